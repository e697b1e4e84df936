"""The precision's starting law, and joint draws of the precision and the weights."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean
from numpy.testing import assert_allclose
from scipy import special, stats

import sktime_skew
from sktime_skew import GammaBetaForecaster, GaussianDLM
from sktime_skew.datasets import simulate
from sktime_skew.priors import Beta, LogNormal

# These tests are of the paper's sampler, so it and the structure are stated.
ScaleMixtureDLM = partial(
    sktime_skew.ScaleMixtureDLM, inference="mcmc", trend="level", sp=1, ar_order=0
)
NORMAL = {"obs_noise": "normal", "state_noise": "normal"}
NOISE_ALONE = {"obs_var": 1.0, "state_var": 0.0, "initial_mean": 0, "initial_cov": 0}
FIXED = {"obs_var": 2.0, "state_var": 0.3, "df": 4, "discount": 0.9}
Y = pd.Series(np.random.default_rng(0).normal(0, 2, 12))


def batches(column):
    """Means of 64 nearly independent stretches: four from each of the 16 chains."""
    drawn = column.unstack().to_numpy()
    return drawn.reshape(4, -1, 16, drawn.shape[1]).mean(axis=1).reshape(64, -1)


def test_the_steady_shape_is_the_default():
    default = ScaleMixtureDLM(**FIXED).fit(Y)
    steady = ScaleMixtureDLM(initial_shape=0.5 / (1 - 0.9), **FIXED).fit(Y)
    assert_allclose(steady.log_likelihood_, default.log_likelihood_)
    assert_allclose(*(f.predict_quantiles([-4, 1, 5]) for f in (steady, default)))
    ours, theirs = (batches(np.log(f.sample_shocks(3200)["precision"])) for f in (steady, default))
    assert_mean(ours - theirs[::-1], 0)


@pytest.mark.parametrize("discount", [0.8, 1])
def test_noise_alone_is_the_normal_gamma_beta_model(discount):
    start = {"discount": discount, "initial_shape": 4, "initial_rate": 9}
    exact = GammaBetaForecaster(family="normal", location=0.0, **start).fit(Y)
    ours = ScaleMixtureDLM(**NORMAL, **NOISE_ALONE, **start).fit(Y)
    assert_allclose(ours.log_likelihood_, exact.log_likelihood_, atol=1e-3)
    assert_allclose(*(f.predict_quantiles([-8, -1, 1]) for f in (ours, exact)), rtol=1e-3)


@pytest.mark.parametrize(("discount", "shape", "rate"), [(0.8, 0.1, 0.1), (0.6, 9, 2), (1, 2, 5)])
def test_precision_draws_follow_theorem_2(discount, shape, rate):
    start = {"discount": discount, "initial_shape": shape, "initial_rate": rate}
    drawn = ScaleMixtureDLM(**NORMAL, **NOISE_ALONE, **start).fit(Y).sample_shocks(4000)
    assert np.all(drawn[["outlier", "level_shift"]] == 1)
    laws = []
    for value in Y:
        shape, rate = discount * shape + 0.5, discount * rate + value**2 / 2
        laws.append([shape / rate, shape / rate**2])
    for t in range(len(Y) - 2, -1, -1):
        laws[t] = discount ** np.array([1, 2]) * laws[t + 1] + (1 - discount) * np.array(laws[t])
    (mean, variance), paths = np.transpose(laws), drawn["precision"].unstack().to_numpy()
    assert_mean(paths, mean)
    assert_mean((paths - mean) ** 2, variance)
    assert_mean((paths - mean)[:, 1:] * (paths - mean)[:, :-1], discount * variance[1:])


def test_a_gap_teaches_nothing_about_the_precision():
    y = Y.mask(Y.index.isin([2, 3, 4, 9]))
    start = {"discount": 1, "initial_shape": 2, "initial_rate": 1}
    forecaster = ScaleMixtureDLM(**NORMAL, **NOISE_ALONE, **start).fit(y)
    shape, rate = 2 + y.count() / 2, 1 + (y**2).sum() / 2
    assert_mean(batches(forecaster.sample_shocks(3200)["precision"]), shape / rate)
    upper = stats.t(2 * shape, scale=np.sqrt(rate / shape)).ppf(0.95)
    assert_allclose(forecaster.predict_quantiles([1], alpha=0.95), upper, rtol=1e-3)


@pytest.mark.parametrize("size", [1, 1000])
def test_a_vague_start_matches_quadrature_over_the_precision(size):
    """The paper's start, on data near its scale and far from it."""
    y = size * simulate(GaussianDLM(obs_var=1.0, state_var=0.1), 200, random_state=0)
    level = {"state_var": 0.1 * size**2, "initial_mean": 0, "initial_cov": size**2}
    start = {"discount": 1, "initial_shape": 0.1, "initial_rate": 0.1}
    drawn = ScaleMixtureDLM(obs_var=1.0, **NORMAL, **level, **start).fit(y).sample_shocks(1600)
    x, times = np.linspace(-30, 8, 4000), np.arange(1, 201)
    roots, axes = np.linalg.eigh(size**2 * (1 + 0.1 * np.minimum.outer(times, times)))
    likelihood = stats.norm.logpdf(y @ axes, 0, np.sqrt(roots + np.exp(-x)[:, None])).sum(axis=1)
    posterior = special.softmax(likelihood + 0.1 * x - 0.1 * np.exp(x))
    assert_mean(batches(np.log(drawn["precision"]))[:, 0], posterior @ x)


@pytest.mark.slow
def test_discount_and_obs_var_match_quadrature_under_a_starting_law():
    y = Y * np.geomspace(0.3, 3, len(Y))
    priors = {"discount": Beta(2, 2), "obs_var": LogNormal(1, 0.7)}
    start = {"initial_shape": 1.5, "initial_rate": 3, "priors": priors}
    forecaster = ScaleMixtureDLM(
        **NORMAL, **NOISE_ALONE | {"obs_var": None}, **start, n_chains=64, n_draws=32_000
    )
    chains = forecaster.fit(y).to_arviz().posterior
    u, x = np.meshgrid((np.arange(200) + 0.5) / 200, np.linspace(-5, 5, 200))
    w, shape, rate = 0.5 + 0.4999 * u, 1.5, 3.0
    total = stats.beta(2, 2).logpdf(u) + stats.norm(0, 0.7).logpdf(x)
    for value in y:
        total += stats.t.logpdf(value, 2 * w * shape, 0, np.sqrt(np.exp(x) * rate / shape))
        shape, rate = w * shape + 0.5, w * rate + value**2 / (2 * np.exp(x))
    posterior = special.softmax(total)
    assert_mean(chains["discount"].to_numpy().mean(axis=1), (posterior * w).sum())
    assert_mean(np.log(chains["obs_var"].to_numpy()).mean(axis=1), (posterior * x).sum())


def test_t_weights_and_precision_are_drawn_jointly():
    """Given lambda, gamma is inverse gamma; so this ratio is chi-squared, whatever lambda is."""
    known = NOISE_ALONE | {"obs_var": 2.0, "df": 3, "discount": 0.8, "state_noise": "normal"}
    drawn = ScaleMixtureDLM(initial_shape=1, **known).fit(Y).sample_shocks(6400)
    assert_allclose(drawn["volatility"] ** 2, 2 / drawn["precision"])
    ratio = (3 + (np.tile(Y, 6400) / drawn["volatility"]) ** 2) / drawn["outlier"]
    assert_mean(batches(ratio), 4)
    assert_mean(batches((ratio - 4) ** 2), 8)


def test_an_update_after_saving_is_a_fit_to_all():
    y = simulate(GaussianDLM(obs_var=1.0, state_var=0.3), 60, random_state=0)
    y[[5, 44]] = np.nan
    arguments = FIXED | {"initial_rate": 3, "discount": 0.98, "state_noise": "stable"}
    whole = ScaleMixtureDLM(**arguments).fit(y)
    parts = pickle.loads(pickle.dumps(ScaleMixtureDLM(**arguments).fit(y[:20])))
    parts.update(y[20:], update_params=False)
    assert_allclose(parts.predict_quantiles([-9, 1, 4]), whole.predict_quantiles([-9, 1, 4]))
    fitted = parts.get_fitted_params()
    assert [fitted[k] for k in ("initial_shape", "initial_rate", "stable_index")] == [1, 3, 1.7]


def test_a_series_has_the_same_draws_alone_and_in_a_panel():
    frames = {
        "b": pd.DataFrame({"u": Y, "v": -2 * Y}),
        "a": pd.DataFrame({"u": Y[:7], "v": Y[:7] + 1}),
    }
    panel = ScaleMixtureDLM(**FIXED).fit(pd.concat(frames, names=["shop", "time"]))
    drawn = panel.sample_shocks(5, random_state=1)
    assert drawn.shape == (5 * 19, 8) and drawn.index.names == ["sample", "shop", "time"]
    alone = ScaleMixtureDLM(**FIXED).fit(frames["a"]["v"])
    own = drawn.xs("a", level="shop")[[f"{name}[v]" for name in alone.sample_shocks(1)]]
    assert_allclose(own, alone.sample_shocks(5, random_state=1))
    assert not np.allclose(own, alone.sample_shocks(5, random_state=2))
    with pytest.raises(ValueError, match="n_samples"):
        alone.sample_shocks(0)


@pytest.mark.parametrize("name", ["initial_shape", "initial_rate"])
@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan, "vague", 1e200])
def test_a_bad_start_is_named(name, value):
    start = {"initial_shape": 1, "initial_rate": 1, name: value}
    with pytest.raises(ValueError, match=f"{name}.* must be a number"):
        ScaleMixtureDLM(**start).fit(Y)
