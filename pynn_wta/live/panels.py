"""What a show can put in a panel, as plain numbers. Later frames change the numbers, and keep their shapes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pynn_wta.arrays import Array, Floats


@dataclass(frozen=True)
class Picture:
    """An image whose first row is at the top, with squares (column, row, side) drawn on it."""

    title: str
    values: Array
    colours: str = "viridis"
    limits: tuple[float, float] | None = None  # by default, those of each frame
    squares: Sequence[tuple[float, float, float]] = ()


@dataclass(frozen=True)
class Bars:
    """Shares that sum to 1, or to 0, at whole numbers from `first`, and the true value where there is one."""

    title: str
    label: str
    shares: Floats
    first: int = 0
    highest: float = 1.0
    truth: float | None = None


@dataclass(frozen=True)
class Curves:
    """Named lines and named dots, each of the shape (points, 2)."""

    title: str
    labels: tuple[str, str]
    limits: tuple[tuple[float, float], tuple[float, float]]
    lines: Mapping[str, Floats] = field(default_factory=dict)
    dots: Mapping[str, Floats] = field(default_factory=dict)


Panel = Picture | Bars | Curves


class Panels(NamedTuple):
    """All of a frame but the rasters."""

    left: Panel
    middle: Panel
    large: Panel
