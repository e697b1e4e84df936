"""Refuses rows whose steps are of another length than the series' own."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid, wall

_WIDE_GAP, _RUN = 4, 5  # so many steps apart, so many times in a row, are another frequency
_RUN_IN_UPDATE = 2
_MONTHS_DIFFER = 1.25  # in working days


def refuse_finer_X(grid: Grid, labels: pd.Index) -> None:
    """Raise if X has several rows to a step, of which only one would be used."""
    dates = grid.conform(labels)
    if not isinstance(dates, pd.DatetimeIndex) or grid.kind == "uneven" or len(dates) < 3:
        return
    if 1.5 * np.median(np.diff(wall(dates))) < np.diff(wall(grid.dates(np.arange(8)))).min():
        raise ValueError(
            f"X has finer steps than y: it has rows at {labels[0]} and {labels[1]}. Give it one row for "
            f"each row of y, as in X.resample({grid.freq or '...'!r}).sum() or .mean()."
        )


def refuse_longer_totals(labels: pd.Index, steps: Array, y: Array, known: float) -> None:
    """Raise if a run of rows, evenly and widely spaced, holds totals over their gaps.

    Readings of a level that were once taken less often are no larger than the others, and are kept.
    A run must end after the step that was ``known`` before. An update's is caught sooner.
    """
    gaps, run = np.diff(steps), _RUN if np.isinf(known) else _RUN_IN_UPDATE
    if len(gaps) <= run or gaps.min() > 1:
        return
    runs = sliding_window_view(gaps, run)
    even = (runs.min(axis=1) >= _WIDE_GAP) & (runs.max(axis=1) <= _MONTHS_DIFFER * runs.min(axis=1))
    if not (even := even & (steps[run:] > known)).any():
        return
    first, sizes = int(np.argmax(even)), np.abs(np.nan_to_num(y)).sum(axis=1)
    wide, narrow = sizes[first + 1 : first + 1 + run].mean(), sizes[1:][gaps == 1].mean()
    if wide > np.sqrt(gaps[first]) * narrow > 0:
        raise ValueError(
            f"y changes its frequency: from {labels[first]} its rows are {gaps[first]} steps apart and hold "
            "totals, and elsewhere they are one step apart. Give it one frequency, as in "
            'y.resample("W").sum() for weeks, or "MS" for months.'
        )
