"""The scale-mixture model: its sampler, its special case, and what it tells apart."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share, slow
from numpy.testing import assert_allclose
from scipy import special, stats

import sktime_skew
from sktime_skew import GaussianDLM
from sktime_skew.datasets import simulate
from sktime_skew.kernels.scale_mixture import run_mixture_chains
from sktime_skew.models.gaussian.gibbs import aimed
from sktime_skew.priors import Beta, InverseGamma, InverseWishart, LogNormal

# These tests are of the paper's sampler, so it and the structure are stated.
ScaleMixtureDLM = partial(
    sktime_skew.ScaleMixtureDLM, inference="mcmc", trend="level", sp=1, ar_order=0
)


def mixing(noise, df, n, rng):
    if noise == "logistic":  # from Kolmogorov's law
        return 12 * (special.kolmogi(rng.random(n)) / np.pi) ** 2
    return {
        "normal": np.ones(n),
        "t": df / rng.chisquare(df, n),
        "laplace": rng.exponential(size=n),
    }[noise]


@pytest.mark.parametrize(
    ("obs_noise", "state_noise", "tails"),
    [("t", "t", 1), ("t", "t", 2), ("laplace", "normal", 0), ("normal", "laplace", 0)]
    + [pytest.param("logistic", "logistic", 0, marks=pytest.mark.slow)],
)
def test_gibbs_keeps_the_joint_distribution(obs_noise, state_noise, tails):
    """Geweke: from a draw of the parameters, the scales and y, sweeps must give another such draw."""
    rng, n = np.random.default_rng(0), 6
    priors = {
        "obs_var": InverseGamma(3, 2),
        "state_var": LogNormal(0.5, 0.7),
        "discount": Beta(2, 2),
    }
    forecaster = ScaleMixtureDLM(
        trend="linear",
        obs_noise=obs_noise,
        state_noise=state_noise,
        df={"obs": None, "state": None} if tails == 2 else None,
        initial_mean=0,
        initial_cov=1,
        inference="mle",
        priors=priors | ({"inverse_df": Beta(3, 2)} if tails else {}),
    )
    unit = forecaster.fit(pd.Series(rng.normal(size=n)))._panel.units[()][0]
    model, d = unit.fit.model, unit.fit.model.space.size
    system, _, target, settings, [(work, latent)] = model._chains(
        unit.series.past(), unit.fit.draws.theta, True
    )
    target = aimed(target, model.space, np.zeros(d), np.eye(3))
    out, before, after, rough = np.empty((8, d, 8)), [], [], []
    for _ in range(4000):
        V = 2 / rng.gamma(3)
        W = 0.5 * rng.lognormal(0, 0.7, 2)
        tail = rng.beta(3, 2, max(tails, 1)) / 2
        w = 0.5 + 0.4999 * rng.beta(2, 2)
        a = 0.5 / (1 - w)
        precision = rng.gamma(a) / a * np.cumprod(rng.beta(w * a, (1 - w) * a, n) / w)
        weights = np.c_[
            mixing(state_noise, 1 / tail[0], n, rng),
            mixing(obs_noise, 1 / tail[-1], n, rng),
            1 / precision,
        ]
        state, y = rng.normal(size=2), np.empty((n, 1))
        for t in range(n):
            state = np.array([state.sum(), state[1]]) + np.sqrt(W * weights[t, 0]) * rng.normal(
                size=2
            )
            y[t] = state[0] + np.sqrt(V * weights[t, 1] * weights[t, 2]) * rng.normal()
        y[3] = np.nan
        theta = np.array([V, *W, *tail[:tails], w])
        work[2].theta[:], latent.weights[:] = theta[:, None], weights[..., None]
        work[0].factors[:] = np.c_[weights[:, 0], weights[:, 1] * weights[:, 2]][..., None]
        run_mixture_chains(system, y - model.linear.shift, work, target, settings, latent, rng, out)
        before.append(np.r_[model.space.to_open(theta), np.log(weights).ravel()])
        after.append(
            np.r_[model.space.to_open(out[-1, :, 1]), np.log(latent.weights[..., 1]).ravel()]
        )
        rough.append(np.log(np.abs(y[0] - 2 * y[1] + y[2])))
    before, after, rough = np.array(before), np.array(after), np.array(rough)
    assert np.mean(before[:, :d] != after[:, :d]) > 0.9
    assert_mean(after - before, 0)
    assert_mean((after - before.mean(axis=0)) ** 2 - (before - before.mean(axis=0)) ** 2, 0)
    assert_mean((after - before) * (rough - rough.mean()), 0)


def test_normal_noises_and_no_drift_are_the_gaussian_model():
    shared = {
        "trend": "linear",
        "sp": 3,
        "obs_var": 1.0,
        "state_var": {"level": 0.3, "slope": 0.01, "seasonal": 0.1},
    }
    y = simulate(GaussianDLM(**shared), 40, random_state=0).mask(np.arange(40) % 9 == 4)
    gaussian = GaussianDLM(**shared).fit(y)
    mixture = ScaleMixtureDLM(obs_noise="normal", state_noise="normal", discount=1, **shared).fit(y)
    assert_allclose(mixture.log_likelihood_, gaussian.log_likelihood_)
    assert_allclose(
        mixture.predict_quantiles([-30, 0, 1, 9]), gaussian.predict_quantiles([-30, 0, 1, 9])
    )
    assert_allclose(
        mixture.predict_components([-3, 2]), gaussian.predict_components([-3, 2]), atol=1e-7
    )
    for kind in ("predicted", "filtered", "smoothed"):
        assert_allclose(mixture.states(kind), gaussian.states(kind), atol=1e-8)


def test_each_noise_may_have_its_own_degrees_of_freedom():
    known = {"obs_var": 1.0, "state_var": 1.0, "discount": 1}
    light = ScaleMixtureDLM(df={"obs": 2.5, "state": np.inf}, **known)
    y = simulate(light, 600, random_state=0)
    plain = ScaleMixtureDLM(df=2.5, state_noise="normal", **known)
    assert_allclose(light.fit(y).log_likelihood_, plain.fit(y).log_likelihood_)
    table = ScaleMixtureDLM(df={}, n_draws=400, **known).fit(y).summary().estimates
    assert table.loc["df[obs]", "97.5%"] < 4 < table.loc["df[state]", "2.5%"]
    with pytest.raises(ValueError, match="A key of df must be one of 'state', 'obs'"):
        ScaleMixtureDLM(df={"level": 3}).fit(y)
    with pytest.raises(ValueError, match="df names 'state', but state_noise is 'normal'"):
        ScaleMixtureDLM(df={"state": 3}, state_noise="normal").fit(y)
    assert light.get_fitted_params()["df[obs]"] == 2.5


@pytest.mark.slow
def test_an_inverse_wishart_prior_on_w_matches_quadrature():
    """With no observation noise, the steps are t draws whose squared scale is W."""
    steps, x = np.array([0.5, -1.0, 6.0, 0.2, -0.7, 1.4]), np.linspace(-8, 8, 800)
    known = {"obs_var": 1e-8, "df": 3, "discount": 1, "initial_mean": 0, "initial_cov": 0}
    forecaster = ScaleMixtureDLM(
        priors={"state_var": InverseWishart(4, 2.0)}, n_chains=64, n_draws=16_000, **known
    )
    [chains] = forecaster.fit(pd.Series(steps.cumsum())).to_arviz().posterior.values()
    likelihood = stats.t.logpdf(steps[:, None], 3, 0, np.exp(x / 2)).sum(axis=0)
    posterior = special.softmax(likelihood + stats.invwishart(4, 2.0).logpdf(np.exp(x)) + x)
    assert_mean(np.log(chains.to_numpy()).mean(axis=1), posterior @ x)


def test_tells_an_outlier_from_a_level_shift():
    y = simulate(GaussianDLM(obs_var=1.0, state_var=0.05), 150, random_state=0)
    y[40] += 10
    y[100:] += 10
    shocks = ScaleMixtureDLM().fit(y).shocks()
    assert shocks["outlier"].idxmax() == 40 and shocks["level_shift"].idxmax() == 100
    odds = shocks["outlier"] / shocks["level_shift"]
    assert odds[40] > 10 and odds[100] < 0.1


def test_follows_a_change_in_volatility_and_updates_without_a_chain(monkeypatch):
    sd = np.repeat([1.0, 4.0], 200)
    y = pd.Series(np.random.default_rng(0).normal(0, sd))
    forecaster = ScaleMixtureDLM(obs_noise="normal", state_noise="normal").fit(y)
    assert_allclose(forecaster.shocks()["volatility"][[100, 300]], [1, 4], rtol=0.35)
    monkeypatch.delattr("sktime_skew.models.heavy_tailed.scale_mixture.run_mixture_chains")
    wide = forecaster.predict_var([1]).iloc[0, 0]
    assert (
        forecaster.update(y[:100].set_axis(range(400, 500)), update_params=False)
        .predict_var([1])
        .iloc[0, 0]
        < wide / 5
    )


@pytest.mark.parametrize("noise", ["t", "laplace", *slow("logistic")])
def test_filter_and_forecast_match_a_particle_filter(noise):
    rng, count = np.random.default_rng(0), 100_000
    model = ScaleMixtureDLM(
        trend="linear",
        obs_noise=noise,
        state_noise=noise,
        df=4,
        discount=1,
        obs_var=1.0,
        state_var=[0.3, 0.02],
        initial_mean=0,
        initial_cov=1,
    )
    y = simulate(model, 100, random_state=1)
    density = {
        "t": stats.t(4),
        "laplace": stats.laplace(scale=np.sqrt(0.5)),
        "logistic": stats.logistic(scale=np.sqrt(3) / np.pi),
    }[noise].pdf

    def step(x):
        return x @ [[1, 0], [1, 1]] + np.sqrt(
            np.outer(mixing(noise, 4, count, rng), [0.3, 0.02])
        ) * rng.normal(size=x.shape)

    x, total = rng.normal(size=(count, 2)), 0.0
    for value in y:
        x = step(x)
        weights = density(value - x[:, 0])
        total += np.log(weights.mean())
        x = x[np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)]
    assert abs(model.fit(y).log_likelihood_ - total) < 0.01 * len(y)
    for _ in range(6):
        x = step(x)
    future = x[:, 0] + np.sqrt(mixing(noise, 4, count, rng)) * rng.normal(size=count)
    bounds = model.predict_interval([6]).to_numpy()
    assert_allclose(np.mean(future[:, None] < bounds, axis=0), [0.05, 0.95], atol=0.01)
    assert_share(
        model.sample_paths([6], n_samples=2000).to_numpy() < bounds, np.array([0.05, 0.95])
    )


@pytest.mark.parametrize("seed", [4, *slow(0, 1, 2, 3)])
def test_no_chain_sticks_at_a_huge_df(seed):
    y = pd.Series(np.random.default_rng(seed).normal(size=100).cumsum())
    chains = ScaleMixtureDLM(random_state=seed).fit(y).to_arviz().posterior["df"].to_numpy()
    assert np.median(chains, axis=1).max() < 100


def test_a_start_far_from_the_data_brings_a_warning():
    y = pd.Series(np.random.default_rng(0).normal(size=60))
    given = {"obs_var": 1.0, "state_var": 0.1, "discount": 0.9, "df": 5, "initial_shape": 2.0}
    ScaleMixtureDLM(initial_rate=2.0, **given).fit(y)
    with pytest.warns(UserWarning, match="starts with a variance of 5e"):
        ScaleMixtureDLM(initial_rate=1e5, **given).fit(y)
