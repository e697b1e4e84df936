"""The breaks of a series, found in the same way at ``fit`` and at each ``update``."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults, not_saved
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.models.breaks.evidence import Jump, find_jumps, length_prior
from sktime_skew.models.breaks.residuals import Residuals, residuals
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES, Seasonality
from sktime_skew.records import record, saved

_AROUND = 14  # values on a side, over which a shift is measured
_LIKE, _PLAIN = 1 / 4, 6.0  # of a jump's size, and of the median one's, in another year
_SAME_TIME = 7.5 / 365  # of a year: a feast on the nth weekday of a month moves this far


@saved("fitted effects")
class FittedEffects(NamedTuple):
    warp: Warp
    design: Design
    coefficients: Array

    def taken_off(self, data: Data, support: Support) -> Array:
        y, effect = data.y[:, 0], np.hstack(self.design.opening_columns(data)) @ self.coefficients
        rest = self.warp.inverse(self.warp.forward(y)[0] - effect).clip(*support.bounds)
        return np.where(y <= support.floor, y, rest)


def holiday_columns(kinds: dict[int, str]) -> list[int]:
    return [place for place, kind in kinds.items() if kind == HOLIDAY]


def _merged(jumps: list[Jump], count: int) -> list[Jump]:
    """Passing jumps that touch are one ragged episode."""
    merged: list[Jump] = []
    for jump in jumps:
        if merged and jump.first <= (last := merged[-1]).end < count and jump.end < count:
            lengths = [each.end - each.first for each in (last, jump)]
            size = float(np.average([last.size, jump.size], weights=lengths))
            merged[-1] = Jump(
                last.first, max(last.end, jump.end), size, max(last.log_odds, jump.log_odds)
            )
        else:
            merged.append(jump)
    return merged


def _recurs(jump: Jump, left: Residuals, period: float, if_unseen: bool) -> bool:
    """Whether it belongs to a season that was not taken off: another cycle plainly has its like."""
    count, sums = len(left.rows), np.append(0, left.values.cumsum())
    length = jump.end - jump.first if jump.end < count else min(count - jump.first, _AROUND)
    if jump.end < count and length > max(period / 3, 1):
        return False
    places = np.arange(1, count - length + 1)
    lead = np.minimum(places, _AROUND // 2)
    inside, before = sums[places + length] - sums[places], sums[places] - sums[places - lead]
    shares = (inside / length - before / lead) / jump.size
    cycles = (left.rows[places] - left.rows[jump.first]) / period
    slack = max(_SAME_TIME, 1.2 / period, (jump.end < count) * length / period)
    again = (np.abs(cycles) > 0.5) & (np.abs(cycles - cycles.round()) < slack)
    if not again.any():
        return if_unseen and jump.end < count and length < period / 8
    return bool(shares[again].max() > np.clip(_PLAIN * np.median(np.abs(shares)), _LIKE, 1))


@record("break finder")
class BreakFinder:
    seasonality: Seasonality
    periods: list[int]
    support: Support
    holidays: list[int]  # the columns of X that are events, whose days are never breaks
    effects: FittedEffects | None = None
    defaults: Defaults = not_saved()

    def _residuals(self, data: Data) -> Residuals | None:
        usable = ~np.asarray(data.X[:, self.holidays].any(axis=1))
        if data.censored is not None:
            usable &= ~data.censored
        y = data.y[:, 0] if self.effects is None else self.effects.taken_off(data, self.support)
        X, steps = (
            np.delete(data.X, self.holidays, axis=1),
            self.seasonality.steps(data) - data.start,
        )
        return residuals(y, X, usable, self.periods, self.support, steps)

    def _chance_to_last(self, length: int, others: list[Jump], count: int) -> float:
        """That a jump which has been seen for so many values is a shift.

        Each kind of break is likelier in a series that has had it before.
        """
        kinds = [0 if each.end == count else min(each.end - each.first, 2) for each in others]
        shifts, spikes, episodes = 1 + np.bincount(np.array(kinds, int), minlength=3)
        prior = length_prior(self.defaults)
        passing = spikes * prior[1] * (length == 1) + episodes * prior[max(length, 2) :].sum()
        return float(1 / (1 + passing / (shifts * self.defaults.shifts)))

    def find(self, data: Data, least: float, wary: bool = False) -> list[Episode]:
        """The breaks whose probability passes the ``least``.

        If ``wary``, a brief one at a time that only one year has shown is taken to be the year's.
        """
        if (left := self._residuals(data)) is None:
            return []
        y, rows, count = data.y[:, 0], left.rows, len(left.rows)
        jumps = _merged(find_jumps(left.values, float(special.logit(least)), self.defaults), count)
        shut = y[rows] <= self.support.floor
        # A run that holds a third of all that ever happened is the series, and no episode in it.
        jumps = [
            j for j in jumps if j.end == count or 3 * np.sum(~shut[j.first : j.end]) < np.sum(~shut)
        ]
        year = self.seasonality.year or max(self.seasonality.waves, default=np.inf)
        for period in {year, *(p for p in self.periods if count < 3 * p)}:
            if (
                rows[-1] - rows[0] > FEWEST_CYCLES * period
            ):  # but a stock-out is no part of a season
                jumps = [
                    j
                    for j in jumps
                    if shut[j.first : j.end].all() or not _recurs(j, left, period, wary)
                ]
        episodes = []
        for jump in jumps:
            first, end, size, chance = *jump[:3], 0.0
            if end == count:
                others = [each for each in jumps if each is not jump]
                opened, lasts = (
                    self._chance_to_last(k, others, count) for k in (first, count - first)
                )
                if opened < self.defaults.settled or np.all(y[rows[:first]] <= self.support.floor):
                    first, end, size = 0, first, -size  # it is the opening values that are odd
                elif lasts < self.defaults.settled:
                    chance = lasts * (count - first > 1)  # or one typing error would rule the mean
                else:
                    end = first
            size = left.in_units_of_y(slice(first, end if end > first else first + _AROUND), size)
            start, stop = rows[first] if first else 0, rows[end - 1] + 1 if end > first else 0
            probability = float(special.expit(jump.log_odds))
            episodes.append(
                Episode(int(data.start + start), y[start:stop].copy(), size, probability, chance)
            )
        return sorted(episodes, key=lambda episode: episode.start)

    def sure(self, data: Data) -> list[Episode]:
        """Those that the models are told of. Their own levels and tails allow for the others.

        Episodes and shifts that are common are the series' nature, and must widen its forecasts.
        """
        found = self.find(data, self.defaults.sure, wary=True)
        sizes = np.abs([each.size for each in found if len(each.values) != 1])
        return [
            each
            for each in found
            if len(each.values) == 1 or np.sum(sizes > abs(each.size) / 2) <= self.defaults.common
        ]
