"""Reads the grid of a series from its labels."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from sktime_skew._types import Array
from sktime_skew.frames.calendar import days_of
from sktime_skew.frames.fiscal import fiscal_year
from sktime_skew.frames.grid import DAY, MONDAY, Grid, elapsed, first_days, month_numbers, wall
from sktime_skew.frames.writing import read_writing

_LONG_GAP = 4  # days
_PLAIN_EVIDENCE = 5.0  # in log likelihood, against chance events on a grid of days
_SPARSEST = 50  # a typical gap of more grid steps than this means that there is no grid
_WEEK = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
MONTH_NAMES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTHLY = {  # the months in a step, and the day of the month
    offsets.MonthBegin: (1, 0),
    offsets.MonthEnd: (1, 30),
    offsets.QuarterBegin: (3, 0),
    offsets.QuarterEnd: (3, 30),
    offsets.YearBegin: (12, 0),
    offsets.YearEnd: (12, 30),
}
# Opening times leave part of the cycle shut and few of their own slots empty, and no slot by chance.
_ALWAYS_OPEN, _MOST_MISSING, _BY_CHANCE = 0.95, 0.3, 0.01
_FULL = 0.8  # of the months' set days, that have a row
_ABOUT_A_YEAR = 0.02  # 52 weeks are within this of one


def _repeating(stamps: Array, cycle: int, step: int) -> Array | None:
    """The times in each ``cycle`` that occur, if others on the grid of ``step`` are never used.

    Chance gaps must not pass for a pattern. So it must be unlikely that a time is missing from
    every cycle, at the rate at which the pattern's own times are missing.
    """
    slots, cycles = np.unique(stamps % cycle), (np.ptp(stamps) + step) // cycle
    places = stamps // cycle * len(slots) + np.searchsorted(slots, stamps % cycle)
    missing = 1 - len(np.unique(stamps)) / (np.ptp(places) + 1)
    used = len(slots) * step / cycle
    return (
        slots
        if cycles >= 2
        and used < _ALWAYS_OPEN
        and missing < _MOST_MISSING
        and len(slots) * missing**cycles < _BY_CHANCE
        else None
    )


def _opening_hours(labels: pd.DatetimeIndex, step: int) -> Grid | None:
    stamps = wall(labels) - MONDAY
    slots = _repeating(stamps, 7 * DAY, step)
    if slots is None:  # too short to show a week's pattern: try a day's, with or without weekends
        days = stamps // DAY
        closed = np.all(days % 7 < 5) and np.ptp(days // 7) > 0
        hours = _repeating(stamps - closed * 2 * DAY * (days // 7), DAY, step)
        slots = (
            None if hours is None else (DAY * np.arange(7 - 2 * closed)[:, None] + hours).ravel()
        )
    return None if slots is None else Grid("weekly", slots=tuple(slots.tolist()))


def _days_of_the_month(into: Array, at_end: Array, months: Array) -> Grid | None:
    """Two or three set days of each month, of which one may be its last."""
    for days in (np.where(at_end, 30, into), into):
        slots = np.unique(days)
        full = len(into) > _FULL * len(slots) * np.ptp(months) and len(into) > 2 * len(slots)
        if len(slots) <= 3 and full and np.all(slots[:-1] < 27):
            return Grid("monthly", slots=tuple(slots.tolist()))
    return None


def _from_offset(labels: pd.DatetimeIndex, offset: Any) -> Grid:
    """The grid of a pandas frequency, with no origin yet."""
    grid = Grid("business", step=offset.n, freq=offset.freqstr)
    if type(offset) in _MONTHLY:
        months, day = _MONTHLY[type(offset)]
        return replace(grid, kind="months", step=months * offset.n, day=day)
    moves = type(offset) is offsets.Day and labels.tz and np.ptp(wall(labels) % DAY)
    if moves and not np.ptp(elapsed(labels) % (1000 * DAY)):  # days of 24 hours, from another zone
        return Grid("elapsed", step=1000 * DAY * offset.n)
    if type(offset) in (offsets.Day, offsets.Week):
        return replace(grid, kind="days", step=offset.n * (1 if type(offset) is offsets.Day else 7))
    if isinstance(offset, offsets.Tick):
        return replace(grid, kind="elapsed", step=offset.nanos)
    if type(offset) is offsets.BusinessDay:
        return grid
    if type(offset) is offsets.CustomBusinessDay:
        holidays = tuple(offset.calendar.holidays.view(np.int64).tolist())
        return replace(grid, weekmask=" ".join(_WEEK[offset.calendar.weekmask]), holidays=holidays)
    if type(offset) is pd.DateOffset:
        found, by_months = _from_labels(labels), {"months", "years"} & offset.kwds.keys()
        if found.kind == "months" and len(labels) > 1 or not by_months:
            return found
    if isinstance(offset, offsets.BusinessHour) and (hours := _opening_hours(labels, DAY // 24)):
        return hours
    named = type(offset) is not pd.DateOffset and not hasattr(offset, "calendar")
    freq = offset.freqstr if named and not isinstance(offset, offsets.Easter) else offset
    return replace(grid, kind="offset", step=1, freq=freq, times=(int(wall(labels)[0]),))


def _uneven(labels: pd.DatetimeIndex) -> Grid:
    gaps = np.diff(elapsed(labels))
    return Grid(
        "uneven", times=tuple(elapsed(labels).tolist()), clock=int(np.sort(gaps)[len(gaps) // 2])
    )


def _all_long(gaps: Array) -> bool:
    """Whether gaps of so many steps are all long, where chance events would leave a short one."""
    log_chance = len(gaps) * (gaps.min() - 1) * np.log1p(-1 / max(gaps.mean(), 2))
    return bool(gaps.min() >= _LONG_GAP and log_chance < -_PLAIN_EVIDENCE)


def _from_labels(labels: pd.DatetimeIndex) -> Grid:
    """The coarsest grid that holds every label, with no origin yet."""
    days, clocks = np.divmod(wall(labels), DAY)
    if len(labels) == 1:
        return Grid("days", freq="D")
    if np.ptp(clocks) > 0:
        gaps = np.diff(elapsed(labels))
        step = int(np.gcd.reduce(gaps))
        if step >= 10**9 and (hours := _opening_hours(labels, step // 1000)):
            return hours
        if np.median(gaps) > _SPARSEST * step or _all_long(gaps // step):
            return _uneven(labels)
        return _from_offset(labels, to_offset(pd.Timedelta(step)))
    months = month_numbers(days)
    into, last = days - first_days(months), first_days(months + 1) - 1
    day = 30 if np.array_equal(days, last) else int(into.max())
    if np.array_equal(days, np.minimum(days - into + day, last)):
        step, edge = int(np.gcd.reduce(np.diff(months))), {0: "S", 30: "E"}.get(day)
        freq = {
            1: f"M{edge}",
            3: f"Q{edge}-{MONTH_NAMES[months[0] % 3 + 9 * (edge == 'E')]}",
            12: f"Y{edge}-{MONTH_NAMES[months[0] % 12]}",
        }.get(step, f"{step}M{edge}")
        return Grid("months", step=step, day=day, freq=edge and freq)
    gaps = np.diff(days)
    step = int(np.gcd.reduce(gaps))
    if gaps.min() >= 13 and np.ptp(gaps) > 0 and len(labels) > 2 and pd.infer_freq(labels):
        return _from_offset(labels, to_offset(pd.infer_freq(labels)))
    if step % 7 and (pattern := _days_of_the_month(into, days == last, months)):
        return pattern
    if step == 7 and np.all(last - days < 7) and np.all(np.diff(months) == 1) and len(days) > 5:
        return _from_offset(labels, offsets.LastWeekOfMonth(weekday=labels[0].weekday()))
    if year := fiscal_year(days):
        return Grid("fiscal", times=(year.first,), slots=year.starts, day=year.slack)
    if _all_long(gaps // step):
        return _uneven(labels)
    if step % 7 == 0:
        return _from_offset(labels, offsets.Week(step // 7, weekday=labels[0].weekday()))
    weekdays = np.is_busday(days.astype("M8[D]")).all()
    open_days = _repeating(days * DAY - MONDAY, 7 * DAY, step * DAY)
    if open_days is not None and not (weekdays and len(open_days) == 5):
        return _from_offset(
            labels, offsets.CustomBusinessDay(weekmask=" ".join(_WEEK[open_days // DAY]))
        )
    if step == 1 and weekdays and len(labels) > 5:
        return _from_offset(labels, offsets.BusinessDay())
    return _from_offset(labels, offsets.Day(step))


def infer_grid(labels: pd.Index) -> Grid:
    """The grid of sorted, distinct labels, with the first at step zero."""
    if isinstance(labels, pd.PeriodIndex):
        return Grid("period", int(labels.asi8[0]), labels.freq.n, labels.freqstr)
    written, labels = read_writing(labels)
    if not isinstance(labels, pd.DatetimeIndex):
        return Grid("integer", int(labels[0]))
    grid = _from_labels(labels) if labels.freq is None else _from_offset(labels, labels.freq)
    clock = grid.clock or int(wall(labels[:1])[0] % DAY)
    grid = replace(grid, tz=labels.tz, unit=labels.unit, clock=clock, written=written)
    if grid.kind in ("uneven", "offset"):
        return grid
    return replace(grid, origin=int(grid._counts(labels[:1])[0]))


@lru_cache(maxsize=1024)
def seasonal_periods(grid: Grid) -> list[float]:
    if grid.kind == "period":
        grid = infer_grid(replace(grid, origin=0).labels(np.arange(10)).to_timestamp())
    return grid.periods()


@lru_cache(maxsize=1024)
def steps_a_year(grid: Grid) -> float | None:
    """For a grid of dates."""
    periods = seasonal_periods(grid)
    if grid.kind in ("integer", "uneven"):
        return None
    first, last = days_of(grid, 0, 2 + 2 * round(max([1, *periods])), "end")[0][[0, -2]]
    year = 365.25 * 2 * round(max([1, *periods])) / max(last - first, 1)
    return next(
        (period for period in periods if abs(period / year - 1) < _ABOUT_A_YEAR), float(year)
    )


def local_epoch(grid: Grid, label: str) -> int:
    """As ``epoch``, on the local clock, and the same for a week under any label."""
    if grid.kind == "elapsed":
        return int(wall(grid.dates(np.zeros(1, int)))[0]) * 1000 // grid.step
    if grid.kind in ("days", "period"):
        first, last = days_of(grid, 0, 1, label)
        if last[0] - first[0] == 6:
            return int(last[0]) // 7
    return epoch(grid)


def epoch(grid: Grid) -> int:
    """The number of step zero, counted from 1970, so that series agree on a season's phase."""
    if grid.kind not in ("offset", "fiscal"):
        return grid.origin // grid.step
    return round(wall(grid.dates(np.zeros(1, int)))[0] / DAY / 365.25 * (steps_a_year(grid) or 0))
