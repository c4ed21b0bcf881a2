"""Draws a network as boxes and arrows, with its inputs on the left. Coordinates are in inches."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from pynn_wta.arrays import Floats
from pynn_wta.description.macrocolumn import Macrocolumn
from pynn_wta.description.patterns import AllToAll
from pynn_wta.description.populations import Population, Prior, Source
from pynn_wta.description.summary import arrangement, counted, synapses

if TYPE_CHECKING:
    from pynn_wta.description.network import Network

_BOX = np.array([1.9, 0.85])
_PITCH = np.array([3.5, 1.6])  # between the centres of boxes
_BEND = 0.55  # between the middles of arrows that join the same boxes
_LEARNING, _FIXED = "#b4451f", "#4d4d4d"


class _Arrow(NamedTuple):
    source: str
    target: str
    label: str
    colour: str = _FIXED
    style: str = "-|>"


def diagram(network: Network) -> Figure:
    """Return the diagram as a figure of its own, which needs no screen."""
    arrows = _arrows(network)
    places = _places(network, arrows)
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    axes.set_axis_off()
    for population in network.populations:
        _draw_box(axes, population, places[population.name])
    corners = [place + side * _BOX / 2 for place in places.values() for side in (-1, 1)]
    for arrow, curve in zip(arrows, _curves(arrows, places), strict=True):
        middle = _draw_arrow(axes, arrow, curve)
        corners += [middle - (0.6, 0.2), middle + np.array([0.6, 0.2])]
    low, high = np.min(corners, axis=0) - 0.15, np.max(corners, axis=0) + 0.15
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low))
    return figure


def _arrows(network: Network) -> list[_Arrow]:
    arrows = []
    for each in network.connections:
        wiring = [] if isinstance(each.pattern, AllToAll) else [type(each.pattern).__name__.lower()]
        wiring += ["shared"] * each.shared
        lines = [
            ", ".join([type(each.rule).__name__ if each.rule else "fixed", *wiring]),
            counted(synapses(network, each), "synapse"),
        ]
        arrows.append(_Arrow(each.source, each.target, "\n".join(lines), _LEARNING if each.rule else _FIXED))
    for column in network.populations:
        if isinstance(column, Macrocolumn) and column.velocity_of:
            arrows.append(_Arrow(column.velocity_of, column.name, "coincidence\nfibres", style="<|-|>"))
    return arrows


def _places(network: Network, arrows: list[_Arrow]) -> dict[str, Floats]:
    """Put each circuit right of those that drive it, and each source just left of its first target."""
    sources = [each.name for each in network.populations if isinstance(each, Source)]
    targets = {
        each.name: [arrow.target for arrow in arrows if arrow.source == each.name]
        for each in network.populations
    }
    # Depth first from the largest source: an arrow that points back in the resulting order is feedback.
    order: list[str] = []
    for root in sorted(targets, key=lambda name: (name not in sources, -network[name].size)):
        trail = [] if root in order else [root]
        while trail:
            if onward := [each for each in targets[trail[-1]] if each not in order and each not in trail]:
                trail.append(onward[0])
            else:
                order.insert(0, trail.pop())
    order.sort(key=lambda name: name not in sources)
    columns = dict.fromkeys(order, 0)
    for index, name in enumerate(order):
        for target in set(targets[name]).intersection(order[index + 1 :]):
            columns[target] = max(columns[target], columns[name] + 1)
    for name in sources:
        columns[name] = min((columns[target] for target in targets[name]), default=1) - 1

    heights, filled, places = Counter(columns.values()), Counter[int](), {}
    for name in targets:
        column = columns[name]
        places[name] = _PITCH * (column, (heights[column] - 1) / 2 - filled[column])
        filled[column] += 1
    return places


def _curves(arrows: list[_Arrow], places: dict[str, Floats]) -> list[Floats]:
    """Return the four points of a Bézier curve for each arrow, bent around boxes and other arrows."""
    pairs = [tuple(sorted(arrow[:2])) for arrow in arrows]
    curves = []
    for index, (arrow, pair) in enumerate(zip(arrows, pairs, strict=True)):
        start, end = places[arrow.source], places[arrow.target]
        rank, count = pairs[:index].count(pair), pairs.count(pair)
        if arrow.source == arrow.target:
            reach = np.array([0.9, 1.1]) * (1 + 0.5 * rank)
            curves.append(np.array([start, start + reach * (-1, 1), start + reach, end]))
            continue
        along = places[pair[1]] - places[pair[0]]
        across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
        others = np.array([place for name, place in places.items() if name not in pair]).reshape(-1, 2)
        straight = start + np.outer([0, 1 / 3, 2 / 3, 1], end - start)
        for detour in (0, 1.2, -1.2, 2, -2):
            bend = detour + _BEND * (rank - (count - 1) / 2)
            curve = straight + np.outer([0, 4 / 3, 4 / 3, 0], bend * across)
            if not (np.abs(_points(curve)[:, None] - others) < _BOX / 2 + 0.15).all(axis=2).any():
                break
        curves.append(curve)
    return curves


def _points(curve: Floats) -> Floats:
    """Return points along a cubic Bézier curve."""
    t = np.linspace(0, 1, 201)[:, None]
    points: Floats = np.hstack([(1 - t) ** 3, 3 * (1 - t) ** 2 * t, 3 * (1 - t) * t**2, t**3]) @ curve
    return points


def _draw_box(axes: Axes, population: Population, place: Floats) -> None:
    colour = "#fdf1d6" if isinstance(population, Prior) else "#eeeeee"
    box = FancyBboxPatch(
        tuple(place - _BOX / 2),
        _BOX[0],
        _BOX[1],
        boxstyle="round,pad=0,rounding_size=0.1",
        facecolor=colour if isinstance(population, Source) else "#dbe8f6",
        edgecolor="#1b3a5c",
    )
    axes.add_patch(box)
    name = population.name if len(population.name) <= 19 else f"{population.name[:18]}…"
    fields = population.fields()
    mechanism = fields.get("firing") or fields.get("code")
    kind = ", ".join(type(part).__name__ for part in (population, mechanism) if part)
    x, y = place
    axes.text(x, y + 0.2, name, ha="center", va="center", weight="bold", parse_math=False)
    axes.text(x, y - 0.15, f"{kind}\n{arrangement(population)}", ha="center", va="center", fontsize=8)


def _draw_arrow(axes: Axes, arrow: _Arrow, curve: Floats) -> Floats:
    """Draw the part of a curve that lies between its boxes, and return where its label is."""
    points = _points(curve)
    inside = (np.abs(points[:, None] - curve[[0, -1]]) < _BOX / 2 + 0.02).all(axis=2).any(axis=1)
    # Matplotlib shortens only the last piece to make room for the head, so that piece must be long enough.
    shown = np.delete(points[~inside], [*range(1, 8), *range(-8, -1)], axis=0)
    style: dict[str, Any] = {
        "arrowstyle": arrow.style,
        "mutation_scale": 14,
        "color": arrow.colour,
        "linewidth": 1.3,
    }
    axes.add_patch(FancyArrowPatch(path=Path(shown), **style))
    middle: Floats = points[len(points) // 2]
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    axes.text(
        middle[0],
        middle[1],
        arrow.label,
        ha="center",
        va="center",
        fontsize=7.5,
        color=arrow.colour,
        bbox=backing,
    )
    return middle
