import pytest

import pynn_wta as wta
from pynn_wta.description.firing import LocalSoftmax
from pynn_wta.description.kernels import Capacitor, Decay
from pynn_wta.description.rules import GaussianSEM, PoissonSEM, PolicyGradient


def network(firing, rule, **options):
    return wta.Network(
        wta.Input("x", wta.RateCode(3)),
        wta.WTA("z", 6, firing),
        wta.Connection("x", "z", rule=rule, **options),
    )


def test_the_family_round_trips_through_toml(tmp_path):
    firing = LocalSoftmax(50, sheet=(2, 3), reach=(0, 1), sharpness=2, cutoff=1, soft_cutoff=3, settle=4)
    rule = GaussianSEM(0.1, variance=20, normaliser="learned", bounds=(0, 20), variance_tracking=True)
    net = network(firing, rule, kernel=Capacitor(5, 0.2))
    net.save(tmp_path / "net.toml")
    assert wta.Network.load(tmp_path / "net.toml") == net


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PoissonSEM(normaliser="approximate"), "one of 'exact', 'learned', 'none'"),
        (lambda: PoissonSEM(bounds=(1, 0)), r"must be \(lowest, highest\)"),
        (lambda: PoissonSEM(0.1, variance_tracking=True, decay=1), "no decay"),
        (lambda: GaussianSEM(variance=0), "variance must be at least"),
        (lambda: PolicyGradient(modulated=True), "for the SEM rules"),
        (lambda: Decay(binary=True), "without a floor"),
        (lambda: wta.Softmax(cutoff=5, soft_cutoff=5), "above cutoff"),
        (lambda: wta.WTA("z", 5, LocalSoftmax(sheet=(2, 3))), "do not fill a sheet of 2 x 3"),
        (
            lambda: wta.WTA("z", 1, circuits=2, bias=[[0], [1]], bias_rule=wta.SEMBias(shared=True)),
            "start the same",
        ),
        (lambda: network(wta.Accumulate(), PoissonSEM()), "fires by Softmax"),
        (lambda: network(LocalSoftmax(), PolicyGradient()), "single winner"),
        (lambda: network(wta.Softmax(), PoissonSEM(), state={"normaliser": [1]}), "has 1 values, not 6"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(wta.ValidationError, match=message):
        make()
