"""The plot of a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.evaluation.result import Backtest
from sktime_skew.plotting._canvas import (
    GREY,
    band,
    finish,
    grid,
    legend,
    line,
    name_of,
    observed,
    plain,
)


def _by_step(result: Backtest, ax: Any) -> Any:
    axes, scores = grid(ax, 1, 2, (9, 3.4))[0], result.scores("step")
    for model, table in scores.groupby("model", sort=False):
        for each, name in zip(axes, ("crps", "coverage"), strict=True):
            each.plot(table.index.get_level_values("step"), table[name], ".-", label=plain(model))
    axes[0].set(xlabel="step", ylabel="CRPS", ylim=(0, None))
    axes[1].set(xlabel="step", ylabel=f"share inside the {result.coverage:.0%} interval")
    axes[1].axhline(result.coverage, color=GREY, ls=":")
    for each in axes:
        each.xaxis.get_major_locator().set_params(integer=True)
    axes[0].legend(frameon=False, fontsize="small")
    return axes


def plot_backtest(
    result: Backtest, *, model: Any = None, series: Any = None, column: Any = None, ax: Any = None
) -> Any:
    """One ``model``'s past forecasts over the series; by default the first model's.

    For a panel with no ``series`` named, it shows every model's error and coverage by step.
    """
    if not isinstance(result, Backtest):
        raise ValueError(f"Pass what backtest returns; got {result!r}.")
    y, table = result.y, result.forecasts
    if y.index.nlevels > 1 and series is None:
        return _by_step(result, ax)
    models, column = table["model"].unique().tolist(), y.columns[0] if column is None else column
    if (model := models[0] if model is None else model) not in models or column not in y:
        raise ValueError(f"model must be one of {models}, and column one of {list(y)}.")
    key = () if series is None else series if isinstance(series, tuple) else (series,)
    labels = ("model", *result._labels[:-1]), (model, *key, *([column] if y.shape[1] > 1 else []))
    past = (y.loc[key] if key else y)[column]
    for name, label in zip(*labels, strict=True):
        table = table[table[name] == label]
    ax, time = grid(ax, 1, 1, (9, 3.4))[0, 0], result._labels[-1]
    earlier = int(np.sum(past.index < table[time].min()))
    observed(ax, past.iloc[max(earlier - max((len(past) - earlier) // 2, 12), 0) :])
    for k, (_, fold) in enumerate(table.groupby("cutoff")):
        times = pd.Index(fold[time])
        line(ax, times, fold["median"], "" if k else plain(model))
        if fold["lower"].notna().all():
            band(
                ax,
                times,
                fold["lower"],
                fold["upper"],
                "" if k else f"{result.coverage:.0%} interval",
            )
    finish(ax, past.index, name_of(past))
    legend(ax)
    return ax
