"""Dates that are written as something else: integers such as 202312, or local midnights in UTC."""

import zoneinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from sktime_skew._types import Array

DAYS, WEEKS, MONTHS, QUARTERS = "YYYYMMDD", "YYYYWW", "YYYYMM", "YYYY0Q"
SHORT_QUARTERS = "YYYYQ"
UTC, NAIVE_UTC = "UTC", "UTC with no zone"
_FREQUENCIES = {DAYS: "D", WEEKS: "W-MON", MONTHS: "MS", QUARTERS: "QS", SHORT_QUARTERS: "QS"}
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


def _integer_writing(numbers: Array) -> str:
    low, high = numbers[0], numbers[-1]
    if 10_000 * _FIRST_YEAR < low <= high < 10_000 * _LAST_YEAR:
        return DAYS if _from_integers(numbers, DAYS).notna().all() else ""
    if 10 * _FIRST_YEAR < low <= high < 10 * _LAST_YEAR:
        return SHORT_QUARTERS if set(numbers % 10) == {1, 2, 3, 4} and high - low > 4 else ""
    if not 100 * _FIRST_YEAR < low <= high < 100 * _LAST_YEAR:
        return ""
    largest = np.max((numbers - 1) % 100) + 1
    if largest == 4 and low // 100 < high // 100:
        return QUARTERS
    return MONTHS if largest <= 12 else WEEKS if largest <= 53 else ""


def _from_integers(numbers: Array, writing: str) -> pd.DatetimeIndex:
    if writing == SHORT_QUARTERS:
        numbers, writing = numbers // 10 * 100 + numbers % 10, QUARTERS
    if writing == QUARTERS:
        numbers, writing = numbers + 2 * (numbers % 100 - 1), MONTHS
    ending, pattern = {DAYS: ("", "%Y%m%d"), MONTHS: ("01", "%Y%m%d"), WEEKS: ("1", "%G%V%u")}[
        writing
    ]
    return pd.to_datetime(pd.Index(numbers).astype(str) + ending, format=pattern, errors="coerce")


@lru_cache(maxsize=16)
def _zone_of_midnights(seconds: tuple[int, ...]) -> str | None:
    """Return a time zone in which all these times since 1970 are midnights, if there is one."""
    times = pd.to_datetime(list(seconds), unit="s", utc=True).to_pydatetime()
    for name in sorted(zoneinfo.available_timezones()):
        zone = zoneinfo.ZoneInfo(name)
        if all(local.hour == local.minute == 0 for local in (t.astimezone(zone) for t in times)):
            return name
    return None


def read_writing(labels: pd.Index) -> tuple[str, pd.Index]:
    """Return how sorted ``labels`` write their dates, or "" if plainly, and the dates themselves."""
    if labels.dtype.kind == "i" and not isinstance(labels, pd.RangeIndex):
        if not (writing := _integer_writing(labels.to_numpy())):
            return "", labels
        dates = as_dates(labels, writing)
        single = len(dates) == 1
        return writing, pd.DatetimeIndex(dates, freq=_FREQUENCIES[writing]) if single else dates
    if (
        isinstance(labels, pd.DatetimeIndex)
        and str(labels.tz) in ("None", "UTC")
        and not labels.freq
    ):
        seconds = labels.values.astype("M8[s]").view(np.int64)
        moves = 1 < len(np.unique(seconds % 86_400)) <= 3 and np.diff(seconds).min() >= 23 * 3600
        if moves and (zone := _zone_of_midnights(tuple(seconds.tolist()))):
            writing = UTC if labels.tz else NAIVE_UTC
            return writing, as_dates(labels, writing).tz_convert(zone)
    return "", labels


def as_dates(labels: pd.Index, writing: str) -> pd.Index:
    """Return the dates that the labels stand for. Labels of another kind are returned as they are."""
    if writing == NAIVE_UTC and isinstance(labels, pd.DatetimeIndex) and labels.tz is None:
        return labels.tz_localize("UTC")
    if writing not in _FREQUENCIES or labels.dtype.kind != "i":
        return labels
    dates = _from_integers(labels.to_numpy(), writing)
    if dates.hasnans:
        raise ValueError(
            f"The times are read as dates, written {writing}, but {labels[dates.isna()][0]} is no such "
            "date. Turn them into dates with pd.to_datetime, or number the rows with reset_index."
        )
    return dates


def as_written(dates: pd.Index, writing: str) -> pd.Index:
    """Return the labels of these dates. It is the inverse of ``as_dates``."""
    if writing in (UTC, NAIVE_UTC):
        return dates.tz_convert("UTC" if writing == UTC else None)
    if writing == WEEKS:
        iso = dates.isocalendar().to_numpy(np.int64)
        return pd.Index(100 * iso[:, 0] + iso[:, 1])
    if writing == SHORT_QUARTERS:
        return (10 * dates.year + dates.quarter).astype(np.int64)
    numbers = 100 * dates.year + (dates.quarter if writing == QUARTERS else dates.month)
    return (100 * numbers + dates.day if writing == DAYS else numbers).astype(np.int64)
