"""Rates, winners and rasters for a Neo file about which nothing more is known, such as plain PyNN writes."""

from __future__ import annotations

from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

import neo
import numpy as np

from pynn_wta.analysis import plots
from pynn_wta.analysis.rates import firing_rates, interval_variation, posterior_over_time
from pynn_wta.analysis.report import Report
from pynn_wta.errors import FileError
from pynn_wta.files import sha256, write_text
from pynn_wta.recordings import in_ms, trains_by_population
from pynn_wta.runs.folder import to_json
from pynn_wta.runs.nix import read_blocks
from pynn_wta.theory.information import entropy, normalised

_DEFAULT_WINDOWS, _SHOWN_RECORDINGS, _LISTED_NEURONS = 20, 12, 20


def analyze_file(
    path: str | PathLike[str], out: str | PathLike[str] | None = None, *, window: float | None = None
) -> dict[str, float]:
    """Report the rates, winners and raster of each population in a Neo file.

    Parameters
    ----------
    path : path
        A NIX or MATLAB file of Neo data.
    out : path, optional
        The folder for metrics.json and report.html: by default ``NAME-analysis``, beside the file.
    window : float, optional
        The time over which spikes are counted to find a winner, in ms: by default a twentieth of the recording.

    Returns
    -------
    dict of str to float
        The metrics.
    """
    file = Path(path)
    folder = Path(out) if out else default_folder(file)
    if (folder / "run.json").exists():
        raise FileError(f"{folder} holds a run. Choose another folder: no run is overwritten.")
    recordings = _recordings(_read_blocks(file))
    if not recordings:
        raise FileError(
            f"{file} holds no spike trains. In PyNN, call population.record('spikes') before the run."
        )
    report = Report(file.name, "Rates, winners and rasters. Neurons are numbered as in their population.")
    for at, (name, (segment, population)) in enumerate(recordings.items()):
        _describe(report, name, segment, population, window, drawn=at < _SHOWN_RECORDINGS)
    if len(recordings) > _SHOWN_RECORDINGS:
        report.text(f"Only the first {_SHOWN_RECORDINGS} of {len(recordings):,} recordings are drawn.")
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "metrics.json", to_json(report.metrics))
    write_text(folder / "report.html", report.html({f"SHA-256 of {file.name}": sha256(file)}))
    return report.metrics


def default_folder(file: Path) -> Path:
    """Return where the analysis of a file goes if no folder is named."""
    return file.with_name(f"{file.stem}-analysis")


def _read_blocks(file: Path) -> list[neo.Block]:
    try:
        with file.open("rb") as opened:
            signature = opened.read(8)
    except OSError as error:
        raise FileError(f"Cannot read {file}: {error.strerror}.") from None
    if signature.startswith(b"\x80") or file.suffix.lower() in (".pkl", ".pickle"):
        raise FileError(
            f"{file} is a pickle, and opening one can run any code. If you trust it, convert it in Python: "
            'neo.io.NixIO("new.nix", "ow").write_block(neo.io.PickleIO("old.pkl").read_block())'
        )
    if not signature.startswith((b"\x89HDF", b"MATLAB")):
        raise FileError(
            f"{file} is neither a NIX nor a MATLAB file. Give a run folder, or what PyNN's "
            'population.write_data(neo.io.NixIO("spikes.nix", "ow")) writes.'
        )
    if not signature.startswith(b"MATLAB"):
        return read_blocks(file)
    try:
        return [neo.io.NeoMatlabIO(str(file)).read_block()]
    except Exception as error:  # a damaged file can fail anywhere in SciPy or Neo
        raise FileError(f"{file} is damaged, or holds no Neo data: {error}") from error


def _recordings(blocks: list[neo.Block]) -> dict[str, tuple[neo.Segment, str]]:
    """Name each population of each segment. One that occurs several times is told apart by its segment."""
    found = [
        (segment, population)
        for block in blocks
        for segment in block.segments
        for population in trains_by_population(segment)
    ]
    occurrences = Counter(population for _, population in found)
    named: dict[str, tuple[neo.Segment, str]] = {}
    for segment, population in found:
        name = population if occurrences[population] == 1 else f"{segment.name or 'segment'}.{population}"
        named[f"{name}.{len(named)}" if name in named else name] = segment, population
    return named


def _describe(
    report: Report, name: str, segment: neo.Segment, population: str, window: float | None, drawn: bool
) -> None:
    trains = trains_by_population(segment)[population]
    numbers = np.array([train.annotations.get("source_index", at) for at, train in enumerate(trains)])
    length = max(float(in_ms(train.t_stop) - in_ms(train.t_start)) for train in trains)
    report.metric(f"{name}.spikes", sum(map(len, trains)), "Spikes in all")
    if not length:
        return
    rates = firing_rates(segment, population)
    shares = normalised(rates)
    report.metric(f"{name}.rate", rates.sum(), "Spikes of all its neurons per second")
    report.metric(f"{name}.mean_rate", rates.mean(), "Mean rate of a neuron, in Hz")
    report.metric(
        f"{name}.active_neurons", np.count_nonzero(rates), f"Neurons that fired, of {len(trains):,}"
    )
    report.metric(
        f"{name}.winner", numbers[rates.argmax()] if rates.any() else np.nan, "The most active neuron"
    )
    report.metric(f"{name}.winner_share", shares.max(), "Its share of the spikes")
    report.metric(f"{name}.entropy", float(entropy(shares)), "Of the neurons' shares, in nats")
    if not drawn:
        return

    window = length / _DEFAULT_WINDOWS if window is None else window
    report.heading(name)
    figure, ((spikes, bars), (leaders, unused)) = plots.new_figure(2, 2, (8, 5), width_ratios=(3, 1))
    unused.set_axis_off()
    plots.raster(spikes, segment, population)
    bars.stairs(rates, np.arange(len(rates) + 1) - 0.5, fill=True, orientation="horizontal")
    bars.set(xlabel="rate (Hz)")
    _draw_winners(figure, leaders, unused, posterior_over_time(segment, population, window))
    for axes in bars, leaders:
        axes.sharey(spikes)
    spikes.set_ylim(-0.5, len(trains) - 0.5)
    spikes.yaxis.set_major_formatter(
        lambda row, _: str(numbers[int(row)]) if row in range(len(numbers)) else ""
    )
    report.figure(
        figure,
        f"Spikes and rates, and below them the winners, ties included, of each window of {window:g} ms.",
    )
    variation = interval_variation(segment, population)
    report.table(
        ["Neuron", "Spikes", "Rate (Hz)", "Share", "CV of intervals"],
        (
            [numbers[k], len(trains[k]), rates[k], shares[k], variation[k]]
            for k in np.argsort(-rates, kind="stable")[:_LISTED_NEURONS]
        ),
        "The most active neurons.",
    )


def _draw_winners(figure: Any, axes: Any, beside: Any, posterior: Any) -> None:
    shares, window = posterior.magnitude, float(in_ms(posterior.sampling_period)) / 1000
    windows, neurons = np.nonzero(shares == shares.max(axis=1, keepdims=True))
    dots = axes.scatter((windows + 0.5) * window, neurons, c=shares[windows, neurons], vmin=0, vmax=1)
    axes.set(xlabel="time (s)", ylabel="winner", xlim=(0, len(posterior) * window))
    figure.colorbar(dots, cax=beside.inset_axes((0, 0, 0.1, 1)), label="its share of the spikes")
