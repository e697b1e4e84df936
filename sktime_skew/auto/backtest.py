"""Forecasts the past with a warped fit, learns from the errors, and scores the forecasts."""

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.auto.features import Features
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.regressed import cross_validated
from sktime_skew.fits.single import SingleFit
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.scores import LEVELS, score_forecasts
from sktime_skew.models.base import Data
from sktime_skew.models.errors import Persistence, learn_errors, standard_errors
from sktime_skew.models.origins import Origins
from sktime_skew.models.warped.correction import EFFECT, Correction, fit_correction
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.whitening import whiten


def score(quantiles: Array, origins: Origins, data: Data) -> Array:
    """The weighted sums (3,) of one candidate's scores, from ``quantiles`` (origins, steps, levels)."""
    used = origins.weights > 0
    rows, lanes, sums = origins.targets(len(data.y))[used], zeros(used.sum(), len(LEVELS)), zeros(3)
    lanes[:] = quantiles[used][..., None]
    censored = np.zeros(len(rows), bool) if data.censored is None else data.censored[rows]
    score_forecasts(lanes, data.y[rows, 0], censored, origins.weights[used], sums)
    return sums[:, 0]


def _corrected(
    model: WarpedModel, data: Data, origins: Origins, mean: Array, sd: Array, unforeseen: Array
) -> tuple[Correction | None, Array]:
    """A correction from the recent past, if it can serve, and what it adds to the backtest."""
    spec, read = model.spec, model.read
    day = spec.seasonality.daily_period if spec.learns_errors else 1
    # At a bound the latent is not seen, so there is no recent past to correct from.
    if (day == 1 and not spec.past_only) or np.isinf(model.intervals(data)[:, 1]).mean() >= 0.5:
        return None, np.zeros(mean.shape)
    table = spec.recent_table(read, data)
    low, high = (
        read.warp.forward(np.clip(read.support.bounds, -1e100, 1e100))[0] - read.latent.first
    )
    blank = Correction.blank(table, day, spec.horizon, (float(low), float(high)))
    clock = spec.seasonality.steps(data)
    effects = table[origins.targets(len(table)), EFFECT] - unforeseen
    correction, added = fit_correction(
        blank, table, clock, origins, mean + unforeseen, effects, sd, spec.defaults
    )
    return correction and correction.after(table, clock), added


def backtest(fit: SingleFit, data: Data, origins: Origins) -> tuple[SingleFit, Array]:
    """The fit with the errors' size and shape learned from its past forecasts, and their scores."""
    model = instance(fit.model, WarpedModel)
    read, run = model.read, model.gains(fit.posterior.point, data, origins)
    mean, variance, unforeseen = run.ahead[0, ..., 0], run.ahead[0, ..., 1], np.zeros(())
    if (regression := model.spec.regression) is not None:
        change, doubt = cross_validated(
            whiten(model, run, model.design_columns(data)), model.spec, origins
        )
        unforeseen, its_variance = regression.unforeseen(data, origins)
        mean, variance = mean + change - unforeseen, variance + doubt + its_variance
    sd = np.sqrt(variance)
    correction, added = _corrected(model, data, origins, mean, sd, unforeseen)
    if correction is not None:
        mean, read = mean + added, read._replace(correction=correction)
        fit = fit.with_scales(read)
    rows, used = origins.targets(len(data.y)), origins.weights > 0
    if model.spec.learns_errors:
        period = [*model.spec.seasonality.profiles, 1][0]
        errors = standard_errors(model.intervals(data)[rows[used]], mean[used], sd[used])
        phases = model.spec.seasonality.phases(period, data)[rows[used]]
        steps = np.broadcast_to(origins.steps, used.shape)[used]
        read = read._replace(
            errors=learn_errors(
                errors,
                origins.weights[used],
                phases,
                steps,
                period,
                read.errors,
                model.spec.defaults,
            )._replace(persistence=Persistence.learn(errors, origins, model.spec.defaults))
        )
        fit = fit.with_scales(read)
    shape, sizes = read.errors.shape_at(origins.steps[:, None]), read.errors.sizes
    mean += np.broadcast_to(model.offset(data), data.y.shape)[rows, 0]
    sd *= sizes[model.spec.seasonality.phases(len(sizes), data)[rows]]
    latent = mean[..., None] + sd[..., None] * shape.error(special.ndtri(LEVELS))
    return fit, score(read.support.snap(read.warp.inverse(latent)), origins, data)


def flat_backtest(fit: Fit, features: Features) -> Array:
    """The scores of a model with no trend or season, whose one-step law stands for later steps too."""
    origins, data = features.origins, features.data
    quantiles = features.support.snap(fit.one_step(data, origins.rows).quantiles(LEVELS))
    return score(np.repeat(quantiles[:, None], len(origins.steps), axis=1), origins, data)
