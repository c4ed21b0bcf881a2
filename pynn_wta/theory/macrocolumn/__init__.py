"""Macrocolumns as rates: the neural Kalman filter of Theiler (2021), whose equation numbers are cited.

Every array of activity has the shape ``(trials, *grid)``, where the grid of minicolumns has one, two or
three dimensions. Time is counted in epochs and distance in minicolumns.
"""

from pynn_wta.theory.macrocolumn import growth
from pynn_wta.theory.macrocolumn.evolution import closed_form, derivative, euler, runge_kutta
from pynn_wta.theory.macrocolumn.motion import displacement, predict
from pynn_wta.theory.macrocolumn.neural_filter import NeuralFilter, bump
from pynn_wta.theory.macrocolumn.readout import centre_of_mass, entropy, kl_divergence, normalise

__all__ = [
    "NeuralFilter",
    "bump",
    "centre_of_mass",
    "closed_form",
    "derivative",
    "displacement",
    "entropy",
    "euler",
    "growth",
    "kl_divergence",
    "normalise",
    "predict",
    "runge_kutta",
]
