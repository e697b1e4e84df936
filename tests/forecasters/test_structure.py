"""With no arguments, an estimator reads its trend, season, autoregression and family from the data."""

import numpy as np
import pandas as pd
import pytest
from helpers import slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal
from sktime.datasets import load_airline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter

import sktime_skew as ss
from sktime_skew import datasets
from sktime_skew.inference.evidence import evidence
from sktime_skew.models.base import Data
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.statespace.spec import Components

DLMS = [ss.GaussianDLM, ss.TwoPieceNormalDLM, ss.ExtendedSkewNormalDLM, ss.ClosedSkewNormalDLM]
DLMS += [ss.SkewTDLM, ss.ScaleMixtureDLM, ss.SkewComponentDLM]
MONTHS = np.arange(96)
PATTERN = 4 * np.sin(MONTHS * np.pi / 6) + 3 * (MONTHS % 12 == 11)


def monthly(values):
    return pd.Series(values, pd.period_range("2001-01", periods=len(values), freq="M"), float)


def noise(seed=0, n=96):
    return np.random.default_rng(seed).normal(size=n)


def chosen(forecaster, names=("trend", "sp", "ar_order")):
    found = forecaster.get_fitted_params()
    return {name: found[name] for name in names}


@pytest.mark.parametrize("kind", DLMS)
def test_a_trend_and_a_season_are_followed_and_can_be_fixed(kind):
    mean = 20 + 0.5 * MONTHS + PATTERN
    y = monthly(mean + noise())[:84]
    fitted = kind().fit(y)
    assert chosen(fitted, ["sp"]) == {"sp": 12} and chosen(fitted)["trend"] != "level"
    # Seven values for each month leave its mean an error of 0.4, and the slope adds a little.
    assert_allclose(fitted.predict(range(1, 13)), mean[84:], atol=2)
    assert any("sp=12" in note for note in fitted.summary().notes)
    stated = kind(**chosen(fitted)).fit(y)
    assert_array_equal(stated.predict_interval([1, 9]), fitted.predict_interval([1, 9]))
    assert not any("Chosen" in note for note in stated.summary().notes)


def test_noise_mostly_gets_a_bare_level():
    found = [chosen(ss.GaussianDLM().fit(monthly(noise(seed)))) for seed in range(20)]
    assert sum(each == {"trend": "level", "sp": 1, "ar_order": 0} for each in found) >= 16


def test_a_cycle_gets_an_autoregression():
    y = pd.Series(50 + signal.lfilter([1], [1, -1.4, 0.8], noise(n=200)))
    assert chosen(ss.GaussianDLM().fit(y), ["sp", "ar_order"]) == {"sp": 1, "ar_order": 2}


def test_two_cycles_are_enough_to_show_a_plain_season():
    assert chosen(ss.GaussianDLM().fit(monthly(PATTERN + 0.3 * noise())[:26]))["sp"] == 12


def test_one_typo_does_not_hide_the_season():
    y = monthly(PATTERN + noise())
    y.iloc[50] = 3000
    assert chosen(ss.ScaleMixtureDLM().fit(y))["sp"] == 12


def test_a_season_is_found_on_an_index_that_has_none():
    assert chosen(ss.GaussianDLM().fit(pd.Series(PATTERN + 0.5 * noise())))["sp"] == 12


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"state_var": 1.0}, {"trend": "level", "sp": 1, "ar_order": 0}),
        ({"initial_mean": 100.0}, {"trend": "level", "sp": 1, "ar_order": 0}),
        ({"loading": 1.0, "trend": "linear"}, {"trend": "linear", "sp": 1, "ar_order": 0}),
        ({"damping": 0.9}, {"trend": "damped", "sp": 12}),
        ({"growth": 1.01}, {"trend": "growth"}),
        ({"ar_coef": [0.5]}, {"ar_order": 1}),
        ({"sp": 1}, {"sp": 1}),
    ],
)
def test_arguments_imply_their_part(arguments, expected):
    assert chosen(ss.TwoPieceNormalDLM(**arguments).fit(load_airline()), expected) == expected


def test_harmonics_imply_a_season():
    assert chosen(ss.GaussianDLM(harmonics=1).fit(monthly(noise())))["sp"] == 12


def test_joint_columns_share_the_season_that_one_of_them_shows():
    y = pd.DataFrame({"flat": monthly(noise(1)), "seasonal": monthly(PATTERN + noise())})
    assert chosen(ss.GaussianDLM(inference="laplace").fit(y))["sp"] == 12


def test_the_probit_and_its_classifier_find_a_week():
    days = pd.period_range("2024-01-01", periods=210, freq="D")
    y = pd.Series(noise(n=210) < np.where(days.dayofweek > 4, 1.5, -1.2), days)
    chances = ss.DynamicProbitForecaster().fit(y).predict(range(1, 8))
    assert chances[:5].max() < 0.3 and chances[5:].min() > 0.7
    classifier = ss.DynamicProbitClassifier().fit(noise(1, 210)[:, None], y.to_numpy())
    assert chosen(classifier.forecaster_)["sp"] == 7


def test_the_evidence_is_near_the_integral_over_the_parameter():
    data = Data(noise(n=150).cumsum()[:, None] + noise(1, 150)[:, None], np.empty((150, 0)))
    spec = DLMSpec(components=Components(columns=["y"], regressors=[], obs_var=1.0))
    model, z = spec.build(spec.calibrate(data)), np.linspace(-20, 20, 4001)[:, None]
    prior = np.exp(model.space.log_prior(z))
    logs = model.likelihood(data)(model.space.from_open(z))
    mass = integrate.simpson(prior * np.exp(logs - logs.max())) / integrate.simpson(prior)
    assert evidence(model, data).log_evidence == pytest.approx(logs.max() + np.log(mass), abs=0.15)


RNG = np.random.default_rng(0)
SUPPORTS = {
    "poisson": RNG.poisson(3, 200),
    "negative_binomial": RNG.negative_binomial(2, 0.1, 200),
    "gamma": RNG.gamma(3, 2, 2000),
    "weibull": RNG.weibull(8, 2000),
    "pareto": 1 + RNG.pareto(1.2, 400),
    "normal": RNG.normal(size=2000),
    "laplace": RNG.laplace(size=2000),
}


@pytest.mark.parametrize("family", SUPPORTS)
def test_the_family_is_read_from_the_values(family):
    fitted = ss.GammaBetaForecaster().fit(pd.Series(SUPPORTS[family]))
    assert chosen(fitted, ["family", "sp"]) == {"family": family, "sp": 1}


def test_a_pareto_bound_that_was_read_leaves_room_below_the_least_value():
    y = pd.Series(SUPPORTS["pareto"])
    assert np.isfinite(
        ss.GammaBetaForecaster().fit(y).predict_proba([1]).log_pdf(0.995 * y.min())
    ).all(axis=None)


def test_amounts_with_zeros_keep_their_mass_at_zero():
    rng = np.random.default_rng(1)
    law = ss.GammaBetaForecaster().fit(pd.Series(rng.gamma(1, 5, 300) * (rng.random(300) < 0.4)))
    low, high = (
        law.predict_proba([1]).cdf(-1e-9).iloc[0, 0],
        law.predict_proba([1]).cdf(0.0).iloc[0, 0],
    )
    assert low == 0 and 0.45 < high < 0.75


@pytest.mark.parametrize(
    ("kind", "start", "value"),
    [
        (ss.GammaBetaForecaster, "poisson", 2.5),
        (ss.GammaBetaForecaster, "poisson", -1),
        (ss.GammaBetaForecaster, "gamma", 0),
        (ss.GammaBetaForecaster, "gamma", -0.5),
        (ss.HurdleForecaster, None, 0.6),
    ],
)
def test_a_value_off_the_support_chooses_anew(kind, start, value):
    y = pd.Series([*(SUPPORTS[start][:30] if start else np.zeros(30)), value, 3, 4], dtype=float)
    together = kind().fit(y[:30]).update(y[30:], update_params=False)
    anew = kind().fit(y[:31]).update(y[31:], update_params=False)
    assert_array_equal(together.predict_quantiles([1, 2]), anew.predict_quantiles([1, 2]))


def test_a_stated_family_still_refuses_a_later_value():
    fitted = ss.GammaBetaForecaster(family="poisson").fit(pd.Series([1.0, 2, 0]))
    with pytest.raises(ValueError, match="2.5 is not a count"):
        fitted.update(pd.Series([2.5], [3]), update_params=False)


REAL = {kind: load_airline for kind in DLMS[1:]} | {
    ss.GammaBetaForecaster: datasets.load_late_flights,
    ss.DynamicProbitForecaster: lambda: datasets.load_us_recessions()[0],
}


@pytest.mark.parametrize("kind", [*list(REAL)[-2:], DLMS[1], *slow(*DLMS[2:])])
def test_it_runs_with_no_arguments_in_evaluate_and_in_a_search(kind):
    y = REAL[kind]()
    folds = ExpandingWindowSplitter([1, 2, 3], len(y) - 13, 10)
    scores = evaluate(kind(), folds, y, scoring=CRPS(), error_score="raise")["test_CRPS"]
    assert len(scores) == 2 and (scores < y.std()).all()
    search = ForecastingGridSearchCV(
        kind(), folds, {"sp": [1, None]}, scoring=PinballLoss(), error_score="raise", backend=None
    ).fit(y)
    assert np.isfinite(search.cv_results_["mean_test_PinballLoss"]).all()
    assert kind not in DLMS or search.best_params_ == {"sp": None}
