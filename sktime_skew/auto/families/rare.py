"""For events that are rare and come singly: the gamma-beta model of counts, whose mean stays as it is."""

import numpy as np

from sktime_skew.auto.backtest import flat_backtest
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.families.volatility import GAMERMAN
from sktime_skew.auto.features import Features
from sktime_skew.defaults import up_to
from sktime_skew.fits.single import SingleSpec
from sktime_skew.fits.stages import Label
from sktime_skew.models.gamma_beta.spec import GammaBetaSpec

_MEMORIES = 4  # in the series' length, for the level that moves


class Rare(OneByOne):
    def propose(self, features: Features) -> float | None:
        support, defaults, seen = features.support, features.defaults, features.seen
        counts = support.binary or support == (True, 0, np.inf)
        if not counts or features.data.X.shape[1] or features.data.censored is not None:
            return None
        total, steps = seen.sum(), np.count_nonzero(seen)
        alone = steps - np.count_nonzero(seen[1:] * seen[:-1])
        suitability = (
            up_to(steps / len(seen), defaults.rare)
            * up_to(1 - (alone + 1) / (total + 1), defaults.in_company)
            * (1 - up_to(len(features.y), defaults.short_for_intermittent))
        )
        return if_it_matters(fading(suitability, defaults) + defaults.strong_odds, defaults)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        """A constant level, and one that moves. Quantiles of rare events are nearly all
        zero, so it is the likelihood that tells them apart.
        """
        data, fits = features.data, {}
        for constant, discount in ((True, 1.0), (False, 1 - _MEMORIES / len(data.y))):
            model = GammaBetaSpec(
                regressors=[], discount=discount, initial_shape=0.5, initial_rate=1.0
            )
            fits[constant] = SingleSpec(model=model, options=features.settings.options).fit(data)
        logs = {
            constant: fit.log_likelihood(data) + constant * features.defaults.constant_odds
            for constant, fit in fits.items()
        }
        return [
            Entry.of(
                Label("gamma-beta counts", constant=constant, source=GAMERMAN),
                log_prior + logs[constant] - max(logs.values()),
                flat_backtest(fit, features),
                fit,
            )
            for constant, fit in fits.items()
        ]
