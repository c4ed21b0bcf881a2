"""Spiking winner-take-all circuits that infer and learn.

docs/api.md lists the public API. Every other module and name may change between releases.
"""

from pathlib import Path as _Path
from typing import TYPE_CHECKING

from pynn_wta.description.codes import BinaryCode, OneHotCode, RateCode, SpikeCode
from pynn_wta.description.connections import Connection
from pynn_wta.description.discrete import Context, DiscreteModel, Evidence
from pynn_wta.description.firing import Accumulate, LocalSoftmax, Softmax
from pynn_wta.description.kernels import Alpha, Buffer, Capacitor, Decay, DoubleExponential, Rectangular
from pynn_wta.description.macrocolumn import Macrocolumn
from pynn_wta.description.network import Network
from pynn_wta.description.patterns import AllToAll, Patches
from pynn_wta.description.populations import WTA, Input, Prior
from pynn_wta.description.resizing import resized
from pynn_wta.description.rules import (
    SEM,
    GaussianSEM,
    Homeostasis,
    PoissonSEM,
    PolicyGradient,
    SEMBias,
    TraceSEM,
    Uniform,
)
from pynn_wta.description.schedules import Schedule
from pynn_wta.errors import FileError, PlatformError, ValidationError, WTAError, WTAWarning
from pynn_wta.lazy import lazy_getattr as _lazy_getattr

if TYPE_CHECKING:
    from pynn_wta.data.cases import as_cases
    from pynn_wta.embedding import Embedded
    from pynn_wta.experiments import analyze_run, run_experiment
    from pynn_wta.runs.folder import read_run
    from pynn_wta.runs.run import Run, Trial
    from pynn_wta.simulator import Simulator
    from pynn_wta.sweeps.sweep import run_sweep
    from pynn_wta.tasks.fit.estimators import WTAClassifier as WTAClassifier
    from pynn_wta.tasks.fit.estimators import WTAClusterer as WTAClusterer
    from pynn_wta.tasks.infer import infer
    from pynn_wta.tasks.job import check_hardware, collect_job, export_job
    from pynn_wta.tasks.track import track
    from pynn_wta.theory.calibration import calibrate
    from pynn_wta.theory.posterior import exact_posterior

# The two estimators are left out, so that ``import *`` works without scikit-learn.
__all__ = [
    "SEM",
    "WTA",
    "Accumulate",
    "AllToAll",
    "Alpha",
    "BinaryCode",
    "Buffer",
    "Capacitor",
    "Connection",
    "Context",
    "Decay",
    "DiscreteModel",
    "DoubleExponential",
    "Embedded",
    "Evidence",
    "FileError",
    "GaussianSEM",
    "Homeostasis",
    "Input",
    "LocalSoftmax",
    "Macrocolumn",
    "Network",
    "OneHotCode",
    "Patches",
    "PlatformError",
    "PoissonSEM",
    "PolicyGradient",
    "Prior",
    "RateCode",
    "Rectangular",
    "Run",
    "SEMBias",
    "Schedule",
    "Simulator",
    "Softmax",
    "SpikeCode",
    "TraceSEM",
    "Trial",
    "Uniform",
    "ValidationError",
    "WTAError",
    "WTAWarning",
    "analyze_run",
    "as_cases",
    "calibrate",
    "check_hardware",
    "collect_job",
    "exact_posterior",
    "export_job",
    "infer",
    "read_run",
    "resized",
    "run_experiment",
    "run_sweep",
    "track",
]

# Python started in a clone imports this folder, whatever is installed. The subpackages that setup.py
# maps into the namespace then lie beside it.
_clone = _Path(__file__).parent.parent
if (_clone / "setup.py").is_file() and (_clone / "platforms").is_dir():
    __path__.append(str(_clone))

_LAZY = {
    "as_cases": "data.cases",
    "Embedded": "embedding",
    "analyze_run": "experiments",
    "run_experiment": "experiments",
    "read_run": "runs.folder",
    "Run": "runs.run",
    "Trial": "runs.run",
    "Simulator": "simulator",
    "run_sweep": "sweeps.sweep",
    "WTAClassifier": "tasks.fit.estimators",
    "WTAClusterer": "tasks.fit.estimators",
    "infer": "tasks.infer",
    "check_hardware": "tasks.job",
    "collect_job": "tasks.job",
    "export_job": "tasks.job",
    "track": "tasks.track",
    "calibrate": "theory.calibration",
    "exact_posterior": "theory.posterior",
}

if not TYPE_CHECKING:
    __getattr__ = _lazy_getattr(__name__, _LAZY)

    def __dir__() -> list[str]:
        return __all__
