"""The warped DLM for demand that comes and goes: a low lasting level, and spells above it.

Its priors know what a short run of mostly zeros cannot show.
"""

from dataclasses import replace

import numpy as np

from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.defaults import up_to
from sktime_skew.fits.stages import Label
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.models.base import Data
from sktime_skew.models.statespace.spec import Fading, NoisePriors, StartPriors
from sktime_skew.models.warped.priors import WarpedScales
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import record

_MEAN_EXCESS = 0.6  # of a standard normal over a threshold that it passes a third of the time
_CONSTANT = (1e-3, 0.1)  # the prior of a level that does not move


@record("intermittent spec")
class IntermittentSpec(WarpedSpec):
    baseline: float  # where the level starts, in noise sds above the threshold of a sale

    def calibrate(self, data: Data) -> WarpedScales:
        """The unit is the noise's sd, read from how far the sales pass that threshold."""
        read, y = super().calibrate(data), data.y[:, 0]
        least = read.support.floor + read.support.discrete / 2
        sales = np.append(y[y > least], read.support.floor + 1.0 if read.support.discrete else [])
        threshold = read.warp.forward(np.array([least]))[0]
        excess = read.warp.forward(sales)[0] - threshold
        unit = np.array([excess.mean() / _MEAN_EXCESS]) if len(sales) else read.latent.unit
        first = threshold + self.baseline * unit
        return read._replace(latent=read.latent._replace(first=first, opening_sd=unit, unit=unit))


def _spec(features: Features) -> IntermittentSpec:
    defaults, seasonality, width = (
        features.defaults,
        features.seasonality,
        features.defaults.spell_width,
    )
    components = replace(
        features.settings.components,
        trend="level",
        fading=[Fading("spell", (defaults.spell_sd, width), (defaults.spell_time, width))],
        noise_priors=NoisePriors((defaults.sales_noise, width), _CONSTANT),
        start_priors=StartPriors(level=width, regression=1.0),
    )
    no_season = Seasonality(horizon=seasonality.horizon, year=seasonality.year)
    spec = features.settings.warped(components, no_season, features.support)
    spec = replace(spec, warp="sqrt", learns_errors=False)
    return IntermittentSpec(**vars(spec), baseline=defaults.baseline)


class Intermittent(OneByOne):
    def propose(self, features: Features) -> float | None:
        """It suits a short series with many zeros."""
        if features.support.bounds != (0, np.inf) or features.data.censored is not None:
            return None
        defaults, zeros = (
            features.defaults,
            np.count_nonzero(features.seen == 0) / len(features.seen),
        )
        suitability = (1 - up_to(zeros, defaults.few_zeros)) * up_to(
            len(features.y), defaults.short_for_intermittent
        )
        return if_it_matters(fading(suitability, defaults), defaults)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        fit = WarpedFit.estimated(_spec(features), features.settings.options, features.data)
        fit, scores = backtest(fit, features.data, features.origins)
        log_prior += features.defaults.strong_odds
        return [Entry.of(Label("intermittent DLM"), log_prior, scores, fit)]
