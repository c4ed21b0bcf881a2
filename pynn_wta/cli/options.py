"""Options and output that several commands share."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from pynn_wta.errors import ValidationError
from pynn_wta.platforms import PLATFORMS

_Command = TypeVar("_Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)

set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a parameter."
)
data_option = click.option("--data", type=PATH, help="The file or folder of data.")
out_option = click.option("--out", type=PATH, required=True, help="The folder to write.")
resume_option = click.option("--resume", is_flag=True, help="Go on from the last checkpoint in the folder.")


def simulation_options(command: _Command) -> _Command:
    """Add ``--platform``, ``--seed`` and ``--emulate``."""
    for option in (
        click.option(
            "--emulate", is_flag=True, help="Run on NEST under the limits of the hardware platform."
        ),
        click.option(
            "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The random seed."
        ),
        click.option(
            "--platform",
            type=click.Choice(list(PLATFORMS)),
            default="nest",
            show_default=True,
            help="Where to run.",
        ),
    ):
        command = option(command)
    return command


def parse_value(text: str) -> Any:
    """Read a value as TOML does. Commas make a list, and anything else is text."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if "," in text:
            return [parse_value(item) for item in text.split(",")]
    try:
        return float(text)  # such as ".5", which TOML does not allow
    except ValueError:
        return text


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read the arguments of ``--set``."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise ValidationError(f"Write a parameter as KEY=VALUE, not {assignment!r}.")
        values[key.strip()] = parse_value(text)
    return values


def print_metrics(metrics: Mapping[str, float], folder: Path | None) -> None:
    """Print metrics on stdout, and where their report is on stderr."""
    width = max(map(len, metrics), default=0)
    for name, value in metrics.items():
        click.echo(f"{name:<{width}}  {value:.6g}")
    if folder:
        click.echo(f"The report is {folder / 'report.html'}", err=True)
