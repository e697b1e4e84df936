"""Finds the few rows that lie off the grid which all the others follow."""

import warnings

import numpy as np
import pandas as pd

from sktime_skew.frames.grid import DAY, elapsed, wall
from sktime_skew.frames.panel import Rows

_FEWEST_ROWS = 20
_USUAL_GAPS, _MOST_STRAYS = 0.75, 0.1  # shares of the rows
_NEAR = 1 / 3  # of a step: a stray row so near to a free step plainly belongs there


def _commonest(values: np.ndarray) -> tuple[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _strays(labels: pd.DatetimeIndex) -> tuple[np.ndarray, int]:
    """How far each label is from the usual grid, and that grid's step, in microseconds."""
    stamps, none = wall(labels), (np.zeros(len(labels), int), 0)
    step, share = _commonest(np.diff(stamps))
    if share < _USUAL_GAPS or share == 1 or not 0 < step < 28 * DAY:
        return none
    if step < DAY:
        stamps = elapsed(labels) // 1000
    offsets = (stamps - _commonest(stamps % step)[0] + step // 2) % step - step // 2
    if not 0 < np.mean(offsets != 0) <= _MOST_STRAYS:
        return none
    weeks, off = np.ptp(stamps) / (7 * DAY), wall(labels)[offsets != 0]
    repeats = _commonest(off % (7 * DAY))[1] * len(off)
    return none if repeats > max(weeks / 2, 1) else (offsets, step)  # each week: a timetable


def on_the_grid(y: Rows, X: Rows | None) -> tuple[Rows, Rows | None]:
    """With any stray row moved to its step. Raises if it is not plain where one belongs."""
    labels = y.labels
    if not isinstance(labels, pd.DatetimeIndex) or labels.freq or len(labels) < _FEWEST_ROWS:
        return y, X
    offsets, step = _strays(labels)
    if not step:
        return y, X
    moved = (labels - pd.to_timedelta(offsets, "us")).as_unit(labels.unit)
    unclear = (offsets != 0) & ((np.abs(offsets) > _NEAR * step) | moved.duplicated(keep=False))
    if unclear.any():
        raise ValueError(
            f"The row at {labels[unclear][0]} is off the grid of steps of {pd.Timedelta(step, 'us')} that "
            "nearly all the others follow. Drop it, or resample y."
        )
    first = np.flatnonzero(offsets)[0]
    warnings.warn(
        f"{np.count_nonzero(offsets)} row(s) lay just off the time grid and were put on it, such as "
        f"{labels[first]}, which is read as {moved[first]}.",
        stacklevel=2,
    )
    if X is not None and isinstance(X.labels, pd.DatetimeIndex):
        places = labels.get_indexer(X.labels)
        X = Rows(X.labels.where(places < 0, moved[places]), X.values)
    return Rows(moved, y.values), X
