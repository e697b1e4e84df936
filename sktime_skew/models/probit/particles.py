"""The probit's particle filters: Algorithms 2 and 3, and the bootstrap.

All three take the observations one at a time, so the only integrals are one-dimensional. They
differ in when a particle's Gaussian part is sampled: never (lookahead), after each row (optimal),
or before it (bootstrap).

Lookahead integrates over the last k rows' latent values. Each particle keeps the uniform numbers
behind them, and is tried again at a lattice of shifts of those numbers. That is conditional
importance sampling: exact for any lattice, and equal to equation (18) as the lattice grows.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes
from sktime_skew.kernels.kalman import new_batch, new_trace, run_filter
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.particles import Workspace, new_workspace, observe_sign, truncate
from sktime_skew.kernels.system import CORRELATION, VARIANCE
from sktime_skew.laws.covariance import psd_root
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.sobol import scrambled
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.probit.cloud import Cloud, CloudProbit
from sktime_skew.models.probit.propagation import ProbitSpec
from sktime_skew.models.statespace.passes import at_step
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record, saved

_SHIFTS = 7  # a prime, so that every coordinate of the lattice is evenly spread
_BLOCK = 512


@record("particle spec")
class ParticleSpec(ProbitSpec):
    method: str  # "lookahead", "optimal" or "bootstrap"
    lookahead: int
    n_particles: int
    quasi_random: bool

    def build(self, scales: Scales) -> "ParticleProbit":
        return ParticleProbit(self, scales)


@saved("particle row")
class Row(NamedTuple):
    """One row as the particles see it. Its sign holds if ``loading @ mean + bound + T > 0``."""

    G: Array
    offset: Array
    loadings: Array  # (observed, p)
    bounds: Array
    gains: Array  # (observed, p) the move of the mean for each unit of T


@saved("particles")
class Particles(NamedTuple):
    """The filter's state."""

    cloud: Cloud
    behind: Array  # (p, count) the means before the lookahead window
    window: list[Row]
    uniform: Array  # (observed, count) the numbers behind the window's latent values
    kalman: Array | None = None  # the packed state, which carries the covariance
    evidence: float = 0.0


def _truncated(bounds: Array, uniform: Array) -> tuple[Array, Array]:
    """The log of P(T > -bound), and T given that at the quantiles ``uniform``."""
    padded = np.full((3, -(-len(bounds) // WIDTH), WIDTH), 0.5)
    flat = padded.reshape(3, -1)[:, : len(bounds)]
    flat[0], flat[1] = bounds, uniform
    truncate(*padded)
    return flat[2], flat[1]


@lru_cache(maxsize=16)
def _net(count: int, dimension: int, seed: int) -> Array:
    return (scrambled(count, dimension, seed).T * 2**30).astype(np.int32, order="C")


class Randomness:
    """The random numbers of one row, the same however the rows are split into updates."""

    def __init__(self, quasi: bool, count: int, seed: int, step: int) -> None:
        self.quasi, self.count, self.seed = quasi, count, seed
        self.rng = np.random.default_rng([self.seed, step + 2**32])

    def uniform(self, dimension: int, paired: bool = True) -> Array:
        """(dimension, count): Sobol points under a fresh digital shift, or plain draws.

        Points that follow no resampling are shuffled, or they would echo the last row's.
        """
        if not self.quasi:
            return self.rng.random((dimension, self.count))
        shift = self.rng.bit_generator.random_raw((dimension, 1)).astype(np.int32) & (2**30 - 1)
        points = ((_net(self.count, dimension, self.seed) ^ shift) + 0.5) * 2.0**-30
        return points if paired else self.rng.permutation(points, axis=1)

    def resampling_points(self) -> Array:
        """Sorted. Evenly spaced ones pair with the net, as its first coordinate."""
        if not self.quasi:
            return np.sort(self.rng.random(self.count))
        return (np.arange(self.count) + self.rng.random()) / self.count


def _normal(uniform: Array) -> Array:
    return _truncated(np.full(uniform.size, 40.0), uniform.ravel())[1].reshape(uniform.shape)


def _replay(means: Array, rows: list[Row], uniform: Array) -> tuple[Array, Array]:
    """Move ``means`` (p, count) through ``rows`` as far as ``uniform`` goes, with the log weights."""
    log_weights, used = np.zeros(means.shape[1]), 0
    for row in rows:
        means = row.G @ means + row.offset[:, None]
        for loading, bound, gain in zip(
            row.loadings[: len(uniform) - used], *row[3:], strict=False
        ):
            log_mass, draw = _truncated(loading @ means + bound, uniform[used])
            means = means + gain[:, None] * draw
            log_weights = log_weights + log_mass
            used = used + 1
    return means, log_weights


class ParticleProbit(CloudProbit):
    spec: ParticleSpec
    note = "Smoothed states and components come from expectation propagation."

    def _randomness(self, step: int) -> Randomness:
        return Randomness(self.spec.quasi_random, self.spec.n_particles, self.spec.seed, step)

    def _rows(
        self, theta: Array, data: Data, packed: Array | None
    ) -> tuple[list[Row], Array, Array]:
        """The rows, the covariance left after each, and the Kalman state after the last."""
        system, y, signs = self._signs(data)
        dense = self._dense(theta, data)
        method = self.spec.method
        states = self._blank_states(1) if packed is None else to_lanes(packed)
        batch = new_batch(system, states, new_trace(system, len(y), len(y)))
        if method != "lookahead":  # the last state was sampled, so it leaves no variance behind
            noises = np.isin(system.slots[:, 0], (VARIANCE, CORRELATION))
            system = system._replace(
                transition=0 * system.transition, constant=(0, 0), slots=system.slots[noises]
            )
            batch.factors[0, 0] = method == "optimal"
        run_filter(system, to_lanes(theta), y, batch, packed is not None, False)
        scale = signs * np.sqrt(batch.trace.precision[..., 0])
        each = scale[..., None] * dense.F, -scale * y, scale[..., None] * batch.trace.gain[..., 0]
        rows = [
            Row(at_step(dense.G, t), at_step(dense.offset, t), *(part[t, seen] for part in each))
            for t, seen in enumerate(~np.isnan(y))
        ]
        return rows, batch.trace.cov[..., 0], from_lanes(states, 1)

    def _start(self, theta: Array, data: Data) -> Particles:
        _, mean, cov = self._dense(theta, data).start
        count = self.spec.n_particles
        means = np.repeat(mean.T, count, axis=1)
        if self.spec.method != "lookahead":
            normal = _normal(self._randomness(-1).uniform(len(cov), paired=False))
            means, cov = means + psd_root(cov) @ normal, 0 * cov
        cloud = Cloud(np.full(count, 1 / count), means.T, cov)
        return Particles(cloud, means, [], np.empty((0, count)))

    def _step(
        self,
        state: Particles,
        row: Row,
        randomness: Randomness,
        jitter: Array | None,
        workspace: Callable[[int, int], Workspace],
    ) -> Particles:
        """Take in one row. ``jitter`` is a root of the covariance that this method samples."""
        method, lookahead = self.spec.method, self.spec.lookahead
        behind, uniform, evidence = state.behind, state.uniform, state.evidence
        window = [*state.window, row]
        points = randomness.uniform(
            len(row.bounds) + (0 if jitter is None else jitter.shape[1]), len(row.bounds) > 0
        )
        noise = 0.0 if jitter is None else jitter @ _normal(points[len(row.bounds) :])
        means = row.G @ state.cloud.means.T + row.offset[:, None]
        means = means + noise if method == "bootstrap" else means
        for loading, bound, gain, fresh in zip(*row[2:], points, strict=False):
            prior = state.cloud.weights  # equal weights
            if len(uniform):
                lattice = (
                    np.outer(3 ** np.arange(len(uniform)) % _SHIFTS, np.arange(_SHIFTS)) / _SHIFTS
                )
                uniform = ((uniform[..., None] + lattice[:, None]) % 1).reshape(len(uniform), -1)
                behind = np.repeat(behind, _SHIFTS, axis=1)
                means, log_weights = _replay(behind, window, uniform)
                prior = (normalise(log_weights.reshape(-1, _SHIFTS)) * prior[:, None]).ravel()
            candidates, means = np.ascontiguousarray(means), np.empty((len(means), len(fresh)))
            chosen, places = np.empty(len(fresh), np.int64), randomness.resampling_points()
            numbers = places, np.ascontiguousarray(fresh), randomness.quasi
            work = workspace(*candidates.shape), chosen, means
            evidence += observe_sign(candidates, prior, loading, bound, gain, *numbers, *work)
            if lookahead:
                behind, uniform = behind[:, chosen], np.vstack([uniform[:, chosen], fresh])
        if len(window) > lookahead > 0:
            done = len(window[0].bounds)
            behind, uniform = _replay(behind, window[:1], uniform[:done])[0], uniform[done:]
        means = means + noise if method == "optimal" else means
        cloud, kept = state.cloud._replace(means=means.T), window[max(len(window) - lookahead, 0) :]
        return Particles(cloud, behind, kept, uniform, state.kalman, evidence)

    def _states(self, theta: Array, data: Data, state: Particles | None) -> Iterator[Particles]:
        """The state before the rows, then after each."""
        state, method, p = state or self._start(theta, data), self.spec.method, self.linear.p
        workspace = cache(new_workspace)
        yield state
        for first in range(0, len(data.y), _BLOCK):
            block = data.rows(first, first + _BLOCK)
            rows, covs, packed = self._rows(theta, block, state.kalman)
            sampled = covs if method == "optimal" else self._dense(theta, block).W
            roots = np.pad(psd_root(sampled[:, :p, :p]), ((0, 0), (0, self.linear.r), (0, 0)))
            for t, row in enumerate(rows):
                randomness = self._randomness(block.start + t - self.scales.start)
                jitter = None if method == "lookahead" else at_step(roots, t)
                state = self._step(state, row, randomness, jitter, workspace)._replace(
                    kalman=packed
                )
                if method == "lookahead":
                    state = state._replace(cloud=state.cloud._replace(cov=covs[t].copy()))
                yield state

    def filter(self, theta: Array, data: Data, state: Any = None) -> Any:
        return deque(self._states(theta, data, state), maxlen=1)[0]

    def log_likelihood(self, theta: Array, data: Data) -> float:
        return float(self.filter(theta[None], data).evidence)

    def _clouds(self, theta: Array, past: Data, rows: Array) -> Iterator[Cloud]:
        wanted = set(rows.tolist())
        states = enumerate(self._states(theta, past, None), -1)
        return (state.cloud for t, state in states if t in wanted)

    def sample_filtered(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """The particles, in turn, each with a draw of its Gaussian part."""
        p, samples = self.linear.p, np.empty((count, len(past.y), self.linear.p))
        clouds = list(self._clouds(draws.theta, past, np.arange(len(past.y))))
        roots = psd_root(np.array([cloud.cov[:p, :p] for cloud in clouds]))
        r = self.linear.r  # the first coordinates of the net drew the particles themselves
        chosen = np.arange(count) * self.spec.n_particles // count
        randomness = Randomness(self.spec.quasi_random, count, int(rng.integers(2**31)), 0)
        for t, (cloud, root) in enumerate(zip(clouds, roots, strict=True)):
            samples[:, t] = (
                cloud.means[chosen, :p] + (root @ _normal(randomness.uniform(r + p)[r:])).T
            )
        return samples
