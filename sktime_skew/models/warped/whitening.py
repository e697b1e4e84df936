"""Turns the columns of a design into innovations, with the gains of one draw's filter."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels import whiten as kernels
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros, zeros_of_each
from sktime_skew.models.warped.filter import Inputs, Pass, WarpedFilter


class Whitened(NamedTuple):
    """What is left of the latent and of each column, once the filter has forecast it one step ahead."""

    columns: Array  # (n, k) their innovations
    errors: Array  # (n,) the latent's innovations; for an interval, those of its Gaussian site
    precisions: Array  # (n,) of those, and zero where y is missing
    ahead: Array  # (origins, steps, k) the columns' errors in the backtest
    column_states: Array  # (k, means) the filter's means for each column, after the last row


def _whitened(
    model: WarpedFilter,
    inputs: Inputs,
    given: kernels.Gains,
    columns: Array,
    states: Array | None,
) -> tuple[Array, Array, Array]:
    """Return the columns' innovations, their errors in the backtest, and their last states."""
    (system, rows), count, values = inputs, columns.shape[1], to_lanes(columns.T)
    states = zeros(len(values), len(model.mean_places)) if states is None else to_lanes(states)
    ahead, work = zeros_of_each(
        (len(values), len(rows.origins), len(rows.steps)), (len(system.mean),)
    )
    kernels.whiten(system, rows, given, kernels.Columns(values, states, ahead, work))
    return (
        from_lanes(values, count).T,
        from_lanes(ahead, count).transpose(1, 2, 0),
        from_lanes(states, count),
    )


def _cells(model: WarpedFilter, inputs: Inputs) -> Array:
    """Return where each row's seasonal cells stand among a column's means."""
    cells = inputs.rows.cells[:, : model.whitened_tables]
    return np.where(cells < 0, -1, len(model.system.mean) + (cells - model.firsts[0]) // 2)


def whiten(
    model: WarpedFilter, inputs: Inputs, run: Pass, columns: Array, states: Array | None = None
) -> Whitened:
    """Return the innovations of the ``columns`` (n, k) under a ``run``'s gains, on from any ``states``."""
    gains = run.gains[0]
    given = kernels.Gains(
        run.transition, np.ascontiguousarray(gains), _cells(model, inputs), run.loadings
    )
    white, ahead, states = _whitened(model, inputs, given, columns, states)
    return Whitened(white, gains[:, -2], gains[:, -1], ahead, states)


def unexplained(
    model: WarpedFilter, inputs: Inputs, transition: Array, columns: Array, states: Array
) -> Array:
    """Return future ``columns`` (n, k) less their forecasts from their ``states``."""
    gains = np.zeros((len(columns), len(model.system.mean) + model.whitened_tables))
    given = kernels.Gains(transition, gains, _cells(model, inputs), gains[:0])
    return _whitened(model, inputs, given, columns, states)[0]
