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
from sktime_skew.auto.backtest import score
from sktime_skew.auto.families import linear
from sktime_skew.auto.features import read
from sktime_skew.defaults import DEFAULTS, Defaults
from sktime_skew.fits.linear_general import general_members
from sktime_skew.forecasters._base.arguments import Context
from sktime_skew.kernels.box_cox_mixture import LOC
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
    settings = replace(forecaster._spec(Context(series, 0)).settings, defaults=defaults)
    features = read(settings, series.past())
    return features, linear.backtest_linear([features])[0]


def only(candidate, features, backtest):
    """Return one candidate's fit, without the adjustments that follow the backtest."""
    weights = np.eye(backtest.scores[:, :, 0].size)[candidate]
    return replace(linear.linear_fit(features, backtest, weights), skewness=None, slope_doubt=None)


def general_fit(fit):
    ((general, _, _),) = general_members(fit)
    return general


def future(features, steps):
    return Data(np.full((steps, 1), np.nan), np.zeros((steps, 0)), len(features.y))


@pytest.mark.parametrize("name", SERIES)
def test_every_candidate_is_the_general_filter(name):
    features, backtest = backtest_of(SERIES[name])
    assert any(episode.is_shift for episode in features.episodes) == (name == "shift")
    for candidate in range(0, backtest.scores[:, :, 0].size, 3):
        fit = only(candidate, features, backtest)
        curved = fit.transforms[0] > 0  # there the centre is lowered from the second step on
        general, ahead = general_fit(fit), future(features, 15)
        model, law = general.model, fit.forecast(ahead, np.arange(15))
        (mean, _), _ = model._at_scale(
            general.draws, ahead, "predicted", model._observed, general.draws.state
        )
        same = slice(1) if curved else slice(None)
        assert_allclose(
            law.field(LOC)[same, 0].T, mean[:, same, 0, 0] + model.linear.shift, rtol=1e-5
        )


@pytest.mark.parametrize("length", [4, 6, 12, 60])
def test_each_draw_forecasts_the_students_t_of_the_general_filter(length):
    """The batched law stands in for Student's t: its 90% and 50% intervals are within 5% of that."""
    features, backtest = backtest_of(
        STEP[35:][:length] if length < 60 else AIRLINE, Defaults(draws=1)
    )
    for form in range(len(DEFAULTS.forms)):  # on the identity scale, with no season
        fit, ahead = only(form, features, backtest), future(features, 15)
        general, levels = general_fit(fit), np.array([0.75, 0.95])
        model, draws = general.model, general.draws
        (mean, var), df = model._at_scale(draws, ahead, "predicted", model._observed, draws.state)
        ours = (
            fit.forecast(ahead, np.arange(15)).quantiles(levels)
            - mean[0, :, 0]
            - model.linear.shift
        )
        assert_allclose(ours, np.sqrt(var[0]) * stats.t.ppf(levels, df[0, 0]), rtol=0.05)


@pytest.mark.parametrize("name", SERIES)
def test_the_backtest_scores_the_forecasts_that_the_model_would_have_made(name):
    defaults = Defaults(draws=1)  # then a candidate is one model, and no mixture is approximated
    features, backtest = backtest_of(SERIES[name], defaults)
    origins = features.origins
    for candidate in range(0, backtest.scores[:, :, 0].size, 5):
        fit = only(candidate, features, backtest)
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
    features, backtest = backtest_of(AIRLINE[:40], Defaults(draws=24, carried=32))
    return features, linear.linear_fit(features, backtest, np.ones(backtest.scores[:, :, 0].size))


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
    features, backtest = backtest_of(AIRLINE, Defaults(draws=1))
    fit, ahead = only(27, features, backtest), future(features, 14)
    centres = fit.forecast(ahead, np.arange(14)).quantiles(np.array([0.5]))
    sides = [each.sample_paths(ahead, 20_000, rng) > centres for each in (fit, general_fit(fit))]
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
