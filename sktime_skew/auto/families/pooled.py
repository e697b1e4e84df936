"""The warped DLM under the prior pooled from other series."""

from dataclasses import replace

import numpy as np

from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.auto.pooling import learning
from sktime_skew.auto.pooling.likeness import most_like
from sktime_skew.auto.pooling.prior import PooledPrior
from sktime_skew.defaults import up_to
from sktime_skew.fits.stages import Label
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.kernels.scores import PINBALL
from sktime_skew.models.warped.reading import read_warp


def _shortness(features: Features, prior: PooledPrior) -> float:
    """How plainly the series is short, or short beside its longest season."""
    count, year, design, defaults = (
        len(features.y),
        features.seasonality.year,
        features.settings.design,
        features.defaults,
    )
    longest = max([1, *prior.shapes, year if year and design and design.events else 1])
    return max(
        up_to(count, defaults.short_for_pooling),
        up_to(count / longest, defaults.cycles_for_pooling),
    )


def _few_moves(features: Features, prior: PooledPrior) -> float:
    """How plainly a regressor whose effect the others know has seldom changed here."""
    design, X = features.settings.design, features.data.X[features.data.recorded]
    names, groups = features.settings.components.regressors, design.regressors if design else []
    moves = [
        np.count_nonzero(np.diff(X[:, k]))
        for group in groups
        for k in group
        if names[k] in prior.effects
    ]
    return up_to(int(min(moves)), features.defaults.few_moves) if moves else 0.0


class Pooled(OneByOne):
    def propose(self, features: Features) -> float | None:
        prior, design, defaults = (
            features.settings.pooled_prior,
            features.settings.design,
            features.defaults,
        )
        if (
            prior is None
            or not learning.suits(prior.scale, features.support)
            or (design and any(design.signs.values()))
        ):
            return None
        suitability = max(_shortness(features, prior), _few_moves(features, prior))
        return if_it_matters(fading(suitability, defaults), defaults)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        settings, defaults, data = features.settings, features.defaults, features.data
        prior, epoch, model = settings.pooled_prior, settings.epoch, features.warped[0]
        assert prior is not None
        if not _shortness(features, prior):  # its own seasons are better known
            prior = replace(prior, shapes={}, groups=[])
        scaled = learning.on_pooling_scale(model, prior.scale, data)
        warp = read_warp(scaled.warp, features.seen, features.support, defaults, scaled.least_shift)
        steps, shared = (
            epoch + model.seasonality.steps(data),
            learning.shared_dates(prior, data, epoch),
        )
        prior = most_like(prior, warp.forward(features.y)[0], steps, shared, defaults)
        spec = learning.pooled_spec(scaled, prior, data, epoch)
        fit = WarpedFit.estimated(spec, settings.options, data)
        log_prior += learning.log_odds(
            spec, fit.recipe.scales.latent.unit[0], prior, len(features.seen)
        )
        log_prior += defaults.strong_odds * _few_moves(features, prior)
        fit, scores = backtest(fit, data, features.origins)
        scores[PINBALL] *= learning.optimism(prior, shared)
        label = Label("warped DLM", pooled=True)
        return [Entry.of(label, log_prior, scores, fit)]
