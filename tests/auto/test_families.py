"""The papers' models compete on their own ground, and cost nothing elsewhere."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, GammaBetaForecaster, plotting
from sktime_skew.datasets import load_dax_returns, load_melbourne_temperatures

DAYS = pd.date_range("2021", periods=1095)


def weight(forecaster, pattern):
    return pd.Series(forecaster.get_fitted_params()["weights"]).filter(regex=pattern).sum()


def test_returns_score_as_well_as_under_the_gamma_beta_model():
    y, scores = load_dax_returns(), []
    for model in GammaBetaForecaster(family="power_exponential"), AutoSkewForecaster():
        model.fit(y.iloc[:1200]).update(y.iloc[1200:], update_params=False)
        law = model.predict_proba(np.arange(1201 - len(y), 1))
        scores.append(law.log_pdf(y.to_numpy()[1200:, None]).mean().item())
    assert scores[1] > scores[0] - 0.01
    assert "Gamerman, dos Santos and Franco (2013)" in " ".join(model.summary().notes)
    low, high = model.predict_total(range(1, 251)).quantile([0.05, 0.95]).to_numpy().ravel()
    assert high - low < 2 * 3.29 * y.iloc[-250:].std() * 250**0.5


@pytest.mark.parametrize("kind", ["returns", "yes or no", "counts"])
@pytest.mark.slow
def test_every_answer_works_with_these_members(kind):
    rare = pd.Series(np.random.default_rng(0).poisson(0.01, 1095), DAYS)
    rare.iloc[500] = 1 + (kind == "counts")
    y = load_dax_returns().iloc[:600] if kind == "returns" else rare
    forecaster = AutoSkewForecaster().fit(y.iloc[:-5]).update(y.iloc[-5:])
    assert weight(forecaster, "gamma-beta|skew-t") > 0.5
    assert_allclose(forecaster.explain([1, 2]).sum(axis=1), forecaster.predict([1, 2]))
    assert np.isfinite(forecaster.predict_components([0, 1]).to_numpy()).all()
    assert len(forecaster.anomalies()) < 0.03 * len(y) and len(forecaster.states()) == len(y)
    paths = forecaster.sample_paths([1, 9], n_samples=2000).to_numpy()
    assert kind != "yes or no" or np.isin(paths, (0, 1)).all()
    plotting.plot_components(forecaster)


@pytest.mark.slow
def test_a_rare_event_keeps_its_yearly_count():
    series = [pd.Series(np.random.default_rng(k).random(1095) < 0.006, DAYS) for k in range(10)]
    counts = [AutoSkewForecaster().fit(y).predict(range(1, 366)).sum() for y in series]
    seen = np.array([y.sum() for y in series])
    assert np.all(np.abs(3 * np.array(counts) - seen) < np.sqrt(seen) + 0.5)


@pytest.mark.parametrize("name", ["temperatures", "walk", "bursts"])
def test_they_are_not_fitted_to_a_series_that_plainly_has_a_level(name):
    rng = np.random.default_rng(0)
    values = {
        "temperatures": load_melbourne_temperatures().to_numpy()[:700] - 20,
        "walk": rng.standard_t(3, 700).cumsum(),
        "bursts": rng.poisson(4.0 * (np.arange(700) % 97 < 4)),
    }[name]
    considered = AutoSkewForecaster().fit(pd.Series(values)).get_fitted_params()["weights"]
    assert not any("gamma-beta" in name or "skew-t" in name for name in considered)
