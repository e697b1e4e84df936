"""The data of a backtest on one time grid, and where it is cut."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import series_numbers, split
from sktime_skew.frames.regressors import as_floats
from sktime_skew.frames.series import MOST_STEPS, check_rows
from sktime_skew.frames.spacing import infer_grid
from sktime_skew.frames.tidy import tidy
from sktime_skew.panels.panel import longest_grid


def _frame(data: Any, name: str) -> pd.DataFrame:
    if not isinstance(data, pd.Series | pd.DataFrame | np.ndarray) or not len(data):
        raise ValueError(f"{name} must be a pandas Series or DataFrame with some rows.")
    return pd.DataFrame(tidy(data, name))


class History:
    """Series are numbered in order of appearance, and steps from the earliest row of any."""

    def __init__(self, y: Any, X: Any) -> None:
        self.y, self.X = _frame(y, "y"), None if X is None else _frame(X, "X")
        index, values = self.y.index, as_floats(self.y)
        rows, times = split(index, values), index.get_level_values(-1)
        if not index.is_unique or np.isinf(values).any():
            for each in rows.values():
                check_rows(each, "y", list(self.y))
        self.keys, self.is_panel = list(rows), index.nlevels > 1
        self.grid: Grid = longest_grid(rows)
        if self.grid.kind == "uneven":
            self.grid = infer_grid(times.unique().sort_values())
        steps, exact = self.grid.locate(times)
        if not exact.all():
            raise ValueError(
                f"The series must share one time grid, to be cut at the same dates. {index[~exact][0]} "
                "is not on that of the longest series."
            )
        self.first, self.steps = int(steps.min()), steps - steps.min()
        self.series = series_numbers(index) if self.is_panel else np.zeros(len(index), int)
        self.length = int(self.steps[~np.isnan(values).all(axis=1)].max(initial=0)) + 1
        self.values = np.full((len(rows), self.steps.max() + 1, values.shape[1]), np.nan)
        self.values[self.series, self.steps] = values
        self.X_steps = None
        if self.X is not None:
            self.X_steps = self.steps_of(self.X.index.get_level_values(-1))
        self.key_index = index.droplevel(-1).unique() if self.is_panel else None

    def steps_of(self, times: pd.Index) -> Array:
        """The first step that is not before each of the ``times``."""
        steps, exact = self.grid.locate(times)
        return np.asarray(steps - self.first + (~exact & (self.grid.labels(steps) < times)))

    def times(self, steps: Array) -> pd.Index:
        return self.grid.labels(self.first + steps).rename(self.y.index.names[-1])

    def places(self, index: pd.Index) -> tuple[Array, Array]:
        """The series and the step of each label."""
        steps = self.steps_of(index.get_level_values(-1))
        if self.key_index is None:
            return np.zeros(len(index), int), steps
        return self.key_index.get_indexer(index.droplevel(-1)), steps

    def regressors(self, after: float, until: int) -> pd.DataFrame | None:
        if self.X is None or self.X_steps is None:
            return None
        return self.X[(self.X_steps > after) & (self.X_steps <= until)]

    def actual(self, cutoff: int, horizon: int) -> Array:
        """(series, horizon, columns), and NaN for a series that had not begun."""
        found = np.full((len(self.keys), horizon, self.y.shape[1]), np.nan)
        ahead = self.values[:, cutoff + 1 : cutoff + 1 + horizon]
        found[:, : ahead.shape[1]] = ahead
        found[~self.begun(cutoff)] = np.nan
        return found

    def begun(self, cutoff: int) -> Array:
        return np.asarray(~np.isnan(self.values[:, : cutoff + 1]).all(axis=(1, 2)))

    def cutoffs(self, given: Any, horizon: int, step: Any) -> Array:
        """As steps, in order. A number of them is counted back from the last whole horizon."""
        if isinstance(given, numbers.Number):
            step = horizon if step is None else checks.whole("step", step, 1, MOST_STEPS)
            back = step * np.arange(checks.whole("cutoffs", given, 1, MOST_STEPS))[::-1]
            if (needed := back[0] + horizon + 1) > self.length:
                raise ValueError(
                    f"{given} cutoffs, {step} steps apart, with a horizon of {horizon} need {needed} steps, "
                    f"and y has {self.length}. Take fewer cutoffs, or a smaller step."
                )
            return self.length - 1 - horizon - back
        if step is not None:
            raise ValueError(
                "step spaces a number of cutoffs. Leave it out when you give their times."
            )
        times = self._as_times(given)
        steps = self.steps_of(times) - ~self.grid.locate(times)[1]
        if (outside := (steps < 0) | (steps >= self.length - 1)).any():
            first, last = self.times(np.array([0, self.length - 1]))
            raise ValueError(
                f"The cutoff {times[outside][0]} is outside the data: from {first} to before {last}."
            )
        return np.unique(steps)

    def _as_times(self, given: Any) -> pd.Index:
        own = self.times(np.zeros(1, int))
        labels = pd.Index(list(given) if pd.api.types.is_list_like(given) else [given])
        if not len(labels) or pd.api.types.is_numeric_dtype(
            labels
        ) != pd.api.types.is_numeric_dtype(own):
            raise ValueError(
                f"cutoffs must be a number, or times like y's {own[0]!r}; got {given!r}."
            )
        if isinstance(own, pd.PeriodIndex):
            return pd.PeriodIndex([pd.Period(each, own.freq) for each in labels])
        if isinstance(own, pd.DatetimeIndex):
            labels = pd.to_datetime(labels)
            return labels.tz_localize(own.tz) if labels.tz is None else labels
        return labels
