"""Adaptive importance sampling with quasi-random points."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import mcmc
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import (
    Options,
    Posterior,
    effective_size,
    log_posterior,
    normal_approximation,
    thin,
)
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Likelihood, Model

DEFAULT_DRAWS = 256
_TAIL_DF = 8.0
_MOST_ROUNDS = 5
_GOOD_SHARE, _LEAST_SHARE = 0.4, 0.15  # of the draws asked for, as effective sample size


def _log_proposal(z: Array, centre: Array, root: Array) -> Array:
    points = (z - centre) @ np.linalg.inv(root).T
    return -(_TAIL_DF + 1) / 2 * np.log1p(points**2 / _TAIL_DF).sum(1) - np.log(np.diag(root)).sum()


def adapt(
    target: Likelihood, centre: Array, root: Array, count: int, seed: int
) -> tuple[Array, Array]:
    """Draws and their log weights, in rounds, each proposed from the moments of all before it.

    Every draw is weighed against the mixture of all the proposals (Cornuet et al., 2012), so the
    two small pilot rounds are not wasted.
    """
    z, values, proposals = np.empty((0, len(centre))), np.empty(0), []
    sizes = [max(count // 4, 8)] * 2 + [max(count // 2, 8)] + [count] * _MOST_ROUNDS
    for number, size in enumerate(sizes):
        fresh = centre + standard_points(size, len(centre), seed + number, _TAIL_DF) @ root.T
        z, values = np.concatenate([z, fresh]), np.concatenate([values, target(fresh)])
        proposals.append((np.log(size), centre, root))
        mixture = np.array([share + _log_proposal(z, *law) for share, *law in proposals])
        log_weights = values - log_sum_exp(mixture, axis=0)
        weights = normalise(log_weights)
        if len(z) >= count and effective_size(weights) > _GOOD_SHARE * count:
            break
        # A few heavy draws say little of the shape, so flatten them and lean on the last proposal.
        capped = normalise(np.minimum(log_weights, np.sort(log_weights)[-int(np.sqrt(len(z)) / 2)]))
        trust = 1 / (1 + len(centre) / effective_size(capped))
        centre = centre + trust * (capped @ z - centre)
        root = cholesky(
            trust * (capped * (z - centre).T) @ (z - centre) + (1 - trust) * root @ root.T
        )
    return z, log_weights


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space = model.space
    target = log_posterior(space, model.likelihood(data))
    count = options.n_draws or DEFAULT_DRAWS * (1 + space.size // 8)
    z, log_weights = adapt(target, *normal_approximation(model, target, warm), count, options.seed)
    weights = normalise(log_weights)
    size = effective_size(weights)
    if size < _LEAST_SHARE * min(count, DEFAULT_DRAWS):
        posterior = mcmc.estimate(model, data, options._replace(n_draws=None), warm)
        note = f"Importance sampling kept {size:.0f} effective draws, so Markov chains were run."
        return posterior._replace(diagnostics=posterior.diagnostics | {"fallback": note})
    point, (kept, weights) = space.from_open(weights @ z), thin(z, weights, count)
    # The evidence lacks the prior's constant, so it compares only models with the same priors.
    diagnostics = {
        "effective draws": min(size, count),
        "_log_evidence": float(log_sum_exp(log_weights)),
    }
    return Posterior(point, space.from_open(z[kept]), weights, diagnostics)
