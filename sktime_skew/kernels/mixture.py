"""The cdf and density of mixtures of extended skew-normal laws, eight components at a time."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.lanes import Lanes, absolute, any_less, broadcast, if_less, sqrt
from sktime_skew.kernels.special import (
    LOG_ROOT_2PI,
    exp,
    larger,
    log_cdf_and_hazard,
    normal_pdf_cdf,
    smaller,
    total,
)

_REACH = 8.2  # standard deviations, beyond which a normal tail is lost in rounding


def legendre(count: int) -> Array:
    """Gauss-Legendre nodes and weights (count, 2) on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.column_stack([(nodes + 1) / 2, weights / 2])


_FEW, _MANY = legendre(8), legendre(32)


@helper
def _mild_correction(h: Lanes, rho: Lanes, bound: Lanes, log_mass: Lanes) -> Lanes:
    """Plackett's integral over the correlation: what a mild skew adds to the normal cdf."""
    result = broadcast(0.0)
    for node in range(len(_FEW)):
        r = rho * _FEW[node, 0]
        inverse = 1.0 / (1.0 - r * r)
        exponent = -(0.5 * (h * h + bound * bound) + h * bound * r) * inverse - log_mass
        result += _FEW[node, 1] * exp(exponent) * sqrt(inverse)
    return -rho * result / (2 * np.pi)


@helper
def _strong_cdf(h: Lanes, rho: Lanes, rest: Lanes, bound: Lanes, log_mass: Lanes) -> Lanes:
    """Integrate over the truncated variable, only where the outcome is in doubt."""
    rho = if_less(absolute(rho), 1e-30, 1e-30, rho)
    first = larger(-bound, broadcast(-_REACH))
    last = sqrt(if_less(bound, 0.0, bound * bound, 0.0) + _REACH * _REACH)
    one, other = (h - _REACH * rest) / rho, (h + _REACH * rest) / rho
    low = smaller(larger(smaller(one, other), first), last)
    high = smaller(larger(larger(one, other), first), last)
    beyond = exp(log_cdf_and_hazard(-if_less(0.0, rho, low, high))[0] - log_mass)
    result, inverse = broadcast(0.0), 1.0 / rest
    for node in range(len(_MANY)):
        t = low + (high - low) * _MANY[node, 0]
        density = exp(-0.5 * t * t - LOG_ROOT_2PI - log_mass)
        result += _MANY[node, 1] * density * normal_pdf_cdf((h - rho * t) * inverse)[1]
    return result * (high - low) + if_less(0.0, rho, 1.0 - beyond, beyond)


@helper
def skewed_pdf_cdf(h: Lanes, rho: Lanes, rest: Lanes, bound: Lanes) -> tuple[Lanes, Lanes]:
    """The law of rho T + rest Z, for standard normals given T > -bound; rho^2 + rest^2 = 1."""
    log_mass = log_cdf_and_hazard(bound)[0]
    tilt = log_cdf_and_hazard((bound + rho * h) / rest)[0]
    pdf = exp(tilt - log_mass - 0.5 * h * h - LOG_ROOT_2PI)
    if any_less(0.5, absolute(rho)) or any_less(bound, -4.0):
        return pdf, _strong_cdf(h, rho, rest, bound, log_mass)
    return pdf, normal_pdf_cdf(h)[1] + _mild_correction(h, rho, bound, log_mass)


@kernel
def normal_mixture(components: Array, x: Array, cdf: Array, pdf: Array) -> None:
    """Evaluate at ``x`` (cells, points). ``components[cell, group]``: weight, mean, 1 / sd."""
    parts = as_lanes(components)
    for cell in range(x.shape[0]):
        for point in range(x.shape[1]):
            below, density = broadcast(0.0), broadcast(0.0)
            for group in range(parts.shape[1]):
                part = parts[cell, group]
                f, F = normal_pdf_cdf((x[cell, point] - part[1]) * part[2])
                below += part[0] * F
                density += part[0] * f * part[2]
            cdf[cell, point], pdf[cell, point] = total(below), total(density)


@kernel
def skewed_mixture(components: Array, x: Array, cdf: Array, pdf: Array) -> None:
    """As ``normal_mixture``, with three more rows: rho, rest and bound."""
    parts = as_lanes(components)
    for cell in range(x.shape[0]):
        for point in range(x.shape[1]):
            below, density = broadcast(0.0), broadcast(0.0)
            for group in range(parts.shape[1]):
                part = parts[cell, group]
                h = smaller(
                    larger((x[cell, point] - part[1]) * part[2], broadcast(-1e9)), broadcast(1e9)
                )
                f, F = skewed_pdf_cdf(h, part[3], part[4], part[5])
                below += part[0] * F
                density += part[0] * f * part[2]
            cdf[cell, point], pdf[cell, point] = total(below), total(density)
