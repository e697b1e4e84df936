"""Why a forecast is what it is: what each part adds to y."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.regressors import yes_or_no
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.results.components import components, contributions
from sktime_skew.results.response import TREND, Sources

_INTERVENTION = "intervention"
_PART_NAMES = (
    TREND,
    "holidays",
    "calendar",
    "correction",
    "deviation",
    "cycle",
    "autoregressive",
    "skew",
    _INTERVENTION,
)


def sources_of(unit: FittedSeries, X: Array) -> Sources:
    names = [str(name) for name in unit.series.encoder.origins()]
    names = [f"X[{k}]" if k in _PART_NAMES or k.startswith("seasonal_") else k for k in names]
    flags = yes_or_no(X)
    return Sources(names, frozenset(k for k, flag in zip(names, flags, strict=True) if not flag))


def explanation(
    unit: FittedSeries, horizon: Horizon, X: Rows | None, median: bool
) -> dict[Any, pd.DataFrame]:
    """For each column of y. The trend takes whatever the other parts leave of the forecast."""
    unit, steps, labels = unit.locate(horizon)
    series, ahead = unit.series, steps > unit.series.last
    past, rows = series.past_with(X, unit.past_rows(steps)), np.maximum(steps - series.first, 0)
    if series.encoder.sources and unit.is_closed(steps):  # a withdrawn item needs no X
        return unit.by_column(
            [pd.DataFrame(0.0, labels, [TREND, _INTERVENTION])] * len(series.columns)
        )
    future = series.future(steps, X)
    found = contributions(unit.fit.stages(past, future), rows, sources_of(unit, past.X))
    order = sorted(
        found,
        key=lambda name: (name != TREND, name == "deviation", not name.startswith("seasonal_")),
    )
    parts = np.array([found[name].reshape(len(steps), -1) for name in order])
    if ahead.any():
        own = unit.fit.forecast(future, steps[ahead] - future.start).point(median)
        parts[0, ahead] = own.reshape(ahead.sum(), -1) - parts[1:, ahead].sum(axis=0)
    if unit.moves(steps):
        planned = np.array([series.is_planned(step) for step in steps.tolist()])
        added = unit.law(steps, X).point(median).reshape(len(steps), -1) - parts.sum(axis=0)
        parts, order = np.array([*parts, added * planned[:, None]]), [*order, _INTERVENTION]
    return unit.by_column([pd.DataFrame(table, labels, order) for table in parts.T])


def component_cells(
    unit: FittedSeries, steps: Array, X: Rows | None, levels: Array, by_name: bool
) -> dict[str, Array]:
    """Each component's mean and quantiles. ``by_name`` splits them as ``explanation`` does."""
    series, sources = unit.series, sources_of(unit, unit.series.past().X) if by_name else None
    past, future = series.past_with(X, unit.past_rows(steps)), series.future(steps, X)
    return components(
        unit.fit.stages(past, future), np.maximum(steps - series.first, 0), levels, sources
    )
