"""The automatic forecaster."""

from typing import Any, ClassVar

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.forecasters.hurdle import HurdleForecaster, default_occurrence
from sktime_skew.forecasters.lasting_skew import SkewTDLM
from sktime_skew.forecasters.members import Forecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster
from sktime_skew.forecasters.single import arguments, periods
from sktime_skew.frames.series import Series
from sktime_skew.inference.ensemble import Ensemble
from sktime_skew.inference.fit import Fit
from sktime_skew.inference.posterior import Options
from sktime_skew.inference.selection import FAILURES, Tuning, select
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.models.base import Data

SUPPORTS = ("binary", "counts", "intermittent", "non-negative", "real")
LARGE_COUNT = 20  # from this mean on, a count is as good as continuous
_MANY_ZEROS = 0.2
_SEASONS_FOR_DISCRETE = 5  # a discrete value says little, so its season needs more cycles


def find_support(y: Array) -> tuple[str, str]:
    """The support of the observed values, and the reason."""
    if y.min() < 0:
        return "real", "some values are negative"
    if np.all((y == 0) | (y == 1)):
        return "binary", "every value is 0 or 1"
    if np.mean(y == 0) >= _MANY_ZEROS:
        return "intermittent", f"{np.mean(y == 0):.0%} of the values are zero"
    if np.all(y == np.floor(y)) and y.mean() < LARGE_COUNT and (np.ptp(y) > 0 or len(y) == 1):
        return "counts", "the values are small whole numbers"
    return "non-negative", "no value is negative"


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

    def _learn(self, series: Series, data: Data, last: Fit | None) -> Fit:
        y = data.y[~np.isnan(data.y)]
        support, reason = checks.option("support", self.support, ("auto", *SUPPORTS)), "you said so"
        if support == "auto":
            support, reason = find_support(y)
        continuous = support in ("real", "non-negative")
        cycles = 2 if continuous else _SEASONS_FOR_DISCRETE
        sp = [
            p
            for p in periods(self.sp, series)
            if p > 1 and len(series) >= cycles * p and len(y) > min(p, 24) + 3
        ]
        notes = [
            f"Support: {support}, as {reason}. Seasonal periods tried: {[round(p, 2) for p in sp] or 'none'}."
        ]
        if support != "real":
            checks.require(data.y >= 0, data.y, 'is negative. Use support="real".')
        if not continuous:
            return self._average(self._discrete(support, y, sp), series, data, notes)
        base = _GAUSSIAN_SHOCKS._twin(sp=sp or 1, random_state=self.random_state)._settings(series)
        return select(
            base, data, support, Options("importance", self.random_state), self._tuning, notes
        )

    def _discrete(self, support: str, y: Array, sp: list[float]) -> dict[str, Forecaster]:
        candidates: dict[str, Forecaster] = {}
        whole = np.all(y == np.floor(y))
        for label, period in [("", 1), *[(", seasonal", sp)] * bool(sp)]:
            if support == "binary":
                candidates[f"probit{label}"] = DynamicProbitForecaster(sp=period)
            if support == "binary" and y.mean() < 0.5:
                candidates[f"probit for rare events{label}"] = default_occurrence(period)
            if support == "counts" or (support == "intermittent" and whole):
                candidates[f"Poisson{label}"] = GammaBetaForecaster(sp=period)
            if support == "intermittent" or (support == "counts" and whole and y.min() == 0):
                candidates[f"hurdle{label}"] = HurdleForecaster(
                    occurrence=default_occurrence(period)
                )
        return candidates

    def _average(
        self, candidates: dict[str, Forecaster], series: Series, data: Data, notes: list[str]
    ) -> Fit:
        fits, records, failure = {}, [], None
        for name, candidate in candidates.items():
            try:
                fit = candidate._twin(random_state=self.random_state, progress=False)._learn(
                    series, data, None
                )
                records.append(fit.log_likelihood(data) - fit.parameter_count())  # as Akaike
                fits[name] = fit
            except FAILURES as error:
                failure = error
                notes.append(f"Dropped {name}: {error}")
        if failure is not None and not fits:
            raise failure
        return Ensemble.of(
            fits,
            normalise(self._tuning.temper_models * np.array(records)),
            False,
            notes,
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Plain]:
        return [{"support": "real"}, {"sp": 3, "support": "non-negative", "point": "median"}]


_GAUSSIAN_SHOCKS = SkewTDLM(skewness=0.0, df=np.inf)
