"""The hurdle forecaster."""

from functools import partial
from typing import Any

import numpy as np

from sktime_skew._types import Plain
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.forecasters.members import Forecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster
from sktime_skew.forecasters.single import SingleModel, arguments
from sktime_skew.frames.series import Series
from sktime_skew.inference.fit import Fit
from sktime_skew.inference.hurdle import HurdleFit
from sktime_skew.models.base import Data
from sktime_skew.priors import Beta, LogNormal, Uniform


class RevertingProbit(DynamicProbitForecaster):
    """Spells of activity round a low baseline, which is how intermittent demand comes and goes."""

    def _settings(self, series: Series) -> Plain:
        return super()._settings(series) | {"start_sd": {"level": 0.35, "level_mean": -1.0}}


def default_occurrence(sp: Any = 1) -> RevertingProbit:
    priors: Plain = {"level_var": LogNormal(0.001, 1.5), "autoregressive_var": LogNormal(0.04, 1.0)}
    return RevertingProbit(sp=sp, ar_order=1, ar_coef=[0.95], priors=priors, n_draws=32)


def default_size(data: Data) -> GammaBetaForecaster:
    if np.all(np.isnan(data.y) | (data.y == np.floor(data.y))):
        return GammaBetaForecaster(priors={"discount": Beta(7, 2.5)})
    # A gamma forecast has a mean only while the level's shape exceeds one; these keep it so.
    return GammaBetaForecaster(
        family="gamma", initial_shape=3.0, priors={"discount": Uniform(0.9, 1)}
    )


@arguments
class HurdleForecaster(Forecaster):
    """Series with many zeros: whether anything happens, times how much.

    The forecast is the whole distribution, with its mass at zero. Both parts see X. Columns are
    modelled one by one. Where the size has no mean, ``predict`` gives the median.

    Parameters
    ----------
    occurrence : DynamicProbitForecaster, optional
        Forecasts whether y is positive. By default it has a slow level that starts low (a chance of
        about 20%), plus an autoregression with coefficient 0.95 for spells of activity.
    size : a single model of this package, optional
        Forecasts the positive values. By default a ``GammaBetaForecaster``: Poisson for whole
        numbers, else gamma. A Poisson model is given each count less one.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import HurdleForecaster
    >>> forecaster = HurdleForecaster().fit(pd.Series([0, 2, 0, 0, 0, 1, 0, 0, 3, 0, 0, 0]))
    >>> forecaster.predict_quantiles(fh=[1], alpha=[0.5, 0.95]).to_numpy()
    array([[0., 3.]])
    """

    occurrence: Any = None
    size: Any = None

    def _learn(self, series: Series, data: Data, last: Fit | None) -> Fit:
        occurrence = default_occurrence() if self.occurrence is None else self.occurrence
        size = default_size(data) if self.size is None else self.size
        if not isinstance(occurrence, DynamicProbitForecaster):
            raise ValueError(
                f"occurrence must be None or a DynamicProbitForecaster; got {occurrence!r}."
            )
        if not isinstance(size, SingleModel) or isinstance(size, DynamicProbitForecaster):
            raise ValueError(
                f"size must be None, a GammaBetaForecaster or one of the DLMs; got {size!r}."
            )
        shared = {"random_state": self.random_state, "progress": self.progress}
        learners = (partial(part._twin(**shared)._learn, series) for part in (occurrence, size))
        shift = float(isinstance(size, GammaBetaForecaster) and size.family == "poisson")
        return HurdleFit.estimate(next(learners), next(learners), shift, data, last)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Plain]:
        fixed = DynamicProbitForecaster(state_var=0.05)
        size = GammaBetaForecaster(family="weibull", inference="mle", multistep="discount")
        return [
            {"occurrence": fixed, "size": size},
            {"occurrence": fixed, "size": size.clone().set_params(discount=0.9), "point": "median"},
        ]
