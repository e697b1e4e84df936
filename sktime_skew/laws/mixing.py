"""Laws of a normal's variance that make it logistic, power-exponential or stable (West, 1987).

None has a closed form. Each is a table of the log density of the log variance, from which come both
the sampler's Metropolis steps and the filter's nodes.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize, special

from sktime_skew._types import Array
from sktime_skew.kernels.scale_mixture import GRID_REACH, GRID_SIZE, GRID_UNIT
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise

_EVEN = np.linspace(-GRID_REACH, GRID_REACH, GRID_SIZE)
GRID = GRID_UNIT * np.sinh(_EVEN)
_NODES = 16


def _kolmogorov(x: Array) -> Array:
    """Of log (2 K)^2, with K from Kolmogorov's law. Each of its two series suits one side."""
    s, k = np.exp(x)[:, None], np.arange(1.0, 9.0)
    large, small = np.maximum(s, np.pi), np.minimum(s, np.pi)
    terms = (-1) ** (k + 1) * k**2 * np.exp(-0.5 * (k**2 - 1) * large)
    right = np.log(large[:, 0] * terms.sum(axis=1)) - 0.5 * large[:, 0]
    z = (np.pi * (2 * k - 1)) ** 2 / (2 * small)
    left = log_sum_exp(0.5 * np.log(2 * np.pi / small) + np.log(2 * z - 1) - z)
    return np.where(s[:, 0] > np.pi, right, left)


def _positive_stable(x: Array, a: float) -> Array:
    """Of log T, where E exp(-s T) = exp(-s^a): Zolotarev's integral, and a series in the tail."""
    result, far = np.empty(len(x)), x > 1
    j = np.arange(1.0, 60.0)
    sizes = special.gammaln(j * a + 1) - special.gammaln(j + 1) - a * np.outer(x[far], j - 1)
    series = np.exp(sizes) @ ((-1) ** (j + 1) * np.sin(np.pi * a * j))
    result[far] = np.log(series / np.pi) - a * x[far]
    # The integrand's peak narrows toward both ends, so the angle is spaced by its logit.
    logit, step = np.linspace(-14, 8, 1200, retstep=True)
    angle, k = special.expit(logit), a / (1 - a)
    angle_term, rest, whole = (np.log(np.sin(np.pi * angle * part)) for part in (a, 1 - a, 1))
    log_z = np.minimum(k * angle_term + rest - whole / (1 - a) - k * x[~far, None], 600)
    result[~far] = log_sum_exp(np.log(k * step * angle * (1 - angle)) + log_z - np.exp(log_z))
    return result


@lru_cache(maxsize=32)
def log_density(noise: str, index: float) -> Array:
    """On ``GRID``, up to a constant. The noise has unit variance; a stable one, at index two."""
    if noise == "logistic":
        return _kolmogorov(GRID + np.log(np.pi**2 / 3))
    if noise == "stable":
        return _positive_stable(GRID, index / 2)
    # exp(-|v|^index) = E exp(-T v^2): normals of variance 1 / 2T, each short of its constant.
    log_variance = special.gammaln(3 / index) - special.gammaln(1 / index)
    return _positive_stable(-GRID - log_variance - np.log(2), index / 2) + 0.5 * GRID


@lru_cache(maxsize=32)
def quadrature(noise: str, index: float) -> tuple[Array, Array]:
    """The weights and variances of a Gauss rule for that law."""
    mass = normalise(log_density(noise, index) + np.log(np.cosh(_EVEN)))
    # Left alone, the rule would spend its nodes on the far ends of the tails.
    low, high = GRID[np.searchsorted(np.cumsum(mass), [1e-4, 1 - 1e-8])]
    x = np.arcsinh(np.clip(GRID, low, high) / 2)
    # Golub and Welsch: the nodes are the eigenvalues of x among the orthonormal polynomials.
    unit = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
    basis = np.linalg.qr(
        np.sqrt(mass)[:, None] * np.polynomial.legendre.legvander(unit, _NODES - 1)
    )[0]
    places, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    return vectors[0] ** 2, np.exp(2 * np.sinh(places))


@lru_cache(maxsize=32)
def matching_variance(noise: str, index: float) -> float:
    """Of the normal that has the same central 95% interval as that noise."""
    weight, variance = quadrature(noise, index)
    end = optimize.brentq(lambda x: weight @ special.ndtr(x / np.sqrt(variance)) - 0.975, 1, 20)
    return float(end / special.ndtri(0.975)) ** 2
