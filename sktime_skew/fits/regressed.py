"""A warped fit with a design: how its coefficients are cross-validated, and go on learning.

The filter sees the latent less the design's effect. The same gains whiten the design's columns, and
a ridge regression on those gives the coefficients.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Past
from sktime_skew.fits.choosing import robust_weights
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.origins import Origins
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.settings import WarpedSettings
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.models.warped.whitening import Whitened, mean_places, whiten
from sktime_skew.records import saved

_FOLDS = 8
_CONFOUNDED = 0.85  # the correlation from which the data can hardly tell two columns apart
_VAGUE = 3.0  # the prior sd of a column's effect over its range, in ranges of the latent
_SPENT = 6  # degrees of freedom that the level, the errors' size and their tails take up


def with_regression(fit: SingleFit, regression: Regression | None) -> SingleFit:
    return fit.with_spec(replace(instance(fit.recipe.spec, WarpedSpec), regression=regression))


def cross_validated(white: Whitened, spec: WarpedSettings, origins: Origins) -> tuple[Array, Array]:
    """What to add to the backtest's means and variances (origins, steps), so that each forecast uses
    coefficients from outside its own stretch of the series.
    """
    regression = instance(spec.regression, Regression)
    weights = row_weights(white, regression, spec.far_error)
    weighted = white.columns * weights[:, None]
    precision = np.eye(len(regression.mean)) + weighted.T @ white.columns
    slope = weighted.T @ white.errors - regression.mean
    means, variances = np.zeros((2, *origins.weights.shape))
    for fold in np.array_split(
        np.arange(len(origins.rows)), min(_FOLDS, max(len(origins.rows), 1))
    ):
        if not len(fold):
            continue
        rows = slice(origins.rows[fold[0]], origins.rows[fold[-1]] + origins.steps[-1] + 1)
        others = precision - weighted[rows].T @ white.columns[rows]
        lower = linalg.cholesky(others + 1e-12 * np.diag(np.diag(precision)), lower=True)
        change = linalg.cho_solve((lower, True), slope - weighted[rows].T @ white.errors[rows])
        ahead = white.ahead[fold].reshape(-1, len(change))
        means[fold] = (ahead @ change).reshape(len(fold), -1)
        spread = linalg.solve_triangular(lower, ahead.T, lower=True)
        variances[fold] = np.sum(spread**2, axis=0).reshape(len(fold), -1)
    return means, variances


def row_weights(white: Whitened, regression: Regression, limit: float) -> Array:
    """Of each row. An error is an outlier only beyond what the coefficients' variance allows."""
    variance = np.sum((white.columns @ regression.root) ** 2, axis=1)
    errors = white.errors * np.sqrt(white.precisions / (1 + white.precisions * variance))
    return regression.weight * white.precisions * robust_weights(errors, limit)


@saved("fit with a design")
@dataclass(frozen=True)
class RegressedFit(SingleFit):
    @property
    def regression(self) -> Regression:
        return instance(instance(self.recipe.spec, WarpedSpec).regression, Regression)

    @property
    def chosen_until(self) -> float:
        """The rows up to this step set what counts as an outlier, so a new row changes no other's weight."""
        return self.regression.design.steps[1]

    def advance(self, new: Data, past: Past) -> "RegressedFit":
        """As ``rerun`` would leave it, from the new rows alone unless they hold an outlier."""
        old, spec = self.regression, instance(self.recipe.spec, WarpedSpec)
        if old.signs.any() or spec.contradicted(self.recipe.scales, new):
            return self.rerun(past())
        learned = old.mean - old.chosen
        chosen = moved_by(self, old.state, old.column_states, old, -learned)
        before, fit = chosen.regression, chosen._filtered(self.modelled(new), chosen.draws.state)
        model = instance(fit.model, WarpedModel)
        run = model.gains(fit.posterior.point, new, state=before.state)
        white = whiten(model, run, model.design_columns(new), before.column_states)
        if np.any(white.errors**2 * white.precisions > spec.far_error**2):
            return self.rerun(past())
        weighted = white.columns.T * old.weight * white.precisions
        precision = old.precision + weighted @ white.columns
        change = np.linalg.solve(precision, old.precision @ learned + weighted @ white.errors)
        after = replace(before.after(new), precision=precision)
        return moved_by(fit, white.state, white.column_states, after, change)

    def rerun(self, past: Data) -> "RegressedFit":
        return self._learned(past, keep_signs=True)

    def whitened(self, past: Data) -> tuple[SingleFit, Whitened, Regression]:
        """Filtered at the chosen coefficients, with the columns whitened by the same gains."""
        before = replace(self.regression, mean=self.regression.chosen, end=past.start - 1)
        fit = with_regression(self.with_spec(self.recipe.spec.restarting_at(past.shifts)), before)
        fit = fit._filtered(self.modelled(past), None)
        model = instance(fit.model, WarpedModel)
        return (
            fit,
            whiten(model, model.gains(fit.posterior.point, past), model.design_columns(past)),
            before,
        )

    def _learned(self, past: Data, keep_signs: bool) -> "RegressedFit":
        """With the coefficients and the states that the whole ``past`` gives."""
        fit, white, before = self.whitened(past)
        chosen_on = past.start + np.arange(len(past.y)) <= self.chosen_until
        plain = before.weight * (white.columns.T * white.precisions * chosen_on) @ white.columns
        unrobust = replace(before, precision=np.eye(len(plain)) + plain)
        limit = instance(self.recipe.spec, WarpedSpec).far_error
        weighted = white.columns * row_weights(white, unrobust, limit)[:, None]
        precision = np.eye(len(plain)) + weighted.T @ white.columns
        change = np.linalg.solve(precision, weighted.T @ white.errors - before.mean)
        before = before.after(past)
        after = replace(before, mean=before.mean + change, precision=precision)
        after = after.within_signs() if keep_signs else after
        unmoved = replace(before, precision=after.precision)
        return moved_by(fit, white.state, white.column_states, unmoved, after.mean - before.mean)

    @property
    def lists_coefficients(self) -> bool:
        return True

    def open_minded(self, past: Data) -> "RegressedFit":
        """With a vague prior on the user's lines, and on any event that moves with one.

        A forecast gains from shrinking an effect that may not be there. An interval must not: it
        has to cover the effect if it is there.
        """
        old = self.regression
        columns = old.columns(past)[past.recorded]
        lines = np.repeat([block.is_a_line for block in old.design.blocks], old.widths)
        events = np.repeat(
            [block.basis == "event" and block.is_plain for block in old.design.blocks], old.widths
        )
        vague = lines | (events & confounded(columns)[lines].any(axis=0))
        spans = np.ptp(columns, axis=0) / old.scales
        widest = _VAGUE * self.recipe.scales.latent.span / 2 / np.where(spans > 0, spans, np.inf)
        scales = np.where(vague, np.maximum(widest, old.scales), old.scales)
        # The errors' variance is estimated too, which a Student's t would allow for.
        rows = np.count_nonzero(~np.isnan(past.y))
        weight = old.weight * max(1 - (vague.sum() + _SPENT) / rows, 0.1)
        wide = replace(old, scales=scales, chosen=old.mean * old.scales / scales, weight=weight)
        return instance(with_regression(self, wide), RegressedFit)._learned(past, keep_signs=False)


def confounded(columns: Array) -> Array:
    """Which pairs of the ``columns`` (n, k) move together, both in the long run and from row to row."""
    together = ~np.eye(columns.shape[1], dtype=bool)
    for values in (columns - columns.mean(axis=0), np.diff(columns, axis=0)):
        values = values / (np.abs(values).max(axis=0, initial=0) + 1e-300)
        values = values / (np.linalg.norm(values, axis=0) + 1e-300)
        together &= np.abs(values.T @ values) > _CONFOUNDED
    return together


def moved_by(
    fit: SingleFit, state: Array, column_states: Array, regression: Regression, change: Array
) -> RegressedFit:
    """With this ``change`` to the coefficients, and each state where they put it."""
    moved = np.vstack([state, fit.draws.state])
    moved[:, mean_places(instance(fit.model, WarpedModel))] -= change @ column_states
    after = replace(
        regression, mean=regression.mean + change, state=moved[0], column_states=column_states
    )
    fit = replace(fit, draws=fit.draws._replace(state=moved[1:]))
    return instance(with_regression(fit, after), RegressedFit)
