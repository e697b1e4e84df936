"""Runs the warped filter's gains over the columns of a design (de Jong's augmented filter, 1991).

Given the gains, the filter is linear. So it turns any column into innovations, at O(states) a row,
and least squares on the innovations is generalised least squares on the columns.

A column x has its own means a for the states and c for the cells. With the row's gains K and k:

    a = G a,    innovation = x − F a − Σ c,    a += K innovation,    c += k innovation
"""

from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import inlined, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast
from sktime_skew.kernels.system import System
from sktime_skew.kernels.warped import Observations


class Gains(NamedTuple):
    """What one draw's filter did, as plain floats."""

    transition: Array  # (entries,) of G
    gains: Array  # (n, p + tables) zero where a value is missing
    cells: Array  # (n, tables) where a row's cell stands in a column's state; -1 for none
    loadings: Array  # (steps[-1] + 1, p) of a later signal on the state


class Columns(NamedTuple):
    """Eight columns to a group."""

    values: Array  # (groups, n), which become the innovations
    states: Array  # (groups, p + cells)
    ahead: Array  # (groups, origins, steps) the errors of the backtest's forecasts
    moved: Array  # (p,) workspace


@inlined
def _cells(given: Gains, state: Lanes, t: int) -> Lanes:
    value = broadcast(0.0)
    for table in range(given.cells.shape[1]):
        if given.cells[t, table] >= 0:
            value += state[given.cells[t, table]]
    return value


@kernel
def whiten(system: System, rows: Observations, given: Gains, work: Columns) -> None:
    columns, p, n = as_lanes(work), len(system.mean), len(given.gains)
    F, varies = system.observation, len(system.observation) > 1
    for group in range(len(columns.values)):
        values, state, origin = columns.values[group], columns.states[group], 0
        for t in range(n):
            for i in range(p):
                value = broadcast(0.0)
                for k in range(system.row_starts[i], system.row_starts[i + 1]):
                    value += given.transition[k] * state[system.columns[k]]
                columns.moved[i] = value
            if origin < len(rows.origins) and rows.origins[origin] == t:
                for s in range(len(rows.steps)):
                    later = min(t + rows.steps[s], n - 1)
                    error = values[later] - _cells(given, state, later)
                    for i in range(p):
                        x = F[later * varies, 0, i] if rows.regressed[i] else 1.0
                        error -= given.loadings[rows.steps[s], i] * x * columns.moved[i]
                    columns.ahead[group, origin, s] = error
                origin += 1
            error = values[t] - _cells(given, state, t)
            for i in range(p):
                error -= F[t * varies, 0, i] * columns.moved[i]
            for i in range(p):
                state[i] = columns.moved[i] + given.gains[t, i] * error
            for table in range(given.cells.shape[1]):
                if given.cells[t, table] >= 0:
                    state[given.cells[t, table]] += given.gains[t, p + table] * error
            values[t] = error
