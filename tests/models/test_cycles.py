"""The evidence for a cycle of no fixed length."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from sktime_skew import AutoSkewForecaster
from sktime_skew.models.cycles import likeliest_cycle


def swinging(count, period, seed):
    """An AR(2) with complex roots, seen through noise half its own size."""
    rng = np.random.default_rng(seed)
    cycle = signal.lfilter(
        [1], [1, -1.9 * np.cos(2 * np.pi / period), 0.95**2], rng.normal(size=count)
    )
    return cycle + 0.5 * cycle.std() * rng.normal(size=count)


@pytest.mark.parametrize(("period", "seasons"), [(10, []), (17, [7, 365.25]), (22, [4])])
def test_a_noisy_cycle_is_found_beside_any_seasons(period, seasons):
    found = likeliest_cycle(swinging(600, period, 0), seasons)
    assert found.log_odds > 5
    assert found.period == pytest.approx(period, rel=0.2)


@pytest.mark.parametrize("memory", [0.0, 0.7, 1.0])
def test_a_series_with_no_cycle_seldom_shows_one(memory):
    """By Markov's inequality, a Bayes factor passes 20 in at most one case in 20."""
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(100, 200)))
    assert np.mean([likeliest_cycle(each, []).log_odds > np.log(20) for each in series]) <= 0.05


def test_a_season_is_no_cycle():
    y = 5 * np.sin(np.arange(300) * np.pi / 6) + np.random.default_rng(0).normal(size=300)
    assert likeliest_cycle(y, [12]).log_odds < 0 < likeliest_cycle(y, []).log_odds


def test_the_automatic_forecast_swings_with_the_cycle():
    forecaster = AutoSkewForecaster().fit(pd.Series(swinging(200, 10, 1)))
    assert "cycle" in forecaster.explain([1, 2]).columns
