"""Plots of a fitted forecaster. They need matplotlib, from the ``plot`` extra.

Each takes ``series``, the label of one series of a panel, and returns its axes.
"""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.extras import require_extra
from sktime_skew.forecasters.members import Forecaster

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
    forecaster = forecaster._twin() if series is None else forecaster.get_series(series)
    forecaster.check_is_fitted()
    if not forecaster._is_single:
        raise ValueError("The forecaster holds a panel: say which series to plot, with series=.")
    history = pd.DataFrame(forecaster.history())
    if column is not None and column not in history:
        raise ValueError(f"column must be one of {history.columns.tolist()}; got {column!r}.")
    place = 0 if column is None else history.columns.get_loc(column)
    return forecaster, place, history.iloc[:, place]


def _own_rows(X: Any, series: Any) -> Any:
    panel = series is not None and isinstance(getattr(X, "index", None), pd.MultiIndex)
    return X.loc[series] if panel else X


def _name(history: pd.Series) -> str:
    return "y" if history.name in (0, None) else _text(history.name)


def plot_forecast(
    forecaster: Forecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: Any = (0.5, 0.8, 0.95),
    history: int | None = None,
    actual: pd.Series | None = None,
    series: Any = None,
    column: Any = None,
    ax: Any = None,
) -> Any:
    """A fan chart: the median inside central intervals, which lean when the forecast is skewed.

    Parameters
    ----------
    forecaster, fh, X : as in ``predict``
    coverage : float or list of float
    history : int, optional
        How many past steps to show; by default five times the horizon, and at least 40.
    actual : pd.Series, optional
        What then happened.
    series, column : optional
        Which series of a panel, and which column; the first column by default.
    ax : matplotlib axes, optional
    """
    forecaster, place, past = _one(forecaster, series, column)
    widths = sorted(checks.number("coverage", value, 0, 1) for value in np.atleast_1d(coverage))
    levels = [(1 - w) / 2 for w in widths[::-1]] + [0.5] + [(1 + w) / 2 for w in widths]
    table = forecaster.predict_quantiles(fh, _own_rows(X, series), levels)
    quantiles = table.to_numpy().reshape(len(table), -1, len(levels))[:, place]
    ax, times = _grid(ax, 1, 1, (8, 4))[0, 0], _times(table.index)
    past = past.iloc[-(history or max(5 * len(table), 40)) :]
    ax.plot(
        _times(past.index),
        past,
        color=_GREY,
        linewidth=1,
        marker=".",
        markersize=3,
        label="observed",
    )
    for k, width in enumerate(widths[::-1]):
        style = {"color": _BLUE, "alpha": 0.15 + 0.12 * k, "label": f"{width:.0%} interval"}
        if len(times) == 1:
            ax.vlines(times, quantiles[:, k], quantiles[:, -1 - k], linewidth=8, **style)
        else:
            ax.fill_between(times, quantiles[:, k], quantiles[:, -1 - k], linewidth=0, **style)
    marker = "o" if len(times) == 1 else None
    ax.plot(times, quantiles[:, len(widths)], color=_BLUE, marker=marker, label="median")
    if actual is not None:
        ax.plot(_times(actual.index), actual, ".", color=_RED, label="actual")
    ax.set_ylabel(_name(past))
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax
