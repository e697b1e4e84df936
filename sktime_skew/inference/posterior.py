"""What every kind of inference returns, and the few draws that forecasts carry."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference.optimise import finite_or_least, match_normal, maximise
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Likelihood, Model
from sktime_skew.models.parameters import Space
from sktime_skew.records import saved


@saved
class Options(NamedTuple):
    inference: str
    seed: int
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    progress: bool = False


@saved
class Posterior(NamedTuple):
    """A weighted set of draws. Under "mle" they stand for the estimate's sampling error."""

    point: Array  # (d,)
    draws: Array  # (draws, d), chain after chain
    weights: Array
    chains: int = 1
    r_hat: float | None = None  # the largest
    effective_draws: float | None = None
    log_evidence: float | None = None  # less the prior's constant: compare only like priors
    problem: str = ""  # becomes a ConvergenceWarning
    note: str = ""


def log_posterior(space: Space, likelihood: Likelihood) -> Likelihood:
    """On the open scale."""
    return finite_or_least(lambda z: likelihood(space.from_open(z)) + space.log_prior(z))


def starting_points(space: Space, climbs: int, warm: Array | None) -> Array:
    """On the open scale: a spread round the typical values, and the last estimate if any."""
    points = standard_points(16 * climbs, space.size, 0) * space.width
    points[0] = 0.0
    points += space.to_open(space.typical)
    if warm is not None:
        points[-1] = space.to_open(warm)
    return points


def normal_approximation(
    model: Model, target: Likelihood, warm: Array | None
) -> tuple[Array, Array]:
    mode = maximise(target, starting_points(model.space, model.climbs, warm), 1e-2, model.climbs)
    return match_normal(target, mode, np.where(model.space.free, 1e4, 4.0))


def effective_size(weights: Array) -> float:
    return float(1 / (weights @ weights))


def thin(z: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """At most ``count`` of the draws, weighted to keep the mean of them all."""
    if len(z) <= count:
        return np.flatnonzero(weights > 0), weights[weights > 0] / weights.sum()
    gaps = z - weights @ z
    gaps /= np.sqrt(weights @ gaps**2) + 1e-12
    # Sorting stratifies the choice, and breaks up the period of a Sobol sequence.
    order = np.argsort(gaps.sum(axis=1))
    found = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)
    ranks, copies = np.unique(found, return_counts=True)
    chosen = order[ranks]
    gaps, base = gaps[chosen], copies / count
    gaps -= (mean := base @ gaps)
    cov = (base * gaps.T) @ gaps + 0.02 * np.eye(z.shape[1])
    return chosen, normalise(np.log(base) - np.clip(gaps @ np.linalg.solve(cov, mean), -1, 1))
