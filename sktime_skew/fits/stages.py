"""The parts that a fit is made of, in the one form that its results are read from.

A fit has one stage, or a hurdle's two, whose means multiply. A stage is a weighted average of
single models.
"""

from collections.abc import Callable
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.base import Data, pick
from sktime_skew.records import saved

if TYPE_CHECKING:
    from sktime_skew.fits.single import SingleFit


@saved("label")
class Label(NamedTuple):
    """What tells one candidate from another. Code reads the fields, and people the ``name``."""

    model: str = ""
    seasonal: bool = False
    scale: str = ""  # of a linear model
    warp: str = ""
    effects: bool = False  # whether it has a design
    constant: bool = False  # whether its level does not move
    pooled: bool = False
    source: str = ""  # where the model comes from, if that is one of the papers

    @property
    def name(self) -> str:
        words = [
            "pooled " * self.pooled + self.model,
            "seasonal" * self.seasonal,
            self.scale and f"{self.scale} scale",
            self.warp and f"{self.warp} warp",
            "with effects" * self.effects,
            "constant level" * self.constant,
        ]
        return ", ".join(filter(None, words))


def blended(laws: list[Law], weights: Array, support: Support | None = None) -> Law:
    """Return the average of the ``laws``. Any that are not on the ``support`` are rounded and cut to it."""
    loose = [
        support is not None and (law.discrete, law.lower, law.upper) != support for law in laws
    ]
    if support is not None and any(loose):
        weight, bound = weights[loose].sum(), np.logical_not(loose)
        rest = blended(list(compress(laws, loose)), weights[loose] / weight)
        laws = [*compress(laws, bound), Warped(rest, Warp(), support)]
        weights = np.append(weights[bound], weight)
    return laws[0] if len(laws) == 1 else Blend(laws, weights)


class Single(NamedTuple):
    """One model of a stage, with the rows that it is given."""

    fit: "SingleFit"
    past: Data
    future: Data
    weight: float = 1.0
    label: Label = Label()


class Stage(NamedTuple):
    """A weighted average of single models."""

    members: list[Single]
    name: str = ""  # "occurrence" or "size", in a hurdle
    shift: float = 0.0  # added to its mean
    alike: bool = True  # whether the members have the same states, which can then be averaged too
    support: Support | None = None  # that every member is put on
    considered: tuple[str, ...] = ()  # the name of every candidate, if there was a choice
    notes: tuple[str, ...] = ()

    @property
    def leader(self) -> Single:
        return max(self.members, key=lambda member: member.weight)

    @property
    def weights(self) -> Array:
        weights = np.array([member.weight for member in self.members])
        return weights / weights.sum()

    @property
    def title(self) -> str:
        """The name of the model that was chosen, if there was a choice."""
        return self.leader.label.name if self.considered else ""

    def prefix(self, joint: str) -> str:
        """Return what the names of its states or parameters start with."""
        return self.name and self.name + joint

    def where(self, wanted: Callable[[Single], bool]) -> "Stage":
        """Return the stage with only the ``wanted`` members, or with all if none is."""
        return self._replace(members=list(filter(wanted, self.members)) or self.members)

    def with_one_state(self) -> "Stage":
        """Return the stage with members whose states can be averaged: all, or else the heaviest."""
        return self if self.alike else self._replace(members=[self.leader])

    def law(self, law_of: Callable[[Single], Law]) -> Law:
        """Return the average of a law of each member."""
        return blended(list(map(law_of, self.members)), self.weights, self.support)

    def draw(
        self, draws_of: Callable[[Single, int], Array], count: int, rng: np.random.Generator
    ) -> Array:
        """Return ``count`` draws, of which each member makes its part."""
        if len(self.members) == 1:
            return draws_of(self.members[0], count)
        pairs = zip(
            self.members, np.bincount(pick(self.weights, count, rng)).tolist(), strict=False
        )
        return rng.permutation(np.concatenate([draws_of(each, n) for each, n in pairs if n]))


def mean_draws(
    stages: list[Stage],
    means_of: Callable[[Single, int], Array],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Return draws of the mean of y, from each member's. The stages are independent, and multiply."""
    means = [stage.draw(means_of, count, rng) + stage.shift for stage in stages]
    return means[0] * rng.permutation(means[1]) if means[1:] else means[0]
