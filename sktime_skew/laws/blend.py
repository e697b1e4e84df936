"""A weighted average of laws of different kinds."""

from collections.abc import Sequence

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments


class Blend(Law):
    def __init__(self, parts: Sequence[Law], weights: Array) -> None:
        self.parts, self.weights, self.size = list(parts), weights, parts[0].size
        self.discrete, self.most_terms = parts[0].discrete, min(part.most_terms for part in parts)
        self.lower = min(part.lower for part in parts)
        self.upper = max(part.upper for part in parts)

    def take(self, cells: Array) -> "Blend":
        return Blend([part.take(cells) for part in self.parts], self.weights)

    def _average(self, values: Sequence[Array]) -> Array:
        return np.tensordot(self.weights, np.array(values), 1)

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

    def unrounded(self) -> Law | None:
        parts = [smooth for part in self.parts if (smooth := part.unrounded()) is not None]
        return Blend(parts, self.weights) if len(parts) == len(self.parts) else None

    def bracket(self, p: Array) -> tuple[Array, Array]:
        if self.unrounded() is not None:
            return super().bracket(p)
        lows, highs = zip(*(part.bracket(p) for part in self.parts), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)
