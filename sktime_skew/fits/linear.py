"""The fit of the automatic forecaster's linear models: a few draws, and the values to filter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import Outgrown
from sktime_skew.fits.base import Fit
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.single import Recipe, SingleFit, build
from sktime_skew.inference.posterior import Options, Posterior, effective_size
from sktime_skew.kernels import shared_gains as gains
from sktime_skew.kernels.arrays import to_lanes, zeros
from sktime_skew.kernels.box_cox_mixture import LOG
from sktime_skew.kernels.linear_forecast import CarriedDraws, predict_rows, simulate_errors
from sktime_skew.laws.box_cox_mixture import BoxCoxMixture, add_skew
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.models.heavy_tailed.common_scale import CommonScaleSpec
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.models.statespace.spec import FIRST_SEASON, Components, StartPriors
from sktime_skew.records import record, saved

_VARIANCES = {
    "obs_var": gains.OBS_VAR,
    "level_var": gains.LEVEL_VAR,
    "slope_var": gains.SLOPE_VAR,
    "seasonal_var": gains.SEASON_VAR,
    "autoregressive_var": gains.AR_VAR,
}
_OTHERS = {
    f"{FIRST_SEASON}_var": gains.START_SEASON,
    "damping": gains.DAMPING,
    "ar_coef[1]": gains.AR_COEF,
    "discount": gains.DISCOUNT,
}


def row_flags(y: Array, start: int, episodes: list[Episode]) -> Array:
    """For the kernels: which rows are observed, and at which the level starts afresh."""
    flags = (~np.isnan(y)).astype(np.int64)
    for episode in episodes:
        if episode.is_shift and 0 <= episode.start - start < len(y):
            flags[episode.start - start] |= gains.SHIFTED
    return flags


@saved("linear posterior")
class LinearPosterior(NamedTuple):
    """All the draws of the heaviest linear model, for its summary."""

    name: str
    theta: Array  # (draws, parameters)
    weights: Array  # (draws,)


@record("linear fit")
class LinearFit(Fit):
    """Equally weighted draws of several linear models.

    It keeps no filter state: running the filter again costs less than storing its covariances.
    Its laws are continuous and unbounded, and the automatic fit puts them on the support.
    """

    y: Array  # (n,) with the episodes left out
    start: int  # the step of the first row
    episodes_found: list[Episode]
    period: int  # zero for no season
    knee: float
    standards: Array  # (3, 2) each transform's centre and unit
    names: list[str]  # of each draw's model
    transforms: Array  # (draws,)
    theta: Array  # (draws, parameters)
    posterior: LinearPosterior
    skewness: tuple[Array, Array] | None = None  # some steps ahead, and the errors' (draws, steps)

    def _values(self, data: Data) -> Array:
        y = masked(data, self.episodes_found)
        if np.any(y <= 0) and np.any(self.transforms == LOG):
            raise Outgrown(0, 0, "a value is not positive, so it has no log.")
        return y

    def advance(self, new: Data) -> "LinearFit":
        return replace(self, y=np.concatenate([self.y, self._values(new)]))

    def rerun(self, past: Data) -> "LinearFit":
        return replace(self, y=self._values(past), start=past.start)

    def episodes(self) -> list[Episode]:
        return self.episodes_found

    def _draws(self) -> CarriedDraws:
        states = gains.SEASON + self.period
        standards = np.column_stack([self.transforms, self.standards[self.transforms]])
        work = zeros(states, states), zeros(gains.GAIN + states), zeros(gains.MEANS + states)
        return CarriedDraws(to_lanes(self.theta), to_lanes(standards), *work)

    def _predict(self, y: Array, count: int) -> tuple[BoxCoxMixture, Array]:
        """The law of the last ``count`` rows, and their variances at a scale of one."""
        draws, flags = self._draws(), row_flags(y, self.start, self.episodes_found)
        components, variances = zeros(count, len(draws.theta), 5), zeros(count, len(draws.theta))
        predict_rows(y, flags, len(self.y), self.knee, draws, components, variances)
        if self.skewness is not None:
            steps, skewness = self.skewness
            ahead = np.log1p(np.maximum(np.arange(len(y) - count, len(y)) - len(self.y), 0))
            shares = np.array(
                [np.interp(ahead, np.log1p(steps), row) for row in np.eye(len(steps))]
            )
            add_skew(components, (skewness @ shares).T.reshape(variances.shape))
        return BoxCoxMixture(components, self.knee), variances

    def one_step(self, past: Data, rows: Array) -> BoxCoxMixture:
        y, first = masked(past, self.episodes_found)[: rows.max() + 1], int(rows.min())
        return self._predict(y, len(y) - first)[0].take(rows - first)

    def forecast(self, future: Data, rows: Array) -> BoxCoxMixture:
        first = int(rows.min())
        y = np.concatenate([self.y, np.full(rows.max() + 1, np.nan)])
        return self._predict(y, rows.max() + 1 - first)[0].take(rows - first)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        """Gaussian paths, each step of which is then given its law."""
        steps, draws = len(future.y), self._draws()
        law, variances = self._predict(np.concatenate([self.y, np.full(steps, np.nan)]), steps)
        groups, each = len(draws.theta), -(-count // len(self.theta))
        errors = rng.standard_normal((groups, steps, each, draws.theta.shape[-1]))
        flags = row_flags(
            np.concatenate([self.y, np.zeros(steps)]), self.start, self.episodes_found
        )
        simulate_errors(flags, draws, zeros(each, len(draws.cov)), errors)
        normal = errors.transpose(1, 2, 0, 3) / np.sqrt(variances[:, None])
        paths = law.from_normal(normal.reshape(steps, each, -1)).reshape(steps, -1)
        return paths.T[rng.permutation(paths.shape[1])[:count], :, None]

    @property
    def details(self) -> Ensemble:
        """Each model as a general state-space fit."""
        names = np.array(self.names)
        places = {name: np.flatnonzero(names == name) for name in dict.fromkeys(self.names)}
        members = {name: self._general(name, draws) for name, draws in places.items()}
        return Ensemble.of(members, np.array([len(draws) for draws in places.values()]), False, [])

    def _spec(self, theta: Array, transform: int) -> CommonScaleSpec:
        trend = "linear" if theta[gains.DAMPING] == 1 else "damped"
        sds = np.sqrt(theta[[gains.START_LEVEL, gains.START_SLOPE]])
        components = Components(
            columns=["y"],
            regressors=[],
            trend=trend if theta[gains.SLOPE_VAR] else "level",
            seasons=[(self.period, [])] if theta[gains.SEASON_VAR] else [],
            ar_order=int(theta[gains.AR_VAR] > 0),
            shifts=[episode.start for episode in self.episodes_found if episode.is_shift],
            shrunk={FIRST_SEASON: (1.0, 1.0)},
            start_priors=StartPriors(*sds),
        )
        return CommonScaleSpec(
            components=components,
            transform=[None, Transform(0.5, False, self.knee), Transform(0.0, True, self.knee)][
                transform
            ],
            scale_shape=theta[gains.SCALE_SHAPE],
            episodes=self.episodes_found,
        )

    def _general(self, name: str, places: Array) -> SingleFit:
        transform, theta = self.transforms[places[0]], self.theta[places]
        centre, unit = self.standards[transform, :, None]
        span = float(unit[0] * np.sqrt(gains.SHIFT_VARIANCE))
        scales = Scales(centre, unit, unit, unit, np.zeros(0), np.zeros(0), span=span)
        recipe = Recipe(spec=self._spec(theta[0], transform), scales=scales)
        space = build(recipe).space

        def converted(draws: Array) -> Array:
            columns = {key: draws[:, place] * unit**2 for key, place in _VARIANCES.items()}
            columns |= {key: draws[:, place] for key, place in _OTHERS.items()}
            return np.column_stack([columns[key] for key in space.names])

        equal = np.full(len(theta), 1 / len(theta))
        draws, weights = self.posterior[1:] if name == self.posterior.name else (theta, equal)
        point = space.from_open(weights @ space.to_open(converted(draws)))
        posterior = Posterior(
            point, converted(draws), weights, effective_draws=effective_size(weights)
        )
        fit = SingleFit(
            recipe, Options("importance", 0), posterior, Draws(converted(theta), equal, None)
        )
        return fit.rerun(Data(self.y[:, None], np.zeros((len(self.y), 0)), self.start))
