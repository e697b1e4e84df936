"""Which families of models a series gets."""

from dataclasses import replace

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.auto.linear import FAILURES, Tuning, average_linear
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.hurdle import HurdleSpec, default_occurrence, default_size
from sktime_skew.fits.single import SingleSpec
from sktime_skew.inference.posterior import Options
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.models.base import Data
from sktime_skew.models.gamma_beta.model import GammaBetaSpec
from sktime_skew.models.probit.propagation import ProbitSpec, with_probit_priors
from sktime_skew.models.statespace.spec import Components
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.records import record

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


@record
class AutoSpec:
    components: Components  # the columns and regressors
    periods: list[float]
    support: str
    seed: int
    tuning: Tuning

    def fit(self, data: Data, last: Fit | None = None) -> Ensemble:
        y = data.y[~np.isnan(data.y)]
        support, reason = (
            find_support(y) if self.support == "auto" else (self.support, "you said so")
        )
        continuous = support in ("real", "non-negative")
        longest = len(data.y) / (2 if continuous else _SEASONS_FOR_DISCRETE)
        periods = [p for p in self.periods if 1 < p <= longest and len(y) > min(p, 24) + 3]
        tried = [round(period, 2) for period in periods] or "none"
        notes = [f"Support: {support}, as {reason}. Seasonal periods tried: {tried}."]
        if support != "real":
            checks.require(data.y >= 0, data.y, 'is negative. Use support="real".')
        components = replace(self.components, seasons=seasons(periods, None))
        if continuous:
            return average_linear(
                components, data, support == "real", self.seed, self.tuning, notes
            )
        fits, failure = {}, None
        for name, spec in self._discrete(components, support, y).items():
            try:
                fits[name] = spec.fit(data)
            except FAILURES as error:
                failure = error
                notes.append(f"Dropped {name}: {error}")
        if failure is not None and not fits:
            raise failure
        akaike = np.array(
            [fit.log_likelihood(data) - fit.parameter_count() for fit in fits.values()]
        )
        return Ensemble.of(fits, normalise(self.tuning.temper_models * akaike), False, notes)

    def _discrete(self, seasonal: Components, support: str, y: Array) -> dict[str, FitSpec]:
        specs: dict[str, FitSpec] = {}
        whole, seed, options = np.all(y == np.floor(y)), self.seed, Options("importance", self.seed)
        for label, own in [("", self.components), (", seasonal", seasonal)][
            : 1 + bool(seasonal.seasons)
        ]:
            if support == "binary":
                probit = ProbitSpec(components=with_probit_priors(own))
                specs[f"probit{label}"] = SingleSpec(model=probit, options=options)
            if support == "binary" and y.mean() < 0.5:
                specs[f"probit for rare events{label}"] = default_occurrence(own, len(y), seed)
            if support == "counts" or (support == "intermittent" and whole):
                poisson = GammaBetaSpec(regressors=own.regressors, seasons=own.seasons, seed=seed)
                specs[f"Poisson{label}"] = SingleSpec(model=poisson, options=options)
            if support == "intermittent" or (support == "counts" and whole and y.min() == 0):
                size = default_size(own, y, seed)
                specs[f"hurdle{label}"] = HurdleSpec(
                    occurrence=default_occurrence(own, len(y), seed), size=size
                )
        return specs
