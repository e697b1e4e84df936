"""The warped DLM's parameters and tables, and the passes of its filter over a series."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import new_batch
from sktime_skew.kernels.system import System, state_size
from sktime_skew.kernels.warped import (
    DRIFTS,
    TABLES,
    Observations,
    Work,
    run_warped,
)
from sktime_skew.models import parameters as par
from sktime_skew.models.base import (
    Data,
    Likelihood,
    for_the_last_data,
)
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.origins import Origins, choose_origins
from sktime_skew.models.statespace.kalman import KalmanModel
from sktime_skew.models.warped import tables
from sktime_skew.models.warped.priors import WarpedScales, state_regressors, with_waves
from sktime_skew.models.warped.settings import WarpedSettings

_NOWHERE = np.zeros(0, np.int64)


class Pass(NamedTuple):
    """What a run of the filter leaves, for each draw."""

    state: Array
    ahead: Array  # (draws, origins, steps, 3) the mean, variance and score of each forecast
    record: Array  # (draws, n, columns), if asked for
    gains: Array  # (draws, n, p + tables + 2), if asked for
    inputs: tuple[System, Observations, Array, Array]  # with the first draw's G and later loadings


class WarpedFilter(KalmanModel):
    """The part of the warped DLM that estimation needs."""

    spec: WarpedSettings

    def __init__(self, spec: WarpedSettings, scales: WarpedScales) -> None:
        components, self.columns = with_waves(
            spec.components, spec.seasonality, spec.in_state, spec.defaults
        )
        super().__init__(replace(spec, components=components), scales.latent, True)
        self.spec, self.read = spec, scales
        self.last_results: dict[Any, Any] = {}
        seasonality, unit = spec.seasonality, float(scales.latent.unit[0])
        self.tables = self._tables()
        extra = []
        if spec.learns_errors:
            extra += [
                par.positive("scale_gain", spec.defaults.scale_gain, spec.defaults.prior_width),
                par.positive("scale_time", seasonality.horizon, 1.0),
                par.positive("influence", spec.far_error, 0.5),
            ]
        for table in self.tables:
            for part, prior in (("var", table.sd), ("drift", table.drift)):
                if prior:
                    name = table.name.replace("[", f"_{part}[")
                    extra.append(par.variance(name, prior[0] * unit, prior[1], 1e-13))
        self.space, self.size = self.linear.space(extra), state_size(self.system)
        self.firsts = self.size + 1 + 2 * np.cumsum([0, *(table.size for table in self.tables)])
        self.exact = not (self.tables or spec.learns_errors)  # a selection normal, as in the paper

    def _tables(self) -> list[tables.Table]:
        seasonality, defaults = self.spec.seasonality, self.spec.defaults
        share = self.read.season / float(self.read.latent.unit[0])
        found = [
            tables.profile(period, seasonality, share, defaults) for period in seasonality.profiles
        ]
        if seasonality.recurring and seasonality.year:
            found += tables.recurring(seasonality.year < 60, *self.spec.recurs, defaults)
        return found

    @for_the_last_data
    def _prepare(self, data: Data) -> tuple[System, Array]:
        """For the shared kernels, y is zero where it is observed: the sites carry the values."""
        X = (
            state_regressors(data, self.columns, self.spec.seasonality, self.read.patterns)
            - self.read.centres
        )
        return self.linear.during(self.system, data._replace(X=X)), 0 * self.intervals(data)[:, :1]

    @for_the_last_data
    def offset(self, data: Data) -> Array:
        """What is added to the state's signal (n or 1, 1): a known offset, and the design's effect."""
        known, regression = self.linear.obs_offset(data), self.spec.regression
        return (
            known
            if regression is None
            else known + self.design_columns(data) @ regression.mean[:, None]
        )

    @for_the_last_data
    def design_columns(self, data: Data) -> Array:
        return instance(self.spec.regression, Regression).columns(data)

    @for_the_last_data
    def intervals(self, data: Data) -> Array:
        """Each row's edge, width and side (n, 3), less the latent's offset."""
        censored = False if data.censored is None else data.censored
        edge, width, side = self.read.support.intervals(self.read.warp, data.y[:, 0], censored)
        return np.column_stack([edge - self.offset(data)[:, 0], width, side])

    def _tuning(self, theta: Array) -> tuple[Array, Array]:
        """What the kernel takes as ``Work.tuning``, and each table's starting variance."""
        values, count = iter(theta[:, len(self.linear.parameters) :].T), len(self.tables)
        tuning, starts = np.zeros((len(theta), DRIFTS + 2 * count)), np.zeros((len(theta), count))
        tuning[:, :DRIFTS] = 0.0, 1.0, np.inf
        if self.spec.learns_errors:
            gain, time, influence = next(values), next(values), next(values)
            tuning[:, :DRIFTS] = np.column_stack(
                [np.minimum(gain, 0.3), np.exp(-1 / time), influence]
            )
        for k, table in enumerate(self.tables):
            starts[:, k] = next(values)
            tuning[:, DRIFTS + 2 * k] = next(values) if table.drift else 0.0
            tuning[:, DRIFTS + 1 + 2 * k] = table.recurs
        return tuning, starts

    @for_the_last_data
    def _cells(self, data: Data) -> Array:
        """Where each row's cell of each table stands in a state (n, tables); -1 for none."""
        cells = np.reshape(
            [table.cells(data) for table in self.tables], (len(self.tables), len(data.y))
        ).T
        if self.spec.regression is not None and self.spec.regression.event_rows:
            # A named event's effect belongs to the design, and not to the days that recur.
            named = data.X[:, list(self.spec.regression.event_rows)].any(axis=1)
            cells[
                np.ix_(named, np.array([table.drift is None for table in self.tables], bool))
            ] = -1
        return np.ascontiguousarray(np.where(cells < 0, -1, self.firsts[:-1] + 2 * cells), np.int64)

    def runner(
        self,
        data: Data,
        origins: Origins | None = None,
        recording: bool = False,
        gains: bool = False,
    ) -> Callable[..., Pass]:
        """A function from draws, and any state to go on from, to a pass over ``data``."""
        system, p, robust = self._prepare(data)[0], len(self.system.mean), self.spec.learns_errors
        regressed = np.full(
            p, len(self.linear.structure.observation) > 1 or bool(self.linear.spec.clock)
        )
        regressed[[block.states[0] for block, _ in self.linear.regressed]] = True
        at, steps = (_NOWHERE, _NOWHERE) if origins is None else origins[:2]
        limit = self.spec.far_error if robust else np.inf
        rows = Observations(self.intervals(data), self._cells(data), regressed, at, steps, limit)
        batch, far = new_batch(system, zeros(0, 0)), int(steps.max(initial=0))
        loadings, noise, sizes = zeros(far + 2, p), zeros(far + 1, p + 1), np.diff(self.firsts) // 2

        def run(theta: Array, state: Array | None = None) -> Pass:
            groups, (tuning, starts) = to_lanes(theta), self._tuning(theta)
            states = zeros(len(groups), self.firsts[-1]) if state is None else to_lanes(state)
            if state is None:
                states[:, self.size + 2 :: 2] = np.repeat(to_lanes(starts), sizes, axis=1)
            ahead = zeros(len(groups), len(at), len(steps), 3)
            record = zeros(len(groups), len(data.y) * recording, TABLES + 2 * len(sizes))
            tuning, kept = (
                to_lanes(tuning),
                zeros(len(groups), len(data.y) * gains, p + len(sizes) + 2),
            )
            for g in (slice(k, k + 1) for k in range(len(groups))):  # one a call, for Ctrl-C
                work = Work(tuning[g], loadings, noise, ahead[g], record[g], kept[g])
                run_warped(
                    system,
                    groups[g],
                    rows,
                    batch._replace(states=states[g]),
                    work,
                    state is not None,
                )
            state, forecasts, rows_kept, gains_kept = (
                from_lanes(part, len(theta)) for part in (states, ahead, record, kept)
            )
            inputs = system, rows, batch.filters.G[:, 0].copy(), loadings[..., 0].copy()
            return Pass(state, forecasts, rows_kept, gains_kept, inputs)

        return run

    def gains(
        self, theta: Array, data: Data, origins: Origins | None = None, state: Array | None = None
    ) -> Pass:
        """One draw's pass, with the gains that whiten a design's columns."""
        return self.runner(data, origins, gains=True)(
            theta[None], None if state is None else state[None]
        )

    def origins(self, data: Data, horizon: int) -> Origins:
        linear = self.linear
        varies = (
            linear.noises.varying
            or linear.spec.clock
            or len(linear.entries) > 1
            or linear.structure.state_offset.any()
        )
        return choose_origins(
            data, 1 if varies else horizon, self.spec.seasonality, self.spec.defaults
        )

    def terms(self, data: Data) -> tuple[Likelihood, Array]:
        origins = self.origins(data, self.spec.horizon)
        run = self.runner(data, origins)
        return (
            lambda theta: run(theta).ahead[..., 2].reshape(len(theta), -1),
            origins.weights.ravel(),
        )

    def likelihood(self, data: Data) -> Likelihood:
        terms, weights = self.terms(data)
        return lambda theta: np.hstack(
            [terms(theta[k : k + 64]) @ weights for k in range(0, len(theta), 64)]
        )

    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        return self.runner(data)(theta, state).state
