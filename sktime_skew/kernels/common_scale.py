"""The Kalman filter when a gamma-beta scale multiplies every variance (West and Harrison).

The precision φ has the law Gamma(shape, rate). With the discount w, and the Kalman filter's e and Q:

    prior       A = w shape,  B = w rate
    forecast    e is Student's t with 2 A degrees of freedom, and the squared scale Q B / A
    posterior   shape = A + 1/2,  rate = B + c,  where c = e² / (2 Q)
"""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.gamma_beta import log_one_plus
from sktime_skew.kernels.jit import kernel
from sktime_skew.kernels.kalman import (
    Batch,
    add_noise,
    at_time,
    correct,
    predict,
    project,
    record_moments,
    record_step,
)
from sktime_skew.kernels.lanes import broadcast, lane
from sktime_skew.kernels.special import LOG_ROOT_2PI, larger, log, log_gamma_half_step
from sktime_skew.kernels.system import System, exchange, start

# The end of a packed state: the scale's gamma law, the values seen, and the deviance up to `burn_in`.
SHAPE, RATE, SEEN, OPENING = range(4)


@kernel
def run_common_scale(
    system: System,
    draws: Array,
    y: Array,
    work: Batch,
    resume: bool,
    predicted: bool,
    priors: Array,
    skipped: int,
    burn_in: int,
) -> None:
    """As ``run_filter``, for one series. ``priors`` (groups, 2) is the discount and first shape.

    The first ``skipped`` values only place the state, so they say nothing of the scale.
    """
    theta, batch, given = as_lanes(draws), as_lanes(work), as_lanes(priors)
    filters, trace = batch.filters, batch.trace
    for group in range(len(theta)):
        start(system, theta[group], filters)
        packed, discount = batch.states[group], given[group, 0]
        extra, shape, rate, seen = len(packed) - 4, given[group, 1], given[group, 1], 0.0
        if resume:
            exchange(filters, packed, not resume)
            shape = packed[extra + SHAPE]
            rate = packed[extra + RATE]
            seen = lane(packed[extra + SEEN], 0)
        for t in range(len(y)):
            predict(system, filters, t)
            factor = batch.factors[at_time(batch.factors, t), 0]
            add_noise(system, filters, factor, factor)
            if len(trace.mean) and predicted:
                record_moments(filters, trace, t)
            A, B = discount * shape, larger(discount * rate, 1e-12 * shape)
            if len(trace.scale):
                trace.scale[t, 0], trace.scale[t, 1] = B / A, A
            if not np.isnan(y[t, 0]):
                precision = 1.0 / project(system, filters, t, 0 * t, broadcast(y[t, 0]))
                if len(trace.gain):
                    record_step(filters, trace, t, 0 * t, precision)
                correct(filters, precision)
                c = 0.5 * filters.error[0] * filters.error[0] * precision
                density = log_gamma_half_step(A) + 0.5 * log(precision / B) - LOG_ROOT_2PI
                filters.deviance[0, 0] -= 2.0 * (density - (A + 0.5) * log_one_plus(c / B))
                seen += 1.0
                if seen > skipped:
                    shape, rate = A + 0.5, B + c
                if seen <= burn_in:
                    packed[extra + OPENING] = filters.deviance[0, 0]
            if len(trace.mean) and not predicted:
                record_moments(filters, trace, t)
        exchange(filters, packed, group >= 0)
        packed[extra + SHAPE] = shape
        packed[extra + RATE] = rate
        packed[extra + SEEN] = broadcast(seen)
