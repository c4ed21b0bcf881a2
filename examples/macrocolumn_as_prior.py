"""A macrocolumn remembers where an object was, and so settles a cue that a WTA circuit finds ambiguous."""

import numpy as np

import pynn_wta as wta
from pynn_wta.analysis import spike_counts

place = wta.Macrocolumn("place", shape=20, width=2, diffusion=0.1)
# P(left), P(right) at each place. In the kernel's 10 ms the macrocolumn fires 40 spikes.
side_given_place = np.repeat([[0.9, 0.1], [0.1, 0.9]], place.size // 2, axis=1)
sound_given_side = np.array([[0.8, 0.2], [0.2, 0.8]])

network = wta.Network(
    wta.Input("eye", wta.OneHotCode(values=20, rate=1000)),
    wta.Input("ear", wta.RateCode(2)),
    place,
    wta.WTA("side", neurons=2),
    wta.Connection("eye", "place", weights=np.eye(20)[:, None]),
    wta.Connection("place", "side", weights=np.log(side_given_place) / 40, kernel=wta.Rectangular(10)),
    wta.Connection("ear", "side", weights=np.log(sound_given_side) / 10, kernel=wta.Rectangular(10)),
)

with wta.Simulator(network, seed=1) as sim:
    for seen in (3, 16):
        sim.clear()
        sim.present({"eye": [seen]}, duration=300)
        # The object is hidden now, and its sound is equally loud in both ears.
        block = sim.present({"ear": [[500, 500]]}, duration=2000, record="side")
        left, right = spike_counts(block, "side")[0]
        print(f"Last seen at {seen:2}: P(right) = {right / (left + right):.2f}")
