"""The automatic forecaster's fit: the chosen models, averaged, under one reading of the values."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sktime_skew.checks import Outgrown
from sktime_skew.fits.average import Average
from sktime_skew.fits.base import DetailedFit, Fit
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.models.warped.reading import widened
from sktime_skew.records import saved


@saved("automatic fit")
@dataclass(frozen=True, eq=False, kw_only=True)
class AutoFit(Average[Fit]):
    support: Support
    plausible: tuple[float, float]  # past this a value may start an episode
    episodes_found: list[Episode]
    considered: tuple[str, ...]  # every candidate, kept or not
    notes: list[str]
    warnings: list[str]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def _check(self, data: Data) -> None:
        y, (low, high) = masked(data, self.episodes_found), self.plausible
        contradicted = widened(self.support, data.y[~np.isnan(data.y)]) != self.support
        if contradicted or ((y < low) | (y > high)).any():
            raise Outgrown(0, 0, "a value is unlike those from which the models were chosen.")

    def advance(self, new: Data) -> "AutoFit":
        self._check(new)
        return replace(self, members={name: fit.advance(new) for name, fit in self.members.items()})

    def rerun(self, past: Data) -> "AutoFit":
        self._check(past)
        return replace(self, members={name: fit.rerun(past) for name, fit in self.members.items()})

    def forecast_warnings(self) -> list[str]:
        return self.warnings

    def episodes(self) -> list[Episode]:
        return self.episodes_found

    @property
    def details(self) -> DetailedFit:
        return _every_model(self)


# The general models outweigh the fit itself, so only the last few stay in memory.
@lru_cache(maxsize=4)
def _every_model(fit: AutoFit) -> Ensemble:
    members: dict[str, DetailedFit] = {}
    weights: list[float] = []
    for (name, member), weight in zip(fit.members.items(), fit.weights, strict=True):
        details = member.details
        members |= details.members if isinstance(details, Ensemble) else {name: details}
        weights += list(weight * details.weights) if isinstance(details, Ensemble) else [weight]
    notes = [*fit.notes, *fit.warnings]
    return Ensemble(
        members, np.array(weights), False, notes, [*fit.considered], support=fit.support
    )
