"""The warped DLM's parameters and tables, and the passes of its filter over a series."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros, zeros_of_each
from sktime_skew.kernels.kalman import new_batch
from sktime_skew.kernels.system import System, state_size
from sktime_skew.kernels.warped import (
    DRIFTS,
    FADE,
    GAIN,
    INFLUENCE,
    TABLES,
    Observations,
    Work,
    run_warped,
)
from sktime_skew.models import parameters as par
from sktime_skew.models.base import (
    Data,
    Likelihood,
)
from sktime_skew.models.origins import Origins, choose_origins
from sktime_skew.models.statespace.kalman import KalmanModel
from sktime_skew.models.warped import tables
from sktime_skew.models.warped.priors import WarpedScales, state_regressors, with_waves
from sktime_skew.models.warped.settings import WarpedSettings

_NOWHERE = np.zeros(0, np.int64)
_MOST_GAIN = 0.3  # of the log scale; with more, one error would swing it
MUTED = 0.01  # times its usual prior, for a parameter that is next to nothing
_AT_ONCE = 64  # draws whose backtests are held in memory


class Inputs(NamedTuple):
    """Some rows as the kernel takes them. All draws share them."""

    system: System
    rows: Observations


class Pass(NamedTuple):
    """What a run of the filter leaves, for each draw."""

    state: Array
    ahead: Array  # (draws, origins, steps, 3) the mean, variance and score of each forecast
    record: Array  # (draws, n, columns), if asked for
    gains: Array  # (draws, n, p + tables + 2), if asked for
    transition: Array  # the entries of the first draw's G
    loadings: Array  # its loadings of later signals on the state


class WarpedFilter(KalmanModel):
    """The part of the warped DLM that estimation needs."""

    spec: WarpedSettings

    def __init__(self, spec: WarpedSettings, scales: WarpedScales) -> None:
        components, self.columns = with_waves(
            spec.components, spec.seasonality, spec.in_state, spec.defaults
        )
        super().__init__(replace(spec, components=components), scales.latent, True)
        self.spec, self.read = spec, scales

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
        if spec.muted:
            parameters = [
                par.rescaled(each, MUTED) if each.name.split("[")[0] in spec.muted else each
                for each in self.space.parameters
            ]
            self.space = par.Space(parameters, self.space.coupling)
        self.firsts = self.size + 1 + 2 * np.cumsum([0, *(table.size for table in self.tables)])
        self.whitened_tables = sum(
            spec.whitens_recurring_days or table.part.component == "seasonal"
            for table in self.tables
        )
        # Where the other means stand in a packed state: the Kalman part's, then the seasons' cells.
        cells = np.arange(self.firsts[0], self.firsts[self.whitened_tables], 2)
        self.mean_places = np.append(1 + np.arange(len(self.system.mean)), cells)
        moves = len(self.linear.structure.observation) > 1 or bool(self.linear.spec.clock)
        self.regressed = np.full(len(self.system.mean), moves)
        self.regressed[[block.states[0] for block, _ in self.linear.regressed]] = True
        self.exact = not (self.tables or spec.learns_errors)  # a selection normal, as in the paper

    def _tables(self) -> list[tables.Table]:
        seasonality, defaults = self.spec.seasonality, self.spec.defaults
        season_sd = self.read.season / float(self.read.latent.unit[0])
        found = [
            tables.profile(period, seasonality, season_sd, defaults)
            for period in seasonality.profiles
        ]
        if seasonality.recurring and seasonality.year:
            found += tables.recurring(seasonality.year < 60, *self.spec.recurs, defaults)
        return found

    def _system(self, data: Data) -> System:
        X = state_regressors(data, self.columns, self.spec.seasonality, self.read.patterns)
        return self.linear.during(self.system, data._replace(X=X - self.read.centres))

    def _prepare(self, data: Data) -> tuple[System, Array]:
        """For the shared kernels, y is zero where it is observed: the sites carry the values."""
        return self._system(data), 0 * self.intervals(data)[:, :1]

    def offset(self, data: Data) -> Array:
        """Return what is added to the state's signal (n or 1, 1): a known offset, and the design's effect."""
        known = self.linear.obs_offset(data)
        return known if data.effect is None else known + data.effect[:, None]

    def intervals(self, data: Data) -> Array:
        """Return each row's edge, width and side (n, 3), less the latent's offset."""
        intervals = np.full((len(data.y), 3), np.nan)
        if not np.isnan(data.y).all():
            censored = False if data.censored is None else data.censored
            intervals.T[:] = self.read.support.intervals(self.read.warp, data.y[:, 0], censored)
            intervals[:, :1] -= self.offset(data)
        return intervals

    def _tuning(self, theta: Array) -> tuple[Array, Array]:
        """What the kernel takes as ``Work.tuning``, and each table's starting variance."""
        values, count = theta[:, len(self.linear.parameters) :].T, len(self.tables)
        tuning, starts = np.zeros((len(theta), DRIFTS + 2 * count)), np.zeros((len(theta), count))
        if self.spec.learns_errors:
            (gain, time, influence), values = values[:3], values[3:]
            tuning[:, GAIN] = np.minimum(gain, _MOST_GAIN)
            tuning[:, FADE], tuning[:, INFLUENCE] = np.exp(-1 / time), influence
        else:
            tuning[:, FADE], tuning[:, INFLUENCE] = 1.0, np.inf
        for k, table in enumerate(self.tables):
            starts[:, k], values = values[0], values[1:]
            if table.drift:
                tuning[:, DRIFTS + 2 * k], values = values[0], values[1:]
            tuning[:, DRIFTS + 1 + 2 * k] = table.recurs
        return tuning, starts

    def _cells(self, data: Data) -> Array:
        """Return where each row's cell of each table stands in a state (n, tables); -1 for none."""
        places = np.empty((len(data.y), len(self.tables)), np.int64)
        for k, table in enumerate(self.tables):
            cells = table.cells(data)
            places[:, k] = np.where(cells < 0, -1, self.firsts[k] + 2 * cells)
            # A named event's effect belongs to the design, and not to the days that recur.
            if data.named_days is not None and table.drift is None:
                places[data.named_days, k] = -1
        return places

    def inputs(self, data: Data, origins: Origins | None = None) -> Inputs:
        """Return the rows of ``data`` as the kernel takes them, with any ``origins`` of a backtest."""
        at, steps = (_NOWHERE, _NOWHERE) if origins is None else origins[:2]
        limit = self.spec.far_error if self.spec.learns_errors else np.inf
        rows = Observations(
            self.intervals(data), self._cells(data), self.regressed, at, steps, limit
        )
        return Inputs(self._system(data), rows)

    def run(
        self,
        inputs: Inputs,
        theta: Array,
        state: Array | None = None,
        record: bool = False,
        gains: bool = False,
    ) -> Pass:
        """Return each draw's pass over some rows, on from its ``state`` or else from the start."""
        (system, rows), (tuning, starts) = inputs, self._tuning(theta)
        groups, tuning, p, tables = (
            to_lanes(theta),
            to_lanes(tuning),
            len(system.mean),
            len(self.tables),
        )
        count, n, far = len(groups), len(rows.intervals), max(rows.steps.tolist(), default=0)
        if state is None:
            states, sizes = zeros(count, self.firsts[-1]), np.diff(self.firsts) // 2
            states[:, self.size + 2 :: 2] = np.repeat(to_lanes(starts), sizes, axis=1)
        else:
            states = to_lanes(state)
        batch = new_batch(system, states)
        loadings, noise, *results = zeros_of_each(
            (far + 2, p),
            (far + 1, p + 1),
            (count, len(rows.origins), len(rows.steps), 3),
            (count, n * record, TABLES + 2 * tables),
            (count, n * gains, p + tables + 2),
        )
        for g in (slice(k, k + 1) for k in range(count)):  # one group a call, for Ctrl-C
            work = Work(tuning[g], loadings, noise, *(each[g] for each in results))
            run_warped(
                system, groups[g], rows, batch._replace(states=states[g]), work, state is not None
            )
        kept = [from_lanes(each, len(theta)) for each in (states, *results)]
        return Pass._make([*kept, batch.filters.G[:, 0].copy(), loadings[..., 0].copy()])

    def recorded(self, theta: Array, data: Data) -> Pass:
        """Return each draw's pass over a whole history, with the record of each row."""
        return self.run(self.inputs(data), theta, record=True)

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
        inputs = self.inputs(data, origins)
        return (
            lambda theta: self.run(inputs, theta).ahead[..., 2].reshape(len(theta), -1),
            origins.weights.ravel(),
        )

    def likelihood(self, data: Data) -> Likelihood:
        terms, weights = self.terms(data)
        return lambda theta: np.hstack(
            [terms(theta[k : k + _AT_ONCE]) @ weights for k in range(0, len(theta), _AT_ONCE)]
        )

    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        return self.run(self.inputs(data), theta, state).state
