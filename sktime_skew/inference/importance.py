"""Adaptive importance sampling with quasi-random points."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import mcmc
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import (
    STARTS,
    Options,
    Posterior,
    dear,
    effective_size,
    log_posterior,
    normal_approximation,
    starting_points,
    thin,
)
from sktime_skew.inference.proposals import Round, around, clustered, scouting
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.models.base import Data, Likelihood, Model
from sktime_skew.models.parameters import Space

DEFAULT_DRAWS = 256
_FIRST_WIDTH = 1.3  # of the first round, in the sds of the normal approximation
_MOST_CLUSTERED_ROUNDS = 10
_GOOD_SHARE, _LEAST_SHARE = 0.4, 0.15  # of the draws asked for, as effective sample size

_PROBES = 32  # draws at which a quick likelihood is checked against the real one
# Nats: the most that their gap may range over, and the largest sd that a plane may leave of it.
_LARGEST_GAP, _ROUGHEST_GAP = 4.0, 0.5


class _Pool:
    """Every draw so far. Each is weighed against the mixture of all the proposals (Cornuet et al.,
    2012), so the pilot rounds are not wasted.
    """

    def __init__(self, target: Likelihood, dimension: int) -> None:
        self.target, self.z = target, np.empty((0, dimension))
        self.rounds: list[Round] = []
        self.log_target = self.log_proposal = np.empty(0)

    def add(self, *rounds: Round) -> None:
        def mixed(some: Sequence[Round], z: Array) -> list[Array]:
            return [np.log(len(draws)) + log_density(z) for draws, log_density in some]

        new = np.concatenate([each.draws for each in rounds])
        self.rounds += rounds
        old = log_sum_exp(np.array([self.log_proposal, *mixed(rounds, self.z)]), axis=0)
        self.log_proposal = np.append(old, log_sum_exp(np.array(mixed(self.rounds, new)), axis=0))
        self.z, self.log_target = (
            np.vstack([self.z, new]),
            np.append(self.log_target, self.target(new)),
        )

    @property
    def log_weights(self) -> Array:
        return self.log_target - self.log_proposal


def adapt(
    space: Space, target: Likelihood, centre: Array, root: Array, count: int, scouts: int, seed: int
) -> tuple[Array, Array]:
    """Return draws and their log weights. Each round is proposed from all the draws before it."""
    count, root, pool = max(count, 32), _FIRST_WIDTH * root, _Pool(target, space.size)
    pool.add(
        around(centre, root, count // 4, seed), scouting(space, centre, root, scouts, seed + 1)
    )
    for turn in (2, 3):
        # A few heavy draws say little of the shape, so flatten them and lean on the last proposal.
        z, log_weights = pool.z, pool.log_weights
        cap = np.sort(log_weights)[-int(np.sqrt(len(z)) / 2)]
        capped = normalise(np.minimum(log_weights, cap))
        trust = 1 / (1 + len(centre) / effective_size(capped))
        centre = centre + trust * (capped @ z - centre)
        root = cholesky(
            trust * (capped * (z - centre).T) @ (z - centre) + (1 - trust) * root @ root.T
        )
        pool.add(around(centre, root, count // 2, seed + turn))
    for turn in range(_MOST_CLUSTERED_ROUNDS):
        if effective_size(normalise(pool.log_weights)) > _GOOD_SHARE * count:
            break
        pool.add(*clustered(pool.z, pool.log_weights, count, seed + 4 + turn))
    return pool.z, pool.log_weights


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
    z, log_weights = sample(
        model.quick_likelihood, starting_points(space, min(model.climbs, 2), warm)
    )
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
