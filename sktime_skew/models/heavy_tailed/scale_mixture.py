"""Gamerman's section 5: scale mixtures of normals, with a drifting observation precision."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.gibbs import CHAINS, Target
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.scale_mixture import GRID_SIZE, NORMAL, Latent, Mixing, run_mixture_chains
from sktime_skew.kernels.shocks import EVERY_STATE, NOTHING, ShockForm
from sktime_skew.kernels.system import System
from sktime_skew.laws import nodes
from sktime_skew.laws.mixing import log_density, matching_variance
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws, Likelihood, RowLaws, Sampler
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.gaussian.gibbs import aimed, build_target, chain_rows, new_chains
from sktime_skew.models.heavy_tailed.shocks import Noise, ShockModel
from sktime_skew.models.statespace.kalman import LinearSpec, mixed
from sktime_skew.models.statespace.passes import Loadings
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record

TABULATED = ("logistic", "power_exponential", "stable")
NOISES = ("normal", "t", "laplace", *TABULATED)  # in the kernel's order
PARTS = ("state", "obs")  # likewise
_SPACING = 3  # sweeps for each kept draw: the latent scales slow the chains
_BURN_IN, _MOST_CHAINS = 40, 16
_TAIL_PRIOR = 1.5, 2.5  # a beta law of 2 / df, whose median is near 6 degrees of freedom
_DISCOUNTS, _DISCOUNT_PRIOR = (
    (0.5, 0.9999),
    (15, 1),
)  # a beta law over that range: scales drift slowly
# Bounds on time and memory.
_LONG, _MOST_STATES, _MOST_SHOCKS, _FEWEST_DRAWS, _MOST_AVERAGED = (
    5000,
    2_000_000,
    20_000_000,
    16,
    512,
)


class _Chains(NamedTuple):
    system: System
    y: Array
    target: Target
    mixing: Mixing
    groups: list[tuple[Any, Latent]]

    def run(self, sweeps: int, rng: np.random.Generator) -> Array:
        out = np.empty((len(self.groups), sweeps, len(self.target.bounds), WIDTH))
        for (work, latent), rows in zip(self.groups, out, strict=True):
            run_mixture_chains(
                self.system, self.y, work, self.target, self.mixing, latent, rng, rows
            )
        return chain_rows(out, CHAINS * len(out))


_SUITABLE = (1e-3, 100.0)  # a starting variance, over that of the steps


@record("scale mixture spec")
class ScaleMixtureSpec(LinearSpec):
    state_noise: str
    obs_noise: str
    df: float | dict[str, float | None] | None  # shared, or by part
    discount: float | None
    initial: tuple[float, float] | None = None  # lambda's shape and rate; else the steady law
    power: float = 1.5
    stable_index: float = 1.7

    def index(self, noise: str) -> float:
        return {"power_exponential": self.power, "stable": self.stable_index}.get(noise, 0.0)

    def tail(self, part: str, noise: str) -> tuple[str, float | None]:
        """The name of one noise's 1 / df, and its value unless it is estimated."""
        if noise != "t":
            return "no_tail", 0.0
        name, df = "inverse_df", self.df
        if isinstance(df, dict):
            name, df = f"inverse_df[{part}]", df.get(part)
        return name, None if df is None else 1 / df

    def build(self, scales: Scales) -> "ScaleMixture":
        return ScaleMixture(self, scales)


class ScaleMixture(ShockModel):
    spec: ScaleMixtureSpec
    has_quick_likelihood = True
    df_names = {f"inverse_df{part}": f"df{part}" for part in ("", "[state]", "[obs]")}
    note = (
        "The log-likelihood, and the filter behind forecasts and updates, are approximate: they "
        "match the state's first two moments at each step. The Gibbs sampler is exact."
    )

    def __init__(self, spec: ScaleMixtureSpec, scales: Scales) -> None:
        super().__init__(spec, scales)
        linear, self.noises = self.linear, (spec.state_noise, spec.obs_noise)
        tails = list(map(spec.tail, PARTS, self.noises))
        self.tails, self.fixed = [name for name, _ in tails], dict(tails)
        estimated = [
            par.bounded(name, 0, 0.5, *_TAIL_PRIOR)
            for name, tail in self.fixed.items()
            if tail is None
        ]
        self.fixed["discount"] = spec.discount
        if spec.discount is None:
            estimated.append(par.bounded("discount", *_DISCOUNTS, *_DISCOUNT_PRIOR))
        self.space = linear.space(estimated)
        self.form = ShockForm(
            NOTHING if self.noises[0] == "normal" else EVERY_STATE, False, False, linear.p, True
        )
        self.heavy_tailed = self.noises != ("normal", "normal") or spec.discount != 1
        if spec.initial:
            self.heavy_tailed, self.counts_steps, self.extra_state = True, True, 2
            self.first_scale = spec.initial[1] / spec.initial[0]
        # Given the latent scales, the model is this one with time-varying variances.
        extra = (*self.df_names, "discount")
        priors = {name: p for name, p in spec.components.priors.items() if name not in extra}
        self.gaussian = DLMSpec(components=replace(spec.components, priors=priors)).build(scales)

    def quick_likelihood(self, data: Data) -> Likelihood:
        """Return the likelihood of a filter with every other node of each noise."""
        coarse = copy.copy(self)
        coarse.coarse = True
        return coarse.likelihood(data)

    def warning(self, theta: Array, data: Data) -> str:
        if not self.spec.initial:
            return ""
        start, steps = (
            self.first_scale * self.linear.fitted(theta)["obs_var"],
            self.scales.unit[0] ** 2,
        )
        if _SUITABLE[0] < start / steps < _SUITABLE[1]:
            return ""
        return (
            f"The noise starts with a variance of {start:.3g}, and the data's steps have one of {steps:.3g}. "
            "Set initial_rate / initial_shape nearer to that, or leave both out."
        )

    def fitted(self, theta: Array) -> Named:
        df = self.spec.df
        dfs = {f"df[{part}]": v for part, v in df.items()} if isinstance(df, dict) else {"df": df}
        given = dfs | {"discount": self.spec.discount}
        given |= dict(zip(("initial_shape", "initial_rate"), self.spec.initial or (), strict=False))
        for name, noise in (("power", "power_exponential"), ("stable_index", "stable")):
            given[name] = self.spec.index(noise) if noise in self.noises else None
        return {name: v for name, v in given.items() if v is not None} | super().fitted(theta)

    def _noise(self, theta: Array) -> Noise:
        return self._noise_after(theta, 0)

    def _noise_after(self, theta: Array, steps: int) -> Noise:
        named = self._named(theta)
        discount = w = named["discount"]
        if self.spec.initial:
            # The next value adds a half to this shape; the rest is the share that the scale keeps.
            gained = np.where(w < 1, (1 - w**steps) / np.maximum(1 - w, 1e-300), steps) / 2
            shape = w * (w**steps * self.spec.initial[0] + gained)
            discount = shape / (shape + 0.5)

        def shock(kind: int, scale_uncertainty: Array | None) -> nodes.Nodes:
            noise, tail = self.noises[kind], named[self.tails[kind]]
            if noise == "laplace":
                return nodes.laplace(len(theta))
            if noise in TABULATED:
                return nodes.tabulated(noise, self.spec.index(noise), len(theta))
            if noise == "normal" and scale_uncertainty is None:
                return nodes.normal(len(theta))
            return nodes.student(tail, 0 * tail if scale_uncertainty is None else scale_uncertainty)

        known = self.spec.discount == 1 and not self.spec.initial
        scale_uncertainty = (
            None if known or self.noises[1] not in ("normal", "t") else (1 - discount) / discount
        )
        state, obs = (
            named[name] + (noise == "stable") / self.spec.stable_index
            for name, noise in zip(self.tails, self.noises, strict=True)
        )
        obs = nodes.widened(obs, 0 * obs if scale_uncertainty is None else scale_uncertainty)
        return Noise(shock(1, scale_uncertainty), shock(0, None), discount, np.maximum(state, obs))

    def _unseen_variance(self, state: nodes.Nodes) -> Array:
        if self.noises[0] != "stable":
            return super()._unseen_variance(state)
        # The law has no variance, and that of its nodes would swamp the state.
        return np.full(len(state.weight), matching_variance("stable", self.spec.stable_index))

    def _chains(self, data: Data, starts: Array, learning: bool) -> _Chains:
        (system, y), names = self._prepare(data), self.space.names
        target = build_target(self.linear, self.space, self.gaussian.start)
        if not learning:
            target = target._replace(blocks=target.blocks[:0], growth=target.growth[:0])
        extra = (*self.tails, "discount", "obs_var")
        places = tuple(names.index(name) if name in names else -1 for name in extra)
        state, obs = (
            NORMAL if noise == "t" and self.fixed[tail] == 0 else NOISES.index(noise)
            for noise, tail in zip(self.noises, self.tails, strict=True)
        )
        fixed = tuple(float(self.fixed[name] or 0) for name in extra[:3])
        tables = np.zeros((2, GRID_SIZE))
        for table, noise in zip(tables, self.noises, strict=True):
            if noise in TABULATED:
                table[:] = log_density(noise, self.spec.index(noise))
        initial = self.spec.initial or (0.0, 0.0)
        mixing = Mixing((state, obs), places, fixed, learning, tables, initial)
        groups = []
        for first in range(0, len(starts), CHAINS):
            batch, path, chains = new_chains(system, len(y), starts[first : first + CHAINS])
            latent = Latent(np.ones((len(y), 3, WIDTH)), zeros(len(y), 4))
            factors = np.ones((len(y), 2, WIDTH))
            if self.spec.initial:
                # Start as noisy as the data. With far too little noise the states pass through
                # every value, and no residual is left to correct lambda.
                V = self._heavy_noise(chains.theta.T)[1]
                factors[:, 1] = latent.weights[:, 2] = self.scales.unit**2 / np.where(V > 0, V, 1)
            groups.append(((batch._replace(factors=factors), path, chains), latent))

        return _Chains(system, y, target, mixing, groups)

    def sampler(self, data: Data, starts: Array, rng: np.random.Generator) -> Sampler:
        chains, size = self._chains(data, starts, True), len(self.linear.parameters)

        def advance(sweeps: int, centre: Array, root: Array) -> Array:
            # The Gaussian sweep moves the system's parameters, which come first.
            target = aimed(chains.target, self.space, centre, root[:size, :size])
            visited = chains._replace(target=target).run(sweeps * _SPACING, rng)
            return visited[::_SPACING, : len(starts)]

        return advance

    def _latent(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Parameters, with draws (count, n, 3) of delta, gamma and 1 / lambda given them."""
        theta = draws.theta[
            draws.pick(min(count, _MOST_CHAINS if len(past.y) < _LONG else CHAINS), rng)
        ]
        chains, weights, rounds = self._chains(past, theta, False), [], -(-count // len(theta))
        for turn in range(_BURN_IN + rounds):
            chains.run(_SPACING, rng)
            if turn >= _BURN_IN:
                latest = np.array([latent.weights for _, latent in chains.groups])
                weights.append(chain_rows(latest, len(theta)).swapaxes(0, 1))
        return np.tile(theta, (rounds, 1))[:count], np.concatenate(weights)[:count]

    def _given_scales(
        self, draws: Draws, past: Data, count: int, rng: Any = None
    ) -> tuple[Array, Array]:
        """Parameters of the Gaussian model, and its factors on the state and observation noise."""
        theta, weights = self._latent(
            draws, past, count, rng or np.random.default_rng(self.spec.seed)
        )
        factors = np.stack([weights[..., 0], weights[..., 1] * weights[..., 2]], axis=-1)
        return theta[:, : len(self.linear.parameters)], factors

    def _averaged(self, past: Data) -> int:
        return int(
            np.clip(
                _MOST_STATES // (len(past.y) * len(self.system.mean)), _FEWEST_DRAWS, _MOST_AVERAGED
            )
        )

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        if kind != "smoothed":
            return super().states(draws, past, kind)
        theta, factors = self._given_scales(draws, past, self._averaged(past))
        moments = self.gaussian._moments(theta, past, kind, self._state_loadings, factors=factors)
        return self._mixed_states(np.full(len(theta), 1 / len(theta)), moments)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        theta, factors = self._given_scales(draws, past, count, rng)
        return self.gaussian._draw_states(theta, past, None, rng, self._keep_states, None, factors)

    def state_laws(self, draws: Draws, past: Data, kind: str) -> RowLaws:
        if kind != "smoothed":
            return super().state_laws(draws, past, kind)
        return self._smoothed(draws, past, past.rows(0, 0), self._state_loadings, self._state_shift)

    def _smoothed(
        self, draws: Draws, past: Data, future: Data, loadings: Loadings, offset: Array
    ) -> RowLaws:
        rng, count = np.random.default_rng(self.spec.seed), self._averaged(past.then(future))
        theta, factors = self._given_scales(draws, past, count, rng)
        if len(future.y):
            script = self._script(draws, draws.pick(count, rng), len(future.y), rng)
            ahead = np.column_stack([step.heavy for step in script])
            factors = np.concatenate([factors, np.stack([ahead, ahead], axis=-1)], axis=1)
        whole = past.then(future)
        moments = self.gaussian._moments(theta, whole, "smoothed", loadings, factors=factors)
        return partial(mixed, np.full(count, 1 / count), moments, offset)

    def sample_shocks(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Joint draws (count, n) of what ``shocks`` averages, and of lambda."""
        theta, weights = self._latent(draws, past, count, rng)
        level_shift, outlier, variance = np.moveaxis(weights, -1, 0)
        V = np.resize(self._heavy_noise(theta[:_MOST_CHAINS])[1], count)  # the chains take turns
        return {
            "volatility": np.sqrt(variance * V[:, None]),
            "outlier": outlier,
            "level_shift": level_shift,
            "precision": 1 / variance,
        }

    def shocks(self, draws: Draws, past: Data) -> dict[str, Array]:
        """Posterior geometric means, which exist however heavy the tails."""
        count = int(np.clip(_MOST_SHOCKS // (3 * len(past.y)), _FEWEST_DRAWS, 2 * _MOST_AVERAGED))
        theta, weights = self._latent(draws, past, count, np.random.default_rng(self.spec.seed))
        level_shift, outlier, variance = np.exp(np.log(weights).mean(axis=0)).T
        typical = np.exp(np.mean(np.log(self._heavy_noise(theta[:_MOST_CHAINS])[1] + 1e-300)))
        volatility = np.sqrt(variance * typical)
        return {"volatility": volatility, "outlier": outlier, "level_shift": level_shift}
