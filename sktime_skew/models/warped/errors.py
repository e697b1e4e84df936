"""Learns the forecast errors' size at each phase, and their shape, from past forecasts."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.laws.warped import Shape
from sktime_skew.models.warped.priors import Errors

_LEVELS = np.array([0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975])
_SKEWS, _TAILS = (
    grid.ravel() for grid in np.meshgrid(np.linspace(-0.9, 0.9, 37), np.linspace(0.8, 2.2, 29))
)
_CURVES = np.sinh(_TAILS[:, None] * np.arcsinh(special.ndtri(_LEVELS)) + _SKEWS[:, None])
_GOLDEN = (np.sqrt(5) - 1) / 2


def standard_errors(intervals: Array, mean: Array, sd: Array) -> Array:
    """Each value's error in sds. Within an interval, errors are spread as the model expects."""
    edge, width, side = intervals.T
    start = side * (edge - mean) / sd
    low, high = special.ndtr(-start), special.ndtr(-start - width / sd)
    inside = -special.ndtri(low + (high - low) * ((np.arange(len(edge)) + 1) * _GOLDEN % 1))
    return side * np.where(
        np.isfinite(inside) & (np.abs(start) < 5) | (width == np.inf) & (start < 0), inside, start
    )


def _shape(quantiles: Array) -> Shape:
    """The nearest by least squares, which weighs the body of the law as the CRPS does."""
    weights = np.exp(-0.5 * special.ndtri(_LEVELS) ** 2)
    weights /= weights.sum()
    curves, gaps = _CURVES - (_CURVES @ weights)[:, None], quantiles - quantiles @ weights
    cross, squares = curves @ (weights * gaps), curves**2 @ weights
    best = int(np.argmax(cross**2 / squares))
    scale = float(cross[best] / squares[best])
    loc = float((quantiles - scale * _CURVES[best]) @ weights)
    return Shape(loc, scale, float(_SKEWS[best]), float(_TAILS[best]))


def learn_errors(
    errors: Array, weights: Array, phases: Array, period: int, origins: int, prior: Errors
) -> Errors:
    """From standard ``errors`` at these ``phases``. Few ``origins`` leave them near the ``prior``."""
    if len(errors) < 10:
        return prior
    size = np.minimum(np.abs(errors), 3) + 1e-9
    relative = weights / weights.mean()
    usual = np.average(size, weights=weights)
    sizes = (
        np.bincount(phases, relative * size / usual, period) + DEFAULTS.phase_prior * prior.sizes
    ) / (np.bincount(phases, relative, period) + DEFAULTS.phase_prior)
    observed = np.quantile(errors / sizes[phases], _LEVELS, weights=weights, method="inverted_cdf")
    trust = origins / (origins + DEFAULTS.shape_prior)
    # A past bias is mostly luck, so only half of it is kept.
    return Errors(
        _shape(
            trust * (observed - 0.5 * np.average(errors.clip(-3, 3), weights=weights))
            + (1 - trust) * prior.shape.error(special.ndtri(_LEVELS))
        ),
        sizes,
    )
