import subprocess
import sys

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

import pynn_wta as wta
from pynn_wta.analysis.spikes import onsets, spike_counts, spikes_of

IMAGES = np.random.default_rng(0).random((12, 4, 4)) < 0.5
NETWORK = wta.Network(
    wta.Input("pixels", wta.BinaryCode((4, 4), rate=200)),
    wta.WTA("low", 5, wta.Accumulate(threshold=8, inhibition=1), circuits=(3, 3)),
    wta.WTA("high", 4, bias_rule=wta.Homeostasis(0.01)),
    wta.WTA("side", 4),
    wta.Connection("pixels", "low", pattern=wta.Patches(2, 1), rule=wta.TraceSEM(0.1, c=50, decay=0.5)),
    wta.Connection("low", "high", rule=wta.SEM(0.01)),
    wta.Connection("pixels", "side", rule=wta.SEM(0.01)),
    wta.Connection("side", "high", weights=wta.Uniform(-1, 1), delay=2),
    wta.Connection("high", "low", weights=wta.Uniform(0, 2)),
)


def outcome(seed=1, record=("high",), calls=1, **options):
    with wta.Simulator(NETWORK, seed=seed, **options) as sim:
        blocks = [sim.present({"pixels": part}, 30, record=record) for part in np.split(IMAGES, calls)]
        return np.hstack([spikes_of(block, "high") for block in blocks]).tolist(), sim.network()


@pytest.mark.parametrize(
    "change", [{"threads": 2}, {"threads": 3}, {"record": ("pixels", "low", "high")}, {"calls": 4}], ids=str
)
def test_the_seed_alone_decides_the_spikes(change):
    assert outcome(**change) == outcome()


def test_another_seed_gives_other_spikes():
    assert outcome(seed=2)[0] != outcome()[0]


def test_a_new_simulator_continues_exactly_from_a_network_and_a_time():
    with wta.Simulator(NETWORK, seed=1) as sim:
        sim.present({"pixels": IMAGES}, 30)
        halfway, time = sim.network(), sim.time
        sim.clear()
        sim.present({"pixels": IMAGES}, 30)
        unbroken = sim.network()
    with wta.Simulator(halfway, seed=1, start=time) as sim:
        sim.present({"pixels": IMAGES}, 30)
        assert sim.network() == unbroken != halfway


@pytest.mark.parametrize(
    ("learn", "changed"),
    [
        (False, []),
        ("pixels->side", ["pixels->side"]),
        ("high", ["low->high", "high"]),
        (["low", "side"], ["pixels->low", "pixels->side"]),
    ],
)
def test_only_what_is_named_learns(learn, changed):
    with wta.Simulator(NETWORK) as sim:
        before = sim.network()
        sim.present({"pixels": IMAGES}, 30, learn=learn)
        after = sim.network()
    moved = [
        each.name
        for each in NETWORK.connections
        if not np.array_equal(before.weights(each.name), after.weights(each.name))
    ]
    assert moved + ["high"] * bool(after["high"].biases.any()) == changed


def test_weights_go_in_and_out_and_a_changed_parameter_keeps_what_was_learned():
    weights = np.random.default_rng(1).normal(size=(1, 4, 32)).astype(np.float32)
    with wta.Simulator(NETWORK) as sim:
        sim.present({"pixels": IMAGES}, 30)
        learned = sim.network()
        sim.set("pixels->side", weights=weights)
        sim.set("low->high", rule__rate=0)
        sim.set("side", firing__rate=0)
        assert np.array_equal(sim.network().weights("pixels->side"), weights)
        assert not sim.count({"pixels": IMAGES}, 30, "side", learn=True).any()
        assert np.array_equal(sim.network().weights("low->high"), learned.weights("low->high"))
        with pytest.raises(wta.ValidationError, match="cannot change"):
            sim.set("pixels->side", shared=True)


def test_counts_agree_with_the_recording_of_uneven_presentations():
    durations = np.arange(1, 13) * 0.003 * pq.s
    with wta.Simulator(NETWORK, timestep=0.5) as sim:
        block = sim.present({"pixels": IMAGES}, durations, record="high", learn=False, reset=True)
    with wta.Simulator(NETWORK, timestep=0.5) as sim:
        assert np.array_equal(sim.count({"pixels": IMAGES}, durations, "high"), spike_counts(block, "high"))
    np.testing.assert_allclose(onsets(block)[:4], [0, 3, 9, 18])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stimuli": {"pixel": IMAGES}}, "Did you mean 'pixels'"),
        ({"stimuli": IMAGES}, "must map names"),
        ({"stimuli": {"pixels": IMAGES[:0]}}, "nothing to present"),
        ({"stimuli": {"pixels": IMAGES[:, :3]}}, "Input 'pixels'.*shape"),
        (
            {"stimuli": {"pixels": np.concatenate([np.zeros((5000, 4, 4)), np.full((1, 4, 4), np.nan)])}},
            "NaN",
        ),
        ({"duration": 0.5}, "whole time steps of 1 ms"),
        ({"duration": [10, 10]}, "'pixels' has 12, the durations number 2"),
        ({"duration": 1e15}, "total duration must be at most"),
        ({"record": "hihg"}, "Did you mean 'high'"),
        ({"learn": "side->high"}, "with a learning rule"),
        ({"potentials": "low", "duration": 1e7}, "more than the limit"),
    ],
)
def test_bad_input_is_named_before_anything_runs(arguments, message):
    with wta.Simulator(NETWORK) as sim:
        with pytest.raises(wta.ValidationError, match=message):
            sim.present(**{"stimuli": {"pixels": IMAGES}, "duration": 10, **arguments})
        assert sim.time == 0


def test_rates_and_delays_must_fit_the_time_step():
    with pytest.raises(wta.ValidationError, match="more than one spike per time step"):
        wta.Simulator(NETWORK.replace("side", firing__rate=2000))
    with pytest.raises(wta.ValidationError, match="delay must be one or more whole time steps"):
        wta.Simulator(NETWORK.replace("side->high", delay=1.5))
    with (
        wta.Simulator(NETWORK.replace("pixels", code__rate=2000)) as sim,
        pytest.raises(wta.ValidationError, match="2000 Hz"),
    ):
        sim.present({"pixels": IMAGES}, 10)
    with pytest.raises(wta.PlatformError, match="closed"):
        sim.network()


extreme = st.sampled_from([1e-300, 1e-9, 1.0, 80.0, 1e9, 1e18])


@given(
    weight=extreme,
    sign=st.sampled_from([-1, 1]),
    rate=extreme,
    c=extreme,
    tau=extreme,
    accumulates=st.booleans(),
)
def test_extreme_parameters_leave_finite_weights(weight, sign, rate, c, tau, accumulates):
    rule = wta.TraceSEM(rate, c, tau / 4, tau) if accumulates else wta.SEM(rate, c)
    kernel = None if accumulates else wta.DoubleExponential(tau / 4, tau)
    network = wta.Network(
        NETWORK["pixels"],
        wta.WTA(
            "out",
            3,
            wta.Accumulate(threshold=c) if accumulates else wta.Softmax(),
            bias_rule=wta.SEMBias(rate),
        ),
        wta.Connection("pixels", "out", kernel=kernel, weights=sign * weight, rule=rule, gain=weight),
    )
    with wta.Simulator(network) as sim:
        assert sim.count({"pixels": IMAGES}, 10, "out", learn=True).sum(axis=1).max() <= 10
        assert np.isfinite(sim.network().weights("pixels->out")).all()


def test_a_normal_run_prints_nothing(tmp_path):
    outcome()  # builds the module, which does say so
    script = (
        "import pynn_wta as w\n"
        "net = w.Network(w.WTA('a', 2), w.WTA('b', 2), w.Connection('a', 'b', weights=1))\n"
        "with w.Simulator(net) as sim: sim.present({}, 10, record='b')"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=False
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())
