"""A WTA circuit inside your own PyNN script: your cells feed it, it learns their patterns, and drives others."""

import numpy as np
import pyNN.nest as sim

import pynn_wta as wta

PATTERNS, SHOWN, DURATION = 3, 90, 100.0
sim.setup(timestep=1.0, min_delay=1.0, spike_precision="on_grid", rng_seed=1)

network = wta.Network(
    wta.Input("senses", wta.SpikeCode(10 * PATTERNS)),
    wta.WTA("choice", neurons=PATTERNS, firing=wta.Softmax(rate=200)),
    wta.Connection("senses", "choice", kernel=wta.Rectangular(10, binary=True), rule=wta.SEM(0.01, c=20)),
)
circuit = wta.Embedded(sim, network, seed=1)  # before any cell: NEST loads modules only while it is empty

# Your own cells. A current makes one group of ten fire at a time.
sensory = sim.Population(10 * PATTERNS, sim.IF_curr_exp(tau_m=5.0, tau_refrac=2.0))
order = np.arange(SHOWN) % PATTERNS
for group in range(PATTERNS):
    current = sim.StepCurrentSource(times=3 + DURATION * np.arange(SHOWN), amplitudes=5.0 * (order == group))
    sensory[10 * group : 10 * group + 10].inject(current)
motor = sim.Population(PATTERNS, sim.IF_curr_exp(tau_m=5.0, tau_refrac=2.0))
motor.record("spikes")
sim.Projection(sensory, circuit.inlet("senses"), sim.OneToOneConnector(), sim.StaticSynapse(weight=1.0))
sim.Projection(circuit.population("choice"), motor, sim.OneToOneConnector(), sim.StaticSynapse(weight=6.0))

sim.run(SHOWN * DURATION)
trains = motor.get_data().segments[0].spiketrains
print(circuit.network())
sim.end()

# Which motor cell answered each pattern in the last third of the run?
counts = np.array([np.histogram(train.magnitude, DURATION * np.arange(SHOWN + 1))[0] for train in trains])
answers = counts[:, -SHOWN // 3 :].reshape(PATTERNS, -1, PATTERNS).sum(axis=1).T
for pattern, spikes in enumerate(answers):
    print(
        f"Pattern {pattern}: motor cell {spikes.argmax()} fires {spikes.max() / spikes.sum():.0%} of the spikes"
    )
