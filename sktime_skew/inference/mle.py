"""Maximum likelihood."""

import numpy as np
from scipy import optimize

from sktime_skew._types import Array
from sktime_skew.inference.optimise import finite_or_least, match_normal, maximise
from sktime_skew.inference.posterior import Options, Posterior, dear, find_mode, starting_points
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Likelihood, Model

_SHORT = 100
_DROP = 1.9207  # of the log-likelihood at a 95% limit: half the chi-squared quantile
_WIDEST = 3.0  # the largest standard error on the closed scale, where the likelihood is flat
_PAIRS = 256  # of opposite draws, from which intervals are read
_AT_ZERO = 0.01  # of its mean draw, below which an estimate lies on its bound


def _on_closed_scale(model: Model, data: Data) -> Likelihood:
    likelihood = model.likelihood(data)
    return finite_or_least(lambda x: likelihood(model.space.from_closed(x)))


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space, target = model.space, _on_closed_scale(model, data)
    # With no prior to choose, components can trade roles: on a short series, or by their dynamics.
    peaks = space.size >= 3 and (len(data.y) <= _SHORT or model.estimates_dynamics)
    climbs = max(model.climbs, 4 if peaks else 1)
    starts = space.to_closed(space.from_open(starting_points(space, climbs, warm)))
    mode = find_mode(
        lambda rows: target if rows is data else _on_closed_scale(model, rows),
        data,
        starts,
        1e-3 if dear(model, data) else 1e-7,
        climbs,
    )
    # Errors are normal on the closed scale, so intervals read from these draws keep their bounds.
    root = match_normal(target, mode, np.where(space.free, 1e4, _WIDEST))[1]
    errors = standard_points(_PAIRS, space.size, 0) @ root.T
    draws = space.from_closed(mode.x + np.concatenate([errors, -errors]))
    problem = "The optimiser did not converge. Fix some parameters, or use a simpler model."
    point, weights = space.from_closed(mode.x), np.full(len(draws), 1 / len(draws))
    return Posterior(point, draws, weights, problem="" if mode.converged else problem)


def limits_at_zero(model: Model, data: Data, posterior: Posterior) -> dict[str, float]:
    """The upper 95% limit of each variance estimated at zero, from its profile likelihood.

    The likelihood is far from normal there, so the curvature at zero gives a limit many times too low.
    """
    space, target = model.space, _on_closed_scale(model, data)
    top = space.to_closed(posterior.point)

    def above_limit(x: float, k: int) -> float:
        def rest(others: Array) -> Array:
            return target(np.insert(others, k, x, axis=1))

        start = np.delete(top, k)[None]
        best = maximise(rest, start, 1e-4, 1).value if space.size > 1 else rest(start)[0]
        return best - target(top[None])[0] + _DROP

    limits = {}
    at_zero = posterior.point - space.lower < _AT_ZERO * (posterior.draws - space.lower).mean(
        axis=0
    )
    for k in np.flatnonzero(space.vanishes & at_zero).tolist():
        beyond = next((x for x in top[k] + np.array([1, 4, 16]) if above_limit(x, k) < 0), None)
        limits[space.names[k]] = np.inf
        if beyond is not None:
            x = optimize.brentq(above_limit, top[k], beyond, (k,), rtol=1e-3)
            limits[space.names[k]] = float(space.from_closed(np.full(space.size, x))[k])
    return limits
