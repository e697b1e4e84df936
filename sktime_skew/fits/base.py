"""What every fit must do, and the spec that makes one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import attempt
from sktime_skew.fits.break_risk import BreakRisk
from sktime_skew.fits.stages import Stage
from sktime_skew.laws.base import Law
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode


class Fit(ABC):
    """A model with its estimated parameters, and its state after the rows seen so far.

    A fit never changes: ``advance`` returns a new one, with the same model and a later state.
    """

    @abstractmethod
    def advance(self, new: Data) -> Self:
        """Return the fit after the next rows. The cost depends on those rows alone."""

    @abstractmethod
    def rerun(self, past: Data) -> Self:
        """Return the fit after ``past``, by the same step from the first state."""

    @abstractmethod
    def step(self, new: Data) -> tuple[Self, Law]:
        """Return what ``advance`` does, and the law that each row had, given the rows before it."""

    @abstractmethod
    def one_step(self, past: Data, rows: Array) -> Law:
        """Return the law of each of these ``rows`` of the past, given the rows before it."""

    @abstractmethod
    def forecast(self, future: Data, rows: Array) -> Law:
        """Return the law of each of these ``rows`` of the future."""

    @abstractmethod
    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        """Return joint draws (count, n, r) of the future."""

    @abstractmethod
    def stages(self, past: Data, future: Data | None = None) -> list[Stage]:
        """Return the single models that it is made of, with the rows that each is given."""

    def total(self, future: Data, rows: Array) -> Law | None:
        """Return the law of the sum over ``rows``, if it has a closed form."""
        return None

    def stored(self) -> Self:
        """Return the fit without any state that ``filtered`` can derive, as a file holds it."""
        return self

    def filtered(self, past: Data) -> Self:
        """Return the fit with its state, which is derived from the ``past`` if it has none."""
        return self

    @property
    def derivable(self) -> bool:
        """Whether ``rerun`` gives its state. That of a converted file may come from another method."""
        return True

    @property
    def breaks(self) -> list[Episode]:
        """The breaks that its models are told of."""
        return []

    @property
    def break_risk(self) -> BreakRisk | None:
        """What it knows of breaks, if it looks for them."""
        return None

    def with_breaks(self, episodes: list[Episode], risk: BreakRisk | None) -> Self:
        """Return the fit with these breaks. Its state must come from before any that changed."""
        return self

    def problems(self) -> list[str]:
        """Return its failures to converge."""
        return []

    def forecast_warnings(self) -> list[str]:
        """Return the signs that its forecasts will be poor."""
        return []


class FitSpec(ABC):
    """A forecaster's checked arguments, for one series."""

    @abstractmethod
    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        """Return the estimated fit, starting any search from the ``last``. Call ``filtered`` on it."""

    @classmethod
    def fit_batch(cls, tasks: Sequence[tuple[Any, Data, Fit | None]]) -> list[Fit | ValueError]:
        """Return ``fit`` of each spec, data and last fit. A bad series' result is its error."""
        return [attempt(spec.fit, data, last) for spec, data, last in tasks]
