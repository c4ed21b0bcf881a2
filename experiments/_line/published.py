"""The settings and simulated results of tables 4.1 to 4.9 in Rieger (2024), to compare against."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pynn_wta.arrays import Floats


class Setting(NamedTuple):
    """The rates of the input and prior neurons in Hz, and the decay of the PSP in ms."""

    input_rate: float
    prior_rate: float
    tau_decay: float

    def __str__(self) -> str:
        return f"input {self.input_rate:g} Hz, prior {self.prior_rate:g} Hz, decay {self.tau_decay:g} ms"


SETTINGS = {
    "4.1": Setting(42, 0, 15),
    "4.2": Setting(70, 0, 15),
    "4.3": Setting(88, 0, 4),
    "4.4": Setting(42, 222, 15),
    "4.5": Setting(88, 440, 4),
    "4.6": Setting(88, 600, 4),
    "4.7": Setting(98, 440, 4),
    "4.8": Setting(98, 880, 4),
    "4.9": Setting(98, 440, 4),
}

# In thousandths: four classes for each of six images.
_SHARES = {
    "4.1": "124 699 121  56|104 587 266  43|430 421  70  80|245 553  90 111|124 697 123  56|428 421  70  81",
    "4.2": " 61 861  61  17| 49 715 226  11|472 464  27  37|207 685  43  65| 61 864  57  18|475 459  28  38",
    "4.3": "126 695 124  54|106 587 264  43|429 421  70  80|240 556  95 109|125 697 124  54|426 424  72  78",
    "4.4": " 15 962  15   8| 13 938  42   7| 84 891  10  15| 39 931  12  18| 50 321  43 587|175 172  21 632",
    "4.5": " 11 974  10   5| 10 957  28   5| 66 915   9  11| 26 952   9  12| 52 328  46 573|172 174  25 630",
    "4.6": "  3 993   3   1|  3 987   9   1| 23 971   3   3|  8 984   3   4| 28 182  23 766| 89  88  10 813",
    "4.7": "  9 979   9   4|  9 963  25   3| 67 916   7   9| 25 955   9  11| 51 379  46 523|191 188  22 600",
    "4.8": "  0 1000   0   0|  0 1000   0   0|  3 997   0   0|  0 1000   0   0|  7 369   5 619|106 109   1 783",
    "4.9": "  4 988   5   3|  5 977  14   4| 35 953   5   6| 12 977   4   6| 39 202  32 727|144  99  19 738",
}


def shares(table: str) -> Floats:
    """Return a table's simulated shares of spikes, in the shape (images, classes)."""
    return np.array([[int(share) / 1000 for share in image.split()] for image in _SHARES[table].split("|")])
