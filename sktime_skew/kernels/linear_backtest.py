"""Scores the past forecasts of every linear model, for a batch of series that share their gains."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels import box_cox_mixture as mixture
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast, floor
from sktime_skew.kernels.scores import FARTHEST, LEVELS, add_scores
from sktime_skew.kernels.shared_gains import (
    GAIN,
    LOG_DENSITY,
    MEANS,
    SEASON,
    Gains,
    error_width,
    later,
    mean_kept,
    move,
    observe,
    reset,
    signal,
    student,
)
from sktime_skew.kernels.special import exp, larger, smaller

_ARCSINH = np.arcsinh(special.ndtri(LEVELS))


class SeriesBatch(NamedTuple):
    """Series end to end."""

    offsets: Array  # (series + 1,) where each one's rows start
    y: Array  # (rows,)
    z: Array  # (3, rows) on each transform's scale, less the centre, over the unit
    weights: Array  # (rows, steps) of the forecasts that start at each row
    transforms: Array  # (series,) how many apply
    standards: Array  # (series, 3, 2) each transform's centre and unit
    limits: Array  # (series, 4) whether the values are whole, the floor, the ceiling and the knee


@helper
def _step_size(z: Array, lag: int, other: int) -> float:
    """The typical change at ``lag``, differenced again at ``other`` unless that is zero."""
    size, count = 0.0, 0
    for t in range(lag + other, len(z)):
        change = z[t] - z[t - lag]
        if other:
            change = (change - z[t - other] + z[t - lag - other]) / math.sqrt(2.0)
        if not math.isnan(change):
            size, count = size + abs(change), count + 1
    return math.sqrt(math.pi / 2) * size / count if count > (5 if lag > 1 else 0) else 0.0


@kernel
def standardise(batch: SeriesBatch, period: int) -> None:
    """Fill in ``z`` and ``standards``. The centre is the first value, and the unit is the size of
    a step: the least of the changes over one row, over a season, and over both.
    """
    for series in range(len(batch.transforms)):
        first, end = batch.offsets[series], batch.offsets[series + 1]
        for transform in range(batch.transforms[series]):
            z, centre, extent = batch.z[transform, first:end], math.nan, 0.0
            for t in range(len(z)):
                y = batch.y[first + t]
                z[t] = y if transform == 0 else math.sqrt(y) if transform == 1 else math.log(y)
                centre = z[t] if math.isnan(centre) else centre
                extent = max(extent, abs(z[t] - centre)) if y == y else extent
            step = unit = _step_size(z, 1, 0) or extent or abs(centre) / 2 or 1.0
            for other in range(2 if period else 0):
                size = _step_size(z, period, other)
                unit = min(unit, size) if size > 1e-4 * step else unit
            for t in range(len(z)):
                z[t] = (z[t] - centre) / unit
            batch.standards[series, transform, 0] = centre
            batch.standards[series, transform, 1] = unit


class Backtest(NamedTuple):
    scores: Array  # (series, 3, 3) for each transform
    log_density: Array  # (series, 3, groups)
    last: Array  # (series, 3, groups) each draw's furthest forecast of y, from the last row
    moments: Array  # (series, 3, steps, 5) sums of the powers of the standardised errors, from zero


class BacktestWorkspace(NamedTuple):
    kept: Array  # (3, groups, MEANS + states)
    sums: Array  # (steps, 2)
    errors: Array  # (levels,)
    quantiles: Array  # (levels,)


@helper
def _score_origin(
    batch: SeriesBatch,
    gains: Gains,
    steps: Array,
    temper: float,
    work: BacktestWorkspace,
    series: int,
    transform: int,
    t: int,
    scores: Lanes,
    moments: Lanes,
) -> None:
    """Score the forecasts that start at row t. Each lane's draws are weighed by the rows before,
    and their mixture is taken for the one law with its centre, spread and tail.
    """
    kept, states = work.kept[transform], work.kept.shape[2] - MEANS
    period, first = states - SEASON, batch.offsets[series] + t
    best, mass, tail = kept[0, LOG_DENSITY], broadcast(0.0), broadcast(0.0)
    for group in range(len(kept)):
        best = larger(best, kept[group, LOG_DENSITY])
    for s in range(len(steps)):
        work.sums[s, 0], work.sums[s, 1] = broadcast(0.0), broadcast(0.0)
    for group in range(len(kept)):
        row, weight = gains.table[t, group], exp(temper * (kept[group, LOG_DENSITY] - best))
        scale, heaviness = student(gains.theta[group], row, kept[group])
        mass, tail = mass + weight, tail + weight * heaviness
        for s in range(len(steps)):
            phase = SEASON + np.uint32(t + steps[s]) % np.uint32(period) if period else 0
            mean = later(kept[group], MEANS, gains.ahead[group, s], phase)
            work.sums[s, 0] += weight * mean
            work.sums[s, 1] += weight * (mean * mean + scale * row[GAIN + states + s])
    tail /= mass
    centre, unit = batch.standards[series, transform, 0], batch.standards[series, transform, 1]
    limits = batch.limits[series]
    for k in range(len(LEVELS)):
        work.errors[k] = mixture.shaped(_ARCSINH[k], broadcast(0.0), tail)
    first_variance = broadcast(0.0)
    for s in range(len(steps)):
        mean = work.sums[s, 0] / mass
        variance = larger(work.sums[s, 1] / mass - mean * mean, broadcast(0.0))
        first_variance = variance if s == 0 else first_variance
        if batch.weights[first, s] > 0:
            width, growth = (
                error_width(variance, tail),
                unit * unit * tail * tail * (variance - first_variance),
            )
            middle = mean_kept(centre + unit * mean, growth, broadcast(transform))
            for k in range(len(LEVELS)):
                y = middle + unit * width * work.errors[k]
                if transform != mixture.IDENTITY:
                    y = mixture.inverse(y, broadcast(transform), limits[3])
                y = -floor(0.5 - y) if limits[0] else y
                work.quantiles[k] = smaller(larger(y, broadcast(limits[1])), broadcast(limits[2]))
            value, error = (
                batch.y[first + steps[s]],
                (batch.z[transform, first + steps[s]] - mean) / (width + 1e-100),
            )
            error, power = (
                smaller(larger(error, broadcast(-FARTHEST)), broadcast(FARTHEST)),
                broadcast(1.0),
            )
            for k in range(5):
                moments[s, k] += power
                power *= error
            add_scores(work.quantiles, value, t < 0, batch.weights[first, s], scores)


@kernel
def run_backtest(
    batch: SeriesBatch,
    given: Gains,
    steps: Array,
    temper: float,
    space: BacktestWorkspace,
    results: Backtest,
) -> None:
    """Filter each series at every draw and transform, and score the forecasts of its past.

    A lane holds one form of model, and the groups are that form's draws.
    """
    gains, work, out = as_lanes(given), as_lanes(space), as_lanes(results)
    groups, period = len(gains.theta), work.kept.shape[2] - MEANS - SEASON
    for series in range(len(batch.transforms)):
        first, count = batch.offsets[series], batch.offsets[series + 1] - batch.offsets[series]
        for transform in range(batch.transforms[series]):
            for group in range(groups):
                reset(gains.theta[group], work.kept[transform, group])
        for t in range(count):
            is_origin = False
            for s in range(len(steps)):
                is_origin |= batch.weights[first + t, s] > 0
            for transform in range(batch.transforms[series]):
                kept, z = work.kept[transform], batch.z[transform, first + t]
                for group in range(groups):
                    move(gains.theta[group], kept[group], MEANS)
                if is_origin:
                    scores, moments = out.scores[series, transform], out.moments[series, transform]
                    _score_origin(
                        batch, gains, steps, temper, work, series, transform, t, scores, moments
                    )
                for group in range(0 if math.isnan(z) else groups):
                    error = z - signal(kept[group], MEANS, period, t)
                    observe(gains.theta[group], gains.table[t, group], kept[group], error)
        for transform in range(batch.transforms[series]):
            standard, far = batch.standards[series, transform], len(steps) - 1
            phase = SEASON + (count - 1 + steps[far]) % period if period else 0
            for group in range(groups):
                draw = work.kept[transform, group]
                mean = later(draw, MEANS, gains.ahead[group, far], phase)
                out.log_density[series, transform, group] = draw[LOG_DENSITY]
                out.last[series, transform, group] = mixture.inverse(
                    standard[0] + standard[1] * mean, broadcast(transform), batch.limits[series, 3]
                )
