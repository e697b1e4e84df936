"""How a gamma-beta model checks the data and reads their scales."""

import numpy as np

from sktime_skew import checks
from sktime_skew.laws.families import FAMILIES
from sktime_skew.models.base import Data
from sktime_skew.models.gamma_beta.model import GammaBeta
from sktime_skew.models.gamma_beta.settings import GammaBetaScales, GammaBetaSettings
from sktime_skew.models.statespace.scales import are_constant, regressor_scales
from sktime_skew.records import record

_OPENING = 12
# A Pareto bound that nobody stated lies below the least value, by so many of its expected gaps. At
# the least value itself, one new value in n + 1 would be impossible.
_ROOM = 5.0
_SDS_A_GAP = 1.25  # a normal law's sd, over its mean absolute deviation


@record("gamma-beta spec")
class GammaBetaSpec(GammaBetaSettings):
    def check(self, data: Data) -> Data:
        kind = FAMILIES[self.family]
        bounds = {name: v for name in kind.takes if (v := getattr(self, name)) is not None}
        if "location" in kind.takes:
            bounds.setdefault("location", -np.inf)
        checks.require(kind(**bounds).allows(data.y), data.y, kind.support, self.off_the_support)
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
        sd = float(np.mean(np.abs(y - median)) * _SDS_A_GAP or abs(median) / 2 or 1.0)
        x_sd, opening = regressor_scales(data)[1], (data.y[rows], data.X[rows], data.clock()[rows])
        X = data.X[~np.isnan(data.y[:, 0])]
        constants = np.flatnonzero(are_constant(X)).tolist()
        idle = tuple(
            (k, float(X[0, k])) for k in constants if k not in self.kinds and k != self.exposure
        )
        least = float(y.min())
        if self.family == "pareto" and "family" in self.chosen:
            least *= np.exp(-_ROOM * np.mean(np.log(y / least)) / len(y))
        return GammaBetaScales(least, float(y.mean()), median, sd, x_sd, *opening, idle)

    def build(self, scales: GammaBetaScales) -> GammaBeta:
        return GammaBeta(self, scales)
