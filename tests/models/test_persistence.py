"""The correlation over time that paths take from a backtest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktime_skew.defaults import DEFAULTS
from sktime_skew.models.errors import Persistence
from sktime_skew.models.origins import Origins

COUNT = 20_000
ERROR = 4 / np.sqrt(COUNT)  # four standard errors of a correlation


def equally_correlated(correlation, rng):
    shared, own = rng.normal(size=(COUNT, 1)), rng.normal(size=(COUNT, 3))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


@pytest.mark.parametrize(("seen", "modelled"), [(0.7, 0.2), (0.1, 0.6)])
def test_paths_take_the_correlation_of_past_errors_and_stay_normal(seen, modelled):
    rng = np.random.default_rng(0)
    origins = Origins(np.arange(COUNT), np.arange(3), np.ones((COUNT, 3)))
    learned = Persistence.learn(equally_correlated(seen, rng).ravel(), origins, DEFAULTS)
    scores = learned.imposed(equally_correlated(modelled, rng), rng)
    assert_allclose(np.cov(scores.T), seen + (1 - seen) * np.eye(3), atol=2 * ERROR)
