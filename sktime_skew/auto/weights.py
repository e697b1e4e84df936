"""One backtest and one weighting: why each candidate gets the weight that it has.

Every candidate forecasts the past from the same origins and at the same distances. Its loss is the
pinball loss on the scale of y, which treats a mass and a density alike. Then

    gap = log(loss / the least loss)
    log weight = log prior - origins ** overlap * (sharpness * gap + decisiveness * gap ** 2)

With many origins the backtest decides, and with few the priors do. A small gap is mostly luck, so it
counts for less than its share of a large one.
"""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.scores import LEVELS, PINBALL, score_forecasts
from sktime_skew.models.base import Data
from sktime_skew.models.origins import Origins


def score(quantiles: Array, origins: Origins, data: Data) -> Array:
    """The weighted sums (3,) of one candidate's scores, from ``quantiles`` (origins, steps, levels)."""
    used = origins.weights > 0
    rows, lanes, sums = origins.targets(len(data.y))[used], zeros(used.sum(), len(LEVELS)), zeros(3)
    lanes[:] = quantiles[used][..., None]
    censored = np.zeros(len(rows), bool) if data.censored is None else data.censored[rows]
    score_forecasts(lanes, data.y[rows, 0], censored, origins.weights[used], sums)
    return sums[:, 0]


def weigh(log_priors: Array, scores: Array, origins: Origins, defaults: Defaults) -> Array:
    """Weights that sum to one, from the candidates' ``scores`` (candidates, 3)."""
    losses = scores[:, PINBALL]
    # A perfect forecast has no log loss, so all losses start a little above zero.
    losses = losses + 1e-6 * losses.max() + 1e-300
    gaps = np.log(losses / losses.min())
    penalties = defaults.sharpness * gaps + defaults.decisiveness * gaps**2
    logs = log_priors - origins.weights.sum() ** defaults.overlap * penalties
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def without_the_light(weights: Array, defaults: Defaults) -> Array:
    """Every model that is kept costs time in each forecast, so a light one fades to nothing."""
    kept = np.maximum(weights - defaults.least_weight, 0)
    return kept / kept.sum()


def faded(suitability: float, defaults: Defaults) -> float:
    """A log prior that falls without a jump from zero, at a suitability of one, to minus infinity."""
    return -defaults.fade * (1 - suitability) / suitability if suitability > 0 else -np.inf
