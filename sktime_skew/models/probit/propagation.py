"""The probit with a Gaussian state: expectation propagation, or the extended Kalman filter.

The other methods build on this one, whose likelihood is what they all estimate parameters with.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import new_batch, new_trace, read_out
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.probit import CONVERGED, run_ep, run_windowed_ep
from sktime_skew.kernels.smoother import new_evidence
from sktime_skew.kernels.system import System
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Binary
from sktime_skew.laws.conditioning import toward
from sktime_skew.laws.covariance import psd_root
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.models.base import Data, Draws, Likelihood, RowLaws
from sktime_skew.models.statespace.kalman import KalmanModel, LinearSpec, signal_cov, with_signal
from sktime_skew.models.statespace.passes import Loadings, Moments
from sktime_skew.models.statespace.scales import Scales, centred, regressor_scales
from sktime_skew.models.statespace.spec import Components, NoisePriors, StartPriors
from sktime_skew.records import record, saved

# In units of the latent noise's sd, which is one.
NOISE_PRIORS = NoisePriors(
    None, (0.12, 1.0), (0.003, 1.5), (0.02, 1.0), (0.01, 1.0), (0.4, 0.8), (0.03, 1.2), (0.1, 1.2)
)
START_PRIORS = StartPriors(1.0, 0.05, 0.5, 1.0, 1.5, 1.5)
LAG = 24  # rows whose sites the causal filter goes on refitting
_ROUGHLY = 0.05  # sds that a site may still move
_BLOCK = 2048


class Signs(NamedTuple):
    system: System
    threshold: Array  # (n, r) what z is measured from; NaN where y is missing
    signs: Array


@saved("propagation window")
class Window(NamedTuple):
    """The causal filter's state: the last rows, each draw's sites for them, and two Kalman states."""

    y: Array
    X: Array
    sites: Array
    behind: Array  # before those rows
    now: Array  # after them


def with_probit_priors(components: Components) -> Components:
    return replace(components, noise_priors=NOISE_PRIORS, start_priors=START_PRIORS)


def with_recent(state: Any, data: Data) -> Data:
    """``data`` after the rows that a ``state`` remembers."""
    return data if state is None else Data(state.y, state.X, data.start - len(state.y)).then(data)


def _pair_sums(loadings: Array) -> Array:
    """Every sum of two of the ``loadings`` (time, m, p). Their variances give a whole covariance."""
    sums = loadings[:, :, None] + loadings[:, None]
    return sums.reshape(len(loadings), -1, loadings.shape[2])


def _from_pair_sums(moments: Moments) -> tuple[Array, Array]:
    """The mean (draws, n, m) and covariance (draws, n, m, m)."""
    m = math.isqrt(moments.var.shape[2])
    var = moments.var.reshape(*moments.var.shape[:2], m, m)
    quarter = np.diagonal(var, axis1=2, axis2=3)[..., None] / 4
    return moments.mean[:, :, :: m + 1, 0] / 2, (var - quarter - quarter.swapaxes(2, 3)) / 2


@record("probit spec")
class ProbitSpec(LinearSpec):
    extended: bool = False  # the extended Kalman filter, in place of expectation propagation

    def check(self, data: Data) -> Data:
        remedy = "Set threshold to turn values into 0 and 1, or use GammaBetaForecaster for counts."
        checks.require((data.y == 0) | (data.y == 1), data.y, f"is not 0 or 1. {remedy}")
        return data

    def calibrate(self, data: Data) -> Scales:
        ones = np.ones(data.y.shape[1])
        return centred(
            Scales(0 * ones, ones, ones, ones, *regressor_scales(data), start=data.start)
        )

    def build(self, scales: Scales) -> "Probit":
        return Probit(self, scales)


class Probit(KalmanModel):
    has_quick_likelihood = True

    def __init__(self, spec: ProbitSpec, scales: Scales) -> None:
        super().__init__(spec, scales, noise_may_vary=True)
        self.space, self.extended = self.linear.space([]), spec.extended
        noises, p = self.linear.noises, self.linear.p
        V = noises.varying.get("obs_var", (0, noises.fixed[p:, p:]))[1]
        if self.extended and np.any(np.diagonal(V, axis1=-2, axis2=-1) == 0):
            raise ValueError('method="ekf" needs obs_var to be positive. Use another method.')

    def _signs(self, data: Data) -> Signs:
        return Signs(*self._prepare(data._replace(y=0 * data.y)), 2 * data.y - 1)

    def _fit_sites(self, data: Data, tolerance: float = CONVERGED) -> Any:
        """A function from one group of draws to the kernel's two results, and its sites."""
        (system, y, signs), evidence = self._signs(data), new_evidence(self.system)
        batch = new_batch(system, zeros(0, 0), new_trace(system, len(y)))._replace(
            sites=zeros(*y.shape, 2)
        )

        def run(group: Array) -> tuple[Array, Array]:
            out = np.zeros((2, WIDTH))
            run_ep(system, group, y, signs, batch, evidence, self.extended, tolerance, out)
            return out, batch.sites

        return run

    def rough_likelihood(self, data: Data) -> Likelihood:
        """Its error is of the second order in how far the sites would still move."""
        return self.likelihood(data, _ROUGHLY)

    def quick_likelihood(self, data: Data) -> Likelihood:
        """Return the likelihood of one forward pass, which fits each site once."""
        return self.likelihood(data, np.inf)

    def likelihood(self, data: Data, tolerance: float = CONVERGED) -> Likelihood:
        run = self._fit_sites(data, tolerance)
        return lambda theta: np.hstack([run(group)[0][0] for group in to_lanes(theta)])[
            : len(theta)
        ]

    def require_room(self, theta: Array, data: Data) -> None:
        """A sign never fixes the state exactly."""

    def problem(self, theta: Array, data: Data) -> str:
        if self._fit_sites(data)(to_lanes(theta[None])[0])[0][1, 0] <= CONVERGED:
            return ""
        return (
            "Expectation propagation had not converged at its last sweep. Give obs_var or state_var "
            'more room, or use method="lookahead".'
        )

    def _sites(self, theta: Array, past: Data) -> Array:
        """Each draw's pseudo-observations (draws, n, r, 2), given all the past."""
        run = self._fit_sites(past)
        sites = np.array([run(group)[1].copy() for group in to_lanes(theta)])
        return from_lanes(sites, len(theta))

    def _online(
        self,
        theta: Array,
        data: Data,
        state: Window | None,
        kind: str = "",
        loadings: Loadings | None = None,
    ) -> tuple[Window, list[Moments]]:
        """Run the causal filter, reading ``loadings`` off each block of rows if they are given."""
        groups, lag, readings = to_lanes(theta), 0 if self.extended else LAG, []
        for first in range(0, max(len(data.y), 1), _BLOCK):
            block = data.rows(first, first + _BLOCK)
            rows, n = with_recent(state, block), len(block.y) * (loadings is not None)
            (system, y, signs), known = self._signs(rows), len(rows.y) - len(block.y)
            states = np.stack([self._blank_states(len(groups))] * 2, axis=1)
            sites = zeros(len(groups), *y.shape, 2)
            if state is not None:
                states[:, 0], sites[:, :known] = to_lanes(state.behind), to_lanes(state.sites)
            work = new_batch(system, states[0], new_trace(system, len(y), n))
            evidence = new_evidence(system)
            read = np.ascontiguousarray(
                loadings(self._prepare(block)[0]) if loadings else system.observation
            )
            mean = zeros(len(groups), n, read.shape[1], 1)
            var = zeros(len(groups), n, read.shape[1])
            for g, group in enumerate(groups):
                batch, resume = work._replace(states=states[g], sites=sites[g]), state is not None
                how = known, lag, resume, kind == "predicted"
                run_windowed_ep(system, group, y, signs, batch, evidence, *how)
                read_out(work.trace.mean, work.trace.cov, read, mean[g], var[g])
            readings.append(Moments(from_lanes(mean, len(theta)), from_lanes(var, len(theta))))
            last = slice(max(len(y) - lag, 0), None)
            kept = (from_lanes(v, len(theta)) for v in (sites[:, last], *states.swapaxes(0, 1)))
            state = Window(*(part.copy() for part in (rows.y[last], rows.X[last], *kept)))
        assert state is not None
        return state, readings

    def filter(self, theta: Array, data: Data, state: Any = None) -> Any:
        return self._online(theta, data, state)[0]

    def _causal(self, theta: Array, past: Data, kind: str, loadings: Loadings) -> Moments:
        readings = self._online(theta, past, None, kind, loadings)[1]
        return Moments(*(np.concatenate(parts, axis=1) for parts in zip(*readings, strict=True)))

    def _chances(self, weights: Array, moments: Moments, data: Data) -> Array:
        z = (moments.mean[..., 0] + self.linear.obs_offset(data)) / np.sqrt(moments.var + 1e-300)
        return np.tensordot(weights, special.ndtr(z), 1)

    def _law(self, chances: Array) -> Law:
        return Binary(np.clip(chances, 1e-300, 1 - 1e-16))

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        moments = self._causal(draws.theta, past, "predicted", self._observed)
        return self._law(self._chances(draws.weights, moments, past)[rows])

    def _present(self, draws: Draws) -> Draws:
        return draws._replace(state=draws.state.now)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        theta, weights, state = self._present(draws)
        moments = self._moments(theta, future, "filtered", self._observed, state)
        return self._law(self._chances(weights, moments, future)[rows])

    def expected_values(
        self,
        draws: Draws,
        past: Data,
        future: Data | None,
        rows: Array,
        count: int,
        rng: np.random.Generator,
    ) -> Array | None:
        """Return draws of Φ(signal / noise sd), from the same states as the forecast."""
        if future is None or not isinstance(draws.state, Window):
            return None
        (theta, _, state), picks = self._present(draws), draws.pick(count, rng)
        z, signal = (
            self._moments(theta, future, "filtered", loadings, state)
            for loadings in (self._observed, self._part_loadings(lambda part: "")[1])
        )
        mean = (z.mean[..., 0] + self.linear.obs_offset(future))[:, rows][picks]
        variance, noise = signal.var[:, rows][picks], (z.var - signal.var)[:, rows][picks]
        strata = special.ndtri((rng.permutation(count) + 0.5) / count)[:, None, None]
        latent = (mean + np.sqrt(variance) * strata) / np.sqrt(noise.clip(1e-300))
        return np.asarray(special.ndtr(latent)).reshape(count, -1)

    def latent_laws(
        self, draws: Draws, data: Data, rows: Array, ahead: bool
    ) -> Iterator[tuple[Array, Array, Array]]:
        """At each of the sorted ``rows``, z's predictive mixture: weights, means and covariances.

        ``data`` is the future if ``ahead``, else the past.
        """

        def sums(system: System) -> Array:
            return _pair_sums(system.observation)

        if ahead:
            moments = self._moments(draws.theta, data, "filtered", sums, draws.state.now)
        else:
            moments = self._causal(draws.theta, data, "predicted", sums)
        mean, cov = _from_pair_sums(moments)
        mean = mean + self.linear.obs_offset(data)
        return ((draws.weights, mean[:, row], cov[:, row]) for row in rows)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        present = self._present(draws)
        picks = present.pick(count, rng)
        theta, state = present.theta[picks], present.state[picks]
        z = self._draw_states(theta, future, state, rng, self._keep_observations)
        return (z + self.linear.obs_offset(future) > 0).astype(float)

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        if kind != "smoothed":
            return self._causal(draws.theta, data, kind, loadings)
        sites = self._sites(draws.theta, data)
        return self._moments(draws.theta, data._replace(y=0 * data.y), kind, loadings, sites=sites)

    def _laws(
        self, draws: Draws, data: Data, kind: str, loadings: Loadings, offset: Array
    ) -> RowLaws:
        """A row's own sign skews the state. The other rows and series count as normal evidence."""
        target = super()._laws(draws, data, kind, loadings, offset)
        if kind == "predicted" or self.extended:
            return target
        few, m = draws._replace(state=draws.theta).at_most(WIDTH), len(offset)
        mean, var = self._causal(few.theta, data, "predicted", partial(with_signal, loadings))
        signs = np.nan_to_num(2 * data.y[:, :1] - 1) / np.sqrt(var[..., -1:] + 1e-300)
        slope, z = signs * signal_cov(var), mean[..., -1:, 0] + self.linear.obs_offset(data)[:, :1]
        sd = np.sqrt(np.maximum(var[..., :m] - slope**2, 0))
        parts = np.broadcast_arrays(mean[..., :m, 0] + offset, sd, slope, signs * z)

        def at(rows: Array) -> Law:
            loc, sd, slope, bound = (part[:, rows].reshape(len(part), -1).T for part in parts)
            law = NormalMixture(few.weights, loc, sd, slope, bound)
            return toward(law, *target(rows).moments())

        return at

    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        latent = super().law_at(draws, data, rows, mean, variance)
        return self._law(1 - latent.cdf(np.zeros((latent.size, 1))))

    def left_out(self, draws: Draws, past: Data) -> Law:
        """Expectation propagation's cavity laws."""
        sites, blank = self._sites(draws.theta, past), past._replace(y=0 * past.y)
        shift, variance, _ = self._hindsight(draws.theta, blank, sites)
        mean = self._moments(draws.theta, blank, "predicted", self._observed, sites=sites).mean
        moments = Moments(mean + shift[..., None], variance[None])
        return self._law(self._chances(np.ones(1), moments, past))

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks = draws.pick(count, rng)
        sites = self._sites(draws.theta, past)
        blank = past._replace(y=0 * past.y)
        return self._draw_states(
            draws.theta[picks], blank, None, rng, self._keep_states, sites=(sites, picks)
        )

    def sample_filtered(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Draws (count, n, states) from each row's filtered law, not joint across rows."""
        p, picks = self.linear.p, draws.pick(count, rng)
        mean, cov = _from_pair_sums(
            self._causal(
                draws.theta, past, "filtered", lambda s: _pair_sums(self._state_loadings(s))
            )
        )
        normal = rng.standard_normal((count, len(past.y), p))
        return mean[picks] + np.einsum("stij,stj->sti", psd_root(cov)[picks], normal)

    def deviance_residuals(self, draws: Draws, past: Data) -> Array:
        law = self.one_step(draws, past, np.arange(len(past.y)))
        log_mass = law.log_pdf(np.nan_to_num(past.y).reshape(-1, 1)).reshape(past.y.shape)
        return (2 * past.y - 1) * np.sqrt(-2 * log_mass)
