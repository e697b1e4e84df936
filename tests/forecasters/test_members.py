"""The shared members, each against a figure worked out another way."""

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each, forecast
from helpers import Z, assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sktime.datasets import load_airline
from statsmodels.stats.diagnostic import acorr_ljungbox

import sktime_skew as ss

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
Y = SUBJECTS["gaussian"].y()
WALK = {"obs_var": 0.5, "state_var": 1.0, "initial_mean": 0.0, "initial_cov": 0.0}


def test_summary_figures():
    forecaster = ss.GaussianDLM(inference="mle").fit(Y)
    figures = forecaster.summary().statistics
    assert_allclose(figures["BIC"], 2 * np.log(len(Y)) - 2 * forecaster.log_likelihood_)
    expected = acorr_ljungbox(forecaster.residuals(), [10])["lb_pvalue"].item()
    assert_allclose(figures["residual Ljung-Box p"], expected)


def test_pearson_residuals_of_a_gaussian_model_are_its_quantile_residuals():
    forecaster = ss.GaussianDLM(inference="mle").fit(Y)
    assert_allclose(forecaster.residuals("pearson"), forecaster.residuals("quantile"), atol=1e-8)


def test_identical_series_of_a_panel_move_together_but_are_not_copies():
    forecaster = SUBJECTS["gaussian"].fixed.clone().fit(pd.concat({"a": Y, "b": Y}).to_frame())
    paths = forecaster.sample_paths([1], n_samples=2000).to_numpy().reshape(-1, 2)
    assert np.corrcoef(paths.T)[0, 1] > Z / np.sqrt(2000)
    assert not np.isin(paths[:, 0], paths[:, 1]).any()


def test_an_ensembles_density_integrates_to_its_cdf():
    law = ss.AutoSkewForecaster().fit(load_airline()[:60] / 7).predict_proba([3]).iat[0, 0]
    assert_allclose(integrate.quad(law.pdf, *map(law.ppf, (0.1, 0.7)), limit=200)[0], 0.6)


@pytest.mark.parametrize("sd", [0.3, 1.0, 3.0])
def test_point_forecast_of_a_log_normal(sd):
    known = WALK | {"obs_var": sd**2, "state_var": 0.0, "transform": "log"}
    mean, median = (
        ss.GaussianDLM(point=p, **known).fit(pd.Series([1.0])) for p in ("mean", "median")
    )
    assert_allclose(median.predict([1]), 1.0)
    law = stats.lognorm(sd)
    clipped = integrate.quad(lambda p: law.ppf(np.clip(p, 0.05, 0.95)), 0, 1, limit=200)[0]
    # The clipped mean comes from 17 nodes, which are good to 3% at the largest sd.
    assert_allclose(
        mean.predict([1]), min(law.mean(), 1.25 * clipped), rtol=0.03 if sd > 2 else 1e-9
    )


@pytest.mark.parametrize(
    "model",
    [ss.GammaBetaForecaster(family="weibull"), ss.GaussianDLM(trend="linear", transform="log")],
)
def test_a_far_point_forecast_stays_inside_its_own_range(model):
    y = pd.Series(np.exp(0.4 * np.random.default_rng(1).normal(size=30).cumsum()))
    forecaster = model.clone().fit(y)
    low, high = forecaster.predict_quantiles([10, 30], alpha=[0.01, 0.99]).to_numpy().T
    assert np.all((low < forecaster.predict([10, 30])) & (forecaster.predict([10, 30]) < high))


def test_paths_under_a_negative_power_follow_the_law():
    y = pd.Series(np.exp(0.3 * np.random.default_rng(0).normal(size=30).cumsum()))
    forecaster = ss.GaussianDLM(transform=-1.0).fit(y)
    paths = forecaster.sample_paths([1, 20], n_samples=4000).to_numpy().reshape(-1, 2, 1)
    levels = [0.1, 0.5, 0.99]
    assert_share(
        paths < forecaster.predict_quantiles([1, 20], alpha=levels).to_numpy(), np.array(levels)
    )


def test_joint_law_and_covariance_of_a_random_walk():
    forecaster = ss.GaussianDLM(**WALK).fit(pd.Series([0.0]))
    steps = np.array([1, 4, 9])
    exact = 1 / 3 + np.minimum.outer(steps, steps) + 0.5 * np.eye(3)
    found = forecaster.predict_var(steps, cov=True)
    assert found.columns.tolist() == [(0, 1), (0, 4), (0, 9)]
    assert_allclose(np.diag(found), np.diag(exact))
    assert np.all(np.abs(found - exact) < Z * np.sqrt(np.outer(*[np.diag(exact)] * 2) / 10_000))
    joint = forecaster.predict_proba(steps, marginal=False).iloc[[0, 2]]
    draws = joint.sample(4000, random_state=0).to_numpy().reshape(-1, 2)
    assert_mean(draws[:, 0] * draws[:, 1], exact[0, 2])


@each()
def test_every_joint_law_has_the_marginal_ones(subject):
    forecaster = subject.new().fit(subject.y())
    law, middle = (
        forecaster.predict_proba([0, 2], marginal=False),
        forecast(forecaster, [0, 2])[:, 1:2],
    )
    draws = law.sample(1000, random_state=0).to_numpy().reshape(-1, 2, 1)
    assert_share(draws <= middle, law.cdf(middle).to_numpy())
    assert forecaster.predict_var([0, 2], cov=True).notna().all().all()


def test_the_limit_of_a_variance_at_zero_is_where_its_profile_likelihood_falls():
    y = pd.Series(np.random.default_rng(4).normal(size=80))
    forecaster = ss.GaussianDLM(inference="mle").fit(y)
    estimate, limit = forecaster.summary().estimates.loc["level_var", ["estimate", "97.5%"]]
    there = ss.GaussianDLM(inference="mle", state_var=limit).fit(y)
    assert estimate < 1e-9
    assert_allclose(2 * (forecaster.log_likelihood_ - there.log_likelihood_), 3.841, rtol=0.01)
