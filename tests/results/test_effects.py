"""Effects against least squares, and against the forecasts themselves."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, GaussianDLM, WarpedDLM

FH = [1, 2, 3]


def priced(slope, count=80, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"price": rng.uniform(4, 6, count + len(FH))})
    return 100 + slope * X["price"][:count] + rng.normal(size=count), X


def test_an_effect_of_nothing_has_the_interval_of_least_squares():
    y, X = priced(0.0)
    row = AutoSkewForecaster().fit(y, X).effects().loc["price"]
    _, cov = np.polyfit(X["price"][:80], y, 1, cov=True)
    assert 0.7 < (row["upper"] - row["lower"]) / (3.29 * np.sqrt(cov[0, 0])) < 1.3


@pytest.mark.parametrize("estimator", [AutoSkewForecaster, WarpedDLM])
def test_a_known_sign_holds_against_the_data_and_is_not_zero(estimator):
    y, X = priced(0.3)
    fitted = estimator(signs={"price": "negative"}).fit(y, X)
    assert fitted.effects().loc["price", "upper"] < 0
    assert (np.diff(fitted.effect_curve("price")["effect"]) < 0).all()


@pytest.mark.parametrize("signs", [{"prize": "negative"}, {"price": "down"}])
def test_a_wrong_sign_is_named(signs):
    with pytest.raises(ValueError, match="signs"):
        AutoSkewForecaster(signs=signs).fit(*priced(-1.0))


@pytest.mark.parametrize("estimator", [AutoSkewForecaster, GaussianDLM])
def test_plans_differ_as_their_forecasts_do_and_share_their_noise(estimator):
    y, X = priced(-3.0)
    fitted, usual, cut = estimator().fit(y, X), X.assign(price=5.0), X.assign(price=4.5)
    table = fitted.predict_difference(FH, cut, usual)
    assert_allclose(table["difference"], fitted.predict(FH, cut) - fitted.predict(FH, usual))
    assert_allclose(table["cumulative"], table["difference"].cumsum())
    _, cov = np.polyfit(X["price"][:80], y, 1, cov=True)
    widths = (table["upper"] - table["lower"]) / (0.5 * 3.29 * np.sqrt(cov[0, 0]))
    assert widths.between(0.7, 1.5).all()


def test_an_elasticity_is_what_the_forecast_does():
    y, X = priced(-8.0)
    X.loc[60:, "price"] = 5.0
    y[60:] = 60 + np.random.default_rng(1).normal(size=20)
    fitted = AutoSkewForecaster().fit(y, X)
    change = np.log(fitted.predict([1], X * 1.01) / fitted.predict([1], X)).item() / np.log(1.01)
    assert fitted.effects().loc["price", "elasticity"] == pytest.approx(change, rel=0.05)


def test_columns_that_move_together_are_named():
    y, X = priced(-3.0)
    X["list price"] = X["price"] + 0.01 * np.random.default_rng(1).normal(size=len(X))
    with pytest.warns(UserWarning, match="hardly tell 'price' from 'list price'"):
        table = AutoSkewForecaster().fit(y, X).effects()
    assert (table["upper"] - table["lower"] > 3).all()


def test_the_states_list_the_coefficient():
    y, X = priced(-3.0)
    slope, cov = np.polyfit(X["price"][:80], y, 1, cov=True)
    states = WarpedDLM(warp="identity").fit(y, X).states()["mean"]
    (name,) = [each for each in states if "price" in str(each)]
    assert abs(states[name].iloc[-1] - slope[0]) < np.sqrt(cov[0, 0])


def test_a_holiday_seen_once_under_a_promotion_does_not_take_its_noise():
    weeks, rng = pd.date_range("2024-01-07", periods=90, freq="W"), np.random.default_rng(0)
    X = pd.DataFrame({"offer": (np.arange(90) % 5 == 0) * 1.0}, weeks)
    y = (50 * 6 ** X["offer"] * rng.lognormal(0, 0.2, 90))[:45]
    y.iloc[20] *= 1.6
    fitted = AutoSkewForecaster(holidays={"fair": [weeks[20], weeks[72]], "fete": [weeks[8]]})
    with warnings.catch_warnings(action="ignore"):
        assert fitted.fit(y, X).predict(weeks[[72]], X).item() < 75


@pytest.mark.slow
def test_a_long_series_with_one_price_change_borrows_the_effect():
    rng, rows = np.random.default_rng(0), []
    for shop in range(10):
        price = rng.choice([4.0, 5.0], 400) if shop else np.where(np.arange(400) == 50, 4.9, 5.0)
        y = 2500 * price**-2 * rng.lognormal(0, 0.1, 400)
        rows.append(pd.DataFrame({"price": price, "y": y}))
    table = pd.concat(rows, keys=range(10))
    fitted = AutoSkewForecaster(pool=True).fit(table[["y"]], table[["price"]])
    assert fitted.get_series(0).effects().loc["price", "upper"] < 0
