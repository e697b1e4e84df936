"""The backtest decides, the weights fade, and a series is forecast alike in any batch."""

import pickle
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktime_skew import AutoSkewForecaster
from sktime_skew.defaults import DEFAULTS
from sktime_skew.laws.warp import Support
from sktime_skew.models.warped.reading import applicable, read_warp

STEPS = np.arange(120)
NOISE = np.random.default_rng(0).normal(size=400)


MONTHS = np.arange(132)
CONTESTS = {  # the mean, the noise's sd, and the season
    "a season": (4 * np.sin(MONTHS * np.pi / 6), 1.0 + 0 * MONTHS, 12),
    "a curved scale": (np.exp(0.05 * MONTHS), 0.02 * np.exp(0.05 * MONTHS), 1),
}


@pytest.mark.parametrize("name", CONTESTS)
def test_a_plain_pattern_is_forecast_to_within_its_noise(name):
    mean, sd, sp = CONTESTS[name]
    fitted = AutoSkewForecaster(sp=sp).fit(pd.Series(mean + sd * NOISE[:132])[:120])
    low, middle, high = fitted.predict_quantiles(range(1, 13), alpha=[0.05, 0.5, 0.95]).to_numpy().T
    assert np.abs((middle - mean[120:]) / sd[120:]).mean() < 0.6
    assert np.all((low < mean[120:]) & (mean[120:] < high) & (high - low < 2.2 * 3.29 * sd[120:]))


def test_the_backtest_finds_what_the_priors_alone_would_miss(monkeypatch):
    """Compounding growth is unlikely beforehand."""
    mean, sd, _ = CONTESTS["a curved scale"]
    y = pd.Series(mean + sd * NOISE[:132])[:120]
    informed = AutoSkewForecaster().fit(y).predict([12]).item()
    monkeypatch.setattr(AutoSkewForecaster, "_defaults", replace(DEFAULTS, sharpness=0.0))
    blind = AutoSkewForecaster().fit(y).predict([12]).item()
    assert abs(informed - mean[-1]) < min(sd[-1], abs(blind - mean[-1]) / 2)


def test_the_self_check_is_of_a_scale_that_drifts():
    y = pd.Series(NOISE[:130] * np.where(np.arange(130) < 80, 1, 3))
    widths = np.diff(AutoSkewForecaster().fit(y).predict_interval([-60, -1]))[:, 0]
    assert widths[1] > 2 * widths[0]


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_one_more_value_does_not_switch_the_forecast(share):
    """At the lengths where one family gives way to another, wherever those are."""
    length, rng = int((1 + share) * DEFAULTS.short_for_linear), np.random.default_rng(1)
    y = pd.Series(50 + rng.normal(size=430) + 0.3 * rng.normal(size=430).cumsum())
    updated = (
        AutoSkewForecaster().fit(y[:length]).update(y[length : length + 1], update_params=False)
    )
    one, other = (
        f.predict_quantiles([1, 10], alpha=[0.05, 0.5, 0.95]).to_numpy()
        for f in (updated, AutoSkewForecaster().fit(y[: length + 1]))
    )
    assert np.all(np.abs(one - other) < 0.06 * np.ptp(one, axis=1, keepdims=True))


def test_sharp_peaks_bring_in_the_asinh_warp_and_normal_values_do_not():
    normal = np.random.default_rng(0).normal(size=1000)
    peaked = 40 + np.sinh(2 * normal)
    assert "asinh" not in applicable(normal, Support(), 0, np.inf, DEFAULTS)
    assert applicable(peaked, Support(), 0, np.inf, DEFAULTS)[0] == "asinh"
    warp = read_warp("asinh", peaked, Support(), DEFAULTS)
    z = warp.forward(peaked)[0]
    centre = np.median(peaked)
    scale = np.dot(DEFAULTS.asinh_scale, [np.median(np.abs(peaked - centre)), peaked.std()])
    # A chord over a step h of the asinh misses it by at most h² / 8.
    exact = np.arcsinh((peaked - centre) / scale)
    assert_allclose(z, exact, atol=(np.ptp(exact) / (len(warp.knots) - 1)) ** 2 / 8)
    assert_allclose(warp.inverse(z), peaked)


def random_series(seed):
    """A series of some kind, length, frequency and size, with what should be read from it."""
    rng = np.random.default_rng(seed)
    freq, period = [("MS", 12), ("QS", 4), ("D", 7), ("YS", 0)][seed % 4]
    length = int(rng.integers(4, 9) * (period or 5))
    wave = np.sin(2 * np.pi * np.arange(length) / period) if period else np.zeros(length)
    latent, size = 3 * wave + rng.normal(size=length), 10.0 ** rng.integers(-6, 7)
    kinds = {
        "real": size * latent,
        "non-negative": size * np.exp(0.2 * latent),
        "counts": rng.poisson(30 * np.exp(0.2 * latent)),
        "intermittent": size * np.maximum(latent, 0),
        "binary": latent > 0,
    }
    kind = list(kinds)[seed % 5]
    y = pd.Series(kinds[kind], pd.date_range("1980-01-01", periods=length, freq=freq), float)
    return y.mask((rng.random(length) < 0.05) & (seed % 3 == 0)), kind, period


@pytest.mark.filterwarnings("ignore:The forecast may be poor")
@pytest.mark.parametrize("seed", range(20))
def test_the_support_and_the_season_are_read_and_kept(seed):
    y, kind, period = random_series(seed)
    forecaster = AutoSkewForecaster().fit(y)
    tried = [period] if period else "none"
    assert (
        f"Support: {kind}, as read from the values. Seasonal periods tried: {tried}."
        in forecaster.summary().notes
    )
    quantiles = forecaster.predict_quantiles(
        range(1, 13), alpha=[0.001, 0.2, 0.8, 0.999]
    ).to_numpy()
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()
    assert (quantiles.min() >= 0) == (kind != "real")
    assert (quantiles % 1 == 0).all() == (kind in ("counts", "binary"))
    if period:
        wave = np.sin(2 * np.pi * (len(y) + np.arange(12)) / period)
        assert np.corrcoef(forecaster.predict(range(1, 13)), wave)[0, 1] > 0.6


@pytest.mark.filterwarnings("ignore:.*may be poor")
@pytest.mark.parametrize("backend", [None, "threading"])
def test_a_series_is_forecast_alike_alone_and_in_a_panel(backend):
    series = {seed: random_series(seed)[0] for seed in range(0, 48, 4)}
    forecaster = AutoSkewForecaster(on_error="skip").set_config(**{"backend:parallel": backend})
    with pytest.warns(UserWarning, match="1 series were skipped"):
        forecaster.fit(pd.concat(series | {99: series[0] + np.inf}).to_frame("y"))
    together = forecaster.predict_interval([1, 7])
    assert list(forecaster.failures_) == [99]
    for key, y in series.items():
        assert_array_equal(together.loc[key], AutoSkewForecaster().fit(y).predict_interval([1, 7]))


def retuned():
    """Every constant that is not a count, a tenth smaller."""
    values = {each.name: getattr(DEFAULTS, each.name) for each in fields(DEFAULTS) if each.metadata}
    reals = {k: v for k, v in values.items() if np.asarray(v).dtype == float}
    scaled = {k: tuple(0.9 * x for x in v) if np.ndim(v) else 0.9 * v for k, v in reals.items()}
    return replace(DEFAULTS, **scaled)


@pytest.mark.parametrize("length", [60, 500])
@pytest.mark.slow
def test_retuning_moves_a_new_forecast_and_not_a_saved_one(length, tmp_path):
    """The file is opened in a process whose defaults are the retuned ones."""
    days, rng = pd.date_range("2022", periods=length + 9), np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=length + 9)}, days)
    y = (20 + X["x"] * (length > 60) + days.dayofweek + rng.normal(size=length + 9))[:length]
    forecaster = AutoSkewForecaster().fit(y, X)
    before = forecaster.predict_interval([1, 9], X)
    pd.to_pickle((pickle.dumps(forecaster), y, X, before, vars(retuned())), tmp_path / "case")
    script = f"""
import pickle, numpy as np, pandas as pd
from sktime_skew import AutoSkewForecaster, defaults
saved, y, X, before, retuned = pd.read_pickle({str(tmp_path / "case")!r})
vars(defaults.DEFAULTS).update(retuned)
np.testing.assert_allclose(pickle.loads(saved).predict_interval([1, 9], X), before, rtol=1e-9)
assert not np.allclose(AutoSkewForecaster().fit(y, X).predict_interval([1, 9], X), before, rtol=1e-4)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_defaults_that_a_forecaster_hands_on_are_the_only_ones_read(monkeypatch):
    days, rng = pd.date_range("2022", periods=500), np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=500)}, days)
    y = 20 + X["x"] + days.dayofweek + rng.normal(size=500) + 30 * (np.arange(500) == 99)
    monkeypatch.setattr(AutoSkewForecaster, "_defaults", replace(DEFAULTS))
    expected = str(AutoSkewForecaster(holidays="US").fit(y, X).summary())
    for each in fields(DEFAULTS):
        monkeypatch.setitem(vars(DEFAULTS), each.name, None)
    assert str(AutoSkewForecaster(holidays="US").fit(y, X).summary()) == expected
