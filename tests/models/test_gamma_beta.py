"""The gamma-beta model against brute force, its own sampler, and simulation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_moments, assert_share, build, cases, outside_data
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

import sktime_skew
from sktime_skew.datasets import load_van_drivers, simulate

# These tests are of the paper's models, so the family and the season are stated.
GammaBetaForecaster = partial(sktime_skew.GammaBetaForecaster, family="poisson", sp=1)
CASES = {case["params"]["family"]: case for case in cases("GammaBetaForecaster")}
PROPER = [family for family in CASES if family != "borel_tanner"]
pytestmark = pytest.mark.filterwarnings("ignore:The Borel-Tanner")


def fitted(family, **changes):
    forecaster, y = build(CASES[family], **changes)
    X = pd.DataFrame(CASES[family]["X"])
    return forecaster.fit(y, X), X.reindex(range(len(y) + 6), fill_value=0.5)


def truth(family):
    """The case's family, with no regressor and a level that stays in a sane range."""
    params = CASES[family]["params"] | {"coef": None, "discount": 0.95}
    return GammaBetaForecaster(**params | {"initial_shape": 20.0, "initial_rate": 5.0})


@pytest.mark.parametrize("family", CASES)
def test_reference_case(family):
    (forecaster, X), expected = fitted(family), CASES[family]["expected"]
    assert_allclose(forecaster.log_likelihood_, expected["log_likelihood"], atol=1e-8, rtol=0)
    last = [expected["last_filtered_mean"], expected["last_filtered_var"]]
    assert_allclose(forecaster.states("filtered").iloc[-1], np.ravel(last), atol=1e-8, rtol=0)
    if family in PROPER:  # the file holds twelve digits, and a Pareto quantile is in the millions
        quantiles = forecaster.predict_quantiles([1], X, expected["alphas"]).to_numpy()
        assert_allclose(
            quantiles.ravel(), np.ravel(expected["forecast_quantiles"]), atol=1e-6, rtol=1e-11
        )


def test_polio_figures():
    y = outside_data("data/polio.csv").iloc[:, -1]
    angle = 2 * np.pi * np.arange(1, 169) / 12
    X = pd.DataFrame({"cos": np.cos(angle), "sin": np.sin(angle)})
    start = {"initial_shape": 0.01, "initial_rate": 0.01}
    assert_allclose(
        GammaBetaForecaster(discount=0.8, coef=[0.1, -0.4], **start).fit(y, X).log_likelihood_,
        -273.2760,
        atol=1e-4,
    )
    assert_allclose(
        GammaBetaForecaster(discount=0.8, **start).fit(y).log_likelihood_, -281.3357, atol=1e-4
    )
    for best in (
        GammaBetaForecaster(inference="mle", **start).fit(y, X),
        GammaBetaForecaster(inference="mle", sp=12, harmonics=1, **start).fit(y),
    ):
        assert_allclose(
            [best.log_likelihood_, best.get_fitted_params()["discount"]],
            [-272.8493, 0.78],
            atol=1e-4,
        )


@pytest.mark.parametrize("family", CASES)
def test_density_integrates_to_the_cdf_and_to_one(family):
    forecaster, X = fitted(family)
    law = forecaster.predict_proba([1], X).iat[0, 0].law
    knots = law.ppf(
        np.array(
            [[1e-9, 0.01, 0.2, 0.5, 0.8, 0.9 if family in ("borel_tanner", "pareto") else 0.999]]
        )
    )[0]

    def density(x):
        return np.exp(law.log_pdf(np.atleast_2d(x)))[0]

    if law.discrete:
        masses = [
            density(np.arange(a + 1, b + 1)).sum() for a, b in zip(knots, knots[1:], strict=False)
        ]
        assert_allclose(law.cdf(knots[None, :1]), density(knots[0]).sum())
    else:
        masses = [
            integrate.quad(lambda x: density(x)[0], a, b)[0]
            for a, b in zip(knots, knots[1:], strict=False)
        ]
    assert_allclose(masses, np.diff(law.cdf(knots[None])[0]), atol=1e-6)
    assert_allclose(law.cdf(np.array([[-1e300, 1e300]])), [[0, 1]], atol=1e-5)


@pytest.mark.parametrize("family", CASES)
def test_laws_match_the_sampler_at_one_step_and_at_five(family):
    forecaster, X = fitted(
        family, **({"initial_shape": 40.0, "initial_rate": 60.0} if family not in PROPER else {})
    )
    paths = forecaster.sample_paths([1, 5], X, n_samples=4000).to_numpy().reshape(-1, 2)
    law = forecaster.predict_proba([1, 5], X)
    for level in (0.1, 0.5, 0.9):
        knots = law.ppf(level)
        assert_share(
            paths <= knots.to_numpy().T, np.minimum(law.cdf(knots).to_numpy()[:, 0], 1 - 1e-9)
        )


@pytest.mark.parametrize("family", PROPER)
def test_simulated_data_give_uniform_transforms_and_recover_the_parameters(family):
    y = simulate(truth(family), 600, random_state=1)
    assert stats.kstest(truth(family).fit(y).residuals("quantile"), "norm").pvalue > 1e-4
    unknown = dict.fromkeys(["discount", "shape", "power", "location"])
    table = truth(family).set_params(**unknown, inference="mle").fit(y).summary().estimates
    assert np.all(
        np.abs(table["estimate"] - [truth(family).get_params()[name] for name in table.index])
        < 4.5 * table["sd"]
    )


@pytest.mark.parametrize("family", [family for family in PROPER if family != "pareto"])
def test_moments_match_draws(family):
    forecaster, X = fitted(family, initial_shape=200.0, initial_rate=150.0)
    draws = forecaster.sample_paths([1], X, n_samples=50_000).to_numpy()
    assert_moments(
        draws, forecaster.predict([1], X).iloc[0, 0], forecaster.predict_var([1], X).iloc[0, 0]
    )


@pytest.mark.parametrize("inference", ["mle", "importance"])
@pytest.mark.slow
def test_intervals_cover(inference):
    rng, covered = np.random.default_rng(0), []
    X = pd.DataFrame({"x": rng.normal(size=200)})
    start = {"initial_shape": 100.0, "initial_rate": 5.0}
    for _ in range(150):
        y = simulate(
            GammaBetaForecaster(discount=0.8, coef=[0.2], **start), 200, X, random_state=rng
        )
        fit = GammaBetaForecaster(inference=inference, **start).fit(y, X)
        covered.append(
            [
                row["2.5%"] < true < row["97.5%"]
                for row, true in zip(
                    fit.summary().estimates.to_dict("index").values(), [0.8, 0.2], strict=True
                )
            ]
        )
    assert_share(covered, 0.95)


def test_metropolis_agrees_with_importance():
    y, X = load_van_drivers()
    chains, weighted = (
        GammaBetaForecaster(inference=i, n_draws=4000).fit(y, X).summary()
        for i in ("mcmc", "importance")
    )
    error = chains.estimates["sd"] * np.sqrt(
        1 / chains.estimates["effective draws"] + 1 / weighted.statistics["effective draws"]
    )
    assert np.all(
        np.abs(chains.estimates["estimate"] - weighted.estimates["estimate"]) < 4.5 * error
    )
    assert abs(chains.statistics["DIC"] - chains.statistics["AIC"]) < 2


def test_smoother_matches_its_draws():
    y = pd.Series([3, 0, np.nan, np.nan, 7, 4, 0, 9.0])
    forecaster = GammaBetaForecaster(discount=0.7).fit(y)
    states = forecaster.states()
    assert_moments(
        forecaster.sample_states(50_000), states["mean"].to_numpy(), states["var"].to_numpy()
    )


def test_smoother_matches_weighted_prior_paths():
    rng, y, w, a, b = np.random.default_rng(0), [2, 5, 1], 0.7, 3.0, 1.0
    forecaster = GammaBetaForecaster(discount=w, initial_shape=a, initial_rate=b).fit(pd.Series(y))
    level, weight, path = rng.gamma(a, 1 / b, 400_000), 1.0, []
    for count in y:
        level = level * rng.beta(w * a, (1 - w) * a, len(level)) / w
        weight, a = weight * stats.poisson.pmf(count, level), w * a + count
        path.append(level)
    assert_mean(
        weight[:, None] * (np.transpose(path) - forecaster.states()["mean"].to_numpy().T), 0
    )


def test_no_discount_is_a_poisson_regression_with_exposure():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    X = pd.DataFrame({"size": rng.uniform(1, 9, 96), "x": rng.normal(size=96)})
    y = pd.Series(rng.poisson(X["size"] * np.exp(0.4 * X["x"] + np.arange(96) % 4 / 3)))
    vague = {"initial_shape": 1e-6, "initial_rate": 1e-6}
    ours = GammaBetaForecaster(discount=1, exposure="size", sp=4, inference="mle", **vague).fit(
        y, X
    )
    peer = sm.GLM(
        y, np.c_[X["x"], np.eye(4)[np.arange(96) % 4]], sm.families.Poisson(), exposure=X["size"]
    ).fit()
    assert_allclose(
        ours.summary().estimates.loc["coef[x]", ["estimate", "sd"]],
        [peer.params.iloc[0], peer.bse.iloc[0]],
        rtol=2e-3,
    )
    assert_allclose(ours.predict([1], X[:1].set_axis([96])), peer.fittedvalues[0], rtol=1e-4)
    assert_allclose(ours.residuals("deviance").iloc[-1], peer.resid_deviance.iloc[-1], atol=0.05)


def test_uneven_times_discount_by_the_elapsed_time():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 1000, 1501, 4000, 5000, 5700], "s")
    counts, w, a, b, expected = [3, 1, 4, 1, 5, 9], 0.6, 2.0, 1.0, 0.0
    for count, gap in zip(counts, [1, 1, 0.501, 2.499, 1, 0.7], strict=True):
        a, b = a * w**gap, b * w**gap
        expected += stats.nbinom.logpmf(count, a, b / (b + 1))
        a, b = a + count, b + 1
    y = pd.Series(counts, times)
    forecaster = GammaBetaForecaster(discount=w, initial_shape=2, initial_rate=1).fit(y[:5])
    assert_allclose(forecaster.update(y[5:]).log_likelihood_, expected)
    later = times[-1:] + pd.Timedelta(seconds=3250)
    assert_allclose(
        forecaster.predict_var(later), stats.nbinom.var(a * w**3.25, 1 / (1 + 1 / (b * w**3.25)))
    )


def test_approximate_multistep_is_equation_nine():
    forecaster = GammaBetaForecaster(discount=0.8, multistep="discount").fit(
        pd.Series([3, 1, 4, 1, 5])
    )
    mean, variance = forecaster.states("filtered").iloc[-1]
    assert_allclose(forecaster.predict_var([4]), mean + variance / 0.8**4)


@pytest.mark.parametrize("scale", [1, 40, 10**6])
def test_count_scores_match_scipy(scale):
    y = pd.Series([3, 1, 4, 1, 5]) * scale
    forecaster = GammaBetaForecaster(discount=0.8).fit(y)
    mean, variance = forecaster.states("filtered").iloc[-1]
    peer = stats.nbinom(0.8 * mean**2 / variance, 1 / (1 + variance / mean / 0.8))
    actual = pd.Series([round(mean) + 2], [5])
    law, grid = forecaster.predict_proba([1]), np.arange(peer.ppf(1e-12), peer.ppf(1 - 1e-12))
    assert_allclose(law.quantile([0.01, 0.5, 0.9]).iloc[0], peer.ppf([0.01, 0.5, 0.9]), atol=0)
    assert_allclose(LogLoss()(actual, law), -peer.logpmf(actual), rtol=1e-6)
    assert_allclose(
        CRPS()(actual, law), np.sum((peer.cdf(grid) - (grid >= actual[5])) ** 2), rtol=1e-5
    )


def test_borel_tanner_warns_of_lost_mass():
    with pytest.warns(UserWarning, match="infinite"):
        GammaBetaForecaster(family="borel_tanner", discount=0.5).fit(
            pd.Series([1, 9, 30, 2])
        ).predict([1])
