"""Gives each block of a regression the prior variance that the marginal likelihood chooses.

The search changes one block at a time (Tipping and Faul, 2003). A block's variance is then scaled
by the chance that the block is there at all, so one that does nothing vanishes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.shrinkage import Blocks, sweep

_SWEEPS = 4
_MATTERS = 0.2  # the chance of a block whose change calls for another sweep


class Shrinkage(NamedTuple):
    variances: Array  # (blocks,) over the noise's
    chances: Array  # (blocks,) that each is there
    log_odds: Array  # (blocks,) the same, as log odds
    noise: float  # the variance of what is left of y


def _blocks(widths: list[int], prior_odds: Array) -> Blocks:
    work = np.empty((max(widths) + 4, max(widths)))
    variances, log_odds = np.zeros((2, len(widths)))
    return Blocks(np.cumsum([0, *widths]), prior_odds, variances, log_odds, work)


def log_odds_alone(table: Array, widths: list[int], prior_odds: Array, count: float) -> Array:
    """Return each block's log odds if it were the only one, from whitened columns and y (n, k + 1)."""
    odds = []
    for width, end, prior in zip(widths, np.cumsum(widths), prior_odds, strict=True):
        own, block = table[:, [*range(end - width, end), -1]], _blocks([width], np.array([prior]))
        sweep(own.T @ own, block, np.zeros(1, np.int64), float(count), False)
        odds.append(block.log_odds[0])
    return np.array(odds)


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
    blocks, products, count = _blocks(widths, prior_odds), products.copy(), float(count)
    edges, _, variances, odds, _ = blocks
    sweep(products, blocks, np.arange(len(widths)), count, False)
    for turn in range(_SWEEPS):
        order, moved = np.argsort(-odds) if turn else np.lexsort((-odds, ~first)), False
        while True:
            place, new = sweep(products, blocks, order, count, True)
            if place == len(order):
                break
            k, order = order[place], order[place + 1 :]
            _change(products, slice(*edges[k : k + 2]), new - variances[k])
            variances[k], moved = new, moved or special.expit(odds[k]) > _MATTERS
        if not moved:
            break
    return Shrinkage(variances, special.expit(odds), odds, float(products[-1, -1] / count))
