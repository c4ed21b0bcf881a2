"""Runs a lowered network on NEST."""

from __future__ import annotations

import functools
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pynn_wta.platforms.nest.session import Session, pynn, quietly
from pynn_wta.platforms.portable.calibration import Calibrator
from pynn_wta.platforms.portable.execution import Variation, delay_range, simulate
from pynn_wta.platforms.portable.limits import Limits
from pynn_wta.platforms.portable.lowered import Lowered, Spikes


def run_on_nest(
    lowered: Lowered, seed: int, variation: Variation | None = None, threads: int = 1
) -> dict[str, Spikes]:
    """Return the spikes of one run, in a NEST session of its own."""
    session = Session(lowered.timestep, *delay_range(lowered), threads)
    try:
        with quietly():
            return simulate(session.sim, lowered, seed, variation, _direct_sources())
    finally:
        session.close()


def nest_calibrator(limits: Limits) -> Calibrator:
    """Return a calibrator that simulates on NEST at the time step and the delay of `limits`."""
    try:
        release = version("nest-simulator")
    except PackageNotFoundError:  # built from source
        release = "unknown"
    return Calibrator(f"NEST {release}", run_on_nest, limits)


@functools.cache
def _direct_sources() -> Any:
    """Return PyNN's SpikeSourceArray without its parrot neurons, which only recording and STDP need.

    They take half of the time of a run.
    """
    base = pynn().SpikeSourceArray
    from pyNN.standardmodels import build_translations

    translations = build_translations(("spike_times", "spike_times"))
    return type("SpikeSourceArray", (base,), {"uses_parrot": False, "translations": translations})
