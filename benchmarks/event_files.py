"""Peak memory and CPU time of `events info` and `events convert` on large files.

Usage: python benchmarks/event_files.py [GIGABYTES]. It needs about three times that much room in the
temporary folder. The CSV file has a tenth of the events.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from pynn_wta.data.events import Camera, Events, Scene
from pynn_wta.data.events.files import write_chunks


def write_film(path: Path, count: float) -> None:
    """Repeat a short film, slowed down so that its timestamps wrap many times."""
    film = Camera(Scene(), seed=0).film(5000)[0]
    repeats = range(round(count / len(film)))
    parts = (Events(film.t * 10 + n * 50_000_000, film.x, film.y, film.on, 128, 128) for n in repeats)
    write_chunks(path, parts, (128, 128))


def measure(action: str, *files: Path) -> None:
    command = [sys.executable, "-m", "pynn_wta", "events", action, *map(str, files)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    print(
        f"{action:8}{' -> '.join(file.suffix for file in files):16}{files[0].stat().st_size / 1e9:5.2f} GB"
        f"{usage.ru_maxrss / 1024:6.0f} MB{usage.ru_utime + usage.ru_stime:7.1f} s",
        flush=True,
    )


def main(gigabytes: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        aedat, npy, csv = (Path(folder, f"film.{suffix}") for suffix in ("aedat", "npy", "csv"))
        write_film(aedat, gigabytes * 1e9 / 8)
        write_film(csv, gigabytes * 1e9 / 80)
        measure("info", aedat)
        measure("convert", aedat, npy)
        measure("info", npy)
        measure("info", csv)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 2.0)
