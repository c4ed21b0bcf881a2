"""The tracking problem: the world model, the filters that macrocolumns are compared with, and their search.

Tracks have the shape ``(trials, epochs, dimensions)``, in minicolumns from the middle of the grid.
"""

from pynn_wta.theory.tracking.filters import Estimate, kalman_filter, particle_filter, rate_filter
from pynn_wta.theory.tracking.search import search
from pynn_wta.theory.tracking.world import Trials, World

__all__ = ["Estimate", "Trials", "World", "kalman_filter", "particle_filter", "rate_filter", "search"]
