"""A fitted model of one series: a weighted set of parameter draws, each with its filter state."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.fits.base import DetailedFit, Fit, FitSpec, Report
from sktime_skew.fits.response import TREND, Sources, shared_out, through
from sktime_skew.inference import importance, laplace, mcmc, mle
from sktime_skew.inference.diagnostics import bulk_ess, r_hat, weighted_quantiles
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
    over_rows,
    pick,
)
from sktime_skew.models.episodes import Episode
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
    count = min(options.n_draws or (16 if rows > LONG_SERIES else 64), 1024)
    chosen, weights = thin(model.space.to_open(posterior.draws), posterior.weights, count)
    return posterior.draws[chosen], weights


def row_quantiles(laws: RowLaws, past: Data, levels: Array) -> Array:
    """As (n, cells of a row, levels)."""
    values = over_rows(laws, np.arange(len(past.y)), methodcaller("quantiles", levels))
    return values.reshape(len(past.y), -1, len(levels))


@frozen
class SingleSpec(FitSpec):
    """One model, and how to estimate it."""

    model: ModelSpec
    options: Options

    def fit(self, data: Data, last: Fit | None = None) -> "SingleFit":
        given, data, options = data, self.model.check(data), self.options
        if self.model.transform is not None:
            self.model.transform.check_precision(given.y)
        recipe = Recipe(spec=self.model, scales=self.model.calibrate(data))
        model = build(recipe)
        space, warm = model.space, None
        if isinstance(last, SingleFit) and last.model.space.names == space.names:
            warm = last.posterior.point
            if (
                options.inference == "laplace"
            ):  # it has one start, so keep that in step with the scales
                warm = space.from_open(last.model.space.to_open(warm))
        short = space.size > 1 and np.sum(~np.isnan(data.y)) <= _FEW_VALUES * space.size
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
class SingleFit(DetailedFit):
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

    def _restored(self, law: Law) -> Law:
        return law if self.transform is None else Transformed(law, self.transform)

    def moved_to(self, spec: ModelSpec, data: Data) -> "SingleFit":
        """A model like this one on other scales, with each draw where it stood among its priors."""
        recipe = Recipe(spec=spec, scales=spec.calibrate(data := spec.check(data)))
        old, new = self.model.space, build(recipe).space
        point, draws, theta = (
            new.from_open(old.to_open(values)) for values in (*self.posterior[:2], self.draws.theta)
        )
        posterior = self.posterior._replace(point=point, draws=draws)
        return SingleFit(
            recipe, self.options, posterior, self.draws._replace(theta=theta, state=None)
        )

    def with_scales(self, scales: Any) -> "SingleFit":
        return replace(self, recipe=replace(self.recipe, scales=scales))

    def _filtered(self, data: Data, state: Array | None) -> "SingleFit":
        scales = self.recipe.spec.widen(self.recipe.scales, data)
        if scales is not self.recipe.scales:
            return self.with_scales(scales)._filtered(data, state)
        state = self.model.filter(self.draws.theta, data, state)
        if isinstance(state, np.ndarray) and not np.isfinite(state).all():
            raise ValueError("The filter overflowed. Rescale y, or check an explosive transition.")
        return replace(self, draws=self.draws._replace(state=state))

    def advance(self, new: Data) -> "SingleFit":
        return self._filtered(self.modelled(new), self.draws.state)

    def rerun(self, past: Data) -> "SingleFit":
        return self._filtered(self.modelled(past), None)

    def one_step(self, past: Data, rows: Array) -> Law:
        needed = self.modelled(past.rows(0, rows.max() + 1))
        return self._restored(self.model.one_step(self.draws, needed, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        return self._restored(self.model.forecast(self.draws, future, rows))

    def log_jacobian(self, past: Data) -> float:
        if self.transform is None:
            return 0.0
        return float(self.transform.log_jacobian(past.y[~np.isnan(past.y)]).sum())

    def log_likelihood(self, past: Data) -> float:
        value = self.model.log_likelihood(self.posterior.point, self.modelled(past))
        return value + self.log_jacobian(past)

    def parameter_count(self) -> int:
        return self.model.space.size

    def state_count(self) -> int:
        return len(self.model.state_names)

    def states(self, past: Data, kind: str) -> tuple[list[str], Array, Array]:
        return self.model.state_names, *self.model.states(self.draws, self.modelled(past), kind)

    def sample_states(self, past: Data, count: int, rng: np.random.Generator) -> Array:
        return self.model.sample_states(self.draws, self.modelled(past), count, rng)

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

    def components(
        self, past: Data, future: Data, rows: Array, levels: Array, sources: Sources | None = None
    ) -> dict[str, Array]:
        if not self.parts():
            raise ValueError("The model has no components: it is noise alone.")
        laws = self._part_laws(
            past, future, attrgetter("component") if sources is None else sources.name
        )
        tables = {
            name: over_rows(each, rows, methodcaller("describe", levels))
            for name, each in laws.items()
        }
        if sources is not None and TREND in tables:
            for name, usual in self._usual_effects(past, laws, sources).items():
                shift = np.tile(usual, len(rows))[:, None]
                tables[name], tables[TREND] = tables[name] - shift, tables[TREND] + shift
        return tables

    def _usual_effects(
        self, past: Data, laws: dict[str, RowLaws], sources: Sources
    ) -> dict[str, Array]:
        """The average (r,) of each regressor that counts from its average. It belongs to the trend."""
        seen = np.flatnonzero(~np.isnan(past.y).all(axis=1))
        return {
            name: over_rows(laws[name], seen, methodcaller("mean"))
            .reshape(len(seen), -1)
            .mean(axis=0)
            for name in sorted(sources.centred & laws.keys())
        }

    def parts(self) -> list[Part]:
        return self.model.parts()

    def _part_laws(self, past: Data, future: Data, naming: Naming) -> dict[str, RowLaws]:
        return self.model.part_laws(self.draws, self.modelled(past), future, naming)

    def _signal_laws(self, past: Data, future: Data) -> RowLaws:
        return self._part_laws(past, future, lambda part: "")[""]

    def state_laws(self, past: Data, kind: str) -> RowLaws:
        return self.model.state_laws(self.draws, self.modelled(past), kind)

    def state_quantiles(self, past: Data, kind: str, levels: Array) -> tuple[list[str], Array]:
        return self.model.state_names, row_quantiles(self.state_laws(past, kind), past, levels)

    def _mean_at(self, data: Data, rows: Array, variance: Array, signal: Array) -> Array:
        return self._restored(self.model.law_at(self.draws, data, rows, signal, variance)).point()

    def _mean_now(self, past: Data, signal: Array, variance: Any = 0.0) -> Array:
        rows = np.full(signal.size // past.y.shape[1], len(past.y) - 1)
        return self._mean_at(past, rows, np.resize(variance, signal.size), signal)

    def _size_now(self, past: Data, signal: Array) -> Array:
        """One sd above the mean."""
        law = self.model.law_at(self.draws, past, np.zeros(len(signal), int), signal, 0 * signal)
        return law.mean() + np.sqrt(law.moments()[1])

    def signal(self, past: Data, levels: Array) -> Array:
        signals = row_quantiles(self._signal_laws(past, past.rows(0, 0)), past, levels)
        size = self._size_now if self.model.fixed_location else self._mean_now
        means = through(partial(size, past), signals.swapaxes(1, 2)).swapaxes(1, 2)
        return np.sort(means, axis=2)  # the mean falls as a rate rises

    def explain(self, past: Data, future: Data, rows: Array, sources: Sources) -> dict[str, Array]:
        laws = self._part_laws(past, future, sources.name)
        parts = {
            name: over_rows(row_laws, rows, methodcaller("mean")) for name, row_laws in laws.items()
        }
        for name, usual in self._usual_effects(past, laws, sources).items():
            usual = np.tile(usual, len(rows))
            parts[name], parts[TREND] = parts[name] - usual, parts.get(TREND, 0.0) + usual
        variance = over_rows(
            self._signal_laws(past, future), rows, lambda law: law.anchor()[1] ** 2
        )
        mean_at = partial(self._mean_at, past.then(future), rows, variance)
        return shared_out(parts, mean_at, np.sqrt(variance))

    def responses(self, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
        signals = self.model.signals(self.draws, past, X, count, rng)
        variance = self._passing_variance(past)
        if np.isin(np.nan_to_num(past.y), (0, 1)).all():
            # A chance is flat near 0 and 1, where most draws of a vague level lie. So the level is
            # averaged over too, and the draws differ in their coefficients alone.
            levels = signals.mean(axis=1, keepdims=True)
            signals = signals - levels + levels.mean(axis=0)
            variance = variance + levels.var(axis=0)[0]
        return through(partial(self._mean_now, past, variance=variance), signals)

    def _passing_variance(self, past: Data) -> Array:
        """Of each column's seasons and deviations, over the history."""
        laws = self._part_laws(
            past, past.rows(0, 0), lambda part: "" if part.lasting else "passing"
        )
        if "passing" not in laws:
            return np.zeros(past.y.shape[1])
        seen = np.flatnonzero(~np.isnan(past.y).all(axis=1))
        moments = over_rows(laws["passing"], seen, lambda law: np.column_stack(law.anchor()))
        means, sds = moments.reshape(len(seen), -1, 2).T
        return np.asarray(means.var(axis=1) + np.mean(sds**2, axis=1))

    def left_out(self, past: Data) -> Law:
        """At the point estimate: it has seen these values, which offsets its own error."""
        data, theta = self.modelled(past), self.posterior.point[None]
        draws = Draws(theta, np.ones(1), self.model.filter(theta, data))
        return self._restored(self.model.left_out(draws, data))

    def total(self, future: Data, rows: Array) -> Law | None:
        return self.model.total(self.draws, future, rows) if self.transform is None else None

    def deviance_residuals(self, past: Data) -> Array:
        return self.model.deviance_residuals(self.draws, self.modelled(past))

    def parameters(self) -> Named:
        return self.model.fitted(self.posterior.point)

    def chains(self) -> dict[str, Array]:
        _, draws, weights, chains = self.posterior[:4]
        if np.ptp(weights) > 0:
            rng = np.random.default_rng(self.options.seed)
            draws = draws[pick(weights, self.options.n_draws or 1000, rng)]
        return {name: v.reshape(chains, -1) for name, v in self.model.report(draws).items()}

    def problems(self) -> list[str]:
        return [self.posterior.problem] if self.posterior.problem else []

    def forecast_warnings(self) -> list[str]:
        return [self.warning] if self.warning else []

    def episodes(self) -> list[Episode]:
        return getattr(self.recipe.spec, "episodes", [])

    def _estimates(self, past: Data) -> dict[str, dict[str, float]]:
        point, draws, weights, chains = self.posterior[:4]
        estimates, points, limits = {}, self.model.report(point[None]), {}
        if self.options.inference == "mle":
            limits = mle.limits_at_zero(self.model, self.modelled(past), self.posterior)
        for name, values in self.model.report(draws).items():
            estimate = float(points[name][0])
            lower, upper = weighted_quantiles(values, weights, [0.025, 0.975])
            sd = float(np.sqrt(weights @ (values - weights @ values) ** 2))
            interval = {"2.5%": min(lower, estimate), "97.5%": max(upper, estimate)}
            estimates[name] = {"estimate": estimate, "sd": sd} | interval
            if name in limits:
                estimates[name]["97.5%"] = limits[name]
            if self.posterior.r_hat is not None:
                runs = values.reshape(chains, -1, 1)
                estimates[name] |= {"R-hat": r_hat(runs)[0], "effective draws": bulk_ess(runs)[0]}
        return estimates

    def report(self, past: Data) -> Report:
        value, size, n = self.log_likelihood(past), self.model.space.size, np.sum(~np.isnan(past.y))
        statistics: Named = {
            "inference": self.options.inference,
            "observations": int(n),
            "log-likelihood": value,
            "AIC": 2 * size - 2 * value,
            "BIC": size * np.log(n) - 2 * value,
        }
        # Where a normal approximation stands in for the posterior, DIC equals AIC.
        statistics["DIC"] = statistics["AIC"]
        if size and self.options.inference not in ("mle", "laplace"):
            point, draws, weights = self.posterior[:3]
            chosen, weights = thin(self.model.space.to_open(draws), weights, 512)
            values = self.model.likelihood(self.modelled(past))(np.vstack([point, draws[chosen]]))
            statistics["DIC"] = 4 * (values[0] - weights @ values[1:]) - 2 * value
        posterior = self.posterior
        figures = {"largest R-hat": posterior.r_hat, "effective draws": posterior.effective_draws}
        statistics |= {name: figure for name, figure in figures.items() if figure is not None}
        statistics |= self.model.statistics(posterior.point, self.modelled(past))
        notes = [text for text in (posterior.problem, posterior.note, self.warning) if text]
        notes += self.model.notes(posterior.point, self.modelled(past))
        return Report(self._estimates(past), statistics, notes)
