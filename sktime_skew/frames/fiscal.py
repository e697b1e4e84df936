"""Fiscal periods of whole weeks, such as 4-4-5, with a leap week every five or six years."""

from itertools import product
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array

_WEEKS_OF_A_YEAR = [(4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4]
_CONSECUTIVE = 0.8  # of the periods; with more gaps, many fiscal years would fit


class FiscalYear(NamedTuple):
    """Period zero starts a year, on the day ``first`` since 1970. ``starts`` are days into a year.

    A year has 52 weeks. If ``slack`` is not negative, it has a 53rd when the next would otherwise
    start more than ``slack`` days before the date of ``first``.
    """

    first: int
    starts: tuple[int, ...]
    slack: int

    def days(self, periods: Array) -> Array:
        """Return the day of each of these periods."""
        years, within = np.divmod(periods, len(self.starts))
        days = self.first + 364 * years
        if self.slack >= 0:
            earliest = np.datetime64(self.first - self.slack, "D")
            month = earliest.astype("M8[M]")
            floors = ((month + 12 * years).astype("M8[D]") + (earliest - month)).astype(np.int64)
            days = floors + (days - floors) % 7
        return np.asarray(days + np.array(self.starts)[within])

    def periods(self, days: Array) -> Array:
        """Return the period whose day is nearest to each of these."""
        year = 364 if self.slack < 0 else 365.2425
        return np.round((days - self.first) / year * len(self.starts)).astype(np.int64)


def fiscal_year(days: Array) -> FiscalYear | None:
    """Return a fiscal year that has all these ``days``, with no leap week unless they show one."""
    gaps = np.diff(days)
    if len(days) < 4 or gaps.min() < 28 or np.ptp(gaps) == 0 or np.any(gaps % 7):
        return None
    for slack, weeks in product(range(-1, 7), _WEEKS_OF_A_YEAR):
        starts = tuple((7 * np.cumsum([0, *weeks[:-1]])).tolist())
        for start in starts:
            year = FiscalYear(int(days[0]) - start, starts, slack)
            periods = year.periods(days)
            if (
                np.array_equal(year.days(periods), days)
                and np.mean(np.diff(periods) == 1) > _CONSECUTIVE
            ):
                return year
    return None
