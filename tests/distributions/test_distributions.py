"""The named distributions against scipy and quadrature."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_moments
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from skpro.utils import check_estimator

from sktime_skew import distributions
from sktime_skew.distributions import (
    ClosedSkewNormal,
    ExtendedSkewNormal,
    SkewT,
    TwoPieceNormal,
    UnifiedSkewNormal,
)
from sktime_skew.distributions.base import LawDistribution
from sktime_skew.laws.orthant import Orthant

CLASSES = [getattr(distributions, name) for name in distributions.__all__]


@pytest.mark.parametrize("kind", [kind for kind in CLASSES if issubclass(kind, LawDistribution)])
def test_skpro_contract(kind):
    assert check_estimator(kind, raise_exceptions=True, verbose=False)


CONTINUOUS = [
    TwoPieceNormal(1, 2, 0.7),
    TwoPieceNormal(0, 1, 3, "reciprocal"),
    ExtendedSkewNormal(1, 2, 0.3, 1.0),
    ExtendedSkewNormal(0, 1, -0.999, 0.0),
    ExtendedSkewNormal(0, 1, 0.8, -12.0),
    ExtendedSkewNormal(0, 1, -0.45, -3.9),
    SkewT(1, 2, 0.97, 9),
    SkewT(0, 1, -0.6, np.inf),
]


@pytest.mark.parametrize("law", CONTINUOUS)
def test_every_method_follows_from_the_density(law):
    levels = np.array([1e-12, 1e-4, 0.05, 0.3, 0.5, 0.8, 0.99, 1 - 1e-4, 1 - 1e-12])
    knots = [law.ppf(level) for level in levels]

    def area(function, end=np.inf):
        edges = np.unique(np.minimum([*knots, float(law.mu)], end))
        return sum(
            integrate.quad(function, a, b)[0] for a, b in zip(edges, edges[1:], strict=False)
        )

    assert_allclose([area(law.pdf, knot) for knot in knots[1:]], levels[1:], atol=1e-8)
    mean, x = area(lambda v: v * law.pdf(v)), knots[3]
    assert_allclose(
        [law.mean(), law.var()], [mean, area(lambda v: (v - mean) ** 2 * law.pdf(v))], atol=1e-7
    )
    assert_allclose(law.energy(x), area(lambda v: abs(v - x) * law.pdf(v)), rtol=1e-5)
    assert_allclose(law.energy(1e6), 1e6 - mean)
    assert_allclose(law.energy(), 2 * area(lambda v: law.cdf(v) * (1 - law.cdf(v))), rtol=1e-5)


def test_skew_normal_is_scipys():
    x, peer = np.linspace(-30, 12, 43)[:, None], stats.skewnorm(3, 1, 2)
    law = ExtendedSkewNormal(np.ones((43, 1)), 2, 3 / np.sqrt(10))
    assert_allclose(law.log_pdf(x), peer.logpdf(x))
    assert_allclose(law.cdf(x), peer.cdf(x), atol=1e-10)


def test_unknown_label_is_an_error():
    with pytest.raises(KeyError, match="7"):
        TwoPieceNormal([[0.0], [1.0]]).cdf(pd.DataFrame([0.0], [7]))


OMEGA, D = np.array([[2, 0.8], [0.8, 1]]), np.array([[3, -1], [0.5, 2]])
NU, DELTA = np.array([1, -0.5]), np.array([[1, 0.4], [0.4, 2]])
CLOSED = ClosedSkewNormal([1, -1], OMEGA, D, NU, DELTA)


def test_closed_skew_normal_density_is_the_papers():
    x = np.array([1.5, 0.2])
    expected = stats.multivariate_normal([1, -1], OMEGA).pdf(x)
    expected *= stats.multivariate_normal(NU, DELTA).cdf(D @ (x - [1, -1]))
    expected /= stats.multivariate_normal(NU, DELTA + D @ OMEGA @ D.T).cdf([0, 0])
    assert_allclose(CLOSED.pdf(x), expected, rtol=1e-6)


def test_marginals_conditionals_and_conversions_agree():
    x, grid = np.array([1.5, 0.2]), np.linspace(-9, 9, 361)
    joint = CLOSED.pdf(np.column_stack([np.full(361, x[0]), grid]))
    assert_allclose(CLOSED.marginal([0]).pdf(x[0]), np.trapezoid(joint, grid), rtol=1e-6)
    assert_allclose(
        CLOSED.condition([0], [x[0]]).pdf(grid), joint / np.trapezoid(joint, grid), atol=1e-6
    )
    A = np.array([[1, 2], [0, -3]])
    assert_allclose(CLOSED.affine(A, 1).pdf(A @ x + 1) * 3, CLOSED.pdf(x))
    sun = CLOSED.to_unified()
    rebuilt = UnifiedSkewNormal(
        sun.loc, sun.scale_matrix, sun.delta, sun.gamma, sun.latent_corr
    ).to_closed()
    again = ClosedSkewNormal(
        rebuilt.loc, rebuilt.scale_matrix, rebuilt.skew_matrix, rebuilt.skew_mean, rebuilt.skew_cov
    )
    assert_allclose(again.pdf(x), CLOSED.pdf(x))


@pytest.mark.parametrize("directions", [1, 2, 3, 6])
def test_moments_and_draws_match_plain_rejection(directions):
    rng = np.random.default_rng(directions)
    D = rng.normal(1, 1, (directions, 2))
    law, x = ClosedSkewNormal([0, 0], OMEGA, D), rng.multivariate_normal([0, 0], OMEGA, 200_000)
    kept = x[(x @ D.T > rng.normal(size=(len(x), directions))).all(axis=1)]
    assert_moments(kept, law.mean(), law.var())
    draws = law.sample(50_000, random_state=0)
    assert_moments(draws, law.mean(), law.var())
    assert_mean((draws - law.mean()).prod(axis=1), law.cov()[0, 1])


def test_rare_orthant_in_many_dimensions():
    k = 60  # equal correlations of one half reduce to a single integral
    exact = integrate.quad(
        lambda z: stats.norm.pdf(z) * special.ndtr(z - 2 * np.sqrt(2)) ** k, -5, 12
    )[0]
    estimate, error = Orthant(np.full(k, -2.0), (np.eye(k) + 1) / 2).log_probability()
    assert abs(estimate - np.log(exact)) < 5 * error < 0.02


def test_set_params_changes_a_law_that_has_been_used():
    law = SkewT()
    assert law.mean() == 0 and law.set_params(mu=10.0).mean() == 10


def test_a_table_of_laws_slices_by_label_and_lists_its_parameters():
    law = TwoPieceNormal(mu=[[1, 2, 3], [4, 5, 6]], columns=list("abc"))
    assert law.loc[1:, "b":"c"].mean().to_numpy().tolist() == [[5, 6]]
    assert law.to_df()["b", "mu"].tolist() == [2, 5]


@pytest.mark.parametrize("bounds", [[0, 20], [20, 0], [0, 20, 3]])
def test_a_far_constraint_holds_in_any_position(bounds):
    law, x = ClosedSkewNormal([0], 1, [[2]] * len(bounds), bounds), np.linspace(0, 16, 3201)
    logs = stats.norm.logpdf(x) + special.log_ndtr(2 * x[:, None] - bounds).sum(axis=1)
    weights = special.softmax(logs)
    assert_allclose(
        [*law.mean(), *law.var()], [weights @ x, np.cov(x, aweights=weights, ddof=0)], 1e-6
    )
    assert_allclose(law.pdf(x[1600]), weights[1600] / 0.005, 1e-6)


def test_multivariate_laws_do_not_depend_on_units():
    law = ClosedSkewNormal([0, 1, 2], 0.5 + 0.5 * np.eye(3), [[1, -2, 0.5]])
    units, x = np.array([1e6, 1e-6, 1]), np.array([0.3, 2, 1])
    scaled = law.affine(np.diag(units))
    assert_allclose(scaled.log_pdf(x * units), law.log_pdf(x))
    assert_allclose(scaled.skew_matrix * units, law.skew_matrix)
    given = scaled.condition([0, 1], (x * units)[:2])
    assert_allclose(given.mean(), law.condition([0, 1], x[:2]).mean())


@pytest.mark.parametrize("skewness", [0.7, -0.7, 0.99])
def test_a_quantile_next_to_one_is_near_the_true_one(skewness):
    peer = stats.skewnorm(skewness / np.sqrt(1 - skewness**2))
    assert peer.isf(1e-12) < ExtendedSkewNormal(skewness=skewness).ppf(1 - 5e-14) < peer.isf(1e-15)
