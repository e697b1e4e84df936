"""Plots of what was fitted: its parts, its residuals and its parameters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.inference.diagnostics import autocorrelations
from sktime_skew.plotting._canvas import (
    BLUE,
    GREY,
    READABLE,
    RED,
    band,
    finish,
    grid,
    legend,
    line,
    name_of,
    one_series,
    past_steps,
    plain,
    readable,
    series_rows,
    times_of,
    whole,
)
from sktime_skew.results.signal import signal

_MAIN_REGRESSORS = 5


def _shown(forecaster: Forecaster, n_history: int | None) -> int:
    periods = [part.period for part in forecaster._fitted.units[()][0].parts() if part.period]
    return readable(n_history, min(round(26 * min(periods, default=READABLE)), READABLE))


def plot_components(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: float = 0.9,
    n_history: int | None = None,
    series: Any = None,
    ax: Any = None,
) -> Array:
    """Each component's median and band, over the history and on through ``fh`` if that is given.

    Each season has a panel, and so has each of the five regressors that matter most. They count from
    where ``explain`` counts them. Red lines mark the breaks.

    Parameters
    ----------
    n_history : int, optional
        How many past steps to show; by default 400, or fewer if a short season would blur.
    ax : array of matplotlib axes, optional
        One for each panel, or one for each part of ``predict_components``.
    """
    forecaster, _, past = one_series(forecaster, series)
    X, known = (
        series_rows(X, series),
        past_steps(forecaster)[-max(_shown(forecaster, n_history), 1) :],
    )

    def parts(by_name: bool) -> pd.DataFrame:
        steps = [known] if fh is None else [known, fh]
        tables = [forecaster._component_table(each, X, coverage, by_name) for each in steps]
        return pd.concat(tables).groupby(level=0).first()

    table = parts(True)
    sizes = table.xs("median", axis=1, level=1).std()
    minor = (
        sizes[sizes.index.isin(map(str, forecaster._fitted.encoder.columns))]
        .sort_values()
        .index[:-_MAIN_REGRESSORS]
    )
    names = table.columns.unique(0).drop(minor)
    if ax is not None and np.size(ax) != len(names):
        table = parts(False)
        names = table.columns.unique(0)
    axes = grid(ax, len(names), 1, (8, 0.8 + 1.6 * len(names)), sharex=True)[:, 0]
    for panel, name in zip(axes, names, strict=True):
        band(panel, table.index, table[name, "lower"], table[name, "upper"], f"{coverage:.0%} band")
        line(panel, table.index, table[name, "median"], "median")
        panel.set_ylabel(plain(name))
        if fh is not None:
            panel.axvline(times_of(past.index)[-1], color=GREY, linestyle=":", label="cutoff")
    if hasattr(forecaster, "changes"):
        breaks = forecaster.changes()
        for k, start in enumerate(
            times_of(pd.Index(breaks["start"][breaks["start"].isin(table.index)]))
        ):
            axes[0].axvline(start, color=RED, linewidth=0.8, label=None if k else "break")
    legend(axes[0])
    finish(axes[-1], past.index)
    return axes


def plot_signal(
    forecaster: Forecaster,
    *,
    coverage: float = 0.9,
    n_history: int | None = None,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """The values, with the mean of y given all the data: its median, and its band.

    For a gamma-beta family of fixed location, such as returns, it shows the mean plus one sd.

    Parameters
    ----------
    n_history : int, optional
        As in ``plot_components``.
    """
    forecaster, _, past = one_series(forecaster, series, column)
    unit = next(
        unit
        for unit in forecaster._fitted.units[()]
        if past.name in unit.series.columns or len(forecaster._fitted.columns) == 1
    )
    levels = 0.5 + checks.level("coverage", coverage) * np.array([-0.5, 0.0, 0.5])
    place = unit.series.columns.index(past.name) if len(unit.series.columns) > 1 else 0
    table = pd.DataFrame(signal(unit.stages(), levels)[:, place], unit.labels())
    table = table[~np.isnan(unit.series.past().X).any(axis=1)].tail(
        max(_shown(forecaster, n_history), 1)
    )
    ax, shown = grid(ax, 1, 1, (8, 3.6))[0, 0], past.loc[table.index[0] :]
    ax.plot(times_of(shown.index), shown, ".", color=GREY, markersize=3, label="observed")
    band(ax, table.index, table[0], table[2], f"{coverage:.0%} band")
    line(ax, table.index, table[1], "smoothed")
    ax.yaxis.get_major_locator().set_params(integer=whole(shown))
    finish(ax, past.index, name_of(past))
    legend(ax)
    return ax


def plot_diagnostics(
    forecaster: Forecaster,
    *,
    kind: str = "quantile",
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Array:
    """Residuals over time, their autocorrelation, a normal plot, and calibration.

    Parameters
    ----------
    kind : {"quantile", "pearson", "deviance"}
        As in ``residuals``. The last two are shown against the forecast, in place of calibration.
    ax : four matplotlib axes, optional
    """
    forecaster, place, _ = one_series(forecaster, series, column)
    residuals = pd.DataFrame(forecaster.residuals(kind)).iloc[:, place]
    seen, axes = np.sort(residuals.dropna()), grid(ax, 2, 2, (9, 6))
    (over_time, by_lag), (normal, calibration) = axes
    over_time.plot(
        times_of(residuals.index),
        residuals,
        ".",
        color=BLUE,
        markersize=4 if len(seen) < 1000 else 1,
    )
    over_time.axhspan(-1.96, 1.96, color=GREY, alpha=0.1, linewidth=0)
    over_time.set_title(f"{kind.capitalize()} residuals, with a 95% band")
    finish(over_time, residuals.index, "residual")

    lags, limit = np.arange(1, min(25, len(seen) // 2 + 1)), 1.96 / np.sqrt(len(seen))
    by_lag.bar(lags, autocorrelations(residuals.to_numpy(), lags), color=BLUE)
    by_lag.axhspan(-limit, limit, color=GREY, alpha=0.1, linewidth=0)
    by_lag.set(title="Autocorrelation", xlabel="lag", ylabel="correlation")
    by_lag.xaxis.get_major_locator().set_params(integer=True)

    expected = special.ndtri((np.arange(len(seen)) + 0.5) / len(seen))
    normal.plot(expected, expected, color=GREY, linewidth=1)
    normal.plot(expected, seen, ".", color=BLUE, markersize=4)
    normal.set(title="Against a standard normal", xlabel="expected", ylabel="residual")

    if kind != "quantile":
        past = pd.DataFrame(forecaster.history()).iloc[:, place]
        expected = past - pd.DataFrame(forecaster.predict_residuals()).iloc[:, place]
        calibration.plot(expected, residuals, ".", color=BLUE, markersize=4)
        calibration.set(title="Against the forecast", xlabel="one-step forecast", ylabel="residual")
        return axes
    calibration.hist(
        special.ndtr(seen), np.linspace(0, 1, 11), density=True, color=BLUE, rwidth=0.9
    )
    calibration.axhspan(max(1 - 3 * limit, 0), 1 + 3 * limit, color=GREY, alpha=0.15, linewidth=0)
    calibration.set(
        title="Calibration: flat if right", xlabel="forecast cdf at the outcome", ylabel="density"
    )
    return axes


def plot_parameters(forecaster: Forecaster, *, series: Any = None, ax: Any = None) -> Array:
    """Each parameter's posterior, beside its chains' traces if Markov chains were run.

    Parameters
    ----------
    ax : array of matplotlib axes, optional
        One for each parameter, or two with traces.
    """
    draws = one_series(forecaster, series)[0]._parameter_draws("plot_parameters()")
    traces = len(next(iter(draws.values()))) > 1
    axes = grid(ax, len(draws), 1 + traces, (4.5 * (1 + traces), 0.4 + 1.7 * len(draws)))
    for row, (name, chains) in zip(axes, draws.items(), strict=True):
        low, high = np.quantile(chains, [0.002, 0.998])
        wide = low > 0 and high > 30 * low
        row[0].hist(
            chains.ravel(), (np.geomspace if wide else np.linspace)(low, high, 21), color=BLUE
        )
        row[0].set(ylabel=plain(name), yticks=[], xscale="log" if wide else "linear")
        if traces:
            row[1].plot(chains.T, linewidth=0.4, alpha=0.7)
            row[1].set_yscale("log" if wide else "linear")
    for column, title, unit in zip(
        axes.T, ("Posterior", "Chains"), ("value", "draw"), strict=False
    ):
        column[0].set_title(title)
        column[-1].set_xlabel(unit)
    return axes
