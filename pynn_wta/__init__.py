"""Spiking winner-take-all circuits that infer and learn."""

import importlib as _importlib
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

from pynn_wta.description.codes import BinaryCode, OneHotCode, RateCode, SpikeCode
from pynn_wta.description.connections import Connection
from pynn_wta.description.firing import Accumulate, Softmax
from pynn_wta.description.kernels import DoubleExponential, Rectangular
from pynn_wta.description.network import Network
from pynn_wta.description.patterns import AllToAll, Patches
from pynn_wta.description.populations import WTA, Input, Prior
from pynn_wta.description.rules import SEM, Homeostasis, SEMBias, TraceSEM, Uniform
from pynn_wta.errors import FileError, PlatformError, ValidationError, WTAError, WTAWarning

if TYPE_CHECKING:
    from pynn_wta.simulator import Simulator

__all__ = [
    "SEM",
    "WTA",
    "Accumulate",
    "AllToAll",
    "BinaryCode",
    "Connection",
    "DoubleExponential",
    "FileError",
    "Homeostasis",
    "Input",
    "Network",
    "OneHotCode",
    "Patches",
    "PlatformError",
    "Prior",
    "RateCode",
    "Rectangular",
    "SEMBias",
    "Simulator",
    "Softmax",
    "SpikeCode",
    "TraceSEM",
    "Uniform",
    "ValidationError",
    "WTAError",
    "WTAWarning",
]

# Python started in a clone imports this folder, whatever is installed. The subpackages that setup.py
# maps into the namespace then lie beside it.
_clone = _Path(__file__).parent.parent
if (_clone / "setup.py").is_file() and (_clone / "platforms").is_dir():
    __path__.append(str(_clone))

# These need Neo, which takes a while to import, so they are loaded at their first use.
_LAZY = {"Simulator": "simulator"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
