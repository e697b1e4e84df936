"""The warped DLM under each warp that applies. It alone has effects of X and of the dates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.design import find_design, fitted_effects, under_warp
from sktime_skew.auto.estimates import Estimates
from sktime_skew.auto.families import linear
from sktime_skew.auto.families.base import Entry, OneByOne, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.defaults import Defaults, up_to
from sktime_skew.fits.stages import Label
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.models.base import Data
from sktime_skew.models.warped.filter import MUTED
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES
from sktime_skew.models.warped.spec import WarpedSpec

_SEASONS_FOR_A_CYCLE = 16  # four cycles of four seasons each
# The factors that turn an estimate into that of a constant level.
_CONSTANT = {"level_var": 1e-4, "slope_var": 1e-4, "slow_var": 1e-2, "damping": 0.5}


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
    explained = (x @ y) ** 2 / ((x @ x) * (y @ y) + 1e-300)
    return 1 - up_to(
        np.sqrt(len(y) / 2 * explained / (1 - explained + 1e-12)), features.defaults.working_days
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
    fit: WarpedFit


def constant_factors(fit: WarpedFit) -> Array:
    return np.array([_CONSTANT.get(name, 1.0) for name in fit.model.space.names])


def _with_constant_level(fit: WarpedFit) -> WarpedFit:
    factors, least = constant_factors(fit), fit.model.space.lower
    return fit.with_parameters(lambda theta: np.maximum(theta * factors, least))


def _constant_levels(moving: list[Candidate], data: Data, defaults: Defaults) -> list[Candidate]:
    """Return the same fits with a level that does not move, if that does about as well.

    No estimate of a variance is quite zero, and over a long sum a little wandering counts for much.
    """
    first = moving[0].fit
    points = np.array([first.posterior.point, _with_constant_level(first).posterior.point])
    as_it_is, constant = first.model.likelihood(first.at_chosen(data))(points)
    odds = defaults.constant_odds + min(constant - as_it_is, 0.0)
    if odds < -defaults.design_handicap:
        return []
    return [
        Candidate(label._replace(constant=True), log_prior + odds, _with_constant_level(fit))
        for label, log_prior, fit in moving
    ]


def _muted(fit: WarpedFit, data: Data, defaults: Defaults) -> WarpedFit:
    """Return the fit without each of its minor parts, such as a drifting scale, if it does as well.

    No estimate of their size is quite zero. A little of them makes far quantiles and long sums follow noise.
    """
    spec, old = fit.recipe.spec, fit.model.space
    stems = np.array([name.split("[")[0] for name in old.names])
    stated = {name.split("[")[0] for name in fit.model.linear.noises.priors}
    odds = {k: v for k, v in defaults.muted_odds if k in stems and k not in stated}
    if not odds:
        return fit
    points = fit.posterior.point * np.array([np.where(stems == k, MUTED, 1.0) for k in ("", *odds)])
    as_it_is, *without = fit.model.likelihood(fit.at_chosen(data))(points)
    muted = tuple(k for k, each in zip(odds, without, strict=True) if each + odds[k] > as_it_is)
    fit = replace(fit, recipe=replace(fit.recipe, spec=replace(spec, muted=muted)))
    return fit.with_parameters(lambda theta: fit.model.space.from_open(old.to_open(theta)))


def estimated(features: Features, specs: list[WarpedSpec]) -> Features:
    """Return the features with the first spec estimated, any design, and the breaks that then remain."""
    settings = features.settings
    plain = WarpedFit.estimated(specs[0], settings.options, features.data)
    plain = _muted(plain, features.data, features.defaults)
    specs = [replace(spec, muted=plain.recipe.spec.muted) for spec in specs]
    design = None if settings.design is None else find_design(settings.design, plain, features)
    if design is not None:
        features = features.given(fitted_effects(design.fit, design.regression))
    return replace(features, estimates=Estimates(specs, plain, design))


def with_columns(features: Features) -> Data:
    """Return the data less their breaks, with the columns of any design."""
    design = features.estimates and features.estimates.design
    return features.data._replace(columns=design.columns) if design else features.data


def candidates(features: Features, log_prior: float) -> list[Candidate]:
    """Return each warp without a design, and with one if the data support it.

    ``log_prior`` is that of the family without a design. The evidence for a design adds to it.
    Under the normal approximation only the first warp is estimated. The priors are relative to
    each warp's scales, so its estimate carries over to the others.
    """
    assert features.estimates is not None
    settings, defaults, data = features.settings, features.defaults, with_columns(features)
    model = ("probit" if features.support.binary else "warped DLM") if settings.automatic else ""
    specs, plain, design = features.estimates
    fits, each_warp = [plain], -float(np.log(len(specs)))
    for spec in specs[1:]:
        if settings.options.inference == "laplace":
            fits.append(plain.moved_to(spec, data))
        else:
            fits.append(WarpedFit.estimated(spec, settings.options, data))
    labels = [Label(model, warp=spec.warp) for spec in specs]
    found = [
        Candidate(label, each_warp + log_prior, fit)
        for label, fit in zip(labels, fits, strict=True)
    ]
    if design is not None:
        odds = each_warp + float(np.logaddexp(log_prior, design.log_odds))
        regressed = [design.fit, *(under_warp(design, fit, data) for fit in fits[1:])]
        found += [
            Candidate(label._replace(effects=True), odds, fit)
            for label, fit in zip(labels, regressed, strict=True)
            if fit is not None
        ]
    if settings.design is not None and settings.warp == "auto":
        constant = _constant_levels(found[-len(specs) :], data, defaults)
        if (
            design is not None and design.log_odds < 0
        ):  # or a doubtful design would win by its level
            constant += _constant_levels(found[: len(specs)], data, defaults)
        found += constant
    # With the user's regressors, even a hopeless model stays, to report their effects.
    least = -np.inf if data.X.shape[1] else defaults.least_prior + each_warp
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
        entries, data = [], with_columns(features)
        for each in candidates(features, log_prior):
            fit, scores = backtest(each.fit, data, features.origins)
            entries.append(Entry.of(each.label, each.log_prior, scores, fit))
        return entries
