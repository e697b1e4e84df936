"""The hurdle forecaster."""

from functools import partial
from typing import Any, Literal, Self

from sktime_skew._types import Named
from sktime_skew.fits.hurdle import (
    OCCURRENCE_DRAWS,
    HurdleSpec,
    as_occurrence,
    as_size,
    size_family,
    with_model,
)
from sktime_skew.forecasters._base.arguments import Context, Idle, arguments
from sktime_skew.forecasters._base.candidates import search
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster

_PARTS = ("occurrence", "size")


@arguments
class HurdleForecaster(Forecaster):
    """Series with many zeros: whether anything happens, times how much.

    The forecast is the whole distribution, with its mass at zero. Both parts see X. Columns are
    modelled one by one. Where the size has no mean, ``predict`` gives the median.

    Parameters
    ----------
    occurrence : DynamicProbitForecaster or dict, optional
        Forecasts whether y is positive. By default it has a slow level that starts low (a chance of
        about 20%), plus an autoregression for spells of activity, long or short. A dict
        changes arguments of that default, and so does ``set_params(occurrence__sp=7)``.
    size : a single model of this package, or dict, optional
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

    occurrence: DynamicProbitForecaster | None = None
    size: Forecaster | None = None

    _many_effects = False

    def _part(self, name: str, family: Literal["poisson", "gamma"] = "poisson") -> Any:
        """The forecaster of one part: the user's, or the default with the user's changes."""
        given = getattr(self, name)
        if not isinstance(given, dict | None):
            return given
        if name == "size":
            return GammaBetaForecaster(family=family, sp=1).set_params(**given or {})
        default = DynamicProbitForecaster(trend="level", sp=1, ar_order=1, n_draws=OCCURRENCE_DRAWS)
        return default.set_params(**given or {})

    def _spec(self, context: Context) -> HurdleSpec:
        y = context.series.past().y
        occurrence, size = self._part("occurrence"), self._part("size", size_family(y))
        if not isinstance(occurrence, DynamicProbitForecaster):
            raise ValueError(
                f"occurrence must be None or a DynamicProbitForecaster; got {occurrence!r}."
            )
        single = isinstance(size, GammaBetaForecaster | StructuralModel)
        if not single or isinstance(size, DynamicProbitForecaster):
            raise ValueError(
                f"size must be None, a GammaBetaForecaster or one of the DLMs; got {size!r}."
            )
        events, amounts = search(occurrence, context), size._spec(context)
        if occurrence is not self.occurrence:
            events = events.then(partial(with_model, partial(as_occurrence, y=y)))
        if size is not self.size:
            amounts = search(size, context).then(partial(with_model, as_size))
        family = getattr(size, "family", None)
        family = size_family(y) if family == "auto" else family
        counts = family in ("poisson", "negative_binomial")
        return HurdleSpec(occurrence=events, size=amounts, counts=counts)

    def _idle(self, has_X: bool) -> Idle:
        family = size_family(self._panel.every_unit()[0].series.past().y)
        for name in _PARTS:
            if getattr(self, name) is not None:
                yield from (
                    (f"{name}__{k}", why) for k, why in self._part(name, family)._idle(has_X)
                )
                yield from (
                    (f"{name}__{k}", f"the hurdle's own {k}")
                    for k in ("point", "random_state", "holidays", "curved")
                )
        yield "occurrence__threshold", "a hurdle, whose events are the positive values"

    def get_params(self, deep: bool = True) -> Named:
        params = super().get_params(deep)
        changed = [name for name in _PARTS if deep and isinstance(params.get(name), dict)]
        return params | {f"{name}__{k}": v for name in changed for k, v in params[name].items()}

    def set_params(self, **params: Any) -> Self:
        for key in list(params):
            name, _, argument = key.partition("__")
            if (
                argument
                and name in _PARTS
                and isinstance(given := params.get(name, getattr(self, name)), dict | None)
            ):
                params[name] = (given or {}) | {argument: params.pop(key)}
        return super().set_params(**params)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        fixed = DynamicProbitForecaster(state_var=0.05)
        size = GammaBetaForecaster(family="weibull", inference="mle", multistep="discount")
        return [
            {"occurrence": fixed, "size": size},
            {"occurrence": fixed, "size": size.clone().set_params(discount=0.9), "point": "median"},
        ]
