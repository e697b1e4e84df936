"""From a long table of series to a long table of forecasts, in pandas, polars or Dask."""

import pickle
import warnings
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import narwhals as nw
import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.absent import SmallCounts
from sktime_skew.frames.cells import as_numbers, as_times
from sktime_skew.frames.panel import Key
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.series import MOST_AHEAD
from sktime_skew.frames.table import Table, read_table, to_pandas
from sktime_skew.panels.failures import EverySeriesFailed
from sktime_skew.results.tables import limits

_AT_ONCE = 2000  # series whose fits are held in memory
Tally = tuple[pd.DataFrame, SmallCounts]


def _tally(table: pd.DataFrame, time: Any, target: Any) -> Tally:
    """Return what the calendar needs of a part of the table. The times are not parsed yet."""
    y = as_numbers(table[target])[0]
    counts = pd.DataFrame({"rows": 1, "values": 1 - np.isnan(y)}, table[time].array)
    return counts.groupby(level=0, observed=True, sort=False).sum(), SmallCounts.of(y)


def _calendar(tallies: list[Tally]) -> PanelCalendar | None:
    """Return the calendar of the whole table, if any of its times can be read."""
    parts, values = zip(*tallies, strict=True)
    counts = pd.concat([part for part in parts if len(part)] or parts[:1])
    times, read = as_times(counts.index)
    counts = counts.set_axis(times)[read].groupby(level=0).sum()
    total = SmallCounts(*np.sum(values, axis=0).tolist())
    return PanelCalendar.read(counts, total) if len(counts) else None


@dataclass(frozen=True)
class _Job:
    """Forecasts a pandas table that holds whole series."""

    pickled: bytes  # the forecaster. Dask tells jobs apart by these bytes, and sees no empty dict.
    horizon: int
    series: list[Any]
    time: Any
    target: Any
    coverage: Any

    def kinds(self, times: Any) -> dict[Any, Any]:
        """Return the types of the result's columns after the keys. A failed series has no time or step."""
        if pd.api.types.is_numeric_dtype(times):
            times = "Int64"
        numbers = dict.fromkeys(["mean", "median", *limits(self.coverage)], float)
        return {self.time: times, "step": "Int64", **numbers, "error": "string"}

    def empty(self, table: pd.DataFrame, calendar: PanelCalendar | None = None) -> pd.DataFrame:
        times = table[self.time].dtype
        if calendar is not None:
            times = calendar.span.dtype
        elif not isinstance(times, pd.PeriodDtype):
            times = as_times(pd.Index(table[self.time].array[:0]))[0].dtype
        columns = {name: table[name].array[:0] for name in self.series}
        return pd.DataFrame(columns | {k: pd.array([], v) for k, v in self.kinds(times).items()})

    def __call__(self, table: pd.DataFrame, calendar: PanelCalendar | None) -> pd.DataFrame:
        rows, result = self.forecast(table, calendar)
        return pd.concat([table[self.series].iloc[rows].reset_index(drop=True), result], axis=1)

    def forecast(
        self, given: pd.DataFrame, calendar: PanelCalendar | None
    ) -> tuple[Array, pd.DataFrame]:
        """Return the result without its keys, and for each of its rows a ``given`` row that has its key."""
        empty = self.empty(given, calendar).drop(columns=self.series)
        if not len(given):
            return np.zeros(0, int), empty
        frame, forecaster = given.set_index([*self.series, self.time]), pickle.loads(self.pickled)
        table = replace(read_table(frame, "The table"), calendar=calendar)
        size = len(table.keys) if getattr(forecaster, "pool", False) else _AT_ONCE
        parts = []
        for first in range(0, len(table.keys), size):
            series = np.arange(first, min(first + size, len(table.keys)))
            batch = table.take(np.arange(*table.edges[[first, series[-1] + 1]]), series)
            parts += self._batch(forecaster, batch, first)
        kinds = empty.dtypes.to_dict()
        result = pd.concat([part.reindex(columns=list(kinds)).astype(kinds) for part in parts])
        result = result.sort_index(kind="stable")
        return table.first_rows[result.index], result.reset_index(drop=True)

    def _batch(self, forecaster: Forecaster, table: Table, first: int) -> list[pd.DataFrame]:
        """Return the forecasts, and a row for each series that has none, indexed by the series' numbers."""
        y, values = replace(table, cells=table.cells[[self.target]]).numbers("y", [self.target])
        last = np.full(len(y.keys), -1)
        np.maximum.at(last, y.series[~np.isnan(values[:, 0])], np.flatnonzero(~np.isnan(values)))
        past = np.flatnonzero(np.arange(len(y)) <= last[y.series])
        X = replace(table, cells=table.cells.drop(columns=[self.target]))
        found, errors = self._forecasts(forecaster, y.take(past), X if X.cells.shape[1] else None)
        errors |= y.faults
        numbers = dict(zip(y.keys, range(first, first + len(y.keys)), strict=True))
        failed = {
            number: errors.get(key, f"It has no value of {self.target!r}.")
            for key, number in numbers.items()
            if key not in found
        }
        parts = [pd.DataFrame({"error": failed})] if failed else []
        if found:
            labels, cells = zip(*found.values(), strict=True)
            index = np.repeat([numbers[key] for key in found], self.horizon)
            forecasts = pd.DataFrame(np.concatenate(cells), index, list(self.kinds(int))[1:-1])
            forecasts[self.time] = labels[0].append(list(labels[1:])).array
            parts.append(forecasts)
        return parts

    def _forecasts(
        self, forecaster: Forecaster, y: Table, X: Table | None
    ) -> tuple[dict[Key, tuple[pd.Index, Array]], dict[Key, str]]:
        """Return each series' ``tables.cells``, and why any has none."""
        if not len(y):
            return {}, {}
        fitted = forecaster.clone().set_params(on_error="skip")
        levels = np.array([0.5, *limits(self.coverage).values()])
        found, errors = {}, {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r".*see failures_")  # the table says so
            try:
                found = fitted.fit(y, X)._cells(np.arange(self.horizon) + 1, X, levels)
            except EverySeriesFailed as error:
                errors = error.args[0]
        return found, errors | (fitted._causes() if fitted.is_fitted else {})


def forecast_many(
    forecaster: Forecaster,
    table: Any,
    *,
    horizon: int,
    series: Any,
    time: Any,
    target: Any,
    coverage: Any = 0.9,
) -> Any:
    """Fit and forecast every series of a long table. No fit is kept.

    Parameters
    ----------
    forecaster : a forecaster of this package
        It is cloned. The table has one calendar, in any partitions.
        With ``pool=True`` on Dask, the series of each partition are pooled.
    table : pandas, polars or Dask DataFrame
        A row for each series and time, in any order. Columns that are not named below are
        regressors, and the rows after a series' last target value are their future.
    horizon : int
        How many steps to forecast after each series' last value.
    series : str or list of str
        The columns that tell the series apart.
    time, target : str
    coverage : float or list of float, default=0.9

    Returns
    -------
    DataFrame
        The same kind of table, with the columns of ``predict_table`` and ``error``. A series that fails
        has one row, with the cause in ``error``. From Dask it is lazy.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import AutoSkewForecaster, forecast_many
    >>> table = pd.DataFrame({"item": ["a", "b"] * 9, "week": sorted([*range(9)] * 2), "sold": range(18)})
    >>> forecast_many(AutoSkewForecaster(), table, horizon=3, series="item", time="week", target="sold").shape
    (6, 8)
    """
    if not isinstance(forecaster, Forecaster):
        raise TypeError(f"forecast_many takes a forecaster of this package; got {forecaster!r}.")
    in_pandas = isinstance(table, pd.DataFrame)
    frame = table if in_pandas else nw.from_native(table, pass_through=True)
    if not in_pandas and not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        raise TypeError(
            f"table must be a pandas, polars or Dask DataFrame; got {type(table).__name__}."
        )
    keys = list(series) if isinstance(series, list | tuple) else [series]
    columns, named = list(frame.columns), [*keys, time, target]
    if not keys or len(set(named)) < len(named) or not set(named) <= set(columns):
        raise ValueError(
            f"series, time and target must name different columns of {columns}; got {named}."
        )
    if taken := {*keys, time} & {"step", "mean", "median", *limits(coverage), "error"}:
        raise ValueError(f"The result has its own column {taken.pop()!r}, so rename the table's.")
    horizon = checks.whole("horizon", horizon, 1, MOST_AHEAD)
    job = _Job(cloudpickle.dumps(forecaster.clone()), horizon, keys, time, target, coverage)
    if in_pandas:
        return job(table, _calendar([_tally(table, time, target)]))
    if frame.implementation.is_dask():
        return _on_dask(job, table)
    whole = frame.lazy().collect()
    given = to_pandas(whole.to_native())
    rows, result = job.forecast(given, _calendar([_tally(given, time, target)]))
    found = nw.from_arrow(nw.from_native(result), backend=whole.implementation)
    if whole.schema[time].is_temporal() or whole.schema[time].is_integer():
        found = found.with_columns(nw.col(time).cast(whole.schema[time]))
    found = nw.concat([whole.select(keys)[rows], found], how="horizontal")
    return (found.lazy() if isinstance(frame, nw.LazyFrame) else found).to_native()


def _on_dask(job: _Job, table: Any) -> Any:
    """Return the lazy result. One pass over the times finds the calendar that every partition uses."""
    from dask import delayed

    parts = table[[job.time, job.target]].to_delayed()
    tallies = [delayed(_tally, pure=True)(part, job.time, job.target) for part in parts]
    calendar = delayed(_calendar, pure=True)(tallies)
    return table.shuffle(on=job.series).map_partitions(job, calendar, meta=job.empty(table._meta))
