"""Which calendar period each step of a series counts in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.spacing import MONTH_NAMES

_LONGER = 1.2  # than another period of its kind, at most: months differ by a tenth


def period_frequency(freq: Any) -> Any:
    """From a pandas frequency of periods, or of their first or last days."""
    name = getattr(freq, "freqstr", freq)
    if isinstance(name, str) and (edge := re.fullmatch(r"([MQY])([SE])(?:-([A-Z]{3}))?", name)):
        month = (
            edge[3]
            if edge[2] == "E" or edge[3] not in MONTH_NAMES
            else MONTH_NAMES[MONTH_NAMES.index(edge[3]) - 1]
        )
        name = edge[1] + (f"-{month}" if month else "")
    try:
        found = pd.Period("2000", name).freq if isinstance(name, str) else None
    except ValueError:
        found = None
    if found is None or found.n != 1:
        raise ValueError(
            f'freq must be one calendar period, such as "D", "W", "M", "Q" or "Y"; got {freq!r}.'
        )
    return found


def periods_of(times: pd.Index, freq: Any) -> pd.PeriodIndex:
    """By each label's time on the local clock, as in ``resample``."""
    if isinstance(times, pd.PeriodIndex):
        return times.asfreq(freq)
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError("freq needs dates: give y a DatetimeIndex or a PeriodIndex.")
    return times.tz_localize(None).to_period(freq)


def _steps_in(grid: Grid, period: pd.Period) -> int:
    """Return a number of steps that surely spans one such ``period``."""
    around = grid.dates(np.arange(8))
    gap = np.diff(around.to_timestamp() if isinstance(around, pd.PeriodIndex) else around).min()
    length = period.end_time - period.start_time
    if gap > _LONGER * length:
        raise ValueError(f"freq={period.freqstr!r} is shorter than a step of y.")
    return int(_LONGER * length / gap) + 2


def steps_within(grid: Grid, periods: pd.PeriodIndex, first: int, last: int) -> tuple[Array, Array]:
    """Return the steps in these ``periods``, and each one's period. They lie near ``first`` to ``last``."""
    margin = _steps_in(grid, periods[0])
    steps = np.arange(
        max(first - margin, 0) if grid.kind == "offset" else first - margin, last + margin
    )
    places = periods.get_indexer(periods_of(grid.dates(steps), periods.freq))
    return steps[places >= 0], places[places >= 0]


def whole_periods(grid: Grid, last: int, steps: Array, freq: Any) -> pd.PeriodIndex:
    """Return the periods that the ``steps`` touch. Raises if one lacks a step after the ``last`` seen."""
    own = periods_of(grid.dates(steps), freq)
    _steps_in(grid, own[0])
    for side in -1, 1:
        beside = np.flatnonzero(~np.isin(steps + side, steps) & (steps + side > last))
        times = grid.dates(steps[beside] + side)
        if len(cut := np.flatnonzero(periods_of(times, freq) == own[beside])):
            raise ValueError(
                f"fh covers only part of {own[beside[cut[0]]]}: it lacks {times[cut[0]]}. Give every step "
                "after the last value, up to the end of that period."
            )
    return own.unique()
