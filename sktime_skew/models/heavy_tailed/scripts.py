"""Forecasts past one step, for models whose shocks add up or whose scale wanders.

A script is the latent side of one simulated future: the size of every shock. Given it, the future
is Gaussian, so a forecast is a mixture of normals over many scripts.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.checks import check_simulated_steps
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.shocks import ShockForm, run_scripts
from sktime_skew.kernels.system import new_filters
from sktime_skew.laws.nodes import Nodes
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.statespace.passes import KalmanPasses

PATHS = 2048
_BLOCK = 32  # steps whose scripts are held in memory at once


class ScriptStep(NamedTuple):
    """One step of every script. Each field has an entry for each path."""

    normal: Array  # multiplies the variance of the state noises that have no nodes
    heavy: Array  # and of those that have
    shift: Array  # of the level
    obs_mean: Array
    obs_var: Array
    weight: Array  # of each path, the same at every step


def stratified(count: int, rng: np.random.Generator) -> Array:
    return (rng.permutation(count) + rng.random(count)) / count


def scale_step(discount: Array, rng: np.random.Generator) -> Array:
    """Return what one gamma-beta step multiplies the scale by, with its expectation held level."""
    return discount + (1 - discount) * rng.standard_normal(discount.shape) ** 2


def draw_shocks(
    nodes: Nodes, picks: Array, rng: np.random.Generator, tilt: float = 0.0
) -> tuple[Array, Array, Array]:
    """Draw a node and its |T| for each pick. Return the shock's mean and variance given them, and a weight.

    A share ``tilt`` of the picks favours nodes by their variance, much of which lies in nodes too
    rare to be met. The weights undo that.
    """
    size = nodes.variance + nodes.slope**2
    favour = 1 - tilt + tilt * size / (nodes.weight * size).sum(axis=1, keepdims=True)
    edges = np.cumsum(nodes.weight * favour, axis=1)[picks, :-1]
    # A narrow ramp between nodes, so that rounding in the weights cannot make a path jump.
    ramps = 0.01 * np.minimum(edges, 1 - edges) + 1e-15
    place = np.clip((stratified(len(picks), rng)[:, None] - edges) / ramps + 0.5, 0, 1).sum(axis=1)
    low, high, past_low = np.floor(place).astype(int), np.ceil(place).astype(int), place % 1
    mean, variance, slope, favour = (
        (1 - past_low) * part[picks, low] + past_low * part[picks, high]
        for part in (*nodes[1:4], favour)
    )
    return mean - slope * special.ndtri(stratified(len(picks), rng) / 2), variance, 1 / favour


def scripted_moments(
    model: KalmanPasses,
    form: ShockForm,
    paths: Draws,
    script: Iterator[ScriptStep],
    future: Data,
    rows: Array,
) -> tuple[Array, Array, Array]:
    """Return the means and the sds (rows, paths) of y under each script, and the paths' weights.

    The means lack the observation's offset. Only the wanted ``rows`` are kept.
    """
    check_simulated_steps(len(future.y))
    theta, states, count = to_lanes(paths.theta), to_lanes(paths.state), len(paths.theta)
    filters, (means, sds) = new_filters(model.system), np.empty((2, len(rows), count))
    for first in range(0, len(future.y), _BLOCK):
        block = future.rows(first, first + _BLOCK)
        steps = np.array(list(islice(script, len(block.y))))  # (steps, fields, paths)
        signal = zeros(len(theta), len(steps), 2)
        factors = to_lanes(steps[:, :3].transpose(2, 0, 1))
        run_scripts(model._prepare(block)[0], theta, states, filters, form, factors, signal)
        mean, variance = from_lanes(signal, count).T + steps[:, 3:5].swapaxes(0, 1)
        wanted = (rows >= first) & (rows < first + _BLOCK)
        means[wanted] = mean[rows[wanted] - first]
        sds[wanted] = np.sqrt(variance[rows[wanted] - first])
    return means, sds, steps[0, -1] / steps[0, -1].sum()
