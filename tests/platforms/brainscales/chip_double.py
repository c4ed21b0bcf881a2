"""A strict stand-in for BrainScaleS-2's software, which no package index has and which cannot simulate.

It offers the part of `pynn_brainscales.brainscales2` and `calix` that the adapter may use, raises wherever their
source or documentation forbids something, and integrates the cells on NEST in the chip's units. How strong a
synapse is, and how the circuits differ, is its own invention and hidden from the adapter, as on a real chip.
"""

import math
from types import ModuleType, SimpleNamespace

import neo
import numpy as np

RANGES = {
    "v_rest": (50, 160),
    "v_reset": (50, 160),
    "v_thresh": (50, 220),
    "tau_m": (0.5, 60),
    "tau_syn_E": (0.3, 30),
    "tau_syn_I": (0.3, 30),
    "tau_refrac": (0.04, 32),
    "i_synin_gm_E": (30, 800),
    "i_synin_gm_I": (30, 800),
    "cm": (0, 63),
}
DEFAULTS = dict(zip(RANGES, (80, 70, 125, 10, 10, 10, 2, 500, 500, 63), strict=True))
STEP, LATENCY = 0.25, 1.0  # µs


class RuleBrokenError(AssertionError):
    """The real software would raise, or would silently do something other than what was meant."""


def require(condition, rule):
    if not condition:
        raise RuleBrokenError(rule)


def calibration_targets(given):
    require(given.keys() <= RANGES.keys(), f"{given.keys() - RANGES.keys()} would not be calibrated")
    for name, value in given.items():
        require(
            RANGES[name][0] <= round(value, 9) <= RANGES[name][1], f"{name}={value} is not in {RANGES[name]}"
        )
        require(name.startswith("tau") or value == int(value), f"{name}={value} would be cut to an integer")
    return DEFAULTS | given


class CalibHXNeuronCuba:
    circuits = 1

    def __init__(self, **targets):
        self.targets = calibration_targets(targets)


class SpikeSourceArray:
    circuits = 0

    def __init__(self, *, spike_times):
        self.spike_times = [np.asarray(times, float) for times in spike_times]


class Compartment:
    def __init__(self, *, positions, label=None):
        require(isinstance(label, str), "a compartment needs a string as its label")
        require(all(type(position) is int for position in positions), "positions are Python integers")
        require(sorted(positions) == list(range(len(positions))), "joined circuits lie side by side")
        self.size = len(positions)


def create_mc_neuron(name, compartments, connections=None, single_active_circuit=False):
    require(len(compartments) == 1 and connections is None, "several compartments are not one potential")
    require(single_active_circuit, "every circuit would leak and fire by itself")
    return type(name, (), {"circuits": compartments[0].size, "targets": None})


class StaticSynapse:
    def __init__(self, *, weight=0.0, delay=0):
        require(delay == 0, "a delay cannot be set")
        self.weight = weight


class AllToAllConnector:
    mask = True


class ArrayConnector:
    def __init__(self, array):
        require(array.dtype == bool, "the array says which pairs are connected")
        self.mask = array


def FromListConnector(*_, **__):
    raise RuleBrokenError("FromListConnector gives the weights to the wrong synapses")


class Population:
    def __init__(self, chip, size, celltype):
        require(type(size) is int and size > 0, "a population's size is a positive integer")
        require(celltype.circuits or len(celltype.spike_times) == size, "one list of times for each source")
        self.size, self.celltype, self.recorded, self.trains = size, celltype, False, None
        chip.open_session().populations.append(self)

    def record(self, variables):
        require(variables in ("spikes", ["spikes"]), "only spikes can be recorded from every cell")
        self.recorded = True

    def get_data(self, variables):
        require(self.recorded and self.trains is not None, "nothing was recorded")
        return SimpleNamespace(segments=[SimpleNamespace(spiketrains=self.trains)])


class Projection:
    def __init__(self, chip, pre, post, connector, synapse_type, receptor_type="excitatory"):
        require(post.celltype.circuits, "a source has no synapses")
        require(receptor_type in ("excitatory", "inhibitory"), "unknown receptor")
        require(
            np.ndim(connector.mask) == 0 or np.ndim(synapse_type.weight) == 0, "weights would be misassigned"
        )
        require(np.shape(connector.mask) in ((), (pre.size, post.size)), "the mask is (pre, post)")
        self.pre, self.post, self.inhibitory = pre, post, receptor_type == "inhibitory"
        self.mask = np.broadcast_to(connector.mask, (pre.size, post.size))
        self.set(weight=synapse_type.weight)
        chip.open_session().projections.append(self)

    def set(self, *, weight):
        require(np.shape(weight) in ((), self.mask.shape), "the weights are (pre, post)")
        self.weights = np.where(self.mask, weight, 0)
        require((self.weights == np.round(self.weights)).all(), "weights would be rounded to integers")
        wrong = self.weights > 0 if self.inhibitory else self.weights < 0
        require(not wrong.any(), "inhibitory weights are at most 0, and excitatory ones at least 0")

    @property
    def synapses(self):
        return self.mask * np.maximum(np.ceil(np.abs(self.weights) / 63), 1)


class _Values:
    """One of calix's arrays of targets, which are filled and cannot be replaced by a number."""

    def __init__(self, value):
        self.value = value

    def fill(self, value):
        self.value = value

    def from_numpy(self, array):
        require(array.shape == (2,) and array.dtype.kind == "i", "an integer for each receptor")
        self.value = array.tolist()


class _NeuronTarget:
    __slots__ = (
        "cuba_synin",
        "leak",
        "membrane_capacitance",
        "refractory_time",
        "reset",
        "tau_mem",
        "tau_syn",
        "threshold",
    )

    def __init__(self):
        self.leak, self.reset, self.threshold = _Values(80), _Values(70), _Values(125)
        self.tau_mem, self.refractory_time = _Values(10e-6), _Values(2e-6)
        self.membrane_capacitance = _Values(63)
        self.tau_syn = [[10e-6, 10e-6] for _ in range(512)]
        self.cuba_synin = self.CalibratedCubaSynapticInput()

    @staticmethod
    def CalibratedCubaSynapticInput():
        return SimpleNamespace(i_synin_gm=_Values([500, 500]))


def calibrate(target):
    cell = target.neuron_target
    require(all(pair == cell.tau_syn[0] for pair in cell.tau_syn), "some circuits were left out")
    seconds = (cell.tau_mem.value, *cell.tau_syn[0], cell.refractory_time.value)
    values = (cell.leak.value, cell.reset.value, cell.threshold.value, *(1e6 * time for time in seconds))
    values += (*cell.cuba_synin.i_synin_gm.value, cell.membrane_capacitance.value)
    targets = calibration_targets(dict(zip(RANGES, values, strict=True)))
    return SimpleNamespace(to_chip=lambda: SimpleNamespace(targets=targets))


class Chip:
    """One chip. `runs` lists the finished sessions, for tests to look at."""

    def __init__(self, strengths=(0.10, 0.055), mismatch=0.0):
        self.strengths = strengths  # LSB by which a weight of 1 moves each receptor's input, at a gain of 500
        self.factors = np.random.default_rng(0).lognormal(0, mismatch, (2, 512))
        self.session = None
        self.runs = []

    def modules(self):
        """Return the entries for ``sys.modules``."""
        contents = {
            "pynn_brainscales": {},
            "pynn_brainscales.brainscales2": {
                "setup": self.setup,
                "run": self.run,
                "end": self.end,
                "Population": lambda *given: Population(self, *given),
                "Projection": lambda *given, **named: Projection(self, *given, **named),
                "AllToAllConnector": AllToAllConnector,
                "ArrayConnector": ArrayConnector,
                "FromListConnector": FromListConnector,
                "cells": SimpleNamespace(
                    CalibHXNeuronCuba=CalibHXNeuronCuba, SpikeSourceArray=SpikeSourceArray
                ),
                "synapses": SimpleNamespace(StaticSynapse=StaticSynapse),
            },
            "pynn_brainscales.brainscales2.morphology": {
                "Compartment": Compartment,
                "create_mc_neuron": create_mc_neuron,
            },
            "calix": {"calibrate": calibrate},
            "calix.spiking": {
                "SpikingCalibTarget": lambda: SimpleNamespace(neuron_target=_NeuronTarget()),
                "neuron": SimpleNamespace(NeuronCalibTarget=_NeuronTarget),
            },
            "dlens_vx_v3": {"halco": SimpleNamespace(iter_all=range, AtomicNeuronOnDLS=512)},
        }
        modules = {}
        for name, attributes in contents.items():
            modules[name] = ModuleType(name)
            vars(modules[name]).update(attributes)
            if "." in name:
                setattr(modules[name.rpartition(".")[0]], name.rpartition(".")[2], modules[name])
        return modules

    def setup(self, *, initial_config=None):
        require(self.session is None, "the last session still holds the connection")
        self.session = SimpleNamespace(config=initial_config, populations=[], projections=[], runtime=None)

    def open_session(self):
        require(self.session is not None, "setup() comes first")
        require(self.session.runtime is None, "a second run needs reset()")
        return self.session

    def end(self):
        require(self.session is not None, "setup() comes first")
        self.session = None

    def run(self, runtime):
        session = self.open_session()
        session.runtime = runtime
        require(0 < runtime < 1000, "run() takes ms of hardware time, a thousandth of biological time")
        session.cells = [population for population in session.populations if population.celltype.circuits]
        for cells in session.cells:
            require(
                cells.celltype.targets or session.config, "joined circuits need a calibrated initial_config"
            )
            cells.targets = cells.celltype.targets or session.config.targets
        gains = {(cells.targets["i_synin_gm_E"], cells.targets["i_synin_gm_I"]) for cells in session.cells}
        require(len(gains) == 1, "all populations share the gains")
        self._place(session)
        self._route(session)
        self._integrate(session, gains.pop())
        self.runs.append(session)

    def _place(self, session):
        free = 0
        for cells in session.cells:
            cells.places, width = np.zeros(cells.size, int), cells.celltype.circuits
            for index in range(cells.size):
                if free % 128 + width > 128:
                    free += -free % 128
                cells.places[index], free = free, free + width
        require(free <= 512, "the chip has 512 neuron circuits")

    def _route(self, session):
        rows = [0, 0]
        for cells in session.cells:
            incoming = [projection for projection in session.projections if projection.post is cells]
            width = cells.celltype.circuits
            for inhibitory in (False, True):
                fan_in = sum(p.synapses.sum(axis=0) for p in incoming if p.inhibitory == inhibitory)
                rows[inhibitory] = max(rows[inhibitory], math.ceil(np.max(fan_in) / width))
            for bus in range(4):
                own = (p for p in incoming if p.pre.celltype.circuits)
                fan_in = sum(p.synapses[p.pre.places // 32 % 4 == bus].sum(axis=0) for p in own)
                require(np.max(fan_in) <= 64 * width, "a bus reaches 64 rows of synapses")
        require(sum(rows) <= 256, "a circuit has 256 synapses, in rows of one sign")
        sources = [population for population in session.populations if not population.celltype.circuits]
        times = np.concatenate([[], *(times for s in sources for times in s.celltype.spike_times)])
        require(
            ((times >= 0) & (times <= session.runtime + 1e-5)).all(), "input outside the run would be dropped"
        )
        require(len(times) <= 125e3 * session.runtime, "the chip takes 125 million events a second")

    def _integrate(self, session, gains):
        import nest

        nest.ResetKernel()  # its ms are the chip's µs, and its mV are LSB
        nest.set(resolution=STEP, print_time=False)
        for population in session.populations:
            if population.celltype.circuits:
                population.nodes = self._cells(nest, population.size, population.targets)
            else:
                steps = [np.sort(np.round(times * 1000 / STEP)) for times in population.celltype.spike_times]
                trains = [{"spike_times": np.maximum(train, 1) * STEP} for train in steps]
                population.nodes = nest.Create("spike_generator", population.size, trains)
        for projection in session.projections:
            receptor = int(projection.inhibitory)
            # Not quite proportional to the gain, so that one measurement is not enough.
            unit = (
                self.strengths[receptor]
                * (gains[receptor] / 500) ** 0.9
                * 65
                / (projection.post.targets["cm"] + 2)
            )
            weights = projection.weights * unit * self.factors[receptor, projection.post.places]
            pre, post = np.nonzero(projection.mask)
            synapses = {"weight": weights[pre, post], "delay": np.full(len(pre), LATENCY)}
            first_pre, first_post = (each.nodes[0].global_id for each in (projection.pre, projection.post))
            nest.Connect(pre + first_pre, post + first_post, "one_to_one", synapses)
        recorder = nest.Create("spike_recorder")
        for cells in session.cells:
            nest.Connect(cells.nodes, recorder)
        nest.Simulate(math.ceil(session.runtime * 1000 / STEP) * STEP)
        senders, times = (np.asarray(recorder.events[key]) for key in ("senders", "times"))
        for cells in session.cells:
            fired = (
                (index, times[senders == node] / 1000) for index, node in enumerate(cells.nodes.tolist())
            )
            # As on the chip, a silent cell may have no train, and the trains' order means nothing.
            cells.trains = [
                neo.SpikeTrain(own, units="ms", t_stop=session.runtime + 1, source_index=index)
                for index, own in reversed(list(fired))
                if len(own)
            ]

    @staticmethod
    def _cells(nest, size, targets):
        names = {
            "E_L": "v_rest",
            "V_m": "v_reset",
            "V_reset": "v_reset",
            "V_th": "v_thresh",
            "t_ref": "tau_refrac",
        }
        names |= {"tau_m": "tau_m", "C_m": "tau_m", "tau_syn_ex": "tau_syn_E", "tau_syn_in": "tau_syn_I"}
        return nest.Create("iaf_psc_exp", size, {key: float(targets[name]) for key, name in names.items()})
