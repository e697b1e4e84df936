"""The warped DLM of one series, under the prior pooled from related series.

Their seasonal shapes and holiday effects are further regressors, whose coefficients start near one
for the average shape, and near zero for the ways in which the series differed.
"""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.system import System
from sktime_skew.models.base import Data, Part
from sktime_skew.models.errors import Errors
from sktime_skew.models.statespace.structure import Block
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.priors import WarpedScales, latent_scales
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.priors import LogNormal
from sktime_skew.records import record, saved

_STRENGTH_SD = 0.2  # of an average shape's coefficient
_UNIT_ERROR, _UNIT_BIAS = (
    3.0,
    0.02,
)  # the variance of a series' own log unit: over its rows, and at least
_LEAST_SEASON = 0.15  # in units: the sd of what a season has beyond the pooled shapes


def cells_of(period: float, steps: Array) -> Array:
    """Which cell of a shape each step falls in. Steps count from 1970, so all series agree."""
    return np.minimum(
        (steps % period / period * round(period) + 1e-9).astype(int), round(period) - 1
    )


@saved("pooled terms")
class PooledTerms(NamedTuple):
    """All on the latent scale."""

    epoch: int  # the number of step zero, counted from 1970
    shapes: dict[float, Array]  # by period (1 + k, cells): the average, then how series differ
    rest: float  # the sd of what those leave of a season
    holidays: Array  # the effect of each column of X that is a holiday, and zero for the others
    unit: tuple[float, float]  # the mean and variance of the log of the unit of the priors
    # Of each log: its mean and sd, and the power of the unit in which it is measured.
    parameters: dict[str, tuple[float, float, float]]
    errors: Errors

    def regressors(self) -> list[tuple[Part, float, float]]:
        """Each further regressor's part, and its coefficient's prior mean and sd."""
        average, other = (1.0, _STRENGTH_SD), (0.0, 1.0)
        terms = [
            (Part("seasonal", period), *(other if k else average))
            for period, shapes in self.shapes.items()
            for k in range(len(shapes))
        ]
        if self.holidays.any():
            terms.append((Part("holidays"), 1.0, 2 * _STRENGTH_SD))
        return terms

    def extend(self, data: Data, seasonality: Seasonality) -> Data:
        """With the further regressors in place of any columns past those of ``holidays``."""
        X, steps = data.X[:, : len(self.holidays)], self.epoch + seasonality.steps(data)
        parts = [shapes[:, cells_of(period, steps)].T for period, shapes in self.shapes.items()]
        if self.holidays.any():
            parts.append(np.nan_to_num(X) @ self.holidays[:, None])
        return data._replace(X=np.hstack([X, *parts]))


class PooledModel(WarpedModel):
    spec: "PooledSpec"

    def _system(self, data: Data) -> System:
        return super()._system(self.spec.pooled.extend(data, self.spec.seasonality))

    def _part(self, block: Block) -> Part:
        part, pooled = super()._part(block), self.spec.pooled
        further = part.column - len(pooled.holidays)
        return part if further < 0 else pooled.regressors()[further][0]


@record("pooled spec")
class PooledSpec(WarpedSpec):
    model: ClassVar[type[WarpedModel]] = PooledModel

    pooled: PooledTerms

    def calibrate(self, data: Data) -> WarpedScales:
        """The unit is between the others' and its own, which is read with the known effects taken off."""
        data, y = self.pooled.extend(data, self.seasonality), data.y[:, 0]
        read, known = super().calibrate(data), self.components.known
        effects = np.zeros(data.X.shape[1])
        effects[list(known)] = [mean for mean, _ in known.values()]
        z = read.warp.forward(y)[0] - np.nan_to_num(data.X) @ effects
        inside = (y > read.support.floor) & (y < read.support.ceiling)
        (first, opening_sd, series_unit, _), _ = latent_scales(
            z, inside, Seasonality(horizon=self.seasonality.horizon), []
        )
        (mean, variance), count = self.pooled.unit, float(np.sum(inside))
        trust = variance / (variance + _UNIT_ERROR / max(count - 2, 1e-2) + _UNIT_BIAS)
        unit = np.exp(mean + trust * np.clip(np.log(series_unit) - mean, -4, 4))
        if read.support.binary:
            first, opening_sd, unit = read.latent[:3]
        opening_sd = np.maximum(opening_sd, 2 * unit)
        season = (
            max(self.pooled.rest, _LEAST_SEASON * unit[0]) if self.pooled.shapes else read.season
        )
        latent = read.latent._replace(
            first=first, opening_sd=opening_sd, unit=unit, overall=opening_sd
        )
        return read._replace(latent=latent, season=season, errors=self.pooled.errors)

    def build(self, scales: WarpedScales) -> WarpedModel:
        unit, parameters = scales.latent.unit[0], self.pooled.parameters.items()
        priors = {
            k: LogNormal(np.exp(mean) * unit**power, sd) for k, (mean, sd, power) in parameters
        }
        return self.model(
            replace(self, components=replace(self.components, default_priors=priors)), scales
        )
