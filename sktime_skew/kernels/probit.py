"""Expectation propagation for the dynamic probit, by Kalman sweeps.

The sign of each latent z is replaced by a Gaussian pseudo-observation, its site. A forward pass
filters the sites. The backward pass refits each in turn, given all the others.

If the others leave z ~ N(m, v), and its sign is s, then with u = s m / √v and h = φ(u) / Φ(u):

    site value = m + s √v / (h + u),    site variance = v (1 / (h (h + u)) − 1)
"""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.kalman import (
    Batch,
    add_noise,
    at_time,
    observe,
    predict,
    project,
    record_moments,
    record_step,
)
from sktime_skew.kernels.lanes import Lanes, absolute, any_less, broadcast, if_less, sqrt
from sktime_skew.kernels.smoother import Evidence, absorb, step_back
from sktime_skew.kernels.special import (
    LOG_ROOT_2PI,
    larger,
    log,
    log_cdf_and_hazard,
)
from sktime_skew.kernels.system import System, exchange, start

_MOST_SWEEPS = 60
CONVERGED = 1e-4


@helper
def _fit_site(site: Lanes, sign: float, mean: Lanes, variance: Lanes) -> None:
    """The pseudo-observation with the same effect on N(mean, variance) as knowing the sign."""
    sd = sqrt(variance)
    u = sign * mean / sd
    hazard = log_cdf_and_hazard(u)[1]
    excess = if_less(u, -1e3, -1.0 / u, hazard + u)
    site[0] = mean + sign * sd / excess
    site[1] = variance * larger(
        1.0 / larger(hazard * excess, broadcast(1e-12)) - 1.0, broadcast(0.0)
    )


@helper
def _step(system: System, batch: Batch, y: Array, signs: Array, t: int, fitting: int) -> Lanes:
    """Observe row t's sites, first ``fitting`` them: 1 by moments, 2 as the extended filter does.

    ``y`` is the threshold that z is measured from. Returns the row's log predictive probability.
    """
    filters, result = batch.filters, broadcast(0.0)
    for series in range(y.shape[1]):
        if not np.isnan(y[t, series]):
            variance = project(system, filters, t, series, broadcast(y[t, series]))
            site, noise = batch.sites[t, series], len(filters.gain) - y.shape[1] + series
            if fitting:
                mean, sign = -filters.error[0], signs[t, series]
                result += log_cdf_and_hazard(sign * mean / sqrt(variance))[0]
                _fit_site(site, sign, mean, variance if fitting == 1 else filters.W[noise, noise])
            filters.error[0] += site[0]
            record_step(filters, batch.trace, t, series, 1.0 / (variance + site[1]))
            observe(filters, variance + site[1])
    return result


@helper
def _advance(system: System, batch: Batch, t: int) -> None:
    predict(system, batch.filters, t)
    add_noise(system, batch.filters, broadcast(1.0), broadcast(1.0))


@helper
def _sweep_back(
    system: System,
    batch: Batch,
    evidence: Evidence,
    y: Array,
    signs: Array,
    first: int,
    end: int,
    refit: bool,
) -> tuple[Lanes, Lanes]:
    """Returns how far the sites' effects moved, and what turns their likelihood into that of y."""
    F = system.observation
    N = evidence.curvature
    gradient = evidence.gradient[0]
    p = len(system.mean)
    moved, correction, direction = broadcast(0.0), broadcast(0.0), batch.filters.gain
    for i in range(p):
        gradient[i] = 0.0
        for j in range(p):
            N[i, j] = 0.0
    for t in range(end - 1, first - 1, -1):
        for series in range(y.shape[1] - 1, -1, -1):
            if np.isnan(y[t, series]):
                continue
            site = batch.sites[t, series]
            precision = batch.trace.precision[t, series]
            q = broadcast(0.0)
            for i in range(p):
                q += F[at_time(F, t), series, i] * batch.trace.gain[t, series, i]
            score, later = absorb(system, batch, evidence, t, series)
            information = precision * (1.0 + later)
            # The law of z given every other site.
            mean, variance = site[0] - score / information, (q - site[1] * later) / (1.0 + later)
            variance = larger(variance, 1e-12 * q)
            if refit:
                _fit_site(site, signs[t, series], mean, variance)
                new_information = 1.0 / (variance + site[1])
                new_score = (site[0] - mean) * new_information
                moved = larger(moved, absolute(new_score - score) * sqrt(variance))
                for i in range(p):
                    direction[i] = F[at_time(F, t), series, i] - direction[i] / information
                for i in range(p):
                    gradient[i] += direction[i] * (new_score - score)
                    for j in range(p):
                        N[i, j] += direction[i] * direction[j] * (new_information - information)
            else:
                correction += log_cdf_and_hazard(signs[t, series] * mean / sqrt(variance))[0]
                correction += 0.5 * (score * score / information - log(information)) + LOG_ROOT_2PI
        step_back(system, batch.filters, evidence, t)
    return moved, correction


@kernel
def run_ep(
    system: System,
    draws: Array,
    y: Array,
    signs: Array,
    work: Batch,
    later: Evidence,
    extended: bool,
    tolerance: float,
    out: Array,
) -> None:
    """Fit the batch's sites for one group of draws, and write the log-likelihood to ``out[0]``.

    ``out[1]`` gets how far the sites still moved in the last sweep that refitted them. With an
    infinite ``tolerance`` there is only the first forward pass.
    """
    theta, batch, evidence, result = as_lanes(draws), as_lanes(work), as_lanes(later), as_lanes(out)
    converged = False
    for sweep in range(_MOST_SWEEPS + 1):
        start(system, theta, batch.filters)
        result[0] = 0.0
        for t in range(len(y)):
            _advance(system, batch, t)
            result[0] += _step(system, batch, y, signs, t, (sweep == 0) * (1 + extended))
        if extended or tolerance == np.inf:
            return
        refit = not converged and sweep < _MOST_SWEEPS
        moved, correction = _sweep_back(system, batch, evidence, y, signs, 0 * sweep, len(y), refit)
        result[0] = correction - 0.5 * batch.filters.deviance[0, 0]
        if not refit:
            return
        result[1], converged = moved, not any_less(tolerance, moved)


@kernel
def run_windowed_ep(
    system: System,
    draws: Array,
    y: Array,
    signs: Array,
    work: Batch,
    later: Evidence,
    known: int,
    lag: int,
    resume: bool,
    predicted: bool,
) -> None:
    """The causal filter: after each new row, one sweep refits the last ``lag`` rows' sites.

    The first ``known`` rows have sites already. Of the batch's two states, the first precedes those
    rows, and ends ``lag`` rows behind; the second ends after the last row. A lag of zero gives the
    extended Kalman filter.
    """
    theta, batch, evidence = as_lanes(draws), as_lanes(work), as_lanes(later)
    filters, behind, now, first = batch.filters, batch.states[0], batch.states[1], 0 * known
    start(system, theta, filters)
    if not resume:
        exchange(filters, behind, not resume)
    for t in range(known, len(y) + 1):
        exchange(filters, behind, t < 0)
        for s in range(first, t):
            _advance(system, batch, s)
            _step(system, batch, y, signs, s, 0 * s)
            if s < t - lag:
                exchange(filters, behind, s >= 0)
        first = max(first, t - lag)
        if len(batch.trace.mean) and t > known and not predicted:
            record_moments(filters, batch.trace, t - 1 - known)
        if t == len(y):
            exchange(filters, now, t >= 0)
            return
        _advance(system, batch, t)
        if len(batch.trace.mean) and predicted:
            record_moments(filters, batch.trace, t - known)
        _step(system, batch, y, signs, t, 1 if lag else 2)
        if lag:
            _sweep_back(system, batch, evidence, y, signs, first, t + 1, lag > 0)
