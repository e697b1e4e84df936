"""A fitted model of one series: a weighted set of parameter draws, each with its filter state."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit, FitSpec, Past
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
)
from sktime_skew.records import frozen, record, saved

METHODS = {
    "importance": importance.estimate,
    "mle": mle.estimate,
    "mcmc": mcmc.estimate,
    "laplace": laplace.estimate,
}
_FEW_VALUES = 7  # for each parameter


@record("recipe")
class Recipe:
    """What it takes to build a model again."""

    spec: ModelSpec
    scales: Any

    @classmethod
    def read(cls, spec: ModelSpec, data: Data) -> "Recipe":
        spec = spec.restarting_at(data.shifts)
        return cls(spec=spec, scales=spec.calibrate(data))


# A built model outweighs its fit's own numbers, so only the last few stay in memory.
@lru_cache(maxsize=16)
def build(recipe: Recipe) -> Model:
    return recipe.spec.build(recipe.scales)


def _carried(
    model: Model, posterior: Posterior, options: Options, rows: int
) -> tuple[Array, Array]:
    """The few draws that forecasts average over, and their weights."""
    if not model.space.size or options.inference == "mle" or not model.averages_draws:
        return posterior.point[None], np.ones(1)
    if options.inference == "laplace":
        theta = laplace.carried(model.space, posterior, min(options.n_draws or laplace.DRAWS, 1024))
        return theta, np.full(len(theta), 1 / len(theta))
    count = min(options.n_draws or (16 if rows > LONG_SERIES else round(64 * options.effort)), 1024)
    chosen, weights = thin(model.space.to_open(posterior.draws), posterior.weights, count)
    return posterior.draws[chosen], weights


@frozen
class SingleSpec(FitSpec):
    """One model, and how to estimate it."""

    model: ModelSpec
    options: Options

    def fit(self, data: Data, last: Fit | None = None) -> "SingleFit":
        given, data, options = data, self.model.check(data), self.options
        if self.model.transform is not None:
            self.model.transform.check_precision(given.y)
        recipe = Recipe.read(self.model, data)
        model = build(recipe)
        space, warm = model.space, None
        if isinstance(last, SingleFit) and last.model.space.names == space.names:
            warm = last.posterior.point
            if (
                options.inference == "laplace"
            ):  # it has one start, so keep that in step with the scales
                warm = space.from_open(last.model.space.to_open(warm))
        short = space.size > 1 and np.sum(~np.isnan(given.y)) <= _FEW_VALUES * space.size
        if short and options.inference == "importance" and options.n_draws is None:
            options = options._replace(n_draws=1024)  # a few far draws then make a forecast's tails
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
        theta, weights = _carried(model, posterior, options, len(data.y))
        warning = model.warning(posterior.point, data)
        unfiltered = SingleFit(recipe, options, posterior, Draws(theta, weights, None), warning)
        return unfiltered._filtered(data, None)


@saved("single fit")
@dataclass(frozen=True)
class SingleFit(Fit):
    recipe: Recipe
    options: Options
    posterior: Posterior
    draws: Draws
    warning: str = ""

    @property
    def model(self) -> Model:
        return build(self.recipe)

    @property
    def transform(self) -> Transform | None:
        return self.recipe.spec.transform

    def modelled(self, data: Data) -> Data:
        """The data, checked, on the scale that the model sees."""
        return self.recipe.spec.check(data)

    def restored(self, law: Law) -> Law:
        return law if self.transform is None else Transformed(law, self.transform)

    def moved_to(self, spec: ModelSpec, data: Data) -> "SingleFit":
        """A model like this one on other scales, with each draw where it stood among its priors."""
        recipe = Recipe.read(spec, spec.check(data))
        old, new = self.model.space, build(recipe).space
        point, draws, theta = (
            new.from_open(old.to_open(values)) for values in (*self.posterior[:2], self.draws.theta)
        )
        posterior = self.posterior._replace(point=point, draws=draws)
        return SingleFit(
            recipe, self.options, posterior, self.draws._replace(theta=theta, state=None)
        )

    def with_spec(self, spec: ModelSpec) -> Self:
        if spec is self.recipe.spec:
            return self
        return replace(self, recipe=replace(self.recipe, spec=spec))

    def with_scales(self, scales: Any) -> "SingleFit":
        return replace(self, recipe=replace(self.recipe, scales=scales))

    def _filtered(self, data: Data, state: Array | None) -> "SingleFit":
        scales = self.recipe.spec.following(self.recipe.scales, data, state is None)
        if scales is not self.recipe.scales:
            return self.with_scales(scales)._filtered(data, state)
        state = self.model.filter(self.draws.theta, data, state)
        if isinstance(state, np.ndarray) and not np.isfinite(state).all():
            raise ValueError("The filter overflowed. Rescale y, or check an explosive transition.")
        return replace(self, draws=self.draws._replace(state=state))

    def advance(self, new: Data, past: Past) -> "SingleFit":
        if self.recipe.spec.contradicted(self.recipe.scales, new):
            return self.rerun(past())
        return self._filtered(self.modelled(new), self.draws.state)

    def rerun(self, past: Data) -> "SingleFit":
        spec = self.recipe.spec.restarting_at(past.shifts)
        return self.with_spec(spec)._filtered(self.modelled(past), None)

    def one_step(self, past: Data, rows: Array) -> Law:
        needed = self.modelled(past.rows(0, rows.max() + 1))
        return self.restored(self.model.one_step(self.draws, needed, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        return self.restored(self.model.forecast(self.draws, future, rows))

    def log_likelihood(self, past: Data) -> float:
        """At the point estimate, on the scale of y."""
        value = self.model.log_likelihood(self.posterior.point, self.modelled(past))
        if self.transform is None:
            return value
        return value + float(self.transform.log_jacobian(past.y[~np.isnan(past.y)]).sum())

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

    def problems(self) -> list[str]:
        return [self.posterior.problem] if self.posterior.problem else []

    def forecast_warnings(self) -> list[str]:
        return [self.warning] if self.warning else []
