"""Lowers WTA populations to sampling circuits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from pynn_wta.arrays import Floats, Integers
from pynn_wta.description.firing import Accumulate, Softmax
from pynn_wta.description.kernels import Rectangular
from pynn_wta.description.network import Network
from pynn_wta.description.populations import WTA, Population
from pynn_wta.platforms.portable.circuit import Design, add_circuits, add_steady_costs, reachable_interval
from pynn_wta.platforms.portable.limits import Limits
from pynn_wta.platforms.portable.lowering import Kind, Lowering
from pynn_wta.platforms.portable.signals import KERNELS, Signal

MIN_HEADROOM = 3.0  # nats of drive to spare under the costliest stimulus
HOPELESS = 10.0  # a cell whose cost exceeds the drive by this many nats is silent, so more changes nothing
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


def _interval(population: WTA, limits: Limits) -> float:
    firing = population.firing
    assert isinstance(firing, Softmax | Accumulate)
    return reachable_interval(
        firing.interval if isinstance(firing, Accumulate) else 1000 / firing.rate, limits
    )


def _described_interval(population: Population, timestep: float) -> float | None:
    if isinstance(population, WTA) and isinstance(population.firing, Softmax):
        return max(1000 / population.firing.rate, timestep)
    if isinstance(population, WTA) and isinstance(population.firing, Accumulate):
        return population.firing.interval
    return None


def _feeds(population: WTA, lowering: Lowering) -> list[_Feed]:
    network, feeds = lowering.network, []
    for connection in network.incoming(population.name):
        # An accumulating circuit has summed its input for about one interval when it fires.
        interval = _described_interval(population, lowering.stimuli.timestep)
        signal = lowering.signal(connection, connection.kernel_into(population) or Rectangular(interval or 1))
        if signal is None:
            continue
        weights = network.weights(connection.name).astype(float) * np.mean(connection.gain)
        source = network.population(connection.source)
        if isinstance(source, WTA):
            # A source that cannot fire as often as described makes up for it in weight.
            described = _described_interval(source, lowering.stimuli.timestep)
            weights *= _interval(source, lowering.assembly.limits) / (described or 1)
        costs = weights.max(axis=1, keepdims=True) - weights
        feeds.append(_Feed(signal, network.sources(connection.name), costs, lowering.delay(connection)))
    return feeds


def _lower(population: Population, lowering: Lowering) -> None:
    assert isinstance(population, WTA)
    assembly, limits = lowering.assembly, lowering.assembly.limits
    feeds = _feeds(population, lowering)
    noisy = [feed for feed in feeds if feed.signal.tau is not None]
    bias = population.biases.max(axis=1, keepdims=True) - population.biases.astype(float)
    means = sum((feed.summed(1) for feed in feeds), bias[None])
    squares = sum((feed.summed(2) for feed in noisy), np.zeros_like(means))

    # The drive must exceed the likeliest cells' cost for every stimulus. Circuits whose cost is lower on the
    # whole get a constant one, so that all fire at about the same rate.
    cost = -logsumexp(-means, axis=2)
    typical = np.median(cost, axis=0)
    spread = float((cost - typical).max())
    tau = max((feed.signal.tau or 0 for feed in noisy), default=TAU_STEADY)
    jitter = float(np.median(np.sqrt((softmax(-means, axis=2) * squares).sum(axis=2) / (2 * tau))))
    headroom = spread + max(MIN_HEADROOM, spread / 2, 2 * jitter)
    drive = float(typical.max()) + headroom
    bias += (typical.max() - typical)[:, None]
    sharp = headroom * (limits.timestep + limits.min_delay) / RESOLUTION
    tau = min(max(tau, float(np.clip(sharp, *TAU_RANGE))), limits.max_tau_syn)

    interval = _interval(population, limits)
    design = Design(population.neurons, interval, tau, headroom)
    add_circuits(assembly, population.name, population.sites, design, lowering.calibrate(design), drive)
    add_steady_costs(assembly, population.name, np.minimum(bias, drive + HOPELESS), tau)
    cells = np.arange(population.size).reshape(population.sites, population.neurons, 1)
    for feed in feeds:
        weights = feed.costs * (feed.signal.area / tau)
        if feed.signal.tau is None:
            # Vast costs, as of a probability of 0, would take all the range of a chip's weights.
            slowest = feed.signal.rates[feed.signal.rates > 0].min(initial=limits.carrier_rate)
            weights = np.minimum(weights, (drive + HOPELESS) * 1000 / (slowest * tau))
        assembly.connect(
            feed.signal.source, population.name, feed.sources[:, None], cells, -weights, feed.delay
        )
    assembly.settling = max(3 * tau, assembly.settling + tau)  # the layers mostly settle side by side

    # The inputs' noise adds to the Gumbel noise, whose variance is π²/6, and so flattens the distribution.
    variances = (softmax(-means, axis=2) * squares).sum(axis=2, keepdims=True) / (2 * tau)
    shares = softmax(-means / np.sqrt(1 + variances / (np.pi**2 / 6)), axis=2)
    lowering.rates[population.name] = shares.reshape(len(shares), -1) * (1000 / interval)


def _mean_rate(population: Population, limits: Limits) -> float:
    assert isinstance(population, WTA)
    return 1000 / (_interval(population, limits) * population.neurons)


def _lacking(population: Population, network: Network, limits: Limits) -> list[str]:
    assert isinstance(population, WTA)
    found = []
    if type(population.firing) not in (Softmax, Accumulate):
        found.append(f"the firing mechanism {population.firing.label} of {population.label}")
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
