"""The filter for heavy-tailed and skewed shocks.

A shock is a mixture over nodes of normals or skew-normals, so the one-step density and its first
two derivatives are sums. They give the state's exact posterior mean and covariance, which are
carried on as a normal law.

With p the one-step density of the error, g = −(log p)′ its score, I = g′, and K = P Fᵀ (Masreliez, 1975):

    m += K g + D shift,    P += −I K Kᵀ + link (K Dᵀ + D Kᵀ) + variance D Dᵀ

D is the direction of a state shock. ``shift`` and ``variance`` are that shock's posterior moments, and
``link`` is what ties it to the rest of the state. With normal shocks this is the Kalman filter.
"""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import Batch, at_time, predict, project, record_moments
from sktime_skew.kernels.lanes import Lanes, absolute, broadcast, if_less, sqrt
from sktime_skew.kernels.special import LOG_ROOT_2PI, exp, larger, log, mills
from sktime_skew.kernels.system import Filters, System, exchange, start

# Rows of a node: the shock is MEAN + SLOPE |T| + sqrt(VARIANCE) Z, in units of its nominal sd.
# DRIFT is the part of its squared size that belongs to the drifting scale.
LOG_WEIGHT, MEAN, VARIANCE, SLOPE, DRIFT = range(5)
NOTHING, LEVEL, EVERY_STATE = range(3)


class Shocks(NamedTuple):
    obs: Array  # (groups, stages, nodes, 5, WIDTH)
    state: Array  # (groups, nodes, 5, WIDTH); only one of the two may have slopes
    summary: Array  # (groups, stages, 2, WIDTH) the discount, and the variance of the state's nodes
    work: Array  # (pairs, 8, WIDTH)


class ShockForm(NamedTuple):
    heavy: int  # which state noise has nodes
    skewed_state: bool
    common: bool  # whether the scale multiplies every variance, or the observation's alone
    obs_state: int  # where W holds V
    symmetric: bool = False  # whether no node has a slope


@inlined
def _is_heavy(form: ShockForm, i: int, j: int) -> bool:
    return form.heavy == EVERY_STATE or (form.heavy == LEVEL and i == 0 and j == 0)


@helper
def _add_noise(
    system: System, filters: Filters, form: ShockForm, normal: Lanes, heavy: Lanes
) -> None:
    for k in range(len(system.noisy)):
        i, j = system.noisy[k, 0], system.noisy[k, 1]
        if j < form.obs_state:
            filters.cov[i, j] += (heavy if _is_heavy(form, i, j) else normal) * filters.W[i, j]


@inlined
def _node(x: Lanes, variance: Lanes, slope: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A skew-normal density at x, as an exponent and a factor, and minus its log's derivatives."""
    precision = 1.0 / (variance + slope * slope)
    root = sqrt(precision)
    steepness = slope * root / sqrt(variance)
    u = steepness * x
    ratio, density = mills(absolute(u)), exp(-0.5 * u * u - LOG_ROOT_2PI)
    tilt = if_less(u, 0.0, ratio * np.exp(-LOG_ROOT_2PI), 1.0 - density * ratio)
    hazard = if_less(u, 0.0, np.exp(-LOG_ROOT_2PI), density) / tilt
    bend = if_less(u, -1e4, 1.0, hazard * (hazard + u))
    exponent = -0.5 * (x * x * precision + if_less(u, 0.0, u * u, 0.0))
    score = x * precision - steepness * hazard
    return exponent, 2.0 * tilt * root, score, precision + steepness * steepness * bend


@helper
def _weigh(
    obs: Lanes,
    state: Lanes,
    form: ShockForm,
    error: Lanes,
    q: Lanes,
    q_obs: Lanes,
    q_state: Lanes,
    work: Lanes,
) -> Lanes:
    """Fill ``work`` for each pair of nodes, and return the log density of the ``error``.

    A row holds: the posterior weight, the score and its derivative, the state shock's mean and
    variance, its covariance with the signal per unit gain, and the squared size for the scale.
    """
    sd_obs, sd_state, top, pair = sqrt(q_obs), sqrt(q_state), broadcast(-np.inf), 0
    for j in range(len(obs)):
        obs_variance = q_obs * obs[j, VARIANCE]
        for k in range(len(state)):
            row, shock = work[pair], q_state * state[k, VARIANCE]
            x = error - sd_obs * obs[j, MEAN] - sd_state * state[k, MEAN]
            slope = sd_obs * obs[j, SLOPE] + sd_state * state[k, SLOPE]
            if form.symmetric:
                b = 1.0 / (q + obs_variance + shock)
                exponent, factor, a = -0.5 * x * x * b, sqrt(b), x * b
            else:
                exponent, factor, a, b = _node(x, q + obs_variance + shock, slope)
            row[0], row[1], row[2] = exponent + obs[j, LOG_WEIGHT] + state[k, LOG_WEIGHT], a, b
            if form.skewed_state:  # it is whatever the normal parts leave of the error
                rest = q + obs_variance
                row[3], row[4], row[5] = error - rest * a, rest * (1.0 - rest * b), rest * b - 1.0
            else:
                mean = sd_state * state[k, MEAN] + shock * a
                row[3], row[4], row[5] = mean, shock * (1.0 - shock * b), -shock * b
            size = error * a if form.common else 1.0 + obs_variance * (a * a - b)
            row[6], row[7] = size * obs[j, DRIFT] * state[k, DRIFT], factor
            top, pair = larger(top, row[0]), pair + 1
    total = broadcast(0.0)
    for pair in range(len(work)):
        work[pair, 0] = exp(work[pair, 0] - top) * work[pair, 7]
        total += work[pair, 0]
    inverse = 1.0 / total
    for pair in range(len(work)):
        work[pair, 0] *= inverse
    return top + log(total) - LOG_ROOT_2PI


@helper
def _observe(
    system: System,
    batch: Batch,
    shocks: Shocks,
    form: ShockForm,
    group: int,
    stage: int,
    t: int,
    y: float,
    scale: Lanes,
) -> Lanes:
    """Condition on ``y``, and return the squared size of the innovation, in units of the scale."""
    filters, work, state = batch.filters, shocks.work, shocks.state[group]
    F, row, p = system.observation, at_time(system.observation, t), len(filters.gain)
    q = project(system, filters, t, 0 * t, broadcast(y))
    state_scale = scale if form.common else broadcast(1.0)
    gain, shock_gain, q_state = filters.gain, filters.scratch[0], broadcast(0.0)
    for i in range(p):
        shock_gain[i] = 0.0
    for k in range(len(system.noisy)):
        i, j = system.noisy[k, 0], system.noisy[k, 1]
        if j < form.obs_state and _is_heavy(form, i, j):
            shock_gain[i] += filters.W[i, j] * F[row, 0, j]
            if i != j:
                shock_gain[j] += filters.W[i, j] * F[row, 0, i]
    for i in range(p):
        q_state += F[row, 0, i] * shock_gain[i]
    for i in range(p):  # how the state moves for each unit of the shock that y sees
        shock_gain[i] *= if_less(0.0, q_state, 1.0 / q_state, 0.0)
    q_state *= state_scale
    q_obs = filters.W[form.obs_state, form.obs_state] * scale
    obs = shocks.obs[group, stage]
    density = _weigh(obs, state, form, filters.error[0], q, q_obs, q_state, work)
    filters.deviance[0, 0] -= 2.0 * density

    score, shift, size, weight = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for pair in range(len(work)):
        score += work[pair, 0] * work[pair, 1]
        shift += work[pair, 0] * work[pair, 3]
        size += work[pair, 0] * work[pair, 6]
        weight += work[pair, 0] * state[pair % len(state), VARIANCE]
    information, variance, link = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for pair in range(len(work)):
        a, s = work[pair, 1] - score, work[pair, 3] - shift
        information += work[pair, 0] * (work[pair, 2] - a * a)
        variance += work[pair, 0] * (work[pair, 4] + s * s)
        link += work[pair, 0] * (work[pair, 5] + a * s)
    if form.heavy == EVERY_STATE:  # the directions that y does not see keep their noise
        _add_noise(system, filters, form, broadcast(0.0), weight * state_scale)
        variance -= weight * q_state
    information = if_less(absolute(information) * q, 1e-60, 1e-60 / q, information)
    for i in range(p):
        filters.mean[i, 0] += gain[i] * score + shock_gain[i] * shift
        along_gain = information * gain[i] - link * shock_gain[i]
        along_shock = link * gain[i] + variance * shock_gain[i]
        for j in range(i, p):
            filters.cov[i, j] += along_shock * shock_gain[j] - along_gain * gain[j]
        if len(batch.trace.gain):  # in the form of a Gaussian step, for the smoother
            batch.trace.gain[t, 0, i] = along_gain / information
    if len(batch.trace.gain):
        batch.trace.error[t, 0, 0], batch.trace.precision[t, 0] = score / information, information
    return larger(size, broadcast(0.0))


@kernel
def run_shocks(
    system: System,
    draws: Array,
    y: Array,
    work: Batch,
    resume: bool,
    predicted: bool,
    nodes: Shocks,
    form: ShockForm,
    stages: Array,
    first_scale: float,
) -> None:
    """As ``run_filter``, for one series. A state's last number is its scale.

    Predicted moments leave out the shocks that have nodes, which the one-step law adds.
    ``stages`` says which observation nodes and discount each step takes.
    """
    theta, batch, shocks = as_lanes(draws), as_lanes(work), as_lanes(nodes)
    filters, trace = batch.filters, batch.trace
    for group in range(len(theta)):
        start(system, theta[group], filters)
        packed, scale = batch.states[group], broadcast(first_scale)
        if resume:
            exchange(filters, packed, not resume)
            scale = packed[len(packed) - 1]
        for t in range(len(y)):
            stage = stages[t]
            discount, average = shocks.summary[group, stage, 0], shocks.summary[group, stage, 1]
            predict(system, filters, t)
            state_scale = scale if form.common else broadcast(1.0)
            _add_noise(system, filters, form, state_scale, broadcast(0.0))
            if len(trace.scale):
                trace.scale[t, 0] = scale
            if len(trace.mean) and predicted:
                record_moments(filters, trace, t)
            if np.isnan(y[t, 0]):
                _add_noise(system, filters, form, broadcast(0.0), average * state_scale)
            else:
                size = _observe(system, batch, shocks, form, group, stage, t, y[t, 0], scale)
                scale = larger(scale * (discount + (1.0 - discount) * size), broadcast(1e-12))
            if len(trace.mean) and not predicted:
                record_moments(filters, trace, t)
        exchange(filters, packed, group >= 0)
        packed[len(packed) - 1] = scale


@kernel
def run_scripts(
    system: System,
    draws: Array,
    packed: Array,
    work: Filters,
    form: ShockForm,
    scripts: Array,
    out: Array,
) -> None:
    """Move each ``packed`` state through a future whose shocks have known sizes.

    ``scripts`` (groups, n, 3, WIDTH) multiply the normal and the heavy state noise, and shift the
    level. ``out`` (groups, n, 2, WIDTH) gets the mean and the variance of the signal.
    """
    theta, states, filters = as_lanes(draws), as_lanes(packed), as_lanes(work)
    script, signal = as_lanes(scripts), as_lanes(out)
    for group in range(len(theta)):
        start(system, theta[group], filters)
        exchange(filters, states[group], group < 0)
        for t in range(script.shape[1]):
            predict(system, filters, t)
            filters.mean[0, 0] += script[group, t, 2]
            _add_noise(system, filters, form, script[group, t, 0], script[group, t, 1])
            signal[group, t, 1] = project(system, filters, t, 0 * t, broadcast(0.0))
            signal[group, t, 0] = -filters.error[0]
        exchange(filters, states[group], group >= 0)
