"""``pynn-wta analyze``."""

from __future__ import annotations

from pathlib import Path

import click

from pynn_wta.cli import options as shared
from pynn_wta.experiments import analyze_run


@click.command("analyze")
@click.argument("source", metavar="DIR|FILE", type=click.Path(exists=True, path_type=Path))
@click.option("--out", type=shared.PATH, help="Where metrics.json and report.html go. By default, into DIR.")
def analyze_command(source: Path, out: Path | None) -> None:
    """Compute the metrics and the report of a run folder from its stored files alone."""
    shared.print_metrics(analyze_run(source, out), out or source)
