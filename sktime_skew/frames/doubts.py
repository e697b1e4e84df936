"""Questions a time grid that the rows of y hardly fill, or that leaves rows of X unused."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Rows

_FEWEST_ROWS = 8
_MANY_GAPS, _SOME_GAPS = 0.3, 0.05  # shares of the rows; a market's holidays make fewer than either
_WIDE_GAP, _RUN = 4, 5  # so many steps apart, so many times in a row, are another frequency


def _are_coded_dates(numbers: Array) -> bool:
    """Whether they read as a year and then a month, a week, or a month and a day."""
    if 1900_00_00 < numbers[0] <= numbers[-1] < 2100_00_00:
        return bool(
            pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce").notna().all()
        )
    return 1900_00 < numbers[0] <= numbers[-1] < 2100_00 and bool(np.all((numbers - 1) % 100 < 53))


def doubts_of_y(grid: Grid, y: Rows, span: int) -> Iterator[str]:
    """For a series that takes up ``span`` steps of the ``grid``."""
    if len(y.labels) < _FEWEST_ROWS or grid.kind == "uneven":
        return
    if grid.kind == "integer" and _are_coded_dates(y.labels.to_numpy()):
        yield (
            f"The labels of y, such as {y.labels[-1]}, look like dates, but are counted as plain steps. "
            'Make them dates, as in pd.to_datetime(index.astype(str), format="%Y%m").'
        )
        return
    if span <= len(y.labels):
        return
    gaps, values = np.diff(grid.locate(y.labels)[0]), y.values[~np.isnan(y.values)]
    share, wide = np.mean(gaps > 1), sliding_window_view(gaps >= _WIDE_GAP, _RUN).all(axis=1)
    lacks_zeros = 0 < values.min() <= 2 and not np.any(values % 1)
    if share > (_SOME_GAPS if lacks_zeros else _MANY_GAPS) or wide.any():
        first = int(np.argmax(wide if wide.any() else gaps > 1))
        one, other = grid.labels(np.arange(2) + grid.locate(y.labels[first : first + 1])[0])
        yield (
            f"The rows of y fill only {len(y.labels) / span:.0%} of their time grid: after {one} there is "
            f"none for {other}. An absent row counts as missing. If it means zero, use "
            "asfreq(..., fill_value=0). If the rows are totals of longer periods, such as fiscal months, "
            "give y one spacing, or number them with reset_index and give sp."
        )


def doubts_of_X(grid: Grid, y: Rows, X: Rows) -> Iterator[str]:
    steps, exact = grid.locate(X.labels)
    first, last = grid.locate(y.labels[[0, -1]])[0]
    exact = exact[(steps >= first) & (steps < last)]
    if (
        len(exact) >= _FEWEST_ROWS and exact.mean() < 0.55
    ):  # weekends beside working days are no more
        yield (
            f"X has finer steps than y, and only its rows at y's own labels are used: {exact.mean():.0%} of "
            "them. Sum or average X over each step of y first, with resample."
        )
