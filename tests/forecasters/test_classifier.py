"""The classifier reads the times of its rows, and has what scikit-learn's users look for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import brier_score_loss
from sklearn.model_selection import TimeSeriesSplit
from statsmodels.api import Probit, add_constant

from sktime_skew import DynamicProbitClassifier

RNG, DAYS = np.random.default_rng(0), pd.date_range("2024-01-01", periods=280)
X = pd.DataFrame({"z": RNG.normal(size=280)}, DAYS)
WEEKENDS = pd.Series(RNG.normal(size=280) < np.where(DAYS.dayofweek > 4, 2, -2), DAYS)
WEEKLY = {"trend": "level", "sp": 7, "ar_order": 0, "inference": "laplace"}


def test_a_row_gets_the_chance_of_its_own_date_in_any_order():
    fitted = DynamicProbitClassifier(**WEEKLY).fit(X[:200], WEEKENDS[:200])
    rows, every = [30, 3, 17, 3], fitted.predict_proba(X[200:])
    assert_allclose(fitted.predict_proba(X[200:].iloc[rows]), every[rows])
    assert_allclose(fitted.predict_proba(X[200:].reset_index(drop=True)), every)


def test_calibration_keeps_the_season():
    calibrated = CalibratedClassifierCV(
        DynamicProbitClassifier(**WEEKLY), cv=TimeSeriesSplit(3, gap=3)
    )
    chances = calibrated.fit(X[:200], WEEKENDS[:200]).predict_proba(X[200:])[:, 1]
    assert brier_score_loss(WEEKENDS[200:], chances) < 0.06  # the true chances score 0.022


def test_constant_coefficients_are_those_of_a_probit_regression():
    y = RNG.normal(size=280) < 0.4 + 0.9 * X["z"]
    fitted, peer = (
        DynamicProbitClassifier(state_var=0.0).fit(X, y),
        Probit(1 * y, add_constant(X)).fit(disp=0),
    )
    assert_allclose([*fitted.intercept_, *fitted.coef_[0]], peer.params, atol=0.3 * peer.bse.min())
    assert_array_equal(fitted.decision_function(X) > 0, fitted.predict(X))


def test_a_threshold_cuts_numbers_and_warns_on_yes_and_no():
    cut = DynamicProbitClassifier(threshold=0.5, **WEEKLY).fit(X, X["z"])
    assert cut.score(X, X["z"]) > 0.9
    with pytest.warns(UserWarning, match="threshold has no effect.*TunedThresholdClassifierCV"):
        DynamicProbitClassifier(threshold=0.8, **WEEKLY).fit(X, WEEKENDS)


def test_the_chance_and_its_interval_need_no_dates():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(62, 2)), range(500, 562), ["a", "b"])
    fitted = DynamicProbitClassifier().fit(X[:60], X["a"][:60] > 0.2)
    found = fitted.forecaster_.predict_mean([1, 2], np.asarray(X[60:]))
    np.testing.assert_allclose(found["mean"], fitted.predict_proba(X[60:])[:, 1])
