"""Turns the columns of a design into innovations, with the gains of one draw's filter."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels import whiten as kernels
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.models.warped.filter import Pass, WarpedFilter


class Whitened(NamedTuple):
    columns: Array  # (n, k) their innovations
    errors: Array  # (n,) the latent's innovations; for an interval, those of its Gaussian site
    precisions: Array  # (n,) of those, and zero where y is missing
    ahead: Array  # (origins, steps, k) the columns' errors in the backtest
    state: Array  # the filter's, after the last row
    column_states: Array  # (k, means)


def mean_places(model: WarpedFilter) -> Array:
    """Where the means stand in a warped model's packed state: the Kalman part's, then the cells'."""
    return np.concatenate(
        [1 + np.arange(len(model.system.mean)), np.arange(model.firsts[0], model.firsts[-1], 2)]
    )


def whiten(model: WarpedFilter, run: Pass, columns: Array, states: Array | None = None) -> Whitened:
    """Over the rows of a ``run`` of ``model.gains``, on from any ``states`` of the ``columns`` (n, k)."""
    system, rows, transition, loadings = run.inputs
    p, count, gains = len(system.mean), columns.shape[1], run.gains[0]
    cells = np.where(rows.cells < 0, -1, p + (rows.cells - model.firsts[0]) // 2)
    values = to_lanes(columns.T)
    start = zeros(len(values), len(mean_places(model))) if states is None else to_lanes(states)
    work = kernels.Columns(
        values, start, zeros(len(values), len(rows.origins), len(rows.steps)), zeros(p)
    )
    given = kernels.Gains(transition, np.ascontiguousarray(gains[:, :-2]), cells, loadings)
    kernels.whiten(system, rows, given, work)
    ahead = np.moveaxis(from_lanes(work.ahead, count), 0, -1)
    white = from_lanes(values, count).T
    return Whitened(
        white, gains[:, -2], gains[:, -1], ahead, run.state[0], from_lanes(start, count)
    )
