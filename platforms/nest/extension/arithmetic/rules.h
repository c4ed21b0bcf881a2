// Learning rules for weights and biases. Their equations are in description/rules.py.
#pragma once

#include <memory>

#include "message.h"
#include "vectors.h"

namespace wta {

// Sums of weights this large still fit a float.
inline constexpr float largest_weight = 1e18f;

// rate * N^-decay
class LearningRate {
 public:
  explicit LearningRate(const Message& rule) : rate_(rule.number("rate")), decay_(rule.number("decay")) {}
  float after(double spikes) const { return decay_ == 0 ? rate_ : rate_ * std::pow(float(std::max(spikes, 1.0)), -decay_); }

 private:
  float rate_, decay_;
};

class Rule {
 public:
  explicit Rule(const Message& rule) : rate_(rule), max_step_(rule.number("max_step", largest_weight)) {
    if (!rule.has("bounds")) return;
    const std::vector<float> bounds = rule.array<float>("bounds", 2);
    lowest_ = bounds[0], highest_ = bounds[1];
  }
  virtual ~Rule() = default;

  // The kernel of the trace that the rule reads.
  virtual Message kernel(double timestep) const = 0;

  // Changes the weights of a neuron that fires for the `spikes`-th time. `x` is the trace, and is used up.
  void apply(Floats& weights, Floats& x, double spikes) const {
    direction(weights, x);
    const float rate = rate_.after(spikes);
    for (size_t i = 0; i < weights.vectors(); ++i) {
      const Vector step = clip(rate * clip(x.vector(i), -1e38f, 1e38f), -max_step_, max_step_);
      weights.vector(i) = clip(weights.vector(i) + step, lowest_, highest_);
    }
  }

 private:
  // Replaces each trace by the change of its weight at a learning rate of 1.
  virtual void direction(const Floats& weights, Floats& x) const = 0;

  LearningRate rate_;
  float max_step_, lowest_ = -largest_weight, highest_ = largest_weight;
};

// dw = c x exp(-w) - 1
class ExponentialRule : public Rule {
 public:
  explicit ExponentialRule(const Message& rule) : Rule(rule), log_c_(std::log(rule.number("c"))) {}

 private:
  void direction(const Floats& weights, Floats& x) const override {
    for (size_t i = 0; i < x.vectors(); ++i) x.vector(i) = x.vector(i) * vector_exp(log_c_ - weights.vector(i)) - 1;
  }

  float log_c_;
};

struct SEM : ExponentialRule {
  explicit SEM(const Message& rule) : ExponentialRule(rule), window(rule.number("window")) {}

  // The window is closed at both ends, so it spans one more step.
  Message kernel(double timestep) const override {
    return {{{"width", window + timestep}, {"binary", 1}}, {{"type", "Rectangular"}}, {}};
  }

  double window;
};

struct TraceSEM : ExponentialRule {
  explicit TraceSEM(const Message& rule)
      : ExponentialRule(rule), rise(rule.number("tau_rise")), decay(rule.number("tau_decay")) {}

  Message kernel(double) const override {
    return {{{"tau_rise", rise}, {"tau_decay", decay}, {"scale", 1 / (decay - rise)}, {"first_lag", 0}},
            {{"type", "DoubleExponential"}},
            {}};
  }

  double rise, decay;
};

inline std::unique_ptr<Rule> make_rule(const Message& rule) {
  if (!rule.has("type")) return nullptr;
  if (rule.type() == "SEM") return std::make_unique<SEM>(rule);
  if (rule.type() == "TraceSEM") return std::make_unique<TraceSEM>(rule);
  throw std::invalid_argument("unknown rule " + rule.type());
}

class BiasRule {
 public:
  explicit BiasRule(const Message& rule) : rate_(rule) {}
  virtual ~BiasRule() = default;

  // Changes the biases of a circuit that fires for the `spikes`-th time.
  void apply(std::span<float> biases, size_t winner, double spikes) const {
    const float rate = rate_.after(spikes), shift = rate * drift(biases.size());
    const float gained = std::min(biases[winner] + rate * gain(biases[winner]), largest_weight);
    biases[winner] = std::max(gained, -largest_weight);
    for (float& bias : biases) bias = std::clamp(bias + shift, -largest_weight, largest_weight);
  }

 private:
  virtual float drift(size_t neurons) const = 0;  // the change of every bias at a learning rate of 1
  virtual float gain(float bias) const = 0;       // what the winner gets besides

  LearningRate rate_;
};

struct SEMBias : BiasRule {
  using BiasRule::BiasRule;
  float drift(size_t) const override { return -1; }
  float gain(float bias) const override { return std::exp(std::min(-bias, 80.f)); }
};

struct Homeostasis : BiasRule {
  using BiasRule::BiasRule;
  float drift(size_t neurons) const override { return 1.f / neurons; }
  float gain(float) const override { return -1; }
};

inline std::unique_ptr<BiasRule> make_bias_rule(const Message& rule) {
  if (!rule.has("type")) return nullptr;
  if (rule.type() == "SEMBias") return std::make_unique<SEMBias>(rule);
  if (rule.type() == "Homeostasis") return std::make_unique<Homeostasis>(rule);
  throw std::invalid_argument("unknown bias rule " + rule.type());
}

}  // namespace wta
