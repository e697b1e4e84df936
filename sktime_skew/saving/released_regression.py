"""A fit with a design in format 3. It did not keep the chosen coefficients, so it learns row by row."""

from dataclasses import dataclass, replace

import numpy as np

from sktime_skew.checks import instance
from sktime_skew.fits.base import Past
from sktime_skew.fits.regressed import RegressedFit, moved_by, row_weights
from sktime_skew.models.base import Data
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.whitening import whiten
from sktime_skew.records import saved


@saved("regressed fit")
@dataclass(frozen=True)
class ReleasedRegressedFit(RegressedFit):
    def advance(self, new: Data, past: Past) -> RegressedFit:  # type: ignore[override]
        if self.recipe.spec.contradicted(self.recipe.scales, new):
            return self.rerun(past())
        before, fit = self.regression, self._filtered(self.modelled(new), self.draws.state)
        model = instance(fit.model, WarpedModel)
        run = model.gains(fit.posterior.point, new, state=before.state)
        white = whiten(model, run, before.columns(new), before.column_states)
        weighted = white.columns * row_weights(white, before, model.spec.far_error)[:, None]
        precision = before.precision + weighted.T @ white.columns
        change = np.linalg.solve(precision, weighted.T @ white.errors)
        return moved_by(
            fit,
            white.state,
            white.column_states,
            replace(before.after(new), precision=precision),
            change,
        )

    @property
    def lists_coefficients(self) -> bool:
        return False  # its states stay as they were

    @property
    def chosen_until(self) -> float:
        return np.inf  # the format did not keep it
