"""Which source neurons each circuit of the target listens to."""

from __future__ import annotations

import math
from typing import Annotated, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynn_wta.arrays import Integers
from pynn_wta.description.checks import OneOrSeveral, Whole
from pynn_wta.description.populations import Population
from pynn_wta.description.spec import Spec


class Pattern(Spec):
    """A wiring in which every circuit has the same number of inputs."""

    family: ClassVar[bool] = True

    def fan_in(self, source: Population, target: Population) -> int:
        """Return the inputs of each circuit, after checking that the populations fit the pattern."""
        raise NotImplementedError

    def sources(self, source: Population, target: Population) -> Integers:
        """Return the source neuron of each input, in the shape (circuits, fan-in)."""
        raise NotImplementedError


class AllToAll(Pattern):
    """Every circuit listens to every source neuron."""

    def fan_in(self, source: Population, target: Population) -> int:
        return source.size

    def sources(self, source: Population, target: Population) -> Integers:
        return np.broadcast_to(np.arange(source.size), (target.sites, source.size))


class Patches(Pattern):
    """Each circuit listens to one patch of the source's pixels or circuits, in C order.

    Parameters
    ----------
    size : int or tuple of int
        The sites of a patch along every axis, or along the leading axes with the others taken whole.
    stride : int or tuple of int, optional
        The distance between patches. By default they touch.
    reverse : bool
        For feedback: the patches are cut from the target instead, and each of its circuits listens to the
        source circuit that has it in its patch. These patches cannot overlap.
    """

    size: Annotated[int | tuple[int, ...], OneOrSeveral(Whole())]
    stride: Annotated[int | tuple[int, ...], OneOrSeveral(Whole())] | None = None
    reverse: bool = False

    def fan_in(self, source: Population, target: Population) -> int:
        fine, coarse = (target, source) if self.reverse else (source, target)
        size, stride = self._geometry(fine)
        counts = [
            (length - side) // step + 1 for length, side, step in zip(fine.grid, size, stride, strict=True)
        ]
        if math.prod(counts) != coarse.sites:
            raise self.invalid(
                f"{fine.name!r} has {' x '.join(map(str, counts))} such patches, "
                f"but {coarse.name!r} has {coarse.sites} circuits."
            )
        if self.reverse and (size != stride or math.prod(size) * coarse.sites != fine.sites):
            raise self.invalid(f"reversed patches must cover every circuit of {fine.name!r} exactly once.")
        return source.depth * (1 if self.reverse else math.prod(size))

    def sources(self, source: Population, target: Population) -> Integers:
        fine, coarse = (target, source) if self.reverse else (source, target)
        size, stride = self._geometry(fine)
        windows = sliding_window_view(np.arange(fine.sites).reshape(fine.grid), size)
        sites = windows[tuple(slice(None, None, step) for step in stride)].reshape(coarse.sites, -1)
        if self.reverse:
            sites = np.argsort(sites, axis=None)[:, None] // sites.shape[1]
        neurons: Integers = sites[:, :, None] * source.depth + np.arange(source.depth)
        return neurons.reshape(target.sites, -1)

    def _geometry(self, fine: Population) -> tuple[tuple[int, ...], tuple[int, ...]]:
        grid = fine.grid
        axes = len(self.size) if isinstance(self.size, tuple) else len(grid)
        size, stride = (
            (value if isinstance(value, tuple) else (value,) * axes) + grid[axes:]
            for value in (self.size, self.stride or self.size)
        )
        if not len(size) == len(stride) == len(grid) or any(np.greater(size, grid)):
            raise self.invalid(
                f"size {self.size} and stride {self.stride} do not fit {fine.name!r}, of shape {grid}."
            )
        return size, stride
