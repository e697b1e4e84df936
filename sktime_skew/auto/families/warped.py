"""The warped DLM under each warp that applies. It alone has effects of X and of the dates."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.design import Found, find_design, fitted_effects, under_warp
from sktime_skew.auto.families import linear
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.checks import instance
from sktime_skew.defaults import Defaults, up_to
from sktime_skew.fits.mixture import Label
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.models.base import Data
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES
from sktime_skew.models.warped.spec import WarpedSpec

_SEASONS_FOR_A_CYCLE = 16  # four cycles of four seasons each
_STILL = {"level_var": 1e-4, "slope_var": 1e-4, "slow_var": 1e-2, "damping": 0.5}  # factors


def _working_days(features: Features) -> float:
    """How plainly months or quarters, beside the year before, follow their number of working days."""
    data, year = features.data, round(features.seasonality.year or 0)
    if (
        data.days is None
        or data.first_days is None
        or not 4 <= year <= 12
        or len(data.y) < 3 * year
    ):
        return 0.0
    days = np.busday_count(data.first_days.astype("M8[D]"), (data.days + 1).astype("M8[D]"))
    x, y = (np.diff(values[year:] - values[:-year]) for values in (days, features.y))
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    y = y / (np.abs(y).max(initial=0) + 1e-300)
    share = (x @ y) ** 2 / ((x @ x) * (y @ y) + 1e-300)
    return 1 - up_to(
        np.sqrt(len(y) / 2 * share / (1 - share + 1e-12)), features.defaults.working_days
    )


def _suitability(features: Features) -> float:
    """The warped DLM is costly, so it needs a reason: something that the linear models lack."""
    seasonality, reasons = features.seasonality, [1 - linear.suitability(features)]
    if features.support.discrete:
        mean_step = np.abs(np.diff(features.seen)).sum() / max(len(features.seen) - 1, 1)
        reasons.append(up_to(mean_step, features.defaults.coarse))
    for period in (*seasonality.profiles, *seasonality.waves):
        if period != features.period:
            reasons.append(1 - up_to(len(features.y) / period, FEWEST_CYCLES / 2))
    if max(reasons) < 1 and len(features.y) > _SEASONS_FOR_A_CYCLE * features.period:
        reasons.append(np.tanh(features.cycle.log_odds / 2))  # its chance, less that of none
    return max(reasons)


class Candidate(NamedTuple):
    label: Label
    log_prior: float
    fit: SingleFit  # it may have no filter state until it is known to be kept


def filtered(fit: SingleFit, data: Data) -> SingleFit:
    return fit.rerun(data) if fit.draws.state is None else fit


def still_factors(fit: SingleFit) -> Array:
    return np.array([_STILL.get(name, 1.0) for name in fit.model.space.names])


def _stilled(fit: SingleFit) -> SingleFit:
    factors = still_factors(fit)
    point, draws, theta = (
        np.maximum(each * factors, fit.model.space.lower)
        for each in (*fit.posterior[:2], fit.draws.theta)
    )
    posterior = fit.posterior._replace(point=point, draws=draws)
    return replace(fit, posterior=posterior, draws=fit.draws._replace(theta=theta, state=None))


def _standing_still(moving: list[Candidate], data: Data, defaults: Defaults) -> list[Candidate]:
    """The same fits with a level that does not move, if that does about as well.

    No estimate of a variance is quite zero, and over a long sum a little wandering counts for much.
    """
    first = moving[0].fit
    points = np.array([first.posterior.point, _stilled(first).posterior.point])
    as_it_is, still = first.model.likelihood(data)(points)
    odds = defaults.still_odds + min(still - as_it_is, 0.0)
    if odds < -defaults.design_handicap:
        return []
    return [
        each._replace(
            label=each.label._replace(still=True),
            log_prior=each.log_prior + odds,
            fit=_stilled(each.fit),
        )
        for each in moving
    ]


class Estimates(NamedTuple):
    specs: list[WarpedSpec]
    plain: SingleFit  # of the first, with no design
    design: Found | None


def estimated(features: Features, specs: list[WarpedSpec]) -> Features:
    """With the first of the ``specs`` estimated, any design, and the breaks that its effects leave."""
    settings = features.settings
    plain = SingleSpec(model=specs[0], options=settings.options).fit(features.data)
    design = None if settings.design is None else find_design(settings.design, plain, features)
    if design is not None:
        features = features.given(fitted_effects(design.fit, design.fit.regression))
        spec = design.fit.recipe.spec.restarting_at(features.data.shifts)
        plain, design = plain.rerun(features.data), design._replace(fit=design.fit.with_spec(spec))
    return replace(features, found=Estimates(specs, plain, design))


def candidates(features: Features, log_prior: float) -> list[Candidate]:
    """Each warp without a design, and with one if the data support it.

    ``log_prior`` is that of the family without a design. The evidence for a design adds to it.
    Under the normal approximation only the first warp is estimated. The priors are relative to
    each warp's scales, so its estimate carries over to the others.
    """
    settings, defaults, data = features.settings, features.defaults, features.data
    model = ("probit" if features.support.binary else "warped DLM") if settings.automatic else ""
    specs, plain, design = instance(features.found, Estimates)
    fits, share = [plain], -float(np.log(len(specs)))
    for spec in specs[1:]:
        if settings.options.inference == "laplace":
            fits.append(plain.moved_to(spec, data))
        else:
            fits.append(SingleSpec(model=spec, options=settings.options).fit(data))
    labels = [Label(model, warp=spec.warp) for spec in specs]
    found = [
        Candidate(label, share + log_prior, fit) for label, fit in zip(labels, fits, strict=True)
    ]
    if design is not None:
        odds = share + float(np.logaddexp(log_prior, design.log_odds))
        regressed = [design.fit, *(under_warp(design, fit, data) for fit in fits[1:])]
        found += [
            Candidate(label._replace(effects=True), odds, fit)
            for label, fit in zip(labels, regressed, strict=True)
            if fit is not None
        ]
    if settings.design is not None and settings.warp == "auto":
        found += _standing_still(found[-len(specs) :], data, defaults)
    # With the user's regressors, even a hopeless model stays, to report their effects.
    least = -np.inf if data.X.shape[1] else defaults.least_prior + share
    return [each for each in found if each.log_prior >= least]


class Warped(OneByOne):
    def propose(self, features: Features) -> float | None:
        settings = features.settings
        if settings.past_only or not settings.automatic:
            return 0.0
        log_prior = fading(_suitability(features), features.defaults)
        calendar = settings.design is not None and settings.design.calendar
        if features.data.X.shape[1] or (calendar and _working_days(features) > 0):
            return log_prior  # a design may yet earn it a place
        return if_it_matters(log_prior, features.defaults)

    def explore(self, features: Features) -> Features:
        return estimated(features, features.warped)

    def entries(self, features: Features, log_prior: float) -> list[Entry]:
        entries, data = [], features.data
        for each in candidates(features, log_prior):
            fit, scores = backtest(each.fit, data, features.origins)
            entries.append(
                Entry.of(each.label, each.log_prior, scores, partial(filtered, fit, data))
            )
        return entries
