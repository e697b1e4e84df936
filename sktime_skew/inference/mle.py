"""Maximum likelihood."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference.optimise import finite_or_least, match_normal, maximise
from sktime_skew.inference.posterior import Options, Posterior, starting_points
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Model

_SHORT = 100


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space, likelihood = model.space, model.likelihood(data)
    target = finite_or_least(lambda x: likelihood(space.from_closed(x)))
    # With no prior to choose, components can trade roles: on a short series, or by their dynamics.
    peaks = space.size >= 3 and (len(data.y) <= _SHORT or model.estimates_dynamics)
    climbs = max(model.climbs, 4 if peaks else 1)
    starts = space.to_closed(space.from_open(starting_points(space, climbs, warm)))
    mode = maximise(target, starts, 1e-7, climbs)
    # Errors are normal on the closed scale, so intervals read from these draws keep their bounds.
    root = match_normal(target, mode, np.where(space.free, 1e4, 3.0))[1]
    errors = standard_points(256, space.size, 0) @ root.T
    draws = space.from_closed(mode.x + np.concatenate([errors, -errors]))
    problem = "The optimiser did not converge. Fix some parameters, or use a simpler model."
    point, weights = space.from_closed(mode.x), np.full(512, 1 / 512)
    return Posterior(point, draws, weights, problem="" if mode.converged else problem)
