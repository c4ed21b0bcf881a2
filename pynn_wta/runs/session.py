"""One run in the making: the loop, checkpoints, progress bars and files that every experiment shares."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import neo
import numpy as np
from tqdm import tqdm

from pynn_wta.analysis.report import Report
from pynn_wta.arrays import Array
from pynn_wta.description.limits import MAX_RECORDED_VALUES
from pynn_wta.description.network import Network
from pynn_wta.description.summary import synapses
from pynn_wta.errors import FileError, ValidationError
from pynn_wta.files import sha256
from pynn_wta.recordings import annotate_presentations
from pynn_wta.runs.checkpoints import Checkpoints, require_same
from pynn_wta.runs.folder import read_run, write_report, write_run
from pynn_wta.runs.run import Run
from pynn_wta.runs.stages import Stage
from pynn_wta.seeds import child_seed, generator
from pynn_wta.simulator import Names, Simulator
from pynn_wta.stimuli import Stimuli, names_in

# A stage can be saved between stretches of this many ms. Traces are cleared there in every run, so that a
# resumed one has nothing to restore but what was learned.
_STRETCH = 100_000.0

_WEIGHTS = "the weights"  # among a run's checksums


@dataclass(frozen=True)
class Options:
    """What every run takes, whatever it does."""

    seed: int = 0
    platform: str = "nest"
    emulate: bool = False
    data: Path | None = None  # the user's data
    weights: Path | None = None  # a run folder whose network takes the place of training
    resume: bool = False
    checkpoint_interval: float = 10.0  # seconds on the wall clock
    progress: bool = True  # draw progress bars on stderr


class Session:
    """What the body of a run works with. It puts what is to be stored into `run`."""

    def __init__(self, run: Run, options: Options, checkpoints: Checkpoints) -> None:
        self.run, self.options, self._checkpoints = run, options, checkpoints
        self._data_notes = 0
        self._stages: set[str] = set()

    def rng(self, *names: str | int) -> np.random.Generator:
        """Return the run's random stream of that name."""
        return generator(self.options.seed, "session", *names)

    def simulator(self, network: Network, stage: str, **options: Any) -> Simulator:
        """Return a Simulator on the run's platform, with a seed of this stage's own."""
        seed = child_seed(self.options.seed, "stage", stage)
        return Simulator(network, self.options.platform, seed, emulate=self.options.emulate, **options)

    def progress(self, description: str, total: int, **options: Any) -> Any:
        """Return a tqdm progress bar."""
        return tqdm(
            desc=description, total=total, disable=not self.options.progress, mininterval=0.5, **options
        )

    def note_data(self, files: Iterable[Path]) -> None:
        """Keep the checksums of data files, and refuse to resume with other data."""
        paths = list(dict.fromkeys(file.absolute() for file in files))
        # Files of one name, as in a folder for each class, are told apart by their folders.
        is_unique = len({path.name for path in paths}) == len(paths)
        root = None if is_unique else os.path.commonpath(paths)
        checksums = {str(path.relative_to(root)) if root else path.name: sha256(path) for path in paths}
        self._data_notes += 1
        self._checkpoints.agree(f"data-{self._data_notes}", checksums)
        self.run.checksums.update(checksums)

    def given_network(self) -> Network | None:
        """Return the network of the run folder that ``--weights`` named, if it did."""
        return read_run(self.options.weights).trained if self.options.weights else None

    def keep(self, stage: str, recording: neo.Block | neo.Segment, **labels: Any) -> neo.Segment:
        """Store a recording, with a value of each of `labels` for each presentation."""
        if stage in self.run.segments or stage.startswith("."):
            raise ValidationError(f"The stage name {stage!r} is taken, or begins with a dot.")
        segment = recording.segments[0] if isinstance(recording, neo.Block) else recording
        if labels:
            annotate_presentations(segment, **labels)
        self.run.segments[stage] = segment
        return segment

    def once(self, name: str, compute: Callable[[], Mapping[str, Any]]) -> dict[str, Array]:
        """Return the arrays that `compute` gives, from the checkpoint if an earlier attempt got this far."""
        arrays = self._checkpoints.load(f"once/{name}")
        if arrays is None:
            arrays = {key: np.asarray(value) for key, value in compute().items()}
            self._checkpoints.save(f"once/{name}", arrays)
        return arrays

    def present(
        self,
        stage: str,
        network: Network,
        stimuli: Mapping[str, Any],
        duration: Any,
        *,
        record: Names = None,
        learn: bool | str | Collection[str] = True,
        reset: bool = False,
        potentials: Names = None,
        weights: Names = None,
        every: int | None = None,
        labels: Mapping[str, Any] | None = None,
        timestep: float | None = None,
    ) -> Network:
        """Do what `Simulator.present` does, with checkpoints and a progress bar. Return the network after it.

        What is recorded becomes the run's segment `stage`, with `labels` attached to its presentations.
        """
        if stage in self._stages:  # it would pass for finished, from the checkpoint of the first
            raise ValidationError(f"The stage name {stage!r} is taken.")
        self._stages.add(stage)
        progress = Stage(stage, network, self._checkpoints)
        wanted: dict[str, Any] = {
            "record": record,
            "potentials": potentials,
            "weights": weights,
            "every": every,
        }
        if not progress.timestep or progress.done < len(
            Stimuli(network, stimuli, duration, progress.timestep)
        ):
            with self.simulator(progress.network, stage, timestep=timestep, start=progress.time) as sim:
                sequence = Stimuli(network, stimuli, duration, sim.timestep)
                self._advance(stage, progress, sim, sequence, {**wanted, "learn": learn, "reset": reset})
        if record or potentials or weights:
            self.keep(stage, progress.segment(), **(labels or {}))
        return progress.network

    def _advance(
        self, name: str, stage: Stage, sim: Simulator, sequence: Stimuli, options: dict[str, Any]
    ) -> None:
        durations, total = sequence.durations, len(sequence)
        _check_volume(name, stage.network, sequence.edges[-1] / sim.timestep, total, options)
        stretch = max(1, round(_STRETCH / durations.mean()))
        if options["weights"]:  # stretches must end where a snapshot is due anyway
            every = options["every"] or total
            stretch = max(1, stretch // every) * every
        saved_at = time.monotonic()
        with self.progress(name, total, initial=stage.done, unit=" stimuli") as bar:
            while stage.done < total:
                start, stop = stage.done, min(stage.done + stretch, total)
                sim.clear()
                block = sim.present(
                    sequence.part(start, stop), durations[start:stop], progress=bar.update, **options
                )
                stage.add(block.segments[0])
                if stop == total or time.monotonic() - saved_at >= self.options.checkpoint_interval:
                    stage.save(sim.network(), sim.time, sim.timestep)
                    saved_at = time.monotonic()


def _check_volume(
    stage: str, network: Network, steps: float, presentations: int, options: Mapping[str, Any]
) -> None:
    """The Simulator sees one stretch at a time, but the stage keeps the recordings of all."""
    names = [each.name for each in network.populations] + [each.name for each in network.connections]
    neurons = sum(
        network.population(name).size for name in names_in("population", options["potentials"], names)
    )
    weights = sum(
        synapses(network, network.connection(name))
        for name in names_in("connection", options["weights"], names)
    )
    values = steps * neurons + (presentations / (options["every"] or presentations) + 1) * weights
    if values > MAX_RECORDED_VALUES:
        raise ValidationError(
            f"The stage {stage!r} would record {values:,.0f} potentials and weights, more than the limit of "
            f"{MAX_RECORDED_VALUES:,}. Record them in a shorter stage, or take fewer snapshots."
        )


def make_run(
    folder: Path,
    kind: str,
    parameters: Mapping[str, Any],
    options: Options,
    simulate: Callable[[Session], object],
    analyse: Callable[[Run], Report],
) -> dict[str, float]:
    """Claim a folder, simulate, write the run and its report, and return the metrics.

    With ``options.resume``, an unfinished run goes on, and a finished one is only analysed again.
    """
    child_seed(options.seed)
    run = Run(kind, dict(parameters), options.seed, options.platform, options.emulate)
    if options.weights and (manifest := options.weights / "run.json").is_file():
        run.checksums[_WEIGHTS] = sha256(manifest)
    checkpoints = Checkpoints(folder, options.resume)
    finished = False
    try:
        if (folder / "run.json").exists():
            wanted, run = run, read_run(folder)
            require_same(folder, _settings(run), _settings(wanted))
        else:
            checkpoints.agree("run", _settings(run))
            simulate(Session(run, options, checkpoints))
            write_run(folder, run)
        finished = True
        return write_report(folder, run, analyse(run))
    except FileError as error:
        if isinstance(error.__cause__, OSError) and (finished or checkpoints.has_progress):
            raise FileError(f"{error} To go on, repeat the command with --resume.") from error.__cause__
        raise
    except KeyboardInterrupt as interrupt:
        if finished or checkpoints.has_progress:
            interrupt.add_note("To go on, repeat the command with --resume.")
        raise
    finally:
        checkpoints.release(finished)


def _settings(run: Run) -> dict[str, Any]:
    return {
        "kind": run.kind,
        "seed": run.seed,
        "platform": run.platform,
        "emulate": run.emulated,
        "--weights": run.checksums.get(_WEIGHTS),
        **run.parameters,
    }
