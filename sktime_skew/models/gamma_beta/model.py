"""Gamerman's gamma-beta models: an exact filter for eleven families.

The rate is mu = lambda g, with log g linear in the regressors. Each draw measures g c(y) against
its average over the opening rows, so that no power of y or of X overflows.
"""

import warnings
from collections.abc import Iterator
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.kernels.gamma_beta import LEAST_SHAPE, run_gamma_beta
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.laws.base import Law
from sktime_skew.laws.families import FAMILIES, Family, log_gamma_draws
from sktime_skew.laws.gamma_mixture import gamma_mixture
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments
from sktime_skew.laws.stacked import stack
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws, Likelihood, Model, ModelSpec, describe_samples
from sktime_skew.models.statespace.scales import regressor_scales
from sktime_skew.models.statespace.spec import HOLIDAY, Season
from sktime_skew.records import record, saved

_OPENING = 12
_PATHS, _STRATA = 4096, 128
_BLOCK = 2**21  # rows times draws in one kernel call
_LARGEST = {"shape": 1e8, "power": 200.0}  # a constant series would take them to infinity


class _Values(NamedTuple):
    """Every parameter, fixed or not, for each draw along the last axis."""

    family: Family
    discount: Array
    coef: Array  # (effects, draws)
    reference: Array  # the log of the unit of g c(y)
    start: Array  # (2, draws) the shape and rate at time zero


class _Step(NamedTuple):
    """One simulated step of each path."""

    shape: Array
    log_rate: Array  # of lambda
    log_g: Array
    y: Array


@saved
class GammaBetaScales(NamedTuple):
    least: float
    mean: float
    median: float
    sd: float
    x_sd: Array
    y: Array  # these three are the opening rows
    X: Array
    times: Array


@record
class GammaBetaSpec(ModelSpec):
    """A value of ``None`` is estimated, or scaled to the data."""

    regressors: list[str]
    kinds: dict[int, str] = field(default_factory=dict)  # as in Components
    family: str = "poisson"
    discount: float | None = None
    initial_shape: float | None = None
    initial_rate: float | None = None
    coef: Any = None
    shape: float | None = None
    power: float | None = None
    location: float | None = None
    minimum: float | None = None
    exposure: int | None = None  # a column of X
    seasons: list[Season] = field(default_factory=list)
    multistep: str = "simulate"
    priors: par.Priors = field(default_factory=dict)
    default_priors: par.Priors = field(default_factory=dict)

    def check(self, data: Data) -> Data:
        kind = FAMILIES[self.family]
        bounds = {name: v for name in kind.takes if (v := getattr(self, name)) is not None}
        if "location" in kind.takes:
            bounds.setdefault("location", -np.inf)
        checks.require(kind(**bounds).allows(data.y), data.y, kind.support)
        if self.exposure is not None:
            problem = "has an exposure that is not positive. Set y to NaN there."
            checks.require(data.X[:, [self.exposure]] > 0, data.y, problem)
        return data

    def calibrate(self, data: Data) -> GammaBetaScales:
        rows = np.flatnonzero(~np.isnan(data.y[:, 0]))
        y, moves = data.y[rows, 0], np.flatnonzero(data.y[rows, 0] != data.y[rows[0], 0])
        # A spread needs two distinct values, but a rate can be read off zeros.
        wait = len(moves) and not FAMILIES[self.family].discrete
        rows, median = rows[: max(_OPENING, moves[0] + 1 if wait else 0)], float(np.median(y))
        sd = float(np.mean(np.abs(y - median)) * 1.25 or abs(median) / 2 or 1.0)
        x_sd, opening = regressor_scales(data)[1], (data.y[rows], data.X[rows], data.clock()[rows])
        return GammaBetaScales(float(y.min()), float(y.mean()), median, sd, x_sd, *opening)

    def build(self, scales: GammaBetaScales) -> "GammaBeta":
        return GammaBeta(self, scales)


class GammaBeta(Model):
    state_names = ["level"]

    def __init__(self, spec: GammaBetaSpec, scales: GammaBetaScales) -> None:
        self.spec, self.scales = spec, scales
        self.kind = FAMILIES[spec.family]
        self.columns = [j for j in range(len(spec.regressors)) if j != spec.exposure]
        self.effects = [f"coef[{spec.regressors[j]}]" for j in self.columns]
        self.waves = [
            (2 * np.pi * j / period, phase)
            for period, harmonics in spec.seasons
            for j in harmonics or range(1, int(period) // 2 + 1)
            for phase in ((0.0,) if 2 * j == period else (0.0, np.pi / 2))
        ]
        self.effects += [
            f"seasonal[{'sin' if phase else 'cos'} {2 * np.pi / speed:.4g}]"
            for speed, phase in self.waves
        ]
        self.fixed = {name: getattr(spec, name) for name in ("discount", *self.kind.takes)}
        self.fixed |= dict(zip(self.effects, self._given_coef(), strict=True))
        if "minimum" in self.fixed:
            self.fixed["minimum"] = spec.minimum or scales.least
        estimated = [self._parameter(name) for name, value in self.fixed.items() if value is None]
        self.space = par.Space(par.apply_priors(estimated, spec.priors, spec.default_priors))
        self.opening = Data(scales.y, scales.X, 0, scales.times)
        if self.effects and not self.kind.discrete:
            self.note = (
                "Effects act on a rate or precision: a positive one lowers the level or spread."
            )

    def _given_coef(self) -> list[Any]:
        given = self.spec.coef
        if given is None:
            return [None] * len(self.effects)
        size = len(self.effects) if np.size(given) == len(self.effects) else len(self.columns)
        return [*checks.vector("coef", given, size), *[None] * (len(self.effects) - size)]

    def _parameter(self, name: str) -> par.Parameter:
        scales = self.scales
        if name == "discount":
            return par.bounded(name, 0, 1, 6, 1.2)
        if name in _LARGEST:
            return par.positive(
                name, 2.0 if name == "shape" else 1.5, 1.5 if name == "shape" else 0.7
            )
        if name == "location" and self.spec.family == "inverse_gaussian":
            return par.positive(name, scales.mean, 1.0)._replace(width=0.1)
        if name == "location" and not self.kind.centred:
            return par.bounded(name, scales.least - 5 * scales.sd, scales.least, 4, 1)
        if name == "location":
            return par.real(name, scales.median, scales.sd, scales.sd / 8)
        place = self.effects.index(name)
        if place < len(self.columns):
            column = self.columns[place]
            unit = 0.5 if self.spec.kinds.get(column) == HOLIDAY else 1 / scales.x_sd[column]
            return par.real(name, 0, unit, unit / 10)
        return par.real(name, 0, 0.5, 0.05)

    def _design(self, data: Data) -> tuple[Array, Array]:
        """The regressors and waves (n, effects), and the log exposure (n, 1)."""
        time = data.clock()[:, :1] - self.scales.times[0, 0] + 1
        speeds, phases = np.reshape(self.waves, (-1, 2)).T
        design = np.nan_to_num(np.hstack([data.X[:, self.columns], np.cos(time * speeds - phases)]))
        if self.spec.exposure is None:
            return design, np.zeros((len(design), 1))
        exposure = data.X[:, [self.spec.exposure]]
        if np.any(exposure < 0):
            raise ValueError(
                f"The exposure column of X holds {np.nanmin(exposure):g}; it cannot be negative."
            )
        return design, np.log(np.maximum(np.nan_to_num(exposure, nan=1.0), 1e-300))

    def _log_g(self, values: _Values, design: tuple[Array, Array]) -> Array:
        return design[0] @ values.coef + design[1] - values.reference

    def _values(self, theta: Array) -> _Values:
        named = self.fixed | self.space.named(theta)
        own = {
            name: np.minimum(named[name], _LARGEST.get(name, np.inf)) for name in self.kind.takes
        }
        family, ones = self.kind(**own), np.ones(len(theta))
        coef = np.reshape([named[name] * ones for name in self.effects], (-1, len(theta)))
        (design, offset), y = self._design(self.opening), self.opening.y
        if not self.kind.discrete and np.ptp(y) == 0:  # a constant series still needs a spread
            y = y + self.scales.sd * self.kind.centred + self.scales.sd * ("minimum" in own)
        _, b, log_c = family.terms(y)
        reference = log_sum_exp(log_c + design @ coef + offset, axis=0) - np.log(len(y))
        shape = (self.spec.initial_shape or 1.0) * ones
        if self.spec.initial_rate is None:
            mean_b = np.maximum(np.mean(b + np.zeros((len(y), 1)), axis=0), 0.5 / len(y))
            rate = shape / mean_b
        else:
            rate = self.spec.initial_rate * np.exp(-reference)
        return _Values(family, named["discount"] * ones, coef, reference, np.array([shape, rate]))

    def _run(
        self, theta: Array, data: Data, design: Any, state: Array | None, recording: bool = False
    ) -> tuple[Array, Array]:
        """The final (shape, rate, log-likelihood) of each draw, and the record (n, 3, draws)."""
        count = len(theta)
        lanes = np.minimum(np.arange(-(-count // WIDTH) * WIDTH), count - 1)
        values = self._values(theta[lanes])
        seen = ~np.isnan(data.y[:, 0])
        gaps = data.clock()[:, 1].copy()
        states = np.zeros((3, len(lanes)))
        states[:2] = values.start if state is None else state[lanes].T
        record = np.empty((len(seen) * recording, 3, len(lanes) // WIDTH, WIDTH))
        step = max(_BLOCK // len(lanes), 1)
        for first in range(0, len(seen), step):
            span = slice(first, first + step)
            y, log_g = data.y[span], self._log_g(values, (design[0][span], design[1][span]))
            log_a, b, log_c = values.family.terms(y)
            terms = np.empty((2, *log_g.shape))
            terms[0], terms[1] = b, np.exp(np.clip(log_c + log_g, -400, 600))
            states[2] += (log_a + b * log_g)[seen[span]].sum(axis=0)
            w, terms, own = (
                a.reshape(*a.shape[:-1], -1, WIDTH) for a in (values.discount, terms, states)
            )
            run_gamma_beta(w, gaps[span], seen[span], terms, own, record[span])
        return states.T[:count], record.reshape(len(record), 3, len(lanes))[..., :count]

    def likelihood(self, data: Data) -> Likelihood:
        design = self._design(data)
        return lambda theta: self._run(theta, data, design, None)[0][:, 2]

    def _check_bounds(self, theta: Array, data: Data) -> None:
        """New values must also respect the bounds that were estimated."""
        if not self.kind.centred:
            allowed = self._values(theta).family.allows(data.y).all(axis=1, keepdims=True)
            checks.require(np.asarray(allowed), data.y, self.kind.support)

    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        self._check_bounds(theta, data)
        return self._run(theta, data, self._design(data), state)[0][:, :2]

    def _history(self, theta: Array, past: Data) -> tuple[_Values, Array, Array, Array]:
        """Each row's discount, and its shape and rate (2, n, draws) before and after its value."""
        values = self._values(theta)
        record = self._run(theta, past, self._design(past), None, True)[1]
        discount, after = record[:, 0], record[:, 1:].swapaxes(0, 1)
        before = discount * np.concatenate([values.start[:, None], after[:, :-1]], axis=1)
        return values, discount, np.maximum(before, 1e-200), after

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        values, _, (shape, rate), _ = self._history(draws.theta, past)
        log_rate = np.log(rate) - self._log_g(values, self._design(past))
        return gamma_mixture(values.family, draws.weights, shape[rows], log_rate[rows])

    def _simulate(
        self, draws: Draws, picks: Array, future: Data, rng: np.random.Generator
    ) -> Iterator[_Step]:
        """Equation (7): draw from the one-step law, update as if that had happened, and repeat."""
        values = self._values(draws.theta)
        family = self._picked(values.family, picks)
        w = values.discount[picks]
        shape = draws.state[picks, 0]
        log_rate = np.log(draws.state[picks, 1])
        for gap, effects in zip(
            future.clock()[:, 1], self._log_g(values, self._design(future)), strict=True
        ):
            discount = np.maximum(w**gap, np.minimum(LEAST_SHAPE / shape, 1))
            shape, log_rate, log_g = discount * shape, log_rate + np.log(discount), effects[picks]
            y = family.draw(shape, log_rate - log_g, rng)
            yield _Step(shape, log_rate, log_g, y)
            _, b, log_c = family.terms(y)
            shape, log_rate = shape + b, np.logaddexp(log_rate, log_c + log_g)

    def _picked(self, family: Family, picks: Array) -> Family:
        return self.kind(**{k: v[picks] if np.ndim(v) else v for k, v in family.parameters.items()})

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        values, (shape, rate) = self._values(draws.theta), draws.state.T
        # Equation (9), which is exact at the first step.
        elapsed = np.cumsum(future.clock()[:, 1:], axis=0)[rows]
        discount = np.maximum(values.discount**elapsed, np.minimum(LEAST_SHAPE / shape, 1))
        log_rate = np.log(discount * rate) - self._log_g(values, self._design(future))[rows]
        law = gamma_mixture(values.family, draws.weights, discount * shape, log_rate)
        lost = 1 - getattr(law.take(np.arange(1)), "finite_mass", [1.0])[0]
        if lost > 0.01:
            warnings.warn(
                f"The Borel-Tanner model gives a {lost:.0%} chance that the count is infinite. "
                "Forecasts are conditional on a finite outcome.",
                stacklevel=2,
            )
        later = rows > 0
        if self.spec.multistep == "discount" or not later.any():
            return law
        means = law.mean()[later] if self.spec.family == "poisson" else None
        simulated = self._simulated_law(draws, future, rows[later], means)
        return simulated if later.all() else stack([law.take(np.arange(1)), simulated])

    def _simulated_law(self, draws: Draws, future: Data, rows: Array, means: Array | None) -> Law:
        """The closed-form last step, mixed over strata of the simulated paths."""
        rng = np.random.default_rng(self.spec.seed)
        picks, family = draws.pick(_PATHS, rng), self._values(draws.theta).family
        each = self._picked(family, picks)
        edges = np.unique(np.round(_PATHS * np.sin(np.linspace(0, np.pi / 2, _STRATA + 1)) ** 2))
        middles, weights = ((edges[1:] + edges[:-1]) // 2).astype(int), np.diff(edges) / _PATHS
        kept, wanted = [], set(rows.tolist())
        for row, step in enumerate(self._simulate(draws, picks, future, rng)):
            if row in wanted:
                log_rate = step.log_rate - step.log_g
                chosen = np.argsort(each.typical(step.shape, log_rate))[middles]
                kept.append((picks[chosen], step.shape[chosen], log_rate[chosen]))
        chosen, shape, log_rate = (np.array(part) for part in zip(*kept, strict=True))
        if means is not None:  # a Poisson level is a martingale, so its mean needs no simulation
            log_rate += (log_sum_exp(np.log(weights * shape) - log_rate) - np.log(means))[:, None]
        return gamma_mixture(self._picked(family, chosen), weights, shape, log_rate)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        steps = self._simulate(draws, draws.pick(count, rng), future, rng)
        return np.array([step.y for step in steps]).T[..., None]

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        values, discount, before, after = self._history(draws.theta, past)
        shape, rate = before if kind == "predicted" else after
        mean, variance = shape / rate, shape / rate / rate
        for t in range(len(mean) - 2, -1, -1) if kind == "smoothed" else ():  # Theorem 2
            w = discount[t + 1]
            mean[t] = w * mean[t + 1] + (1 - w) * mean[t]
            variance[t] = w * w * variance[t + 1] + (1 - w) * variance[t]
        unit = np.exp(-values.reference)
        mean, variance = mixture_moments(draws.weights, mean * unit, variance * unit**2)
        return mean[:, None], variance[:, None]

    def _log_levels(
        self, draws: Draws, past: Data, picks: Array, rng: np.random.Generator
    ) -> Array:
        """Theorem 2: draws (samples, n) of log lambda, backward from the last."""
        values, discount, _, (shape, rate) = self._history(draws.theta, past)
        levels, carried = np.empty((len(shape), len(picks))), np.full(len(picks), -np.inf)
        for t in range(len(shape) - 1, -1, -1):
            fresh = shape[t, picks] * (1 - discount[t + 1, picks] if t + 1 < len(shape) else 1)
            gained = log_gamma_draws(fresh + 1e-200, rng) - np.log(rate[t, picks])
            levels[t] = np.logaddexp(carried, gained)
            carried = levels[t] + np.log(discount[t, picks])
        return (levels - values.reference[picks]).T

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        return np.exp(self._log_levels(draws, past, draws.pick(count, rng), rng))[..., None]

    def components(
        self, draws: Draws, past: Data, future: Data, rows: Array, levels: Array
    ) -> dict[str, Array]:
        rng, values = np.random.default_rng(self.spec.seed), self._values(draws.theta)
        picks = draws.pick(1000, rng)
        ahead = [
            log_gamma_draws(step.shape, rng) - step.log_rate - values.reference[picks]
            for step in self._simulate(draws, picks, future, rng)
        ]
        parts = {
            "trend": np.column_stack([self._log_levels(draws, past, picks, rng), *ahead])[:, rows]
        }
        (design, offset), k = self._design(past.then(future)), len(self.columns)
        if self.waves:
            parts["seasonal"] = values.coef[k:, picks].T @ design[rows, k:].T
        if self.spec.regressors:
            parts["regression"] = values.coef[:k, picks].T @ design[rows, :k].T + offset[rows].T
        return {name: describe_samples(samples, levels) for name, samples in parts.items()}

    def deviance_residuals(self, draws: Draws, past: Data) -> Array:
        """Equation (17), against the one-step mean of mu."""
        values, _, (shape, rate), _ = self._history(draws.theta, past)
        _, b, log_c = values.family.terms(past.y)
        expected = shape / rate * np.exp(log_c + self._log_g(values, self._design(past)))
        if self.kind.centred:
            signs, halves = np.sign(past.y - values.family.location), expected
        else:
            signs = np.sign(b - expected) * (1 if self.kind.discrete else -1)
            halves = special.kl_div(b, np.maximum(expected, 1e-300))
        return (signs * np.sqrt(2 * np.maximum(halves, 0))) @ draws.weights[:, None]

    def doubt(self, theta: Array, data: Data) -> str:
        """A Poisson level can pass for noise by forgetting fast. Then errors alternate, or are too big."""
        y, rows = data.y[:, 0], np.flatnonzero(~np.isnan(data.y[:, 0]))[3:]
        if self.spec.family != "poisson" or len(rows) < 30:
            return ""
        values = self._values(theta[None])
        effects = np.exp(np.clip(self._log_g(values, self._design(data))[rows, 0], -50, 50))
        rates = y[rows] / effects
        # Second differences cancel the level, and leave the noise.
        bends = np.diff(rates, 2)
        level = np.convolve(rates, np.ones(3) / 3, "valid")
        poisson = level * np.convolve(1 / effects, [1, 4, 1], "valid")
        excess = np.mean(bends[level > 0] ** 2 / poisson[level > 0]) if np.any(level > 0) else 0.0
        noise = -(np.diff(rates)[1:] @ np.diff(rates)[:-1]) * 6 / (poisson.sum() + 1e-300)
        if min(excess, noise) < 1.5 + 8 / np.sqrt(np.sum(level > 0) + 1):
            return ""
        return (
            f"The counts are overdispersed: they scatter {noise:.1f} times as much as Poisson's, so "
            "the level will chase noise. Use WarpedDLM, whose spread is free of its mean."
        )

    def fitted(self, theta: Array) -> Named:
        values = self._values(theta[None])
        with np.errstate(over="ignore"):
            start = values.start[:, 0] * [1, np.exp(values.reference[0])]
        fixed = {name: float(value) for name, value in self.fixed.items() if value is not None}
        arguments = {"coef": values.coef[:, 0], "initial_shape": start[0], "initial_rate": start[1]}
        return fixed | super().fitted(theta) | arguments
