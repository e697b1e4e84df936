"""The predictive law of a gamma-beta model: a family, mixed over gamma laws of its rate."""

from functools import cached_property

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.families import BorelTanner, Family, Poisson
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments
from sktime_skew.laws.stacked import stack


def gamma_mixture(family: Family, weights: Array, A: Array, log_rate: Array) -> "GammaMixture":
    """All arrays, the family's parameters too, broadcast to (cells, components)."""
    if isinstance(family, Poisson):
        return _Counts(Poisson(), weights, *family.shocked(A, log_rate))
    kind = _FiniteOutcomes if isinstance(family, BorelTanner) else GammaMixture
    return kind(family, weights, A, log_rate)


def where_defined(law: "GammaMixture") -> Law:
    """With NaN for every answer in the cells whose shape or rate is NaN."""
    blank = np.isnan(law.A + law.log_rate).any(axis=1)
    if not blank.any():
        return law
    parts = [law.take(np.flatnonzero(~blank)), _Undefined(int(blank.sum()), law)]
    order = np.argsort(np.argsort(blank, kind="stable"))
    return stack([part for part in parts if part.size], order)


class _Undefined(Law):
    """Cells that have no law, on the support of a neighbour that has one."""

    def __init__(self, size: int, like: Law) -> None:
        self.size, self.discrete, self.lower = size, like.discrete, like.lower

    def take(self, cells: Array) -> Law:
        return _Undefined(len(cells), self)

    def cdf(self, x: Array) -> Array:
        return np.full(x.shape, np.nan)

    def log_pdf(self, x: Array) -> Array:
        return self.cdf(x)

    def ppf(self, p: Array) -> Array:
        return self.cdf(p)

    def moments(self) -> tuple[Array, Array]:
        return np.full(self.size, np.nan), np.full(self.size, np.nan)


class GammaMixture(Law):
    def __init__(self, family: Family, weights: Array, A: Array, log_rate: Array) -> None:
        self.weights, self.A, self.log_rate = np.broadcast_arrays(weights, A, log_rate)
        self.family, self.size, self.discrete = family, len(self.A), family.discrete
        self.lower = float(np.min(family.lower, initial=np.inf))

    def take(self, cells: Array) -> "GammaMixture":
        given = self.family.parameters.items()
        family = type(self.family)(**{k: np.broadcast_to(v, self.A.shape)[cells] for k, v in given})
        return type(self)(family, self.weights[cells], self.A[cells], self.log_rate[cells])

    def _log_density(self, y: Array) -> Array:
        """At one point a cell (cells, 1), with no check of the support."""
        (log_a, b, log_c), A = self.family.terms(y), self.A
        positive = np.maximum(b, 1e-300)  # betaln keeps its precision where A is huge
        terms = np.where(b > 0, special.gammaln(positive) - special.betaln(A, positive), 0.0)
        terms = terms + log_a - b * self.log_rate - (A + b) * np.logaddexp(0, log_c - self.log_rate)
        return np.log(self.weights) + terms

    def log_pdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            points = [
                log_sum_exp(
                    np.where(self.family.allows(y) & np.isfinite(y), self._log_density(y), -np.inf)
                )
                for y in x.T[:, :, None]
            ]
        return np.array(points).T.reshape(x.shape)

    def cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            points = [
                (self.weights * self.family.cdf(y, self.A, self.log_rate)).sum(axis=1)
                for y in np.clip(x, -1e300, 1e300).T[:, :, None]
            ]
        return np.where(x == np.inf, 1.0, np.clip(np.array(points).T.reshape(x.shape), 0, 1))

    def moments(self) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return mixture_moments(self.weights, *self.family.moments(self.A, self.log_rate))

    def anchor(self) -> tuple[Array, Array]:
        typical = (self.weights * self.family.typical(self.A, self.log_rate)).sum(axis=1)
        if np.isfinite(self.lower):
            return typical, np.full(self.size, 0.5)
        centre = (self.weights * self.family.location).sum(axis=1)
        return centre, np.exp(np.clip(typical, -600, 600))


class _Counts(GammaMixture):
    """Negative binomials. Small counts come from a table, which is far cheaper than betainc."""

    _TABLE = 48

    @cached_property
    def _table(self) -> Array:
        mass = self.weights * np.exp(-self.A * np.logaddexp(0, -self.log_rate))
        failure, sums = special.expit(-self.log_rate), []
        for count in range(self._TABLE):
            sums.append(mass.sum(axis=1))
            mass = mass * ((self.A + count) * (failure / (count + 1)))
        return np.minimum(np.cumsum(sums, axis=0).T, 1)

    def cdf(self, x: Array) -> Array:
        x = np.floor(x)
        result = np.take_along_axis(self._table, np.clip(x, 0, self._TABLE - 1).astype(int), axis=1)
        cells, points = np.nonzero(x >= self._TABLE)
        for first in range(0, len(cells), 10_000):
            some = cells[first : first + 10_000], points[first : first + 10_000]
            result[some] = GammaMixture.cdf(self.take(some[0]), x[some][:, None])[:, 0]
        return np.where(x < 0, 0.0, result)

    def bracket(self, p: Array) -> tuple[Array, Array]:
        below = (self._table[:, None, :] < p[..., None]).sum(axis=-1)
        mean, variance = (moment[:, None] for moment in self.moments())
        # Cantelli's inequality bounds a quantile by the mean and variance.
        low = np.maximum(np.floor(mean - np.sqrt(variance * (1 - p) / p)) - 1, below - 1)
        high = np.ceil(mean + np.sqrt(variance * p / (1 - p)))
        return np.nan_to_num(low, nan=-1.0), np.where(below < self._TABLE, below, high)


class _FiniteOutcomes(GammaMixture):
    """Borel-Tanner, given a finite outcome: a rate above one lets the process run for ever."""

    # Whole numbers one by one, then ever wider bins. The tail beyond falls as 1 / y.
    _EDGES = np.concatenate([np.arange(-1, 256), np.round(np.geomspace(256, 1e7, 400))])

    @cached_property
    def _table(self) -> Array:
        ends, widths = self._EDGES + 0.5, np.diff(self._EDGES)
        middles = np.where(widths > 1, np.sqrt(np.abs(ends[1:] * ends[:-1])), self._EDGES[1:])
        with np.errstate(all="ignore"):
            logs = [log_sum_exp(self._log_density(np.array([[self.lower + y]]))) for y in middles]
        masses = np.exp(logs).T * widths
        tail = masses[:, -1:] * self._EDGES[-2] / widths[-1]
        return np.cumsum(np.hstack([np.zeros_like(tail), masses, tail]), axis=1) + 1e-300

    @property
    def finite_mass(self) -> Array:
        return self._table[:, -1]

    def log_pdf(self, x: Array) -> Array:
        return super().log_pdf(x) - np.log(self.finite_mass)[:, None]

    def cdf(self, x: Array) -> Array:
        knots = np.append(-1 / (self._EDGES + 2), 0)
        places = -1 / (np.maximum(np.floor(x) - self.lower, -1) + 2)
        rows = [
            np.interp(place, knots, sums / sums[-1])
            for place, sums in zip(places, self._table, strict=True)
        ]
        return np.reshape(rows, x.shape)
