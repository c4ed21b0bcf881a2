"""Runs ``pynn-wta watch bars`` in a real window, while a thread works its mouse and keyboard with xdotool."""

import os
import subprocess
import threading
import time
import traceback

from pynn_wta.cli import cli
from pynn_wta.live.window import Window


def xdotool(*words):
    return subprocess.run(["xdotool", *map(str, words)], check=True, capture_output=True, text=True).stdout


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def use(window):
    def click(widget, along=0.5):
        x, y = widget.ax.transAxes.transform((along, 0.5))
        xdotool("mousemove", "--window", handle, round(x), round(window.figure.bbox.height - y), "click", 1)

    def assert_one_step(ask):
        before = window.sim.time
        ask()
        until(lambda: window.sim.time != before)
        time.sleep(0.3)
        assert window.sim.time == before + 200 and window.is_paused

    until(lambda: window.sim.time > 500)  # it plays by itself
    handle = xdotool("search", "--sync", "--onlyvisible", "--name", "pynn-wta: bars").split()[0]
    click(window.pause_button)
    until(lambda: window.is_paused)
    assert_one_step(lambda: click(window.step_button))
    xdotool("windowfocus", "--sync", handle)
    assert_one_step(lambda: xdotool("key", "Right"))

    click(window.sliders["orientation: prior rate (Hz)"], 0.8)
    click(window.sliders["v1: learning rate"], 0.01)
    until(lambda: window.sim._description["orientation->v1"].rule.rate == 0)
    assert 780 <= window.sim._description["orientation"].rate <= 820

    paused_at = window.sim.time
    xdotool("key", "space")
    until(lambda: window.sim.time > paused_at)
    xdotool("key", "q")
    print("used")


def use_or_fail(window):
    try:
        use(window)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def run_with_a_user(window, run=Window.run):
    threading.Thread(target=use_or_fail, args=(window,)).start()
    run(window)


if __name__ == "__main__":
    Window.run = run_with_a_user
    cli(["watch", "bars", "--speed", "1"])
