"""The hurdle forecaster against its two parts and its own draws."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share
from numpy.testing import assert_allclose

from sktime_skew import DynamicProbitForecaster, GammaBetaForecaster, GaussianDLM, HurdleForecaster

RNG = np.random.default_rng(0)
EVENTS = pd.Series(RNG.random(120) < 0.4)
COUNTS, AMOUNTS = EVENTS * (1 + RNG.poisson(2, 120)), EVENTS * RNG.gamma(2, 3, 120)
MODELS = [
    (COUNTS, None),
    (AMOUNTS, None),
    (AMOUNTS, GaussianDLM(transform="log")),
    (AMOUNTS, GaussianDLM()),
]


def test_it_is_the_product_of_its_parts():
    size = GammaBetaForecaster(discount=0.9)
    law = (
        HurdleForecaster(occurrence=DynamicProbitForecaster(), size=size)
        .fit(COUNTS)
        .predict_proba([1])
    )
    chance = DynamicProbitForecaster().fit(EVENTS).predict([1]).item()
    # Event by event: the lulls between events do not age the size.
    amount = (
        size.set_params(initial_shape=1 / 0.9)
        .fit(pd.Series(COUNTS[EVENTS].to_numpy() - 1))
        .predict_proba([1])
    )
    assert_allclose(law.pmf(0), 1 - chance)
    assert_allclose(law.pmf(3), chance * amount.pmf(2).to_numpy())


@pytest.mark.parametrize(("y", "size"), MODELS)
def test_law_matches_the_paths(y, size):
    forecaster = HurdleForecaster(size=size).fit(y)
    paths = forecaster.sample_paths([1, 4], n_samples=8000).to_numpy().reshape(-1, 2)
    law = forecaster.predict_proba([1, 4])
    for x in (0, 2, 5):
        assert_share(paths <= x, law.cdf(x).to_numpy()[:, 0])
    assert_mean(paths, law.mean().to_numpy()[:, 0])
    assert_mean(np.abs(paths - 2), law.energy(2).to_numpy()[:, 0])
    assert_mean(np.abs(paths[:4000] - paths[4000:]), law.energy().to_numpy()[:, 0])


@pytest.mark.parametrize("y", [COUNTS, AMOUNTS])
def test_one_step_laws_multiply_to_the_likelihood(y):
    occurrence = DynamicProbitForecaster(method="ekf", inference="mle")
    size = GammaBetaForecaster(family="poisson" if y is COUNTS else "gamma", inference="mle")
    forecaster = HurdleForecaster(occurrence=occurrence, size=size).fit(y)
    assert_allclose(
        forecaster.predict_proba(np.arange(-119, 1)).log_pdf(y.to_frame()).sum(),
        forecaster.log_likelihood_,
    )


def test_the_default_occurrence_learns_that_spells_are_short():
    rng, wet = np.random.default_rng(1), [False]
    for _ in range(1200):
        wet.append(rng.random() < (0.55 if wet[-1] else 0.2))
    y, dry = pd.Series(wet) * 2.5, []
    for occurrence in (None, {"ar_coef": [0.95]}):
        paths = (
            HurdleForecaster(occurrence=occurrence)
            .fit(y)
            .sample_paths(range(1, 41), n_samples=4000)
        )
        dry.append(np.mean(paths.to_numpy().reshape(-1, 40).max(axis=1) == 0))
    assert dry[0] < 0.005 < dry[1]  # the truth is 0.0001
