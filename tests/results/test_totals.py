"""Totals across the series of a panel, and the dependence behind them."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, assert_mean
from numpy.testing import assert_allclose

import sktime_skew as ss

NOISE = ss.GaussianDLM(obs_var=2.0, state_var=0.0, initial_mean=0, initial_cov=1e-9)


def shops(values):
    days = pd.date_range("2024", periods=values.shape[1])
    series = {("ns"[k % 2], k): pd.Series(own, days) for k, own in enumerate(values)}
    return pd.concat(series, names=["region", "shop", "day"]).sort_index().to_frame("y")


@pytest.mark.parametrize("common", [0.0, 1.0])
def test_the_total_has_the_spread_of_past_totals(common):
    rng = np.random.default_rng(0)
    values = common * rng.normal(size=400) + rng.normal(size=(20, 400)) * np.sqrt(2 - common)
    total = NOISE.clone().fit(shops(values)).predict_total([1, 2], over=["region", "shop"])
    # An sd from 400 values has a relative error of one over the root of 800.
    assert_allclose(
        np.sqrt(total.var()), np.sqrt(400 * common + 20 * (2 - common)), rtol=Z / 800**0.5
    )


def test_a_series_that_follows_another_by_a_step_keeps_that_lag():
    first = np.random.default_rng(0).normal(0, 2**0.5, 401)
    others = [first[1:], first[:-1], first[1:], first[1:]]
    paths = NOISE.clone().fit(shops(np.array(others))).sample_paths([1, 2], n_samples=2000)["y"]
    table = paths.droplevel("region").unstack(["shop", "day"]).sort_index(axis=1).corr().to_numpy()
    assert table[0, 3] > 0.7 and abs(table[0, 2]) < Z / 20 and abs(table[1, 2]) < Z / 20


def test_each_series_keeps_its_own_law_over_time():
    rng = np.random.default_rng(1)
    rates = np.exp(rng.normal(0, 0.7, 200)) * 0.6
    forecaster = ss.GammaBetaForecaster(discount=0.6).fit(shops(rng.poisson(rates, (6, 200)) * 1.0))
    joint = (
        forecaster.sample_paths(range(1, 6), n_samples=4000)["y"]
        .xs(0, level="shop")
        .droplevel("region")
        .unstack()
    )
    alone = forecaster.get_series(("n", 0)).sample_paths(range(1, 6), n_samples=4000)["y"].unstack()
    assert np.array_equal(np.sort(joint, axis=0), np.sort(alone, axis=0))
    assert_mean((joint.sum(axis=1) - joint.sum(axis=1).mean()) ** 2, alone.sum(axis=1).var())


def test_any_levels_can_be_summed():
    rng = np.random.default_rng(0)
    forecaster = ss.GaussianDLM().fit(shops(rng.normal(50, 1, (4, 30)) + rng.normal(size=30)))
    means = forecaster.predict([1, 2])["y"]
    for over, kept in [
        ("shop", ["region", "day"]),
        ("time", ["region", "shop"]),
        (["shop", "day"], ["region"]),
    ]:
        total, expected = forecaster.predict_total([1, 2], over=over), means.groupby(kept).sum()
        assert total.index.equals(expected.index)
        assert np.all(np.abs(total.mean()["y"] - expected) < Z * np.sqrt(total.var()["y"] / 5000))


def test_series_that_end_apart_are_summed_from_the_latest_time():
    y = shops(np.random.default_rng(0).normal(size=(2, 30)))[:-2]
    forecaster = ss.GaussianDLM().fit(y)
    dates = pd.date_range("2024-01-31", periods=2)
    total = forecaster.predict_total([1, 2], over=["region", "shop"])
    assert total.index.tolist() == dates.tolist()
    expected = forecaster.predict(dates).groupby(level=-1).sum()
    assert np.all(np.abs(total.mean() - expected.to_numpy()) < 4 * np.sqrt(total.var() / 5000))
