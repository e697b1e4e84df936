"""The backward pass: smoothed moments and draws of the whole path (Durbin and Koopman).

It carries the gradient and curvature of the later data's log-likelihood in the state, so it needs
no inverse, and singular state noise is no special case.

With r the gradient, N the curvature, and e, K and Q as the filter recorded them, going back:

    smooth      mean = m + P r,  covariance = P − P N P
    absorb      r += Fᵀ (e − Kᵀ r) / Q,  N = Lᵀ N L + Fᵀ F / Q,  where L = I − K F / Q
    step_back   r = Gᵀ r,  N = Gᵀ N G
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes, zeros
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import Batch, at_time, forward, set_step
from sktime_skew.kernels.lanes import Lanes, broadcast, if_less, sqrt
from sktime_skew.kernels.system import Filters, System, exchange, start


class Evidence(NamedTuple):
    """What later observations say about the state."""

    gradient: Array  # (c, p)
    curvature: Array  # (p, p)


def new_evidence(system: System) -> Evidence:
    p, c = system.mean.shape
    return Evidence(zeros(c, p), zeros(p, p))


class Path(NamedTuple):
    """Workspace and result of one draw of the states. Row 0 is time zero."""

    shocks: Array  # (n + 1, p): standard normal numbers going in, the noises coming out
    states: Array  # (n + 1, p)
    errors: Array  # (n, r): standard normal numbers going in, where sites add variance
    weights: Array  # (c,) one, then the skewed variable
    root: Array  # (p, p)
    gradient: Array  # (p,)


def new_path(system: System, steps: int) -> Path:
    (p, c), r = system.mean.shape, system.observation.shape[1]
    rows = steps + 1
    return Path(zeros(rows, p), zeros(rows, p), zeros(steps, r), zeros(c), zeros(p, p), zeros(p))


@inlined
def dot(a: Lanes, b: Lanes) -> Lanes:
    result = broadcast(0.0)
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@inlined
def pull_back(system: System, filters: Filters, values: Lanes) -> None:
    """Multiply a vector by G transposed, in place."""
    result = filters.gain
    for i in range(len(values)):
        result[i] = 0.0
    for i in range(len(values)):
        for k in range(system.row_starts[i], system.row_starts[i + 1]):
            result[system.columns[k]] += filters.G[k] * values[i]
    for i in range(len(values)):
        values[i] = result[i]


@helper
def step_back(system: System, filters: Filters, evidence: Evidence, t: int) -> None:
    """Carry the evidence from the state at ``t`` to the state before it."""
    N = evidence.curvature
    set_step(system, filters, t)
    for j in range(len(evidence.gradient)):
        pull_back(system, filters, evidence.gradient[j])
    for _ in range(2):
        for i in range(len(N)):
            pull_back(system, filters, N[i])
        for i in range(len(N)):
            for j in range(i):
                N[i, j], N[j, i] = N[j, i], N[i, j]


@helper
def absorb(
    system: System, batch: Batch, evidence: Evidence, t: int, series: int
) -> tuple[Lanes, Lanes]:
    """Add one observation to the evidence, leaving N times its Kalman gain in ``filters.gain``.

    Returns its score given all the others, and the fraction that later ones add to its precision.
    """
    F, row, N = system.observation, at_time(system.observation, t), evidence.curvature
    gain, precision = batch.trace.gain[t, series], batch.trace.precision[t, series]
    pulled, p, score = batch.filters.gain, len(N), broadcast(0.0)
    for j in range(len(evidence.gradient) - 1, -1, -1):
        score = (batch.trace.error[t, series, j] - dot(gain, evidence.gradient[j])) * precision
        for i in range(p):
            evidence.gradient[j, i] += F[row, series, i] * score
    for i in range(p):
        pulled[i] = dot(N[i], gain) * precision
    later = dot(pulled, gain)
    information = precision * (1.0 + later)
    for i in range(p):
        loading = F[row, series, i]
        if loading != 0.0:
            for j in range(p):
                N[i, j] += loading * (F[row, series, j] * information - pulled[j])
                N[j, i] -= loading * pulled[j]
    return score, later


@kernel
def smooth(system: System, y: Array, work: Batch, later: Evidence) -> None:
    """Turn the filtered moments that a pass over ``y`` recorded into smoothed ones.

    Each value's recorded error and precision become those given all the other values.
    """
    batch, evidence = as_lanes(work), as_lanes(later)
    product, (p, c) = batch.filters.scratch, system.mean.shape
    for t in range(len(y) - 1, -1, -1):
        mean, cov, original = batch.trace.mean[t], batch.trace.cov[t], batch.filters.cov
        for i in range(p):
            for j in range(c):
                mean[i, j] += dot(cov[i], evidence.gradient[j])
            for j in range(p):
                product[i, j] = dot(cov[i], evidence.curvature[j])
                original[i, j] = cov[i, j]
        for i in range(p):
            for j in range(p):
                cov[i, j] -= dot(original[j], product[i])
        for series in range(y.shape[1] - 1, -1, -1):
            if not np.isnan(y[t, series]):
                score, added = absorb(system, batch, evidence, t, series)
                precision = batch.trace.precision[t, series] * (1.0 + added)
                batch.trace.precision[t, series] = precision
                batch.trace.error[t, series, 0] = score / precision
        step_back(system, batch.filters, evidence, t)


@helper
def cholesky(upper: Lanes, size: int, root: Lanes) -> None:
    """The lower Cholesky factor of a semi-definite matrix, from its upper triangle."""
    for j in range(size):
        pivot = upper[j, j]
        for k in range(j):
            pivot -= root[j, k] * root[j, k]
        inverse = if_less(1e-13 * upper[j, j], pivot, 1.0 / sqrt(pivot), 0.0)
        root[j, j] = pivot * inverse
        for i in range(j + 1, size):
            value = upper[j, i]
            for k in range(j):
                value -= root[i, k] * root[j, k]
            root[i, j], root[j, i] = value * inverse, broadcast(0.0)


@inlined
def _push(system: System, filters: Filters, path: Path, t: int) -> None:
    """Set the state at step ``t`` from the one before and its shock."""
    set_step(system, filters, t)
    for i in range(len(path.root)):
        value = path.shocks[t + 1, i] + system.offset[at_time(system.offset, t), i]
        for k in range(system.row_starts[i], system.row_starts[i + 1]):
            value += filters.G[k] * path.states[t, system.columns[k]]
        path.states[t + 1, i] = value


@helper
def _perturb(system: System, batch: Batch, y: Array, path: Path) -> None:
    """Filter a simulation from the prior, keeping its shocks and its innovations."""
    filters, F, p = batch.filters, system.observation, len(path.root)
    for t in range(len(y)):
        if t == 0 or len(system.varying):
            set_step(system, filters, t)
            cholesky(filters.W, p, path.root)
        row, shock, state = t if len(batch.factors) > 1 else 0, path.shocks[t + 1], path.gradient
        scales = sqrt(batch.factors[row, 0]), sqrt(batch.factors[row, 1])
        for i in range(p):
            state[i], shock[i] = shock[i], broadcast(0.0)
        for k in range(len(system.noisy)):
            j, i = system.noisy[k, 0], system.noisy[k, 1]
            shock[i] += path.root[i, j] * state[j] * scales[int(i >= p - y.shape[1])]
        _push(system, filters, path, t)
        state, row = path.states[t + 1], at_time(F, t)
        for series in range(y.shape[1]):
            if not np.isnan(y[t, series]):
                error = broadcast(y[t, series])
                if len(batch.sites):
                    site = batch.sites[t, series]
                    error += site[0] + sqrt(site[1]) * path.errors[t, series]
                for i in range(p):
                    error -= F[row, series, i] * state[i]
                path.errors[t, series] = error
                error *= batch.trace.precision[t, series]
                for i in range(p):
                    state[i] += batch.trace.gain[t, series, i] * error


@helper
def draw_path(system: System, batch: Batch, y: Array, path: Path) -> None:
    """Draw the states given ``y``. The trace holds a pass over ``y``; the filters, its start."""
    filters, F, p, gradient = batch.filters, system.observation, len(path.root), path.gradient
    cholesky(filters.cov, p, path.root)
    for i in range(p):
        path.states[0, i] = dot(filters.mean[i], path.weights) + dot(path.root[i], path.shocks[0])
    _perturb(system, batch, y, path)
    for i in range(p):
        gradient[i] = 0.0
    for t in range(len(y) - 1, -1, -1):
        for series in range(y.shape[1] - 1, -1, -1):
            if not np.isnan(y[t, series]):
                score = path.errors[t, series] - dot(batch.trace.gain[t, series], gradient)
                score *= batch.trace.precision[t, series]
                for i in range(p):
                    gradient[i] += F[at_time(F, t), series, i] * score
        set_step(system, filters, t)
        row = t if len(batch.factors) > 1 else 0
        for k in range(len(system.noisy)):
            i, j = system.noisy[k, 0], system.noisy[k, 1]
            noise = filters.W[i, j] * batch.factors[row, int(i >= p - y.shape[1])]
            path.shocks[t + 1, i] += noise * gradient[j]
            if i != j:
                path.shocks[t + 1, j] += noise * gradient[i]
        pull_back(system, filters, gradient)
    for i in range(p):
        for j in range(p):
            path.states[0, i] += filters.cov[min(i, j), max(i, j)] * gradient[j]
    for t in range(len(y)):
        _push(system, filters, path, t)


@kernel
def sample_path(
    system: System, draws: Array, y: Array, work: Batch, resume: bool, result: Path
) -> None:
    """Draw one path in each lane, from time zero or on from the batch's state."""
    theta, batch = as_lanes(draws), as_lanes(work)
    for drawing in range(2):
        start(system, theta, batch.filters)
        if resume:
            exchange(batch.filters, batch.states[0], not resume)
        if drawing:
            draw_path(system, batch, y, as_lanes(result))
        else:
            forward(system, batch, y, resume)
