"""The expected value and its interval, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from estimators import each, panel
from numpy.testing import assert_allclose
from scipy import special, stats

import sktime_skew as ss

COUNTS = pd.Series(np.random.default_rng(0).poisson(4, 60))


def test_a_constant_rate_has_its_gamma_posterior():
    model = ss.GammaBetaForecaster(family="poisson", discount=1, initial_shape=1, initial_rate=1)
    found = model.fit(COUNTS).predict_mean([0, 3], coverage=0.8)
    for row, seen in zip(found.to_numpy(), (COUNTS[:-1], COUNTS), strict=True):
        rate = stats.gamma(1 + seen.sum(), scale=1 / (1 + len(seen)))
        # A decile of 4,000 draws has a standard error of 0.027 sds.
        assert_allclose(row, [rate.mean(), *rate.interval(0.8)], atol=0.12 * rate.std())


def test_a_gaussian_level_has_the_forecasts_variance_less_the_noise():
    fitted = ss.GaussianDLM(obs_var=4.0, state_var=0.3).fit(COUNTS)
    found, fh = fitted.predict_mean([-2, 1, 5]), [-2, 1, 5]
    half = special.ndtri(0.95) * np.sqrt(fitted.predict_var(fh).squeeze() - 4)
    assert_allclose(found["upper"] - found["mean"], half, rtol=1e-3)
    assert_allclose(found["mean"] - found["lower"], half, rtol=1e-3)


def test_a_constant_chance_has_its_posterior_on_a_grid():
    y, z = COUNTS > 4, np.linspace(-3, 3, 6001)
    weights = stats.norm.pdf(z) * special.ndtr(z) ** y.sum() * special.ndtr(-z) ** (~y).sum()
    limits = special.ndtr(np.interp([0.05, 0.95], weights.cumsum() / weights.sum(), z))
    found = ss.DynamicProbitForecaster(state_var=0.0).fit(y).predict_mean([1]).iloc[0]
    assert_allclose(found[["lower", "upper"]], limits, atol=0.003)


@each()
def test_the_mean_is_the_forecast_and_its_interval_is_narrower_than_the_outcomes(subject):
    fitted, fh = subject.new().fit(panel(subject)), [-1, 1, 2]
    found, outcome = fitted.predict_mean(fh), fitted.predict_interval(fh).to_numpy()
    assert_allclose(found["mean"], fitted.predict(fh).squeeze())
    assert (found["lower"] < found["mean"]).all() and (found["mean"] < found["upper"]).all()
    assert np.sum(found["upper"] - found["lower"]) < np.diff(outcome).sum()


def test_the_interval_of_a_rare_chance_has_the_forecast_as_its_mean():
    forecaster = ss.DynamicProbitForecaster().fit(pd.Series(1.0 * (np.arange(200) % 70 == 5)))
    limits = [
        forecaster.predict_mean([1], coverage=c).iloc[0, 1:] for c in np.arange(0.01, 1, 0.02)
    ]
    assert np.mean(limits) == pytest.approx(forecaster.predict([1]).item(), rel=0.1)
