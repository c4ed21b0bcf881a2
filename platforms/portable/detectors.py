"""Coincidence detectors, which take two close spikes to fire, and their delay lines, from standard cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pynn_wta.platforms.portable.assembly import Assembly
from pynn_wta.platforms.portable.lowered import Cells

REST = -65.0  # mV
THRESHOLD = 10.0  # mV above rest
LONGEST_DELAY = 25.0  # ms, of one synapse: the longer it is, the fewer cells fit on a SpiNNaker core


class Detector(NamedTuple):
    """The weight of both inputs in nA, and the whole width in ms of the lags at which they make it fire."""

    weight: float
    window: float


def cell_parameters(
    tau_m: float, tau_excitation: float, tau_inhibition: float, refractory: float, threshold: float
) -> dict[str, float]:
    """Return an ``IF_curr_exp`` cell of 1 MΩ that resets to rest. `threshold` is in mV above rest."""
    return {
        "cm": tau_m,
        "tau_m": tau_m,
        "tau_refrac": refractory,
        "tau_syn_E": tau_excitation,
        "tau_syn_I": tau_inhibition,
        "v_rest": REST,
        "v_reset": REST,
        "v_thresh": REST + threshold,
        "i_offset": 0.0,
    }


def add_detectors(assembly: Assembly, name: str, size: int, window: float) -> Detector:
    """Add detectors whose window is the odd number of time steps nearest to `window` ms."""
    step, tau_m, tau_syn = assembly.limits.timestep, 0.2 * window, 0.4 * window
    assembly.add_cells(Cells(name, size, cell_parameters(tau_m, tau_syn, tau_syn, window, THRESHOLD)))

    times = step * np.arange(round(4 * window / step))
    response = tau_syn / (tau_syn - tau_m) * (np.exp(-times / tau_syn) - np.exp(-times / tau_m))
    reach = max(round((window / step - 1) / 2), 0)
    # The threshold lies half-way between the peaks of the last lag that is to fire and the first that is not.
    peaks = [(response[lag:] + response[: len(times) - lag]).max() for lag in (reach, reach + 1)]
    return Detector(THRESHOLD / float(np.mean(peaks)), (2 * reach + 1) * step)


def add_delay_line(assembly: Assembly, source: str, size: int, delay: float) -> str:
    """Pass a population's spikes along relay cells, and return the last, which repeat them `delay` ms later.

    All of the delay lies between the few relays, so that the many detectors need no long delay buffers.
    """
    hops, cells, last = math.ceil(delay / LONGEST_DELAY), np.arange(size), source
    for hop in range(1, hops + 1):
        relay = f"{source}/delay{hop}"
        assembly.add_cells(Cells(relay, size, cell_parameters(0.5, 0.3, 0.3, 1.0, THRESHOLD)))
        # A spike this strong makes the relay fire in the next time step, and has faded when it can fire again.
        assembly.connect(last, relay, cells, cells, 8 * THRESHOLD, delay / hops - assembly.limits.timestep)
        last = relay
    return last
