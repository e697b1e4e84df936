"""Finds the design of a warped fit: which regressors, events and calendar effects it should have."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.choosing import Choice, choose, odds_alone, solve
from sktime_skew.auto.estimates import Found
from sktime_skew.auto.features import Features
from sktime_skew.defaults import Defaults
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import without
from sktime_skew.models.breaks.finder import FittedEffects
from sktime_skew.models.design import proposals
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.design.proposals import DesignSpec, Offer
from sktime_skew.models.design.regression import Regression

_FINE = 24  # steps a day, past which a profile alone is too noisy for the daily pattern


def _with_columns(design: Design, offers: list[Offer], data: Data) -> Data:
    """Return the data with the columns of these offers too."""
    known = data.columns or {}
    new = replace(design, blocks=[block for block, _ in offers if block not in known])
    return data._replace(columns=known | (new.evaluated(data).columns or {}))


def _likeliest(offers: list[Offer], odds: Array, most: int) -> list[Offer]:
    return [offers[k] for k in np.argsort(-odds, kind="stable")[:most]]


def _offers(spec: DesignSpec, design: Design, plain: WarpedFit, data: Data) -> list[Offer]:
    """Every regressor gets a line, and every event its day. The likeliest few of each get more."""
    X, defaults = data.X[data.recorded], spec.defaults
    refined = lines = proposals.lines(spec, design, X)
    if len(lines) > (most := defaults.most_refined[design.seasonality.each_day > 1]):
        odds = choose(plain, design, lines, _with_columns(design, lines, data)).log_odds
        refined = _likeliest(lines, odds, most)
        refined += [
            each
            for each in lines
            if each[0].sources[0] in (spec.lags or ()) and each not in refined
        ]
    offers = lines + proposals.refinements(spec, design, X, refined)
    apart = refined_events = proposals.seen_apart(design, data)
    if len(apart) > defaults.most_refined_events:
        days, windows = (
            proposals.each_event(spec, design, basis, apart) for basis in ("event", "window")
        )
        odds = odds_alone(plain, days + windows, _with_columns(design, days + windows, data))
        best = _likeliest(days, odds.reshape(2, -1).max(axis=0), defaults.most_refined_events)
        refined_events = sorted(block.sources[0] for block, _ in best)
    offers += proposals.events(spec, design, apart, refined_events) + proposals.leads(
        spec, design, len(X)
    )
    return offers + proposals.calendar(spec, design, len(X)) if spec.calendar else offers


def fitted_effects(fit: WarpedFit, regression: Regression) -> FittedEffects:
    return FittedEffects(
        fit.recipe.scales.warp, regression.design, regression.scales * regression.chosen
    )


def _evidence(choice: Choice, offers: list[Offer], defaults: Defaults) -> float:
    """Return the log odds of the likeliest effect. A daily pattern is no effect: the profiles have it too.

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


def _less_effect(regression: Regression, data: Data) -> Data:
    return regression.with_effect(data, regression.columns(data) @ regression.chosen)


def find_design(spec: DesignSpec, plain: WarpedFit, features: Features) -> Found | None:
    """Return the design, from the ``plain`` fit with none. It is chosen before and after a new estimate."""
    model, data, defaults = plain.model, features.data, spec.defaults
    z = model.read.warp.forward(features.y)[0]
    design = proposals.empty_design(spec, model.spec.seasonality, data, z)
    offers, fine = _offers(spec, design, plain, data), design.seasonality.each_day > _FINE
    # The user's regressors and events are always fitted, so that each has an effect to report.
    least = -np.inf if spec.regressors or spec.events or fine else 0.0

    def supported(choice: Choice) -> Regression | None:
        return choice.regression if _evidence(choice, offers, defaults) >= least else None

    # What looks like an episode may be an effect, so the first choice sees every value.
    unmasked = without(features.recorded, [each for each in features.episodes if each.is_shift])
    choice = choose(plain, design, offers, unmasked := _with_columns(design, offers, unmasked))
    # Hourly profiles do as well alone, unless effects have to be told apart from the daily pattern.
    if (patterns := proposals.daily_patterns(design)) and (
        fine or _evidence(choice, offers, defaults) > defaults.design_handicap
    ):
        offers += patterns
        choice = choose(plain, design, offers, unmasked := _with_columns(design, offers, unmasked))
    if (regression := supported(choice)) is None:
        return None
    if features.episodes:
        data = features.given(fitted_effects(plain, regression)).data
    data = data._replace(columns=unmasked.columns)
    if data.left_out is not None and data.left_out.any():
        regression = supported(choose(plain, design, offers, data))
    if regression is None:
        return None
    data = _less_effect(regression, data)
    fit = WarpedFit.estimated(plain.recipe.spec, plain.options, data, plain)
    if (regression := supported(choice := choose(fit, design, offers, data))) is None:
        return None
    log_odds = max(
        _evidence(choice, offers, defaults) - defaults.design_handicap, 0.0 if fine else -np.inf
    )
    columns = {
        block: each
        for block, each in (data.columns or {}).items()
        if block in regression.design.blocks
    }
    return Found(
        replace(fit, regression=regression), regression, choice.strengths, columns, log_odds
    )


def under_warp(found: Found, plain: WarpedFit, data: Data) -> WarpedFit | None:
    """Return the ``found`` design under the warp of another ``plain`` fit.

    It is solved once to read the scales of what it leaves, and again under those scales.
    """
    if (regression := solve(plain, found.regression, found.strengths, data)) is None:
        return None
    spec, data = plain.recipe.spec, _less_effect(regression, data)
    if plain.options.inference == "laplace":
        fit = found.fit.moved_to(spec, data)
    else:
        fit = WarpedFit.estimated(spec, plain.options, data)
    regression = solve(fit, found.regression, found.strengths, data)
    return None if regression is None else replace(fit, regression=regression)
