"""What a user gets from regressors, events and the calendar, on series whose truth is known."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, GaussianDLM, WarpedDLM

DAYS = pd.date_range("2021-01-04", periods=1120)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def check(truth, X=None, steps=28, within=1.0, model=AutoSkewForecaster, **arguments):
    """Fit ``truth`` plus unit noise. The forecast must be ``within`` so many sds of it, as an rms."""
    forecaster = model(**arguments).fit((truth + noise(len(truth), 9))[:-steps], X)
    errors = forecaster.predict(range(1, steps + 1), X) - truth[-steps:]
    assert np.sqrt(np.mean(errors**2)) < within
    return forecaster


def notes(forecaster):
    return " ".join(forecaster.summary().notes)


def regressors(count, width=1, seed=1):
    return pd.DataFrame(noise((count, width), seed), DAYS[:count]).add_prefix("x")


@pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM])
def test_a_curve_a_delay_and_an_interaction_are_found_and_named(model):
    X = regressors(500, 3).assign(sale=noise(500, 2) > 0)
    truth = (
        100
        + 4 * X["x0"].clip(-2, 2) ** 2
        + 5 * X["x1"].shift(1, fill_value=0)
        + 6 * X["x2"] * X["sale"]
    )
    forecaster = check(truth, X, within=1.5, model=model)
    for text in ("x0: curved", "x1: lingers", "depends on sale"):
        assert text in notes(forecaster)
    assert set(X) <= set(forecaster.explain([1], X))


def test_stated_lags_and_interactions_replace_the_search():
    X = regressors(400, 2)
    truth = 100 + 5 * X["x0"].shift(12, fill_value=0) + 4 * X["x1"] * (X.index.dayofweek == 2)
    check(truth, X, lags={"x0": 12}, interactions=[("x1", "weekday")])
    with pytest.raises(AssertionError):
        check(truth, X, lags=None, interactions=None)


@pytest.mark.parametrize("given", [{"lags": {"x9": 2}}, {"interactions": [("x0", "x9")]}])
def test_a_wrong_name_lists_the_columns(given):
    with pytest.raises(ValueError, match=r"names 'x9'.*\['x0'\]"):
        AutoSkewForecaster(**given).fit(pd.Series(noise(50), DAYS[:50]), regressors(50))


def test_three_of_a_thousand_columns_are_found():
    X = regressors(300, 1000)
    check(50 + X[["x5", "x77", "x900"]] @ [3, -2, 2], X, within=0.6)


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_useless_columns_change_next_to_nothing():
    X = pd.concat([regressors(400, 3), regressors(400, 3, 2).cumsum().add_prefix("walk ")], axis=1)
    X["late"] = np.exp(2 * noise(400, 3)) * (np.arange(400) > 360)
    y = pd.Series(50 + 5 * noise(372, 4), DAYS[:372])
    with_them, without = (
        AutoSkewForecaster().fit(y, x).predict_interval([1, 28], x) for x in (X, None)
    )
    assert_allclose(with_them, without, atol=0.5)


@pytest.mark.parametrize("kind", ["counts", "zeros", "yes or no", "censored"])
def test_an_effect_is_found_on_every_support(kind):
    X = regressors(600)
    latent, arguments = 1.5 * X["x0"] + noise(600, 5), {}
    y = {
        "counts": (latent + 6).round().clip(0),
        "zeros": latent.clip(0),
        "yes or no": latent > 0,
    }.get(kind)
    if kind == "censored":
        y, X["out"], arguments = latent.clip(upper=1) - 9, latent >= 1, {"censored": "out"}
    future = pd.DataFrame({"x0": [-1.0, 1.0]}, DAYS[600:602])
    low, high = AutoSkewForecaster(**arguments).fit(y, X).predict([1, 2], future)
    assert high - low == pytest.approx({"zeros": 1.5, "yes or no": 0.866}.get(kind, 3.0), rel=0.12)


def test_a_far_regressor_has_a_bounded_effect_a_wide_interval_and_a_warning():
    X = regressors(300)
    y = 100 + 3 * X["x0"] + noise(300, 6)
    future = pd.DataFrame({"x0": [0.0, 1e6]}, DAYS[300:302])
    with pytest.warns(UserWarning, match="'x0' of X reaches 1e\\+06"):
        fitted = AutoSkewForecaster().fit(y, X)
        near, far = fitted.predict_interval([1, 2], future).to_numpy()
        further = fitted.predict_interval([1, 2], 1000 * future).to_numpy()[1]
    assert further == pytest.approx(far) and np.ptp(far) > 5 * np.ptp(near)
    with pytest.warns(UserWarning, match="far outside"):
        GaussianDLM().fit(y, X).predict([1, 2], future)


def test_update_goes_on_learning_an_effect():
    X = regressors(400)
    y = 20 + noise(400, 7) + 2 * X["x0"]
    forecaster = WarpedDLM(warp="identity").fit(y[:40], X)
    before = forecaster.effects().iloc[0]
    after = forecaster.update(y[40:], X, update_params=False).effects().iloc[0]
    assert after["upper"] - after["lower"] < (before["upper"] - before["lower"]) / 2
    assert after["effect"] == pytest.approx(2, abs=4 / np.sqrt(400))


def test_events_add_up_on_any_day_and_report_their_size():
    fairs, sales = (
        DAYS[5::49].append(DAYS[[-9]]),
        DAYS[2::63].append(DAYS[[-9]]),
    )  # Saturdays; Wednesdays
    truth = pd.Series(100 + 20 * DAYS.isin(fairs) + 40 * DAYS.isin(sales), DAYS)
    forecaster = check(truth, holidays={"fair": fairs, "sale": sales})
    assert_allclose(forecaster.effects()["effect"][["fair", "sale"]], [20, 40], atol=3)


def test_an_event_acts_for_weeks():
    dates = DAYS[[100, 420, 800, 1100]]
    gaps = np.abs(np.subtract.outer(np.arange(1120), [100, 420, 800, 1100])).min(axis=1)
    truth = pd.Series(100 + 15 * np.maximum(1 - gaps / 15, 0), DAYS)
    assert "feast: acts over the weeks" in notes(check(truth, steps=40, holidays={"feast": dates}))


def test_a_holiday_never_seen_borrows_from_the_others():
    events = {f"day {k}": DAYS[[40 * k + 30]] for k in range(8)}
    closed = np.isin(np.arange(330), 40 * np.arange(8) + 30)
    check(pd.Series(100 - 30.0 * closed, DAYS[:330]), holidays=events)


def test_weeks_give_one_forecast_under_any_label():
    days = DAYS[np.random.default_rng(3).random(1120) < 0.04]
    weeks = (100 + 50 * pd.Series(DAYS.isin(days), DAYS)).resample("W").sum() + 3 * noise(160)
    mondays = weeks.set_axis(weeks.index - pd.Timedelta(days=6))
    forms = [(weeks, "auto"), (mondays, "auto"), (mondays, "start"), (weeks.to_period(), "auto")]
    fits = [
        AutoSkewForecaster(holidays={"sale": days}, label=label).fit(y[:-8]) for y, label in forms
    ]
    for forecaster in fits:
        assert_allclose(forecaster.predict(range(1, 9)), fits[0].predict(range(1, 9)), rtol=1e-9)
    assert_allclose(fits[0].predict(range(1, 9)), weeks[-8:], atol=12)
    assert "its first day" in notes(fits[1]) and "its last day" in notes(fits[0])
    # Weeks that start on a Sunday look like pandas' own, and only the events can tell.
    later = {"sale": days + pd.Timedelta(days=6)}
    assert "its first day" in notes(AutoSkewForecaster(holidays=later).fit(weeks))


@pytest.mark.parametrize(
    ("effect", "words"),
    [
        (8.0 * DAYS.is_month_end, "turn of the month"),
        (8.0 * (DAYS.day == 25), "day 25 of the month"),
        (8.0 * (np.arange(1120) % 14 == 3), "two-week cycle"),
    ],
)
def test_what_the_dates_imply_is_found(effect, words):
    truth = pd.Series(100 + effect, DAYS)[:500]
    assert words in notes(check(truth, steps=35, within=0.6))
    assert words not in notes(AutoSkewForecaster(calendar=None).fit(truth + noise(500)))


def test_working_days_in_a_month():
    months = pd.period_range("2012-01", periods=108, freq="M")
    counts = [len(pd.bdate_range(month.start_time, month.end_time)) for month in months]
    assert "Monday to Friday" in notes(check(pd.Series(5.0 * np.array(counts), months), steps=12))


@pytest.mark.parametrize("follows", ["clock", "sun"])
@pytest.mark.parametrize("zone", ["Europe/Lisbon", "America/Chicago"])
def test_the_day_keeps_to_the_clock_or_to_the_sun(follows, zone):
    hours = pd.date_range("2022-10-05", "2022-11-16", freq="h", tz=zone)
    hour = hours.hour if follows == "clock" else hours.tz_convert("UTC").hour
    truth = pd.Series(50 + 20.0 * ((hour >= 9) & (hour < 15)), hours)
    check(truth, steps=48, within=0.6)


def test_a_clock_change_ahead_is_followed():
    hours = pd.date_range("2023-03-14", "2023-03-29", freq="h", tz="Europe/Oslo")
    truth = pd.Series(50 + 20.0 * (hours.hour == 8), hours)
    check(truth, steps=96, within=0.8)


def event_names(given, last="2023-12-31"):
    y = pd.Series(0.0, pd.date_range(end=last, periods=30)) + noise(30)
    return GaussianDLM(holidays=given, inference="mle").fit(y)._panel.encoder.calendar.names


def test_a_holiday_keeps_its_name(monkeypatch):
    assert not [name for name in event_names("MY") if "estimated" in name]
    extended = holidays.FR()
    extended.append({"2023-03-03": "Inventory"})
    assert {"Inventory", "Christmas Day"} <= set(event_names(extended))
    monkeypatch.setenv("LANGUAGE", "fr")
    assert "Christmas Day" in event_names("FR") and "Noël" in event_names(
        holidays.FR(language="fr")
    )


def test_years_that_a_calendar_lacks_bring_a_warning():
    y = pd.Series(noise(60), DAYS[:60])
    forecaster = GaussianDLM(holidays=holidays.GB(years=2021, expand=False)).fit(y)
    forecaster.predict([30])
    with pytest.warns(UserWarning, match=r"no holidays in \[2022\]"):
        forecaster.predict([400])


def test_a_stray_row_is_put_on_the_grid_or_named():
    weeks = pd.date_range("2022-01-03", periods=60, freq="7D")
    y = pd.Series(noise(60), weeks + pd.to_timedelta(1 * (np.arange(60) == 21), "D"))
    with pytest.warns(UserWarning, match="2022-05-31 00:00:00, which is read as 2022-05-30"):
        found = GaussianDLM().fit(y, y.to_frame("x") ** 2).history()
    assert found.index.equals(weeks)
    with pytest.raises(ValueError, match="row at 2022-05-31 00:00:00 is off the grid"):
        GaussianDLM().fit(pd.concat([y, found[21:22]]).sort_index())


def test_a_zone_from_dateutil_works():
    y = pd.Series(noise(30), DAYS[:30].tz_localize(tz.tzoffset(None, 7200)))
    assert AutoSkewForecaster().fit(y).predict([1]).index[0] == y.index[-1] + pd.Timedelta(days=1)
