"""The normal approximation to the posterior at its mode."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import progress
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import Options, Posterior, at_the_mode
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Likelihood, Model
from sktime_skew.models.parameters import Space

DRAWS = 8  # one group of lanes
_LENGTHS = np.array([0.03, 0.15, 0.4, 0.7, 1.0, 1.5, 2.3, 4.0])
_SHRINKS = np.linspace(-1.0, 2.5, 8)  # of the log variances, for a start
_NUDGE, _LONGEST_STEP, _MOST_STEPS = 1e-3, 2.0, 40
# A gain in the log posterior too small to matter. At 0.5 the climb can stall on a ridge.
_ENOUGH = 0.15
_LEAST_PRECISION = 0.02  # of a prior on the open scale, so that a flat tail gives no huge step
_SUMMARY_DRAWS = 94  # enough for the intervals of the parameters
_PULLED_IN = 0.7  # of a carried draw's distance from the mode


def score_mode(
    space: Space, terms: Likelihood, weights: Array, z: Array, steps: int = _MOST_STEPS
) -> tuple[Array, Array, bool]:
    """Climb from ``z``: the mode and a covariance root on the open scale, and whether it converged.

    The outer product of the terms' slopes stands for the Hessian (Berndt, Hall, Hall and Hausman,
    1974). So a step costs d + 8 evaluations, where Newton's costs d squared over two.
    """

    def best_of(points: Array) -> tuple[Array, Array, float]:
        with np.errstate(all="ignore"):
            values = terms(space.from_open(points))
            heights = np.nan_to_num(values @ weights + space.log_prior(points), nan=-np.inf)
        progress.count(len(points))
        best = int(np.argmax(heights))
        return points[best], values[best], float(heights[best])

    # Priors lean to variances that are safely large, and a mode mostly lies below them.
    z, values, height = best_of(z - _SHRINKS[:, None] * space.vanishes)
    nudges = _NUDGE * np.eye(space.size)
    for _ in range(steps):
        slopes = np.nan_to_num(terms(space.from_open(z + nudges)) - values) / _NUDGE
        here, (up, down) = space.log_prior(z), space.log_prior(z + np.array([nudges, -nudges]))
        gradient = slopes @ weights + (up - down) / (2 * _NUDGE)
        prior = np.maximum((2 * here - up - down) / _NUDGE**2, _LEAST_PRECISION)
        cov = np.linalg.inv((slopes * weights) @ slopes.T + np.diag(prior))
        step = cov @ gradient
        last_z, last_height = z, height
        z, values, height = best_of(
            z + np.clip(_LENGTHS[:, None] * step, -_LONGEST_STEP, _LONGEST_STEP)
        )
        if not height - last_height > _ENOUGH:
            return z if height > last_height else last_z, cholesky(cov), True
    return z, cholesky(cov), False


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space, terms, converged = model.space, model.terms(data), True
    if terms is None:
        centre, root = at_the_mode(model, data, warm)
    else:
        centre, root, converged = score_mode(
            space, *terms, space.to_open(space.typical if warm is None else warm)
        )
    # Pairs of opposite points. They ignore the seed, so that a forecast does too.
    half = (
        standard_points(max(options.n_draws or 0, _SUMMARY_DRAWS) // 2 + 1, space.size, 0) @ root.T
    )
    draws = space.from_open(centre + np.stack([half, -half], axis=1).reshape(-1, space.size))
    problem = "" if converged else "The optimiser did not converge. Use a simpler model."
    return Posterior(
        space.from_open(centre), draws, np.full(len(draws), 1 / len(draws)), problem=problem
    )


def carried(space: Space, posterior: Posterior, count: int) -> Array:
    """The first draws, which are balanced round the mode, pulled in toward it.

    The posterior of a log variance has a cliff above its mode, and the normal law runs on past it.
    """
    centre = space.to_open(posterior.point)
    return space.from_open(centre + _PULLED_IN * (space.to_open(posterior.draws[:count]) - centre))
