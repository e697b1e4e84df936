"""The plot of the series that need a look."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.panels.fitted_series import FittedSeries
from sktime_skew.plotting._canvas import (
    RED,
    band,
    finish,
    grid,
    legend,
    line,
    observed,
    one_series,
    plain,
    readable,
    times_of,
)

_SHOWN = 26  # steps before an alert


def _expected(unit: FittedSeries, since: int, levels: Array) -> Array:
    """Return quantiles (steps, columns, levels) of the steps from ``since`` on, as forecast before it."""
    rows = unit.series.gap(since, unit.series.last)
    rows = rows._replace(y=np.full(rows.y.shape, np.nan))
    law = unit.until(since - 1).fit.forecast(rows, np.arange(len(rows.y)))
    return law.quantiles(levels).reshape(*rows.y.shape, -1)


def plot_alerts(
    forecaster: Forecaster,
    *,
    n_series: int = 6,
    coverage: float = 0.9,
    n_history: int | None = None,
    ax: Any = None,
) -> Array:
    """The largest spikes, rises and falls of ``alerts()``: what was expected, and what happened.

    Parameters
    ----------
    n_series : int
    coverage : float
        Of the band, which is the forecast from just before the alert began.
    n_history : int, optional
        How many earlier steps to show.
    ax : array of matplotlib axes, optional
        Three to a row.
    """
    if not isinstance(forecaster, Forecaster):
        raise ValueError(f"Pass a fitted sktime_skew forecaster; got {forecaster!r}.")
    levels = 0.5 + checks.level("coverage", coverage) * np.array([-0.5, 0.0, 0.5])
    table, panel = forecaster.alerts().dropna(subset="actual"), forecaster._fitted
    table = table.head(checks.whole("n_series", n_series, 1, 100))
    columns = min(max(len(table), 1), 3)
    rows = max(-(-len(table) // columns), 1)
    axes = grid(ax, rows, columns, (3.6 * columns, 0.5 + 2.2 * rows))
    for place, (label, alert) in zip(axes.flat, table.iterrows(), strict=False):
        series, column = label, None
        if panel.is_single or len(panel.columns) > 1:
            series, column = (None, label) if panel.is_single else (label[:-1], label[-1])
        one, j, values = one_series(forecaster, series, column)
        name = one._fitted.columns[j]
        unit = next(each for each in one._fitted.units[()] if name in each.series.columns)
        since = max(
            int(unit.series.grid.steps(pd.Index([alert["since"]]))[0]), unit.series.first + 1
        )
        low, middle, high = _expected(unit, since, levels)[:, unit.series.columns.index(name)].T
        before, after = values.iloc[: -len(low)], values.iloc[-len(low) :]
        observed(place, pd.concat([before.tail(readable(n_history, _SHOWN)), after]))
        band(place, after.index, low, high, f"{coverage:.0%} interval", 0.3)
        line(place, after.index, middle, "expected")
        place.plot(times_of(after.index), after, "o", color=RED, markersize=4)
        place.set_title(f"{plain(label)}: {alert['kind']}", fontsize="medium")
        finish(place, values.index)
        place.set_xlabel("")
    for place in axes.flat[len(table) :]:
        place.set_axis_off()
    if len(table):
        legend(axes.flat[0])
    else:
        axes.flat[0].set_title("No spike, rise or fall")
    return axes
