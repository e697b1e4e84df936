"""The whole laws of the states and of u, against quadrature over u of the dense Gaussian model."""

import numpy as np
import pandas as pd
import pytest
from helpers import DenseGaussian, assert_moments
from numpy.testing import assert_allclose
from scipy import stats

import sktime_skew as ss
from sktime_skew.datasets import load_johnson_johnson
from sktime_skew.distributions import ClosedSkewNormal, SkewNormalMixture
from sktime_skew.models.statespace import passes

Y = pd.Series([3.0, np.nan, 1.5, 4.0], pd.period_range("2020-01", periods=4, freq="M"))
M0, C0, V, W, LOADING = np.array([1.0, 0.2]), np.diag([0.5, 0.1]), 4.0, np.diag([0.3, 0]), [2, -0.3]
MODEL = {"trend": "linear", "obs_var": V, "state_var": W, "initial_mean": M0, "initial_cov": C0}
F, G = np.tile([[1.0, 0]], (6, 1, 1)), np.tile([[1.0, 1], [0, 1]], (6, 1, 1))
_nodes, _weights = np.polynomial.legendre.leggauss(60)
HALF, RULE = 6 * (_nodes + 1), 6 * _weights  # on (0, 12)

# Each start as nodes on u, the prior density and the rule there, and the state's law given u.
_S = 1 + np.dot(LOADING, C0 @ LOADING)
_B = C0 @ LOADING / _S
STARTS = {
    "two_piece": (
        ss.TwoPieceNormalDLM(loading=LOADING, loc=0.4, scale=0.8, asymmetry=0.6, **MODEL),
        0.4 + np.r_[HALF, -HALF],
        np.r_[stats.norm.pdf(HALF / (0.8 * 1.6)), stats.norm.pdf(HALF / (0.8 * 0.4))],
        (M0, np.array(LOADING), C0),
    ),
    "extended": (
        ss.ExtendedSkewNormalDLM(loading=LOADING, loc=-0.5, scale=1.5, **MODEL),
        HALF,
        stats.norm.pdf(HALF, -0.5, 1.5),
        (M0, np.array(LOADING), C0),
    ),
    "closed": (
        ss.ClosedSkewNormalDLM(skew_matrix=[LOADING], skew_mean=0.7, **MODEL),
        HALF,
        stats.norm.pdf(HALF, -0.7, np.sqrt(_S)),
        (M0 + 0.7 * _B, _B, C0 - _S * np.outer(_B, _B)),
    ),
    "gaussian": (ss.GaussianDLM(**MODEL), HALF, np.ones(60), (M0, np.zeros(2), C0)),
}


def given_u(name, known):
    """Over the nodes: posterior weights, and the path's means; and the path's covariance."""
    _, nodes, prior, (mean, loading, cov) = STARTS[name]
    y = np.where(np.arange(4) < known, Y, np.nan)
    models = [DenseGaussian(F, G, V, W, mean + loading * u, cov) for u in nodes]
    fits = np.exp([model.log_likelihood(y) if known else 0.0 for model in models])
    weights = prior * np.resize(RULE, len(nodes)) * fits
    means = np.array([model.states(y)[0] for model in models])
    return weights / weights.sum(), means, models[0].states(y)[1]


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize(
    ("kind", "time", "row", "known"),
    [
        ("predicted", "2020-01", 0, 0),
        ("predicted", None, 3, 3),
        ("filtered", Y.index[2], 2, 3),
        ("smoothed", "2020-02", 1, 4),
        ("predicted", "2020-06", 5, 4),
    ],
)
def test_density_at_one_time(name, kind, time, row, known):
    law = STARTS[name][0].fit(Y).state_distribution(kind, time)
    (weights, means, cov), own = given_u(name, known), slice(2 * row, 2 * row + 2)
    points = weights @ means[:, own] + [[0, 0], [2, -0.3], [-1, 0.2]]
    normal = stats.multivariate_normal(cov=cov[own, own])
    assert_allclose(law.pdf(points), normal.pdf(points[:, None] - means[:, own]) @ weights, 1e-6)
    assert_allclose(law.mean(), points[0], 1e-6)


@pytest.mark.parametrize("name", STARTS)
def test_whole_path(name):
    law, (weights, means, cov) = STARTS[name][0].fit(Y).state_distribution(), given_u(name, 4)
    gaps = (means - weights @ means)[:, :8]
    assert_allclose(law.mean(), weights @ means[:, :8], 1e-6)
    assert_allclose(law.cov(), cov[:8, :8] + (weights * gaps.T) @ gaps, atol=1e-7)
    assert_moments(law.sample(20_000, random_state=0), law.mean(), law.var())


@pytest.mark.parametrize("name", ["two_piece", "extended", "closed"])
@pytest.mark.parametrize(("time", "known"), [("2020-01", 1), (None, 4)])
def test_posterior_of_u(name, time, known):
    forecaster, nodes, *_ = STARTS[name]
    law, weights = forecaster.fit(Y).skew_distribution(time), given_u(name, known)[0]
    assert_allclose(law.pdf(nodes) * np.resize(RULE, len(nodes)), weights, atol=1e-9)
    assert_allclose(law.mean(), weights @ nodes, 1e-6)
    assert name == "two_piece" or law.pdf(-0.01) == 0


def test_laws_agree_with_the_moments_across_blocks_and_transforms(monkeypatch):
    monkeypatch.setattr(passes, "_BLOCK_WORK", 1)
    y = load_johnson_johnson()
    X = pd.DataFrame({"x": np.sin(np.arange(len(y)) ** 2.0)}, y.index)
    forecaster = ss.TwoPieceNormalDLM(sp=4, transform="log", inference="mle").fit(y, X)
    for kind in ("predicted", "filtered", "smoothed"):
        law = forecaster.state_distribution(kind, y.index[40])
        assert_allclose(np.r_[law.mean(), law.var()], forecaster.states(kind).iloc[40], atol=1e-9)


def test_conditioning_a_mixture_divides_its_density():
    sides = [
        ClosedSkewNormal([k, 0], [[1, 0.5], [0.5, 2]], skew_matrix=[[3 - 5 * k, 1]]) for k in (0, 1)
    ]
    law = SkewNormalMixture([3, 1], sides)
    expected = law.pdf([0.4, -1.0]) / law.marginal([0]).pdf(0.4)
    assert_allclose(law.condition([0], [0.4]).pdf(-1.0), expected)
    assert_allclose(law.affine([[1, 2]], 3).mean(), law.mean() @ [1, 2] + 3)


def test_bad_requests_are_named():
    forecaster = ss.GaussianDLM(**MODEL).fit(Y)
    with pytest.raises(ValueError, match="time must be from 2020-01"):
        forecaster.state_distribution("filtered", "2019-12")
    with pytest.raises(ValueError, match="same kind as at fit"):
        forecaster.state_distribution("filtered", 3)
    with pytest.raises(ValueError, match="at most 4,000 steps times states"):
        forecaster.fit(pd.Series(np.arange(2001.0))).state_distribution()
