"""What every predictive law offers, and the numerical methods that follow from a cdf."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from sktime_skew._types import Array

_TAIL = np.array([1e-11, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 0.007, 0.03, 0.1, 0.2, 0.35])
_LEVELS = np.concatenate([_TAIL, [0.5], 1 - _TAIL[::-1]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEEP = 40
LARGEST = 1e300
# For the mean of a law clipped at its 5% and 95% quantiles: the trapezoid rule in normal scores.
_CLIPPED = special.ndtr(np.linspace(-1, 1, 17) * special.ndtri(0.95))
_CLIPPED_WEIGHTS = np.diff(
    [0, *special.ndtr(np.linspace(-15, 15, 16) / 16 * special.ndtri(0.95)), 1]
)
_TAIL_SHARE = 0.25


if TYPE_CHECKING:
    from sktime_skew.laws.terms import Term

_STEADY = 0.85  # the sd over the mean, below which those tails move a mean by under a fifth


class Law(ABC):
    """The separate laws of ``size`` cells. Arguments have shape (cells, points).

    A discrete law lives on the whole numbers. Any other may have atoms at ``lower`` and ``upper``.
    """

    size: int
    discrete = False
    lower, upper = -np.inf, np.inf
    most_terms = 4096  # whole numbers that a sum takes one by one
    # Moments of order 1 / tail and above do not exist, though quadrature would give some.
    tail = 0.0

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_pdf(self, x: Array) -> Array:
        """The log density, or the log mass where there is mass."""

    @abstractmethod
    def take(self, cells: Array) -> "Law": ...

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance: infinite where they do not exist."""
        median = self._breaks[:, len(_TAIL), None]
        x, weights, below = self._quadrature(median[:, 0])
        signed = weights * np.where(x >= median - self.discrete / 2, 1 - below, -below)
        shift = signed.sum(axis=1)
        second = (signed * (2 * (x - median) + self.discrete)).sum(axis=1)
        return median[:, 0] + shift, np.maximum(second - shift**2, 0)

    def values_at_nodes(self) -> tuple[Array, Array] | None:
        """If it has a quick rule for smooth expectations: values (cells, nodes), and their weights."""
        return None

    def describe(self, levels: Array) -> Array:
        """The mean, then the quantiles at ``levels``: (cells, 1 + levels)."""
        return np.column_stack([self.mean(), self.quantiles(levels)])

    def mean(self) -> Array:
        return self.moments()[0]

    def steady_mean(self) -> Array:
        """The mean, but within a quarter of the mean of the law clipped at its outer twentieths.

        The tails beyond come from a few draws or paths, so a mean that they rule is noise.
        """
        mean, variance = self.moments()
        # By Cauchy and Schwarz, those tails move the mean by at most 0.23 sds.
        cells = np.flatnonzero(np.isfinite(mean) & ~(np.sqrt(variance) < _STEADY * np.abs(mean)))
        if self.discrete or len(cells) == 0:
            return mean
        law, lowest = self.take(cells), np.full((len(cells), 1), self.lower)
        atom = law.cdf(lowest) if np.isfinite(self.lower) else np.zeros_like(lowest)
        certain, atom = (
            atom[:, 0] > 1 - 1e-6,
            np.minimum(atom, 1 - 1e-6),
        )  # then nothing is left to clip
        values = law.ppf(atom + (1 - atom) * _CLIPPED)
        values = np.where(atom > 0, atom * np.nan_to_num(lowest) + (1 - atom) * values, values)
        clipped, limit = values @ _CLIPPED_WEIGHTS, _TAIL_SHARE * np.abs(values) @ _CLIPPED_WEIGHTS
        mean[cells] = np.where(
            certain, mean[cells], np.clip(mean[cells], clipped - limit, clipped + limit)
        )
        return mean

    def point(self, median: bool = False) -> Array:
        """The steady mean, or the median where that is asked for or there is no mean."""
        values = np.full(self.size, np.inf) if median else self.steady_mean()
        undefined = np.flatnonzero(~np.isfinite(values))
        if len(undefined):
            values[undefined] = self.take(undefined).quantiles(np.array([0.5]))[:, 0]
        return values

    def typical(self) -> Array:
        """Return a central value that is quick to find."""
        return self.point(median=not self.discrete)

    def terms(self) -> "list[Term] | None":
        """Return the law as a weighted sum of warped latent laws, if it is one."""
        return None

    def quantiles(self, levels: Array) -> Array:
        return self.ppf(np.tile(levels, (self.size, 1)))

    def anchor(self) -> tuple[Array, Array]:
        """A rough centre and spread; of the log above ``lower`` if that is finite."""
        mean, variance = self.moments()
        if np.isinf(self.lower):
            return mean, np.sqrt(variance)
        spread = np.log1p(variance / (mean - self.lower) ** 2)
        return np.log(mean - self.lower) - spread / 2, np.sqrt(spread)

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        return self.cdf(x), np.exp(self.log_pdf(x))

    def has_atom(self) -> bool:
        ends = [end for end in (self.lower, self.upper) if np.isfinite(end)]
        return bool(ends) and bool(self.mass(np.tile(ends, (self.size, 1))).any())

    def _under_top(self) -> Array:
        """The chance of a value below ``upper``."""
        return self.cdf(np.full((self.size, 1), np.nextafter(self.upper, -np.inf)))

    def mass(self, x: Array) -> Array:
        if self.discrete:
            return np.exp(self.log_pdf(x))
        top = 0.0 if self.upper == np.inf else (x == self.upper) * (1 - self._under_top())
        return np.where(x == self.lower, self.cdf(x), top)

    def log_between(self, edge: Array, width: Array, side: Array) -> Array:
        """The log chance of lying within ``width`` of ``edge``, above it or below as ``side`` says.

        At a width of zero it is the log density. This general form falls back on the density at
        the edge where a difference of cdfs would be rounding.
        """
        chance = np.abs(self.cdf(np.clip(edge + side * width, -LARGEST, LARGEST)) - self.cdf(edge))
        thin = self.log_pdf(edge) + np.log(np.where((width > 0) & (width < np.inf), width, 1.0))
        return np.where(chance > 1e-9, np.log(np.maximum(chance, 1e-9)), thin)

    def ppf(self, p: Array) -> Array:
        top = 1.0 if self.upper == np.inf or self.discrete else self._under_top()
        inner = np.clip(p, 1e-300, np.maximum(top * (1 - 1e-15), 1e-300))
        with np.errstate(all="ignore"):
            x = (
                self._search(inner)
                if self.discrete
                else self._solve(np.where(p < top, inner, inner / 2))
            )
        return np.where(p <= 0, self.lower, np.where(p >= top, self.upper, x))

    def beyond(self, x: Array) -> Array:
        """E(x - X)+ and E(X - x)+, as (cells, 2), for one ``x`` a cell."""
        inside = np.clip(x, self._breaks[:, 0], self._breaks[:, -1])
        nodes, weights, below = self._quadrature(inside)
        above_x = (
            np.clip(nodes + 1 - inside[:, None], 0, 1) if self.discrete else nodes > x[:, None]
        )
        under, over = weights * (1 - above_x) * below, weights * above_x * (1 - below)
        areas = np.column_stack([under.sum(axis=1), over.sum(axis=1)])
        return areas + np.maximum(np.outer(x - inside, [1, -1]), 0)

    def self_distance(self) -> Array:
        """E|X - X'| for independent copies."""
        _, weights, below = self._quadrature(self._breaks[:, 0])
        return 2 * (weights * below * (1 - below)).sum(axis=1)

    def far_tail_matters(self) -> bool:
        """Whether a cell's CRPS owes about a hundredth or more to what lies beyond its 1e-7 tails."""
        gaps = np.diff(self._breaks, axis=1)
        # The CRPS integrates the squared tail probability: this bounds each gap's part from below.
        parts = gaps * np.concatenate([_TAIL, _TAIL[::-1]]) ** 2
        far, bulk = parts[:, [0, 1, -2, -1]].sum(axis=1), parts[:, 2:-2].sum(axis=1)
        return bool(np.any(far > 0.01 * bulk + 1e-12 * self.discrete))

    def density_power(self, power: float) -> Array:
        """The integral, or the sum, of the density to a power."""
        x, weights, _ = self._quadrature(self._breaks[:, 0])
        return (weights * np.exp(power * self.log_pdf(np.floor(x) if self.discrete else x))).sum(1)

    @cached_property
    def _breaks(self) -> Array:
        return np.clip(self.quantiles(_LEVELS), -LARGEST, LARGEST)

    def _quadrature(self, extra_break: Array) -> tuple[Array, Array, Array]:
        """Nodes, weights and the cdf there, for integrals over the line."""
        breaks = self._breaks
        width = np.max(breaks[:, -1] - breaks[:, 0], initial=0)
        if self.discrete and width < self.most_terms:
            x = breaks[:, :1] + np.arange(width + 1)
            return x, (x <= breaks[:, -1:]).astype(float), self.cdf(x)
        # Gauss-Legendre between quantiles, on a scale that turns power tails into exponential ones.
        centre, gaps = breaks[:, len(_TAIL), None], np.diff(breaks[:, len(_TAIL) - 2 :], axis=1)
        unit = np.take_along_axis(gaps, (gaps > 0).argmax(axis=1)[:, None], axis=1) + 1e-300
        # Where a few whole numbers hold the bulk, lines cannot stand for their steps: sum those.
        steep = self.discrete and np.min(breaks[:, -6] - breaks[:, 5]) < _STEEP
        window = centre + np.arange(-_STEEP, _STEEP + 1.0) if steep else centre[:, :0]
        edges = np.column_stack([breaks, extra_break, window[:, :1], window[:, -1:]])
        with np.errstate(over="ignore"):
            ends = np.arcsinh((np.sort(edges) - centre) / unit)
        ends = np.clip(ends, -700, 700)
        half = np.diff(ends, axis=1)[..., None] / 2
        t = (ends[:, :-1, None] + half * (1 + _NODES)).reshape(self.size, -1)
        x = centre + unit * np.sinh(t)
        weights = unit * np.cosh(t) * (half * _WEIGHTS).reshape(self.size, -1)
        if not self.discrete:
            return x, weights, self.cdf(x)
        weights = weights * (np.abs(x - centre) > _STEEP * steep)
        x, window = (
            x - 0.5,
            window[:, :-1],
        )  # join the steps of the cdf by lines, which has the same area
        whole = np.floor(x)
        below = (whole + 1 - x) * self.cdf(whole) + (x - whole) * self.cdf(whole + 1)
        if not steep:
            return x, weights, below
        return (
            np.hstack([x, window]),
            np.hstack([weights, np.ones(window.shape)]),
            np.hstack([below, self.cdf(window)]),
        )

    def _solve(self, p: Array) -> Array:
        """Newton's method on the normal score of the cdf, inside a shrinking bracket."""
        centre, spread = (part[:, None] for part in self.anchor())
        goal, bounded = special.ndtri(p), np.isfinite(self.lower)

        def position(t: Array) -> tuple[Array, Array]:
            x, slope = centre + spread * np.sinh(t), spread * np.cosh(t)
            if bounded:
                x = np.exp(np.minimum(x, 690))
                return self.lower + x, slope * x
            return np.clip(x, -LARGEST, LARGEST), slope

        atom = p <= self.cdf(np.full((self.size, 1), self.lower)) if bounded else p < 0
        t, done = np.arcsinh(goal), atom.copy()
        low, high = np.full(p.shape, -705.0), np.full(p.shape, 705.0)
        for iteration in range(200):
            x, slope = position(t)
            below, density = self.cdf_pdf(x)
            low, high = np.where(below < p, t, low), np.where(below < p, high, t)
            score = special.ndtri(below)
            step = (goal - score) * np.exp(-0.5 * score * score) / (2.5066282746 * density * slope)
            close = np.abs(goal - score) < 1e-6  # the step then squares this error
            step = np.where(close & ~np.isfinite(step), 0.0, step)
            new = t + step
            trusted = close | (new > low) & (new < high) & (iteration < 12 or iteration % 2 == 0)
            limit = 1 + np.abs(t)
            new = np.clip(np.where(trusted, new, (low + high) / 2), t - limit, t + limit)
            t = np.where(done, t, new)
            done |= close | (high - low < 1e-12)
            if done.all():
                break
        return np.where(atom, self.lower, position(t)[0])

    def unrounded(self) -> "Law | None":
        """For whole numbers that are a continuous law rounded: that law."""
        return None

    def bracket(self, p: Array) -> tuple[Array, Array]:
        """Whole numbers below the quantiles of a discrete law, and at or above them."""
        if (smooth := self.unrounded()) is not None:
            near = smooth.ppf(p)
            slack = 0.01 + 1e-12 * np.abs(near)
            return np.ceil(near - 0.5 - slack) - 1, np.ceil(near - 0.5 + slack)
        return np.full(p.shape, self.lower - 1.0), np.full(p.shape, np.inf)

    def _search(self, p: Array) -> Array:
        """The least whole number whose cdf reaches ``p``, by doubling and then halving."""
        p = p * (1 - 1e-13)  # so that the quantile at a value's own cdf is that value
        low, high = self.bracket(p)
        while True:
            gap = low - self.lower + 2
            trial = np.where(np.isinf(high), low + gap * np.maximum(1, gap / 64), (low + high) // 2)
            open_ = (trial > low) & (trial < high) & (trial < LARGEST)
            if not open_.any():
                return np.minimum(high, LARGEST) + 0.0  # never a negative zero
            reached = self.cdf(np.where(open_, trial, self.lower)) >= p
            high = np.where(open_ & reached, trial, high)
            low = np.where(open_ & ~reached, trial, low)
