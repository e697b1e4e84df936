"""The sweep over a design's blocks that gives each its prior variance (Tipping and Faul, 2003).

Let M and c be a block's sums of products with itself and with y, and R that of y, once every other
block is taken out. With λ the eigenvalues of M, and c in its eigenvectors' terms, a variance v gains

    −½ [n log(1 − Σ v c² / (1 + v λ) / R) + Σ log(1 + v λ)]

in log likelihood, with the noise profiled out.
"""

import math
from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels.jit import helper, kernel

# The variances that are tried, over that of the block's estimate: from a tenth, five to a decade.
_SMALLEST, _RATIO, _TRIALS = 0.1, 10**0.2, 46
_NEGLIGIBLE = 0.1  # a block fades out as its chance falls to this
_WORTH_A_CHANGE = 0.2  # of a block's variance
_MOST_ROTATIONS = 50  # sweeps for one eigenvalue, which needs two or three


class Blocks(NamedTuple):
    """Block k has the columns from ``edges[k]`` to before ``edges[k + 1]``."""

    edges: Array
    prior_odds: Array
    variances: Array
    log_odds: Array  # after the data
    work: Array  # (widest + 4, widest)


@helper
def _tridiagonalise(A: Array, n: int, c: Array, d: Array, e: Array, p: Array) -> None:
    """Reflect the symmetric A to the diagonal ``d`` and the subdiagonal ``e``, and ``c`` with it."""
    for k in range(n - 2):
        u, size = A[k], 0.0
        for i in range(k + 1, n):
            size += u[i] * u[i]
        d[k], e[k] = u[k], -math.copysign(math.sqrt(size), u[k + 1])
        half = size - e[k] * u[k + 1]
        if half <= 0:
            continue
        u[k + 1] -= e[k]
        along, bent = 0.0, 0.0
        for i in range(k + 1, n):
            p[i], along = 0.0, along + u[i] * c[i] / half
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                p[j] += A[i, j] * u[i] / half
        for i in range(k + 1, n):
            bent += u[i] * p[i] / (2 * half)
        for i in range(k + 1, n):
            p[i], c[i] = p[i] - bent * u[i], c[i] - along * u[i]
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                A[i, j] -= u[i] * p[j] + p[i] * u[j]
    for k in range(max(n - 2, 0), n):
        d[k], e[k] = A[k, k], A[k, k + 1] if k + 1 < n else 0.0


@helper
def _diagonalise(n: int, c: Array, d: Array, e: Array) -> None:
    """Rotate a tridiagonal matrix to its eigenvalues ``d``, and ``c`` with it: the implicit QL method."""
    size = 0.0
    for i in range(n):
        size = max(size, abs(d[i]) + abs(e[i]))
    for first in range(n):
        for _ in range(_MOST_ROTATIONS):
            last = first
            while last < n - 1 and abs(e[last]) > 1e-16 * size:
                last += 1
            if last == first:
                break
            g = (d[first + 1] - d[first]) / (2 * e[first])
            g = d[last] - d[first] + e[first] / (g + math.copysign(math.sqrt(g * g + 1), g))
            sine, cosine, moved = 1.0, 1.0, 0.0
            for i in range(last - 1, first - 1, -1):
                f, b = sine * e[i], cosine * e[i]
                e[i + 1] = r = math.hypot(f, g)
                sine, cosine = (f / r, g / r) if r > 0 else (0.0, 1.0)
                g = d[i + 1] - moved
                r = (d[i] - g) * sine + 2 * cosine * b
                moved = sine * r
                d[i + 1], g = g + moved, cosine * r - b
                c[i], c[i + 1] = cosine * c[i] - sine * c[i + 1], sine * c[i] + cosine * c[i + 1]
            d[first], e[first], e[last] = d[first] - moved, g, 0.0


@helper
def _best_variance(products: Array, blocks: Blocks, k: int, count: float) -> tuple[float, float]:
    """Return the best variance of block k given the others, and its gain over ``count`` rows."""
    first, y, variance, work = blocks.edges[k], len(products) - 1, blocks.variances[k], blocks.work
    n, rest = blocks.edges[k + 1] - first, products[y, y]
    A, c, values = work[4:], work[0], work[1]
    for i in range(n):
        c[i] = products[first + i, y]
        for j in range(n):
            A[i, j] = products[first + i, first + j]
    _tridiagonalise(A, n, c, values, work[2], work[3])
    _diagonalise(n, c, values, work[2])
    largest, total = 0.0, rest
    for i in range(n):
        left = max(1 - variance * values[i], 1e-13)  # this puts the block itself back
        values[i], c[i] = max(values[i], 0.0) / left, (c[i] / left) ** 2
        largest, total = max(largest, values[i]), total + variance * c[i] * left
    if not (largest > 1e-9 and rest > 0):
        return 0.0, 0.0
    best, most, trial = 0.0, -math.inf, _SMALLEST / largest
    for _ in range(_TRIALS):
        explained, cost, product = 0.0, 0.0, 1.0
        for i in range(n):
            explained += trial * c[i] / (1 + trial * values[i])
            product *= 1 + trial * values[i]
            if product > 1e200 or i == n - 1:
                cost, product = cost + math.log(product), 1.0
        gain = -0.5 * (count * math.log(max(1 - explained / total, 1e-12)) + cost)
        if gain > most:
            best, most = trial, gain
        trial *= _RATIO
    return best, most


@kernel
def sweep(
    products: Array, blocks: Blocks, order: Array, count: float, stops: bool
) -> tuple[int, float]:
    """Work out the log odds of the blocks in this ``order``. If it ``stops``, it does so at the first whose
    variance should change, and returns its place in the order and the new variance.
    """
    for place in range(len(order)):
        k = order[place]
        best, gain = _best_variance(products, blocks, k, count)
        blocks.log_odds[k] = blocks.prior_odds[k] + gain
        chance = 1 / (1 + math.exp(-max(blocks.log_odds[k], -700.0)))
        new = best * max(chance - _NEGLIGIBLE, 0.0) / (1 - _NEGLIGIBLE) if gain > 0 else 0.0
        if stops and abs(new - blocks.variances[k]) > _WORTH_A_CHANGE * blocks.variances[k]:
            return place, new
    return len(order), 0.0
