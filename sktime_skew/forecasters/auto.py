"""The automatic forecaster."""

from typing import Any, ClassVar

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.auto.choice import SUPPORTS, AutoSpec
from sktime_skew.auto.linear import Tuning
from sktime_skew.forecasters._base.arguments import Context, arguments
from sktime_skew.forecasters._base.members import Forecaster


@arguments
class AutoSkewForecaster(Forecaster):
    """Any series, with no decisions: it fits the few models that suit, and averages them.

    It finds the support from the values, and the seasonal periods from the index. Continuous
    series get linear models of four forms, with and without a season, on the identity,
    square-root and log scales, and from 300 values on with skew-t shocks too. Counts and yes/no
    series get the gamma-beta, hurdle and probit models. Each is weighed by its one-step record, and
    ``summary()`` shows the weights. Columns are modelled one by one.

    Parameters
    ----------
    sp : float, list of float or "auto", default="auto"
        Seasonal periods to try. One that the data do not span twice is left out.
    support : {"auto", "binary", "counts", "intermittent", "non-negative", "real"}, default="auto"
        Set it if later values may differ in kind from those seen so far.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import AutoSkewForecaster
    >>> forecaster = AutoSkewForecaster().fit(load_airline())
    >>> max((weights := forecaster.get_fitted_params()["weights"]), key=weights.get)
    'steady drift, seasonal, log scale'
    """

    sp: Any = "auto"
    support: str = "auto"

    _tuning: ClassVar[Tuning] = Tuning()

    def _spec(self, context: Context) -> AutoSpec:
        return AutoSpec(
            components=context.components(),
            periods=context.periods(self.sp),
            support=checks.option("support", self.support, ("auto", *SUPPORTS)),
            seed=context.seed,
            tuning=self._tuning,
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        return [{"support": "real"}, {"sp": 3, "support": "non-negative", "point": "median"}]
