"""Adaptive importance sampling with quasi-random points."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import mcmc
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import (
    STARTS,
    Options,
    starting_points,
    Posterior,
    dear,
    effective_size,
    log_posterior,
    normal_approximation,
    thin,
)
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.sobol import standard_points
from sktime_skew.models.base import Data, Likelihood, Model
from sktime_skew.models.parameters import Space

DEFAULT_DRAWS = 256
_TAIL_DF = 5.0
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 9
_GOOD_SHARE, _LEAST_SHARE = 0.4, 0.15  # of the draws asked for, as effective sample size

_PROBES = 32  # draws at which a quick likelihood is checked against the real one
# Nats: the most that their gap may range over, and the largest sd that a plane may leave of it.
_LARGEST_GAP, _ROUGHEST_GAP = 4.0, 0.5
# A round's draws, and the log of their density at any points, up to a constant that all share.
Round = tuple[Array, Likelihood]


def _log_t(points: Array) -> Array:
    return -(_TAIL_DF + 1) / 2 * np.log1p(points**2 / _TAIL_DF)


def _round(centre: Array, root: Array, size: int, seed: int) -> Round:
    whiten, log_scale = np.linalg.inv(root).T, np.log(np.diag(root)).sum()
    draws = centre + standard_points(size, len(centre), seed, _TAIL_DF) @ root.T
    return draws, lambda z: _log_t((z - centre) @ whiten).sum(axis=1) - log_scale


def _scouting_round(space: Space, centre: Array, root: Array, size: int, seed: int) -> Round:
    """Each coordinate comes from near the mode, or from across its prior.

    Where a variance may vanish the posterior has a long, flat arm, which the mode does not show.
    """
    d, centres = space.size, np.array([centre, space.to_open(space.typical)])
    sds = np.array([1.5 * np.linalg.norm(root, axis=1), space.width])
    points = standard_points(size, 2 * d, seed, _TAIL_DF)
    near, far = centres[:, None] + sds[:, None] * points[:, :d]

    def density(z: Array) -> Array:
        each = _log_t((z[:, None] - centres) / sds) - np.log(2 * sds)
        return np.logaddexp(each[:, 0], each[:, 1]).sum(axis=1)

    return np.where(points[:, d:] < 0, far, near), density


def adapt(
    space: Space, target: Likelihood, centre: Array, root: Array, count: int, scouts: int, seed: int
) -> tuple[Array, Array]:
    """Draws and their log weights, in rounds, each proposed from the moments of all before it.

    Every draw is weighed against the mixture of all the proposals (Cornuet et al., 2012), so the
    pilot rounds are not wasted.
    """
    count, root, values = max(count, 32), 1.3 * root, np.empty(0)
    rounds = [
        _round(centre, root, count // 4, seed),
        _scouting_round(space, centre, root, scouts, seed + 1),
    ]
    while True:
        z = np.concatenate([draws for draws, _ in rounds])
        values = np.append(values, target(z[len(values) :]))
        mixture = np.array([np.log(len(draws)) + density(z) for draws, density in rounds])
        log_weights = values - log_sum_exp(mixture, axis=0)
        enough = effective_size(normalise(log_weights)) > _GOOD_SHARE * count
        if len(rounds) >= (_LEAST_ROUNDS if enough else _MOST_ROUNDS):
            return z, log_weights
        # A few heavy draws say little of the shape, so flatten them and lean on the last proposal.
        cap = np.sort(log_weights)[-int(np.sqrt(len(z)) / 2)]
        capped = normalise(np.minimum(log_weights, cap))
        trust = 1 / (1 + len(centre) / effective_size(capped))
        centre = centre + trust * (capped @ z - centre)
        root = cholesky(
            trust * (capped * (z - centre).T) @ (z - centre) + (1 - trust) * root @ root.T
        )
        size = count // 2 if len(rounds) < _LEAST_ROUNDS else count
        rounds.append(_round(centre, root, size, seed + len(rounds)))


def _sample(
    model: Model,
    data: Data,
    options: Options,
    count: int,
    likelihood_of: Callable[[Data], Likelihood],
    starts: Array,
) -> tuple[Array, Array]:
    """Return draws and their log weights under one likelihood, from round its mode."""
    space, scouts = model.space, max(count, 32) // (4 if dear(model, data) else 1)
    centre, root = normal_approximation(space, likelihood_of, data, starts, len(starts) // STARTS)
    target = log_posterior(space, likelihood_of(data))
    return adapt(space, target, centre, root, count, scouts, options.seed)


def _corrections(model: Model, data: Data, z: Array, weights: Array) -> tuple[Array | None, Array]:
    """Return what the real log-likelihood adds to the quick one at each draw, and the best probe.

    The gap is measured at a few probes, and read off a plane through them. It is None if no plane fits.
    """
    probes, probe_weights = thin(z, weights, _PROBES)
    points = z[probes]
    real, quick = (
        log_posterior(model.space, likelihood(data))(points)
        for likelihood in (model.rough_likelihood, model.quick_likelihood)
    )
    gaps, best = real - quick, points[np.argmax(real)]
    if np.ptp(gaps) > _LARGEST_GAP:
        return None, best
    centre, level = probe_weights @ points, probe_weights @ gaps
    slopes = np.linalg.lstsq(points - centre, gaps - level)[0]
    if np.std(gaps - (points - centre) @ slopes) > _ROUGHEST_GAP:
        return None, best
    return np.clip(level + (z - centre) @ slopes, gaps.min(), gaps.max()), best


def _weighted_draws(
    model: Model, data: Data, options: Options, count: int, warm: Array | None
) -> tuple[Array, Array]:
    """A model with a quick likelihood is explored under that, and weighed under its own."""
    space, sample = model.space, partial(_sample, model, data, options, count)
    if not model.has_quick_likelihood:
        return sample(model.likelihood, starting_points(space, 1, warm))
    z, log_weights = sample(model.quick_likelihood, starting_points(space, min(model.climbs, 2), warm))
    corrections, best = _corrections(model, data, z, normalise(log_weights))
    if corrections is not None:
        return z, log_weights + corrections
    return sample(model.likelihood, starting_points(space, 1, space.from_open(best)))


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space = model.space
    count = DEFAULT_DRAWS * (1 + space.size // 8) // (4 if dear(model, data) else 1)
    count = options.n_draws or count
    z, log_weights = _weighted_draws(model, data, options, count, warm)
    weights = normalise(log_weights)
    size = effective_size(weights)
    if size < _LEAST_SHARE * min(count, DEFAULT_DRAWS):
        posterior = mcmc.estimate(model, data, options._replace(n_draws=None), warm)
        note = f"Importance sampling kept {size:.0f} effective draws, so Markov chains were run."
        return posterior._replace(note=note)
    point, (kept, weights) = space.from_open(weights @ z), thin(z, weights, count)
    draws, evidence = space.from_open(z[kept]), float(log_sum_exp(log_weights))
    return Posterior(point, draws, weights, effective_draws=min(size, count), log_evidence=evidence)
