"""The one-dimensional images of Rieger (2024), sections 4.2 to 4.4, and their model."""

from __future__ import annotations

import numpy as np

from pynn_wta.arrays import Integers
from pynn_wta.description.discrete import UNOBSERVED, Context, DiscreteModel, Evidence
from pynn_wta.errors import ValidationError

CLASSES = 4
PIXELS = 9
# The thesis's six test images, as their first active pixel, their number of active pixels and their cue.
_TEST_IMAGES = ((2, 3, 1), (2, 4, 1), (1, 3, 1), (2, 2, 1), (2, 3, 3), (1, 3, 3))


def line_model(pixels: int = PIXELS, noise: float = 0.1, cue_noise: float = 0.1) -> DiscreteModel:
    """Four classes, each three of nine pixels wide, and a context "cue" that points at one of them.

    More pixels, a multiple of 9, repeat each one. A pixel flips with probability `noise`, and the cue is
    wrong with probability `cue_noise`.
    """
    centres = 1 + 2 * np.arange(CLASSES)
    inside = abs(_positions(pixels)[:, None] - centres) <= 1
    on = np.where(inside, 1 - noise, noise)
    classes = [f"y{index}" for index in range(CLASSES)]
    cue = np.where(np.eye(CLASSES), 1 - cue_noise, cue_noise / (CLASSES - 1))
    return DiscreteModel(
        classes,
        [Evidence(f"x{i}", ("0", "1"), np.column_stack([1 - p, p]).tolist()) for i, p in enumerate(on)],
        [Context("cue", classes, cue.tolist())],
    )


def thesis_cases(pixels: int = PIXELS, *, cued: bool = True) -> Integers:
    """The six test images as cases of `line_model`: the pixels, and then the cue."""
    at = _positions(pixels)
    return np.array(
        [
            [*((first <= at) & (at < first + width)), cue if cued else UNOBSERVED]
            for first, width, cue in _TEST_IMAGES
        ]
    )


def _positions(pixels: int) -> Integers:
    if pixels < PIXELS or pixels % PIXELS:
        raise ValidationError(f"The number of pixels must be a multiple of {PIXELS}, not {pixels}.")
    return np.arange(PIXELS).repeat(pixels // PIXELS)
