"""The types of the forecasters' arguments, so that an editor can complete them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Auto: TypeAlias = Literal["auto"]
Column: TypeAlias = Hashable  # the name of a column of X
Columns: TypeAlias = Column | Sequence[Column]
Numbers: TypeAlias = ArrayLike | None  # a number, a vector or a matrix; None is estimated
Variances: TypeAlias = Numbers | Mapping[Any, Numbers]
Periods: TypeAlias = float | Sequence[float] | Auto | None
Harmonics: TypeAlias = int | Sequence[int | None] | None
Bound: TypeAlias = float | Auto | None
Holidays: TypeAlias = str | Mapping[Any, Any] | list[str | Mapping[Any, Any]] | None
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Trend: TypeAlias = Literal["level", "linear", "damped", "growth"] | None
Inference: TypeAlias = Literal["importance", "mle", "mcmc", "laplace"]
Regression: TypeAlias = Literal["static", "dynamic"]
Scale: TypeAlias = Literal["log", "sqrt"] | float | None
Noise: TypeAlias = Literal["normal", "t", "laplace", "logistic", "power_exponential", "stable"]
ProbitMethod: TypeAlias = Literal["ep", "exact", "lookahead", "optimal", "bootstrap", "ekf"]
Signs: TypeAlias = Mapping[Any, Literal["positive", "negative", "either"]] | None
Lags: TypeAlias = Auto | Mapping[Any, int] | None
Interactions: TypeAlias = Auto | Sequence[tuple[Column, Column]] | None
