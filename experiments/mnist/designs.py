"""The networks of van der Himst, Bagheriye and Kwisthout, and one that goes past them."""

from __future__ import annotations

import math
from typing import Any

import pynn_wta as wta
from pynn_wta.description.firing import LOG_RANGE

SIDE = 28
RULE = wta.TraceSEM(rate=1, c=math.exp(LOG_RANGE), decay=0.8, max_step=LOG_RANGE / 10, bounds=(0, LOG_RANGE))
BOTTOM_UP = {"rule": RULE, "weights": wta.Uniform(LOG_RANGE * (1 - 1 / 200), LOG_RANGE)}
TOP_DOWN = {"rule": RULE, "weights": wta.Uniform(LOG_RANGE * (1 / 6 - 1 / 200), LOG_RANGE / 6)}

# The factor φ on a neuron's first, second, ... top-down spike in one image.
GROWING_GAIN = (1.5, 1.8, 2.19, 2.7, 3.0)


def feedback(source: str, target: str, top_down: int | str) -> list[Any]:
    """Return the top-down connection of a condition, if it has one."""
    if top_down == "none":
        return []
    gain = GROWING_GAIN if top_down == "phi" else float(top_down)
    return [wta.Connection(source, target, gain=gain, blanking=1, **TOP_DOWN)]


def hierarchy(
    suffix: str, hidden_neurons: int, top_neurons: int, top_down: int | str, width: int = SIDE
) -> list[Any]:
    """Return the parts of one hierarchy: a circuit for each patch of 7 x 7 pixels, and one above them."""
    pixels, hidden, top = (f"{name}{suffix}" for name in ("pixels", "hidden", "top"))
    return [
        wta.Input(pixels, wta.BinaryCode((SIDE, width), rate=200)),
        wta.WTA(hidden, hidden_neurons, wta.Accumulate(), circuits=(SIDE // 7, width // 7)),
        wta.WTA(top, top_neurons, wta.Accumulate()),
        wta.Connection(pixels, hidden, pattern=wta.Patches(7), **BOTTOM_UP),
        wta.Connection(hidden, top, **BOTTOM_UP),
        *feedback(top, hidden, top_down),
    ]


def hierarchical(
    hidden_neurons: int = 38, top_neurons: int = 99, top_down: int | str = "none"
) -> wta.Network:
    """Return the hierarchical design."""
    return wta.Network(*hierarchy("", hidden_neurons, top_neurons, top_down))


def integration(
    hidden_neurons: int = 38, top_neurons: int = 99, top_down: int | str = "none", width: int = SIDE
) -> wta.Network:
    """Return two hierarchies, "_a" and "_b", under one circuit. Each sees images of `width` columns."""
    parts = [wta.WTA("integration", 98, wta.Accumulate(threshold=19.2558, interval=15))]
    for half in ("_a", "_b"):
        parts += hierarchy(half, hidden_neurons, top_neurons, top_down, width)
        parts += [
            wta.Connection(f"top{half}", "integration", **BOTTOM_UP),
            *feedback("integration", f"top{half}", top_down),
        ]
    return wta.Network(*parts)


def halves_alone(network: wta.Network) -> wta.Network:
    """Return the two hierarchies of the integration design, without the circuit that joins them."""
    populations = [each for each in network.populations if each.name != "integration"]
    inner = [each for each in network.connections if "integration" not in (each.source, each.target)]
    return wta.Network(*populations, *inner)
