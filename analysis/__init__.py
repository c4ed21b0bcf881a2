"""Neo data in; numbers, figures and reports out."""

from typing import TYPE_CHECKING

from pynn_wta.lazy import lazy_getattr

if TYPE_CHECKING:
    from pynn_wta.analysis.belief import decode_belief
    from pynn_wta.analysis.plots import raster
    from pynn_wta.analysis.rates import firing_rates, interval_variation, posterior_over_time
    from pynn_wta.analysis.readout import (
        posterior_entropy,
        posterior_kl,
        posteriors,
        running_posteriors,
        selectivity,
        winners,
    )
    from pynn_wta.analysis.spikes import spike_counts, spikes_of, weight_snapshots

__all__ = [
    "decode_belief",
    "firing_rates",
    "interval_variation",
    "posterior_entropy",
    "posterior_kl",
    "posterior_over_time",
    "posteriors",
    "raster",
    "running_posteriors",
    "selectivity",
    "spike_counts",
    "spikes_of",
    "weight_snapshots",
    "winners",
]

_LAZY = {
    "decode_belief": "belief",
    "raster": "plots",
    "firing_rates": "rates",
    "interval_variation": "rates",
    "posterior_over_time": "rates",
    "posterior_entropy": "readout",
    "posterior_kl": "readout",
    "posteriors": "readout",
    "running_posteriors": "readout",
    "selectivity": "readout",
    "winners": "readout",
    "spike_counts": "spikes",
    "spikes_of": "spikes",
    "weight_snapshots": "spikes",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_getattr(__name__, _LAZY)
