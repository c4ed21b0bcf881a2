"""Learning rules. A neuron's weights change when it fires; biases change when its circuit fires."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY
from typing import Annotated, ClassVar

from pynn_wta.description.checks import NonNegative, Number, Positive, Real, Several, Span, Time
from pynn_wta.description.spec import Spec


class Uniform(Spec):
    """Starting weights drawn uniformly from ``[low, high)``, from the seed and the connection's name."""

    low: Number
    high: Number

    def validate(self) -> None:
        if self.low > self.high:
            raise self.invalid(f"low ({self.low:g}) must not be above high ({self.high:g}).")


class Rule(Spec):
    """What every rule for weights has.

    Parameters
    ----------
    rate : float
        The learning rate is ``rate * N ** -decay``, where N counts the neuron's spikes while it learns.
    decay : float
        0 gives a fixed learning rate.
    max_step : float, optional
        The largest change of a weight at one spike.
    bounds : (float, float), optional
        The range that weights are kept in.
    """

    family: ClassVar[bool] = True

    rate: NonNegative = 1e-3
    _: KW_ONLY
    decay: NonNegative = 0.0
    max_step: Positive | None = None
    bounds: Annotated[tuple[float, float], Several(Real(), length=2)] | None = None

    def validate(self) -> None:
        if self.bounds and self.bounds[0] > self.bounds[1]:
            raise self.invalid(f"bounds must be (lowest, highest), not {self.bounds}.")

    def starting_weights(self) -> Uniform:
        """Return the weights of a connection that names none."""
        raise self.invalid("this rule has no starting weights of its own: give the connection some.")


class SEM(Rule):
    """Spike-based expectation maximisation with a window: ``dw = rate * (c * x * exp(-w) - 1)``.

    x is 1 if the input fired in the closed interval ``[t - window, t]``, so weights settle at
    ``ln(c * P(x = 1 | the neuron fires))``. See `Rule` for `rate`, `decay`, `max_step` and `bounds`.

    Parameters
    ----------
    c : float
        Shifts every weight by ``ln(c)``.
    window : float
        In ms.
    """

    c: Positive = 1.0
    window: Span = 10.0

    def starting_weights(self) -> Uniform:
        # Above every fixed point, so that a neuron that has not won yet is the likeliest to win next.
        return Uniform(math.log(self.c), math.log(self.c) + 0.1)


class TraceSEM(Rule):
    """Spike-based expectation maximisation with a trace: ``dw = rate * (c * x * exp(-w) - 1)``.

    x sums ``(exp(-s / tau_decay) - exp(-s / tau_rise)) / (tau_decay - tau_rise)`` over the input's spikes,
    s ms before the neuron's own, so weights settle at ``ln(c * E[x | the neuron fires])``. See `Rule` for
    `rate`, `decay`, `max_step` and `bounds`.

    Parameters
    ----------
    c : float
        Shifts every weight by ``ln(c)``.
    tau_rise, tau_decay : float
        In ms.
    """

    c: Positive = 1.0
    tau_rise: Time = 2.0
    tau_decay: Time = 8.0

    def validate(self) -> None:
        super().validate()
        if self.tau_rise >= self.tau_decay:
            raise self.invalid(f"tau_rise ({self.tau_rise:g}) must be below tau_decay ({self.tau_decay:g}).")

    def starting_weights(self) -> Uniform:
        return Uniform(math.log(self.c) - 0.1, math.log(self.c))


class BiasRule(Spec):
    """What every rule for biases has.

    Parameters
    ----------
    rate : float
        The learning rate is ``rate * N ** -decay``, where N counts the circuit's spikes while it learns.
    decay : float
        0 gives a fixed learning rate.
    """

    family: ClassVar[bool] = True

    rate: NonNegative = 1e-3
    decay: NonNegative = 0.0


class SEMBias(BiasRule):
    """Learns the prior: ``db = rate * (z * exp(-b) - 1)``, where z is 1 for the winner and 0 for the rest.

    Each bias settles at the logarithm of its neuron's share of the spikes.
    """


class Homeostasis(BiasRule):
    """Evens out the neurons' shares of the spikes: ``db = rate * (1 / neurons - z)``."""
