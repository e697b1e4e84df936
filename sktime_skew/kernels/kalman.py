"""The Kalman filter. Every state-space model here is built from these steps.

With the state x ~ N(m, P), x = G x + offset + N(0, W), and each series' value y = F x:

    predict, add_noise   m = G m + offset,  P = G P Gᵀ + W
    project              e = y − F m,  K = P Fᵀ,  Q = F K
    correct              m += K e / Q,  P −= K Kᵀ / Q
    observe              that, and the deviance gains log(2π Q) + e² / Q

The code calls K the ``gain`` and e the ``error``. m and e have a column for each skewed variable too.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes, zeros
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.lanes import WIDTH, Lanes, broadcast
from sktime_skew.kernels.special import LOG_ROOT_2PI, larger, log
from sktime_skew.kernels.system import Filters, System, exchange, new_filters, start


class Trace(NamedTuple):
    """What a pass of eight filters leaves behind. A field with no rows is not recorded."""

    gain: Array  # (n, r, p, WIDTH)
    error: Array  # (n, r, c, WIDTH)
    precision: Array  # (n, r, WIDTH) of the innovation
    mean: Array  # (n, p, c, WIDTH)
    cov: Array  # (n, p, p, WIDTH)
    scale: Array  # (n, 2, WIDTH) a drifting scale before each step, and its gamma shape


class Batch(NamedTuple):
    """Everything that a filter kernel writes."""

    states: Array  # (groups, size, WIDTH), packed
    filters: Filters
    trace: Trace
    factors: Array  # (time, 2, WIDTH) multiply the state noise and the observation noise
    sites: Array  # (n or 0, r, 2, WIDTH) add to each observation, and to its variance


def new_trace(system: System, steps: int = 0, moments: int = 0) -> Trace:
    (p, c), r = system.mean.shape, system.observation.shape[1]
    return Trace(
        np.zeros((steps, r, p, WIDTH)),
        np.zeros((steps, r, c, WIDTH)),
        np.zeros((steps, r, WIDTH)),
        np.empty((moments, p, c, WIDTH)),
        np.empty((moments, p, p, WIDTH)),
        np.zeros((moments, 2, WIDTH)),
    )


_NO_TRACE = Trace(*(np.zeros((0,) * axes) for axes in (4, 4, 3, 4, 4, 3)))
_NO_SITES = zeros(0, 0, 2)


def new_batch(system: System, states: Array, trace: Trace | None = None) -> Batch:
    return Batch(states, new_filters(system), trace or _NO_TRACE, np.ones((1, 2, WIDTH)), _NO_SITES)


@inlined
def at_time(values: Array, t: int) -> int:
    """The row of a possibly constant array that applies at time ``t``."""
    return t if len(values) > 1 else 0


@inlined
def set_step(system: System, filters: Filters, t: int) -> None:
    """Load whatever varies in time of G and W."""
    if len(system.transition) > 1:
        for k in range(len(filters.G)):
            filters.G[k] = system.transition[t, k]
    if len(system.varying):
        for k in range(len(system.noisy)):
            i, j, value = system.noisy[k, 0], system.noisy[k, 1], system.varying[t, k]
            noise = filters.usual_noise[k] if np.isnan(value) else broadcast(value)
            filters.W[i, j] = filters.W[j, i] = noise


@inlined
def _add_row(cov: Lanes, row: int, weight: Lanes, first: int, target: Lanes) -> None:
    """Add a multiple of a row of the symmetric ``cov`` to ``target``, from column ``first`` on."""
    for j in range(first, row):
        target[j] += weight * cov[j, row]
    for j in range(max(first, row), len(cov)):
        target[j] += weight * cov[row, j]


@inlined
def predict(system: System, filters: Filters, t: int) -> None:
    """Move the mean and covariance through G, in time proportional to p times G's entries."""
    G, mean, cov, moved = filters.G, filters.mean, filters.cov, filters.scratch
    starts, columns = system.row_starts, system.columns
    p, c = mean.shape
    set_step(system, filters, t)
    row = moved[p]  # one row of G times the covariance
    constant, moving = system.constant
    for i in range(p):
        first, end, first_column, changed = starts[i], starts[i + 1], system.first_column[i], i
        if constant <= i < moving:  # coefficients keep their covariances with each other
            first_column, changed = system.first_column[moving], moving
        g, source = G[first], columns[first]
        for j in range(first_column, source):
            row[j] = g * cov[j, source]
        upper = cov[source]
        for j in range(max(first_column, source), p):
            row[j] = g * upper[j]
        for k in range(first + 1, end):
            _add_row(cov, columns[k], G[k], first_column, row)
        for j in range(c):
            value = g * mean[source, j]
            for k in range(first + 1, end):
                value += G[k] * mean[columns[k], j]
            moved[i, p + j] = value
        k, target = starts[changed], moved[i]
        for j in range(changed, p):
            value = G[k] * row[columns[k]]
            k += 1
            while k < starts[j + 1]:
                value += G[k] * row[columns[k]]
                k += 1
            target[j] = value
    for i in range(p):
        new, old = moved[i], cov[i]
        for j in range(moving if constant <= i < moving else i, p):
            old[j] = new[j]
        for j in range(c):
            mean[i, j] = moved[i, p + j]
        mean[i, 0] += system.offset[at_time(system.offset, t), i]


@inlined
def add_noise(system: System, filters: Filters, state_factor: Lanes, obs_factor: Lanes) -> None:
    """Add W to the covariance, its state and observation blocks each times a factor."""
    first_obs = len(system.mean) - system.observation.shape[1]
    for k in range(len(system.noisy)):
        i, j = system.noisy[k, 0], system.noisy[k, 1]
        factor = state_factor if i < first_obs else obs_factor
        filters.cov[i, j] += factor * filters.W[i, j]


@inlined
def project(system: System, filters: Filters, t: int, series: int, value: Lanes) -> Lanes:
    """Set the gain and the error for one observed ``value``, and return its variance."""
    F, row = system.observation, at_time(system.observation, t)
    mean, cov, gain, error = filters.mean, filters.cov, filters.gain, filters.error
    p, c = mean.shape
    for j in range(p):
        gain[j] = 0.0
    error[0] = value
    for j in range(1, c):
        error[j] = 0.0
    for i in range(p):
        loading = F[row, series, i]
        if loading != 0.0:
            _add_row(cov, i, broadcast(loading), 0 * i, gain)
            for j in range(c):
                error[j] -= loading * mean[i, j]
    variance = broadcast(0.0)
    for i in range(p):
        if F[row, series, i] != 0.0:
            variance += F[row, series, i] * gain[i]
    return larger(variance, broadcast(system.least_variance))


@inlined
def correct(filters: Filters, precision: Lanes) -> None:
    """Condition the state on the projected observation."""
    mean, cov, gain, error = filters.mean, filters.cov, filters.gain, filters.error
    p, c = mean.shape
    for i in range(p):
        weight = gain[i] * precision
        for j in range(c):
            mean[i, j] += weight * error[j]
        for j in range(i, p):
            cov[i, j] -= weight * gain[j]


@inlined
def observe(filters: Filters, variance: Lanes) -> None:
    """Condition on the projected observation, and add it to the deviance."""
    precision, error = 1.0 / variance, filters.error
    correct(filters, precision)
    filters.deviance[0, 0] += log(variance) + 2 * LOG_ROOT_2PI
    for i in range(len(error)):
        for j in range(len(error)):
            filters.deviance[i, j] += error[i] * error[j] * precision


@inlined
def record_step(filters: Filters, trace: Trace, t: int, series: int, precision: Lanes) -> None:
    gain, error = trace.gain, trace.error
    for i in range(len(filters.gain)):
        gain[t, series, i] = filters.gain[i]
    for j in range(len(filters.error)):
        error[t, series, j] = filters.error[j]
    trace.precision[t, series] = precision


@helper
def record_moments(filters: Filters, trace: Trace, t: int) -> None:
    mean, cov = trace.mean, trace.cov
    for i in range(mean.shape[1]):
        for j in range(mean.shape[2]):
            mean[t, i, j] = filters.mean[i, j]
        for j in range(cov.shape[2]):
            cov[t, i, j] = filters.cov[min(i, j), max(i, j)]


@helper
def forward(system: System, batch: Batch, y: Array, predicted: bool) -> None:
    """Filter ``y`` (n, r). Moments are recorded before each step's values if ``predicted``."""
    filters, trace, factors, sites = batch.filters, batch.trace, batch.factors, batch.sites
    for t in range(len(y)):
        predict(system, filters, t)
        row = t if len(factors) > 1 else 0
        add_noise(system, filters, factors[row, 0], factors[row, 1])
        if len(trace.mean) and predicted:
            record_moments(filters, trace, t)
        for series in range(y.shape[1]):
            if not np.isnan(y[t, series]):
                variance = project(system, filters, t, series, broadcast(y[t, series]))
                if len(sites):
                    filters.error[0] += sites[t, series, 0]
                    variance += sites[t, series, 1]
                if len(trace.gain):
                    record_step(filters, trace, t, series, 1.0 / variance)
                observe(filters, variance)
        if len(trace.mean) and not predicted:
            record_moments(filters, trace, t)


@kernel
def run_filter(
    system: System, draws: Array, y: Array, work: Batch, resume: bool, predicted: bool
) -> None:
    """Filter ``y`` for each group of ``draws``, from time zero or on from the batch's states."""
    theta, batch = as_lanes(draws), as_lanes(work)
    for group in range(len(theta)):
        start(system, theta[group], batch.filters)
        if resume:
            exchange(batch.filters, batch.states[group], not resume)
        forward(system, batch, y, predicted)
        exchange(batch.filters, batch.states[group], group >= 0)


@kernel
def read_out(means: Array, covs: Array, loadings: Array, out_mean: Array, out_var: Array) -> None:
    """The moments of ``loadings`` (time, m, p) times the recorded states."""
    mean, cov = as_lanes(means), as_lanes(covs)
    new_mean, new_var = as_lanes(out_mean), as_lanes(out_var)
    n, (_, p, c) = len(new_var), mean.shape
    for t in range(n):
        row = at_time(loadings, t)
        for m in range(loadings.shape[1]):
            variance = broadcast(0.0)
            for j in range(c):
                new_mean[t, m, j] = 0.0
            for i in range(p):
                if loadings[row, m, i] != 0.0:
                    for j in range(c):
                        new_mean[t, m, j] += loadings[row, m, i] * mean[t, i, j]
                    for j in range(p):
                        if loadings[row, m, j] != 0.0:
                            variance += loadings[row, m, i] * loadings[row, m, j] * cov[t, i, j]
            new_var[t, m] = larger(variance, broadcast(0.0))
