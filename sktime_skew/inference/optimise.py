"""Newton's method, for functions that are cheap to evaluate at many points at once."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference import progress
from sktime_skew.models.base import Likelihood

_LENGTHS = np.array([1.0, 1.5, 2.5, 4.0, 0.6, 0.3, 0.08, 0.01])
_LONGEST_STEP = 2.0
_MOST_ITERATIONS = 200
_NUDGE, _WIDEST_NUDGE = 0.02, 5e-3  # of a finite difference: in sds, and at most
_FLAT = 1e-2  # a curvature nearer zero may be rounding
_OFF_A_SADDLE = 0.3  # the least step along an axis that curves upward
_PROBE, _DROPS = (
    1.5,
    (0.1, 20),
)  # sds out at which an axis is measured, and the falls that are believed


class Mode(NamedTuple):
    x: Array
    value: float
    axes: Array  # of the curvature, in columns
    curvatures: Array
    converged: bool


def finite_or_least(function: Likelihood) -> Likelihood:
    """Make an overflow at an absurd point count as a very bad value."""

    def guarded(points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = function(points)
        progress.count(len(points))
        return np.where(np.isfinite(values), values, -1e300)

    return guarded


@cache
def _stencil(d: int) -> tuple[Array, Array, Array]:
    identity, (i, j) = np.eye(d), np.tril_indices(d, -1)
    return np.concatenate([np.zeros((1, d)), identity, -identity, identity[i] + identity[j]]), i, j


def _derivatives(function: Likelihood, x: Array, h: Array) -> tuple[float, Array, Array]:
    """The value, the gradient and minus the Hessian, from one batch of points."""
    d = len(x)
    offsets, i, j = _stencil(d)
    values = function(x + offsets * h)
    rise = np.maximum(values[1:] - values[0], -1e100)
    up, down = rise[:d], rise[d : 2 * d]
    bend = np.diag(-up - down)
    bend[i, j] = bend[j, i] = up[i] + up[j] - rise[2 * d :]
    return values[0], (up - down) / (2 * h), bend / h / h[:, None]


def maximise(function: Likelihood, starts: Array, tolerance: float, climbs: int) -> Mode:
    """Climb from each of the best few ``starts`` until a step would gain less than ``tolerance``."""
    values = function(starts)
    if values.max() <= -1e300:
        raise ValueError("The likelihood is zero or overflows at every starting point tried.")
    modes = (_climb(function, x, tolerance) for x in starts[np.argsort(-values)[:climbs]])
    return max(modes, key=lambda mode: mode.value)


def _climb(function: Likelihood, x: Array, tolerance: float) -> Mode:
    h = np.full(len(x), _WIDEST_NUDGE)
    value, gradient, bend = _derivatives(function, x, h)
    for _ in range(_MOST_ITERATIONS):
        curvatures, axes = np.linalg.eigh(bend)
        slopes = gradient @ axes
        moves = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + 1e-5)
        saddle = curvatures < -_FLAT
        if saddle.any():  # a variance at zero is a turning point even when it is not a maximum
            moves = np.where(
                saddle, np.copysign(np.maximum(np.abs(moves), _OFF_A_SADDLE), slopes), moves
            )
        step, gain = axes @ moves, slopes @ moves / 2
        if gain < tolerance and not saddle.any():
            return Mode(x + step * (np.abs(step).max() < 0.5), value, axes, curvatures, True)
        h = np.clip(_NUDGE / np.sqrt(np.abs(np.diag(bend)) + 1e-9), 1e-7, _WIDEST_NUDGE)
        if gain < 0.5 and curvatures[0] > 0:
            trial = _derivatives(function, x + step, h)
            if trial[0] > value:
                x, (value, gradient, bend) = x + step, trial
                continue
        for shrink in (1.0, 1e-3):
            points = x + shrink * _LENGTHS[:, None] * step
            values = function(points)
            if values.max() > value:
                break
        if values.max() <= value + tolerance / 100:  # rounding, or a kink at the top
            return Mode(x, value, axes, curvatures, gain < 1)
        x = points[np.argmax(values)]
        value, gradient, bend = _derivatives(function, x, h)
    return Mode(x, value, axes, curvatures, gain < 1e-3)


def match_normal(function: Likelihood, mode: Mode, limits: Array) -> tuple[Array, Array]:
    """The mean and a covariance root of a normal law like the density exp(``function``).

    Each axis is measured again on both sides of the mode, where skew, kinks and flat tops show.
    No axis is wider than the ellipse whose radii are ``limits``.
    """
    widest = 1 / np.linalg.norm(mode.axes / limits[:, None], axis=0)
    extent = _PROBE / np.sqrt(np.maximum(mode.curvatures, widest**-2))
    offsets = (mode.axes * extent).T
    drops = mode.value - function(mode.x + np.concatenate([offsets, -offsets])).reshape(2, -1)
    up, down = np.minimum(extent / np.sqrt(2 * np.clip(drops, *_DROPS)), widest)
    scaled = mode.axes * (up + down) / 2
    return mode.x + mode.axes @ (up - down), cholesky(scaled @ scaled.T)


def cholesky(cov: Array) -> Array:
    return np.linalg.cholesky(cov + 1e-10 * np.diag(np.diag(cov)))
