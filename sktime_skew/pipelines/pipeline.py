"""The pipeline that ``transformer * forecaster`` returns."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import TransformedTargetForecaster

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.distributions.over_time import ForecastOverTime
from sktime_skew.frames.panel import product, repeat_for_samples
from sktime_skew.laws.mapped import KNOTS, Curved
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.pipelines.steps import Forecast, Step, is_a_power, joined, through

_FRAMES = ["pd.Series", "pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_SCORE = 0.1  # normal scores for each unit of the knots' sinh, at which another library's quantiles are read
_COVARIANCE_PATHS = 10_000


def _is_undone(transformer: Any) -> bool:
    return not transformer.get_tag("skip-inverse-transform", False, False)


def _joined(old: Any, new: Any) -> Any:
    """Return the rows of both, with ``new`` in place of any that it revises."""
    if old is None or new is None:
        return new if old is None else old
    if isinstance(old, pd.Series):
        new = pd.DataFrame(new).iloc[:, 0].rename(old.name)
    elif old.shape[1] == 1:
        new = pd.DataFrame(new).set_axis(old.columns, axis=1)
    if old.index.nlevels > 1 and set(new.index.names) == set(old.index.names) - {None}:
        new = new.reorder_levels(old.index.names)
    whole = new.combine_first(old).rename_axis(old.index.names)
    if old.index.nlevels > 1:  # sktime pairs series with their fitted transformers by position
        keys = old.index.droplevel(-1).append(whole.index.droplevel(-1)).unique()
        whole = whole.iloc[np.argsort(keys.get_indexer(whole.index.droplevel(-1)), kind="stable")]
    return whole if isinstance(old, pd.Series) else whole[old.columns]


def _reads_other_rows(transformer: Any, y: Any, X: Any) -> bool:
    """Return whether a change in the first value moves the transform of a later one."""
    changed = y.astype(float)
    changed.iloc[0] += 1 + abs(changed.iloc[0])
    before, after = (
        transformer.transform(each, X).drop(y.index[:1], errors="ignore") for each in (y, changed)
    )
    return not np.allclose(before, after, equal_nan=True)


class ProbabilisticPipeline(TransformedTargetForecaster):
    """sktime's ``TransformedTargetForecaster``, with the right distributions, intervals and updates.

    ``transformer * forecaster`` returns one for any forecaster of this package. A transformer that
    sktime does not invert, such as ``Imputer``, changes no forecast. One that acts on each value
    moves the whole distribution, with its density. For one that reads other rows, such as
    ``Differencer``, joint paths are sent through its inverse. ``predict`` gives the mean of the
    distribution that results, as the forecaster's own ``transform`` argument does.

    Parameters
    ----------
    steps : list of transformers and one forecaster, or of (name, step) pairs
        As for ``TransformedTargetForecaster``.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime.transformations.series.boxcox import LogTransformer
    >>> from sktime_skew import GaussianDLM
    >>> pipeline = LogTransformer() * GaussianDLM()
    >>> type(pipeline).__name__
    'ProbabilisticPipeline'
    >>> pipeline.fit(load_airline()).predict_proba(fh=[1]).cdf(450.0).round(1).squeeze().item()
    0.4
    """

    _tags = {
        "authors": "sktime-skew developers",
        "maintainers": "sktime-skew developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:unequal_length": True,
    }

    def __mul__(self, other: Any) -> Any:
        pipeline = super().__mul__(other)
        return pipeline if pipeline is NotImplemented else type(self)(pipeline.steps)

    def __rmul__(self, other: Any) -> Any:
        pipeline = super().__rmul__(other)
        return pipeline if pipeline is NotImplemented else type(self)(pipeline.steps)

    def _transformed(self, y: Any, X: Any, refit: bool) -> Any:
        """Return all of ``y`` as the forecaster sees it, and note what each transformer gives."""
        self._seen, self._outputs = (y, X), []
        for _, transformer in self.transformers_pre_:
            # The inverse of one that reads other rows starts from the last rows that it was fitted on.
            stale = refit or _is_undone(transformer) and _reads_other_rows(transformer, y, X)
            y = transformer.fit_transform(y, X) if stale else transformer.transform(y, X)
            self._outputs.append(y)
        later = self._seen[0]
        for _, transformer in self.transformers_post_ if refit else ():
            later = transformer.fit_transform(later, X)
        return y

    def _fit(self, y: Any, X: Any, fh: Any) -> Self:
        self.forecaster_.fit(self._transformed(y, X, True), X, fh)
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised rows. An array has no labels, and continues the series."""
        self.check_is_fitted()
        seen, regressors = self._seen
        if isinstance(y, np.ndarray) and y.ndim < 3 and seen.index.dtype.kind == "i":
            y = pd.DataFrame(y, seen.index[-1] + 1 + pd.RangeIndex(len(y)))
            X = pd.DataFrame(X, y.index, regressors.columns) if isinstance(X, np.ndarray) else X
        return super().update(y, X, update_params)

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        before, whole = self._seen, tuple(map(_joined, self._seen, (y, X)))
        try:
            transformed = self._transformed(whole[0], whole[1], update_params)
            if self._forecaster_is_ours:  # it tells new rows from revised and from known ones
                self.forecaster_.update(transformed, whole[1], update_params)
            elif update_params:
                self.forecaster_.fit(
                    transformed,
                    whole[1],
                    self.forecaster_.fh if self.get_tag("requires-fh-in-fit") else None,
                )
            else:
                self.forecaster_.update(transformed[transformed.index.isin(y.index)], X, False)
        except BaseException:
            self._transformed(before[0], before[1], update_params)
            raise
        return self

    @property
    def _forecaster_is_ours(self) -> bool:
        return hasattr(self.forecaster_, "sample_paths")

    @property
    def _is_idle(self) -> bool:
        undone = any(_is_undone(transformer) for _, transformer in self.transformers_pre_)
        return not undone and not self.transformers_post_

    def _inner(self, fh: Any, X: Any) -> Forecast:
        """Return the forecaster's own forecast. Another library's is read from its quantiles."""
        if self._forecaster_is_ours:
            found = self.forecaster_.predict_proba(fh, X, marginal=False)
            if isinstance(found, ForecastOverTime):
                return Forecast(found.law, found.paths, found.index, found.columns)
        levels = special.ndtr(_SCORE * np.sinh(KNOTS))
        table = self.forecaster_.predict_quantiles(fh, X, levels.tolist())
        values = np.maximum.accumulate(table.to_numpy(float).reshape(-1, len(KNOTS)), axis=1)
        zero = np.zeros(len(values))
        law = Curved(
            NormalMixture(np.ones(1), zero[:, None], np.ones(1)), zero, zero + _SCORE, values
        )
        return Forecast(law, None, table.index, table.columns.unique(0))

    def _steps_asked(self, fh: ForecastingHorizon) -> Array:
        if hasattr(self.forecaster_, "_steps_ahead"):
            return self.forecaster_._steps_ahead(fh)
        return np.asarray(fh.to_relative(self.cutoff))

    def _consecutive(self, fh: ForecastingHorizon, X: Any) -> tuple[ForecastingHorizon, Any]:
        """Return the horizon with every step that it skips, and X for those steps.

        A transformer may add the steps up, or count a season along them.
        """
        undone = [each for _, each in self.transformers_pre_ if _is_undone(each)]
        steps = self._steps_asked(fh)
        every = np.arange(min(steps[0], 1), steps[-1] + 1)
        if all(map(is_a_power, undone)) or fh.is_relative and len(every) == len(steps):
            return fh, X
        whole = ForecastingHorizon(every)
        if X is not None and X.index.nlevels == 1 and len(X) < len(every):
            X = X.reindex(whole.to_absolute_index(self.cutoff), method="bfill")
        return whole, X

    def _wanted(
        self, fh: ForecastingHorizon, whole: ForecastingHorizon, index: pd.Index
    ) -> pd.Index:
        """Return the labels of ``fh``, among those of a forecast for the ``whole`` horizon."""
        if whole is fh:
            return index
        if not fh.is_relative:
            return index[index.get_level_values(-1).isin(fh.to_pandas())]
        return index[np.resize(np.isin(np.asarray(whole), self._steps_asked(fh)), len(index))]

    def _undone(self, forecast: Forecast, X: Any, past: bool) -> Forecast:
        for (_, transformer), given in zip(
            self.transformers_pre_[::-1], self._outputs[::-1], strict=True
        ):
            if _is_undone(transformer):
                step = Step(transformer, partial(transformer.inverse_transform, y=X), given)
                forecast = through(step, forecast, past)
        return forecast

    def _forecast(self, fh: ForecastingHorizon, X: Any, finished: bool = True) -> Forecast:
        """Return the forecast of y; unless ``finished``, before the steps that follow the forecaster."""
        whole, X = self._consecutive(fh, X)
        inner = self._inner(whole, X)
        past = np.resize(np.asarray(whole) <= 0 if whole.is_relative else False, len(inner.index))
        parts = [self._undone(inner.rows(inner.index[past == each]), X, each) for each in set(past)]
        forecast, y = joined(parts, self._wanted(fh, whole, inner.index)), self._seen[0]
        for _, transformer in self.transformers_post_ if finished else ():
            step = Step(transformer, partial(transformer.transform, y=X), y, undoes=False)
            forecast = through(step, forecast, False)
        names = [y.name or 0] if isinstance(y, pd.Series) else y.columns
        return (
            forecast._replace(columns=pd.Index(names))
            if len(names) == len(forecast.columns)
            else forecast
        )

    def _predict(self, fh: Any = None, X: Any = None) -> Any:
        if self._is_idle:
            return self.forecaster_.predict(fh, X)
        if not self._forecaster_is_ours:
            whole, X = self._consecutive(fh, X)
            points = super()._predict(whole, X)
            return points.loc[self._wanted(fh, whole, points.index)]
        law, _, index, columns = self._forecast(fh, X, finished=False)
        values = law.point(getattr(self.forecaster_, "point", "") == "median")
        points = pd.DataFrame(values.reshape(len(index), -1), index, columns)
        if isinstance(self._seen[0], pd.Series):
            points = points.iloc[:, 0].rename(self._seen[0].name)
        for _, transformer in self.transformers_post_:
            points = transformer.transform(points, X)
        return points

    def _quantiles(self, fh: Any, X: Any, levels: Array, *labels: Any) -> pd.DataFrame:
        law, _, index, columns = self._forecast(fh, X)
        return pd.DataFrame(
            law.quantiles(levels).reshape(len(index), -1), index, product(columns, *labels)
        )

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        if self._is_idle:
            return self.forecaster_.predict_quantiles(fh, X, alpha)
        return self._quantiles(fh, X, np.array(alpha), alpha)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        if self._is_idle:
            return self.forecaster_.predict_interval(fh, X, coverage)
        levels = (0.5 + np.outer(coverage, [-0.5, 0.5])).ravel()
        return self._quantiles(fh, X, levels, coverage, ["lower", "upper"])

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if self._is_idle:
            return self.forecaster_.predict_var(fh, X, cov)
        law, paths, index, columns = self._forecast(fh, X)
        variances = law.moments()[1].reshape(len(index), -1)
        if not cov:
            return pd.DataFrame(variances, index, columns)
        if paths is None or index.nlevels > 1:
            raise ValueError("cov=True needs one series, and a forecaster that gives joint paths.")
        draws = paths(_COVARIANCE_PATHS, None).reshape(-1, *variances.shape)
        blocks = [
            np.outer(sd, sd) * np.corrcoef(draws[..., j].T)
            for j, sd in enumerate(np.sqrt(variances.T))
        ]
        return pd.DataFrame(np.hstack(blocks), index, pd.MultiIndex.from_product([columns, index]))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        if self._is_idle:
            return self.forecaster_.predict_proba(fh, X, marginal)
        law, paths, index, columns = self._forecast(fh, X)
        if marginal:
            return PredictiveDistribution(law, index, columns)
        return ForecastOverTime(law, paths, False, index, columns)

    def sample_paths(
        self, fh: Any = None, X: Any = None, n_samples: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Return joint draws of the future, indexed by (sample, time) with a panel's levels in between."""
        self.check_is_fitted()
        if not self._forecaster_is_ours:
            raise ValueError(f"{type(self.forecaster_).__name__} gives no joint paths.")
        if self._is_idle:
            return self.forecaster_.sample_paths(fh, X, n_samples, random_state)
        found = self.predict_proba(fh, X, marginal=False)
        count = checks.check_samples(n_samples, found.law.size)
        values = found.paths(count, random_state).reshape(count * len(found.index), -1)
        return pd.DataFrame(values, repeat_for_samples(found.index, count), found.columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        from sktime.forecasting.naive import NaiveForecaster
        from sktime.transformations.series.exponent import ExponentTransformer
        from sktime.transformations.series.impute import Imputer

        return [
            {"steps": [("impute", Imputer()), ("naive", NaiveForecaster())]},
            {"steps": [ExponentTransformer(), NaiveForecaster()]},
        ]
