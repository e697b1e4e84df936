"""One series on its time grid, with everything seen of it so far."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.absent import absent_means_zero, blank_at_zero
from sktime_skew.frames.calendar import clock_shifts, days_of
from sktime_skew.frames.grid import SHORT_RUN, Grid
from sktime_skew.frames.interventions import Intervention, Span
from sktime_skew.frames.mixed_steps import refuse_finer_X, refuse_longer_totals
from sktime_skew.frames.off_grid import on_the_grid
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.panel_calendar import STRAY_GAP, PanelCalendar, series_grid, stray_step
from sktime_skew.frames.regressors import Encoder, yes_or_no
from sktime_skew.models.base import Data
from sktime_skew.records import UNSAVED, saved

MOST_STEPS = 10_000_000
MOST_AHEAD = 100_000
_RECENT = 1024


def check_rows(rows: Rows, name: str, columns: list[Any]) -> None:
    """Raise the first fault of these rows: a cell that was not read, a repeat or an infinity."""
    if rows.fault:
        raise ValueError(rows.fault)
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


def _read_grid(key: _Labels, usual: Grid | None, needs_grid: bool) -> tuple[Grid, Array, pd.Index]:
    """Return the grid of some labels, their steps on it, and the labels with any stray one moved there."""
    labels = key.index
    if needs_grid and not (usual and usual.locate(labels)[1].all()):
        labels = on_the_grid(labels)
    grid = series_grid(labels, usual, needs_grid)
    if grid.kind == "uneven" and needs_grid:
        closest = int(np.argmin(np.diff(grid.times)))
        raise ValueError(
            f"The timestamps of y lie on no regular grid that they come near filling (see "
            f"{labels[closest]} and {labels[closest + 1]}). Resample y and drop any stray timestamp, "
            "or use GammaBetaForecaster, which takes uneven times. With one row a month, use "
            'y.to_period("M").'
        )
    return grid, grid.steps(labels), labels


def _moved(y: Rows, X: Rows | None, labels: pd.Index) -> tuple[Rows, Rows | None, tuple[str, ...]]:
    """Return y with these ``labels``, X with the same rows moved, and a warning of them."""
    moved = np.flatnonzero(labels != y.labels)
    doubt = (
        f"{len(moved)} row(s) lay just off the time grid and were put on it, such as "
        f"{y.labels[moved[0]]}, which is read as {labels[moved[0]]}."
    )
    if X is not None and isinstance(X.labels, pd.DatetimeIndex):
        places = y.labels.get_indexer(X.labels)
        X = X._replace(labels=X.labels.where(places < 0, labels[places]))
    return y._replace(labels=labels), X, (doubt,)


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
    absent: str = "auto"  # what an absent row is; "auto" is missing until it is plainly zero
    interventions: tuple[Intervention, ...] = ()  # in the order of their starts
    doubts: tuple[str, ...] = field(default=(), metadata=UNSAVED)  # about how it was first read

    @classmethod
    def read(
        cls,
        y: Rows,
        X: Rows | None,
        columns: list[Any],
        encoder: Encoder,
        needs_grid: bool,
        absent: str = "auto",
        calendar: PanelCalendar | None = None,
    ) -> "Series":
        """Return the series with these rows. ``encoder`` and ``calendar`` are its panel's."""
        check_rows(y, "y", columns)
        read_grid = _read_short_grid if len(y.labels) <= SHORT_RUN else _read_grid
        usual = calendar.grid if calendar and calendar.grid.kind != "uneven" else None
        grid, steps, labels = read_grid(_Labels(y.labels), usual, needs_grid)
        y, X, doubts = (y, X, ()) if labels.equals(y.labels) else _moved(y, X, labels)
        if encoder.categories or encoder.knots:
            if X is None:
                raise ValueError(f"X is missing: it has no rows for column {encoder.columns[0]!r}.")
            check_rows(X, "X", encoder.numeric)
            own = grid.locate(X.labels)[0]
            encoder = encoder.of_series(X, (own >= 0) & (own <= steps[-1]), calendar is None)
        complete = len(steps) > 1 and steps[-1] == len(steps) - 1 and not np.isnan(y.values).any()
        may_go_on = absent == "zero" or (calendar is not None and calendar.lacks_zeros)
        if complete and not may_go_on and not encoder.sources:
            table, nothing = y.values.copy(), y.values[:0].copy()
            return cls(grid, columns, encoder, 0, table, nothing, absent, doubts=doubts)
        empty = np.isnan(y.values).all(axis=0)
        if empty.any():
            raise ValueError(
                f"y has no values in column {columns[int(np.argmax(empty))]!r}: it is all NaN "
                f"from {y.labels[0]} on. Give at least one value, or drop the series."
            )
        first = int(steps[np.argmin(np.isnan(y.values).all(axis=1))])
        nothing = np.empty((0, len(columns) + len(encoder.sources)))
        series = cls(grid, columns, encoder, first, nothing, nothing, absent)
        usable = series._usable(y, X)
        if usable.any():  # else the error comes from the first value
            series = replace(series, first=int(steps[np.argmax(usable)]))
            if np.argmax(usable) > len(usable) / 2 + first:
                start = y.labels[np.argmax(usable)]
                doubts += (f"X is incomplete until {start}, so most of y is left out.",)
        empty_series, series = series, series._merge(y, X, calendar)[0]
        if blank := blank_at_zero(*np.hsplit(series._table(), [len(columns)])):
            encoder = encoder._replace(blank_at_zero=blank)
            series = replace(empty_series, encoder=encoder)._merge(y, X, calendar)[0]
        if series.absent != "zero":
            refuse_longer_totals(y.labels, steps, y.values, -np.inf)
        return replace(series, older=series._table(), recent=nothing, doubts=doubts)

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

    def values(self) -> Array:
        """Return y (n, r) as it was recorded, with the rows that an intervention keeps from the model."""
        return self._table()[:, : len(self.columns)]

    def last_values(self) -> list[float]:
        return list((self.recent if len(self.recent) else self.older)[-1, : len(self.columns)])

    @cached_property
    def spans(self) -> list[tuple[Intervention, Span]]:
        return [(each, each.span(self.first, self.values())) for each in self.interventions]

    def is_planned(self, step: float, closed: bool = False) -> bool:
        """Return whether an intervention, or else one that has ``closed`` it, is open at this ``step``."""
        return bool(self.interventions) and any(
            span.start <= step < span.stop and span.settled is None and (told.closes or not closed)
            for told, span in self.spans
        )

    def _with_interventions(self, data: Data) -> Data:
        """Return the data without the rows of open interventions, and with a shift for each settled one."""
        for _, span in self.spans:
            data.y[span.holds(data.start + np.arange(len(data.y)))] = np.nan
        return data._replace(
            shifts=tuple(
                s.start for _, s in self.spans if s.settled is not None and s.start == s.stop
            )
        )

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
        data = Data(table[:, :r].copy(), X, start, times, flags, last_days, first_days, shifts)
        return self._with_interventions(data) if self.interventions else data

    def past(self) -> Data:
        return self._data(self._table(), self.first)

    def between(self, first: int, end: int) -> Data:
        """Return the steps from ``first`` to before ``end``. The cost does not grow with the history."""
        a, b, older = first - self.first, end - self.first, len(self.older)
        table = np.concatenate(
            [self.older[a:b], self.recent[max(a - older, 0) : max(b - older, 0)]]
        )
        return self._data(table, first)

    def corrects(self, before: "Series", until: int) -> bool:
        """Whether a number that the series had ``before``, up to the step ``until``, is now another."""
        known = before._table()[: until + 1 - before.first]
        now = self._table()[before.first - self.first :][: len(known)]
        seen = ~np.isnan(known[:, : len(self.columns)]).all(axis=1)
        return bool(np.any(np.abs(now - known)[seen] > 0))

    def regressors(self, X: Rows | None, start: int, count: int) -> Array:
        """X at ``count`` steps from ``start``, NaN where it has no row."""
        values = np.full((count, len(self.encoder.sources)), np.nan)
        if X is not None and values.size:
            check_rows(X, "X", self.encoder.numeric)
            steps, exact = self.grid.locate(X.labels)
            if not exact.all():
                refuse_finer_X(self.grid, X.labels[(steps >= start - 1) & (steps <= start + count)])
            inside = np.flatnonzero(exact & (steps >= start) & (steps < start + count))
            values[steps[inside] - start] = self.encoder.stored(X, inside)
        for k in self.encoder.blank_at_zero:
            if (blank := values[:, k] == 0).any():  # it is as it last was
                before = self._table()[: max(start - self.first, 0), len(self.columns) + k]
                known = (
                    pd.Series(np.r_[before, np.where(blank, np.nan, values[:, k])]).ffill().bfill()
                )
                values[blank, k] = known.to_numpy()[len(before) :][blank]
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

    def update(
        self, y: Rows, X: Rows | None, calendar: PanelCalendar | None = None
    ) -> tuple["Series", Data | None]:
        """Return the series with these rows, and the new steps; None for those if old ones changed."""
        check_rows(y, "y", self.columns)
        if (
            isinstance(y.labels, pd.RangeIndex)
            and y.labels.start == self.grid.origin == self.first == 0
        ):
            self._refuse_renumbered(y)
        series, new = self.reaching(y.labels)._with_levels(y, X)._merge(y, X, calendar)
        if series.last - self.last > len(y.labels) and series.absent != "zero":
            values = series.values()[-_RECENT:]
            rows = np.flatnonzero(~np.isnan(values).all(axis=1))
            steps = series.last + 1 - len(values) + rows
            refuse_longer_totals(series.grid.labels(steps), steps, values[rows], self.last)
        return series, new

    def _with_levels(self, y: Rows, X: Rows | None) -> "Series":
        """Return the series with a column for each level that first occurs beside a value of ``y``."""
        if X is None or X.levels is None:
            return self
        rows = X.labels.isin(y.labels[~np.isnan(y.values).all(axis=1)])
        if (encoder := self.encoder.including(X, rows)) is self.encoder:
            return self
        table, r = self._table(), len(self.columns)
        table = np.hstack([table[:, :r], self.encoder.recoded(table[:, r:], encoder)])
        return replace(self, encoder=encoder, older=table, recent=table[:0].copy())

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
        if self.grid.kind != "uneven" or not len(labels) or isinstance(labels, pd.PeriodIndex):
            return self
        return replace(self, grid=self.grid.including(labels, self.last + 1))

    def _usable(self, y: Rows, X: Rows | None) -> Array:
        """Which rows of y have a value, and all of X. A series starts at the first that does."""
        usable = np.asarray(~np.isnan(y.values).all(axis=1))
        if not self.encoder.sources:
            return usable
        if X is not None:
            check_rows(X, "X", self.encoder.numeric)
        complete = y.labels[:0] if X is None else X.labels[~np.isnan(X.values).any(axis=1)]
        steps, exact = self.grid.locate(complete)
        return usable & np.isin(self.grid.steps(y.labels), steps[exact])

    def _refuse_stray(self, steps: Array, calendar: PanelCalendar | None) -> None:
        """Raise if one of the new ``steps`` lies so far from the others that its date must be wrong."""
        ends = np.sort(np.append(steps, [self.first, self.last]))
        gaps = np.diff(ends)[(ends[1:] > self.last) | (ends[:-1] < self.first)]
        if self.grid.kind == "uneven" or len(self) + len(steps) > 1 and np.all(gaps <= STRAY_GAP):
            return
        every = np.union1d(np.arange(self.first, self.last + 1), steps)
        if (stray := stray_step(every, self.grid, calendar)) is not None and stray in steps:
            raise ValueError(
                f"y has a stray timestamp, {self.grid.labels(np.array([stray]))[0]}, far from all the "
                "others. Correct it, or drop the row. If it is right, give the rows between as NaN."
            )

    def _check_span(self, first: int, last: int) -> None:
        if last - first >= MOST_STEPS:
            edges = self.grid.labels(np.array([first, last]))
            raise ValueError(
                f"From {edges[0]} to {edges[1]} the time grid has {last - first + 1:,} steps, over "
                f"the limit of {MOST_STEPS:,}. Drop any stray timestamp, or resample y."
            )

    def _absent_zeros(
        self, steps: Array, y: Array, first: int, calendar: PanelCalendar | None
    ) -> tuple[str, Array]:
        """Return what an absent row means, given these new rows, and the steps that then become zeros.

        Zeros go on to the panel's latest time.
        """
        last, none = int(steps.max(initial=self.last)), steps[:0]
        in_table = calendar is not None and calendar.lacks_zeros
        new = np.sum(((steps >= first) & (steps < self.first)) | (steps > self.last))
        unbroken = new == last + 1 - first - len(self) and self.absent == "auto" and not in_table
        if unbroken or self.absent == "missing" or self.grid.kind == "uneven":
            return self.absent, none
        until = max(last, calendar.steps(self.grid)[1]) if calendar else last
        self._check_span(first, until)
        absent = np.setdiff1d(np.r_[first : self.first, self.last + 1 : until + 1], steps)
        if self.absent == "zero" or not len(absent):
            return self.absent, absent
        values = np.full((last + 1 - first, len(self.columns)), np.nan)
        values[self.first - first :][: len(self)] = known = self._table()[:, : len(self.columns)]
        values[steps[steps >= first] - first] = y[steps >= first]
        if not absent_means_zero(values, in_table):
            return "auto", none
        earlier = self.first + np.flatnonzero(np.isnan(known).all(axis=1))
        return "zero", np.union1d(absent, np.setdiff1d(earlier, steps))

    def _with_X_carried(self, table: Array, start: int) -> Array:
        """Return rows from ``start`` with X filled in: a yes/no column with no, any other as it last was."""
        r, before = len(self.columns), self._table()[: max(start - self.first, 0)]
        X = np.vstack([before[:, r:], table[:, r:]])
        filled = np.where(yes_or_no(X), np.nan_to_num(X), pd.DataFrame(X).ffill().to_numpy())
        return np.hstack([table[:, :r], filled[len(before) :]])

    def _merge(
        self, y: Rows, X: Rows | None, calendar: PanelCalendar | None
    ) -> tuple["Series", Data | None]:
        steps, r, first = self.grid.steps(y.labels), len(self.columns), self.first
        self._refuse_stray(steps, calendar)
        if len(steps) and steps[0] < first:
            first = int(steps[self._usable(y, X)].min(initial=first))
        self._check_span(first, int(steps.max(initial=self.last)))
        absent, zeros = self._absent_zeros(steps, y.values, first, calendar)
        touched = np.concatenate([steps, zeros])
        start = max(first, int(touched.min(initial=self.last + 1)))
        given = np.full((touched.max(initial=self.last) - start + 1, self.older.shape[1]), np.nan)
        given[steps[steps >= start] - start, :r] = y.values[steps >= start]
        given[zeros - start, :r] = 0.0
        given[:, r:] = self.regressors(X, start, len(given))
        overlap = self.last + 1 - start
        if overlap:  # NaN does not erase what is known
            table = np.concatenate(
                [np.full((self.first - first, given.shape[1]), np.nan), self._table()]
            )
            known = table[start - first :]
            given[:overlap] = np.where(np.isnan(given[:overlap]), known, given[:overlap])
        if len(zeros) and np.isnan(given[zeros - start]).any():
            given[zeros - start] = self._with_X_carried(given, start)[zeros - start]
        self._require_X(given, start, np.flatnonzero(~np.isnan(given[:, :r]).all(axis=1)), True)
        if overlap and not np.array_equal(given[:overlap], known, equal_nan=True):
            table = np.concatenate([table[: start - first], given])
            return replace(
                self, first=first, older=table, recent=table[:0].copy(), absent=absent
            ), None
        series = replace(self, recent=np.concatenate([self.recent, given[overlap:]]), absent=absent)
        if len(series.recent) > _RECENT:
            series = replace(series, older=series._table(), recent=given[:0].copy())
        return series, series._data(given[overlap:], start + overlap)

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
        table = np.hstack([np.full((count, r), np.nan), self.regressors(X, start, count)])
        self._require_X(table, start, rows)
        table[:, r + np.array(self.encoder.past_only_places, int)] = np.nan
        if np.isnan(table[:, r:]).any():  # a skipped step borrows the next row that is given
            table = pd.DataFrame(table).bfill().to_numpy()
        return self._data(table, start)

    def gap(self, first: int, last: int) -> Data:
        """Return past steps whose y is missing, with X carried into them where it is missing too."""
        table = self._table()[first - self.first : last + 1 - self.first]
        return self._data(self._with_X_carried(table, first), first)

    def past_with(self, X: Rows | None, rows: Array) -> Data:
        """The past, with ``X`` filling in at ``rows`` where y and X were both missing."""
        table, r = self._table(), len(self.columns)
        if np.isnan(table[rows, r:]).any():
            given = self.regressors(X, self.first, len(self))
            table = np.hstack([table[:, :r], np.where(np.isnan(table[:, r:]), given, table[:, r:])])
            self._require_X(table, self.first, rows)
        return self._data(table, self.first)
