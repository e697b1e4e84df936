"""The local clock, which a daily season keeps to when it changes."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.records import saved


@saved("clock")
class Clock(NamedTuple):
    changes: Array  # the steps at which it changes
    shifts: Array  # (changes + 1,) by how many steps it has moved since step zero, around those

    def at(self, start: int, count: int) -> Array:
        return self.shifts[self.changes.searchsorted(start + np.arange(count), "right")]


def keeps_to_the_clock(y: Array, steps: Array, shifts: Array, period: int, log_odds: float) -> bool:
    """Habits do. A series follows the sun instead only if its history plainly says so."""
    seen = ~np.isnan(y)
    if not np.ptp(shifts[seen]):
        return True
    changes = np.diff(y[seen])

    def unexplained(counted: Array) -> float:
        phases = counted[seen][1:] % period
        means = np.bincount(phases, changes) / np.maximum(np.bincount(phases), 1)
        return float(np.log(np.sum((changes - means[phases]) ** 2) + 1e-300))

    return len(changes) / 2 * (unexplained(steps + shifts) - unexplained(steps)) < log_odds
