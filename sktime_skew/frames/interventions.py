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

_SETTLING = 6  # values other than zero, which place a new level to 0.4 of the noise's sd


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
        since = y[start - first :]
        sales = np.asarray((since > 0 if self.closes else np.abs(since) > 0).any(axis=1)).cumsum()
        if self.closes:
            return Span(start, start + int(np.argmax(sales > 0)) if sales.any() else np.inf)
        if self.of_odds:
            sales = np.minimum(sales, np.asarray((since == 0).any(axis=1)).cumsum())
        if not np.any(sales >= _SETTLING):
            return Span(start, np.inf)
        return Span(start, start, start + int(np.argmax(sales >= _SETTLING)))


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
