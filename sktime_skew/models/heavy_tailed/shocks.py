"""What the models with heavy-tailed shocks share: their filter, forecasts and sample paths."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import Batch
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.shocks import EVERY_STATE, LEVEL, NOTHING, ShockForm, Shocks, run_shocks
from sktime_skew.kernels.system import System
from sktime_skew.laws.base import Law
from sktime_skew.laws.conditioning import given, toward
from sktime_skew.laws.nodes import Nodes
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.laws.stacked import stack
from sktime_skew.models.base import Data, Draws, RowLaws
from sktime_skew.models.heavy_tailed.scripts import (
    PATHS,
    ScriptStep,
    draw_shocks,
    scale_step,
    scripted_moments,
)
from sktime_skew.models.statespace.kalman import KalmanModel, signal_cov, with_signal
from sktime_skew.models.statespace.passes import Loadings, Moments

_TILT = 0.3  # the share of a forecast's paths that seek out the rare, wide observation noises
_MOST_CELLS = 4_000_000  # draws times rows times nodes, as a bound on memory


class Noise(NamedTuple):
    obs: Nodes
    state: Nodes
    discount: Array
    tail: Array  # the larger of the two noises' 1 / df


def _packed(nodes: Nodes) -> Array:
    log_weight = np.log(np.maximum(nodes.weight, 1e-300))
    return to_lanes(np.stack([log_weight, *nodes[1:]], axis=-1))


def _by_stage(noises: list[Noise], axis: int) -> Nodes:
    """The observation's nodes, with an axis of stages."""
    return Nodes(*(np.stack(part, axis) for part in zip(*(n.obs for n in noises), strict=True)))


def _seen(y: Array) -> Array:
    """How many values come before each row, and then how many in all."""
    return np.r_[0, np.cumsum(~np.isnan(y[:, 0]))]


class ShockModel(KalmanModel):
    """One series, with nodes on the observation noise, the state noise or both."""

    extra_state = 1  # the drifting scale
    # A scale with a starting law of its own is known better with each value seen, so the noise
    # depends on their count. The state then keeps that count, before the scale.
    counts_steps = False
    first_scale = 1.0
    costly = True
    coarse = False  # whether it takes every other node, as the quick likelihood does
    form: ShockForm
    heavy_tailed: bool
    fixed: dict[str, float | None]  # the model's own parameters; None for those that are estimated
    df_names: dict[str, str]  # what the user calls the inverse of each 1 / df

    @abstractmethod
    def _noise(self, theta: Array) -> Noise: ...

    def _noise_after(self, theta: Array, steps: int) -> Noise:
        return self._noise(theta)

    def _unseen_variance(self, state: Nodes) -> Array:
        """Of the normal that stands for the state's shock where a value is missing."""
        return state.second_moment()

    def _steps(self, state: Array | None) -> int:
        """How many values lie behind a state, where that matters."""
        return int(state[0, -2].flat[0]) if self.counts_steps and state is not None else 0

    def _stages(self, steps: Array) -> tuple[Array, Array]:
        """The few counts that stand for ``steps``, each to within 5%, and which one each takes."""
        if not self.counts_steps or len(steps) == 0:
            return np.zeros(1, int), np.zeros(len(steps), np.intp)
        rounded = np.rint(2 ** (np.rint(8 * np.log2(np.maximum(steps, 1))) / 8)).astype(int)
        return np.unique(np.where(steps < 16, steps, rounded), return_inverse=True)

    def _named(self, theta: Array) -> dict[str, Array]:
        named = self.fixed | self.space.named(theta)
        return {name: np.full(len(theta), named[name], float) for name in self.fixed}

    def report(self, theta: Array) -> dict[str, Array]:
        named, dfs = super().report(theta).items(), self.df_names
        return {dfs.get(name, name): 1 / v if name in dfs else v for name, v in named}

    def _filter_noise(self, theta: Array, steps: int = 0) -> Noise:
        """With at most one skew-normal in each pair of nodes, as the closed form needs."""
        noise = self._noise_after(theta, steps)
        if self.coarse:
            noise = noise._replace(obs=noise.obs.every_other(), state=noise.state.every_other())
        both = self.form.heavy == LEVEL and not self.form.skewed_state
        return noise._replace(state=noise.state.without_slopes()) if both else noise

    def _run(
        self, system: System, theta: Array, y: Array, batch: Batch, resume: bool, predicted: bool
    ) -> None:
        seen = self._steps(batch.states if resume else None) + _seen(y)
        counts, stages = self._stages(seen[:-1])
        rows = from_lanes(theta, len(theta) * WIDTH)
        noises = [self._filter_noise(rows, count) for count in counts]
        obs, state = _by_stage(noises, 1), noises[0].state
        unseen = self._unseen_variance(state)
        summary = np.stack([np.column_stack([n.discount, unseen]) for n in noises], axis=1)
        work = zeros(obs.weight.shape[2] * state.weight.shape[1], 8)
        shocks = Shocks(_packed(obs), _packed(state), to_lanes(summary), work)
        run_shocks(
            system, theta, y, batch, resume, predicted, shocks, self.form, stages, self.first_scale
        )
        if self.counts_steps:
            batch.states[:, -2] = seen[-1]

    def _heavy_noise(self, theta: Array) -> tuple[Array, Array]:
        """The part of each draw's W that has nodes, and V."""
        W, p = self.linear.matrices(theta)[1], self.linear.p
        chosen = np.arange(p + 1) < {NOTHING: 0, LEVEL: 1, EVERY_STATE: p}[self.form.heavy]
        return W * np.outer(chosen, chosen), W[:, p, p]

    def _predicted(
        self, draws: Draws, data: Data, loadings: Loadings, state: Array | None
    ) -> tuple[Moments, Array, Array]:
        """Moments without this step's heavy state shock, that shock's variance, and the scale."""
        moments, records = self._moments_and_scales(draws.theta, data, "predicted", loadings, state)
        scale = records[..., 0]
        rows = loadings(self._prepare(data)[0])
        W = self._heavy_noise(draws.theta)[0]
        heavy = np.einsum("tmi,dij,tmj->dtm", rows, W, rows, optimize=True)
        factor = scale[..., None] if self.form.common else np.ones_like(moments.var)
        return moments, heavy * factor, scale

    def _next_law(self, draws: Draws, data: Data, rows: Array, state: Array | None) -> Law:
        """The exact law of each row, given the filter's normal state before it."""
        (mean, var), heavy, scale = self._predicted(draws, data, self._observed, state)
        mean = mean[..., 0, 0] + self.linear.obs_offset(data)[:, 0]
        V = scale * self._heavy_noise(draws.theta)[1][:, None]
        # Axes: rows, draws, observation nodes, state nodes.
        mean, var, heavy, V = (
            part.T[rows, :, None, None] for part in (mean, var[..., 0], heavy[..., 0], V)
        )
        counts, stages = self._stages(self._steps(state) + _seen(data.y)[rows])
        noises = [self._filter_noise(draws.theta, count) for count in counts]
        chosen = stages if len(counts) > 1 else [0]
        obs = Nodes(*(a[chosen, :, :, None] for a in _by_stage(noises, 0)))
        level = Nodes(*(a[:, None] for a in noises[0].state))
        parts = np.broadcast_arrays(
            draws.weights[:, None, None] * obs.weight * level.weight,
            mean + np.sqrt(V) * obs.mean + np.sqrt(heavy) * level.mean,
            np.sqrt(var + V * obs.variance + heavy * level.variance),
            np.sqrt(V) * obs.slope + np.sqrt(heavy) * level.slope,
        )
        weights, loc, sd, slope = (part.reshape(len(rows), -1) for part in parts)
        return NormalMixture(weights, loc, sd, slope, tail=self._tail(noises))

    def _tail(self, noises: list[Noise]) -> float:
        return max(float(noise.tail.max()) for noise in noises) if self.heavy_tailed else 0.0

    def _ahead(self, draws: Draws, steps: int) -> list[Noise]:
        """The noise of each of the next steps."""
        counts, stages = self._stages(self._steps(draws.state) + np.arange(steps))
        noises = [self._noise_after(draws.theta, count) for count in counts]
        return [noises[stage] for stage in stages]

    def _fewer(self, draws: Draws, cells: int) -> Draws:
        """Fewer draws, where a law over all of them and their nodes would not fit in memory."""
        noise = self._filter_noise(draws.theta[:1])
        nodes = noise.obs.weight.size * noise.state.weight.size
        return draws.at_most(_MOST_CELLS // (cells * nodes) + 1)

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._next_law(self._fewer(draws, len(rows)), past, rows, None)

    def _script(
        self, draws: Draws, picks: Array, steps: int, rng: np.random.Generator, joint: bool = True
    ) -> Iterator[ScriptStep]:
        """Unless ``joint``, all steps share one weighted set of observation noises: smooth bands."""
        heavy, V = self._heavy_noise(draws.theta)
        scale, level_sd = draws.state[picks, -1], np.sqrt(heavy[picks, 0, 0])
        for step, noise in enumerate(self._ahead(draws, steps)):
            state_scale = scale if self.form.common else np.ones(len(picks))
            shift, variance, _ = draw_shocks(noise.state, picks, rng)
            if joint or step == 0:
                obs_mean, obs_var, weight = draw_shocks(noise.obs, picks, rng, _TILT * (not joint))
            noise_var, level = scale * V[picks], shift * level_sd * np.sqrt(state_scale)
            noises = obs_mean * np.sqrt(noise_var), obs_var * noise_var
            scale = scale * scale_step(noise.discount[picks], rng)
            yield ScriptStep(state_scale, state_scale * variance, level, *noises, weight)

    def next_steps(self, draws: Draws, new: Data) -> Law:
        return self._next_law(draws, new, np.arange(len(new.y)), draws.state)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        [noise] = self._ahead(draws, 1)
        steady = self.form.heavy == NOTHING and np.all(noise.discount == 1)
        if steady or rows[-1] == 0:
            return self._next_law(self._fewer(draws, len(rows)), future, rows, draws.state)
        # Shocks add up and the scale wanders, so mix Gaussian forecasts over simulated scripts.
        rng, later = np.random.default_rng(self.spec.seed), rows[rows > 0]
        picks = draws.pick(PATHS, rng)
        script = self._script(draws, picks, len(future.y), rng, joint=False)
        mean, sd, weights = scripted_moments(
            self, self.form, draws.at(picks), script, future, later
        )
        moments = self._moments(draws.theta, future, "filtered", self._observed, draws.state)
        expected = draws.weights @ moments.mean[..., 0, 0] + self.linear.obs_offset(future)[:, 0]
        mean += (expected[later] - mean @ weights)[:, None]  # the shocks have mean zero
        law = NormalMixture(weights, mean, sd, tail=self._tail([noise]))
        if rows[0] > 0:
            return law
        return stack([self._next_law(draws, future.rows(0, 1), rows[:1], draws.state), law])

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        script = list(self._script(draws, picks, len(future.y), rng))
        heavy = np.diagonal(self._heavy_noise(draws.theta)[0], axis1=1, axis2=2)[picks] > 0
        p = self.linear.p

        def disturb(t: int, states: Array, noise: Array) -> Array:
            step = script[t]
            states += noise * np.sqrt(np.where(heavy, step.heavy[:, None], step.normal[:, None]))
            states[:, 0] += step.shift
            states[:, p] = rng.normal(step.obs_mean, np.sqrt(step.obs_var))
            return states

        return self._simulate(draws, picks, future, rng, disturb)

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        if kind != "predicted":
            return super()._given(draws, data, kind, loadings)
        moments, heavy, _ = self._predicted(draws, data, loadings, None)
        unseen = self._unseen_variance(self._noise(draws.theta).state)[:, None, None]
        return moments._replace(var=moments.var + heavy * unseen)

    def _scale(self, draws: Draws) -> Array:
        return draws.state[:, -1]

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """Exact over the nodes, given the filter's normal state a row earlier, then at the
        moments of all the draws. Later rows count as normal evidence.
        """
        few, target = draws.at_most(WIDTH), super()._laws(draws, data, kind, loadings, offset)
        (mean, var), heavy, scale = self._predicted(few, data, partial(with_signal, loadings), None)
        errors = (data.y - self.linear.obs_offset(data))[:, 0] - mean[..., -1, 0]
        V = scale * self._heavy_noise(few.theta)[1][:, None]
        m = len(offset)
        noise = self._filter_noise(few.theta)
        # Axes: rows, loadings, draws, observation nodes, state nodes.
        obs = Nodes(*(a[:, :, None] for a in noise.obs))
        state = Nodes(*(a[:, None] for a in noise.state))

        def at(rows: Array) -> Law:
            def by_cell(values: Array) -> Array:
                return np.atleast_3d(values[:, rows]).transpose(1, 2, 0)[..., None, None]

            error, noise, shock = by_cell(errors), by_cell(V), np.sqrt(by_cell(heavy[..., -1]))
            shock_gain = by_cell(signal_cov(heavy)) / (shock + 1e-150)
            seen = ~np.isnan(error) & (kind != "predicted")
            parts = np.broadcast_arrays(
                few.weights[:, None, None] * obs.weight * state.weight,
                by_cell(mean[..., :m, 0] + offset) + shock_gain * state.mean,
                np.sqrt(by_cell(var[..., :m]) + by_cell(heavy[..., :m]) * state.variance),
                shock_gain * state.slope,
                np.where(seen, error - np.sqrt(noise) * obs.mean - shock * state.mean, 0.0),
                np.where(
                    seen,
                    by_cell(var[..., -1]) + noise * obs.variance + shock**2 * state.variance,
                    1.0,
                ),
                seen * (np.sqrt(noise) * obs.slope + shock * state.slope),
                seen * (by_cell(signal_cov(var)) + shock_gain * shock * state.variance),
            )
            flat = [part.reshape(len(rows) * m, -1) for part in parts]
            return toward(given(NormalMixture(*flat[:4]), *flat[4:]), *target(rows).moments())

        return at
