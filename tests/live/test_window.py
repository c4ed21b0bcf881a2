import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pynn_wta.live import window
from pynn_wta.live.shows import make_show
from pynn_wta.live.stepper import Stepper


@pytest.fixture
def screen():
    """The display of an X server of this test's own."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool") and importlib.util.find_spec("_tkinter")):
        pytest.skip("a real window needs Xvfb, xdotool and tkinter")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1200x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def test_buttons_keys_and_sliders_work_in_a_real_window(screen):
    script, variables = (
        Path(__file__).with_name("drive_window.py"),
        {"DISPLAY": screen, "MPLBACKEND": "TkAgg"},
    )
    done = subprocess.run(
        [sys.executable, script], env=os.environ | variables, capture_output=True, text=True, timeout=600
    )
    assert (done.returncode, done.stdout) == (0, "used\n"), done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("toolkit", "advice"), [("os", "needs a screen"), ("absent", "apt install python3-tk")]
)
def test_without_a_screen_or_a_toolkit_it_says_what_to_do(command, monkeypatch, toolkit, advice):
    window.pyplot.switch_backend("agg")  # what Matplotlib falls back to without either
    monkeypatch.setattr(window, "_TOOLKITS", (toolkit,))
    message = command("watch", "bars", status=2).stderr
    assert advice in message and "--save FILE.gif" in message


def test_a_refused_value_pauses_the_view_and_shows_why():
    window.pyplot.switch_backend("agg")
    show, figure = make_show("bars", {}, 0), window.pyplot.figure()
    with Stepper(show.network, timestep=2) as sim:  # too coarse for the prior's highest rate
        played = window.Window(figure, "bars", show, sim, speed=1)
        slider = played.sliders["orientation: prior rate (Hz)"]
        slider.set_val(1)
        played._play_frame()
        assert played.is_paused and any("more than one spike" in text.get_text() for text in figure.texts)
        slider.set_val(0.2)
        played._step()
        played._play_frame()
        assert sim.time == 400 and not any("more than one spike" in text.get_text() for text in figure.texts)
    window.pyplot.close(figure)
