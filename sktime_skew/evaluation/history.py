"""The data of a backtest on the panel's time grid, and where it is cut."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.forms import as_frame
from sktime_skew.frames.absent import SmallCounts
from sktime_skew.frames.panel import Rows, key_index
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.series import MOST_STEPS, Series
from sktime_skew.frames.spacing import infer_grid
from sktime_skew.frames.table import Table, read_table, shared_places
from sktime_skew.panels.failures import EverySeriesFailed


def _table(data: Any, name: str, like: list[Any] | None = None) -> Table:
    frame = as_frame(data, name)
    if frame is None or not len(frame):
        raise ValueError(f"{name} must be a Series or a DataFrame with some rows.")
    return replace(read_table(frame, name, like), unlabelled=False)


class History:
    """Series are numbered in order of appearance, and steps from the panel's earliest time.

    ``values`` (series, steps, columns) holds y, with zeros for absent rows where those are zeros.
    """

    def __init__(self, y: Any, X: Any, absent: str) -> None:
        table = _table(y, "y")
        self.columns = table.cells.columns.tolist()
        self.y, values = table.numbers("y", self.columns)
        if not len(self.y):
            raise EverySeriesFailed(self.y.faults)
        self.keys, self.is_panel = self.y.keys, len(self.y.names) > 1
        self.key_index = key_index(self.keys, self.y.names) if self.is_panel else None
        self.calendar = PanelCalendar.read(self.y.counts(values), SmallCounts.of(values))
        self.grid = self.calendar.grid
        if self.grid.kind == "uneven":
            self.grid = infer_grid(self.y.times.unique().sort_values())
        self.first, last = self.calendar.steps(self.grid).tolist()
        self.length = checks.whole("the number of steps in y", last + 1 - self.first, 1, MOST_STEPS)
        self.values = np.full((len(self.keys), self.length, len(self.columns)), np.nan)
        self.faults: dict[int, str] = {}
        for k, rows in enumerate(self.y.split(values).values()):
            if error := checks.attempt(self._enter, k, rows, absent):
                self.faults[k] = str(error)
        if len(self.faults) == len(self.keys):
            raise EverySeriesFailed({self.keys[k]: text for k, text in self.faults.items()})
        self.seen = ~np.isnan(self.values).all(axis=2)
        self.starts = np.where(self.seen.any(axis=1), self.seen.argmax(axis=1), self.length)
        self.steps = self.steps_of(self.y.times)
        self.X = None if X is None else _table(X, "X", self.y.names)
        if self.X is not None:
            self.X_steps = self.steps_of(self.X.times)

    def _enter(self, k: int, rows: Rows, absent: str) -> None:
        """Put one series into ``values``, read as a forecaster reads it."""
        if np.isnan(rows.values).all() and not rows.fault:
            return
        on_grid, none = self.grid.kind != "uneven", Encoder([], [])
        columns = np.flatnonzero(~np.isnan(rows.values).all(axis=0) | bool(rows.fault))
        rows, names = (
            rows._replace(values=rows.values[:, columns]),
            [self.columns[j] for j in columns],
        )
        series = Series.read(rows, None, names, none, on_grid, absent, self.calendar)
        labels = series.grid.run(series.first, len(series))
        (steps, exact), y = self.grid.locate(labels), series.past().y
        if (off := ~exact & (np.nan_to_num(y) != 0).any(axis=1)).any():
            raise ValueError(
                f"The series must share one time grid, to be cut at the same dates. {labels[off][0]} "
                "is not on that of the others."
            )
        inside = exact & (steps >= self.first) & (steps < self.first + self.length)
        self.values[k, steps[inside, None] - self.first, columns] = y[inside]

    def steps_of(self, times: pd.Index) -> Array:
        """Return the first step that is not before each of the ``times``."""
        codes, times = pd.factorize(times)
        steps, exact = self.grid.locate(times)
        steps[~exact] += self.grid.labels(steps[~exact]) < times[~exact]
        return np.asarray(steps[codes] - self.first)

    def times(self, steps: Array) -> pd.Index:
        return self.grid.labels(self.first + steps).rename(self.y.names[-1])

    def index(self, series: Array, steps: Array) -> pd.Index:
        """Return the labels of these series at these steps."""
        return replace(self.y, series=series, times=self.times(steps)).index()

    def places(self, index: pd.Index) -> tuple[Array, Array]:
        """Return the series of each label, or -1 if there is no such series, and its step."""
        steps = self.steps_of(index.get_level_values(-1))
        if self.key_index is None:
            return np.zeros(len(index), int), steps
        return self.key_index.get_indexer(index.droplevel(-1)), steps

    def frame(self) -> pd.DataFrame:
        """Return every value of y."""
        series, steps = np.nonzero(self.seen)
        return pd.DataFrame(self.values[series, steps], self.index(series, steps), self.columns)

    def rows(self, after: Array, cutoff: int) -> Table:
        """Return each series' rows of y after its own step, up to the ``cutoff``."""
        calendar = self.calendar._replace(span=self.times(np.array([0, cutoff])))
        rows = np.flatnonzero((self.steps > after[self.y.series]) & (self.steps <= cutoff))
        return replace(self.y.take(rows), calendar=calendar)

    def regressors(self, after: float, until: int) -> Table | None:
        """Return the rows of X in a stretch of time."""
        if self.X is None:
            return None
        rows = np.flatnonzero((self.X_steps > after) & (self.X_steps <= until))
        return self.X.take(rows) if len(rows) else None

    def X_rows(self) -> tuple[Array, Array]:
        """Return each series' line in a table of X's row at each step, and that table. -1 is no row."""
        assert self.X is not None
        X, places = self.X, shared_places(self.X.names, self.y.names)
        lines = {key: k for k, key in enumerate(X.keys)}
        table = np.full((len(lines) + 1, self.length), -1)
        inside = (self.X_steps >= 0) & (self.X_steps < self.length) & self.grid.locate(X.times)[1]
        table[X.series[inside], self.X_steps[inside]] = np.flatnonzero(inside)
        return np.array([lines.get(tuple(key[k] for k in places), -1) for key in self.keys]), table

    def actual(self, cutoff: int, horizon: int) -> Array:
        """Return y (series, horizon, columns) after the cutoff, NaN for a series that had not begun."""
        found = np.full((len(self.keys), horizon, len(self.columns)), np.nan)
        ahead = self.values[:, cutoff + 1 : cutoff + 1 + horizon]
        found[:, : ahead.shape[1]] = ahead
        found[self.starts > cutoff] = np.nan
        return found

    def cutoffs(self, given: Any, horizon: int, step: Any) -> Array:
        """Return the cutoffs as sorted steps. A number of them counts back from the last whole horizon."""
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
        times = self.as_times(
            list(given) if pd.api.types.is_list_like(given) else [given], "cutoffs"
        )
        steps = self.last_steps(times)
        if (outside := (steps < 0) | (steps >= self.length - 1)).any():
            first, last = self.times(np.array([0, self.length - 1]))
            raise ValueError(
                f"The cutoff {times[outside][0]} is outside the data: from {first} to before {last}."
            )
        return np.unique(steps)

    def last_steps(self, times: pd.Index) -> Array:
        """Return the last step that is not after each of the ``times``."""
        return np.asarray(self.steps_of(times) - ~self.grid.locate(times)[1])

    def as_times(self, given: list[Any], name: str) -> pd.Index:
        """Return times of the same kind as y's. One with no zone is on y's own clock."""
        own, labels = self.times(np.zeros(1, int)), pd.Index(given)
        if (
            not len(labels)
            or labels.hasnans
            or (labels.dtype.kind in "iuf") != (own.dtype.kind == "i")
        ):
            raise ValueError(f"{name} must be times like y's {own[0]!r}; got {given[:3]!r}.")
        if isinstance(own, pd.PeriodIndex):
            return pd.PeriodIndex([pd.Period(each, own.freq) for each in labels])
        if not isinstance(own, pd.DatetimeIndex):
            return labels.astype(np.int64)
        times = (pd.Timestamp(each) for each in labels)
        return pd.DatetimeIndex(
            [t.tz_convert(own.tz) if t.tz else t.tz_localize(own.tz) for t in times]
        )
