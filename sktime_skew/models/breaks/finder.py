"""The breaks of a series: in all of it at ``fit``, and in its last rows when an update calls for that."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults, not_saved
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode, without
from sktime_skew.models.breaks.evidence import Jump, Places, find_jumps, length_prior
from sktime_skew.models.breaks.patterns import is_another_pattern
from sktime_skew.models.breaks.residuals import Residuals, residuals
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES, Seasonality
from sktime_skew.records import record, saved

_AROUND = 14  # values on a side, over which a shift is measured
_LIKE, _PLAIN = 1 / 4, 6.0  # of a jump's size, and of the median one's, in another year
_SETTLED = 2 * _AROUND  # values on a side, whose medians a lasting shift must part
_SAME_TIME = 7.5 / 365  # of a year: a feast on the nth weekday of a month moves this far


_ALIKE = 0.5  # of a break's size, from which another is like it
# A search of the last rows reads at least so many before them, and so many cycles. It reads last year
# too, unless steps are finer than a day.
_LEAST_BACKGROUND, _CYCLES, _LONGEST_YEAR = 200, 4, 366
_SAME_STEP = 1.2  # steps within which a jump of another cycle is at the same time
_BRIEF = 1 / 8  # of a cycle: a jump that short may be a feast that only one year has shown


class Window(NamedTuple):
    """What a search of a series' last rows takes as given."""

    known: list[Episode]  # the breaks that are settled
    since: float  # the step from which a new one may start
    before: int  # how many earlier rows the series has


WHOLE = Window([], -np.inf, 0)


@saved("fitted effects")
class FittedEffects(NamedTuple):
    warp: Warp
    design: Design
    coefficients: Array

    def taken_off(self, data: Data, support: Support) -> Array:
        """Return y as it would have been without the effects."""
        columns = self.design.evaluated(data).columns or {}
        effect = np.hstack([columns[block] for block in self.design.blocks]) @ self.coefficients
        y = data.y[:, 0]
        rest = self.warp.inverse(self.warp.forward(y)[0] - effect).clip(*support.bounds)
        return np.where(y <= support.floor, y, rest)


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
    likenesses = (inside / length - before / lead) / jump.size
    cycles = (left.rows[places] - left.rows[jump.first]) / period
    slack = max(_SAME_TIME, _SAME_STEP / period, (jump.end < count) * length / period)
    again = (np.abs(cycles) > 0.5) & (np.abs(cycles - cycles.round()) < slack)
    if not again.any():
        return if_unseen and jump.end < count and length < period * _BRIEF
    return bool(likenesses[again].max() > np.clip(_PLAIN * np.median(np.abs(likenesses)), _LIKE, 1))


def _lasts(jump: Jump, values: Array) -> bool:
    """Return whether it leads to a new level, and not just into a swell or out of one."""
    before, after = values[: jump.first][-_SETTLED:], values[jump.first :][:_SETTLED]
    return bool((np.median(after) - np.median(before)) / jump.size > _LIKE)


@record("break finder")
class BreakFinder:
    seasonality: Seasonality
    periods: list[int]
    support: Support
    holidays: list[int]  # the columns of X that are events, whose days are never breaks
    effects: FittedEffects | None = None
    ordinary: tuple[float, ...] = ()  # the sizes of the breaks at fit that were too common to count
    defaults: Defaults = not_saved()

    @property
    def year(self) -> float:
        return self.seasonality.year or max(self.seasonality.waves, default=np.inf)

    @property
    def background(self) -> int:
        """How many rows before a break show what is usual: some cycles of each season, and last year."""
        years = [(FEWEST_CYCLES + _SAME_TIME) * self.year] if self.year <= _LONGEST_YEAR else []
        return round(
            max(_LEAST_BACKGROUND, *(_CYCLES * period for period in self.periods), *years, 0)
        )

    def _residuals(self, data: Data, before: int) -> Residuals | None:
        usable = ~np.asarray(data.X[:, self.holidays].any(axis=1))
        if data.censored is not None:
            usable &= ~data.censored
        y = data.y[:, 0] if self.effects is None else self.effects.taken_off(data, self.support)
        X, steps = (
            np.delete(data.X, self.holidays, axis=1),
            self.seasonality.steps(data) - data.start + before,
        )
        return residuals(y, X, usable, self.periods, self.support, steps)

    def _chance_to_last(self, length: int, others: list[int]) -> float:
        """That a jump which has been seen for so many values is a shift.

        Each kind of break is likelier in a series that has had it before. The ``others`` are the
        lengths of its other breaks, with zero for a shift.
        """
        shifts, spikes, episodes = 1 + np.bincount(
            np.minimum(np.array(others, int), 2), minlength=3
        )
        prior = length_prior(self.defaults)
        passing = spikes * prior[1] * (length == 1) + episodes * prior[max(length, 2) :].sum()
        return float(1 / (1 + passing / (shifts * self.defaults.shifts)))

    def find(
        self, data: Data, least: float, wary: bool = False, window: Window = WHOLE
    ) -> list[Episode]:
        """Return the breaks whose probability passes the ``least``.

        If ``wary``, a brief one at a time that only one year has shown is taken to be the year's.
        """
        known, since, before = window
        data = data._replace(y=np.maximum(data.y, self.support.floor))  # a refund is a zero
        y, data = data.y[:, 0], without(data, known)
        if (left := self._residuals(data, before)) is None:
            return []
        rows, count = left.rows, len(left.rows)
        shifts = [step - data.start for step in data.shifts]
        places = Places(
            rows.searchsorted(shifts), int(rows.searchsorted(since - data.start)), before
        )
        jumps = _merged(
            find_jumps(left.values, float(special.logit(least)), self.defaults, places), count
        )
        shut = y[rows] <= self.support.floor
        # A run that holds a third of all that ever happened is the series, and no episode in it.
        jumps = [
            j for j in jumps if j.end == count or 3 * np.sum(~shut[j.first : j.end]) < np.sum(~shut)
        ]
        for period in {self.year, *(p for p in self.periods if count < 3 * p)}:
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
                others = [(j.end - j.first) * (j.end < count) for j in jumps if j is not jump]
                others += [len(each.values) for each in known]
                opened, lasts = (self._chance_to_last(k, others) for k in (first, count - first))
                opening = opened < self.defaults.settled or np.all(
                    y[rows[:first]] <= self.support.floor
                )
                if opening and since <= data.start and not before:
                    first, end, size = 0, first, -size  # it is the opening values that are odd
                elif lasts < self.defaults.settled:
                    chance = lasts * (count - first > 1)  # or one typing error would rule the mean
                elif _lasts(jump, left.values):
                    end = first
                else:
                    continue
            size = left.in_units_of_y(slice(first, end if end > first else first + _AROUND), size)
            start, stop = rows[first] if first else 0, rows[end - 1] + 1 if end > first else 0
            probability = float(special.expit(jump.log_odds))
            episodes.append(
                Episode(int(data.start + start), y[start:stop].copy(), size, probability, chance)
            )
        return sorted(episodes, key=lambda episode: episode.start)

    def _are_rare(self, found: list[Episode], others: list[float]) -> list[bool]:
        """Episodes and shifts that are common are the series' nature, and must widen its forecasts."""
        sizes = np.abs([*others, *(each.size for each in found if len(each.values) != 1)])
        return [
            len(each.values) == 1
            or int(np.sum(sizes > _ALIKE * abs(each.size))) <= self.defaults.common
            for each in found
        ]

    def new_pattern(self, data: Data, found: list[Episode]) -> int | None:
        """Return the row of the first of these breaks from which the shortest season has another shape."""
        if not self.periods or self.support.floor < 0:
            return None
        rows = (each.start - data.start for each in found if each.start > data.start)
        y, period = data.y[:, 0], min(self.periods)
        return next((row for row in rows if is_another_pattern(y, row, period)), None)

    def sure(self, data: Data) -> tuple["BreakFinder", list[Episode]]:
        """Return the finder for later rows, and the breaks that the models are told of.

        Their own levels and tails allow for the others.
        """
        found = self.find(data, self.defaults.sure, wary=True)
        if (row := self.new_pattern(data, found)) is not None:
            # The earlier values say nothing of the new pattern, so they are left out.
            finder, later = self.sure(data.rows(row))
            y = data.y[:, 0]
            size = float(np.nanmean(y[:row]) - np.nanmean(y[row:]))
            return finder, [Episode(data.start, y[:row].copy(), size), *later]
        rare = self._are_rare(found, [])
        ordinary = tuple(each.size for each, kept in zip(found, rare, strict=True) if not kept)
        return replace(self, ordinary=ordinary) if ordinary or self.ordinary else self, list(
            compress(found, rare)
        )

    def revised(
        self, data: Data, episodes: list[Episode], since: int, before: int
    ) -> list[Episode]:
        """Return the ``episodes``, with those from the step ``since`` on found afresh in the last rows."""
        known = [each._replace(chance=0.0) for each in episodes if each.start < since]
        found = self.find(data, self.defaults.sure, True, Window(known, since, before))
        others = [*self.ordinary, *(each.size for each in known if len(each.values) != 1)]
        return known + list(compress(found, self._are_rare(found, others)))
