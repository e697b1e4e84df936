"""Finds the design of a warped fit: which regressors, events and calendar effects it should have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_skew.checks import instance
from sktime_skew.defaults import DEFAULTS
from sktime_skew.fits.regressed import RegressedFit, choose, with_regression
from sktime_skew.fits.single import SingleFit, SingleSpec
from sktime_skew.models.base import Data
from sktime_skew.models.design import proposals
from sktime_skew.models.design.blocks import Design
from sktime_skew.models.design.proposals import DesignSpec, Offer
from sktime_skew.models.episodes import masked
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.spec import WarpedSpec


class Found(NamedTuple):
    fit: RegressedFit  # with no filter state yet
    design: Design
    offers: list[Offer]  # worth trying under another warp
    log_odds: float  # of this fit, against the one with no design


def _offers(spec: DesignSpec, design: Design, plain: SingleFit, data: Data) -> list[Offer]:
    """Every regressor gets a line. The likeliest few, and those that the user named, get more."""
    X = data.X[~np.isnan(data.y[:, 0])]
    refined = lines = proposals.lines(spec, design, X)
    most = DEFAULTS.most_refined[design.seasonality.each_day > 1]
    if len(lines) > most:
        order = np.argsort(-choose(plain, design, lines, data).log_odds)
        refined = [lines[k] for k in order[:most]]
        refined += [
            line
            for line in lines
            if line[0].sources[0] in (spec.lags or ()) and line not in refined
        ]
    offers = lines + proposals.refinements(spec, design, X, refined) + proposals.events(design)
    return offers + proposals.calendar(design, len(X)) if spec.calendar else offers


def _unfiltered(fit: SingleFit) -> RegressedFit:
    return RegressedFit(fit.recipe, fit.options, fit.posterior, fit.draws._replace(state=None))


def find_design(spec: DesignSpec, plain: SingleFit, data: Data) -> Found | None:
    """From the ``plain`` fit with no design. The blocks and the filter are estimated in turn."""
    model = instance(plain.model, WarpedModel)
    z = model.read.warp.forward(masked(data, model.spec.episodes))[0]
    design = proposals.empty_design(spec, model.spec.seasonality, data, z)
    offers = _offers(spec, design, plain, data)
    if not offers:
        return None
    fit, choice = plain, choose(plain, design, offers, data)
    if choice.regression is None or choice.log_odds.max() < DEFAULTS.least_design_odds:
        return None
    for _ in range(DEFAULTS.design_rounds):
        with_design = replace(instance(fit.recipe.spec, WarpedSpec), regression=choice.regression)
        fit = SingleSpec(model=with_design, options=plain.options).fit(data, fit)
        last, choice = choice, choose(fit, design, offers, data)
        if choice.regression is None:
            return None
        if np.array_equal(last.log_odds > 0, choice.log_odds > 0):
            break
    simple = [offer for offer in offers if offer[0].basis == "log" and offer not in choice.offers]
    log_odds = float(
        np.logaddexp(0, choice.log_odds).sum() - np.logaddexp(0, [odds for _, odds in offers]).sum()
    )
    fit = _unfiltered(with_regression(fit, choice.regression))
    return Found(fit, design, choice.offers + simple, min(log_odds, DEFAULTS.most_design_odds))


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
