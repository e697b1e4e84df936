"""The one calendar of a panel: its grid, and its earliest and latest times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sktime_skew._types import Array
from sktime_skew.frames.absent import SmallCounts
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.off_grid import far_steps, near_rows, off_grid, within_gaps
from sktime_skew.frames.spacing import infer_grid

STRAY_GAP = 10  # usual steps, in which no series has a row
_PLAIN_EVIDENCE = 7.0  # in log likelihood, for a series to leave the panel's grid


def _without_strays(counts: pd.Series) -> pd.Series:
    """Return the rows at each time, less the few at either end that lie far from all others."""
    times, rows = getattr(counts.index, "asi8", counts.index.to_numpy()), counts.to_numpy()
    near = near_rows(times.astype(float), rows)
    counts, rows, gaps = counts.iloc[near], rows[near], np.diff(times[near].astype(float))
    few = max(np.median(rows) // 2, 1)
    first, last = np.sum(np.cumsum(rows) <= few), len(gaps) - np.sum(np.cumsum(rows[::-1]) <= few)
    if last <= first:
        return counts
    usual = gaps[first:last]
    return counts.iloc[
        within_gaps(gaps > max(2 * usual.max(), STRAY_GAP * np.median(usual)), first, last)
    ]


class PanelCalendar(NamedTuple):
    """What the series of a panel share. ``span`` holds its earliest time and its latest."""

    grid: Grid
    span: pd.Index
    lacks_zeros: bool  # whether the table plainly has no rows for zeros

    @classmethod
    def read(cls, counts: pd.DataFrame, values: SmallCounts) -> "PanelCalendar":
        """Return the calendar of a table, from its ``Table.counts``.

        The grid is that of the times which several series share, so one series' odd rows do not shape it.
        """
        rows, seen = _without_strays(counts["rows"]), counts["values"][counts["values"] > 0]
        shared = rows[rows > 1]
        times = (shared if 2 * shared.sum() >= rows.sum() and len(shared) > 1 else rows).index
        span = (_without_strays(seen) if len(seen) else rows).index[[0, -1]]
        return cls(infer_grid(times[~off_grid(times)]), span, values.lacks_zeros)

    def extended(self, counts: pd.DataFrame) -> "PanelCalendar":
        """Return the calendar after an update with these ``Table.counts``."""
        if not len(counts := counts["values"][counts["values"] > 0]):
            return self
        steps, rows = self.grid.locate(counts.index)[0], counts.to_numpy()
        first, last = self.grid.locate(self.span)[0]
        gaps = steps - np.maximum(np.append(last, steps[:-1]), last)
        lone = np.cumsum(rows[::-1])[::-1] <= min(max(np.median(rows) // 2, 1), rows.sum() - 1)
        far = (lone & (gaps > STRAY_GAP)) | (gaps > far_steps(last - first))
        later = steps[(np.cumsum(far) == 0) & (steps > last)]
        return self._replace(span=self.grid.labels(np.array([first, later.max(initial=last)])))

    def steps(self, grid: Grid) -> Array:
        """Return the last steps of a series' ``grid`` that are not after each end of the span."""
        steps, exact = grid.locate(self.span)
        return steps if exact.all() else steps - (grid.labels(steps) > self.span)


def stray_step(steps: Array, grid: Grid, calendar: PanelCalendar | None) -> int | None:
    """Return a step of one series that lies far from its others, and outside any ``calendar``."""
    if calendar is None:
        near = near_rows(steps, np.ones(len(steps)))
    else:
        earliest, latest = calendar.steps(grid)
        first, last = np.searchsorted(steps, [earliest, latest + 1])
        if first == last:  # it has a time of its own, unless it is one row
            lone = len(steps) == 1 and not earliest - STRAY_GAP <= steps[0] <= latest + STRAY_GAP
            return int(steps[0]) if lone else stray_step(steps, grid, None)
        near = within_gaps(np.diff(steps) > STRAY_GAP, first, last - 1)
    return next(iter([*steps[near.stop :], *steps[: near.start]]), None)


def _log_likelihood(rows: int, steps: Array) -> float:
    """Return that of a grid, if each of its steps has a row with the same chance."""
    span = np.ptp(steps) + 1
    return float(-span * (special.entr(rows / span) + special.entr(1 - rows / span)))


def series_grid(labels: pd.Index, usual: Grid | None, needs_grid: bool) -> Grid:
    """Return the grid of a series: its panel's ``usual`` one, unless its own rows plainly depart."""
    if usual is None or usual.kind in ("uneven", "offset"):
        return infer_grid(labels)
    steps, exact = usual.locate(labels)
    if not exact.all():
        if len(labels) == 1 and usual.kind in ("days", "months") and not usual.written:
            # It has the panel's frequency, on another day of the week or of the month.
            labels = labels.append(labels + pd.DateOffset(**{usual.kind: usual.step}))
        return infer_grid(labels)
    shared = replace(usual, origin=usual.origin + int(steps[0]) * usual.step)
    if np.ptp(steps) < len(steps) or (own := infer_grid(labels)).written != usual.written:
        return shared
    if own.kind == "uneven":
        return shared if needs_grid else own
    gain = _log_likelihood(len(labels), own.steps(labels)) - _log_likelihood(len(labels), steps)
    return own if gain > _PLAIN_EVIDENCE and len(labels) > 3 else shared
