"""Quasi-random points, cached because every series of a panel asks for the same ones."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from sktime_skew._types import Array


def scrambled(count: int, dimension: int, seed: int) -> Array:
    """Scrambled Sobol points strictly inside the unit cube."""
    if dimension == 0:
        return np.empty((count, 0))
    engine = qmc.Sobol(dimension, seed=np.random.default_rng(seed))
    return engine.random_base2((count - 1).bit_length())[:count] + 2.0**-31


def _frozen(points: Array) -> Array:
    points.flags.writeable = False
    return points


@lru_cache(maxsize=64)
def uniform_points(count: int, dimension: int, seed: int) -> Array:
    return _frozen(scrambled(count, dimension, seed))


@lru_cache(maxsize=64)
def standard_points(count: int, dimension: int, seed: int, df: float = np.inf) -> Array:
    """Points with independent normal coordinates, or Student's t for a finite ``df``."""
    uniform = scrambled(count, dimension, seed)
    return _frozen(special.ndtri(uniform) if np.isinf(df) else special.stdtrit(df, uniform))
