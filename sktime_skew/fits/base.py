"""What a forecaster asks of a fit, and of the spec that makes one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.checks import attempt
from sktime_skew.fits.response import Sources
from sktime_skew.laws.base import Law
from sktime_skew.models.base import Data, Part
from sktime_skew.models.episodes import Episode


class Report(NamedTuple):
    """The numbers of a summary."""

    estimates: dict[str, dict[str, float]]
    statistics: Named
    notes: list[str]


class Fit(ABC):
    """What a forecaster asks of a fitted series. A fit never changes: updates return a new one."""

    @abstractmethod
    def advance(self, new: Data) -> Self:
        """Take in the next rows, keeping the parameters."""

    @abstractmethod
    def rerun(self, past: Data) -> Self:
        """Filter a changed history, keeping the parameters."""

    @abstractmethod
    def one_step(self, past: Data, rows: Array) -> Law:
        """The law of each of the ``rows``, given the rows before it."""

    @abstractmethod
    def forecast(self, future: Data, rows: Array) -> Law: ...

    @abstractmethod
    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array: ...

    def total(self, future: Data, rows: Array) -> Law | None:
        """The law of the sum over ``rows``, if it has a closed form."""
        return None

    def looking_again(self, new_rows: int, latest: Callable[[int], Data]) -> "Fit":
        """With any break among the rows just taken in. ``latest`` gives so many of the last rows."""
        return self

    def problems(self) -> list[str]:
        """Failures to converge."""
        return []

    def forecast_warnings(self) -> list[str]:
        """Signs that the forecasts will be poor."""
        return []

    def episodes(self) -> list[Episode]:
        return []

    @property
    @abstractmethod
    def details(self) -> "DetailedFit":
        """The same models, in the form that can smooth and explain."""


class DetailedFit(Fit):
    """What the results ask of a fit: its states, its parts and its estimates."""

    @property
    def details(self) -> "DetailedFit":
        return self

    @abstractmethod
    def log_likelihood(self, past: Data) -> float: ...

    @abstractmethod
    def parameter_count(self) -> int: ...

    @abstractmethod
    def state_count(self) -> int: ...

    @abstractmethod
    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        """The states' names, means and variances (n, states)."""

    @abstractmethod
    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def components(
        self, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
    ) -> dict[str, Array]: ...

    @abstractmethod
    def state_quantiles(self, past: Data, kind: str, levels: Array) -> tuple[list[str], Array]:
        """The states' names, and their quantiles (n, states, levels)."""

    @abstractmethod
    def signal(self, past: Data, levels: Array) -> Array:
        """Quantiles (n, r, levels) of the mean of y, given all the past."""

    @abstractmethod
    def explain(self, past: Data, future: Data, rows: Array, sources: Sources) -> dict[str, Array]:
        """What each part adds to y (cells,). ``rows`` count through the past into the future."""

    @abstractmethod
    def responses(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws (count, rows of X, r) of the mean of y, at the latest level."""

    @abstractmethod
    def left_out(self, past: Data) -> Law:
        """The law of each row, given all the others."""

    @abstractmethod
    def parts(self) -> list[Part]: ...

    def title(self) -> str:
        """The model that was chosen, if there was a choice."""
        return ""

    def deviance_residuals(self, past: Data) -> Array:
        raise ValueError('This model has no deviance residuals. Use "pearson" or "quantile".')

    @abstractmethod
    def parameters(self) -> Named:
        """The point estimates, and the fixed arguments."""

    @abstractmethod
    def chains(self) -> dict[str, Array]:
        """Equally weighted draws (chains, draws) of each parameter."""

    @abstractmethod
    def report(self, past: Data) -> Report: ...


class FitSpec(ABC):
    """A forecaster's checked arguments, for one series."""

    @abstractmethod
    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        """Estimate from ``data``, starting any search from the ``last`` fit."""

    @classmethod
    def fit_batch(cls, tasks: Sequence[tuple[Any, Data, Fit | None]]) -> list[Fit | ValueError]:
        """``fit`` for each spec, data and last fit. A bad series' result is its error."""
        return [attempt(spec.fit, data, last) for spec, data, last in tasks]
