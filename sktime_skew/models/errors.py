"""The one error model: the size and shape of forecast errors, learned by distance from a backtest.

Errors are in the filter's own sds, and cut off at ``FARTHEST``. Their moments are shrunk toward a
prior's, and the sinh-arcsinh law with those moments then bends the filter's forecast.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.kernels.scores import FARTHEST
from sktime_skew.laws.warped import Shape
from sktime_skew.models.origins import Origins
from sktime_skew.records import saved

_NORMAL = special.ndtri((np.arange(1000) + 0.5) / 1000)
_FEWEST_ERRORS = 10
FEWEST_PATHS = 200  # from which a model's own correlation over time is read
_PAIRS = 2.0  # times that of independent pairs: the variance of the mean correlation
_SIZE_VARIANCE = np.pi / 2 - 1  # of a normal error's size, over its mean
_GOLDEN = (np.sqrt(5) - 1) / 2
# The shapes that errors may have: from a little lighter than the normal to about a t with 3 df.
_SKEWS, _TAILS = np.linspace(-1.5, 1.5, 49), np.linspace(0.8, 2.2, 29)


@saved("persistence")
class Persistence(NamedTuple):
    """How far the errors from one origin went the same way, which sets the spread of their sum."""

    steps: Array  # ahead, counted from zero
    correlations: Array  # (steps, steps)
    trust: float
    chance: float = 0.0  # the squared gap in their mean that chance could give

    @classmethod
    def learn(cls, errors: Array, origins: Origins, defaults: Defaults) -> "Persistence":
        """From the standard ``errors`` of the forecasts that have weight."""
        table, used = np.zeros(origins.weights.shape), origins.weights > 0
        table[used] = errors.clip(-FARTHEST, FARTHEST) * np.sqrt(origins.weights[used])
        squares, count = table.T**2 @ used + 1e-100, used.all(axis=1).sum()
        correlations = table.T @ table / np.sqrt(squares * squares.T)
        # Pairs of steps at the same distance show the same thing.
        distances = len(np.unique(np.abs(np.subtract.outer(origins.steps, origins.steps))))
        chance = defaults.skew_threshold * _PAIRS / max(count * distances, 1)
        return cls(origins.steps, correlations, count / (count + defaults.shape_prior), chance)

    def imposed(self, scores: Array, rng: np.random.Generator) -> Array:
        """Standard normal ``scores`` (count, steps), moved toward the correlation that was seen.

        Noise that a path's steps share raises it, and noise that is each step's own lowers it.
        """
        steps = self.steps[self.steps < scores.shape[1]]
        if len(steps) < 2:
            return scores
        pairs = np.triu_indices(len(steps), 1)
        own = np.mean((scores[:, steps].T @ scores[:, steps])[pairs]) / len(scores)
        gap = max(self.correlations[pairs].mean(), 0) - own
        # A long sum is so sensitive to it that a rise which chance could give counts for nothing.
        gap *= self.trust * (max(1 - (self.chance / gap**2) ** 2, 0) if gap > 0 else 1.0)
        weight = np.clip(gap / (1 - own) if gap > 0 else -gap / own, 0, 1)
        noise = rng.standard_normal((len(scores), 1) if gap > 0 else scores.shape)
        return np.sqrt(1 - weight) * scores + np.sqrt(weight) * noise


@saved("error model")
class Errors(NamedTuple):
    """The shape of the forecast errors, and their size at each phase of one period."""

    shape: Shape = Shape()
    sizes: Array = np.ones(1)
    near: Shape | None = None  # one step ahead, where skewed steps have not yet averaged out
    distance: float = 2.0  # steps ahead from which ``shape`` holds
    persistence: Persistence | None = None

    def shape_at(self, steps: Array) -> Shape:
        """With an entry for each of ``steps``, which count from zero."""
        weight = np.minimum(np.log1p(steps) / np.log(self.distance), 1.0)
        near = self.shape if self.near is None else self.near
        return Shape(*(a + weight * (b - a) for a, b in zip(near, self.shape, strict=True)))


class Moments(NamedTuple):
    mean: Array
    sd: Array
    skewness: Array
    kurtosis: Array

    @classmethod
    def of(cls, sums: Array) -> "Moments":
        """From the ``sums`` (5, ...) of the errors' powers, from zero."""
        mean, second, third, fourth = sums[1:] / np.maximum(sums[0], 1e-300)
        variance = np.maximum(second - mean**2, 1e-6)
        fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        third = third - 3 * mean * second + 2 * mean**3
        return cls(mean, np.sqrt(variance), third / variance**1.5, fourth / variance**2)


def _powers(errors: Array) -> Array:
    cut = errors.clip(-FARTHEST, FARTHEST)
    square = cut * cut
    return np.array([1 + 0 * cut, cut, square, square * cut, square * square])


def _beyond_chance(
    value: Array, prior: Array | float, variance: Array, defaults: Defaults
) -> Array:
    """``value``, shrunk so that a gap from the ``prior`` which chance could give counts for nothing."""
    chance = defaults.skew_threshold * variance / ((value - prior) ** 2 + 1e-12)
    return prior + (value - prior) * np.maximum(1 - chance**2, 0)


def learn_moments(sums: Array, steps: Array, prior: Moments, defaults: Defaults) -> Moments:
    """From the ``sums`` (5, ..., steps) of errors made so many ``steps`` ahead, counted from zero."""
    seen, count = Moments.of(sums), np.maximum(sums[0], 1)
    trust, independent = count / (count + defaults.shape_prior), count / np.sqrt(1 + steps / 4)
    skewness = _beyond_chance(seen.skewness, prior.skewness, 6 / independent, defaults)
    # Skewed noise lasts to every distance, and skewed steps average out. So no later skew is larger.
    first = skewness[..., :1]
    return Moments(
        prior.mean + trust * (seen.mean / 2 - prior.mean),  # a past bias is mostly luck
        prior.sd + trust * (seen.sd - prior.sd),
        skewness.clip(np.minimum(first, 0), np.maximum(first, 0)),
        prior.kurtosis + trust * (seen.kurtosis - prior.kurtosis),
    )


NORMAL = Moments(*map(np.array, (0.0, 1.0, 0.0, 3.0)))


@cache
def _shapes() -> tuple[Shape, Moments]:
    """A grid of shapes with a mean of zero and an sd of one, and their moments once they are cut off."""
    skew, tail = (grid.ravel() for grid in np.meshgrid(_SKEWS, _TAILS))
    errors = Shape(0.0, 1.0, skew[:, None], tail[:, None]).error(_NORMAL)
    mean, sd = errors.mean(axis=1), errors.std(axis=1)
    moments = Moments.of(_powers((errors - mean[:, None]) / sd[:, None]).sum(axis=-1))
    return Shape(-mean / sd, 1 / sd, skew, tail), moments


def _shape_with(mean: float, sd: float, skewness: float, kurtosis: float) -> Shape:
    shapes, moments = _shapes()
    # Each gap is in its standard errors under the normal law.
    best = np.argmin(
        (moments.skewness - skewness) ** 2 / 6 + (moments.kurtosis - kurtosis) ** 2 / 24
    )
    loc, scale, skew, tail = (float(each[best]) for each in shapes)
    size = float(sd / moments.sd[best])
    return Shape(float(mean + size * (loc - moments.mean[best])), size * scale, skew, tail)


def standard_errors(intervals: Array, mean: Array, sd: Array) -> Array:
    """Each value's error in sds. Within an interval, errors are spread as the model expects."""
    edge, width, side = intervals.T
    start = side * (edge - mean) / sd
    low, high = special.ndtr(-start), special.ndtr(-start - width / sd)
    inside = -special.ndtri(low + (high - low) * ((np.arange(len(edge)) + 1) * _GOLDEN % 1))
    return side * np.where(
        np.isfinite(inside) & (np.abs(start) < 5) | (width == np.inf) & (start < 0), inside, start
    )


def learn_errors(
    errors: Array,
    weights: Array,
    phases: Array,
    steps: Array,
    period: int,
    rows: int,
    prior: Errors,
    defaults: Defaults,
) -> Errors:
    """From standard ``errors`` of so many ``rows`` at these ``phases``, made ``steps`` ahead from zero."""
    if len(errors) < _FEWEST_ERRORS or not np.any(steps == 0):
        return prior
    size, relative = np.minimum(np.abs(errors), 3) + 1e-9, weights / weights.mean()
    sums = np.bincount(phases, relative * size / np.average(size, weights=weights), period)
    sizes = (sums + defaults.phase_prior * prior.sizes) / (
        np.bincount(phases, relative, period) + defaults.phase_prior
    )
    # Sizes that differ no more than chance would make them are the same.
    chance = _SIZE_VARIANCE * period / rows * (1 + np.sqrt(8 / period)) / (sizes.var() + 1e-12)
    sizes = 1 + (sizes - 1) * max(1 - chance**2, 0)
    # The far steps overlap in what they show, so together they count as one.
    near, far = steps == 0, steps >= min(steps.max(), 2)
    row_weights = (
        np.array([relative * some / (relative @ some) for some in (near, far)]) * near.sum()
    )
    expected = Moments.of(_powers(prior.shape.error(_NORMAL)).sum(axis=-1))
    moments = learn_moments(
        _powers(errors / sizes[phases]) @ row_weights.T, np.zeros(2), expected, defaults
    )
    first, later = (_shape_with(*each) for each in zip(*moments, strict=True))
    return Errors(later, sizes, first, max(float(np.exp(np.log1p(steps[far]).mean() / 2)), 2.0))
