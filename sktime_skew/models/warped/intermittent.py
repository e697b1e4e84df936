"""The warped DLM for demand that comes and goes: a low lasting level, and spells above it.

Its priors know what a short run of mostly zeros cannot show.
"""

from dataclasses import replace

import numpy as np

from sktime_skew.defaults import Defaults
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import masked
from sktime_skew.models.statespace.spec import Fading, NoisePriors, StartPriors
from sktime_skew.models.warped.priors import WarpedScales
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import record

_MEAN_EXCESS = 0.6  # of a standard normal over a threshold that it passes a third of the time
_STILL = (1e-3, 0.1)  # the prior of a level that does not move


@record("intermittent spec")
class IntermittentSpec(WarpedSpec):
    baseline: float  # where the level starts, in noise sds above the threshold of a sale

    def calibrate(self, data: Data) -> WarpedScales:
        """The unit is the noise's sd, read from how far the sales pass that threshold."""
        read, y = super().calibrate(data), masked(data, self.episodes)
        least = read.support.floor + read.support.discrete / 2
        sales = np.append(y[y > least], read.support.floor + 1.0 if read.support.discrete else [])
        threshold = read.warp.forward(np.array([least]))[0]
        excess = read.warp.forward(sales)[0] - threshold
        unit = np.array([excess.mean() / _MEAN_EXCESS]) if len(sales) else read.latent.unit
        first = threshold + self.baseline * unit
        return read._replace(latent=read.latent._replace(first=first, opening_sd=unit, unit=unit))


def intermittent_spec(model: WarpedSpec, defaults: Defaults) -> IntermittentSpec:
    """With no season, from a ``model`` that holds the regressors and the episodes."""
    spell = Fading("spell", defaults.spell_sd, defaults.spell_time)
    components = replace(
        model.components,
        trend="level",
        fading=[spell],
        noise_priors=NoisePriors(defaults.sales_noise, _STILL),
        start_priors=StartPriors(level=defaults.baseline[1], regression=1.0),
    )
    seasonality = Seasonality(horizon=model.seasonality.horizon, year=model.seasonality.year)
    model = replace(
        model, components=components, seasonality=seasonality, warp="sqrt", learns_errors=False
    )
    return IntermittentSpec(**vars(model), baseline=defaults.baseline[0])
