"""One observation of the probit's particle filters: weigh, resample, and draw the latent value."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.lanes import WIDTH, broadcast, lane
from sktime_skew.kernels.special import exp, larger, log, log_cdf_and_hazard, normal_quantile

_AXIS_POINTS, _AXIS_ITERATIONS = 256, 8


class Workspace(NamedTuple):
    values: Array  # (3, groups, WIDTH)
    flat: Array  # the same memory, as (3, groups * WIDTH)
    ranks: Array  # (3, candidates + 1) whole numbers
    axis: Array  # (p + 2, p)


def new_workspace(p: int, candidates: int) -> Workspace:
    values = np.full((3, -(-candidates // WIDTH), WIDTH), 0.5)
    ranks = np.empty((3, candidates + 1), np.int64)
    return Workspace(values, values.reshape(3, -1), ranks, np.zeros((p + 2, p)))


@kernel
def truncate(bounds: Array, uniform: Array, log_mass: Array) -> None:
    """For standard normals given T > -bound: the log probability, and draws in place of ``uniform``."""
    limit, values, mass = as_lanes(bounds), as_lanes(uniform), as_lanes(log_mass)
    for i in range(len(limit)):
        mass[i] = log_cdf_and_hazard(limit[i])[0]
        values[i] = -normal_quantile(mass[i] + log(values[i]))


@helper
def _project(means: Array, direction: Array, shift: float, out: Array) -> None:
    for n in range(means.shape[1]):
        out[n] = shift
    for i in range(len(means)):
        for n in range(means.shape[1]):
            out[n] += direction[i] * means[i, n]


@helper
def _main_axis(means: Array, work: Array) -> None:
    """The cloud's first principal axis, into ``work[p]``, by power iteration on a subsample."""
    p, count = means.shape
    stride = count // _AXIS_POINTS | 1
    axis, spare, used = work[p], work[p + 1], (count - 1) // stride + 1
    for i in range(p):
        spare[i], axis[i] = 0.0, 1.0 / (1 + i)
        for n in range(0, count, stride):
            spare[i] += means[i, n] / used
        for j in range(i + 1):
            total = 0.0
            for n in range(0, count, stride):
                total += (means[i, n] - spare[i]) * (means[j, n] - spare[j])
            work[i, j] = work[j, i] = total
    for _ in range(_AXIS_ITERATIONS):
        size = 1e-300
        for i in range(p):
            spare[i] = 0.0
            for j in range(p):
                spare[i] += work[i, j] * axis[j]
            size += abs(spare[i])
        for i in range(p):
            axis[i] = spare[i] / size


@helper
def _bucket_order(keys: Array, count: int, ranks: Array) -> None:
    """Put ``ranks[0]`` nearly in the order of ``keys``, in linear time."""
    order, buckets, starts, low, high = ranks[0], ranks[1], ranks[2], keys[0], keys[0]
    for n in range(count):
        low, high, starts[n] = min(low, keys[n]), max(high, keys[n]), 0
    scale = (count - 1) / (high - low) if high > low else 0.0
    for n in range(count):
        buckets[n] = max(min(int((keys[n] - low) * scale), count - 1), 0)
        starts[buckets[n]] += 1
    for n in range(1, count):
        starts[n] += starts[n - 1]
    for n in range(count):
        starts[buckets[n]] -= 1
        order[starts[buckets[n]]] = n


@helper
def _resample(weights: Array, prior: Array, order: Array, points: Array, chosen: Array) -> float:
    """Invert the weights' cdf, taken in ``order``, at sorted ``points``. Returns their sum."""
    total = 0.0
    for n in range(len(prior)):
        weights[n] *= prior[n]
        total += weights[n]
    place, reached = 0, weights[order[0]]
    for k in range(len(points)):
        while reached < points[k] * total and place < len(prior) - 1:
            place += 1
            reached += weights[order[place]]
        chosen[k] = order[place]
    return total


@kernel
def observe_sign(
    means: Array,
    prior: Array,
    loading: Array,
    bound: float,
    gain: Array,
    points: Array,
    fresh: Array,
    ordered: bool,
    work: Workspace,
    chosen: Array,
    moved: Array,
) -> float:
    """Condition the candidates ``means`` (p, N) on ``loading @ mean + bound + T > 0``.

    Resamples at ``points``, along the main axis if ``ordered``, and moves each survivor by T at the
    quantile ``fresh``. Writes ``chosen`` and ``moved``, and returns the sign's log probability.
    """
    values, flat, count = as_lanes(work.values), work.flat, len(prior)
    if ordered:
        _main_axis(means, work.axis)
        _project(means, work.axis[len(means)], 0.0 * bound, flat[0])
        _bucket_order(flat[0], count, work.ranks)
    else:
        for n in range(count):
            work.ranks[0, n] = n
    _project(means, loading, bound, flat[0])
    for n in range(count, flat.shape[1]):
        flat[0, n] = flat[0, 0]
    tops, top = broadcast(-np.inf), -np.inf
    for g in range(values.shape[1]):
        values[0, g] = log_cdf_and_hazard(values[0, g])[0]
        tops = larger(tops, values[0, g])
    for index in range(WIDTH):
        top = max(top, lane(tops, index))
    for g in range(values.shape[1]):
        values[1, g] = exp(values[0, g] - top)
    total = _resample(flat[1], prior, work.ranks[0], points, chosen)
    for k in range(len(chosen)):
        flat[1, k], flat[2, k] = flat[0, chosen[k]], fresh[k]
    for g in range(-(-len(chosen) // WIDTH)):
        values[1, g] = -normal_quantile(values[1, g] + log(values[2, g]))
    for i in range(len(means)):
        for k in range(len(chosen)):
            moved[i, k] = means[i, chosen[k]] + gain[i] * flat[1, k]
    return top + np.log(total)
