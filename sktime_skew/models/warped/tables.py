"""The tables beside the state: seasonal profiles, recurring days and holidays."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.models.base import Data, Part
from sktime_skew.models.statespace.spec import SdPrior

_HOLIDAYS = Part("holidays")


class Table(NamedTuple):
    name: str
    part: Part
    size: int
    cells: Callable[[Data], Array]  # each row's cell, or -1
    sd: SdPrior  # of a cell at the start
    drift: SdPrior | None = None  # of its change between two visits
    recurs: float = 0.0  # the chance that a far error here will come again: a heavy-tailed prior
    reads_X: bool = False  # whether X picks its cell


def phases(period: int, data: Data) -> Array:
    return (data.start + np.arange(len(data.y))) % period


def _dates(data: Data) -> tuple[Array, Array, Array]:
    """Each row's month, day of the month and day of the week, all from zero."""
    assert data.days is not None
    days = data.days.astype("M8[D]")
    months = days.astype("M8[M]")
    return months.astype(int) % 12, (days - months).astype(int), (data.days + 3) % 7


def _date(data: Data) -> Array:
    month, day, _ = _dates(data)
    return 31 * month + day


def _nth_weekday(data: Data) -> Array:
    month, day, weekday = _dates(data)
    return 35 * month + day // 7 * 7 + weekday


def _week(data: Data) -> Array:
    return _date(data) * 52 // 372


def profile(period: int, horizon: int, share: float) -> Table:
    drift = DEFAULTS.profile_drift[0] * np.sqrt(period / horizon), DEFAULTS.profile_drift[1]
    return Table(
        f"profile[{period}]",
        Part("seasonal", period),
        period,
        partial(phases, period),
        (share, 1.2),
        drift,
    )


def recurring(weekly: bool, week_recurs: float, day_recurs: float) -> list[Table]:
    """Days that stand out each year, on a date or as the nth weekday of a month; or such weeks."""
    if weekly:
        return [
            Table(
                "profile[week]",
                Part("seasonal", 365.25 / 7),
                52,
                _week,
                DEFAULTS.week_sd,
                None,
                week_recurs,
            )
        ]
    return [
        Table("recurring[date]", _HOLIDAYS, 372, _date, DEFAULTS.day_sd, None, day_recurs),
        Table(
            "recurring[weekday]", _HOLIDAYS, 420, _nth_weekday, DEFAULTS.day_sd, None, day_recurs
        ),
    ]


def holidays(columns: list[int], offsets: list[int], each_day: int, recurs: float) -> list[Table]:
    """What all holidays share, and what is each one's own. So a rare one is shrunk toward the rest.

    The shared effect depends on the time of day, with ``each_day`` steps in a day. Both depend on
    whether it is a weekend, when a holiday often changes little.
    """

    def each(data: Data) -> Array:
        marks = data.X[:, columns]
        return np.where(marks.any(axis=1), 2 * marks.argmax(axis=1) + (_dates(data)[2] > 4), -1)

    def shared(data: Data) -> Array:
        cell = each(data)
        kind = 2 * (np.array(offsets)[cell // 2] + 1) + cell % 2
        return np.where(cell < 0, -1, kind * each_day + phases(each_day, data))

    return [
        Table(
            "holiday[shared]", _HOLIDAYS, 6 * each_day, shared, DEFAULTS.holiday_sd, reads_X=True
        ),
        Table(
            "holiday[own]",
            _HOLIDAYS,
            2 * len(columns),
            each,
            DEFAULTS.holiday_sd,
            None,
            recurs,
            True,
        ),
    ]


def hindsight(cells: Array, after: Array, start: float) -> Array:
    """How far later visits move each row's cell, and its variance without them and with them (3, n).

    The cells do not drift, and start with the variance ``start``. ``after`` is each row's cell once
    it has seen the row, so the later visits are a cell's last law divided by that.
    """
    result, rows = np.zeros((3, len(cells))), np.flatnonzero(cells >= 0)
    rows = rows[np.argsort(cells[rows], kind="stable")]
    visited, (mean, var) = cells[rows], after[rows].T
    first, last = np.diff(visited, prepend=-1) > 0, np.searchsorted(visited, visited, "right") - 1
    old_mean = np.where(first, 0.0, np.roll(mean, 1))
    old_var = np.where(first, start, np.roll(var, 1))
    told = var[last] < var  # a far value widens a cell, and then says nothing firm
    # The prior is heavy-tailed, so it gives way to later visits that are over three sds from it.
    wide = np.maximum(old_var, told * ((mean[last] - old_mean) / 3) ** 2)
    new_var = 1 / (1 / wide + told * (1 / var[last] - 1 / var))
    new_mean = new_var * (old_mean / wide + told * (mean[last] / var[last] - mean / var))
    result[:, rows] = new_mean - old_mean, old_var, new_var
    return result
