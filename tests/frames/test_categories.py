"""Text and categorical columns of X."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktime_skew as ss

DAYS = pd.date_range("2024-01-01", periods=206)
LIFTS = {None: 0.0, "fair": 30.0, "match": -12.0}
MODELS = [ss.AutoSkewForecaster(), ss.GaussianDLM(trend="level", sp=1, ar_order=0)]


def shop(seed=0):
    rng = np.random.default_rng(seed)
    events = [*rng.choice(list(LIFTS), 200, p=[0.8, 0.1, 0.1]), *LIFTS, *LIFTS]
    y = pd.Series(50 + rng.normal(size=206) + [LIFTS[each] for each in events], DAYS)
    return y, pd.DataFrame({"event": events}, DAYS)


@pytest.mark.parametrize("model", MODELS)
def test_a_blank_is_a_level(model):
    y, X = shop()
    fitted = model.clone().fit(y[:200], X)
    assert_allclose(fitted.predict([1, 2, 3], X), [50, 80, 38], atol=1)
    assert_allclose(fitted.effects()["effect"][["event=fair", "event=match"]], [30, -12], atol=1)


@pytest.mark.parametrize("model", MODELS)
def test_effects_count_from_the_first_level_though_it_is_rare(model):
    y, X = shop()
    X = X.fillna("none").astype(pd.CategoricalDtype(["match", "none", "fair"]))
    fitted = model.clone().fit(y[:200], X)
    effects = fitted.effects()
    assert effects.index.tolist() == ["event=none", "event=fair"]
    assert_allclose(effects["effect"], [12, 42], atol=1)
    assert effects["n"].tolist() == X[:200].value_counts()[["none", "fair"]].tolist()
    assert_allclose(fitted.effect_curve("event=none")["effect"], [0, 12], atol=1)


@pytest.mark.parametrize("model", MODELS)
def test_a_declared_level_that_never_occurred_is_forecast_as_usual_but_less_surely(model):
    y, X = shop()
    X.iloc[201] = "concert"
    table = model.clone().fit(y[:200], X).predict_table([1, 2], X)
    assert_allclose(table["median"], 50, atol=1.5)
    assert np.diff(table["upper"] - table["lower"]) > 10


def test_a_level_that_fit_never_saw_is_refused_in_a_forecast_and_learned_in_an_update():
    y, X = shop()
    X = X.fillna("none")
    X.iloc[[200, 202, 204]], y.iloc[[200, 202]] = "concert", 100.0
    fitted = MODELS[1].clone().fit(y[:200], X[:200])
    with pytest.raises(ValueError, match="'event'.*'concert' at 2024-07-19"):
        fitted.predict([1], X)
    fitted.update(y[200:204], X, update_params=False)
    assert_allclose(fitted.predict([1], X), 100, atol=3)


@pytest.mark.parametrize("kind", [object, "category"])
def test_a_column_that_names_the_series_changes_nothing(kind):
    y = pd.concat({k: shop(k)[0] for k in range(3)}).to_frame()
    X = pd.DataFrame({"name": [f"item {k}" for k, _ in y.index]}, y.index).astype(kind)
    fitted = ss.AutoSkewForecaster().fit(y, X)
    assert_allclose(fitted.predict([1, 2]), ss.AutoSkewForecaster().fit(y).predict([1, 2]))


def test_one_bad_cell_does_not_make_amounts_a_category():
    y, _ = shop()
    X = pd.DataFrame({"price": ["1.5", "2.0", "2.5", "n/a"] + ["1.5"] * 202}, DAYS)
    with pytest.raises(ValueError, match="'n/a' in column 'price' at 2024-01-04"):
        MODELS[1].clone().fit(y, X)
