"""Columns as a database or a CSV file hands them over, read as times, numbers or levels."""

import datetime
import re

import numpy as np
import pandas as pd

from sktime_skew._types import Array

_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4}([T ].*)?)|\d{4}-\d\d")
_OFFSET = r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)$"
_NUMBER = re.compile(r"\s*[-+$€£]*\s*\d[\d,.' ]*[%€]?\s*")
_AMOUNT = re.compile(r"\d[,.' ]\d")  # whole numbers as text, such as "17", are taken for codes


def is_number(dtype: object) -> bool:
    return pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def as_floats(frame: pd.DataFrame | pd.Series) -> Array:
    """Return a fresh, writable float64 copy, with every kind of missing value as NaN."""
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")


def as_times(labels: pd.Index) -> tuple[pd.Index, Array]:
    """Return the labels as timestamps, periods or integers, and which of them could be read."""
    if isinstance(labels.dtype, pd.ArrowDtype) and labels.dtype.kind == "M":
        labels = pd.Index(labels.array.__arrow_array__().to_pandas(date_as_object=False))
    elif (
        len(labels)
        and not is_number(labels.dtype)
        and not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    ):
        labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) or labels.dtype == np.int64:
        return labels, np.asarray(labels.notna())
    if is_number(labels.dtype):
        whole = as_floats(labels) % 1 == 0
        return pd.Index(labels.where(whole, 0).to_numpy(np.int64)), whole
    # pandas holds one zone in an index, so times with several offsets are held in UTC.
    offsets = labels.dropna().astype(str).str.extract(_OFFSET, expand=False).nunique(dropna=False)
    times = pd.to_datetime(labels.astype(str), format="ISO8601", errors="coerce", utc=offsets > 1)
    return times, np.asarray(times.notna())


def as_numbers(column: pd.Series) -> tuple[Array, Array]:
    """Return the column as floats, and which cells hold something that is no number."""
    if is_number(column.dtype):
        return as_floats(column), np.zeros(len(column), bool)
    values = as_floats(pd.to_numeric(column.astype(object), errors="coerce"))
    return values, np.isnan(values) & pd.notna(as_levels(column))


def as_levels(column: pd.Series) -> Array:
    """Return the column as objects, with None for each blank."""
    codes, levels = pd.factorize(column)
    named = np.full(len(levels) + 1, None)  # a null has the code -1
    for k, level in enumerate(levels.tolist()):
        named[k] = None if isinstance(level, str) and not level.strip() else level
    return named[codes]


def holds_dates(column: pd.Series) -> bool:
    first = next(iter(column.dropna().head(1)), None)
    written = isinstance(first, str) and bool(_DATE.fullmatch(first))
    return written or isinstance(first, datetime.date | pd.Period)


def holds_amounts(column: pd.Series) -> bool:
    """Whether a column of X is numeric, and no category. A few bad cells do not make it one."""
    if is_number(column.dtype) or isinstance(column.dtype, pd.CategoricalDtype):
        return is_number(column.dtype)
    distinct = column.dropna().unique().tolist()
    texts = [each for each in distinct if isinstance(each, str)]
    written = [each for each in texts if _NUMBER.fullmatch(each)]
    numbers = sum(pd.api.types.is_number(each) or pd.api.types.is_bool(each) for each in distinct)
    plain = numbers > 0 or any(map(_AMOUNT.search, written))
    return plain and 2 * (numbers + len(written)) > len(distinct)
