"""Several fits of one series, whose forecasts are averaged by weight."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import Generic, TypeVar

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.base import Data, pick

Member = TypeVar("Member", bound=Fit)
FOR_EFFECTS_ONLY = 1e-12  # a member of this weight or less is in no forecast
_WORTH_A_WARNING = 0.05  # a lighter member's failure to converge hardly moves the forecast


def _mixed(laws: list[Law], weights: Array) -> Law:
    return laws[0] if len(laws) == 1 else Blend(laws, weights)


@dataclass(frozen=True)
class Average(Fit, Generic[Member]):
    members: dict[str, Member]
    weights: Array
    support: Support | None = field(default=None, kw_only=True)  # that every member is put on

    def _weighted(self) -> tuple[list[Member], Array]:
        present = self.weights > FOR_EFFECTS_ONLY
        return list(compress(self.members.values(), present)), self.weights[present]

    def _blend(self, law_of: Callable[[Member], Law]) -> Law:
        fits, weights = self._weighted()
        laws = [law_of(fit) for fit in fits]
        loose = [(law.discrete, law.lower, law.upper) != self.support for law in laws]
        if self.support is not None and any(loose):
            share = weights[loose].sum()
            rest = _mixed(list(compress(laws, loose)), weights[loose] / share)
            bound = np.logical_not(loose)
            laws = [*compress(laws, bound), Warped(rest, Warp(), self.support)]
            weights = np.append(weights[bound], share)
        return _mixed(laws, weights)

    def one_step(self, past: Data, rows: Array) -> Law:
        return self._blend(lambda fit: fit.one_step(past, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        return self._blend(lambda fit: fit.forecast(future, rows))

    def _sample(
        self, draw: Callable[[Member, int], Array], count: int, rng: np.random.Generator
    ) -> Array:
        fits, weights = self._weighted()
        counts = np.bincount(pick(weights, count, rng))
        parts = [draw(fit, int(n)) for fit, n in zip(fits, counts, strict=False) if n]
        return rng.permutation(np.concatenate(parts))

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        paths = self._sample(lambda fit, n: fit.sample_paths(future, n, rng), count, rng)
        return paths if self.support is None else self.support.snap(paths)

    def problems(self) -> list[str]:
        pairs = zip(*self._weighted(), strict=True)
        return [
            text for fit, weight in pairs if weight > _WORTH_A_WARNING for text in fit.problems()
        ]
