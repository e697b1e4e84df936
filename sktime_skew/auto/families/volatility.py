"""For series with no level to speak of, such as returns: the papers' models of a drifting scale."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.backtest import flat_backtest
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.defaults import up_to
from sktime_skew.fits.single import SingleSpec
from sktime_skew.fits.stages import Label
from sktime_skew.models.base import ModelSpec
from sktime_skew.models.gamma_beta.spec import GammaBetaSpec
from sktime_skew.models.heavy_tailed.skew_t import SkewTSpec

GAMERMAN = "Gamerman, dos Santos and Franco (2013)"
_SKEW_T = "our extension of Naveau, Genton and Shen (2005)"
_LAGS = 5


def _correlations(values: Array, lags: list[int]) -> Array:
    gaps = values - values.mean()
    return np.array([gaps[lag:] @ gaps[:-lag] for lag in lags]) / (gaps @ gaps + 1e-300)


def _models(features: Features) -> dict[Label, ModelSpec]:
    constant = replace(features.settings.components, trend="level", state_var=0.0)
    return {
        Label("gamma-beta volatility", source=GAMERMAN): GammaBetaSpec(
            regressors=[], family="power_exponential"
        ),
        Label("skew-t shocks with a drifting scale", source=_SKEW_T): SkewTSpec(
            components=constant, skewed="observation"
        ),
    }


class Volatility(OneByOne):
    def propose(self, features: Features) -> float | None:
        """It suits signed values that do not follow one another, though their sizes do."""
        defaults, seen, data = features.defaults, features.seen, features.data
        plain = features.support == (False, -np.inf, np.inf) and data.censored is None
        long = 1 - up_to(len(seen), defaults.short_for_volatility)
        if not (plain and long) or data.X.shape[1] or data.shifts:
            return None
        values, near = (seen - np.median(seen)) / (np.ptp(seen) + 1e-300), list(range(1, _LAGS + 1))
        seasons = [period for period in features.seasonality.profiles if period < len(seen)]
        memory = np.abs(_correlations(values, near + seasons)).max() - 2 / np.sqrt(len(seen))
        suitability = long * up_to(memory, defaults.no_memory)
        clustering = _correlations(np.abs(values), near).mean() * np.sqrt(_LAGS * len(seen))
        suitability *= 1 - up_to(clustering, defaults.clustering)
        return if_it_matters(fading(suitability, defaults) + defaults.strong_odds, defaults)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        fits = {
            label: SingleSpec(model=model, options=features.settings.options).fit(features.data)
            for label, model in _models(features).items()
        }
        return [
            Entry.of(label, log_prior, flat_backtest(fit, features), fit)
            for label, fit in fits.items()
        ]
