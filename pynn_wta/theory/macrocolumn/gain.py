"""The Kalman gain that macrocolumns amount to."""

from __future__ import annotations

import functools

import numpy as np

from pynn_wta.description.macrocolumn import Macrocolumn
from pynn_wta.theory.macrocolumn import growth
from pynn_wta.theory.macrocolumn.motion import predict
from pynn_wta.theory.macrocolumn.neural_filter import NeuralFilter
from pynn_wta.theory.macrocolumn.readout import centre_of_mass


@functools.lru_cache(maxsize=16)
def steady_gain(position: Macrocolumn, velocity: Macrocolumn | None = None) -> float:
    """The share of the way from its prediction to its input that a position moves in an epoch.

    It is measured on the rate model along one axis, with an object at rest and noise of half the width.
    """
    width = max(position.width, 1.0)
    h_x, h_v = (
        growth.regulated(each.beta, each.bias, each.diffusion) for each in (position, velocity or position)
    )
    model = NeuralFilter(
        (min(max(position.shape), 401),), velocity.shape[:1] if velocity else (1,), h_x, h_v, width
    )
    measured = np.random.default_rng(0).normal(0, width / 2, (8, 40, 1))
    states = [(centre_of_mass(x)[0], centre_of_mass(predict(x, v))[0]) for x, v in model.run(measured)]
    estimated, predicted = np.moveaxis(np.array(states), 0, 2)
    moved, surprise = (after[:, 20:] - predicted[:, 19:-1] for after in (estimated, measured))
    return float((moved * surprise).sum() / (surprise**2).sum())
