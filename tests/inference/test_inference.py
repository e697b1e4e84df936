"""The samplers against the joint distribution, against quadrature, and against each other."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import Z, assert_mean
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from sktime_skew import (
    ClosedSkewNormalDLM,
    ExtendedSkewNormalDLM,
    GammaBetaForecaster,
    GaussianDLM,
    TwoPieceNormalDLM,
)
from sktime_skew.datasets import simulate
from sktime_skew.inference import diagnostics, importance
from sktime_skew.kernels.gibbs import run_chains
from sktime_skew.models.gaussian.gibbs import aimed, build_target, new_chains
from sktime_skew.models.parameters import Space, variance, with_prior
from sktime_skew.priors import Beta, Gamma, InverseGamma, InverseWishart, LogNormal, Normal, Uniform

START = {"initial_mean": 1.0, "initial_cov": 0.5}
SCALE = np.array([[4.0, 1.5, 0], [1.5, 3, -1], [0, -1, 2]])


def wishart_draw(rng):
    """Variances, then partial correlations row by row."""
    matrix = stats.invwishart(7, SCALE).rvs(random_state=rng)
    root = np.linalg.cholesky(matrix)
    partials = [root[i, j] / np.linalg.norm(root[i, j:]) for i in range(3) for j in range(i)]
    return [*np.diag(matrix), *partials]


GEWEKE = {
    "two-piece, growth, conjugate": (
        TwoPieceNormalDLM(
            trend="growth",
            sp=3,
            loading=[2, 0, 1],
            loc=0.5,
            scale=1,
            asymmetry=0.6,
            **START,
            priors={
                "obs_var": InverseGamma(3, 2),
                "state_var": InverseGamma(4, 1),
                "growth": Normal(1, 0.1),
            },
        ),
        1,
        lambda rng: [2 / rng.gamma(3), 1 / rng.gamma(4), 1 / rng.gamma(4), rng.normal(1, 0.1)],
    ),
    "extended, harmonics, other priors": (
        ExtendedSkewNormalDLM(
            trend="damped",
            sp=5,
            harmonics=1,
            loading=[1, 1, 0, 0],
            loc=-1,
            scale=2,
            **START,
            priors={
                "obs_var": LogNormal(1, 0.7),
                "level_var": Gamma(2, 3),
                "slope_var": Uniform(0.1, 1),
                "seasonal_var": LogNormal(0.3, 1),
                "damping": Beta(3, 2),
            },
        ),
        1,
        lambda rng: [
            rng.lognormal(0, 0.7),
            rng.gamma(2) / 3,
            rng.uniform(0.1, 1),
            0.3 * rng.lognormal(),
            rng.beta(3, 2),
        ],
    ),
    "closed, three series, Wishart": (
        ClosedSkewNormalDLM(
            skew_matrix=[[2, 1, 0], [0, -1, 3]],
            **START,
            priors={"obs_var": InverseWishart(7, SCALE), "state_var": InverseWishart(7, SCALE)},
        ),
        3,
        lambda rng: wishart_draw(rng) + wishart_draw(rng),
    ),
}


@pytest.mark.parametrize("name", GEWEKE)
@pytest.mark.parametrize(
    "metropolis",
    [pytest.param(False, marks=pytest.mark.slow), True],
    ids=["conjugate steps alone", "with Metropolis"],
)
def test_gibbs_keeps_the_joint_distribution(name, metropolis):
    """Geweke: from a draw of (parameters, u, y), sweeps must give another such draw."""
    forecaster, r, prior = GEWEKE[name]
    rng, n, count = np.random.default_rng(0), 6, 4000
    blank = pd.DataFrame(rng.normal(size=(n, r)))
    unit = forecaster.clone().set_params(inference="mle").fit(blank)._panel.units[()][0]
    model, data = unit.fit.model, unit.series.past()
    theta, future = np.array([prior(rng) for _ in range(count)]), data._replace(y=data.y * np.nan)
    u = model.start.sample(np.zeros((1, model.k + 1, model.k + 1)), np.zeros(count, int), rng)
    ys = model._draw_states(theta, future, None, rng, model._keep_observations, u)
    ys[:, 2, 0] = np.nan
    system, target = model._prepare(data)[0], build_target(model.linear, model.space, model.start)
    if metropolis:
        z = model.space.to_open(theta)
        target = aimed(
            target, model.space, z.mean(axis=0) + 0.2, 0.7 * np.linalg.cholesky(np.cov(z.T))
        )
    work, out = new_chains(system, n, theta[:1]), np.empty((10, theta.shape[1], 8))
    after, u_after = np.empty_like(theta), np.empty_like(u)
    for k in range(count):
        work[2].theta[:], work[1].weights[1:] = theta[k, :, None], u[k, :, None]
        run_chains(system, ys[k].copy(), work, target, rng, out)
        after[k], u_after[k] = out[-1, :, k % 4], work[1].weights[1:, k % 4]
    before, after = np.c_[model.space.to_open(theta), u], np.c_[model.space.to_open(after), u_after]
    assert np.mean(before != after) > 0.6
    centre = before.mean(axis=0)
    roughness = np.log(np.nanvar(np.diff(ys[:, :, 0]), axis=1))[:, None]
    assert_mean(after - before, 0)
    assert_mean((after - centre) ** 2 - (before - centre) ** 2, 0)
    assert_mean((after - before) * (roughness - roughness.mean()), 0)
    assert_mean((after - before) * np.tanh(ys[:, 0, :1] - np.median(ys[:, 0, 0])), 0)


def assert_same_posterior(one, other):
    tables = [forecaster.summary() for forecaster in (one, other)]
    sizes = [table.statistics["effective draws"] for table in tables]
    draws = [f._parameter_draws("") for f in (one, other)]
    for name in draws[0]:
        for level in (0.1, 0.5, 0.9):
            share = np.mean(draws[0][name] < np.quantile(draws[1][name], level))
            assert abs(share - level) < Z * np.sqrt(
                level * (1 - level) * (1 / sizes[0] + 1 / sizes[1])
            )


@pytest.mark.parametrize("n", [30, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "priors", [None, {"obs_var": InverseGamma(2, 2), "level_var": InverseGamma(2, 1)}]
)
def test_importance_agrees_with_gibbs(n, priors):
    y = simulate(GaussianDLM(obs_var=2.0, state_var=0.5), n, random_state=n)
    fits = [
        TwoPieceNormalDLM(priors=priors, inference=inference, n_draws=draws).fit(y)
        for inference, draws in [("importance", 2048), ("mcmc", 8000), ("importance", None)]
    ]
    assert_same_posterior(fits[0], fits[1])
    assert_same_posterior(fits[2], fits[1])


def test_importance_agrees_with_gibbs_under_a_wishart_prior():
    y = simulate(
        GaussianDLM(obs_var=[[2, 1], [1, 2]], state_var=0.5), 40, n_columns=2, random_state=0
    )
    priors = {"obs_var": InverseWishart(5, SCALE[:2, :2]), "state_var": InverseWishart(4, 1.0)}
    assert_same_posterior(
        *(
            GaussianDLM(priors=priors, inference=i, n_draws=8000).fit(y)
            for i in ("importance", "mcmc")
        )
    )


def test_default_forecast_matches_quadrature_over_the_parameter():
    y, fixed = pd.Series([1.0, 3, 2, 6, 4, 5, 9, 7]), {"state_var": 1.0, **START}
    forecast = GaussianDLM(priors={"obs_var": LogNormal(2, 1)}, **fixed).fit(y)
    grid = np.linspace(-4, 4, 41)
    fits = [GaussianDLM(obs_var=2 * np.exp(z), **fixed).fit(y) for z in grid]
    weights = stats.norm.pdf(grid) * np.exp([fit.log_likelihood_ for fit in fits])
    bounds = forecast.predict_interval([1]).to_numpy()[0]
    below = [[fit.predict_proba([1]).cdf(x).iloc[0, 0] for x in bounds] for fit in fits]
    assert_allclose(weights @ below / weights.sum(), [0.05, 0.95], atol=0.002)


def test_default_intervals_reach_along_the_arm_where_a_variance_vanishes():
    grid = np.linspace(-16, 5, 169)
    priors = {"obs_var": LogNormal(0.3, 3), "state_var": LogNormal(0.05, 3)}
    V, W = np.exp(np.meshgrid(grid, grid, indexing="ij"))
    outside = []
    for seed in range(30):
        y = simulate(GaussianDLM(obs_var=1.0, state_var=1.0, **START), 30, random_state=seed)
        logs = stats.norm.logpdf(np.log(V / 0.3) / 3) + stats.norm.logpdf(np.log(W / 0.05) / 3)
        mean, variance = START.values()
        for value in y:
            total = variance + W + V
            logs += stats.norm.logpdf(value, mean, np.sqrt(total))
            mean, variance = value + V / total * (mean - value), V - V * V / total
        forecaster = GaussianDLM(priors=priors, random_state=seed, **START).fit(y)
        bounds = np.log(forecaster.summary().estimates.loc["obs_var", ["2.5%", "97.5%"]])
        weights = special.softmax(logs).sum(axis=1)
        below = np.interp(bounds, grid, np.cumsum(weights) - weights / 2)
        outside.append(below[0] + 1 - below[1])
    assert_mean(outside, 0.05)


def test_maximum_likelihood_passes_a_local_peak():
    rng = np.random.default_rng(22)
    y = pd.Series(rng.normal(size=60).cumsum() + rng.normal(size=60))
    free, *profile = (
        GaussianDLM(trend="damped", damping=damping, inference="mle").fit(y).log_likelihood_
        for damping in [None, *np.linspace(0, 1, 11)]
    )
    assert free >= max(profile) > profile[0] + 1


def test_collapsed_weights_fall_back_to_markov_chains(monkeypatch):
    y = simulate(GaussianDLM(obs_var=2.0, state_var=0.5), 50, random_state=0)
    monkeypatch.setattr(importance, "_LEAST_SHARE", 2.0)
    summary = GaussianDLM().fit(y).summary()
    assert "Markov chains" in summary.notes[-1] and summary.statistics["effective draws"] > 200


def test_short_chains_warn():
    y = simulate(GaussianDLM(obs_var=2.0, state_var=0.5), 200, random_state=0)
    with pytest.warns(ConvergenceWarning, match="R-hat"):
        GaussianDLM(trend="linear", inference="mcmc", n_draws=24, n_warmup=0).fit(y)


def test_chain_diagnostics_agree_with_arviz():
    import arviz

    y = simulate(GaussianDLM(obs_var=2.0, state_var=0.5), 60, random_state=0)
    draws = GaussianDLM(inference="mcmc", n_chains=6, n_draws=6000).fit(y).to_arviz()
    chains = draws.posterior["level_var"].to_numpy()
    assert chains.shape == (6, 1000)
    assert_allclose(
        diagnostics.bulk_ess(chains[..., None]), float(arviz.ess(draws)["level_var"]), rtol=0.03
    )
    uneven = chains.copy()
    uneven[:3] = np.median(chains) + 0.1 * (chains[:3] - np.median(chains))
    for runs in (chains, uneven):
        peer = arviz.rhat(draws.posterior["level_var"].copy(data=runs).to_dataset())
        assert_allclose(diagnostics.r_hat(runs[..., None]), float(peer["level_var"]))
    assert np.isinf(diagnostics.r_hat(np.ones((4, 10, 1))))


def test_standard_errors_of_nearly_collinear_columns_agree_with_a_poisson_regression():
    rng = np.random.default_rng(0)
    y, a = pd.Series(rng.poisson(3, 40)), rng.normal(size=40)
    X = pd.DataFrame({"a": a, "b": a + 0.15 * rng.normal(size=40)})
    table = GammaBetaForecaster(inference="mle", discount=1).fit(y, X).summary().estimates
    peer = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit()
    assert_allclose(table["sd"], peer.bse[1:], rtol=0.03)


def test_the_log_prior_is_the_users_log_normal():
    space = Space([with_prior(variance("v", 1.0, 1.0, 0.0), LogNormal(7.0, 0.3))])
    values = np.array([[5.0], [7.0], [11.0]])
    expected = stats.norm(np.log(7), 0.3).logpdf(np.log(values[:, 0]))
    assert_allclose(np.diff(space.log_prior(space.to_open(values))), np.diff(expected))


def test_one_stuck_chain_is_not_converged():
    chains = np.random.default_rng(0).normal(size=(40, 100, 1))
    chains[0] = 0.6745
    assert diagnostics.r_hat(chains)[0] == np.inf


def test_default_intervals_on_a_short_hard_series_hold_their_share_of_the_exact_law():
    """The exact law is from long chains, each of which forecasts from 1,024 of its draws."""
    y, kind = pd.Series([1.0, 2, 3.1, 4, 4.9, 6.2]), GaussianDLM(trend="linear")
    exact = kind.clone().set_params(inference="mcmc", n_draws=8000).fit(y).predict_proba([12])
    for seed in range(4):
        low, high = (
            kind.set_params(random_state=seed).fit(y).predict_interval([12], coverage=0.95).iloc[0]
        )
        inside = (exact.cdf(high) - exact.cdf(low)).iloc[0, 0]
        assert abs(inside - 0.95) < 2 * np.sqrt(0.05 * 0.95 / 1024)
