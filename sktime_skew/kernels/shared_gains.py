"""The filter of the automatic forecaster's linear models, whose gains do not depend on the values.

The state is a level, a damped slope, an AR(1) deviation and one seasonal effect for each phase. An
unknown scale that drifts multiplies every variance (West and Harrison, 1997). So the covariances
depend only on the parameters and on which rows are observed, and one table of gains serves every
series and every transform. A series then runs the mean's recursion alone, at O(states) a step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels import box_cox_mixture as mixture
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast, floor, if_less, sqrt
from sktime_skew.kernels.scores import LEVELS, add_scores
from sktime_skew.kernels.special import exp, larger, log, log_gamma_half_step, smaller

# A draw of the parameters. Variances are in units of the series' squared step size. The scale's
# gamma prior has the shape SCALE_SHAPE, and learns nothing from the first BURN_IN values.
OBS_VAR, LEVEL_VAR, SLOPE_VAR, SEASON_VAR, AR_VAR, DAMPING, AR_COEF, DISCOUNT = range(8)
START_LEVEL, START_SLOPE, START_SEASON, SCALE_SHAPE, BURN_IN, PARAMETERS = range(8, 14)
LEVEL, SLOPE, AR, SEASON = range(4)  # of the state; SEASON is the first phase
# A row of the table: the one-step variance, the scale's shape before the row and whether the row
# counts toward it, the constant of the log density, the gain of each state, then the later variances.
VARIANCE, SHAPE, COUNTS, CONSTANT, GAIN = range(5)
RATE, LOG_RATE, LOG_DENSITY, MEANS = range(4)  # what a series' filter keeps; the state comes last
OBSERVED, SHIFTED = 1, 2  # the flags of a row
SHIFT_VARIANCE = 1e8  # of the level at a shift: it starts afresh
LEAST_DF = 2.5
_FARTHEST = 4.5  # sds: one error cannot make a skew
_LEAST_RATE = 1e-12  # keeps the scale of a constant series above zero
_ARCSINH = np.arcsinh(special.ndtri(LEVELS))


@helper
def _start(theta: Lanes, cov: Lanes) -> None:
    period = len(cov) - SEASON
    for i in range(len(cov)):
        for j in range(len(cov)):
            seasonal = i >= SEASON and j >= SEASON
            cov[i, j] = theta[START_SEASON] * (1.0 * (i == j) - 1.0 / period if seasonal else 0.0)
    cov[LEVEL, LEVEL], cov[SLOPE, SLOPE] = theta[START_LEVEL], theta[START_SLOPE]
    cov[AR, AR] = theta[AR_VAR] / (1.0 - theta[AR_COEF] * theta[AR_COEF])


@inlined
def _move(theta: Lanes, state: Lanes, at: int) -> None:
    """Multiply the state that starts at ``state[at]`` by the transition matrix."""
    state[at + LEVEL] += state[at + SLOPE]
    state[at + SLOPE] *= theta[DAMPING]
    state[at + AR] *= theta[AR_COEF]


@inlined
def _signal(state: Lanes, at: int, period: int, t: int) -> Lanes:
    value = state[at + LEVEL] + state[at + AR]
    return value + state[at + SEASON + t % period] if period else value


@helper
def _predict(theta: Lanes, cov: Lanes, t: int, flags: int) -> None:
    """The covariance's time update. A seasonal shock moves phase t, and the next one back."""
    period = len(cov) - SEASON
    for i in range(len(cov)):
        _move(theta, cov[i], 0)
    for j in range(len(cov)):
        cov[LEVEL, j] += cov[SLOPE, j]
        cov[SLOPE, j] *= theta[DAMPING]
        cov[AR, j] *= theta[AR_COEF]
    cov[LEVEL, LEVEL] += theta[LEVEL_VAR] + (SHIFT_VARIANCE if flags & SHIFTED else 0.0)
    cov[SLOPE, SLOPE] += theta[SLOPE_VAR]
    cov[AR, AR] += theta[AR_VAR]
    if period:
        now, then = SEASON + t % period, SEASON + (t + 1) % period
        cov[now, now] += theta[SEASON_VAR]
        cov[then, then] += theta[SEASON_VAR]
        cov[now, then] -= theta[SEASON_VAR]
        cov[then, now] -= theta[SEASON_VAR]


@helper
def _correct(
    theta: Lanes, cov: Lanes, t: int, flags: int, seen: int, shape: Lanes, row: Lanes
) -> Lanes:
    """Fill the table's ``row``, and update the covariance. Returns the scale's new shape."""
    period = len(cov) - SEASON
    for i in range(len(cov)):
        row[GAIN + i] = _signal(cov[i], 0, period, t)
    row[VARIANCE] = _signal(row, GAIN, period, t) + theta[OBS_VAR]
    row[SHAPE] = theta[DISCOUNT] * shape
    if not flags & OBSERVED:
        return shape
    precision = 1.0 / row[VARIANCE]
    for i in range(len(cov)):
        gain = row[GAIN + i] * precision
        for j in range(i, len(cov)):
            cov[i, j] -= gain * row[GAIN + j]
            cov[j, i] = cov[i, j]
        row[GAIN + i] = gain
    row[COUNTS] = if_less(seen + 0.5, theta[BURN_IN], 0.0, 1.0)
    row[CONSTANT] = log_gamma_half_step(row[SHAPE]) + 0.5 * log(precision)
    row[CONSTANT] += row[SHAPE] * log(theta[DISCOUNT])
    return if_less(0.5, row[COUNTS], row[SHAPE] + 0.5, shape)


@helper
def _look_ahead(theta: Lanes, steps: Array, period: int, ahead: Lanes) -> None:
    """For each of the steps (steps, 3): the loadings of slope and AR, and the noise added."""
    slope, ar, noise, k = broadcast(0.0), broadcast(1.0), theta[OBS_VAR], 0
    for s in range(len(steps)):
        while k < steps[s]:
            noise += theta[LEVEL_VAR] + slope * slope * theta[SLOPE_VAR] + ar * ar * theta[AR_VAR]
            if period and k % period < 2:
                noise += theta[SEASON_VAR]
            slope, ar, k = 1.0 + theta[DAMPING] * slope, ar * theta[AR_COEF], k + 1
        ahead[s, 0], ahead[s, 1], ahead[s, 2] = slope, ar, noise


@inlined
def _later(state: Lanes, at: int, ahead: Lanes, phase: int) -> Lanes:
    """The signal some steps on. ``phase`` is its seasonal effect's place, or zero for none."""
    value = state[at + LEVEL] + ahead[0] * state[at + SLOPE] + ahead[1] * state[at + AR]
    return value + state[at + phase] if phase else value


class Gains(NamedTuple):
    """What all series with one pattern of gaps and shifts share."""

    theta: Array  # (groups, PARAMETERS)
    ahead: Array  # (groups, steps, 3)
    table: Array  # (rows, groups, GAIN + states + steps)


@kernel
def fill_gains(flags: Array, steps: Array, given: Gains, covariance: Array, spare: Array) -> None:
    """Fill in the table. The workspace is ``covariance`` (states, states) and ``spare`` (states,)."""
    gains, cov, column = as_lanes(given), as_lanes(covariance), as_lanes(spare)
    states, period = len(cov), len(cov) - SEASON
    for group in range(len(gains.theta)):
        theta, ahead = gains.theta[group], gains.ahead[group]
        _start(theta, cov)
        _look_ahead(theta, steps, period, ahead)
        shape, seen = theta[SCALE_SHAPE], 0
        for t in range(len(flags)):
            row = gains.table[t, group]
            _predict(theta, cov, t, flags[t])
            for s in range(len(steps)):
                phase = SEASON + (t + steps[s]) % period if period else 0
                for i in (LEVEL, SLOPE, AR, phase):
                    column[i] = _later(cov[i], 0, ahead[s], phase)
                row[GAIN + states + s] = _later(column, 0, ahead[s], phase) + ahead[s, 2]
            shape = _correct(theta, cov, t, flags[t], seen, shape, row)
            seen += flags[t] & OBSERVED


@inlined
def _reset(theta: Lanes, kept: Lanes) -> None:
    for i in range(len(kept)):
        kept[i] = 0.0
    kept[RATE], kept[LOG_RATE] = theta[SCALE_SHAPE], log(theta[SCALE_SHAPE])


@inlined
def _observe(theta: Lanes, row: Lanes, kept: Lanes, error: Lanes) -> None:
    """Update one series' means, its scale, and the sum of its Student log densities."""
    for i in range(len(kept) - MEANS):
        kept[MEANS + i] += row[GAIN + i] * error
    rate = theta[DISCOUNT] * kept[RATE] + 0.5 * error * error / row[VARIANCE] + _LEAST_RATE
    log_rate = log(rate)
    density = row[CONSTANT] + row[SHAPE] * kept[LOG_RATE] - (row[SHAPE] + 0.5) * log_rate
    kept[LOG_DENSITY] += row[COUNTS] * density
    kept[RATE] = if_less(0.5, row[COUNTS], rate, kept[RATE])
    kept[LOG_RATE] = if_less(0.5, row[COUNTS], log_rate, kept[LOG_RATE])


@inlined
def _student(theta: Lanes, row: Lanes, kept: Lanes) -> tuple[Lanes, Lanes]:
    """The expected scale, and the sinh-arcsinh tail that stands for its Student law."""
    inverse = 1.0 / row[SHAPE]
    tail = 1.0 + 1.3 * smaller(0.5 * inverse, broadcast(1.0 / LEAST_DF))
    return theta[DISCOUNT] * kept[RATE] * inverse, tail


@inlined
def _width(variance: Lanes, tail: Lanes) -> Lanes:
    """The sinh-arcsinh scale at which the quantiles are near the Student law's."""
    root = sqrt(tail)
    return sqrt(variance / (tail * root))


@inlined
def _mean_kept(centre: Lanes, growth: Lanes, transform: Lanes) -> Lanes:
    """The centre on a curved scale, lowered so that a ``growth`` in variance does not raise y's mean."""
    root = sqrt(larger(centre * centre - growth, 0.25 * centre * centre))
    return mixture.by_transform(
        transform, centre, if_less(centre, 0.0, centre, root), centre - 0.5 * growth
    )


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
    moments: Array  # (series, 3, steps, 4) sums of the powers of the standardised errors, from zero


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
        scale, heaviness = _student(gains.theta[group], row, kept[group])
        mass, tail = mass + weight, tail + weight * heaviness
        for s in range(len(steps)):
            phase = SEASON + np.uint32(t + steps[s]) % np.uint32(period) if period else 0
            mean = _later(kept[group], MEANS, gains.ahead[group, s], phase)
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
                _width(variance, tail),
                unit * unit * tail * tail * (variance - first_variance),
            )
            middle = _mean_kept(centre + unit * mean, growth, broadcast(transform))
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
                smaller(larger(error, broadcast(-_FARTHEST)), broadcast(_FARTHEST)),
                broadcast(1.0),
            )
            for k in range(4):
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
                _reset(gains.theta[group], work.kept[transform, group])
        for t in range(count):
            is_origin = False
            for s in range(len(steps)):
                is_origin |= batch.weights[first + t, s] > 0
            for transform in range(batch.transforms[series]):
                kept, z = work.kept[transform], batch.z[transform, first + t]
                for group in range(groups):
                    _move(gains.theta[group], kept[group], MEANS)
                if is_origin:
                    scores, moments = out.scores[series, transform], out.moments[series, transform]
                    _score_origin(
                        batch, gains, steps, temper, work, series, transform, t, scores, moments
                    )
                for group in range(0 if math.isnan(z) else groups):
                    error = z - _signal(kept[group], MEANS, period, t)
                    _observe(gains.theta[group], gains.table[t, group], kept[group], error)
        for transform in range(batch.transforms[series]):
            standard, far = batch.standards[series, transform], len(steps) - 1
            phase = SEASON + (count - 1 + steps[far]) % period if period else 0
            for group in range(groups):
                draw = work.kept[transform, group]
                mean = _later(draw, MEANS, gains.ahead[group, far], phase)
                out.log_density[series, transform, group] = draw[LOG_DENSITY]
                out.last[series, transform, group] = mixture.inverse(
                    standard[0] + standard[1] * mean, broadcast(transform), batch.limits[series, 3]
                )


class CarriedDraws(NamedTuple):
    """One series' draws, with the workspace of their filter."""

    theta: Array  # (groups, PARAMETERS)
    standards: Array  # (groups, 3) each draw's transform, centre and unit
    cov: Array  # (states, states)
    row: Array  # (GAIN + states,)
    kept: Array  # (MEANS + states,)


@kernel
def predict_rows(
    y: Array,
    flags: Array,
    future: int,
    knee: float,
    given: CarriedDraws,
    components: Array,
    variances: Array,
) -> None:
    """The law of each of the last rows of ``y``, given the values before it.

    Rows from ``future`` on are missing. ``components`` is (rows, groups, 5), and ``variances``
    (rows, groups) are those at a scale of one.
    """
    draws, out, unscaled = as_lanes(given), as_lanes(components), as_lanes(variances)
    cov, row, kept, skipped = draws.cov, draws.row, draws.kept, len(y) - len(out)
    for group in range(len(draws.theta)):
        theta, standard = draws.theta[group], draws.standards[group]
        _start(theta, cov)
        _reset(theta, kept)
        shape, seen, first_variance = theta[SCALE_SHAPE], 0, broadcast(0.0)
        for t in range(len(y)):
            _predict(theta, cov, t, flags[t])
            _move(theta, kept, MEANS)
            shape = _correct(theta, cov, t, flags[t], seen, shape, row)
            mean = _signal(kept, MEANS, len(cov) - SEASON, t)
            if t <= future:
                first_variance = row[VARIANCE]
            if t >= skipped:
                part, (scale, tail) = out[t - skipped, group], _student(theta, row, kept)
                growth = (
                    standard[2]
                    * standard[2]
                    * tail
                    * tail
                    * scale
                    * (row[VARIANCE] - first_variance)
                )
                part[mixture.LOC] = _mean_kept(
                    standard[1] + standard[2] * mean, growth, standard[0]
                )
                part[mixture.SCALE] = standard[2] * _width(scale * row[VARIANCE], tail)
                part[mixture.TAIL], part[mixture.TRANSFORM] = tail, standard[0]
                unscaled[t - skipped, group] = row[VARIANCE]
            if flags[t] & OBSERVED:
                z = (mixture.forward(y[t], standard[0], knee)[0] - standard[1]) / standard[2]
                _observe(theta, row, kept, z - mean)
                seen += 1


@kernel
def simulate_errors(flags: Array, given: CarriedDraws, paths: Array, errors: Array) -> None:
    """Turn independent normal ``errors`` (groups, steps, paths) into paths of forecast errors,
    at a scale of one. ``flags`` covers past and future, and ``paths`` (paths, states) is workspace.

    Each step draws an innovation, and filters it.
    """
    draws, states, out = as_lanes(given), as_lanes(paths), as_lanes(errors)
    cov, row, period, past = (
        draws.cov,
        draws.row,
        len(draws.cov) - SEASON,
        len(flags) - out.shape[1],
    )
    for group in range(len(draws.theta)):
        theta = draws.theta[group]
        _start(theta, cov)
        for t in range(len(flags)):
            _predict(theta, cov, t, flags[t])
            _correct(theta, cov, t, flags[t], t, theta[SCALE_SHAPE], row)
            for path in range(out.shape[2] if t >= past else 0):
                state, innovation = states[path], out[group, t - past, path] * sqrt(row[VARIANCE])
                for i in range(len(cov) if t == past else 0):
                    state[i] = 0.0
                _move(theta, state, 0)
                out[group, t - past, path] = _signal(state, 0, period, t) + innovation
                for i in range(len(cov)):
                    state[i] += row[GAIN + i] * innovation
