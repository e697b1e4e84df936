"""Gives each block of a regression the prior variance that the marginal likelihood chooses.

The search changes one block at a time (Tipping and Faul, 2003). A block's variance is then scaled
by the chance that the block is there at all, so one that does nothing vanishes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from sktime_skew._types import Array
from sktime_skew.kernels.shrinkage import best_variance

_SWEEPS = 4
_NEGLIGIBLE = 0.1  # a block fades out as its chance falls to this


class Shrinkage(NamedTuple):
    variances: Array  # (blocks,) over the noise's
    chances: Array  # (blocks,) that each is there
    log_odds: Array  # (blocks,) the same, as log odds
    noise: float  # the variance of what is left of y


def _best(products: Array, block: slice, variance: float, count: float) -> tuple[float, float]:
    """The best variance of one block given the others, and its gain in log likelihood.

    ``products`` holds the sums of products of the columns and, last, of y, once the blocks at their
    present variances are taken out. ``count`` is the number of rows.
    """
    inner, cross = products[block, block], products[block, -1].copy()
    if len(cross) > 1:
        values, vectors, _ = lapack.dsyev(inner)
        cross = cross @ vectors
    else:
        values = inner[0].copy()
    return best_variance(values, cross, products[-1, -1], variance, float(count))


def _change(products: Array, block: slice, change: float) -> None:
    """Raise one block's variance by ``change``, in place."""
    cross = products[block].copy()
    inner = np.eye(len(cross)) + change * cross[:, block]
    products -= cross.T @ np.linalg.solve(inner, change * cross)


def shrink(
    products: Array, widths: list[int], prior_odds: Array, count: float, first: Array
) -> Shrinkage:
    """From the sums of ``products`` (k + 1, k + 1) of whitened columns and y, over ``count`` rows.

    The ``first`` blocks get the first turn, so that a refinement explains only what they cannot.
    """
    edges = np.cumsum([0, *widths])
    blocks, products = (
        [slice(*pair) for pair in zip(edges, edges[1:], strict=False)],
        products.copy(),
    )
    variances = np.zeros(len(blocks))
    odds = prior_odds + [_best(products, block, 0.0, count)[1] for block in blocks]
    for sweep in range(_SWEEPS):
        moved = False
        for k in np.argsort(-odds) if sweep else np.lexsort((-odds, ~first)):
            best, gain = _best(products, blocks[k], variances[k], count)
            odds[k] = prior_odds[k] + gain
            chance = special.expit(odds[k])
            new = best * max(chance - _NEGLIGIBLE, 0) / (1 - _NEGLIGIBLE) if gain > 0 else 0.0
            if abs(new - variances[k]) > 0.2 * variances[k]:
                _change(products, blocks[k], new - variances[k])
                variances[k], moved = new, moved or chance > 0.2
        if not moved:
            break
    return Shrinkage(variances, special.expit(odds), odds, float(products[-1, -1] / count))
