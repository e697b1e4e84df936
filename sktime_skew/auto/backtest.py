"""Forecasts the past with a warped fit, learns from the errors, and scores the forecasts."""

from dataclasses import replace

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.auto.features import Features
from sktime_skew.fits.base import Fit
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.scores import LEVELS, score_forecasts
from sktime_skew.models.base import Data
from sktime_skew.models.design.regression import Regression, inverse_root
from sktime_skew.models.errors import Persistence, learn_errors, standard_errors
from sktime_skew.models.origins import Origins
from sktime_skew.models.warped.coefficients import row_weights
from sktime_skew.models.warped.correction import EFFECT, Correction, fit_correction
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.whitening import Whitened, whiten

_FOLDS = 8  # of the origins, for the design's coefficients
_MOST_AT_BOUNDS = 0.5  # of the rows


def score(quantiles: Array, origins: Origins, data: Data) -> Array:
    """The weighted sums (3,) of one candidate's scores, from ``quantiles`` (origins, steps, levels)."""
    used = origins.weights > 0
    rows, lanes, sums = origins.targets(len(data.y))[used], zeros(used.sum(), len(LEVELS)), zeros(3)
    lanes[:] = quantiles[used][..., None]
    censored = np.zeros(len(rows), bool) if data.censored is None else data.censored[rows]
    score_forecasts(lanes, data.y[rows, 0], censored, origins.weights[used], sums)
    return sums[:, 0]


def cross_validated(
    white: Whitened, regression: Regression, limit: float, origins: Origins
) -> tuple[Array, Array]:
    """Return what to add to the backtest's means and variances (origins, steps), so that each forecast
    uses coefficients from outside its own stretch of the series.
    """
    roots = np.sqrt(row_weights(white, regression, limit))
    x, e = white.columns * roots[:, None], white.errors * roots
    precision, score = np.eye(x.shape[1]) + x.T @ x, e @ x - regression.chosen
    means, variances = np.zeros((2, *origins.weights.shape))
    for fold in filter(len, np.array_split(np.arange(len(origins.rows)), _FOLDS)):
        rows = slice(origins.rows[fold[0]], origins.rows[fold[-1]] + origins.steps[-1] + 1)
        root = inverse_root(precision - x[rows].T @ x[rows] + 1e-12 * np.diag(np.diag(precision)))
        spread = white.ahead[fold[0] : fold[-1] + 1].reshape(-1, len(root)) @ root
        means[fold] = (spread @ ((score - e[rows] @ x[rows]) @ root)).reshape(len(fold), -1)
        variances[fold] = np.einsum("ij,ij->i", spread, spread).reshape(len(fold), -1)
    return means, variances


def _corrected(
    model: WarpedModel, data: Data, origins: Origins, mean: Array, sd: Array, unforeseen: Array
) -> tuple[Correction | None, Array]:
    """A correction from the recent past, if it can serve, and what it adds to the backtest."""
    spec, read = model.spec, model.read
    day = spec.seasonality.daily_period if spec.learns_errors else 1
    # At a bound the latent is not seen, so there is no recent past to correct from.
    if (day == 1 and not spec.past_only) or np.isinf(
        model.intervals(data)[:, 1]
    ).mean() >= _MOST_AT_BOUNDS:
        return None, np.zeros(mean.shape)
    table = spec.recent_table(read, data)
    low, high = (
        read.warp.forward(np.clip(read.support.bounds, -1e100, 1e100))[0] - read.latent.first
    )
    blank = Correction.blank(table, day, spec.horizon, (float(low), float(high)))
    clock = spec.seasonality.steps(data)
    effects = table[origins.targets(len(table)), EFFECT] - unforeseen
    return fit_correction(
        blank, table, clock, origins, mean + unforeseen, effects, sd, spec.defaults
    )


def backtest(fit: WarpedFit, data: Data, origins: Origins) -> tuple[WarpedFit, Array]:
    """Return the fit with the errors' size and shape learned from its past forecasts, and their scores."""
    model, data = fit.model, fit.at_chosen(data)
    read, inputs = model.read, model.inputs(data, origins)
    run = model.run(inputs, fit.posterior.point[None], gains=fit.regression is not None)
    mean, variance, unforeseen = run.ahead[0, ..., 0], run.ahead[0, ..., 1], np.zeros(())
    if (regression := fit.regression) is not None:
        white = whiten(model, inputs, run, regression.columns(data))
        change, its_variance = cross_validated(white, regression, model.spec.far_error, origins)
        unforeseen, of_leads = regression.unforeseen(data, origins)
        mean, variance = mean + change - unforeseen, variance + its_variance + of_leads
    sd = np.sqrt(variance)
    correction, added = _corrected(model, data, origins, mean, sd, unforeseen)
    if correction is not None:
        mean, read = mean + added, read._replace(correction=correction)
    rows, used = origins.targets(len(data.y)), origins.weights > 0
    if model.spec.learns_errors:
        period = [*model.spec.seasonality.profiles, 1][0]
        errors = standard_errors(inputs.rows.intervals[rows[used]], mean[used], sd[used])
        phases = model.spec.seasonality.phases(period, data)[rows[used]]
        steps = np.broadcast_to(origins.steps, used.shape)[used]
        read = read._replace(
            errors=learn_errors(
                errors,
                origins.weights[used],
                phases,
                steps,
                period,
                len(np.unique(rows[used])),
                read.errors,
                model.spec.defaults,
            )._replace(persistence=Persistence.learn(errors, origins, model.spec.defaults))
        )
    if read is not model.read:
        fit = replace(fit, recipe=replace(fit.recipe, scales=read))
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
