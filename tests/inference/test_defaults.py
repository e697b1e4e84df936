"""The default inference of the costly models: its gap from the samplers, its seeds and its memory."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import slow
from numpy.testing import assert_allclose
from scipy import stats
from sktime.datasets import load_airline, load_lynx

import sktime_skew as ss
from sktime_skew.datasets import load_us_recessions, simulate
from sktime_skew.inference.importance import _Pool
from sktime_skew.inference.posterior import effective_size
from sktime_skew.inference.proposals import around
from sktime_skew.laws.normal_mixture import normalise

LEVEL = {"trend": "level", "sp": 1, "ar_order": 0}
RNG = np.random.default_rng(0)
JUMPY = pd.Series(0.4 * RNG.standard_t(3, 120).cumsum() + RNG.standard_t(3, 120))
SWING = {"skew_transition": -0.8, "skew_mean": 0, "skew_var": 1, "skew_loading": -1}


def gap(one, other):
    """The largest move of a 90% interval's limits, over its width."""
    first, second = (each.predict_interval([1, 4, 12]).to_numpy() for each in (one, other))
    return np.max(np.abs(first - second) / np.diff(first))


def test_the_scale_mixtures_default_is_near_its_gibbs_sampler():
    exact = ss.ScaleMixtureDLM(inference="mcmc", **LEVEL).fit(JUMPY)
    assert gap(exact, ss.ScaleMixtureDLM(**LEVEL).fit(JUMPY)) < 0.05


@pytest.mark.slow
def test_the_skew_components_default_is_near_markov_chains():
    y = simulate(ss.SkewComponentDLM(trend=None, obs_var=0.1, **SWING), 150, random_state=0)
    model = ss.SkewComponentDLM(**LEVEL | {"trend": None}, skew_var=1)
    assert gap(model.clone().set_params(inference="mcmc").fit(y), model.fit(y)) < 0.05


def test_the_probits_weights_are_those_of_its_own_likelihood():
    y, model = load_us_recessions()[0], ss.DynamicProbitForecaster(**LEVEL, n_draws=1024)
    fit = model.fit(y)._panel.units[()][0]
    space, z = fit.fit.model.space, np.linspace(-6, 8, 57)[:, None]
    logs = fit.fit.model.likelihood(fit.series.past())(space.from_open(z)) + space.log_prior(z)
    mean = normalise(logs) @ z[:, 0]
    sd = np.sqrt(normalise(logs) @ (z[:, 0] - mean) ** 2)
    # Four standard errors of the mean of 400 effective draws.
    assert abs(space.to_open(fit.fit.posterior.point)[0] - mean) < 0.2 * sd


def test_clustered_rounds_find_the_weights_of_two_peaks():
    peaks = [stats.multivariate_normal(np.full(4, side), 0.15) for side in (-1.5, 1.5)]
    pool = _Pool(lambda z: np.logaddexp(np.log(3) + peaks[0].logpdf(z), peaks[1].logpdf(z)), 4)
    pool.add(around(np.zeros(4), 1.5 * np.eye(4), 1024, 0))
    pool.fill(1024, 1)
    weights = normalise(pool.log_weights)
    assert effective_size(weights) > 400
    assert abs(weights @ (pool.z[:, 0] < 0) - 0.75) < 4.5 * np.sqrt(0.75 * 0.25 / 400)


@pytest.mark.parametrize("kind", [ss.SkewTDLM, ss.ScaleMixtureDLM, *slow(ss.SkewComponentDLM)])
@pytest.mark.parametrize(
    "y", [np.log(load_airline()), np.log(load_lynx())], ids=["airline", "lynx"]
)
def test_defaults_converge_and_another_seed_hardly_matters(kind, y):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert gap(kind().fit(y), kind(random_state=1).fit(y)) < 0.05


@pytest.mark.parametrize("kind", [ss.SkewTDLM, ss.ScaleMixtureDLM, ss.SkewComponentDLM])
def test_a_far_step_takes_little_memory_and_is_that_of_the_whole_horizon(kind):
    fitted = kind(inference="mle", **LEVEL).fit(JUMPY)
    assert_allclose(
        fitted.predict_interval([3, 140]), fitted.predict_interval(range(1, 141)).iloc[[2, -1]]
    )
    tracemalloc.start()
    fitted.predict([2000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # every step's paths would take 33 MB an array
