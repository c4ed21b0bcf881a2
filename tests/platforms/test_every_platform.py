"""One suite for every platform that gives spikes without a chip. The chips take part through their emulations."""

import importlib.util

import numpy as np
import pytest
from scipy.special import softmax

import pynn_wta as wta
from pynn_wta.analysis.spikes import spikes_of
from pynn_wta.platforms import EMULATIONS, PLATFORMS
from pynn_wta.theory.information import kl_divergence, smoothed
from pynn_wta.theory.rules import fixed_point, mean_rule_trace

pytestmark = pytest.mark.filterwarnings("ignore:Emulated")

LOG_P = np.log([[0.6, 0.3, 0.1], [0.05, 0.15, 0.8]]).T  # a column for each value of the input
BINARY = wta.Rectangular(10, binary=True)


@pytest.fixture(params=list(PLATFORMS))
def simulator(request):
    if request.param == "neuron" and not importlib.util.find_spec("neuron"):
        pytest.skip("the optional extra neuron is not installed")
    return lambda network, seed=1: wta.Simulator(
        network, request.param, seed, emulate=request.param in EMULATIONS
    )


def circuit(code=None, kernel=BINARY, weights=LOG_P, **options):
    return wta.Network(
        wta.Input("x", code or wta.OneHotCode(2, rate=1000)),
        wta.WTA("z", 3, **options),
        wta.Connection("x", "z", kernel=kernel, weights=weights),
    )


def test_spikes_sample_the_softmax_of_weights_and_bias_at_the_set_rate(simulator):
    bias = np.array([0.0, 0.7, -0.5])
    with simulator(circuit(bias=bias)) as sim:
        counts = sim.count({"x": [0, 1, -1]}, 3000, "z")
    exact = softmax(np.vstack([LOG_P.T, np.zeros(3)]) + bias, axis=1)
    # 600 spikes leave a divergence of about 0.002. Without the bias it would be 0.1.
    assert kl_divergence(exact, smoothed(counts)).mean() < 0.015
    assert counts.sum(axis=1) / 3 == pytest.approx(200, rel=0.35)


def test_a_kernel_weighs_poisson_input_by_its_area(simulator):
    network = circuit(wta.OneHotCode(2, rate=400, shape=(4,)), wta.Rectangular(20), np.tile(LOG_P, 4) / 32)
    with simulator(network) as sim:
        counts = sim.count({"x": [[0] * 4, [1] * 4]}, 3000, "z")
    assert kl_divergence(np.exp(LOG_P.T), smoothed(counts)).mean() < 0.015


def test_sharpness_variance_and_normaliser_enter_the_potentials(simulator):
    means = np.array([[0.0], [2.0], [5.0]])
    network = circuit(
        wta.RateCode(1), wta.Rectangular(2), means, firing=wta.Softmax(sharpness=0.5, settle=100)
    )
    with simulator(network.replace("x->z", rule=wta.GaussianSEM(variance=2))) as sim:
        segment = sim.present({"x": [1000]}, 3000, record="z", learn=False, reset=True).segments[0]
    times, winners = spikes_of(segment, "z")
    assert 99 <= times.min() < 130
    assert kl_divergence(softmax(-((2 - means[:, 0]) ** 2) / 8), smoothed(np.bincount(winners))) < 0.015


def test_given_spikes_choose_the_winner_at_their_time(simulator):
    times = np.arange(600.0)
    network = circuit(wta.SpikeCode(2), weights=6 * np.eye(3, 2))
    with simulator(network) as sim:
        segment = sim.present({"x": (times, times >= 300)}, 600, record=["x", "z"]).segments[0]
    played, (fired, winners) = spikes_of(segment, "x"), spikes_of(segment, "z")
    assert np.array_equal(played[0], times) and np.array_equal(played[1], times >= 300)
    assert np.mean(winners[(fired > 20) & (fired < 300)] == 0) > 0.85
    assert np.mean(winners[fired > 340] == 1) > 0.85


def test_patches_feed_accumulating_circuits_that_feed_another(simulator):
    network = wta.Network(
        wta.Input("pixels", wta.BinaryCode(8, rate=200)),
        wta.WTA("halves", 2, wta.Accumulate(threshold=15, inhibition=0), circuits=2),
        wta.WTA("top", 4),
        wta.Connection("pixels", "halves", pattern=wta.Patches(4), weights=3 * np.tile(np.eye(2), 4)),
        wta.Connection(
            "halves",
            "top",
            kernel=wta.Rectangular(20),
            weights=2 * np.array([[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]]),
        ),
    )
    images = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], 4, axis=1)
    with simulator(network) as sim:
        assert sim.count({"pixels": images}, 200, "top").argmax(axis=1).tolist() == [0, 1, 2, 3]


def test_the_seed_alone_decides_the_spikes(simulator):
    def spikes(seed):
        with simulator(circuit(), seed) as sim:
            return [
                spikes_of(sim.present({"x": [0]}, 200, record="z").segments[0], "z")[1].tolist()
                for _ in range(2)
            ]

    first, second = spikes(1)
    assert [first, second] == spikes(1)
    assert first != second and first != spikes(2)[0]


def test_changed_weights_take_effect(simulator):
    with simulator(circuit()) as sim:
        sim.set("x->z", weights=LOG_P[::-1])
        assert sim.count({"x": [1]}, 500, "z").argmax() == 0


def test_weights_learn_their_fixed_point_and_stay_when_frozen(simulator):
    rule, rates = wta.SEM(rate=0.01, window=10), np.array([30.0, 120.0])
    network = wta.Network(
        wta.Input("x", wta.RateCode(2)), wta.WTA("z", 1), wta.Connection("x", "z", rule=rule)
    )
    with simulator(network) as sim:
        sim.set("x->z", rule__rate=1, rule__decay=1, rule__max_step=0.1)
        sim.present({"x": [rates]}, 3000, reset=True)
        learned = sim.network().weights("x->z")
        sim.present({"x": [rates[::-1]]}, 200, learn=False)
        assert np.array_equal(sim.network().weights("x->z"), learned)
    assert learned.ravel() == pytest.approx(fixed_point(rule, mean_rule_trace(rule, rates, 1)), abs=0.3)
