"""A fault stops its own series, and stays on record until it is mended."""

import pickle

import numpy as np
import pandas as pd
import pytest

import sktime_skew as ss

pytestmark = pytest.mark.filterwarnings("ignore:.*see failures_")
WEEKS = pd.date_range("2024-01-07", periods=40, freq="W", name="week")
NOISE = np.random.default_rng(0).normal(100, 1, 120)
Y = pd.DataFrame(
    {"y": NOISE}, pd.MultiIndex.from_product([[*"abc"], WEEKS], names=["item", "week"])
)


def weeks(first, last):
    return Y[Y.index.get_level_values("week").isin(WEEKS[first:last])]


def forecast_items(fitted):
    return fitted.predict_table([1])["item"].tolist()


def test_a_failed_update_stops_the_forecast_and_is_kept_until_its_rows_come():
    fitted = ss.AutoSkewForecaster(on_error="skip").fit(weeks(0, 30))
    fitted.update(pd.concat([weeks(30, 35), weeks(30, 31)[:1]]), update_params=False)
    fitted = pickle.loads(pickle.dumps(fitted))
    assert forecast_items(fitted) == ["b", "c"] and "duplicate" in fitted.failures_["a"]
    with pytest.warns(UserWarning, match="'a', are not in the total"):
        assert abs(fitted.predict_total([1], over="item").mean().squeeze() - 200) < 2
    fitted.update(weeks(35, 36), update_params=False)
    assert forecast_items(fitted) == ["a", "b", "c"]
    assert fitted.failures_["a"].startswith("5 row(s)")
    fitted.update(weeks(33, 36), update_params=False)
    assert fitted.failures_["a"].startswith("3 row(s)")
    assert not fitted.update(weeks(31, 33), update_params=False).failures_


def test_a_failed_fit_is_not_forgotten_when_one_new_row_comes():
    y = weeks(0, 30).astype(object)
    y.iloc[3] = "n/a"
    fitted = ss.AutoSkewForecaster(on_error="skip").fit(y).update(weeks(30, 31))
    assert "'n/a' in column 'y' at 2024-01-28" in fitted.failures_["a"]
    assert not fitted.update(weeks(0, 31)).failures_


def test_a_wrong_year_stops_its_series_alone():
    rows = weeks(0, 30).reset_index()
    rows.loc[29, "week"] += pd.Timedelta(weeks=52)
    fitted = ss.AutoSkewForecaster(on_error="skip").fit(rows.set_index(["item", "week"]))
    assert list(fitted.failures_) == ["a"] and fitted.cutoff[0] == WEEKS[29]
    rows = weeks(30, 31).reset_index()[1:]
    rows.loc[1, "week"] += pd.Timedelta(weeks=52)
    fitted.update(rows.set_index(["item", "week"]))
    assert "stray" in fitted.failures_["b"] and fitted.cutoff[0] == WEEKS[30]


def test_select_takes_a_mask():
    fitted = ss.AutoSkewForecaster().fit(Y)
    by_key = pd.Series([True, False], ["c", "a"])
    assert forecast_items(fitted.select(by_key)) == ["c"]
    assert forecast_items(fitted.select(np.array([False, True, True]))) == ["b", "c"]
    with pytest.raises(ValueError, match="one entry for each of the 3"):
        fitted.select([True, False])
