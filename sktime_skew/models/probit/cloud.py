"""What the exact method and the particle filters share: a state that is a cloud of means."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import NormalMixture, mixture_moments
from sktime_skew.models.base import Data, Draws, RowLaws
from sktime_skew.models.probit.propagation import Probit
from sktime_skew.models.statespace.passes import at_step
from sktime_skew.records import saved

_STRATA = (np.arange(512) + 0.5) / 512  # quantiles that stand for a cloud, one state at a time


@saved("cloud")
class Cloud(NamedTuple):
    """A mixture of normals with one covariance."""

    weights: Array  # (count,)
    means: Array  # (count, p)
    cov: Array

    def moved(self, G: Array, offset: Array, W: Array) -> "Cloud":
        return Cloud(self.weights, self.means @ G.T + offset, G @ self.cov @ G.T + W)


class Dense(NamedTuple):
    """One draw's matrices, each with a time axis that may have length one."""

    G: Array
    offset: Array
    F: Array
    obs_offset: Array
    W: Array
    start: Cloud

    def move(self, cloud: Cloud, t: int) -> Cloud:
        return cloud.moved(at_step(self.G, t), at_step(self.offset, t), at_step(self.W, t))

    def latent(self, cloud: Cloud, t: int) -> tuple[Array, Array, Array]:
        F = at_step(self.F, t)
        means = cloud.means @ F.T + at_step(self.obs_offset, t)
        return cloud.weights, means, (F @ cloud.cov @ F.T)[None]


class CloudProbit(Probit):
    """These methods are costly, so they run at the point estimate alone."""

    averages_draws = False

    def _dense(self, theta: Array, data: Data) -> Dense:
        system = self._prepare(data)[0]
        G, W, cov = self.linear.dense(system, theta)
        start = Cloud(np.ones(1), system.mean.T, cov)
        return Dense(G, system.offset, system.observation, self.linear.obs_offset(data), W, start)

    @abstractmethod
    def _clouds(self, theta: Array, past: Data, rows: Array) -> Iterator[Cloud]:
        """The filtered law after each of the sorted, distinct ``rows``; row -1 is time zero."""

    def _predicted(self, theta: Array, past: Data, rows: Array) -> Iterator[Cloud]:
        dense = self._dense(theta, past)
        return map(dense.move, self._clouds(theta, past, rows - 1), rows)

    def latent_laws(
        self, draws: Draws, data: Data, rows: Array, ahead: bool
    ) -> Iterator[tuple[Array, Array, Array]]:
        dense = self._dense(draws.theta, data)
        if not ahead:
            yield from map(dense.latent, self._predicted(draws.theta, data, rows), rows)
            return
        cloud, wanted = draws.state.cloud, set(rows.tolist())
        for t in range(len(data.y)):
            cloud = dense.move(cloud, t)
            if t in wanted:
                yield dense.latent(cloud, t)

    def _margins(self, draws: Draws, data: Data, rows: Array, ahead: bool) -> Law:
        distinct, places = np.unique(rows, return_inverse=True)
        chances = [
            weights @ special.ndtr(means / np.sqrt(np.diag(cov[0]) + 1e-300))
            for weights, means, cov in self.latent_laws(draws, data, distinct, ahead)
        ]
        return self._law(np.array(chances)[places])

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._margins(draws, past, rows, False)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        return self._margins(draws, future, rows, True)

    def _present(self, draws: Draws) -> Draws:
        weights, means, cov = draws.state.cloud
        ones = np.ones((len(weights), 1))
        packed = np.hstack([ones, means, ones * cov[np.triu_indices(len(cov))]])
        return Draws(ones * draws.theta, weights, packed)

    def _causal_clouds(self, draws: Draws, past: Data, kind: str) -> Iterator[Cloud]:
        clouds = self._predicted if kind == "predicted" else self._clouds
        return clouds(draws.theta, past, np.arange(len(past.y)))

    def state_laws(self, draws: Draws, past: Data, kind: str) -> RowLaws:
        if kind == "smoothed":
            return super().state_laws(draws, past, kind)
        p, locs, sds = self.linear.p, [], []
        for weights, means, cov in self._causal_clouds(draws, past, kind):
            order = np.argsort(means[:, :p].T)
            ends = np.cumsum(weights[order], axis=1)
            places = np.minimum([np.searchsorted(end, _STRATA) for end in ends], len(weights) - 1)
            locs.append(np.take_along_axis(means[:, :p].T, np.take_along_axis(order, places, 1), 1))
            sds.append(np.sqrt(np.maximum(np.diag(cov)[:p, None], 0)))
        loc, sd, equal = np.array(locs), np.array(sds), np.full(len(_STRATA), 1 / len(_STRATA))
        return lambda rows: NormalMixture(
            equal, np.concatenate(loc[rows]), np.concatenate(sd[rows])
        )

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        if kind == "smoothed":
            return super().states(draws, past, kind)
        clouds = self._causal_clouds(draws, past, kind)
        moments = np.array(
            [mixture_moments(w, means.T, np.diag(cov)[:, None]) for w, means, cov in clouds]
        )
        return moments[:, 0, : self.linear.p], moments[:, 1, : self.linear.p]
