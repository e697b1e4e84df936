"""What related series teach: means and spreads over the series, and none of their values.

One series' lesson has the same form as a panel's, so lessons merge in any number of steps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.records import record, saved

_MOST_DIRECTIONS = 8


@saved("pooled moments")
class Spread(NamedTuple):
    """Of a vector over so many ``series``. Its covariance is ``root.T @ root``."""

    series: float
    mean: Array
    root: Array

    @classmethod
    def of(cls, *values: Any) -> "Spread":
        mean = np.hstack(values).astype(float)
        return cls(1.0, mean, np.zeros((0, len(mean))))

    @property
    def variance(self) -> Array:
        return np.sum(self.root**2, axis=0)


def _merged(spreads: list[Spread]) -> Spread:
    counts = np.array([own.series for own in spreads])
    shares = counts / counts.sum()
    mean = shares @ [own.mean for own in spreads]
    rows = [
        np.vstack([own.root, own.mean - mean]) * w**0.5
        for own, w in zip(spreads, shares, strict=True)
    ]
    _, sizes, directions = np.linalg.svd(np.vstack(rows), full_matrices=False)
    return Spread(float(counts.sum()), mean, (sizes[:, None] * directions)[:_MOST_DIRECTIONS])


def _by_key(tables: list[dict[Any, Spread]]) -> dict[Any, Spread]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: _merged([table[key] for table in tables if key in table]) for key in keys}


@saved("pooled scale")
class Footing(NamedTuple):
    """What makes series comparable: the scale on which their effects are read, and their spacing."""

    warp: str  # "log", or "identity" for signed and yes/no values
    binary: bool
    shift: float  # of the log, as a share of a series' recent mean
    periods: list[float]  # those that the index suggests


@record("pooled prior")
class Lesson:
    footing: Footing
    last: int  # the latest step that it saw, counted from 1970
    size: Spread  # the logs of a series' mean and of its unit
    length: Spread
    errors: Spread  # their shape
    shapes: dict[float, Spread]  # of each season, by period
    sizes: dict[int, Spread]  # of the errors at each phase, by period
    effects: dict[str, Spread]  # by regressor or holiday: its estimate, and that one's variance
    parameters: dict[str, Spread]  # the log's estimate and variance, and the unit's power in it

    def __repr__(self) -> str:
        periods = [round(period, 2) for period in self.shapes]
        return f"<what {self.size.series:.0f} series teach: seasons {periods}, {len(self.effects)} effects>"


def merge(lessons: Sequence[Lesson]) -> Lesson:
    return Lesson(
        footing=lessons[0].footing,
        last=max(own.last for own in lessons),
        size=_merged([own.size for own in lessons]),
        length=_merged([own.length for own in lessons]),
        errors=_merged([own.errors for own in lessons]),
        shapes=_by_key([own.shapes for own in lessons]),
        sizes=_by_key([own.sizes for own in lessons]),
        effects=_by_key([own.effects for own in lessons]),
        parameters=_by_key([own.parameters for own in lessons]),
    )
