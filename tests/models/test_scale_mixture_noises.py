"""The logistic, power-exponential and stable noises, against scipy's laws."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, stats

import sktime_skew
from sktime_skew.laws.mixing import GRID, log_density

# These tests are of the paper's sampler, so it and the structure are stated.
ScaleMixtureDLM = partial(
    sktime_skew.ScaleMixtureDLM, inference="mcmc", trend="level", sp=1, ar_order=0
)
KNOWN = {"obs_var": 1.0, "discount": 1, "initial_mean": 0, "initial_cov": 0}
TYPICAL = [("logistic", 0.0), ("power_exponential", 1.5), ("stable", 1.7)]
ENDS = [("power_exponential", 0.5), ("power_exponential", 1.95), ("stable", 1.01), ("stable", 1.95)]


def law(noise, index):
    if noise == "logistic":
        return stats.logistic(scale=np.sqrt(3) / np.pi)
    if noise == "stable":
        return stats.levy_stable(index, 0, scale=np.sqrt(0.5))
    return stats.gennorm(index, scale=1 / stats.gennorm(index).std())


def model(noise, index, parts, **arguments):
    noises = {f"{part}_noise": noise if part in parts else "normal" for part in ("obs", "state")}
    own = {"power_exponential": {"power": index}, "stable": {"stable_index": index}}.get(noise, {})
    return ScaleMixtureDLM(**noises, **own, **KNOWN | arguments)


@pytest.mark.parametrize(("noise", "index"), TYPICAL + ENDS)
def test_each_mixing_law_gives_scipys_density(noise, index):
    x, mass = np.array([0, 0.1, 1, 3, 8, 20]), np.exp(log_density(noise, index))
    mixed = integrate.simpson(stats.norm.pdf(x[:, None], 0, np.exp(GRID / 2)) * mass, x=GRID)
    assert_allclose(mixed / integrate.simpson(mass, x=GRID), law(noise, index).pdf(x), rtol=1e-4)


@pytest.mark.parametrize(("noise", "index"), TYPICAL + ENDS)
def test_noise_alone_has_scipys_likelihood_and_quantiles(noise, index):
    y, levels = pd.Series([0.3, -1.0, 2.0, 0.7, -4.0]), np.array([0.01, 0.2, 0.5, 0.95])
    forecaster, truth = model(noise, index, ["obs"], state_var=0.0).fit(y), law(noise, index)
    assert_allclose(forecaster.log_likelihood_, truth.logpdf(y).sum(), atol=0.01)
    quantiles = forecaster.predict_quantiles([1, 3], alpha=levels).to_numpy()
    assert_allclose(truth.cdf(quantiles), [levels, levels], atol=3e-4)
    assert np.isinf(forecaster.predict_var([1]).iloc[0, 0]) == (noise == "stable")


def test_power_one_is_laplace():
    y = pd.Series(np.random.default_rng(0).laplace(size=50).cumsum())
    both = ["obs", "state"]
    power = model("power_exponential", 1, both, state_var=1.0).fit(y)
    laplace = model("laplace", 0, both, state_var=1.0).fit(y)
    assert_allclose(power.log_likelihood_, laplace.log_likelihood_, atol=0.01)
    assert_allclose(power.states("filtered"), laplace.states("filtered"), atol=0.01)


@pytest.mark.parametrize("part", ["obs", "state"])
@pytest.mark.parametrize(("noise", "index"), TYPICAL + ENDS)
def test_weights_have_their_exact_posterior_mean(noise, index, part):
    """For any scale mixture with density f, E(1 / weight | shock v) = -f'(v) / (v f(v))."""
    v, truth = np.array([0.5, -1.5, 3.0, -7.0]), law(noise, index)
    if part == "obs":
        forecaster, name = model(noise, index, [part], state_var=0.0).fit(pd.Series(v)), "outlier"
    else:
        forecaster = model(noise, index, [part], state_var=1.0, obs_var=1e-10)
        forecaster, name = forecaster.fit(pd.Series(v.cumsum())), "level_shift"
    drawn = forecaster.sample_shocks(16 * 400)[name].to_numpy().reshape(400, 16, -1)
    slope = (truth.logpdf(v + 1e-3) - truth.logpdf(v - 1e-3)) / 2e-3
    # Chains are independent, and so, nearly, are long stretches of one.
    assert_mean((1 / drawn).reshape(4, 100, 16, -1).mean(axis=1).reshape(64, -1), -slope / v)


@pytest.mark.parametrize("case", TYPICAL)
def test_smoothed_draws_match_quadrature_over_the_level(case):
    y, truth = pd.Series([0.5, 1.0, 5.0, 1.5]), law(*case)
    x, knots = np.linspace(-15, 20, 701), np.sinh(np.linspace(0, 4.3, 120))
    logs = truth.logpdf(knots)

    def density(v):
        return np.exp(interpolate.CubicSpline(knots, logs)(np.abs(v)))

    move, seen = 0.05 * density(x[:, None] - x), density(y.to_numpy()[:, None] - x)
    forward, backward = [0.05 * density(x) * seen[0]], [np.ones(len(x))]
    for t in range(1, len(y)):
        forward.append(move @ forward[-1] * seen[t])
        backward.insert(0, move @ (backward[0] * seen[-t]))
    posterior = np.array(forward) * backward / forward[-1].sum()
    forecaster = model(*case, ["obs", "state"], state_var=1.0).fit(y)
    drawn = forecaster.sample_states(6400)[..., 0].reshape(4, 100, 16, -1)
    for power in (1, 2):
        assert_mean((drawn**power).mean(axis=1).reshape(64, -1), posterior @ x**power)


@pytest.mark.parametrize(("noise", "index"), TYPICAL)
def test_paths_have_the_noises_law(noise, index):
    forecaster = model(noise, index, ["state"], state_var=1.0, obs_var=1e-10).fit(
        pd.Series([1.0, 0])
    )
    paths = forecaster.sample_paths([1, 2], n_samples=20_000).to_numpy().reshape(-1, 2)
    x = np.array([-3.0, -1.0, 0.3, 2.0])
    assert_share(np.diff(paths) < x, law(noise, index).cdf(x))


@pytest.mark.parametrize("index", [1.1, 1.7])
def test_a_gap_adds_the_stable_shocks_own_interval(index):
    forecaster = model("stable", index, ["state"], state_var=1.0, obs_var=1e-10)
    variance = forecaster.fit(pd.Series([0, np.nan, 0])).states("filtered")["var"].iloc[1, 0]
    assert_allclose(law("stable", index).cdf(1.96 * np.sqrt(variance)), 0.975, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [("power", 2), ("power", 0.4), ("power", None), ("stable_index", 1), ("stable_index", 2)],
)
def test_a_bad_index_is_named(name, value):
    forecaster = ScaleMixtureDLM(obs_noise="stable", state_noise="power_exponential")
    with pytest.raises(ValueError, match=f"^{name} must be a number"):
        forecaster.set_params(**{name: value}).fit(pd.Series([0.0, 1, 3]))


@pytest.mark.parametrize("name", ["power", "stable_index"])
def test_an_index_without_its_noise_warns(name):
    forecaster = model("logistic", 0, ["obs"], state_var=1.0, **{name: 1.2})
    with pytest.warns(UserWarning, match=f"{name} has no effect with obs_noise='logistic'"):
        forecaster.fit(pd.Series([0.0, 1, 3]))
    assert name not in forecaster.get_fitted_params()
