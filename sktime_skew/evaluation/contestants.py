"""Each kind of forecaster, as something that forecasts every series from one cutoff after another."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.parallel import parallelize

from sktime_skew._types import Array
from sktime_skew.evaluation.history import History
from sktime_skew.frames.spacing import seasonal_periods
from sktime_skew.panels.panel import EverySeriesFailed
from sktime_skew.results.tables import limits

LEVELS = np.arange(1, 20) / 20  # of the quantiles that make the CRPS


class Contestant:
    """A forecast's cells are its mean, its quantiles at ``LEVELS``, and its interval's two limits."""

    def __init__(
        self, forecaster: Any, history: History, horizon: int, coverage: float, refit: bool
    ) -> None:
        self.forecaster, self.history, self.horizon = forecaster, history, horizon
        self.coverage, self.refit = coverage, refit
        self.levels = np.append(LEVELS, list(limits(coverage).values()))

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        """(series, horizon, columns, cells), NaN where there is none, and why any series failed.

        ``wanted`` (series, horizon) marks what will be scored.
        """
        raise NotImplementedError

    def blank(self) -> Array:
        series, _, columns = self.history.values.shape
        return np.full((series, self.horizon, columns, 1 + len(self.levels)), np.nan)

    def enter(self, found: Array, cutoff: int, index: pd.Index, cells: Array) -> None:
        series, steps = self.history.places(index)
        inside = (series >= 0) & (steps > cutoff) & (steps <= cutoff + self.horizon)
        found[series[inside], steps[inside] - cutoff - 1] = cells[inside]


class SeasonalNaive(Contestant):
    """The last value at the same point of the shortest season, with normal errors.

    It is sktime's ``NaiveForecaster``, for all series at once. A series with no two values a season apart
    repeats its last value.
    """

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        period = round(min(seasonal_periods(self.history.grid), default=1))
        past = self.history.values[:, : cutoff + 1]
        (mean, sd), (last, its_sd) = self._moments(past, period), self._moments(past, 1)
        seasonal = ~np.isnan(mean + sd)
        mean, sd = np.where(seasonal, mean, last), np.where(seasonal, sd, np.nan_to_num(its_sd))
        return mean[..., None] + sd[..., None] * np.append(0, special.ndtri(self.levels)), {}

    def _moments(self, past: Array, period: int) -> tuple[Array, Array]:
        squares, count = (past[:, period:] - past[:, :-period]) ** 2, past.shape[1]
        seen = np.sum(~np.isnan(squares), axis=1)
        variance = np.nansum(squares, axis=1) / np.where(seen, seen, np.nan)
        known = np.where(np.isnan(past), -1, np.arange(count)[:, None])
        latest = [known[:, phase::period].max(axis=1, initial=-1) for phase in range(period)]
        steps = count + np.arange(self.horizon)
        rows = np.stack(latest, axis=1)[:, steps % period]
        mean = np.where(rows < 0, np.nan, np.take_along_axis(past, rows, axis=1))
        return mean, np.sqrt(variance[:, None] * (steps[:, None] - rows) / period)


class Batched(Contestant):
    """One of this package's forecasters, which takes a whole panel and skips its bad series."""

    fitted: Any = None

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        found, active, errors = self.blank(), np.asarray(wanted.any(axis=1)), {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r".*see failures_")  # the backtest lists them
            try:
                self._learn(cutoff, active)
                errors = self._keyed(self.fitted.failures_)
                keys = [self.history.keys[k] for k in np.flatnonzero(active)]
                if keys := [key for key in keys if key not in errors]:
                    errors |= self._predict(found, cutoff, keys, wanted[active].any(axis=0))
            except EverySeriesFailed as error:
                errors |= error.args[0]
            except ValueError as error:
                errors = dict.fromkeys(self.history.keys, str(error)) | errors
        return found, {k: errors[key] for k, key in enumerate(self.history.keys) if key in errors}

    def _keyed(self, failures: dict[Any, str]) -> dict[Any, str]:
        return {key if isinstance(key, tuple) else (key,): text for key, text in failures.items()}

    def _learn(self, cutoff: int, active: Array) -> None:
        history = self.history
        # Who is pooled must not depend on who goes on.
        taken = history.begun(cutoff) if getattr(self.forecaster, "pool", False) else active
        if self.refit or self.fitted is None:
            self.fitted, self.known = None, np.full(len(active), -1)
        rows = (history.steps > self.known[history.series]) & (history.steps <= cutoff)
        y, X = history.y[rows & taken[history.series]], history.regressors(-np.inf, cutoff)
        if self.fitted is None:
            self.fitted = self.forecaster.clone().set_params(on_error="skip").fit(y, X)
        elif len(y):
            self.fitted.update(y, X, update_params=False)
        refused = self._keyed(self.fitted.failures_)
        self.known[taken & np.array([key not in refused for key in history.keys])] = cutoff

    def _predict(self, found: Array, cutoff: int, keys: list[Any], steps: Any) -> dict[Any, str]:
        history, coverages = self.history, [*(2 * LEVELS[10:] - 1), self.coverage]
        part = self.fitted.select(keys) if history.is_panel else self.fitted
        X, names = history.regressors(cutoff, cutoff + self.horizon), list(limits(coverages))
        columns = ["mean", *names[16::-2], "median", *names[1:18:2], *limits([self.coverage])]
        try:
            fh = ForecastingHorizon(
                history.times(cutoff + 1 + np.flatnonzero(steps)), is_relative=False
            )
            table, width = part.predict_table(fh, X, coverages), history.y.shape[1]
            index = table[::width].set_index(list(table)[: history.y.index.nlevels]).index
            self.enter(
                found, cutoff, index, table[columns].to_numpy().reshape(len(index), width, -1)
            )
            errors = self._keyed(part.failures_)
        except EverySeriesFailed as error:
            errors = dict(error.args[0])
        # A series needs no X where it has no value to score.
        for key in list(errors) if len(keys) > 1 else ():
            k = history.keys.index(key)
            own = ~np.isnan(history.values[k, cutoff + 1 : cutoff + 1 + self.horizon]).all(axis=1)
            if own.sum() < steps.sum() and not self._predict(found, cutoff, [key], own):
                del errors[key]
        return errors


def _cells(fitted: Any, fh: Any, X: Any, levels: Array) -> tuple[pd.Index, Array]:
    """A forecaster with no quantiles has its point for each, and no interval."""
    point = pd.DataFrame(fitted.predict(fh, X))
    mean = point.to_numpy(float)[..., None]
    if not fitted.get_tag("capability:pred_int"):
        return point.index, mean + np.append(np.zeros(len(levels) - 1), [np.nan, np.nan])
    alpha, places = np.unique(levels.round(12), return_inverse=True)
    quantiles = fitted.predict_quantiles(fh, X, alpha.tolist()).reindex(point.index)
    return point.index, np.dstack(
        [mean, quantiles.to_numpy(float).reshape(*point.shape, -1)[..., places]]
    )


def _fit_and_forecast(task: tuple[Any, ...], meta: dict[str, Any]) -> tuple[Any, Any]:
    """The fitted forecaster, if it is to be kept, and its cells or its error."""
    fitted, y, X, fh, X_ahead = task
    try:
        if fitted is None:
            fitted = meta["forecaster"].clone().fit(y, X, fh)
        elif len(y):
            fitted.update(y, X, update_params=False)
        return fitted if meta["keep"] else None, _cells(fitted, fh, X_ahead, meta["levels"])
    except Exception as error:  # another library's forecaster may raise anything
        return None, f"{type(error).__name__}: {error}"


class AnyForecaster(Contestant):
    """It gets the whole panel if it can learn across series, and any series that this misses alone."""

    kept: dict[Any, tuple[Any, int]]

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        history, found, errors = self.history, self.blank(), {}
        before, self.kept = getattr(self, "kept", {}), {}
        meta = {"forecaster": self.forecaster, "levels": self.levels, "keep": not self.refit}
        active = np.asarray(wanted.any(axis=1))
        if history.is_panel and "multiindex" in str(self.forecaster.get_tag("y_inner_mtype")):
            fitted, known = before.get(group := active.tobytes(), (None, -1))
            y = history.y[
                active[history.series] & (history.steps > known) & (history.steps <= cutoff)
            ]
            X, ahead = (
                self._of(active, *span)
                for span in ((known, cutoff), (cutoff, cutoff + self.horizon))
            )
            fitted, result = _fit_and_forecast(
                (fitted, y, X, np.arange(self.horizon) + 1, ahead), meta
            )
            if not isinstance(result, str):
                self.enter(found, cutoff, *result)
                self.kept |= {group: (fitted, cutoff)} if fitted else {}
        left = np.flatnonzero((wanted & np.isnan(found[..., 0]).any(axis=2)).any(axis=1)).tolist()
        tasks = [self._alone(k, cutoff, *before.get(k, (None, -1))) for k in left]
        backend = (
            self.forecaster.get_config()[name]
            for name in ("backend:parallel", "backend:parallel:params")
        )
        for k, (fitted, result) in zip(
            left, parallelize(_fit_and_forecast, tasks, meta, *backend), strict=True
        ):
            if isinstance(result, str):
                errors[k] = result
                continue
            steps = history.steps_of(result[0]) - cutoff - 1
            found[k, steps[steps >= 0]] = result[1][steps >= 0]
            if fitted and not steps[0]:
                self.kept[k] = fitted, cutoff
        return found, errors

    def _of(self, series: Array, after: float, until: int) -> pd.DataFrame | None:
        """The rows of X for these ``series``, with any shared ones copied out."""
        history = self.history
        if (X := history.regressors(after, until)) is None:
            return None
        if X.index.nlevels == history.y.index.nlevels:
            numbers = history.places(X.index)[0]
            return X[(numbers >= 0) & series[numbers]]
        index = history.y.index[
            series[history.series] & (history.steps > after) & (history.steps <= until)
        ]
        unused = [
            k
            for k, name in enumerate(index.names[:-1])
            if name not in X.index.names[:-1] or not name
        ]
        shared = index.droplevel(unused)
        order = [*X.index.names[:-1], shared.nlevels - 1]
        return X.reindex(shared.reorder_levels(order) if order[1:] else shared).set_axis(index)

    def _alone(self, k: int, cutoff: int, fitted: Any, known: int) -> tuple[Any, ...]:
        """One series' task, with a row for every step, since sktime's forecasters need a frequency."""
        history = self.history
        seen = np.flatnonzero(~np.isnan(history.values[k, : cutoff + 1]).all(axis=1))
        first, last, end = max(seen[0], known + 1), max(seen[-1], known), cutoff + self.horizon
        times = history.grid.run(history.first + first, end + 1 - first)
        y = pd.DataFrame(
            history.values[k, first : last + 1], times[: last + 1 - first], history.y.columns
        )
        if (X := self._of(np.arange(len(history.keys)) == k, first - 1, end)) is None:
            return fitted, y, None, np.arange(end - last) + 1, None
        X = X.set_axis(X.index.get_level_values(-1))
        ahead = X.reindex(
            times[
                len(y) : max(times.searchsorted(X.index.max(), "right"), len(y) + 1)
                if len(X)
                else None
            ]
        )
        return fitted, y, X.reindex(y.index), np.arange(len(ahead)) + 1, ahead
