"""Whether a season took another shape for good, as when daily counts turn into one report a week."""

import numpy as np

from sktime_skew._types import Array

_FEWEST_CYCLES, _CYCLES_BEFORE = 2, 8
_PLAIN = 10.0  # times the noise's variance, by which the two patterns must differ


def _pattern(y: Array, period: int) -> tuple[Array, float]:
    """Return each phase's part of its cycle's mean, less one, and the variance of that between cycles."""
    cycles = y[: len(y) // period * period].reshape(-1, period)
    cycles = cycles[cycles.mean(axis=1) > 0]  # which a gap fails too
    if len(cycles) < _FEWEST_CYCLES:
        return np.zeros(period), np.inf
    parts = cycles / cycles.mean(axis=1, keepdims=True) - 1
    # Two cycles may agree by chance, so their variance counts for more.
    doubt = _PLAIN if len(cycles) == _FEWEST_CYCLES else 1.0
    return parts.mean(axis=0), doubt * float(parts.var(axis=0, ddof=1).mean())


def is_another_pattern(y: Array, row: int, period: int) -> bool:
    """Return whether the cycles of ``y``, which is never negative, have another shape from this row on.

    A pattern that has only flattened or sharpened is the same one, and the models follow it.
    """
    first = row - period * min(row // period, _CYCLES_BEFORE)
    (old, old_noise), (new, new_noise) = _pattern(y[first:row], period), _pattern(y[row:], period)
    unlike = new - old * max(old @ new, 0) / (old @ old + period * old_noise + 1e-300)
    return bool(np.mean(unlike**2) > max(_PLAIN * max(old_noise, new_noise), np.mean(old**2)))
