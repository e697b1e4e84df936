"""A table's cells, against the conjugate normal posterior."""

import numpy as np
from numpy.testing import assert_allclose

from sktime_skew.models.warped.tables import hindsight


def test_hindsight_is_the_posterior_given_the_other_visits():
    rng, start, noise = np.random.default_rng(0), 4.0, 0.5
    cells, y, rows = rng.integers(-1, 4, 30), rng.normal(0, 0.5, 30), np.arange(30)

    def posterior(used):
        used = used & (cells == cells[:, None]) & (cells >= 0)
        variance = 1 / (1 / start + used.sum(axis=1) / noise)
        return np.array([variance * (used @ y) / noise, variance]) * (cells >= 0)

    before, after, others = (
        posterior(f(rows, rows[:, None])) for f in (np.less, np.less_equal, np.not_equal)
    )
    expected = others[0] - before[0], before[1], others[1]
    assert_allclose(hindsight(cells, after.T, start), expected, atol=1e-12)
