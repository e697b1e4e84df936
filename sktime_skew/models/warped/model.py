"""The warped DLM's forecasts, smoother and parts."""

from functools import partial

import numpy as np

from sktime_skew._types import Array, Named
from sktime_skew.checks import instance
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
from sktime_skew.models.design.description import describe
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.errors import FEWEST_PATHS
from sktime_skew.models.statespace.kalman import mixed
from sktime_skew.models.statespace.passes import Loadings, Moments
from sktime_skew.models.statespace.spec import HOLIDAY, as_argument
from sktime_skew.models.statespace.structure import Block
from sktime_skew.models.warped import tables
from sktime_skew.models.warped.correction import Correction
from sktime_skew.models.warped.filter import WarpedFilter
from sktime_skew.models.warped.propagation import propagate
from sktime_skew.models.warped.whitening import whiten


class WarpedModel(WarpedFilter):
    """The filter leaves each row a Gaussian site, so the shared smoother applies."""

    def log_likelihood(self, theta: Array, data: Data) -> float:
        y, intervals = data.y[:, 0], self.intervals(data)
        rows = np.flatnonzero(~np.isnan(intervals[:, 0]))
        jacobian = np.log(self.read.warp.forward(y[rows][intervals[rows, 1] == 0])[1]).sum()
        if self.exact:
            return float(self._sites(theta[None], data, True)[1][0] + jacobian)
        edge, width, side = intervals[rows].T[..., None]
        latent = self._latent(Draws(theta[None], np.ones(1), None), data, rows, None)
        return float(latent.log_between(edge, width, side).sum() + jacobian)

    def sizes(self, data: Data) -> Array:
        return self.read.errors.sizes[
            self.spec.seasonality.phases(len(self.read.errors.sizes), data)
        ]

    def _design_errors(self, draws: Draws, future: Data) -> Array:
        """How independent standard normals (n, k + 1) make the errors of the design's forecast.

        The level has taken up part of each column, so only the rest of the column counts.
        """
        regression = instance(self.spec.regression, Regression)
        run = self.gains(draws.theta[0], future, state=regression.state)
        unexplained = whiten(
            self, run, self.design_columns(future), regression.column_states
        ).columns
        return np.column_stack([unexplained @ regression.root, regression.unseen_sd(future.X)])

    def _correction(self, means: Array, future: Data) -> Array:
        regression = self.spec.regression
        effects = np.zeros(len(means)) if regression is None else regression.effect(future)
        return instance(self.read.correction, Correction).ahead(
            means, effects, self.spec.seasonality.steps(future)
        )

    def _latent(self, draws: Draws, data: Data, rows: Array, state: Array | None) -> ShapedMixture:
        """The latent's law at ``rows``, less its offset."""
        record = self.runner(data, None, True)(draws.theta, state).record
        if state is not None and self.read.correction is not None:
            record[..., MEAN] += self._correction(draws.weights @ record[..., MEAN], data)
        record = record[:, rows]
        variance = record[..., VARIANCE] * self.sizes(data)[rows] ** 2
        if state is not None and self.spec.regression is not None:
            variance += np.sum(self._design_errors(draws, data)[rows] ** 2, axis=1)
            variance += self.spec.regression.unforeseen_variance(len(data.y))[rows]
        sd = np.sqrt(variance)
        shape = self.read.errors.shape_at(0 * rows if state is None else rows)
        return ShapedMixture(draws.weights, record[..., MEAN].T.copy(), sd.T.copy(), shape)

    def _law(self, draws: Draws, data: Data, rows: Array, state: Array | None) -> Law:
        draws = draws.at_most(max(20_000 // len(rows), 2)) if state is None else draws.at_most(64)
        latent = self._latent(draws, data, rows, None if state is None else draws.state)
        latent.loc += np.broadcast_to(self.offset(data), data.y.shape)[rows]
        return Warped(latent, self.read.warp, self.read.support)

    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        return self._law(draws, past, rows, None)

    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        return self._law(draws, future, rows, draws.state)

    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Gaussian paths, each step of which is then given the errors' size, shape and persistence."""
        if self.read.errors.persistence is not None and count < FEWEST_PATHS:
            return rng.permutation(self.sample_paths(draws, future, FEWEST_PATHS, rng))[:count]
        draws = draws.at_most(64)
        picks, state, n = draws.pick(count, rng), draws.state[:, : self.size], len(future.y)
        mean, var = self._moments(draws.theta, future, "filtered", self._observed, state)
        paths = self._draw_states(
            draws.theta[picks], future, state[picks], rng, self._keep_observations
        )
        gaps, var = paths[..., 0] - mean[picks, :, 0, 0], var[picks, :, 0]
        drifts = self._tuning(draws.theta)[0][picks, DRIFTS::2]
        for k, cells in enumerate(self._cells(future).T):
            for cell in np.unique(cells[cells >= 0]):
                visits = np.flatnonzero(cells == cell)
                steps = np.repeat(drifts[:, k, None], len(visits), axis=1)
                steps[:, 0] += draws.state[picks, cell + 1]
                gaps[:, visits] += np.cumsum(
                    np.sqrt(steps) * rng.standard_normal(steps.shape), axis=1
                )
                var[:, visits] += np.cumsum(steps, axis=1)
        latent = self._latent(draws, future, np.arange(n), draws.state)
        if self.spec.regression is not None:
            errors = self._design_errors(draws, future)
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
        run, intervals = self.runner(data, None, True)(theta), self.intervals(data)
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
        design = [] if self.spec.regression is None else self.spec.regression.parts()
        design += [] if self.read.correction is None else [Part("correction")]
        return super().parts() + [table.part for table in self.tables] + list(dict.fromkeys(design))

    def part_laws(
        self, draws: Draws, past: Data, future: Data, naming: Naming
    ) -> dict[str, RowLaws]:
        """A table's part is its value just after each row, since a table is not smoothed."""
        whole, draws = past.then(future), draws.at_most(8)
        names, loadings, offset = self._part_loadings(naming)
        mean, var = self._given(draws, whole, "smoothed", loadings)
        moments = np.stack([mean[..., 0] + offset, var], axis=-1)
        parts = {name: moments[:, :, k] for k, name in enumerate(names)}
        record = self.runner(whole, None, True)(draws.theta).record
        for k, name in enumerate(naming(table.part) for table in self.tables):
            parts[name] = parts.get(name, 0.0) + record[..., TABLES + 2 * k :][..., :2]
        if self.read.correction is not None and len(future.y):
            added = np.zeros((len(whole.y), 2))
            added[len(past.y) :, 0] = self._correction(
                draws.weights @ record[:, len(past.y) :, MEAN], future
            )
            name = naming(Part("correction"))
            parts[name] = parts.get(name, 0 * moments[:, :, 0]) + added
        if (regression := self.spec.regression) is not None:
            columns, labels = (
                regression.columns(whole),
                np.array([naming(part) for part in regression.parts()]),
            )
            for name in dict.fromkeys(labels.tolist()):
                some = labels == name
                effect = columns[:, some] @ regression.mean[some]
                variance = np.sum((columns[:, some] @ regression.root[some]) ** 2, axis=1)
                parts[name] = parts.get(name, 0 * moments[:, :, 0]) + np.column_stack(
                    [effect, variance]
                )
        return {
            name: partial(
                mixed, draws.weights, Moments(part[..., :1, None], part[..., 1:]), np.zeros(1)
            )
            for name, part in parts.items()
        }

    def signal_laws(self, draws: Draws, past: Data, future: Data | None) -> RowLaws:
        if future is not None:
            return super().signal_laws(draws, past, future)
        draws, loadings = draws.at_most(8), self._part_loadings(lambda part: "")[1]
        record = self.runner(past, None, True)(draws.theta).record
        mean = record[..., [MEAN]] + self.offset(past) - self.linear.obs_offset(past)
        variance = self._given(draws, past, "predicted", loadings).var
        variance += record[..., TABLES + 1 :: 2].sum(axis=-1, keepdims=True)
        return partial(mixed, draws.weights, Moments(mean[..., None], variance), self.linear.shift)

    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        mean, variance = super().law_at(draws, data, rows, mean, variance).moments()
        sd = np.sqrt(variance) * (self.sizes(data)[rows] if np.ptp(rows) else 1.0)
        latent = ShapedMixture(np.ones(1), mean[:, None], sd[:, None], self.read.errors.shape)
        return Warped(latent, self.read.warp, self.read.support)

    def signals(
        self, draws: Draws, past: Data, X: Array, count: int, rng: np.random.Generator
    ) -> Array:
        result, spec = super().signals(draws, past, X, count, rng), self.spec
        if spec.regression is not None:
            coefficients = spec.regression.draws(count, rng)
            result += (coefficients @ spec.regression.lasting_columns(X).T)[..., None]
        return result

    def left_out(self, draws: Draws, past: Data) -> Law:
        """The profiles and the errors' size have seen the earlier rows; the rest, all other rows."""
        record = self.runner(past, None, True)(draws.theta).record[0]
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
        spec = self.spec
        found = (
            []
            if spec.regression is None
            else describe(spec.regression, spec.components.regressors, len(spec.components.kinds))
        )
        return [spec.stated.describe(self.read.support), *found]
