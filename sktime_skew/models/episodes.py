"""Finds where a series jumps far from its own recent level: episodes, and lasting shifts.

One rule serves all. A jump that comes back is an episode, and the model does not see its values. A
jump that stays is a shift, and the level starts afresh there. Jumps that are common, or that recur
each year, are the series' nature, and are left to the model.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.models.base import Data
from sktime_skew.records import saved

_RECENT = 7  # values, whose median is the level that a jump leaves
_BACK = 2.5  # sds of the usual distance from that level, within which a jump is over
# Wide swings are this share of the values, and at least more values than a few episodes could give.
_WIDE_SHARE, _FEWEST_SWINGS = 0.02, 40
_LEAST_SHIFT = 4  # values that must follow a jump before it is taken to last


@saved("episode")
class Episode(NamedTuple):
    start: int  # a step
    values: Array  # those left out; none for a shift
    size: float = np.nan  # in y's units
    distance: float = 100.0  # in sds
    chance: float = 0.0  # that it is in truth a shift, if the series ends in it

    @property
    def is_shift(self) -> bool:
        return len(self.values) == 0


def without(data: Data, episodes: list[Episode]) -> Data:
    """The data as a model is given them. A value that has since been revised is not left out."""
    if not episodes:
        return data
    y, left_out = data.y[:, 0], np.zeros(len(data.y), bool)
    for start, values, *_ in episodes:
        rows = start - data.start + np.arange(len(values))
        inside = (rows >= 0) & (rows < len(y))
        left_out[rows[inside]] |= y[rows[inside]] == values[inside]
    shifts = tuple(each.start for each in episodes if each.is_shift)
    return data._replace(
        y=np.where(left_out[:, None], np.nan, data.y), left_out=left_out, shifts=shifts
    )


def _quantile(x: Array, share: float) -> Any:
    """Along the last axis, as ``np.quantile``, which takes thirty times as long on a short series."""
    ordered, (whole, part) = np.sort(x), divmod(share * (x.shape[-1] - 1), 1)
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
    window = min(max([15, *(2 * period + 1 for period in periods)]), len(x))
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


def _jumps(
    r: Array, distances: Array, sd: float, far: float, lasting: int
) -> list[tuple[int, int]]:
    """Each jump's first place, and the place where it is back; for a shift, those are the same.

    It is back once it stays near for ``lasting`` values. Until then a mild jump is not judged.
    """
    found: list[tuple[int, int]] = []
    kept, resume_at = np.ones(len(r), bool), 0
    for t in np.flatnonzero(np.abs(distances) > far * sd).tolist():
        if t < resume_at:
            continue
        since = max((start for start, end in found if start == end), default=0)
        before = r[since:t][kept[since:t]][-3 * _RECENT :] if t > since else r[:_RECENT]
        level = _median(before[-_RECENT:])
        local_sd = max(
            sd, 1.2 * _median(np.abs(before - _median(before)))
        )  # it may be a rough spell
        if abs(r[t] - level) <= far * local_sd:
            continue
        toward = np.sign(r[t] - level) * (r[t : t + len(r) // 3 + 2] - level)
        worst = sliding_window_view(np.r_[toward, np.zeros(lasting - 1)], lasting).max(axis=1)
        back = np.flatnonzero((toward < _BACK * local_sd) & (worst < far * local_sd))
        gross = len(back) and toward[: back[0]].min() > 2 * far * local_sd
        if len(back) and t + back[0] + lasting > len(r) and not gross:
            break
        if len(back):
            found.append((t, t + int(back[0])))
            kept[t : t + back[0]], resume_at = False, t + int(back[0]) + 1
        elif len(r) - t >= _LEAST_SHIFT:
            # A fall from a short peak to the usual level is no shift.
            usual = np.sign(r[t] - level) * (_median(before) - level)
            if _median(toward[: 2 * _RECENT]) - max(usual, 0) < (far + _BACK) / 2 * local_sd:
                continue
            found.append((t, t))
            resume_at = t + _RECENT
        elif toward.min() > (2 if t == len(r) - 1 else 1) * far * local_sd:  # too recent to tell
            found.append((t, len(r)))
            break
    return found


class Residuals(NamedTuple):
    """What the seasons and the regressors leave of a series, on the scale where it is most even."""

    rows: Array  # that are looked at
    values: Array
    distances: Array  # of each from the level before it
    sd: float  # of those
    active: Array  # whether each is above the floor
    lasting: int  # values for which a jump must stay back to be over


def residuals(
    y: Array, X: Array, usable: Array, periods: list[int], floor: float, steps: Array
) -> Residuals | None:
    """Of the ``usable`` rows of ``y`` (n,), if they show enough. ``steps`` count rows for the seasons."""
    rows = np.flatnonzero(usable & ~np.isnan(y))
    periods = [period for period in periods if len(rows) >= 3 * period]
    # A phase that is nearly always at the floor, as a closed day is, says nothing.
    for period in periods:
        phases = steps[rows] % period
        share = np.bincount(phases, y[rows] > floor, period) / np.maximum(
            np.bincount(phases, None, period), 1
        )
        rows = rows[share[phases] >= 0.2 * share.max()]
    seen, active = y[rows], y[rows] > floor
    if active.sum() < 2 * _RECENT or len(np.unique(seen)) < 5:
        return None
    scales = [(seen, np.ones(len(seen)))]
    # Of the root and the log, the one on which the distances are more even is taken.
    if floor >= 0 and seen.min() >= 0:
        base = seen + _quantile(seen[seen > 0], 0.1) / 2 * (seen.min() == 0)
        scales = [(np.sqrt(base), 0.5 / np.sqrt(base)), (np.log(base), 1 / base)]
    options = []
    for x, slope in scales:
        distances = _distances(r := _adjusted(x, steps[rows] - steps.min(), X[rows], periods))
        moving = active | np.concatenate([[False], active[:-1]])
        sd = float(_quantile(np.abs(distances[moving]), 0.8)) / 1.28
        options.append((np.log(sd + 1e-300) - np.log(slope[active]).mean(), sd, r, distances))
    _, sd, r, distances = min(options, key=lambda option: option[0])
    if sd < 1e-9 * np.ptp(r) or sd == 0:
        return None
    return Residuals(rows, r, distances, sd, active, min(periods, default=2))


def _wide_swing(distances: Array) -> float:
    """How far two values in a row stray, in the series' wilder moments. A lone spike does not count."""
    pairs = np.minimum(np.abs(distances[1:]), np.abs(distances[:-1]))
    return float(_quantile(pairs, 1 - np.clip(_FEWEST_SWINGS / len(pairs), _WIDE_SHARE, 0.5)))


def find_episodes(
    y: Array, residuals: Residuals, year: float | None, defaults: Defaults
) -> list[Episode]:
    """Steps count from the first row of ``y``."""
    (rows, r, distances, sd, active, lasting), far = residuals, defaults.jump
    far = max(far, defaults.jump_over_swings * _wide_swing(distances) / sd)
    # The threshold rises until jumps are rare. Lone spikes may be commoner: forecasts allow for them.
    while True:
        found = _jumps(r, distances, sd, far, lasting)
        if sum(0.4 if end == start + 1 else 1 for start, end in found) <= 4 + len(r) // 300:
            break
        far *= 1.3
    episodes = []
    for start, end in found:
        if year is not None and start < end < start + year / 8 and rows[-1] - rows[0] > 1.4 * year:
            years = np.abs(rows - rows[start]) / year
            again = (years > 0.5) & (np.abs(years - np.round(years)) < max(0.021, 1.2 / year))
            echo = np.sign(distances[start]) * distances[again] > max(
                3 * sd, abs(distances[start]) / 4
            )
            if active[start] and (echo.any() or not again.any()):  # it may be part of the year
                continue
        first, last = (rows[start], rows[end - 1] + 1) if start < end else (rows[start],) * 2
        if (
            start == end and not active[:start].any()
        ):  # nothing had begun: there is no level to leave
            first = 0
        count = max(_RECENT, lasting)
        size = y[rows[start : end if end > start else start + count]].mean() - _median(
            y[rows[max(start - count, 0) : start or count]]
        )
        is_open = end == len(r) and rows[-1] == len(y) - 1 and end - start <= len(defaults.lasts)
        chance = defaults.lasts[end - start - 1] if is_open else 0.0
        distance = abs(float(distances[start])) / sd
        episodes.append(Episode(int(first), y[first:last].copy(), float(size), distance, chance))
    return episodes
