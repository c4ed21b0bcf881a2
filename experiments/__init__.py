"""The published experiments, one module each. A module whose name begins with ``_`` is a helper.

An experiment's module has a docstring, whose first line sums it up, and these names:

``RUN_TIME``
    How long the defaults take, as text.
``TAKES``
    Optional: which of ``"data"`` and ``"weights"`` it uses.
``Parameters``
    A Spec, whose docstring explains each field.
``simulate(session, parameters)``
    Runs it, and leaves in ``session.run`` all that the analysis needs.
``analyse(run)``
    Returns the Report, from the Run alone.
``network(parameters)``, ``trial(parameters, data)``
    Optional: its Network before any training, and a Trial for it, for commands that simulate nothing.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from pynn_wta import tasks
from pynn_wta.description.plain import make, to_plain
from pynn_wta.errors import FileError, ValidationError, unknown_name
from pynn_wta.runs.folder import read_run, write_report
from pynn_wta.runs.session import Options, make_run

__all__ = ["analyze_run", "experiment_names", "run_experiment"]


def experiment_names() -> list[str]:
    """Return the names of the experiments."""
    return _module_names(__path__)


def load_experiment(name: str) -> ModuleType:
    """Return the module of an experiment."""
    if name not in experiment_names():
        raise ValidationError(unknown_name("experiment", name, experiment_names()))
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def parameters_for(name: str, given: Mapping[str, Any]) -> Any:
    """Return the checked parameters of an experiment."""
    try:
        return make(load_experiment(name).Parameters, given)
    except ValidationError as error:
        raise ValidationError(str(error).replace("Parameters:", f"{name}:", 1)) from None


def run_experiment(
    name: str, out: str | PathLike[str], parameters: Mapping[str, Any] | None = None, **options: Any
) -> dict[str, float]:
    """Run an experiment, as ``pynn-wta run`` does.

    Parameters
    ----------
    name : str
    out : path
        The run folder to write.
    parameters : mapping, optional
        Those that differ from the defaults.
    **options
        ``seed``, ``platform``, ``emulate``, ``data``, ``weights``, ``resume``, ``checkpoint_interval`` (in
        seconds) and ``progress``.

    Returns
    -------
    dict of str to float
        The metrics.
    """
    experiment, checked = load_experiment(name), parameters_for(name, parameters or {})
    for option in ("data", "weights"):
        if options.get(option) is not None:
            if option not in getattr(experiment, "TAKES", ()):
                raise ValidationError(f"The experiment {name!r} takes no --{option}.")
            options[option] = Path(options[option])
    return make_run(
        Path(out),
        name,
        to_plain(checked.fields()),
        Options(**options),
        lambda session: experiment.simulate(session, checked),
        experiment.analyse,
    )


def analyze_run(folder: str | PathLike[str], out: str | PathLike[str] | None = None) -> dict[str, float]:
    """Compute the metrics and the report of a run folder from its stored files alone.

    Parameters
    ----------
    folder : path
    out : path, optional
        Where metrics.json and report.html go. By default, they replace those in `folder`.

    Returns
    -------
    dict of str to float
        The metrics.
    """
    run, target = read_run(folder), Path(out or folder)
    if (target / "run.json").exists() and not target.samefile(folder):
        raise FileError(f"{target} holds another run. Choose another folder: no run is overwritten.")
    if run.kind in _module_names(tasks.__path__):
        maker = importlib.import_module(f"{tasks.__name__}.{run.kind.replace('-', '_')}")
    else:
        maker = load_experiment(run.kind)
    if not hasattr(maker, "analyse"):
        raise FileError(f"{folder} is of the kind {run.kind!r}, which has no report.")
    report = maker.analyse(run)
    target.mkdir(parents=True, exist_ok=True)
    return write_report(target, run, report)


def _module_names(path: Any) -> list[str]:
    return sorted(
        found.name.replace("_", "-") for found in pkgutil.iter_modules(path) if found.name[0] != "_"
    )
