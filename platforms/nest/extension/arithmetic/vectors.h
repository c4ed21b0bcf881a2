// Single-precision vector arithmetic. Arrays are padded to whole vectors, so no loop has a remainder.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace wta {

#if defined(__AVX512F__)
inline constexpr size_t lanes = 16;
#elif defined(__AVX__)
inline constexpr size_t lanes = 8;
#else
inline constexpr size_t lanes = 4;
#endif

typedef float Vector __attribute__((vector_size(4 * lanes), may_alias));
typedef uint32_t Words __attribute__((vector_size(4 * lanes), may_alias));

using Slots = std::span<const uint32_t>;

inline size_t vectors_for(size_t count) { return (count + lanes - 1) / lanes; }
inline Vector splat(float x) { return Vector{} + x; }
inline Vector vector_min(Vector a, Vector b) { return a < b ? a : b; }
inline Vector vector_max(Vector a, Vector b) { return a > b ? a : b; }
inline Vector clip(Vector x, float low, float high) { return vector_min(vector_max(x, splat(low)), splat(high)); }

// Combines the lanes pairwise.
template <size_t width = lanes / 2, class Combine>
float reduce(Vector x, Combine combine) {
  if constexpr (width == 0) return x[0];
  else {
    Vector partner;
    for (size_t i = 0; i < lanes; ++i) partner[i] = x[i ^ width];
    return reduce<width / 2>(combine(x, partner), combine);
  }
}

// exp(x) to a relative error of about 3e-7. It is 0 below -80 and stays finite above 80.
inline Vector vector_exp(Vector exponent) {
  const Vector x = clip(exponent, -80.f, 80.f);
  const float rounder = 0x1.8p23f;  // adding it leaves the nearest integer in the low bits
  const Vector shifted = x * 1.44269504f + rounder, n = shifted - rounder;
  const Vector r = x - n * 0.693145752f - n * 1.42860677e-6f;
  const Vector series = 1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f))))));
  return exponent < -80.f ? Vector{} : Vector(Words(series) + (Words(shifted) << 23));
}

// Floats that can be read one at a time or a vector at a time.
class Floats {
 public:
  Floats() = default;
  explicit Floats(size_t count, float value = 0) : blocks_(vectors_for(count), Block{splat(value)}) {}

  size_t vectors() const { return blocks_.size(); }
  Vector& vector(size_t i) { return blocks_[i].values; }
  const Vector& vector(size_t i) const { return blocks_[i].values; }
  float* data() { return reinterpret_cast<float*>(blocks_.data()); }
  const float* data() const { return reinterpret_cast<const float*>(blocks_.data()); }
  float& operator[](size_t i) { return data()[i]; }
  float operator[](size_t i) const { return data()[i]; }
  void fill(float value) { std::fill(blocks_.begin(), blocks_.end(), Block{splat(value)}); }

  float max() const {
    Vector most = vector(0);
    for (size_t i = 1; i < vectors(); ++i) most = vector_max(most, vector(i));
    return reduce(most, vector_max);
  }

 private:
  struct alignas(sizeof(Vector)) Block {
    Vector values;
  };
  std::vector<Block> blocks_;
};

// Adds factor(i) times row rows[i] of a matrix to `sum`, whose length is that of a row. Up to four vectors
// of the sum stay in registers while the rows pass.
template <class Factor>
void add_rows(const Floats& matrix, Slots rows, Factor factor, Floats& sum) {
  const size_t width = sum.vectors();
  const auto add_columns = [&]<size_t count>(size_t first) {
    Vector total[count];
    for (size_t j = 0; j < count; ++j) total[j] = sum.vector(first + j);
    for (size_t i = 0; i < rows.size(); ++i) {
      const Vector* row = &matrix.vector(rows[i] * width + first);
      const float weight = factor(i);
      for (size_t j = 0; j < count; ++j) total[j] += weight * row[j];
    }
    for (size_t j = 0; j < count; ++j) sum.vector(first + j) = total[j];
  };
  size_t first = 0;
  for (; first + 4 <= width; first += 4) add_columns.template operator()<4>(first);
  if (width - first == 3) add_columns.template operator()<3>(first);
  if (width - first == 2) add_columns.template operator()<2>(first);
  if (width - first == 1) add_columns.template operator()<1>(first);
}

// Appends values[i] to `out` wherever keep[i] is set, and returns the new end. It may write a whole vector.
template <class Mask>
uint32_t* compress(Words values, Mask keep, uint32_t* out) {
#if defined(__AVX512F__)
  typedef int Integers __attribute__((vector_size(64)));
  const uint16_t bits = __builtin_ia32_ptestmd512(Integers(keep), Integers(keep), 0xffff);
  const Integers kept = __builtin_ia32_compresssi512_mask(Integers(values), Integers(values), bits);
  std::memcpy(out, &kept, sizeof kept);
  return out + std::popcount(bits);
#else
  for (size_t i = 0; i < lanes; ++i) *out = values[i], out += keep[i] != 0;
  return out;
#endif
}

}  // namespace wta
