"""Holidays and other named days, as columns of numbers."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from sktime_skew._types import Array
from sktime_skew.frames.cells import as_times
from sktime_skew.frames.grid import DAY, MONDAY, SHORT_RUN, Grid, elapsed, wall
from sktime_skew.frames.holiday_names import official_holidays
from sktime_skew.frames.panel import Rows
from sktime_skew.models.clock import Clock
from sktime_skew.models.statespace.scales import robust_size
from sktime_skew.records import saved

_YEARS_BEFORE, _YEARS_AFTER = 5, 25  # a calendar is read once, so that a saved forecaster keeps it
_MOST_EVENTS = 1000  # each has coefficients of its own, and their cost grows as the cube
_SERIES_FOR_LABEL, _FEWEST_WEEKS = 20, 26
_PLAIN_VOTE = 1.2  # a log ratio, to overrule what the day of the week suggests
_USUAL_WEEKS, _BESIDE = 13, (-3, -2, 1)  # weeks of a running median; and those round an event's two
_BY_CHANCE = 8.0  # squared sds that a series adds to both sides of a vote, so that noise has none
_YEAR, _WANDERS, _SAME_WEEK = 365.25, 35, 7  # days; a yearly event may wander as far as Easter does


def _days(labels: pd.Index) -> Array:
    if isinstance(labels, pd.PeriodIndex):
        return np.array(labels.asfreq("D", "start").asi8)
    return wall(labels) // DAY


def _event_days(labels: pd.Index, zone: Any) -> Array:
    """Every day of a period, and the day of a timestamp on the series' own clock."""
    if isinstance(labels, pd.PeriodIndex):
        spans = zip(_days(labels), labels.asfreq("D", "end").asi8, strict=True)
        return np.concatenate(
            [np.zeros(0, int), *(np.arange(first, last + 1) for first, last in spans)]
        )
    return _days(labels.tz_convert(zone) if zone and labels.tz else labels)


def days_of(grid: Grid, start: int, count: int, label: str) -> tuple[Array, Array]:
    """The first and last day (since 1970) of each of ``count`` steps. ``label`` is as for weeks."""
    return (_few_spans if count <= SHORT_RUN else _spans)(grid, start, count, label)


def _spans(grid: Grid, start: int, count: int, label: str) -> tuple[Array, Array]:
    days = _days(grid.dates(start - 1 + np.arange(count + 2)))
    days.flags.writeable = False  # series share it
    if not is_coarse(grid):
        return days[1:-1], days[1:-1]
    if (
        grid.kind == "period"
        or (grid.kind == "months" and grid.day < 30)
        or starts_weeks(grid, label)
    ):
        return days[1:-1], days[2:] - 1
    return days[:-2] + 1, days[1:-1]  # a week, or a month, labelled by its last day


_few_spans = lru_cache(maxsize=1024)(_spans)


def is_weekly(grid: Grid) -> bool:
    """Whether a step is a week or more, with a timestamp that may stand at either end of it."""
    return grid.kind == "fiscal" or (grid.kind == "days" and grid.step % 7 == 0)


def starts_weeks(grid: Grid, label: str) -> bool:
    """Under "auto", a Monday starts its week, and any other day ends it."""
    on_monday = ((grid.times[0] if grid.times else grid.origin) - MONDAY // DAY) % 7 == 0
    return is_weekly(grid) and (label == "start" or (label == "auto" and on_monday))


def _shifts(grid: Grid, steps: Array) -> Array:
    labels = grid.dates(np.append(0, steps))
    offsets = 1000 * wall(labels) - elapsed(labels)
    return np.round((offsets[1:] - offsets[0]) / grid.step).astype(int)


def clock_shifts(grid: Grid, start: int, count: int) -> Array | None:
    """By how many steps the local clock has moved since step zero; None where it never changes."""
    if grid.kind != "elapsed" or grid.tz is None:
        return None
    half_year = round(182 * DAY * 1000 / grid.step)
    shifts = _shifts(grid, np.concatenate([[half_year // 2, half_year], start + np.arange(count)]))
    return shifts[2:] if shifts.any() else None


def local_clock(grid: Grid, last: int) -> Clock | None:
    """Its changes from some years before step zero to many after the ``last``, if it has any."""
    if grid.kind != "elapsed" or grid.tz is None:
        return None
    week = max(round(7 * DAY * 1000 / grid.step), 1)
    steps = np.arange(-52 * _YEARS_BEFORE * week, last + 52 * _YEARS_AFTER * week, week)
    shifts = _shifts(grid, steps)
    if not len(places := np.flatnonzero(np.diff(shifts))):
        return None
    low, high = steps[places], steps[places + 1]
    for _ in range(week.bit_length()):  # bisection
        middle = (low + high) // 2
        before = _shifts(grid, middle) == shifts[places]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return Clock(high, shifts[np.append(0, places + 1)])


@lru_cache(maxsize=1024)
def is_coarse(grid: Grid) -> bool:
    """Whether a step is a span of several days."""
    return (
        grid.kind not in ("business", "weekly", "uneven")
        and np.diff(_days(grid.dates(np.arange(3)))).min() > 1
    )


def _read_events(given: Mapping[Any, Any], tz: Any) -> dict[str, Array]:
    """Each event's days since 1970."""
    if len(given) > _MOST_EVENTS:
        raise ValueError(
            f"holidays has {len(given):,} events, over the limit of {_MOST_EVENTS:,}. Give events "
            "that are alike one name."
        )
    events = {}
    for name, dates in given.items():
        written = pd.Index(list(dates) if pd.api.types.is_list_like(dates) else [dates])
        labels, read = as_times(written)
        if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) or not read.all():
            raise ValueError(
                f"holidays must map {name!r} to its dates, as timestamps or ISO text; got "
                f"{dates if read.all() else written[~read][0]!r}."
            )
        events[str(name)] = np.unique(_event_days(labels, tz))
    return events


def _official(given: Any, years: range, tz: Any) -> tuple[dict[str, Array], set[int]]:
    """The events of an official calendar, and the years in which it has none."""
    found = official_holidays(given, years)
    return _read_events(found, tz), set(years) - {
        date.year for dates in found.values() for date in dates
    }


_official_by_code = lru_cache(maxsize=16)(
    _official
)  # unlike a calendar object, a code cannot change


def _squared_scores(marks: Array, gaps: Array) -> Array:
    """Return, for each column of ``marks`` (n, events), the squared t score of the ``gaps`` in its rows."""
    return np.asarray(((gaps - gaps.mean()) @ marks) ** 2 / np.maximum(np.sum(marks**2, axis=0), 1))


def _is_due(days: Array, asked: Array) -> bool:
    """Return whether an event came yearly on these ``days``, and is due on one that is ``asked``."""
    starts = days[np.diff(days, prepend=-np.inf) > 1]
    wander = np.abs(starts[-1] - starts - _YEAR).min()
    if wander > _WANDERS:
        return False
    last_year = starts[starts > starts[-1] - _YEAR + _WANDERS]
    years = np.subtract.outer(asked, last_year) / _YEAR
    return bool(
        np.any((years > 0.5) & (np.abs(years - years.round()) * _YEAR <= wander + _SAME_WEEK))
    )


@saved("calendar")
class Calendar(NamedTuple):
    """A column for each event, and for the days before and after it."""

    names: list[str]
    days: list[Array]  # of each column, sorted
    offsets: list[int]  # -1, 0 or 1
    known: tuple[float, float]  # the first and last day that it covers
    empty_years: tuple[int, ...] = ()  # in which an official calendar has no holidays
    own: tuple[str, ...] = ()  # the events whose dates the user listed

    @classmethod
    def read(cls, given: Any, times: pd.Index, grid: Grid, each_side: bool) -> "Calendar":
        """For a series at ``times``. Unless ``each_side``, all events share one day before and after."""
        if grid.kind == "integer":
            raise ValueError("holidays needs dates: give y a DatetimeIndex or a PeriodIndex.")
        known, empty, events, own = (-np.inf, np.inf), set[int](), dict[str, Array](), list[str]()
        for each in given if isinstance(given, list | tuple) else [given]:
            if isinstance(each, Mapping) and not hasattr(each, "observed"):
                own += (found := _read_events(each, grid.tz))
            else:
                years = range(times.min().year - _YEARS_BEFORE, times.max().year + _YEARS_AFTER)
                official = _official_by_code if isinstance(each, str) else _official
                found, blank = official(each, years, grid.tz)
                empty |= blank
                known = tuple(_days(pd.to_datetime([f"{years[0]}-01-01", f"{years[-1]}-12-31"])))
            events |= {
                name: np.union1d(events.get(name, days), days) for name, days in found.items()
            }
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
        return cls(
            [c[0] for c in columns],
            [c[1] for c in columns],
            [c[2] for c in columns],
            known,
            tuple(sorted(empty)),
            tuple(own),
        )

    def run_out(self, asked: Array) -> list[str]:
        """Return the user's yearly events that have no more dates, and are due on an ``asked`` day."""
        pairs = zip(self.names, self.days, strict=True)
        return [name for name, days in pairs if name in self.own and _is_due(days, asked)]

    @property
    def events(self) -> list[Array]:
        """The days of each event itself. Their columns come first."""
        return [days for days, offset in zip(self.days, self.offsets, strict=True) if not offset]

    def columns(self, first: Array, last: Array) -> Array:
        """How many days of each column fall in each step."""
        if len(first) and not self.known[0] <= first[0] <= last[-1] <= self.known[1]:
            raise ValueError(
                f"The holidays were read for {_YEARS_BEFORE} years before the data at fit and "
                f"{_YEARS_AFTER} after, and these dates lie outside. Fit again, or give the dates."
            )
        counts = [days.searchsorted(last, "right") - days.searchsorted(first) for days in self.days]
        return np.array(counts, float).reshape(len(self.days), len(first)).T

    def label_of_weeks(self, grid: Grid, series: list[Rows]) -> str:
        """Return the end of a week at which its timestamp stands, if the events plainly show it; else "auto".

        Each event votes for the labelling under which its own week stands out. One that also moves the
        weeks round it, as Christmas does with its run-up, fits either, and has little say.
        """
        sums = np.full((3, len(self.days)), 1e-300)
        largest = sorted(series, key=lambda rows: -np.nansum(np.abs(rows.values[:, 0])))
        for labels, y in ((rows.labels, rows.values[:, 0]) for rows in largest[:_SERIES_FOR_LABEL]):
            steps, exact = grid.locate(labels[~np.isnan(y)])
            if not exact.all() or len(steps) < _FEWEST_WEEKS:
                continue
            values = np.interp(np.arange(steps[0], steps[-1] + 1), steps, y[~np.isnan(y)])
            values = np.log(values) if values.min() > 0 else values
            gaps = values - ndimage.median_filter(values, _USUAL_WEEKS, mode="mirror")
            gaps /= robust_size(gaps) or 1.0
            start, end = (
                self.columns(*days_of(grid, int(steps[0]), len(gaps), k)) for k in ("start", "end")
            )
            beside = sum(
                _squared_scores(ndimage.shift(end, (k, 0), order=0) * (start + end == 0), gaps)
                for k in _BESIDE
            )
            sums += _squared_scores(start, gaps), _squared_scores(end, gaps), beside + _BY_CHANCE
        vote = np.sum(np.log(sums[0] + sums[2]) - np.log(sums[1] + sums[2]))
        return "auto" if abs(vote) < _PLAIN_VOTE else "start" if vote > 0 else "end"
