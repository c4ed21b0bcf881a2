"""Rieger's experiment 1: a circuit with prior neurons learns horizontal and vertical bars."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pynn_wta as wta
from pynn_wta.analysis import plots
from pynn_wta.analysis.report import Report
from pynn_wta.analysis.spikes import spike_counts
from pynn_wta.data.bars import HORIZONTAL, SIDE, VERTICAL, bar_images, flipped
from pynn_wta.description.checks import Count, Positive, Probability, Time
from pynn_wta.description.spec import Spec
from pynn_wta.recordings import presentation_values
from pynn_wta.runs.run import Run, Trial
from pynn_wta.runs.session import Session

RUN_TIME = "10 s"
TAKES = ("weights",)


class Parameters(Spec):
    """Parameters
    ----------
    images : int
        Training images.
    duration : float
        Of each image, in ms.
    prior_neurons : int
        For each orientation.
    noise : float
        The chance that a pixel, or the prior's cue, is flipped.
    learning_rate : float
    """

    images: Count = 4000
    duration: Time = 200.0
    prior_neurons: Count = 10
    noise: Probability = 0.1
    learning_rate: Positive = 1e-3


def network(parameters: Parameters) -> wta.Network:
    kernel, rule = wta.DoubleExponential(cutoff=11), wta.SEM(parameters.learning_rate, c=20)
    return wta.Network(
        wta.Input("pixels", wta.BinaryCode((SIDE, SIDE), rate=20)),
        wta.Prior("orientation", values=2, neurons_per_value=parameters.prior_neurons, rate=200),
        wta.WTA("v1", neurons=10, firing=wta.Softmax(rate=200)),
        wta.Connection("pixels", "v1", kernel=kernel, rule=rule),
        wta.Connection("orientation", "v1", kernel=kernel, rule=rule),
    )


def trial(parameters: Parameters, data: Path | None = None) -> Trial:
    """A bar of each orientation at each position."""
    orientations, centres = np.repeat([HORIZONTAL, VERTICAL], SIDE), np.tile(np.arange(SIDE), 2)
    return Trial(
        {"pixels": bar_images(orientations, centres), "orientation": orientations}, parameters.duration, "v1"
    )


def simulate(session: Session, parameters: Parameters) -> None:
    trained = session.given_network()
    if trained is None:
        rng = session.rng("training")
        orientations, centres = (
            rng.integers(2, size=parameters.images),
            rng.integers(SIDE, size=parameters.images),
        )
        stimuli = {
            "pixels": flipped(bar_images(orientations, centres), parameters.noise, rng),
            "orientation": flipped(orientations, parameters.noise, rng),
        }
        trained = session.present("training", network(parameters), stimuli, parameters.duration, record="v1")
    sweep = session.run.trial = trial(parameters)
    labels = {"orientation": sweep.stimuli["orientation"]}
    session.present(
        "sweep", trained, sweep.stimuli, sweep.duration, record="v1", learn=False, reset=True, labels=labels
    )
    session.run.network = trained


def analyse(run: Run) -> Report:
    report = Report("Horizontal and vertical bars", "Rieger (2024), experiment 1.")
    sweep = run.segment("sweep")
    winners, orientations = (
        spike_counts(sweep, "v1").argmax(axis=1),
        presentation_values(sweep, "orientation"),
    )
    for name, orientation in (("horizontal", HORIZONTAL), ("vertical", VERTICAL)):
        count = len(set(winners[orientations == orientation]))
        report.metric(f"{name}_neurons", count, f"Neurons that win for some {name} bar", published=5)

    figure, axes = plots.new_figure(size=(8, 3.4))
    on_weights = run.trained.weights("pixels->v1")[0].reshape(-1, SIDE, SIDE, 2)[..., 1]
    figure.colorbar(plots.mosaic(axes, on_weights, columns=5), label="weight")
    report.figure(figure, "The weights of each neuron from the inputs that fire for a black pixel.")
    figure, axes = plots.new_figure()
    plots.raster(axes, sweep, "v1")
    report.figure(figure, "Spikes while a horizontal bar, and then a vertical one, sweeps across the image.")
    return report
