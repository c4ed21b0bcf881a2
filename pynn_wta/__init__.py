"""Spiking winner-take-all circuits that infer and learn."""

from pathlib import Path as _Path

# Python started in a clone imports this folder, whatever is installed. The subpackages that setup.py
# maps into the namespace then lie beside it.
_clone = _Path(__file__).parent.parent
if (_clone / "setup.py").is_file() and (_clone / "platforms").is_dir():
    __path__.append(str(_clone))
