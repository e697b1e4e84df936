"""Frames as a database or a CSV file hands them over, put in the form that sktime takes."""

import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.frames.panel import series_numbers

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:.*)?)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([T ].*)?")
_NUMBER = re.compile(r"\s*[-+$€£]*\s*\d[\d,.' ]*[%€]?\s*")
_SEPARATED = re.compile(r"\d[,' ]\d")


def _is_text(dtype: Any) -> bool:
    return pd.api.types.is_string_dtype(dtype)  # object too


def _holds_dates(column: pd.Series) -> bool:
    first = next(iter(column.dropna().head(1)), None)
    written = isinstance(first, str) and bool(_ISO.fullmatch(first) or _DATE.fullmatch(first))
    return written or isinstance(first, datetime.date | pd.Period)


def as_times(labels: pd.Index, name: str) -> pd.Index:
    if not _is_text(labels.dtype) or len(labels) == 0:
        return labels
    if not isinstance(labels[0], str | datetime.date):
        return pd.Index(labels.tolist(), name=labels.name)
    for label in labels.unique():
        if isinstance(label, str) and not _ISO.fullmatch(label):
            raise ValueError(
                f"The index of {name} has the text {label!r}, which is not an ISO date. Say how to "
                'read it, as in pd.to_datetime(index, format="%d/%m/%Y"), or dayfirst=True.'
            )
    offsets = {pd.Timestamp(label).utcoffset() for label in labels.unique()}
    return pd.to_datetime(labels, format="ISO8601", utc=len(offsets) > 1)


def _in_time_order(data: Any, name: str) -> Any:
    """Each series' rows together and sorted, with the series in order of first appearance."""
    index, times = data.index, data.index.get_level_values(-1)
    if _is_text(times.dtype):
        outer = [index.get_level_values(k) for k in range(index.nlevels - 1)]
        times = as_times(times, name)
        data = data.set_axis(pd.MultiIndex.from_arrays([*outer, times]) if outer else times)
    if index.nlevels == 1:
        return data if times.is_monotonic_increasing else data.sort_index(kind="stable")
    order = np.lexsort((pd.factorize(times, sort=True)[0], series_numbers(index)))
    return data if np.all(np.diff(order) == 1) else data.iloc[order]


def _refuse_long(y: pd.DataFrame) -> None:
    others = [name for name, kind in y.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    dates = [name for name in others if _holds_dates(y[name])][:1]
    texts = [name for name in others if name not in dates and isinstance(y[name].iloc[0], str)]
    keys = [name for name in texts if not _NUMBER.fullmatch(y[name].iloc[0])]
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


def _as_numbers(column: pd.Series, name: str) -> pd.Series:
    """Objects that are numbers as floats. Text is a category, unless it looks like numbers."""
    given = column.dropna()
    if all(isinstance(value, numbers.Number | np.bool_) for value in given):
        return column.map(float, na_action="ignore").where(column.notna(), np.nan).astype(float)
    texts = given[[isinstance(value, str) for value in given]]
    separated = texts[[bool(_SEPARATED.search(text)) for text in texts]]
    numeric = len(texts) and all(_NUMBER.fullmatch(text) for text in texts.unique())
    categories = (
        not (numeric and len(separated))
        if name == "X"
        else not numeric and len(texts) == len(given)
    )
    if categories:  # sktime refuses those in y
        return column
    odd = next(part for part in (separated, texts, given) if len(part))
    raise ValueError(
        f"{name} has the text {odd.iloc[0]!r} at {odd.index[0]}, where a number is needed. Say how "
        'to read it, as in pd.read_csv(file, thousands=",", decimal="."), or '
        'pd.to_numeric(column.str.replace(",", "")).'
    )


def _from_arrow(values: Any) -> Any:
    """A column or an index of Arrow times or decimals, as the plain kind."""
    if not isinstance(values.dtype, pd.ArrowDtype):
        return values
    kind = values.dtype.pyarrow_dtype
    if str(kind).startswith(("timestamp", "date")) and isinstance(values, pd.Index):
        times = values.array.__arrow_array__().to_pandas(date_as_object=False)
        return pd.DatetimeIndex(times, name=values.name)
    plain_index = isinstance(values, pd.Index) and values.dtype.kind in "iu" and not values.hasnans
    return (
        values.astype(float)
        if str(kind).startswith("decimal")
        else values.astype(np.int64)
        if plain_index
        else values
    )


def _without_arrow(data: Any) -> Any:
    index = data.index
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    if isinstance(levels[-1].dtype, pd.ArrowDtype):
        times = _from_arrow(levels[-1])
        data = data.set_axis(
            index.set_levels(times, level=len(levels) - 1) if levels[1:] else times
        )
    if isinstance(data, pd.Series):
        return _from_arrow(data)
    for place in [k for k, kind in enumerate(data.dtypes) if isinstance(kind, pd.ArrowDtype)]:
        data = data.copy(deep=False)
        data.isetitem(place, _from_arrow(data.iloc[:, place]))
    return data


def tidy(data: Any, name: str) -> Any:
    """y or X with times for labels, rows in order, and numbers as numbers. It guesses nothing."""
    if type(data).__module__.startswith("polars") and hasattr(data, "schema"):
        times = [key for key, kind in data.schema.items() if kind.is_temporal()]
        if times and not times[0].startswith("__index__"):
            raise ValueError(
                f"{name} is a polars frame with times in a column. sktime finds an index by its name, so "
                f"pass {name}.rename({{{times[0]!r}: {'__index__' + times[0]!r}}})."
            )
    if isinstance(data, np.ndarray) and data.dtype == object and data.ndim < 3:
        return tidy(pd.DataFrame(data), name).to_numpy().reshape(data.shape)
    if not isinstance(data, pd.Series | pd.DataFrame) or len(data) == 0:
        return data
    data = _without_arrow(data)
    if isinstance(data, pd.Series):
        return _in_time_order(_as_numbers(data, name) if _is_text(data.dtype) else data, name)
    if data.size and isinstance(data.iloc[0, 0], pd.Series):  # sktime's nested panel
        return data
    if name == "y" and data.index.nlevels == 1:
        _refuse_long(data)
    for place in [k for k, kind in enumerate(data.dtypes) if _is_text(kind)]:
        data = data.copy(deep=False)
        data.isetitem(place, _as_numbers(data.iloc[:, place], name))
    return _in_time_order(data, name)
