"""sktime's forecaster contract, met once for every model: fit, update, predict and save."""

import copy
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.forecasters import saving
from sktime_skew.forecasters.parallel import for_each
from sktime_skew.forecasters.unit import Horizon, Unit, predictive
from sktime_skew.frames import panel
from sktime_skew.frames.panel import Key
from sktime_skew.frames.regressors import Encoder, as_floats
from sktime_skew.frames.series import Rows, Series
from sktime_skew.inference.fit import Fit
from sktime_skew.laws.base import Law
from sktime_skew.laws.stacked import stack
from sktime_skew.models.base import Data

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


def point_forecast(point: str, law: Law) -> Array:
    """The mean, or the median where that is asked for or there is no mean."""
    values = law.mean() if point == "mean" else np.full(law.size, np.inf)
    undefined = np.flatnonzero(~np.isfinite(values))
    if len(undefined):
        values[undefined] = law.take(undefined).ppf(np.full((len(undefined), 1), 0.5))[:, 0]
    return values


def _quantiles(levels: Array, law: Law) -> Array:
    return law.ppf(np.tile(levels, (law.size, 1)))


def _variance(law: Law) -> Array:
    return law.moments()[1]


def _reduced(
    reduce: Callable[[Law], Any] | None, units: list[Unit], horizon: Horizon, X: Rows | None
) -> tuple[pd.Index, Any]:
    labels, law = predictive(units, horizon, X)
    return labels, law if reduce is None else reduce(law)


def _in_time_order(data: Any) -> Any:
    if not isinstance(data, pd.Series | pd.DataFrame) or isinstance(data.index, pd.MultiIndex):
        return data
    return data if data.index.is_monotonic_increasing else data.sort_index(kind="stable")


@dataclass(kw_only=True, eq=False, repr=False)
class SktimeForecaster(BaseForecaster):
    """The sktime methods of every forecaster.

    Parameters
    ----------
    point : {"mean", "median"}, default="mean"
        What ``predict`` returns. Where the mean does not exist, it gives the median.
    random_state : int, default=0
        Seeds every random step. ``None`` takes a fresh seed at each ``fit``.
    on_error : {"raise", "skip"}, default="raise"
        With "skip", a bad series of a panel is left out and listed in ``failures_``.
    progress : bool, default=True
        Whether long fits show a progress bar on a terminal or in a notebook.
    """

    point: str = "mean"
    random_state: Any = 0
    on_error: str = "raise"
    progress: bool = True

    _tags = {
        "authors": "sktime-skew developers",
        "maintainers": "sktime-skew developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }
    _joint: ClassVar[bool] = False  # whether several columns share one model
    _needs_grid: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # The dataclass's __init__ calls this, and so does the sktime __init__ that it runs.
        if not self.__dict__.get("_initialising"):
            self._initialising = True
            super().__init__()
            del self._initialising

    def _learn(self, series: Series, data: Data, last: Fit | None) -> Fit:
        """Fit the model to one series."""
        raise NotImplementedError

    def _worker(self) -> Self:
        """A copy with the arguments and the seed, and none of the data."""
        changes = {"random_state": self._seed, "progress": self.progress and self._is_single}
        return type(self)(**self.get_params(deep=False))._twin(**changes)

    def _twin(self, **changes: Any) -> Self:
        """A shallow copy. Units never change, so twins can share them."""
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__, **changes)
        return twin

    @property
    def _is_single(self) -> bool:
        return len(self._index_names) == 1

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        if isinstance(y, pd.Series | pd.DataFrame | np.ndarray) and y.size == 0:
            raise ValueError("y is empty. Give at least one value.")
        labelled = isinstance(y, pd.Series | pd.DataFrame)
        if labelled and isinstance(X, np.ndarray) and X.ndim < 3 and len(X) == len(y):
            X = pd.DataFrame(X, y.index)
        # sktime notes the form of each y it checks, but results keep the form of y at fit.
        checker = self._twin(_converter_store_y={}) if self.is_fitted else self
        checked = BaseForecaster._check_X_y(
            checker, _in_time_order(X), _in_time_order(y), **options
        )
        for given, frame in zip((X, y), checked, strict=False):
            if isinstance(given, np.ndarray):
                frame.attrs["unlabelled"] = True
        return checked

    def _set_cutoff_from_y(self, y: Any) -> None:
        """The cutoff moves only once the new rows have been accepted."""

    def _values(self, y: pd.DataFrame) -> Array:
        return as_floats(y)

    def _split_X(self, X: pd.DataFrame | None) -> dict[Key, Rows]:
        if X is None or not self._encoder.columns or len(X) == 0:
            return {}
        if X.index.nlevels != len(self._index_names):
            raise ValueError(f"X must have the {len(self._index_names)} index levels of y at fit.")
        return panel.split(X.index, self._encoder.encode(X))

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        checks.option("point", self.point, ("mean", "median"))
        checks.option("on_error", self.on_error, ("raise", "skip"))
        if self.random_state is None or isinstance(self.random_state, numbers.Integral):
            fresh = np.random.default_rng().integers(2**31)
            given = fresh if self.random_state is None else self.random_state
            self._seed = checks.whole("random_state", given, 0, 2**63)
        elif isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            self._seed = int.from_bytes(copy.deepcopy(self.random_state).bytes(4))
        else:
            raise ValueError(f"random_state must be an integer or None; got {self.random_state!r}.")
        self._columns, self._index_names = y.columns.tolist(), list(y.index.names)
        self._encoder = Encoder.learn(X)
        self._units: dict[Key, list[Unit]] = {}
        self._failures: dict[Key, str] = {}
        return self._take_in(y, X, True)

    def _absorb(
        self,
        columns: list[Any],
        encoder: Encoder,
        estimate: bool,
        units: list[Unit] | None,
        y: Rows,
        X: Rows | None,
    ) -> list[Unit]:
        """One series' units, new or updated."""
        spans = [slice(None)] if self._joint else [slice(j, j + 1) for j in range(len(columns))]
        result = []
        for place, span in enumerate(spans):
            own = Rows(y.labels, y.values[:, span])
            if units is None:
                series = Series.read(own, X, columns[span], encoder, self._needs_grid)
                result.append(Unit.learn(series, self._learn))
            else:
                result.append(units[place].update(own, X, self._learn if estimate else None))
        return result

    def _take_in(self, y: pd.DataFrame, X: pd.DataFrame | None, estimate: bool) -> Self:
        regressors, rows = self._split_X(X), panel.split(y.index, self._values(y))
        tasks = {key: (self._units.get(key), own, regressors.get(key)) for key, own in rows.items()}
        job = partial(self._worker()._absorb, self._columns, self._encoder, estimate)
        results = for_each(job, tasks, self.get_config(), self.progress, self.on_error == "skip")
        failed = {key: str(error) for key, error in results.items() if isinstance(error, Exception)}
        done = {key: units for key, units in results.items() if key not in failed}
        if not done and not self._units:
            key, message = next(iter(failed.items()))
            raise ValueError(f"Every series failed. Series {panel.public_key(key)!r}: {message}")
        if failed:
            warnings.warn(f"{len(failed)} series were skipped: see failures_.", stacklevel=2)
        self._warn({key: units for key, units in done.items() if estimate or not tasks[key][0]})
        self._units = self._units | done
        self._failures = {k: text for k, text in self._failures.items() if k not in done} | failed
        self._find_cutoff()
        return self

    def _warn(self, fitted: dict[Key, list[Unit]]) -> None:
        problems = [
            (k, text) for k, units in fitted.items() for u in units for text in u.fit.problems()
        ]
        if problems:
            key, text = problems[0]
            where = (
                f"{len(problems)} fit(s), first series {panel.public_key(key)!r}: " if key else ""
            )
            warnings.warn(where + text, ConvergenceWarning, stacklevel=2)

    def _find_cutoff(self) -> None:
        ends = {(units[0].series.grid, units[0].series.last) for units in self._units.values()}
        latest = max((grid.run(last, 1) for grid, last in ends), key=lambda labels: labels[0])
        self._cutoff = latest.rename(self._index_names[-1])

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised rows. If that fails, the forecaster stays as it was.

        Parameters
        ----------
        y, X : as at ``fit``
            Rows are matched by label. An array has no labels, and continues the series.
        update_params : bool, default=True
            Whether to estimate again on all the data seen. If not, only new rows cost time.
        """
        before = dict(self.__dict__)
        try:
            return super().update(y, X, update_params)
        except BaseException:
            self.__dict__ = before
            raise

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with ``X_pred``, or with ``X`` if that is not given."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def _like_fit(self, y: pd.DataFrame) -> pd.DataFrame:
        if y.index.nlevels != len(self._index_names):
            raise ValueError(
                f"y must have the {len(self._index_names)} index levels it had at fit."
            )
        if y.shape[1] == len(self._columns) and (y.shape[1] == 1 or y.attrs.get("unlabelled")):
            return y
        if set(y.columns) != set(self._columns):
            raise ValueError(f"y must have the columns {self._columns}; got {y.columns.tolist()}.")
        return y[self._columns]

    def _labelled(self, frame: pd.DataFrame, horizon: Horizon | None = None) -> pd.DataFrame:
        """An array's rows as each series' next steps, or as the ``horizon`` if they are as many."""
        if not frame.attrs.get("unlabelled"):
            return frame
        parts, labels = panel.split(frame.index, np.arange(len(frame))), []
        if not parts.keys() <= self._units.keys():
            raise ValueError("An array must hold the series of the array at fit. Pass a frame.")
        for key, rows in parts.items():
            unit, count = self._units[key][0], len(rows.labels)
            if horizon is not None and len(horizon.values) == count:
                labels.append(unit.locate(horizon)[2])
            else:
                labels.append(unit.series.grid.run(unit.series.last + 1, count))
        frame = frame.set_axis(panel.join(list(parts), labels, self._index_names))
        frame.attrs = {}
        return frame

    def _new_rows(self, y: pd.DataFrame, X: Any) -> tuple[pd.DataFrame, Any]:
        if X is not None and X.attrs.get("unlabelled") and not y.attrs.get("unlabelled"):
            raise ValueError("X is an array, so it must have one row for each row of y.")
        y = self._like_fit(y).set_axis(self._columns, axis=1)
        return self._labelled(y), None if X is None else self._labelled(X)

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> Self:
        return self._take_in(*self._new_rows(y, X), update_params)

    def _predict_moving_cutoff(
        self,
        y: Any,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        (y, X), replay = self._new_rows(y, X), self._twin(_units=dict(self._units))
        for key, rows in panel.split(y.index, np.empty(len(y))).items():
            if key in replay._units:  # else a replay of known rows would see its own future
                replay._units[key] = [unit.rewind(rows.labels[:1]) for unit in replay._units[key]]
        if self._is_single and self._y_metadata["mtype"] == "np.ndarray":  # the result needs labels
            replay._y_metadata = self._y_metadata | {"mtype": "pd.DataFrame"}
        forecasts, cutoffs, used = [], [], np.zeros(len(y), bool)
        for window, _ in cv.split(y):
            forecasts.append(
                replay.update_predict_single(y.iloc[window], cv.get_fh(), X, update_params)
            )
            cutoffs.append(replay.cutoff)
            used[window] = True
        if not reset_forecaster and forecasts:
            self.update_predict_single(y[used], cv.get_fh(), X, update_params)
        return _format_moving_cutoff_predictions(forecasts, cutoffs)

    def _requests(self, fh: ForecastingHorizon, X: Any) -> dict[Key, tuple[Any, ...]]:
        """For each series: its units, the horizon and its X."""
        horizon = Horizon(fh.to_pandas(), fh.is_relative)
        regressors = self._split_X(None if X is None else self._labelled(X, horizon))
        return {key: (units, horizon, regressors.get(key)) for key, units in self._units.items()}

    def _collect(self, requests: dict[Key, Any], reduce: Any) -> tuple[pd.Index, list[Any]]:
        results = for_each(partial(_reduced, reduce), requests, self.get_config(), self.progress)
        labels, values = zip(*results.values(), strict=True)
        return panel.join(list(results), labels, self._index_names), list(values)

    def _table(self, requests: dict[Key, Any], reduce: Any, columns: Any) -> pd.DataFrame:
        index, values = self._collect(requests, reduce)
        return pd.DataFrame(np.concatenate(values).reshape(len(index), -1), index, columns)

    def _predict(self, fh: ForecastingHorizon, X: Any = None) -> pd.DataFrame:
        return self._table(self._requests(fh, X), self._point_forecast(), self._columns)

    def _point_forecast(self) -> Callable[[Law], Array]:
        return partial(point_forecast, self.point)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        columns = panel.product(self._get_varnames(), alpha)
        return self._table(self._requests(fh, X), partial(_quantiles, np.array(alpha)), columns)

    def _predict_interval(self, fh: ForecastingHorizon, X: Any, coverage: Any) -> pd.DataFrame:
        levels = (0.5 + np.outer(coverage, [-0.5, 0.5])).ravel()
        columns = panel.product(self._get_varnames(), coverage, ["lower", "upper"])
        return self._table(self._requests(fh, X), partial(_quantiles, levels), columns)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        return self._table(self._requests(fh, X), _variance, self._get_varnames())

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        index, laws = self._collect(self._requests(fh, X), None)
        return self._distribution(stack(laws), index, pd.Index(self._get_varnames()))

    def _distribution(self, law: Law, index: pd.Index, columns: pd.Index) -> Any:
        return PredictiveDistribution(law, index, columns)

    def __getstate__(self) -> Plain:
        return saving.to_plain(self)

    def __setstate__(self, state: Plain) -> None:
        saving.fill(self, state)
