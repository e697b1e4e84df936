"""The evidence for a break, from the smoother's backward pass (de Jong and Penzer, 1998).

The background is a wandering level, an AR(1) and noise of variance one, times an unknown scale. Each
lane holds one point of a grid of those variances. A break adds a constant to the rows from ``first``
up to ``end``. Its score s and information S follow from the pass, and its size is about s / S.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.lanes import Lanes, absolute, any_less, broadcast, sqrt
from sktime_skew.kernels.special import exp, greatest, larger, log, smaller

LEVEL_VAR, AR_COEF, AR_VAR = range(3)  # of a point of the grid
# Of a row: the one-step error and its precision, the two gains, then r and N of the backward pass.
ERROR, PRECISION, LEVEL_GAIN, AR_GAIN, SCORE, INFORMATION, CROSS, SPARE, COLUMNS = range(9)
# Of a point: the sum of squares, the sum of log variances, their typical one, and the log likelihood.
SQUARES, LOGS, UNIT, LIKELIHOOD = range(4)
SPIKE, EPISODE, SHIFT = range(3)
_DIFFUSE = 1e7
_BATCH = 4  # rows whose densities are multiplied before one log is taken
TAILS = np.array([3.0, 7.0, 60.0])  # the degrees of freedom that the errors may have
_CONSTANTS = np.array(
    [math.lgamma((v + 1) / 2) - math.lgamma(v / 2) - math.log(math.pi * v) / 2 for v in TAILS]
)
_LEAST_SCALE = 0.02  # of the variance at the start, so that a run of ties is not infinitely likely


class Passes(NamedTuple):
    grid: Array  # (groups, 3)
    table: Array  # (groups, n + 1, COLUMNS)
    sums: Array  # (groups, 4)


@kernel
def run_passes(y: Array, fresh: Array, counted: Array, given: Passes) -> None:
    """Filter ``y``, whose level starts afresh at the ``fresh`` rows, and pass back over it.

    The first value of each level is not ``counted`` in the likelihood.
    """
    passes, zero, count = as_lanes(given), broadcast(0.0), 0
    for t in range(len(y)):
        count += counted[t]
    for group in range(len(passes.grid)):
        point, table, sums = passes.grid[group], passes.table[group], passes.sums[group]
        phi, level, ar, squares, logs, product = point[AR_COEF], zero, zero, zero, zero, zero + 1.0
        of_level, cross, of_ar = zero, zero, point[AR_VAR] / (1.0 - phi * phi)
        for t in range(len(y)):
            of_level += _DIFFUSE * fresh[t]
            error, precision = zero, zero
            if not math.isnan(y[t]):
                variance = of_level + 2.0 * cross + of_ar + 1.0
                error, precision = y[t] - level - ar, 1.0 / variance
                if counted[t]:
                    squares, product = squares + error * error * precision, product * variance
            if t % _BATCH == 0:
                logs, product = logs + log(product), zero + 1.0
            with_level, with_ar = of_level + cross, cross + of_ar
            level_gain, ar_gain = with_level * precision, with_ar * precision
            table[t, ERROR], table[t, PRECISION] = error, precision
            table[t, LEVEL_GAIN], table[t, AR_GAIN] = level_gain, phi * ar_gain
            level, ar = level + level_gain * error, phi * (ar + ar_gain * error)
            of_level += point[LEVEL_VAR] - level_gain * with_level
            cross = phi * (cross - level_gain * with_ar)
            of_ar = phi * phi * (of_ar - ar_gain * with_ar) + point[AR_VAR]
        sums[SQUARES], sums[LOGS] = squares + 1e-200, logs + log(product)
        sums[UNIT] = exp(sums[LOGS] / count)
        sums[LIKELIHOOD] = -0.5 * (sums[LOGS] + count * log(sums[SQUARES]))
        level, ar, of_level, cross, of_ar = zero, zero, zero, zero, zero
        for t in range(len(y) - 1, -1, -1):
            precision, b, c = table[t, PRECISION], -table[t, LEVEL_GAIN], -table[t, AR_GAIN]
            a, d, pull = 1.0 + b, phi + c, table[t, ERROR] * precision  # L is [[a, b], [c, d]]
            level, ar = pull + a * level + c * ar, pull + b * level + d * ar
            top, bottom = a * of_level + c * cross, a * cross + c * of_ar
            of_ar = precision + b * (b * of_level + d * cross) + d * (b * cross + d * of_ar)
            of_level, cross = precision + a * top + c * bottom, precision + b * top + d * bottom
            table[t, SCORE], table[t, INFORMATION], table[t, CROSS] = level, of_level, cross


@inlined
def _carried(row: Lanes, phi: Lanes, level: Lanes, ar: Lanes) -> tuple[Lanes, Lanes]:
    """What is left, after a ``row``, of an error in the state."""
    return level - row[LEVEL_GAIN] * (level + ar), phi * ar - row[AR_GAIN] * (level + ar)


@inlined
def _between(first: Lanes, end: Lanes, level: Lanes, ar: Lanes) -> tuple[Lanes, Lanes]:
    """The score and information of a shift at one row less one at a later row."""
    shared = level * end[INFORMATION] + ar * end[CROSS]
    information = first[INFORMATION] + end[INFORMATION] - 2.0 * shared
    return first[SCORE] - end[SCORE], larger(information, broadcast(0.0))


@helper
def _log_ratio(score: Lanes, information: Lanes, sums: Lanes, size: float, count: int) -> Lanes:
    """The log Bayes factor, if the break's prior sd is ``size`` one-step sds."""
    variance = size * size * sums[UNIT]
    explained = score * score / ((information + 1.0 / variance) * sums[SQUARES])
    rest = 1.0 - smaller(explained, broadcast(1.0 - 1e-12))
    return -0.5 * (count * log(rest) + log(1.0 + variance * information))


@kernel
def likeliest(
    given: Passes, count: int, size: float, by_length: Array, by_row: Array, since: int, best: Array
) -> None:
    """Raise ``best`` (3, 3): for each kind of break, its log odds, its first row and its end.

    No break starts before the row ``since``.

    The log priors are ``by_length`` for passing breaks, and ``by_row`` for shifts. The odds are at
    the point of the grid that suits each break best.
    """
    passes, n, top = as_lanes(given), len(by_row), -math.inf
    for group in range(len(passes.grid)):
        top = max(top, greatest(passes.sums[group, LIKELIHOOD]))
    for group in range(len(passes.grid)):
        table, sums, phi = passes.table[group], passes.sums[group], passes.grid[group, AR_COEF]
        behind = sums[LIKELIHOOD] - top
        for t in range(since, n):
            level, ar = broadcast(1.0), broadcast(0.0)
            for length in range(min(len(by_length), n - t)):
                kind, end, prior = SHIFT, n, by_row[t]
                if length:
                    level, ar = _carried(table[t + length - 1], phi, level, ar)
                    kind, end, prior = min(length - 1, EPISODE), t + length, by_length[length]
                score, information = _between(table[t], table[end], level, ar)
                # Most rows fail this bound on the ratio, which needs no logarithm.
                needed = best[kind, 0] - prior - behind
                if any_less(
                    needed * information * sums[SQUARES], score * score * (0.5 * count + needed)
                ):
                    odds = prior + greatest(
                        behind + _log_ratio(score, information, sums, size, count)
                    )
                    if odds > best[kind, 0]:
                        best[kind, 0], best[kind, 1], best[kind, 2] = odds, t, end


@kernel
def weigh_breaks(
    given: Passes, count: int, size: float, firsts: Array, ends: Array, results: Array
) -> None:
    """Fill ``results`` (3, breaks, groups) with each break's score, information and log Bayes factor."""
    passes, out = as_lanes(given), as_lanes(results)
    for group in range(len(passes.grid)):
        table, sums, phi = passes.table[group], passes.sums[group], passes.grid[group, AR_COEF]
        level, ar, t = broadcast(1.0), broadcast(0.0), firsts[0]
        for k in range(len(firsts)):
            if k and (firsts[k] != firsts[k - 1] or ends[k] < t):
                level, ar, t = broadcast(1.0), broadcast(0.0), firsts[k]
            while t < ends[k] < len(table) - 1:
                (level, ar), t = _carried(table[t], phi, level, ar), t + 1
            score, information = _between(table[firsts[k]], table[ends[k]], level, ar)
            out[0, k, group], out[1, k, group] = score, information
            out[2, k, group] = _log_ratio(score, information, sums, size, count)


@kernel
def heavy_likelihoods(
    given: Passes, counted: Array, first: int, end: int, sizes: Array, gain: float, results: Array
) -> None:
    """Fill ``results`` (tails, groups) with the log likelihoods once a break of ``sizes`` is taken off.

    The errors are Student's, and their scale follows their score at this ``gain`` (Harvey, 2013).
    """
    passes, out, breaks, zero = as_lanes(given), as_lanes(results), as_lanes(sizes), broadcast(0.0)
    for group in range(len(passes.grid)):
        table, phi = passes.table[group], passes.grid[group, AR_COEF]
        level, ar, usual, count = zero, zero, zero, 0
        for t in range(len(counted)):
            level += breaks[group] * (1.0 * (t == first) - 1.0 * (t == end))
            error = table[t, ERROR] - level - ar
            level, ar = _carried(table[t], phi, level, ar)
            if counted[t]:
                table[count, SPARE] = error * error * table[t, PRECISION]
                usual, count = usual + sqrt(absolute(table[count, SPARE])), count + 1
        start = 0.5 * math.pi * usual * usual / (count * count) + 1e-200
        for k in range(len(TAILS)):
            df, scale, scales, kernels, logs = TAILS[k], zero + 1.0, zero + 1.0, zero + 1.0, zero
            for t in range(count):
                size = df * start * scale
                weight = size / (size + table[t, SPARE])
                scales, kernels = scales * scale, kernels * weight
                if t % _BATCH == 0 or t == count - 1:
                    logs += log(scales) - (df + 1.0) * log(kernels)
                    scales, kernels = zero + 1.0, zero + 1.0
                scale = larger(
                    scale * (1.0 + gain * (df - (df + 1.0) * weight)), zero + _LEAST_SCALE
                )
            logs += passes.sums[group, LOGS] + count * log(start)
            out[k, group] = count * _CONSTANTS[k] - 0.5 * logs
