"""Adaptive importance sampling with quasi-random points."""

from collections.abc import Sequence

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import mcmc
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import (
    Options,
    Posterior,
    dear,
    effective_size,
    log_posterior,
    normal_approximation,
    starting_points,
    thin,
)
from sktime_skew.inference.proposals import Round, around, clustered, flattened, scouting
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.models.base import Data, Likelihood, Model

DEFAULT_DRAWS, _FEWEST_DRAWS = 256, 32
_FIRST_WIDTH = 1.3  # of the first round, in the sds of the normal approximation
_MOST_CLUSTERED_ROUNDS = 16
_GOOD_SHARE, _LEAST_SHARE = 0.4, 0.15  # of the draws asked for, as effective sample size

_CLOSELY, _LOOSELY = (
    0.01,
    0.2,
)  # nats to which a mode is found: with a cheap filter, and with a costly one
_NEARLY = 0.6
_FEWEST_EFFECTIVE = 4  # draws; fewer cannot show the posterior's spread at all
_PROBES = 32  # draws at which a quick likelihood is checked against the real one
# Nats: the most that their gap may range over, and the largest sd that a plane may leave of it.
_LARGEST_GAP, _ROUGHEST_GAP = 4.0, 0.5
_HIDDEN = (
    2.0  # nats that the quick likelihood must miss at a start, for it to lead to a hidden peak
)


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

    def fill(self, count: int, seed: int) -> None:
        """Add rounds from clusters of the draws so far, until enough of them are effective."""
        for turn in range(_MOST_CLUSTERED_ROUNDS):
            if (size := effective_size(normalise(self.log_weights))) > _GOOD_SHARE * count:
                return
            # A goal that is nearly met takes a smaller round.
            nearly = size > _NEARLY * _GOOD_SHARE * count
            self.add(*clustered(self.z, self.log_weights, count // (1 + nearly), seed + turn))


def _explored(model: Model, data: Data, count: int, seed: int, warm: Array | None) -> _Pool:
    """Return draws under the quick likelihood. Each round is proposed from all the draws before it."""
    space, starts = model.space, starting_points(model.space, 1, warm)
    tolerance = _LOOSELY if model.costly else _CLOSELY
    centre, root = normal_approximation(space, model.quick_likelihood, data, starts, 1, tolerance)
    pool = _Pool(log_posterior(space, model.quick_likelihood(data)), space.size)
    root, scouts = _FIRST_WIDTH * root, count // (4 if dear(model, data) else 1)
    pool.add(
        around(centre, root, count // 4, seed), scouting(space, centre, root, scouts, seed + 1)
    )
    for turn in (2, 3):
        if effective_size(normalise(pool.log_weights)) < space.size + 1:
            break  # too few to place an ellipse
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
    pool.fill(count, seed + 4)
    return pool


def _plane(points: Array, gaps: Array, z: Array) -> Array | None:
    """Return at ``z`` the plane through these ``gaps``, or None if no plane fits them."""
    if np.ptp(gaps) > _LARGEST_GAP:
        return None
    centre = points.mean(axis=0)
    slopes = np.linalg.lstsq(points - centre, gaps - gaps.mean())[0]
    if np.std(gaps - (points - centre) @ slopes) > _ROUGHEST_GAP:
        return None
    return np.clip(gaps.mean() + (z - centre) @ slopes, gaps.min(), gaps.max())


def _corrected(
    model: Model, data: Data, quick: _Pool, count: int, seed: int
) -> tuple[_Pool, Array]:
    """Return draws and their log weights under the model's own likelihood.

    Its gap from the quick one is measured at a few probes. Mostly a plane through those gaps
    corrects every weight. Otherwise the sampling goes on, from the quick draws and from any peak
    that they do not show.
    """
    space, weights = model.space, normalise(quick.log_weights)
    target, probes = (
        log_posterior(space, model.rough_likelihood(data)),
        thin(quick.z, weights, _PROBES)[0],
    )
    values = target(quick.z[probes])
    gaps = _plane(quick.z[probes], values - quick.log_target[probes], quick.z)
    starts = [
        space.to_open(each) for each in model.hidden_peaks(space.from_open(weights @ quick.z))
    ]
    floor, gap = np.median(values), np.median(values - quick.log_target[probes])
    starts = [
        each
        for each in starts
        if np.any(target(each) > np.maximum(floor, quick.target(each) + gap + _HIDDEN))
    ]
    if gaps is not None and not starts:
        return quick, quick.log_weights + gaps
    pool, starts = _Pool(target, space.size), [*starts, quick.z[probes]]
    peaks = (
        normal_approximation(space, model.likelihood, data, each, 1, _LOOSELY) for each in starts
    )
    pool.add(
        *clustered(quick.z, quick.log_weights, count // 2, seed),
        *(around(centre, _FIRST_WIDTH * root, count // 4, seed) for centre, root in peaks),
    )
    pool.fill(count, seed + 1)
    return pool, pool.log_weights


def _centre(pool: _Pool, weights: Array) -> Array:
    """Return the draws' mean; or the highest draw, if the mean falls in a valley between peaks."""
    mean = weights @ pool.z
    heights = pool.log_target[weights > 0]
    if pool.target(mean[None])[0] > weights[weights > 0] @ heights:
        return mean
    return pool.z[np.argmax(pool.log_target)]


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space, seed = model.space, options.seed
    count = options.n_draws or DEFAULT_DRAWS * (1 + space.size // 8) // (
        4 if dear(model, data) else 1
    )
    count = count if options.n_draws else round(options.effort * count)
    pool = _explored(model, data, max(count, _FEWEST_DRAWS), seed, warm)
    log_weights = pool.log_weights
    if model.has_quick_likelihood:
        later_seed = seed + 4 + _MOST_CLUSTERED_ROUNDS
        pool, log_weights = _corrected(model, data, pool, max(count, _FEWEST_DRAWS), later_seed)
    z, weights = pool.z, normalise(log_weights)
    size = effective_size(weights)
    too_few = size < _LEAST_SHARE * min(count, DEFAULT_DRAWS)
    if too_few and not model.costly:
        posterior = mcmc.estimate(model, data, options._replace(n_draws=None), warm)
        note = f"Importance sampling kept {size:.0f} effective draws, so Markov chains were run."
        return posterior._replace(note=note)
    note = problem = ""
    if too_few:  # chains would take a hundred times as long, and stick at one peak
        weights = flattened(log_weights, _LEAST_SHARE * min(count, DEFAULT_DRAWS))
        note = (
            f"Importance sampling kept {size:.0f} effective draws, so their weights were flattened."
        )
    if size < _FEWEST_EFFECTIVE and too_few:
        problem = 'Importance sampling has not converged. Raise n_draws, or use inference="mcmc".'
    point, (kept, weights) = space.from_open(_centre(pool, weights)), thin(z, weights, count)
    draws, evidence = space.from_open(z[kept]), float(log_sum_exp(log_weights))
    return Posterior(point, draws, weights, 1, None, min(size, count), evidence, problem, note)
