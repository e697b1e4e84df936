"""How later values differ from what was forecast."""

import numpy as np

from sktime_skew._types import Array


def comparison(actual: Array, expected: Array, paths: Array, coverage: float) -> dict[str, Array]:
    """Of one column's values with its forecast and its ``paths`` (count, steps)."""
    levels, gaps = [(1 - coverage) / 2, (1 + coverage) / 2], actual - paths
    sums = np.nancumsum(gaps, axis=1)
    (lower, upper), (low, high) = (
        np.quantile(values, levels, 0, method="inverted_cdf") for values in (gaps, sums)
    )
    # The actual values count as one more path, so that no chance is zero.
    tail = 1 + np.minimum(np.sum(sums >= 0, axis=0), np.sum(sums <= 0, axis=0))
    return {
        "actual": actual,
        "expected": expected,
        "effect": actual - expected,
        "lower": lower,
        "upper": upper,
        "cumulative": np.nancumsum(actual - expected),
        "cumulative_lower": low,
        "cumulative_upper": high,
        "probability": np.minimum(2 * tail / (len(paths) + 1), 1),
    }
