// Traces: what a kernel makes of the spikes at each slot. Potentials and learning rules both read them.
#pragma once

#include <deque>
#include <memory>

#include "message.h"
#include "vectors.h"

namespace wta {

class Trace {
 public:
  virtual ~Trace() = default;
  virtual void step(Slots spikes) = 0;  // lets one time step pass, then takes its spikes
  virtual void read(Floats& x) const = 0;
  virtual void clear() = 0;
};

// A sum of exponentials that is never negative: each spike adds amplitude * exp(-s / tau) of every term, s ms
// after its step. The first amplitude is positive.
// Spikes are stored divided by the decay so far, so that a step costs nothing at silent slots.
template <size_t terms>
class Exponentials : public Trace {
 public:
  using Numbers = std::array<double, terms>;

  Exponentials(size_t size, double timestep, Numbers amplitudes, Numbers taus) {
    for (size_t j = 0; j < terms; ++j)
      terms_[j] = {Floats(size), amplitudes[j], std::exp(std::min(timestep / taus[j], 60.0))};
  }

  void step(Slots spikes) override {
    float scaled[terms], *sums[terms];
    for (size_t j = 0; j < terms; ++j) {
      Term& term = terms_[j];
      term.growth *= term.growth_per_step;
      if (term.growth > 1e15) rescale(term);
      scaled[j] = term.growth, sums[j] = term.sums.data();
    }
    for (uint32_t slot : spikes)
      for (size_t j = 0; j < terms; ++j) sums[j][slot] += scaled[j];
  }

  void read(Floats& x) const override {
    float factors[terms];
    for (size_t j = 0; j < terms; ++j) factors[j] = terms_[j].amplitude / terms_[j].growth;
    for (size_t i = 0; i < x.vectors(); ++i) {
      const Vector first = factors[0] * terms_[0].sums.vector(i);
      Vector sum = first;
      for (size_t j = 1; j < terms; ++j) sum += factors[j] * terms_[j].sums.vector(i);
      // Terms that should cancel leave a rounding error, which exp(-w) in a rule would magnify.
      x.vector(i) = sum > 3e-7f * first ? sum : Vector{};
    }
  }

  void clear() override {
    for (Term& term : terms_) term.sums.fill(0), term.growth = 1;
  }

 private:
  struct Term {
    Floats sums;
    double amplitude, growth_per_step, growth = 1;
  };

  // Also drops what has faded, since subnormal numbers are slow.
  static void rescale(Term& term) {
    const float decay = std::max(1 / term.growth, 1e-30), faded = 1e-12 / decay;
    for (size_t i = 0; i < term.sums.vectors(); ++i) {
      Vector& sums = term.sums.vector(i);
      sums = (sums > faded ? sums : Vector{}) * decay;
    }
    term.growth = 1;
  }

  std::array<Term, terms> terms_;
};

// Any response of finite length: each spike adds response[n], n steps after its own.
class FiniteResponse : public Trace {
 public:
  explicit FiniteResponse(std::vector<float> response) : response_(std::move(response)) {}

  void step(Slots spikes) override {
    ++now_;
    for (uint32_t slot : spikes) recent_.push_back({now_, slot});
    while (!recent_.empty() && now_ - recent_.front().step >= response_.size()) recent_.pop_front();
  }

  void read(Floats& x) const override {
    x.fill(0);
    for (const Spike& spike : recent_) x[spike.slot] += response_[now_ - spike.step];
  }

  void clear() override { recent_.clear(); }

 private:
  struct Spike {
    uint32_t step, slot;  // the steps may wrap around: only their differences count
  };
  std::vector<float> response_;
  std::deque<Spike> recent_;
  uint32_t now_ = 0;
};

// 1 where a slot had a spike in the last `width` steps, this one included.
class BinaryWindow : public Trace {
 public:
  BinaryWindow(size_t size, int64_t width) : width_(width), open_until_(size) {}

  void step(Slots spikes) override {
    ++now_;
    for (uint32_t slot : spikes) open_until_[slot] = now_ + width_;
  }

  void read(Floats& x) const override {
    for (size_t i = 0; i < open_until_.size(); ++i) x[i] = open_until_[i] > now_;
  }

  void clear() override { now_ += width_; }

 private:
  int64_t width_, now_ = 0;
  std::vector<int64_t> open_until_;
};

inline std::unique_ptr<Trace> make_double_exponential(const Message& kernel, size_t size, double timestep) {
  const double rise = kernel.number("tau_rise"), decay = kernel.number("tau_decay");
  const double scale = kernel.number("scale", 1), first = kernel.number("first_lag", timestep);
  if (!kernel.has("cutoff"))
    return std::make_unique<Exponentials<2>>(
        size, timestep, std::array{scale * std::exp(-first / decay), -scale * std::exp(-first / rise)},
        std::array{decay, rise});
  std::vector<float> response(steps_in(kernel.number("cutoff"), timestep));
  for (size_t n = 0; n < response.size(); ++n)
    response[n] = scale * (std::exp(-(first + n * timestep) / decay) - std::exp(-(first + n * timestep) / rise));
  return std::make_unique<FiniteResponse>(std::move(response));
}

inline std::unique_ptr<Trace> make_trace(const Message& kernel, size_t size, double timestep) {
  if (kernel.type() == "DoubleExponential") return make_double_exponential(kernel, size, timestep);
  if (kernel.type() == "Rectangular") {
    const int64_t width = steps_in(kernel.number("width"), timestep);
    if (kernel.flag("binary")) return std::make_unique<BinaryWindow>(size, width);
    return std::make_unique<FiniteResponse>(std::vector<float>(width, 1));
  }
  throw std::invalid_argument("unknown kernel " + kernel.type());
}

// A trace for each circuit, or none. They survive a change of any parameter but their own kernel's.
class Traces {
 public:
  void set(const Message& kernel, size_t circuits, size_t size, double timestep) {
    if (kernel == kernel_) return;
    std::vector<std::unique_ptr<Trace>> traces;
    for (size_t c = 0; kernel.has("type") && c < circuits; ++c) traces.push_back(make_trace(kernel, size, timestep));
    traces_ = std::move(traces), kernel_ = kernel;
  }

  bool empty() const { return traces_.empty(); }
  void read(size_t circuit, Floats& x) const { traces_.at(circuit)->read(x); }

  void step(size_t circuit, Slots spikes) {
    if (!empty()) traces_[circuit]->step(spikes);
  }

  void clear() {
    for (auto& trace : traces_) trace->clear();
  }

 private:
  Message kernel_;
  std::vector<std::unique_ptr<Trace>> traces_;
};

}  // namespace wta
