"""Makes the sampled paths of a panel's series move together, as their past errors did.

Each series' future shocks are its own recent errors, convolved with noise that all series share.
That has the errors' covariance at every lead and lag, with no matrix over the series. The shocks
then decide only the order of each step's draws, so each step of each series keeps its law.
"""

from functools import lru_cache
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array

RECENT = 400  # errors of each series
MOST_STEPS = 2000
FEWEST_DRAWS = 500  # from which a series' own dependence over time is read
_TERMS = 6
_FARTHEST, _FAR_DRAW = 3.5, 500  # errors are cut at so many sds, and draws at one in so many


class Link(NamedTuple):
    """What ties one series to the rest."""

    errors: Array  # (T, r) of unit length, on the panel's last T times; zero where unknown
    behind: int  # how many steps before the panel's cutoff the series ends
    trust: float
    seed: int


def standardised(errors: Array) -> Array:
    seen = ~np.isnan(errors)
    gaps = np.clip(np.nan_to_num(errors), -_FARTHEST, _FARTHEST)
    gaps = seen * (gaps - gaps.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    return gaps / (np.linalg.norm(gaps, axis=0) + 1e-100)


def trust(errors: Array) -> float:
    """The share of the correlations among ``errors`` (T, series) that is not sampling noise.

    Either all the pairs or their average may show it: the average sees a weak shock to many series.
    """
    squares, diagonal = errors**2, np.sum(errors**2)
    noise = np.sum(squares.sum(axis=1) ** 2) - np.sum(squares**2)
    if not noise > 0:
        return 0.0
    pairs = np.sum((errors @ errors.T) ** 2) - np.sum(squares.sum(axis=0) ** 2)
    by_pairs = 1 - noise * (1 + 4 / np.sqrt(max(diagonal * (diagonal - 1), 1))) / max(pairs, 1e-100)
    by_average = 1 - 6 * noise / ((np.sum(errors.sum(axis=1) ** 2) - diagonal) ** 2 + 1e-100)
    return float(np.clip(max(by_pairs, by_average), 0, 1))


@lru_cache(maxsize=1)
def _shared_noise(seed: int, count: int, length: int) -> Array:
    return np.random.default_rng(seed).standard_normal((length, count))


def _root(matrix: Array) -> Array:
    """A triangular root of the nearest correlation matrix."""
    values, vectors = np.linalg.eigh(matrix)
    near = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    return np.linalg.cholesky(near) / np.sqrt(np.diag(near))[:, None]


@lru_cache(maxsize=2)
def _hermite(count: int) -> Array:
    """The first orthonormal Hermite polynomials (terms, count), at evenly spread normal scores."""
    z = special.ndtri((np.arange(count) + 0.5) / count)
    return np.array(
        [special.eval_hermitenorm(k, z) / factorial(k) ** 0.5 for k in range(1, _TERMS + 1)]
    )


def _copula(draws: Array, ordered: Array) -> Array:
    """The normal correlations that give these draws (cells, count) their own, ties and all.

    By Mehler's formula, their covariance is a power series in the normal one.
    """
    mean = draws.mean(axis=1, keepdims=True)
    gaps, terms = draws - mean, _hermite(draws.shape[1]) @ (ordered - mean).T
    terms /= np.linalg.norm(terms, axis=0) + 1e-100
    series, goal = terms[::-1, :, None] * terms[::-1, None], gaps @ gaps.T
    goal /= np.outer(*2 * [np.sqrt(np.diag(goal)) + 1e-100])
    rho = np.zeros(goal.shape)
    for step in 0.5 ** np.arange(1, 12):
        reached = 0.0
        for term in series:
            reached = rho * (reached + term)
        rho += step * np.sign(goal - reached)
    np.fill_diagonal(rho, 1.0)
    return rho


def coupled(paths: Array, link: Link, rng: np.random.Generator) -> Array:
    """The ``paths`` (count, steps, r) of every step ahead, with each step's draws reordered."""
    (count, steps, r), length = paths.shape, len(link.errors)
    if not link.errors.any(axis=0).all():
        return paths
    # The shock at step h takes error t times the noise at h - t, counted from the panel's cutoff.
    padded = np.vstack([link.errors[::-1], np.zeros((steps - 1, r))])
    filters = padded[np.arange(len(padded))[:, None] - np.arange(steps)].reshape(len(padded), -1)
    first = length - link.behind
    noise = _shared_noise(link.seed, count, 2 * length + steps)[first : first + len(padded)]
    white = np.linalg.solve(_root(filters.T @ filters), filters.T) @ noise
    shocks = link.trust**0.5 * white + (1 - link.trust) ** 0.5 * rng.standard_normal(white.shape)
    draws = np.ascontiguousarray(paths.reshape(count, -1).T)
    ordered, result = np.sort(draws), np.empty_like(draws)
    # A few far draws would rule a correlation.
    bounds = ordered[:, [count // _FAR_DRAW]], ordered[:, [-1 - count // _FAR_DRAW]]
    scores = _root(_copula(draws.clip(*bounds), ordered.clip(*bounds))) @ shocks
    np.put_along_axis(result, np.argsort(scores), ordered, axis=1)
    return result.T.reshape(paths.shape)
