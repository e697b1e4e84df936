"""The dynamic linear model with Gaussian noises and a Gaussian or skewed starting state.

Given u the model is Gaussian, so one Kalman filter with a column for each coordinate of u gives
every law exactly.
"""

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.kernels.arrays import from_lanes
from sktime_skew.kernels.kalman import Trace
from sktime_skew.laws.base import Law
from sktime_skew.laws.covariance import markov_cov, regress
from sktime_skew.laws.normal_mixture import NormalMixture, log_sum_exp
from sktime_skew.laws.selection import Joint
from sktime_skew.models.base import MOST_PATH_STATES, Data, Draws, RowLaws, Sampler
from sktime_skew.models.gaussian.gibbs import gibbs_sampler
from sktime_skew.models.gaussian.skewed_start import (
    Closed,
    Extended,
    TwoPieceStart,
    gaussian_start,
    lean,
)
from sktime_skew.models.statespace.kalman import KalmanModel, LinearSpec
from sktime_skew.models.statespace.passes import Loadings, Moments, at_step
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record


@record("dlm spec")
class DLMSpec(LinearSpec):
    skew: TwoPieceStart | Extended | Closed | None = None

    def calibrate(self, data: Data) -> Scales:
        return super().calibrate(data)._replace(lean=lean(data.y))

    def build(self, scales: Scales) -> "DLM":
        return DLM(self, scales)


class DLM(KalmanModel):
    def __init__(self, spec: DLMSpec, scales: Scales) -> None:
        super().__init__(spec, scales, noise_may_vary=True)
        linear = self.linear
        self.start = start = spec.skew.start(linear) if spec.skew else gaussian_start(linear)
        self.k, p = len(start.linear), linear.p
        mean, cov = np.zeros((p + linear.r, 1 + self.k)), np.zeros_like(linear.cov)
        mean[:p], cov[:p, :p] = np.column_stack([start.mean, start.loading]), start.cov
        self.system, self.space = linear.template(mean, cov), linear.space([])
        self._log_prior_mass = self._log_mass(np.zeros((1 + self.k,) * 2)) if self.k else 0.0

    def _deviance(self, state: Array) -> Array:
        return state[:, : (1 + self.k) ** 2].reshape(-1, 1 + self.k, 1 + self.k)

    def _log_mass(self, deviance: Array) -> Array:
        return log_sum_exp(self.start.pieces(deviance).log_weight)

    def _state_log_likelihood(self, state: Array) -> Array:
        if self.k == 0:
            return -0.5 * state[:, 0]
        return self._log_mass(self._deviance(state)) - self._log_prior_mass - 0.5 * state[:, 0]

    def _running(
        self, draws: Draws, past: Data, kind: str, loadings: Loadings
    ) -> tuple[Moments, Array]:
        """Moments given u, and the deviance (draws, n, c, c) of the rows that ``kind`` has seen."""
        c, n = 1 + self.k, len(past.y)
        if kind == "smoothed" or self.k == 0:
            final = np.broadcast_to(
                self._deviance(draws.state)[:, None], (len(draws.theta), n, c, c)
            )
            return self._moments(draws.theta, past, kind, loadings), final
        steps = []

        def watch(trace: Trace, span: slice) -> None:
            error, precision = trace.error, trace.precision * ~np.isnan(past.y[span, :, None])
            steps.append(np.einsum("tril,trjl,trl->tijl", error, error, precision))

        moments = self._moments(draws.theta, past, kind, loadings, watch=watch)
        each = from_lanes(
            np.concatenate(steps).reshape(-1, n, *steps[0].shape[1:]), len(draws.theta)
        )
        total = np.cumsum(each, axis=1)
        if kind == "predicted":
            total = np.concatenate([np.zeros_like(total[:, :1]), total[:, :-1]], axis=1)
        return moments, total

    def _law(self, weights: Array, moments: Moments, deviance: Array, offset: Array) -> Law:
        """Mix over the draws and over u. ``deviance`` is (draws, n or 1, c, c)."""
        count, n, m, _ = moments.mean.shape
        parts = [weights[:, None, None], moments.mean[..., 0] + offset, np.sqrt(moments.var)]
        parts = [part[..., None] for part in parts]
        if self.k:
            pieces, columns = self.start.pieces(deviance), moments.mean[..., 1:]
            parts[0] = parts[0] * pieces.weights()[:, :, None]
            parts[1] = parts[1] + columns @ pieces.base.swapaxes(-1, -2)
            parts += [columns @ pieces.direction.swapaxes(-1, -2), pieces.bound[:, :, None]]
        full = np.broadcast_arrays(*parts)
        weights, loc, sd, *skew = (part.transpose(1, 2, 0, 3).reshape(n * m, -1) for part in full)
        return NormalMixture(weights, loc, sd, *skew)

    def _offset(self, data: Data, rows: Array) -> Array:
        return np.broadcast_to(self.linear.obs_offset(data), data.y.shape)[rows]

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        (mean, var), deviance = self._running(draws, past, "predicted", self._observed)
        moments = Moments(mean[:, rows], var[:, rows])
        return self._law(draws.weights, moments, deviance[:, rows], self._offset(past, rows))

    def next_steps(self, draws: Draws, new: Data) -> Law:
        """Return the one-step laws, with a skewed start as the rows before the ``new`` ones left it."""
        moments = self._moments(draws.theta, new, "predicted", self._observed, draws.state)
        offset = self._offset(new, np.arange(len(new.y)))
        return self._law(draws.weights, moments, self._deviance(draws.state)[:, None], offset)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        mean, var = self._moments(draws.theta, future, "filtered", self._observed, draws.state)
        moments, deviance = Moments(mean[:, rows], var[:, rows]), self._deviance(draws.state)
        return self._law(draws.weights, moments, deviance[:, None], self._offset(future, rows))

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        moments, deviance = self._running(draws, data, kind, loadings)
        mean, var, columns = moments.mean[..., 0], moments.var, moments.mean[..., 1:]
        if self.k:
            u_mean, u_cov = self.start.pieces(deviance).moments()
            mean = mean + (columns @ u_mean[..., None])[..., 0]
            var = var + ((columns @ u_cov) * columns).sum(axis=-1)
        return Moments(mean[..., None], var)

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        (mean, var), deviance = self._running(draws, data, kind, loadings)

        def at(rows: Array) -> Law:
            seen = deviance[:, rows[:1] if kind == "smoothed" else rows]
            return self._law(draws.weights, Moments(mean[:, rows], var[:, rows]), seen, offset)

        return at

    def _last_states(self, draws: Draws, picks: Array, rng: np.random.Generator) -> Array:
        p, c = self.system.mean.shape
        u = self.start.sample(self._deviance(draws.state), picks, rng)
        columns = draws.state[picks, c * c : c * c + p * c].reshape(-1, p, c)[..., 1:]
        return super()._last_states(draws, picks, rng) + (columns @ u[..., None])[..., 0]

    def left_out(self, draws: Draws, past: Data) -> Law:
        return super().left_out(draws, past) if self.k else self._gaussian_left_out(draws, past)

    def total(self, draws: Draws, future: Data, rows: Array) -> Law:
        """The sum is linear in the last state and the later noises: carry its loading backward."""
        system, wanted = self._prepare(future)[0], set(rows.tolist())
        each = [self.linear.dense(system, theta[None])[:2] for theta in draws.theta]
        G, W = (np.stack(parts, axis=1) for parts in zip(*each, strict=True))
        loading = np.zeros((len(draws.theta), *system.observation.shape[1:]))
        variance = np.zeros(loading.shape[:2])
        for t in range(len(future.y) - 1, -1, -1):
            loading = loading + (t in wanted) * at_step(system.observation, t)
            variance += (loading @ at_step(W, t) * loading).sum(axis=-1)
            loading = loading @ at_step(G, t)
        variance += (loading @ self._unpack(draws.state)[1] * loading).sum(axis=-1)
        mean = self._moments(draws.theta, future, "filtered", self._observed, draws.state).mean
        moments = Moments(mean[:, rows].sum(axis=1, keepdims=True), variance[:, None])
        deviance, offset = self._deviance(draws.state)[:, None], self._offset(future, rows)
        return self._law(draws.weights, moments, deviance, offset.sum(axis=0))

    def state_law(self, theta: Array, data: Data, row: int | None) -> tuple[Array, list[Joint]]:
        """Given ``data``, the states at one row or at all: a weight and a law for each side of u."""
        n, p = len(data.y), self.linear.p
        if row is None and n * p > MOST_PATH_STATES:
            raise ValueError(
                f"The law of a whole path takes at most {MOST_PATH_STATES:,} steps times states; "
                f"got {n * p:,}. Give a time, or use sample_states."
            )
        rows = np.arange(n) if row is None else np.array([row])
        mean, cov = self.joint_moments(theta, data, "smoothed", rows)
        mean, cov = mean[:, 0, :p], cov[:, 0, :p, :p]
        mean[..., 0] += self._state_shift
        if row is None:
            cov = markov_cov(cov[::-1], self._backward_slopes(theta, data)[::-1])[::-1, :, ::-1]
        deviance, size = self._deviance(self.filter(theta, data))[0], len(rows) * p
        return self.start.through(deviance, mean.reshape(size, 1 + self.k), cov.reshape(size, size))

    def _backward_slopes(self, theta: Array, data: Data) -> Array:
        """Of each row's states on the next row's, given u and the data."""
        n, p = len(data.y), self.linear.p
        G, W, _ = self.linear.dense(self._prepare(data)[0], theta)
        G, W = (np.broadcast_to(part[:, :p, :p], (n, p, p))[1:] for part in (G, W))
        filtered = self.joint_moments(theta, data, "filtered", np.arange(n - 1))[1][:, 0, :p, :p]
        cross = filtered @ G.swapaxes(1, 2)
        return regress(cross, G @ cross + W)

    def skew_law(self, theta: Array, data: Data) -> tuple[Array, list[Joint]]:
        """As ``state_law``, for u in the user's units."""
        deviance = self._deviance(self.filter(theta, data))[0]
        return self.start.through(deviance, self.start.user_scale, np.zeros((self.k, self.k)))

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        u = self.start.sample(self._deviance(draws.state), picks, rng)
        return self._draw_states(draws.theta[picks], past, None, rng, self._keep_states, u)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        u = self.start.sample(self._deviance(draws.state), picks, rng)
        theta, state = draws.theta[picks], draws.state[picks]
        paths = self._draw_states(theta, future, state, rng, self._keep_observations, u)
        return paths + self.linear.obs_offset(future)

    def fitted(self, theta: Array) -> Named:
        return super().fitted(theta) | self.start.arguments

    def deviance_residuals(self, draws: Draws, past: Data) -> Array:
        mean, var = self.one_step(draws, past, np.arange(len(past.y))).moments()
        return ((past.y.ravel() - mean) / np.sqrt(var)).reshape(past.y.shape)

    def sampler(self, data: Data, starts: Array, rng: np.random.Generator) -> Sampler:
        system, y = self._prepare(data)
        return gibbs_sampler(self.linear, self.space, self.start, system, y, starts, rng)
