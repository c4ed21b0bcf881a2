"""Counting the spikes of a calibrated circuit, for as long as each case needs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from tqdm import tqdm

from pynn_wta.arrays import Integers
from pynn_wta.description.discrete import DiscreteModel
from pynn_wta.runs.session import Options
from pynn_wta.simulator import Simulator
from pynn_wta.theory.calibration import INPUT, OUTPUT, calibrate
from pynn_wta.theory.information import largest_error

TOLERANCE = 0.03
APPROXIMATE_DURATION = 20_000  # ms per case, where the circuit's own error would defeat a stopping rule
# A posterior strays this many standard deviations about once in 26 million times.
_DEVIATIONS = 5.5
_ROUND = 1024  # ms of circuit time between looks at the counts
# Circuits side by side share NEST's cost per time step, which is several times that of a sample.
_MOST_CIRCUITS = 16
_VALUES_PER_CALL = 1_000_000  # spikes or counts, which bounds the memory


def spike_counts(model: DiscreteModel, cases: Integers, duration: int | None, options: Options) -> Integers:
    """Return the spikes of each class for each case. Equal cases are simulated once.

    `duration` is the circuit time of each case, in ms. Without one, a case on ``nest`` goes on until its
    own spikes pin its posterior down to `TOLERANCE`.
    """
    distinct, inverse = np.unique(cases, axis=0, return_inverse=True)
    if options.platform == "nest":
        circuits = math.gcd(duration or _ROUND, _MOST_CIRCUITS)
        network = calibrate(model, output_rate=1000, circuits=circuits)
    else:
        circuits, network, duration = 1, calibrate(model), duration or APPROXIMATE_DURATION
    with (
        Simulator(network, options.platform, options.seed, emulate=options.emulate) as sim,
        tqdm(
            desc="sampling", total=len(distinct), unit=" cases", disable=not options.progress, delay=1
        ) as bar,
    ):
        if duration:
            return _count(sim, distinct, duration // circuits, bar.update)[inverse]
        counts = np.zeros((len(distinct), len(model.classes)), int)
        unsure = np.arange(len(distinct))
        while len(unsure):
            counts[unsure] += _count(sim, distinct[unsure], _ROUND // circuits, lambda _: bar.update(0))
            sure = largest_error(counts[unsure], _DEVIATIONS) <= TOLERANCE
            unsure = unsure[~sure]
            bar.update(np.count_nonzero(sure))
        return counts[inverse]


def _count(sim: Simulator, cases: Integers, duration: int, progress: Callable[[int], object]) -> Integers:
    output = sim.network().population(OUTPUT)
    longest = _VALUES_PER_CALL // output.sites
    at_once = max(1, min(longest // duration, _VALUES_PER_CALL // output.size))
    counts = np.zeros((len(cases), output.depth), int)
    for first in range(0, len(cases), at_once):
        some = cases[first : first + at_once]
        for elapsed in range(0, duration, longest):
            fired = sim.count({INPUT: some}, min(longest, duration - elapsed), OUTPUT)
            counts[first : first + at_once] += fired.reshape(len(some), output.sites, -1).sum(axis=1)
        progress(len(some))
    return counts
