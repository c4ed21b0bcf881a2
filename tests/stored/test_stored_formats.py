"""What a release stored must open in every later one. Never make these archives again: add one per version."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import pynn_wta as wta
from pynn_wta import analysis


@pytest.fixture
def stored(tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).with_name("version-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def metrics(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


pytestmark = pytest.mark.usefixtures("stored")


def test_a_run_folder_opens_whole():
    run = wta.read_run("run")
    assert run.network == wta.Network.load("network.toml")
    assert run.trial.duration == 200
    assert sorted(analysis.winners(run.segment("test"), "v1")) == [0, 1]
    assert analysis.weight_snapshots(run.segment("training"), "pixels->v1")[1].shape == (3, 1, 2, 8)
    assert run.segment("test").analogsignals[0].shape == (400, 2)
    assert analysis.spike_counts(run.segment("test"), "wide").shape == (2, 150)
    before = metrics("run")
    assert wta.analyze_run("run").items() >= before.items()


def test_a_checkpoint_resumes(command):
    result = command("run", "phases.toml", "--resume", "--out", "unfinished")
    assert "training" not in result.stderr
    assert np.array_equal(
        *(wta.read_run(name).network.weights("pixels->v1") for name in ("unfinished", "run"))
    )


def test_a_fitted_model_predicts(command):
    rows = command("predict", "fitted", "points.csv").stdout.splitlines()[1:]
    assert [row.rsplit(",", 1)[1] for row in rows] == ["low", "high"] * 10


def test_a_discrete_model_gives_its_posterior():
    model = wta.DiscreteModel.load("model.toml")
    np.testing.assert_allclose(wta.exact_posterior(model, np.array([[1]])), [[0.09 / 0.108, 0.018 / 0.108]])


def test_a_finished_sweep_is_not_run_again(command):
    table = Path("sweep/results.csv").read_text()
    written = [path.stat().st_mtime for path in Path("sweep").rglob("data.nix")]
    command("sweep", "phases.toml", "--seeds", 1, "--workers", 1, "--out", "sweep")
    assert Path("sweep/results.csv").read_text() == table
    assert [path.stat().st_mtime for path in Path("sweep").rglob("data.nix")] == written != []


def test_a_jobs_results_are_collected(command):
    command("collect", "job", "--out", "collected")
    assert metrics("collected")["winner_agreement"] == 1
