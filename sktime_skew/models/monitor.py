"""West and Harrison's monitor (1997, chapter 11): Page's CUSUM on a log Bayes factor.

With u the normal score of a one-step error, each alternative d keeps

    L = max(L, 0) + d u − d² / 2

which is the log odds that the errors of its present run have the mean d, and not zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.models.base import Data
from sktime_skew.records import saved

ALTERNATIVES = np.array([1.0, -1.0, 3.0, -3.0])  # d, in sds
# Of a run: L, the step at which it began, the most that one row added to L, its number of values, and
# their sum and that of their forecasts.
LOG_ODDS, SINCE, LARGEST, COUNT, ACTUAL, EXPECTED = range(6)
_FARTHEST = 5.0  # sds, so that one wild value does not hold an alarm for long


def innovations(law: Law, rows: Data) -> tuple[Array, Array]:
    """Return the normal scores (n, r) of the ``rows`` under their one-step ``law``, and what it expected.

    Half of any mass at a value counts as lying below it.
    """
    y = np.nan_to_num(rows.y).reshape(-1, 1)
    below = y - 1 if law.discrete else np.nextafter(y, -np.inf)
    scores = special.ndtri(law.cdf(np.hstack([below, y])).mean(axis=1)).reshape(rows.y.shape)
    unknown = np.isnan(rows.y)
    if rows.censored is not None:  # the real value may have been higher, so it cannot be too low
        unknown |= rows.censored[:, None] & (scores < 0)
    scores = np.where(unknown, np.nan, scores.clip(-_FARTHEST, _FARTHEST))
    return scores, law.typical().reshape(rows.y.shape)


@saved("monitor")
class Monitor(NamedTuple):
    """The present run of each alternative, and the latest row."""

    runs: Array  # (columns of y, alternatives, 6)
    latest: Array  # (columns of y, 3) its score, value and forecast

    @classmethod
    def quiet(cls, columns: int) -> "Monitor":
        return cls(np.zeros((columns, len(ALTERNATIVES), 6)), np.zeros((columns, 3)))

    def after(self, step: int, scores: Array, actual: Array, expected: Array) -> "Monitor":
        """Return the monitor after one row. A missing value changes no run."""
        runs = self.runs.copy()
        for run, u, y, forecast in zip(runs, scores.tolist(), actual, expected, strict=True):
            if u == u:
                run[run[:, LOG_ODDS] <= 0] = 0.0, step, 0.0, 0.0, 0.0, 0.0
                run[:, LOG_ODDS] += (gains := ALTERNATIVES * (u - ALTERNATIVES / 2))
                run[:, LARGEST] = np.maximum(run[:, LARGEST], gains)
                run[:, COUNT:] += 1.0, y, forecast
        return Monitor(runs, np.array([scores, actual, expected]).T)

    def after_rows(self, law: Law, rows: Data) -> "Monitor":
        """Return the monitor after all these ``rows``, given their one-step ``law``."""
        monitor, (scores, expected) = self, innovations(law, rows)
        for t, row in enumerate(zip(scores, rows.y, expected, strict=True)):
            monitor = monitor.after(rows.start + t, *row)
        return monitor

    def alarms(self, limit: float) -> Array:
        """Return the runs (alarms, 6) whose log odds pass the ``limit``."""
        return np.asarray(self.runs[self.runs[..., LOG_ODDS] > limit])
