"""What a family of models gives the selector."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.features import Features
from sktime_skew.checks import attempt
from sktime_skew.defaults import Defaults
from sktime_skew.fits.base import Fit
from sktime_skew.fits.stages import Label


class Entry(NamedTuple):
    """Backtested candidates, which become one member of the mixture if they earn any weight."""

    label: Label
    names: tuple[str, ...]  # of the candidates
    log_priors: Array  # (candidates,)
    scores: Array  # (candidates, 3)
    build: Callable[[Array], Fit]  # from the candidates' weights

    @classmethod
    def of(cls, label: Label, log_prior: float, scores: Array, fit: Fit) -> "Entry":
        """Return the entry of one candidate."""
        return cls(label, (label.name,), np.array([log_prior]), scores[None], lambda _: fit)


class Proposal(NamedTuple):
    features: Features
    log_prior: float  # of the family


class Family(ABC):
    @abstractmethod
    def propose(self, features: Features) -> float | None:
        """The family's log prior, from cheap features. None if it is not worth fitting."""

    def explore(self, features: Features) -> Features:
        """Before any backtest: the features, with anything that this family finds for all to share."""
        return features

    @abstractmethod
    def backtest(self, batch: Sequence[Proposal]) -> Sequence[list[Entry] | ValueError]:
        """Each series' candidates, scored at its origins. A bad series' result is its error."""


class OneByOne(Family):
    """A family whose series share no work."""

    @abstractmethod
    def entries(self, features: Features, log_prior: float) -> list[Entry]: ...

    def backtest(self, batch: Sequence[Proposal]) -> Sequence[list[Entry] | ValueError]:
        return [attempt(self.entries, *proposal) for proposal in batch]


def fading(suitability: float, defaults: Defaults) -> float:
    """A log prior that falls without a jump from zero, at a suitability of one, to minus infinity."""
    return -defaults.fade * (1 - suitability) / suitability if suitability > 0 else -np.inf


def if_it_matters(log_prior: float, defaults: Defaults) -> float | None:
    return log_prior if log_prior > defaults.least_prior else None
