"""The automatic forecaster's fit in format 2. New fits never use it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import Outgrown
from sktime_skew.fits.base import Report
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.response import Sources
from sktime_skew.laws.base import Law
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.models.warped.reading import widened
from sktime_skew.records import saved


@saved("released automatic fit")
@dataclass(frozen=True)
class Chosen(Ensemble):
    """No member sees the episodes, and every member's forecast is put on the support."""

    plausible: tuple[float, float] = (-np.inf, np.inf)  # past this a value may start an episode
    found: list[Episode] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def _clean(self, data: Data) -> Data:
        return data._replace(y=masked(data, self.found)[:, None])

    def _admitted(self, data: Data) -> Data:
        clean, (low, high) = self._clean(data), self.plausible
        support = self.support or Support()
        if widened(support, data.y[~np.isnan(data.y)]) != support or np.any(
            (clean.y < low) | (clean.y > high)
        ):
            raise Outgrown(0, 0, "a value is unlike those from which the models were chosen.")
        return clean

    def advance(self, new: Data) -> Self:
        return super().advance(self._admitted(new))

    def rerun(self, past: Data) -> Self:
        return super().rerun(self._admitted(past))

    def one_step(self, past: Data, rows: Array) -> Law:
        return super().one_step(self._clean(past), rows)

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        return super().sample_states(self._clean(past), count, rng)

    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        return super().states(self._clean(past), kind)

    def components(
        self, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
    ) -> dict[str, Array]:
        return super().components(self._clean(past), future, rows, levels, sources)

    def state_quantiles(self, past: Data, kind: str, levels: Array) -> tuple[list[str], Array]:
        return super().state_quantiles(self._clean(past), kind, levels)

    def signal(self, past: Data, levels: Array) -> Array:
        return super().signal(self._clean(past), levels)

    def explain(self, past: Data, future: Data, rows: Array, sources: Sources) -> dict[str, Array]:
        return super().explain(self._clean(past), future, rows, sources)

    def responses(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        return super().responses(self._clean(past), X, count, rng)

    def left_out(self, past: Data) -> Law:
        return super().left_out(self._clean(past))

    def log_likelihood(self, past: Data) -> float:
        return super().log_likelihood(self._clean(past))

    def deviance_residuals(self, past: Data) -> Array:
        return super().deviance_residuals(self._clean(past))

    def report(self, past: Data) -> Report:
        estimates, statistics, notes = super().report(self._clean(past))
        return Report(estimates, statistics, list(dict.fromkeys([*notes, *self.warnings])))

    def forecast_warnings(self) -> list[str]:
        return self.warnings

    def episodes(self) -> list[Episode]:
        return self.found
