"""The CAC40 model of Fasano et al. (2021), and its exact filter on a grid."""

import numpy as np
from scipy import ndimage, special

MODEL = {"regression": "dynamic", "state_var": 0.01, "initial_mean": 0, "initial_cov": 3}
GRID = np.linspace(-9, 9, 901)


def exact_cdfs(y, x):
    """Each day's filtered cdf of both states (days, 2, grid)."""
    step = GRID[1] - GRID[0]
    density, cdfs = np.exp(-(GRID[:, None] ** 2 + GRID**2) / 6), []
    for up, regressor in zip(y, x, strict=True):
        density = ndimage.gaussian_filter(density, 0.1 / step, mode="constant", truncate=6)
        density *= special.ndtr((2 * up - 1) * (GRID[:, None] + regressor * GRID))
        density /= density.sum()
        cdfs.append([np.cumsum(mass) - mass / 2 for mass in (density.sum(1), density.sum(0))])
    return np.array(cdfs)


def wasserstein(samples, cdfs):
    """The distance (days, 2) between draws (samples, days, 2) and the exact filter."""
    fine, ordered = np.linspace(GRID[0], GRID[-1], 9001), np.sort(samples, axis=0)
    distances = np.empty(cdfs.shape[:2])
    for day, state in np.ndindex(*distances.shape):
        empirical = np.searchsorted(ordered[:, day, state], fine) / len(samples)
        distances[day, state] = np.trapezoid(
            np.abs(empirical - np.interp(fine, GRID, cdfs[day, state])), fine
        )
    return distances


def table_entry(runs, cdfs):
    """As in the paper's Table 1: the median over runs, averaged over days."""
    return np.median([wasserstein(samples, cdfs) for samples in runs], axis=0).mean(axis=0)
