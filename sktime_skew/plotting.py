"""Plots of a fitted forecaster. They need matplotlib, from the ``plot`` extra.

Each takes ``series``, the label of one series of a panel, and returns its axes.
"""

import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.extras import require_extra
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.tidy import tidy
from sktime_skew.inference.diagnostics import autocorrelations

__all__ = [
    "plot_components",
    "plot_density",
    "plot_diagnostics",
    "plot_forecast",
    "plot_parameters",
    "plot_probability",
]

_BLUE, _GREY, _RED = "#1f5fa8", "#333333", "#c0392b"


def _text(label: Any) -> str:
    """Matplotlib would read a name with dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def _times(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _grid(ax: Any, rows: int, columns: int, size: tuple[float, float], **options: Any) -> Array:
    """New axes, or the given ones, in the shape (rows, columns)."""
    if ax is None:
        pyplot = require_extra("matplotlib.pyplot", "plot")
        layout = {"figsize": size, "layout": "constrained", "squeeze": False}
        return pyplot.subplots(rows, columns, **layout, **options)[1]
    if np.size(ax) != rows * columns:
        raise ValueError(f"This plot needs {rows * columns} axes in ax; got {np.size(ax)}.")
    return np.reshape(ax, (rows, columns))


def _one(forecaster: Any, series: Any, column: Any = None) -> tuple[Forecaster, int, pd.Series]:
    """The forecaster of one series, the place of one column, and that column's history."""
    if not isinstance(forecaster, Forecaster):
        raise ValueError(f"Pass a fitted sktime_skew forecaster; got {forecaster!r}.")
    forecaster = copy.copy(forecaster) if series is None else forecaster.get_series(series)
    if not forecaster._fitted.is_single:
        raise ValueError("The forecaster holds a panel: say which series to plot, with series=.")
    history = pd.DataFrame(forecaster.history())
    if column is not None and column not in history:
        raise ValueError(f"column must be one of {history.columns.tolist()}; got {column!r}.")
    place = 0 if column is None else history.columns.get_loc(column)
    return forecaster, place, history.iloc[:, place]


def _own_rows(X: Any, series: Any) -> Any:
    panel = series is not None and isinstance(getattr(X, "index", None), pd.MultiIndex)
    return X.loc[series] if panel else X


def _past_steps(forecaster: Forecaster) -> Array:
    """As a horizon: the steps of the history at which X is known."""
    series = min((unit.series for unit in forecaster._fitted.units[()]), key=len)
    return np.flatnonzero(~np.isnan(series.past().X).any(axis=1)) - len(series) + 1


def _name(history: pd.Series) -> str:
    return "y" if history.name in (0, None) else _text(history.name)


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
        How many past steps to show; by default five times the horizon, and at least 40.
    actual : pd.Series or pd.DataFrame, optional
        What then happened; of the whole panel, if you wish.
    series, column : optional
        Which series of a panel, and which column; the first column by default.
    ax : matplotlib axes, optional
    """
    forecaster, place, past = _one(forecaster, series, column)
    widths = sorted(checks.level("coverage", value) for value in np.atleast_1d(coverage))
    levels = [(1 - w) / 2 for w in widths[::-1]] + [0.5] + [(1 + w) / 2 for w in widths]
    table = forecaster.predict_quantiles(fh, _own_rows(X, series), levels)
    quantiles = table.to_numpy().reshape(len(table), -1, len(levels))[:, place]
    ax, times = _grid(ax, 1, 1, (8, 4))[0, 0], _times(table.index)
    shown = max(5 * len(table), 40) if n_history is None else n_history
    past = past.tail(checks.whole("n_history", shown, 0, 10**9))
    ax.plot(_times(past.index), past, ".-", color=_GREY, lw=1, markersize=3, label="observed")
    for k, width in enumerate(widths[::-1]):
        style = {"color": _BLUE, "alpha": 0.15 + 0.12 * k, "label": f"{width:.0%} interval"}
        if len(times) == 1:
            ax.vlines(times, quantiles[:, k], quantiles[:, -1 - k], linewidth=8, **style)
        else:
            ax.fill_between(times, quantiles[:, k], quantiles[:, -1 - k], linewidth=0, **style)
    marker = "o" if len(times) == 1 else None
    ax.plot(times, quantiles[:, len(widths)], color=_BLUE, marker=marker, label="median")
    if actual is not None:
        actual = pd.DataFrame(_own_rows(tidy(actual, "y"), series))
        actual = actual[past.name] if past.name in actual else actual.iloc[:, 0]
        ax.plot(_times(actual.index), actual, ".", color=_RED, label="actual")
    ax.set_ylabel(_name(past))
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax


def plot_components(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: float = 0.9,
    series: Any = None,
    ax: Any = None,
) -> Array:
    """Each component with its band, over the history and on through ``fh`` if that is given.

    Parameters
    ----------
    ax : array of matplotlib axes, optional
        One for each component.
    """
    forecaster, _, past = _one(forecaster, series)
    X, known = _own_rows(X, series), _past_steps(forecaster)
    tables = [
        forecaster.predict_components(own, X, coverage) for own in (known, fh) if own is not None
    ]
    table = pd.concat(tables).groupby(level=0).first()
    names, times = table.columns.unique(0), _times(table.index)
    axes = _grid(ax, len(names), 1, (8, 0.8 + 1.8 * len(names)), sharex=True)[:, 0]
    for own, name in zip(axes, names, strict=True):
        own.fill_between(
            times, table[name, "lower"], table[name, "upper"], color=_BLUE, alpha=0.2, linewidth=0
        )
        own.plot(times, table[name, "mean"], color=_BLUE)
        own.set_ylabel(_text(name))
        if fh is not None:
            own.axvline(_times(past.index)[-1], color=_GREY, linestyle=":")
    axes[0].set_title(f"Components, with {coverage:.0%} bands")
    return axes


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
    forecaster, place, past = _one(forecaster, series, column)
    forecast = forecaster.predict_proba([step], _own_rows(X, series))
    law, ax = forecast._law.take(np.array([place])), _grid(ax, 1, 1, (6, 3.5))[0, 0]
    low, median, high = law.ppf(np.array([[0.002, 0.5, 0.995]]))[0]
    if law.discrete and high - low < 200:
        x = np.arange(low if low > 1 else law.lower, max(high, 1) + 1)
        ax.bar(x, law.mass(x[None])[0], color=_BLUE, alpha=0.6)
        ax.xaxis.get_major_locator().set_params(integer=True)
    else:
        x = np.linspace(low, high, 401)[1:]
        x = np.round(x) if law.discrete else x
        ax.fill_between(x, np.exp(law.log_pdf(x[None])[0]), color=_BLUE, alpha=0.4, linewidth=0)
        atom = law.cdf(np.array([[law.lower]]))[0, 0] if law.has_atom() else 0.0
        if atom > 0.002:
            label = f"{atom:.0%} chance of exactly {law.lower:g}"
            ax.axvline(law.lower, color=_RED, linewidth=3, label=label)
    ax.axvline(median, color=_GREY, linestyle=":", label="median")
    ax.set(
        xlabel=f"{_name(past)} at {forecast.index[0]}",
        ylabel="probability" if law.discrete else "density",
    )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_diagnostics(
    forecaster: Forecaster, *, series: Any = None, column: Any = None, ax: Any = None
) -> Array:
    """Quantile residuals over time, their autocorrelation, a normal plot, and calibration.

    Parameters
    ----------
    ax : four matplotlib axes, optional
    """
    forecaster, place, _ = _one(forecaster, series, column)
    residuals = pd.DataFrame(forecaster.residuals("quantile")).iloc[:, place]
    seen, axes = np.sort(residuals.dropna()), _grid(ax, 2, 2, (9, 6))
    (over_time, by_lag), (normal, calibration) = axes
    over_time.plot(_times(residuals.index), residuals, ".", color=_BLUE, markersize=4)
    over_time.axhspan(-1.96, 1.96, color=_GREY, alpha=0.1, linewidth=0)
    over_time.set_title("Quantile residuals, with a 95% band")
    over_time.tick_params(axis="x", labelrotation=30)

    lags, limit = np.arange(1, min(25, len(seen) // 2 + 1)), 1.96 / np.sqrt(len(seen))
    by_lag.bar(lags, autocorrelations(residuals.to_numpy(), lags), color=_BLUE)
    by_lag.axhspan(-limit, limit, color=_GREY, alpha=0.1, linewidth=0)
    by_lag.set(title="Autocorrelation", xlabel="lag")

    expected = special.ndtri((np.arange(len(seen)) + 0.5) / len(seen))
    normal.plot(expected, expected, color=_GREY, linewidth=1)
    normal.plot(expected, seen, ".", color=_BLUE, markersize=4)
    normal.set(title="Against a standard normal", xlabel="expected", ylabel="residual")

    calibration.hist(
        special.ndtr(seen), np.linspace(0, 1, 11), density=True, color=_BLUE, rwidth=0.9
    )
    calibration.axhspan(max(1 - 3 * limit, 0), 1 + 3 * limit, color=_GREY, alpha=0.15, linewidth=0)
    calibration.set(title="Calibration: flat if right", xlabel="forecast cdf at the outcome")
    return axes


def plot_parameters(forecaster: Forecaster, *, series: Any = None, ax: Any = None) -> Array:
    """Each parameter's posterior, beside its chains' traces if Markov chains were run.

    Parameters
    ----------
    ax : array of matplotlib axes, optional
        One for each parameter, or two with traces.
    """
    draws = _one(forecaster, series)[0]._parameter_draws("plot_parameters()")
    traces = len(next(iter(draws.values()))) > 1
    axes = _grid(ax, len(draws), 1 + traces, (4.5 * (1 + traces), 0.4 + 1.7 * len(draws)))
    for row, (name, chains) in zip(axes, draws.items(), strict=True):
        low, high = np.quantile(chains, [0.002, 0.998])
        wide = low > 0 and high > 30 * low
        row[0].hist(
            chains.ravel(), (np.geomspace if wide else np.linspace)(low, high, 21), color=_BLUE
        )
        row[0].set(ylabel=_text(name), yticks=[], xscale="log" if wide else "linear")
        if traces:
            row[1].plot(chains.T, linewidth=0.4, alpha=0.7)
            row[1].set_yscale("log" if wide else "linear")
    for own, title in zip(axes[0], ("Posterior", "Chains"), strict=False):
        own.set_title(title)
    return axes


def plot_probability(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """For binary or intermittent series: the one-step chance of a positive value, and its forecast."""
    forecaster, place, past = _one(forecaster, series, column)
    ax, X = _grid(ax, 1, 1, (8, 3.5))[0, 0], _own_rows(X, series)
    happened = np.sign(past.dropna()).clip(lower=0)
    ax.plot(_times(happened.index), happened, "|", color=_GREY, label="outcome")
    paths = [(_past_steps(forecaster), _BLUE, "one step ahead"), (fh, _RED, "forecast")]
    for steps, colour, label in paths[: 1 + (fh is not None)]:
        chance = 1 - forecaster.predict_proba(steps, X).cdf(0).iloc[:, place]
        style = "." if len(chance) == 1 else "-"
        ax.plot(_times(chance.index), chance, style, color=colour, label=label)
    ax.set(ylabel=f"chance of {_name(past)} > 0", ylim=(-0.05, 1.05))
    ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
