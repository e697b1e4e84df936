"""The pooled prior: means and covariances over the series, and none of their values.

One series' share has the same form as a panel's, so they merge in any number of steps.
"""

from collections.abc import Sequence
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.records import record, saved

_MOST_DIRECTIONS = 8


@saved("pooled moments")
class SeriesMoments(NamedTuple):
    """Of a vector over so many ``series``. Its covariance is ``root.T @ root``."""

    series: float
    mean: Array
    root: Array

    @classmethod
    def of(cls, *values: Any) -> "SeriesMoments":
        mean = np.hstack(values).astype(float)
        return cls(1.0, mean, np.zeros((0, len(mean))))

    @property
    def variance(self) -> Array:
        return np.sum(self.root**2, axis=0)


def _merged(parts: list[SeriesMoments]) -> SeriesMoments:
    counts = np.array([moments.series for moments in parts])
    weights = counts / counts.sum()
    mean = weights @ [moments.mean for moments in parts]
    rows = [
        np.vstack([moments.root, moments.mean - mean]) * w**0.5
        for moments, w in zip(parts, weights, strict=True)
    ]
    _, sizes, directions = np.linalg.svd(np.vstack(rows), full_matrices=False)
    return SeriesMoments(
        float(counts.sum()), mean, (sizes[:, None] * directions)[:_MOST_DIRECTIONS]
    )


def _by_key(tables: list[dict[Any, SeriesMoments]]) -> dict[Any, SeriesMoments]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: _merged([table[key] for table in tables if key in table]) for key in keys}


@saved("pooled scale")
class PoolingScale(NamedTuple):
    """What makes series comparable: the scale on which their effects are read, and their spacing."""

    warp: str  # "log", or "identity" for signed and yes/no values
    binary: bool
    shift: float  # of the log, as a share of a series' recent mean
    periods: list[float]  # those that the index suggests
    local: bool = False  # whether its steps count on the local clock; in format 2 they did not


@record("pooled prior")
class PooledPrior:
    scale: PoolingScale
    last: int  # the latest step that it saw, counted from 1970
    size: SeriesMoments  # the logs of a series' mean and of its unit
    length: SeriesMoments
    errors: SeriesMoments  # their shape
    shapes: dict[float, SeriesMoments]  # of each season, by period
    sizes: dict[int, SeriesMoments]  # of the errors at each phase, by period
    effects: dict[
        str, SeriesMoments
    ]  # by regressor or holiday: its estimate, and that one's variance
    parameters: dict[
        str, SeriesMoments
    ]  # the log's estimate and variance, and the unit's power in it
    # Standard errors of the last rows, by step modulo their number: the mean is what the series share.
    shocks: SeriesMoments | None = None
    groups: list["PooledPrior"] = field(default_factory=list)  # of donors with like seasons
    # In a pooled panel: the step at which its donors were cut, and the prior of series that end sooner.
    cutoff: int | None = None
    earlier: "PooledPrior | None" = None

    def __repr__(self) -> str:
        periods = [round(period, 2) for period in self.shapes]
        count, effects = self.size.series, len(self.effects)
        return f"<pooled prior from {count:.0f} series: seasons {periods}, {effects} effects>"


def merge(priors: Sequence[PooledPrior]) -> PooledPrior:
    shocks = [prior.shocks for prior in priors if prior.shocks is not None]
    return PooledPrior(
        scale=priors[0].scale,
        last=max(prior.last for prior in priors),
        size=_merged([prior.size for prior in priors]),
        length=_merged([prior.length for prior in priors]),
        errors=_merged([prior.errors for prior in priors]),
        shapes=_by_key([prior.shapes for prior in priors]),
        sizes=_by_key([prior.sizes for prior in priors]),
        effects=_by_key([prior.effects for prior in priors]),
        parameters=_by_key([prior.parameters for prior in priors]),
        shocks=_merged(shocks) if shocks else None,
    )
