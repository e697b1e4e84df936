"""A panel whose range changes, from long tables to long tables."""

import os
import signal
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.base import load

from sktime_skew import AutoSkewForecaster, GaussianDLM, forecast_many

WEEKS = pd.date_range("2024-01-07", periods=32, freq="W", name="week")
AHEAD, NAMES = WEEKS[30:], {"horizon": 2, "series": ["shop", "item"], "time": "week", "target": "y"}


def long_table(items=2):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [["north", "south"], range(items), WEEKS], names=["shop", "item", "week"]
    )
    table = index.to_frame(index=False).assign(price=rng.uniform(1, 2, len(index)))
    y = 50 - 10 * table["price"] + rng.normal(size=len(table))
    return table.assign(y=y.where(table["week"] < AHEAD[0]))


def frames(items=2):
    table = long_table(items).set_index(["shop", "item", "week"])
    return table[["y"]].dropna(), table[["price"]]


def test_select_takes_keys_and_their_leading_parts():
    y, X = frames()
    fitted = GaussianDLM().fit(y, X)
    part, whole = fitted.select(["south", ("north", 1)]), fitted.predict([1], X)
    assert_frame_equal(part.predict([1], X), whole[1:])
    assert len(fitted.predict([1], X)) == 4
    with pytest.raises(KeyError, match="west"):
        fitted.select(["west"])


def test_the_table_holds_what_the_other_predictions_give():
    y, X = frames()
    fitted = GaussianDLM().fit(y.assign(z=y["y"] / 2), X)
    table = fitted.predict_table([1, 2], X, [0.8, 0.95])
    assert table.columns[:7].tolist() == [
        "shop",
        "item",
        "week",
        "variable",
        "step",
        "mean",
        "median",
    ]
    assert table["step"].tolist() == [1, 1, 2, 2] * 4
    z = table[table["variable"] == "z"]
    assert_allclose(z["mean"], fitted.predict([1, 2], X)["z"])
    assert_allclose(z[["lower_80", "upper_80"]], fitted.predict_interval([1, 2], X, 0.8)["z"])


@pytest.mark.parametrize("levels", [["week"], ["item", "week"]])
def test_a_shared_X_is_as_if_copied_out(levels):
    y, X = frames()
    shared, copied = X.groupby(levels).first(), X.groupby(levels).transform("first")
    old, new = y[y.index.get_level_values(-1) < WEEKS[29]], y.groupby(["shop", "item"]).tail(1)
    found, expected = (
        GaussianDLM().fit(old, each).update(new, each).predict([1, 2], each)
        for each in (shared, copied)
    )
    assert_frame_equal(found, expected)


@pytest.mark.parametrize("freq", ["W", "MS", "B", "h"])
def test_a_new_series_of_one_row_takes_the_panels_frequency(freq):
    times = pd.date_range("2024-01-01", periods=21, freq=freq)
    old = pd.Series(np.sin(np.arange(20.0)), times[:20])
    y = pd.concat({"new": old[-1:], "old": old}).to_frame("y")
    assert (
        AutoSkewForecaster().fit(y).predict([1]).index.get_level_values(1).tolist()
        == [times[20]] * 2
    )


def test_a_stale_series_is_named_once_and_dates_line_it_up():
    y = frames()[0][:-3]
    fitted = GaussianDLM().fit(y)
    with pytest.warns(UserWarning, match="end at different times") as said:
        fitted.predict([1])
    assert len(said) == 1
    assert fitted.predict_table(AHEAD[:1])["step"].tolist() == [1, 1, 1, 4]
    assert fitted.overview()["last_seen"].tolist() == [WEEKS[29]] * 3 + [WEEKS[26]]


@pytest.mark.filterwarnings("ignore:.*see failures_")
@pytest.mark.parametrize(
    "member",
    [
        "predict",
        "predict_interval",
        "predict_proba",
        "predict_var",
        "predict_table",
        "predict_total",
    ]
    + ["sample_paths", "explain", "predict_components"],
)
def test_a_series_with_no_future_X_is_skipped_in_every_prediction(member):
    y, X = frames()
    fitted = AutoSkewForecaster(on_error="skip").fit(y, X)
    skipped, whole = (getattr(fitted, member)([1, 2], each) for each in (X[:-2], X))
    assert 4 * len(skipped) == 3 * len(whole) and not fitted.failures_
    fitted.predict([1, 2], X[:-2])
    assert "X is missing" in fitted.failures_["south", 1]


def test_with_pooling_an_item_with_no_history_is_forecast_from_its_X():
    y, X = frames(4)
    fitted = AutoSkewForecaster(pool=True).fit(y[:-30], X)
    table = fitted.predict_table([1, 2], X).tail(2)
    assert table["item"].tolist() == [3, 3] and table["week"].tolist() == AHEAD.tolist()
    assert_allclose(table["mean"], 50 - 10 * X["price"][-2:], atol=1.5)
    assert len(fitted.predict_total([1, 2], X, over="all")) == 2 * (1 + 2 + 8)
    every = fitted.predict([1], X).index.droplevel(-1)
    assert set(fitted.select(["north"]).predict([1], X).index.droplevel(-1)) == {
        key for key in every if key[0] == "north"
    }
    assert fitted.select(every[:1]).predict([1], X).index.droplevel(-1).equals(every[[0, -1]])


@pytest.mark.parametrize("name", ["model", "model_1.2"])
def test_a_failed_save_leaves_the_old_file_and_nothing_else(name, tmp_path):
    fitted, path = GaussianDLM().fit(frames()[0]), str(tmp_path / name)
    fitted.save(path).close()
    with mock.patch("os.fsync", side_effect=OSError("full")), pytest.raises(OSError, match="full"):
        GaussianDLM().save(path)
    assert [each.name for each in tmp_path.iterdir()] == [f"{name}.zip"]
    for given in path, Path(f"{path}.zip"):
        assert_frame_equal(load(given).predict([1]), fitted.predict([1]))


def spoiled(items):
    """In random order, with one series that has no values and one that has a row twice."""
    table = long_table(items)
    table.loc[:31, "y"] = np.nan
    return pd.concat([table, table[40:41]]).sample(frac=1, random_state=0)


def in_order(table):
    return table.sort_values(["shop", "item", "step"], ignore_index=True)


def test_forecast_many_is_a_fit_and_a_table_with_a_row_for_each_failure():
    y, X = frames()
    found = in_order(forecast_many(AutoSkewForecaster(), spoiled(2), **NAMES))
    assert "no value" in found["error"][0] and "duplicate label" in found["error"][1]
    expected = AutoSkewForecaster().fit(y[60:], X).predict_table([1, 2], X)
    assert_frame_equal(
        found[2:].drop(columns="error").reset_index(drop=True), expected, check_dtype=False
    )
    table = polars.from_pandas(spoiled(2)).cast({"week": polars.Date})
    other = forecast_many(AutoSkewForecaster(), table, **NAMES)
    assert other.schema["week"] == polars.Date
    assert_allclose(in_order(other.to_pandas())["upper"], found["upper"])


@pytest.mark.slow
def test_forecast_many_on_a_cluster_that_loses_a_worker(tmp_path):
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    table, killed = spoiled(40), []
    dd.from_pandas(table.reset_index(drop=True), 6).to_parquet(tmp_path / "in", write_index=False)
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**local, scheduler_kwargs={"dashboard": False}) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid)

        def kill_a_busy_worker():
            while not (
                busy := [address for address, tasks in client.processing().items() if tasks]
            ):
                time.sleep(0.02)
            os.kill(workers[busy[0]], signal.SIGKILL)
            killed.append(busy[0])

        lazy = forecast_many(AutoSkewForecaster(), dd.read_parquet(tmp_path / "in"), **NAMES)
        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        lazy.to_parquet(tmp_path / "out", write_index=False)
    expected = in_order(forecast_many(AutoSkewForecaster(), table, **NAMES))
    assert killed
    assert_frame_equal(in_order(pd.read_parquet(tmp_path / "out")), expected, check_dtype=False)
