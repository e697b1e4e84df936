"""What the default priors read from the data."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data
from sktime_skew.models.statespace.spec import Season
from sktime_skew.models.statespace.structure import Block, Structure
from sktime_skew.records import saved

ROUNDING = float(np.finfo(np.float32).eps)  # a change that is smaller, for its size, is none
_DIGITS, _ROUNDINGS = (
    14,
    4,
)  # that arithmetic keeps; and the values that float32 can make of one number
_FAR_FROM_ZERO = 1e4  # sds: a covariance then loses half of its digits
_TYPICAL, _WILD = 0.9, 5  # a value is pulled in to so many times this quantile


@saved("scales")
class Scales(NamedTuple):
    """The first four have an entry for each series, and the next two for each column of X."""

    first: Array
    opening_sd: Array  # of the opening values, round the first
    unit: Array  # the size of a step
    overall: Array  # the sd
    x_mean: Array
    x_sd: Array
    lean: float = 0.0  # of the opening values, for a skewed start
    direction: float = 1.0  # of the first move, for skew-t shocks
    start: int = 0  # the first row's step, from which a particle filter counts its seeds
    span: float = 0.0  # from the least value to the largest, where `overall` ignores outliers
    x_jump: Array | None = None  # the size of y's step where each column of X changes
    x_offset: Array | None = None  # taken off each column of X, if any lies far from zero


def robust_size(values: Array) -> float:
    """The root mean square, with wild outliers pulled in; zero for no values."""
    values = np.abs(values[~np.isnan(values)])
    if len(values) == 0:
        return 0.0
    typical = np.partition(values, rank := int(_TYPICAL * (len(values) - 1) + 0.5))[rank]
    values = np.minimum(values, _WILD * typical) if typical > 0 else values
    return float(np.sqrt(values @ values / len(values)))


def read_scales(seasons: list[Season], data: Data) -> Scales:
    """The first value, the spread of the opening, the step size and the overall sd of each series.

    The starting state's prior uses the opening alone, so later data do not change it.
    """
    periods = [round(period) for period, _ in seasons]
    rows = []
    for column in data.y.T:
        seen = column[~np.isnan(column)]
        moves = np.flatnonzero(seen != seen[0])
        if len(moves) == 0:
            rows.append((seen[0], *[abs(seen[0]) / 2 or 1.0] * 3))
            continue
        steps = np.diff(seen)
        sizes = [robust_size(steps)]
        for lag in periods:
            if len(seen) > lag + 6:
                yearly = column[lag:] - column[:-lag]
                sizes += [robust_size(yearly), robust_size(np.diff(yearly)) / np.sqrt(2)]
        unit = min(size for size in sizes if size > 1e-4 * sizes[0])
        opening = seen[: max(12, 2 * max(periods, default=0), moves[0] + 1)] - seen[0]
        opening_sd = max(np.sqrt(opening @ opening / (len(opening) - 1)), unit / 10)
        rows.append((seen[0], opening_sd, unit, max(float(np.std(seen)), opening_sd)))
    first, spreads, units, overall = np.array(rows).T
    return centred(
        Scales(first, spreads, units, overall, *regressor_scales(data), x_jump=_jumps(data))
    )


def offsets(mean: Array, sd: Array) -> Array:
    """Return the means of the columns that lie so far from zero that rounding would lose their changes."""
    return np.where(np.abs(mean) > _FAR_FROM_ZERO * sd, mean, 0.0)


def centred(scales: Scales) -> Scales:
    """Return the scales with the offsets of such columns taken off."""
    offset = offsets(scales.x_mean, scales.x_sd)
    return (
        scales._replace(x_mean=scales.x_mean - offset, x_offset=offset) if offset.any() else scales
    )


def _jumps(data: Data) -> Array:
    """(series, columns of X), and zero for a column that never changes."""
    steps, changes = np.diff(data.y, axis=0).T, 1.0 * (np.diff(data.X, axis=0) != 0)
    return np.nan_to_num(np.abs(steps)) @ changes / np.maximum(~np.isnan(steps) @ changes, 1)


def regressor_scales(data: Data) -> tuple[Array, Array]:
    """The mean and sd of each column of X where y is observed; a constant's sd is its size."""
    if data.X.shape[1] == 0:
        return np.zeros(0), np.zeros(0)
    X = data.X[~np.isnan(data.y).all(axis=1)]
    mean, sd = X.mean(axis=0), X.std(axis=0)
    return mean, np.where(are_constant(X), np.where(mean == 0, 1.0, np.abs(mean)), sd)


def are_constant(X: Array) -> Array:
    """Return which columns hold one number, as it is or as float32 or arithmetic has rounded it.

    Rounding leaves only a few distinct values, where a meter with a large offset has many.
    """
    close = np.ptp(X, axis=0) <= ROUNDING * np.abs(X.mean(axis=0))
    close[close] = [
        len(np.unique(np.round(x / (x[0] or 1), _DIGITS))) <= _ROUNDINGS for x in X.T[close]
    ]
    return close


def in_state_units(structure: Structure, block: Block, scales: Scales, size: Array) -> float:
    """One of the data's scales, in the units of a block's states."""
    if block.component == "state":
        loading = np.abs(structure.observation[:, :, block.states[0]]).max(axis=0)
        seen = int(np.argmax(loading / scales.unit))
        return size[seen] / (loading[seen] or 1.0)
    per = scales.x_sd[block.source] if block.component == "regression" else 1.0
    return size[block.series] / per
