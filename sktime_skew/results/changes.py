"""The breaks of one series, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.frames.spacing import steps_a_year
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.models.breaks.finder import BreakFinder
from sktime_skew.models.statespace.spec import holiday_columns
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.panels.fitted_series import FittedSeries

_AROUND = 14  # values on a side, against which a break from an older file is measured
_LISTED = 0.5  # a break is listed if it is more likely than not


def _finder(unit: FittedSeries, past: Data, defaults: Defaults) -> BreakFinder:
    """The fit's own, or one with the fit's seasons."""
    if unit.fit.break_risk:
        return unit.fit.break_risk.finder
    return BreakFinder(
        seasonality=Seasonality(horizon=1, year=steps_a_year(unit.series.grid)),
        periods=sorted({int(part.period) for part in unit.parts() if part.period % 1 == 0} - {0}),
        support=StatedSupport().read(past),
        holidays=holiday_columns(unit.series.encoder.kinds),
        defaults=defaults,
    )


def every_break(unit: FittedSeries, defaults: Defaults) -> list[list[Episode]]:
    """For each column: those that the models were told of, and the less sure ones."""
    whole, known, columns = unit.series.past(), unit.fit.breaks, []
    for y in whole.y.T:
        past = whole._replace(y=y[:, None])
        others = [
            each
            for each in _finder(unit, past, defaults).find(past, _LISTED)
            if not any(each.start <= sure.end and sure.start <= each.end for sure in known)
        ]
        columns.append(sorted(known + others, key=lambda episode: episode.start))
    return columns


def _table(unit: FittedSeries, values: Array, found: list[Episode]) -> pd.DataFrame:
    series, rows = unit.series, []
    y = pd.Series(values, series.first + np.arange(len(series)))
    for episode in found:
        start, _, size, real, lasts = episode
        if np.isnan(size):
            inside = y.loc[start:].head(len(episode.values) or _AROUND)
            size = inside.mean() - y.loc[: start - 1].tail(_AROUND).mean()
        if not episode.is_shift:
            kind = "spike" if len(episode.values) == 1 else "episode"
            rows.append((start, episode.end - 1, kind, size, real * (1 - lasts)))
        if episode.is_shift or lasts:
            rows.append((start, series.last, "shift", size, real * (lasts or 1)))
    table = pd.DataFrame(rows, columns=["start", "end", "kind", "size", "probability"])
    labels = {name: series.grid.labels(table[name].to_numpy(int)) for name in ("start", "end")}
    return table.assign(**labels).astype({"size": float, "probability": float})


def changes(unit: FittedSeries, defaults: Defaults) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    pairs = zip(unit.series.past().y.T, every_break(unit, defaults), strict=True)
    return unit.by_column([_table(unit, *pair) for pair in pairs])
