"""NaN, empty and wrongly shaped stimuli are refused before anything is learned from them."""

import numpy as np
import pytest

import pynn_wta as wta

GOOD = {
    "binary": np.ones((3, 2, 2)),
    "rates": np.full((3, 4), 50.0),
    "values": np.ones((3, 4)),
    "cue": np.ones(3),
}
NETWORK = wta.Network(
    wta.Input("binary", wta.BinaryCode((2, 2))),
    wta.Input("rates", wta.RateCode(4)),
    wta.Input("values", wta.OneHotCode(2, shape=4)),
    wta.Input("spikes", wta.SpikeCode(4)),
    wta.Prior("cue", 2),
    wta.WTA("v1", 3),
    *(wta.Connection(name, "v1", rule=wta.SEM(0.1)) for name in (*GOOD, "spikes")),
)


def spoiled(good):
    with_nan = good.copy()
    with_nan.flat[-1] = np.nan
    yield from (with_nan, good[:0], [], np.ones((3, 5)), np.ones((3, 0)), np.ones((3, 1, 1, 9)), 1.0, None)
    yield from ("text", good.astype(str), good * 1j, [[1], [1, 1], []], [None] * 3, {"a": 1})


@pytest.fixture
def sim():
    """A simulator that must end the test as it began, and still work."""
    with wta.Simulator(NETWORK) as live:
        before = live.network()
        yield live
        assert live.time == 0 and live.network() == before
        live.present(GOOD, 50)
        assert live.network() != before


@pytest.mark.parametrize("name", GOOD)
def test_bad_stimuli(sim, name):
    for stimulus in spoiled(GOOD[name]):
        with pytest.raises(wta.ValidationError, match=f"{name}|empty"):
            sim.present({name: stimulus}, 10)


def test_bad_spikes(sim):
    for spikes in (
        ([np.nan], [0]),
        ([1], [np.nan]),
        ([1], [4]),
        ([-1], [0]),
        ([1, 2], [0]),
        ([99], [0]),
        [],
        1,
    ):
        with pytest.raises(wta.ValidationError, match="spikes"):
            sim.present({"spikes": spikes}, 10)


def test_bad_durations(sim):
    for duration in (np.nan, np.inf, 0, -10, 0.5, [], [10, 10], [10, np.nan, 10], [[10] * 3], "10", None):
        with pytest.raises(wta.ValidationError, match="duration"):
            sim.present(GOOD, duration)


def test_bad_weights_and_biases(sim):
    for values in (np.nan, np.inf, [], np.ones((7, 7)), "text", [[1], [1, 1]]):
        with pytest.raises(wta.ValidationError, match="weights"):
            sim.set("rates->v1", weights=values)
        with pytest.raises(wta.ValidationError, match="bias"):
            sim.set("v1", bias=values)
