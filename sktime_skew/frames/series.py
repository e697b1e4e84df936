"""One series on its time grid, with everything seen of it so far."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.calendar import clock_shifts, days_of
from sktime_skew.frames.grid import SHORT_RUN, Grid
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.spacing import grid_like, infer_grid
from sktime_skew.models.base import Data
from sktime_skew.records import saved

MOST_STEPS = 10_000_000
MOST_AHEAD = 100_000
_RECENT = 1024


def check_rows(rows: Rows, name: str, columns: list[Any]) -> None:
    if not rows.labels.is_unique:
        raise ValueError(
            f"{name} has the duplicate label {rows.labels[rows.labels.duplicated()][0]}. "
            "Drop or aggregate the repeats."
        )
    if np.isinf(rows.values).any():
        row, column = np.argwhere(np.isinf(rows.values))[0]
        raise ValueError(
            f"{name} is infinite (inf) in column {columns[column]!r} at {rows.labels[row]}. "
            "Replace it with a number, or with NaN for a missing value."
        )


class _Labels:
    """An index that can be a cache's key."""

    def __init__(self, index: pd.Index) -> None:
        numbers = index.asi8 if index.dtype.kind in "MO" else index.to_numpy()
        self.index, self.key = index, (index.dtype, getattr(index, "freq", None), numbers.tobytes())

    def __hash__(self) -> int:
        return hash(self.key[-1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Labels) and self.key == other.key


def _read_grid(key: _Labels, needs_grid: bool) -> tuple[Grid, Array]:
    """The grid of some labels, and their steps on it."""
    labels = key.index
    check_rows(Rows(labels, np.zeros(0)), "y", [])
    grid = infer_grid(labels)
    if grid.kind == "uneven" and needs_grid:
        closest = int(np.argmin(np.diff(grid.times)))
        raise ValueError(
            f"The timestamps of y lie on no regular grid of under {MOST_STEPS:,} steps that "
            f"they come near filling (see {labels[closest]} and {labels[closest + 1]}). "
            "Resample y and drop any stray timestamp, or use GammaBetaForecaster, which "
            "takes uneven times."
        )
    return grid, grid.steps(labels)


_read_short_grid = lru_cache(maxsize=512)(_read_grid)


@saved("series")
@dataclass(frozen=True)
class Series:
    """Steps ``first`` to ``last`` of y and X, side by side. Step zero is y's first label.

    New rows join ``recent``, so that an update does not copy the whole history.
    """

    grid: Grid
    columns: list[Any]
    encoder: Encoder
    first: int  # the step of the first observed value
    older: Array
    recent: Array

    @classmethod
    def read(
        cls,
        y: Rows,
        X: Rows | None,
        columns: list[Any],
        encoder: Encoder,
        needs_grid: bool,
        usual: Grid | None = None,
    ) -> "Series":
        read_grid = _read_short_grid if len(y.labels) <= SHORT_RUN else _read_grid
        if usual and y.labels.is_unique and (like := grid_like(usual, y.labels)):
            grid, steps = like, like.steps(y.labels)
        else:
            grid, steps = read_grid(_Labels(y.labels), needs_grid)
        if not encoder.sources and steps[-1] == len(steps) - 1 and np.isfinite(y.values).all():
            return cls(grid, columns, encoder, 0, y.values.copy(), y.values[:0].copy())
        check_rows(y, "y", columns)
        empty = np.isnan(y.values).all(axis=0)
        if empty.any():
            raise ValueError(
                f"y has no values in column {columns[int(np.argmax(empty))]!r}: it is all NaN "
                f"from {y.labels[0]} on. Give at least one value, or drop the series."
            )
        first = int(steps[np.argmin(np.isnan(y.values).all(axis=1))])
        nothing = np.empty((0, len(columns) + len(encoder.sources)))
        series = cls(grid, columns, encoder, first, nothing, nothing)
        usable = series._usable(y, X)
        if usable.any():  # else the error comes from the first value
            series = replace(series, first=int(steps[np.argmax(usable)]))
            if np.argmax(usable) > len(usable) / 2 + first:
                start = y.labels[np.argmax(usable)]
                warnings.warn(
                    f"X is incomplete until {start}, so most of y is left out.", stacklevel=2
                )
        series = series._merge(y, X)[0]
        return replace(series, older=series._table(), recent=nothing)

    def __len__(self) -> int:
        return len(self.older) + len(self.recent)

    @property
    def last(self) -> int:
        return self.first + len(self) - 1

    def skips_days(self) -> bool:
        """Whether its grid is of working days or hours, among which a holiday may be left out."""
        return self.grid.kind in ("business", "weekly")

    def _table(self) -> Array:
        return np.concatenate([self.older, self.recent]) if len(self.recent) else self.older

    def _data(self, table: Array, start: int) -> Data:
        """Stored rows as a model sees them."""
        r, encoder, count = len(self.columns), self.encoder, len(table)
        dated = (encoder.dated or encoder.calendar) and self.grid.kind != "integer"
        days = days_of(self.grid, start, count, encoder.label) if dated else None
        flags = None if encoder.censored is None else table[:, -1] == 1
        earlier = (
            self._table()[: start - self.first][-encoder.memory :, r:] if encoder.memory else table
        )
        X = encoder.regressors(table[:, r:], earlier, days)
        first_days, last_days = days or (None, None)
        shifts = clock_shifts(self.grid, start, count) if dated else None
        times = self.grid.uneven_times(start, count)
        return Data(table[:, :r].copy(), X, start, times, flags, last_days, first_days, shifts)

    def past(self) -> Data:
        return self._data(self._table(), self.first)

    def _regressors(self, X: Rows | None, start: int, count: int) -> Array:
        """X at ``count`` steps from ``start``, NaN where it has no row."""
        values = np.full((count, len(self.encoder.sources)), np.nan)
        if X is not None and values.size:
            check_rows(X, "X", self.encoder.sources)
            steps, exact = self.grid.locate(X.labels)
            inside = exact & (steps >= start) & (steps < start + count)
            values[steps[inside] - start] = X.values[inside]
        return values

    def _require_X(self, table: Array, start: int, rows: Array, censored_too: bool = False) -> None:
        spared = self.encoder.censored is not None and not censored_too
        missing = np.isnan(table[rows, len(self.columns) : table.shape[1] - spared])
        if not censored_too:
            missing[:, self.encoder.past_only_places] = False
        if missing.any():
            row, column = np.argwhere(missing)[0]
            raise ValueError(
                f"X is missing (absent or NaN) in column {self.encoder.sources[column]!r} at "
                f"{self.grid.labels(start + rows[[row]])[0]}. X is needed wherever y is "
                "observed or predicted: pass it, or fill the gap. If a column's future is not known, "
                "name it in the past_only argument of AutoSkewForecaster or WarpedDLM."
            )

    def update(self, y: Rows, X: Rows | None) -> tuple["Series", Data | None]:
        """The series with these rows, and the new steps; None for those if old ones changed."""
        check_rows(y, "y", self.columns)
        if (
            isinstance(y.labels, pd.RangeIndex)
            and y.labels[0] == self.grid.origin == self.first == 0
        ):
            self._refuse_renumbered(y)
        return self.reaching(y.labels)._merge(y, X)

    def _refuse_renumbered(self, y: Rows) -> None:
        """A pipeline numbers an array's rows from zero, so new values would replace the first."""
        known = self._table()[: len(y.labels), : len(self.columns)]
        if len(y.labels) < len(self) and np.mean(np.abs(y.values - known) > 0) > 0.5:
            raise ValueError(
                "The rows of y are numbered from 0, and would replace the start of the series. A "
                f"pipeline numbers an array so. Label new rows from {self.last + 1} on; to revise "
                "the first ones, label them with a plain pd.Index([0, 1, ...])."
            )

    def reaching(self, labels: pd.Index) -> "Series":
        """With any later ``labels`` as the next steps, if the times are uneven."""
        return replace(self, grid=self.grid.including(labels, self.last + 1))

    def _usable(self, y: Rows, X: Rows | None) -> Array:
        """Which rows of y have a value, and all of X. A series starts at the first that does."""
        usable = np.asarray(~np.isnan(y.values).all(axis=1))
        if not self.encoder.sources:
            return usable
        complete = y.labels[:0] if X is None else X.labels[~np.isnan(X.values).any(axis=1)]
        steps, exact = self.grid.locate(complete)
        return usable & np.isin(self.grid.steps(y.labels), steps[exact])

    def _merge(self, y: Rows, X: Rows | None) -> tuple["Series", Data | None]:
        steps, r = self.grid.steps(y.labels), len(self.columns)
        first = self.first
        if steps[0] < first:
            first = int(steps[self._usable(y, X)].min(initial=first))
        last = max(int(steps[-1]), self.last)
        if last - first >= MOST_STEPS:
            edges = self.grid.labels(np.array([first, last]))
            raise ValueError(
                f"From {edges[0]} to {edges[1]} the time grid has {last - first + 1:,} steps, over "
                f"the limit of {MOST_STEPS:,}. Drop any stray timestamp, or resample y."
            )
        start = max(first, min(int(steps[0]), self.last + 1))
        given = np.full((last - start + 1, self.older.shape[1]), np.nan)
        given[steps[steps >= start] - start, :r] = y.values[steps >= start]
        given[:, r:] = self._regressors(X, start, len(given))
        overlap = self.last + 1 - start
        if overlap:  # NaN does not erase what is known
            table = np.concatenate(
                [np.full((self.first - first, given.shape[1]), np.nan), self._table()]
            )
            known = table[start - first :]
            given[:overlap] = np.where(np.isnan(given[:overlap]), known, given[:overlap])
        self._require_X(given, start, np.flatnonzero(~np.isnan(given[:, :r]).all(axis=1)), True)
        if overlap and not np.array_equal(given[:overlap], known, equal_nan=True):
            table = np.concatenate([table[: start - first], given])
            return replace(self, first=first, older=table, recent=table[:0].copy()), None
        series = replace(self, recent=np.concatenate([self.recent, given[overlap:]]))
        if len(series.recent) > _RECENT:
            series = replace(series, older=series._table(), recent=given[:0].copy())
        return series, self._data(given[overlap:], start + overlap)

    def until(self, step: int) -> "Series":
        """Forget the steps after ``step``, but never the first."""
        table = self._table()[: max(step + 1 - self.first, 1)]
        return replace(self, older=table, recent=table[:0].copy())

    def future(self, steps: Array, X: Rows | None) -> Data:
        """The steps after the last, up to the furthest of ``steps``, which X must cover."""
        count = int(steps.max(initial=self.last)) - self.last
        if count > MOST_AHEAD:
            raise ValueError(
                f"The horizon reaches {count:,} steps ahead, over the limit of {MOST_AHEAD:,}. "
                "Resample y to a coarser frequency."
            )
        r, start, rows = len(self.columns), self.last + 1, steps[steps > self.last] - self.last - 1
        if not self.encoder.sources:
            return self._data(np.full((count, r), np.nan), start)
        table = np.hstack([np.full((count, r), np.nan), self._regressors(X, start, count)])
        self._require_X(table, start, rows)
        table[:, r + np.array(self.encoder.past_only_places, int)] = np.nan
        if np.isnan(table[:, r:]).any():  # a skipped step borrows the next row that is given
            table = pd.DataFrame(table).bfill().to_numpy()
        return self._data(table, start)

    def past_with(self, X: Rows | None, rows: Array) -> Data:
        """The past, with ``X`` filling in at ``rows`` where y and X were both missing."""
        table, r = self._table(), len(self.columns)
        if np.isnan(table[rows, r:]).any():
            given = self._regressors(X, self.first, len(self))
            table = np.hstack([table[:, :r], np.where(np.isnan(table[:, r:]), given, table[:, r:])])
            self._require_X(table, self.first, rows)
        return self._data(table, self.first)
