"""What the exact method and the particle filters share: a state that is a cloud of means."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import mixture_moments
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.kalman import at_step
from sktime_skew.models.probit.gaussian import Probit


class Cloud(NamedTuple):
    """A mixture of normals with one covariance."""

    weights: Array  # (count,)
    means: Array  # (count, p)
    cov: Array

    def moved(self, G: Array, offset: Array, W: Array) -> "Cloud":
        return Cloud(self.weights, self.means @ G.T + offset, G @ self.cov @ G.T + W)

    def chances(self, F: Array, offset: Array) -> Array:
        sd = np.sqrt(((F @ self.cov) * F).sum(axis=1) + 1e-300)
        return self.weights @ special.ndtr((self.means @ F.T + offset) / sd)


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

    def chances(self, cloud: Cloud, t: int) -> Array:
        return cloud.chances(at_step(self.F, t), at_step(self.obs_offset, t))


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

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        distinct, places = np.unique(rows, return_inverse=True)
        dense = self._dense(draws.theta, past)
        chances = map(dense.chances, self._predicted(draws.theta, past, distinct), distinct)
        return self._law(np.array(list(chances))[places])

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        cloud, dense, chances = Cloud(*draws.state["cloud"]), self._dense(draws.theta, future), []
        for t in range(len(future.y)):
            cloud = dense.move(cloud, t)
            chances.append(dense.chances(cloud, t))
        return self._law(np.array(chances)[rows])

    def _present(self, draws: Draws) -> Draws:
        weights, means, cov = draws.state["cloud"]
        ones = np.ones((len(weights), 1))
        packed = np.hstack([ones, means, ones * cov[np.triu_indices(len(cov))]])
        return Draws(ones * draws.theta, weights, packed)

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        if kind == "smoothed":
            return super().states(draws, past, kind)
        clouds = (self._predicted if kind == "predicted" else self._clouds)(
            draws.theta, past, np.arange(len(past.y))
        )
        moments = np.array(
            [mixture_moments(w, means.T, np.diag(cov)[:, None]) for w, means, cov in clouds]
        )
        return moments[:, 0, : self.linear.p], moments[:, 1, : self.linear.p]
