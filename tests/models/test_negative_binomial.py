"""The gamma-beta model whose rate has a shock at each step."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import stats

from sktime_skew import GammaBetaForecaster

START = {"initial_shape": 2.0, "initial_rate": 0.2}
COUNTS = pd.Series(np.random.default_rng(0).negative_binomial(3, 0.2, 120))


def shocked(shape, discount):
    return GammaBetaForecaster(family="negative_binomial", shape=shape, discount=discount, **START)


def test_with_no_shock_it_is_the_papers_model():
    ours = shocked(1e8, 0.8).fit(COUNTS)
    exact = GammaBetaForecaster(family="poisson", discount=0.8, **START).fit(COUNTS)
    assert ours.log_likelihood_ == pytest.approx(exact.log_likelihood_, rel=1e-5)
    assert_allclose(ours.states("filtered"), exact.states("filtered"), rtol=1e-5)


@pytest.mark.parametrize("shape", [0.7, 3.0, 30.0])
def test_a_constant_level_is_near_its_posterior_on_a_grid(shape):
    y = pd.Series(np.random.default_rng(1).negative_binomial(shape, shape / (shape + 12), 150))
    levels = np.linspace(0.02, 60, 3000)
    logs = stats.nbinom.logpmf(y.to_numpy()[:, None], shape, shape / (shape + levels)).sum(axis=0)
    joint = np.exp(logs - logs.max()) * stats.gamma.pdf(levels, 2.0, scale=5.0) * 0.02
    mean = levels @ joint / joint.sum()
    sd = np.sqrt((levels - mean) ** 2 @ joint / joint.sum())
    fitted = shocked(shape, 1.0).fit(y)
    found, variance = fitted.states("filtered").iloc[-1]
    assert abs(found - mean) < 0.2 * sd and np.sqrt(variance) == pytest.approx(sd, rel=0.1)
    assert abs(fitted.log_likelihood_ - logs.max() - np.log(joint.sum())) < 0.01 * len(y)


def test_the_level_does_not_chase_the_noise():
    fitted = GammaBetaForecaster(family="negative_binomial").fit(COUNTS)
    assert fitted.predict(np.arange(-60, 0)).std() < 0.3 * COUNTS.std()
    assert 2 < fitted.get_fitted_params()["shape"] < 4.5


def test_paths_agree_with_the_forecast():
    fitted, points = shocked(3.0, 0.85).fit(COUNTS), np.array([3, 10, 25])
    paths = fitted.sample_paths([1, 6], n_samples=3000, random_state=0).to_numpy().reshape(-1, 2, 1)
    law = fitted.predict_proba([1, 6])
    assert_share(paths <= points, np.hstack([law.cdf(x) for x in points]))
