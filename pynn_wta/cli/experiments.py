"""``pynn-wta list`` and ``pynn-wta run``."""

from __future__ import annotations

import inspect
import textwrap
from pathlib import Path
from typing import Any

import click

from pynn_wta.cli import options as shared
from pynn_wta.experiments import experiment_names, load_experiment, run_experiment
from pynn_wta.runs.session import Options
from pynn_wta.tasks.network_file import run_network_file


@click.command("list")
@click.argument("name", required=False)
def list_command(name: str | None) -> None:
    """List the experiments, with their parameters and run times. With NAME, explain that one's parameters."""
    for each in [name] if name else experiment_names():
        experiment = load_experiment(each)
        click.echo(f"{each}: {(experiment.__doc__ or '').strip().splitlines()[0]}")
        takes = "".join(f" Takes --{option}." for option in sorted(getattr(experiment, "TAKES", ())))
        click.echo(f"    Run time: {experiment.RUN_TIME}.{takes}")
        defaults = " ".join(
            f"{key}={_written(value)}" for key, value in experiment.Parameters().fields().items()
        )
        click.echo(textwrap.fill(defaults, 100, initial_indent="    ", subsequent_indent="    ") + "\n")
        if name:
            click.echo(inspect.getdoc(experiment.Parameters))


@click.command("run")
@click.argument("name", metavar="NAME|FILE.toml")
@shared.out_option
@shared.data_option
@shared.set_option
@click.option(
    "--weights", type=shared.PATH, help="A run folder whose learned network takes the place of training."
)
@shared.resume_option
@click.option(
    "--checkpoint-interval",
    type=click.FloatRange(min=0),
    default=Options.checkpoint_interval,
    show_default=True,
    help="Seconds between checkpoints.",
)
@shared.simulation_options
def run_command(name: str, out: Path, assignments: tuple[str, ...], **options: Any) -> None:
    """Run the experiment NAME, or the network and stimuli of FILE.toml, and write a run folder."""
    changes = shared.parse_assignments(assignments)
    if name.lower().endswith(".toml") or (name not in experiment_names() and Path(name).is_file()):
        metrics = run_network_file(Path(name), out, changes, Options(**options))
    else:
        metrics = run_experiment(name, out, changes, **options)
    shared.print_metrics(metrics, out)


def _written(value: Any) -> str:
    """Return a default as ``--set`` takes it."""
    if isinstance(value, tuple):
        return ",".join(map(_written, value))
    return "(automatic)" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
