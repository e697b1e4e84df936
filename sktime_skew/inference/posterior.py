"""What every kind of inference returns, and the few draws that forecasts carry."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference.optimise import Mode, finite_or_least, match_normal, maximise
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Likelihood, Model
from sktime_skew.models.parameters import Space
from sktime_skew.records import saved

LONG_SERIES = 2000
STARTS = 16  # points that are tried for each climb to the mode
_ROUGH = 0.1  # the tolerance of a search that only gives another its start
_WIDEST = 4.0  # the largest sd on the open scale, where the posterior is flat
_RIDGE = 0.02  # keeps the covariance of a few standardised draws invertible


@saved("inference options")
class Options(NamedTuple):
    inference: str
    seed: int
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    progress: bool = False
    effort: float = 1.0  # the part of the default number of draws that this fit takes


@saved("posterior")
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
    return finite_or_least(
        lambda z: likelihood(theta := space.from_open(z)) + space.log_prior(z, theta)
    )


def starting_points(space: Space, climbs: int, warm: Array | None) -> Array:
    """On the open scale: a spread round the typical values, and the last estimate if any."""
    points = standard_points(STARTS * climbs, space.size, 0) * space.width
    points[0] = 0.0
    points += space.to_open(space.typical)
    if warm is not None:
        points[-1] = space.to_open(warm)
    return points


def dear(model: Model, data: Data) -> bool:
    """Whether to spare evaluations: each is slow, and so long a series' posterior is nearly normal."""
    return model.costly and len(data.y) > 2 * LONG_SERIES


def find_mode(
    target_of: Callable[[Data], Likelihood],
    data: Data,
    starts: Array,
    tolerance: float,
    climbs: int,
) -> Mode:
    """On a long series, the search is made on its opening, and only finished on all of it."""
    seen = np.flatnonzero(~np.isnan(data.y).all(axis=1))
    if len(seen) > 2 * LONG_SERIES:
        rough = maximise(target_of(data.rows(0, seen[LONG_SERIES // 2])), starts, _ROUGH, climbs)
        starts, climbs = np.vstack([rough.x, starts[[0, -1]]]), 1
    return maximise(target_of(data), starts, tolerance, climbs)


def normal_approximation(
    space: Space,
    likelihood_of: Callable[[Data], Likelihood],
    data: Data,
    starts: Array,
    climbs: int,
    tolerance: float = 1e-2,
) -> tuple[Array, Array]:
    """Return the mean and a covariance root, on the open scale, of a normal like the posterior."""
    target = log_posterior(space, likelihood_of(data))

    def target_of(rows: Data) -> Likelihood:
        return target if rows is data else log_posterior(space, likelihood_of(rows))

    mode = find_mode(target_of, data, starts, tolerance, climbs)
    return match_normal(target, mode, np.where(space.free, 1e4, _WIDEST))


def at_the_mode(model: Model, data: Data, warm: Array | None) -> tuple[Array, Array]:
    """Return ``normal_approximation`` under the model's own likelihood."""
    starts = starting_points(model.space, model.climbs, warm)
    return normal_approximation(model.space, model.likelihood, data, starts, model.climbs)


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
    cov = (base * gaps.T) @ gaps + _RIDGE * np.eye(z.shape[1])
    return chosen, normalise(np.log(base) - np.clip(gaps @ np.linalg.solve(cov, mean), -1, 1))
