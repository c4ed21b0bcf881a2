"""Maps a network on sPyNNaker's virtual board, and reads back what the chips would hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pynn_wta.arrays import Floats
from pynn_wta.errors import PlatformError
from pynn_wta.platforms.jobs.findings import Finding, Fit, weight_errors
from pynn_wta.platforms.jobs.script import Script, write_script
from pynn_wta.platforms.portable.limits import SPINNAKER
from pynn_wta.platforms.portable.lowered import Lowered, Projection
from pynn_wta.platforms.spinnaker.process import finished_script
from pynn_wta.platforms.spinnaker.runtime import MAPPING_FILE, cells_per_core, run_on_spinnaker

_METHOD = "mapped by sPyNNaker on its virtual board; nothing was simulated"
_FIXED_POINT_RANGE = 2**16  # of the cells' variables


@dataclass(frozen=True)
class Mapping:
    """A network as sPyNNaker placed it, on the smallest machine that it found room on."""

    cores: int
    chip_bytes: tuple[int, ...]
    """The memory taken on each chip that holds a part of the network."""
    boards: int
    machine_chips: int
    machine_cores: int
    bytes_per_chip: int
    synapses: tuple[Floats, ...]
    """For each projection, rows of pre, post, the weight's magnitude (nA) and the delay (ms)."""


def script(run: Lowered, seed: int) -> Script:
    """Return the stand-alone script of a run."""
    for cells in run.cells:
        cells_per_core(run, cells)  # refuses too long a delay now, and not after the wait in the queue
    return write_script(SPINNAKER, run_on_spinnaker, run, seed)


def map_network(run: Lowered) -> Mapping:
    """Map a run by executing the script that would be exported."""
    with finished_script(script(run, 0).text, None) as folder:
        return read_mapping(folder / MAPPING_FILE, run)


def read_mapping(path: Path, run: Lowered) -> Mapping:
    """Read what a run's script saved on the virtual board."""
    with np.load(path) as saved:
        cores = saved["cores"].tolist()
        memory: Counter[tuple[int, int]] = Counter()
        for x, y, _, size in cores:
            memory[x, y] += size
        used = [(x, y) for x, y, ours, _ in cores if ours]
        return Mapping(
            cores=len(used),
            chip_bytes=tuple(memory[chip] for chip in set(used)),
            boards=int(saved["boards"]),
            machine_chips=int(saved["machine_chips"]),
            machine_cores=int(saved["machine_cores"]),
            bytes_per_chip=int(saved["chip_bytes"]),
            synapses=tuple(saved[f"synapses_{number}"] for number in range(len(run.projections))),
        )


def read_back_error(projection: Projection, rows: Floats) -> float:
    """Return the most by which a mapped weight differs from the one given, in nA."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    order = np.lexsort((projection.post, projection.pre))
    if not np.array_equal(rows[:, :2].T, [projection.pre[order], projection.post[order]]):
        return float(np.abs(projection.weights).max())  # synapses were lost
    return float(np.abs(rows[:, 2] - np.abs(projection.weights[order])).max())


def check(run: Lowered) -> Fit:
    """Say what a run needs of SpiNNaker."""
    try:
        return judge(run, map_network(run))
    except PlatformError as error:
        return Fit("spinnaker", _METHOD, refusal=str(error))


def judge(run: Lowered, mapping: Mapping) -> Fit:
    """Hold a mapping against the machine, and against the run that it was made from."""
    errors = [read_back_error(*pair) for pair in zip(run.projections, mapping.synapses, strict=True)]
    step = max(max(cells.weight_steps) for cells in run.cells)
    findings = (
        Finding("cells", sum(cells.size for cells in run.cells)),
        Finding("spike sources", sum(sources.size for sources in run.sources)),
        Finding("synapses", sum(map(len, mapping.synapses))),
        Finding("time step", run.timestep, unit="ms"),
        Finding("boards of 48 chips", mapping.boards),
        Finding("chips", len(mapping.chip_bytes), mapping.machine_chips),
        Finding("cores", mapping.cores, mapping.machine_cores),
        Finding("memory", sum(mapping.chip_bytes) / 1e6, unit="MB"),
        Finding(
            "memory on the fullest chip",
            max(mapping.chip_bytes) / 1e6,
            mapping.bytes_per_chip / 1e6,
            unit="MB",
        ),
        Finding("largest current", _largest_current(run), _FIXED_POINT_RANGE, unit="nA"),
        *weight_errors(run),
        Finding("further weight error, as read back", max(errors, default=0), step / 2, unit="nA"),
    )
    return Fit("spinnaker", _METHOD, findings)


def _largest_current(run: Lowered) -> float:
    offsets = [abs(cells.parameters["i_offset"]) for cells in run.cells]
    return max(offsets + [float(np.abs(projection.weights).max()) for projection in run.projections])
