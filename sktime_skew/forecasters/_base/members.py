"""What every forecaster offers beyond sktime's contract: states, paths, residuals, summaries."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.checks import check_samples
from sktime_skew.extras import require_extra
from sktime_skew.forecasters._base import answers, planning
from sktime_skew.forecasters._base.adapter import SktimeAdapter
from sktime_skew.frames import panel
from sktime_skew.frames.panel import Key
from sktime_skew.frames.series import check_rows
from sktime_skew.laws.base import Law
from sktime_skew.panels import paths
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.reductions import residuals
from sktime_skew.results import estimates, tables, totals
from sktime_skew.results.explanation import component_cells
from sktime_skew.results.states import sample_states, state_moments, state_names, state_quantiles

STATE_KINDS = ("smoothed", "filtered", "predicted")


@dataclass(kw_only=True, eq=False, repr=False)
class Forecaster(SktimeAdapter):
    """The members that every forecaster has beside sktime's."""

    summary = answers.summary
    overview = answers.overview
    effects = answers.effects
    explain = answers.explain
    anomalies = answers.anomalies
    changes = answers.changes
    predict_difference = answers.predict_difference
    predict_mean = answers.predict_mean
    predict_total = answers.predict_total
    impact = answers.impact
    impact_summary = answers.impact_summary
    effect_curve = answers.effect_curve
    alerts = planning.alerts
    intervene = planning.intervene
    interventions_ = property(planning.interventions)

    @property
    def log_likelihood_(self) -> float:
        """Of all the data seen, at the point estimate, on the scale of y; summed over series."""
        units = self._fitted.every_unit()
        return sum(estimates.log_likelihood(unit.stages()) for unit in units)

    @property
    def failures_(self) -> dict[Any, str]:
        """Under ``on_error="skip"``: why each series' ``fit``, ``update`` or last forecast was refused.

        A failed ``fit`` or ``update`` stays here until its rows have been sent again.
        """
        return {panel.public_key(key): text for key, text in self._causes().items()}

    def select(self, series: Any) -> Self:
        """A forecaster of just these series of the panel, with no refit. This one is unchanged.

        Parameters
        ----------
        series : list, or a mask of booleans
            Keys, or leading parts of keys: ``"north"`` takes ``("north", "tea")`` and the rest of that shop.
            A mask is indexed by the keys, or follows the rows of ``overview()``.
        """
        if self._fitted.is_single:
            raise ValueError("select picks from a panel, and this forecaster has one series.")
        return self._holding(self._fitted.selected(series))

    def predict_table(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """The forecast as a flat table, with a row for each series and time.

        Parameters
        ----------
        coverage : float or list of float
            A list gives the columns ``lower_80``, ``upper_80`` and so on.

        Returns
        -------
        pd.DataFrame
            The index levels, ``variable`` if y has several columns, the ``step`` after the series'
            last time, and the ``mean``, ``median``, ``lower`` and ``upper``.
        """
        limits = tables.limits(coverage)
        found = self._cells(fh, X, np.array([0.5, *limits.values()]))
        labels, values = zip(*found.values(), strict=True)
        index = panel.join(list(found), labels, self._fitted.index_names)
        return tables.flat(index, self._fitted.columns, np.concatenate(values), list(limits))

    def _cells(self, fh: Any, X: Any, levels: Array) -> dict[Key, tuple[pd.Index, Array]]:
        """Return each series' ``tables.cells``."""
        return self._run(partial(tables.cells, levels), self._checked_requests(fh, X))

    def get_series(self, label: Any) -> Self:
        """One series of a fitted panel, as a forecaster of its own.

        Parameters
        ----------
        label : hashable or tuple
            The series' labels on the outer index levels.
        """
        key = panel.one_nan(label if isinstance(label, tuple) else (label,))
        if key not in self._fitted.units:
            raise KeyError(f"No series {label!r} was fitted.")
        names, units = self._fitted.index_names[-1:], {(): self._fitted.units[key]}
        return self._holding(replace(self._fitted, index_names=names, units=units, failures={}))

    def history(self) -> Any:
        """All of y seen so far, on its time grid, from the first observed value."""
        return self._as_y(self._fitted.over_units(self._history))

    def _total_of_all(
        self, fh: Any, X: Any, over_time: bool, freq: Any = None
    ) -> tuple[Law, pd.Index]:
        """Over every series."""
        over = [totals.SERIES, "time"] if over_time else totals.SERIES
        return self._total(fh, X, over, freq)

    def _history(self, key: Key, unit: FittedSeries) -> pd.DataFrame:
        return pd.DataFrame(unit.series.values(), unit.labels(), unit.series.columns, copy=True)

    def _state_names(self, unit: FittedSeries) -> list[str]:
        if not (names := state_names(unit.stages())):
            raise ValueError("The model has no states: it is noise alone.")
        return [self._fitted.named(unit, name) for name in names]

    def states(self, kind: str = "smoothed") -> pd.DataFrame:
        """The mean and variance of each state at each time.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given all the data, the data up to each time, or the data before it.

        Returns
        -------
        pd.DataFrame
            ``["mean"]`` and ``["var"]`` each have a column for each state.
        """
        checks.option("kind", kind, STATE_KINDS)

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            columns = pd.MultiIndex.from_product([["mean", "var"], self._state_names(unit)])
            moments = state_moments(unit.stages(), kind)
            return pd.DataFrame(np.hstack(list(moments)), unit.labels(), columns)

        states = self._fitted.over_units(frame)
        return states.iloc[:, np.argsort(states.columns.get_level_values(0), kind="stable")]

    def state_quantiles(self, alpha: Any, kind: str = "smoothed") -> pd.DataFrame:
        """Quantiles of each state at each time, from its own distribution, which may be skewed.

        Parameters
        ----------
        alpha : float or list of float
        kind : {"smoothed", "filtered", "predicted"}
            As in ``states``.

        Returns
        -------
        pd.DataFrame
            Columns are (state, alpha).
        """
        checks.option("kind", kind, STATE_KINDS)
        levels = checks.levels("alpha", alpha)

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            columns = panel.product(self._state_names(unit), levels)
            values = state_quantiles(unit.stages(), kind, np.array(levels))
            return pd.DataFrame(values.reshape(len(values), -1), unit.labels(), columns)

        return self._fitted.over_units(frame)

    def sample_states(self, n_samples: int = 1000, random_state: Any = None) -> Any:
        """Joint draws of the smoothed path.

        Returns
        -------
        np.ndarray
            Samples by time by states, as in ``states``. On a panel, a dict of these by series.
        """
        streams, results = self._fitted.streams(random_state), {}
        units = self._fitted.every_unit()
        size = sum(len(u.series) * len(state_names(u.stages())) for u in units)
        count = check_samples(n_samples, size)
        for key, units in self._fitted.units.items():
            parts = [sample_states(unit.stages(), count, next(streams)) for unit in units]
            longest = max(part.shape[1] for part in parts)
            padding = [((0, 0), (longest - part.shape[1], 0), (0, 0)) for part in parts]
            padded = [
                np.pad(*pair, constant_values=np.nan) for pair in zip(parts, padding, strict=True)
            ]
            results[panel.public_key(key)] = np.concatenate(padded, axis=2)
        return results[()] if self._fitted.is_single else results

    def sample_paths(
        self, fh: Any = None, X: Any = None, n_samples: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Joint draws of the future, for sums over a lead time and running maxima.

        The series of a panel move together, as far as their past errors did.

        Returns
        -------
        pd.DataFrame
            Indexed by (sample, time), with a panel's levels in between.
        """
        requests = self._checked_requests(fh, X)
        labels = paths.future_labels(requests, "sample_paths")
        index = panel.join(list(requests), labels, self._fitted.index_names)
        count = check_samples(n_samples, len(index) * len(self._names))
        values = paths.sample(self._fitted, requests, self._run, count, random_state)
        values = values.reshape(count * len(index), -1)
        return pd.DataFrame(values, panel.repeat_for_samples(index, count), self._names)

    def predict_components(
        self, fh: Any = None, X: Any = None, coverage: float = 0.9
    ) -> pd.DataFrame:
        """The trend, seasonal and regression parts, past or future, given all the data seen.

        The parts are on the scale where they add up: after any transform or link.

        Returns
        -------
        pd.DataFrame
            Columns are (component, "mean" or "lower" or "upper").
        """
        table = self._component_table(fh, X, coverage).drop(columns="median", level=1)
        return table.set_axis(table.columns.remove_unused_levels(), axis=1)

    def _component_table(
        self, fh: Any, X: Any, coverage: float, by_name: bool = False
    ) -> pd.DataFrame:
        """``by_name`` splits the parts as ``explain`` does."""
        levels = 0.5 + checks.level("coverage", coverage) * np.array([-0.5, 0.5, 0.0])
        requests = self._checked_requests(fh, X)

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            _, horizon, regressors = requests[key]
            unit, steps, labels = unit.locate(horizon)
            columns, parts = unit.series.columns, {}
            for name, cells in component_cells(unit, steps, regressors, levels, by_name).items():
                table = cells.reshape(len(steps), -1, 4)
                for j, column in enumerate(columns):
                    label = name if len(self._fitted.columns) == 1 else f"{name}[{column}]"
                    for k, statistic in enumerate(("mean", "lower", "upper", "median")):
                        parts[label, statistic] = table[:, j, k]
            return pd.DataFrame(parts, labels)

        return self._fitted.asked(requests).over_units(frame)

    def residuals(self, kind: str = "quantile") -> Any:
        """One-step residuals, NaN where y is missing.

        Parameters
        ----------
        kind : {"quantile", "pearson", "deviance"}
            Quantile residuals are standard normal under a right model, whatever its distribution. They
            are randomised where the distribution has mass.
        """
        checks.option("kind", kind, ("quantile", "pearson", "deviance"))
        streams = self._fitted.streams()

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            if kind == "deviance":
                values = estimates.deviance_residuals(unit.stages())
            else:
                values = residuals(unit, kind, next(streams))
            return pd.DataFrame(values, unit.labels(), unit.series.columns)

        return self._as_y(self._fitted.over_units(frame))

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """``y`` less its prediction. With no ``y``, the one-step errors of all the data seen.

        An array is read from step zero on, or at the last horizon if it is as long.
        """
        if self._fits_last_horizon(y):
            return super().predict_residuals(y, X)
        given = self._fitted.over_units(self._history) if y is None else self._frame(y, "y")
        table, values = self._numbers(self._fitted.like_fit(given))
        regressors = self._fitted.split_X(self._fitted.read_X(self._checked_X(X)))
        rows = table.split(values)
        for own in rows.values():
            check_rows(own, "y", self._fitted.columns)
        unknown = [key for key in rows if key not in self._fitted.units]
        if unknown:
            raise ValueError(f"No series {panel.public_key(unknown[0])!r} was fitted.")
        requests = {
            k: (self._fitted.units[k], Horizon(r.labels, False), regressors.get(k))
            for k, r in rows.items()
        }
        predicted = self._table(requests, self._point_forecast(), self._fitted.columns)
        errors = pd.DataFrame(values - predicted.to_numpy(), table.index(), predicted.columns)
        if y is None:
            return self._as_y(errors)
        if isinstance(y, np.ndarray) and y.ndim < 3:
            return errors.to_numpy().reshape(y.shape)
        return errors.iloc[:, 0].rename(y.name) if isinstance(y, pd.Series) else errors

    def _get_fitted_params(self) -> Named:
        found: dict[Key, Named] = {}
        for key, units in self._fitted.units.items():
            values = [estimates.log_likelihood(unit.stages()) for unit in units]
            found[key] = {"log_likelihood": sum(values)}
            for unit in units:
                found[key] |= {
                    self._fitted.named(unit, k): v
                    for k, v in estimates.parameters(unit.models()).items()
                }
        if self._fitted.is_single:
            return found[()]
        frame = pd.DataFrame(
            list(found.values()), panel.key_index(list(found), self._fitted.index_names)
        )
        return dict(frame.items())

    def _parameter_draws(self, member: str) -> dict[str, Array]:
        units = self._fitted.only_series(member)
        draws = {
            self._fitted.named(u, name): v
            for u in units
            for name, v in estimates.chains(u.stages()).items()
        }
        if not draws:
            raise ValueError("Every parameter is fixed, so there are no draws.")
        chains, count = np.min([values.shape for values in draws.values()], axis=0)
        return {name: values[:chains, :count] for name, values in draws.items()}

    def to_arviz(self) -> Any:
        """The parameter draws, equally weighted, as ArviZ's container.

        Under ``"mle"`` they come from the normal approximation to the estimate's error.
        """
        draws, arviz = self._parameter_draws("to_arviz()"), require_extra("arviz", "arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})
