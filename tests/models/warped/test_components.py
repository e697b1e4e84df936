"""What makes the warped DLM strong on daily and hourly data."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, leading
from numpy.testing import assert_allclose
from sktime.datasets import load_lynx

from sktime_skew import GaussianDLM, StateSpace, WarpedDLM
from sktime_skew.datasets import load_late_flights
from sktime_skew.models.origins import Origins

DAYS = pd.date_range("2019-01-07", periods=1500)


def noisy(mean, sd=1.0, seed=0, index=DAYS):
    return pd.Series(
        mean + np.random.default_rng(seed).normal(0, sd, len(mean)), index[: len(mean)]
    )


def notes(forecaster):
    return " ".join(forecaster.summary().notes)


def test_deviations_and_a_cycle_are_the_matrices_that_they_stand_for():
    y = np.log(load_lynx()).reset_index(drop=True)
    given = {"obs_var": 0.05, "initial_mean": [7.0, 0, 0, 0], "inference": "mle"}
    ours = WarpedDLM(state_var={"level": 0.01}, deviations=1, cycle=True, horizon=1, **given).fit(y)
    found = ours.get_fitted_params()
    fast, slow = np.exp(-1 / found["fast_time"]), np.exp(-1 / found["cycle_time"])
    cos, sin = (slow * f(2 * np.pi / found["cycle_period"]) for f in (np.cos, np.sin))
    G = [[1, 0, 0, 0], [0, fast, 0, 0], [0, 0, cos, sin], [0, 0, -sin, cos]]
    sizes = np.array([found["fast_var"], found["cycle_var"], found["cycle_var"]])
    W, start = (
        [0.01, *sizes * (1 - np.array([fast, slow, slow]) ** 2)],
        [found["initial_cov"][0, 0], *sizes],
    )
    theirs = GaussianDLM(
        system=StateSpace(observation=[[1, 1, 1, 0]], transition=G),
        state_var=W,
        initial_cov=start,
        **given,
    )
    assert_allclose(ours.log_likelihood_, theirs.fit(y).log_likelihood_)
    assert 9 < found["cycle_period"] < 11


def test_the_lynx_cycle_is_found():
    assert 8.5 < WarpedDLM().fit(load_lynx()).get_fitted_params()["cycle_period"] < 11


def test_looking_ahead_in_the_kernel_is_filtering_over_missing_values():
    y = load_late_flights("h")[:700]
    X = pd.DataFrame({"x": np.arange(700) % 5}, y.index)
    fit, data = leading(WarpedDLM(warp="sqrt", regression="dynamic", episodes=False).fit(y, X))
    theta, steps = fit.posterior.point[None], np.array([0, 3, 20])
    inputs = fit.model.inputs(data, Origins(np.array([600]), steps, None))
    ahead = fit.model.run(inputs, theta).ahead[0, 0]
    data = data._replace(y=np.where(np.arange(700)[:, None] < 600, data.y, np.nan))
    record = fit.model.recorded(theta, data).record[0, 600 + steps]
    assert_allclose(ahead[:, 0], record[:, 0])
    drifts = sum(v[0] for name, v in fit.model.report(theta).items() if "drift" in name)
    assert np.all(
        np.abs(ahead[:, 1] / record[:, 1] - 1)
        < 1e-9 + 2 * drifts / fit.model.report(theta)["obs_var"]
    )


def test_a_profile_forecasts_as_dummies_do():
    y = noisy(50 + np.tile([0, 3, 9, 4, -6, -8, 1], 40))
    profile, dummies = (
        WarpedDLM(seasonal=own, warp="identity").fit(y) for own in ("profile", "dummies")
    )
    assert_allclose(
        profile.predict(range(1, 8)), dummies.predict(range(1, 8)), atol=2 / np.sqrt(40)
    )


def test_two_seasons_and_errors_that_follow_the_hour():
    hours = pd.date_range("2024-01-01", periods=24 * 63, freq="h")
    mean = np.array(
        20 * np.sin(hours.hour * np.pi / 12) - 15 * (hours.dayofweek > 4) * (hours.hour > 8)
    )
    sd = np.where(hours.hour < 12, 1.0, 4.0)
    forecaster = WarpedDLM(warp="identity").fit(noisy(mean, sd, index=hours)[:-168])
    assert (
        np.sqrt(np.mean(((forecaster.predict(range(1, 169)) - mean[-168:]) / sd[-168:]) ** 2)) < 0.6
    )
    widths = np.ptp(forecaster.predict_interval([5, 17]).to_numpy(), axis=1)
    assert widths[1] > 2 * widths[0]


def test_a_recurring_day_and_a_yearly_curve_are_learned_with_no_calendar():
    mean = np.array(
        100
        + 10 * np.cos(2 * np.pi * DAYS.dayofyear / 365.25)
        - 20 * (DAYS.strftime("%m%d") == "0126")
    )
    found = WarpedDLM().fit(noisy(mean)[:1470]).predict(range(1, 31))
    assert np.abs(found - mean[1470:]).drop("2023-01-26").max() < 2
    assert found["2023-01-26"] < found["2023-01-25"] - 10


def test_skewed_errors_are_learned():
    values = np.random.default_rng(0).gamma(1.5, 2, 5000) - 3
    forecaster = WarpedDLM(warp="identity").fit(pd.Series(values[:1000]))
    levels = np.array([0.05, 0.5, 0.95])
    normal = WarpedDLM(warp="identity", errors="normal").fit(pd.Series(values[:1000]))
    errors = [
        values[1000:, None] - own.predict_quantiles([1], alpha=levels).to_numpy()
        for own in (normal, forecaster)
    ]
    gain = np.subtract(
        *(np.maximum(levels * own, (levels - 1) * own).mean(axis=1) for own in errors)
    )
    assert gain.mean() > Z * gain.std() / np.sqrt(len(gain))
    low, middle, high = forecaster.predict_quantiles([1], alpha=levels).iloc[0]
    assert high - middle > 1.8 * (middle - low)


@pytest.mark.parametrize(
    ("rows", "factor", "note"),
    [
        (slice(150, 180), 0.0, "Episode, left out of the fit: 2019-06-06 to 2019-07-05"),
        (slice(230, 231), 10.0, "Episode, left out of the fit: 2019-08-25."),
        (slice(0, 140), 0.0, "Episode, left out of the fit: 2019-01-07 to 2019-05-26"),
    ],
)
def test_an_episode_is_as_good_as_missing(rows, factor, note):
    y = noisy(80 + np.tile([0, 3, 9, 4, -6, -8, 1], 35), 3.0)
    spoiled, blank = y.copy(), y.copy()
    spoiled.iloc[rows], blank.iloc[rows] = factor * y.iloc[rows], np.nan
    forecaster = WarpedDLM().fit(spoiled)
    assert note in notes(forecaster) and "Episode" not in notes(
        WarpedDLM(episodes=False).fit(spoiled)
    )
    assert_allclose(
        forecaster.predict_interval([1, 14]),
        WarpedDLM().fit(blank).predict_interval([1, 14]),
        atol=0.5,
    )


def test_a_lasting_shift_is_followed_with_the_old_width():
    forecaster = WarpedDLM().fit(noisy(np.where(np.arange(300) < 280, 100.0, 60.0)))
    assert "Lasting shift at 2019-10-14" in notes(forecaster)
    assert_allclose(forecaster.predict_interval([14]), [[60 - 1.645, 60 + 1.645]], atol=0.8)


@pytest.mark.parametrize("seed", range(4))
def test_an_ordinary_series_has_no_episodes(seed):
    rng = np.random.default_rng(seed)
    for values in (
        rng.poisson(0.4, 300),
        rng.negative_binomial(3, 0.1, 300),
        50 + rng.normal(size=300).cumsum(),
    ):
        assert not WarpedDLM().fit(pd.Series(values, DAYS[:300]))._panel.units[()][0].fit.episodes
