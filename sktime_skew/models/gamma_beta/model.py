"""What follows from the gamma-beta filter: forecasts, the smoother and residuals.

Equations and theorems are numbered as in Gamerman, dos Santos and Franco (2013). The level is lambda,
the regressors multiply it by g, and mu is their product.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.gamma_beta import LEAST_SHAPE
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Simulated
from sktime_skew.laws.families import Family, Poisson, log_gamma_draws
from sktime_skew.laws.gamma_levels import GammaLevels
from sktime_skew.laws.gamma_mixture import gamma_mixture, where_defined
from sktime_skew.laws.normal_mixture import log_sum_exp, mixture_moments
from sktime_skew.laws.stacked import stack
from sktime_skew.models.base import Data, Draws, Naming, Part, RowLaws, sampled
from sktime_skew.models.gamma_beta.filter import (
    LARGEST,
    NOT_POSITIVE,
    TOO_VAGUE,
    GammaBetaFilter,
    _Values,
)
from sktime_skew.models.gamma_beta.links import log_factor
from sktime_skew.models.statespace.spec import HOLIDAY

_PATHS, _STRATA = 4096, 128
_MOST_VALUES, _SAMPLES = (
    4_000_000,
    (200, 4000),
)  # bounds on the memory and the number of simulated paths
_WORTH_A_WARNING = 0.01  # a chance of an infinite count
# Counts are overdispersed past this ratio to Poisson noise, plus what chance gives over the root of n.
_OVERDISPERSED, _BY_CHANCE, _FEWEST_ROWS = 1.5, 8, 30


class _Step(NamedTuple):
    """One simulated step of each path."""

    shape: Array
    log_rate: Array  # of lambda
    log_g: Array
    y: Array


def _samples(data: Data) -> int:
    return int(np.clip(_MOST_VALUES // len(data.y), *_SAMPLES))


class GammaBeta(GammaBetaFilter):
    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        values, _, (shape, rate), _ = self._history(draws.theta, past)
        log_rate = np.log(rate) - self._log_g(values, self._design(past))
        return where_defined(
            gamma_mixture(values.family, draws.weights, shape[rows], log_rate[rows])
        )

    def _log_g_ahead(self, values: _Values, draws: Draws, future: Data) -> Array:
        """As ``_log_g``, once it is sure that these rows can be forecast."""
        if not draws.state[:, 0].all():
            raise ValueError(TOO_VAGUE)
        log_g = self._log_g(values, self._design(future))
        if np.isnan(log_g).any():
            step = np.argwhere(np.isnan(log_g))[0, 0] + 1
            raise ValueError(f"Step {step} of the forecast has no rate: {NOT_POSITIVE}")
        return log_g

    def _simulate(
        self, draws: Draws, picks: Array, future: Data, rng: np.random.Generator
    ) -> Iterator[_Step]:
        """Equation (7): draw from the one-step law, update as if that had happened, and repeat."""
        values = self._values(draws.theta)
        ahead = self._log_g_ahead(values, draws, future)
        family = self._picked(values.family, picks)
        w = values.discount[picks]
        shape = draws.state[picks, 0]
        log_rate = np.log(draws.state[picks, 1])
        for power, factor, effects in zip(*self._ageing(future), ahead, strict=True):
            discount = np.maximum(factor * w**power, np.minimum(LEAST_SHAPE / shape, 1))
            shape, log_rate, log_g = discount * shape, log_rate + np.log(discount), effects[picks]
            y = family.draw(shape, log_rate - log_g, rng)
            yield _Step(shape, log_rate, log_g, y)
            _, b, log_c = family.terms(y)
            log_k = self._log_gain(family, shape, log_g - log_rate)
            shape, log_rate = (
                shape + np.exp(log_k) * b,
                np.logaddexp(log_rate, log_k + log_c + log_g),
            )

    def _log_gain(self, family: Family, shape: Array, log_g_over_rate: Array) -> Array | float:
        """Return the log of k, the level's part of an update, as in ``kernels.gamma_beta``."""
        if not self.has_shocks:
            return 0.0
        return -np.logaddexp(0, np.log((shape + 1) / family.shape) + log_g_over_rate)

    def _picked(self, family: Family, picks: Array) -> Family:
        return self.kind(**{k: v[picks] if np.ndim(v) else v for k, v in family.parameters.items()})

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        values, (shape, rate) = self._values(draws.theta), draws.state.T
        log_g, (power, factor) = self._log_g_ahead(values, draws, future), self._ageing(future)
        # Equation (9), which is exact at the first step.
        discount = values.discount ** np.cumsum(power)[rows, None] * np.cumprod(factor)[rows, None]
        discount = np.maximum(discount, np.minimum(LEAST_SHAPE / shape, 1))
        log_rate = np.log(discount * rate) - log_g[rows]
        law = gamma_mixture(values.family, draws.weights, discount * shape, log_rate)
        lost = 1 - getattr(law.take(np.arange(1)), "finite_mass", [1.0])[0]
        if lost > _WORTH_A_WARNING:
            warnings.warn(
                f"The Borel-Tanner model gives a {lost:.0%} chance that the count is infinite. "
                "Forecasts are conditional on a finite outcome.",
                stacklevel=2,
            )
        later = rows > 0
        if self.spec.multistep == "discount" or not later.any():
            return law
        means = law.mean()[later] if issubclass(self.kind, Poisson) else None
        simulated = self._simulated_law(draws, future, rows[later], means)
        if not simulated.discrete and simulated.lower >= 0:
            simulated = Simulated(simulated, self.fixed_location)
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
            with np.errstate(invalid="ignore"):  # a vague start leaves the first shapes NaN
                levels[t] = np.logaddexp(carried, gained)
            carried = levels[t] + np.log(discount[t, picks])
        return (levels - values.reference[picks]).T

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        return np.exp(self._log_levels(draws, past, draws.pick(count, rng), rng))[..., None]

    def state_laws(self, draws: Draws, past: Data, kind: str) -> RowLaws:
        if kind == "smoothed":
            rng = np.random.default_rng(self.spec.seed)
            return sampled(self.sample_states(draws, past, _samples(past), rng))
        values, _, before, after = self._history(draws.theta, past)
        shape, rate = before if kind == "predicted" else after
        return lambda rows: GammaLevels(
            draws.weights, shape[rows], rate[rows] * np.exp(values.reference)
        )

    def parts(self) -> list[Part]:
        """The level, each effect in turn, and any exposure."""
        columns = (
            self.columns if self.spec.exposure is None else [*self.columns, self.spec.exposure]
        )
        regressors = [
            Part("holidays" if self.spec.kinds.get(k) == HOLIDAY else "regression", column=k)
            for k in columns
            if k is not None
        ]
        waves = [Part("seasonal", period) for period in self.periods]
        return [
            Part("trend"),
            *regressors[: len(self.columns)],
            *waves,
            *regressors[len(self.columns) :],
        ]

    def part_laws(
        self, draws: Draws, past: Data, future: Data, naming: Naming
    ) -> dict[str, RowLaws]:
        """Of each part of log mu. Under another link, log g is split in proportion to the terms."""
        rng, values = np.random.default_rng(self.spec.seed), self._values(draws.theta)
        whole, names = past.then(future), np.array([naming(part) for part in self.parts()])
        picks, (design, offset) = draws.pick(_samples(whole), rng), self._design(whole)
        ahead = [
            log_gamma_draws(step.shape, rng) - step.log_rate - values.reference[picks]
            for step in self._simulate(draws, picks, future, rng)
        ]
        coef, effects = values.coef[:, picks].T, names[1 : 1 + len(self.effects)]
        level = np.column_stack([self._log_levels(draws, past, picks, rng), *ahead])
        slope: Array | float = 1.0
        if self.link != "log":
            predictor = coef @ design.T
            predictor = np.where(predictor == 0, 1e-12, predictor)
            at_zero = np.nan_to_num(log_factor(self.link, np.zeros(1)))
            level, slope = level + at_zero, (log_factor(self.link, predictor) - at_zero) / predictor
        sums = {
            str(name): (name == names[0]) * level + slope * (coef * (effects == name) @ design.T)
            for name in dict.fromkeys(names)
        }
        sums[names[-1]] += offset.T
        return {name: sampled(total) for name, total in sums.items()}

    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        """With the gamma law of mu whose log has these moments."""
        shape, family = 0.5 + 1 / np.maximum(variance, 1e-9), self._values(draws.theta).family
        usual = {k: np.sum(draws.weights * v) for k, v in family.parameters.items()}
        log_rate = special.digamma(shape) - mean
        return gamma_mixture(self.kind(**usual), np.ones(1), shape[:, None], log_rate[:, None])

    def expected_values(
        self,
        draws: Draws,
        past: Data,
        future: Data | None,
        rows: Array,
        count: int,
        rng: np.random.Generator,
    ) -> Array:
        """Return draws (count, rows) of the mean of y given the level; with no future, one step ahead."""
        picks, wanted = draws.pick(count, rng), set(rows.tolist())
        if future is None:
            values, _, before, _ = self._history(draws.theta, past)
            log_rate = np.log(before[1]) - self._log_g(values, self._design(past))
            shape, log_rate = before[0][rows][:, picks], log_rate[rows][:, picks]
        else:
            steps = (
                each
                for k, each in enumerate(self._simulate(draws, picks, future, rng))
                if k in wanted
            )
            shape, log_rate = np.stack([(s.shape, s.log_rate - s.log_g) for s in steps], axis=1)
        log_mu = log_gamma_draws(shape, rng) - log_rate
        return self._picked(self._values(draws.theta).family, picks).mean_given(log_mu).T

    def signals(
        self, draws: Draws, past: Data, X: Array, count: int, rng: np.random.Generator
    ) -> Array:
        values, picks = self._values(draws.theta), draws.pick(count, rng)
        design, offset = self._design(Data(X[:, :1], X))
        design[:, len(self.columns) :] = 0.0
        level = log_gamma_draws(draws.state[picks, 0], rng) - np.log(draws.state[picks, 1])
        return (level + self._log_g(values, (design, offset))[:, picks]).T[..., None]

    def left_out(self, draws: Draws, past: Data) -> Law:
        """Each row's law given the others, each weighted by the discounts that lie between."""
        values, discount, before, after = self._history(draws.theta, past)
        log_g, (_, b, log_c) = self._log_g(values, self._design(past)), values.family.terms(past.y)
        gained = np.array(np.broadcast_arrays(b, np.exp(np.minimum(log_c + log_g, 600))))
        gained *= np.exp(self._log_gain(values.family, after[0], log_g - np.log(after[1] + 1e-200)))
        gained, later = np.where(np.isnan(past.y), 0.0, gained), np.zeros_like(before)
        for t in range(len(past.y) - 1, 0, -1):
            later[:, t - 1] = discount[t] * (later[:, t] + gained[:, t])
        shape, rate = np.nan_to_num(before) + later + 1e-200
        return gamma_mixture(values.family, draws.weights, shape, np.log(rate) - log_g)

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
        if self.has_shocks:  # the negative binomial's deviance
            halves -= special.kl_div(b + values.family.shape, expected + values.family.shape)
        return (signs * np.sqrt(2 * np.maximum(halves, 0))) @ draws.weights[:, None]

    def warning(self, theta: Array, data: Data) -> str:
        found, varies = self.fitted(theta), np.nanmax(data.y) > np.nanmin(data.y)
        for name, bound in () if self.has_shocks else LARGEST.items():
            if varies and self.fixed.get(name, 0) is None and found[name] > bound / 2:
                return (
                    f"y is so steady that {name} is near its bound of {bound:g}, and the intervals are "
                    "too wide. Subtract a constant from y, or use GaussianDLM."
                )
        stated_poisson = self.spec.family == "poisson" and "family" not in self.spec.chosen
        return self._overdispersion(theta, data) if stated_poisson else ""

    def _overdispersion(self, theta: Array, data: Data) -> str:
        """A Poisson level can pass for noise by forgetting fast. Then errors alternate, or are too big."""
        y, rows = data.y[:, 0], np.flatnonzero(~np.isnan(data.y[:, 0]))[3:]
        if len(rows) < _FEWEST_ROWS:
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
        if min(excess, noise) < _OVERDISPERSED + _BY_CHANCE / np.sqrt(np.sum(level > 0) + 1):
            return ""
        return (
            f"The counts are overdispersed: they scatter {noise:.1f} times as much as Poisson's, so "
            'the level will chase noise. Use family="negative_binomial".'
        )
