"""Runs a backtest."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from tqdm.auto import tqdm

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.evaluation.contestants import LEVELS, AnyForecaster, Batched, SeasonalNaive
from sktime_skew.evaluation.history import History
from sktime_skew.evaluation.result import Backtest
from sktime_skew.frames.panel import public_key
from sktime_skew.frames.series import MOST_AHEAD
from sktime_skew.results.tables import level_names

_MEDIAN = 1 + len(LEVELS) // 2
_OWN = ["model", "cutoff", "fold", "step", "mean", "median", "lower", "upper", "actual"]


def _named(forecaster: Any, baseline: Any) -> tuple[dict[Any, Any], str]:
    """The models by name, with the baseline last, and its name."""
    models = (
        dict(forecaster)
        if isinstance(forecaster, Mapping)
        else {type(forecaster).__name__: forecaster}
    )
    if not models:
        raise ValueError("backtest needs at least one forecaster.")
    for each in [*models.values(), *([] if baseline is None else [baseline])]:
        if not isinstance(each, BaseForecaster):
            raise TypeError(
                f"backtest takes sktime forecasters, or a dict of them by name; got {each!r}."
            )
    name = "seasonal naive" if baseline is None else type(baseline).__name__
    name += " (baseline)" * (name in models)
    return models | {name: baseline}, name


def _losses(cells: Array, actual: Array) -> Array:
    errors = actual[:, None] - cells[:, 1:-2]
    crps = 2 * np.mean(errors * (LEVELS - (errors < 0)), axis=1)
    covered = np.where(
        np.isnan(cells[:, -1]), np.nan, (cells[:, -2] <= actual) & (actual <= cells[:, -1])
    )
    return np.column_stack(
        [crps, np.abs(actual - cells[:, _MEDIAN]), cells[:, 0] - actual, covered]
    )


def _labels(history: History, cutoffs: Array, places: tuple[Array, ...]) -> pd.DataFrame:
    """Of the cells at these folds, series, steps and columns."""
    (fold, series, step, column), names = places, level_names(list(history.y.index.names))
    table = {"cutoff": history.times(cutoffs)[fold]}
    if history.key_index is not None:
        table |= {
            name: history.key_index.get_level_values(k)[series] for k, name in enumerate(names[:-1])
        }
    table[names[-1]] = history.times(cutoffs[fold] + step + 1)
    if history.y.shape[1] > 1:
        table["variable"] = history.y.columns[column]
    return pd.DataFrame(table).assign(step=step + 1)


def backtest(
    forecaster: Any,
    y: Any,
    X: Any = None,
    *,
    horizon: int,
    cutoffs: Any = 5,
    step: int | None = None,
    refit: bool = True,
    baseline: Any = None,
    coverage: float = 0.9,
) -> Backtest:
    """Forecast from past cutoffs, and compare the forecasts with what came and with a baseline.

    Parameters
    ----------
    forecaster : sktime forecaster, or dict of them by name
        Each is cloned. A panel runs on the forecaster's own parallel backend.
    y, X : as at ``fit``
        A fit sees only the rows up to its cutoff. A forecast gets the real X of the steps ahead.
    horizon : int
        How many steps each fold forecasts.
    cutoffs : int or list of times, default=5
        The last time that each fit sees, which is the same for every series. A series that has not
        begun by then, or has no value in the horizon, sits that fold out.
    step : int, optional
        The steps between a number of cutoffs. By default the horizon.
    refit : bool, default=True
        If False, later folds call ``update`` with ``update_params=False``.
    baseline : sktime forecaster, optional
        By default seasonal naive, with the shortest season that the index implies.
    coverage : float, default=0.9
        Of the forecasts' intervals.

    Returns
    -------
    Backtest
    """
    (models, reference), horizon = (
        _named(forecaster, baseline),
        checks.whole("horizon", horizon, 1, MOST_AHEAD),
    )
    coverage, refit = (
        checks.level("coverage", coverage),
        checks.option("refit", refit, (True, False)),
    )
    history = History(y, X)
    ends, names = history.cutoffs(cutoffs, horizon, step), level_names(list(history.y.index.names))
    if taken := set(names) & set(_OWN):
        raise ValueError(
            f"A backtest has its own column {taken.pop()!r}, so rename that index level."
        )
    actual = np.array([history.actual(end, horizon) for end in ends])
    wanted = ~np.isnan(actual).all(axis=3)
    if not wanted.any():
        raise ValueError(
            "No series has a value both up to a cutoff and within the horizon after it."
        )
    found, failures = {}, []
    quiet = not all(getattr(each, "progress", True) for each in models.values()) or None
    with tqdm(
        total=len(models) * len(ends), unit="fold", disable=quiet, delay=1, leave=False
    ) as bar:
        for name, model in models.items():
            kind = (
                SeasonalNaive
                if model is None
                else Batched
                if hasattr(model, "predict_table")
                else AnyForecaster
            )
            contestant, folds = kind(model, history, horizon, coverage, refit), []
            for end, asked in zip(ends.tolist(), wanted, strict=True):
                cells, errors = (
                    contestant.forecast(end, asked) if asked.any() else (contestant.blank(), {})
                )
                cells[
                    ~np.isfinite(cells[..., :-2]).all(axis=3) | ~asked.any(axis=1)[:, None, None]
                ] = np.nan
                for k in np.flatnonzero(
                    (asked & np.isnan(cells[..., 0]).all(axis=2)).any(axis=1)
                ).tolist():
                    error = errors.get(k, "Its forecast is missing or not finite.")
                    failures.append(
                        (
                            name,
                            history.times(np.array([end]))[0],
                            public_key(history.keys[k]),
                            error,
                        )
                    )
                folds.append(cells)
                bar.update()
            found[name] = np.array(folds)
    made = {name: ~np.isnan(cells[..., 0]) for name, cells in found.items()}
    common = np.logical_and.reduce([~np.isnan(actual), *made.values()])
    if not common.any():
        raise ValueError(
            "No value was forecast by every model. {0} failed at {1}: {3}".format(*failures[0])
        )
    if failures:
        warnings.warn(
            f"{len(failures)} forecast(s) failed: see the backtest's failures.", stacklevel=2
        )
    tables = []
    for name, cells in found.items():
        table = _labels(history, ends, np.nonzero(made[name]))
        table.insert(0, "model", [name] * len(table))
        table[_OWN[4:-1]] = cells[made[name]][:, [0, _MEDIAN, -2, -1]]
        tables.append(table.assign(actual=actual[made[name]]))
    return Backtest(
        forecasts=pd.concat(tables, ignore_index=True),
        failures=pd.DataFrame(failures, columns=["model", "cutoff", "series", "error"]),
        baseline=reference,
        horizon=horizon,
        coverage=coverage,
        y=history.y,
        _labels=[*names[:-1], *(["variable"] if history.y.shape[1] > 1 else []), names[-1]],
        _cells=_labels(history, ends, np.nonzero(common)).assign(fold=ends[np.nonzero(common)[0]]),
        _losses={name: _losses(cells[common], actual[common]) for name, cells in found.items()},
    )
