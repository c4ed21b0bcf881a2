import runpy
import sys
from pathlib import Path

import pytest

from pynn_wta.platforms.nest.session import pynn

Chip = runpy.run_path(str(Path(__file__).with_name("chip_double.py")))["Chip"]


@pytest.fixture
def install_chip(monkeypatch):
    """Puts the test double in the place of the chip's software, and returns it."""

    def install(**properties):
        pynn()
        chip = Chip(**properties)
        for name, module in chip.modules().items():
            monkeypatch.setitem(sys.modules, name, module)
        return chip

    return install
