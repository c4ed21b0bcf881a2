"""Spiking winner-take-all circuits that infer and learn.

The names in ``__all__`` are the public API. Every other module and name may change between releases.
"""

import importlib as _importlib
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

from pynn_wta.description.codes import BinaryCode, OneHotCode, RateCode, SpikeCode
from pynn_wta.description.connections import Connection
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

if TYPE_CHECKING:
    from pynn_wta.embedding import Embedded
    from pynn_wta.experiments import analyze_run, run_experiment
    from pynn_wta.runs.folder import read_run
    from pynn_wta.simulator import Simulator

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
    "Decay",
    "DoubleExponential",
    "Embedded",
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
    "SEMBias",
    "Schedule",
    "Simulator",
    "Softmax",
    "SpikeCode",
    "TraceSEM",
    "Uniform",
    "ValidationError",
    "WTAError",
    "WTAWarning",
    "analyze_run",
    "read_run",
    "resized",
    "run_experiment",
]

# Python started in a clone imports this folder, whatever is installed. The subpackages that setup.py
# maps into the namespace then lie beside it.
_clone = _Path(__file__).parent.parent
if (_clone / "setup.py").is_file() and (_clone / "platforms").is_dir():
    __path__.append(str(_clone))

# These need libraries that take a while to import, so they are loaded at their first use.
_LAZY = {
    "Embedded": "embedding",
    "Simulator": "simulator",
    "analyze_run": "experiments",
    "read_run": "runs.folder",
    "run_experiment": "experiments",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
