"""Frames as a database or a CSV file hands them over, for every forecaster."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, N, each, forecast, panel, regressors
from numpy.testing import assert_array_equal

import sktime_skew as ss

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@each()
def test_objects_decimals_and_written_dates(subject):
    y = subject.y().mask(np.arange(N) == 9)
    X = regressors(y).round(3).to_timestamp()
    y = y.to_timestamp()
    expected = forecast(subject.new().fit(y, X), X=X)
    decimals = (
        y.map(lambda v: None if np.isnan(v) else Decimal(v)),
        X.map(lambda v: Decimal(str(v))),
    )
    as_text = [own.set_axis(own.index.strftime("%Y-%m-%d"))[::-1] for own in decimals]
    as_dates = [own.astype(object).set_axis(own.index.date) for own in (y, X)]
    for own, own_X in (as_text, as_dates):
        assert_array_equal(
            forecast(subject.new(random_state=np.int64(0)).fit(own, own_X), X=own_X), expected
        )


@each()
def test_a_panel_with_written_dates_out_of_order(subject):
    y = panel(subject, (20, 14))
    written = y.set_axis(y.index.set_levels(y.index.levels[1].strftime("%Y-%m-01"), level=1))
    shuffled = written.iloc[[0, *np.random.default_rng(0).permutation(np.arange(1, len(y)))]]
    assert_array_equal(forecast(subject.new().fit(shuffled)), forecast(subject.new().fit(y)))


HOURS = pd.date_range("2024-03-18", periods=2000, freq="h", tz="Europe/Oslo")
DAYS = pd.date_range("2024-01-01", periods=2000)
PATTERNS = {
    "Monday to Saturday": DAYS[DAYS.dayofweek < 6],
    "the 1st and 15th": DAYS[DAYS.day.isin([1, 15])],
    "the 15th and the last": DAYS[(DAYS.day == 15) | DAYS.is_month_end],
    "opening hours": HOURS[(HOURS.hour > 8) & (HOURS.hour < 15) & (HOURS.dayofweek < 5)],
    "Mondays and Thursdays": DAYS[DAYS.dayofweek.isin([0, 3])],
    "short Saturdays": HOURS[
        (HOURS.hour > 9) & (HOURS.hour < 13 - 2 * (HOURS.dayofweek == 5)) & (HOURS.dayofweek < 6)
    ],
}


@each()
def test_the_grid_follows_a_pattern(subject):
    y = subject.y()
    expected = forecast(subject.new().fit(y), range(1, 9))
    for index in list(PATTERNS.values())[: None if subject is SUBJECTS["gaussian"] else 4]:
        forecaster = subject.new().fit(y.set_axis(pd.Index(list(index[:N]))))
        assert_array_equal(forecast(forecaster, range(1, 9)), expected)
        assert forecaster.predict(range(1, 9)).index.tolist() == index[N : N + 8].tolist()


@pytest.mark.parametrize("index", [HOURS[:400], DAYS[:30]])
@pytest.mark.parametrize("share", [0.03, 0.3, 0.8])
def test_chance_gaps_are_no_pattern(index, share):
    for seed in range(10):
        kept = np.random.default_rng(seed).random(len(index)) > share
        kept[[0, 1, 5, -1]] = True
        y = pd.Series(np.arange(len(index)) % 5, index, float)[kept]
        assert len(SUBJECTS["gaussian"].fixed.clone().fit(y).history()) == len(index)


@each()
def test_the_fit_starts_at_the_first_complete_row_of_X(subject):
    y = subject.y()
    X = regressors(y).shift(2)
    forecaster = subject.new().fit(y[:30], X).update(y, X, update_params=False)
    expected = subject.new().fit(y[2:30], X).update(y[30:], X, update_params=False)
    assert_array_equal(forecast(forecaster, X=X), forecast(expected, X=X))


@each()
def test_what_is_ambiguous_names_its_remedy(subject):
    y = subject.y().to_timestamp()
    long = pd.DataFrame({"shop": "a", "day": y.index, "sold": y.to_numpy()})
    faults = {
        "'01/01/2001'.*pd.to_datetime": y.set_axis(y.index.strftime("%d/%m/%Y")),
        "'1,000'.*thousands": y.astype(object).mask(np.arange(N) == 3, "1,000"),
        r"set_index\(\['shop', 'day'\]\)": long,
    }
    for message, bad in faults.items():
        with pytest.raises(ValueError, match=message):
            subject.new().fit(bad)
    with pytest.raises(ValueError, match="X has the text '1,200'"):
        subject.new().fit(y, pd.DataFrame({"price": ["950", "1,200"] * (N // 2)}, y.index))
    forecaster = subject.new().fit(y)
    with pytest.raises(ValueError, match="coverage.*pass 0.9"):
        forecaster.predict_interval([1], coverage=90)
    with pytest.raises(ValueError, match="alpha.*pass 0.05"):
        forecaster.predict_quantiles([1], alpha=[5, 95])


def test_numpy_scalars_as_arguments():
    given = {"method": np.str_("optimal"), "quasi_random": np.False_, "n_particles": np.int32(16)}
    fits = (
        ss.DynamicProbitForecaster(**own)
        for own in (given, {k: v.item() for k, v in given.items()})
    )
    assert_array_equal(*(forecast(each.fit(SUBJECTS["probit"].y())) for each in fits))


def test_a_row_with_no_time_is_not_given_the_last_one():
    days = pd.date_range("2024-01-01", periods=20)
    index = pd.MultiIndex.from_arrays([["a"] * 20 + ["b"] * 20, [*days, *days[:-1], pd.NaT]])
    with pytest.raises(ValueError, match="Series 'b': y has a row with no time"):
        ss.GaussianDLM().fit(pd.DataFrame({"y": np.arange(40.0)}, index))
