"""Kinds of series on which a default once gave a wrong answer."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import sktime_skew as ss
from sktime_skew import AutoSkewForecaster as Auto

WEEKS = pd.date_range("2018-01-07", periods=160, freq="W")


def daily(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)))


def monthly(values):
    return pd.Series(values, pd.period_range("2005-01", periods=len(values), freq="M"))


@pytest.mark.parametrize("kind", [Auto, ss.WarpedDLM])
def test_steady_growth_is_followed_and_the_mean_stays_finite(kind):
    truth = 10 * 1.08 ** np.arange(60)
    fitted = kind().fit(monthly(truth[:44] * np.random.default_rng(1).lognormal(0, 0.03, 44)))
    low, high = fitted.predict_interval([16]).iloc[0]
    assert low < truth[-1] < high < 3 * truth[-1]
    assert np.isfinite(fitted.predict([3000])).all()


@pytest.mark.parametrize("in_update", [False, True])
def test_a_refund_keeps_the_floor(in_update):
    y = pd.Series(np.random.default_rng(0).lognormal(3, 1.2, 160), WEEKS)
    refunded, fits = y.mask(y.index == WEEKS[155], -2.5), []
    for each, first in (refunded, 156 - 6 * in_update), (refunded.clip(0), 156):
        fits.append(Auto().fit(each[:first]).update(each, update_params=False))
    assert fits[0].predict_quantiles([1, 9], alpha=0.001).min().item() >= 0
    assert_allclose(*(each.predict_interval([1]) for each in fits), rtol=0.1, atol=1)
    assert fits[0].history().min() == -2.5


def test_values_that_only_happen_to_be_mostly_positive_have_no_floor():
    y = daily(np.random.default_rng(0).normal(10, 4.5, 300))
    assert y.min() < 0 and Auto().fit(y).predict_quantiles([1], alpha=0.002).squeeze() < 0


@pytest.mark.parametrize("kind", [Auto, ss.WarpedDLM])
@pytest.mark.parametrize("length, size", [(40, 1.0), (130, 37.5)])
def test_slow_sales_are_forecast_near_their_rate(kind, length, size):
    sales = size * np.random.default_rng(0).poisson(0.3, (12, length))
    means = [kind().fit(monthly(each)).predict(range(1, 13)).mean() for each in sales]
    assert np.mean(means) == pytest.approx(0.3 * size, rel=0.35)


def test_a_cycle_of_about_a_year_is_no_season_and_a_season_is_no_cycle():
    cycle = signal.lfilter([1], [1, -1.62, 0.86], np.random.default_rng(4).normal(size=170))
    season = 10 * np.sin(np.arange(170) * np.pi / 6)
    parts = [set(Auto().fit(monthly(y)).explain([1])) for y in (cycle, cycle + season)]
    assert "cycle" in parts[0] and "seasonal_12" not in parts[0] and "seasonal_12" in parts[1]


@pytest.mark.parametrize("kind", [Auto, ss.GaussianDLM, ss.GammaBetaForecaster])
def test_a_regressor_with_a_large_offset_keeps_its_effect(kind):
    x, noise = np.random.default_rng(0).normal(size=(2, 120))
    y = daily(100 + 6 * x + noise)
    effects = [
        kind().fit(y, daily(x + offset).to_frame("x")).effects().loc["x", "effect"]
        for offset in (0, 7e8)
    ]
    assert_allclose(effects, 6, rtol=0.25)


def test_the_far_quantile_of_steady_values_does_not_follow_noise():
    rng = np.random.default_rng(0)
    found = [
        Auto().fit(pd.Series(rng.normal(size=600))).predict_quantiles([1], alpha=0.01).squeeze()
        for _ in range(8)
    ]
    # The sample's own 1% quantile has an sd of 0.15.
    assert np.sqrt(np.mean((np.array(found) + 2.326) ** 2)) < 2 * 0.15


def test_totals_of_steady_counts_are_about_as_wide_as_they_should_be():
    rng = np.random.default_rng(0)
    totals = (Auto().fit(daily(rng.poisson(50, 600))).predict_total(range(1, 29)) for _ in range(6))
    assert 0.9 < np.mean([np.sqrt(each.var().squeeze() / (28 * 50)) for each in totals]) < 1.3


def test_an_effect_that_changed_for_good_is_forecast_at_its_new_size():
    found = []
    for rng in map(np.random.default_rng, range(5)):
        X = pd.DataFrame({"promotion": np.r_[rng.random(158) < 0.3, 0, 1]}, WEEKS, dtype=float)
        y = (1000 * (1 + X["promotion"] * np.where(np.arange(160) < 120, 0.8, 0.2))).map(
            rng.poisson
        )
        found.append(np.divide(*Auto().fit(y[:158], X).predict([1, 2], X)[::-1]) - 1)
    assert np.median(found) == pytest.approx(0.2, abs=0.08)


def test_an_events_total_has_its_run_up_and_the_estimate_lies_inside_its_interval():
    y = daily(np.random.default_rng(0).normal(100, 2, 1200))
    y += 30 * ((y.index.month == 6) & y.index.day.isin(range(10, 16)))
    row = (
        Auto(holidays={"fair": ["2021-06-15", "2022-06-15", "2023-06-15"]})
        .fit(y)
        .effects()
        .loc["fair"]
    )
    assert row["total"] == pytest.approx(6 * 30, rel=0.2)
    assert 0.2 < (row["effect"] - row["lower"]) / (row["upper"] - row["lower"]) < 0.8


def test_a_list_of_holidays_has_the_countrys_and_the_users_and_a_moved_one_keeps_its_name():
    y = daily(np.random.default_rng(0).normal(100, 1, 1100))
    moved = pd.to_datetime(
        holidays.CO(years=range(2021, 2024), language="en_US").get_named("Ascension")
    )
    own = pd.to_datetime(["2021-02-10", "2022-09-14", "2023-02-22"])
    y += 40 * y.index.isin(own) - 50 * y.index.isin(moved)
    effects = Auto(holidays=["CO", {"sale": own}]).fit(y).effects()["effect"]
    assert_allclose(effects[["sale", "Ascension Day"]], [40, -50], atol=4)


def test_a_yearly_event_with_no_more_dates_is_named():
    y = daily(np.random.default_rng(0).normal(100, 1, 880))
    fitted = ss.GaussianDLM(
        holidays={"fair": ["2021-06-19", "2022-06-18"], "move": ["2021-06-10"]}
    ).fit(y)
    with warnings.catch_warnings(action="error"):
        fitted.predict([1, 2])
    with pytest.warns(UserWarning, match="The event 'fair'") as said:
        fitted.predict(range(1, 22))
    assert len(said) == 1


def test_a_zero_price_on_a_day_with_no_sales_is_a_missing_one():
    rng = np.random.default_rng(1)
    price = np.repeat(rng.choice([4.0, 5.0, 6.0], 60), 7)
    y = daily(rng.poisson(40 / price**2))
    X = daily(np.where(y > 0, price, 0)).to_frame("price")
    y.iloc[np.argmin(y)], X.iloc[np.argmax(y), 0] = -1, 0.0  # a refund, and a giveaway
    assert Auto().fit(y, X).effects().loc["price", "upper"] < 0


def test_a_past_only_column_cannot_be_planned():
    X = daily(np.random.default_rng(0).normal(size=81)).to_frame("x")
    fitted = Auto(past_only=["x"]).fit(X["x"].shift(fill_value=0)[:80], X[:80])
    with pytest.raises(ValueError, match="past_only"):
        fitted.predict_difference([1], X, X + 1)


def test_the_end_of_a_swell_is_no_shift():
    for rng in map(np.random.default_rng, range(4)):
        y = pd.Series(500 * rng.lognormal(0, 0.1, 90), WEEKS[:90])
        y.iloc[43:55] *= [1.5, 2, 2.5, 4, 3, 4, 5, 7, 0.6, 0.4, 0.5, 0.7]
        assert "shift" not in set(Auto(holidays="US").fit(y).changes()["kind"])


def test_a_typo_hides_no_period():
    y = daily(20 + 15 * (np.arange(330) % 11 == 2) + np.random.default_rng(0).normal(size=330))
    y.iloc[50] = 900
    assert Auto().fit(y).predict([3]).item() == pytest.approx(35, abs=2)


@pytest.mark.parametrize("first, end", [(245, 245), (200, 245), (224, 224)])
def test_daily_counts_that_become_one_report_a_week_keep_their_total(first, end):
    counts = np.random.default_rng(1).poisson(40, (35, 7))
    counts[30:] = counts[30:].sum(axis=1, keepdims=True) * (np.arange(7) == 1)
    y = daily(counts.ravel())[:end]
    fitted = Auto().fit(y[:first]).update(y, update_params=False)
    assert fitted.predict_total(range(1, 8)).quantile([0.5]).squeeze() == pytest.approx(
        280, rel=0.2
    )


def test_weekly_totals_are_refused_by_a_daily_series():
    y = daily(np.random.default_rng(0).poisson(100, 140))
    fitted, weeks = ss.GaussianDLM().fit(y[:126]), y[126:].resample("W").sum()
    with pytest.raises(ValueError, match="changes its frequency"):
        fitted.update(weeks[:1], update_params=False).update(weeks[1:], update_params=False)


def test_a_refund_among_steady_sales_is_a_zero():
    y = daily(np.random.default_rng(0).poisson(500, 250))
    one, other = (Auto().fit(y.mask(y.index == y.index[-1], last)).predict([1]) for last in (-1, 0))
    assert_allclose(one, other)


def test_a_shift_that_arrives_by_updates_is_followed():
    y = pd.Series(np.random.default_rng(0).normal(50 + 12 * (np.arange(310) >= 300)))
    fitted = Auto().fit(y[:300])
    for k in range(300, 310):
        fitted.update(y[k : k + 1], update_params=False)
    low, high = fitted.predict_interval([1]).iloc[0]
    assert 59 < low < 62 < high < 65
