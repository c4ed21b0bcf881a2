"""Lowers macrocolumns to standard cells.

Standard cells cannot multiply a distribution by its evidence, but they can add logarithms. So a macrocolumn
becomes a fading sum of its inputs, u ← (1 − k)·u + f, where k is its gain in the steady state, and one
competing cell per minicolumn, which fires around the peak of u::

    sensor ─► memory ─► position ─► Reichardt detectors ─► velocity
               ▲   └──► forward detectors ◄───────────────────┘
               └────────────┘

A slow synapse holds u. Where there is a velocity, u must move, so memory cells pass it round a loop of one
epoch through the forward detectors. The membrane's resistance is 1 MΩ unless stated, so 1 nA gives 1 mV.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pynn_wta.arrays import Floats, Integers
from pynn_wta.description.kernels import Rectangular
from pynn_wta.description.macrocolumn import Macrocolumn
from pynn_wta.description.network import Network
from pynn_wta.description.populations import Population
from pynn_wta.platforms.portable.assembly import Assembly
from pynn_wta.platforms.portable.detectors import (
    LONGEST_DELAY,
    add_delay_line,
    add_detectors,
    cell_parameters,
)
from pynn_wta.platforms.portable.limits import Limits
from pynn_wta.platforms.portable.lowered import Cells
from pynn_wta.platforms.portable.lowering import Kind, Lowering
from pynn_wta.theory.macrocolumn import bump
from pynn_wta.theory.macrocolumn.gain import steady_gain

MAX_MINICOLUMNS = 2_000  # they all inhibit each other
MAX_DETECTORS = 200_000  # of each kind
MIN_EPOCH = 50.0  # ms: the loop's synapses take about a tenth of this

RATE = 400.0  # Hz, of all the competing cells of a macrocolumn together
DRIVE = 20.0  # mV, at the peak of u
TAU_INHIBITION = (
    100.0  # ms: so slow that only cells near the peak fire before the first one's inhibition acts
)
TAU_READOUT = 20.0  # ms
MEMORY_RATE = 2000.0  # Hz, of all memory cells together
TAU_MEMORY = 5.0  # ms
MEMORY_THRESHOLD = 10.0  # mV
VELOCITY_COST = 0.2  # what the detectors take from the winning velocity, as a share of the drive
GAIN_RANGE = (0.05, 0.9)
LOOP_GAIN_RANGE = (0.25, 0.9)  # below this, an error of the loop's calibration could make it run away

# For each kind of detector: its window, and the refractory time that keeps two spikes of one cell out of it.
FORWARD_WINDOW, GATE_REFRACTORY = 1.5, 2.0
REICHARDT_WINDOW, POSITION_REFRACTORY = 5.0, 8.0


def with_single_cells(network: Network) -> tuple[Network, dict[str, int]]:
    """Return the network with one neuron per minicolumn, and how many each macrocolumn had."""
    columns = [column for column in network.populations if isinstance(column, Macrocolumn)]
    parts = [column.replace(neurons=1, rate=RATE) for column in columns]
    outgoing = []
    for connection in network.connections:
        if isinstance(source := network[connection.source], Macrocolumn):
            shape = (*connection.weight_shape(*network.ends(connection.name))[:2], -1, source.neurons)
            weights = network.weights(connection.name)[: shape[0]].reshape(shape).mean(3) * source.rate / RATE
            lone = isinstance(network[connection.target], Macrocolumn)
            outgoing.append(connection.replace(weights=weights[:, :1] if lone else weights))
    if not columns:
        return network, {}
    return network.with_parts(*parts, *outgoing), {column.name: column.neurons for column in columns}


def _lower(column: Population, lowering: Lowering) -> None:
    assert isinstance(column, Macrocolumn)
    partner = column.partner(lowering.network)
    if partner is None:
        tau = _memory_time(column, steady_gain(column), lowering)
        _add_competition(lowering.assembly, column, tau, TAU_INHIBITION, 1.0)
        _add_inputs(lowering, column, column.name, column.width, DRIVE / tau, np.max)
    elif column.velocity_of is None:
        _lower_position(column, partner, lowering)
    else:
        _lower_velocity(column, partner, lowering)


def _lower_position(position: Macrocolumn, velocity: Macrocolumn, lowering: Lowering) -> None:
    assembly, memory, forward = lowering.assembly, f"{position.name}/memory", f"{position.name}/forward"
    gain = float(np.clip(steady_gain(position, velocity), *LOOP_GAIN_RANGE))
    # The input is smoothed twice: before the memory, to keep its cells' rates low, and after it. Wider
    # fields would let more competing cells fire at once, and blur what the Reichardt detectors see.
    width = max(0.42 * position.width, 3.0)
    field = _receptive_fields(position, width)
    cells = np.arange(position.sites)

    # A memory cell has next to no leak, so it fires once for each `charge` of weight that it is sent.
    refractory = 1.5
    parameters = cell_parameters(1000.0, TAU_MEMORY, TAU_MEMORY, refractory, MEMORY_THRESHOLD) | {"cm": 1.0}
    assembly.add_cells(Cells(memory, position.sites, parameters))
    busy = 0.5 * MEMORY_RATE / field.sum(1).max() * (refractory + assembly.limits.timestep / 2) / 1000
    charge = MEMORY_THRESHOLD / TAU_MEMORY / (1 - min(busy, 0.3))
    _add_inputs(lowering, position, memory, width, gain * MEMORY_RATE / 1000 * charge, np.sum)

    origins, steps, goals = _fibres(position, velocity)
    gate = add_detectors(assembly, forward, len(origins), FORWARD_WINDOW)
    detectors = np.arange(len(origins))
    delayed = add_delay_line(assembly, memory, position.sites, position.epoch - TAU_MEMORY - 2)
    assembly.connect(delayed, forward, origins, detectors, gate.weight)
    assembly.connect(velocity.name, forward, steps, detectors, gate.weight)
    assembly.connect(forward, memory, detectors, goals, charge * (1 - gain) / (gate.window * RATE / 1000))

    _add_competition(assembly, position, TAU_READOUT, TAU_INHIBITION, POSITION_REFRACTORY)
    overlap = 0.6  # the mean receptive field under the memory's bump
    weights = field * DRIVE / (overlap * MEMORY_RATE / 1000 * TAU_READOUT)
    assembly.connect(memory, position.name, cells, cells[:, None], weights)


def _lower_velocity(velocity: Macrocolumn, position: Macrocolumn, lowering: Lowering) -> None:
    assembly, reichardt = lowering.assembly, f"{velocity.name}/reichardt"
    origins, steps, goals = _fibres(position, velocity)
    detector = add_detectors(assembly, reichardt, len(origins), REICHARDT_WINDOW)
    detectors = np.arange(len(origins))
    delayed = add_delay_line(assembly, position.name, position.sites, position.epoch)
    assembly.connect(delayed, reichardt, origins, detectors, detector.weight)
    assembly.connect(position.name, reichardt, goals, detectors, detector.weight)

    # The detectors inhibit the velocities that they speak against. So a memory that grows too active slows
    # the velocity cells, whose spikes gate its loop, and one that fades in a gap speeds them up.
    gain = float(np.clip(steady_gain(position, velocity), *LOOP_GAIN_RANGE))
    tau = _memory_time(velocity, gain / (2 - gain), lowering)  # the ratio of a Kalman filter's two gains
    _add_competition(assembly, velocity, TAU_READOUT, tau, GATE_REFRACTORY, (1 + VELOCITY_COST) * DRIVE)
    costs = 1 - _receptive_fields(velocity, math.hypot(velocity.width, 3))
    coincidences = 0.3 * detector.window * (RATE / 1000) ** 2  # per ms, times their mean cost to the winner
    weights = -costs[steps] * VELOCITY_COST * DRIVE / (coincidences * tau)
    assembly.connect(reichardt, velocity.name, detectors[:, None], np.arange(velocity.sites), weights)


def _memory_time(column: Macrocolumn, gain: float, lowering: Lowering) -> float:
    """Return the time constant of the synapse that holds u, and let a reset wait until it has faded."""
    tau = min(-column.epoch / math.log1p(-np.clip(gain, *GAIN_RANGE)), lowering.assembly.limits.max_tau_syn)
    if lowering.stimuli.reset:
        lowering.assembly.settling += 4 * max(tau, 4 * column.epoch * bool(column.velocity_of))
    return tau


def _add_competition(
    assembly: Assembly,
    column: Macrocolumn,
    tau_input: float,
    tau: float,
    refractory: float,
    offset: float = 0.0,
) -> None:
    """Add cells whose mutual inhibition balances their drive when they fire at `RATE`."""
    tau = min(tau, assembly.limits.max_tau_syn)
    parameters = cell_parameters(2.0, tau_input, tau, refractory, 1.0) | {"i_offset": offset}
    assembly.add_cells(Cells(column.name, column.sites, parameters))
    cells = np.arange(column.sites)
    assembly.connect(column.name, column.name, cells, cells[:, None], -(DRIVE - 1) / (RATE / 1000 * tau))


def _add_inputs(
    lowering: Lowering,
    column: Macrocolumn,
    target: str,
    width: float,
    wanted: float,
    measure: Callable[..., Floats],
) -> None:
    """Connect the inputs so that `measure` of the weight that typically arrives per ms is `wanted`."""
    network, field, feeds = lowering.network, _receptive_fields(column, width), []
    arriving = np.zeros((1, column.sites))
    for connection in network.incoming(column.name):
        signal = lowering.signal(connection, Rectangular(lowering.stimuli.timestep))
        if signal is None:
            continue
        weights = np.zeros((column.sites, signal.rates.shape[1]))
        described = network.weights(connection.name)[:, 0] * np.mean(connection.gain)
        np.put_along_axis(weights, network.sources(connection.name), described, axis=1)
        weights = field @ (weights - np.minimum(weights.min(0), 0)) * signal.area
        arriving = arriving + signal.rates @ weights.T / 1000
        feeds.append((signal.source, weights, lowering.delay(connection)))
    strengths = measure(arriving, axis=1)
    for source, weights, delay in feeds if strengths.any() else []:
        scaled = weights * wanted / np.median(strengths[strengths > 0.1 * strengths.max()])
        post, pre = np.indices(weights.shape)
        lowering.assembly.connect(source, target, pre, post, scaled, delay)


def _places(column: Macrocolumn) -> Integers:
    return np.indices(column.shape).reshape(len(column.shape), -1).T


def _receptive_fields(column: Macrocolumn, width: float) -> Floats:
    """Return the Gaussian between each two minicolumns, cut off where it is below 2 %."""
    centres = _places(column) - (np.array(column.shape) - 1) / 2
    fields = bump(centres, column.shape, max(width, 0.1), periodic=column.periodic).reshape(column.sites, -1)
    return (fields - 0.02).clip(0)


def _fibres(position: Macrocolumn, velocity: Macrocolumn) -> tuple[Integers, Integers, Integers]:
    """Return x, v and x + v of each detector, as numbers of minicolumns."""
    goals = _places(position)[:, None] + _places(velocity) - np.array(velocity.shape) // 2
    origins, steps = np.nonzero(position.periodic | ((goals >= 0) & (goals < position.shape)).all(2))
    return origins, steps, np.ravel_multi_index(tuple(goals[origins, steps].T), position.shape, mode="wrap")


def _lacking(column: Population, network: Network, limits: Limits) -> list[str]:
    assert isinstance(column, Macrocolumn)
    found = []
    if column.sites > MAX_MINICOLUMNS:
        found.append(f"the {column.sites:,} minicolumns of {column.label} (the limit is {MAX_MINICOLUMNS:,})")
    if column.velocity_of is None:
        return found
    detectors = column.sites * network[column.velocity_of].sites
    if detectors > MAX_DETECTORS:
        found.append(
            f"the {detectors:,} Reichardt detectors of {column.label} (the limit is {MAX_DETECTORS:,})"
        )
    if limits.max_delay < LONGEST_DELAY:
        found.append(
            f"the delay lines of {column.label} (in steps of {LONGEST_DELAY:g} ms; its longest delay is "
            f"{limits.max_delay:g} ms, so it holds only macrocolumns without a velocity)"
        )
    if column.epoch < MIN_EPOCH:
        found.append(f"the epoch of {column.label} ({column.epoch:g} ms; the shortest is {MIN_EPOCH:g} ms)")
    if network.incoming(column.name):
        found.append(f"connections into the velocity {column.label}")
    return found


KIND = Kind(
    _lower, lambda column, limits: RATE / column.size, _lacking, keeps_state=True, condense=with_single_cells
)
