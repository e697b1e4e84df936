"""What the automatic forecaster chooses, and what it promises."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_share
from numpy.testing import assert_allclose
from sktime.datasets import load_airline

from sktime_skew import AutoSkewForecaster, SkewTDLM
from sktime_skew.auto import linear
from sktime_skew.datasets import simulate

RNG = np.random.default_rng(0)
AIRLINE = load_airline()


def weights(forecaster):
    return pd.Series(forecaster.get_fitted_params()["weights"])


@pytest.mark.parametrize(
    ("values", "support", "word"),
    [
        (RNG.random(60) < 0.4, "binary", "probit"),
        (RNG.poisson(6, 60), "counts", "Poisson"),
        (RNG.gamma(2, 3, 60) * (RNG.random(60) < 0.4), "intermittent", "hurdle"),
        (RNG.poisson(900, 60), "non-negative", "scale"),
        (RNG.normal(size=60), "real", "identity"),
    ],
)
def test_support(values, support, word):
    forecaster = AutoSkewForecaster().fit(pd.Series(values))
    assert (
        f"Support: {support}," in forecaster.summary().notes[0]
        and word in weights(forecaster).idxmax()
    )
    assert weights(forecaster).sum() == pytest.approx(1)
    assert (forecaster.predict_quantiles([1, 30], alpha=1e-4).min().item() >= 0) == (
        support != "real"
    )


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
    assert (
        str(period) in forecaster.summary().notes[0]
        and weights(forecaster).filter(like="seasonal").sum() > 0.9
    )
    assert abs(forecaster.predict([1]).item() - wave[n]) < 3


def test_a_short_series_gets_a_simpler_model():
    assert not any(
        "seasonal" in name for name in weights(AutoSkewForecaster().fit(AIRLINE[:20])).index
    )


def test_explosive_growth_stays_tame():
    y = pd.Series(1.3 ** np.arange(25) * np.exp(np.random.default_rng(0).normal(0, 0.1, 25)))
    forecaster = AutoSkewForecaster().fit(y)
    far, further = forecaster.predict_quantiles([500, 1000], alpha=0.95).iloc[:, 0]
    assert further < 3 * far and further < 1e4 * y.max()


def test_paths_and_components_agree_with_the_law():
    forecaster = AutoSkewForecaster().fit(AIRLINE)
    paths = forecaster.sample_paths([1, 12], n_samples=20_000).to_numpy().reshape(-1, 2)
    assert_mean(paths, forecaster.predict([1, 12]).to_numpy())
    assert_share(
        paths[..., None] < forecaster.predict_interval([1, 12]).to_numpy(), np.array([0.05, 0.95])
    )
    parts = forecaster.predict_components([1, 12]).xs("mean", axis=1, level=1)
    assert_allclose(parts.sum(axis=1), forecaster.predict([1, 12]), rtol=0.02)


def test_skew_t_shocks_win_on_a_long_skewed_series():
    y = simulate(
        SkewTDLM(
            skewed="observation", skewness=0.95, df=5, discount=1, obs_var=1.0, state_var=0.01
        ),
        400,
        random_state=0,
    )
    assert "skew-t observation" in weights(AutoSkewForecaster().fit(y)).idxmax()


def test_a_failing_candidate_is_dropped_and_reported(monkeypatch):
    attempt = linear._try

    def fail_on_trends(spec, *rest):
        if spec.components.trend != "level":
            raise ValueError("no luck")
        return attempt(spec, *rest)

    monkeypatch.setattr(linear, "_try", fail_on_trends)
    forecaster = AutoSkewForecaster().fit(AIRLINE)
    assert "Dropped damped trend, identity scale: no luck" in forecaster.summary().notes
    assert weights(forecaster).idxmax().startswith("level")


def test_a_later_zero_drops_the_log_scale():
    forecaster = AutoSkewForecaster().fit(AIRLINE[:96])
    assert weights(forecaster).filter(like="log").sum() > 0.5
    forecaster.update(0 * AIRLINE[96:97], update_params=False)
    assert weights(forecaster).filter(like="log").sum() == 0
    assert weights(forecaster).sum() == pytest.approx(1)
    assert np.isfinite(forecaster.predict([1])).all()
