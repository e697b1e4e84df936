"""The warped DLM as the user gets it: episodes found, errors learned, and warps averaged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.auto.regressors import find_design, under_warp
from sktime_skew.auto.weights import score, weigh, without_the_light
from sktime_skew.checks import instance
from sktime_skew.defaults import DEFAULTS
from sktime_skew.fits.average import FOR_EFFECTS_ONLY
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.regressed import RegressedFit, cross_validated
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.fits.with_breaks import WithBreaks
from sktime_skew.inference.posterior import Options
from sktime_skew.kernels.scores import LEVELS, PINBALL
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.breaks import BreakFinder
from sktime_skew.models.design.proposals import DesignSpec
from sktime_skew.models.episodes import masked
from sktime_skew.models.origins import Origins
from sktime_skew.models.probit.propagation import with_probit_priors
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.correction import Correction, fit_correction
from sktime_skew.models.warped.errors import learn_errors, standard_errors
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.priors import default_components, read_drift
from sktime_skew.models.warped.reading import applicable, read_cycle, read_warp
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import frozen

_STILL = {"level_var": 1e-4, "slope_var": 1e-4, "slow_var": 1e-2, "damping": 0.5}  # factors


def _corrected(
    model: WarpedModel, data: Data, origins: Origins, mean: Array, sd: Array
) -> tuple[Correction | None, Array]:
    """A correction from the recent past, if it can serve, and what it adds to the backtest."""
    spec, read = model.spec, model.read
    day = spec.seasonality.daily_period if spec.learns_errors else 1
    # At a bound the latent is not seen, so there is no recent past to correct from.
    if (day == 1 and not spec.past_only) or np.isinf(model.intervals(data)[:, 1]).mean() >= 0.5:
        return None, np.zeros(mean.shape)
    table = spec.recent_table(read, data)
    low, high = (
        read.warp.forward(np.clip(read.support.bounds, -1e100, 1e100))[0] - read.latent.first
    )
    blank = Correction.blank(table, day, spec.horizon, (float(low), float(high)))
    clock = spec.seasonality.steps(data)
    correction, added = fit_correction(blank, table, clock, origins, mean, sd)
    return correction and correction.after(table, clock), added


def backtest(fit: SingleFit, data: Data, origins: Origins) -> tuple[SingleFit, Array]:
    """The fit with the errors' size and shape learned from its past forecasts, and their scores."""
    model = instance(fit.model, WarpedModel)
    read, forecasts = model.read, model.runner(data, origins)(fit.posterior.point[None]).ahead[0]
    mean, variance, uncertainty = forecasts[..., 0], forecasts[..., 1], np.zeros(())
    if model.spec.regression is not None:
        change, uncertainty = cross_validated(fit, data, origins)
        mean += change
    sd = np.sqrt(variance + uncertainty)
    correction, added = _corrected(model, data, origins, mean, sd)
    if correction is not None:
        mean, read = mean + added, read._replace(correction=correction)
        fit = fit.with_scales(read)
    rows, used = origins.targets(len(data.y)), origins.weights > 0
    if model.spec.learns_errors:
        period = [*model.spec.seasonality.profiles, 1][0]
        errors = standard_errors(model.intervals(data)[rows[used]], mean[used], sd[used])
        phases = model.spec.seasonality.phases(period, data)[rows[used]]
        steps = np.broadcast_to(origins.steps, used.shape)[used]
        read = read._replace(
            errors=learn_errors(errors, origins.weights[used], phases, steps, period, read.errors)
        )
        fit = fit.with_scales(read)
    shape, sizes = read.errors.shape_at(origins.steps[:, None]), read.errors.sizes
    mean += np.broadcast_to(model.offset(data), data.y.shape)[rows, 0]
    sd *= sizes[model.spec.seasonality.phases(len(sizes), data)[rows]]
    latent = mean[..., None] + sd[..., None] * shape.error(special.ndtri(LEVELS))
    return fit, score(read.support.snap(read.warp.inverse(latent)), origins, data)


class Candidate(NamedTuple):
    name: str
    log_prior: float
    fit: SingleFit
    scores: Array  # (3,) of its backtest


def filtered(fit: SingleFit, data: Data) -> SingleFit:
    """A fit that was moved to another warp has no filter state until it is known to be kept."""
    return fit.rerun(data) if fit.draws.state is None else fit


def _keeps_to_the_clock(data: Data, seasonality: Seasonality) -> bool:
    """Habits do. A series follows the sun instead only if its history plainly says so."""
    seen = ~np.isnan(data.y[:, 0])
    if not seasonality.profiles or data.clock_shifts is None or not np.ptp(data.clock_shifts[seen]):
        return True
    period, changes = seasonality.profiles[0], np.diff(data.y[seen, 0])

    def unexplained(local_clock: bool) -> float:
        phases = replace(seasonality, local_clock=local_clock).phases(period, data)[seen][1:]
        means = np.bincount(phases, changes) / np.maximum(np.bincount(phases), 1)
        return float(np.log(np.sum((changes - means[phases]) ** 2) + 1e-300))

    return len(changes) / 2 * (unexplained(True) - unexplained(False)) < DEFAULTS.clock_odds


def _standing_still(
    entries: list[tuple[str, float, SingleFit]], data: Data
) -> list[tuple[str, float, SingleFit]]:
    """The same fits with a level that does not move, if that does about as well.

    No estimate of a variance is quite zero, and over a long sum a little wandering counts for much.
    """

    def stilled(fit: SingleFit) -> SingleFit:
        factors = np.array([_STILL.get(name, 1.0) for name in fit.model.space.names])
        point, draws, theta = (
            np.maximum(each * factors, fit.model.space.lower)
            for each in (*fit.posterior[:2], fit.draws.theta)
        )
        posterior = fit.posterior._replace(point=point, draws=draws)
        return replace(fit, posterior=posterior, draws=fit.draws._replace(theta=theta, state=None))

    first = entries[0][2]
    moving, still = first.model.likelihood(data)(
        np.array([first.posterior.point, stilled(first).posterior.point])
    )
    odds = DEFAULTS.still_odds + min(still - moving, 0.0)
    if odds < DEFAULTS.least_design_odds - DEFAULTS.design_handicap:
        return []
    return [(f"{name}, still level", prior + odds, stilled(fit)) for name, prior, fit in entries]


def kept_members(
    candidates: Sequence[Candidate], shares: Array, data: Data
) -> tuple[dict[str, Any], list[float]]:
    """The candidates that have a share, by name, and those shares.

    If the user's regressors earn none, their best model stays at next to no weight, for ``effects``.
    """
    pairs = {
        each.name: (each.fit, share)
        for each, share in zip(candidates, shares, strict=False)
        if share
    }
    regressed = [each for each in candidates if isinstance(each.fit, RegressedFit)]
    if data.X.shape[1] and regressed and not any(each.name in pairs for each in regressed):
        best = min(regressed, key=lambda each: each.scores[PINBALL])
        pairs[best.name] = best.fit, FOR_EFFECTS_ONLY
    return {name: filtered(fit, data) for name, (fit, _) in pairs.items()}, [
        w for _, w in pairs.values()
    ]


@frozen
class WarpsSpec(FitSpec):
    """``model`` under each warp that applies, if its own is "auto"."""

    model: WarpedSpec
    options: Options
    design: DesignSpec | None = None  # None if the regressors are in the state
    deviations: int = 2
    cycle: bool | None = None  # None looks for one
    finds_episodes: bool = True
    dummies_if_short: bool = True

    def finder(self, model: WarpedSpec, support: Support) -> BreakFinder:
        components, seasonality = model.components, model.seasonality
        holidays = [components.kinds.get(k) == HOLIDAY for k in range(len(components.regressors))]
        periods = [round(period) for period, _ in components.seasons if period % 1 == 0]
        return BreakFinder(
            seasonality, seasonality.profiles + periods, support.floor, np.array(holidays, bool)
        )

    def read(self, data: Data) -> tuple[WarpedSpec, Support]:
        """The model with the series' episodes, and the support of its values."""
        model = self.model
        model.check(data)
        if data.censored is not None and data.censored[~np.isnan(data.y[:, 0])].all():
            raise ValueError(
                "Every value is censored, so nothing bounds the real ones. Check that column."
            )
        if (
            data.clock_shifts is not None
            and not model.textbook
            and _keeps_to_the_clock(data, model.seasonality)
        ):
            model = replace(model, seasonality=replace(model.seasonality, local_clock=True))
        support = model.stated.read(data)
        episodes = self.finder(model, support).find(data) if self.finds_episodes else []
        return replace(model, episodes=episodes) if episodes else model, support

    def completed(
        self, model: WarpedSpec, support: Support, data: Data
    ) -> tuple[WarpedSpec, list[str]]:
        """With the components that the data call for, and the warps to try."""
        # A profile keeps no covariances, and over the first few cycles those matter.
        few = [
            p
            for p in model.seasonality.profiles
            if self.dummies_if_short
            and not model.seasonality.local_clock
            and len(data.y) / 5 < p <= 24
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
        warps, period = [model.warp], [*model.seasonality.profiles, 0][0]
        if model.warp == "auto":
            warps = applicable(y[~np.isnan(y)], support, period, model.warp_memory)
        # Normal scores need the values' own law to be that of the future.
        forgotten = data.start + len(y) - 2 * model.warp_memory
        shifted = any(each.is_shift and each.start > forgotten for each in model.episodes)
        if len(warps) > 1 and (shifted or data.censored is not None):
            warps = [warp for warp in warps if warp != "empirical"]
        z = read_warp(warps[0], y[~np.isnan(y)], support).forward(y)[0]
        seasonality = model.seasonality
        cycle = None
        if self.cycle or (self.cycle is None and seasonality.each_day == 1):
            periods = [
                *seasonality.profiles,
                *(round(period) for period, _ in model.components.seasons),
            ]
            cycle = read_cycle(z, periods, seasonality.waves) or (
                2.0 * seasonality.horizon + 2 if self.cycle else None
            )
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

    def candidates(
        self,
        model: WarpedSpec,
        warps: list[str],
        data: Data,
        origins: Origins,
        log_prior: float = 0.0,
    ) -> list[Candidate]:
        """Each warp without a design, and with one if the data support it.

        ``log_prior`` is that of the family without a design. The evidence for a design adds to it.
        Under the normal approximation only the first warp is estimated. The priors are relative to
        each warp's scales, so its estimate carries over to the others.
        """
        fits: list[SingleFit] = []
        for spec in (replace(model, warp=warp) for warp in warps):
            if fits and self.options.inference == "laplace":
                fits.append(fits[0].moved_to(spec, data))
            else:
                fits.append(SingleSpec(model=spec, options=self.options).fit(data))
        share = -float(np.log(len(warps)))
        entries = [
            (f"{warp} warp", share + log_prior, fit) for warp, fit in zip(warps, fits, strict=True)
        ]
        detect = self.finder(model, fits[0].recipe.scales.support).find
        if self.design is not None and (found := find_design(self.design, fits[0], data, detect)):
            regressed = [found.fit, *(under_warp(found, fit, data) for fit in fits[1:])]
            entries += [
                (
                    f"{warp} warp, with effects",
                    share
                    + float(np.logaddexp(log_prior - DEFAULTS.idle_design_odds, found.log_odds)),
                    fit,
                )
                for warp, fit in zip(warps, regressed, strict=True)
                if fit is not None
            ]
        if self.design is not None and self.model.warp == "auto":
            entries += _standing_still(entries[-len(fits) :], data)
        # With the user's regressors, even a hopeless model stays, to report their effects.
        least = -np.inf if data.X.shape[1] else DEFAULTS.least_prior + share
        return [
            Candidate(name, odds, *backtest(fit, data, origins))
            for name, odds, fit in entries
            if odds >= least
        ]

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        model, warps = self.completed(*(read := self.read(data)), data)
        origins = model.build(model.calibrate(data)).origins(data, max(model.horizon, 2))
        candidates = self.candidates(model, warps, data, origins)
        _, log_priors, _, scores = zip(*candidates, strict=True)
        weights = weigh(np.array(log_priors), np.array(scores), origins, DEFAULTS)
        members, shares = kept_members(candidates, without_the_light(weights, DEFAULTS), data)
        fit: Fit = Ensemble(
            members, np.array(shares), False, [], [each.name for each in candidates]
        )
        if self.model.warp != "auto" and len(members) == 1:
            (fit,) = members.values()
        return WithBreaks.of(fit, self.finder(*read), read[1], data) if self.finds_episodes else fit
