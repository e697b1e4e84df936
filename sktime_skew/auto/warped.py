"""The warped DLM as the user gets it: episodes found, errors learned, and warps averaged."""

from dataclasses import replace

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.auto.weights import score, weigh, without_the_light
from sktime_skew.checks import instance
from sktime_skew.defaults import DEFAULTS
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.inference.posterior import Options
from sktime_skew.kernels.scores import LEVELS
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import Episode, find_episodes, masked
from sktime_skew.models.origins import Origins
from sktime_skew.models.probit.propagation import with_probit_priors
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.errors import learn_errors, standard_errors
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.priors import default_components, read_drift
from sktime_skew.models.warped.reading import applicable, read_cycle, read_warp
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import frozen


def backtest(fit: SingleFit, data: Data, origins: Origins) -> tuple[SingleFit, Array]:
    """The fit with the errors' size and shape learned from its past forecasts, and their scores."""
    model = instance(fit.model, WarpedModel)
    read, forecasts = model.read, model.runner(data, origins)(fit.posterior.point[None]).ahead[0]
    mean, sd = forecasts[..., 0], np.sqrt(forecasts[..., 1])
    rows, used = origins.targets(len(data.y)), origins.weights > 0
    if model.spec.learns_errors:
        period = [*model.spec.seasonality.profiles, 1][0]
        errors = standard_errors(model.intervals(data)[rows[used]], mean[used], sd[used])
        phases = (data.start + rows[used]) % period
        read = read._replace(
            errors=learn_errors(
                errors, origins.weights[used], phases, period, len(origins.rows), read.errors
            )
        )
        fit = fit.with_scales(read)
    shape, sizes = read.errors
    mean += np.broadcast_to(model.linear.obs_offset(data), data.y.shape)[rows, 0]
    sd *= sizes[(data.start + rows) % len(sizes)]
    latent = mean[..., None] + sd[..., None] * shape.error(special.ndtri(LEVELS))
    return fit, score(read.support.snap(read.warp.inverse(latent)), origins, data)


def filtered(fit: SingleFit, data: Data) -> SingleFit:
    """A fit that was moved to another warp has no filter state until it is known to be kept."""
    return fit.rerun(data) if fit.draws.state is None else fit


@frozen
class WarpsSpec(FitSpec):
    """``model`` under each warp that applies, if its own is "auto"."""

    model: WarpedSpec
    options: Options
    deviations: int = 2
    cycle: bool | None = None  # None looks for one
    finds_episodes: bool = True
    dummies_if_short: bool = True

    def _episodes(self, data: Data, floor: float) -> list[Episode]:
        components, seasonality = self.model.components, self.model.seasonality
        holiday = np.array(
            [components.kinds.get(k) == HOLIDAY for k in range(len(components.regressors))], bool
        )
        X = data.X[:, : len(holiday)]
        usable = ~X[:, holiday].any(axis=1) & (True if data.censored is None else ~data.censored)
        periods = seasonality.profiles + [
            round(period) for period, _ in components.seasons if period % 1 == 0
        ]
        found = find_episodes(
            data.y[:, 0],
            X[:, ~holiday],
            np.asarray(usable),
            periods,
            seasonality.year or max(seasonality.waves, default=None),
            floor,
        )
        return [episode._replace(start=episode.start + data.start) for episode in found]

    def read(self, data: Data) -> tuple[WarpedSpec, Support]:
        """The model with the series' episodes, and the support of its values."""
        model = self.model
        model.check(data)
        if data.censored is not None and data.censored[~np.isnan(data.y[:, 0])].all():
            raise ValueError(
                "Every value is censored, so nothing bounds the real ones. Check that column."
            )
        support = model.stated.read(data)
        episodes = self._episodes(data, support.floor) if self.finds_episodes else []
        return replace(model, episodes=episodes) if episodes else model, support

    def completed(
        self, model: WarpedSpec, support: Support, data: Data
    ) -> tuple[WarpedSpec, list[str]]:
        """With the components that the data call for, and the warps to try."""
        # A profile keeps no covariances, and over the first few cycles those matter.
        few = [
            p
            for p in model.seasonality.profiles
            if self.dummies_if_short and len(data.y) / 5 < p <= 24
        ]
        if few:
            seasonality = replace(
                model.seasonality, profiles=[p for p in model.seasonality.profiles if p not in few]
            )
            model = replace(
                model,
                seasonality=seasonality,
                components=replace(model.components, seasons=seasons([*few], None)),
            )
        y = masked(data, model.episodes)
        warps = applicable(y[~np.isnan(y)], support) if model.warp == "auto" else [model.warp]
        # Normal scores need the values' own law to be that of the future.
        shifted = any(episode.is_shift for episode in model.episodes)
        if len(warps) > 1 and (shifted or data.censored is not None):
            warps = [warp for warp in warps if warp != "empirical"]
        z = read_warp(warps[0], y[~np.isnan(y)], support).forward(y)[0]
        seasonality = model.seasonality
        cycle = None
        seasonal = seasonality.profiles or seasonality.waves or model.components.seasons
        if self.cycle or (self.cycle is None and not seasonal):
            cycle = read_cycle(z) or (2.0 * seasonality.horizon + 2 if self.cycle else None)
        usual = default_components(
            model.components, seasonality, self.deviations, cycle, read_drift(z, seasonality)
        )
        components = replace(model.components, fading=usual.fading) if model.textbook else usual
        if support.binary:  # the latent's scale is free, so its noise is fixed at one
            components = (
                with_probit_priors(components)
                if model.textbook
                else replace(usual, noise_priors=usual.noise_priors._replace(obs=None))
            )
        return replace(
            model, components=components, learns_errors=model.learns_errors and not support.binary
        ), warps

    def backtests(
        self, model: WarpedSpec, warps: list[str], data: Data, origins: Origins
    ) -> dict[str, tuple[SingleFit, Array]]:
        """Each warp's fit and scores.

        Under the normal approximation only the first is estimated. The priors are relative to each
        warp's scales, so its estimate carries over to the others.
        """
        fits: list[SingleFit] = []
        for spec in (replace(model, warp=warp) for warp in warps):
            if fits and self.options.inference == "laplace":
                fits.append(fits[0].moved_to(spec, data))
            else:
                fits.append(SingleSpec(model=spec, options=self.options).fit(data))
        pairs = zip(warps, fits, strict=True)
        return {f"{warp} warp": backtest(fit, data, origins) for warp, fit in pairs}

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        model, warps = self.completed(*self.read(data), data)
        origins = model.build(model.calibrate(data)).origins(data, max(model.horizon, 2))
        fits, scores = zip(*self.backtests(model, warps, data, origins).values(), strict=True)
        if self.model.warp != "auto":
            return fits[0]
        weights = weigh(np.zeros(len(fits)), np.array(scores), origins, DEFAULTS)
        weights = without_the_light(weights, DEFAULTS)
        members = {
            f"{warp} warp": filtered(fit, data)
            for warp, fit, weight in zip(warps, fits, weights, strict=True)
            if weight > 0
        }
        return Ensemble.of(members, weights[weights > 0], False, [])
