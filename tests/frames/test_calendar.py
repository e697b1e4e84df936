"""Holidays and curved effects, for every forecaster."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each, forecast, regressors
from numpy.testing import assert_allclose

import sktime_skew as ss
from sktime_skew.frames.calendar import Calendar, days_of
from sktime_skew.frames.spacing import infer_grid

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
DAYS = pd.date_range("2021-01-01", "2023-12-31")


def marked(given, index):
    grid = infer_grid(index)
    calendar = Calendar.read(given, index, grid, True)
    return pd.DataFrame(
        calendar.columns(*days_of(grid, 0, len(index), "end")), index, calendar.names
    )


def test_a_code_a_calendar_and_a_mapping_mark_the_same_days():
    table = marked("US", DAYS)
    own = holidays.US(years=[2021, 2022, 2023])
    on_the_day = table.drop(columns=table.filter(regex="^day (before|after)").columns)
    assert set(DAYS[on_the_day.any(axis=1)].date) == set(own) and table.equals(marked(own, DAYS))
    assert table.loc["2022-11-25", "day after Thanksgiving Day"] == 1
    assert marked({"fair": ["2022-03-04"]}, DAYS).idxmax().dt.day.tolist() == [4, 3, 5]
    assert (
        marked("DE-BY", DAYS).loc["2022-01-06"].any()
        and not marked("DE-HH", DAYS).loc["2022-01-06"].any()
    )


@pytest.mark.parametrize("freq", ["W", "MS", "ME", "h"])
def test_an_event_falls_in_the_step_that_pandas_gives_it(freq):
    event = pd.Series(1.0 * (DAYS == "2022-03-04"), DAYS)
    expected = event.resample(freq).ffill() if freq == "h" else event.resample(freq).sum()
    assert_allclose(marked({"fair": "2022-03-04"}, expected.index)["fair"], expected)


@each()
def test_every_forecaster_learns_an_event_and_needs_no_X_for_it(subject):
    y = subject.y(n=60).set_axis(DAYS[:60])
    y.iloc[4::9] = 1 if subject.support == "binary" else y.iloc[4::9] + 25
    forecaster = subject.new(holidays={"sale": DAYS[4:70:9]}).fit(y)
    ordinary, sale = pickle.loads(pickle.dumps(forecaster)).predict([4, 8])
    assert sale > ordinary + (0 if subject.support == "binary" else 5)


@pytest.mark.parametrize("kind", [ss.GaussianDLM, ss.WarpedDLM, ss.AutoSkewForecaster])
def test_a_curved_effect_is_recovered(kind):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"heat": np.r_[rng.uniform(0, 30, 300), 3, 15, 27]})
    mean = 100 + (X["heat"] - 15) ** 2 / 10
    given = {"curved": ["heat"]} if kind is ss.GaussianDLM else {}
    forecaster = kind(**given).fit(mean[:300] + rng.normal(size=300), X)
    assert_allclose(forecaster.predict([1, 2, 3], X), mean[300:], atol=1)
    assert np.ptp(kind(curved=[]).fit(mean[:300], X).predict([1, 2, 3], X)) < 5


def test_a_curve_that_builds_up_over_hours_is_the_same_after_an_update():
    hours = pd.date_range("2024", periods=43, freq="h")
    subject = SUBJECTS["gaussian"]
    y, X = subject.y().set_axis(hours[:40]), regressors(subject.y()).set_axis(hours)
    model = ss.GaussianDLM(curved="a", obs_var=9.0, state_var=1.0, initial_mean=0, initial_cov=100)
    updated = model.clone().fit(y[:30], X).update(y[30:], X[30:], update_params=False)
    assert_allclose(forecast(updated, X=X[40:]), forecast(model.fit(y, X), X=X))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"holidays": "Atlantis"}, 'code such as "US"'),
        ({"holidays": 7}, "holidays must be"),
        ({"holidays": {"fair": ["03/04/2021"]}}, "ISO text"),
        ({"curved": ["c"]}, "curved must name numeric columns"),
    ],
)
def test_bad_arguments_are_named(given, message):
    y = SUBJECTS["gaussian"].y()
    with pytest.raises(ValueError, match=message):
        ss.GaussianDLM(**given).fit(y, regressors(y))
    with pytest.raises(ValueError, match="holidays needs dates"):
        ss.GaussianDLM(holidays="US").fit(y.to_numpy())


def test_an_event_far_larger_than_the_noise_is_not_taken_for_a_moving_level():
    days, rng = pd.date_range("2022-03-01", periods=120), np.random.default_rng(3)
    fair = days[45:70]
    y = pd.Series(200 + 80 * days.isin(fair) + rng.normal(size=120), days)
    found = ss.GaussianDLM(holidays={"fair": fair}).fit(y).effects().loc["fair"]
    assert found["lower"] < 80 < found["upper"] < found["lower"] + 4
