// Firing by softmax, at a fixed total rate.
#pragma once

#include "firing.h"

namespace wta {

// Whether the circuit fires does not depend on the potentials, so they are computed only when it does.
class Softmax : public Firing {
 public:
  explicit Softmax(double timestep) : timestep_(timestep) {}

  void set(const Message& firing, const Message&) override { chance_ = firing.number("rate") * timestep_ * 1e-3; }

  size_t winner(const Circuit& circuit, Draws& draws, float* potentials) override {
    const bool fires = draws.uniform() < chance_;
    if (!fires && !potentials) return no_winner;
    u_ = circuit.bias;
    for (Synapses& input : circuit.inputs) input.add_traces(circuit.index, u_);
    if (potentials) std::copy_n(u_.data(), circuit.neurons, potentials);
    if (!fires) return no_winner;

    const float highest = u_.max();
    for (size_t i = 0; i < u_.vectors(); ++i) u_.vector(i) = vector_exp(u_.vector(i) - highest);
    double remaining = draws.uniform() * std::accumulate(u_.data(), u_.data() + circuit.neurons, 0.0);
    size_t k = 0;
    while (k + 1 < circuit.neurons && (remaining -= u_[k]) >= 0) ++k;
    return k;
  }

 private:
  double timestep_, chance_ = 0;
  Floats u_;
};

}  // namespace wta
