"""The panels of the population-code report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pynn_wta.arrays import Floats
from pynn_wta.experiments.population_code.scoring import Sensors

History = tuple[Floats, Floats]  # numbers of stimuli, and the weights after them

_TICKS = ([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
_SHOWN_BELOW_IDEAL = 25


def angle_axis(axes: Axes, which: str, label: str) -> None:
    """Make the x or the y axis one of angles."""
    axes.set(**{f"{which}label": label, f"{which}lim": (0, 2 * np.pi)})
    getattr(axes, f"set_{which}ticks")(*_TICKS)


def weights(axes: Axes, sensors: Sensors, matrix: Floats, title: str) -> None:
    """Draw a weight matrix, with the neurons in the order of their angles."""
    ideal = sensors.ideal(20)
    ordered = matrix[np.argsort(sensors.centres(matrix)[0])]
    image = axes.imshow(ordered, aspect="auto", vmin=ideal.min(), vmax=ideal.max(), interpolation="nearest")
    axes.set(xlabel="sensor", ylabel="neuron, by angle", title=title, yticks=[0, len(matrix) - 1])
    axes.figure.colorbar(image, ax=axes, label="weight")


def potentials(axes: Axes, angles: Floats, values: Floats, label: str) -> None:
    """Draw the neurons' potentials, less the highest, over their angles."""
    order = np.argsort(angles)
    axes.plot(angles[order], (values - values.max())[order], ".-", label=label)
    angle_axis(axes, "x", "neuron's angle")
    axes.set_ylabel("potential − highest")


def likelihood(axes: Axes, sensors: Sensors, stages: Sequence[History], label: str | None = None) -> None:
    """Draw the log-likelihood over the training."""
    times = np.concatenate([times for times, _ in stages])
    axes.plot(times, np.concatenate([sensors.curve(history) for _, history in stages]), label=label)
    best = float(sensors.curve(sensors.ideal(20)))
    axes.axhline(best, color="0.5", linestyle=":", linewidth=1)
    axes.set(xlabel="stimuli", ylabel="log-likelihood", ylim=(best - _SHOWN_BELOW_IDEAL, best + 1))


def development(panels: Sequence[Axes], sensors: Sensors, stages: Sequence[History]) -> None:
    """Draw the log-likelihood, the change of the weights and the neurons' angles over the training."""
    likelihood(panels[0], sensors, stages)
    for times, history in stages:
        change = np.abs(np.diff(history, axis=0)).mean(axis=(1, 2)) / np.diff(times)
        panels[1].plot(times[1:], 100 * change, color="C0")
        angles, correlations = sensors.centres(history)
        neurons = np.broadcast_to(np.arange(history.shape[1]), angles.shape)
        when = np.broadcast_to(times[:, None], angles.shape)
        panels[2].scatter(
            when, angles, 4 * correlations.clip(0) ** 2, neurons, cmap="tab20", vmin=0, vmax=20, lw=0
        )
    panels[1].set(xlabel="stimuli", ylabel="mean |Δw| per 100 stimuli", ylim=(0, None))
    panels[2].set_xlabel("stimuli")
    angle_axis(panels[2], "y", "neuron's angle")


def grid(axes: Axes, values: Floats, rates: Sequence[float], starts: Sequence[float], title: str) -> None:
    """Draw the log-likelihood for each learning rate (rows) and starting weight."""
    lowest = values.max() - 10
    axes.imshow(values, origin="lower", aspect="auto", vmin=lowest, cmap="Blues")
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if value > lowest + 6 else "black"
        axes.text(column, row, f"{value:.1f}", ha="center", va="center", color=colour, fontsize=8)
    axes.set_xticks(range(len(starts)), [f"{start:g}" for start in starts])
    axes.set_yticks(range(len(rates)), [f"{rate:g}" for rate in rates])
    axes.set(xlabel="starting weight", ylabel="learning rate", title=title)
