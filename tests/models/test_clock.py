"""Every forecaster's daily season keeps to the local clock, unless the series follows the sun."""

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS
from numpy.testing import assert_array_equal

from sktime_skew import GaussianDLM, WarpedDLM
from sktime_skew.frames.calendar import clock_shifts, local_clock
from sktime_skew.frames.spacing import infer_grid

SPRING, AUTUMN = (
    pd.date_range(start, periods=24 * 9, freq="h", tz="Europe/Berlin")
    for start in ("2024-03-24", "2024-10-20")
)
# How each takes a daily season. The others have one of these inside them, or are tested with the design.
SEASONAL = [name for name in SUBJECTS if name not in ("auto", "warped", "warped_counts", "hurdle")]


def wave(hours):
    return np.cos(2 * np.pi * (np.asarray(hours) - 18) / 24)


def peak(forecaster, hours, known):
    """The local hour at which the last day's forecast is highest, from its first harmonic."""
    values = forecaster.predict(np.arange(1, len(hours) - known + 1))[-24:]
    return (
        np.angle(values.to_numpy() @ np.exp(2j * np.pi * values.index.hour.to_numpy() / 24))
        * 12
        / np.pi
        % 24
    )


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "America/Sao_Paulo"])
def test_the_clock_has_every_change(zone):
    grid = infer_grid(pd.date_range("2017-01-01", periods=9, freq="30min", tz=zone))
    assert_array_equal(local_clock(grid, 8).at(-9000, 70_000), clock_shifts(grid, -9000, 70_000))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("hours", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", SEASONAL)
def test_a_forecast_across_the_change(name, hours):
    subject, rng = SUBJECTS[name], np.random.default_rng(0)
    signal = wave(hours.hour)
    values = {
        "real": 50 + 10 * signal + rng.normal(size=len(hours)),
        "counts": rng.poisson(np.exp(4 + signal)),
    }
    y = pd.Series(values.get(subject.support, signal > 0.1), hours)
    forecaster = subject.new(sp=24, harmonics=1).fit(y[:160])
    assert peak(forecaster, hours, 160) == pytest.approx(18, abs=0.3)


@pytest.mark.parametrize("hours", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("model", [GaussianDLM(sp=24), WarpedDLM(sp=24, seasonal="dummies")])
def test_dummies_follow_it_too_through_an_update(model, hours):
    y = pd.Series(
        50 + 10 * wave(hours.hour) + np.random.default_rng(0).normal(0, 0.2, len(hours)), hours
    )
    forecaster = model.clone().fit(y[:150]).update(y[150:180], update_params=False)
    assert peak(forecaster, hours, 180) == pytest.approx(18, abs=0.1)


def test_the_sun_ignores_the_clock():
    y = pd.Series(
        50
        + 10 * wave(np.arange(len(SPRING)))
        + np.random.default_rng(0).normal(0, 0.2, len(SPRING)),
        SPRING,
    )
    assert peak(GaussianDLM(sp=24).fit(y[:192]), SPRING, 192) == pytest.approx(19, abs=0.1)
