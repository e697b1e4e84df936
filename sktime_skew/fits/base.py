"""What every fit must do, and the spec that makes one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import attempt
from sktime_skew.laws.base import Law
from sktime_skew.models.base import Data

Past = Callable[[], Data]  # gives the whole history, which not every update needs


class Fit(ABC):
    """What a forecaster asks of a fitted series. A fit never changes: updates return a new one."""

    @abstractmethod
    def advance(self, new: Data, past: Past) -> Self:
        """Take in the next rows, keeping the parameters. The result is that of ``rerun(past())``."""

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

    def problems(self) -> list[str]:
        """Failures to converge."""
        return []

    def forecast_warnings(self) -> list[str]:
        """Signs that the forecasts will be poor."""
        return []


class FitSpec(ABC):
    """A forecaster's checked arguments, for one series."""

    @abstractmethod
    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        """Estimate from ``data``, starting any search from the ``last`` fit."""

    @classmethod
    def fit_batch(cls, tasks: Sequence[tuple[Any, Data, Fit | None]]) -> list[Fit | ValueError]:
        """``fit`` for each spec, data and last fit. A bad series' result is its error."""
        return [attempt(spec.fit, data, last) for spec, data, last in tasks]
