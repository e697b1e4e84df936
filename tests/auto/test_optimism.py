"""How much better a pooled shape looks on the dates that made it."""

from types import SimpleNamespace

import numpy as np
import pytest

from sktime_skew.auto.pooling.learning import optimism
from sktime_skew.auto.pooling.prior import SeriesMoments


@pytest.mark.parametrize(("common", "cycles"), [(0.5, 2), (0.2, 4)])
def test_it_is_the_ratio_of_the_errors_on_new_dates_to_those_on_the_old(common, cycles):
    rng, period, series = np.random.default_rng(0), 20_000, 10
    shared, own = (
        rng.normal(size=(1, 2, cycles, period)),
        rng.normal(size=(series, 2, cycles, period)),
    )
    old, new = (np.sqrt(common) * shared + np.sqrt(1 - common) * own).swapaxes(0, 1)
    shape = old.mean(axis=(0, 1))
    prior = SimpleNamespace(
        shapes={period: None},
        length=SeriesMoments.of(cycles * period),
        shocks=SeriesMoments.of(old.mean(axis=0).ravel()),
    )
    ratio = (new - shape).std() / (old - shape).std()
    assert optimism(prior, 1.0) == pytest.approx(ratio, abs=3 / np.sqrt(cycles * period))
    assert optimism(prior, 0.0) == 1
