"""Finds the few rows that lie off the grid which all the others follow, or far from them."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import DAY, elapsed, wall
from sktime_skew.frames.writing import read_writing

_FEWEST_ROWS, _FEWEST_NEAR = 20, 5
_FAR_SPANS, _FAR_STEPS = (
    6,
    100,
)  # a stray date is so many spans of the others away, and so many steps
_USUAL_GAPS, _MOST_STRAYS = 0.75, 0.1  # shares of the rows
_NEAR = 1 / 3  # of a step: a stray row so near to a free step plainly belongs there


def _commonest(values: np.ndarray) -> tuple[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _offsets(labels: pd.Index) -> tuple[Array, int]:
    """How far each label is from the usual grid, and that grid's step, in microseconds."""
    none = np.zeros(len(labels), int), 0
    if not isinstance(labels, pd.DatetimeIndex) or labels.freq or len(labels) < _FEWEST_ROWS:
        return none
    stamps = wall(labels)
    step, fraction = _commonest(np.diff(stamps))
    if fraction < _USUAL_GAPS or fraction == 1 or not 0 < step < 28 * DAY:
        return none
    if step < DAY:
        stamps = elapsed(labels) // 1000
    offsets = (stamps - _commonest(stamps % step)[0] + step // 2) % step - step // 2
    if not 0 < np.mean(offsets != 0) <= _MOST_STRAYS or read_writing(labels)[0]:
        return none
    weeks, off = np.ptp(stamps) / (7 * DAY), wall(labels)[offsets != 0]
    repeats = _commonest(off % (7 * DAY))[1] * len(off)
    return none if repeats > max(weeks / 2, 1) else (offsets, step)  # each week: a timetable


def off_grid(labels: pd.Index) -> Array:
    """Return which labels lie off the grid that nearly all the others follow."""
    return np.asarray(_offsets(labels)[0] != 0)


def far_steps(span: float) -> float:
    """Return the gap past which a few rows are strays, beside others that ``span`` so many steps."""
    return max(_FAR_SPANS * span, _FAR_STEPS)


def near_rows(times: Array, weights: Array) -> slice:
    """Return the sorted ``times`` without the few that lie many times their whole span away.

    Each time stands for ``weights`` rows.
    """
    before, total = np.cumsum(weights), weights.sum()
    few, gaps = max(_MOST_STRAYS * total, 1), np.diff(times)
    first, last = np.searchsorted(before, [few, total - few - 1], "right")
    if last - first < _FEWEST_NEAR:
        return slice(0, len(times))
    step = np.median(gaps)
    return within_gaps(gaps / step > far_steps((times[last] - times[first]) / step), first, last)


def within_gaps(wide: Array, first: Any, last: Any) -> slice:
    """Return the rows that no ``wide`` gap parts from those from ``first`` to ``last``."""
    gaps = np.flatnonzero(wide)
    return slice(
        gaps[gaps < first].max(initial=-1) + 1, gaps[gaps >= last].min(initial=len(wide)) + 1
    )


def on_the_grid(labels: pd.Index) -> pd.Index:
    """Return the labels with any stray one moved to its step. Raises if it is not plain where one belongs."""
    offsets, step = _offsets(labels)
    if not step:
        return labels
    moved = (labels - pd.to_timedelta(offsets, "us")).as_unit(labels.unit)
    unclear = (offsets != 0) & ((np.abs(offsets) > _NEAR * step) | moved.duplicated(keep=False))
    if unclear.any():
        raise ValueError(
            f"The row at {labels[unclear][0]} is off the grid of steps of {pd.Timedelta(step, 'us')} that "
            "nearly all the others follow. Drop it, or resample y."
        )
    return moved
