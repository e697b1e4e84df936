"""Generating functions, closure and quantiles of the skew-normal vectors, derived other ways."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import sktime_skew as ss
from sktime_skew.distributions import ClosedSkewNormal, SkewNormalMixture, UnifiedSkewNormal

PSI, OMEGA = np.array([1.0, -1]), np.array([[2, 0.8], [0.8, 1]])
D, NU, DELTA = np.array([[3, -1], [0.5, 2]]), np.array([1, -0.5]), np.array([[1, 0.4], [0.4, 2]])
CLOSED = ClosedSkewNormal(PSI, OMEGA, D, NU, DELTA)
LEVELS = np.array([0.01, 0.05, 0.3, 0.5, 0.9, 0.99])


def skew_normal(slant, loc=0.0, scale=1.0):
    return ClosedSkewNormal([loc], scale**2, [[slant / scale]])


def truncated(mean, cov):
    """N(mean, cov) on the positive orthant."""
    sd = np.sqrt(np.diag(cov))
    corr = cov / np.outer(sd, sd)
    return UnifiedSkewNormal(mean, cov, corr, mean / sd, corr)


def rejection(directions, seed):
    rng = np.random.default_rng(seed)
    D, x = rng.normal(1, 1, (directions, 2)), rng.multivariate_normal([0, 0], OMEGA, 200_000)
    kept = x[(x @ D.T > rng.normal(size=(len(x), directions))).all(axis=1)]
    return ClosedSkewNormal([0, 0], OMEGA, D), kept


def assert_parameters(law, *expected):
    names = ("loc", "scale_matrix", "skew_matrix", "skew_mean", "skew_cov")
    for name, value in zip(names, expected, strict=True):
        assert_allclose(getattr(law, name), value, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("directions", [1, 2, 3, 6])
def test_mgf_and_quantiles_match_plain_rejection(directions):
    (law, kept), t = rejection(directions, directions), np.array([[0.3, -0.5], [-1, 0.2], [0, 0]])
    assert_mean(np.exp(kept @ t.T), law.mgf(t))
    assert_allclose(law.to_unified().log_mgf(t[0]), np.log(law.mgf(t)[0]))
    second = law.marginal([1])
    assert_share(kept[:, 1:] <= second.ppf(LEVELS), LEVELS)
    assert_allclose(second.cdf(second.ppf(LEVELS)), LEVELS, atol=1e-9)
    both = law._coordinate_law().ppf(np.tile(LEVELS, (2, 1)))
    assert_share(kept[..., None] <= both, LEVELS)


@pytest.mark.parametrize("slant", [0, 0.4, -3, 200])
def test_one_direction_is_scipys_skew_normal(slant):
    law, peer = skew_normal(slant, 1, 2), stats.skewnorm(slant, 1, 2)
    x, t = np.linspace(-6, 8, 12).reshape(3, 4), np.array([-40, 0.5, 40])
    assert_allclose(law.cdf(x), peer.cdf(x), atol=1e-9)
    assert_allclose(law.to_unified().ppf(LEVELS), peer.ppf(LEVELS), atol=1e-7)
    assert law.ppf([0, 1]).tolist() == [-np.inf, np.inf]
    assert np.ndim(law.cdf(0)) == np.ndim(law.ppf(0.5)) == np.ndim(law.mgf(1)) == 0
    tilt = special.log_ndtr(2 * t * slant / np.hypot(1, slant))
    assert_allclose(law.log_mgf(t), np.log(2) + t + 2 * t**2 + tilt)


@pytest.mark.parametrize("sharpness", [0.3, 2, 50])
@pytest.mark.parametrize("directions", [2, 3])
def test_cdf_of_a_few_directions_is_the_integral_of_the_density(directions, sharpness):
    slants, x = sharpness * np.array([1, 0.5, -0.2])[:directions], np.linspace(-8, 8, 32_001)
    cuts = slants * np.array([-0.5, 0, 2])[:directions]
    density = stats.norm.pdf(x) * special.ndtr(x[:, None] * slants - cuts).prod(axis=1)
    area = integrate.cumulative_simpson(density, x=x, initial=0)
    law = ClosedSkewNormal([0], 1, slants[:, None], cuts)
    assert_allclose(law.cdf(x[::1000]), area[::1000] / area[-1], atol=1e-4)


def test_a_mixture_weighs_its_components_cdfs_and_mgfs():
    law = SkewNormalMixture([3, 0, 1], [skew_normal(4), skew_normal(1), skew_normal(-2, 30, 0.5)])
    peers, x = (stats.skewnorm(4), stats.skewnorm(-2, 30, 0.5)), law.ppf(LEVELS)
    assert_allclose(0.75 * peers[0].cdf(x) + 0.25 * peers[1].cdf(x), LEVELS, atol=1e-9)
    assert_allclose(law.cdf(x), LEVELS, atol=1e-9)
    grid = np.linspace(-10, 40, 5001)
    assert_allclose(law.mgf(-0.1), np.trapezoid(np.exp(-0.1 * grid) * law.pdf(grid), grid))


@pytest.mark.parametrize("mean", [-30.0, -1, 0.5, 12])
def test_a_truncated_normal_is_scipys(mean):
    law, peer = truncated(np.array([mean]), [[4.0]]), stats.truncnorm(-mean / 2, np.inf, mean, 2)
    assert_allclose(law.ppf([0, *LEVELS, 1]), peer.ppf([0, *LEVELS, 1]), atol=1e-6)
    assert_allclose(law.affine(-1).ppf([*LEVELS, 1]), -peer.ppf([*(1 - LEVELS), 0]), atol=1e-6)
    assert_allclose(law.cdf(peer.ppf(LEVELS)), LEVELS, atol=1e-7)
    assert law.cdf(-1e-12) == 0


@pytest.mark.parametrize("size", [2, 3, 6])
@pytest.mark.slow
def test_each_coordinate_of_a_truncated_vector_matches_rejection(size):
    mean, cov = np.linspace(-0.5, 1, size), 0.5 + np.diag(np.linspace(0.5, 2, size))
    x = np.random.default_rng(size).multivariate_normal(mean, cov, 300_000)
    law, kept = truncated(mean, cov), x[(x > 0).all(axis=1)]
    for row in (np.eye(size)[0], np.eye(size)[-1], np.ones(size)):
        own = law.affine(row)
        assert_share((kept @ row)[:, None] <= own.ppf(LEVELS), LEVELS)
        assert abs(own.ppf(0)) < 1e-12


def test_conditioning_a_truncated_vector_leaves_a_truncated_normal():
    law, centre, sd = truncated(PSI, OMEGA), -1 + 0.4 * (2 - 1), np.sqrt(1 - 0.32)
    expected = stats.truncnorm(-centre / sd, np.inf, centre, sd).ppf(LEVELS)
    assert_allclose(law.condition([0], [2.0]).ppf(LEVELS), expected, atol=1e-6)
    mirrored = SkewNormalMixture([1, 1], [law, law.affine(-np.eye(2))])
    assert_allclose(mirrored.condition([0], [2.0]).ppf(LEVELS), expected, atol=1e-6)
    with pytest.raises(ValueError, match="values must be possible"):
        law.condition([0], [-2.0])


def test_a_coordinate_with_no_spread_is_a_point():
    law = CLOSED.affine([[0, 0]], 3)
    assert law.ppf([0, 0.3, 1]).tolist() == [3, 3, 3] and law.cdf([2.9, 3]).tolist() == [0, 1]


@pytest.mark.slow
def test_quantiles_of_a_probit_state_after_300_values_match_a_grid_filter():
    y = (np.random.default_rng(0).normal(size=300) < np.linspace(-1, 1.5, 300)).astype(int)
    grid = np.linspace(-8, 8, 801)
    mass, step = stats.norm.pdf(grid), stats.norm.pdf(grid[:, None], grid, 0.1)
    for sign in 2 * y - 1:
        mass = step @ mass * special.ndtr(sign * grid)
        mass /= mass.sum()
    forecaster = ss.DynamicProbitForecaster(state_var=0.01, initial_mean=0, initial_cov=1)
    law = forecaster.fit(pd.Series(y)).state_distribution("filtered").marginal([0])
    found = np.interp(law.ppf(LEVELS), grid, np.cumsum(mass) - mass / 2)
    weights = law._only_coordinate.parts[0][0]
    error = np.sqrt(LEVELS * (1 - LEVELS) * np.sum(weights**2))  # of as many weighted draws
    assert np.all(np.abs(found - LEVELS) < Z * error) and error.max() < 0.01


def test_a_linear_map_has_the_parameters_of_lemma_1():
    A = np.array([[1.0, 2], [0, -3]])
    assert_parameters(CLOSED.affine(A), A @ PSI, A @ OMEGA @ A.T, D @ np.linalg.inv(A), NU, DELTA)
    # The lemma allows a tall matrix, with any left inverse; a wide one is beyond it.
    tall, t = np.array([[1.0, 2], [0, -3], [1, 1]]), np.array([0.2, -0.1, 0.4])
    assert_allclose(CLOSED.affine(tall).skew_matrix @ tall, D)
    assert_allclose(CLOSED.affine(tall).skew_cov, DELTA)
    assert_allclose(CLOSED.affine(tall).mgf(t), CLOSED.mgf(t @ tall))
    assert_allclose(CLOSED.affine(A[:1]).mgf(0.3), CLOSED.mgf(0.3 * A[0]))


def test_adding_a_normal_has_the_parameters_of_lemma_2():
    mean, cov = np.array([0.5, 2]), np.array([[1, -0.3], [-0.3, 0.5]])
    shape = D @ OMEGA @ np.linalg.inv(OMEGA + cov)
    spread = DELTA + (D - shape) @ OMEGA @ D.T
    assert_parameters(CLOSED.add_normal(mean, cov), PSI + mean, OMEGA + cov, shape, NU, spread)


def test_conditioning_has_the_parameters_of_lemma_6_once_nu_is_mended():
    gap, slope = 2.5 - PSI[0], OMEGA[1, 0] / OMEGA[0, 0]
    loc, scale = PSI[1] + slope * gap, OMEGA[1, 1] - slope * OMEGA[0, 1]
    nu = NU - (D[:, 0] + D[:, 1] * slope) * gap
    assert_parameters(CLOSED.condition([0], [2.5]), loc, scale, D[:, 1:], nu, DELTA)


def test_a_sum_of_independent_laws_matches_sums_of_draws():
    (one, x), (other, y) = rejection(1, 0), rejection(2, 1)
    total, count = one.to_unified().add(other), min(len(x), len(y))
    assert isinstance(total, UnifiedSkewNormal) and total.gamma.shape == (3,)
    sums, t = x[:count] + y[:count], np.array([0.2, -0.4])
    assert_mean(np.exp(sums @ t), total.mgf(t))
    assert_share(sums @ [[1], [-2]] <= total.affine([1, -2]).ppf(LEVELS), LEVELS)


def test_the_density_of_a_sum_is_the_convolution():
    single, grid = skew_normal(3, 1, 0.5), np.linspace(-12, 12, 2401)
    mixed = SkewNormalMixture([3, 1], [skew_normal(2), skew_normal(-4, 1, 2)])
    other = SkewNormalMixture([1, 4], [single, skew_normal(-1)])
    normal = ss.GaussianDLM(obs_var=1, state_var=1).fit(pd.Series([0.5])).state_distribution()
    for one, two in [(single, mixed), (mixed, single), (mixed, other), (normal, single)]:
        expected = np.trapezoid(one.pdf(grid) * two.pdf(0.7 - grid), grid)
        assert_allclose(one.add(two).pdf(0.7), expected, rtol=1e-6)
    expected = np.trapezoid(mixed.pdf(grid) * stats.norm.cdf(0.7 - grid, 1, 2), grid)
    assert_allclose(mixed.add_normal(1, 4).cdf(0.7), expected, rtol=1e-6)


@pytest.mark.parametrize("law", [CLOSED, CLOSED.to_unified(), SkewNormalMixture([1], [CLOSED])])
def test_bad_arguments_of_a_vector_law_are_named(law):
    for call, message in [
        (lambda: law.cdf([0, 0]), r"this has 2.*marginal"),
        (lambda: law.ppf(0.5), r"this has 2.*marginal"),
        (lambda: law.marginal([0]).ppf([0.5, 95]), r"p must be in \[0, 1\]; got 95"),
        (lambda: law.marginal([0]).cdf(np.nan), "x must be finite"),
        (lambda: law.mgf([1, 2, 3]), "t must have 2 coordinates"),
        (lambda: law.add(skew_normal(1)), "other must be .* dim=2"),
        (lambda: law.add(3), "other must be .* affine"),
        (lambda: law.add_normal([1, 2, 3], 1), "mean must be"),
        (lambda: law.add_normal(0, -1), "cov must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(IndexError, match="indices must be whole numbers below 2"):
        law.marginal([2])
