"""Which calendar period each step of a series counts in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.spacing import MONTH_NAMES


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


def whole_periods(
    grid: Grid, last: int, steps: Array, freq: Any
) -> tuple[pd.PeriodIndex, Array, int]:
    """The periods that the future ``steps`` touch, and where each starts among them.

    The last result is how many steps up to the ``last`` one seen lie in the first period.
    """
    around = grid.labels(last + np.arange(8))
    gap = np.diff(around.to_timestamp() if isinstance(around, pd.PeriodIndex) else around).min()
    own = periods_of(grid.labels(steps), freq)
    length = own[0].end_time - own[0].start_time
    if gap > 1.2 * length:  # months differ by a tenth
        raise ValueError(f"freq={own.freqstr!r} is shorter than a step of y.")
    for side in -1, 1:
        beside = np.flatnonzero(~np.isin(steps + side, steps) & (steps + side > last))
        times = grid.labels(steps[beside] + side)
        if len(cut := np.flatnonzero(periods_of(times, freq) == own[beside])):
            raise ValueError(
                f"fh covers only part of {own[beside[cut[0]]]}: it lacks {times[cut[0]]}. Give every step "
                "after the last value, up to the end of that period."
            )
    starts = np.flatnonzero(np.append(True, own[1:] != own[:-1]))
    earlier = grid.labels(last - np.arange(int(1.1 * length / gap) + 2)[::-1])
    return own[starts], starts, int(np.sum(periods_of(earlier, freq) == own[0]))
