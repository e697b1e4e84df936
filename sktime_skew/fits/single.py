"""A fitted model of one series: a weighted set of parameter draws, each with its filter state."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.stages import Single, Stage
from sktime_skew.inference import importance, laplace, mcmc, mle
from sktime_skew.inference.posterior import LONG_SERIES, Options, Posterior, thin
from sktime_skew.inference.progress import counting
from sktime_skew.laws.base import Law
from sktime_skew.laws.transformed import Transform, Transformed
from sktime_skew.models.base import (
    Data,
    Draws,
    Model,
    ModelSpec,
    Naming,
    Part,
    RowLaws,
)
from sktime_skew.models.warped.slopes import Slopes
from sktime_skew.records import frozen, record, saved

METHODS = {
    "importance": importance.estimate,
    "mle": mle.estimate,
    "mcmc": mcmc.estimate,
    "laplace": laplace.estimate,
}
_FEW_VALUES = 7  # for each parameter
_CARRIED, _CARRIED_IF_LONG, _MOST_CARRIED = (
    64,
    16,
    1024,
)  # draws; a long series' posterior is narrow


@record("recipe")
class Recipe:
    """A model that no row changes: what the user chose, and the scales that were read at fit."""

    spec: ModelSpec
    scales: Any

    @classmethod
    def read(cls, spec: ModelSpec, data: Data) -> Self:
        spec = spec.with_shift_state() if data.shifts else spec
        return cls(spec=spec, scales=spec.calibrate(data))

    @cached_property
    def model(self) -> Model:
        """Its matrices and priors, which are built once."""
        return self.spec.build(self.scales)

    def __getstate__(self) -> dict[str, Any]:
        return {"spec": self.spec, "scales": self.scales}


def _carried(
    model: Model, posterior: Posterior, options: Options, rows: int
) -> tuple[Array, Array]:
    """The few draws that forecasts average over, and their weights."""
    if not model.space.size or options.inference == "mle" or not model.averages_draws:
        return posterior.point[None], np.ones(1)
    if options.inference == "laplace":
        theta = laplace.carried(
            model.space, posterior, min(options.n_draws or laplace.DRAWS, _MOST_CARRIED)
        )
        return theta, np.full(len(theta), 1 / len(theta))
    usual = _CARRIED_IF_LONG if rows > LONG_SERIES else round(_CARRIED * options.effort)
    count = min(options.n_draws or usual, _MOST_CARRIED)
    chosen, weights = thin(model.space.to_open(posterior.draws), posterior.weights, count)
    return posterior.draws[chosen], weights


def estimate(
    model: Model, options: Options, data: Data, last: Fit | None
) -> tuple[Options, Posterior, Draws, str]:
    """Return the options as they were used, the posterior, its draws with no state, and any warning."""
    space, warm = model.space, None
    if isinstance(last, SingleFit) and last.model.space.names == space.names:
        warm = last.posterior.point
        if options.inference == "laplace":  # it has one start, so keep that in step with the scales
            warm = space.from_open(last.model.space.to_open(warm))
    short = space.size > 1 and np.sum(~np.isnan(data.y)) <= _FEW_VALUES * space.size
    if short and options.inference == "importance" and options.n_draws is None:
        options = options._replace(n_draws=_MOST_CARRIED)  # a few far draws make a forecast's tails
    if not model.estimates_dynamics:  # else only the estimate can show that it cannot fit
        model.require_room(space.typical, data)
    if space.size == 0:
        posterior = Posterior(np.zeros(0), np.zeros((1, 0)), np.ones(1))
    else:
        with counting(options.progress and options.inference != "mcmc"):  # chains have a bar
            posterior = METHODS[options.inference](model, data, options, warm)
    model.require_room(posterior.point, data)
    posterior = posterior._replace(
        problem=model.problem(posterior.point, data) or posterior.problem
    )
    draws = Draws(*_carried(model, posterior, options, len(data.y)), None)
    return options, posterior, draws, model.warning(posterior.point, data)


@frozen
class SingleSpec(FitSpec):
    """One model, and how to estimate it."""

    model: ModelSpec
    options: Options

    def fit(self, data: Data, last: Fit | None = None) -> "SingleFit":
        checked = self.model.check(data)
        if self.model.transform is not None:
            self.model.transform.check_precision(data.y)
        recipe = Recipe.read(self.model, checked)
        return SingleFit(recipe, *estimate(recipe.model, self.options, checked, last)).rerun(data)


@saved("single fit")
@dataclass(frozen=True)
class SingleFit(Fit):
    """One model, and a few draws of its parameters. Each draw holds its filter's state."""

    recipe: Recipe
    options: Options
    posterior: Posterior
    draws: Draws
    warning: str = ""

    @property
    def model(self) -> Model:
        return self.recipe.model

    @property
    def transform(self) -> Transform | None:
        return self.recipe.spec.transform

    def modelled(self, data: Data) -> Data:
        """Return the data, checked, on the scale that the model sees."""
        return self.recipe.spec.check(data)

    def restored(self, law: Law) -> Law:
        """Return a law on the model's scale as a law of y."""
        return law if self.transform is None else Transformed(law, self.transform)

    def with_parameters(self, change: Callable[[Array], Array]) -> Self:
        """Return the fit with this ``change`` to each draw of its parameters. It has no state then."""
        point, draws, theta = map(change, (*self.posterior[:2], self.draws.theta))
        posterior = self.posterior._replace(point=point, draws=draws)
        return replace(
            self.stored(), posterior=posterior, draws=Draws(theta, self.draws.weights, None)
        )

    # The step.

    def _with_state(self, state: Any) -> Draws:
        if isinstance(state, np.ndarray) and not np.isfinite(state).all():
            raise ValueError("The filter overflowed. Rescale y, or check an explosive transition.")
        return self.draws._replace(state=state)

    def advance(self, new: Data) -> Self:
        state = self.model.filter(self.draws.theta, self.modelled(new), self.draws.state)
        return replace(self, draws=self._with_state(state))

    def rerun(self, past: Data) -> Self:
        return replace(self, draws=self.draws._replace(state=None)).advance(past)

    def filtered(self, past: Data) -> Self:
        return self.rerun(past) if self.draws.state is None else self

    # Forecasts.

    @property
    def latest(self) -> Draws:
        """The draws, each with the state from which it forecasts."""
        return self.draws

    def step(self, new: Data) -> tuple[Self, Law]:
        later = self.advance(new)
        return later, self.restored(self.model.next_steps(self.draws, self.modelled(new)))

    def one_step(self, past: Data, rows: Array) -> Law:
        needed = self.modelled(past.rows(0, rows.max() + 1))
        return self.restored(self.model.one_step(self.draws, needed, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        return self.restored(self.model.forecast(self.draws, future, rows))

    def total(self, future: Data, rows: Array) -> Law | None:
        return self.model.total(self.draws, future, rows) if self.transform is None else None

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        paths = self.model.sample_paths(self.draws, future, count, rng)
        if self.transform is None:
            return paths
        return self.transform.inverse(self._finite(paths, future))

    def _finite(self, paths: Array, future: Data) -> Array:
        """Under a negative power, each step's law is given a finite outcome: map the draws onto it."""
        if self.transform is None or self.transform.power >= 0:
            return paths
        law = self.model.forecast(self.draws, future, np.arange(len(future.y)))
        cells = paths.reshape(len(paths), -1).T
        finite = law.cdf(np.full((law.size, 1), -1 / self.transform.power))
        return law.ppf(np.clip(law.cdf(cells), 1e-12, 1 - 1e-9) * finite).T.reshape(paths.shape)

    # What results ask of it.

    def stages(self, past: Data, future: Data | None = None) -> list[Stage]:
        return [Stage([Single(self, past, past.rows(len(past.y)) if future is None else future)])]

    def log_likelihood(self, past: Data) -> float:
        """Return the log-likelihood at the point estimate, on the scale of y."""
        value = self.model.log_likelihood(self.posterior.point, self.modelled(past))
        if self.transform is None:
            return value
        return value + float(self.transform.log_jacobian(past.y[~np.isnan(past.y)]).sum())

    def parts(self) -> list[Part]:
        """Return the terms of its signal."""
        return self.model.parts()

    def part_laws(self, past: Data, future: Data, naming: Naming) -> dict[str, RowLaws]:
        """Return the laws of the parts of the signal, given all the past. Rows count on into the future."""
        return self.model.part_laws(self.draws, self.modelled(past), future, naming)

    def signal_laws(self, past: Data, future: Data | None) -> RowLaws:
        """Return the laws of the signal in the ``future``; with none, one step ahead in the past."""
        if future is None:
            return self.model.next_signals(self.draws, self.modelled(past))
        whole = self.part_laws(past, future, lambda part: "")[""]
        return lambda rows: whole(len(past.y) + rows)

    def signals(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Return joint draws (count, rows of X, r) of the latest signal, if each row of X held for good."""
        return self.model.signals(self.latest, past, X, count, rng)

    def planned_signals(
        self, past: Data, plans: list[Data], count: int, rng: np.random.Generator
    ) -> Array:
        """Return ``signals`` for the rows of each future in turn, with any delays of their effects."""
        return self.signals(past, np.vstack([plan.X for plan in plans]), count, rng)

    def with_diffuse_prior(self, past: Data) -> Self:
        """Return the fit with no shrinkage of the user's regressors."""
        return self

    def event_signals(self, past: Data) -> list[tuple[Array, int]] | None:
        """Return what a design adds to the signal round each event, and how many steps each value lasts."""
        return None

    def around_event(self, past: Data, event: int, days: Array) -> Self:
        """Return a fit whose ``signals`` take a further column of X for each of some days round an event."""
        return self

    def slopes(self, past: Data) -> Slopes | None:
        """Return the coefficients of the regressors, if they are not among the model's states."""
        return None

    def notes(self, past: Data) -> list[str]:
        """Return what a reader of the summary should know."""
        return self.model.notes(self.posterior.point, self.modelled(past))

    def problems(self) -> list[str]:
        return [self.posterior.problem] if self.posterior.problem else []

    def forecast_warnings(self) -> list[str]:
        return [self.warning] if self.warning else []
