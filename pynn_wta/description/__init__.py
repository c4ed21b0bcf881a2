"""Networks as plain, frozen data, with no simulator behind them."""

# Reading a network finds its types among the subclasses of Spec, so this one must have been imported.
from pynn_wta.description import macrocolumn as macrocolumn
