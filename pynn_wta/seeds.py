"""Every random stream comes from one root seed and a name, so that no stream disturbs another."""

from __future__ import annotations

import hashlib
import json
import numbers

import numpy as np

from pynn_wta.errors import ValidationError


def child_seed(seed: int, *names: str | int) -> int:
    """Return the seed of a named stream. It has 52 bits, so a double holds it exactly."""
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValidationError(f"The seed must be a whole number of 0 or more, not {seed!r}.")
    digest = hashlib.sha256(json.dumps([int(seed), *map(str, names)]).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 12


def generator(seed: int, *names: str | int) -> np.random.Generator:
    """Return the NumPy generator of a named stream."""
    return np.random.default_rng(child_seed(seed, *names))
