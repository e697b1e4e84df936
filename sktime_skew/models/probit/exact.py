"""The probit's closed-form laws, which are unified skew-normal (Theorems 1 and 2)."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.laws.covariance import markov_cov
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.orthant import Orthant
from sktime_skew.laws.selection import Joint, SelectedNormal
from sktime_skew.models.base import (
    MOST_PATH_STATES,
    Data,
    Draws,
    RowLaws,
    sampled,
)
from sktime_skew.models.probit.cloud import Cloud, CloudProbit
from sktime_skew.models.probit.propagation import ProbitSpec, with_recent
from sktime_skew.models.statespace.passes import Loadings, at_step
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record, saved

MOST_VALUES = 500
_POINTS, _DRAWS = 2**13, 4000
_SCALABLE = 'Use method="ep" or "lookahead", whose cost is linear in the length of the series.'


def check_size(past: Data) -> None:
    count = int(np.sum(~np.isnan(past.y)))
    if count > MOST_VALUES:
        raise ValueError(
            f"The exact laws take at most {MOST_VALUES} values; got {count:,}. {_SCALABLE}"
        )


@saved("exact probit state")
class ExactState(NamedTuple):
    """Every row seen, since the exact law needs them all, and the filtered law after them."""

    y: Array
    X: Array
    cloud: Cloud


@record("exact probit spec")
class ExactProbitSpec(ProbitSpec):
    def check(self, data: Data) -> Data:
        check_size(data)
        return super().check(data)

    def build(self, scales: Scales) -> "ExactProbit":
        return ExactProbit(self, scales)


class ExactProbit(CloudProbit):
    def _joints(self, theta: Array, past: Data) -> Iterator[Joint]:
        """Theorem 1: each row's filtering law. The noises come after the states."""
        check_size(past)
        dense, p = self._dense(theta, past), len(self.system.mean)
        prior, cross, gamma, Gamma = dense.start, np.zeros((p, 0)), np.zeros(0), np.zeros((0, 0))
        for t, y in enumerate(past.y):
            prior, cross = dense.move(prior, t), at_step(dense.G, t) @ cross
            seen = ~np.isnan(y)
            signs = 2 * y[seen] - 1
            D = signs[:, None] * at_step(dense.F, t)[seen]
            gamma = np.append(
                gamma, D @ prior.means[0] + signs * at_step(dense.obs_offset, t)[seen]
            )
            Gamma = np.block([[Gamma, (D @ cross).T], [D @ cross, D @ prior.cov @ D.T]])
            cross = np.hstack([cross, prior.cov @ D.T])
            yield Joint(prior.means[0], prior.cov, cross, gamma, Gamma)

    def _last_joint(self, theta: Array, past: Data) -> Joint:
        return deque(self._joints(theta, past), maxlen=1)[0]

    def state_law(self, theta: Array, data: Data, row: int | None) -> Joint:
        """Given ``data``, the states at one row or at all."""
        states = np.arange(self.linear.p)
        if row == len(data.y) - 1:
            return self._last_joint(theta, data).marginal(states)
        path = self._path_law(theta, data).joint
        return path if row is None else path.marginal(row * len(states) + states)

    def _path_law(self, theta: Array, past: Data) -> SelectedNormal:
        """Theorem 2: all the states at all times, time by time."""
        n, p, size = len(past.y), self.linear.p, len(self.system.mean)
        if n * size > MOST_PATH_STATES:
            raise ValueError(
                f"The exact smoother takes at most {MOST_PATH_STATES:,} steps times states and "
                f"series; got {n * size:,}. {_SCALABLE}"
            )
        dense, means, covs = self._dense(theta, past), [], []
        for last in self._joints(theta, past):
            means.append(last.mean)
            covs.append(last.cov)
        mean = np.array(means)
        cov = markov_cov(np.array(covs), np.broadcast_to(dense.G, (n, size, size))[1:])
        D = (2 * past.y - 1)[..., None] * dense.F
        cross = np.einsum("tisk,srk->tisr", cov[:, :p], D).reshape(n * p, -1)[
            :, ~np.isnan(past.y).ravel()
        ]
        joint = Joint(mean[:, :p].ravel(), cov[:, :p, :, :p].reshape(n * p, -1), cross, *last[3:])
        return SelectedNormal._from_joint(joint)

    def _cloud(self, joint: Joint) -> Cloud:
        """Given z the state is normal, so weighted draws of z give a mixture of normals."""
        if len(joint.latent_mean) == 0:
            return Cloud(np.ones(1), joint.mean[None], joint.cov)
        z, log_weights = Orthant(*joint[3:]).weighted(_POINTS, self.spec.seed)
        slopes, cov = joint.regression()
        return Cloud(normalise(log_weights), joint.mean + (z - joint.latent_mean) @ slopes.T, cov)

    def _clouds(self, theta: Array, past: Data, rows: Array) -> Iterator[Cloud]:
        wanted = set(rows.tolist())
        if -1 in wanted:
            yield self._dense(theta, past).start
        for t, filtered in enumerate(self._joints(theta, past)):
            if t in wanted:
                yield self._cloud(filtered)

    def filter(self, theta: Array, data: Data, state: Any = None) -> Any:
        whole = with_recent(state, data)
        cloud = next(self._clouds(theta, whole, np.array([len(whole.y) - 1])))
        return ExactState(whole.y.copy(), whole.X.copy(), cloud)

    def _evidence(self, theta: Array, past: Data) -> tuple[float, float]:
        """Corollary 3, with its standard error."""
        last = self._last_joint(theta[None], past)
        return Orthant(*last[3:]).log_probability(2**16, self.spec.seed)

    def log_likelihood(self, theta: Array, data: Data) -> float:
        return self._evidence(theta, data)[0]

    def statistics(self, theta: Array, data: Data) -> Named:
        return {"log-likelihood error": self._evidence(theta, data)[1]}

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        if kind != "smoothed":
            return super().states(draws, past, kind)
        law = self._path_law(draws.theta, past)
        return law.mean().reshape(len(past.y), -1), law.var().reshape(len(past.y), -1)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Algorithm 1."""
        return self._path_law(draws.theta, past).sample(count, rng).reshape(count, len(past.y), -1)

    def sample_filtered(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        laws = map(SelectedNormal._from_joint, self._joints(draws.theta, past))
        return np.stack([law.sample(count, rng)[:, : self.linear.p] for law in laws], axis=1)

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """Smoothed laws only, from exact draws. The others come from the clouds."""
        states = self.sample_states(draws, data, _DRAWS, np.random.default_rng(self.spec.seed))
        loading = loadings(self._prepare(data)[0])[..., : self.linear.p]
        return sampled((loading @ states[..., None])[..., 0] + offset)
