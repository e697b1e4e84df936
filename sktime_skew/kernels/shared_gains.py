"""The filter of the automatic forecaster's linear models, whose gains do not depend on the values.

The state is a level, a damped slope, an AR(1) deviation and one seasonal effect for each phase. An
unknown scale that drifts multiplies every variance (West and Harrison, 1997). So the covariances
depend only on the parameters and on which rows are observed, and one table of gains serves every
series and every transform. A series then runs the mean's recursion alone, at O(states) a step.

    shared       P = G P Gᵀ + W,  Q = F P Fᵀ + V,  K = P Fᵀ / Q,  P −= Q K Kᵀ,  shape = w shape + 1/2
    each series  m = G m,  e = y − F m,  m += K e,  rate = w rate + e² / (2 Q)
"""

from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels import box_cox_mixture as mixture
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast, if_less, sqrt
from sktime_skew.kernels.special import larger, log, log_gamma_half_step, smaller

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
_LEAST_RATE = 1e-12  # keeps the scale of a constant series above zero
_TAIL_OF_STUDENT = 1.3  # times 1 / df: the tail whose central intervals match a Student's t


@helper
def start_cov(theta: Lanes, cov: Lanes) -> None:
    period = len(cov) - SEASON
    for i in range(len(cov)):
        for j in range(len(cov)):
            seasonal = i >= SEASON and j >= SEASON
            cov[i, j] = theta[START_SEASON] * (1.0 * (i == j) - 1.0 / period if seasonal else 0.0)
    cov[LEVEL, LEVEL], cov[SLOPE, SLOPE] = theta[START_LEVEL], theta[START_SLOPE]
    cov[AR, AR] = theta[AR_VAR] / (1.0 - theta[AR_COEF] * theta[AR_COEF])


@inlined
def move(theta: Lanes, state: Lanes, at: int) -> None:
    """Multiply the state that starts at ``state[at]`` by the transition matrix."""
    state[at + LEVEL] += state[at + SLOPE]
    state[at + SLOPE] *= theta[DAMPING]
    state[at + AR] *= theta[AR_COEF]


@inlined
def signal(state: Lanes, at: int, period: int, t: int) -> Lanes:
    value = state[at + LEVEL] + state[at + AR]
    return value + state[at + SEASON + t % period] if period else value


@helper
def predict_cov(theta: Lanes, cov: Lanes, t: int, flags: int) -> None:
    """The covariance's time update. A seasonal shock moves phase t, and the next one back."""
    period = len(cov) - SEASON
    for i in range(len(cov)):
        move(theta, cov[i], 0)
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
def correct_cov(
    theta: Lanes, cov: Lanes, t: int, flags: int, seen: int, shape: Lanes, row: Lanes
) -> Lanes:
    """Fill the table's ``row``, and update the covariance. Returns the scale's new shape."""
    period = len(cov) - SEASON
    for i in range(len(cov)):
        row[GAIN + i] = signal(cov[i], 0, period, t)
    row[VARIANCE] = signal(row, GAIN, period, t) + theta[OBS_VAR]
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
def later(state: Lanes, at: int, ahead: Lanes, phase: int) -> Lanes:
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
        start_cov(theta, cov)
        _look_ahead(theta, steps, period, ahead)
        shape, seen = theta[SCALE_SHAPE], 0
        for t in range(len(flags)):
            row = gains.table[t, group]
            predict_cov(theta, cov, t, flags[t])
            for s in range(len(steps)):
                phase = SEASON + (t + steps[s]) % period if period else 0
                for i in (LEVEL, SLOPE, AR, phase):
                    column[i] = later(cov[i], 0, ahead[s], phase)
                row[GAIN + states + s] = later(column, 0, ahead[s], phase) + ahead[s, 2]
            shape = correct_cov(theta, cov, t, flags[t], seen, shape, row)
            seen += flags[t] & OBSERVED


@inlined
def reset(theta: Lanes, kept: Lanes) -> None:
    for i in range(len(kept)):
        kept[i] = 0.0
    kept[RATE], kept[LOG_RATE] = theta[SCALE_SHAPE], log(theta[SCALE_SHAPE])


@inlined
def observe(theta: Lanes, row: Lanes, kept: Lanes, error: Lanes) -> None:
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
def student(theta: Lanes, row: Lanes, kept: Lanes) -> tuple[Lanes, Lanes]:
    """The expected scale, and the sinh-arcsinh tail that stands for its Student law."""
    inverse = 1.0 / row[SHAPE]
    tail = 1.0 + _TAIL_OF_STUDENT * smaller(0.5 * inverse, broadcast(1.0 / LEAST_DF))
    return theta[DISCOUNT] * kept[RATE] * inverse, tail


@inlined
def error_width(variance: Lanes, tail: Lanes) -> Lanes:
    """The sinh-arcsinh scale at which the quantiles are near the Student law's."""
    root = sqrt(tail)
    return sqrt(variance / (tail * root))


@inlined
def mean_kept(centre: Lanes, growth: Lanes, transform: Lanes) -> Lanes:
    """The centre on a curved scale, lowered so that a ``growth`` in variance does not raise y's mean."""
    root = sqrt(larger(centre * centre - growth, 0.25 * centre * centre))
    return mixture.by_transform(
        transform, centre, if_less(centre, 0.0, centre, root), centre - 0.5 * growth
    )
