"""The batched linear engine, against the general Kalman filter and against quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sktime.datasets import load_airline

from sktime_skew import AutoSkewForecaster
from sktime_skew.auto import linear
from sktime_skew.auto.features import read_features
from sktime_skew.auto.weights import score
from sktime_skew.defaults import DEFAULTS, Defaults
from sktime_skew.forecasters._base.arguments import Context
from sktime_skew.kernels.box_cox_mixture import LOC, SCALE, TAIL
from sktime_skew.kernels.scores import LEVELS
from sktime_skew.laws.base import Law
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.base import Data

AIRLINE = load_airline()[:70] + 0.5
STEP = pd.Series(np.random.default_rng(0).normal(20, 1, 60) + 30 * (np.arange(60) >= 35))
SERIES = {"seasonal": AIRLINE, "gaps": AIRLINE.mask(np.arange(70) % 9 == 4), "shift": STEP}


def backtest_of(y, defaults=DEFAULTS):
    forecaster = AutoSkewForecaster().fit(y)
    series = forecaster._panel.units[()][0].series
    features = read_features(forecaster._spec(Context(series, 0)).warped, series.past(), defaults)
    return features, linear.backtest_linear({0: features}, defaults)[0]


def only(candidate, features, backtest, defaults=DEFAULTS):
    weights = np.eye(backtest.scores[:, :, 0].size)[candidate]
    return replace(linear.linear_fit(features, backtest, weights, defaults), skewness=None)


def future(features, steps):
    return Data(np.full((steps, 1), np.nan), np.zeros((steps, 0)), len(features.y))


@pytest.mark.parametrize("name", SERIES)
def test_every_candidate_is_the_general_filter(name):
    features, backtest = backtest_of(SERIES[name])
    assert any(episode.is_shift for episode in features.model.episodes) == (name == "shift")
    for candidate in range(0, backtest.scores[:, :, 0].size, 3):
        fit = only(candidate, features, backtest)
        curved = fit.transforms[0] > 0  # there the centre is lowered from the second step on
        (general,), ahead = fit.details.members.values(), future(features, 15)
        model, law = general.model, fit.forecast(ahead, np.arange(15))
        (mean, var), df = model._at_scale(
            general.draws, ahead, "predicted", model._observed, general.draws.state
        )
        tail = 1 + 1.3 / df
        same = slice(1) if curved else slice(None)
        assert_allclose(
            law.field(LOC)[same, 0].T, mean[:, same, 0, 0] + model.linear.shift, rtol=1e-5
        )
        assert_allclose(law.field(TAIL)[:, 0].T, np.broadcast_to(tail, var.shape[:2]))
        assert_allclose(law.field(SCALE)[:, 0].T, np.sqrt(var[..., 0]) / tail**0.75, rtol=1e-4)


@pytest.mark.parametrize("df", [2.5, 4, 10, 60])
def test_the_tail_stands_for_students(df):
    levels, tail = np.array([0.6, 0.75, 0.9, 0.95]), 1 + 1.3 / df
    ours = np.sinh(tail * np.arcsinh(stats.norm.ppf(levels))) / tail**0.75
    assert_allclose(ours, stats.t.ppf(levels, df), rtol=0.05)


@pytest.mark.parametrize("name", SERIES)
def test_the_backtest_scores_the_forecasts_that_the_model_would_have_made(name):
    defaults = Defaults(draws=1)  # then a candidate is one model, and no mixture is approximated
    features, backtest = backtest_of(SERIES[name], defaults)
    origins = features.origins
    for candidate in range(0, backtest.scores[:, :, 0].size, 5):
        fit = only(candidate, features, backtest, defaults)
        laws = (replace(fit, y=fit.y[:row]).forecast(None, origins.steps) for row in origins.rows)
        quantiles = features.support.snap(np.array([law.quantiles(LEVELS) for law in laws]))
        found = backtest.scores.swapaxes(2, 3).reshape(-1, 3)[candidate]
        assert_allclose(found, score(quantiles, origins, features.data), rtol=1e-5)


def test_the_score_is_the_weighted_pinball_loss():
    features = backtest_of(AIRLINE)[0]
    origins, quantiles = features.origins, 180 + 60 * LEVELS
    errors = features.y[origins.targets(70)][..., None] - quantiles
    pinball = np.where(errors > 0, LEVELS * errors, (LEVELS - 1) * errors).mean(axis=2)
    each = pinball, np.abs(errors[..., 3]), (errors[..., 0] >= 0) & (errors[..., -1] <= 0)
    found = score(np.broadcast_to(quantiles, errors.shape), origins, features.data)
    assert_allclose(found, [np.sum(origins.weights * values) for values in each])


def mixed_fit():
    features, backtest = backtest_of(AIRLINE[:40])
    return features, linear.linear_fit(features, backtest, np.full(48, 1 / 48), DEFAULTS)


def test_density_cdf_and_quantiles_agree():
    features, fit = mixed_fit()
    assert len(set(fit.transforms)) == 3
    law, levels = fit.forecast(None, np.array([20])), np.array([1e-9, 0.01, 0.3, 0.9, 0.9999])
    x = law.quantiles(levels)
    assert x[0, 0] < 0 and x[0, -1] > fit.knee
    assert_allclose(law.cdf(x)[0], levels, rtol=1e-7)
    assert_allclose(np.exp(law.log_pdf(x)), law.cdf_pdf(x)[1])
    area = integrate.quad(lambda y: np.exp(law.log_pdf(np.array([[y]]))).item(), *x[0, 1:4:2])[0]
    assert_allclose(area, 0.89)


def test_paths_have_the_law_and_the_general_models_correlation():
    features, fit = mixed_fit()
    rng, ahead = np.random.default_rng(0), future(features, 14)
    paths, levels = fit.sample_paths(ahead, 20_000, rng)[..., 0], np.array([0.05, 0.5, 0.9])
    assert_share(paths[..., None] < fit.forecast(ahead, np.arange(14)).quantiles(levels), levels)
    # Whether two steps fall on one side of their centres does not depend on the errors' shape.
    features, backtest = backtest_of(AIRLINE, one := Defaults(draws=1))
    fit, ahead = only(27, features, backtest, one), future(features, 14)
    centres = fit.forecast(ahead, np.arange(14)).quantiles(np.array([0.5]))
    sides = [each.sample_paths(ahead, 20_000, rng) > centres for each in (fit, fit.details)]
    ours, general = ((side == side[:, :1])[:, 1:, 0] for side in sides)
    assert_allclose(ours.mean(axis=0), general.mean(axis=0), atol=4.5 * np.sqrt(2 * 0.25 / 20_000))


@pytest.mark.parametrize("support", [Support(), Support(True, 0.0), Support(False, 120.0, 260.0)])
def test_the_quick_moments_are_those_of_the_cdf(support):
    law = Warped(mixed_fit()[1].forecast(None, np.array([5, 20])), Warp(), support)
    (mean, variance), (exact_mean, exact_variance) = law.moments(), Law.moments(law)
    if support.discrete:  # the sum over whole numbers needs no quadrature
        counts = np.arange(50_000.0)
        mass = np.diff(law.cdf(np.tile(counts, (2, 1))), prepend=0)
        exact_mean = mass @ counts
        assert_allclose(Law.moments(law)[0], exact_mean, rtol=1e-4)
        exact_variance = mass @ counts**2 - exact_mean**2
    assert_allclose(mean, exact_mean, rtol=1e-4)
    assert_allclose(variance, exact_variance, rtol=3e-3)
