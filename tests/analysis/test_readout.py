import numpy as np
import pytest
import quantities as pq

from pynn_wta.analysis.rates import firing_rates, interval_variation, posterior_over_time
from pynn_wta.analysis.readout import (
    matched_neurons,
    posterior_entropy,
    posterior_kl,
    posteriors,
    running_counts,
    running_posteriors,
    selectivity,
    winners,
)
from pynn_wta.errors import ValidationError
from pynn_wta.recordings import make_segment

NAN = np.nan


@pytest.fixture
def segment():
    """Presentations of 100, 200 and 100 ms from 1 s on; the last is silent, and so is neuron 3."""
    times = 1000 + np.array([0, 10, 20, 50, 100, 150, 200, 250.0])
    return make_segment(
        1000, np.array([100, 200, 100.0]), {"y": (4, times, np.array([0, 0, 0, 1, 1, 1, 2, 2]))}
    )


def test_posteriors_and_their_measures(segment):
    np.testing.assert_array_equal(posteriors(segment, "y"), [[0.75, 0.25, 0, 0], [0, 0.5, 0.5, 0], [NAN] * 4])
    np.testing.assert_allclose(posterior_entropy(segment, "y"), [0.562335, np.log(2), NAN], rtol=1e-5)
    np.testing.assert_allclose(posterior_kl(segment, "y", [1, 0, 0, 0]), np.log([6 / 3.5, 12, 4]))
    assert winners(segment, "y").tolist() == [0, 1, -1]
    assert winners(segment, "y", circuits=2).tolist() == [[0, -1], [1, 0], [-1, -1]]
    with pytest.raises(ValidationError, match="shape"):
        posterior_kl(segment, "y", [0.5, 0.5])


def test_running_counts_stay_within_their_presentation(segment):
    counts = running_counts(segment, "y", [10, 11, 500])
    assert counts[0].tolist() == [[1, 0, 0, 0], [2, 0, 0, 0], [3, 1, 0, 0]]
    np.testing.assert_array_equal(
        running_posteriors(segment, "y", [1] * pq.s)[:, 0], posteriors(segment, "y")
    )


def test_posterior_over_time(segment):
    signal = posterior_over_time(segment, "y", 0.15 * pq.s)
    np.testing.assert_allclose(signal.magnitude, [[0.6, 0.4, 0, 0], [0, 1 / 3, 2 / 3, 0], [NAN] * 4])
    assert signal.times.magnitude.tolist() == [1000, 1150, 1300]


def test_selectivity_compares_rates_not_counts(segment):
    preferred, index = selectivity(segment, "y", ["a", "b", "b"])
    assert preferred[:3].tolist() == ["a", "a", "b"]
    np.testing.assert_allclose(index, [1, 0.2, 1, NAN])


def test_rates_and_intervals(segment):
    np.testing.assert_allclose(firing_rates(segment, "y"), [7.5, 7.5, 5, 0])
    np.testing.assert_allclose(interval_variation(segment, "y"), [0, 0, NAN, NAN])


def test_every_label_gets_a_neuron_of_its_own():
    assert matched_neurons(np.array([[5, 6], [0, 9]]), np.array([0, 1])).tolist() == [0, 1]
