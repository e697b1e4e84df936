"""The state of a design's coefficients, and the one recursion by which they are learned.

The filter runs on the latent less the design's effect at the chosen coefficients, b₀. Its gains
turn the latent into innovations e, and the design's columns into innovations x. Each row then adds
to the normal equations of a ridge regression:

    Λ += w x xᵀ        s += w x e        b = b₀ + Λ⁻¹ s

They start from the standard normal prior, at Λ = I and s = −b₀. A row's weight w is its precision,
cut down if it is an outlier. That is judged against the model alone, so no later row changes it.
"""

from functools import cached_property

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.design.regression import Normal, Regression, inverse_root
from sktime_skew.models.warped.filter import Inputs, WarpedFilter
from sktime_skew.models.warped.whitening import Whitened, whiten
from sktime_skew.records import record


def robust_weights(errors: Array, limit: float) -> Array:
    """Return weights under which no standardised error counts for more than the ``limit``."""
    return limit**2 / np.maximum(errors**2, limit**2)


def row_weights(white: Whitened, regression: Regression, limit: float) -> Array:
    """Return each row's w. An error is an outlier only beyond what the coefficients' variance allows."""
    errors = white.errors * np.sqrt(white.precisions)
    if len(far := np.flatnonzero(np.abs(errors) > limit)):
        variance = np.sum((white.columns[far] @ inverse_root(regression.precision)) ** 2, axis=1)
        errors[far] /= np.sqrt(1 + white.precisions[far] * variance)
    return regression.weight * white.precisions * robust_weights(errors, limit)


@record("coefficients")
class Coefficients:
    """What the rows so far say of the coefficients of a ``regression``."""

    regression: Regression
    precision: Array  # Λ
    score: Array  # s
    # These three are None before the first row.
    filter_state: Array | None = None  # (1, size) at the point estimate, whose gains whiten
    transition: Array | None = None  # that filter's G
    column_states: Array | None = None  # (k, means) its means for each column
    signed: bool = False  # whether the user's signs are in Λ and s already

    @classmethod
    def prior(cls, regression: Regression) -> "Coefficients":
        """Return the state before the first row."""
        return cls(
            regression=regression,
            precision=np.eye(len(regression.chosen)),
            score=-regression.chosen,
        )

    def after(
        self, model: WarpedFilter, point: Array, inputs: Inputs, columns: Array
    ) -> tuple["Coefficients", Array]:
        """Return the state after the rows of these ``inputs``, and the innovations of their ``columns``."""
        regression = self.regression
        run = model.run(inputs, point[None], self.filter_state, gains=True)
        white = whiten(model, inputs, run, columns, self.column_states)
        weights = row_weights(white, regression, model.spec.far_error)
        x = white.columns * np.sqrt(weights)[:, None]
        later = Coefficients(
            regression=regression,
            precision=self.precision + x.T @ x,
            score=self.score + (weights * white.errors) @ white.columns,
            filter_state=run.state,
            transition=run.transition,
            column_states=white.column_states,
        )
        return later, white.columns

    @cached_property
    def unsigned(self) -> Normal:
        """Their posterior, before any signs."""
        root = inverse_root(self.precision)
        return Normal(self.regression.chosen + root @ (self.score @ root), root)

    @cached_property
    def law(self) -> Normal:
        """Their posterior as a forecast uses it, with the signs that the user gave."""
        if self.signed:
            return self.unsigned
        return self.regression.within_signs(self.unsigned, self.precision)
