"""The search over one block's prior variance, which a design makes many times."""

import math

from sktime_skew._types import Array
from sktime_skew.kernels.jit import kernel

_SMALLEST, _RATIO, _TRIALS = (
    0.1,
    10**0.2,
    46,
)  # the variances tried, over that of the block's estimate


@kernel
def best_variance(
    values: Array, cross: Array, rest: float, variance: float, count: float
) -> tuple[float, float]:
    """A block's best variance, and its gain in log likelihood over ``count`` rows.

    The block is in its eigenvectors' terms: their ``values``, and their ``cross`` products with y.
    ``rest`` is y's own sum of squares. All three have the block at its present ``variance`` taken
    out, and the two arrays are overwritten. The noise is profiled out.
    """
    largest, total = 0.0, rest
    for k in range(len(values)):
        left = max(1 - variance * values[k], 1e-13)  # this puts the block back
        values[k], cross[k] = max(values[k], 0.0) / left, (cross[k] / left) ** 2
        largest, total = max(largest, values[k]), total + variance * cross[k] * left
    if not (largest > 1e-9 and rest > 0):
        return 0.0, 0.0
    best, most, trial = 0.0, -math.inf, _SMALLEST / largest
    for _ in range(_TRIALS):
        explained, cost = 0.0, 0.0
        for k in range(len(values)):
            explained += trial * cross[k] / (1 + trial * values[k])
            cost += math.log(1 + trial * values[k])
        gain = -0.5 * (count * math.log(max(1 - explained / total, 1e-12)) + cost)
        if gain > most:
            best, most = trial, gain
        trial *= _RATIO
    return best, most
