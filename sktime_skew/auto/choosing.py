"""Chooses the blocks of a design, by a ridge regression on the columns that a fit's filter whitens."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.models.base import Data
from sktime_skew.models.design.blocks import Block, Design
from sktime_skew.models.design.proposals import Offer
from sktime_skew.models.design.regression import Regression, inverse_root
from sktime_skew.models.design.shrinkage import log_odds_alone, shrink
from sktime_skew.models.warped.coefficients import robust_weights
from sktime_skew.models.warped.whitening import whiten

_LEAST_CHANCE = 1e-6  # keeps every line in the design
_ALWAYS_KEPT = ("line", "levels", "event", "any side")  # so that each has an effect, however small
_CLIPPED = 3.0  # sds, past which an error would rule the correlation of successive ones
_EMPTY = 1e-9  # the sum of squares of a column that the filter leaves nothing of


class Table(NamedTuple):
    """The whitened columns of some blocks and, last, the latent, with each row's weight multiplied in."""

    values: Array  # (n, k + 1)
    widths: list[int]
    worth: float  # of each row, as a part of an independent one
    rows: float  # how many independent ones they are worth
    mean_weight: float


class Choice(NamedTuple):
    """The blocks that the data support."""

    regression: Regression | None
    log_odds: Array  # of every offer, after the data
    strengths: Array = np.zeros(
        0
    )  # of each kept block: its prior variance over that of its estimate


def _worth(errors: Array, most: float) -> float:
    """Return what each error is worth. A filter that is tuned for far steps leaves them correlated."""
    clipped = errors.clip(-_CLIPPED * errors.std(), _CLIPPED * errors.std())
    correlation = np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-300), 0, most)
    return float((1 - correlation) / (1 + correlation))


def _whitened(fit: WarpedFit, blocks: list[Block], data: Data) -> Table:
    """Return the table under the fit's filter, which runs with any effect of ``data`` taken off."""
    assert data.columns is not None
    model, parts = fit.model, [data.columns[block] for block in blocks]
    inputs, effect = (
        model.inputs(data),
        np.zeros(len(data.y)) if data.effect is None else data.effect,
    )
    run = model.run(inputs, fit.posterior.point[None], gains=True)
    white = whiten(model, inputs, run, np.vstack([*(part.T for part in parts), effect]).T)
    errors, weights, values = (
        white.errors * np.sqrt(white.precisions),
        white.precisions,
        white.columns,
    )
    # At first a large error may be an effect that is yet to be found, so only later is it an outlier.
    if data.effect is not None:
        weights = weights * robust_weights(errors, model.spec.far_error)
    values[:, -1] += white.errors
    values *= np.sqrt(weights)[:, None]
    worth = _worth(errors[seen := weights > 0], model.spec.defaults.most_correlation)
    widths = [part.shape[1] for part in parts]
    return Table(values, widths, worth, max(seen.sum() * worth, 1.0), float(weights[seen].mean()))


def _sizes(products: Array, widths: list[int]) -> Array:
    """Return the mean sum of squares of each block's columns."""
    return np.asarray(
        np.add.reduceat(np.diag(products)[:-1], np.cumsum([0, *widths[:-1]])) / widths
    )


def _least_variances(
    fit: WarpedFit, table: Table, offers: list[Offer], sizes: Array, chances: Array
) -> Array:
    """Return the variances under which no plain effect of a regressor or an event vanishes."""
    slab, prior_odds = (
        fit.model.spec.defaults.least_variance,
        np.array([odds for _, odds in offers]),
    )
    plain = np.array([block.basis in _ALWAYS_KEPT and block.is_plain for block, _ in offers])
    lines = np.array([block.is_a_line for block, _ in offers])
    # A regressor's line is averaged over whether it is there: its estimate keeps that much of itself.
    kept = np.maximum(chances, _LEAST_CHANCE) * slab / (1 + slab)
    of_events = np.exp(2 * np.minimum(prior_odds, 0)) * slab / table.widths
    least = np.where(lines, kept / (1 - kept), of_events) / np.maximum(sizes, _EMPTY)
    return (
        plain * (sizes > _EMPTY) * np.where(lines, least, np.minimum(least, 1 / table.mean_weight))
    )


def _regression(
    fit: WarpedFit,
    design: Design,
    chances: Array,
    products: Array,
    widths: list[int],
    prior: Array,
    noise: float,
) -> Regression:
    """Return the ridge regression whose blocks have these ``prior`` variances, over the ``noise``'s."""
    scales = np.sqrt(np.repeat(prior, widths) * noise)
    precision = np.eye(len(scales)) + products[:-1, :-1] * np.outer(scales, scales) / noise
    root = inverse_root(precision)
    has_events = any(block.part.component == "holidays" for block in design.blocks)
    return Regression(
        design=design,
        widths=widths,
        chances=chances,
        scales=scales,
        chosen=root @ (products[:-1, -1] * scales / noise @ root),
        precision=precision,
        weight=1 / noise,
        event_columns=fit.model.spec.holiday_columns if has_events else [],
    )


def odds_alone(fit: WarpedFit, offers: list[Offer], data: Data) -> Array:
    """Return the log odds of each offer if it were the only one. The cost grows as their number."""
    table = _whitened(fit, [block for block, _ in offers], data)
    return log_odds_alone(
        table.values, table.widths, np.array([odds for _, odds in offers]), table.rows
    )


def choose(fit: WarpedFit, design: Design, offers: list[Offer], data: Data) -> Choice:
    """Return the offered blocks that the data support. ``data`` carry the columns of them all."""
    if not offers:
        return Choice(None, np.zeros(0))
    blocks, prior_odds = [block for block, _ in offers], np.array([odds for _, odds in offers])
    table = _whitened(fit, blocks, data)
    products, first = (
        table.values.T @ table.values,
        np.array([not block.modifier for block in blocks]),
    )
    found = shrink(products, table.widths, prior_odds, table.rows, first)
    sizes = _sizes(products, table.widths)
    variances = np.maximum(
        found.variances, _least_variances(fit, table, offers, sizes, found.chances)
    )
    if not (found.noise > 0 and (kept := variances > 0).any()):
        return Choice(None, found.log_odds)
    # A yes or no fixes the scale of the latent.
    noise = 1 / table.worth if fit.model.read.support.binary else found.noise
    used = np.append(np.repeat(kept, table.widths), True)
    regression = _regression(
        fit,
        replace(design, blocks=list(compress(blocks, kept))),
        found.chances[kept],
        products[np.ix_(used, used)],
        list(compress(table.widths, kept)),
        variances[kept],
        noise,
    )
    return Choice(regression, found.log_odds, (variances * sizes)[kept])


def solve(fit: WarpedFit, chosen: Regression, strengths: Array, data: Data) -> Regression | None:
    """Return the ``chosen`` blocks, at the same ``strengths``, solved again under another warp's fit."""
    table = _whitened(fit, chosen.design.blocks, data)
    products = table.values.T @ table.values
    prior = strengths / np.maximum(_sizes(products, table.widths), _EMPTY)
    unit = _regression(fit, chosen.design, chosen.chances, products, table.widths, prior, 1.0)
    noise = (products[-1, -1] - unit.chosen @ (unit.scales * products[:-1, -1])) / table.rows
    if not noise > 0:
        return None
    root = np.sqrt(noise)
    return replace(unit, scales=unit.scales * root, chosen=unit.chosen / root, weight=1 / noise)
