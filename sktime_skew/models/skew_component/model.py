"""Naveau's extended model: the ordinary components, plus folded autoregressive ones."""

import copy
from collections.abc import Callable
from itertools import product
from typing import Any, Self

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.checks import check_simulated_steps
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.fold import (
    LOADINGS,
    MEAN,
    TRANSITION,
    VARIANCE,
    Folding,
    fold_all,
    run_fold,
)
from sktime_skew.kernels.kalman import Batch
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.mixture import legendre
from sktime_skew.kernels.system import System
from sktime_skew.laws.base import Law
from sktime_skew.laws.conditioning import toward
from sktime_skew.laws.normal_mixture import NormalMixture, mixture_moments
from sktime_skew.laws.stacked import stack
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws, Likelihood, Part, RowLaws
from sktime_skew.models.statespace.backward import backward_chain
from sktime_skew.models.statespace.kalman import KalmanModel, LinearSpec
from sktime_skew.models.statespace.linear import extend, window
from sktime_skew.models.statespace.passes import Loadings, Moments
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record

# Nodes in each of a component's three pieces, by the number of components: for the quick
# likelihood, to filter, and to forecast.
_NODES = {1: (7, 12, 32), 2: (5, 7, 12), 3: (4, 4, 5)}
# Where a sharp peak is looked for: L's size; and P's, in its prior's widths, with what is then left
# of the other variances.
_PERSISTENCES, _SIZES = (0.88, 0.97), ((0.6, 1.0), (0.8, 0.3), (1.5, 0.3), (2.0, 0.05))
_BLOCK = 128  # steps of a forecast whose nodes are held in memory at once
MOST_COMPONENTS = max(_NODES)
_MOST_MEMORY, _NEARLY_FLAT = (
    0.99,
    1.2,
)  # the skewed state is stationary, under a nearly flat beta law
_SHOCK_SD, _PRIOR_WIDTH, _LOADING_SD = (
    0.4,
    1.2,
    0.7,
)  # it may be as large as any other part, in units
_MOST_CELLS = 1_000_000  # draws times rows times nodes, as a bound on memory
_BLUR = 0.1  # in sds: about half the gap between nodes


def _paired(rows: Array) -> Array:
    """Each draw twice: the kernel takes a lane for each of its two peaks."""
    return np.repeat(rows, 2, axis=0)


def _by_peak(state: Array | None) -> Array | None:
    return None if state is None else state.reshape(2 * len(state), -1)


@record("skew component spec")
class SkewComponentSpec(LinearSpec):
    table: Array  # (time, components, 3 + r) holds L, mu, Sigma and P; NaN is estimated
    start: tuple[Array, Array] | None  # V's mean and variance at time zero
    linear_update: bool  # Proposition 8's, in place of quadrature

    def build(self, scales: Scales) -> "SkewComponent":
        return SkewComponent(self, scales)


class SkewComponent(KalmanModel):
    spec: SkewComponentSpec
    costly = has_quick_likelihood = True
    paired = True  # whether each draw has two peaks; the quick likelihood gives it one
    climbs = 6  # the signs of L and P give the likelihood several peaks
    note = "The filter carries the state as a mixture of two normals, so its likelihood is approximate."

    def __init__(self, spec: SkewComponentSpec, scales: Scales) -> None:
        super().__init__(spec, scales)
        linear, self.given, r = self.linear, spec.table, self.linear.r
        self.count, self.first = self.given.shape[1], linear.p + r
        self.extra_state, self.rule = 2 * self.count + 2, legendre(_NODES[self.count][1])
        self.unknown = np.nonzero(np.isnan(self.given[0]))
        self.space = linear.space(
            [self._parameter(*place) for place in zip(*self.unknown, strict=True)]
        )
        mean = np.pad(linear.mean[:, None], ((0, 0), (0, 2 * self.count)))
        sources = [(self.first + i, float(i < self.count)) for i in range(2 * self.count + r)]
        self.system = extend(linear.template(mean, linear.cov), sources)
        if spec.start is not None:
            v = self.first + np.arange(self.count)
            self.system.mean[v, 0], self.system.cov[v, v] = spec.start
        self.carried = [*range(linear.p), *range(self.first, self.first + self.count)]
        self.state_names = self.state_names + [self._label("skew", i) for i in range(self.count)]
        self._nodes: list[Array] | None = None

    def require_room(self, theta: Array, data: Data) -> None:
        """The skewed component is a noise, so any value is possible."""

    def _label(self, stem: str, component: int) -> str:
        return f"{stem}[{component}]" if self.count > 1 else stem

    def _parameter(self, i: int, column: int) -> par.Parameter:
        units, given = self.scales.unit, self.given[:, i]
        loading = np.nan_to_num(np.abs(given[:, LOADINGS:]) / units).max()
        sd = 1 / (loading or 1.0) if np.isnan(given[0, VARIANCE]) else np.sqrt(given[0, VARIANCE])
        if column == TRANSITION:
            return par.bounded(
                self._label("skew_transition", i),
                -_MOST_MEMORY,
                _MOST_MEMORY,
                _NEARLY_FLAT,
                _NEARLY_FLAT,
            )
        if column == MEAN:
            return par.real(self._label("skew_mean", i), 0, 2 * sd, sd)
        if column == VARIANCE:
            return par.variance(self._label("skew_var", i), _SHOCK_SD * sd, _PRIOR_WIDTH, 1e-8)
        name = self._label("skew_loading", i) + self.linear.structure.suffix(column - LOADINGS)
        unit = units[column - LOADINGS] / sd
        return par.real(name, 0, _LOADING_SD * unit, _SHOCK_SD * unit)

    def _state_loadings(self, system: System) -> Array:
        skew = self.first + self.count + np.arange(self.count)
        return np.eye(len(system.mean))[None, [*range(self.linear.p), *skew]]

    @property
    def _state_shift(self) -> Array:
        return np.append(self.linear.state_shift[: self.linear.p], np.zeros(self.count))

    def _part_states(self) -> list[tuple[Part, range]]:
        return [*super()._part_states(), (Part("skew"), range(self.first, len(self.system.mean)))]

    def _constants(self, theta: Array) -> Array:
        """Each draw's L, mu, Sigma and P (draws, components, 3 + r) at the first step."""
        values = np.repeat(self.given[:1], len(theta), axis=0)
        values[:, self.unknown[0], self.unknown[1]] = theta[:, len(self.linear.parameters) :]
        return values

    def _prepare(self, data: Data) -> tuple[System, Array]:
        (system, y), r = super()._prepare(data), self.linear.r
        system.observation[:, :, self.first + 2 * self.count :][..., :r] = np.eye(r)
        varying = window(self.given, data).reshape(-1, self.given[0].size)
        return system, np.hstack([y, np.broadcast_to(varying, (len(y), varying.shape[1]))])

    def _run(
        self, system: System, theta: Array, y: Array, batch: Batch, resume: bool, predicted: bool
    ) -> None:
        c, nodes = 1 + 2 * self.count, (3 * len(self.rule)) ** self.count
        parameters = to_lanes(self._constants(from_lanes(theta, len(theta) * WIDTH)))
        record = zeros(1 if self._nodes is None else max(len(y), 1), nodes, c)
        given, packed = zeros(*parameters.shape[1:-1]), zeros(2, batch.states.shape[1])
        folding = Folding(parameters, given, record, zeros(2, nodes), zeros(c, c), packed)
        method = self.rule, self.first, self.spec.linear_update, self.paired
        run_fold(system, theta, y, batch, resume, predicted, folding, *method)
        if self._nodes is not None:
            self._nodes.append(record)

    def _filterer(self, data: Data) -> Callable[[Array, Array | None], Array]:
        run = super()._filterer(data)
        return lambda theta, state: run(_paired(theta), _by_peak(state)).reshape(len(theta), -1)

    def _with_rule(self, rule: Array) -> Self:
        other = copy.copy(self)
        other.rule = rule
        return other

    def quick_likelihood(self, data: Data) -> Likelihood:
        """Return the likelihood of a filter with few nodes, which carries the state as one normal."""
        quick = self._with_rule(legendre(_NODES[self.count][0]))
        quick.paired = False
        run = KalmanModel._filterer(quick, data)
        return lambda theta: self._state_log_likelihood(run(theta, None))

    def hidden_peaks(self, theta: Array) -> list[Array]:
        """A persistent V round the fold's joint has two peaks in the state, which one normal cannot carry.

        So the real likelihood may rise sharply there, for either sign of L and of P.
        """
        names, peaks = self.space.names, []
        L, mean, P = (
            np.array([name.startswith(self._label(stem, 0)) for name in names])
            for stem in ("skew_transition", "skew_mean", "skew_loading")
        )
        for sign_of_L, sign_of_P in product((-1, 1)[: 2 * L.any()], (-1, 1)[: 1 + P.any()]):
            starts = [
                np.select(
                    [L, mean, P, self.space.vanishes],
                    [
                        sign_of_L * persistence,
                        0.0,
                        sign_of_P * size * self.space.unit,
                        rest * theta,
                    ],
                    theta,
                )
                for persistence, (size, rest) in product(_PERSISTENCES, _SIZES)
            ]
            peaks.append(np.array(starts))
        return peaks

    def joint_moments(
        self, theta: Array, data: Data, kind: str, rows: Array
    ) -> tuple[Array, Array]:
        paired, one_group = _paired(theta), super().joint_moments
        groups = [
            one_group(paired[k : k + WIDTH], data, kind, rows) for k in range(0, len(paired), WIDTH)
        ]
        mean, cov = (np.concatenate(parts, axis=1)[:, ::2] for parts in zip(*groups, strict=True))
        return mean, cov

    def _state_log_likelihood(self, state: Array) -> Array:
        return state[:, -1]

    def _predicted(
        self,
        draws: Draws,
        data: Data,
        loadings: Loadings,
        state: Array | None,
        rule: Array,
        rows: Any,
    ) -> tuple[Array, Array, Array]:
        """Over the nodes: weights, means and variances, which broadcast to (n, m, peaks, nodes)."""
        recorder = self._with_rule(rule)
        recorder._nodes = []
        theta = _paired(draws.theta)
        mean, var = recorder._moments(theta, data, "predicted", loadings, _by_peak(state))
        record = np.concatenate(recorder._nodes)
        nodes = from_lanes(record.reshape(-1, len(data.y), *record.shape[1:]), len(theta))
        mean, var, nodes = mean[:, rows], var[:, rows], nodes[:, rows]
        means = mean[..., :1] + sum(
            mean[..., [j]] * nodes[:, :, None, :, j] for j in range(1, mean.shape[-1])
        )
        weights = _paired(draws.weights)[:, None, None, None] * nodes[:, :, None, :, 0]
        weights, means = (part.transpose(1, 2, 0, 3) for part in (weights, means))
        return weights, means, var.transpose(1, 2, 0)[..., None]

    def _affordable(self, draws: Draws, rows: int, rule: Array) -> Draws:
        return draws.at_most(_MOST_CELLS // (rows * (3 * len(rule)) ** self.count) + 1)

    def _law(self, draws: Draws, data: Data, rows: Array, state: Array | None, rule: Array) -> Law:
        weights, means, var = self._predicted(draws, data, self._observed, state, rule, rows)
        offset = np.broadcast_to(self.linear.obs_offset(data), data.y.shape)[rows, :, None, None]
        parts = np.broadcast_arrays(weights, means + offset, np.sqrt(var))
        weights, loc, sd = (part.reshape(len(rows) * self.linear.r, -1) for part in parts)
        return NormalMixture(weights, loc, sd)

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._law(
            self._affordable(draws, len(past.y), self.rule), past, rows, None, self.rule
        )

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        check_simulated_steps(len(future.y))
        # V spreads out, and coarse nodes would show as ripples.
        rule = legendre(_NODES[self.count][2])
        draws = self._affordable(draws, max(len(rows), len(future.y) // 10), rule)
        fine, state, laws = self._with_rule(rule), draws.state, []
        for first in range(0, len(future.y), _BLOCK):
            block, wanted = (
                future.rows(first, first + _BLOCK),
                rows[rows // _BLOCK == first // _BLOCK],
            )
            if len(wanted):
                laws.append(self._law(draws, block, wanted - first, state, rule))
            if first + _BLOCK < len(future.y):
                state = fine.filter(draws.theta, block, state)
        return stack(laws)

    def _nodes_law(self, draws: Draws, data: Data, loadings: Loadings) -> tuple[Array, ...]:
        """The predicted weights, means and sds (n, m, draws, nodes of both peaks)."""
        weights, means, var = self._predicted(draws, data, loadings, None, self.rule, slice(None))
        parts = np.broadcast_arrays(weights, means, np.sqrt(var))
        return tuple(part.reshape(*means.shape[:2], len(draws.theta), -1) for part in parts)

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        if kind == "smoothed":
            chain = backward_chain(self, draws, data, self.carried)
            return chain.moments(loadings(self._prepare(data)[0]))
        if kind == "filtered":
            mean, var = self._moments(_paired(draws.theta), data, kind, loadings)
            return Moments(mean[::2], var[::2])
        weights, means, sds = self._nodes_law(draws, data, loadings)
        mean, var = mixture_moments(weights / draws.weights[:, None], means, sds**2)
        return Moments(mean.transpose(2, 0, 1)[..., None], var.transpose(2, 0, 1))

    def _enough(self, draws: Draws, rows: int, kind: str) -> Draws:
        if kind == "predicted":
            return self._affordable(draws, rows, self.rule)
        return draws.at_most(WIDTH) if kind == "smoothed" else draws

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        return super().states(self._enough(draws, len(past.y), kind), past, kind)

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """The predicted law over the nodes. Its own row and later ones count as normal evidence."""
        target = super()._laws(self._enough(draws, len(data.y), kind), data, kind, loadings, offset)
        few = self._affordable(draws.at_most(WIDTH), len(data.y) * len(offset), self.rule)
        parts = self._nodes_law(few, data, loadings)

        def at(rows: Array) -> Law:
            weights, loc, sd = (part[rows].reshape(len(rows) * len(offset), -1) for part in parts)
            law = NormalMixture(weights, loc, sd)
            # The skewed state is a point at each node: spread it over the gap to the next.
            blur = _BLUR**2 * law.moments()[1][:, None]
            law = NormalMixture(
                weights, loc + np.tile(offset, len(rows))[:, None], np.sqrt(np.maximum(sd**2, blur))
            )
            return toward(law, *target(rows).moments())

        return at

    def _present(self, draws: Draws) -> Draws:
        peaks = draws.state.reshape(2 * len(draws.state), -1)
        return Draws(_paired(draws.theta), _paired(draws.weights) * peaks[:, -2], peaks)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        chain = backward_chain(self, draws, past, self.carried)
        return chain.sample(self._state_loadings(self.system)[0], count, rng) + self._state_shift

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Lemma 4."""
        draws = self._present(draws)
        picks, size = draws.pick(count, rng), self.count
        constants, given = self._constants(draws.theta)[picks], window(self.given, future)
        psi, omega = np.split(draws.state[picks, -self.extra_state : -2], 2, axis=1)
        v, s, effect = (
            slice(self.first + k * size, self.first + (k + 1) * size if k < 2 else None)
            for k in range(3)
        )

        def disturb(t: int, states: Array, noise: Array) -> Array:
            now = given[t if len(given) > 1 else 0]
            now = np.where(np.isnan(now), constants, now)
            L, mean, variance = now[..., TRANSITION], now[..., MEAN], now[..., VARIANCE]
            if not omega.any():  # with no data and no start, V is in its stationary law
                psi[:], omega[:] = mean / (1 + L), variance / (1 - L * L)
                states[:, v] = rng.normal(psi, np.sqrt(omega))
            next_psi, next_omega, sd = mean - L * psi, L * L * omega + variance, np.sqrt(omega)
            folded = to_lanes(((states[:, v] - psi) / sd).ravel())
            fold_all(folded, to_lanes(((omega * L / next_omega * next_psi - psi) / sd).ravel()))
            shock = rng.normal(mean, np.sqrt(variance))
            states[:, s] = shock - L * (psi + sd * from_lanes(folded, psi.size).reshape(psi.shape))
            states[:, v] = shock - L * states[:, v]
            states[:, effect] = np.einsum("si,sij->sj", states[:, s], now[..., LOADINGS:])
            psi[:], omega[:] = next_psi, next_omega
            return states + noise

        return self._simulate(draws, picks, future, rng, disturb)

    def fitted(self, theta: Array) -> Named:
        values = np.where(np.isnan(self.given), self._constants(theta[None]), self.given)
        parts = {
            "skew_transition": values[..., TRANSITION],
            "skew_loading": values[..., LOADINGS:].swapaxes(1, 2),
        }
        parts = {name: v[0] if np.all(v == v[0]) else v for name, v in parts.items()}
        parts |= {"skew_mean": values[0, :, MEAN], "skew_var": values[0, :, VARIANCE]}
        return super().fitted(theta) | {
            name: v.item() if v.size == 1 else v for name, v in parts.items()
        }
