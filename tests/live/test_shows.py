import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from pynn_wta.live.knobs import knobs_of
from pynn_wta.live.shows import make_show
from pynn_wta.live.stepper import MEMORY, Stepper
from pynn_wta.live.view import View
from pynn_wta.runs.folder import write_run
from pynn_wta.runs.run import Run

SMALL = {"neurons": 9}


def turn(sim, show, label, value):
    (knob,) = [knob for knob in knobs_of(show.network) if knob.label == label]
    for part in knob.parts:
        sim.set(part, **{knob.parameter: value})


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("bars", {}),
        ("tracking", {}),
        ("tracking", {"cases": "plane"}),
        ("dvs-cluster", SMALL),
        ("dvs-classify", SMALL),
        ("dvs-track", SMALL),
        ("dvs-reward", SMALL),
    ],
)
def test_every_show_runs_and_draws_with_each_slider_at_either_end(name, changes):
    show = make_show(name, changes, seed=1)
    with Stepper(show.network) as sim:
        show.advance(sim, 4)
        assert len(next(iter(sim.recent.values())).times)
        view = View(Figure(), name, show, sim)
        for knob in knobs_of(show.network):
            assert knob.value_at(knob.position_of(knob.start)) == pytest.approx(knob.start, rel=0.05)
            for value in (knob.value_at(1), knob.value_at(0), knob.start):
                turn(sim, show, knob.label, value)
                show.advance(sim, 2)
                view.update()


def test_recorded_objects(shared_data):
    files = [file.stem for file in sorted(shared_data.glob("events/dvs128-*.aedat"))[:2]]
    show = make_show("dvs-objects", {**SMALL, "objects": files}, 0, shared_data / "events")
    with Stepper(show.network) as sim:
        view, busy = None, []
        for _ in range(14):  # through a recording, and the pause after it
            show.advance(sim, 4)
            (view := view or View(Figure(), "", show, sim)).update()
            busy.append(show.panels(sim).left.values.any())
    assert set(busy) == {True, False}


def test_the_sliders_of_bars_have_their_effects():
    show = make_show("bars", {"learning_rate": 0.01}, seed=1)

    def certainty():
        shares = []
        for _ in range(10):
            show.advance(sim, 1)
            shares.append(show.panels(sim).middle.shares.max())
        return np.mean(shares)

    with Stepper(show.network) as sim:
        show.advance(sim, 100)
        assert sim.recent["v1"].times.min() >= sim.time - MEMORY
        turn(sim, show, "v1: learning rate", 0)
        weights = show.panels(sim).large.values
        assert np.nanstd(weights) > 0.2 and certainty() > 0.7
        turn(sim, show, "v1: sharpness", 0)
        assert certainty() < 0.3
        np.testing.assert_array_equal(show.panels(sim).large.values, weights)


def test_the_belief_follows_one_track_after_another_unless_beta_is_zero():
    show = make_show("tracking", {}, seed=1)

    def error_of_a_track():
        show.advance(sim, 100)
        lines = show.panels(sim).large.lines
        return np.abs(lines["believed"] - lines["true"])[10:, 1].mean()

    with Stepper(show.network) as sim:
        assert error_of_a_track() < 4
        assert error_of_a_track() < 4
        turn(sim, show, "position: β", 0)
        assert error_of_a_track() > 8


def test_a_gif_needs_no_screen_and_its_frames_differ(command, tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    command("watch", "bars", "--save", tmp_path / "bars.gif", "--frames", 3, "--speed", 2)
    with Image.open(tmp_path / "bars.gif") as gif:
        frames = [gif.seek(index) or np.asarray(gif.convert("RGB")) for index in range(gif.n_frames)]
    assert len(frames) == 3 and frames[0].shape == (540, 990, 3)
    assert 0.02 < (frames[1] != frames[2]).mean() < 0.5


def test_a_show_can_start_from_a_run(command, tmp_path):
    trained = make_show("bars", {"prior_neurons": 6}, 0).network.initialised(7)
    write_run(tmp_path, Run("bars", {"prior_neurons": 6}, network=trained))
    assert make_show("bars", {"noise": 0.3}, 0, weights=tmp_path).network == trained
    assert "is one of 'bars'" in command("watch", "tracking", "--weights", tmp_path, status=2).stderr
    refusal = command("watch", "bars", "--weights", tmp_path, "--set", "prior_neurons=8", status=2)
    assert "only change the stimuli" in refusal.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bras", "Did you mean 'bars'?"),
        ("mnist", "Choose from: 'bars', 'dvs-classify'"),
        ("bars --save bars.mp4", "must end in .gif"),
        ("bars --save absent/bars.gif", "Cannot write absent/bars.gif"),
        ("bars --frames 3", "needs --save"),
        ("bars --data .", "takes no --data"),
        ("dvs-objects", "needs --data"),
    ],
)
def test_mistakes(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in command("watch", *arguments.split(), status=2).stderr
    assert not list(tmp_path.iterdir())
