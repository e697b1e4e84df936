"""The correction from the recent past, and regressors whose future is not known."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import signal
from sktime.forecasting.base import ForecastingHorizon

from sktime_skew import AutoSkewForecaster, WarpedDLM

RNG = np.random.default_rng(0)
X = pd.DataFrame({"visits": RNG.normal(size=420), "price": RNG.normal(size=420)})
Y = (5 * X["visits"].shift(3, fill_value=0) - 2 * X["price"] + RNG.normal(size=420)).rename("y")


@pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM])
def test_a_leading_indicator_needs_no_future(model):
    forecaster = model(past_only=["visits"]).fit(Y[:400], X[:400])
    for end in (400, 410):  # an update brings the indicator up to date
        forecaster.update(Y[end - 10 : end], X[:end], update_params=False)
        future = X[["price"]][end:]
        forecast = forecaster.predict([1, 2, 3], future)
        assert_allclose(
            forecast, (5 * X["visits"].shift(3) - 2 * X["price"])[end : end + 3], atol=2
        )
        assert forecast.equals(forecaster.predict([1, 2, 3], X.assign(visits=99.0)))
    parts = forecaster.explain([1, 2, 3], future)
    assert_allclose(parts["correction"], 5 * X["visits"][407:410], atol=2)
    paths = forecaster.sample_paths([1, 2], future, n_samples=5000).to_numpy().reshape(-1, 2, 1)
    assert_share(
        paths < forecaster.predict_interval([1, 2], future).to_numpy(), np.array([0.05, 0.95])
    )


def test_a_useless_indicator_adds_nothing():
    y = pd.Series(np.random.default_rng(1).normal(size=400))
    forecaster = AutoSkewForecaster(past_only="visits").fit(y, X[["visits"]])
    assert_allclose(forecaster.predict([1, 2]), 0, atol=0.25)


def test_the_errors_name_the_argument():
    with pytest.raises(ValueError, match="'visits'.*past_only"):
        AutoSkewForecaster().fit(Y[:100], X[:100]).predict([1])
    with pytest.raises(ValueError, match=r"past_only names 'x'.*\['visits', 'price'\]"):
        AutoSkewForecaster(past_only=["x"]).fit(Y, X)


def echoing_hours(days, seed):
    """Each hour repeats 80% of its surprise a day later, which no state of the filter holds."""
    rng, hours = np.random.default_rng(seed), pd.date_range("2024", periods=24 * days, freq="h")
    surprises = signal.lfilter([1], np.r_[1, np.zeros(23), -0.8], rng.normal(size=len(hours)))
    return pd.Series(10 * np.sin(hours.hour / 24 * 2 * np.pi) + surprises, hours), surprises


def test_yesterdays_surprises_are_used_though_values_are_missing():
    y, surprises = echoing_hours(70, 0)
    best = (y - surprises)[-24:] + 0.8 * surprises[-48:-24]
    y.iloc[100:1500:37] = np.nan
    forecaster = AutoSkewForecaster().fit(y[:-24])
    assert (forecaster.predict(range(1, 25)) - best).std() < 0.35
    correction = forecaster.explain(range(1, 25))["correction"]
    errors = forecaster.predict(range(1, 25)) - best
    assert errors.std() < 0.8 * (errors - correction).std()


def test_a_feature_that_never_varied_cannot_explode_the_correction():
    minutes = pd.date_range("2024", periods=96 * 30, freq="15min")
    wander = np.cumsum(np.random.default_rng(1).normal(0, 0.2, len(minutes)))
    y = pd.Series(50 + 10 * np.sin(minutes.hour / 24 * 2 * np.pi) + wander, minutes)
    # The wandering has an sd of 0.7 over these steps.
    assert_allclose(AutoSkewForecaster().fit(y[:-12]).predict(range(1, 13)), y[-12:], atol=3)


@pytest.mark.parametrize("fh", [[1, 5], "dates", "spans"])
def test_a_horizon_given_to_fit_is_what_the_models_are_judged_on(fh):
    y = echoing_hours(20, 2)[0]
    if fh in ("dates", "spans"):
        spans = pd.to_timedelta([1, 5], "h")
        fh = ForecastingHorizon(spans, True) if fh == "spans" else y.index[-1] + spans
    told, stated = AutoSkewForecaster().fit(y, fh=fh), AutoSkewForecaster(horizon=5).fit(y)
    assert_allclose(told.predict([1, 5]), stated.predict([1, 5]))
    assert_allclose(told.update(y[-1:]).predict([1, 5]), stated.update(y[-1:]).predict([1, 5]))
    assert "up to 5 steps ahead" in str(told.summary())


@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("days_before", [-2, 1])
def test_yesterday_is_read_on_the_local_clock(change, days_before):
    end = pd.Timestamp(change) + pd.Timedelta(days=3 - days_before)
    hours = pd.date_range(end=end, periods=24 * 60, freq="h", tz="Europe/Berlin")
    usual = 100.0 + 60 * ((hours.hour >= 8) & (hours.hour < 17) & (hours.dayofweek < 5))
    y = pd.Series(usual + np.random.default_rng(0).normal(0, 1, len(hours)), hours)
    forecaster = AutoSkewForecaster().fit(y[:-96]).update(y[-96:-72], update_params=False)
    assert_allclose(forecaster.predict(range(1, 73)), usual[-72:], atol=4)


def test_a_lead_gives_the_true_law_within_its_lag_and_beyond():
    """y is 3 x(t - 2) and noise, with x an AR(1)."""
    rng, n, phi = np.random.default_rng(2), 1500, 0.8
    x = signal.lfilter([1], [1, -phi], rng.normal(size=n + 2))
    y, known = pd.Series(3 * x[:-2] + rng.normal(size=n)), pd.DataFrame({"x": x[2:]})
    forecaster, fh = AutoSkewForecaster(past_only="x").fit(y, known), np.arange(1, 6)
    unknown = np.maximum(fh - 2, 0)  # steps of x that have to be forecast
    mean = 3 * x[n - 1 + fh - unknown] * phi**unknown
    sd = np.sqrt(1 + 9 * (1 - phi ** (2 * unknown)) / (1 - phi**2))
    # The slowest thing to learn is x's own law, from some n (1 - phi) / (1 + phi) independent values.
    error = 3 / np.sqrt(n * (1 - phi) / (1 + phi))
    assert_allclose((forecaster.predict(fh) - mean) / sd, 0, atol=error)
    assert_allclose(np.sqrt(forecaster.predict_var(fh)).squeeze(), sd, rtol=error / np.sqrt(2))
    assert "x: leads by 2 steps" in str(forecaster.summary())
