"""However the rows arrive, and whatever is corrected on the way, the forecast is the same."""

import copy

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, forecast
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, WarpedDLM

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = pd.date_range("2022-01-03", periods=900)


def kept_up(forecaster, y, X, first, rng, spoil):
    """After updates of random sizes, with rows that come late and typing errors that are corrected."""
    forecaster, wrong = copy.deepcopy(forecaster), []
    while first < len(y):
        rows = y[first : first + rng.integers(1, 9)].copy()
        first += len(rows)
        if rng.random() < 0.3:
            wrong.append(rng.choice(rows.index))
            rows[wrong[-1]] = spoil(rows[wrong[-1]]) if rng.random() < 0.6 else np.nan
        if rng.random() < 0.2:  # a value that the fit saw
            wrong.append(rng.choice(y.index[: first - len(rows)]))
            forecaster.update(spoil(y[wrong[-1:]]), X, update_params=False)
        forecaster.update(rows, X, update_params=False)
        while wrong and (first == len(y) or rng.random() < 0.4):
            forecaster.update(y[[wrong.pop()]], X, update_params=False)
    return forecaster


def assert_one_path(fitted, y, X, first, seed, spoil):
    at_once = copy.deepcopy(fitted).update(y[first:], X, update_params=False)
    by_bits = kept_up(fitted, y, X, first, np.random.default_rng(seed), spoil)
    # A value that is corrected at once makes it filter the whole history.
    anew = copy.deepcopy(at_once).update(spoil(y[3:4]), X, False).update(y[3:4], X, False)
    for other in (by_bits, anew):
        assert_allclose(forecast(other, X=X), forecast(at_once, X=X), rtol=1e-6, atol=1e-8)
        assert other.changes().equals(at_once.changes())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SUBJECTS)
def test_every_forecaster(name, seed):
    subject = SUBJECTS[name]
    y = subject.y(seed, 70)
    spoil = (
        (lambda values: 1 - values)
        if subject.support == "binary"
        else (lambda values: 30 * values + 7)
    )
    assert_one_path(subject.new().fit(y[:40]), y, None, 40, seed, spoil)


def shop(seed, count):
    rng, days = np.random.default_rng(seed), DAYS[: count + 3]
    X = pd.DataFrame({"offer": 1.0 * (rng.random(len(days)) < 0.15)}, days)
    mean = (30 + 12 * (days.dayofweek > 4) + 40 * (days.day == 1)) * (1 + 0.6 * X["offer"])
    mean[count - 30 :] *= rng.choice([0, 0.3, 1, 3])
    mean[count - 50 : count - 44] *= rng.choice([0, 1, 4])
    return pd.Series(rng.poisson(mean), days, float)[:count], X


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [130, 480])
@pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM])
def test_with_effects_breaks_and_values_off_the_support(model, count, seed):
    y, X = shop(seed, count)
    y.iloc[-40] += 0.5 * (seed == 3)
    spoil = [lambda v: 100 * v + 9, lambda v: v + 0.25, lambda v: -v - 1, lambda v: 0 * v][seed]
    assert_one_path(model(holidays="US").fit(y[:-60], X), y, X, count - 60, seed, spoil)


@pytest.mark.parametrize("count", [150, 500])
@pytest.mark.parametrize("factor", [0, 3])
def test_a_lasting_change_is_followed_as_a_refit_follows_it(count, factor):
    rng = np.random.default_rng(0)
    y = pd.Series(
        rng.poisson(np.where(np.arange(count) < count - 40, 60, 60 * factor)), DAYS[:count]
    )
    forecaster = AutoSkewForecaster().fit(y[:-42])
    for first in range(count - 42, count, 7):
        forecaster.update(y[first : first + 7], update_params=False)
    assert forecaster.predict([7]).item() == pytest.approx(60 * factor, abs=2, rel=0.05)


def test_learned_effects_are_no_breaks():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"mail": 1.0 * (np.arange(900) % 67 == 9)}, DAYS)
    y = 100 + 25 * (DAYS.day == 15) + 30 * X["mail"].shift(fill_value=0) + rng.normal(size=900)
    forecaster = AutoSkewForecaster().fit(y[:600], X)
    assert forecaster.update(y[600:], X, update_params=False).changes().empty


@pytest.mark.parametrize("count", [230, 800])
def test_estimating_again_starts_from_the_last_fit_and_agrees_with_a_refit(count):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(size=900)}, DAYS)
    y = (
        50
        + X["price"]
        + 3 * (DAYS.dayofweek > 4)
        + rng.normal(size=900)
        + 0.1 * rng.normal(size=900).cumsum()
    )[:count]
    first = AutoSkewForecaster().fit(y[:-14], X)
    updated, before = copy.deepcopy(first).update(y[-14:], X), first.get_fitted_params()
    assert updated.get_fitted_params()["weights"] == before["weights"]
    assert updated.get_fitted_params()["obs_var"] != before["obs_var"]
    ours, refit = (forecast(each, X=X) for each in (updated, AutoSkewForecaster().fit(y, X)))
    assert np.abs(ours - refit).max() < 0.1 * np.ptp(refit[0])
    grown = AutoSkewForecaster().fit(y[: count // 2], X).update(y[count // 2 :], X)
    assert_allclose(forecast(grown, X=X), refit)
