"""Special functions on lanes, good to about 1e-14. The C library offers them for scalars only."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from sktime_skew.kernels.jit import helper, inlined
from sktime_skew.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_less,
    binary_exponent,
    broadcast,
    floor,
    if_less,
    lane,
    polynomial,
    power_of_two,
    sqrt,
)

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LOG_2 = math.log(2.0)
_exp_series = polynomial(np.array([1 / math.factorial(k) for k in range(13)]))
_atanh_series = polynomial(2 / np.arange(1, 20, 2))
_stirling_series = polynomial(special.bernoulli(14)[2::2] / [k * (k - 1) for k in range(2, 15, 2)])
_half_step_series = polynomial(
    special.bernoulli(14)[2::2] * [(2.0 ** (1 - k) - 2) / (k * (k - 1)) for k in range(2, 15, 2)]
)
_PIVOT = 5.0


def _flattened_mills(t: Any) -> Any:
    """Mills' ratio times (x + pivot), with x >= 0 mapped onto [-1, 1]: nearly a polynomial."""
    x = _PIVOT * (1 + t) / (1 - t)
    return (x + _PIVOT) * math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))


_mills_series = polynomial(chebyshev.cheb2poly(chebyshev.chebinterpolate(_flattened_mills, 19)))


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    """The larger of two, and ``a`` where that is NaN."""
    return if_less(a, b, b, a)


@inlined
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return if_less(b, a, b, a)


@inlined
def total(x: Lanes) -> float:
    """The sum over lanes."""
    result = 0.0
    for index in range(WIDTH):
        result += lane(x, index)
    return result


@inlined
def greatest(x: Lanes) -> float:
    """The maximum over lanes."""
    result = lane(x, 0)
    for index in range(1, WIDTH):
        result = max(result, lane(x, index))
    return result


@inlined
def exp(x: Lanes) -> Lanes:
    x = smaller(larger(x, broadcast(-709.0)), broadcast(710.0))
    whole = floor(x * (1 / _LOG_2) + 0.5)
    return _exp_series(x - whole * _LOG_2) * power_of_two(whole)


@inlined
def log(x: Lanes) -> Lanes:
    """The logarithm; about -708 at zero and below, so that sums stay finite."""
    x = larger(x, broadcast(3e-308))
    whole = binary_exponent(x * math.sqrt(2.0))
    mantissa = x * power_of_two(-smaller(whole, broadcast(1022.0)))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return whole * _LOG_2 + ratio * _atanh_series(ratio * ratio)


@inlined
def mills(x: Lanes) -> Lanes:
    """The normal upper tail over the normal density, for x >= 0."""
    inverse = 1.0 / (x + _PIVOT)
    return _mills_series(1.0 - 2 * _PIVOT * inverse) * inverse


@inlined
def normal_pdf_cdf(x: Lanes) -> tuple[Lanes, Lanes]:
    density = exp(-0.5 * x * x - LOG_ROOT_2PI)
    tail = density * mills(absolute(x))
    return density, if_less(x, 0.0, tail, 1.0 - tail)


@helper
def log_cdf_and_hazard(x: Lanes) -> tuple[Lanes, Lanes]:
    """The log of the normal cdf and its derivative, with no underflow far to the left."""
    log_density = -0.5 * x * x - LOG_ROOT_2PI
    density, ratio = exp(log_density), mills(absolute(x))
    body = 1.0 - density * ratio
    log_cdf = log(if_less(x, 0.0, ratio, body)) + if_less(x, 0.0, log_density, 0.0)
    return log_cdf, if_less(x, 0.0, 1.0, density) / if_less(x, 0.0, ratio, body)


@inlined
def _halley_step(x: Lanes, log_tail: Lanes) -> Lanes:
    ratio = mills(x)
    excess = log(ratio) - 0.5 * x * x - LOG_ROOT_2PI - log_tail
    return x + excess * ratio / (1.0 + 0.5 * excess * (1.0 - x * ratio))


@inlined
def normal_tail_point(log_tail: Lanes) -> Lanes:
    """Return the x >= 0 above which the normal has exp(``log_tail``) of its mass, to within 1e-8.

    Abramowitz and Stegun's 26.2.22 gives a start, and one step of Halley's method cubes its error.
    """
    t = sqrt(-2.0 * log_tail)
    x = larger(t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t)), broadcast(0.0))
    return _halley_step(x, log_tail)


@helper
def normal_quantile(log_p: Lanes) -> Lanes:
    """Return the normal quantile at exp(log_p), to full precision."""
    log_tail = if_less(log_p, -_LOG_2, log_p, log(larger(1.0 - exp(log_p), broadcast(1e-17))))
    x = _halley_step(normal_tail_point(log_tail), log_tail)
    return if_less(log_p, -_LOG_2, -x, x)


@inlined
def stirling_remainder(x: Lanes) -> Lanes:
    """log Gamma(x) less its leading terms (x - 1/2) log x - x + log sqrt(2 pi), for x >= 8."""
    inverse = 1.0 / x
    return inverse * _stirling_series(inverse * inverse)


@helper
def log_gamma(x: Lanes) -> Lanes:
    product = broadcast(1.0)
    for k in range(8):
        product *= if_less(x, 8.0, x + k, 1.0)
    z = if_less(x, 8.0, x + 8.0, x)
    return (z - 0.5) * log(z) - z + LOG_ROOT_2PI + stirling_remainder(z) - log(product)


@helper
def log_gamma_half_step(x: Lanes) -> Lanes:
    """log Gamma(x + 1/2) - log Gamma(x), with no cancellation when x is large."""
    ratio = broadcast(1.0)
    if any_less(x, 8.0):
        for _ in range(8):
            ratio, x = ratio * x / (x + 0.5), x + 1.0
    inverse = 1.0 / x
    return 0.5 * log(x * ratio * ratio) + inverse * _half_step_series(inverse * inverse)
