"""What the seasons and the regressors leave of a series. Medians keep a break out of the seasons."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from sktime_skew._types import Array
from sktime_skew.laws.warp import Support

_RECENT = 7  # values, whose median stands for the level
# A fixed share for each step, which spreads a rounded value over its interval.
_JITTER = np.random.default_rng(0).random(4099)
_LEAST_WINDOW = 15  # rows of the running median, so that a week-long episode does not move it
_SELDOM_OPEN = 0.2  # of the busiest phase's part of rows above the floor
_SMALL = 0.1  # the quantile of the positive values, half of which keeps a zero from the log
_ROBUST, _ROBUST_SDS = 0.8, 1.28  # the quantile that measures a size, and its value in normal sds


def _quantile(x: Array, fraction: float) -> Any:
    """Along the last axis, as ``np.quantile``, which takes thirty times as long on a short series."""
    ordered, (whole, part) = np.sort(x), divmod(fraction * (x.shape[-1] - 1), 1)
    low = ordered[..., int(whole)]
    return low + part * (ordered[..., int(whole) + 1] - low) if part else low


def _median(x: Array) -> Any:
    return _quantile(x, 0.5)


def _season(x: Array, rows: Array, period: int) -> Array:
    """Each row's phase's median."""
    table = np.full((rows.max() // period + 1) * period, np.nan)
    table[rows] = x
    table = np.sort(table.reshape(-1, period), axis=0)
    counts, phases = np.sum(~np.isnan(table), axis=0), np.arange(period)
    medians = (table[(counts - 1) // 2, phases] + table[counts // 2, phases]) / 2
    return np.where(counts >= 3, medians, 0.0)[rows % period]


def _adjusted(x: Array, rows: Array, X: Array, periods: list[int]) -> Array:
    """Less the seasons and the regressors, each read off the distances from a running median."""
    window = min(max([_LEAST_WINDOW, *(2 * period + 1 for period in periods)]), len(x))
    gaps, effect = x - ndimage.median_filter(x, window, mode="reflect"), np.zeros(len(x))
    for period in periods:
        effect += _season(gaps - effect, rows, period)
    if 0 < X.shape[1] <= len(x) / 4:
        centred = (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-300)
        local = centred - ndimage.uniform_filter1d(centred, window, axis=0)
        effect += centred @ np.linalg.lstsq(local, gaps - effect, 1e-6)[0]
    return x - effect


def _distances(r: Array) -> Array:
    """Of each value from the median of the few before it."""
    padded = np.concatenate([np.full(_RECENT, _median(r[:_RECENT])), r])
    before = padded[np.add.outer(np.arange(len(r)), np.arange(_RECENT))]
    return r - _median(before)


class Residuals(NamedTuple):
    """On the scale where they are most even."""

    rows: Array  # that are looked at
    values: Array
    scaled: Array  # y on that scale
    power: float  # of the scale: one, a half, or zero for the log

    def in_units_of_y(self, places: slice, size: float) -> float:
        """What a jump of this ``size`` added to the values at those ``places``, on average."""
        both = self.scaled[places] - np.array([[0.0], [size]])
        y = np.exp(both) if self.power == 0 else both * np.abs(both) if self.power < 1 else both
        return float(np.mean(y[0] - y[1]))


def residuals(
    y: Array, X: Array, usable: Array, periods: list[int], support: Support, steps: Array
) -> Residuals | None:
    """Of the ``usable`` rows of ``y`` (n,), if they show enough. ``steps`` count rows for the seasons."""
    rows, floor = np.flatnonzero(usable & ~np.isnan(y)), support.floor
    periods = [period for period in periods if len(rows) >= 3 * period]
    # A phase that is nearly always at the floor, as a closed day is, says nothing.
    for period in periods if np.any(y <= floor) else ():
        phases = steps[rows] % period
        fraction = np.bincount(phases, y[rows] > floor, period) / np.maximum(
            np.bincount(phases, None, period), 1
        )
        rows = rows[fraction[phases] >= _SELDOM_OPEN * fraction.max()]
    seen, active, jitter = y[rows], y[rows] > floor, _JITTER[steps[rows] % len(_JITTER)]
    if active.sum() < 2 * _RECENT or len(np.unique(seen)) < 5:
        return None
    spread = seen + (jitter - 0.5) * (support.discrete & (seen >= floor + 1))
    scales = [(1.0, spread, np.ones(len(seen)))]
    if floor >= 0 and seen.min() >= 0:
        base = spread + _quantile(seen[seen > 0], _SMALL) / 2 * (seen.min() == 0)
        scales = [(0.5, np.sqrt(base), 0.5 / np.sqrt(base)), (0.0, np.log(base), 1 / base)]
    moving, lag = (
        active | np.concatenate([[False], active[:-1]]),
        min([*periods, len(rows) // 3]) if periods else 1,
    )

    def roughness(scale: tuple[float, Array, Array]) -> float:
        changes = np.abs(scale[1][lag:] - scale[1][:-lag])[active[lag:] | active[:-lag]]
        return float(np.log(_quantile(changes, _ROBUST) + 1e-300) - np.log(scale[2][active]).mean())

    power, x, _ = min(scales, key=roughness)
    r = _adjusted(x, steps[rows] - steps.min(), X[rows], periods)
    sd = float(_quantile(np.abs(_distances(r)[moving]), _ROBUST)) / _ROBUST_SDS
    if sd < 1e-9 * np.ptp(r) or sd == 0:
        return None
    # As in the warped DLM, a value at the floor stands for a latent one somewhere below it.
    depth = 0.0 if active.all() else sd * ~active * special.ndtri(0.5 + jitter / 2)
    return Residuals(rows, r - depth, x - depth, power)
