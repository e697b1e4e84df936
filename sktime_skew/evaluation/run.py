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
from sktime_skew.evaluation.contestants import (
    LEVELS,
    LOWER,
    MEAN,
    MEDIAN,
    POINT,
    PROMISED,
    QUANTILES,
    UPPER,
    Contestant,
    OwnForecaster,
    SeasonalNaive,
)
from sktime_skew.evaluation.foreign import ForeignForecaster
from sktime_skew.evaluation.given import GivenForecasts, read_forecasts
from sktime_skew.evaluation.history import History
from sktime_skew.evaluation.result import Backtest, Losses
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.panel import public_key
from sktime_skew.frames.series import MOST_AHEAD
from sktime_skew.frames.table import to_pandas
from sktime_skew.results.tables import level_names

_OWN = ["model", "cutoff", "fold", "step", "mean", "median", "lower", "upper", "actual"]
_CUTOFFS = 5


def _named(forecaster: Any, baseline: Any) -> tuple[dict[Any, Any], str]:
    """Return the models by name, and the name of the baseline."""
    named = isinstance(forecaster, Mapping)
    models = dict(forecaster) if named else {type(forecaster).__name__: forecaster}
    if not models:
        raise ValueError("backtest needs at least one forecaster.")
    for each in models.values():
        if not isinstance(each, BaseForecaster):
            raise TypeError(
                f"backtest takes sktime forecasters, or a dict of them by name; got {each!r}."
            )
    if not isinstance(baseline, BaseForecaster | pd.DataFrame | None):
        raise TypeError(f"baseline must be an sktime forecaster or a table; got {baseline!r}.")
    name = "baseline" if isinstance(baseline, pd.DataFrame) else type(baseline).__name__
    name = "seasonal naive" if baseline is None else name
    return models, name + " (baseline)" * (name in models)


def _kind(model: Any) -> type[Contestant]:
    if isinstance(model, BaseForecaster):
        return OwnForecaster if isinstance(model, Forecaster) else ForeignForecaster
    return SeasonalNaive if model is None else GivenForecasts


def _losses(cells: Array, actual: Array, by_point: bool) -> Losses:
    """Return the losses of one model. If any model has only a point, all are judged ``by_point``."""
    errors, lower, upper = actual[:, None] - cells[:, QUANTILES], cells[:, LOWER], cells[:, UPPER]
    return Losses(
        crps=2 * np.mean(errors * (LEVELS - (errors < 0)), axis=1),
        absolute=np.abs(actual - cells[:, POINT if by_point else MEDIAN]),
        error=cells[:, MEAN] - actual,
        covered=np.where(np.isnan(upper), np.nan, (lower <= actual) & (actual <= upper)),
        promised=cells[:, PROMISED],
    )


def _labels(history: History, cutoffs: Array, places: tuple[Array, ...]) -> pd.DataFrame:
    """Return the labels of the cells at these folds, series, steps and columns."""
    (fold, series, step, column), names = places, level_names(history.y.names)
    index = history.index(series, cutoffs[fold] + step + 1)
    table = {"cutoff": history.times(cutoffs)[fold]}
    table |= {name: index.get_level_values(k) for k, name in enumerate(names)}
    if len(history.columns) > 1:
        table["variable"] = pd.Index(history.columns)[column]
    return pd.DataFrame(table).assign(step=step + 1)


def _fold(contestant: Contestant, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
    """Return the ``wanted`` cells of one fold, and why each series that lacks some failed."""
    cells, errors = (
        contestant.forecast(cutoff, wanted) if wanted.any() else (contestant.blank(), {})
    )
    finite = np.isfinite(cells[..., QUANTILES]).all(axis=3) & np.isfinite(cells[..., MEAN])
    cells[~(finite & wanted[..., None])] = np.nan
    failed = np.flatnonzero((wanted & ~finite.any(axis=2)).any(axis=1)).tolist()
    causes = {k: errors.get(k, "Its forecast is missing or not finite.") for k in failed}
    return cells, causes | contestant.history.faults


def backtest(
    forecaster: Any,
    y: Any,
    X: Any = None,
    *,
    horizon: int | None = None,
    cutoffs: Any = _CUTOFFS,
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
        How many steps each fold forecasts. With a table as ``baseline``, by default its furthest step.
    cutoffs : int or list of times, default=5
        The last time that each fit sees, which is the same for every series. A series that has not
        begun by then, or has no value in the horizon, sits that fold out.
    step : int, optional
        The steps between a number of cutoffs. By default the horizon.
    refit : bool, default=True
        If False, later folds call ``update`` with ``update_params=False``. A forecaster that
        cannot take in new rows that way is refitted, and the result says so.
    baseline : sktime forecaster or table, optional
        By default seasonal naive, with the shortest season that the index implies. A table holds
        forecasts made elsewhere, in the columns named like y's index levels, ``cutoff`` and ``mean``.
        Its cutoffs are then the backtest's, and only what it forecast is scored.
    coverage : float, default=0.9
        Of the forecasts' intervals.

    Returns
    -------
    Backtest
    """
    baseline = to_pandas(baseline)
    models, reference = _named(forecaster, baseline)
    coverage, refit = (
        checks.level("coverage", coverage),
        checks.option("refit", refit, (True, False)),
    )
    own = [each for each in models.values() if isinstance(each, Forecaster)]
    history = History(y, X, own[0].absent if own else "auto")
    names = level_names(history.y.names)
    if taken := set(names) & set(_OWN):
        raise ValueError(
            f"A backtest has its own column {taken.pop()!r}, so rename that index level."
        )
    if isinstance(baseline, pd.DataFrame):
        if step is not None or not isinstance(cutoffs, int) or cutoffs != _CUTOFFS:
            raise ValueError("A table as baseline sets the cutoffs. Leave out cutoffs and step.")
        baseline = read_forecasts(baseline, history)
        horizon = int(baseline["ahead"].max()) + 1 if horizon is None else horizon
        cutoffs = history.times(baseline["cutoff"].unique())
    horizon = checks.whole("horizon", horizon, 1, MOST_AHEAD)
    ends = history.cutoffs(cutoffs, horizon, step)
    reach = min(horizon, history.length - 1 - int(ends[0]))  # later steps have nothing to score
    contestants = {
        name: _kind(model)(model, history, reach, coverage, refit)
        for name, model in (models | {reference: baseline}).items()
    }
    actual = np.array([history.actual(end, reach) for end in ends])
    if isinstance(given := contestants[reference], GivenForecasts):
        actual[np.isnan([given.means(end) for end in ends])] = np.nan
    wanted = ~np.isnan(actual).all(axis=3)
    if not wanted.any():
        raise ValueError(
            "No series has a value both up to a cutoff and within the horizon after it."
        )
    quiet = not all(each.progress for each in own) or None
    found, failures = _forecasts(contestants, ends, wanted, quiet)
    made = {name: ~np.isnan(cells[..., MEAN]) for name, cells in found.items()}
    common = np.logical_and.reduce([~np.isnan(actual), *made.values()])
    if not common.any():
        raise ValueError(
            "No value was forecast by every model. {0} failed at {1}: {3}".format(*failures[0])
        )
    notes = [f"{name} {text}" for name, each in contestants.items() for text in each.notes.values()]
    if failures:
        warnings.warn(
            f"{len(failures)} forecast(s) failed: see the backtest's failures.", stacklevel=2
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    tables = []
    for name, cells in found.items():
        table = _labels(history, ends, np.nonzero(made[name]))
        table.insert(0, "model", [name] * len(table))
        table[_OWN[4:-1]] = cells[made[name]][:, [MEAN, MEDIAN, LOWER, UPPER]]
        tables.append(table.assign(actual=actual[made[name]]))
    by_point = any(np.isnan(cells[common][:, UPPER]).all() for cells in found.values())
    return Backtest(
        forecasts=pd.concat(tables, ignore_index=True),
        failures=pd.DataFrame(failures, columns=["model", "cutoff", "series", "error"]),
        baseline=reference,
        horizon=horizon,
        coverage=coverage,
        y=history.frame(),
        _labels=[*names[:-1], *(["variable"] if len(history.columns) > 1 else []), names[-1]],
        _cells=_labels(history, ends, np.nonzero(common)).assign(
            fold=ends[np.nonzero(common)[0]], actual=actual[common]
        ),
        _losses={k: _losses(cells[common], actual[common], by_point) for k, cells in found.items()},
        _notes=notes,
    )


def _forecasts(
    contestants: dict[Any, Contestant], cutoffs: Array, wanted: Array, quiet: bool | None
) -> tuple[dict[Any, Array], list[tuple[Any, ...]]]:
    """Return each model's cells in every fold, and the model, cutoff, series and cause of each failure."""
    found, failures, total = {}, [], len(contestants) * len(cutoffs)
    with tqdm(total=total, unit="fold", disable=quiet, delay=1, leave=False) as bar:
        for name, contestant in contestants.items():
            folds, history = [], contestant.history
            for cutoff, time, asked in zip(
                cutoffs.tolist(), history.times(cutoffs), wanted, strict=True
            ):
                cells, causes = _fold(contestant, cutoff, asked)
                failures += [
                    (name, time, public_key(history.keys[k]), text) for k, text in causes.items()
                ]
                folds.append(cells)
                bar.update()
            found[name] = np.array(folds)
    return found, failures
