"""Totals by calendar period and by node, against sums of the forecasts."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, GaussianDLM, plotting


def steady(times, level=10.0):
    return pd.Series(
        level + 1e-3 * np.random.default_rng(0).normal(size=len(times)), times, name="y"
    )


@pytest.mark.parametrize(
    ("times", "steps", "freq", "counts"),
    [
        (pd.date_range("2023-11-01", "2024-02-10"), 50, "M", [29, 31]),
        (pd.period_range("2023-11-01", "2024-01-31"), 29, "MS", [29]),
        (
            pd.date_range("2024-03-20", "2024-03-30 09:00", freq="h", tz="Europe/Berlin"),
            37,
            "D",
            [24, 23],
        ),
        (pd.date_range("2023", "2024-03-10", freq="W"), 7, "ME", [5, 4]),
        (pd.period_range("2020-01", "2023-02", freq="M"), 5, "QS-FEB", [3, 3]),
    ],
)
def test_a_period_holds_its_steps_seen_and_unseen(times, steps, freq, counts):
    fitted = GaussianDLM().fit(steady(times))
    assert_allclose(
        fitted.predict_total(range(1, steps + 1), freq=freq).mean()["y"],
        10 * np.array(counts),
        atol=0.1,
    )
    for fh in range(1, steps), range(2, steps + 1):
        with pytest.raises(ValueError, match="only part"):
            fitted.predict_total(fh, freq=freq)


@pytest.mark.parametrize(
    ("freq", "cause"), [("D", "shorter"), ("2M", "one calendar"), ("moon", "one calendar")]
)
def test_a_bad_period_is_named(freq, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianDLM().fit(steady(pd.period_range("2020-01", periods=24, freq="M"))).predict_total(
            [1], freq=freq
        )


def test_every_node_is_summed_over_time_or_by_period():
    days = pd.date_range("2024-01-01", "2024-03-29", name="day")
    y = pd.concat(
        {("n", "a"): steady(days, 1), ("n", "b"): steady(days, 2), ("s", "a"): steady(days, 4)}
    )
    fitted, nodes = (
        GaussianDLM().fit(y.rename_axis(["shop", "item", "day"]).to_frame()),
        np.array([7, 3, 1, 2, 4, 4]),
    )
    assert_allclose(
        fitted.predict_total([1, 2], over=["all", "time"]).mean()["y"], 2 * nodes, atol=0.1
    )
    assert_allclose(
        fitted.predict_total([1, 2], over="all", freq="M").mean()["y"], 31 * nodes, atol=0.1
    )
    past, ahead = plotting.plot_total(fitted, [1, 2], node="n", freq="M").lines
    assert_allclose([*past.get_ydata(), *ahead.get_ydata()], [93, 87, 93], atol=0.1)


def test_the_columns_of_a_wide_table_move_together():
    y = pd.DataFrame(
        np.random.default_rng(1).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 400)
    )
    paths = AutoSkewForecaster().fit(y).sample_paths([1], n_samples=500)
    paths = (paths - paths.mean()) / paths.std()
    assert_mean((paths[0] * paths[1]).to_numpy(), y.corr()[0][1])


def test_a_late_series_and_a_gap_are_estimated():
    days = pd.date_range("2024-01-01", "2024-09-20")
    values = np.random.default_rng(0).poisson(100, (3, len(days))).astype(float)
    shops = {name: pd.Series(each, days) for name, each in zip("abc", values, strict=True)}
    shops["b"], shops["c"]["2024-09-03":"2024-09-12"] = shops["b"][:-2], np.nan
    fitted = AutoSkewForecaster().fit(pd.concat(shops, names=["shop", "day"]).to_frame())
    unknown = np.array([10, 12, 20])
    seen = np.array([each["2024-09":].sum() for each in shops.values()])
    total = fitted.predict_total(np.arange(1, 11), freq="M")
    assert_allclose(total.mean().squeeze(), seen + 100 * unknown, atol=60)
    assert_allclose(np.sqrt(total.var().squeeze()), 10 * np.sqrt(unknown), rtol=0.5)
    across = fitted.predict_total(np.arange(1, 11), over="shop", freq="M")
    assert_allclose(across.mean().squeeze(), total.mean().sum(), rtol=0.005)
