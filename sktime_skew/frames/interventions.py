"""What the user knows and the data do not, and which rows that keeps from the model.

While an intervention is open, its rows are kept from the model, which goes on forecasting y as it
would have been. Those rows measure the intervention's size instead. One with an end stays out of the
model for good. A lasting one is settled by its first few values, and the level then starts afresh.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.records import saved

_LONGEST = 52  # rows, after which even a slow seller's change is settled
_SELDOM = 0.2  # of the values before a change: with fewer zeros, a zero says as much as a sale
_LEFTOVER = 0.25  # of a usual sale, under which a closure holds
_LATE = 2  # rows by which a closure may start late
_SETTLING = 6  # values, which place a new level to 0.4 of the noise's sd


class Span(NamedTuple):
    """The steps from ``start`` to before ``stop``, which are kept from the model."""

    start: int
    stop: float
    settled: int | None = None  # the step whose value settled a lasting change

    def holds(self, steps: Array) -> Array:
        return (steps >= self.start) & (steps < self.stop)


@saved("intervention")
class Intervention(NamedTuple):
    """As the arguments of ``intervene``, with times as steps."""

    start: int
    end: int | None
    factor: float | None
    add: float | None
    sd: float
    seed: int  # the series that were told together share the error of the guess
    of_odds: bool = False

    @property
    def closes(self) -> bool:
        return self.factor == 0

    def span(self, first: int, y: Array) -> Span:
        """Return its steps, given the values ``y`` (n, r) of a series from its ``first`` step on."""
        start = max(self.start, first + 1)  # a model needs one value
        if self.end is not None:
            return Span(start, self.end + 1)
        before, since = y[: start - first], y[start - first :]
        if self.closes:
            sold = self.sales(first, y)[start - first :]
            late = int(np.argmin(sold)) if not sold[: _LATE + 1].all() else 0
            again = np.flatnonzero(sold[late:])
            return Span(start + late, start + late + int(again[0]) if len(again) else np.inf)
        seen, ones = (
            np.asarray(each.any(axis=1)).cumsum() for each in (~np.isnan(since), np.abs(since) > 0)
        )
        if self.of_odds:
            telling = np.minimum(ones, seen - ones)
        else:
            telling = seen if np.sum(before == 0) < _SELDOM * np.sum(~np.isnan(before)) else ones
        if not (enough := (telling >= _SETTLING) | (seen >= _LONGEST)).any():
            return Span(start, np.inf)
        # The zeros before a launch say nothing of what follows.
        is_launch = self.launches(first, y) and ones[enough.argmax()]
        return Span(first if is_launch else start, start, start + int(enough.argmax()))

    def launches(self, first: int, y: Array) -> bool:
        return not np.any(np.abs(y[: max(self.start - first, 1)]) > 0)

    def sales(self, first: int, y: Array) -> Array:
        """Return which rows have a real sale, and not just leftover stock."""
        before = y[: max(self.start - first, 1)]
        usual = np.median(before[before > 0]) if np.any(before > 0) else 0.0
        return np.asarray((y > _LEFTOVER * usual).any(axis=1))


def step_of(grid: Grid, time: Any, name: str) -> int:
    """Return the first step at or after a "start", or the last at or before an "end"."""
    if grid.kind == "uneven":
        raise ValueError("intervene needs times on a regular grid. Resample y.")
    like, is_end = grid.labels(np.zeros(1, int)), name == "end"
    try:
        if grid.kind == "integer":
            label = pd.Index([time.__index__()])
        elif pd.api.types.is_number(time) or pd.isna(time):
            raise TypeError
        else:
            time = pd.Period(time) if isinstance(time, str) else time  # "2024-03" is all of March
            if isinstance(time, pd.Period):
                time = (time.end_time if is_end else time.start_time).floor("us")
            label = pd.DatetimeIndex([time])
            if isinstance(like, pd.PeriodIndex):
                label = label.to_period(like.freq)
            elif label.tz is None:
                label = label.tz_localize(like.tz, ambiguous=[True], nonexistent="shift_forward")
    except (AttributeError, TypeError, ValueError):
        raise ValueError(f"{name} must be a time like y's {like[0]}; got {time!r}.") from None
    step = grid.locate(label)[0]
    found = grid.labels(step)[0]
    return int(step[0]) + (-int(found > label[0]) if is_end else int(found < label[0]))
