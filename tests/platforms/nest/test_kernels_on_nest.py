"""The responses of the SEM family, step by step against their oracles."""

import numpy as np
import pytest

import pynn_wta as wta
from pynn_wta.analysis.spikes import spikes_of
from pynn_wta.description.kernels import Alpha, Buffer, Capacitor, Decay
from pynn_wta.theory.traces import response, spike_raster, trace

KERNELS = [
    Alpha(4),
    Buffer(),
    Buffer(binary=True, reset_factor=0),
    Buffer(reset_factor=0.5),
    Decay(6),
    Decay(6, floor=0.3, reset_factor=0.7),
    Decay(6, floor=0.3, binary=True),
    Capacitor(8, charge=0.3),
    Capacitor(8, charge=0.6, floor=0.2, reset_factor=0.4),
]


@pytest.mark.parametrize("timestep", [1.0, 0.5])
def test_traces_match_the_oracle_and_begin_anew_at_a_reset(timestep):
    rng, inputs, half = np.random.default_rng(1), 11, round(100 / timestep)
    times, neurons = rng.uniform(0, 200, 250), rng.integers(inputs, size=250)
    names = [str(index) for index in range(len(KERNELS))]
    network = wta.Network(
        wta.Input("x", wta.SpikeCode(inputs)),
        *(wta.WTA(name, inputs, wta.Softmax(60)) for name in names),
        *(
            wta.Connection("x", name, kernel=kernel, weights=np.eye(inputs))
            for name, kernel in zip(names, KERNELS, strict=True)
        ),
    )
    with wta.Simulator(network, seed=1, timestep=timestep) as sim:
        block = sim.present({"x": (times, neurons)}, [100, 100], reset=True, record=names, potentials=names)

    spikes = spike_raster(times, neurons, 2 * half, inputs, timestep)
    assert spikes.max() > 1
    for name, kernel, signal in zip(names, KERNELS, block.segments[0].analogsignals, strict=True):
        fired = spike_raster(*spikes_of(block, name), 2 * half, inputs, timestep).any(axis=1)
        expected = [
            trace(kernel, spikes[part], timestep, fired[part]) for part in (slice(half), slice(half, None))
        ]
        np.testing.assert_allclose(
            signal.magnitude, np.concatenate(expected), atol=1e-5, err_msg=repr(kernel)
        )


def test_the_oracles_give_the_defining_values():
    assert response(Alpha(4), 10, 1.0).argmax() == 3
    assert response(Alpha(4), 10, 1.0).max() == pytest.approx(1)
    np.testing.assert_allclose(response(Decay(2, floor=0.3), 4, 1.0), [1, np.exp(-0.5), np.exp(-1), 0])
    twice = np.array([[1], [1]])
    np.testing.assert_allclose(trace(Capacitor(1e9, 0.5), twice, 1.0)[:, 0], [0.5, 0.75])
    np.testing.assert_allclose(trace(Decay(5), twice, 1.0)[:, 0], [1, 1])
    np.testing.assert_allclose(trace(Buffer(reset_factor=0.5), twice, 1.0, [True, False])[:, 0], [1, 1.5])
