"""Any other sktime forecaster as a contestant."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.utils.parallel import parallelize

from sktime_skew._types import Array
from sktime_skew.evaluation.contestants import LOWER, MEAN, UPPER, Contestant, as_cells, point_cells
from sktime_skew.panels.parallel import eager_backend

_PERIODS = {1: "M", 3: "Q", 12: "Y"}
_FINE = np.arange(1, 200) / 200  # levels, from which the chance of a discrete interval is read


class Task(NamedTuple):
    """One fold of one series, or of a whole panel. ``new`` marks the rows that ``fitted`` has not seen."""

    fitted: Any
    y: pd.DataFrame
    X: pd.DataFrame | None
    new: Array
    fh: Array
    X_ahead: pd.DataFrame | None
    last: int  # the step from which fh counts


def _quantiles(fitted: Any, task: Task, index: pd.Index, levels: Array) -> Array:
    """Return quantiles (rows, columns, levels), with the columns matched to y's by name."""
    alpha, places = np.unique(levels.round(12), return_inverse=True)
    table = fitted.predict_quantiles(task.fh, task.X_ahead, alpha.tolist()).reindex(index)
    parts = [table[name] for name in task.y] if task.y.shape[1] > 1 else [table]
    return np.stack([part.to_numpy(float)[:, places] for part in parts], axis=1)


def _cells(fitted: Any, task: Task, levels: Array) -> tuple[pd.Index, Array]:
    table = pd.DataFrame(fitted.predict(task.fh, task.X_ahead))
    point = (table[task.y.columns] if task.y.shape[1] > 1 else table).to_numpy(float)
    if not fitted.get_tag("capability:pred_int"):
        return table.index, point_cells(point)
    quantiles, promised = (
        _quantiles(fitted, task, table.index, levels),
        levels[UPPER] - levels[LOWER],
    )
    if np.any(np.diff(quantiles[..., :LOWER]) == 0) or np.all(quantiles % 1 == 0):
        fine = _quantiles(fitted, task, table.index, _FINE)
        inside = (quantiles[..., [LOWER]] <= fine) & (fine <= quantiles[..., [UPPER]])
        promised = np.maximum(inside.mean(axis=2), promised)
    return table.index, as_cells(point, point, promised, quantiles)


def _updated(fitted: Any, task: Task, shift: float = 0.0) -> Any:
    X = None if task.X is None else task.X[task.new]
    return (
        fitted.update(task.y[task.new] + shift, X, update_params=False)
        if task.new.any()
        else fitted
    )


def _follows_updates(task: Task) -> bool:
    """Whether a fitted forecaster's forecast moves with the rows of an update. Many ignore them."""
    parts = [task.fitted, *task.fitted.get_params().values()]
    if any(type(part) is TransformedTargetForecaster for part in parts):
        return False  # it loses the level behind a Differencer
    try:
        copies = (_updated(copy.deepcopy(task.fitted), task, shift) for shift in (0.0, 1.0))
        return not np.array_equal(*(each.predict(task.fh, task.X_ahead) for each in copies))
    except Exception:  # another library's forecaster may raise anything
        return False


def _fit_and_forecast(task: Task, meta: dict[str, Any]) -> tuple[Any, Any]:
    """Return the fitted forecaster, if it is to be kept, and its cells or its error."""
    try:
        if task.fitted is None:
            fitted = meta["forecaster"].clone().fit(task.y, task.X, task.fh)
        else:
            fitted = _updated(task.fitted, task)
        return fitted if meta["keep"] else None, _cells(fitted, task, meta["levels"])
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"


class ForeignForecaster(Contestant):
    """It gets the whole panel if it can learn across series, and any series that this misses alone."""

    kept: dict[Any, tuple[Any, int]] = {}  # by series or group of series: a fit, and its last step
    tried_update = False

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        found, errors, active = self.blank(), {}, np.asarray(wanted.any(axis=1))
        self.before, self.kept = self.kept, {}
        together = self.history.is_panel and "multiindex" in str(
            self.forecaster.get_tag("y_inner_mtype")
        )
        cause = self._together(found, cutoff, active) if together else None
        left = np.flatnonzero(
            (wanted & np.isnan(found[..., MEAN]).any(axis=2)).any(axis=1)
        ).tolist()
        if cause and left and getattr(self.forecaster, "pooling", None) != "local":
            self.notes["alone"] = f"was fitted to some series alone, and not to the panel: {cause}"
        tasks = [self._alone(k, cutoff) for k in left]
        for k, task, (fitted, result) in zip(left, tasks, self._run(tasks), strict=True):
            if isinstance(result, str):
                errors[k] = result
                continue
            # By position, since sktime's labels can be an hour out across a clock change.
            steps = task.last + task.fh - cutoff - 1
            found[k, steps[steps >= 0]] = result[1][steps >= 0]
            if fitted and not steps[0]:
                self.kept[k] = fitted, cutoff
        return found, errors

    def _run(self, tasks: list[Task]) -> list[tuple[Any, Any]]:
        trial = next((task for task in tasks if task.fitted is not None and task.new.any()), None)
        if trial and not self.tried_update:
            self.tried_update, self.refit = True, not _follows_updates(trial)
            if self.refit:
                self.notes["refit"] = (
                    "cannot take in new rows without a refit, so every fold was refitted."
                )
        tasks = [task._replace(fitted=None) for task in tasks] if self.refit else tasks
        backend, options = eager_backend(self.forecaster.get_config())
        forecaster = self.forecaster.clone().set_config(**{"backend:parallel": backend})
        meta = {"forecaster": forecaster, "levels": self.levels, "keep": not self.refit}
        return parallelize(_fit_and_forecast, tasks, meta, backend if tasks[1:] else None, options)

    def _together(self, found: Array, cutoff: int, active: Array) -> str:
        """Enter the forecasts of one fit to the ``active`` series. Return why it would miss any."""
        history, (fitted, known) = self.history, self.before.get(active.tobytes(), (None, -1))
        series, steps = np.nonzero(self._spanned(cutoff) & active[:, None])
        index, ahead = history.index(series, steps), np.arange(self.horizon) + 1
        y, X_ahead = pd.DataFrame(history.values[series, steps], index, history.columns), None
        if history.X is not None:
            later = np.arange(cutoff + 1, min(cutoff + 1 + self.horizon, history.length))
            own = np.repeat(np.flatnonzero(active), len(later)), np.tile(later, active.sum())
            X_ahead = self._X(*own, history.index(*own))
        task = Task(fitted, y, self._X(series, steps, index), steps > known, ahead, X_ahead, cutoff)
        ((fitted, result),) = self._run([task])
        if isinstance(result, str):
            return result
        series, steps = history.places(result[0])
        inside = (series >= 0) & (steps > cutoff) & (steps <= cutoff + self.horizon)
        found[series[inside], steps[inside] - cutoff - 1] = result[1][inside]
        self.kept |= {active.tobytes(): (fitted, cutoff)} if fitted else {}
        return "its forecast of the panel left them out."

    def _spanned(self, cutoff: int) -> Array:
        """Return which steps lie from each series' first value to its last one by the ``cutoff``."""
        seen = self.history.seen[:, : cutoff + 1]
        return np.asarray((seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0))

    @cached_property
    def _X_rows(self) -> tuple[pd.DataFrame, Array, Array]:
        assert self.history.X is not None
        return self.history.X.cells.reset_index(drop=True), *self.history.X_rows()

    def _X(self, series: Any, steps: Array, index: pd.Index) -> pd.DataFrame | None:
        """Return X for these series at these steps, with NaN where it has no row."""
        if self.history.X is None:
            return None
        cells, lines, rows = self._X_rows
        return cells.reindex(rows[lines[series], steps]).set_axis(index)

    def _alone(self, k: int, cutoff: int) -> Task:
        """Return one series' task, with a row for every step, since sktime's forecasters need a frequency."""
        history, (fitted, known) = self.history, self.before.get(k, (None, -1))
        first, last = np.flatnonzero(history.seen[k, : cutoff + 1])[[0, -1]]
        last, end = max(last, known), cutoff + self.horizon
        if history.X is not None:  # it needs no X after its last value
            end = np.flatnonzero(history.seen[k, : end + 1])[-1]
        steps, grid = np.arange(first, end + 1), replace(history.grid, written="")
        times = grid.run(history.first + first, len(steps))
        if grid.kind == "months" and grid.step in _PERIODS:  # many cannot take a month's first day
            times = times.tz_localize(None).to_period(_PERIODS[grid.step])
        past, ahead = slice(last + 1 - first), slice(last + 1 - first, None)
        y = pd.DataFrame(history.values[k, first : last + 1], times[past], history.columns)
        X, X_ahead = (self._X(k, steps[part], times[part]) for part in (past, ahead))
        return Task(fitted, y, X, steps[past] > known, steps[ahead] - last, X_ahead, last)
