"""The forecasts of a backtest: from which rows, how far, and with what weight."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.models.base import Data
from sktime_skew.models.warped.seasonality import Seasonality

_LONGEST_CACHED = 1000
_STEPS_WORTH = 1.5  # the steps from one origin overlap, and together count as so many forecasts


class Origins(NamedTuple):
    rows: Array  # the first row that each forecast covers
    steps: Array  # from zero, for one step ahead
    weights: Array  # (rows, steps), zero where there is nothing to forecast

    def targets(self, count: int) -> Array:
        """The row that each forecast is of, kept below ``count``."""
        return np.minimum(self.rows[:, None] + self.steps, count - 1)


def choose_origins(
    data: Data, horizon: int, seasonality: Seasonality, defaults: Defaults
) -> Origins:
    """No forecast crosses a shift. The series of a panel mostly share their origins."""
    seen, period = ~np.isnan(data.y[:, 0]), max([0, *seasonality.profiles])
    if data.shifts or len(seen) > _LONGEST_CACHED or not seen.all():
        shifts = [step - data.start for step in data.shifts]
        return _origins(seen, horizon, period, shifts, defaults)
    return _complete_origins(len(seen), horizon, period, defaults)


@lru_cache(maxsize=256)
def _complete_origins(count: int, horizon: int, period: int, defaults: Defaults) -> Origins:
    return _origins(np.ones(count, bool), horizon, period, [], defaults)


def _origins(
    seen: Array, horizon: int, period: int, shifts: Sequence[int], defaults: Defaults
) -> Origins:
    """For a series whose rows are ``seen`` or missing. A ``horizon`` of one gives the likelihood.

    Otherwise a few hundred origins forecast five steps each, after an opening that places the
    level and a season of this ``period``. Recent ones count for more. An origin's steps overlap in
    what they show, so together they count as one value and a half.
    """
    n = len(seen)
    if horizon == 1:
        return Origins(np.arange(n), np.zeros(1, np.int64), seen[:, None].astype(float))
    first = int(np.argmax(seen))
    span = n - first
    steps = (
        np.unique(np.geomspace(1, max(min(horizon, span // 3), 1), 5).round().astype(np.int64)) - 1
    )
    opening = max(min(span // 5, 4 * horizon), min(period, span // 2), 1)
    stride = max(span // defaults.origins, 1)
    while (
        stride > 1 and np.gcd(stride, 2 * 3 * 7 * max(period, 1)) > 1
    ):  # so that origins meet every phase
        stride += 1
    rows = np.arange(n - 1, first + opening - 1, -stride)[::-1].copy()
    recency, targets = 0.5 ** ((n - rows) / (defaults.half_life * span)), rows[:, None] + steps
    weights = (
        np.r_[seen, False][np.minimum(targets, n)] * recency[:, None] * _STEPS_WORTH / len(steps)
    )
    weights *= np.searchsorted(shifts, rows)[:, None] == np.searchsorted(shifts, targets, "right")
    return Origins(rows, steps, weights / (recency.mean() if len(rows) else 1.0))
