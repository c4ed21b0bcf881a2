"""The learning rules and their fixed points. Spikes are counts of shape (time steps, inputs)."""

from __future__ import annotations

import numpy as np

from pynn_wta.arrays import Array, Floats
from pynn_wta.description.kernels import Rectangular
from pynn_wta.description.limits import MAX_WEIGHT
from pynn_wta.description.rules import SEM, BiasRule, Homeostasis, Rule, SEMBias, TraceSEM
from pynn_wta.errors import ValidationError
from pynn_wta.theory.traces import convolved, trace


def rule_trace(rule: Rule, spikes: Array, timestep: float) -> Floats:
    """Return the trace x(t) that a rule reads. The time step is in ms."""
    if isinstance(rule, SEM):
        return trace(Rectangular(rule.window + timestep, binary=True), spikes, timestep)
    if isinstance(rule, TraceSEM):
        lag = np.arange(min(len(spikes), round(40 * rule.tau_decay / timestep))) * timestep
        alpha = (np.exp(-lag / rule.tau_decay) - np.exp(-lag / rule.tau_rise)) / (
            rule.tau_decay - rule.tau_rise
        )
        return convolved(spikes, alpha)
    raise ValidationError(f"There is no oracle for {rule.label}.")


def learning_rate(rule: Rule | BiasRule, spikes: float) -> float:
    """Return the learning rate at the `spikes`-th spike."""
    return float(rule.rate * spikes**-rule.decay)


def updated_weights(rule: Rule, weights: Floats, x: Floats, spikes: float) -> Floats:
    """Return a neuron's weights after its `spikes`-th spike, at which the rule's trace was `x`."""
    if isinstance(rule, SEM | TraceSEM):
        direction = x * np.exp(np.minimum(np.log(rule.c) - weights, 80)) - 1
    else:
        raise ValidationError(f"There is no oracle for {rule.label}.")
    largest = rule.max_step or MAX_WEIGHT
    step = np.clip(learning_rate(rule, spikes) * direction, -largest, largest)
    return np.asarray(np.clip(weights + step, *(rule.bounds or (-MAX_WEIGHT, MAX_WEIGHT))))


def updated_biases(rule: BiasRule, biases: Floats, winner: int, spikes: float) -> Floats:
    """Return a circuit's biases after its `spikes`-th spike."""
    z = np.arange(len(biases)) == winner
    if isinstance(rule, SEMBias):
        direction = z * np.exp(np.minimum(-biases, 80)) - 1
    elif isinstance(rule, Homeostasis):
        direction = 1 / len(biases) - z
    else:
        raise ValidationError(f"There is no oracle for {rule.label}.")
    return np.asarray(biases + learning_rate(rule, spikes) * direction)


def mean_rule_trace(rule: SEM | TraceSEM, rates: Floats | float, timestep: float) -> Floats:
    """Return the mean trace of inputs that fire at `rates`, in Hz. The time step is in ms."""
    chance = np.asarray(rates) * timestep * 1e-3
    if isinstance(rule, SEM):
        return np.asarray(1 - (1 - chance) ** (round(rule.window / timestep) + 1))
    area = 1 / -np.expm1(-timestep / rule.tau_decay) - 1 / -np.expm1(-timestep / rule.tau_rise)
    return np.asarray(chance * area / (rule.tau_decay - rule.tau_rise))


def fixed_point(rule: SEM | TraceSEM, mean_trace: Floats) -> Floats:
    """Return the weights at which the mean change is 0, given the mean trace at the neuron's spikes."""
    return np.asarray(np.log(rule.c * mean_trace))
