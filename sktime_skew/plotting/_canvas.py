"""What every plot shares: its series, its axes, its colours and its dates."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.extras import require_extra
from sktime_skew.forecasters._base.members import Forecaster

BLUE, GREY, RED = "#1f5fa8", "#333333", "#c0392b"
READABLE = 400  # steps across one plot


def plain(label: Any) -> str:
    """Matplotlib would read a name with dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def times_of(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def grid(ax: Any, rows: int, columns: int, size: tuple[float, float], **options: Any) -> Array:
    """New axes, or the given ones, in the shape (rows, columns)."""
    if ax is None:
        pyplot = require_extra("matplotlib.pyplot", "plot")
        layout = {"figsize": size, "layout": "constrained", "squeeze": False}
        return pyplot.subplots(rows, columns, **layout, **options)[1]
    if np.size(ax) != rows * columns:
        raise ValueError(f"This plot needs {rows * columns} axes in ax; got {np.size(ax)}.")
    return np.reshape(ax, (rows, columns))


def one_series(
    forecaster: Any, series: Any, column: Any = None
) -> tuple[Forecaster, int, pd.Series]:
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


def series_rows(X: Any, series: Any) -> Any:
    panel = series is not None and isinstance(getattr(X, "index", None), pd.MultiIndex)
    return X.loc[series] if panel else X


def past_steps(forecaster: Forecaster) -> Array:
    """As a horizon: the steps of the history at which X is known."""
    series = min((unit.series for unit in forecaster._fitted.units[()]), key=len)
    return np.flatnonzero(~np.isnan(series.past().X).any(axis=1)) - len(series) + 1


def name_of(history: pd.Series) -> str:
    return "y" if history.name in (0, None) else plain(history.name)


def readable(n_history: int | None, default: int = READABLE) -> int:
    return checks.whole("n_history", default if n_history is None else n_history, 0, 10**9)


def whole(values: Any) -> bool:
    """Whether these are whole numbers, and few enough for that to show."""
    seen = pd.Series(values).dropna()
    return bool(len(seen) and (seen % 1 == 0).all() and np.ptp(seen) <= 30)


def observed(ax: Any, values: pd.Series, label: str = "observed", colour: str = GREY) -> None:
    """Small whole numbers stand on whole ticks, with steps and no slopes between them."""
    style = {"drawstyle": "steps-mid", "lw": 0.4} if whole(values) else {"lw": 0.8}
    size = 4 if len(values) < 150 else 2
    ax.plot(
        times_of(values.index), values, ".-", color=colour, markersize=size, label=label, **style
    )
    if whole(values):
        ax.yaxis.get_major_locator().set_params(integer=True)


def band(
    ax: Any,
    index: pd.Index,
    lower: Any,
    upper: Any,
    label: str,
    alpha: float = 0.2,
    steps: bool = False,
) -> None:
    style = {"color": BLUE, "alpha": alpha, "label": label}
    if len(index) == 1:
        ax.vlines(times_of(index), lower, upper, linewidth=8, **style)
    else:
        ax.fill_between(
            times_of(index), lower, upper, linewidth=0, step="mid" if steps else None, **style
        )


def line(ax: Any, index: pd.Index, values: Any, label: str, steps: bool = False) -> None:
    marker, drawn = "o" if len(index) == 1 else None, "steps-mid" if steps else "default"
    ax.plot(
        times_of(index), values, color=BLUE, lw=1.3, marker=marker, drawstyle=drawn, label=label
    )


def legend(ax: Any) -> None:
    """In room made above the data, where it hides neither them nor a title."""
    width, height = ax.get_position().size * ax.figure.get_size_inches()
    columns = max(int(width), 1)
    rows = -(-len(ax.get_legend_handles_labels()[0]) // columns)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * 0.2 * rows / height, auto=None)
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=columns,
        loc="upper left",
        borderaxespad=0.1,
        columnspacing=1,
        handlelength=1.5,
    )


def finish(ax: Any, index: pd.Index, ylabel: str | None = None) -> None:
    """Label the axes, with dates that do not collide."""
    dated = isinstance(times_of(index), pd.DatetimeIndex)
    if dated:
        dates, zone = require_extra("matplotlib.dates", "plot"), getattr(index, "tz", None)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    ax.set_xlabel(plain(index.name or ("date" if dated else "step")))
    if ylabel is not None:
        ax.set_ylabel(ylabel)
