"""Postsynaptic potentials: how an input's spikes become its trace x(t)."""

from __future__ import annotations

from typing import ClassVar

from pynn_wta.description.checks import Span, Time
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
