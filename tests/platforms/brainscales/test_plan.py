import json
from dataclasses import replace

import numpy as np
import pytest

import pynn_wta as wta
from pynn_wta.platforms.brainscales.plan import check, plan
from pynn_wta.platforms.portable.lowered import Cells, Lowered, Projection, RateSources, Readout
from pynn_wta.runs.folder import write_run
from pynn_wta.runs.run import Run

PARAMETERS = {"cm": 1, "tau_m": 1, "tau_refrac": 1, "tau_syn_E": 5, "tau_syn_I": 5}
PARAMETERS |= {"v_rest": -60, "v_reset": -60, "v_thresh": -50, "i_offset": 0}


def lowered(sizes, *dense, inputs=1, rate=10.0):
    """Populations of cells, and all-to-all projections given as (source, target, weight in steps)."""
    cells = tuple(Cells(name, size, PARAMETERS, weight_steps=(1, 1)) for name, size in sizes.items())
    sizes = {**sizes, "in": inputs}
    projections = []
    for source, target, weight in dense:
        pre, post = np.indices((sizes[source], sizes[target])).reshape(2, -1)
        projections.append(Projection(source, target, pre, post, np.full(len(pre), float(weight)), 1.0))
    sources = (RateSources("in", np.full((1, inputs), rate), np.array([0.0, 100])),)
    return Lowered(0.25, 100, cells, sources, tuple(projections), Readout({}, np.zeros(1), np.ones(1)))


@pytest.mark.parametrize(
    ("inputs", "weights", "joined"),
    [(256, [63], 1), (257, [63], 2), (129, [64], 2), (128, [1, -1], 1), (129, [1, -1], 2)],
)
def test_fan_in_counts_synapses_of_both_signs(inputs, weights, joined):
    (stage,) = plan(lowered({"a": 2}, *(("in", "a", weight) for weight in weights), inputs=inputs))
    assert stage.joined == joined


def test_the_chips_own_cells_reach_a_cell_through_64_rows_of_their_bus():
    assert plan(lowered({"a": 32}, ("a", "a", -126)))[0].joined == 1
    assert plan(lowered({"a": 32}, ("a", "a", -127)))[0].joined == 2


def test_stages_follow_the_flow_of_spikes_and_keep_loops_whole():
    run = lowered(
        {"last": 2, "b": 2, "a": 2, "first": 600},
        ("first", "a", 1),
        ("a", "b", 1),
        ("b", "a", 1),
        ("b", "last", 1),
    )
    stages = [{name: len(cells) for name, cells in stage.members.items()} for stage in plan(run)]
    assert stages == [{"first": 512}, {"first": 88}, {"b": 2, "a": 2}, {"last": 2}]
    assert check(run).fits


def test_each_broken_limit_is_quoted_with_its_value():
    assert check(lowered({"a": 1}, ("in", "a", 1), inputs=200, rate=1000)).problems == [
        "'a': spikes from the sources is 200 kHz (at most 125 kHz)"
    ]
    run = lowered({"a": 1, "b": 1}, ("in", "a", 1), ("a", "b", 1), ("b", "a", 1), inputs=300)
    slow = replace(run.cells[1], parameters={**PARAMETERS, "tau_syn_I": 40})
    refusal, *problems = check(replace(run, cells=(run.cells[0], slow))).problems
    assert "joined cells of one run cannot differ" in refusal
    assert problems == [
        "'a' with 'b': ratio of weight units is 8 (at most 4)",
        "'b': tau_syn_I is 40 µs (0.3 to 30 µs)",
    ]


def test_the_mnist_hierarchy_fits_in_several_runs(command):
    result = json.loads(command("check", "mnist", "--platform", "brainscales", "--json").stdout)
    assert result["fits"]
    assert next(each["value"] for each in result["findings"] if each["what"].startswith("runs")) > 1


def test_what_does_not_fit_is_neither_exported_nor_run(command, install_chip, tmp_path):
    wide = wta.Network(
        wta.Input("in", wta.BinaryCode(784)),
        wta.WTA("a", neurons=100),
        wta.Connection("in", "a", rule=wta.SEM(1e-3)),
    )
    write_run(tmp_path, Run("network-file", network=wide))
    assert (
        "'a': circuits in one run is"
        in command("check", tmp_path, "--platform", "brainscales", status=1).stdout
    )
    said = command(
        "export", tmp_path, "--platform", "brainscales", "--out", tmp_path / "job", status=2
    ).stderr
    assert "does not fit" in said
    assert not (tmp_path / "job").exists()
    chip = install_chip()
    with wta.Simulator(wide, "brainscales") as sim, pytest.raises(wta.PlatformError, match="does not fit"):
        sim.count({"in": np.ones((1, 784))}, 10, "a")
    assert not chip.runs


def test_a_lacking_feature_is_named(command, tmp_path):
    populations = wta.Input("in", wta.BinaryCode(2)), wta.WTA("a", neurons=2), wta.WTA("b", neurons=2)
    network = wta.Network(
        *populations,
        wta.Connection("in", "a", rule=wta.SEM(1e-3)),
        wta.Connection("a", "b", delay=20, rule=wta.SEM(1e-3)),
    )
    write_run(tmp_path, Run("network-file", network=network))
    assert "the delay of" in command("check", tmp_path, "--platform", "brainscales", status=1).stdout
