"""The pooled forecast of a series that has X and no history: it may turn out like any of the others."""

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import Rows
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.panels.fitted_series import FittedSeries, Horizon

_MOST_OTHERS, _DRAWS = 40, 4000


class ColdStart(FittedSeries):
    """It takes its dates from the first of the ``others``, and is made afresh for each forecast."""

    others: list[FittedSeries]

    @classmethod
    def like(cls, others: list[FittedSeries]) -> "ColdStart":
        """The ``others`` end at one time."""
        newcomer = cls(*others[0])
        newcomer.others = others[:: -(-len(others) // _MOST_OTHERS)]
        return newcomer

    def locate(self, horizon: Horizon) -> tuple[FittedSeries, Array, pd.Index]:
        _, steps, labels = super().locate(horizon)
        if steps[0] <= self.series.last:
            raise ValueError("A series with no history has no past to predict.")
        return self, steps, labels

    def sample(self, steps: Array, X: Rows | None, count: int, rng: np.random.Generator) -> Array:
        ahead, each = steps - self.series.last, -(-count // len(self.others))
        paths = [other.sample(other.series.last + ahead, X, each, rng) for other in self.others]
        return rng.permutation(np.concatenate(paths))[:count]

    def law(self, steps: Array, X: Rows | None) -> Law:
        return Sampled(
            self.sample(steps, X, _DRAWS, np.random.default_rng(0)).reshape(_DRAWS, -1).T
        )
