"""Holidays and other named days, as columns of numbers."""

import copy
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import DAY, SHORT_RUN, Grid, wall
from sktime_skew.frames.tidy import as_times
from sktime_skew.records import saved

_YEARS_BEFORE, _YEARS_AFTER = 5, 25  # a calendar is read once, so that a saved forecaster keeps it
_DAY_OFF = "day off in lieu"


def _days(labels: pd.Index) -> Array:
    return wall(labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels) // DAY


def days_of(grid: Grid, start: int, count: int) -> tuple[Array, Array]:
    """The first and last day (since 1970) of each of ``count`` steps."""
    return (_few_spans if count <= SHORT_RUN else _spans)(grid, start, count)


def _spans(grid: Grid, start: int, count: int) -> tuple[Array, Array]:
    days = _days(grid.labels(start - 1 + np.arange(count + 2)))
    days.flags.writeable = False  # series share it
    if not is_coarse(grid):
        return days[1:-1], days[1:-1]
    if grid.kind == "period" or (grid.kind == "months" and grid.day < 30):
        return days[1:-1], days[2:] - 1
    return days[:-2] + 1, days[1:-1]  # pandas labels a week, or a month's end, by its last day


_few_spans = lru_cache(maxsize=1024)(_spans)


@lru_cache(maxsize=1024)
def is_coarse(grid: Grid) -> bool:
    """Whether a step is a span of several days."""
    return (
        grid.kind not in ("business", "weekly", "uneven")
        and np.diff(_days(grid.labels(np.arange(3)))).min() > 1
    )


def _official(given: Any, years: range) -> dict[str, list[Any]]:
    """Each holiday's dates, from a code or a calendar of the ``holidays`` package."""
    import holidays

    if isinstance(given, str):
        country, _, region = given.partition("-")
        try:
            given = holidays.country_holidays(country, subdiv=region or None)
        except NotImplementedError as error:
            raise ValueError(f'holidays must be a code such as "US" or "DE-BY". {error}.') from None
    if not isinstance(given, holidays.HolidayBase):
        raise ValueError(
            "holidays must be a country or region code, a calendar from the holidays package, or a "
            f"mapping from each event's name to its dates; got {given!r}."
        )
    calendar, proper, events = copy.deepcopy(given), copy.deepcopy(given), {}  # type: ignore[var-annotated]
    proper.observed = False
    for year in years:  # a look-up fills in its year
        calendar.get(f"{year}-01-01"), proper.get(f"{year}-01-01")
    for date in sorted(calendar):
        lieu = date not in proper
        for name in [_DAY_OFF] if lieu else proper.get_list(date):
            events.setdefault(name, []).append(date)
    return events


@saved("calendar")
class Calendar(NamedTuple):
    """A column for each event, and for the days before and after it."""

    names: list[str]
    days: list[Array]  # of each column, sorted
    offsets: list[int]  # -1, 0 or 1
    known: tuple[float, float]  # the first and last day that it covers

    @classmethod
    def read(cls, given: Any, times: pd.Index, grid: Grid, each_side: bool) -> "Calendar":
        """For a series at ``times``. Unless ``each_side``, all events share one day before and after."""
        if grid.kind == "integer":
            raise ValueError("holidays needs dates: give y a DatetimeIndex or a PeriodIndex.")
        known = -np.inf, np.inf
        if not isinstance(given, Mapping) or hasattr(given, "observed"):
            years = range(times.min().year - _YEARS_BEFORE, times.max().year + _YEARS_AFTER)
            given = _official(given, years)
            known = tuple(_days(pd.to_datetime([f"{years[0]}-01-01", f"{years[-1]}-12-31"])))
        events = {}
        for name, dates in given.items():
            labels = as_times(
                pd.Index(list(dates) if pd.api.types.is_list_like(dates) else [dates]),
                f"the event {name!r}",
            )
            if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
                raise ValueError(f"holidays must map {name!r} to its dates; got {dates!r}.")
            events[str(name)] = np.unique(_days(labels))
        columns = [(name, days, 0) for name, days in events.items()]
        every = np.concatenate([np.zeros(0, int), *events.values()])
        for name, days in (
            () if is_coarse(grid) else (events if each_side else {"a holiday": every}).items()
        ):
            columns += [
                (f"day {word} {name}", np.setdiff1d(days + k, every), k)
                for word, k in (("before", -1), ("after", 1))
            ]
        columns = [column for column in columns if len(column[1])]
        return cls([c[0] for c in columns], [c[1] for c in columns], [c[2] for c in columns], known)

    def columns(self, first: Array, last: Array) -> Array:
        """How many days of each column fall in each step."""
        if len(first) and not self.known[0] <= first[0] <= last[-1] <= self.known[1]:
            raise ValueError(
                f"The holidays were read for {_YEARS_BEFORE} years before the data at fit and "
                f"{_YEARS_AFTER} after, and these dates lie outside. Fit again, or give the dates."
            )
        counts = [
            np.searchsorted(days, last, "right") - np.searchsorted(days, first)
            for days in self.days
        ]
        return np.reshape(counts, (len(self.days), len(first))).T.astype(float)
