"""Rounds weights to the values that a chip can hold."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pynn_wta.arrays import Array
from pynn_wta.platforms.portable.circuit import trim_source
from pynn_wta.platforms.portable.limits import Limits
from pynn_wta.platforms.portable.lowered import Cells, Lowered, Projection, RateSources

RECEPTORS = ("excitatory", "inhibitory")
MAX_LATERAL_SYNAPSES = 4  # between two cells, where one weight has few bits


def rounded(lowered: Lowered, limits: Limits) -> Lowered:
    """Return the network with its weights on the chip's grid. Synapses that round to 0 are dropped."""
    if limits.weight_bits is None:
        return lowered
    steps = {
        (cells.name, receptor): _step(lowered, cells, receptor, limits.weight_bits, limits.summed_weights)
        for cells in lowered.cells
        for receptor in RECEPTORS
    }
    projections = []
    errors = dict.fromkeys(steps, 0.0)
    for projection in lowered.projections:
        key = projection.target, projection.receptor
        weights = np.round(projection.weights / steps[key]) * steps[key]
        errors[key] = max(errors[key], float(np.abs(weights - projection.weights).max()))
        kept = weights != 0
        if kept.any():
            pre, post = projection.pre[kept], projection.post[kept]
            projections.append(replace(projection, pre=pre, post=post, weights=weights[kept]))
    populations = (
        replace(
            cells,
            weight_steps=(steps[cells.name, "excitatory"], steps[cells.name, "inhibitory"]),
            rounding=(errors[cells.name, "excitatory"], errors[cells.name, "inhibitory"]),
        )
        for cells in lowered.cells
    )
    return replace(lowered, cells=tuple(populations), projections=tuple(projections))


def _step(lowered: Lowered, cells: Cells, receptor: str, bits: int, summed: bool) -> float:
    incoming = [p for p in lowered.projections if (p.target, p.receptor) == (cells.name, receptor)]
    if not incoming:
        return 0.0
    if summed:
        worst = np.max(sum(_input_of_one_step(lowered, projection) for projection in incoming))
        return float(2.0 ** (max(math.ceil(math.log2(worst)), 1) - bits))
    # Lateral and trim weights may span several synapses, which leaves the whole range to the evidence.
    evidence = [p for p in incoming if p.source not in (cells.name, trim_source(cells.name))]
    largest = max(float(np.abs(projection.weights).max()) for projection in evidence or incoming)
    lateral = max((float(np.abs(p.weights).max()) for p in incoming if p.source == cells.name), default=0.0)
    return float(max(largest, lateral / MAX_LATERAL_SYNAPSES) / (2**bits - 1))


def _input_of_one_step(lowered: Lowered, projection: Projection) -> Array:
    """Return, for each target cell, a sum of weights that one time step is very unlikely to exceed."""
    size, weights = lowered.sizes[projection.target], np.abs(projection.weights)
    source = next((source for source in lowered.sources if source.name == projection.source), None)
    if not isinstance(source, RateSources):
        return np.bincount(projection.post, weights, size)
    expected = source.rates.max(axis=0)[projection.pre] * lowered.timestep / 1000
    mean, variance = (np.bincount(projection.post, expected * weights**power, size) for power in (1, 2))
    return np.asarray(mean + 5 * np.sqrt(variance) + 3 * weights.max())
