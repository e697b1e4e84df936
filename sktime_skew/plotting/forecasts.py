"""Plots of what is forecast."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.table import read_table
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
    past_steps,
    plain,
    readable,
    series_rows,
    times_of,
    whole,
)
from sktime_skew.plotting.fitted import plot_signal


def plot_forecast(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: Any = (0.5, 0.8, 0.95),
    n_history: int | None = None,
    actual: pd.Series | pd.DataFrame | None = None,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """A fan chart: the median inside central intervals, which lean when the forecast is skewed.

    Parameters
    ----------
    forecaster, fh, X : as in ``predict``
    coverage : float or list of float
    n_history : int, optional
        How many past steps to show; by default four times the horizon, and at least 40.
    actual : pd.Series or pd.DataFrame, optional
        What then happened; of the whole panel, if you wish.
    series, column : optional
        Which series of a panel, and which column; the first column by default.
    ax : matplotlib axes, optional
    """
    forecaster, place, past = one_series(forecaster, series, column)
    widths = sorted(checks.level("coverage", value) for value in np.atleast_1d(coverage))
    levels = [(1 - w) / 2 for w in widths[::-1]] + [0.5] + [(1 + w) / 2 for w in widths]
    table = forecaster.predict_quantiles(fh, series_rows(X, series), levels)
    quantiles = table.to_numpy().reshape(len(table), -1, len(levels))[:, place]
    ax, shown = grid(ax, 1, 1, (8, 3.6))[0, 0], readable(n_history, max(4 * len(table), 40))
    observed(ax, past.tail(shown))
    steps = whole(np.r_[past.tail(shown), quantiles[:, len(widths)]])
    for k, width in enumerate(widths[::-1]):
        label = f"{width:.0%} interval"
        band(ax, table.index, quantiles[:, k], quantiles[:, -1 - k], label, 0.15 + 0.12 * k, steps)
    line(ax, table.index, quantiles[:, len(widths)], "median", steps)
    if actual is not None:
        actual = read_table(pd.DataFrame(series_rows(actual, series)), "y").frame()
        actual = actual[past.name] if past.name in actual else actual.iloc[:, 0]
        ax.plot(times_of(actual.index), actual, ".", color=RED, markersize=4, label="actual")
    finish(ax, past.index, name_of(past))
    legend(ax)
    return ax


def plot_density(
    forecaster: Forecaster,
    step: int = 1,
    X: Any = None,
    *,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """The predictive density, or mass, ``step`` steps ahead."""
    forecaster, place, past = one_series(forecaster, series, column)
    forecast = forecaster.predict_proba([step], series_rows(X, series))
    law, ax = forecast._law.take(np.array([place])), grid(ax, 1, 1, (6, 3.5))[0, 0]
    low, median, high = law.ppf(np.array([[0.002, 0.5, 0.995]]))[0]
    if law.discrete and high - low < 200:
        x = np.arange(low if low > 1 else law.lower, max(high, 1) + 1)
        ax.bar(x, law.mass(x[None])[0], color=BLUE, alpha=0.6)
        ax.xaxis.get_major_locator().set_params(integer=True)
    else:
        x = np.linspace(low, high, 401)[1:]
        x = np.round(x) if law.discrete else x
        ax.fill_between(x, np.exp(law.log_pdf(x[None])[0]), color=BLUE, alpha=0.4, linewidth=0)
        atom = law.cdf(np.array([[law.lower]]))[0, 0] if law.has_atom() else 0.0
        if atom > 0.002:
            label = f"{atom:.0%} chance of exactly {law.lower:g}"
            ax.axvline(law.lower, color=RED, linewidth=3, label=label)
    ax.axvline(median, color=GREY, linestyle=":", label="median")
    ax.set(
        xlabel=f"{name_of(past)} at {forecast.index[0]}",
        ylabel="probability" if law.discrete else "density",
    )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_probability(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    series: Any = None,
    column: Any = None,
    n_history: int | None = None,
    ax: Any = None,
) -> Any:
    """For binary or intermittent series: the one-step chance of a positive value, and its forecast.

    It shows the last ``n_history`` steps; by default 400.
    """
    forecaster, place, past = one_series(forecaster, series, column)
    ax, X = grid(ax, 1, 1, (8, 3.5))[0, 0], series_rows(X, series)
    shown = max(readable(n_history), 1)
    happened = np.sign(past.tail(shown).dropna()).clip(lower=0)
    ax.plot(times_of(happened.index), happened, "|", color=GREY, label="outcome")
    paths = [(past_steps(forecaster)[-shown:], BLUE, "one step ahead"), (fh, RED, "forecast")]
    for steps, colour, label in paths[: 1 + (fh is not None)]:
        chance = 1 - forecaster.predict_proba(steps, X).cdf(0).iloc[:, place]
        style = "." if len(chance) == 1 else "-"
        ax.plot(times_of(chance.index), chance, style, color=colour, label=label)
    ax.set_ylim(-0.05, 1.05)
    finish(ax, past.index, f"chance of {name_of(past)} > 0")
    legend(ax)
    return ax


def plot_panel(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    n_series: int = 9,
    actual: pd.Series | pd.DataFrame | None = None,
    n_history: int | None = None,
    ax: Any = None,
) -> Array:
    """Small plots of the series that most need a look: those with a warning, then the worst scores.

    Parameters
    ----------
    fh, X : optional
        With ``fh``, each plot shows its forecast. Without, it shows the fitted mean.
    n_series : int
    actual : pd.Series or pd.DataFrame, optional
        What then happened, for the whole panel. It needs ``fh``.
    n_history : int, optional
    ax : array of matplotlib axes, optional
        Three to a row.
    """
    if not isinstance(forecaster, Forecaster) or forecaster._fitted.is_single:
        raise ValueError("plot_panel needs a forecaster fitted to a panel. Use plot_forecast.")
    if actual is not None and fh is None:
        raise ValueError("actual is drawn beside a forecast, so give fh too.")
    table = forecaster.overview().dropna(subset="length")
    table = table.assign(fine=table["status"] == "ok").sort_values(
        ["fine", "score"], ascending=[True, False]
    )
    table = table.head(checks.whole("n_series", n_series, 1, 100))
    columns = min(len(table), 3)
    rows = -(-len(table) // columns)
    axes = grid(ax, rows, columns, (3.6 * columns, 0.5 + 2.2 * rows))
    many = len(forecaster._fitted.columns) > 1
    for panel, (label, row) in zip(axes.flat, table.iterrows(), strict=False):
        which = {"series": label[:-1], "column": label[-1]} if many else {"series": label}
        if fh is None:
            plot_signal(forecaster, n_history=readable(n_history, 100), ax=panel, **which)
        else:
            plot_forecast(
                forecaster,
                fh,
                X,
                coverage=0.9,
                n_history=n_history,
                actual=actual,
                ax=panel,
                **which,
            )
        panel.get_legend().remove()
        score = "too short to score" if np.isnan(row["score"]) else f"score {row['score']:.2f}"
        panel.set_title(
            f"{plain(label)}: {score}{'' if row['fine'] else ', warning'}", fontsize="medium"
        )
        panel.tick_params(labelsize="x-small")
    for panel in axes.flat[len(table) :]:
        panel.set_axis_off()
    handles = axes[0, 0].get_legend_handles_labels()
    axes[0, 0].figure.legend(
        *handles,
        frameon=False,
        ncols=3,
        loc="outside upper center" if ax is None else "upper center",
    )
    return axes
