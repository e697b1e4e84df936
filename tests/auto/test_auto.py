"""What the automatic forecaster chooses, and what it promises."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share
from numpy.testing import assert_allclose
from sktime.datasets import load_airline

from sktime_skew import AutoSkewForecaster, SkewTDLM
from sktime_skew.datasets import simulate

RNG, DECILES = np.random.default_rng(0), np.arange(1, 10) / 10
AIRLINE = load_airline()


def weights(forecaster):
    return pd.Series(forecaster.get_fitted_params()["weights"])


SUPPORTS = {
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.4),
    "counts": lambda rng, n: rng.poisson(6, n),
    "intermittent": lambda rng, n: rng.gamma(2, 3, n) * (rng.random(n) < 0.4),
    "non-negative": lambda rng, n: rng.gamma(900, 1, n),
    "real": lambda rng, n: rng.normal(size=n),
}


def pinball(quantiles, values):
    errors = values[:, None] - quantiles
    return np.maximum(DECILES * errors, (DECILES - 1) * errors).mean()


@pytest.mark.parametrize("support", SUPPORTS)
def test_support(support):
    """The forecast keeps to the support, and on average loses under a tenth to the true law."""
    rng = np.random.default_rng(0)
    future, losses = SUPPORTS[support](rng, 20_000), []
    for _ in range(8):
        forecaster = AutoSkewForecaster().fit(pd.Series(SUPPORTS[support](rng, 60)))
        losses.append(
            pinball(forecaster.predict_quantiles([1], alpha=list(DECILES)).to_numpy(), future)
        )
    assert np.mean(losses) < 1.1 * pinball(np.quantile(future, DECILES), future)
    assert f"Support: {support}," in forecaster.summary().notes[0]
    assert weights(forecaster).sum() == pytest.approx(1)
    lowest = forecaster.predict_quantiles([1, 30], alpha=1e-4).min().item()
    assert (lowest >= 0) == (support != "real")
    paths = forecaster.sample_paths([1, 30]).to_numpy()
    assert (paths.min() >= 0) == (support != "real")
    assert np.all(paths % 1 == 0) == (support in ("binary", "counts"))
    assert np.any(paths == 0) == np.any(future == 0)


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", 12), ("QE", 4), ("D", 7), ("B", 5), ("h", 24), ("W", 52.18)]
)
def test_season_is_read_from_the_index(freq, period):
    n = int(5 * period) + 20
    wave = 10 * np.sin(2 * np.pi * np.arange(n + 1) / period)
    y = pd.Series(
        wave[:n] + np.random.default_rng(0).normal(size=n),
        pd.date_range("2000-01-01", periods=n, freq=freq),
    )
    forecaster = AutoSkewForecaster().fit(y)
    assert str(period) in forecaster.summary().notes[0]
    assert weights(forecaster).filter(regex="seasonal|warped").sum() > 0.9
    assert abs(forecaster.predict([1]).item() - wave[n]) < 3


def test_a_short_series_gets_a_simpler_model():
    assert not any(
        "seasonal" in name for name in weights(AutoSkewForecaster().fit(AIRLINE[:16])).index
    )


def test_explosive_growth_stays_tame():
    y = pd.Series(1.3 ** np.arange(25) * np.exp(np.random.default_rng(0).normal(0, 0.1, 25)))
    forecaster = AutoSkewForecaster().fit(y)
    far, further = forecaster.predict_quantiles([500, 1000], alpha=0.95).iloc[:, 0]
    # It compounds for as long again as it has, and then goes on in a straight line.
    assert further < 3 * far and further < 1000 * y.max() * (y.max() / y.min())


def test_paths_and_components_agree_with_the_law():
    forecaster = AutoSkewForecaster().fit(AIRLINE)
    paths = forecaster.sample_paths([1, 12], n_samples=20_000).to_numpy().reshape(-1, 2)
    assert_mean(paths, forecaster.predict([1, 12]).to_numpy())
    assert_share(
        paths[..., None] < forecaster.predict_interval([1, 12]).to_numpy(), np.array([0.05, 0.95])
    )
    parts = forecaster.predict_components([1, 12]).xs("mean", axis=1, level=1)
    assert_allclose(parts.sum(axis=1), forecaster.predict([1, 12]), rtol=0.02)


def test_a_long_skewed_series_gets_a_leaning_interval():
    truth = SkewTDLM(
        skewed="observation", skewness=0.95, df=5, discount=1, obs_var=1.0, state_var=0.01
    )
    forecaster = AutoSkewForecaster().fit(simulate(truth, 400, random_state=0))
    low, middle, high = forecaster.predict_quantiles([1], alpha=[0.05, 0.5, 0.95]).iloc[0]
    assert high - middle > 1.3 * (middle - low)


def test_a_later_zero_drops_the_log_scale():
    y = pd.Series(np.exp(np.random.default_rng(0).normal(0, 1.2, 60)))
    forecaster = AutoSkewForecaster().fit(y)
    future = np.exp(np.random.default_rng(1).normal(0, 1.2, 20_000))
    best = pinball(np.quantile(future, DECILES), future)
    for _ in "before", "after":
        found = forecaster.predict_quantiles([1], alpha=list(DECILES)).to_numpy()
        assert pinball(found, future) < 1.1 * best and found.min() >= 0
        assert found[0, -1] - found[0, 4] > 2 * (found[0, 4] - found[0, 0])  # 5 times, in truth
        forecaster.update(pd.Series([0.0], [60]), update_params=False)
    assert weights(forecaster).filter(like="log scale").sum() == 0
    assert weights(forecaster).sum() == pytest.approx(1)
    assert np.isfinite(forecaster.predict([1])).all()
    assert np.isfinite(forecaster.predict_proba([0]).log_pdf(np.zeros((1, 1)))).all(axis=None)


@pytest.mark.parametrize("later", [-3.0, 2.5])
def test_what_was_read_gives_way_to_a_later_value(later):
    y = pd.Series([*np.random.default_rng(0).poisson(4, 40), later])
    updated = AutoSkewForecaster().fit(y[:40]).update(y[40:], update_params=False)
    assert_allclose(
        updated.predict_interval([1]), AutoSkewForecaster().fit(y).predict_interval([1])
    )
    with pytest.raises(ValueError, match="at 40"):
        AutoSkewForecaster(support="counts").fit(y[:40]).update(y[40:], update_params=False)


def test_whole_numbers_and_stated_bounds_hold_for_every_family():
    y = pd.Series(np.random.default_rng(0).normal(11.8, 1.1, 50).round().clip(9, 14))
    forecaster = AutoSkewForecaster(floor=9, ceiling=14).fit(y)
    assert (
        weights(forecaster).filter(like="scale").sum() > 0.05
    )  # so the linear models are tested too
    law, paths = (
        forecaster.predict_proba([3]),
        forecaster.sample_paths([3], n_samples=4000).to_numpy(),
    )
    masses = np.array([law.pmf(k).iloc[0, 0] for k in range(9, 15)])
    assert_allclose(masses.sum(), 1)
    assert_share(paths == np.arange(9, 15), masses)
    assert forecaster.predict_quantiles([3], alpha=[1e-9, 1 - 1e-9]).iloc[0].tolist() == [9, 14]


def test_a_season_that_was_asked_for_is_kept_on_a_short_series():
    y = pd.Series(np.tile([10.0, 80, 30, 10, 10, 10], 2)[:9] + np.random.default_rng(0).random(9))
    assert AutoSkewForecaster(sp=6).fit(y).predict([5]).item() > 50


def test_the_seed_moves_no_interval():
    one, other = (AutoSkewForecaster(random_state=s).fit(AIRLINE[:40]) for s in (0, 1))
    assert one.predict_interval([6]).equals(other.predict_interval([6]))


def test_a_mistyped_value_is_hidden_from_every_family():
    typed = AIRLINE[:80].mask(np.arange(80) == 70, 10 * AIRLINE.iloc[70])
    found, blank = (AutoSkewForecaster().fit(y) for y in (typed, typed.mask(np.arange(80) == 70)))
    assert "Episode, left out of the fit: 1954-11." in found.summary().notes
    assert_allclose(found.predict_interval([1, 3]), blank.predict_interval([1, 3]))


def test_sold_out_days_count_as_at_least_their_value():
    demand = pd.Series(np.random.default_rng(0).poisson(20, 150))
    forecaster = AutoSkewForecaster(censored="out").fit(
        demand.clip(upper=21), (demand >= 21).to_frame("out")
    )
    assert abs(forecaster.predict([1]).item() - 20) < 1.2  # sales average 18.7


def test_poor_past_forecasts_warn_and_good_ones_are_quiet(recwarn):
    AutoSkewForecaster().fit(AIRLINE)
    assert not recwarn
    with pytest.warns(UserWarning, match="may be poor.*times"):
        AutoSkewForecaster(sp=1).fit(
            AIRLINE / AIRLINE.groupby(AIRLINE.index.year).transform("mean")
        )


@pytest.mark.parametrize("spike", [100.0, 1e6])
def test_a_gross_last_value_spoils_neither_a_fit_nor_an_update(spike):
    y = pd.Series([*np.random.default_rng(0).normal(20, 1, 99), spike])
    updated = AutoSkewForecaster().fit(y[:-1]).update(y[-1:], update_params=False)
    for forecaster in (updated, AutoSkewForecaster().fit(y)):
        assert_allclose(forecaster.predict_interval([1]), [[20 - 1.645, 20 + 1.645]], atol=0.7)


def test_a_series_that_runs_down_to_its_floor_stays_there():
    assert (
        AutoSkewForecaster().fit(pd.Series(np.arange(50)[::-1] * 1.5 + 0.2)).predict([2]).item()
        < 0.1
    )
