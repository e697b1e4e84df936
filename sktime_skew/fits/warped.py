"""The fit of a warped DLM: its model, its state, and the step between states.

The model is the filter's matrices and priors, the learned shape of its errors, and any regression.
The state has each draw's filter, the regression's coefficients, and the recent rows that a
correction reads. The filters run at the chosen coefficients. A forecast moves them to the learned ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.single import Recipe, SingleFit, estimate
from sktime_skew.inference.posterior import Options
from sktime_skew.kernels.warped import MEAN
from sktime_skew.laws.base import Law
from sktime_skew.models.base import Data, Draws, Naming, Part, RowLaws
from sktime_skew.models.design.description import describe
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.design.usual_rows import lasting_columns, occurrence_rows, rows_around
from sktime_skew.models.warped.coefficients import Coefficients
from sktime_skew.models.warped.correction import RecentRows
from sktime_skew.models.warped.filter import Inputs
from sktime_skew.models.warped.model import Beyond, WarpedModel
from sktime_skew.models.warped.priors import WarpedScales
from sktime_skew.models.warped.slopes import Slopes
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.models.warped.whitening import unexplained
from sktime_skew.records import record, saved


@record("warped recipe")
class WarpedRecipe(Recipe):
    spec: WarpedSpec
    scales: WarpedScales

    @cached_property
    def model(self) -> WarpedModel:
        return self.spec.build(self.scales)


@saved("warped fit")
@dataclass(frozen=True)
class WarpedFit(SingleFit):
    """A warped DLM, with or without a design. Data for one with a design carry its columns."""

    recipe: WarpedRecipe
    regression: Regression | None = None
    coefficients: Coefficients | None = None
    recent: RecentRows | None = None
    converted: bool = False  # whether its state came from the file of an earlier release

    @classmethod
    def estimated(
        cls, spec: WarpedSpec, options: Options, data: Data, last: "WarpedFit | None" = None
    ) -> "WarpedFit":
        """Return the fit to ``data``, less any effect that they carry. It has no state yet."""
        recipe = WarpedRecipe.read(spec, data)
        return cls(recipe, *estimate(recipe.model, options, data, last))

    @property
    def model(self) -> WarpedModel:
        return self.recipe.model

    def moved_to(self, spec: WarpedSpec, data: Data) -> "WarpedFit":
        """Return a fit under another warp, with each draw where it stood among its priors."""
        recipe = WarpedRecipe.read(spec, data)
        old, new = self.model.space, recipe.model.space
        moved = self.with_parameters(lambda theta: new.from_open(old.to_open(theta)))
        return replace(moved, recipe=recipe, regression=None)

    # The step.

    @property
    def derivable(self) -> bool:
        return not self.converted

    def _unfiltered(self) -> Self:
        draws = self.draws._replace(state=None)
        return replace(self, draws=draws, coefficients=None, recent=None, converted=False)

    def stored(self) -> Self:
        return replace(self, recent=None) if self.converted else self._unfiltered()

    def filtered(self, past: Data) -> Self:
        if not self.converted:
            return super().filtered(past)
        derived = self.rerun(past)
        assert self.coefficients is not None and derived.coefficients is not None
        coefficients = replace(self.coefficients, transition=derived.coefficients.transition)
        return replace(self, coefficients=coefficients, recent=derived.recent)

    def at_chosen(self, data: Data) -> Data:
        """Return the data as the filters see them: with the design's effect at the chosen coefficients."""
        if self.regression is None:
            return data
        return self.regression.with_effect(
            data, self.regression.columns(data) @ self.regression.chosen
        )

    def _advanced(self, new: Data, record: bool) -> tuple[Self, Data, Array, Array | None]:
        """Return the later fit, the rows as the filters saw them, their record, and the columns' x."""
        model, regression, rows = self.model, self.regression, self.recipe.spec.check(new)
        coefficients = recent = x = None
        if regression is not None:
            columns = regression.columns(rows)
            rows = regression.with_effect(rows, columns @ regression.chosen)
        inputs = model.inputs(rows)
        run = model.run(inputs, self.draws.theta, self.draws.state, record=record)
        if regression is not None:
            before = self.coefficients or Coefficients.prior(regression)
            coefficients, x = before.after(model, self.posterior.point, inputs, columns)
        if (correction := model.read.correction) is not None:
            table = model.spec.recent_table(model.read, rows)
            recent = correction.remembered(self.recent, table, model.spec.seasonality.steps(rows))
        later = replace(
            self, draws=self._with_state(run.state), coefficients=coefficients, recent=recent
        )
        return later, rows, run.record, x

    def advance(self, new: Data) -> Self:
        return self._advanced(new, record=False)[0]

    def step(self, new: Data) -> tuple[Self, Law]:
        later, rows, record, x = self._advanced(new, record=True)
        beyond = Beyond(observed=True)
        if (learned := self.coefficients) is not None and x is not None:
            regression, (mean, root) = learned.regression, learned.law
            record[..., MEAN] += x @ (mean - regression.chosen)
            errors = np.column_stack([x @ root, regression.extrapolation_sd(mean, rows.X)])
            beyond = beyond._replace(errors=errors)
        return later, self.model.law_of_record(
            record, self.draws, rows, np.arange(len(new.y)), beyond
        )

    def rerun(self, past: Data) -> Self:
        return self._unfiltered().advance(past)

    # Forecasts.

    @property
    def latest(self) -> Draws:
        if (learned := self.coefficients) is None:
            return self.draws
        state = self.draws.state.copy()
        change = learned.law.mean - learned.regression.chosen
        state[:, self.model.mean_places] -= change @ learned.column_states
        return self.draws._replace(state=state)

    def modelled(self, data: Data) -> Data:
        """Return the data, checked, with the design's effect at the coefficients learned so far."""
        data = self.recipe.spec.check(data)
        if (learned := self.coefficients) is None:
            return self.at_chosen(data)
        return learned.regression.with_effect(
            data, learned.regression.columns(data) @ learned.law.mean
        )

    def _ahead(self, rows: Data) -> tuple[Draws, Data, Inputs, Beyond]:
        """Return what the model needs to go on from the state, over these ``rows``."""
        rows, learned = self.modelled(rows), self.coefficients
        inputs = self.model.inputs(rows)
        if learned is None or learned.transition is None or learned.column_states is None:
            return self.draws, rows, inputs, Beyond(self.recent)
        regression, (mean, root) = learned.regression, learned.law
        # The level has taken up part of each column, so only the rest of the column counts.
        columns = regression.columns(rows)
        columns = unexplained(
            self.model, inputs, learned.transition, columns, learned.column_states
        )
        errors = np.column_stack([columns @ root, regression.extrapolation_sd(mean, rows.X)])
        unforeseen = regression.unforeseen_variance(mean, len(rows.y))
        return self.latest, rows, inputs, Beyond(self.recent, errors, unforeseen)

    def forecast(self, future: Data, rows: Array) -> Law:
        draws, future, inputs, beyond = self._ahead(future)
        return self.model.law_after(draws, future, inputs, rows, beyond)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        return self.model.paths_after(*self._ahead(future), count, rng)

    # What results ask of it.

    def parts(self) -> list[Part]:
        design = [] if self.regression is None else self.regression.parts()
        design += [] if self.model.read.correction is None else [Part("correction")]
        return self.model.parts() + list(dict.fromkeys(design))

    def part_laws(self, past: Data, future: Data, naming: Naming) -> dict[str, RowLaws]:
        past, future, added = self.modelled(past), self.modelled(future), {}
        if (learned := self.coefficients) is not None:
            columns, (mean, root) = learned.regression.columns(past.then(future)), learned.law
            names = np.array([naming(part) for part in learned.regression.parts()])
            for name in dict.fromkeys(names.tolist()):
                some = names == name
                variance = np.sum((columns[:, some] @ root[some]) ** 2, axis=1)
                added[name] = np.column_stack([columns[:, some] @ mean[some], variance])
        return self.model.part_laws(self.draws, past, future, naming, added, self.recent)

    def _effects(self, columns: Array, count: int, rng: np.random.Generator) -> Array:
        """Return draws (count, rows, 1) of the design's effect at these ``columns``."""
        assert self.coefficients is not None
        draws = self.coefficients.regression.draws(self.coefficients.unsigned, count, rng)
        return (draws @ columns.T)[..., None]

    def signals(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        signals = super().signals(past, X, count, rng)
        if self.regression is None:
            return signals
        columns = lasting_columns(self.regression, past, self.model.spec.holiday_columns, X)
        return signals + self._effects(columns, count, rng)

    def planned_signals(
        self, past: Data, plans: list[Data], count: int, rng: np.random.Generator
    ) -> Array:
        if self.regression is None:
            return super().planned_signals(past, plans, count, rng)
        level = super().signals(past, plans[0].X[:1], count, rng)
        return level + self._effects(
            np.vstack(list(map(self.regression.columns, plans))), count, rng
        )

    def with_diffuse_prior(self, past: Data) -> Self:
        if (learned := self.coefficients) is None:
            return self
        span = self.recipe.scales.latent.span
        wide = learned.regression.with_diffuse_prior(learned.law.mean, past, span)
        return replace(self, regression=wide).rerun(past)

    def event_signals(self, past: Data) -> list[tuple[Array, int]] | None:
        if (learned := self.coefficients) is None:
            return None
        steps = self.model.spec.seasonality.each_day
        rows = occurrence_rows(learned.regression, past, self.model.spec.holiday_columns)
        return [(each @ learned.law.mean, steps) for each in rows]

    def around_event(self, past: Data, event: int, days: Array) -> Self:
        if self.regression is None:
            return self
        rows = rows_around(self.regression, past, self.model.spec.holiday_columns, event, days)
        return replace(
            self,
            regression=replace(self.regression, stand_ins=dict(enumerate(rows, past.X.shape[1]))),
        )

    def slopes(self, past: Data) -> Slopes | None:
        if (learned := self.coefficients) is None:
            return None
        return Slopes.of(self.model, self.posterior.point, learned, self.at_chosen(past))

    def notes(self, past: Data) -> list[str]:
        notes, components = super().notes(past), self.recipe.spec.components
        if self.regression is None:
            return notes
        return notes + describe(self.regression, components.regressors, len(components.kinds))
