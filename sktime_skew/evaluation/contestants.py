"""Each kind of forecaster, as something that forecasts every series from one cutoff after another."""

import warnings
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.evaluation.history import History
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.panel import Key, Rows
from sktime_skew.frames.spacing import seasonal_periods
from sktime_skew.panels.failures import EverySeriesFailed
from sktime_skew.panels.fitted_series import FittedSeries, Horizon, predictive
from sktime_skew.results.tables import limits

LEVELS = np.arange(1, 20) / 20  # of the quantiles that make the CRPS

# The cells of one forecast. POINT is what predict gives, and PROMISED the chance that the forecast
# itself gives its interval, which for whole numbers is more than was asked.
MEAN, POINT, PROMISED, LOWER, UPPER = 0, 1, 2, -2, -1
QUANTILES = slice(3, -2)
MEDIAN = QUANTILES.start + len(LEVELS) // 2


def as_cells(mean: Array, point: Array, promised: Any, quantiles: Array) -> Array:
    """Return the cells of forecasts, from their ``quantiles`` at a contestant's levels."""
    return np.concatenate([np.stack(np.broadcast_arrays(mean, point, promised), -1), quantiles], -1)


def point_cells(point: Array) -> Array:
    """Return the cells of forecasts that have no quantiles: the point for each, and no interval."""
    return as_cells(point, point, np.nan, point[..., None] + np.append(0 * LEVELS, [np.nan] * 2))


class Contestant:
    """One model in a backtest. ``notes`` says where it could not be run as was asked."""

    def __init__(
        self, forecaster: Any, history: History, horizon: int, coverage: float, refit: bool
    ) -> None:
        self.forecaster, self.history, self.horizon = forecaster, history, horizon
        self.coverage, self.refit = coverage, refit
        self.levels = np.append(LEVELS, list(limits(coverage).values()))
        self.notes: dict[str, str] = {}

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        """Return the cells (series, horizon, columns, cells), and why any series failed.

        ``wanted`` (series, horizon) marks what will be scored.
        """
        raise NotImplementedError

    def blank(self) -> Array:
        series, _, columns = self.history.values.shape
        return np.full((series, self.horizon, columns, QUANTILES.start + len(self.levels)), np.nan)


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
        quantiles = mean[..., None] + sd[..., None] * special.ndtri(self.levels)
        return as_cells(mean, mean, self.coverage, quantiles), {}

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


def _own_cells(
    levels: Array, median: bool, units: list[FittedSeries], horizon: Horizon, X: Rows | None
) -> Array:
    labels, law = predictive(units, horizon, X)
    quantiles, mean = law.quantiles(levels), law.point(False)
    lower, upper = quantiles[:, [LOWER]], quantiles[:, [UPPER]]
    promised = levels[UPPER] - levels[LOWER]
    if law.discrete or law.has_atom():
        promised = (law.cdf(upper) - law.cdf(lower) + law.mass(lower))[:, 0]
    cells = as_cells(mean, quantiles[:, len(LEVELS) // 2] if median else mean, promised, quantiles)
    return cells.reshape(len(labels), -1, cells.shape[1])


class OwnForecaster(Contestant):
    """One of this package's forecasters, which takes a whole panel and skips its bad series."""

    fitted: Forecaster | None = None

    def forecast(self, cutoff: int, wanted: Array) -> tuple[Array, dict[int, str]]:
        found, keys, errors = self.blank(), self.history.keys, {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r".*see failures_")  # the backtest lists them
            try:
                fitted = self._learn(cutoff, np.asarray(wanted.any(axis=1)))
                errors = fitted._fitted.causes()
                self._predict(fitted, found, cutoff, wanted)
                errors = fitted._causes()
            except EverySeriesFailed as error:
                errors |= error.args[0]
            except ValueError as error:
                errors = dict.fromkeys(keys, str(error)) | errors
        return found, {k: errors[key] for k, key in enumerate(keys) if key in errors}

    def _learn(self, cutoff: int, active: Array) -> Forecaster:
        history = self.history
        # Who is pooled must not depend on who goes on.
        taken = history.starts <= cutoff if getattr(self.forecaster, "pool", False) else active
        if self.refit or self.fitted is None:
            self.fitted, self.known = None, np.full(len(active), -np.inf)
        y = history.rows(np.where(taken, self.known, np.inf), cutoff)
        X = history.regressors(self.known[taken].min(), cutoff)
        if self.fitted is None:
            blank = self.forecaster.clone().set_params(on_error="skip")
            self.fitted = blank.set_config(remember_data=False).fit(y, X)
        elif len(y):
            self.fitted.update(y, X, update_params=False)
        refused = self.fitted._fitted.failures
        self.known[taken & np.array([key not in refused for key in history.keys])] = cutoff
        return self.fitted

    def _predict(self, fitted: Forecaster, found: Array, cutoff: int, wanted: Array) -> None:
        """Forecast each series at the steps that are scored, so that it needs X nowhere else."""
        history, panel = self.history, fitted._fitted
        regressors = panel.split_X(history.regressors(cutoff, cutoff + self.horizon))

        @cache
        def horizon(steps: bytes) -> Horizon:
            return Horizon(history.times(cutoff + 1 + np.flatnonzero(list(steps))), False)

        numbers: dict[Key, int] = {
            key: k for k, key in enumerate(history.keys) if wanted[k].any() and key in panel.units
        }
        requests = {
            key: (panel.units[key], horizon(wanted[k].tobytes()), regressors.get(key))
            for key, k in numbers.items()
        }
        job = partial(_own_cells, self.levels, fitted.point == "median")
        for key, cells in fitted._run(job, fitted._vetted(requests)).items() if requests else ():
            found[numbers[key], wanted[numbers[key]]] = cells
