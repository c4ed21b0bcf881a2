"""Postsynaptic potentials: how an input's spikes become its trace x(t)."""

from __future__ import annotations

from typing import ClassVar

from pynn_wta.description.checks import Probability, Span, Time
from pynn_wta.description.spec import Spec


class Kernel(Spec):
    """The response of an input's trace to its spikes."""

    family: ClassVar[bool] = True


class DoubleExponential(Kernel):
    """Each spike adds ``exp(-t / tau_decay) - exp(-t / tau_rise)``, with t one time step at its arrival.

    Parameters
    ----------
    tau_rise, tau_decay : float
        Time constants, in ms.
    cutoff : float, optional
        The response is 0 for t above this, in ms.
    """

    tau_rise: Time = 1.0
    tau_decay: Time = 15.0
    cutoff: Span | None = None

    def validate(self) -> None:
        if self.tau_rise >= self.tau_decay:
            raise self.invalid(f"tau_rise ({self.tau_rise:g}) must be below tau_decay ({self.tau_decay:g}).")


class Rectangular(Kernel):
    """The trace counts the spikes of the last `width` ms.

    Parameters
    ----------
    width : float
        In ms, rounded to whole time steps.
    binary : bool
        If true, the trace is 1 after any such spike: responses do not add.
    """

    width: Span = 10.0
    binary: bool = False


class Alpha(Kernel):
    """Each spike adds ``t / tau * exp(1 - t / tau)``, with t one time step at its arrival.

    Parameters
    ----------
    tau : float
        The time of the peak, of height 1, in ms.
    """

    tau: Time = 10.0


class Buffer(Kernel):
    """The trace counts the spikes since the last reset.

    Parameters
    ----------
    binary : bool
        If true, the trace is 1 after any spike.
    reset_factor : float
        Multiplies the count when the circuit fires: 0 counts the spikes since then.
    """

    binary: bool = False
    reset_factor: Probability = 1.0


class Decay(Kernel):
    """A spike sets the trace to 1, from where it decays.

    Parameters
    ----------
    tau : float
        The time constant, in ms.
    floor : float
        A trace below this reads as 0.
    binary : bool
        If true, a trace at or above `floor` reads as 1.
    reset_factor : float
        Multiplies the trace when the circuit fires.
    """

    tau: Time = 10.0
    floor: Probability = 0.0
    binary: bool = False
    reset_factor: Probability = 1.0

    def validate(self) -> None:
        if self.binary and self.floor < 1e-12:
            raise self.invalid("a binary trace never ends without a floor: give one of 1e-12 or more.")


class Capacitor(Kernel):
    """A spike adds ``charge * (1 - x)`` to a decaying trace x, which so saturates at 1.

    Parameters
    ----------
    tau : float
        The time constant, in ms.
    charge : float
        From 0 to 1.
    floor : float
        A trace below this reads as 0.
    reset_factor : float
        Multiplies the trace when the circuit fires.
    """

    tau: Time = 10.0
    charge: Probability = 0.5
    floor: Probability = 0.0
    reset_factor: Probability = 1.0
