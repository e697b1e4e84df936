"""The dynamic probit as a scikit-learn classifier."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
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

    Rows are in time order, and row i of a prediction is i steps after the last row fitted. So
    cross-validate with ``TimeSeriesSplit``. The arguments are those of ``DynamicProbitForecaster``.

    Attributes
    ----------
    classes_ : np.ndarray
        The two labels.
    forecaster_ : DynamicProbitForecaster
        The fitted model, for its states and its summary.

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

    def _regressors(self, X: Array, first: int) -> pd.DataFrame | None:
        names = getattr(self, "feature_names_in_", None)
        steps = pd.RangeIndex(first, first + len(X))
        return None if self.system is not None else pd.DataFrame(X, steps, names)

    def _next_step(self) -> int:
        return int(self.forecaster_.cutoff[0]) + 1

    def _learn(self, X: Any, y: Any, classes: Any, first_call: bool, update_params: bool) -> Self:
        X, y = validate_data(self, X, y, reset=first_call, dtype=float)
        if self.threshold is not None:
            y, classes = (y > self.threshold).astype(int), [0, 1]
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
        first = 0 if first_call else self._next_step()
        ones = pd.Series(y == labels[1], pd.RangeIndex(first, first + len(y)))
        regressors = self._regressors(X, first)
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
        """The probability of each class (rows, 2), for the steps after the last one fitted."""
        check_is_fitted(self, "forecaster_")
        X = validate_data(self, X, reset=False, dtype=float)
        regressors = self._regressors(X, self._next_step())
        chances = copy.copy(self.forecaster_).predict(np.arange(len(X)) + 1, regressors).to_numpy()
        return np.column_stack([1 - chances, chances])

    def predict(self, X: Any) -> Array:
        """The likelier class of each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy, after ``threshold`` is applied to ``y``. Other scorers do not apply it."""
        labels = y if self.threshold is None else np.asarray(y) > self.threshold
        return super().score(X, labels, sample_weight)
