"""Finds the design of a warped fit: which regressors, events and calendar effects it should have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew.auto.features import Features
from sktime_skew.checks import instance
from sktime_skew.defaults import Defaults
from sktime_skew.fits.choosing import Choice, choose
from sktime_skew.fits.regressed import RegressedFit, with_regression
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import without
from sktime_skew.models.breaks.finder import FittedEffects
from sktime_skew.models.design import proposals
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.design.proposals import DesignSpec, Offer
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.spec import WarpedSpec


class Found(NamedTuple):
    fit: RegressedFit  # with no filter state yet
    design: Design
    offers: list[Offer]  # worth trying under another warp
    log_odds: float  # that the design has an effect, which a model with no design would miss


def _offers(spec: DesignSpec, design: Design, plain: SingleFit, data: Data) -> list[Offer]:
    """Every regressor gets a line. The likeliest few, and those that the user named, get more."""
    X = data.X[data.recorded]
    refined = lines = proposals.lines(spec, design, X)
    most = spec.defaults.most_refined[design.seasonality.each_day > 1]
    if len(lines) > most:
        order = np.argsort(-choose(plain, design, lines, data).log_odds)
        refined = [lines[k] for k in order[:most]]
        refined += [
            line
            for line in lines
            if line[0].sources[0] in (spec.lags or ()) and line not in refined
        ]
    offers = lines + proposals.refinements(spec, design, X, refined)
    offers += proposals.events(spec, design, data) + proposals.leads(spec, design, len(X))
    return offers + proposals.calendar(spec, design, len(X)) if spec.calendar else offers


def _unfiltered(fit: SingleFit) -> RegressedFit:
    return RegressedFit(fit.recipe, fit.options, fit.posterior, fit.draws._replace(state=None))


def fitted_effects(fit: SingleFit, regression: Regression) -> FittedEffects:
    return FittedEffects(
        fit.recipe.scales.warp, regression.design, regression.scales * regression.mean
    )


def _evidence(choice: Choice, offers: list[Offer], defaults: Defaults) -> float:
    """The log odds of the likeliest effect. A daily pattern is no effect: the profiles have it too.

    No likelihood clears a regressor that is suspect beforehand. Only the backtest can.
    """
    most = defaults.most_design_odds + defaults.design_handicap
    suspicion = {
        block.sources[0]: min(prior, 0)
        for block, prior in offers[::-1]
        if block.basis in ("line", "levels")
    }
    effects = [
        min(
            odds,
            most
            + (suspicion.get(block.sources[0], 0) if block.part.component == "regression" else 0),
        )
        for odds, (block, _) in zip(choice.log_odds, offers, strict=True)
        if block.basis != "day"
    ]
    return float(max(effects, default=-np.inf))


def find_design(spec: DesignSpec, plain: SingleFit, features: Features) -> Found | None:
    """From the ``plain`` fit with no design. The blocks are chosen before and after a new estimate."""
    model, data, defaults = instance(plain.model, WarpedModel), features.data, spec.defaults
    z = model.read.warp.forward(features.y)[0]
    design = proposals.empty_design(spec, model.spec.seasonality, data, z)
    offers, fine = _offers(spec, design, plain, data), design.seasonality.each_day > 24
    # What looks like an episode may be an effect, so the first choice sees every value.
    unmasked = without(features.recorded, [each for each in features.episodes if each.is_shift])
    choice = choose(plain, design, offers, unmasked)
    # Hourly profiles do as well alone, unless effects have to be told apart from the daily pattern.
    if (patterns := proposals.daily_patterns(design)) and (
        fine or _evidence(choice, offers, defaults) > defaults.design_handicap
    ):
        offers += patterns
        choice = choose(plain, design, offers, unmasked)
    # The user's regressors and events are always fitted, so that each has an effect to report.
    least = -np.inf if spec.regressors or spec.events or fine else 0.0
    if choice.regression is None or _evidence(choice, offers, defaults) < least:
        return None
    fit = plain
    if features.episodes:
        data = features.given(fitted_effects(plain, choice.regression)).data
        fit = plain.with_spec(plain.recipe.spec.restarting_at(data.shifts))
    if data.left_out is not None and data.left_out.any():
        choice = choose(fit, design, offers, data)
        if choice.regression is None or _evidence(choice, offers, defaults) < least:
            return None
    with_design = replace(instance(fit.recipe.spec, WarpedSpec), regression=choice.regression)
    fit = SingleSpec(model=with_design, options=plain.options).fit(data, fit)
    choice = choose(fit, design, offers, data)
    if choice.regression is None or _evidence(choice, offers, defaults) < least:
        return None
    logs = [offer for offer in offers if offer[0].basis == "log" and offer not in choice.offers]
    log_odds = max(
        _evidence(choice, offers, defaults) - defaults.design_handicap, 0.0 if fine else -np.inf
    )
    fit = _unfiltered(with_regression(fit, choice.regression))
    return Found(fit, design, choice.offers + logs, log_odds)


def under_warp(found: Found, plain: SingleFit, data: Data) -> RegressedFit | None:
    """The ``found`` fit, moved to the warp of another ``plain`` fit."""
    regression = choose(plain, found.design, found.offers, data).regression
    if regression is None:
        return None
    spec = replace(instance(plain.recipe.spec, WarpedSpec), regression=regression)
    if plain.options.inference == "laplace":
        fit = found.fit.moved_to(spec, data)
    else:
        fit = SingleSpec(model=spec, options=plain.options).fit(data)
    regression = choose(fit, found.design, found.offers, data).regression
    return None if regression is None else _unfiltered(with_regression(fit, regression))
