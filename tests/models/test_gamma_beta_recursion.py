"""Interventions, links and the vague start, against a recursion in scipy and quadrature."""

import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_moments, assert_share, build, cases
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import sktime_skew
from sktime_skew.priors import Uniform

# These tests are of the paper's models, so the family and the season are stated.
GammaBetaForecaster = partial(sktime_skew.GammaBetaForecaster, family="poisson", sp=1)
pytestmark = pytest.mark.filterwarnings("ignore:The Borel-Tanner")

CASES = {case["params"]["family"]: case for case in cases("GammaBetaForecaster")}
COUNTS = pd.Series([3, 1, 4, 1, 15, 9, 12, 16], pd.period_range("2020-01", periods=8, freq="M"))
START = {"initial_shape": 2.0, "initial_rate": 1.0}


def by_hand(counts, discounts, g=1.0, a=2.0, b=1.0):
    """A Poisson model's log-likelihood from scipy's negative binomial, and its last shape and rate."""
    total = 0.0
    for count, w, factor in np.broadcast(counts, discounts, g):
        a, b = w * a, w * b
        total += stats.nbinom.logpmf(count, a, b / (b + factor))
        a, b = a + count, b + factor
    return total, a, b


@pytest.mark.parametrize(
    ("index", "label"),
    [
        (COUNTS.index, "2020-05"),
        (COUNTS.index, pd.Period("2020-05", "M")),
        (pd.RangeIndex(10, 18), 14),
        (pd.date_range("2020-01-01", periods=8), np.datetime64("2020-01-05")),
        (pd.date_range("2020-01-01", periods=8, freq="h", tz="Asia/Tokyo"), "2020-01-01 04:00"),
    ],
)
def test_discount_at_a_label_holds_in_fit_and_update(index, label):
    y, expected = COUNTS.set_axis(index), by_hand(COUNTS, [0.9] * 4 + [0.1] + [0.9] * 3)
    for cut in (4, 5):
        forecaster = GammaBetaForecaster(discount=0.9, discount_at={label: 0.1}, **START)
        forecaster = pickle.loads(pickle.dumps(forecaster.fit(y[:cut])))
        forecaster.update(y[cut:], update_params=False)
        assert_allclose(forecaster.log_likelihood_, expected[0])
        assert_allclose(forecaster.predict([1]), expected[1] / expected[2])


def test_the_usual_discount_is_estimated_round_an_intervention():
    y = pd.Series([3, 1, 4, 1, 8, 9, 7, 12, 40, 45, 38, 55, 60, 52])
    best = optimize.minimize_scalar(
        lambda w: -by_hand(y, np.where(y.index == 8, 0.05, w))[0], bounds=(0.01, 1)
    )
    fit = GammaBetaForecaster(discount_at={8: 0.05, -3: 0.5}, inference="mle", **START).fit(y)
    assert_allclose(fit.get_fitted_params()["discount"], best.x, atol=1e-3)
    assert_allclose(fit.log_likelihood_, -best.fun, atol=1e-6)


def test_a_discount_for_every_step_smooths_as_weighted_prior_paths():
    rng, y, discounts, a = np.random.default_rng(0), [2, 5, 1], pd.Series([0.9, 0.3, 0.7]), 2.0
    forecaster = GammaBetaForecaster(discount=1, discount_at=discounts, **START).fit(pd.Series(y))
    level, weight, path = rng.gamma(a, 1, 200_000), 1.0, []
    for count, w in zip(y, discounts, strict=True):
        level = level * rng.beta(w * a, (1 - w) * a, len(level)) / w
        weight, a = weight * stats.poisson.pmf(count, level), w * a + count
        path.append(level)
    mean, variance = forecaster.states().to_numpy().T
    assert_mean(weight, np.exp(forecaster.log_likelihood_))
    assert_mean(weight[:, None] * (np.transpose(path) - mean), 0)
    assert_mean(weight[:, None] * ((np.transpose(path) - mean) ** 2 - variance), 0)
    assert_moments(forecaster.sample_states(20_000, 0)[..., 0], mean, variance)


def test_a_future_discount_reaches_forecasts_and_paths():
    forecaster = GammaBetaForecaster(discount=0.9, discount_at={"2020-10": 0.1}, **START)
    (_, a, b), between = by_hand(COUNTS, 0.9), np.arange(200)[:, None]
    a, b, points = 0.9 * a, 0.9 * b, np.array([2, 8, 15])
    chances = stats.nbinom.pmf(between, a, b / (b + 1))  # equation (7), as a sum
    exact = (chances * stats.nbinom.cdf(points, 0.1 * (a + between), (b + 1) / (b + 11))).sum(0)
    paths = forecaster.fit(COUNTS).sample_paths([2], n_samples=20_000, random_state=0)
    assert_share(paths.to_numpy() <= points, exact)
    below = forecaster.predict_proba([2]).iat[0, 0].law.cdf(points[None])[0]
    assert np.all(np.abs(below - exact) < 4.5 * np.sqrt(exact * (1 - exact) / 4096))
    approximate = forecaster.set_params(multistep="discount").fit(COUNTS).predict_var([2])
    assert_allclose(approximate, stats.nbinom.var(0.1 * a, b / (b + 10)))


@pytest.mark.parametrize("second", [3000, 4000])
def test_discount_at_an_uneven_time_replaces_one_unit_of_the_gap(second):
    origin = pd.Timestamp("2024-01-01")
    y = COUNTS[:6].set_axis(origin + pd.to_timedelta([0, 1000, 1501, 4000, 5000, 5700], "s"))
    given = {origin + pd.Timedelta(seconds=second): 0.1}
    forecaster = GammaBetaForecaster(discount=0.6, discount_at=given, **START).fit(y[:5])
    total, a, b = by_hand(y, 0.6 ** np.array([1, 1, 0.501, 1.499, 1, 0.7]) * [1, 1, 1, 0.1, 1, 1])
    forecaster.update(y[5:], update_params=False)
    assert_allclose([forecaster.log_likelihood_, forecaster.predict([1]).iloc[0]], [total, a / b])


def test_missing_values_discount_once_for_each_step():
    forecaster = GammaBetaForecaster(discount=0.7, **START).fit(pd.Series([3, np.nan, np.nan, 5]))
    assert_allclose(forecaster.log_likelihood_, by_hand([3, 5], [0.7, 0.7**3])[0])


@pytest.mark.parametrize(
    ("link", "g"),
    [
        ("identity", lambda x: 1 + x),
        ("inverse", lambda x: 1 / (1 + x)),
        ("softplus", lambda x: np.log2(1 + np.exp(x))),
        (np.cosh, np.cosh),
    ],
)
def test_links_match_the_negative_binomial_recursion(link, g):
    X = pd.DataFrame({"x": np.linspace(-1, 2, 9)}, pd.period_range("2020-01", periods=9, freq="M"))
    forecaster = GammaBetaForecaster(discount=0.8, coef=[0.6], link=link, **START).fit(COUNTS, X)
    factors = g(0.6 * X["x"].to_numpy())
    total, a, b = by_hand(COUNTS, 0.8, factors[:8])
    assert_allclose(forecaster.log_likelihood_, total)
    assert_allclose(forecaster.predict([1], X), a / b * factors[8])
    assert_mean(forecaster.sample_paths([1], X, 5000, 0), a / b * factors[8])
    parts = forecaster.predict_components([0, 1], X)
    assert_allclose(parts["regression", "mean"], np.log(factors[7:]))


@pytest.mark.filterwarnings("ignore:The identity link|The Identity link")
def test_identity_link_with_no_discount_is_a_linear_poisson_regression():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.uniform(0, 3, 80)})
    y = pd.Series(rng.poisson(10 - 3 * X["x"]))
    vague = {"initial_shape": 1e-6, "initial_rate": 1e-6}
    ours = GammaBetaForecaster(discount=1, link="identity", inference="mle", **vague).fit(y, X)
    family = sm.families.Poisson(sm.families.links.Identity())
    intercept, slope = sm.GLM(y, sm.add_constant(X), family).fit().params
    assert_allclose(ours.get_fitted_params()["coef"], slope / intercept, rtol=1e-4)


@pytest.mark.parametrize("inference", ["importance", "mcmc"])
def test_posterior_and_forecast_match_quadrature_where_the_link_bounds_a_coefficient(inference):
    y, X = pd.Series([4, 0, 6, 1, 5, 0, 3, 0]), pd.DataFrame({"x": np.arange(9.0) % 2})
    forecaster = GammaBetaForecaster(
        discount=0.9, link="identity", priors={"coef": Uniform(-2, 1)}, inference=inference, **START
    ).fit(y, X)
    grid = np.linspace(-1, 1, 201)[1:] - 0.005
    total, a, b = np.transpose([by_hand(y, 0.9, 1 + coef * X["x"][:8]) for coef in grid])
    weights, summary = special.softmax(total), forecaster.summary()
    draws = summary.statistics["effective draws"]
    sd = np.sqrt(weights @ (grid - weights @ grid) ** 2)
    assert abs(summary.estimates["sd"].iloc[0] - sd) < 4.5 * sd * np.sqrt(2 / draws)
    error = np.sqrt(weights @ (a / b - weights @ (a / b)) ** 2 / min(draws, 64))
    assert abs(forecaster.predict([1], X).iloc[0] - weights @ (a / b)) < 4.5 * error


def test_a_link_that_is_not_positive_is_refused_wherever_a_rate_is_needed():
    y, X = pd.Series([3, np.nan, 4, 1, 5]), pd.DataFrame({"x": [0, -3, 1, 0, -3.0]})
    forecaster = GammaBetaForecaster(discount=0.8, coef=[0.5], link="identity")
    with pytest.raises(ValueError, match="at 4.*link"):
        forecaster.clone().fit(y, X)
    forecaster.fit(y[:4], X).summary()
    with pytest.raises(ValueError, match="at 4.*link"):
        forecaster.update(y[4:], X, update_params=False)
    for ask in (forecaster.predict, forecaster.sample_paths):
        with pytest.raises(ValueError, match="Step 1.*link"):
            ask([1], X)


def test_vague_start_conditions_on_the_counts_up_to_the_first_above_zero():
    y = pd.Series([0, 0, 3, 1, 0, 4])
    forecaster = GammaBetaForecaster(discount=0.8, initial_shape=0).fit(y[:4])
    total, a, b = by_hand(y[3:], 0.8, a=3, b=1 + 0.8 + 0.64)
    forecaster.update(y[4:], update_params=False)
    assert_allclose([forecaster.log_likelihood_, forecaster.predict([1]).iloc[0]], [total, a / b])
    blank = [True] * 3 + [False] * 3
    for kind in ("quantile", "pearson", "deviance"):
        assert forecaster.residuals(kind).isna().tolist() == blank
    assert forecaster.predict(range(-5, 1)).isna().tolist() == blank
    assert forecaster.predict_interval([-5]).isna().all(axis=None)
    assert forecaster.states()["mean"].isna().sum().item() == 2
    assert "first 3 of the values" in str(forecaster.summary())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_vague_start_leaves_the_spent_values_out_of_bic_and_of_the_draws():
    y = pd.Series([0, 0, 3, 1, 0, 4, 9, 12])
    forecaster = GammaBetaForecaster(initial_shape=0, inference="mle").fit(y)
    w = forecaster.get_fitted_params()["discount"]
    total = by_hand(y[3:], w, a=3, b=1 + w + w * w)[0]
    assert_allclose(forecaster.summary().statistics["BIC"], np.log(5) - 2 * total)
    draws = forecaster.sample_states(20_000, 0)[..., 0]
    assert np.isnan(draws[:, :2]).all()
    assert_moments(draws[:, 2:], *forecaster.states()[2:].to_numpy().T)


@pytest.mark.parametrize("family", CASES)
def test_vague_start_is_the_limit_of_proper_ones(family):
    (forecaster, y), X = build(CASES[family]), pd.DataFrame(CASES[family]["X"])
    vague, near = (
        forecaster.clone().set_params(initial_shape=small, initial_rate=small).fit(y, X)
        for small in (0, 1e-7)
    )
    spent = vague.residuals("deviance").notna().to_numpy().argmax()
    opening = near.clone().fit(near.history()[:spent], X)
    assert_allclose(
        vague.log_likelihood_, near.log_likelihood_ - opening.log_likelihood_, atol=1e-4
    )
    assert_allclose(vague.states()[spent - 1 :], near.states()[spent - 1 :], rtol=1e-4)


def test_vague_start_waits_for_a_value_off_the_centre_and_has_no_unit():
    y = pd.Series([0, 0, 1.5, -0.3, 2.0, -4.0, 0.2, 9.0, -7.0])
    small, large = (
        GammaBetaForecaster(family="normal", location=0, initial_shape=0, inference="mle").fit(own)
        for own in (y, 1000 * y)
    )
    assert_allclose(small.log_likelihood_ - large.log_likelihood_, 6 * np.log(1000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"discount_at": [0.5]}, "discount_at must map"),
        ({"discount_at": {"2020-03": 0}}, r"discount_at\['2020-03'\] must be"),
        ({"discount_at": {3: 0.5}}, "discount_at has 3"),
        ({"discount_at": {"soon": 0.5}}, "discount_at has 'soon'"),
        ({"discount_at": {"2020-03": 0.5, "2020-03-09": 0.4}}, "discount_at names .* twice"),
        ({"link": "probit"}, "link, unless a function"),
        ({"link": np.sum, "sp": 2}, "link must return"),
        ({"link": math.exp, "sp": 2}, "link must map an array"),
        ({"link": np.sin, "sp": 2}, "link gives"),
        ({"initial_shape": -1}, "initial_shape must be"),
        ({"initial_rate": 0}, "zero only together"),
        ({"initial_shape": 0, "initial_rate": 1}, "zero only together"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        GammaBetaForecaster(**arguments).fit(COUNTS)


@pytest.mark.parametrize("counts", [[0, 0, 0], [0, 0, 2]])
def test_vague_start_needs_values_to_learn_from(counts):
    with pytest.raises(ValueError, match="initial_shape=0 needs"):
        GammaBetaForecaster(initial_shape=0).fit(pd.Series(counts))


@pytest.mark.parametrize("exposure", [None, "size"])
def test_a_link_with_no_effects_warns(exposure):
    X = exposure and pd.DataFrame({"size": 2.0}, COUNTS.index)
    with pytest.warns(UserWarning, match="link has no effect"):
        GammaBetaForecaster(discount=0.8, link="identity", exposure=exposure).fit(COUNTS, X)


@pytest.mark.parametrize("label", ["2019-06", "2020-01"])
def test_a_discount_before_the_first_value_warns(label):
    y = COUNTS.where(COUNTS.index > "2020-01")
    with pytest.warns(UserWarning, match="discount_at has no effect"):
        forecaster = GammaBetaForecaster(discount=0.8, discount_at={label: 0.1}, **START).fit(y)
    assert_allclose(forecaster.log_likelihood_, by_hand(COUNTS[1:], 0.8)[0])


def test_filter_is_bayes_rule_by_quadrature():
    forecaster = GammaBetaForecaster(family="weibull", power=2, discount=0.7, coef=[0.5], **START)
    forecaster.fit(pd.Series([1.3]), pd.DataFrame({"x": [1.0]}))
    prior = stats.gamma(0.7 * 2, scale=1 / 0.7)
    level = np.linspace(0, 25, 200_001)[1:]
    joint = prior.pdf(level) * stats.weibull_min.pdf(1.3, 2, scale=(level * np.exp(0.5)) ** -0.5)
    mass, first, second = (integrate.trapezoid(joint * level**k, level) for k in range(3))
    assert_allclose(forecaster.states("predicted").iloc[0], prior.stats())
    assert_allclose(forecaster.log_likelihood_, np.log(mass), rtol=1e-6)
    posterior = [first / mass, second / mass - (first / mass) ** 2]
    assert_allclose(forecaster.states("filtered").iloc[0], posterior, rtol=1e-6)


def test_residuals_and_criteria_match_their_formulas():
    forecaster = GammaBetaForecaster(inference="mle", **START).fit(COUNTS)
    w, y = forecaster.get_fitted_params()["discount"], COUNTS.to_numpy()
    _, a, b = np.transpose([by_hand(y[:t], w) for t in range(8)])
    mean, variance = stats.nbinom.stats(w * a, w * b / (w * b + 1))
    deviance = 2 * (stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, mean))
    assert_allclose(forecaster.residuals("pearson"), (y - mean) / np.sqrt(variance))
    assert_allclose(forecaster.residuals("deviance"), np.sign(y - mean) * np.sqrt(deviance))
    figures, misfit = forecaster.summary().statistics, -2 * by_hand(y, w)[0]
    assert_allclose([figures["AIC"], figures["BIC"]], [misfit + 2, misfit + np.log(8)])


def test_smoothed_draws_average_over_the_posterior_of_the_discount():
    grid, fits = np.linspace(0.01, 0.99, 50), []
    for w in grid:
        fit = GammaBetaForecaster(discount=w, **START).fit(COUNTS)
        fits.append([fit.log_likelihood_, fit.states()["mean"].iloc[3, 0]])
    weights, means = special.softmax(np.array(fits)[:, 0]), np.array(fits)[:, 1]
    forecaster = GammaBetaForecaster(priors={"discount": Uniform(0, 1)}, n_draws=1024, **START)
    assert_mean(forecaster.fit(COUNTS).sample_states(1000, 0)[:, 3, 0], weights @ means)
