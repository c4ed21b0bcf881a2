"""Ordinary PyNN Populations at the edges of a network's cores, for a user's own cells to connect to."""

from __future__ import annotations

from typing import Any

import numpy as np

from pynn_wta.errors import PlatformError
from pynn_wta.platforms.nest.cores import Cores


def check_session(sim: Any) -> None:
    """Refuse a user's simulation that cores cannot be added to."""
    if getattr(sim, "__name__", None) != "pyNN.nest":
        raise PlatformError("The exact cells run in pyNN.nest alone. For other platforms, use Simulator.")
    nest = sim.simulator.nest
    if nest.network_size and "wta_core" not in nest.node_models:
        raise PlatformError(
            "NEST loads the exact cells only while it is empty. Create the Embedded right after sim.setup(), "
            "before your own Populations."
        )


def relays(cores: Cores, population: str) -> Any:
    """Return cells that fire one ``min_delay`` after the neurons of a population do."""
    sim, size = cores.sim, cores.description[population].size
    cell_type = sim.native_cell_type("wta_relay")(neuron=np.arange(size, dtype=float))
    cells = sim.Population(size, cell_type, label=population)
    synapse = sim.StaticSynapse(weight=1.0, delay=sim.get_min_delay())
    sim.Projection(cores.populations[population], cells, sim.AllToAllConnector(), synapse)
    return cells


def inlets(cores: Cores, source: str) -> Any:
    """Return cells that make each spike they get a spike of the input neuron of the same number."""
    sim, network = cores.sim, cores.description
    cells = sim.Population(
        network[source].size, sim.native_cell_type("parrot_neuron")(), label=f"{source} inlet"
    )
    cores.project(cells, source, source, None)
    for connection in network.connections:
        if connection.source == source:
            cores.project(cells, connection.target, connection.name, None)
    return cells
