// How the neurons of a circuit compete for a spike. The equations are in description/firing.py.
#pragma once

#include "random.h"
#include "synapses.h"

namespace wta {

inline constexpr size_t no_winner = -1;

// The bias of the lanes that pad a circuit to whole vectors: they never win.
inline constexpr float never = -3e38f;

struct Circuit {
  size_t index, neurons;
  const Floats& bias;
  std::vector<Synapses>& inputs;
};

class Firing {
 public:
  virtual ~Firing() = default;
  virtual void set(const Message& firing, const Message& state) = 0;
  virtual void add_learned(Message&) const {}
  virtual void clear() {}

  // Runs one time step of a circuit. Where `potentials` is given, it gets them as they were at the draw.
  virtual size_t winner(const Circuit& circuit, Draws& draws, float* potentials) = 0;
};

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

class Accumulate : public Firing {
 public:
  Accumulate(size_t circuits, size_t neurons, double timestep)
      : timestep_(timestep), states_(circuits, State{Floats(neurons)}), chances_(neurons) {}

  void set(const Message& firing, const Message& state) override {
    threshold_ = firing.number("threshold"), interval_ = firing.number("interval");
    rise_ = firing.number("rise"), fall_ = firing.number("fall");
    if (const double start = firing.number("inhibition"); start != starting_inhibition_) {
      for (State& circuit : states_) circuit.inhibition = start;
      starting_inhibition_ = start;
    }
    if (!state.has("inhibition")) return;
    const std::vector<double> inhibition = state.array<double>("inhibition", states_.size());
    for (size_t c = 0; c < states_.size(); ++c) states_[c].inhibition = inhibition[c];
  }

  void add_learned(Message& state) const override {
    std::vector<double> inhibition;
    for (const State& circuit : states_) inhibition.push_back(circuit.inhibition);
    state.put("inhibition", inhibition);
  }

  void clear() override {
    for (State& circuit : states_) circuit.potentials.fill(0), circuit.steps_silent = 0, circuit.has_fired = false;
  }

  size_t winner(const Circuit& circuit, Draws& draws, float* potentials) override {
    State& state = states_[circuit.index];
    Floats& mu = state.potentials;
    const double silence = ++state.steps_silent * timestep_;
    size_t spikes = 0;
    for (Synapses& input : circuit.inputs)
      spikes += input.add_spikes(circuit.index, state.has_fired ? state.steps_silent : INT64_MAX, mu);
    const float inhibition = std::max(state.inhibition, 0.0) * spikes;
    Vector highest = splat(never);
    for (size_t i = 0; i < mu.vectors(); ++i) {
      mu.vector(i) = clip(mu.vector(i) - inhibition, 0, threshold_);
      highest = vector_max(highest, mu.vector(i) + circuit.bias.vector(i));
    }
    if (potentials) std::copy_n(mu.data(), circuit.neurons, potentials);

    const size_t winner = draw(circuit, mu, reduce(highest, vector_max), draws);
    if (silence > interval_) state.inhibition -= fall_ * (silence - interval_);
    if (winner != no_winner) {
      if (silence < interval_) state.inhibition += rise_ * (interval_ - silence);
      mu.fill(0), state.steps_silent = 0, state.has_fired = true;
    }
    return winner;
  }

 private:
  struct State {
    Floats potentials;
    double inhibition = 0;
    int64_t steps_silent = 0;
    bool has_fired = false;
  };

  // Gives the same distribution as a draw per neuron, with one random number in most steps. That number
  // places the first neuron that draws a spike, and usually lies past a cheap bound on any doing so.
  size_t draw(const Circuit& circuit, const Floats& mu, float highest, Draws& draws) {
    double place = draws.uniform();
    if (place >= circuit.neurons * 1.001 * std::exp(highest - threshold_)) return no_winner;
    for (size_t i = 0; i < mu.vectors(); ++i)
      chances_.vector(i) = vector_exp(vector_min(mu.vector(i) + circuit.bias.vector(i) - threshold_, Vector{}));

    size_t winner = no_winner, drawn = 0;
    double none_yet = 1;  // the chance that no neuron has drawn a spike since the last that did
    for (size_t k = 0; k < circuit.neurons; ++k) {
      none_yet *= 1.0 - chances_[k];
      if (1 - none_yet <= place) continue;
      if (draws.uniform() * ++drawn < 1) winner = k;  // keeps each of those drawn with equal chance
      place = draws.uniform(), none_yet = 1;
    }
    return winner;
  }

  double timestep_, interval_ = 0, rise_ = 0, fall_ = 0, starting_inhibition_ = NAN;
  float threshold_ = 0;
  std::vector<State> states_;
  Floats chances_;
};

inline std::unique_ptr<Firing> make_firing(const Message& firing, size_t circuits, size_t neurons, double timestep) {
  if (firing.type() == "Softmax") return std::make_unique<Softmax>(timestep);
  if (firing.type() == "Accumulate") return std::make_unique<Accumulate>(circuits, neurons, timestep);
  throw std::invalid_argument("unknown firing " + firing.type());
}

}  // namespace wta
