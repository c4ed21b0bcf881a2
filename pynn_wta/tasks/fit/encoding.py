"""Chooses the inputs that suit a data set, and says why."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from pynn_wta.arrays import Array, Floats, Integers
from pynn_wta.data.samples import Samples
from pynn_wta.description.names import fold
from pynn_wta.errors import ValidationError, WTAWarning
from pynn_wta.tasks.fit.channels import Categories, Channel, Counts, Numeric, Reals

MAX_CATEGORIES = 200  # in one column; rarer ones count as gaps
_LARGEST_MEAN_COUNT = 100  # above this, a Poisson distribution is as good as Gaussian
_BACKGROUND = 0.2  # of the mean count
_SIMILAR_SPANS = 5  # columns whose ranges lie within this factor are taken to share a unit
_GROWTH = 10
_WINDOWS = 20, 200  # ms
_LONGEST_COUNT_WINDOW = 400  # ms


def choose_channels(samples: Samples, encoding: str, scaling: str) -> tuple[Channel, ...]:
    """Return the inputs for data like these samples. See `Settings` for the choices."""
    numbers = samples.numbers.astype(float)
    everything = np.arange(numbers.shape[1])
    low, high = _extremes(numbers)
    if max(-low.min(initial=0), high.max(initial=0)) > 1e150:
        raise ValidationError("The data holds numbers beyond ±1e150. Use NaN or an empty cell for a gap.")
    pictorial = len(samples.layout.shape) > 1
    if pictorial:
        low, high = np.full_like(low, low.min()), np.full_like(high, high.max())
    two_valued = ((numbers == low) | (numbers == high) | np.isnan(numbers)).all(axis=0)
    if encoding == "auto" and not two_valued.all() and _are_counts(numbers, samples):
        encoding = "counts"
    binary = np.full(len(everything), encoding == "binary")
    if encoding == "auto" and (high > low).any() and samples.layout.source != "events":
        # In a wide array, a column that is 0 but for one sample is no more binary than its neighbours.
        in_table = samples.layout.source == "table" and len(samples) > 10
        binary = two_valued if two_valued.all() else two_valued & (high > low) & in_table

    channels: list[Channel] = []
    if len(rest := everything[~binary]):
        if encoding == "counts" or (encoding == "auto" and samples.layout.source == "events"):
            channels.append(_counts(numbers, rest))
        else:
            channels.append(_reals(numbers, rest, "shared" if scaling == "auto" and pictorial else scaling))
    if binary.any() or samples.texts:
        texts = {name: _categories(name, cells) for name, cells in samples.texts.items()}
        span = np.where(high > low, high - low, 1)
        channels.append(Categories(everything[binary], low[binary], span[binary], texts))
    return tuple(channels)


def channel_like(channel: Channel, samples: Samples) -> Channel:
    """Return a channel of the same kind and columns that suits other samples."""
    if isinstance(channel, Categories):
        return replace(
            channel, texts={name: _categories(name, samples.texts[name]) for name in channel.texts}
        )
    # A few samples cannot show which of them are outliers, so the range grows by at most a factor each time.
    reach = _GROWTH * channel.span
    numbers = np.clip(
        samples.numbers[:, channel.columns], channel.low - reach, channel.low + channel.span + reach
    )
    if isinstance(channel, Counts):
        return replace(channel, span=_usual_top(numbers) - channel.low)
    low, high = _usual_range(np.where(np.isnan(numbers).all(axis=0), channel.low, numbers))
    return replace(channel, low=low, span=high - low)


def choose_window(channels: tuple[Channel, ...]) -> int:
    """Return the time over which input spikes are counted, in ms.

    Clusters lie further apart the more features there are, so fewer spikes of each tell them apart.
    """
    window = _WINDOWS[0]
    for channel in channels:
        if isinstance(channel, Numeric):
            window = int(np.clip(round(40 / math.sqrt(len(channel.columns))) * 10, *_WINDOWS))
        if isinstance(channel, Counts):  # a spike for each count, so that the spikes add little noise
            window = max(window, min(10 * math.ceil(channel.span[0] / 10), _LONGEST_COUNT_WINDOW))
    return window


def describe(channel: Channel) -> str:
    """Say what a channel is, in a sentence."""
    count = len(channel.columns)
    if isinstance(channel, Counts):
        top, background = channel.low[0] + channel.span[0], -1000 * channel.low[0] / channel.span[0]
        return f"Counts ({count:,}): Poisson SEM, on rates from {background:.3g} Hz for 0 to 1,000 Hz for {top:.4g}."
    if isinstance(channel, Reals):
        scale = "all on one scale" if np.ptp(channel.span) == 0 else "each over its own range"
        return f"Real values ({count:,}): Gaussian SEM, on rates from 0 to 1,000 Hz, {scale}."
    assert isinstance(channel, Categories)
    kinds = [f"binary values ({count:,})"] * bool(count) + [
        f"categorical columns ({len(channel.texts):,})"
    ] * bool(channel.texts)
    return f"{' and '.join(kinds).capitalize()}: SEM, on an input per category that fires at 1,000 Hz."


def _extremes(numbers: Floats) -> tuple[Floats, Floats]:
    """Each column's least and greatest value, and 0 for a column of gaps."""
    return np.nan_to_num(np.fmin.reduce(numbers)), np.nan_to_num(np.fmax.reduce(numbers))


def _are_counts(numbers: Floats, samples: Samples) -> bool:
    if samples.layout.source in ("events", "images"):
        return samples.layout.source == "events"
    known = numbers[~np.isnan(numbers)]
    if (known < 0).any() or (known != np.floor(known)).any() or known.max() == 255:  # 255: grey levels
        return False
    varying = numbers[:, np.less(*_extremes(numbers))]
    means, variances = np.nanmean(varying, axis=0), np.nanvar(varying, axis=0)
    # No mixture of Poisson distributions varies less than its mean, as ratings and codes do.
    too_steady = variances < np.clip(1 - 3 * math.sqrt(2 / len(numbers)), 0.5, 0.8) * means
    return bool(means.max(initial=0) <= _LARGEST_MEAN_COUNT and too_steady.sum() <= len(means) / 5)


def _usual_range(numbers: Floats) -> tuple[Floats, Floats]:
    """Each column's range without far outliers, which would squeeze all other values into a few Hz."""
    ordered, known = np.sort(numbers, axis=0), np.isfinite(numbers).sum(axis=0)
    trim, columns = (known + 10) // 20, np.arange(numbers.shape[1])
    lower, upper = ordered[trim, columns], ordered[known - 1 - trim, columns]
    reach = np.where(upper > lower, 3 * (upper - lower), np.inf)
    return _extremes(np.where((numbers >= lower - reach) & (numbers <= upper + reach), numbers, np.nan))


def _usual_top(counts: Floats) -> float:
    """The greatest count but for outliers: a hot pixel must not set the scale for all others."""
    positive = counts[counts > 0]
    return float(min(positive.max(), 2 * np.quantile(positive, 0.99))) if len(positive) else 1.0


def _reals(numbers: Floats, columns: Integers, scaling: str) -> Reals:
    low, high = _usual_range(numbers[:, columns])
    span = high - low
    spans = span[span > 0] if span.any() else np.ones(1)
    if scaling == "shared" or (scaling == "auto" and spans.max() <= _SIMILAR_SPANS * spans.min()):
        return Reals(columns, low, np.full_like(span, spans.max()))
    return Reals(columns, low, np.where(span > 0, span, spans.max()))


def _counts(numbers: Floats, columns: Integers) -> Counts:
    known = numbers[~np.isnan(numbers)]
    if (known < 0).any():
        raise ValidationError(
            f"Counts cannot be negative, but the data holds {known.min():g}. Use the encoding 'real'."
        )
    top = _usual_top(known)
    background = max(_BACKGROUND * np.minimum(known, top).sum() / max(len(known), 1), top / 1000)
    return Counts(columns, np.full(len(columns), -background), np.full(len(columns), top + background))


def _categories(name: str, cells: Array) -> list[str]:
    uses = Counter(cell for cell in cells if cell)
    if len(uses) > MAX_CATEGORIES:
        _warn(
            f"The column {name!r} has {len(uses):,} categories. All but the commonest {MAX_CATEGORIES} count as gaps."
        )
    known = sorted(text for text, _ in uses.most_common(MAX_CATEGORIES))
    warn_of_spellings(known, f"The column {name!r}")
    return known


def warn_of_spellings(texts: list[str], owner: str) -> None:
    """Warn where two categories may be one. They stay apart, as the genotypes Aa and AA must."""
    first: dict[str, str] = {}
    for text in texts:
        if (other := first.setdefault(fold(text).rstrip("."), text)) != text:
            _warn(f"{owner} has both {other!r} and {text!r}. If they mean the same, spell them alike.")
            return


def _warn(message: str) -> None:
    warnings.warn(message, WTAWarning, stacklevel=3)
