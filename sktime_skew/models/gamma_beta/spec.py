"""The settings of a gamma-beta model, and what it reads from the data."""

from dataclasses import field
from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.laws.families import FAMILIES
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, ModelSpec
from sktime_skew.models.gamma_beta.links import Link
from sktime_skew.models.gamma_beta.model import GammaBeta
from sktime_skew.models.statespace.scales import regressor_scales
from sktime_skew.models.statespace.spec import Season
from sktime_skew.records import record, saved

_OPENING = 12


@saved("gamma-beta scales")
class GammaBetaScales(NamedTuple):
    least: float
    mean: float
    median: float
    sd: float
    x_sd: Array
    y: Array  # these three are the opening rows
    X: Array
    times: Array


@record("gamma-beta spec")
class GammaBetaSpec(ModelSpec):
    """A value of ``None`` is estimated, or scaled to the data."""

    regressors: list[str]
    kinds: dict[int, str] = field(default_factory=dict)  # as in Components
    family: str = "poisson"
    discount: float | None = None
    discount_at: dict[float, float] = field(default_factory=dict)  # by time, as in Data.clock
    vague: bool = False  # whether the initial shape and rate are both zero
    initial_shape: float | None = None
    initial_rate: float | None = None
    coef: Any = None
    link: Link = "log"
    shape: float | None = None
    power: float | None = None
    location: float | None = None
    minimum: float | None = None
    exposure: int | None = None  # a column of X
    seasons: list[Season] = field(default_factory=list)
    multistep: str = "simulate"
    priors: par.Priors = field(default_factory=dict)
    default_priors: par.Priors = field(default_factory=dict)

    def check(self, data: Data) -> Data:
        kind = FAMILIES[self.family]
        bounds = {name: v for name in kind.takes if (v := getattr(self, name)) is not None}
        if "location" in kind.takes:
            bounds.setdefault("location", -np.inf)
        checks.require(kind(**bounds).allows(data.y), data.y, kind.support)
        if self.exposure is not None:
            problem = "has an exposure that is not positive. Set y to NaN there."
            checks.require(data.X[:, [self.exposure]] > 0, data.y, problem)
        return data

    def calibrate(self, data: Data) -> GammaBetaScales:
        rows = np.flatnonzero(~np.isnan(data.y[:, 0]))
        y, moves = data.y[rows, 0], np.flatnonzero(data.y[rows, 0] != data.y[rows[0], 0])
        # A spread needs two distinct values, but a rate can be read off zeros.
        wait = len(moves) and not FAMILIES[self.family].discrete
        rows, median = rows[: max(_OPENING, moves[0] + 1 if wait else 0)], float(np.median(y))
        sd = float(np.mean(np.abs(y - median)) * 1.25 or abs(median) / 2 or 1.0)
        x_sd, opening = regressor_scales(data)[1], (data.y[rows], data.X[rows], data.clock()[rows])
        return GammaBetaScales(float(y.min()), float(y.mean()), median, sd, x_sd, *opening)

    def build(self, scales: GammaBetaScales) -> GammaBeta:
        return GammaBeta(self, scales)
