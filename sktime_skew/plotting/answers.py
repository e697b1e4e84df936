"""Plots of effects, anomalies and the impact of a change."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.plotting._canvas import (
    BLUE,
    GREY,
    RED,
    band,
    finish,
    grid,
    legend,
    line,
    name_of,
    observed,
    one_series,
    plain,
    readable,
    series_rows,
    times_of,
)
from sktime_skew.results.effects import shown_regressors


def _column_of(table: pd.DataFrame, past: pd.Series) -> pd.DataFrame:
    if table.index.nlevels == 1:
        return table
    return table[table.index.get_level_values(0) == past.name].droplevel(0)


def plot_effects(
    forecaster: Forecaster,
    *,
    coverage: float = 0.9,
    n_effects: int = 20,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """The effects that matter most, each times the range of its regressor, with intervals.

    Regressors come before holidays among the ``n_effects``.
    """
    forecaster, _, past = one_series(forecaster, series, column)
    table = _column_of(forecaster.effects(coverage), past)
    if table.empty:
        raise ValueError("There are no effects to plot: fit with X or with holidays.")
    unit = forecaster._fitted.units[()][0]
    encoder, values = shown_regressors(unit)
    X = pd.DataFrame(values, columns=encoder.names)[table.index]
    events = table.index.isin(getattr(unit.series.encoder.calendar, "names", []))
    spans = np.where(events, 1.0, (X.max() - X.min()).replace(0, 1))
    table = table[["effect", "lower", "upper"]].mul(spans, axis=0)
    order = np.lexsort((-table["effect"].abs(), events))  # the user's regressors come first
    table = table.iloc[order[: checks.whole("n_effects", n_effects, 1, 1000)]].sort_values("effect")
    ax, places = grid(ax, 1, 1, (7, 1.2 + 0.26 * len(table)))[0, 0], np.arange(len(table))
    ax.hlines(
        places,
        table["lower"],
        table["upper"],
        BLUE,
        alpha=0.4,
        lw=4,
        label=f"{coverage:.0%} interval",
    )
    ax.plot(table["effect"], places, "o", color=BLUE, markersize=4, label="effect")
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(places, map(plain, table.index))
    ax.set(xlabel=f"change in {name_of(past)}, over the range seen", ylim=(-0.7, len(table) - 0.3))
    legend(ax)
    return ax


def plot_effect_curve(
    forecaster: Forecaster,
    name: Any,
    *,
    coverage: float = 0.9,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """``effect_curve(name)`` with its band: by a regressor's value, or by the days from an event."""
    forecaster, _, past = one_series(forecaster, series, column)
    table, ax = (
        _column_of(forecaster.effect_curve(name, coverage), past),
        grid(ax, 1, 1, (7, 3.4))[0, 0],
    )
    band(ax, table.index, table["lower"], table["upper"], f"{coverage:.0%} interval")
    line(ax, table.index, table["effect"], "effect")
    ax.axhline(0, color=GREY, linewidth=0.8)
    is_event = name in getattr(forecaster._fitted.encoder.calendar, "names", [])
    ax.set(
        xlabel=plain(f"days after {name}" if is_event else name),
        ylabel=f"change in {name_of(past)}",
    )
    legend(ax)
    return ax


def plot_anomalies(
    forecaster: Forecaster,
    *,
    alpha: float = 0.01,
    n_history: int | None = None,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """The history with its ``anomalies()``, each beside the range that was expected.

    Parameters
    ----------
    n_history : int, optional
        Show the last steps. By default it shows them all.
    """
    forecaster, _, past = one_series(forecaster, series, column)
    table = _column_of(forecaster.anomalies(alpha), past)
    past, ax = past.tail(readable(n_history, len(past))), grid(ax, 1, 1, (8, 3.6))[0, 0]
    shown = table[table.index.isin(past.index)]
    observed(ax, past)
    times, count = times_of(shown.index), f"{len(shown)} of {len(table)} shown"
    ax.vlines(times, shown["lower"], shown["upper"], BLUE, alpha=0.4, lw=4, label="expected range")
    ax.plot(times, shown["value"], "o", color=RED, fillstyle="none", label=f"anomalies ({count})")
    finish(ax, past.index, name_of(past))
    legend(ax)
    return ax


def plot_impact(
    forecaster: Forecaster,
    y: Any,
    X: Any = None,
    *,
    coverage: float = 0.9,
    n_history: int | None = None,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Array:
    """``impact()`` in three rows: the values beside their forecast, the effect, and its sum.

    Parameters
    ----------
    n_history : int, optional
        How many steps before the change to show; by default twice as many as after it.
    ax : three matplotlib axes, optional
    """
    forecaster, _, past = one_series(forecaster, series, column)
    table = _column_of(
        forecaster.impact(series_rows(y, series), series_rows(X, series), coverage), past
    )
    axes, label = grid(ax, 3, 1, (8, 6.5), sharex=True)[:, 0], f"{coverage:.0%} interval"
    actual, (top, each, summed) = table["actual"], axes
    observed(top, pd.concat([past.tail(readable(n_history, 2 * len(table))), actual]))
    band(top, table.index, actual - table["upper"], actual - table["lower"], label)
    line(top, table.index, table["expected"], "expected with no change")
    for panel, name, prefix in ((each, "effect", ""), (summed, "cumulative", "cumulative_")):
        band(panel, table.index, table[f"{prefix}lower"], table[f"{prefix}upper"], label)
        line(panel, table.index, table[name], name)
        panel.axhline(0, color=GREY, linewidth=0.8)
    for panel, name in zip(axes, (name_of(past), "effect", "cumulative effect"), strict=True):
        panel.axvline(times_of(past.index)[-1], color=GREY, linestyle=":", label="cutoff")
        panel.set_ylabel(name)
    legend(top)
    finish(summed, past.index)
    return axes
