"""Ordinary inputs that could go wrong in silence: grids, hidden seasons, calendars, wild values, threads."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import holidays.countries
import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, regressors
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar
from scipy.signal import lfilter
from sktime.transformations.series.boxcox import LogTransformer

import sktime_skew as ss
from sktime_skew.defaults import DEFAULTS
from sktime_skew.frames.holiday_names import official_holidays
from sktime_skew.models.periods import hidden_period

DAYS = pd.date_range("2022-01-03", periods=700)


def noise(index, level=50.0, sd=1.0):
    return pd.Series(np.random.default_rng(0).normal(level, sd, len(index)), index)


def plain():
    return ss.GaussianDLM(inference="mle")


def test_market_holidays_and_an_outage_are_not_questioned():
    open_days = pd.date_range(
        "2021", "2023", freq=pd.offsets.CDay(calendar=USFederalHolidayCalendar())
    )
    with warnings.catch_warnings(action="error"):
        plain().fit(noise(pd.DatetimeIndex(open_days.to_numpy())))
        plain().fit(noise(DAYS[:100].append(DAYS[400:])))


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2019-08-31", periods=20, freq=pd.DateOffset(months=1)),
        pd.date_range("2015", periods=20, freq=pd.offsets.FY5253(weekday=6, startingMonth=8)),
        pd.date_range(
            "2019-10", periods=20, freq=pd.offsets.CBMonthEnd(calendar=USFederalHolidayCalendar())
        ),
        pd.DatetimeIndex(DAYS[:100].tz_localize("UTC").tz_convert("America/New_York"), freq=None),
        pd.period_range("1400", periods=20, freq="Q"),
    ],
)
def test_a_rare_frequency_is_continued(times):
    fitted = ss.AutoSkewForecaster().fit(noise(times)[:-2])
    assert (
        fitted.load_from_serial(fitted.save()[1]).predict([1, 2]).index.tolist()
        == times[-2:].tolist()
    )


@pytest.mark.parametrize(("index", "period"), [(pd.RangeIndex(200), 5), (DAYS[:300], 10)])
def test_a_season_that_the_index_does_not_imply_is_found(index, period):
    peaks = 10 * (np.arange(len(index) + period) % period == 0)
    forecast = (
        ss.AutoSkewForecaster().fit(noise(index) + peaks[:-period]).predict(range(1, period + 1))
    )
    assert_allclose(forecast, 50 + peaks[-period:], atol=1.5)


@pytest.mark.parametrize("poles", [[1], [1, -1], [1, -1.3, 0.7]])
def test_noise_walks_and_loose_cycles_have_no_hidden_period(poles):
    series = lfilter([1], poles, np.random.default_rng(0).standard_t(4, (200, 150)))
    assert (
        np.mean([bool(hidden_period(y, np.zeros((150, 0)), [], DEFAULTS)) for y in series]) <= 0.02
    )


def test_a_period_that_X_explains_is_left_to_X():
    X = 1.0 * (np.arange(200) % 10 == 0)[:, None]
    assert hidden_period(noise(range(200)).to_numpy() + 9 * X[:, 0], X, [], DEFAULTS) is None


def test_the_first_working_day_of_the_month_is_an_effect():
    first = DAYS.isin(pd.date_range("2022", "2024", freq="BMS"))
    y = noise(DAYS) + 20 * first
    assert_allclose(
        ss.AutoSkewForecaster().fit(y[:600]).predict(DAYS[600:]), 50 + 20 * first[600:], atol=3
    )


def test_an_effect_that_has_grown_is_forecast_at_its_latest_size():
    X = pd.DataFrame({"offer": np.random.default_rng(1).random(700) < 0.3}, DAYS) * 1.0
    fitted = ss.AutoSkewForecaster().fit(noise(DAYS) + np.linspace(0, 20, 700) * X["offer"], X)
    assert fitted.effects().loc["offer", "effect"] == pytest.approx(20, abs=1.5)


def test_a_straight_line_goes_on_past_its_range():
    X = pd.DataFrame({"x": [*np.random.default_rng(1).random(100), 2.5]})
    fitted = ss.WarpedDLM(warp="identity").fit(noise(X.index[:100], sd=0.3) + 10 * X["x"][:100], X)
    with pytest.warns(UserWarning, match="far outside"):
        assert fitted.predict([1], X).item() == pytest.approx(75, abs=1)


def test_a_calendar_survives_cloning_inside_a_pipeline():
    pipeline = (LogTransformer() * ss.GaussianDLM(holidays=holidays.FR())).clone()
    assert [
        "2024-07-14" in v for k, v in pipeline.get_params().items() if k.endswith("holidays")
    ] == [True]


class Firm(holidays.countries.UnitedStates):
    def __init__(self, founded):
        self.founded = founded
        super().__init__()

    def _populate(self, year):
        super()._populate(year)
        self[f"{year}-{self.founded}"] = "Founders' Day"


def test_calendars_keep_their_names_from_year_to_year():
    years = range(2024, 2040)
    assert len(official_holidays(Firm("03-05"), years)["Founders' Day"]) == len(years)
    both = official_holidays(holidays.FR() + holidays.US(), years)
    assert (
        both.keys() == official_holidays("FR", years).keys() | official_holidays("US", years).keys()
    )
    assert not [
        name for name in official_holidays(holidays.ID(language="id"), years) if "perkiraan" in name
    ]
    assert not [name for name in official_holidays("CN", years) if "substituted" in name]


@pytest.mark.parametrize(
    "event",
    [[pd.Period("2022-02-09", "W")], DAYS[35:42].tz_localize("Australia/Sydney").tz_convert("UTC")],
)
def test_an_event_falls_on_its_local_days(event):
    y = (noise(DAYS[:80]) + 5 * DAYS[:80].isin(DAYS[35:42])).tz_localize("Australia/Sydney")
    found, expected = (
        plain().set_params(holidays={"fair": each}).fit(y) for each in (event, DAYS[35:42])
    )
    assert found.log_likelihood_ == expected.log_likelihood_


@pytest.mark.parametrize("transition", [-0.9, 0.9])
@pytest.mark.parametrize("spike", [-100, 100])
def test_the_folded_filter_forgets_a_spike(transition, spike):
    y = noise(range(400))
    y[60] += spike
    fitted = ss.SkewComponentDLM(inference="mle", skew_transition=transition).fit(y[:60])
    assert fitted.update(y[60:], update_params=False).predict([1]).item() == pytest.approx(
        50, abs=3
    )


def test_a_column_that_was_idle_at_fit_has_no_effect_and_is_named():
    y, X = noise(range(80), 20, 4).round(), pd.DataFrame({"spend": [0.0] * 60 + [5e3] * 21})
    fitted = ss.GammaBetaForecaster().fit(y[:60], X)
    with pytest.warns(UserWarning, match="'spend'"):
        assert fitted.update(y[60:], X, update_params=False).predict(
            [1], X
        ).item() == pytest.approx(20, abs=3)


def test_rounding_in_a_constant_column_is_no_variation():
    y, X = noise(range(60)), pd.DataFrame({"x": [0.1] * 30 + [float(np.float32(0.1))] * 31})
    assert_allclose(
        plain().fit(y, X).predict([1], X), plain().fit(y, X * 0 + 0.1).predict([1], X), rtol=1e-4
    )


def test_a_shape_at_its_bound_and_a_huge_covariance_are_named():
    with pytest.warns(UserWarning, match="so steady"):
        ss.GammaBetaForecaster(family="weibull").fit(noise(range(100), sd=0.005))
    with pytest.raises(ValueError, match="over the limit"):
        plain().fit(noise(range(30))).predict_var(range(1, 20_000), cov=True)


def test_threads_keep_their_own_horizons_and_lose_no_rows():
    y = pd.concat({k: noise(range(40)) for k in range(4)}).to_frame("y")
    fitted, usual = plain().fit(y.groupby(level=0).head(30)), sys.getswitchinterval()
    alone = fitted.get_series(0)

    def work(k):
        fitted.update(y.loc[[k]])
        return {alone.predict([k + 1]).index[0] for _ in range(200)}

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, range(4))) == [{30}, {31}, {32}, {33}]
    finally:
        sys.setswitchinterval(usual)
    assert len(fitted.history()) == 160


def test_a_long_simulation_and_too_many_events_are_refused():
    with pytest.raises(ValueError, match="by simulation"):
        ss.SkewComponentDLM(inference="mle").fit(noise(range(30))).predict([10_001])
    with pytest.raises(ValueError, match="one name"):
        ss.AutoSkewForecaster(holidays={k: DAYS[:1] for k in range(1001)}).fit(noise(DAYS))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SUBJECTS)
@pytest.mark.slow
def test_the_units_of_X_change_no_forecast(name):
    y = SUBJECTS[name].y()
    X, levels = regressors(y), [0.25, 0.75]
    one, other = (
        SUBJECTS[name].new().fit(y, each).predict_quantiles([1], each, levels)
        for each in (X, 1024 * X)
    )
    assert_allclose(other, one, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SUBJECTS)
@pytest.mark.slow
def test_a_shift_of_X_changes_no_forecast_and_an_outlier_is_forgotten(name):
    model, y = SUBJECTS[name].new(), SUBJECTS[name].y(0, 400)  # a still level forgets as 1 / n
    # A sampler would turn rounding into Monte Carlo error.
    if model.get_params().get("inference", "laplace") != "laplace":
        model.set_params(inference="mle")
    X, wild = regressors(y), y.copy()
    wild.iloc[40] = 1 - y.iloc[40] if y.nunique() == 2 else y.max() + np.ceil(30 * y.diff().std())
    shifted = [model.clone().fit(y[:40], each).predict([1], each) for each in (X, X + 1000)]
    updated = [
        model.clone().fit(y[:40]).update(each[40:], update_params=False).predict([1])
        for each in (y, wild)
    ]
    for one, other in shifted, updated:
        assert_allclose(other, one, atol=0.05 * y.diff().std())
