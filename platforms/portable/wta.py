"""Lowers WTA populations to sampling circuits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from pynn_wta.arrays import Floats, Integers
from pynn_wta.description.firing import Accumulate, Softmax
from pynn_wta.description.kernels import Rectangular
from pynn_wta.description.limits import MAX_MEMORY
from pynn_wta.description.network import Network
from pynn_wta.description.populations import WTA, Population
from pynn_wta.description.rules import NormalisedSEM
from pynn_wta.platforms.portable.circuit import Design, add_circuits, add_steady_costs, reachable_interval
from pynn_wta.platforms.portable.limits import Limits
from pynn_wta.platforms.portable.lowering import Kind, Lowering
from pynn_wta.platforms.portable.signals import KERNELS, Signal
from pynn_wta.theory.rules import connection_potentials

MIN_HEADROOM = 3.0  # nats of drive to spare under the costliest stimulus
HOPELESS = 10.0  # a cell whose cost exceeds the drive by this many nats is silent, so more changes nothing
MAX_DRIVE = (
    1000.0  # nats. Beyond it the noise no longer matters, and all costs shrink to fit a chip's numbers.
)
MAX_LATERAL = 25_000_000  # synapses in a population, whose cells inhibit all of their circuit
TAU_STEADY = 10.0  # ms, of the synapses where no kernel's noise has to be matched
TAU_RANGE = (4.0, 30.0)
# Cells within this many nats of the winner may fire before its inhibition arrives. Slower synapses keep it so.
RESOLUTION = 1.5


@dataclass(frozen=True)
class _Feed:
    """One connection, as costs: how far each weight lies below the largest from the same input."""

    signal: Signal
    sources: Integers  # (circuits, fan-in)
    costs: Floats  # (circuits, neurons, fan-in)
    delay: float

    def summed(self, power: int) -> Floats:
        """Return Σ rate × (area × cost)^power over the inputs, shaped (moments, circuits, neurons)."""
        rates = self.signal.rates[:, self.sources].swapaxes(0, 1) / 1000
        sums: Floats = rates @ ((self.signal.area * self.costs) ** power).swapaxes(1, 2)
        return sums.swapaxes(0, 1)


@dataclass(frozen=True)
class _Range:
    """Where a population's potentials lie over the stimuli, in nats."""

    levelling: Floats  # a constant cost for each circuit, with which all fire at about the same rate
    headroom: float
    drive: float


def _described_interval(population: WTA) -> float:
    firing = population.firing
    assert isinstance(firing, Softmax | Accumulate)
    return firing.interval if isinstance(firing, Accumulate) else 1000 / firing.rate


def _interval(population: WTA, limits: Limits) -> float:
    return reachable_interval(_described_interval(population), limits)


def _feeds(population: WTA, lowering: Lowering) -> list[_Feed]:
    network, feeds = lowering.network, []
    for connection in network.incoming(population.name):
        # An accumulating circuit has summed its input for about one interval when it fires.
        kernel = connection.kernel_into(population) or Rectangular(
            min(_described_interval(population), MAX_MEMORY)
        )
        signal = lowering.signal(connection, kernel)
        if signal is None:
            continue
        factor = np.mean(connection.gain) / getattr(connection.rule, "variance", 1) * _sharpness(population)
        if isinstance(source := network.population(connection.source), WTA):
            # A source that cannot fire as often as described makes up for it in weight.
            factor *= _interval(source, lowering.assembly.limits) / _described_interval(source)
        weights = network.weights(connection.name).astype(float) * factor
        costs = weights.max(axis=1, keepdims=True) - weights
        feeds.append(_Feed(signal, network.sources(connection.name), costs, lowering.delay(connection)))
    return feeds


def _sharpness(population: WTA) -> float:
    return getattr(population.firing, "sharpness", 1.0)


def _bias_costs(population: WTA, network: Network) -> Floats:
    """Return the costs that no input changes: of the biases, and of the rules' normalisers."""
    biases = population.biases.astype(float)
    for connection in network.incoming(population.name):
        if isinstance(connection.rule, NormalisedSEM):
            weights = network.weights(connection.name)[: 1 if connection.shared else None]
            whole, silence = connection.replace(weights=weights), np.zeros(weights.shape[2])
            biases += [connection_potentials(whole, silence, circuit) for circuit in range(population.sites)]
    costs: Floats = _sharpness(population) * (biases.max(axis=1, keepdims=True) - biases)
    return costs


def _range(means: Floats, variances: Floats) -> _Range:
    """Choose a drive that exceeds the cost of the likeliest cells for every stimulus, and its noise."""
    cost = -logsumexp(-means, axis=2)
    typical = np.median(cost, axis=0)
    spread = float((cost - typical).max())
    headroom = spread + max(MIN_HEADROOM, spread / 2, 2 * math.sqrt(np.median(variances)))
    return _Range((typical.max() - typical)[:, None], headroom, float(typical.max()) + headroom)


def _lower(population: Population, lowering: Lowering) -> None:
    assert isinstance(population, WTA)
    name, assembly, limits = population.name, lowering.assembly, lowering.assembly.limits
    feeds, bias = _feeds(population, lowering), _bias_costs(population, lowering.network)
    noisy = [feed for feed in feeds if feed.signal.tau is not None]
    means = sum((feed.summed(1) for feed in feeds), bias[None])
    squares = sum((feed.summed(2) for feed in noisy), np.zeros_like(means))
    # Campbell's theorem: through a synapse of time constant τ, the likeliest cells' cost has this variance / τ.
    noise = (softmax(-means, axis=2) * squares).sum(axis=2, keepdims=True) / 2

    tau = max((feed.signal.tau or 0 for feed in noisy), default=TAU_STEADY)
    span = _range(means, noise / tau)
    scale = min(MAX_DRIVE / max(span.drive, 1), 1)
    drive, headroom = scale * span.drive, max(scale * span.headroom, MIN_HEADROOM)
    sharp = headroom * (limits.timestep + limits.min_delay) / RESOLUTION
    tau = min(max(tau, float(np.clip(sharp, *TAU_RANGE))), limits.max_tau_syn)

    design = Design(population.neurons, _interval(population, limits), tau, headroom)
    add_circuits(assembly, name, population.sites, design, lowering.calibrate(design), drive)
    add_steady_costs(assembly, name, np.minimum(scale * (bias + span.levelling), drive + HOPELESS), tau)
    cells = np.arange(population.size).reshape(population.sites, population.neurons, 1)
    for feed in feeds:
        weights = feed.costs * (scale * feed.signal.area / tau)
        if feed.signal.tau is None:
            # Vast costs, as of a probability of 0, would take all the range of a chip's weights.
            slowest = feed.signal.rates[feed.signal.rates > 0].min(initial=limits.carrier_rate)
            weights = np.minimum(weights, (drive + HOPELESS) * 1000 / (slowest * tau))
        weights = np.minimum(weights, 4 * MAX_DRIVE)
        assembly.connect(feed.signal.source, name, feed.sources[:, None], cells, -weights, feed.delay)
    assembly.settling = max(3 * tau, assembly.settling + tau)  # the layers mostly settle side by side
    if lowering.stimuli.reset and isinstance(population.firing, Softmax) and population.firing.settle:
        assembly.muted[name] = population.firing.settle

    # The inputs' noise adds to the Gumbel noise, whose variance is π²/6, and so flattens the distribution.
    shares = softmax(-means / np.sqrt(1 + noise / tau / (np.pi**2 / 6)), axis=2)
    lowering.rates[name] = shares.reshape(len(shares), -1) * (1000 / design.interval)


def _mean_rate(population: Population, limits: Limits) -> float:
    assert isinstance(population, WTA)
    return 1000 / (_interval(population, limits) * population.neurons)


def _lacking(population: Population, network: Network, limits: Limits) -> list[str]:
    assert isinstance(population, WTA)
    found = []
    if type(population.firing) not in (Softmax, Accumulate):
        found.append(f"the firing mechanism {population.firing.label} of {population.label}")
    if (lateral := population.size * population.neurons) > MAX_LATERAL:
        found.append(f"the {lateral:,} lateral synapses of {population.label} (the limit is {MAX_LATERAL:,})")
    for parameter in ("cutoff", "soft_cutoff"):
        if getattr(population.firing, parameter, None):
            found.append(f"the {parameter} of {population.label}")
    for connection in network.incoming(population.name):
        kernel = connection.kernel_into(population)
        if kernel is not None and type(kernel) not in KERNELS:
            found.append(f"the kernel {kernel.label} of {connection.label}")
        if np.ptp(connection.gain):
            found.append(f"the gain of {connection.label}, which changes from spike to spike")
        if connection.blanking:
            found.append(f"the blanking of {connection.label}")
    return found


KIND = Kind(_lower, _mean_rate, _lacking)
