"""The score of a backtest. Every candidate's past forecasts go through this one function."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import inlined, kernel
from sktime_skew.kernels.lanes import Lanes, absolute, broadcast, if_less
from sktime_skew.kernels.special import larger

LEVELS = np.linspace(0.05, 0.95, 7)  # the mean pinball loss at these levels is near half the CRPS
PINBALL, MEDIAN_ERROR, COVERED = range(3)
FARTHEST = 4.5  # sds, at which an error is cut off: one error cannot make a skew


@inlined
def add_scores(quantiles: Lanes, value: float, censored: bool, weight: float, sums: Lanes) -> None:
    """Add the weighted scores of one forecast's ``quantiles`` (levels,) to ``sums`` (3,).

    A ``censored`` value is a lower bound, so a quantile above it is no error.
    """
    count = len(LEVELS)
    for k in range(count):
        error = value - quantiles[k]
        if censored:
            error = larger(error, broadcast(0.0))
        sums[PINBALL] += weight / count * larger(LEVELS[k] * error, (LEVELS[k] - 1.0) * error)
    if not censored:
        sums[MEDIAN_ERROR] += weight * absolute(value - quantiles[count // 2])
        below_top = if_less(quantiles[count - 1], value, 0.0, weight)
        sums[COVERED] += if_less(value, quantiles[0], 0.0, below_top)


@kernel
def score_forecasts(
    quantiles: Array, values: Array, censored: Array, weights: Array, sums: Array
) -> None:
    """``add_scores`` for ``quantiles`` (forecasts, levels), with a candidate in each lane."""
    forecasts = as_lanes(quantiles)
    for k in range(len(values)):
        add_scores(forecasts[k], values[k], censored[k], weights[k], as_lanes(sums))
