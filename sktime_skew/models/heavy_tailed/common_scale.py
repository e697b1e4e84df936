"""Gaussian shocks under a common scale that is learned and may drift. One step ahead is Student's t.

This is the skew-t model with no skew and infinite degrees of freedom, where it is exact.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from sktime_skew._types import Array, Named
from sktime_skew.kernels.common_scale import OPENING, RATE, SHAPE, run_common_scale
from sktime_skew.kernels.kalman import Batch
from sktime_skew.kernels.shocks import NOTHING, ShockForm
from sktime_skew.kernels.system import System
from sktime_skew.laws import nodes
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.laws.stacked import stack
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data, Draws, Likelihood, RowLaws
from sktime_skew.models.heavy_tailed.scripts import (
    PATHS,
    ScriptStep,
    scale_step,
    scripted_moments,
    stratified,
)
from sktime_skew.models.heavy_tailed.skew_t import DISCOUNT
from sktime_skew.models.statespace.kalman import KalmanModel, LinearSpec
from sktime_skew.models.statespace.passes import Loadings, Moments
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.records import record

_LEAST_DF = 2.5  # of a forecast, so that it has a variance
_MOST_CELLS = 250_000  # draws times rows, as a bound on memory


def _student(weights: Array, mean: Array, var: Array, df: Array) -> NormalMixture:
    """Mixed over draws. ``mean`` and ``var`` are (draws, n, m), and ``df`` is (draws, n or 1)."""
    scales = nodes.student(1 / df.ravel(), np.zeros(df.size))
    node_weights, factors = (
        part.reshape(*df.shape, 1, -1) for part in (scales.weight, scales.variance)
    )
    parts = np.broadcast_arrays(
        weights[:, None, None, None] * node_weights,
        mean[..., None],
        np.sqrt(var[..., None] * factors),
    )
    weights, loc, sd = (part.transpose(1, 2, 0, 3).reshape(mean[0].size, -1) for part in parts)
    return NormalMixture(weights, loc, sd, tail=1 / df.min())


@record("common scale spec")
class CommonScaleSpec(LinearSpec):
    discount: float | None = None
    discount_prior: tuple[float, float] = (2, 1)  # a beta law's shapes
    scale_shape: float | None = None  # of its gamma prior: a vague start in place of the steady one
    burn_in: int = 0  # the opening values that the score leaves out
    wanders: bool = False  # whether it drifts on through a forecast; else it stays as it is now

    def build(self, scales: Scales) -> "CommonScale":
        return CommonScale(self, scales)


class CommonScale(KalmanModel):
    spec: CommonScaleSpec
    extra_state = 4

    def __init__(self, spec: CommonScaleSpec, scales: Scales) -> None:
        super().__init__(spec, scales)
        discount = par.bounded(*DISCOUNT[:3], *spec.discount_prior)
        self.space = self.linear.space([discount] if spec.discount is None else [])
        self.skipped = self.linear.structure.unknowns() if spec.scale_shape else 0

    def _run(
        self, system: System, theta: Array, y: Array, batch: Batch, resume: bool, predicted: bool
    ) -> None:
        priors = np.empty((len(theta), 2, theta.shape[-1]))
        priors[:, 0] = self.spec.discount or theta[:, -1]
        priors[:, 1] = self.spec.scale_shape or 0.5 / np.maximum(1 - priors[:, 0], 1e-12)
        burn_in = max(self.spec.burn_in, self.skipped)
        run_common_scale(system, theta, y, batch, resume, predicted, priors, self.skipped, burn_in)

    def score(self, state: Array) -> Array:
        """The log density of the values after the first ``spec.burn_in``."""
        return -0.5 * (state[:, 0] - state[:, OPENING - self.extra_state])

    def likelihood(self, data: Data) -> Likelihood:
        run = self._filterer(data)
        return lambda theta: self.score(run(theta, None))

    def log_likelihood(self, theta: Array, data: Data) -> float:
        return float(-0.5 * self.filter(theta[None], data)[0, 0])

    def _gamma(self, draws: Draws) -> Array:
        """The shape and rate (2, draws) of the scale's gamma law, after the last row."""
        return draws.state[:, -self.extra_state :][:, [SHAPE, RATE]].T

    def _at_scale(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, state: Array | None = None
    ) -> tuple[Moments, Array]:
        """Moments at each row's expected scale, and the degrees of freedom of that scale."""
        if state is not None or kind == "smoothed":
            shape, rate = self._gamma(draws)[..., None]
            discount = self.spec.discount or draws.theta[:, -1:]
            moments = self._moments(draws.theta, data, kind, loadings, state)
            scale = rate / shape
            shape = discount * shape
        else:
            moments, records = self._moments_and_scales(draws.theta, data, kind, loadings, None)
            scale, shape = records[..., 0], records[..., 1]
            if kind == "filtered":  # the scale after each row is the one before the next
                last_shape, last_rate = self._gamma(draws)
                scale = np.column_stack([scale[:, 1:], last_rate / last_shape])
        df = np.maximum(2 * shape, _LEAST_DF)
        return moments._replace(var=moments.var * scale[..., None]), df

    def _law(self, draws: Draws, data: Data, rows: Array, state: Array | None) -> Law:
        (mean, var), df = self._at_scale(draws, data, "predicted", self._observed, state)
        mean, df_rows = (
            mean[..., 0] + self.linear.obs_offset(data),
            rows if df.shape[1] > 1 else [0],
        )
        return _student(draws.weights, mean[:, rows], var[:, rows], df[:, df_rows])

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._law(draws.at_most(_MOST_CELLS // len(rows) + 1), past, rows, None)

    def next_steps(self, draws: Draws, new: Data) -> Law:
        return self._law(draws, new, np.arange(len(new.y)), draws.state)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        if not self.spec.wanders or rows[-1] == 0:
            draws = draws.at_most(_MOST_CELLS // len(rows) + 1)
            return self._law(draws, future, rows, draws.state)
        rng, later = np.random.default_rng(self.spec.seed), rows[rows > 0]
        picks, form = draws.pick(PATHS, rng), ShockForm(NOTHING, False, True, self.linear.p)
        script = self._script(draws, picks, len(future.y), rng)
        mean, sd, weights = scripted_moments(self, form, draws.at(picks), script, future, later)
        mean += np.broadcast_to(self.linear.obs_offset(future), future.y.shape)[later]
        sd *= self._stretch(draws, picks, rng)[:, 0, 0]
        law = NormalMixture(weights, mean, sd, tail=1 / self._df(draws).min())
        return law if rows[0] else stack([self.forecast(draws, future.rows(0, 1), rows[:1]), law])

    def _discount(self, draws: Draws) -> Array:
        return np.full(len(draws.theta), self.spec.discount or draws.theta[:, -1])

    def _df(self, draws: Draws) -> Array:
        return np.maximum(2 * self._discount(draws) * self._gamma(draws)[0], _LEAST_DF)

    def _script(
        self, draws: Draws, picks: Array, steps: int, rng: np.random.Generator
    ) -> Iterator[ScriptStep]:
        """Yield each pick's scale over its next one, which multiplies every noise."""
        ones, discount, p = np.ones(len(picks)), self._discount(draws)[picks], self.linear.p
        scale, V = ones, self.linear.matrices(draws.theta)[1][picks, p, p]
        for _ in range(steps):
            step = ScriptStep(scale, scale, 0 * ones, 0 * ones, scale * V, ones)
            scale = scale * scale_step(discount, rng)
            yield step

    def _drift(self, draws: Draws, picks: Array, future: Data, rng: np.random.Generator) -> Any:
        """Return the script as factors (picks, n, 2) on both noises; None if the scale stays."""
        if not self.spec.wanders:
            return None
        scales = [step.normal for step in self._script(draws, picks, len(future.y), rng)]
        return np.repeat(np.transpose(scales)[..., None], 2, axis=2)

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        moments, df = self._at_scale(draws, data, kind, loadings)
        return moments._replace(var=moments.var * (df / (df - 2))[..., None])

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """Student's t for each draw."""
        (mean, var), df = self._at_scale(draws, data, kind, loadings)

        def at(rows: Array) -> Law:
            row_df = df[:, rows if df.shape[1] > 1 else [0]]
            return _student(draws.weights, mean[:, rows][..., 0] + offset, var[:, rows], row_df)

        return at

    def _scale(self, draws: Draws) -> Array:
        shape, rate = self._gamma(draws)
        return rate / shape

    def _last_states(self, draws: Draws, picks: Array, rng: np.random.Generator) -> Array:
        centre = self._unpack(draws.state)[0][picks]
        gaps = super()._last_states(draws, picks, rng) - centre
        return centre + self._stretch(draws, picks, rng)[:, 0] * gaps

    def left_out(self, draws: Draws, past: Data) -> Law:
        return self._gaussian_left_out(draws, past)

    def _stretch(self, draws: Draws, picks: Array, rng: np.random.Generator) -> Array:
        """A draw of the present scale's root for each pick."""
        shape, rate = self._gamma(draws)
        df = self._df(draws)[picks]
        return np.sqrt((rate / shape)[picks] * df / special.chdtri(df, stratified(len(df), rng)))[
            :, None, None
        ]

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        paths = self._draw_states(draws.theta[picks], past, None, rng, self._keep_states)
        smoothed = self._moments(draws.theta, past, "smoothed", self._state_loadings)
        centre = smoothed.mean[picks, ..., 0] + self._state_shift
        return centre + self._stretch(draws, picks, rng) * (paths - centre)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        theta, state = draws.theta[picks], draws.state[picks]
        drift = self._drift(draws, picks, future, rng)
        paths = self._draw_states(theta, future, state, rng, self._keep_observations, None, drift)
        expected = self._moments(draws.theta, future, "filtered", self._observed, draws.state)
        centre = expected.mean[picks, ..., 0]
        spread = self._stretch(draws, picks, rng) * (paths - centre)
        return centre + spread + self.linear.obs_offset(future)

    def fitted(self, theta: Array) -> Named:
        return {"skewness": 0.0, "df": np.inf, "discount": self.spec.discount} | super().fitted(
            theta
        )
