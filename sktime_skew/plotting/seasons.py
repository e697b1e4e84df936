"""The plot of each season over one cycle."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.spacing import steps_a_year
from sktime_skew.plotting._canvas import (
    GREY,
    band,
    grid,
    legend,
    line,
    one_series,
    past_steps,
    times_of,
)
from sktime_skew.results.overview import seasons
from sktime_skew.results.response import season_name

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def _clock(index: pd.Index, days: float) -> tuple[str, Array, Any, Any]:
    """For a cycle of so many ``days``: its name, each row's place in it, and ticks with labels."""
    times = times_of(index)
    if isinstance(times, pd.DatetimeIndex):
        hours = times.hour.to_numpy() + times.minute.to_numpy() / 60
        if abs(days - 1) < 0.45:
            return "day", hours, range(0, 24, 3), [f"{hour:02}:00" for hour in range(0, 24, 3)]
        if abs(days - 7) < 0.3:
            return (
                "week",
                times.dayofweek.to_numpy() + hours / 24,
                range(7),
                list(calendar.day_abbr),
            )
        if abs(days - 365) < 8:
            return (
                "year",
                times.dayofyear.to_numpy() - 1,
                _MONTH_STARTS,
                list(calendar.month_abbr)[1:],
            )
    return f"last {len(index)} steps", np.arange(1, len(index) + 1), None, None


def plot_seasons(
    forecaster: Forecaster,
    *,
    coverage: float = 0.9,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Array:
    """Each season over its latest cycle, such as one day, one week and one year, with a band.

    Parameters
    ----------
    ax : array of matplotlib axes, optional
        One for each season.
    """
    forecaster, _, past = one_series(forecaster, series, column)
    unit = next(
        each
        for each in forecaster._fitted.units[()]
        if past.name in each.series.columns or len(forecaster._fitted.columns) == 1
    )
    periods, year = seasons(unit), steps_a_year(unit.series.grid)
    if not periods:
        raise ValueError("The model has no season to plot. Give sp, or more data.")
    table = forecaster._component_table(
        past_steps(forecaster)[-round(periods[-1]) :], None, coverage, True
    )
    suffix = f"[{past.name}]" if len(forecaster._fitted.columns) > 1 else ""
    axes = grid(ax, len(periods), 1, (8, 0.5 + 2.2 * len(periods)))[:, 0]
    for panel, period in zip(axes, periods, strict=True):
        cycle = table[season_name(period) + suffix].tail(round(period))
        name, places, ticks, labels = _clock(cycle.index, period * 365.25 / year if year else 0)
        cycle = cycle.set_axis(places).sort_index()
        band(panel, cycle.index, cycle["lower"], cycle["upper"], f"{coverage:.0%} band")
        line(panel, cycle.index, cycle["median"], "median")
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylabel(f"over the {name}")
        if ticks is not None:
            panel.set_xticks(ticks, labels)
    legend(axes[0])
    return axes
