"""Finds a season that the index does not imply, as a comb of lines in the spectrum.

Each line is measured against the spectrum beside it, so a cycle of no fixed length does not count.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults

FEWEST_VALUES, _RECENT = 40, 2048
_LONGEST, _FEWEST_CYCLES = 200, 4
_PADDING, _NEIGHBOURS = 8, 21  # points to a Fourier frequency; frequencies that give the background


@lru_cache(maxsize=64)
def _combs(count: int, known: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """Each harmonic's period and place in the spectrum, and the places that are free of ``known`` ones."""
    size = _PADDING * count
    frequencies, free = np.arange(size // 2 + 1) / size, np.ones(size // 2 + 1, bool)
    for period in known:
        free &= np.abs(frequencies * period - np.round(frequencies * period)) > period / count
    periods = np.arange(2, min(count // _FEWEST_CYCLES, _LONGEST) + 1)
    owners, numbers = (
        np.repeat(periods, periods // 2),
        np.concatenate([np.arange(p // 2) + 1 for p in periods]),
    )
    places = np.round(size * numbers / owners).astype(int)
    return owners[free[places]], places[free[places]], free


def hidden_period(y: Array, X: Array, known: list[float], defaults: Defaults) -> int | None:
    """The whole period that plainly stands out in what ``X`` and the ``known`` periods leave of ``y``."""
    steps, moves = np.diff(y[-_RECENT:]), np.nan_to_num(np.diff(X[-_RECENT:], axis=0))
    seen = ~np.isnan(steps)
    if seen.sum() < max(FEWEST_VALUES, 2 * moves.shape[1]) or not np.ptp(steps[seen]):
        return None
    # A season repeats its largest steps in every cycle. Any that are larger still are accidents.
    largest = np.sort(np.abs(steps[seen]))[1 - 2 * _FEWEST_CYCLES] or np.inf
    steps = steps.clip(-largest, largest)
    left = np.where(seen, steps - steps[seen].mean(), 0) / (np.ptp(steps[seen]) or 1.0)
    if moves.size:
        moves = moves * seen[:, None] / (np.abs(moves).max(axis=0) + 1e-300)
        left -= moves @ np.linalg.lstsq(moves, left)[0]
    owners, places, free = _combs(len(left), tuple(p for p in known if p <= _LONGEST))
    if not len(places):
        return None
    power = np.abs(np.fft.rfft(left, _PADDING * len(left))) ** 2
    background = ndimage.median_filter(power[::_PADDING], _NEIGHBOURS, mode="mirror") / np.log(2)
    ratios = power / (np.repeat(background, _PADDING)[: len(power)] + 1e-12)
    # Whittle's likelihood gains a line's ratio. Each line costs as two parameters do in Schwarz's rule.
    odds = np.bincount(owners, ratios[places] - np.log(len(left)))
    period = int(np.argmax(odds > 0.9 * odds.max()))  # the shortest that does about as well
    fraction = _PADDING * ratios[places[owners == period]].sum() / (ratios[free].sum() + 1e-300)
    return (
        period
        if odds[period] > defaults.period_odds and fraction > defaults.period_fraction
        else None
    )
