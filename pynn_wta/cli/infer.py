"""``pynn-wta infer``."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from pynn_wta.cli import options as shared
from pynn_wta.data.table import write_csv
from pynn_wta.description.discrete import DiscreteModel


@click.command("infer")
@click.argument("model_file", metavar="MODEL.toml", type=shared.PATH)
@click.argument("cases", metavar="CASES.csv", type=shared.PATH)
@click.option(
    "--duration",
    type=float,
    metavar="MS",
    help="Circuit time per case. By default, what it takes to be within 0.03 of exact.",
)
@click.option("--exact", is_flag=True, help="Print the result of Bayes' rule, and simulate nothing.")
@click.option("--out", type=shared.PATH, help="Also write a run folder, with the circuit and a report.")
@shared.simulation_options
def infer_command(model_file: Path, cases: Path, out: Path | None, **options: Any) -> None:
    """Sample the posterior of your own model for a table of cases.

    Each variable of the model is a column of the table, and an empty cell means not observed. The result is
    CSV on stdout, with a row per case and a column per class.
    """
    from pynn_wta.tasks.infer import infer

    model = DiscreteModel.load(model_file)
    posteriors = infer(model, cases, out=out, progress=True, **options)
    mark = {"emulated": options["platform"]} if options["emulate"] and not options["exact"] else {}
    write_csv(sys.stdout, [*model.classes, *mark], ([*row, *mark.values()] for row in posteriors.tolist()))
    if out and len(posteriors):
        click.echo(f"The report is {out / 'report.html'}", err=True)
