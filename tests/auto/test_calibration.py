"""Means, skew, tails and breaks, on series whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import signal, stats

from sktime_skew import AutoSkewForecaster, GammaBetaForecaster, HurdleForecaster, WarpedDLM
from sktime_skew.kernels.box_cox_mixture import SCALE, TAIL
from sktime_skew.laws.box_cox_mixture import BoxCoxMixture, add_skew
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.finder import BreakFinder
from sktime_skew.models.warped.seasonality import Seasonality

DAYS = pd.date_range("2022-01-03", periods=800)
MODELS = pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM])


def rngs(count):
    return map(np.random.default_rng, range(100, 100 + count))


def daily(values):
    return pd.Series(values, DAYS[: len(values)], float)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def lean(y, step=1):
    low, middle, high = (
        AutoSkewForecaster()
        .fit(pd.Series(y))
        .predict_quantiles([step], alpha=[0.05, 0.5, 0.95])
        .iloc[0]
    )
    return (high - middle) / (middle - low)


@pytest.mark.parametrize("model", [AutoSkewForecaster, HurdleForecaster])
@pytest.mark.parametrize("rate", [0.5, 4])
def test_steady_counts_keep_their_mean(model, rate):
    series = [pd.Series(rng.poisson(rate, 80)) for rng in rngs(10)]
    ratio = np.mean([model().fit(y).predict([20]).item() / y.mean() for y in series])
    assert ratio == pytest.approx(1, abs=0.15)


def test_a_wandering_level_on_the_log_scale_keeps_its_mean():
    y = pd.Series(np.exp(5 + 0.1 * noise(100, 3).cumsum()))
    near, far = AutoSkewForecaster().fit(y).predict([1, 12])
    assert far == pytest.approx(near, rel=0.1)


@pytest.mark.parametrize("family", ["weibull", "gamma", "generalized_gamma"])
def test_a_far_point_forecast_hardly_depends_on_the_seed(family):
    y = pd.Series(np.exp(1 + 0.5 * noise(30, 4).cumsum()))
    points = [
        GammaBetaForecaster(family=family, random_state=k).fit(y).predict([25]).item()
        for k in range(4)
    ]
    assert max(points) < 1.5 * min(points)


def test_skew_is_found_in_either_direction_and_not_by_chance():
    assert np.median([lean(50 + rng.gamma(1, 3, 120)) for rng in rngs(5)]) > 2
    assert np.median([lean(-rng.gamma(1, 3, 120)) for rng in rngs(5)]) < 0.5
    assert np.mean([abs(np.log(lean(rng.normal(size=60)))) < 0.2 for rng in rngs(30)]) > 0.85


@pytest.mark.parametrize("length", [130, 700])
def test_skewed_steps_average_out(length):
    walks = [(rng.exponential(1, length) - 1).cumsum() - 500 for rng in rngs(5)]
    near, far = (np.median([lean(y, step) for y in walks]) for step in (1, 20))
    assert near > 1.5 and far < 0.8 * near


def test_adding_skew_keeps_the_mean_and_the_variance():
    components = np.zeros((1, 1, 5, 8))
    components[:, :, SCALE], components[:, :, TAIL] = 2.0, 1.1
    before = BoxCoxMixture(components.copy(), 1e9).moments()
    add_skew(components, np.full((1, 1, 8), 0.8))
    law = BoxCoxMixture(components, 1e9)
    assert_allclose(law.moments(), before, rtol=1e-3, atol=1e-3)
    assert stats.skew(law.quantiles((np.arange(20_000) + 0.5) / 20_000)[0]) == pytest.approx(
        0.8, abs=0.25
    )


def test_a_cycle_is_followed_beside_a_season():
    z = signal.lfilter([1], [1, -1.75, 0.93], noise(500, 5))
    forecaster = AutoSkewForecaster().fit(daily(100 + z + 5 * (np.arange(500) % 7 == 0)))
    assert "a cycle" in str(forecaster.summary())


def test_a_long_total_of_steady_values_is_nearly_as_narrow_as_the_truth():
    widths = [
        AutoSkewForecaster().fit(pd.Series(rng.normal(size=700))).predict_total(range(1, 61)).var()
        for rng in rngs(5)
    ]
    assert np.sqrt(np.median(widths) / 60) < 1.6


@MODELS
def test_spikes_that_recur_are_in_the_forecast_and_its_paths(model):
    """They have no period, and no two are a year apart, since either would make them a season."""
    y = daily(
        50 + noise(700) + 40 * np.isin(np.arange(700), [40, 131, 200, 333, 361, 452, 530, 640])
    )
    forecaster = model().fit(y)
    law = forecaster.predict_proba([3])
    assert 1 - law.cdf(70).iloc[0, 0] == pytest.approx(8 / 700, rel=0.1)
    paths = forecaster.sample_paths([3], n_samples=40_000).to_numpy()
    assert_share(paths > 70, 1 - law.cdf(70).iloc[0, 0])
    assert_mean(paths, law.mean().iloc[0, 0])
    assert forecaster.changes()["kind"].tolist() == ["spike"] * 8


@MODELS
def test_a_jump_at_the_end_may_pass_or_last(model):
    forecaster = model().fit(daily(50 + noise(300) + 15 * (np.arange(300) >= 297)))
    assert 0.3 < forecaster.predict_proba([5]).cdf(57).iloc[0, 0] < 0.7
    paths = forecaster.sample_paths([1, 5], n_samples=500).to_numpy().reshape(-1, 2) > 57
    assert np.mean(paths[:, 0] == paths[:, 1]) > 0.98
    table = forecaster.changes()
    assert table["kind"].tolist() == ["episode", "shift"] and table[
        "probability"
    ].sum() == pytest.approx(1, abs=0.01)


@MODELS
@pytest.mark.parametrize("length", [100, 450])
@pytest.mark.parametrize("at_a_time", [1, 10])
def test_a_shift_that_comes_through_update_is_followed(model, length, at_a_time):
    y = daily(50 + noise(length + 10) + 15 * (np.arange(length + 10) >= length + 2))
    forecaster = model().fit(y[:length])
    for first in range(length, length + 10, at_a_time):
        forecaster.update(y[first : first + at_a_time], update_params=False)
    assert forecaster.predict([3]).item() == pytest.approx(65, abs=1.5)
    assert forecaster.changes()[["start", "kind"]].to_numpy().tolist() == [
        [DAYS[length + 2], "shift"]
    ]


def test_changes_lists_each_kind_with_its_size():
    y = daily(100 + noise(600))
    y.iloc[100] += 20
    y.iloc[200:210] -= 15
    y.iloc[300:314] += 4.5
    y.iloc[450:] += 12
    forecaster = AutoSkewForecaster().fit(y)
    table = forecaster.changes()
    assert table["kind"].tolist() == ["spike", "episode", "episode", "shift"]
    assert_allclose(DAYS.get_indexer(table["start"]), [100, 200, 300, 450], atol=1)
    assert_allclose(table["size"], [20, -15, 4.5, 12], atol=2.5)
    clean = AutoSkewForecaster().fit(daily(100 + noise(600)))
    widths = [np.diff(each.predict_interval([7])).item() for each in (forecaster, clean)]
    assert widths[0] < 1.5 * widths[1] and forecaster.predict([7]).item() == pytest.approx(
        112, abs=1
    )
    assert forecaster.anomalies().index.isin(DAYS[300:314]).sum() >= 10


def test_a_series_with_no_break_has_no_changes():
    series = {
        k: daily(20 + rng.normal(size=200) + 0.1 * rng.normal(size=200).cumsum())
        for k, rng in enumerate(rngs(20))
    }
    assert AutoSkewForecaster().fit(pd.concat(series).to_frame("y")).changes().empty


def test_many_updates_on_a_short_fit_bring_a_warning_to_refit():
    y = daily(50 + noise(200))
    forecaster = AutoSkewForecaster().fit(y[:40]).update(y[40:80], update_params=False)
    with pytest.warns(UserWarning, match="first 40 rows.*update_params=True"):
        forecaster.update(y[80:], update_params=False)


def test_wide_swings_that_are_a_series_nature_are_not_left_out():
    rng = np.random.default_rng(0)
    wander = np.cumsum(rng.normal(0, 0.1, 4000))
    heights = np.where(rng.random(400) < 0.1, rng.uniform(1, 5, 400), 0)
    y = pd.Series(wander + np.repeat(heights, 10))
    y[2000:2020] += 200
    finder = BreakFinder(
        seasonality=Seasonality(horizon=21), periods=[], support=Support(), holidays=[]
    )
    _, (found,) = finder.sure(Data(y.to_numpy()[:, None], np.zeros((4000, 0))))
    assert (found.start, len(found.values)) == (2000, 20)


def test_steady_log_normal_amounts_keep_their_mean():
    series = [pd.Series(rng.lognormal(4, 0.8, 36)) for rng in rngs(60)]
    assert (
        np.mean([AutoSkewForecaster().fit(y).predict([24]).item() / y.mean() for y in series]) < 1.2
    )
