"""The evidence for a cycle of no fixed length, from Whittle's likelihood of a series' changes.

A cycle is a hump in the spectrum of noise on a level that reverts, wanders or trends. Its rivals are a
swell too broad to be a cycle, and a hump where a season is. The likelihood is averaged over a grid.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array

_FEWEST_VALUES, _FEWEST_CYCLES = 40, 4
_BINS = np.geomspace(1 / 400, 1 / 2, 80)  # frequencies; the periodogram is summed at the nearest
_PERIODS = np.geomspace(3, 150, 32)
# Periods in which a swing falls by e. The first is over before it turns, and so is no cycle.
_LASTS = np.array([0.1, 0.5, 1.0, 2.5])
_BESIDE, _HARMONICS = 0.1, 12  # a hump within this share of one of so many belongs to the season
_HEIGHTS = np.array([0.3, 3.0, 20.0, 150.0, 1000.0])  # of its hump, over the spectrum beneath it
# The grid of models with no cycle: autoregressions, damped slopes, and the variance of added noise.
_MEMORIES, _DAMPINGS, _NOISES = (0.6, 0.9), (0.4, 0.8), (0.0, 1.0, 10.0, 100.0, 1e4)
_SMOOTH = (
    0.5  # the correlation of successive changes, below which no cycle is as strong as a season
)
_WAVE_COST = 6.0  # the deviance that a useless wave passes one time in twenty
_ORDER, _WAVES = 3, 6  # of the autoregression, and the most harmonics of its rival


class Cycle(NamedTuple):
    period: float
    log_odds: float  # that it is there, at even odds beforehand


def _resonance(frequencies: Array, damping: Array | float) -> Array:
    return 1 / (1 + damping**2 - 2 * damping * np.cos(2 * np.pi * frequencies))


def _backgrounds(frequencies: Array) -> Array:
    """Spectra (models, frequencies) with no cycle."""
    walk = _resonance(frequencies, 1.0)
    levels = [*(_resonance(frequencies, memory) for memory in _MEMORIES), walk]
    levels += [walk * _resonance(frequencies, slope) for slope in _DAMPINGS]
    return np.array([noise + level for level in levels for noise in _NOISES])


@cache
def _spectra() -> tuple[Array, Array]:
    """The inverses and logs of the changes' spectra (periods, lasts, models, bins)."""
    periods = _PERIODS[:, None, None]
    damping = np.exp(-1 / (_LASTS[:, None] * periods))
    humps = (
        sum(_resonance(_BINS + side / periods, damping) for side in (-1, 1)) * (1 - damping) ** 2
    )
    beneath = _backgrounds(1 / _PERIODS).T[:, None, None, :, None]
    with_cycle = _backgrounds(_BINS) + _HEIGHTS[:, None, None] * beneath * humps[:, :, None, None]
    spectra = with_cycle.reshape(len(_PERIODS), len(_LASTS), -1, len(_BINS)) / _resonance(
        _BINS, 1.0
    )
    return (1 / spectra).astype(np.float32), np.log(spectra).astype(np.float32)


def likeliest_cycle(z: Array, seasons: list[float]) -> Cycle:
    """Of the values ``z``, leaving out the frequencies of these ``seasons``."""
    rows, count = np.flatnonzero(~np.isnan(z)), len(z) - 1
    if len(rows) < _FEWEST_VALUES or np.ptp(z[rows]) == 0:
        return Cycle(np.nan, -np.inf)
    changes = np.diff(np.interp(np.arange(len(z)), rows, z[rows] / np.ptp(z[rows])))
    longest = count / _FEWEST_CYCLES
    frequencies, free = np.fft.rfftfreq(count)[1:], np.ones(count // 2, bool)
    for period in seasons:
        if period < longest:  # its pattern would leak into the frequencies beside its own
            phases = (np.arange(count) % period).astype(int)
            changes -= (np.bincount(phases, changes) / np.bincount(phases))[phases]
        free &= np.abs(frequencies * period - np.round(frequencies * period)) > period / count / 2
    bins = np.sqrt(_BINS[1:] * _BINS[:-1]).searchsorted(frequencies[free])
    power = np.bincount(bins, np.abs(np.fft.rfft(changes)[1:][free]) ** 2, len(_BINS))
    periods = _PERIODS[: _PERIODS.searchsorted(longest)]
    inverses, logs = (table[: len(periods)] for table in _spectra())
    # The scale is profiled out.
    fits = -free.sum() * np.log(np.tensordot(inverses, power.astype(np.float32), 1) + 1e-20)
    fits -= np.tensordot(logs, np.bincount(bins, None, len(_BINS)).astype(np.float32), 1)
    likelihoods = np.exp(fits - fits.max(), dtype=float).sum(axis=2)
    is_cycle = np.tile(np.arange(len(_LASTS)) > 0, (len(periods), 1))
    for period in seasons:
        turns = period / periods
        is_cycle[np.abs(turns - np.round(turns).clip(1, _HARMONICS)) < _BESIDE * turns] = False
    cycles = (likelihoods * is_cycle).sum(axis=1)
    if not cycles.any():
        return Cycle(np.nan, -np.inf)
    odds = np.log(likelihoods[is_cycle].mean()) - np.log(likelihoods[~is_cycle].mean() + 1e-300)
    return Cycle(float(periods[np.argmax(cycles)]), float(odds))


def passes_for_a_season(y: Array, period: float, prior_odds: float) -> bool:
    """Return whether ``y`` has a cycle, and nothing that keeps to this ``period`` beside it.

    An autoregression follows a cycle. Fixed waves then add no more to it than chance would.
    """
    lag = round(period)
    if len(y) < max(_FEWEST_VALUES, _FEWEST_CYCLES * period):
        return False
    changes = np.diff(y[lag:] - y[:-lag]) / (np.ptp(y) + 1e-300)
    if not changes[1:] @ changes[:-1] > _SMOOTH * (changes @ changes):
        return False
    t, z = np.arange(_ORDER, len(y)), (y - y.mean()) / np.ptp(y)
    angles = np.outer(t, np.arange(1, min(lag // 2, _WAVES) + 1)) * 2 * np.pi / period
    plain = np.column_stack([1 + 0 * t, t / len(y), *(z[t - k] for k in range(1, _ORDER + 1))])
    waves = np.hstack([np.cos(angles), np.sin(angles)])

    def criterion(count: int) -> float:
        X = np.hstack([plain, waves[:, np.arange(waves.shape[1]) % angles.shape[1] < count]])
        errors = z[t] - X @ np.linalg.lstsq(X, z[t])[0]
        return float(len(t) * np.log(errors @ errors + 1e-300) + count * _WAVE_COST)

    fixed = np.argmin([criterion(count) for count in range(angles.shape[1] + 1)]) > 0
    return not fixed and likeliest_cycle(y, []).log_odds + prior_odds > 0
