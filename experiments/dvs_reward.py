"""Puhr's experiment 5: reward-modulated learning steers a window after a moving object."""

from __future__ import annotations

import functools
import json
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import pynn_wta as wta
from pynn_wta.analysis import plots
from pynn_wta.analysis.labelling import UNLABELLED
from pynn_wta.analysis.report import Report
from pynn_wta.analysis.spikes import spikes_of
from pynn_wta.arrays import Array, Floats
from pynn_wta.data.events import Scene
from pynn_wta.description.checks import Count, Name, NonNegative, Positive, Several, Whole
from pynn_wta.description.rules import PolicyGradient
from pynn_wta.description.spec import Spec
from pynn_wta.experiments._dvs import layers, reports, stages
from pynn_wta.experiments._dvs.footage import FRAME, Clip, joined
from pynn_wta.experiments._dvs.steering import STEP, Steering, moves
from pynn_wta.recordings import make_segment
from pynn_wta.runs.folder import ArrayShelf
from pynn_wta.runs.run import Run
from pynn_wta.runs.session import Session

RUN_TIME = "90 s"
_EPISODE = 10_000.0  # ms; each begins with the object in a new place


class Parameters(Spec):
    """Parameters
    ----------
    dimensions : list of int
        1 for an object and a window that keep to one row, 2 for the plane. The first network is stored.
    neurons : int
        In the first layer.
    object : str
        A shape of `pynn-wta events simulate`, or an image file. It is 32 pixels large.
    window : int
        In pixels, on a sensor of 128 × 128.
    speed : float
        In pixels per second.
    noise : float
        Random events per pixel, in Hz.
    learning_rate : float
        Of the reward-modulated synapses.
    train_time : float
        In ms, for each dimension: the plane gets twice as much.
    test_time : float
        In ms.
    """

    dimensions: Annotated[tuple[int, ...], Several(Whole(most=2))] = (1, 2)
    neurons: Count = 64
    object: Name = "penguin"
    window: Annotated[int, Whole(least=8, most=128)] = 48
    speed: Positive = 60.0
    noise: layers.Noise = 0.1
    learning_rate: NonNegative = 0.3
    train_time: stages.TrainingTime = 80_000.0
    test_time: stages.TestTime = 30_000.0


def network(parameters: Parameters, dimensions: int | None = None) -> wta.Network:
    shape = (1, parameters.window, parameters.window)
    first = layers.one_layer(shape, parameters.neurons, 0.5, parameters.noise, decay=0.7, rate=100)
    rule = PolicyGradient(parameters.learning_rate, tau=STEP, baseline_rate=0.0, bounds=(-3, 3))
    return wta.Network(
        *first.populations,
        wta.WTA("moves", len(moves(dimensions or parameters.dimensions[0])), wta.Softmax(100)),
        *first.connections,
        wta.Connection("features", "moves", kernel=wta.Rectangular(STEP), rule=rule),
    )


def footage(
    parameters: Parameters, seed: int, data: Path | None = None, dimensions: int | None = None
) -> Steering:
    horizontal = (dimensions or parameters.dimensions[0]) == 1
    scene = Scene(
        (parameters.object,),
        object_size=32,
        speed=parameters.speed,
        wander=60,
        horizontal=horizontal,
        noise=parameters.noise,
    )
    return Steering(scene, seed, parameters.window)


def simulate(session: Session, parameters: Parameters) -> None:
    stages.note_objects(session, [parameters.object])
    run = session.run
    for dimensions in dict.fromkeys(parameters.dimensions):
        trained = _train(session, parameters, dimensions)
        run.network = run.network or trained
        untrained = trained.replace("features->moves", weights=0.0)
        for name, tested in ((f"test {dimensions}-D", trained), (f"control {dimensions}-D", untrained)):
            found = session.once(
                name, functools.partial(_test, session, parameters, tested, name, dimensions)
            )
            run.arrays[name] = found["paths"]
            spikes = {"moves": (tested["moves"].size, found["times"], found["neurons"])}
            session.keep(name, make_segment(0.0, np.full(len(found["paths"]), STEP), spikes))
            if "stills" not in run.arrays:
                run.arrays.update({key: found[key] for key in ("stills", "still windows")})


def _train(session: Session, parameters: Parameters, dimensions: int) -> wta.Network:
    learner, total, paths = network(parameters, dimensions), dimensions * parameters.train_time, []

    def episode(name: str, duration: float) -> dict[str, Any]:
        steering = footage(parameters, stages.footage_seed(session, name), None, dimensions)
        with session.simulator(learner, name) as sim:
            clip, shelf = (
                joined([_round(sim, steering) for _ in range(math.ceil(duration / STEP))]),
                ArrayShelf(),
            )
            return {
                "network": json.dumps(sim.network().to_dict(shelf)),
                "paths": _paths(clip),
                **shelf.arrays,
            }

    episodes = math.ceil(total / _EPISODE)
    with session.progress(f"training {dimensions}-D", episodes, unit=" episodes") as bar:
        for number in range(episodes):
            name = f"training {dimensions}-D {number}"
            saved = session.once(
                name, functools.partial(episode, name, min(_EPISODE, total - number * _EPISODE))
            )
            learner = wta.Network.from_dict(json.loads(str(saved["network"])), ArrayShelf(saved))
            paths.append(_inside(saved["paths"], parameters.window))
            bar.update()
    session.run.arrays[f"training {dimensions}-D"] = np.array(paths)
    return learner


def _round(sim: wta.Simulator, steering: Steering) -> Clip:
    clip = steering.take()
    steering.steer(sim.count(clip.stimuli, STEP, "moves", learn=True, reset=False, reward=steering.reward)[0])
    return clip


def _test(
    session: Session, parameters: Parameters, tested: wta.Network, name: str, dimensions: int
) -> dict[str, Array]:
    """The network and its control watch the same film."""
    steering = footage(parameters, stages.footage_seed(session, f"test {dimensions}-D"), None, dimensions)
    clips, spikes, rounds = [], [], math.ceil(parameters.test_time / STEP)
    with session.simulator(tested, name) as sim, session.progress(name, rounds, unit=" moves") as bar:
        for _ in range(rounds):
            clips.append(steering.take())
            spikes.append(
                spikes_of(sim.present(clips[-1].stimuli, STEP, record="moves", learn=False), "moves")
            )
            steering.steer(np.bincount(spikes[-1][1], minlength=tested["moves"].size))
            bar.update()
    clip, (times, neurons) = joined(clips), map(np.concatenate, zip(*spikes, strict=True))
    return {"paths": _paths(clip), "times": times, "neurons": neurons, **stages.stills_of(clip)}


def _paths(clip: Clip) -> Floats:
    """The centres of the object and the window, in the shape (rounds, frames of a round, 2, 2)."""
    assert clip.centres is not None and clip.windows is not None
    return np.concatenate([clip.centres, clip.windows], axis=1).reshape(-1, round(STEP / FRAME), 2, 2)


def _inside(paths: Floats, window: int) -> float:
    return float(np.mean(np.abs(paths[:, :, 0] - paths[:, :, 1]).max(axis=-1) <= window / 2))


def analyse(run: Run) -> Report:
    report = Report("A window steered by reward", "Puhr (2011), experiment 5. The tests are new sequences.")
    tried, window = list(dict.fromkeys(run.parameters["dimensions"])), run.parameters["window"]
    for dimensions in tried:
        test, control = (run.arrays[f"{name} {dimensions}-D"] for name in ("test", "control"))
        report.metric(
            f"in_window_{dimensions}d",
            _inside(test, window),
            "Share of the time that the object's centre is in the window",
        )
        report.metric(
            f"in_window_{dimensions}d_untrained",
            _inside(control, window),
            "The same with the second layer's weights at 0",
        )
        error = np.linalg.norm(test[:, :, 0] - test[:, :, 1], axis=-1).mean()
        report.metric(
            f"tracking_error_{dimensions}d", error, "The mean distance between their centres, in pixels"
        )
    reports.add_stills(report, run)

    figure, axes = plots.new_figure(size=(8, 2.4))
    for dimensions in tried:
        shares = run.arrays[f"training {dimensions}-D"]
        axes.plot((np.arange(len(shares)) + 0.5) * _EPISODE / 1000, shares, ".-", label=f"{dimensions}-D")
    axes.set(xlabel="training (s)", ylabel="in the window", ylim=(0, 1.05))
    axes.legend(frameon=False)
    report.figure(
        figure, "Each episode of training. The object starts anywhere, and the window in the middle."
    )

    rows = [(dimensions, axis) for dimensions in tried for axis in range(dimensions)]
    figure, grid = plots.new_figure(len(rows), size=(8, 0.8 + 1.5 * len(rows)), sharex=True, squeeze=False)
    for (dimensions, axis), axes in zip(rows, grid[:, 0], strict=True):
        test, control = (
            run.arrays[f"{name} {dimensions}-D"][:400, 0, :, axis] for name in ("test", "control")
        )
        seconds = np.arange(len(test)) * STEP / 1000
        axes.fill_between(
            seconds, test[:, 1] - window / 2, test[:, 1] + window / 2, alpha=0.3, label="window"
        )
        axes.plot(seconds, test[:, 0], color="black", label="object")
        axes.plot(seconds, control[:, 1], color="tab:red", linewidth=0.8, label="untrained window's centre")
        axes.set(ylabel=f"{'xy'[axis]} in {dimensions}-D", ylim=(0, 128))
    axes.set(xlabel="time (s)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    report.figure(figure, "The start of each test, in pixels.")

    pull = run.trained.weights("features->moves")[0].T @ moves(tried[0])
    heading = np.round(np.arctan2(pull[:, 1], pull[:, 0]) / (np.pi / 2)).astype(int) % 4
    names = ["right", "left"] if tried[0] == 1 else ["right", "up", "left", "down"]
    labels = np.where(np.hypot(*pull.T) > 0.1, heading * len(names) // 4, UNLABELLED)
    reports.add_labelled_mosaic(report, run.trained, labels, names, "the way in which it pulls the window")
    return report
