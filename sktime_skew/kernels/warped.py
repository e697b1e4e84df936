"""The Kalman filter when each value says that a latent normal lay in an interval.

Beside the state it keeps tables: a mean and a variance for each cell, such as an hour of the week,
and no covariances. A row reads one cell of each table, so a step costs O(1) in a table's size.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.interval import within
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import Batch, add_noise, at_time, correct, predict, project
from sktime_skew.kernels.lanes import Lanes, absolute, broadcast, if_less, sqrt
from sktime_skew.kernels.smoother import pull_back
from sktime_skew.kernels.special import exp, larger, log, smaller
from sktime_skew.kernels.system import Filters, System, exchange, start

# Of Work.tuning: the log scale's gain and what is left of it after a step, and the most sds by which
# an error moves the state. Then each table's drift at a visit, and the chance that a far error recurs.
GAIN, FADE, INFLUENCE, DRIFTS = range(4)
MEAN, VARIANCE, SITE, SITE_VARIANCE, TABLES = range(5)  # of a recorded row; then each table's two
_MOST_EXCESS = 30.0  # sds of a far error that a cell may take up
_LEAST_LOG_SCALE, _MOST_LOG_SCALE = (
    -8.0,
    12.0,
)  # so that a run of ties, or one wild value, is soon forgotten


class Observations(NamedTuple):
    """What all draws share."""

    intervals: Array  # (n, 3) an edge (NaN if missing), a width, and the side of the edge: 1 or -1
    cells: Array  # (n, tables) where a row's mean stands after the packed state; -1 for none
    regressed: Array  # (p,) whether a state's loading varies in time; such a state moves on its own
    origins: Array  # the rows before which to forecast
    steps: Array  # how far past an origin, from zero
    limit: float  # in sds: where an error's score turns logarithmic


class Work(NamedTuple):
    tuning: Array  # (groups, DRIFTS + 2 * tables)
    loadings: Array  # (steps[-1] + 2, p) of a later signal on the state; the last row is spare
    noise: Array  # (steps[-1] + 1, p + 1) what later shocks add to it: by state, then in all
    ahead: Array  # (groups, origins, steps, 3) a forecast's mean, variance and score
    record: Array  # (groups, n or 0, TABLES + 2 * tables)
    # (groups, n or 0, p + tables + 2) the gains of the states and cells, then the innovation of the
    # row's site with no limit on it, and that one's precision
    gains: Array


@helper
def _look_ahead(system: System, filters: Filters, rows: Observations, work: Work) -> None:
    """Fill in F G^k and the noise that k steps add. A loading that varies counts as one, and its
    noise is kept apart.
    """
    loadings, p = work.loadings, len(filters.gain)
    for i in range(p):
        loadings[0, i] = 1.0 if rows.regressed[i] else system.observation[0, 0, i]
        work.noise[0, i] = 0.0
    work.noise[0, p] = 0.0
    for k in range(1, len(work.noise)):
        work.noise[k, p] = work.noise[k - 1, p]
        for i in range(p):
            loadings[k, i], added = loadings[k - 1, i], broadcast(0.0)
            for j in range(p):
                added += loadings[k - 1, i] * filters.W[i, j] * loadings[k - 1, j]
            work.noise[k, i] = work.noise[k - 1, i] + added
            if not rows.regressed[i]:
                work.noise[k, p] += added
        pull_back(system, filters, loadings[k])


@inlined
def _with_tables(
    rows: Observations, kept: Lanes, t: int, mean: Lanes, variance: Lanes
) -> tuple[Lanes, Lanes]:
    for table in range(rows.cells.shape[1]):
        cell = rows.cells[t, table]
        if cell >= 0:
            mean, variance = mean + kept[cell], variance + kept[cell + 1]
    return mean, variance


@inlined
def _clipped(x: Lanes, limit: Lanes) -> Lanes:
    return smaller(larger(x, -limit), limit)


@helper
def _likelihood(
    rows: Observations, t: int, mean: Lanes, variance: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """As ``within``, for row t under this law. A point's density is in the latent's own units."""
    edge, width, side = rows.intervals[t, 0], rows.intervals[t, 1], rows.intervals[t, 2]
    inverse = 1.0 / sqrt(variance)
    log_mass, error, reduction = within(side * (edge - mean) * inverse, width * inverse)
    if width == 0.0:
        log_mass += log(inverse)
    return log_mass, side * error, reduction


@helper
def _forecast(
    system: System,
    filters: Filters,
    rows: Observations,
    work: Work,
    kept: Lanes,
    log_scale: Lanes,
    fade: Lanes,
    t: int,
    out: Lanes,
) -> None:
    """From the predicted state of row t, forecast and score each of the steps."""
    loading, p = work.loadings[len(work.noise)], len(filters.gain)
    for s in range(len(rows.steps)):
        k = rows.steps[s]
        if t + k >= len(rows.intervals) or np.isnan(rows.intervals[t + k, 0]):
            continue
        mean, variance, row = broadcast(0.0), work.noise[k, p], at_time(system.observation, t + k)
        for i in range(p):
            reading = work.loadings[k, i]
            if rows.regressed[i]:
                x = system.observation[row, 0, i]
                reading, variance = reading * x, variance + x * x * work.noise[k, i]
            loading[i], cross = reading, 0.5 * reading * filters.cov[i, i]
            for j in range(i):
                cross += loading[j] * filters.cov[j, i]
            mean, variance = mean + reading * filters.mean[i, 0], variance + 2.0 * reading * cross
        mean, variance = _with_tables(rows, kept, t + k, mean, variance)
        variance = larger(variance, broadcast(system.least_variance)) * exp(
            log_scale * exp(k * log(fade))
        )
        score, error, _ = _likelihood(rows, t + k, mean, variance)
        if rows.limit < np.inf:  # past the limit, give back the square and charge a logarithm
            excess = larger(absolute(error) / rows.limit, broadcast(1.0))
            score += rows.limit**2 * (0.5 * (excess * excess - 1.0) - log(excess))
            score = if_less(1e3, excess, -(rows.limit**2) * (1.0 + log(excess)), score)
        out[s, 0], out[s, 1], out[s, 2] = mean, variance, score


@kernel
def run_warped(
    system: System, draws: Array, rows: Observations, given: Batch, space: Work, resume: bool
) -> None:
    """Filter for each group of draws. After its Kalman part, a state has the log scale and the cells.

    The Kalman part is x ~ N(m, P), a row's cells are cⱼ ~ N(μⱼ, vⱼ), and the log scale is h. At each row:

        predict     m = G m,  P = G P Gᵀ + W,  vⱼ += driftⱼ,  h *= fade
        forecast    f = F m + Σ μⱼ,  Q = F P Fᵀ + Σ vⱼ,  and the latent is N(f, Q eʰ)
        observe     u and r are the mean and the variance reduction of the standardised latent, given
                    that it lay in the row's interval. For an exact value, u is its error and r is one.
        innovation  e = clip(u, ±influence) √(Q eʰ)
        correct     m += P Fᵀ e / Q,  P −= r P Fᵀ F P / Q,  μⱼ += vⱼ e / Q,  vⱼ −= r vⱼ² / Q
        rescale     h += gain (min(u², limit²) − r)

    The ``excess`` d that the clip cut off recurs at cell j with the chance pⱼ, so that
    μⱼ += pⱼ d and vⱼ += pⱼ (1 − pⱼ) d² / eʰ.
    """
    theta, batch, work = as_lanes(draws), as_lanes(given), as_lanes(space)
    filters, one, p, tables = batch.filters, broadcast(1.0), len(system.mean), rows.cells.shape[1]
    scale_place = 1 + p + p * (p + 1) // 2
    for group in range(len(theta)):
        kept, tuning, origin = batch.states[group], work.tuning[group], 0
        start(system, theta[group], filters)
        if resume:
            exchange(filters, kept, not resume)
        _look_ahead(system, filters, rows, work)
        log_scale = kept[scale_place]
        for t in range(len(rows.intervals)):
            predict(system, filters, t)
            add_noise(system, filters, one, one)
            log_scale *= tuning[FADE]
            for table in range(tables):
                if rows.cells[t, table] >= 0:
                    kept[rows.cells[t, table] + 1] += tuning[DRIFTS + 2 * table]
            if origin < len(rows.origins) and rows.origins[origin] == t:
                _forecast(
                    system,
                    filters,
                    rows,
                    work,
                    kept,
                    log_scale,
                    tuning[FADE],
                    t,
                    work.ahead[group, origin],
                )
                origin += 1
            dense = project(system, filters, t, 0 * t, broadcast(0.0))
            signal = -filters.error[0]
            mean, variance = _with_tables(rows, kept, t, signal, dense)
            scaled = variance * exp(log_scale)
            innovation, reduction, excess = broadcast(0.0), broadcast(0.0), broadcast(0.0)
            if not np.isnan(rows.intervals[t, 0]):
                log_mass, whole, reduction = _likelihood(rows, t, mean, scaled)
                filters.deviance[0, 0] -= 2.0 * log_mass
                error = _clipped(whole, tuning[INFLUENCE])
                innovation, reduction = error * sqrt(scaled), larger(reduction, broadcast(1e-12))
                excess = _clipped(whole - error, broadcast(_MOST_EXCESS)) * sqrt(scaled)
                filters.error[0] = innovation / reduction
                if work.gains.shape[1]:
                    gains = work.gains[group, t]
                    for i in range(p):
                        gains[i] = filters.gain[i] * reduction / variance
                    for table in range(tables):
                        if rows.cells[t, table] >= 0:
                            gains[p + table] = kept[rows.cells[t, table] + 1] * reduction / variance
                    gains[p + tables], gains[p + tables + 1] = (
                        whole * sqrt(scaled) / reduction,
                        reduction / scaled,
                    )
                correct(filters, reduction / variance)
                log_scale += tuning[GAIN] * (
                    smaller(whole * whole, broadcast(rows.limit**2)) - reduction
                )
                log_scale = smaller(
                    larger(log_scale, broadcast(_LEAST_LOG_SCALE)), broadcast(_MOST_LOG_SCALE)
                )
            for table in range(tables):
                cell = rows.cells[t, table]
                if cell >= 0:
                    gain = kept[cell + 1] / variance
                    kept[cell] += gain * innovation
                    kept[cell + 1] *= 1.0 - gain * reduction
                    # What the limit cut off belongs to this cell with the chance that it recurs.
                    recurs = tuning[DRIFTS + 1 + 2 * table]
                    kept[cell] += recurs * excess
                    kept[cell + 1] += recurs * (1.0 - recurs) * excess * excess / exp(log_scale)
                    if work.record.shape[1]:
                        work.record[group, t, TABLES + 2 * table] = kept[cell]
                        work.record[group, t, TABLES + 2 * table + 1] = kept[cell + 1]
            if work.record.shape[1]:  # the site is the Gaussian value that moves the state as much
                row, reduction = work.record[group, t], larger(reduction, broadcast(1e-12))
                row[MEAN], row[VARIANCE] = mean, scaled
                row[SITE], row[SITE_VARIANCE] = (
                    signal + innovation / reduction,
                    variance / reduction - dense,
                )
        exchange(filters, kept, group >= 0)
        kept[scale_place] = log_scale
