"""Gamerman's observation families: p(y | mu) = a(y) mu^b(y) exp(-mu c(y)).

A family object holds its parameters, as arrays that broadcast against y. Its predictive law is
that of y when mu is gamma with ``shape`` A and rate exp(``log_rate``).
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import LARGEST

_TINY, _CERTAIN = 1e-300, 1e7


def _log(x: Any) -> Array:
    return np.log(np.maximum(x, _TINY))


def _exp(x: Any) -> Array:
    return np.exp(np.minimum(x, 690.0))


def log_gamma_draws(shape: Array, rng: np.random.Generator) -> Array:
    """Logs of unit-rate gamma numbers, which themselves underflow when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape


def _beta_prime_cdf(log_x: Array, a: Any, b: Any) -> Array:
    """Each side from its own end, where the argument keeps its precision."""
    low, small = log_x < 0, special.expit(-np.abs(log_x))
    part = special.betainc(np.where(low, a, b), np.where(low, b, a), small)
    beyond = np.exp(-b * np.maximum(log_x, 690) - special.betaln(a, b) - np.log(b))
    return np.where(low, part, 1 - np.where(log_x > 690, beyond, part))


class Family(ABC):
    takes: ClassVar[tuple[str, ...]] = ()  # its parameters
    support: ClassVar[str]  # in words, with a model for other values
    discrete: ClassVar[bool] = False
    centred: ClassVar[bool] = False  # whether mu is a precision round `location`

    shape: Any = 1.0
    power: Any = 1.0
    location: Any = 0.0
    minimum: Any = 0.0

    def __init__(self, **parameters: Any) -> None:
        self.parameters = parameters
        self.__dict__.update(parameters)

    @property
    def lower(self) -> Any:
        return 0.0

    @abstractmethod
    def allows(self, y: Array) -> Array: ...

    @abstractmethod
    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        """log a(y), b(y) and log c(y)."""

    @abstractmethod
    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        """A draw of y for each mu."""

    def draw(self, A: Array, log_rate: Array, rng: np.random.Generator) -> Array:
        """A draw from each predictive law."""
        A, log_rate = self.shocked(A, log_rate)
        return self.given(log_gamma_draws(A, rng) - log_rate, rng)

    def shocked(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        """Return the gamma law of mu, from that of the level times g. Only a shock makes them differ."""
        return A, log_rate

    def cdf(self, y: Array, A: Array, log_rate: Array) -> Array:
        raise NotImplementedError

    def moments(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        """Infinite unless a family says otherwise."""
        return np.full(A.shape, np.inf), np.full(A.shape, np.inf)

    def mean_given(self, log_mu: Array) -> Array:
        """Return the mean of y if mu is known: that of the predictive law with a huge shape."""
        return self.moments(np.full(log_mu.shape, _CERTAIN), np.log(_CERTAIN) - log_mu)[0]

    def typical(self, A: Array, log_rate: Array) -> Array:
        """The log of a typical distance from the lower bound, or from the centre."""
        return log_rate - np.log(A)


class Poisson(Family):
    support = 'is not a count. Use family="gamma" for amounts, or leave family at "auto".'
    discrete = True

    def allows(self, y: Array) -> Array:
        return (y >= 0) & (y == np.floor(y))

    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        return -special.gammaln(y + 1), y, 0.0

    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        mu = _exp(log_mu)
        return np.where(mu < 1e18, rng.poisson(np.minimum(mu, 1e18)), np.floor(mu))

    def cdf(self, y: Array, A: Array, log_rate: Array) -> Array:
        return _beta_prime_cdf(log_rate, A, y + 1)

    def moments(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        mean = A * _exp(-log_rate)
        return mean, mean * (1 + _exp(-log_rate))


class NegativeBinomial(Poisson):
    """Poisson, with its rate multiplied at each step by a gamma shock of mean one and this ``shape``."""

    takes = ("shape",)

    def shocked(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        spread = 1 + (A + 1) / self.shape
        return A / spread, log_rate - np.log(spread)


class BorelTanner(Family):
    """The total size of a branching process from ``minimum`` founders, with mu children each."""

    takes = ("minimum",)
    support = 'is not a whole number of at least `minimum`, or 1. Use family="poisson" for zeros.'
    discrete = True

    @property
    def lower(self) -> Any:
        return self.minimum

    def allows(self, y: Array) -> Array:
        return (y >= np.maximum(self.minimum, 1)) & (y == np.floor(y))

    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        extra = y - self.minimum
        log_a = np.log(self.minimum) + (extra - 1) * _log(y) - special.gammaln(extra + 1)
        return log_a, extra, _log(y)

    def mean_given(self, log_mu: Array) -> Array:
        return np.minimum(self.minimum / np.maximum(1 - _exp(log_mu), _TINY), LARGEST)

    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        total = np.full(log_mu.shape, float(np.max(self.minimum)))
        alive, generation = np.arange(len(total)), total.copy()
        while len(alive):
            generation = rng.poisson(generation * np.exp(log_mu[alive]))
            total[alive] += generation
            alive, generation = alive[generation > 0], generation[generation > 0]
        return total

    def draw(self, A: Array, log_rate: Array, rng: np.random.Generator) -> Array:
        """Given a finite outcome. A supercritical process that dies out acts as a subcritical one."""
        log_mu, waiting = np.empty(A.shape), np.arange(len(A))
        for _ in range(1000):
            mu = _exp(log_gamma_draws(A[waiting], rng) - log_rate[waiting]) + _TINY
            above = np.maximum(mu, 1 + 1e-6)
            dual = np.where(mu > 1, -special.lambertw(-above * np.exp(-above)).real, mu)
            log_mu[waiting] = _log(dual)
            waiting = waiting[rng.random(len(mu)) > (dual / mu) ** np.max(self.minimum)]
            if len(waiting) == 0:
                break
        return self.given(log_mu, rng)


class GeneralizedGamma(Family):
    """mu times ``factor`` |y - location|^power is gamma with this ``shape``.

    Six more families are this one, with some of those fixed, and on one side or on both.
    """

    takes: ClassVar[tuple[str, ...]] = ("shape", "power")
    support = "is not positive. Use HurdleForecaster for zeros, or SkewTDLM for real values."
    factor: ClassVar[float] = 1.0

    @property
    def lower(self) -> Any:
        return -np.inf if self.centred else self.location

    def allows(self, y: Array) -> Array:
        return y > self.lower

    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        log_gap, b = _log(np.abs(y - self.location)), self.shape
        log_a = (
            np.log(self.power / (1 + self.centred)) + b * np.log(self.factor) - special.gammaln(b)
        )
        if not self.centred:
            log_a = log_a + (self.power * b - 1) * log_gap
        return log_a, b, np.log(self.factor) + self.power * log_gap

    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        log_c = log_gamma_draws(self.shape + np.zeros_like(log_mu), rng) - log_mu
        gap = np.maximum(_exp((log_c - np.log(self.factor)) / self.power), _TINY)
        return self.location + (gap * rng.choice([-1.0, 1.0], gap.shape) if self.centred else gap)

    def cdf(self, y: Array, A: Array, log_rate: Array) -> Array:
        log_x = self.terms(y)[2] - log_rate
        if not self.centred:
            return np.where(y > self.location, _beta_prime_cdf(log_x, self.shape, A), 0.0)
        tail = _beta_prime_cdf(-log_x, A, self.shape) / 2
        return np.where(y < self.location, tail, 1 - tail)

    def moments(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        def raw(k: Array) -> Array:
            ratio = special.betaln(self.shape + k, np.where(k < A, A - k, 1.0))
            ratio += k * (log_rate - np.log(self.factor)) - special.betaln(self.shape, A)
            return np.where(k < A, _exp(ratio), np.inf)

        first, second = raw(1 / self.power), raw(2 / self.power)
        shift = np.where(np.isfinite(first), 0.0 if self.centred else first, 0.0)
        return np.where(np.isfinite(first), self.location + shift, np.inf), second - shift**2

    def typical(self, A: Array, log_rate: Array) -> Array:
        return (log_rate + np.log(self.shape / (A * self.factor))) / self.power


class GammaFamily(GeneralizedGamma):
    takes = ("shape",)


class Weibull(GeneralizedGamma):
    takes = ("power",)


class Rayleigh(GeneralizedGamma):
    takes, power, factor = ("location",), 2.0, 0.5
    support = "is not above `location`. Lower that, or estimate it again with update_params=True."


class NormalFamily(GeneralizedGamma):
    takes, centred, shape, power, factor = ("location",), True, 0.5, 2.0, 0.5


class Laplace(GeneralizedGamma):
    takes, centred, factor = ("location",), True, np.sqrt(2)


class PowerExponential(GeneralizedGamma):
    takes, centred, factor = ("location", "power"), True, 0.5

    @property
    def shape(self) -> Any:  # type: ignore[override]
        return 1 / self.power


class Pareto(Family):
    takes = ("minimum",)
    support = (
        "is not positive, or is below `minimum`. Lower that, estimate it again with "
        "update_params=True, or use HurdleForecaster for zeros."
    )

    @property
    def lower(self) -> Any:
        return self.minimum

    def allows(self, y: Array) -> Array:
        return (y > 0) & (y >= self.minimum)

    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        return -_log(y), 1.0, _log(_log(y / self.minimum))

    def mean_given(self, log_mu: Array) -> Array:
        return np.minimum(self.minimum / np.maximum(1 - _exp(-log_mu), _TINY), LARGEST)

    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        return _exp(np.log(self.minimum) + rng.standard_exponential(log_mu.shape) * _exp(-log_mu))

    def cdf(self, y: Array, A: Array, log_rate: Array) -> Array:
        return -np.expm1(-A * np.logaddexp(0, self.terms(y)[2] - log_rate))

    def typical(self, A: Array, log_rate: Array) -> Array:
        return np.log(self.minimum) + log_rate - np.log(A)


class InverseGaussian(Family):
    takes, centred = ("location",), True
    support = GeneralizedGamma.support

    def allows(self, y: Array) -> Array:
        return y > 0

    def terms(self, y: Array) -> tuple[Any, Any, Any]:
        log_c = 2 * _log(np.abs(y / self.location - 1)) - _log(2 * y)
        return -0.5 * np.log(2 * np.pi) - 1.5 * _log(y), 0.5, log_c

    def given(self, log_mu: Array, rng: np.random.Generator) -> Array:
        """Michael, Schucany and Haas: one of the two values with the same c."""
        half = _exp(np.log(self.location * rng.standard_normal(log_mu.shape) ** 2 / 2) - log_mu)
        ratio = 1 + half + np.sqrt(half) * np.sqrt(half + 2)
        upper = rng.random(log_mu.shape) * (1 + ratio) < 1
        return np.clip(self.location * np.where(upper, ratio, 1 / ratio), _TINY, LARGEST)

    def cdf(self, y: Array, A: Array, log_rate: Array) -> Array:
        """Student's t, plus a second term by quadrature of Craig's form of the normal tail."""
        log_c = self.terms(y)[2] - log_rate
        tail = _beta_prime_cdf(-log_c, A, 0.5) / 2
        far = _exp(2 * _log(y / self.location + 1) - _log(2 * y) - log_rate - 40)
        result, near = np.where(y < self.location, tail, 1 - tail), _exp(log_c)
        for t in np.linspace(-20, 20, 161):
            result = result + np.exp(-A * np.log1p(near + far * np.exp(2 * t + 40))) / (
                8 * np.pi * np.cosh(t)
            )
        return np.where(y > 0, result, 0.0)

    def moments(self, A: Array, log_rate: Array) -> tuple[Array, Array]:
        variance = self.location**3 * _exp(log_rate) / np.where(A > 1, A - 1, 1.0)
        return self.location + 0 * A, np.where(A > 1, variance, np.inf)

    def typical(self, A: Array, log_rate: Array) -> Array:
        return np.log(self.location) + 0 * A


FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "borel_tanner": BorelTanner,
    "gamma": GammaFamily,
    "weibull": Weibull,
    "generalized_gamma": GeneralizedGamma,
    "pareto": Pareto,
    "normal": NormalFamily,
    "laplace": Laplace,
    "power_exponential": PowerExponential,
    "inverse_gaussian": InverseGaussian,
    "rayleigh": Rayleigh,
}
