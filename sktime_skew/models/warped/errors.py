"""Learns the forecast errors' size at each phase, and their shape, from past forecasts."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.laws.warped import Shape
from sktime_skew.models.warped.priors import Errors

_LEVELS = np.array([0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975])
_SKEWS, _TAILS = (
    grid.ravel() for grid in np.meshgrid(np.linspace(-1.5, 1.5, 49), np.linspace(0.8, 2.2, 29))
)
_CURVES = np.sinh(_TAILS[:, None] * np.arcsinh(special.ndtri(_LEVELS)) + _SKEWS[:, None])
_FEWEST_ERRORS = 10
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


def _shrunk_shape(
    errors: Array, weights: Array, origins: int, prior: Shape, defaults: Defaults
) -> Shape:
    observed = np.quantile(errors, _LEVELS, weights=weights, method="inverted_cdf")
    observed -= 0.5 * np.average(errors.clip(-3, 3), weights=weights)  # a past bias is mostly luck
    trust = origins / (origins + defaults.shape_prior)
    expected = prior.error(special.ndtri(_LEVELS))
    # Size and shape are shrunk apart, or small errors would seem more normal than they are.
    size = np.ptp(observed[2:-2]) / np.ptp(expected[2:-2]) + 1e-6
    return _shape((trust * size + 1 - trust) * (trust * observed / size + (1 - trust) * expected))


def learn_errors(
    errors: Array,
    weights: Array,
    phases: Array,
    steps: Array,
    period: int,
    prior: Errors,
    defaults: Defaults,
) -> Errors:
    """From standard ``errors`` at these ``phases``, made so many ``steps`` ahead, counted from zero.

    Few origins leave them near the ``prior``.
    """
    near, origins = steps == 0, int(np.sum(steps == 0))
    if len(errors) < _FEWEST_ERRORS or not origins:
        return prior
    size, relative = np.minimum(np.abs(errors), 3) + 1e-9, weights / weights.mean()
    sums = np.bincount(phases, relative * size / np.average(size, weights=weights), period)
    sizes = (sums + defaults.phase_prior * prior.sizes) / (
        np.bincount(phases, relative, period) + defaults.phase_prior
    )
    errors, far = errors / sizes[phases], steps >= min(steps.max(), 2)
    shapes = (
        _shrunk_shape(errors[some], weights[some], origins, prior.shape, defaults)
        for some in (far, near)
    )
    distance = max(float(np.exp(np.log1p(steps[far]).mean() / 2)), 2.0)
    return Errors(next(shapes), sizes, next(shapes), distance)
