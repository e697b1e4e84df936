"""The costly candidates, each of which is estimated for one series. The cheap ones are linear.

A function here returns nothing where its prior is too small to matter.
"""

import numpy as np

from sktime_skew.auto import pooling
from sktime_skew.auto.features import Features, warped_suitability, working_days
from sktime_skew.auto.likeness import most_like
from sktime_skew.auto.pooled_prior import PooledPrior
from sktime_skew.auto.warped import Candidate, WarpsSpec, backtest
from sktime_skew.auto.weights import faded
from sktime_skew.defaults import Defaults, ramp
from sktime_skew.fits.single import SingleSpec
from sktime_skew.kernels.scores import PINBALL
from sktime_skew.models.warped.intermittent import intermittent_spec
from sktime_skew.models.warped.reading import read_warp


def warped_candidates(spec: WarpsSpec, features: Features, defaults: Defaults) -> list[Candidate]:
    """The warped DLM under each warp that applies. It alone has effects of X and of the dates."""
    log_prior = faded(warped_suitability(features, defaults), defaults)
    if features.model.past_only:
        log_prior = 0.0
    calendar = spec.design is not None and spec.design.calendar
    wanted = features.data.X.shape[1] > 0 or (calendar and working_days(features, defaults) > 0)
    if log_prior <= defaults.least_prior and not wanted:
        return []
    model, warps = spec.completed(features.model, features.support, features.data)
    family = "probit" if features.support.binary else "warped DLM"
    return [
        each._replace(name=f"{family}, {each.name}", log_prior=each.log_prior - defaults.optimism)
        for each in spec.candidates(model, warps, features.data, features.origins, log_prior)
    ]


def intermittent_candidates(
    spec: WarpsSpec, features: Features, defaults: Defaults
) -> list[Candidate]:
    """For a short series with many zeros."""
    if features.support.binary or features.data.censored is not None:
        return []
    if features.support.floor != 0 or features.support.ceiling < np.inf:
        return []
    zeros = np.count_nonzero(features.seen == 0) / len(features.seen)
    log_prior = faded(
        ramp(zeros, defaults.zeros) * ramp(len(features.y), defaults.short_for_intermittent),
        defaults,
    )
    if log_prior <= defaults.least_prior:
        return []
    model = intermittent_spec(features.model, defaults)
    fit = SingleSpec(model=model, options=spec.options).fit(features.data)
    log_prior += defaults.intermittent_odds
    return [
        Candidate("intermittent DLM", log_prior, *backtest(fit, features.data, features.origins))
    ]


def pooled_candidates(
    spec: WarpsSpec, features: Features, pooled_prior: PooledPrior, epoch: int, defaults: Defaults
) -> list[Candidate]:
    """The warped DLM under the prior pooled from other series."""
    data, year = features.data, features.model.seasonality.year
    longest = max(
        [1, *pooled_prior.shapes, year if year and spec.design and spec.design.events else 1]
    )
    suitability = max(
        ramp(len(data.y), defaults.short_for_pooling),
        ramp(len(data.y) / longest, defaults.cycles_for_pooling),
    )
    log_prior = faded(suitability, defaults)
    if log_prior <= defaults.least_prior or not pooling.suits(pooled_prior.scale, features.support):
        return []
    model = spec.completed(features.model, features.support, data)[0]
    scaled = pooling.on_pooling_scale(model, pooled_prior.scale, data)
    warp = read_warp(scaled.warp, features.seen, features.support, scaled.least_shift)
    steps = epoch + model.seasonality.steps(data)
    shared = pooling.shared_dates(pooled_prior, data, epoch)
    pooled_prior = most_like(pooled_prior, warp.forward(features.y)[0], steps, shared)
    model = pooling.pooled_spec(model, pooled_prior, data, epoch)
    fit = SingleSpec(model=model, options=spec.options).fit(data)
    log_prior += pooling.log_odds(
        model, fit.recipe.scales.latent.unit[0], pooled_prior, len(features.seen)
    )
    fit, scores = backtest(fit, data, features.origins)
    scores[PINBALL] *= 1 + defaults.hindsight * shared
    return [Candidate("pooled warped DLM", log_prior, fit, scores)]
