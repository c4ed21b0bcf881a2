"""The report of a tracked file."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from pynn_wta.analysis import plots
from pynn_wta.analysis.report import Report
from pynn_wta.arrays import Floats
from pynn_wta.runs.run import Run

_BINS = 240
_MOST_POINTS = 5_000
_SCALES = {
    "noise": "Standard deviation of a measurement",
    "acceleration": "Standard deviation of the acceleration between two measurements",
    "resolution": "Distance between minicolumns",
    "step": "Time that one epoch stands for",
    "positions": "Position minicolumns",
    "velocities": "Velocity minicolumns",
}


def analyse(run: Run) -> Report:
    """Show the belief over time beside the measurements."""
    scales = run.notes["scales"]
    times, measured, position, _, velocity, velocity_spread = run.arrays["rows"]
    report = Report(
        f"Track of {run.parameters['file']}",
        "Filtered by spiking macrocolumns. Values are in the units of the file, with time from its start.",
    )
    misses = (measured - position)[np.isfinite(measured)]
    near = 4 * max(scales["noise"], 2 * scales["resolution"])
    report.metric("rows", len(times), "Rows of the file")
    report.metric("gaps", len(times) - len(misses), "Rows without a usable position")
    report.metric("outliers", (np.abs(misses) > near).sum(), "Measurements beyond the middle panel")
    report.metric(
        "median_residual", np.median(np.abs(misses)), "Median distance of measurement from estimate"
    )
    for name, meaning in _SCALES.items():
        report.metric(name, scales[name], meaning)

    rows = np.argsort(times)[:: 1 + len(times) // _MOST_POINTS]
    times, (moments, means, centres) = times[rows], run.arrays["shown"]
    counts = run.arrays["counts"]
    offsets = (np.arange(counts.shape[1]) - counts.shape[1] // 2) * scales["resolution"] - centres[:, None]
    if scales["ring"]:
        turn = counts.shape[1] * scales["resolution"]
        offsets = (offsets + turn / 2) % turn - turn / 2

    figure, (whole, close, speed) = plots.new_figure(3, size=(9, 8), sharex=True, height_ratios=[3, 2, 2])
    _belief(
        whole, moments, offsets + means[:, None], counts, position.min() - near, position.max() + near, scales
    )
    whole.plot(times, position[rows], color="#c2452d", linewidth=0.8, label="estimate")
    _belief(close, moments, offsets, counts, -near, near, scales)
    for axes, values in ((whole, measured), (close, measured - position)):
        axes.plot(times, values[rows], ".", color="0.25", markersize=2, label="measurements")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    bounds = (velocity - velocity_spread)[rows], (velocity + velocity_spread)[rows]
    speed.fill_between(times, *bounds, color="#9ecae1", linewidth=0)
    speed.plot(times, velocity[rows], color="#c2452d", linewidth=0.8)
    whole.set(ylabel="position")
    close.set(ylabel="position − estimate")
    speed.set(xlabel="time", ylabel="velocity")
    report.figure(
        figure,
        "Top: the belief over time, shaded by the spikes of the position minicolumns. Middle: the same around "
        "the estimate. Bottom: the velocity, with one standard deviation.",
    )
    figure, axes = plots.new_figure(size=(9, 3))
    plots.raster(axes, run.segment("start"), "position")
    report.figure(figure, "The first spikes of the position macrocolumn, on the network's own clock.")
    return report


def _belief(
    axes: Axes,
    moments: Floats,
    places: Floats,
    counts: Floats,
    low: float,
    high: float,
    scales: dict[str, float],
) -> None:
    """Shade the spike counts of (moments, minicolumns), which stand for `places`."""
    # Whole minicolumns to a bin, or the picture would be striped.
    height = scales["resolution"] * np.ceil((high - low) / scales["resolution"] / _BINS)
    bins = np.arange(low, high + height, height)
    image = np.zeros((2 * len(moments) - 1, len(bins) - 1))
    for row, (where, spikes) in enumerate(zip(places, counts, strict=True)):
        image[2 * row] = np.histogram(where, bins, weights=spikes.astype(float))[0]
    # Every other column is blank, and has a width only where nothing was simulated for a long time.
    usual = np.median(np.diff(moments)) if len(moments) > 1 else scales["step"]
    starts = moments - usual / 2
    ends = np.minimum(np.append(starts[1:], np.inf), starts + 2 * usual)
    ends[-1] = starts[-1] + usual
    axes.pcolormesh(np.column_stack([starts, ends]).ravel(), bins, image.T, cmap="Blues", vmin=0)
    axes.set_ylim(low, high)
