// One connection into the circuits of a WTA population: its weights, traces and rule.
#pragma once

#include "feed.h"
#include "rules.h"
#include "traces.h"

namespace wta {

class Synapses {
 public:
  Synapses(const Feed& feed, size_t neurons, bool shared, double timestep)
      : feed_(feed),
        neurons_(neurons),
        fan_in_(feed.fan_in()),
        row_length_(vectors_for(neurons) * lanes),
        timestep_(timestep),
        matrices_(shared ? 1 : feed.groups(), Floats(fan_in_ * row_length_)),
        x_(fan_in_),
        column_(fan_in_),
        active_(fan_in_ + 2 * lanes) {}

  void set(const Message& connection) {
    std::unique_ptr<Rule> rule = make_rule(connection.part("rule"));
    rule_traces_.set(rule ? rule->kernel(timestep_) : Message{}, feed_.groups(), fan_in_, timestep_);
    rule_ = std::move(rule);
    psp_traces_.set(connection.part("kernel"), feed_.groups(), fan_in_, timestep_);
    require(!connection.array<float>("gain").empty(), "the gain is missing");
    gains_ = connection.array<float>("gain");
    spikes_since_reset_.resize(gains_.size() > 1 ? feed_.groups() * fan_in_ : 0);
    blanking_ = connection.has("blanking") ? steps_in(connection.number("blanking"), timestep_) : 0;
    if (connection.has("weights")) {
      const std::vector<float> weights = connection.array<float>("weights", matrices_.size() * neurons_ * fan_in_);
      each_weight(*this, [&](size_t i, float& weight) { weight = weights[i]; });
    }
  }

  Message learned() const {
    Message message;
    if (!rule_ && !has_learned_) return message;
    std::vector<float> weights(matrices_.size() * neurons_ * fan_in_);
    each_weight(*this, [&](size_t i, float weight) { weights[i] = weight; });
    message.put("weights", weights);
    return message;
  }

  void clear() {
    psp_traces_.clear(), rule_traces_.clear();
    std::fill(spikes_since_reset_.begin(), spikes_since_reset_.end(), 0);
  }

  // Moves the traces of a circuit on to this step.
  void step(size_t circuit) {
    psp_traces_.step(circuit, feed_.slots(circuit)), rule_traces_.step(circuit, feed_.slots(circuit));
  }

  // u += gain * weights @ traces
  void add_traces(size_t circuit, Floats& u) {
    psp_traces_.read(circuit, x_);
    Words slots;
    for (size_t lane = 0; lane < lanes; ++lane) slots[lane] = lane;
    uint32_t* end = active_.data();
    for (size_t i = 0; i < x_.vectors(); ++i, slots += uint32_t(lanes))
      end = compress(slots, (x_.vector(i) != 0) & (slots < uint32_t(fan_in_)), end);
    add_rows(matrix(circuit), {active_.data(), end}, [&](size_t i) { return gains_[0] * x_[active_[i]]; }, u);
  }

  // u += gain * weights @ spikes. Returns the number of spikes added.
  size_t add_spikes(size_t circuit, int64_t steps_since_spike, Floats& u) {
    const Slots spikes = feed_.slots(circuit);
    if (spikes.empty()) return 0;
    if (gains_.size() > 1) {
      spike_gains_.clear();
      for (uint32_t slot : spikes) {
        const size_t earlier = spikes_since_reset_[circuit * fan_in_ + slot]++;
        spike_gains_.push_back(gains_[std::min(earlier, gains_.size() - 1)]);
      }
    }
    if (steps_since_spike <= blanking_) return 0;
    if (gains_.size() > 1) add_rows(matrix(circuit), spikes, [&](size_t i) { return spike_gains_[i]; }, u);
    else add_rows(matrix(circuit), spikes, [gain = gains_[0]](size_t) { return gain; }, u);
    return spikes.size();
  }

  void learn(size_t circuit, size_t winner, double spikes) {
    if (!rule_) return;
    float* weights = matrix(circuit).data() + winner;
    float* column = column_.data();
    const size_t fan_in = fan_in_, stride = row_length_;
    for (size_t i = 0; i < fan_in; ++i) column[i] = weights[i * stride];
    rule_traces_.read(circuit, x_);
    rule_->apply(column_, x_, spikes);
    for (size_t i = 0; i < fan_in; ++i) weights[i * stride] = column[i];
    has_learned_ = true;
  }

  bool shared() const { return matrices_.size() < feed_.groups(); }

 private:
  Floats& matrix(size_t circuit) { return matrices_[shared() ? 0 : circuit]; }

  // Visits the weights in the order of Python's (matrices, neurons, fan-in).
  template <class Self, class Visit>
  static void each_weight(Self& self, Visit visit) {
    for (size_t m = 0; m < self.matrices_.size(); ++m)
      for (size_t first = 0; first < self.fan_in_; first += 64)  // in strips that stay in the cache
        for (size_t k = 0; k < self.neurons_; ++k)
          for (size_t i = first; i < std::min(first + 64, self.fan_in_); ++i)
            visit((m * self.neurons_ + k) * self.fan_in_ + i, self.matrices_[m].data()[i * self.row_length_ + k]);
  }

  const Feed& feed_;
  size_t neurons_, fan_in_, row_length_;
  double timestep_;
  std::vector<Floats> matrices_;  // a row per input, so that a spike adds one contiguous row
  std::unique_ptr<Rule> rule_;
  bool has_learned_ = false;
  Traces psp_traces_, rule_traces_;
  std::vector<float> gains_{1}, spike_gains_;
  std::vector<uint32_t> spikes_since_reset_;
  int64_t blanking_ = 0;
  Floats x_, column_;
  std::vector<uint32_t> active_;
};

}  // namespace wta
