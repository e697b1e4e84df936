"""The warped DLM's forecasts, smoother and parts."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.kernels.warped import (
    DRIFTS,
    MEAN,
    SITE,
    TABLES,
    VARIANCE,
)
from sktime_skew.laws.base import Law
from sktime_skew.laws.warped import ShapedMixture, Warped
from sktime_skew.models.base import (
    Data,
    Draws,
    Naming,
    Part,
    RowLaws,
)
from sktime_skew.models.errors import FEWEST_PATHS
from sktime_skew.models.statespace.kalman import mixed
from sktime_skew.models.statespace.passes import Loadings, Moments
from sktime_skew.models.statespace.spec import HOLIDAY, as_argument
from sktime_skew.models.statespace.structure import Block
from sktime_skew.models.warped import tables
from sktime_skew.models.warped.correction import RecentRows
from sktime_skew.models.warped.filter import Inputs, WarpedFilter
from sktime_skew.models.warped.propagation import propagate

_MOST_DRAWS, _MOST_SMOOTHED, _MOST_PAST_CELLS = 64, 8, 20_000  # bounds on time and memory


class Beyond(NamedTuple):
    """What a fit knows of the next rows, beyond its filter's state."""

    recent: RecentRows | None = None  # for the correction
    errors: Array | None = None  # (n, k) how independent standard normals make the design's errors
    variance: Array | None = None  # (n,) from the unknown future of columns that lead
    observed: bool = False  # whether the rows have values, so that each is one step ahead


class WarpedModel(WarpedFilter):
    """The filter leaves each row a Gaussian site, so the shared smoother applies."""

    def log_likelihood(self, theta: Array, data: Data) -> float:
        y, intervals = data.y[:, 0], self.intervals(data)
        rows = np.flatnonzero(~np.isnan(intervals[:, 0]))
        jacobian = np.log(self.read.warp.forward(y[rows][intervals[rows, 1] == 0])[1]).sum()
        if self.exact:
            return float(self._sites(theta[None], data, True)[1][0] + jacobian)
        edge, width, side = intervals[rows].T[..., None]
        latent = self._past_latent(Draws(theta[None], np.ones(1), None), data, rows)
        return float(latent.log_between(edge, width, side).sum() + jacobian)

    def sizes(self, data: Data) -> Array:
        return self.read.errors.sizes[
            self.spec.seasonality.phases(len(self.read.errors.sizes), data)
        ]

    def _correction(self, recent: RecentRows | None, means: Array, future: Data) -> Array | float:
        if recent is None or self.read.correction is None:
            return 0.0
        effects = np.zeros(len(means)) if future.effect is None else future.effect
        return self.read.correction.ahead(
            recent, means, effects, self.spec.seasonality.steps(future)
        )

    def _past_latent(self, draws: Draws, past: Data, rows: Array) -> ShapedMixture:
        """Return the latent's one-step law at ``rows``, less its offset."""
        record = self.recorded(draws.theta, past).record[:, rows]
        sd = np.sqrt(record[..., VARIANCE]) * self.sizes(past)[rows]
        shape = self.read.errors.shape_at(0 * rows)
        return ShapedMixture(draws.weights, record[..., MEAN].T.copy(), sd.T.copy(), shape)

    def _next_latent(
        self, record: Array, draws: Draws, data: Data, rows: Array, beyond: Beyond
    ) -> ShapedMixture:
        """Return the latent's law, less its offset, at ``rows`` of the ``record`` of a run from the state."""
        mean, variance = record[..., MEAN], record[..., VARIANCE] * self.sizes(data) ** 2
        mean = mean + self._correction(beyond.recent, draws.weights @ mean, data)
        if beyond.errors is not None:
            variance += np.sum(beyond.errors**2, axis=1)
        if beyond.variance is not None:
            variance += beyond.variance
        shape = self.read.errors.shape_at(0 * rows if beyond.observed else rows)
        return ShapedMixture(draws.weights, mean.T[rows], np.sqrt(variance.T[rows]), shape)

    def _of_y(self, latent: ShapedMixture, data: Data, rows: Array) -> Law:
        offset = self.offset(data)
        latent.loc += offset if len(offset) == 1 else offset[rows]
        return Warped(latent, self.read.warp, self.read.support)

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        draws = draws.at_most(max(_MOST_PAST_CELLS // len(rows), 2))
        return self._of_y(self._past_latent(draws, past, rows), past, rows)

    def law_after(
        self, draws: Draws, data: Data, inputs: Inputs, rows: Array, beyond: Beyond
    ) -> Law:
        """Return the law of y at ``rows`` after the state."""
        draws = draws.at_most(_MOST_DRAWS)
        record = self.run(inputs, draws.theta, draws.state, record=True).record
        return self.law_of_record(record, draws, data, rows, beyond)

    def law_of_record(
        self, record: Array, draws: Draws, data: Data, rows: Array, beyond: Beyond
    ) -> Law:
        """Return the law of y at ``rows`` of the ``record`` of a run from the state."""
        return self._of_y(self._next_latent(record, draws, data, rows, beyond), data, rows)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        return self.law_after(draws, future, self.inputs(future), rows, Beyond())

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        return self.paths_after(draws, future, self.inputs(future), Beyond(), count, rng)

    def paths_after(
        self,
        draws: Draws,
        future: Data,
        inputs: Inputs,
        beyond: Beyond,
        count: int,
        rng: np.random.Generator,
    ) -> Array:
        """Return Gaussian paths, each step of which is then given the errors' size, shape and persistence."""
        if self.read.errors.persistence is not None and count < FEWEST_PATHS:
            paths = self.paths_after(draws, future, inputs, beyond, FEWEST_PATHS, rng)
            return rng.permutation(paths)[:count]
        draws = draws.at_most(_MOST_DRAWS)
        picks, state, n = draws.pick(count, rng), draws.state[:, : self.size], len(future.y)
        mean, var = self._moments(draws.theta, future, "filtered", self._observed, state)
        paths = self._draw_states(
            draws.theta[picks], future, state[picks], rng, self._keep_observations
        )
        gaps, var = paths[..., 0] - mean[picks, :, 0, 0], var[picks, :, 0]
        drifts = self._tuning(draws.theta)[0][picks, DRIFTS::2]
        for k, cells in enumerate(inputs.rows.cells.T):
            for cell in np.unique(cells[cells >= 0]):
                visits = np.flatnonzero(cells == cell)
                steps = np.repeat(drifts[:, k, None], len(visits), axis=1)
                steps[:, 0] += draws.state[picks, cell + 1]
                gaps[:, visits] += np.cumsum(
                    np.sqrt(steps) * rng.standard_normal(steps.shape), axis=1
                )
                var[:, visits] += np.cumsum(steps, axis=1)
        record = self.run(inputs, draws.theta, draws.state, record=True).record
        latent = self._next_latent(record, draws, future, np.arange(n), beyond)
        if (errors := beyond.errors) is not None:
            gaps *= np.sqrt(
                (latent.sd.T[picks] ** 2 - np.sum(errors**2, axis=1)).clip(0) / (var + 1e-300)
            )
            gaps, var = (
                gaps + rng.standard_normal((count, errors.shape[1])) @ errors.T,
                latent.sd.T[picks] ** 2,
            )
        scores = gaps / np.sqrt(var + 1e-300)
        if self.read.errors.persistence is not None:
            scores = self.read.errors.persistence.imposed(scores, rng)
        z = latent.loc.T[picks] + latent.sd.T[picks] * self.read.errors.shape_at(
            np.arange(n)
        ).error(scores)
        return self.read.support.snap(self.read.warp.inverse(z[..., None] + self.offset(future)))

    def _sites(self, theta: Array, data: Data, smoothed: bool) -> tuple[Array, Array]:
        """Each row's Gaussian stand-in (draws, n, 1, 2), and the log-likelihood of an exact model."""
        run, intervals = self.recorded(theta, data), self.intervals(data)
        sites = run.record[:, :, None, SITE : SITE + 2]
        if not (smoothed and self.exact and intervals[~np.isnan(intervals[:, 0]), 1].any()):
            return sites, -0.5 * run.state[:, 0]

        def moments(kind: str, sites: Array) -> Array:
            mean, var = self._moments(theta, data, kind, self._observed, sites=sites)
            return np.array([mean[..., 0, 0], var[..., 0]])

        return propagate(moments, intervals, sites, np.sqrt(run.record[..., VARIANCE]))

    def _given(self, draws: Draws, data: Data, kind: str, loadings: Loadings) -> Moments:
        sites = self._sites(draws.theta, data, kind == "smoothed")[0]
        return self._moments(draws.theta, data, kind, loadings, sites=sites)

    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        picks, sites = draws.pick(count, rng), self._sites(draws.theta, past, True)[0]
        return self._draw_states(
            draws.theta[picks], past, None, rng, self._keep_states, sites=(sites, picks)
        )

    def _part(self, block: Block) -> Part:
        seasonality, plain = self.spec.seasonality, len(self.columns)
        if block.component == "deviation" and self.linear.spec.fading[block.source].scales_season:
            return Part("seasonal", seasonality.long[0])
        if block.component != "regression":
            return super()._part(block)
        if block.source < plain:
            holiday = self.linear.spec.kinds.get(block.source) == HOLIDAY
            return Part("holidays" if holiday else "regression", column=self.columns[block.source])
        periods = [period for period, _ in seasonality.harmonics() for _ in ("cos", "sin")]
        return Part("seasonal", [*periods, *seasonality.long[1:]][block.source - plain])

    def parts(self) -> list[Part]:
        return super().parts() + [table.part for table in self.tables]

    def part_laws(
        self,
        draws: Draws,
        past: Data,
        future: Data,
        naming: Naming,
        added: dict[str, Array] | None = None,
        recent: RecentRows | None = None,
    ) -> dict[str, RowLaws]:
        """Return the laws of the parts, with the means and variances (n, 2) of any that are ``added``.

        A table's part is its value just after each row, since a table is not smoothed.
        """
        whole, draws = past.then(future), draws.at_most(_MOST_SMOOTHED)
        names, loadings, offset = self._part_loadings(naming)
        mean, var = self._given(draws, whole, "smoothed", loadings)
        moments = np.stack([mean[..., 0] + offset, var], axis=-1)
        parts = {name: moments[:, :, k] for k, name in enumerate(names)}
        record = self.recorded(draws.theta, whole).record
        for k, name in enumerate(naming(table.part) for table in self.tables):
            parts[name] = parts.get(name, 0.0) + record[..., TABLES + 2 * k :][..., :2]
        others = list((added or {}).items())
        if recent is not None and len(future.y):
            means, correction = (
                draws.weights @ record[:, len(past.y) :, MEAN],
                np.zeros((len(whole.y), 2)),
            )
            correction[len(past.y) :, 0] = self._correction(recent, means, future)
            others.insert(0, (naming(Part("correction")), correction))
        for name, values in others:
            parts[name] = parts.get(name, 0 * moments[:, :, 0]) + values
        return {
            name: partial(
                mixed, draws.weights, Moments(part[..., :1, None], part[..., 1:]), np.zeros(1)
            )
            for name, part in parts.items()
        }

    def next_signals(self, draws: Draws, past: Data) -> RowLaws:
        draws, loadings = draws.at_most(_MOST_SMOOTHED), self._part_loadings(lambda part: "")[1]
        record = self.recorded(draws.theta, past).record
        mean = record[..., [MEAN]] + self.offset(past) - self.linear.obs_offset(past)
        variance = self._given(draws, past, "predicted", loadings).var
        variance += record[..., TABLES + 1 :: 2].sum(axis=-1, keepdims=True)
        return partial(mixed, draws.weights, Moments(mean[..., None], variance), self.linear.shift)

    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        mean, variance = super().law_at(draws, data, rows, mean, variance).moments()
        sd = np.sqrt(variance) * (self.sizes(data)[rows] if np.ptp(rows) else 1.0)
        latent = ShapedMixture(np.ones(1), mean[:, None], sd[:, None], self.read.errors.shape)
        return Warped(latent, self.read.warp, self.read.support)

    def left_out(self, draws: Draws, past: Data) -> Law:
        """The profiles and the errors' size have seen the earlier rows; the rest, all other rows."""
        record = self.recorded(draws.theta, past).record[0]
        starts = self._tuning(draws.theta)[1][0]
        sites = record[None, :, None, SITE : SITE + 2]
        shift, variance, before = (
            values[:, 0] for values in self._hindsight(draws.theta, past, sites)
        )
        for k, table in enumerate(self.tables):
            after = record[:, TABLES + 2 * k :][:, :2]
            if table.drift:
                variance, before = variance + after[:, 1], before + after[:, 1]
            else:
                moved, old, new = tables.hindsight(self._cells(past)[:, k], after, starts[k])
                shift, variance, before = shift + moved, variance + new, before + old
        sd = np.sqrt(record[:, VARIANCE] * variance / before) * self.sizes(past)
        loc = (record[:, MEAN] + shift)[:, None] + self.offset(past)
        latent = ShapedMixture(np.ones(1), loc, sd[:, None], self.read.errors.shape_at(np.zeros(1)))
        return Warped(latent, self.read.warp, self.read.support)

    def require_room(self, theta: Array, data: Data) -> None:
        if np.diag(self.linear.noises.noisy).any():
            return
        raise ValueError("WarpedDLM needs some noise: obs_var and state_var cannot both be zero.")

    def structure(self) -> Named:
        periods = sorted({part.period for part in self.parts() if part.period})
        return super().structure() | {"sp": as_argument(periods)}

    def to_y(self, signal: Array) -> Array:
        return np.clip(self.read.warp.inverse(signal), *self.read.support.bounds)

    def report(self, theta: Array) -> dict[str, Array]:
        named = super().report(theta)
        if "cycle_speed" in named:
            named["cycle_period"] = np.pi / np.arctan(named.pop("cycle_speed"))
        return named

    def fitted(self, theta: Array) -> Named:
        discrete, floor, ceiling = self.read.support
        bounds = {
            "floor": floor if floor > -np.inf else None,
            "ceiling": ceiling if ceiling < np.inf else None,
        }
        return super().fitted(theta) | {"warp": self.spec.warp, "discrete": discrete} | bounds

    def statistics(self, theta: Array, data: Data) -> Named:
        shape = self.read.errors.shape
        return (
            {"errors' skew": shape.skew, "errors' tail": shape.tail}
            if self.spec.learns_errors
            else {}
        )

    def notes(self, theta: Array, data: Data) -> list[str]:
        return [self.spec.stated.describe(self.read.support)]
