"""Chooses the blocks of a design, by a ridge regression on the columns that a fit's filter whitens."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.design.proposals import Offer
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.design.shrinkage import shrink
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.models.warped.whitening import whiten

_LEAST_CHANCE = 1e-6  # keeps every line in the design
_ALWAYS_KEPT = ("line", "levels", "event", "any side")  # so that each has an effect, however small


def robust_weights(errors: Array, limit: float) -> Array:
    """Weights under which no standardised error counts for more than the ``limit``."""
    return limit**2 / np.maximum(errors**2, limit**2)


def _independence(errors: Array, most: float) -> float:
    """What each error is worth. A filter that is tuned for far steps leaves them correlated."""
    clipped = errors.clip(-3 * errors.std(), 3 * errors.std())
    correlation = np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-300), 0, most)
    return float((1 - correlation) / (1 + correlation))


def _event_rows(
    fit: SingleFit, design: Design, data: Data, columns: Array, widths: list[int]
) -> dict[int, Array]:
    """For each holiday column of X, what the design's events add on average on its days."""
    spec = instance(fit.recipe.spec, WarpedSpec)
    holidays = [k for k, kind in spec.components.kinds.items() if kind == HOLIDAY]
    of_events = np.repeat([block.part.component == "holidays" for block in design.blocks], widths)
    if not of_events.any():
        return {}
    rows, seen = {}, data.recorded
    for number, column in enumerate(holidays):
        counts = data.X[:, column] * seen
        if counts.any():
            rows[column] = of_events * ((counts > 0) @ columns) / counts.sum()
        elif number < len(
            design.events
        ):  # never seen: it has what all share, and a term of its own
            plain = [
                (block.basis == "any event" or (block.basis == "event" and source == number))
                and not block.modifier
                for block, width in zip(design.blocks, widths, strict=True)
                for source in np.resize(block.sources or [0], width)
            ]
            rows[column] = np.array(plain) / design.span
    return rows


def _switch_rows(design: Design, data: Data, columns: Array, widths: list[int]) -> dict[int, Array]:
    """For each yes/no regressor, what its interactions with the time add on average when it is on."""
    rows = {}
    for column in np.flatnonzero((design.ranges[0] == 0) & (design.ranges[2] == 1)).tolist():
        timed = [
            b.part.column == column and b.modifier not in ("", "column", "era")
            for b in design.blocks
        ]
        if any(timed):
            rows[column] = np.repeat(timed, widths) * columns[data.X[:, column] == 1].mean(axis=0)
    return rows


class Choice(NamedTuple):
    regression: Regression | None
    offers: list[Offer]  # those that are in it
    log_odds: Array  # of every offer, after the data


def choose(fit: SingleFit, design: Design, offers: list[Offer], data: Data) -> Choice:
    """The offered blocks that the data support, under the filter of ``fit``."""
    if not offers:
        return Choice(None, [], np.zeros(0))
    model, offered = (
        instance(fit.model, WarpedModel),
        replace(design, blocks=[b for b, _ in offers]),
    )
    parts, defaults = offered.opening_columns(data), model.spec.defaults
    widths, columns = [part.shape[1] for part in parts], np.hstack(parts)
    before = model.spec.regression
    effect = np.zeros(len(data.y)) if before is None else before.effect(data)
    white = whiten(
        model, model.gains(fit.posterior.point, data), np.column_stack([columns, effect])
    )
    errors, seen = white.errors * np.sqrt(white.precisions), white.precisions > 0
    # At first a large error may be an effect that is yet to be found, so only later is it an outlier.
    weights = white.precisions * (
        1.0 if before is None else robust_weights(errors, model.spec.far_error)
    )
    table = white.columns
    table[:, -1] += white.errors
    table *= np.sqrt(weights)[:, None]
    worth, products = _independence(errors[seen], defaults.most_correlation), table.T @ table
    prior_odds = np.array([odds for _, odds in offers])
    count = max(seen.sum() * worth, 1.0)
    found = shrink(
        products,
        widths,
        prior_odds,
        count,
        np.array([not b.modifier for b in offered.blocks]),
    )
    if not found.noise > 0:
        return Choice(None, [], found.log_odds)
    # A yes or no fixes the scale of the latent.
    noise = 1 / worth if model.read.support.binary else found.noise
    sizes = np.add.reduceat(np.diag(products)[:-1], np.cumsum([0, *widths[:-1]])) / widths
    plain = np.array([b.basis in _ALWAYS_KEPT and b.is_plain for b in offered.blocks]) * (
        sizes > 1e-9
    )
    # A regressor's line is averaged over whether it is there: its estimate keeps that share.
    lines, slab = np.array([b.is_a_line for b in offered.blocks]), defaults.least_variance
    kept_share = np.maximum(found.chances, _LEAST_CHANCE) * slab / (1 + slab)
    of_events = np.exp(2 * np.minimum(prior_odds, 0)) * slab / widths
    least = (
        plain * np.where(lines, kept_share / (1 - kept_share), of_events) / np.maximum(sizes, 1e-9)
    )
    least = np.where(lines, least, np.minimum(least, 1 / weights[seen].mean()))
    variances = np.maximum(found.variances, least)
    if not variances.any():
        return Choice(None, [], found.log_odds)
    kept, used = variances > 0, np.repeat(variances > 0, widths)
    scales = np.sqrt(np.repeat(variances, widths)[used] * noise)
    precision = (
        np.eye(len(scales))
        + products[:-1, :-1][np.ix_(used, used)] * np.outer(scales, scales) / noise
    )
    offers = [offer for offer, keep in zip(offers, kept, strict=True) if keep]
    design, widths = (
        replace(design, blocks=[block for block, _ in offers]),
        np.array(widths)[kept].tolist(),
    )
    mean = np.linalg.solve(precision, products[:-1, -1][used] * scales / noise)
    regression = Regression(
        design=design,
        widths=widths,
        chances=found.chances[kept],
        scales=scales,
        mean=mean,
        chosen=mean,
        precision=precision,
        weight=1 / noise,
        event_rows=_event_rows(fit, design, data, columns[:, used], widths),
        rows_for_effects=_switch_rows(design, data, columns[:, used], widths),
        end=data.start - 1,
        recent=data.X[:0],
    )
    return Choice(regression.after(data), offers, found.log_odds)
