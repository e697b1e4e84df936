"""The one reader: a table from pandas, polars or Dask, as series with parsed times.

A cell that cannot be read is a fault of its series. It is raised when that series is used.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.cells import as_floats, as_numbers, as_times, holds_dates, is_number
from sktime_skew.frames.panel import Key, Rows, key_index, keys_at, public_key, series_numbers
from sktime_skew.frames.panel_calendar import PanelCalendar

INDEX_PREFIX = "__index__"  # sktime's mark of the index columns of a polars or Dask frame


@dataclass(frozen=True)
class Table:
    """Each series' rows together and in time order, with the series in order of first appearance."""

    names: list[Any]  # of the levels of the keys, and then of the time
    keys: list[Key]
    series: Array  # each row's place in ``keys``
    times: pd.Index
    cells: pd.DataFrame  # as they came; its index means nothing
    faults: dict[Key, str]
    first_rows: Array  # for each series, the place of one of its rows in the frame that was read
    unlabelled: bool = False  # an array, whose rows are matched by position
    calendar: PanelCalendar | None = None  # given if the table is a part of a larger one

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def edges(self) -> Array:
        """Series k has the rows from ``edges[k]`` to before ``edges[k + 1]``."""
        return np.searchsorted(self.series, np.arange(len(self.keys) + 1))

    def take(self, rows: Array, kept: Array | None = None) -> "Table":
        """Return these ``rows``, in order. The series ``kept`` stay too, even with no row."""
        series = self.series[rows]
        present = np.unique(series if kept is None else np.append(series, kept))
        keys = [self.keys[k] for k in present.tolist()]
        return replace(
            self,
            keys=keys,
            first_rows=self.first_rows[present],
            series=np.searchsorted(present, series),
            times=self.times[rows],
            cells=self.cells.iloc[rows],
            faults={key: self.faults[key] for key in keys if key in self.faults},
        )

    def with_faults(self, bad: Array, describe: Callable[[int], str]) -> "Table":
        """Return the table with a fault, ``describe(row)``, at each series' first ``bad`` row."""
        if not bad.any():
            return self
        rows = np.flatnonzero(bad)
        first = rows[np.unique(self.series[rows], return_index=True)[1]].tolist()
        found = {self.keys[self.series[row]]: describe(row) for row in first}
        return replace(self, faults=found | self.faults)

    def numbers(self, name: str, columns: Sequence[Any]) -> tuple["Table", Array]:
        """Return the table with a fault for any cell that is no number, and these ``columns`` as floats.

        A column that the table lacks is NaN.
        """
        if all(map(is_number, self.cells.dtypes)) and self.cells.columns.tolist() == list(columns):
            return self, as_floats(self.cells)
        table, values = self, np.full((len(self), len(columns)), np.nan)
        for j, column in enumerate(columns):
            if column in self.cells:
                values[:, j], bad = as_numbers(self.cells[column])
                table = table.with_faults(bad, partial(self._no_number, name, column))
        return table, values

    def _no_number(self, name: str, column: Any, row: int) -> str:
        return (
            f"{name} has the text {self.cells[column].iloc[row]!r} in column {column!r} at "
            f"{self.times[row]}, where a number is needed. Say how to read it, as in "
            'pd.read_csv(file, thousands=",", decimal=".", na_values=["n/a"]).'
        )

    def counts(self, y: Array) -> pd.DataFrame:
        """Return how many ``rows`` there are at each time, and how many of them have ``values`` of y."""
        counts = pd.DataFrame({"rows": 1, "values": 1 - np.isnan(y).all(axis=1)}, self.times)
        return (
            counts
            if len(self.keys) == 1 and self.times.is_unique
            else counts.groupby(level=0).sum()
        )

    def split(self, values: Array, levels: Array | None = None) -> dict[Key, Rows]:
        """Return each series' rows of ``values``, and of the ``levels`` of any categories."""
        if len(self.keys) == 1:
            return {self.keys[0]: Rows(self.times, values, self.faults.get(self.keys[0]), levels)}
        spans = map(slice, self.edges[:-1].tolist(), self.edges[1:].tolist())
        return {
            key: Rows(
                self.times[span],
                values[span],
                self.faults.get(key),
                None if levels is None else levels[span],
            )
            for key, span in zip(self.keys, spans, strict=True)
        }

    def index(self) -> pd.Index:
        """Return the labels of the rows, as sktime has them."""
        if len(self.names) == 1:
            return self.times.rename(self.names[0])
        keys = key_index(self.keys, self.names).take(self.series)
        levels = [keys.get_level_values(k) for k in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, self.times], names=self.names)

    def frame(self) -> pd.DataFrame:
        """Return the cells with their labels. Raises the first fault, since its row may be missing."""
        for key, fault in self.faults.items():
            raise ValueError(f"Series {public_key(key)!r}: {fault}" if key else fault)
        frame = self.cells.set_axis(self.index())
        frame.attrs = {}
        return frame


def to_pandas(data: Any) -> Any:
    """Return a polars or Dask frame in pandas, with whole numbers kept exact. Anything else is returned."""
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray) or data is None:
        return data
    frame = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        return data
    frame = frame.lazy().collect()
    exact = {
        name: pd.array(frame[name].to_list(), str(kind))
        for name, kind in frame.schema.items()
        if kind.is_integer() and frame[name].null_count()
    }
    return frame.to_pandas().assign(**exact)


def with_marked_index(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a frame from polars or Dask, with the columns that sktime's prefix marks as its index."""
    marked = [column for column in frame if str(column).startswith(INDEX_PREFIX)]
    if marked:
        names = [column.removeprefix(INDEX_PREFIX) for column in marked]
        unnamed = [None if each == str(k) else each for k, each in enumerate(names)]
        return frame.set_index(marked).rename_axis(unnamed)
    if times := [column for column, kind in frame.dtypes.items() if kind.kind == "M"]:
        raise ValueError(
            f"{name} has times in a column. sktime finds the index of a polars or Dask frame by its name, so "
            f"pass {name}.rename({{{times[0]!r}: {INDEX_PREFIX + times[0]!r}}}), with any keys "
            "renamed likewise and standing before it."
        )
    return frame


def refuse_long(y: pd.DataFrame) -> None:
    """Raise the ``set_index`` call that a y needs if its keys or its times are in columns."""
    others = [name for name, kind in y.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    dates = [name for name in others if holds_dates(y[name])][:1]
    keys = [name for name in others if name not in dates and as_numbers(y[name][:50])[1].all()]
    if dates and not keys and not y[dates[0]].is_unique:  # the series are numbered
        keys = [name for name in y if name not in dates][:1]
    if dates:
        call = f"y.set_index({[*keys, *dates]})"
    elif keys and y.shape[1] > len(keys) and not y.index.is_unique:
        call = f"y.set_index({keys}, append=True).swaplevel()"
    else:
        return
    raise ValueError(
        f"y looks like a long table. Put its labels in the index, the time last: {call}."
    )


def _in_order(index: pd.MultiIndex, like: list[Any]) -> pd.MultiIndex:
    """Return the index with each level where ``like`` has its name. Other names keep their order."""
    names = list(index.names)
    known = {name: like.index(name) for name in names if name is not None and like.count(name) == 1}
    if len(names) != len(like):  # an X that series share: its keys are matched later
        order = sorted(range(len(names)), key=lambda k: known.get(names[k]) == len(like) - 1)
    else:
        others = iter(k for k, name in enumerate(names) if name not in known)
        order = [names.index(name) if name in known else next(others) for name in like]
    return pd.MultiIndex(
        [index.levels[k] for k in order],
        [index.codes[k] for k in order],
        names=[names[k] for k in order],
        verify_integrity=False,
    )


def shared_places(of_X: list[Any], of_y: list[Any]) -> list[int]:
    """Return where X's keys stand among y's, given the names of the levels of both."""
    given, levels = of_X[:-1], of_y[:-1]
    if len(given) == len(levels):
        return list(range(len(levels)))
    if not all(name is not None and levels.count(name) == 1 for name in given):
        raise ValueError(
            f"X must have the {len(of_y)} index levels of y at fit. To be shared by several "
            f"series, it may have only the time, or the time and some of {levels} by name."
        )
    return [levels.index(name) for name in given]


def _time_fault(name: str, label: Any) -> str:
    if pd.isna(label):
        return f"{name} has a row with no time. Give it one, or drop it."
    return (
        f"{name} has the time {label!r}, which is neither an ISO date nor a whole number. If it is a date, "
        'say how to read it, as in pd.to_datetime(index, format="%d/%m/%Y"). The time is the last '
        "level of the index."
    )


def read_table(frame: pd.DataFrame | Table, name: str, like: list[Any] | None = None) -> Table:
    """Return a frame whose index holds any keys and the times, as a table.

    ``like`` names the index levels that were seen at fit. Levels are matched with them by name.
    """
    if isinstance(frame, Table):
        return frame
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{name} has two columns named {repeated!r}. Rename or drop one.")
    index, unlabelled = frame.index, bool(frame.attrs.get("unlabelled"))
    if index.nlevels == 1:
        index = index.get_level_values(0) if isinstance(index, pd.MultiIndex) else index
        times, read = as_times(index)
        series, first_rows = np.zeros(len(index), np.int64), np.zeros(1, np.int64)
        keys: list[Key] = [()]
        if read.all() and times.is_monotonic_increasing:
            return Table([index.name], keys, series, times, frame, {}, first_rows, unlabelled)
        labels, ranks = index, pd.factorize(times, sort=True)[0]
    else:
        index = _in_order(index, like) if like else index
        series, codes = series_numbers(index), index.codes[-1]
        first_rows = np.unique(series, return_index=True)[1]
        keys, labels = keys_at(index, first_rows), None
        distinct, read = as_times(index.levels[-1])
        read = np.append(read, False)[codes]  # a null has the code -1
        times, ranks = distinct[codes], pd.factorize(distinct, sort=True)[0][codes]
    table = Table(list(index.names), keys, series, times, frame, {}, first_rows, unlabelled)
    if not read.all():
        labels = index.get_level_values(-1) if labels is None else labels
        table = table.with_faults(~read, lambda row: _time_fault(name, labels[row]))
    order = np.lexsort((ranks, series))
    order = order[read[order]]
    if len(order) == len(frame) and np.all(np.diff(order) == 1):
        return table
    return table.take(order, np.arange(len(keys)))
