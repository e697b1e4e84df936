"""What all models built on the Kalman steps share: the laws of their states and of their parts."""

from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.kernels.kalman import Trace
from sktime_skew.kernels.system import System
from sktime_skew.laws.base import Law
from sktime_skew.laws.conditioning import moved, node_moments
from sktime_skew.laws.covariance import psd_root
from sktime_skew.laws.normal_mixture import NormalMixture, mixture_moments
from sktime_skew.models.base import Data, Draws, ModelSpec, Naming, Part, RowLaws
from sktime_skew.models.statespace.passes import KalmanPasses, Loadings, Moments
from sktime_skew.models.statespace.scales import Scales, read_scales
from sktime_skew.models.statespace.spec import HOLIDAY, Components, as_argument
from sktime_skew.models.statespace.structure import Block
from sktime_skew.records import frozen

_COMPONENTS = {"level": "trend", "slope": "trend", "shift": "trend", "state": "signal"}


@frozen
class LinearSpec(ModelSpec):
    """A model whose state is made of components."""

    components: Components

    def with_shift_state(self) -> Self:
        return replace(self, components=replace(self.components, shift_state=True))

    def calibrate(self, data: Data) -> Any:
        return read_scales(self.components.seasons, data)


def mixed(weights: Array, moments: Moments, offset: Array, rows: Array) -> NormalMixture:
    """Normal laws, mixed over the draws."""
    mean, var = moments.mean[:, rows][..., 0] + offset, moments.var[:, rows]
    loc, var = (values.reshape(len(weights), -1).T for values in (mean, var))
    return NormalMixture(weights, loc, np.sqrt(var))


def with_signal(loadings: Loadings, system: System) -> Array:
    """The ``loadings``, their sums with the first series' own, then that alone."""
    wanted, seen = np.broadcast_arrays(loadings(system), system.observation[:, :1])
    return np.concatenate([wanted, wanted + seen, seen[:, :1]], axis=1)


def signal_cov(variances: Array) -> Array:
    """From the variances of ``with_signal``: each loading's covariance with the signal."""
    alone, sums = np.split(variances[..., :-1], 2, axis=-1)
    return (sums - alone - variances[..., -1:]) / 2


class KalmanModel(KalmanPasses):
    """A linear system, seen through some filter made of the Kalman steps."""

    is_linear = True

    def __init__(self, spec: LinearSpec, scales: Scales, noise_may_vary: bool = False) -> None:
        super().__init__(spec.components, scales, noise_may_vary)
        self.spec = spec

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        """Each draw's moments of the predicted, filtered or smoothed ``loadings``."""
        return self._moments(draws.theta, data, kind, loadings)

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """The laws of ``loadings`` plus an ``offset``. A model with skewed states replaces this."""
        return partial(mixed, draws.weights, self._given(draws, data, kind, loadings), offset)

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        return self._mixed_states(
            draws.weights, self._given(draws, past, kind, self._state_loadings)
        )

    def _mixed_states(self, weights: Array, moments: Moments) -> tuple[Array, Array]:
        mean, var = mixture_moments(weights, moments.mean[..., 0].T, moments.var.T)
        return mean.T + self._state_shift, var.T

    def state_laws(self, draws: Draws, past: Data, kind: str) -> RowLaws:
        return self._laws(draws, past, kind, self._state_loadings, self._state_shift)

    def _part(self, block: Block) -> Part:
        spec, blocks = self.linear.spec, self.linear.structure.of(block.component)
        if block.component == "seasonal":
            return Part("seasonal", spec.seasons[blocks.index(block) // self.linear.r][0])
        if block.component == "regression":
            holiday = spec.kinds.get(block.source) == HOLIDAY
            return Part("holidays" if holiday else "regression", column=block.source)
        return Part(_COMPONENTS.get(block.component, block.component))

    def _part_states(self) -> list[tuple[Part, range]]:
        return [(self._part(block), block.states) for block in self.linear.structure.blocks]

    def parts(self) -> list[Part]:
        return [part for part, _ in self._part_states()]

    def _masks(self, naming: Naming) -> dict[str, Array]:
        """Which states each name stands for."""
        masks: dict[str, Array] = {}
        for part, states in self._part_states():
            masks.setdefault(naming(part), np.zeros(len(self.system.mean)))[states] = 1.0
        return masks

    def _part_loadings(self, naming: Naming) -> tuple[list[str], Loadings, Array]:
        """The names, with their loadings and offsets: over names, then series."""
        masks = self._masks(naming) or {naming(Part("trend")): np.zeros(len(self.system.mean))}
        offset = np.outer([name == naming(Part("trend")) for name in masks], self.linear.shift)

        def loadings(system: System) -> Array:
            return np.concatenate([system.observation * mask for mask in masks.values()], axis=1)

        return list(masks), loadings, offset.ravel()

    def part_laws(
        self, draws: Draws, past: Data, future: Data, naming: Naming
    ) -> dict[str, RowLaws]:
        names, loadings, offset = self._part_loadings(naming)
        laws = self._smoothed(draws, past, future, loadings, offset)

        def one(place: int, rows: Array) -> Law:
            cells = np.arange(len(rows) * len(offset)).reshape(len(rows), len(names), -1)
            return laws(rows).take(cells[:, place].ravel())

        return {name: partial(one, place) for place, name in enumerate(names)}

    def next_signals(self, draws: Draws, past: Data) -> RowLaws:
        return self._laws(draws, past, "predicted", *self._part_loadings(lambda part: "")[1:])

    def _smoothed(
        self, draws: Draws, past: Data, future: Data, loadings: Loadings, offset: Array
    ) -> RowLaws:
        return self._laws(draws, past.then(future), "smoothed", loadings, offset)

    def _scale(self, draws: Draws) -> Array:
        """What multiplies each draw's observation variance now."""
        return np.ones(len(draws.weights))

    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        p, shape = self.linear.p, (len(rows), self.linear.r)
        noises = np.diagonal(self.linear.matrices(draws.theta)[1], axis1=1, axis2=2)
        noise = draws.weights * self._scale(draws) @ np.nan_to_num(noises[:, p : p + shape[1]])
        offset = np.broadcast_to(self.linear.obs_offset(data), data.y.shape)[rows]
        loc, variance = mean.reshape(shape) + offset - self.linear.shift, variance.reshape(shape)
        return NormalMixture(
            np.ones(1), loc.reshape(-1, 1), np.sqrt(variance + noise).reshape(-1, 1)
        )

    def _present(self, draws: Draws) -> Draws:
        """The state after the last row, as a mixture of packed Gaussian states."""
        return draws

    def _last_states(self, draws: Draws, picks: Array, rng: np.random.Generator) -> Array:
        mean, cov = self._unpack(draws.state)
        normal = rng.standard_normal(mean[picks].shape)
        for draw in np.unique(picks):
            normal[picks == draw] @= psd_root(cov[draw]).T
        return mean[picks] + normal

    def signals(
        self, draws: Draws, past: Data, X: Array, count: int, rng: np.random.Generator
    ) -> Array:
        present, last = self._present(draws), past.rows(len(past.y) - 1)
        states = self._last_states(present, present.pick(count, rng), rng)
        mask = self._masks(lambda part: str(part.lasting)).get("True", 0.0)
        loadings = [self._prepare(last._replace(X=x[None]))[0].observation[0] for x in X]
        return np.einsum("mri,si->smr", np.array(loadings) * mask, states) + self.linear.shift

    def _hindsight(
        self, theta: Array, data: Data, sites: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """For one draw of a Gaussian filter: how far later rows move each value's one-step mean,
        its variance given them too, and its one-step variance (de Jong, 1989). All are (n, r).
        """
        error, precision = np.empty((2, *data.y.shape))

        def watch(trace: Trace, span: slice) -> None:
            error[span], precision[span] = trace.error[..., 0, 0], trace.precision[..., 0]

        before = self._moments(theta, data, "predicted", self._observed, sites=sites)
        after = self._moments(theta, data, "smoothed", self._observed, watch=watch, sites=sites)
        y = self._prepare(data)[1]
        value, noise = (0.0, 0.0) if sites is None else np.moveaxis(sites[0], -1, 0)
        mean = np.where(np.isnan(y), after.mean[0, ..., 0], y + value - error)
        variance = np.where(np.isnan(y), after.var[0], 1 / np.maximum(precision, 1e-300) - noise)
        variance = np.clip(variance, 1e-300, before.var[0] + 1e-300)
        return mean - before.mean[0, ..., 0], variance, before.var[0] + 1e-300

    def _gaussian_left_out(self, draws: Draws, past: Data) -> Law:
        shift, variance, before = self._hindsight(draws.theta, past)
        return moved(self._every_step(draws, past), shift.ravel(), (variance / before).ravel())

    def _every_step(self, draws: Draws, past: Data) -> NormalMixture:
        """Return the one-step law of every row, which these models give as normal mixtures."""
        return cast(NormalMixture, self.one_step(draws, past, np.arange(len(past.y))))

    def left_out(self, draws: Draws, past: Data) -> Law:
        """What later rows say of the signal is its smoothed law over its filtered one."""
        loadings = self._part_loadings(lambda part: "")[1]
        (m, P), (f, filtered), (s, smoothed) = (
            (moments.mean[0, ..., 0].ravel(), moments.var[0].ravel() + 1e-200)
            for kind in ("predicted", "filtered", "smoothed")
            for moments in [self._given(draws, past, kind, loadings)]
        )
        usable = smoothed > 1e-9 * P  # else that ratio is all rounding
        variance = 1 / (1 / P + usable * np.maximum(1 / smoothed - 1 / filtered, 0))
        shift = usable * variance * ((s - m) / smoothed - (f - m) / filtered)
        law = self._every_step(draws, past)
        return moved(law, shift, 1 - (P - variance) / np.maximum(node_moments(law)[1], P))

    def report(self, theta: Array) -> dict[str, Array]:
        return super().report(self.linear.report(theta))

    def fitted(self, theta: Array) -> Named:
        return super().fitted(theta) | self.linear.fitted(theta)

    def structure(self) -> Named:
        parts = self.linear.spec
        sp = as_argument([period for period, _ in parts.seasons])
        return {"trend": self.linear.structure.trend, "sp": sp, "ar_order": parts.ar_order}
