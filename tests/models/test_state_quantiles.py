"""Each state's quantiles, against laws that are worked out another way."""

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import stats

import sktime_skew as ss

LEVELS = [0.05, 0.5, 0.95]
KINDS = ["predicted", "filtered", "smoothed"]


def on_grid(grid, density):
    return np.interp(LEVELS, (np.cumsum(density) - density / 2) / density.sum(), grid)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["gaussian", "extended", "two_piece"])
def test_state_quantiles_match_the_exact_law(name, kind):
    y = SUBJECTS[name].y(n=4)
    forecaster = SUBJECTS[name].fixed.clone().fit(y)
    found = forecaster.state_quantiles(LEVELS, kind)["level"]
    # The level's law at the first row, by Bayes' rule on a grid.
    grid = np.linspace(-40, 160, 20001)
    start = (
        np.asarray(
            forecaster.state_distribution("predicted", y.index[0]).pdf(grid[:, None])
        ).ravel()
        if name != "gaussian"
        else stats.norm.pdf(grid, 60, np.sqrt(104))
    )
    seen = {"predicted": 0, "filtered": 1, "smoothed": 4}[kind]
    steps = np.arange(seen)
    cov = 4 * np.minimum.outer(steps, steps) + 9 * np.eye(seen)
    later = (
        stats.multivariate_normal(cov=cov).pdf(y.to_numpy()[:seen] - grid[:, None]) if seen else 1
    )
    assert_allclose(found.iloc[0], on_grid(grid, start * later), atol=1e-3)


def test_a_skew_t_error_skews_the_level_as_quadrature_says():
    options = {"skewness": 0.95, "df": np.inf, "discount": 1, "skewed": "observation"}
    fixed = {"obs_var": 1.0, "state_var": 0.5, "initial_mean": 0, "initial_cov": 8}
    found = (
        ss.SkewTDLM(**options, **fixed).fit(pd.Series([1.5])).state_quantiles(LEVELS, "filtered")
    )
    shape, grid = 0.95 / np.sqrt(1 - 0.95**2), np.linspace(-15, 15, 30001)
    noise = stats.skewnorm(shape)
    density = noise.pdf(noise.mean() + noise.std() * (1.5 - grid)) * stats.norm.pdf(
        grid, 0, np.sqrt(8.5)
    )
    low, middle, high = found.iloc[0]
    assert_allclose([low, middle, high], on_grid(grid, density), atol=1e-3)
    assert middle - low > 1.3 * (high - middle)


def test_a_skewed_level_shock_skews_the_predicted_and_filtered_level():
    options = {"skewness": 0.95, "df": np.inf, "discount": 1, "skewed": "level"}
    fixed = {"obs_var": 2.0, "state_var": 4.0, "initial_mean": 0, "initial_cov": 1e-6}
    forecaster, grid = (
        ss.SkewTDLM(**options, **fixed).fit(pd.Series([-2.0])),
        np.linspace(-15, 25, 40001),
    )
    shock = stats.skewnorm(0.95 / np.sqrt(1 - 0.95**2))
    before = shock.pdf(shock.mean() + shock.std() * grid / 2)
    for kind, density in (
        ("predicted", before),
        ("filtered", before * stats.norm.pdf(-2, grid, 2**0.5)),
    ):
        assert_allclose(
            forecaster.state_quantiles(LEVELS, kind).iloc[0], on_grid(grid, density), atol=1e-3
        )


def test_the_poisson_level_is_gamma():
    y = pd.Series([2.0, 0, 1])
    found = SUBJECTS["gamma_beta"].fixed.clone().fit(y).state_quantiles(LEVELS, "filtered")
    shape = rate = 1.0
    for value, row in zip(y, found.to_numpy(), strict=True):
        shape, rate = 0.9 * shape + value, 0.9 * rate + 1
        assert_allclose(row, stats.gamma.ppf(LEVELS, shape, scale=1 / rate), rtol=1e-6)


@pytest.mark.parametrize("method", ["ep", "exact", "lookahead"])
def test_one_sign_makes_the_probit_level_skew_normal(method):
    forecaster = ss.DynamicProbitForecaster(
        method=method, state_var=1.0, initial_mean=0, initial_cov=8
    )
    found = forecaster.fit(pd.Series([1])).state_quantiles(LEVELS, "filtered").iloc[0]
    # The clouds stand on 512 strata, each of which holds that share of the law.
    assert_allclose(
        stats.skewnorm.cdf(found, 3, scale=3), LEVELS, atol=1e-6 if method == "ep" else 1 / 512
    )


def test_the_folded_component_has_the_quantiles_of_its_paths():
    fixed = {"skew_transition": 0.9, "skew_mean": 1.0, "skew_var": 1.0, "skew_loading": 1.0}
    forecaster = ss.SkewComponentDLM(trend=None, obs_var=1e-4, **fixed).fit(
        pd.Series([0.5, 1.0, 0.2])
    )
    paths = forecaster.sample_paths([1], n_samples=4000, random_state=0).to_numpy()
    forecaster.update(pd.Series([np.nan], [3]), update_params=False)
    found = forecaster.state_quantiles(LEVELS, "predicted")["skew"].iloc[-1].to_numpy()
    assert_share(paths <= found, np.array(LEVELS))


@each()
def test_quantiles_rise_and_hold_the_smoothed_draws(subject):
    forecaster = subject.new().fit(subject.y())
    found, states = forecaster.state_quantiles([0.25, 0.75]), forecaster.states()["mean"]
    assert found.columns.tolist() == [(name, a) for name in states for a in (0.25, 0.75)]
    draws, (low, high) = forecaster.sample_states(300, 0)[:, 20, 0], found.iloc[20, :2]
    assert_share((low < draws) & (draws < high), 0.5)


def test_bad_arguments_are_named():
    forecaster = SUBJECTS["gaussian"].new().fit(SUBJECTS["gaussian"].y())
    with pytest.raises(ValueError, match="alpha is a share"):
        forecaster.state_quantiles(95)
    with pytest.raises(ValueError, match="kind must be"):
        forecaster.state_quantiles(0.5, "future")
