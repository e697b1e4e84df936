"""From a long table of series to a long table of forecasts, in pandas, polars or Dask."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.panel import public_key
from sktime_skew.frames.series import MOST_AHEAD
from sktime_skew.frames.tidy import as_times
from sktime_skew.panels.panel import EverySeriesFailed
from sktime_skew.results.tables import limits

_AT_ONCE = 2000  # series whose fits are held in memory


@dataclass(frozen=True)
class _Job:
    """Forecasts a pandas table that holds whole series."""

    forecaster: Forecaster
    horizon: int
    series: list[Any]
    time: Any
    target: Any
    coverage: Any

    def empty(self, table: pd.DataFrame) -> pd.DataFrame:
        """The result's columns and their types. A failed series has no time and no step."""
        kind = table[self.time].dtype
        if pd.api.types.is_integer_dtype(kind):
            kind = "Int64"
        elif isinstance(kind, pd.ArrowDtype) and (zone := getattr(kind.pyarrow_dtype, "tz", None)):
            kind = pd.DatetimeTZDtype(tz=zone)
        elif isinstance(kind, pd.ArrowDtype) or not (
            kind.kind == "M" or isinstance(kind, pd.PeriodDtype)
        ):
            kind = "M8[ns]"
        numbers = dict.fromkeys(["mean", "median", *limits(self.coverage)], float)
        kinds = {self.time: kind, "step": "Int64", **numbers, "error": "string"}
        columns = {name: table[name].array[:0] for name in self.series}
        return pd.DataFrame(columns | {name: pd.array([], dtype) for name, dtype in kinds.items()})

    def __call__(self, table: pd.DataFrame) -> pd.DataFrame:
        empty = self.empty(table)
        if not len(table):
            return empty
        numbers = table.groupby(self.series, dropna=False, observed=True).ngroup().to_numpy()
        batches = numbers * 0 if getattr(self.forecaster, "pool", False) else numbers // _AT_ONCE
        parts = [part for _, rows in table.groupby(batches) for part in self._batch(rows)]
        kinds = {
            name: "category" if kind == "category" else kind for name, kind in empty.dtypes.items()
        }
        parts = [part.reindex(columns=empty.columns).astype(kinds) for part in parts if len(part)]
        return pd.concat(parts, ignore_index=True).astype(kinds)

    def _keys(self, table: pd.DataFrame) -> list[Any]:
        rows = table[self.series].drop_duplicates().itertuples(index=False, name=None)
        return [
            public_key(tuple(np.nan if pd.isna(each) else each for each in row)) for row in rows
        ]

    def _batch(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        """The forecasts, and a row for each series that has none."""
        labels, keys = [*self.series, self.time], self._keys(table)
        table = table.reset_index(drop=True)
        table[self.time] = as_times(pd.Index(table[self.time]), "the table")
        errors = dict.fromkeys(keys, f"It has no value of {self.target!r}.")
        for bad, cause in (
            (table.duplicated(labels), f"It has two rows with the same {self.time!r}."),
            (table[self.time].isna(), f"It has a row with no {self.time!r}."),
        ):
            errors |= dict.fromkeys(self._keys(table[bad[table.index]]), cause)
            table = table[~self._by_series(bad[table.index], table).transform("any")]
        table = table.sort_values(self.time, kind="stable")
        latest_first = table[::-1]
        past = self._by_series(latest_first[self.target].notna(), latest_first).cummax()[::-1]
        frame, forecasts = table.set_index(labels), pd.DataFrame(columns=labels)
        X = frame.drop(columns=[self.target]) if frame.shape[1] > 1 else None
        fitted = self.forecaster.clone().set_params(on_error="skip")
        try:
            if past.any():
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", r".*see failures_")  # the table says so
                    fitted.fit(frame.loc[past.to_numpy(bool), [self.target]], X)
                    forecasts = fitted.predict_table(np.arange(self.horizon) + 1, X, self.coverage)
        except EverySeriesFailed as error:
            errors |= {public_key(key): text for key, text in error.args[0].items()}
        errors |= fitted.failures_ if fitted.is_fitted else {}
        done = set(self._keys(forecasts))
        failed = [
            (*(key if self.series[1:] else [key]), errors[key]) for key in keys if key not in done
        ]
        return [forecasts, pd.DataFrame(failed, columns=[*self.series, "error"])]

    def _by_series(self, values: pd.Series, table: pd.DataFrame) -> Any:
        return values.groupby([table[name] for name in self.series], dropna=False, observed=True)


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
        It is cloned. With ``pool=True`` on Dask, the series of each partition are pooled.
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
    library = type(table).__module__.partition(".")[0].removesuffix("_expr")
    if library not in ("polars", "dask") and not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"table must be a pandas, polars or Dask DataFrame; got {type(table).__name__}."
        )
    keys = list(series) if isinstance(series, list | tuple) else [series]
    columns = table.collect_schema().names() if library == "polars" else list(table.columns)
    named = [*keys, time, target]
    if not keys or len(set(named)) < len(named) or not set(named) <= set(columns):
        raise ValueError(
            f"series, time and target must name different columns of {columns}; got {named}."
        )
    job = _Job(
        forecaster.clone(),
        checks.whole("horizon", horizon, 1, MOST_AHEAD),
        keys,
        time,
        target,
        coverage,
    )
    if library == "dask":
        return table.shuffle(on=keys).map_partitions(job, meta=job.empty(table._meta))
    if library == "polars":
        import polars

        given = table.lazy().collect()
        kept = [*keys, *([time] if given.schema[time] != polars.String else [])]
        result = polars.from_pandas(job(given.to_pandas())).cast({k: given.schema[k] for k in kept})
        return result.lazy() if isinstance(table, polars.LazyFrame) else result
    return job(table)
