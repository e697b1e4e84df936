"""The analyst's questions about one series: what each regressor does, and why."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.fits.response import TREND, Sources
from sktime_skew.forecasters._base.unit import Horizon, Unit
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.regressors import yes_or_no

_DRAWS = 4000
_OWN_NAMES = (TREND, "holidays", "deviation", "cycle", "autoregressive", "skew")


def effects(unit: Unit, coverage: float, rng: np.random.Generator) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    past = unit.series.past()
    names, X = unit.series.encoder.contrasts(past.X[~np.isnan(past.y).all(axis=1)])
    count, r = min(_DRAWS, 2_000_000 // (len(names) + 1)), past.y.shape[1]
    draws = (
        unit.fit.details.responses(past, np.concatenate(X), count, rng)
        if names
        else np.zeros((1, 0, r))
    )
    frames, levels = [], [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    for y, own in zip(past.y.T, np.moveaxis(draws, 2, 0), strict=True):
        without, gains = own[:, ::2], own[:, 1::2] - own[:, ::2]
        table = np.quantile(gains, levels, axis=0).T
        frame = pd.DataFrame(table, pd.Index(names, object), ["effect", "lower", "upper"])
        if np.nanmin(y) >= 0 and np.all(np.median(without, axis=0) > 0):
            frame["percent"] = 100 * np.median(gains / np.maximum(without, 1e-100), axis=0)
        frames.append(frame)
    return unit.by_column(frames)


def _sources(unit: Unit, X: Array) -> Sources:
    names = [str(name) for name in unit.series.encoder.origins()]
    names = [f"X[{k}]" if k in _OWN_NAMES or k.startswith("seasonal_") else k for k in names]
    flags = yes_or_no(X)
    return Sources(names, frozenset(k for k, flag in zip(names, flags, strict=True) if not flag))


def explanation(
    unit: Unit, horizon: Horizon, X: Rows | None, median: bool
) -> dict[Any, pd.DataFrame]:
    """For each column of y. The trend takes whatever the other parts leave of the forecast."""
    unit, steps, labels = unit.locate(horizon)
    series, ahead = unit.series, steps > unit.series.last
    past, rows = series.past_with(X, unit.past_rows(steps)), np.maximum(steps - series.first, 0)
    found = unit.fit.details.explain(past, series.future(steps, X), rows, _sources(unit, past.X))
    order = sorted(
        found,
        key=lambda name: (name != TREND, name == "deviation", not name.startswith("seasonal_")),
    )
    parts = np.array([found[name].reshape(len(steps), -1) for name in order])
    if ahead.any():
        forecast = unit.law(steps[ahead], X).point(median).reshape(ahead.sum(), -1)
        parts[0, ahead] = forecast - parts[1:, ahead].sum(axis=0)
    return unit.by_column([pd.DataFrame(own, labels, order) for own in parts.T])
