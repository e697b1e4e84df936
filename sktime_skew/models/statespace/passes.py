"""Runs the Kalman kernels over draws and time: to filter, to smooth and to draw paths."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import Batch, Trace, new_batch, new_trace, read_out, run_filter
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.smoother import new_evidence, new_path, sample_path, smooth
from sktime_skew.kernels.system import AUTOREGRESSION, TRANSITION, System, state_size
from sktime_skew.laws.covariance import psd_root
from sktime_skew.models.base import Data, Draws, Likelihood, Model
from sktime_skew.models.statespace.linear import Linear
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.models.statespace.spec import Components

# A kernel call covers at most this many steps times p squared. That bounds the memory of a
# recorded pass, and returns to Python often enough for Ctrl-C.
_BLOCK_WORK = 2**18
_GROUPS_A_CALL = 64

Loadings = Callable[[System], Array]


class Moments(NamedTuple):
    """Of m linear functions of the state, for each draw and row."""

    mean: Array  # (draws, n, m, c)
    var: Array  # (draws, n, m)


def at_step(values: Array, t: int) -> Array:
    return values[t if len(values) > 1 else 0]


def transit(system: System, G: Array, states: Array, t: int) -> Array:
    """Move rows of states through step ``t``. ``G`` holds each row's entries, if they are constant."""
    entries = G if len(system.transition) == 1 else system.transition[t]
    moved = np.add.reduceat(entries * states[:, system.columns], system.row_starts[:-1], axis=1)
    return moved + at_step(system.offset, t)


class KalmanPasses(Model):
    """A linear system, seen through some filter made of the Kalman steps."""

    extra_state = 0  # numbers that a filter keeps after the packed Kalman state

    def __init__(self, components: Components, scales: Scales, noise_may_vary: bool) -> None:
        self.scales = scales
        self.linear = linear = Linear(components, scales, noise_may_vary)
        self.state_names = linear.structure.names
        self.estimates_dynamics = any(
            kind in (TRANSITION, AUTOREGRESSION) and first >= 0 for kind, first, *_ in linear.slots
        )

    @cached_property
    def system(self) -> System:
        return self.linear.template(self.linear.mean[:, None], self.linear.cov)

    def _run(
        self, system: System, theta: Array, y: Array, batch: Batch, resume: bool, predicted: bool
    ) -> None:
        run_filter(system, theta, y, batch, resume, predicted)

    def _prepare(self, data: Data) -> tuple[System, Array]:
        return self.linear.during(self.system, data), data.y - self.linear.obs_offset(data)

    def _blocks(self, data: Data) -> list[tuple[System, Array]]:
        step = max(16, _BLOCK_WORK // (len(self.system.mean) + 2) ** 2)
        firsts = range(0, max(len(data.y), 1), step)
        return [self._prepare(data.rows(first, first + step)) for first in firsts]

    def _blank_states(self, groups: int) -> Array:
        return np.zeros((groups, state_size(self.system) + self.extra_state, WIDTH))

    def _filterer(self, data: Data) -> Callable[[Array, Array | None], Array]:
        blocks = self._blocks(data)
        batch = new_batch(blocks[0][0], self._blank_states(0))

        def run(theta: Array, state: Array | None) -> Array:
            groups = to_lanes(theta)
            states = self._blank_states(len(groups)) if state is None else to_lanes(state)
            for first in range(0, len(groups), _GROUPS_A_CALL):
                some = slice(first, first + _GROUPS_A_CALL)
                work = batch._replace(states=states[some])
                for index, (system, y) in enumerate(blocks):
                    self._run(system, groups[some], y, work, index > 0 or state is not None, False)
            return from_lanes(states, len(theta))

        return run

    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        return self._filterer(data)(theta, state)

    def _state_log_likelihood(self, state: Array) -> Array:
        return -0.5 * state[:, 0]

    def likelihood(self, data: Data) -> Likelihood:
        run = self._filterer(data)
        return lambda theta: self._state_log_likelihood(run(theta, None))

    def require_room(self, theta: Array, data: Data) -> None:
        """With variances fixed at zero, the first few values decide all the rest."""
        linear = self.linear
        if np.diag(linear.noises.noisy)[linear.p :].all():
            return
        system = linear.during(linear.template(linear.mean[:, None], linear.cov), data)
        batch = new_batch(system, zeros(1, state_size(system)), new_trace(system, len(data.y)))
        run_filter(
            system, to_lanes(theta[None]), data.y - linear.obs_offset(data), batch, False, False
        )
        certain = batch.trace.precision[..., 0] * system.least_variance > 0.1
        off = certain & (np.abs(batch.trace.error[..., 0, 0]) > 1e-3 * self.scales.unit)
        # Each coordinate of a skewed start can explain one such value.
        explained = np.cumsum(off).reshape(off.shape) < self.system.mean.shape[1]
        problem = (
            "is impossible with obs_var and state_var at zero. Leave one at None, to estimate it."
        )
        checks.require(~off | explained, data.y, problem)

    def _moments(
        self,
        theta: Array,
        data: Data,
        kind: str,
        loadings: Loadings,
        state: Array | None = None,
        watch: Callable[[Trace, slice], None] | None = None,
        factors: Array | None = None,
        sites: Array | None = None,
    ) -> Moments:
        """Read ``loadings`` off the predicted, filtered or smoothed states.

        ``watch`` sees the trace of each pass, over one span of rows for one group of draws.
        ``factors`` (draws, n, columns) are each draw's multipliers of the noise, and
        ``sites`` (draws, n, r, 2) what it adds to each observation and to its variance.
        """
        blocks, groups = self._blocks(data), to_lanes(theta)
        rows = [np.ascontiguousarray(loadings(system), float) for system, _ in blocks]
        edges = np.cumsum([0] + [len(y) for _, y in blocks])
        shape, smoothing = (len(groups), len(data.y), rows[0].shape[1]), kind == "smoothed"
        means, variances = np.empty((*shape, self.system.mean.shape[1], WIDTH)), zeros(*shape)
        states = self._blank_states(len(groups)) if state is None else to_lanes(state)
        trace = new_trace(blocks[0][0], edges[1] if smoothing or watch else 0, edges[1])
        work = new_batch(blocks[0][0], states, trace)
        given = {"factors": factors, "sites": sites}
        scripts = {name: to_lanes(values) for name, values in given.items() if values is not None}

        def run(g: int, index: int, opening: Array) -> Batch:
            fields: dict[str, Any] = {
                name: v[g, edges[index] : edges[index + 1]] for name, v in scripts.items()
            }
            batch, resume = work._replace(states=opening, **fields), index > 0 or state is not None
            system, y = blocks[index]
            self._run(system, groups[g : g + 1], y, batch, resume, kind == "predicted")
            return batch

        for g in range(len(groups)):
            openings, order = [states[g : g + 1]] * len(blocks), range(len(blocks))
            if smoothing:  # keep only each block's opening state, and filter it again going back
                for index in order[:-1]:
                    openings[index + 1] = run(g, index, openings[index].copy()).states
                order, later = order[::-1], new_evidence(self.system)
            for index in order:
                batch, span = run(g, index, openings[index]), slice(edges[index], edges[index + 1])
                if smoothing:
                    smooth(*blocks[index], batch, later)
                if watch:
                    watch(Trace(*(part[: span.stop - span.start] for part in trace)), span)
                read_out(trace.mean, trace.cov, rows[index], means[g, span], variances[g, span])
        return Moments(from_lanes(means, len(theta)), from_lanes(variances, len(theta)))

    def _moments_and_scales(
        self, theta: Array, data: Data, kind: str, loadings: Loadings, state: Array | None
    ) -> tuple[Moments, Array]:
        """With what a filter with a drifting scale recorded of it (draws, n, 2)."""
        records = []

        def watch(trace: Trace, span: slice) -> None:
            records.append(trace.scale.copy())

        moments = self._moments(theta, data, kind, loadings, state, watch)
        scales = np.concatenate(records).reshape(-1, len(data.y), 2, WIDTH)
        return moments, from_lanes(scales, len(theta))

    def joint_moments(
        self, theta: Array, data: Data, kind: str, rows: Array
    ) -> tuple[Array, Array]:
        """The mean (rows, draws, size, c) and whole covariance at ``rows``, for up to eight draws."""
        count, (size, c) = len(theta), self.system.mean.shape
        mean, cov = np.empty((len(rows), count, size, c)), np.empty((len(rows), count, size, size))

        def watch(trace: Trace, span: slice) -> None:
            inside = (rows >= span.start) & (rows < span.stop)
            for kept, values in ((mean, trace.mean), (cov, trace.cov)):
                kept[inside] = np.moveaxis(values[rows[inside] - span.start, ..., :count], -1, 1)

        self._moments(theta, data, kind, lambda system: np.zeros((1, 0, size)), watch=watch)
        return mean, cov

    @property
    def _state_shift(self) -> Array:
        return self.linear.state_shift[: len(self.state_names)]

    def _unpack(self, state: Array) -> tuple[Array, Array]:
        """The mean (draws, p) and covariance (draws, p, p) in packed states."""
        p, c = self.system.mean.shape
        (i, j), cov, first = np.triu_indices(p), np.empty((len(state), p, p)), c * c + p * c
        cov[:, i, j] = cov[:, j, i] = state[:, first : first + len(i)]
        return state[:, c * c : first : c], cov

    def _simulate(
        self,
        draws: Draws,
        picks: Array,
        future: Data,
        rng: np.random.Generator,
        disturb: Callable[[int, Array, Array], Array],
    ) -> Array:
        """Futures (picks, n, r). ``disturb(t, moved states, Gaussian noise)`` gives the new states."""
        system = self._prepare(future)[0]
        G, W, _ = self.linear.matrices(draws.theta, system)
        mean, cov = self._unpack(draws.state)
        noise_root, values = psd_root(W)[picks], []
        normal = rng.standard_normal(mean[picks].shape)
        states = mean[picks] + np.einsum("sij,sj->si", psd_root(cov)[picks], normal)
        for t in range(len(future.y)):
            noise = np.einsum("sij,sj->si", noise_root, rng.standard_normal(states.shape))
            states = disturb(t, transit(system, G[picks], states, t), noise)
            values.append(states @ at_step(system.observation, t).T)
        return np.stack(values, axis=1) + self.linear.obs_offset(future)

    def _observed(self, system: System) -> Array:
        return system.observation

    def _state_loadings(self, system: System) -> Array:
        return np.eye(len(self.state_names), len(system.mean))[None]

    def _draw_states(
        self,
        theta: Array,
        data: Data,
        state: Array | None,
        rng: np.random.Generator,
        keep: Callable[[System, Array], Array],
        skew: Array | None = None,
        factors: Array | None = None,
        sites: tuple[Array, Array] | None = None,
    ) -> Array:
        """One path of a Gaussian model for each row of ``theta``, given the ``skew`` variable.

        ``keep`` reduces the paths of one group (WIDTH, n, states) to what is wanted of them.
        ``sites`` holds sets of sites, and which set each path takes.
        """
        (system, y), groups = self._prepare(data), to_lanes(theta)
        states = self._blank_states(len(groups)) if state is None else to_lanes(state)
        weights = to_lanes(np.ones((len(theta), 1)) if skew is None else np.insert(skew, 0, 1, 1))
        work, path = new_batch(system, states, new_trace(system, len(y))), new_path(system, len(y))
        kept = []
        for g, group in enumerate(groups):
            path.weights[:] = weights[g]
            rng.standard_normal(out=path.shocks)
            if sites is not None:
                rng.standard_normal(out=path.errors)
                work = work._replace(
                    sites=to_lanes(sites[0][sites[1][g * WIDTH : (g + 1) * WIDTH]])[0]
                )
            if factors is not None:
                work = work._replace(factors=to_lanes(factors[g * WIDTH : (g + 1) * WIDTH])[0])
            sample_path(system, group, y, work._replace(states=states[g:]), state is not None, path)
            kept.append(keep(system, path.states[1:].transpose(2, 0, 1)))
        return np.concatenate(kept)[: len(theta)]

    def _keep_states(self, system: System, paths: Array) -> Array:
        return paths[..., : len(self.state_names)] + self._state_shift

    def _keep_observations(self, system: System, paths: Array) -> Array:
        return (system.observation * paths[:, :, None]).sum(axis=-1)
