import numpy as np
import pytest

import pynn_wta as wta
from pynn_wta.description.macrocolumn import Macrocolumn
from pynn_wta.errors import ValidationError

SENSOR, X = wta.Input("s", wta.RateCode(9)), Macrocolumn("x", 9)


def test_macrocolumns_round_trip_through_toml(tmp_path):
    network = wta.Network(
        SENSOR,
        X.replace(periodic=True, width=2),
        Macrocolumn("v", 3, velocity_of="x"),
        wta.Connection("s", "x", weights=np.eye(9)[:, None]),
    )
    network.save(tmp_path / "network.toml")
    assert wta.Network.load(tmp_path / "network.toml") == network


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (2, 2, 2, 2)}, "three axes"),
        ({"shape": (5, 5), "diffusion": 7}, "at most 6.25"),
        ({"shape": 5, "neurons": 2}, "cannot fire at 4000"),
        ({"shape": 5, "beta": -1}, "beta"),
    ],
)
def test_impossible_parameters_are_refused(options, cause):
    with pytest.raises(ValidationError, match=cause):
        Macrocolumn("x", **options)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([Macrocolumn("v", 4, velocity_of="x")], "odd size"),
        ([Macrocolumn("v", (3, 3), velocity_of="x")], "1 axes"),
        ([Macrocolumn("v", 3, velocity_of="s")], "must name a position"),
        ([Macrocolumn("v", 3, velocity_of="v")], "must name a position"),
        ([Macrocolumn("v", 3, velocity_of="xx")], "Did you mean 'x'"),
        ([Macrocolumn("v", 3, velocity_of="x", epoch=40)], "epoch"),
        ([Macrocolumn(name, 3, velocity_of="x") for name in "vw"], "more than one"),
        ([wta.Connection("s", "x", rule=wta.SEM(0.1))], "leave out rule"),
        ([wta.Connection("s", "x", weights=np.ones((9, 10, 9)))], "share their weights"),
    ],
)
def test_impossible_wiring_is_refused(parts, cause):
    with pytest.raises(ValidationError, match=cause):
        wta.Network(SENSOR, X, *parts)
