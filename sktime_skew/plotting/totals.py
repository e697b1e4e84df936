"""The plot of a total."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.periods import period_frequency, periods_of
from sktime_skew.laws.base import Law
from sktime_skew.plotting._canvas import (
    BLUE,
    GREY,
    READABLE,
    band,
    finish,
    grid,
    legend,
    line,
    name_of,
    observed,
    one_series,
    series_rows,
)
from sktime_skew.results.totals import TOTAL


def _histogram(ax: Any, law: Law, coverage: float, name: str) -> None:
    tail = (1 - coverage) / 2
    first, low, middle, high, last = law.quantiles(np.array([0.002, tail, 0.5, 1 - tail, 0.998]))[0]
    width = max(np.ceil((last - first) / 40), 1) if law.discrete else (last - first) / 40 or 1.0
    edges = first - law.discrete / 2 + width * np.arange((last - first) // width + 2)
    chances, middles = np.diff(law.cdf(edges[None] - 1e-9 * width)[0]), edges[:-1] + width / 2
    inside = (low <= middles) & (middles <= high)
    ax.bar(middles[~inside], chances[~inside], width, color=BLUE, alpha=0.25)
    ax.bar(
        middles[inside],
        chances[inside],
        width,
        color=BLUE,
        alpha=0.6,
        label=f"{coverage:.0%} interval",
    )
    ax.axvline(middle, color=GREY, label="median")
    ax.set(xlabel=f"total of {name}", ylabel="chance")


def _past_totals(forecaster: Forecaster, column: Any, freq: Any) -> pd.Series:
    """With no opening period that was seen only in part."""
    past = pd.DataFrame(forecaster.history())[column]
    if past.index.nlevels > 1:
        given = past.index.droplevel(-1).to_frame().eq(TOTAL).any(axis=1).to_numpy()
        past = (past if given.all() else past[~given]).groupby(level=-1).sum(min_count=1)
    if freq is None:
        return past
    sums = past.groupby(periods_of(past.index, period_frequency(freq)))
    return sums.sum(min_count=1).iloc[int(sums.size().iloc[0] < 0.9 * sums.size().median()) :]


def plot_total(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: float = 0.9,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
    node: Any = None,
    freq: Any = None,
) -> Any:
    """The distribution of the sum over ``fh``: of one series, or of a whole panel if none is named.

    With ``freq`` or ``node`` it is a fan beside the history, of the total in each period or at each time.
    A ``node`` is the leading part of some series' keys, or "__total" for all of them.
    """
    coverage = checks.level("coverage", coverage)
    if series is None and isinstance(forecaster, Forecaster) and not forecaster._fitted.is_single:
        key = tuple(
            k for k in (node if isinstance(node, tuple) else [node]) if k not in (None, TOTAL)
        )
        forecaster = forecaster.select([key]) if key else copy.copy(forecaster)
        _, place, past = one_series(forecaster, next(iter(forecaster._fitted.units)), column)
    else:
        (forecaster, place, past), X = (
            one_series(forecaster, series, column),
            series_rows(X, series),
        )
    as_fan = node is not None or freq is not None
    (law, times), name = forecaster._total_of_all(fh, X, not as_fan, freq), name_of(past)
    law = law.take(np.arange(place, law.size, len(forecaster._fitted.columns)))
    ax = grid(ax, 1, 1, (7, 3.4))[0, 0]
    if as_fan:
        low, middle, high = law.quantiles(0.5 + coverage * np.array([-0.5, 0, 0.5])).T
        past = _past_totals(forecaster, past.name, freq)
        observed(ax, past[past.index < times[0]].tail(min(max(5 * len(times), 24), READABLE)))
        band(ax, times, low, high, f"{coverage:.0%} interval")
        line(ax, times, middle, "median")
        finish(ax, times, f"total of {name}")
    else:
        _histogram(ax, law, coverage, name)
    legend(ax)
    return ax
