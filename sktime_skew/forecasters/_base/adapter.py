"""sktime's forecaster contract, met once for every model: fit, update, predict and save.

This is the only module that uses sktime's private names. The tests list them, and say which one a
new sktime has moved.
"""

import copy
import hashlib
import inspect
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import cloudpickle
import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS, Defaults
from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.distributions.over_time import ForecastOverTime
from sktime_skew.fits.base import FitSpec
from sktime_skew.forecasters._base import cloning  # noqa: F401
from sktime_skew.forecasters._base.argument_types import (
    Columns,
    Holidays,
    Seed,
)
from sktime_skew.forecasters._base.arguments import Context, Idle, ignored
from sktime_skew.forecasters._base.encoding import read_encoder
from sktime_skew.forecasters._base.forms import as_frame, check_y, form_of
from sktime_skew.frames.absent import ABSENT, SmallCounts
from sktime_skew.frames.panel import Key, join, product
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.series import Series
from sktime_skew.frames.table import Table, read_table
from sktime_skew.laws.base import Law
from sktime_skew.laws.stacked import stack
from sktime_skew.panels import paths
from sktime_skew.panels.failures import EverySeriesFailed
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.intake import Intake, Reader, absorb
from sktime_skew.panels.panel import Panel, Request, check_request
from sktime_skew.panels.parallel import for_each, in_chunks
from sktime_skew.panels.reductions import (
    covariances,
    point_forecast,
    quantiles,
    reduced,
    variance,
)
from sktime_skew.pipelines.pipeline import ProbabilisticPipeline
from sktime_skew.results import totals
from sktime_skew.results.cautions import warn_of_requests, warn_of_updates
from sktime_skew.saving import format as saving
from sktime_skew.saving.archive import write_archive
from sktime_skew.saving.indexes import with_indexes

_KEPT = ("_converter_store_y", "_y", "_X")  # what sktime notes at fit, and a saved file keeps
_MOST_COVARIANCES = 100_000_000
_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


def _seed(random_state: Any) -> int:
    if random_state is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(copy.deepcopy(random_state).bytes(4))
    return checks.whole("random_state", random_state, 0, 2**63)


@dataclass(kw_only=True, eq=False, repr=False)
class SktimeAdapter(BaseForecaster):
    """The sktime methods of every forecaster."""

    holidays: Holidays = None
    label: Literal["auto", "start", "end"] = "auto"
    curved: Columns = None
    absent: Literal["auto", "missing", "zero"] = "auto"
    point: Literal["mean", "median"] = "mean"
    random_state: Seed = 0
    on_error: Literal["raise", "skip"] = "raise"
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
    _defaults: ClassVar[Defaults] = DEFAULTS  # the tuned constants' one way in
    _joint: ClassVar[bool] = False  # whether several columns share one model
    _needs_grid: ClassVar[bool] = True
    _finds_effects: ClassVar[bool] = False  # whether it has a design, and looks for recurring days
    _spec_from_grid: ClassVar[bool] = False  # whether the grid and the length decide the spec
    _many_effects: ClassVar[bool] = True  # whether an effect is cheap: a state, not a parameter

    def __post_init__(self) -> None:
        # The dataclass's __init__ calls this, and so does the sktime __init__ that it runs.
        if not self.__dict__.get("_initialising"):
            self._initialising = True
            super().__init__()
            del self._initialising

    def _spec(self, context: Context) -> FitSpec:
        """The checked arguments, for one series."""
        raise NotImplementedError

    def _idle(self, has_X: bool) -> Idle:
        yield from ()

    def _learner(
        self, seed: int, progress: bool, shared: Any, horizon: int | None, series: Series
    ) -> FitSpec:
        context = Context(series, seed, progress, shared, horizon)
        if not self._spec_from_grid:
            return self._spec(context)
        context = context.with_hidden_period(getattr(self, "sp", None), self._defaults)
        # This forecaster is a copy made for one fit, so it can keep the specs that its series share.
        specs, names = (
            self.__dict__.setdefault("_specs", {}),
            (*series.columns, *series.encoder.names),
        )
        key = series.grid, series.first, len(series), context.hidden_period, names
        if key not in specs:
            specs[key] = self._spec(context)
        return specs[key]

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        other.__dict__.update(self.__dict__)
        other._tags_dynamic = dict(self._tags_dynamic)
        other._config_dynamic = dict(self._config_dynamic)
        return other

    def __rmul__(self, other: Any) -> Any:
        """Return ``transformer * forecaster`` as a pipeline whose distributions are right."""
        pipeline = super().__rmul__(other)
        return pipeline if pipeline is NotImplemented else ProbabilisticPipeline(pipeline.steps)

    def __dask_tokenize__(self) -> Any:
        """Dask would tell dataclasses apart by their fields alone, and take two fits for one."""
        return hashlib.sha256(cloudpickle.dumps(self)).hexdigest()

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        """Return X and y as pandas frames. ``read_table`` checks what they hold."""
        if isinstance(y, pd.Series | pd.DataFrame) and isinstance(X, np.ndarray):
            X = pd.DataFrame(X, y.index) if X.ndim < 3 and len(X) == len(y) else X
        of_y = self._frame(y, "y")
        return (
            self._frame(X, "X") if self.get_tag("capability:exogenous") else None,
            of_y,
            None,
            None,
        )

    def _frame(self, data: Any, name: str) -> Any:
        """Return y or X as a frame. Results keep the form of y at fit, which is noted here."""
        notes = name == "y" and not self.is_fitted
        frame = data if data is None or isinstance(data, Table) else as_frame(data, name)
        if frame is None and data is not None:  # one of sktime's other containers, or an error
            checker: Any = self if notes else copy.copy(self)
            checker._converter_store_y = {}
            frame = BaseForecaster._check_X_y(checker, **{name: data})[name == "y"]
            frame.attrs["unlabelled"] = isinstance(data, np.ndarray)
        elif notes and frame is not None:
            self._y_metadata = form_of(data, frame)
            self._y_mtype_last_seen = self._y_metadata["mtype"]
            self._converter_store_y = {"name": data.name} if isinstance(data, pd.Series) else {}
        if name == "y" and isinstance(frame, pd.DataFrame):
            check_y(frame)
        return frame

    def _check_fh(self, fh: Any, *arguments: Any, **options: Any) -> Any:
        """sktime stores the horizon and then returns what is stored, which may be another thread's."""
        self._fh = checked = BaseForecaster._check_fh(copy.copy(self), fh, *arguments, **options)
        return checked

    def _set_cutoff_from_y(self, y: Any) -> None:
        """The cutoff moves only once the new rows have been accepted."""

    def _values(self, y: Array) -> Array:
        """Return the values that the model sees."""
        return y

    def _numbers(self, y: Table) -> tuple[Table, Array]:
        y, values = y.numbers("y", y.cells.columns.tolist())
        return y, self._values(values)

    def _first_rows(self, given: Any, X: Any, fh: Any) -> tuple[Panel, Intake]:
        """Return a panel that has no series yet, and the rows of a fit."""
        checks.option("absent", self.absent, ABSENT)
        checks.option("point", self.point, ("mean", "median"))
        checks.option("on_error", self.on_error, ("raise", "skip"))
        y, values = self._numbers(read_table(given, "y"))
        X = None if X is None else read_table(X, "X", y.names)
        if not len(y):
            raise EverySeriesFailed(y.faults)
        rows = y.split(values)
        calendar = y.calendar or PanelCalendar.read(y.counts(values), SmallCounts.of(values))
        panel = Panel(
            columns=y.cells.columns.tolist(),
            index_names=y.names,
            encoder=read_encoder(self, rows, X, calendar),
            seed=_seed(self.random_state),
            horizon=None
            if fh is None
            else Horizon(fh.to_pandas(), fh.is_relative).furthest(calendar),
            lacks_zeros=calendar.lacks_zeros,
        )
        return panel, Intake(rows, panel.split_X(X), y.calendar if panel.is_single else calendar)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._take_in(*self._first_rows(y, X, fh), True)
        for message in ignored(
            self, bool(self._panel.encoder.columns or self._panel.encoder.calendar)
        ):
            warnings.warn(message, stacklevel=3)
        return self

    def _reader(self, panel: Panel, intake: Intake) -> Reader:
        return Reader(
            panel.columns,
            panel.encoder,
            self._joint,
            self._needs_grid,
            self.absent,
            intake.calendar,
        )

    def _with_shared(self, panel: Panel, intake: Intake) -> Panel:
        """With whatever its series share, before these rows are estimated from."""
        return panel

    def _portable_learner(self, panel: Panel) -> Callable[[Series], Any]:
        blank = type(self)(**self.get_params(deep=False))  # for workers: it holds no data
        progress = bool(self.progress) and panel.is_single
        return partial(blank._learner, panel.seed, progress, panel.shared, panel.horizon)

    @property
    def _fitted(self) -> Panel:
        self.check_is_fitted()
        return self._panel

    @property
    def _run(self) -> paths.Run:
        return partial(for_each, self.get_config(), self.progress, False)

    def _take_in(self, panel: Panel, intake: Intake, estimate: bool) -> Self:
        panel = self._with_shared(panel, intake) if estimate else panel
        job = partial(absorb, self._reader(panel, intake), self._portable_learner(panel), estimate)
        run = partial(in_chunks, self.get_config(), self.progress, self.on_error == "skip", job)
        after = panel.take_in(intake, run, estimate)
        if not estimate:
            warn_of_updates(panel, after, intake)
        return self._hold(after)

    def _hold(self, panel: Panel) -> Self:
        self._panel, self._cutoff = panel, panel.cutoff()
        self._left_out: dict[Key, str] = {}  # of the last forecast
        return self

    def _causes(self) -> dict[Key, str]:
        """Return why each series' fit, update or last forecast was refused."""
        return self._fitted.causes() | self._left_out

    def _holding(self, panel: Panel) -> Self:
        """A copy for other series. Panels never change, so copies can share their parts."""
        other = copy.copy(self)._hold(panel)
        if panel.is_single and not self._panel.is_single:
            other._converter_store_y = {}
            other._y_metadata = self._y_metadata | {"mtype": "pd.DataFrame", "scitype": "Series"}
        return other

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised rows. If that fails, the forecaster stays as it was.

        Parameters
        ----------
        y, X : as at ``fit``
            Rows are matched by label. An array has no labels, and continues the series.
        update_params : bool, default=True
            Whether to estimate again on all the data seen. That starts from the last fit. If not,
            only the new rows are filtered, with the same parameters.
        """
        with self.__dict__.setdefault("_updating", threading.RLock()):
            before = dict(self.__dict__)
            try:
                return super().update(y, X, update_params)
            except BaseException:
                self.__dict__ = before
                raise

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with ``X_pred``, or with ``X`` if that is not given."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> Self:
        panel, (y, X) = self._panel, self._panel.new_rows(y, X)
        if X is not None and panel.encoder.categories:
            panel = replace(panel, encoder=panel.encoder.knowing(X.cells))
        return self._take_in(panel, panel.intake(*self._numbers(y), X), update_params)

    def _predict_moving_cutoff(
        self,
        y: Any,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        table, X = self._panel.new_rows(y, X)
        y = table.frame()
        replay = self._holding(self._panel.before(table))  # else known rows would see their future
        if self._panel.is_single and self._y_metadata["mtype"] == "np.ndarray":  # it needs labels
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

    def _requests(self, fh: ForecastingHorizon, X: Any) -> dict[Key, Request]:
        return self._vetted(self._panel.requests(Horizon(fh.to_pandas(), fh.is_relative), X))

    def _vetted(self, requests: dict[Key, Request]) -> dict[Key, Request]:
        """Return the requests that are to be answered, and warn of any doubt about them."""
        if self.on_error == "skip" and not self._panel.is_single:
            requests = self._answerable(requests)
        warn_of_requests(requests)
        return requests

    def _answerable(self, requests: dict[Key, Request]) -> dict[Key, Request]:
        errors = {key: checks.attempt(check_request, *each) for key, each in requests.items()}
        failed = {key: str(error) for key, error in errors.items() if error} | self._panel.stale()
        self._left_out = failed
        if failed.keys() >= requests.keys():
            raise EverySeriesFailed(failed)
        if failed:
            warnings.warn(f"{len(failed)} series were not forecast: see failures_.", stacklevel=2)
        return {key: each for key, each in requests.items() if key not in failed}

    def _steps_ahead(self, fh: ForecastingHorizon) -> Array:
        """Return every step, counted from a series' own end, that ``fh`` asks of any series."""
        horizon = Horizon(fh.to_pandas(), fh.is_relative)
        ends = {(unit.series.grid, unit.series.last): unit for unit in self._panel.every_unit()}
        steps = [unit.locate(horizon)[1] - unit.series.last for unit in ends.values()]
        return np.unique(np.concatenate(steps))

    def _checked_X(self, X: Any) -> Any:
        return self._check_X(X)[0]

    def _checked_frames(self, y: Any, X: Any) -> tuple[pd.DataFrame, Any]:
        X, y = self._check_X_y(X=X, y=y)[:2]
        return y, X

    def _checked_requests(self, fh: Any, X: Any) -> dict[Key, Request]:
        """As ``_requests``, from what the user gave."""
        self.check_is_fitted()
        return self._requests(self._check_fh(fh), self._checked_X(X))

    def _total(self, fh: Any, X: Any, over: Any, freq: Any) -> tuple[Law, pd.Index]:
        panel, fh = self._fitted, self._check_fh(fh)
        requests = panel.requests(Horizon(fh.to_pandas(), fh.is_relative), self._checked_X(X))
        return totals.total(panel, requests, self._run, self._vetted, over, freq)

    def _fits_last_horizon(self, y: Any) -> bool:
        return isinstance(y, np.ndarray) and self._fh is not None and len(self._fh) == len(y)

    @property
    def _names(self) -> list[Any]:
        """What sktime calls the columns in results."""
        return self._get_varnames()

    def _as_y(self, frame: pd.DataFrame) -> Any:
        if self._y_metadata["mtype"] in ("pd.Series", "np.ndarray") and frame.shape[1] == 1:
            return frame.iloc[:, 0].rename(self._converter_store_y.get("name"))
        return frame

    def _collect(self, requests: dict[Key, Any], reduce: Any) -> tuple[pd.Index, list[Any]]:
        results = self._run(partial(reduced, reduce), requests)
        labels, values = zip(*results.values(), strict=True)
        return join(list(results), labels, self._panel.index_names), list(values)

    def _table(self, requests: dict[Key, Any], reduce: Any, columns: Any) -> pd.DataFrame:
        index, values = self._collect(requests, reduce)
        return pd.DataFrame(
            np.concatenate(values).reshape(len(index), -1), index, columns, copy=False
        )

    def _predict(self, fh: ForecastingHorizon, X: Any = None) -> pd.DataFrame:
        return self._table(self._requests(fh, X), self._point_forecast(), self._panel.columns)

    def _point_forecast(self) -> Callable[[Law], Array]:
        return partial(point_forecast, self.point)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        columns = product(self._names, alpha)
        return self._table(self._requests(fh, X), partial(quantiles, np.array(alpha)), columns)

    def _predict_interval(self, fh: ForecastingHorizon, X: Any, coverage: Any) -> pd.DataFrame:
        levels = (0.5 + np.outer(coverage, [-0.5, 0.5])).ravel()
        columns = product(self._names, coverage, ["lower", "upper"])
        return self._table(self._requests(fh, X), partial(quantiles, levels), columns)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> Any:
        """Central intervals of the forecast's distribution. ``coverage`` is a share, such as 0.9."""
        return super().predict_interval(fh, X, checks.levels("coverage", coverage))

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> Any:
        """Quantiles of the forecast's distribution. ``alpha`` holds shares; by default 0.05 and 0.95."""
        return super().predict_quantiles(
            fh, X, None if alpha is None else checks.levels("alpha", alpha)
        )

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        requests = self._requests(fh, X)
        if cov and (size := len(requests) * len(self._names) * len(fh) ** 2) > _MOST_COVARIANCES:
            raise ValueError(
                f"That covariance has {size:,} values, over the limit of {_MOST_COVARIANCES:,}. "
                "Ask for fewer steps, or use predict_total or sample_paths."
            )
        table = self._table(requests, variance, self._names)
        if not cov:
            return table
        values = np.concatenate(
            [covariances(self._panel.seed, *request) for request in requests.values()]
        )
        steps = table.index if self._panel.is_single else fh.to_pandas()
        columns = pd.MultiIndex.from_product([self._names, steps])
        return pd.DataFrame(values.reshape(len(table), -1), table.index, columns)

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        requests = self._requests(fh, X)
        (index, laws), names = self._collect(requests, None), pd.Index(self._names)
        joint = None if marginal else partial(paths.sample, self._panel, requests, self._run)
        holidays = fh.is_relative and any(
            unit.series.skips_days() for unit in self._panel.every_unit()
        )
        if marginal and not holidays:
            return self._distribution(stack(laws), index, names)
        return ForecastOverTime(stack(laws), joint, holidays, index, names)

    def _distribution(self, law: Law, index: pd.Index, columns: pd.Index) -> Any:
        return PredictiveDistribution(law, index, columns)

    def _remember_pretraining(self, learned: dict[str, Any]) -> Self:
        if learned:
            self.__dict__.update(learned, _pretrained_attrs=list(learned), _state="pretrained")
        return self

    def save(self, path: Any = None, serialization_format: str = "pickle") -> Any:
        """Save to the file ``path`` + ".zip", or to memory. See ``load_from_path``.

        An older file of that name is replaced only once the new one is complete.
        """
        for name, value in self.get_params().items() if serialization_format == "pickle" else ():
            if inspect.isfunction(value) and "<" in value.__qualname__:
                raise ValueError(
                    f"{name} is a lambda or a local function, which a file cannot name. Define it with def "
                    'at the top of a module, or save with serialization_format="cloudpickle".'
                )
        kind, pickled = super().save(None, serialization_format)
        return (kind, pickled) if path is None else write_archive(path, kind, pickled)

    def __getstate__(self) -> saving.Plain:
        tags = {name: v for name, v in self._tags_dynamic.items() if name != "sktime_version"}
        state = {"params": self.get_params(False), "config": self._config_dynamic, "tags": tags}
        state["added"] = {
            k: v for k, v in vars(self).items() if k[0] != "_" and k not in state["params"]
        }
        pretrained = {k: state["added"].pop(k) for k in self.get_pretrained_params(False)}
        if not self.is_fitted:
            return saving.write(state, None, pretrained)
        state["fitted"] = {name: self.__dict__[name] for name in _KEPT if name in self.__dict__}
        state["fh"] = None if self._fh is None else (self._fh.to_pandas(), self._fh.is_relative)
        state["form"] = {k: self._y_metadata[k] for k in ("mtype", "scitype", "feature_names")}
        return saving.write(state, self._panel.each(FittedSeries.stored), pretrained)

    def __setstate__(self, state: saving.Plain) -> None:
        panel, pretrained = saving.read(state)
        state = state | with_indexes({key: state.get(key) for key in ("params", "fh")})
        type(self).__init__(self, **saving.arguments(state))
        self.set_config(**state["config"]).set_tags(**state["tags"])
        self.__dict__.update(state.get("added", {}))
        self._remember_pretraining(pretrained)
        if panel is not None:
            self.__dict__.update({k: v for k, v in state["fitted"].items() if k in _KEPT})
            self._y_metadata, self._y_mtype_last_seen = state["form"], state["form"]["mtype"]
            self._hold(panel.with_one_nan().each(FittedSeries.restored))._is_vectorized = False
            if state["fh"] is not None:
                self._check_fh(ForecastingHorizon(*state["fh"]))
            self._state = "fitted"
