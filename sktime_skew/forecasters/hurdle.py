"""The hurdle forecaster."""

from typing import Any

from sktime_skew._types import Named
from sktime_skew.fits.hurdle import HurdleSpec, default_occurrence, default_size
from sktime_skew.forecasters._base.arguments import Context, arguments
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster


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

    def _spec(self, context: Context) -> HurdleSpec:
        occurrence, size, (series, seed, _) = self.occurrence, self.size, context
        if not isinstance(occurrence, DynamicProbitForecaster | None):
            raise ValueError(
                f"occurrence must be None or a DynamicProbitForecaster; got {occurrence!r}."
            )
        single = isinstance(size, GammaBetaForecaster | StructuralModel | None)
        if not single or isinstance(size, DynamicProbitForecaster):
            raise ValueError(
                f"size must be None, a GammaBetaForecaster or one of the DLMs; got {size!r}."
            )
        events = default_occurrence(context.components(), seed)
        amounts = default_size(series.encoder.names, series.past().y, seed)
        return HurdleSpec(
            occurrence=events if occurrence is None else occurrence._spec(context),
            size=amounts if size is None else size._spec(context),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        fixed = DynamicProbitForecaster(state_var=0.05)
        size = GammaBetaForecaster(family="weibull", inference="mle", multistep="discount")
        return [
            {"occurrence": fixed, "size": size},
            {"occurrence": fixed, "size": size.clone().set_params(discount=0.9), "point": "median"},
        ]
