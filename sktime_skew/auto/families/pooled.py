"""The warped DLM under the prior pooled from other series."""

from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.auto.pooling import learning
from sktime_skew.auto.pooling.likeness import most_like
from sktime_skew.auto.pooling.prior import PooledPrior
from sktime_skew.checks import instance
from sktime_skew.defaults import ramp
from sktime_skew.fits.mixture import Label
from sktime_skew.fits.single import SingleSpec
from sktime_skew.kernels.scores import PINBALL
from sktime_skew.models.warped.reading import read_warp


class Pooled(OneByOne):
    def propose(self, features: Features) -> float | None:
        """It suits a series that is short, or short beside its longest season."""
        prior, design, defaults = (
            features.settings.pooled_prior,
            features.settings.design,
            features.defaults,
        )
        if prior is None or not learning.suits(prior.scale, features.support):
            return None
        count, year = len(features.y), features.seasonality.year
        longest = max([1, *prior.shapes, year if year and design and design.events else 1])
        suitability = max(
            ramp(count, defaults.short_for_pooling),
            ramp(count / longest, defaults.cycles_for_pooling),
        )
        return if_it_matters(fading(suitability, defaults), defaults)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        settings, defaults, data = features.settings, features.defaults, features.data
        prior, epoch, model = (
            instance(settings.pooled_prior, PooledPrior),
            settings.epoch,
            features.warped[0],
        )
        scaled = learning.on_pooling_scale(model, prior.scale, data)
        warp = read_warp(scaled.warp, features.seen, features.support, defaults, scaled.least_shift)
        steps, shared = (
            epoch + model.seasonality.steps(data),
            learning.shared_dates(prior, data, epoch),
        )
        prior = most_like(prior, warp.forward(features.y)[0], steps, shared, defaults)
        spec = learning.pooled_spec(scaled, prior, data, epoch)
        fit = SingleSpec(model=spec, options=settings.options).fit(data)
        log_prior += learning.log_odds(
            spec, fit.recipe.scales.latent.unit[0], prior, len(features.seen)
        )
        fit, scores = backtest(fit, data, features.origins)
        scores[PINBALL] *= 1 + defaults.hindsight * shared
        label = Label("warped DLM", pooled=True)
        return [Entry.of(label, log_prior, scores, fit)]
