"""Gaussian shocks under a common scale that is learned and may drift. Every law is Student's t.

This is the skew-t model with no skew and infinite degrees of freedom, where it is exact.
"""

import numpy as np

from sktime_skew._types import Array, Plain
from sktime_skew.kernels.kalman import Batch
from sktime_skew.kernels.scaled import OPENING, RATE, SHAPE, run_scaled
from sktime_skew.kernels.system import System
from sktime_skew.laws import nodes
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws, Likelihood
from sktime_skew.models.kalman import KalmanModel, Loadings, Moments
from sktime_skew.models.linear import Linear
from sktime_skew.models.skew_t import DISCOUNT

_LEAST_DF = 2.5  # of a forecast, so that it has a variance


class Scaled(KalmanModel):
    """``settings["scale_shape"]``, if given, makes the scale vague at first, not steady."""

    name = "scaled"
    extra_state = 4

    def __init__(self, settings: Plain, scales: Plain) -> None:
        super().__init__(settings, scales)
        self.linear = linear = Linear(settings, scales)
        shapes = settings.get("discount_prior")
        discount = DISCOUNT if shapes is None else par.bounded(*DISCOUNT[:3], *shapes)
        self.space = linear.space([discount] if settings["discount"] is None else [])
        self.system = linear.template(linear.mean[:, None], linear.cov)
        self.skipped = linear.structure.unknowns() if settings.get("scale_shape") else 0

    def _run(
        self, system: System, theta: Array, y: Array, batch: Batch, resume: bool, predicted: bool
    ) -> None:
        priors = np.empty((len(theta), 2, theta.shape[-1]))
        priors[:, 0] = self.settings["discount"] or theta[:, -1]
        priors[:, 1] = self.settings.get("scale_shape") or 0.5 / np.maximum(1 - priors[:, 0], 1e-12)
        settled = max(self.settings.get("settled", 0), self.skipped)
        run_scaled(system, theta, y, batch, resume, predicted, priors, self.skipped, settled)

    def record(self, state: Array) -> Array:
        """The log density of the values after the first ``settings["settled"]``."""
        return -0.5 * (state[:, 0] - state[:, OPENING - self.extra_state])

    def likelihood(self, data: Data) -> Likelihood:
        run = self._filterer(data)
        return lambda theta: self.record(run(theta, None))

    def log_likelihood(self, theta: Array, data: Data) -> float:
        return float(-0.5 * self.filter(theta[None], data)[0, 0])

    def _scaled(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, state: Array | None = None
    ) -> tuple[Moments, Array]:
        """Moments at each row's expected scale, and the degrees of freedom of that scale."""
        if state is not None or kind == "smoothed":
            shape, rate = (draws.state[:, part - self.extra_state, None] for part in (SHAPE, RATE))
            discount = self.settings["discount"] or draws.theta[:, -1:]
            moments = self._moments(draws.theta, data, kind, loadings, state)
            scale = rate / shape
            shape = discount * shape
        else:
            moments, records = self._moments_and_scales(draws.theta, data, kind, loadings, None)
            scale, shape = records[..., 0], records[..., 1]
            if kind == "filtered":  # the scale after each row is the one before the next
                last = (
                    draws.state[:, RATE - self.extra_state]
                    / draws.state[:, SHAPE - self.extra_state]
                )
                scale = np.column_stack([scale[:, 1:], last])
        return moments._replace(var=moments.var * scale[..., None]), np.maximum(
            2 * shape, _LEAST_DF
        )

    def _law(self, draws: Draws, data: Data, rows: Array, state: Array | None) -> Law:
        (mean, var), df = self._scaled(
            draws, data, "predicted", lambda system: system.observation, state
        )
        mean = (mean[..., 0, 0] + self.linear.obs_offset(data)[:, 0]).T[rows, :, None]
        df = df.T[rows if df.shape[1] > 1 else [0]]
        scales = nodes.student(1 / df.ravel(), np.zeros(df.size))
        weights, factors = (
            part.reshape(*df.shape, -1) for part in (scales.weight, scales.variance)
        )
        parts = np.broadcast_arrays(
            draws.weights[:, None] * weights, mean, np.sqrt(var[..., 0].T[rows, :, None] * factors)
        )
        weights, loc, sd = (part.reshape(len(rows), -1) for part in parts)
        return NormalMixture(weights, loc, sd, tail=1 / df.min())

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._law(draws.at_most(250_000 // len(rows) + 1), past, rows, None)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        draws = draws.at_most(250_000 // len(rows) + 1)
        return self._law(draws, future, rows, draws.state)

    def _with_doubt(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        moments, df = self._scaled(draws, data, kind, loadings)
        return moments._replace(var=moments.var * (df / (df - 2))[..., None])

    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        return self._mixed_states(
            draws.weights, self._with_doubt(draws, past, kind, self._own_states)
        )

    def components(
        self, draws: Draws, past: Data, future: Data, rows: Array, levels: Array
    ) -> dict[str, Array]:
        moments = self._with_doubt(draws, past.then(future), "smoothed", self._component_loadings)
        return self._mixed_components(draws.weights, moments, rows, levels)

    def _stretch(self, draws: Draws, picks: Array, rng: np.random.Generator) -> Array:
        """A draw of the present scale's root for each pick."""
        shape, rate = (draws.state[:, part - self.extra_state] for part in (SHAPE, RATE))
        df = np.maximum(2 * (self.settings["discount"] or draws.theta[:, -1]) * shape, _LEAST_DF)[
            picks
        ]
        return np.sqrt((rate / shape)[picks] * df / rng.chisquare(df))[:, None, None]

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks, no_skew = draws.pick(count, rng), np.empty((count, 0))
        paths = self._draw_states(draws.theta[picks], past, None, no_skew, rng, self._keep_states)
        centre = (
            self._moments(draws.theta, past, "smoothed", self._own_states).mean[picks, ..., 0]
            + self._state_shift
        )
        return centre + self._stretch(draws, picks, rng) * (paths - centre)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks, no_skew = draws.pick(count, rng), np.empty((count, 0))
        paths = self._draw_states(
            draws.theta[picks], future, draws.state[picks], no_skew, rng, self._keep_observations
        )
        centre = self._moments(
            draws.theta, future, "filtered", lambda s: s.observation, draws.state
        ).mean[picks, ..., 0]
        return (
            centre
            + self._stretch(draws, picks, rng) * (paths - centre)
            + self.linear.obs_offset(future)
        )

    def fitted(self, theta: Array) -> Plain:
        return {
            "skewness": 0.0,
            "df": np.inf,
            "discount": self.settings["discount"],
        } | super().fitted(theta)
