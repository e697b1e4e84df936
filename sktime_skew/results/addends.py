"""Which steps of each series go into which row of a total, and the values of those that are past."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.calendar import is_coarse
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key, public_key
from sktime_skew.frames.periods import steps_within, whole_periods
from sktime_skew.panels.cold_start import ColdStart
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.panel import Panel, Request


class Addend(NamedTuple):
    """One series' ``steps``, each with its row among the total's ``labels``."""

    labels: pd.Index
    steps: Array
    rows: Array

    def sums(self, values: Array, part: Array) -> Array:
        """Return each row's sum of ``values`` (draws, steps, columns), for a ``part`` of the steps."""
        rows = self.rows[part]
        sums = np.zeros((len(values), len(self.labels), values.shape[2]))
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        sums[:, rows[starts]] = np.add.reduceat(values, starts, axis=1)
        return sums


def _own_periods(requests: dict[Key, Request], freq: Any) -> dict[Key, Addend]:
    """Return the periods that each series' own horizon touches."""

    @cache
    def addend(grid: Grid, last: int, steps: tuple[int, ...]) -> Addend:
        periods = whole_periods(grid, last, np.array(steps), freq)
        return Addend(periods, *steps_within(grid, periods, steps[0], steps[-1]))

    found = {}
    for key, (units, horizon, _) in requests.items():
        unit, steps, _ = units[0].locate(horizon)
        if steps[0] <= unit.series.last:
            raise ValueError("predict_total needs future times, after the cutoff.")
        found[key] = addend(unit.series.grid, unit.series.last, tuple(steps.tolist()))
    return found


def _common_times(panel: Panel, horizon: Horizon) -> tuple[Grid, int, pd.Index]:
    """Return the panel's grid, its latest step, and the labels that the horizon means from there."""
    calendar = panel.calendar()
    grid, last = calendar.grid, int(calendar.steps(calendar.grid)[1])
    if not horizon.relative:
        return grid, last, horizon.values
    if horizon.values.dtype.kind in "iu":
        return grid, last, grid.labels(last + horizon.values.to_numpy())
    return grid, last, pd.Index([calendar.span[1] + span for span in horizon.values])


def _common(panel: Panel, requests: dict[Key, Request], freq: Any) -> dict[Key, Addend]:
    """Return the same times or periods for every series, counted from the panel's latest time."""
    horizon = next(iter(requests.values()))[1]
    usual, last, times = _common_times(panel, horizon)
    periods = None if freq is None else whole_periods(usual, last, usual.steps(times), freq)

    @cache
    def addend(grid: Grid) -> Addend:
        steps, exact = grid.locate(times)
        if periods is not None:
            return Addend(periods, *steps_within(grid, periods, steps[0], steps[-1]))
        between = usual.locate(grid.labels(np.arange(steps[0], steps[-1])))[1]
        if grid.shared != usual and (is_coarse(grid) or not exact.any()):
            raise ValueError(
                "Its time grid is not the panel's. Give freq, to sum calendar periods."
            )
        if horizon.relative and not between[1:].all():
            raise ValueError(
                "It has rows at times at which the others have none. Give fh as dates."
            )
        return Addend(
            times, steps[exact], np.flatnonzero(exact)
        )  # it adds nothing on days it is shut

    found, ahead = {}, False
    for key, (units, *_) in requests.items():
        series = units[0].series.reaching(times)
        try:
            found[key] = addend(series.grid)
        except ValueError as error:
            raise ValueError(f"Series {public_key(key)!r}: {error}") from None
        ahead = ahead or series.grid.locate(times[:1])[0][0] > series.last
    if not ahead:
        raise ValueError(
            f"predict_total needs future times, after the cutoff, but fh includes {times[0]}."
        )
    return found


def addends(
    panel: Panel, requests: dict[Key, Request], across: bool, freq: Any
) -> dict[Key, Addend]:
    """Return what each series adds. Unless summed ``across`` series, it keeps its own horizon if it can."""
    if not across:
        try:
            return _own_periods(requests, freq)
        except ValueError:
            if panel.is_single:
                raise
    return _common(panel, requests, freq)


def past_values(units: list[FittedSeries], steps: Array, count: int, seed: int) -> Array:
    """Return y (draws, steps, columns) at past ``steps``, with one draw unless a value is missing.

    A gap is drawn as it would have been forecast from the value before it. Before its start a series is zero.
    """
    columns, rng = [], np.random.default_rng(seed)
    for unit in units:
        series, y = unit.series, unit.series.values()
        begun = (steps >= series.first) & (not isinstance(unit, ColdStart))
        values = np.where(begun[:, None], y[np.clip(steps - series.first, 0, len(y) - 1)], 0.0)[
            None
        ]
        gaps = np.asarray(np.isnan(y).any(axis=1))
        missing = steps[np.isnan(values[0]).any(axis=1)]
        for run in (
            np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else ()
        ):
            first = series.first + np.flatnonzero(~gaps[: run[0] - series.first]).max(initial=0) + 1
            before, gap = unit.until(first - 1), series.gap(first, run[-1])
            drawn = np.zeros((count, *values.shape[1:]))
            paths = before.fit.sample_paths(gap, count, rng)[:, run - first]
            drawn[:, np.isin(steps, run)] = before.moved(paths, gap, run - first, rng)
            values = np.where(np.isnan(values) & np.isin(steps, run)[:, None], drawn, values)
        columns.append(values)
    most = max(map(len, columns))
    return np.concatenate(
        [np.broadcast_to(each, (most, *each.shape[1:])) for each in columns], axis=2
    )
