"""How the neurons of a WTA circuit compete for a spike."""

from __future__ import annotations

import math
from typing import ClassVar

from pynn_wta.description.checks import NonNegative, Number, Positive, Rate, Time
from pynn_wta.description.spec import Spec

# The largest weight in van der Himst et al., and the scale of their other constants.
LOG_RANGE = -math.log(1e-8)


class Firing(Spec):
    """A mechanism that picks at most one winner per circuit and time step."""

    family: ClassVar[bool] = True


class Softmax(Firing):
    """The circuit fires at a fixed total rate, and neuron k wins with probability ``softmax(u)[k]``.

    The potential is ``u = bias + weights @ x``, with x the traces of the inputs.

    Parameters
    ----------
    rate : float
        The total rate of each circuit, in Hz.
    """

    rate: Rate = 200.0


class Accumulate(Firing):
    """Potentials add up their input without leak, and return to 0 when the circuit fires.

    Each input spike adds its weight less the inhibition, and potentials stay in ``[0, threshold]``. In each
    time step, a neuron draws a spike with probability ``exp(potential + bias - threshold)``, and one of
    those drawn is kept. The inhibition adapts so that spikes come about every `interval`.

    Parameters
    ----------
    threshold : float
        The potential at which a neuron is sure to draw a spike.
    interval : float
        The target interval between spikes, in ms.
    inhibition : float
        The starting value of the inhibition, which acts only while it is above 0.
    rise : float
        The inhibition rises by this for each ms that a spike is early.
    fall : float
        In each time step, the inhibition falls by this for each ms that a spike is overdue.
    """

    threshold: Positive = 38.5115
    interval: Time = 8.0
    inhibition: Number = LOG_RANGE
    rise: NonNegative = 0.01
    fall: NonNegative = 0.001
