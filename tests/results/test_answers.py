"""Effects, explanations, anomalies, totals, impact and the summary."""

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each, panel, regressors
from helpers import DenseGaussian, Z, assert_mean, assert_share, slow
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import sktime_skew as ss
from sktime_skew.datasets import load_late_flights, load_van_drivers

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
FIXED = {"obs_var": 9.0, "state_var": {"level": 4.0}, "initial_mean": 60, "initial_cov": 100}


def local_level(n):
    ones = np.ones((n, 1, 1))
    return DenseGaussian(ones, ones, [[9.0]], [[4.0]], [60.0], [[100.0]])


def shop(seed, kind="log", n=200):
    """Sales, X, and what a promotion truly adds at the last level."""
    rng, days = np.random.default_rng(seed), pd.date_range("2024", periods=n)
    X = pd.DataFrame({"promo": 1.0 * (rng.random(n) < 0.2)}, days)
    level, noise = np.cumsum(rng.normal(0, 0.02, n)), rng.normal(0, 0.2, n)
    mean, last = level + 0.4 * X["promo"], level[-1]
    y, truth = {
        "log": (50 * np.exp(mean + noise), 50 * np.exp(last + 0.02) * np.expm1(0.4)),
        "sqrt": (25 * (2 + mean + noise) ** 2, 25 * ((2.4 + last) ** 2 - (2 + last) ** 2)),
        "counts": (rng.poisson(2 * np.exp(mean)), 2 * np.exp(last) * np.expm1(0.4)),
    }[kind]
    return pd.Series(y, days, float), X, truth


@each()
def test_every_member_answers_on_a_panel(subject):
    whole = panel(subject, (32, 26))
    X = pd.concat(
        {k: regressors(own.droplevel(0)) for k, own in whole.groupby(level=0)},
        names=whole.index.names,
    )
    later = whole.groupby(level=0).tail(2)
    forecaster = subject.new().fit(whole.drop(later.index), X)
    assert_allclose(forecaster.explain([1, 2], X).sum(axis=1), forecaster.predict([1, 2], X)["y"])
    effects = forecaster.effects().loc["a"]
    assert effects.equals(forecaster.get_series("a").effects())
    assert effects.index.tolist() == ["a", "b"]
    assert (effects["lower"] <= effects["effect"]).all() and (
        effects["effect"] <= effects["upper"]
    ).all()
    odd = forecaster.anomalies(0.3)
    assert ((odd["value"] < odd["lower"]) | (odd["value"] > odd["upper"])).all()
    assert_allclose(odd["value"], whole.loc[odd.index, "y"])
    assert_allclose(
        forecaster.impact(later, X)["expected"].loc["a"], forecaster.predict([1, 2], X)["y"]["a"]
    )
    assert forecaster.overview()["length"].to_dict() == {"a": 24, "b": 30}
    assert len(str(forecaster.summary()).splitlines()) <= 35


def test_a_linear_effect_is_the_coefficient():
    y, X, _ = shop(0)
    forecaster = ss.GaussianDLM(inference="mle").fit(y, X)
    mean, variance = forecaster.states().xs("promo", axis=1, level=1).iloc[-1]
    found = forecaster.effects(0.8).loc["promo", ["lower", "effect", "upper"]]
    levels = np.array([0.1, 0.5, 0.9])
    assert np.all(
        np.abs(stats.norm.cdf(found.to_numpy(float), mean, variance**0.5) - levels)
        < Z * np.sqrt(levels * (1 - levels) / 4000)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forecaster", "kind"),
    [
        (ss.GaussianDLM(transform="log"), "log"),
        (ss.GaussianDLM(transform="sqrt"), "sqrt"),
        (ss.WarpedDLM(sp=1, warp="log"), "log"),
        (ss.WarpedDLM(sp=1, warp="sqrt"), "sqrt"),
        (ss.WarpedDLM(sp=1), "counts"),
        (ss.GammaBetaForecaster(), "counts"),
    ],
)
def test_effects_cover_the_truth(forecaster, kind):
    hits = []
    for y, X, truth in (shop(seed, kind) for seed in range(200)):
        row = forecaster.fit(y, X).effects().loc["promo"]
        hits.append(row["lower"] < truth < row["upper"])
    assert_share(hits, 0.9)


@pytest.mark.parametrize(
    "forecaster", [ss.DynamicProbitForecaster(ar_order=1), *slow(ss.AutoSkewForecaster())]
)
def test_the_effect_on_a_chance_is_averaged_over_spells(forecaster):
    """Outside a spell the chance is near zero, and there the offer would seem to do nothing."""
    rng, n = np.random.default_rng(0), 1500
    spells = signal.lfilter([2 * 0.6], [1, -0.8], rng.normal(size=n))  # of sd 2
    X = pd.DataFrame({"offer": 1.0 * (rng.random(n) < 0.5)})
    y = 1.0 * (spells - 3 + X["offer"] + rng.normal(size=n) > 0)
    truth = np.diff(stats.norm.cdf([-3, -2], scale=5**0.5)).item()
    effect, lower, upper = forecaster.fit(y, X).effects(0.99).loc["offer"].iloc[:3]
    assert 0 < lower < truth < upper and truth / 2 < effect < 2 * truth


@pytest.mark.parametrize(
    "forecaster",
    [ss.GammaBetaForecaster(sp=12), *slow(ss.AutoSkewForecaster(signs={"law": "either"}))],
)
def test_the_seat_belt_law_agrees_with_durbin_and_koopman(forecaster):
    """They give -0.280 on the log scale, with a standard error of 0.126."""
    percent = forecaster.fit(*load_van_drivers()).effects().loc["law", "percent"]
    assert abs(np.log1p(percent / 100) + 0.280) < 0.126


@pytest.mark.slow
def test_a_doubtful_law_is_shrunk_but_its_interval_holds_durbin_and_koopmans_estimate():
    y, X = load_van_drivers()
    row = ss.AutoSkewForecaster().fit(y, X).effects().loc["law"]
    assert row["lower"] < y[-12:].mean() * (1 - np.exp(0.280)) < row["effect"] < 0


def test_a_holiday_that_always_dips_is_no_anomaly_even_at_first():
    rng, days = np.random.default_rng(0), pd.date_range("2015", "2022-12-31")
    fairs = pd.DatetimeIndex([f"{2015 + k}-05-{3 + 2 * k:02}" for k in range(8)])
    y = pd.Series(rng.normal(100, 2, len(days)) - 60 * days.isin(fairs), days)
    y["2015-09-09"] -= 60
    odd = (
        ss.WarpedDLM(holidays={"fair": fairs}, episodes=False, warp="identity")
        .fit(y)
        .anomalies(1e-4)
        .index
    )
    assert "2015-09-09" in odd and not odd.isin(fairs).any()


def test_levels_curves_and_holidays_have_rows():
    rng, days = np.random.default_rng(0), pd.date_range("2021", periods=800)
    X = pd.DataFrame(
        {"sky": rng.choice(["clear", "rain", "snow"], 800), "heat": rng.normal(2, 1, 800)}, days
    )
    fair = days[30::50]
    y = 100 - 5 * (X["sky"] == "rain") - 9 * (X["sky"] == "snow") + 3 * X["heat"] ** 2
    y += 20 * days.isin(fair) + rng.normal(0, 1, 800)
    forecaster = ss.WarpedDLM(sp=1, warp="identity", curved=["heat"], holidays={"fair": fair}).fit(
        y, X
    )
    found, heat = forecaster.effects(0.999), X["heat"].mean()
    for name, truth in {
        "sky=rain": -5,
        "sky=snow": -9,
        "fair": 20,
        "heat": 3 * 2 * heat,
    }.items():
        assert (
            found.loc[name, "lower"] - 0.3 < truth < found.loc[name, "upper"] + 0.3
        )  # a spline is no parabola
    assert {"trend", "sky", "heat", "holidays", "deviation"} == set(forecaster.explain([0]))


def test_no_regressors_give_an_empty_table():
    found = ss.GaussianDLM().fit(SUBJECTS["gaussian"].y()).effects()
    assert found.empty and {"effect", "lower", "upper"} <= set(found)


def test_a_linear_explanation_is_its_components():
    y, X, _ = shop(1)
    forecaster, fh = ss.GaussianDLM(sp=7).fit(y[:190], X), np.arange(-20, 11)
    parts = forecaster.predict_components(fh, X).xs("mean", axis=1, level=1)
    assert_allclose(forecaster.explain(fh, X)[["trend", "seasonal_7", "promo"]], parts, atol=1e-6)


def test_under_a_log_the_parts_share_in_proportion_to_their_terms():
    y, X, _ = shop(1)
    forecaster, fh = (
        ss.GaussianDLM(sp=7, transform="log", inference="mle").fit(y[:190], X),
        np.arange(1, 11),
    )
    parts = forecaster.predict_components(fh, X).xs("mean", axis=1, level=1)
    found, rest = forecaster.explain(fh, X), parts["seasonal"] + parts["regression"]
    gain = forecaster.predict(fh, X) * -np.expm1(-rest)
    assert_allclose(found["promo"], gain * parts["regression"] / rest, rtol=1e-4)


def test_each_season_has_a_column():
    y = load_late_flights("h")[:700]
    assert {"seasonal_24", "seasonal_168"} < set(ss.WarpedDLM().fit(y).explain([1]))


def test_each_value_is_judged_by_its_exact_law_given_the_others():
    y = SUBJECTS["gaussian"].y(n=15).mask(lambda own: own.index == own.index[4])
    found = ss.GaussianDLM(**FIXED).fit(y).anomalies(1 - 1e-9)
    for place in np.flatnonzero(y.notna()):
        mean, cov = local_level(15).observations(y.mask(y.index == y.index[place]).to_numpy())
        score = abs(y.iloc[place] - mean[place]) / np.sqrt(cov[place, place])
        assert_allclose(
            found.loc[y.index[place], ["expected", "probability"]],
            [mean[place], 2 * stats.norm.sf(score)],
            rtol=1e-6,
        )


@pytest.mark.parametrize(
    ("forecaster", "kind"),
    [
        (ss.GaussianDLM(transform="log"), "log"),
        (ss.SkewTDLM(transform="log", skewed="observation", df=30, inference="mle"), "log"),
        (ss.AutoSkewForecaster(), "counts"),
        (ss.GammaBetaForecaster(), "counts"),
    ],
)
def test_planted_values_are_found_and_false_alarms_keep_their_rate(forecaster, kind):
    y, X, _ = shop(2, kind, 1000)
    planted = y.index[[300, 301, 302, 700]]
    y[planted] = np.round(4 * y.rolling(30).mean()[planted]) + 10
    found = forecaster.fit(y, X).anomalies(0.05)
    assert set(found["probability"].nsmallest(4).index) == set(planted)
    assert_share(y.drop(planted).index.isin(found.index), 0.05)


def test_a_gaussian_total_is_exact():
    y = SUBJECTS["gaussian"].y(n=10)
    total = ss.GaussianDLM(**FIXED).fit(y).predict_total([1, 2, 5])
    mean, cov = local_level(15).observations(np.r_[y, [np.nan] * 5])
    chosen = np.isin(np.arange(15), [10, 11, 14])
    assert_allclose(
        total.ppf(0.9), stats.norm.ppf(0.9, mean @ chosen, np.sqrt(chosen @ cov @ chosen))
    )


@each(fixed=True)
def test_a_total_agrees_with_fresh_paths(subject):
    forecaster = subject.fixed.clone().fit(subject.y())
    total = forecaster.predict_total([1, 2, 4])
    sums = forecaster.sample_paths([1, 2, 4], n_samples=500, random_state=7).groupby(level=0).sum()
    at = total.ppf(0.8).iloc[0, 0]
    assert_share(sums <= at, min(total.cdf(at).iloc[0, 0], 0.998))


def test_tail_means_match_quadrature_and_sums():
    law = ss.GaussianDLM(transform="log").fit(SUBJECTS["gaussian"].y()).predict_proba([2])
    at = law.ppf(0.05).iloc[0, 0]
    area = integrate.fixed_quad(lambda x: x * np.exp(law._law.log_pdf(x[None])[0]), 1, at, n=400)[0]
    assert_allclose(law.tail_mean(at, "lower"), area / 0.05, rtol=1e-5)
    counts = ss.GammaBetaForecaster(discount=1, initial_shape=1, initial_rate=1).fit(
        pd.Series([2, 3, 1])
    )
    exact, law = stats.nbinom(7, 4 / 5), counts.predict_proba([1])
    assert_allclose(law.expected_excess(2), exact.expect(lambda k: k - 2, lb=3), rtol=1e-6)
    assert_allclose(law.tail_mean(2), exact.expect(lb=3, conditional=True), rtol=1e-6)
    assert_allclose(law.tail_mean(2, "lower"), exact.expect(ub=2, conditional=True), rtol=1e-6)
    total = counts.predict_total([1, 2])
    assert_mean(np.maximum(total.sample(4000, 0) - 3, 0), total.expected_excess(3).iloc[0, 0])


def test_impact_is_the_exact_test_and_changes_nothing():
    y = SUBJECTS["gaussian"].y(n=15)
    forecaster = ss.GaussianDLM(**FIXED).fit(y[:10])
    actual = forecaster.predict(range(1, 6)) + 4
    last = forecaster.impact(actual).iloc[-1]
    mean, cov = local_level(15).observations(np.r_[y[:10], [np.nan] * 5])
    law = stats.norm(np.sum(actual - mean[10:]), np.sqrt(cov[10:, 10:].sum()))
    assert_allclose(last["cumulative"], law.mean())
    found = [
        law.cdf(last["cumulative_lower"]),
        law.sf(last["cumulative_upper"]),
        last["probability"] / 2,
    ]
    exact = np.array([0.05, 0.05, min(law.cdf(0), law.sf(0))])
    assert np.all(np.abs(found - exact) < Z * np.sqrt(exact * (1 - exact) / 5000))
    assert forecaster.cutoff[0] == y.index[9]


@pytest.mark.slow
def test_impact_keeps_its_false_rate_and_covers_a_planted_effect_with_a_control():
    false, covered = [], []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"control": rng.normal(0, 1, 120).cumsum()})
        y = 1.5 * X["control"] + rng.normal(0, 0.15, 120).cumsum() + rng.normal(0, 1, 120)
        forecaster = ss.GaussianDLM().fit(y[:100], X)
        false.append(forecaster.impact(y[100:], X)["probability"].iloc[-1] < 0.1)
        last = forecaster.impact(y[100:] + 4, X).iloc[-1]
        covered.append(last["cumulative_lower"] < 80 < last["cumulative_upper"])
    assert_share(false, 0.1)
    assert_share(covered, 0.9)


def test_bad_questions_get_clear_errors():
    y, X, _ = shop(0)
    forecaster = ss.GaussianDLM().fit(y[:150], X)
    for call, message in [
        (lambda: forecaster.impact(y[140:], X), "after the cutoff"),
        (lambda: forecaster.impact(y[150:]), "X is missing"),
        (lambda: forecaster.explain([1]), "X is missing"),
        (lambda: forecaster.predict_total([0, 1], X), "future times"),
        (lambda: forecaster.predict_total([1], X, over="shop"), "over must name"),
        (lambda: forecaster.effects(90), "not a percentage"),
        (lambda: forecaster.anomalies(0), "alpha must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_summary_starts_with_the_model_and_its_effects():
    text = str(ss.AutoSkewForecaster().fit(*shop(0)[:2]).summary())
    order = ["1 regressor", "promo", "seasonal naive's", "Details", "log-likelihood"]
    places = [" ".join(text.split()).index(word) for word in order]
    assert places == sorted(places)
