"""Forecasts that were made elsewhere, as a contestant."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.evaluation.contestants import Contestant, point_cells
from sktime_skew.evaluation.history import History
from sktime_skew.frames.table import read_table
from sktime_skew.results.tables import level_names


def read_forecasts(given: pd.DataFrame, history: History) -> pd.DataFrame:
    """Return the ``cutoff``, ``series``, ``ahead``, ``column`` and ``mean`` of each usable forecast.

    All but the last are positions in the ``history``; ``ahead`` is zero for the first step.
    """
    levels, several = level_names(history.y.names), len(history.columns) > 1
    frame = given.reset_index([name for name in given.index.names if name not in (None, *given)])
    needed = [*levels, *(["variable"] if several else []), "cutoff", "mean"]
    if missing := [name for name in needed if name not in frame]:
        raise ValueError(f"A table as baseline needs the columns {needed}; it lacks {missing}.")
    table = read_table(frame[needed].set_index(levels), "baseline")
    table, means = table.numbers("baseline", ["mean"])
    cells = table.frame()

    def as_times(labels: Any, name: str) -> pd.Index:
        codes, distinct = pd.factorize(labels, use_na_sentinel=False)
        return history.as_times(distinct.tolist(), f"The baseline's {name}")[codes]

    times, cutoffs = as_times(table.times, "times"), as_times(cells["cutoff"], "cutoffs")
    if not (exact := history.grid.locate(times)[1]).all():
        raise ValueError(
            f"The baseline has a forecast for {times[~exact][0]}, which is no time of y."
        )
    numbers = {key: k for k, key in enumerate(history.keys)}
    found = pd.DataFrame(
        {
            "cutoff": history.last_steps(cutoffs),
            "series": np.array([numbers.get(key, -1) for key in table.keys])[table.series],
            "ahead": history.steps_of(times) - history.last_steps(cutoffs) - 1,
            "column": pd.Index(history.columns).get_indexer(cells["variable"]) if several else 0,
        }
    )
    known = found.min(axis=1) >= 0
    if (twice := (found.duplicated() & known).to_numpy()).any():
        raise ValueError(
            f"The baseline has two forecasts for {cells.index[twice][0]} from the cutoff "
            f"{cutoffs[twice][0]}. Keep one."
        )
    scored = (
        known & (found["cutoff"] + found["ahead"] < history.length - 1) & np.isfinite(means[:, 0])
    )
    if not scored.any():
        raise ValueError(
            f"No forecast of the baseline is for a series and a time of y. Its first is for "
            f"{cells.index[0]!r}, and y's first value is for {history.y.index()[0]!r}."
        )
    return found.assign(mean=means[:, 0])[scored]


class GivenForecasts(Contestant):
    """Its ``forecaster`` is what ``read_forecasts`` returns."""

    def means(self, cutoff: int) -> Array:
        """Return the forecasts (series, horizon, columns), and NaN where the table has none."""
        table, (series, _, columns) = self.forecaster, self.history.values.shape
        rows = table[(table["cutoff"] == cutoff) & (table["ahead"] < self.horizon)]
        found = np.full((series, self.horizon, columns), np.nan)
        found[rows["series"], rows["ahead"], rows["column"]] = rows["mean"]
        return found

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        return point_cells(self.means(cutoff)), {}
