"""A warped model as the user gets it: episodes found, errors learned, and warps averaged."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.inference.posterior import Options
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.models.base import Data
from sktime_skew.models.origins import Origins
from sktime_skew.models.probit.propagation import with_probit_priors
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.episodes import Episode, find_episodes
from sktime_skew.models.warped.errors import learn_errors, standard_errors
from sktime_skew.models.warped.layout import blanked, default_components, read_drift
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.reading import applicable, read_cycle, read_warp
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import record

_LEAST_WEIGHT = 0.08  # a lighter warp would cost more time than it adds
LEVELS = (np.arange(7) + 0.5) / 7


class Judged(NamedTuple):
    """A fit, with the quantiles (origins, steps, levels) of its past forecasts."""

    fit: SingleFit
    origins: Origins
    quantiles: Array


def judge(fit: SingleFit, data: Data, origins: Origins | None = None) -> Judged:
    """Forecast the past from many origins, and learn the errors' size and shape from that."""
    model = fit.model
    assert isinstance(model, WarpedModel)
    origins, read = origins or model.origins(data, max(model.spec.horizon, 2)), model.read
    mean, variance, _ = (
        model.runner(data, origins)(fit.posterior.point[None]).ahead[0].transpose(2, 0, 1)
    )
    rows, used, sd = origins.targets(len(data.y)), origins.weights > 0, np.sqrt(variance)
    if model.spec.learns_errors:
        period = [*model.spec.rhythm.profiles, 1][0]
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
    return Judged(fit, origins, read.support.snap(read.warp.inverse(latent)))


def past_losses(quantiles: list[Array], origins: Origins, data: Data) -> Array:
    """Each candidate's weighted pinball loss. It is no fault to exceed a censored value.

    A forecast that every candidate got far wrong is scaled down, so that no one value rules.
    """
    rows = origins.targets(len(data.y))
    errors = np.nan_to_num(data.y[rows] - np.array(quantiles))
    if data.censored is not None:
        errors = np.where(data.censored[rows, None], np.maximum(errors, 0), errors)
    losses = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)
    usual, used = np.median(losses, axis=0) + 1e-300, origins.weights > 0
    cap = max(3 * np.quantile(usual[used], 0.9), np.mean(usual[used])) if used.any() else 1.0
    return np.sum(losses * cap / np.maximum(usual, cap) * origins.weights, axis=(1, 2)) + 1e-300


def weigh_warps(judged: dict[str, Judged], data: Data) -> Array:
    """The more origins there are, the more a gap in the loss counts."""
    first, *_ = found = list(judged.values())
    losses = past_losses([own.quantiles for own in found], first.origins, data)
    weights = normalise(-np.sqrt(len(first.origins.rows)) * np.log(losses / losses.min()))
    return np.where(weights > _LEAST_WEIGHT, weights, 0) / weights[weights > _LEAST_WEIGHT].sum()


@record
class WarpsSpec:
    """``model`` under each warp that applies, if its own is "auto"."""

    model: WarpedSpec
    options: Options
    deviations: int = 2
    cycle: bool | None = None  # None looks for one
    finds_episodes: bool = True
    dummies_if_short: bool = True

    def _episodes(self, data: Data, floor: float) -> list[Episode]:
        components, rhythm = self.model.components, self.model.rhythm
        holiday = np.array(
            [components.kinds.get(k) == HOLIDAY for k in range(len(components.regressors))], bool
        )
        X = data.X[:, : len(holiday)]
        usable = ~X[:, holiday].any(axis=1) & (True if data.censored is None else ~data.censored)
        periods = rhythm.profiles + [
            round(period) for period, _ in components.seasons if period % 1 == 0
        ]
        found = find_episodes(
            data.y[:, 0],
            X[:, ~holiday],
            np.asarray(usable),
            periods,
            rhythm.year or max(rhythm.waves, default=None),
            floor,
        )
        return [episode._replace(start=episode.start + data.start) for episode in found]

    def settled(self, data: Data) -> tuple[WarpedSpec, list[str]]:
        """The model with what the data decide filled in, and the warps to try."""
        model, seen = self.model, ~np.isnan(self.model.check(data).y[:, 0])
        if data.censored is not None and data.censored[seen].all():
            raise ValueError(
                "Every value is censored, so nothing bounds the real ones. Check that column."
            )
        support = model.stated.read(data)
        model = replace(
            model, episodes=self._episodes(data, support.floor) if self.finds_episodes else []
        )
        # A profile keeps no covariances, and over the first few cycles those matter.
        few = [
            p for p in model.rhythm.profiles if self.dummies_if_short and len(data.y) / 5 < p <= 24
        ]
        if few:
            rhythm = replace(
                model.rhythm, profiles=[p for p in model.rhythm.profiles if p not in few]
            )
            model = replace(
                model,
                rhythm=rhythm,
                components=replace(model.components, seasons=seasons([*few], None)),
            )
        y = blanked(data, model.episodes)
        warps = applicable(y[~np.isnan(y)], support) if model.warp == "auto" else [model.warp]
        # Normal scores need the values' own law to be that of the future.
        shifted = any(len(episode.values) == 0 for episode in model.episodes)
        if len(warps) > 1 and (shifted or data.censored is not None):
            warps = [warp for warp in warps if warp != "empirical"]
        z = read_warp(warps[0], y[~np.isnan(y)], support).forward(y)[0]
        rhythm = model.rhythm
        cycle = None
        seasonal = rhythm.profiles or rhythm.waves or model.components.seasons
        if self.cycle or (self.cycle is None and not seasonal):
            cycle = read_cycle(z) or (2.0 * rhythm.reach + 2 if self.cycle else None)
        own = default_components(
            model.components, rhythm, self.deviations, cycle, read_drift(z, rhythm)
        )
        components = replace(model.components, fading=own.fading) if model.textbook else own
        if support.binary:  # the latent's scale is free, so its noise is fixed at one
            components = (
                with_probit_priors(components)
                if model.textbook
                else replace(own, noise_priors=own.noise_priors._replace(obs=None))
            )
        return replace(
            model, components=components, learns_errors=model.learns_errors and not support.binary
        ), warps

    def judged(
        self, model: WarpedSpec, warps: list[str], data: Data, origins: Origins | None = None
    ) -> dict[str, Judged]:
        """The fits of the warps that are in the running.

        Under the normal approximation only the first is estimated. The priors are relative to each
        warp's own scales, so its estimate carries over to the others.
        """
        (name, spec), *others = {
            f"{warp} warp": replace(model, warp=warp) for warp in warps
        }.items()
        first = SingleSpec(model=spec, options=self.options).fit(data)
        found, shared = {name: judge(first, data, origins)}, self.options.inference == "laplace"
        for name, spec in others:
            fit = (
                first.moved_to(spec, data)
                if shared
                else SingleSpec(model=spec, options=self.options).fit(data)
            )
            found[name] = judge(fit, data, origins)
        kept = compress(found.items(), weigh_warps(found, data))
        return {
            name: own._replace(fit=own.fit.rerun(data)) if own.fit.draws.state is None else own
            for name, own in kept
        }

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        found = self.judged(*self.settled(data), data)
        fits = {name: own.fit for name, own in found.items()}
        if self.model.warp != "auto":
            return next(iter(fits.values()))
        return Ensemble.of(fits, weigh_warps(found, data), False, [])
