"""Laws of different kinds laid end to end: past and future, columns, the series of a panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law


def stack(parts: Sequence[Law], order: Array | None = None) -> Law:
    """One law whose cell ``i`` is cell ``order[i]`` of the parts in sequence."""
    law = parts[0] if len(parts) == 1 else Stacked(parts, np.arange(sum(p.size for p in parts)))
    return law if order is None or np.array_equal(order, np.arange(law.size)) else law.take(order)


def side_by_side(parts: Sequence[Law]) -> Law:
    """Of laws that each have one cell a row: cells over rows, then over the parts."""
    return stack(parts, np.arange(parts[0].size * len(parts)).reshape(len(parts), -1).T.ravel())


class Stacked(Law):
    """``places`` says where each cell of the parts, in sequence, stands in the whole."""

    def __init__(self, parts: Sequence[Law], places: Array) -> None:
        self.parts, self.places, self.size = list(parts), places, len(places)
        self.ends = np.cumsum([part.size for part in parts])
        self.discrete = all(part.discrete for part in parts)
        self.lower = min(part.lower for part in parts)
        self.upper = max(part.upper for part in parts)
        self.tail = max(part.tail for part in parts)

    def _gather(self, results: list[Array]) -> Array:
        joined = np.concatenate(results)
        whole = np.empty_like(joined)
        whole[self.places] = joined
        return whole

    def _each(self, method: str, x: Array | None = None, *rest: Any) -> Array:
        if x is None:
            return self._gather([getattr(part, method)(*rest) for part in self.parts])
        pairs = zip(self.parts, np.split(x[self.places], self.ends[:-1]), strict=True)
        return self._gather([getattr(part, method)(piece) for part, piece in pairs])

    def take(self, cells: Array) -> Law:
        if len(cells) == 0:
            return self.parts[0].take(cells)
        sources = np.argsort(self.places)[cells]
        places = np.argsort(sources, kind="stable")
        pieces = np.split(sources[places], np.searchsorted(sources[places], self.ends[:-1]))
        parts = []
        for part, piece, end in zip(self.parts, pieces, self.ends, strict=True):
            inside = piece - (end - part.size)
            if len(inside):
                parts.append(
                    part if np.array_equal(inside, np.arange(part.size)) else part.take(inside)
                )
        return Stacked(parts, places)

    def moments(self) -> tuple[Array, Array]:
        means, variances = zip(*(part.moments() for part in self.parts), strict=True)
        return self._gather(list(means)), self._gather(list(variances))

    def anchor(self) -> tuple[Array, Array]:
        centres, spreads = zip(*(part.anchor() for part in self.parts), strict=True)
        return self._gather(list(centres)), self._gather(list(spreads))

    def cdf_pdf(self, x: Array) -> tuple[Array, Array]:
        pairs = zip(self.parts, np.split(x[self.places], self.ends[:-1]), strict=True)
        below, density = zip(*(part.cdf_pdf(piece) for part, piece in pairs), strict=True)
        return self._gather(list(below)), self._gather(list(density))

    def has_atom(self) -> bool:
        return any(part.discrete or part.has_atom() for part in self.parts)

    def mean(self) -> Array:
        return self._each("mean")

    def steady_mean(self) -> Array:
        return self._each("steady_mean")

    def cdf(self, x: Array) -> Array:
        return self._each("cdf", x)

    def log_pdf(self, x: Array) -> Array:
        return self._each("log_pdf", x)

    def mass(self, x: Array) -> Array:
        return self._each("mass", x)

    def ppf(self, p: Array) -> Array:
        return self._each("ppf", p)

    def beyond(self, x: Array) -> Array:
        return self._each("beyond", x)

    def self_distance(self) -> Array:
        return self._each("self_distance")

    def density_power(self, power: float) -> Array:
        return self._each("density_power", None, power)
