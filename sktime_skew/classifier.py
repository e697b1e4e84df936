"""The dynamic probit as a scikit-learn classifier."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.deep_equals import deep_equals

from sktime_skew._types import Array
from sktime_skew.forecasters._base.argument_types import (
    Auto,
    Harmonics,
    Inference,
    Numbers,
    Periods,
    ProbitMethod,
    Regression,
    Seed,
    Trend,
    Variances,
)
from sktime_skew.forecasters.probit import DynamicProbitForecaster
from sktime_skew.priors import Prior
from sktime_skew.state_space import StateSpace


@dataclass(kw_only=True, eq=False, repr=False)
class DynamicProbitClassifier(ClassifierMixin, BaseEstimator):
    """A probit regression whose intercept, and if you wish its coefficients, drift over time.

    If X's index holds dates or periods, each row is at its own time, so gaps between the folds shift
    nothing. With any other index the rows are consecutive, and row i of a prediction is i steps
    after the last row fitted. Cross-validate with ``TimeSeriesSplit``. In a scikit-learn pipeline,
    call ``set_output(transform="pandas")`` so that the dates reach this step.

    The arguments are those of ``DynamicProbitForecaster``. ``threshold`` cuts a y of numbers in
    two; it is not the chance from which ``predict`` says yes.

    Attributes
    ----------
    classes_ : np.ndarray
        The two labels.
    coef_, intercept_ : np.ndarray
        The coefficients and the level after the last row, on the probit scale.
    forecaster_ : DynamicProbitForecaster
        The fitted model, for its states, its summary and ``predict_mean``.

    Examples
    --------
    >>> from sktime_skew import DynamicProbitClassifier
    >>> X, y = [[-2], [1], [-1], [2], [-3], [3]], ["dry", "wet", "dry", "wet", "dry", "wet"]
    >>> DynamicProbitClassifier().fit(X, y).predict([[2], [-2]]).tolist()
    ['wet', 'dry']
    """

    method: ProbitMethod = "ep"
    lookahead: int = 1
    n_particles: int = 1000
    quasi_random: bool = True
    threshold: float | None = None
    trend: Trend | Auto = "auto"
    sp: Periods = None
    harmonics: Harmonics = None
    ar_order: int | None = None
    regression: Regression = "static"
    system: StateSpace | None = None
    obs_var: Variances = None
    state_var: Variances = None
    damping: float | None = None
    growth: float | None = None
    ar_coef: Numbers = None
    initial_mean: Numbers = None
    initial_cov: Numbers = None
    inference: Inference = "importance"
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    priors: Mapping[str, Prior] | None = None
    random_state: Seed = 0
    progress: bool = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    @property
    def _is_dated(self) -> bool:
        return isinstance(self.forecaster_.cutoff, pd.DatetimeIndex | pd.PeriodIndex)

    def _times(self, X: Any, count: int, first_call: bool) -> pd.Index:
        """Return the times of the rows: X's dates, or else the next steps."""
        index = getattr(X, "index", None)
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if first_call:
            return index if dated else pd.RangeIndex(count)
        if dated and self._is_dated:
            return index
        series = self.forecaster_._fitted.every_unit()[0].series
        return series.grid.run(series.last + 1, count)

    def _regressors(self, X: Array, times: pd.Index) -> pd.DataFrame | None:
        names = getattr(self, "feature_names_in_", None)
        return None if self.system is not None else pd.DataFrame(X, times, names)

    def _cut(self, y: Any) -> Any:
        """Return y as the two labels. ``threshold`` cuts it in two, unless it is yes and no already."""
        values = np.asarray(y)
        if self.threshold is None:
            return values
        if values.dtype.kind in "OUS" or np.isin(values, (0, 1)).all() and 0 <= self.threshold < 1:
            return values
        return (values > self.threshold).astype(int)

    def _learn(self, X: Any, y: Any, classes: Any, first_call: bool, update_params: bool) -> Self:
        values, given = validate_data(self, X, y, reset=first_call, dtype=float)
        y, times = self._cut(given), self._times(X, len(values), first_call)
        if y is not given:
            classes = [0, 1]
        elif self.threshold is not None and first_call:
            warnings.warn(
                "threshold has no effect with a y of yes and no, and is ignored: it cuts a y of numbers "
                "in two. To move the chance from which predict says yes, use scikit-learn's "
                "TunedThresholdClassifierCV or FixedThresholdClassifier.",
                stacklevel=3,
            )
        check_classification_targets(y)
        self.classes_: Array
        labels = np.unique(y if classes is None else classes) if first_call else self.classes_
        if len(labels) > 2:
            raise ValueError(f"Only binary classification is supported. Got the classes {labels}.")
        if len(labels) < 2:
            raise ValueError(
                "y has one class only. Name both, with partial_fit(X, y, classes=...)."
            )
        if not np.isin(y, labels).all():
            raise ValueError(f"y has the label {y[~np.isin(y, labels)][0]!r}, not one of {labels}.")
        ones, regressors = pd.Series(y == labels[1], times), self._regressors(values, times)
        arguments = self.get_params(deep=False) | {"threshold": None}
        if first_call:
            self.forecaster_ = DynamicProbitForecaster(**arguments).fit(ones, regressors)
            self.classes_ = labels
            return self
        forecaster = copy.copy(self.forecaster_)
        changed = [
            k for k, value in arguments.items() if not deep_equals(value, getattr(forecaster, k))
        ]
        if update_params:
            vars(forecaster).update(arguments)
        elif changed:
            warnings.warn(
                f"The new {changed[0]} has no effect with update_params=False.", stacklevel=3
            )
        self.forecaster_ = forecaster.update(ones, regressors, update_params)
        return self

    def __dask_tokenize__(self) -> Any:
        """Dask would tell dataclasses apart by their fields alone, and take two fits for one."""
        from dask.base import normalize_token

        return type(self).__name__, normalize_token(vars(self))

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the model from rows in time order."""
        return self._learn(X, y, None, True, True)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, update_params: bool = False) -> Self:
        """Take in the next rows. The first call estimates the parameters, which later calls keep.

        Parameters
        ----------
        classes : array of two labels, optional
            Needed on the first call if ``y`` shows only one.
        update_params : bool, default=False
            Whether to estimate again on all the rows seen, with any arguments set since.
        """
        return self._learn(X, y, classes, not hasattr(self, "forecaster_"), update_params)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class (rows, 2)."""
        check_is_fitted(self, "forecaster_")
        values = validate_data(self, X, reset=False, dtype=float)
        times = self._times(X, len(values), False)
        if self._is_dated and times.min() < (
            first := self.forecaster_._fitted.every_unit()[0].labels()[0]
        ):
            raise ValueError(
                f"X has a row at {times.min()}, before the first that was fitted, at {first}. "
                "In cross-validation and calibration, pass cv=TimeSeriesSplit()."
            )
        # Rows that share a time, such as two plans for one day, are forecast in turn.
        turns, chances = (
            pd.Series(0, times).groupby(level=0).cumcount().to_numpy(),
            np.empty(len(times)),
        )
        for turn in range(turns.max() + 1):
            rows = np.flatnonzero(turns == turn)[times[turns == turn].argsort()]
            fh, regressors = (
                ForecastingHorizon(times[rows], False),
                self._regressors(values[rows], times[rows]),
            )
            chances[rows] = copy.copy(self.forecaster_).predict(fh, regressors)
        return np.column_stack([1 - chances, chances])

    def decision_function(self, X: Any) -> Array:
        """Return each row's score: the normal quantile of its chance of the second class."""
        return np.asarray(special.ndtri(self.predict_proba(X)[:, 1]))

    def _last_state(self) -> pd.Series:
        check_is_fitted(self, "forecaster_")
        return self.forecaster_.states("filtered")["mean"].iloc[-1]

    @property
    def coef_(self) -> Array:
        """The coefficients (1, features) after the last row, on the probit scale."""
        if self.system is not None:
            raise AttributeError("With system, the features have no coefficients of their own.")
        return self._last_state().to_numpy()[None, -self.n_features_in_ :]

    @property
    def intercept_(self) -> Array:
        """The level (1,) after the last row. It leaves out any season and autoregression."""
        state = self._last_state()
        return np.array([state.iloc[0] if state.index[0] == "level" and self.trend else 0.0])

    def predict(self, X: Any) -> Array:
        """The likelier class of each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy, after ``threshold`` is applied to ``y``. Other scorers do not apply it."""
        return super().score(X, self._cut(y), sample_weight)
