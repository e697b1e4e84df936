"""The tables beside the state: seasonal profiles and recurring days."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.models.base import Data, Part
from sktime_skew.models.statespace.spec import SdPrior
from sktime_skew.models.warped.seasonality import Seasonality

HOLIDAYS = Part("holidays")
_CYCLE = 146_097  # days in the 400 years after which dates and weekdays repeat


class Table(NamedTuple):
    name: str
    part: Part
    size: int
    cells: Callable[[Data], Array]  # each row's cell, or -1
    sd: SdPrior  # of a cell at the start
    drift: SdPrior | None = None  # of its change between two visits
    recurs: float = 0.0  # the chance that a far error here will come again: a heavy-tailed prior


@cache
def _calendar() -> Array:
    """Return the cells (2, days) of the date and of the nth weekday, over the calendar's whole cycle."""
    days = np.arange(_CYCLE)
    months = days.astype("M8[D]").astype("M8[M]")
    month, day = months.view(int) % 12, days - months.astype("M8[D]").view(int)
    return np.array([31 * month + day, 35 * month + day // 7 * 7 + (days + 3) % 7])


def _date(data: Data) -> Array:
    assert data.days is not None
    return _calendar()[0].take(data.days % _CYCLE)


def _nth_weekday(data: Data) -> Array:
    assert data.days is not None
    return _calendar()[1].take(data.days % _CYCLE)


def _week(data: Data) -> Array:
    return _date(data) * 52 // 372


def profile(period: int, seasonality: Seasonality, season_sd: float, defaults: Defaults) -> Table:
    drift = defaults.drift_sd * np.sqrt(period / seasonality.horizon), defaults.prior_width
    return Table(
        f"profile[{period}]",
        Part("seasonal", period),
        period,
        partial(seasonality.phases, period),
        (season_sd, defaults.prior_width),
        drift,
    )


def recurring(
    weekly: bool, week_recurs: float, day_recurs: float, defaults: Defaults
) -> list[Table]:
    """Days that stand out each year, on a date or as the nth weekday of a month; or such weeks."""
    size = defaults.recurring_sd, defaults.prior_width
    if weekly:
        return [
            Table(
                "profile[week]",
                Part("seasonal", 365.25 / 7),
                52,
                _week,
                size,
                None,
                week_recurs,
            )
        ]
    return [
        Table("recurring[date]", HOLIDAYS, 372, _date, size, None, day_recurs),
        Table("recurring[weekday]", HOLIDAYS, 420, _nth_weekday, size, None, day_recurs),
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
