"""A weighted average of laws of different kinds."""

from collections.abc import Sequence

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments
from sktime_skew.laws.terms import Term, quick_quantiles


class Blend(Law):
    def __init__(self, parts: Sequence[Law], weights: Array) -> None:
        self.parts, self.weights, self.size = list(parts), weights, parts[0].size
        self.discrete, self.most_terms = parts[0].discrete, min(part.most_terms for part in parts)
        self.lower = min(part.lower for part in parts)
        self.upper = max(part.upper for part in parts)
        self.tail = max(part.tail for part in parts)

    def take(self, cells: Array) -> "Blend":
        return Blend([part.take(cells) for part in self.parts], self.weights)

    def _average(self, values: Sequence[Array]) -> Array:
        return np.asarray(
            sum(weight * value for weight, value in zip(self.weights, values, strict=True))
        )

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._average([part.cdf(x) for part in self.parts]), 1)

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        below, density = self._average([np.array(part.cdf_pdf(x)) for part in self.parts])
        return np.minimum(below, 1), density

    def log_pdf(self, x: Array) -> Array:
        return log_sum_exp(
            np.stack([part.log_pdf(x) for part in self.parts], axis=-1) + np.log(self.weights)
        )

    def moments(self) -> tuple[Array, Array]:
        means, variances = np.stack([np.array(part.moments()) for part in self.parts], axis=-1)
        return mixture_moments(self.weights, means, variances)

    def anchor(self) -> tuple[Array, Array]:
        return self.parts[int(np.argmax(self.weights))].anchor()

    def typical(self) -> Array:
        return self.parts[int(np.argmax(self.weights))].typical()

    def terms(self) -> list[Term] | None:
        found = []
        for weight, part in zip(self.weights.tolist(), self.parts, strict=True):
            if (terms := part.terms()) is None or part.discrete != self.discrete:
                return None
            found += [term._replace(weight=weight * term.weight) for term in terms]
        return found

    def ppf(self, p: Array) -> Array:
        quick = quick_quantiles(self, p)
        return super().ppf(p) if quick is None else quick

    def unrounded(self) -> Law | None:
        parts = [smooth for part in self.parts if (smooth := part.unrounded()) is not None]
        return Blend(parts, self.weights) if len(parts) == len(self.parts) else None

    def bracket(self, p: Array) -> tuple[Array, Array]:
        if self.unrounded() is not None:
            return super().bracket(p)
        lows, highs = zip(*(part.bracket(p) for part in self.parts), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)


class Simulated(Blend):
    """A positive law that comes from simulated paths, and whose mean may be ruled by a few of them."""

    _WILD = np.log([8.0, 25.0])  # of the 95% quantile over the median

    def __init__(self, law: Law, exact_mean: bool) -> None:
        super().__init__([law], np.ones(1))
        self.exact_mean = exact_mean  # whether no path moves it

    def take(self, cells: Array) -> "Simulated":
        return Simulated(self.parts[0].take(cells), self.exact_mean)

    def moments(self) -> tuple[Array, Array]:
        return self.parts[0].moments()

    def ppf(self, p: Array) -> Array:
        return self.parts[0].ppf(p)

    def steady_mean(self) -> Array:
        """It gives way to the median as the upper tail grows wild, so that the seed hardly matters."""
        if self.exact_mean:
            return self.mean()
        values = self.quantiles(np.linspace(0.05, 0.95, 19))
        median, mean = np.maximum(values[:, 9], 1e-300), self.parts[0].steady_mean()
        mean = np.where(
            np.isfinite(mean), mean, (values.sum(axis=1) + values[:, [0, -1]].mean(axis=1)) / 20
        )
        trust = np.interp(np.log(np.maximum(values[:, -1], 1e-300) / median), self._WILD, [1, 0])
        return median * np.maximum(mean / median, 1e-300) ** trust
