"""The laws that importance sampling draws from. Each has Student's t tails."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference.posterior import effective_size
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Likelihood
from sktime_skew.models.parameters import Space

_TAIL_DF = 5.0
_SCOUTING_WIDTH = 1.5  # of the draws near the mode, in the sds of the normal approximation
_CLUSTERS, _EM_STEPS = 5, 6
_FLATTENED_SIZE = 10  # effective draws for each parameter, which the weights are flattened to reach
_POWERS = 0.85 ** np.arange(30)  # that are tried on the weights, down to a hundredth
_NEGLIGIBLE = 1e-3  # of an even weight
_RIDGE = 0.05  # of each variance, so that a cluster of few draws does not collapse


class Round(NamedTuple):
    """Some draws, and the log of their density at any points, up to a constant that all rounds share."""

    draws: Array
    log_density: Likelihood


def _log_t(points: Array) -> Array:
    return -(_TAIL_DF + 1) / 2 * np.log1p(points**2 / _TAIL_DF)


def _moved(points: Array, centre: Array, root: Array) -> Round:
    whiten, log_scale = np.linalg.inv(root).T, np.log(np.diag(root)).sum()
    draws = centre + points @ root.T
    return Round(draws, lambda z: _log_t((z - centre) @ whiten).sum(axis=1) - log_scale)


def around(centre: Array, root: Array, size: int, seed: int) -> Round:
    """Return a round with this centre and covariance root."""
    return _moved(standard_points(size, len(centre), seed, _TAIL_DF), centre, root)


def scouting(space: Space, centre: Array, root: Array, size: int, seed: int) -> Round:
    """Return a round in which each coordinate comes from near the mode, or from across its prior.

    Where a variance may vanish the posterior has a long, flat arm, which the mode does not show.
    """
    d, centres = space.size, np.array([centre, space.to_open(space.typical)])
    sds = np.array([_SCOUTING_WIDTH * np.linalg.norm(root, axis=1), space.width])
    points = standard_points(size, 2 * d, seed, _TAIL_DF)
    near, far = centres[:, None] + sds[:, None] * points[:, :d]

    def log_density(z: Array) -> Array:
        each = _log_t((z[:, None] - centres) / sds) - np.log(2 * sds)
        return np.logaddexp(each[:, 0], each[:, 1]).sum(axis=1)

    return Round(np.where(points[:, d:] < 0, far, near), log_density)


def flattened(log_weights: Array, size: float) -> Array:
    """Return the weights to the highest power, up to one, that leaves this effective ``size``."""
    for power in _POWERS:
        if effective_size(weights := normalise(power * log_weights)) >= size:
            break
    return weights


def clustered(z: Array, log_weights: Array, size: int, seed: int) -> list[Round]:
    """Return a round for each cluster of the weighted draws, which the EM algorithm finds.

    Components that can trade roles give a posterior with several arms, or several peaks. No one
    ellipse covers those without wasting most of its draws.
    """
    d = z.shape[1]
    weights = flattened(log_weights, min(_FLATTENED_SIZE * d, len(z) / 4))
    heavy = weights > _NEGLIGIBLE / len(z)
    z, weights = z[heavy], weights[heavy]
    counts, gaps = weights * effective_size(weights), z - weights @ z
    variances = weights @ gaps**2 + 1e-12
    # The first centre is the heaviest draw, and each next one is heavy and far from the others.
    distances = np.empty((0, len(z)))
    for _ in range(_CLUSTERS):
        centre = z[np.argmax(weights * distances.min(axis=0, initial=1e9))]
        distances = np.vstack([distances, ((z - centre) ** 2 / variances).sum(axis=1)])
    scores, overall = -0.5 * distances, (weights * gaps.T) @ gaps + np.diag(_RIDGE * variances)
    for _ in range(_EM_STEPS):
        members = normalise(scores.T).T * counts
        sizes = members.sum(axis=1) + 1e-9
        centres = members @ z / sizes[:, None]
        gaps = z - centres[:, None]
        # A cluster of few draws leans on the shape of them all.
        scatter = (gaps * members[..., None]).swapaxes(1, 2) @ gaps + 0.25 * d * overall
        roots = np.linalg.cholesky(scatter / (sizes + 0.5 * d)[:, None, None])
        white = gaps @ np.linalg.inv(roots).swapaxes(1, 2)
        log_scales = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        scores = (np.log(sizes) - log_scales)[:, None] - 0.5 * (white**2).sum(axis=2)
    ends = np.round(size * np.cumsum(sizes[:-1]) / sizes.sum()).astype(int)
    points = np.split(standard_points(size, d, seed, _TAIL_DF), ends)
    return [_moved(*each) for each in zip(points, centres, roots, strict=True) if len(each[0])]
