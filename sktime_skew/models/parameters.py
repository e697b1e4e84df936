"""The parameters that a model estimates: their ranges, priors and working scales."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew import checks, priors
from sktime_skew._types import Array

MOST_PARAMETERS = 150
Terms = tuple[float, float, float, float, float, float]
Priors = Mapping[str, priors.Prior]  # by the name of a parameter


class Parameter(NamedTuple):
    """One parameter, x.

    Its log prior is ``terms`` times: log(x - lower), log(upper - x), (x - centre),
    (x - centre)^2, 1 / (x - lower) and log(x - lower)^2. That one form holds every prior on offer.
    """

    name: str
    lower: float
    upper: float
    typical: float  # where a search starts
    width: float  # how far it looks, on the unbounded scale
    terms: Terms
    centre: float = 0.0
    vanishes: bool = False  # a variance, whose estimate may be zero


def _log_normal_terms(median: float, sigma: float) -> Terms:
    return (math.log(median) / sigma**2 - 1, 0, 0, 0, 0, -0.5 / sigma**2)


def positive(name: str, median: float, sigma: float) -> Parameter:
    """A positive parameter with a log-normal prior."""
    return Parameter(name, 0.0, np.inf, median, sigma, _log_normal_terms(median, sigma))


def variance(name: str, median_sd: float, sigma: float, least: float) -> Parameter:
    """A variance whose root has a log-normal prior, and which is ``least`` times its median or more.

    The tiny lower bound keeps the likelihood of a noiseless series finite and smooth.
    """
    floor = least * median_sd**2
    return positive(name, median_sd**2, 2 * sigma)._replace(lower=floor, vanishes=True)


def rescaled(parameter: Parameter, factor: float) -> Parameter:
    """Return a parameter that has a log-normal prior, with the median so many times as large."""
    median = parameter.typical * factor
    return parameter._replace(typical=median, terms=_log_normal_terms(median, parameter.width))


def bounded(name: str, lower: float, upper: float, a: float, b: float) -> Parameter:
    """A parameter with a beta prior over its range."""
    typical, terms = lower + (upper - lower) * a / (a + b), (a - 1, b - 1, 0, 0, 0, 0)
    return Parameter(name, lower, upper, typical, math.sqrt(1 / a + 1 / b), terms)


def real(name: str, mean: float, sd: float, width: float) -> Parameter:
    """An unbounded parameter with a normal prior."""
    return Parameter(name, -np.inf, np.inf, mean, width, (0, 0, 0, -0.5 / sd**2, 0, 0), mean)


def with_prior(parameter: Parameter, prior: priors.Prior) -> Parameter:
    """The parameter under a user's prior."""
    (name, lower, upper), label = parameter[:3], f"The prior for {parameter.name}"
    first, second = vars(prior).values()
    if isinstance(prior, priors.Uniform):
        least = 0.0 if parameter.vanishes else lower
        first = checks.number(f"{label}: lower", first, least, upper, "[)")
        second = checks.number(f"{label}: upper", second, first, upper, "(]")
        return bounded(name, max(first, lower), checks.number(label, second), 1, 1)
    first = checks.number(label, first, -np.inf if isinstance(prior, priors.Normal) else 0.0)
    second = checks.number(label, second, 0.0)
    match prior:
        case priors.Normal():
            return parameter._replace(terms=real(name, first, second, 1).terms, centre=first)
        case priors.Beta() if upper < np.inf:
            return bounded(name, lower, upper, first, second)
        case priors.LogNormal() if lower == 0 or parameter.vanishes:
            return parameter._replace(terms=_log_normal_terms(first, second))
        case priors.Gamma() if lower == 0 or parameter.vanishes:
            return parameter._replace(terms=(first - 1, 0, -second, 0, 0, 0))
        case priors.InverseGamma() if lower == 0 or parameter.vanishes:
            return parameter._replace(terms=(-first - 1, 0, 0, 0, -second, 0))
    kind = type(prior).__name__
    raise ValueError(f"{label} cannot be {kind}: its range is ({lower:.3g}, {upper:g}).")


def apply_priors(parameters: list[Parameter], priors: Priors, defaults: Priors) -> list[Parameter]:
    """Match priors by name. A name with no brackets also covers every ``name[...]``.

    The user's ``priors`` must all be used. ``defaults`` apply only where a parameter is estimated.
    """
    stems = [parameter.name.split("[")[0] for parameter in parameters]
    names = [parameter.name for parameter in parameters]
    for key in priors:
        if key not in names + stems:
            raise ValueError(f"priors names {key!r}, but the estimated parameters are {names}.")
    chosen = [priors.get(name, priors.get(stem)) for name, stem in zip(names, stems, strict=True)]
    chosen = [prior or defaults.get(name) for prior, name in zip(chosen, names, strict=True)]
    pairs = zip(parameters, chosen, strict=True)
    return [
        parameter if prior is None else with_prior(parameter, prior) for parameter, prior in pairs
    ]


class Space:
    """All of a model's parameters. Arrays hold draws in rows.

    Bayesian methods work on an open scale z (log, logit). Maximum likelihood works on a closed
    scale x, where a bound is an ordinary turning point that Newton's method can reach.
    """

    def __init__(
        self, parameters: list[Parameter], coupling: Callable[[Array], Array] | None = None
    ) -> None:
        if len(parameters) > MOST_PARAMETERS:
            raise ValueError(
                f"The model has {len(parameters)} parameters to estimate, over the limit of "
                f"{MOST_PARAMETERS}. Fix some of them, or pass the series as a panel."
            )
        self.parameters, self.coupling, self.size = parameters, coupling, len(parameters)
        self.names = [parameter.name for parameter in parameters]
        table = np.array([(*p[1:5], p.centre, p.vanishes, *p.terms) for p in parameters], float)
        columns = table.reshape(-1, 12).T
        self.lower, self.upper, self.typical, width, self.centre = columns[:5]
        self.terms, self.vanishes = columns[6:], columns[5] > 0
        self.both, self.free = self.upper < np.inf, self.lower == -np.inf
        # theta = origin + unit * f(z), with f the identity, exp or the logistic function.
        self.origin = np.where(self.free, self.typical, self.lower)
        self.unit = np.where(self.free, width, np.where(self.both, self.upper, self.typical))
        self.unit -= np.where(self.free, 0, self.origin)
        self.width = np.where(self.free, 1.0, width)
        self.reach = np.where(
            self.both, 30.0, 150.0
        )  # of z; further out, theta would round to its bound
        self.log_unit, self.has_inverse_terms = np.log(self.unit), self.terms[4].any()

    def named(self, theta: Array) -> dict[str, Array]:
        return dict(zip(self.names, theta.T, strict=True))

    def from_open(self, z: Array) -> Array:
        growth = np.exp(np.minimum(np.maximum(z, -self.reach), self.reach))
        return self.origin + self.unit * np.where(self.free, z, growth / (1 + self.both * growth))

    def to_open(self, theta: Array) -> Array:
        shape = (theta - self.origin) / self.unit
        inner = special.logit(np.clip(shape, 1e-13, 1 - 1e-13))
        outer = np.log(np.maximum(shape, 1e-65))
        return np.where(self.both, inner, np.where(self.free, shape, outer))

    def from_closed(self, x: Array) -> Array:
        inner = np.clip(x, -75, 75)
        shape = np.where(self.vanishes, (0.1 * np.sinh(inner)) ** 2, np.exp(inner))
        scaled = np.clip(np.sin(x / 2) ** 2, 1e-12, 1 - 1e-12)
        shape = np.where(self.both, scaled, np.where(self.free, x, shape))
        return self.origin + self.unit * shape

    def to_closed(self, theta: Array) -> Array:
        root = np.sqrt(np.abs((theta - self.origin) / self.unit))
        x = np.where(self.vanishes, np.arcsinh(10 * root), self.to_open(theta))
        return np.where(self.both, 2 * np.arcsin(np.minimum(root, 1)), x)

    def log_prior(self, z: Array, theta: Array | None = None) -> Array:
        """Return the prior's log density on the open scale, up to a constant. ``theta`` saves its work."""
        theta, (t0, t1, t2, t3, t4, t5) = self.from_open(z) if theta is None else theta, self.terms
        below = self.log_unit - self.both * np.logaddexp(0, z)
        above, below = ~self.free * (z + below), self.both * below
        gap = theta - self.centre
        terms = (t0 + 1 + t5 * above) * above + (t1 + 1) * below + (t2 + t3 * gap) * gap
        if self.has_inverse_terms:
            terms += t4 * np.exp(np.minimum(-above, 600))
        return terms.sum(axis=-1) + (self.coupling(theta) if self.coupling else 0.0)
