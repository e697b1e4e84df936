"""The trends, seasons and autoregressions among which a forecaster chooses, given its arguments."""

import copy
from itertools import combinations
from typing import Any

import numpy as np

from sktime_skew.fits.search import Candidates, Choice, SearchSpec
from sktime_skew.forecasters._base.arguments import Context, checked_priors
from sktime_skew.frames.spacing import seasonal_periods
from sktime_skew.models.base import Data
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES
from sktime_skew.priors import InverseWishart

_SIZED_BY_THE_STATE = (
    "system",
    "state_var",
    "initial_mean",
    "initial_cov",
    "loading",
    "skew_matrix",
)
_FEWEST_TO_JUDGE = 4  # values after a structure's opening, without which it is no candidate


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def open_arguments(forecaster: Any) -> tuple[str, ...]:
    """Return the names of the arguments that are left to the data."""
    marks = {"family": "auto", "sp": None, "trend": "auto", "ar_order": None}
    given = {name: getattr(forecaster, name) for name in marks if hasattr(forecaster, name)}
    return tuple(
        name
        for name, value in given.items()
        if (value is None if marks[name] is None else is_auto(value))
    )


def search(forecaster: Any, context: Context, drops_outliers: bool = False) -> SearchSpec:
    """Return the spec that fits the ``forecaster`` as if the likeliest choice had been its arguments."""
    chosen = open_arguments(forecaster)
    context = context._replace(chosen=chosen)

    def stating(choice: Choice) -> Any:
        stated = copy.copy(forecaster)
        vars(stated).update(choice)
        return stated

    def candidates(data: Data) -> Candidates:
        return {name: forecaster._candidates(name, context, data) for name in chosen}

    return SearchSpec(
        candidates=candidates,
        stand_in=lambda choice: stating(choice)._stand_in(context),
        chosen=lambda choice: stating(choice)._stated_spec(context),
        drops_outliers=drops_outliers,
    )


def _count(data: Data) -> int:
    """Return the number of values in the shortest column."""
    return int((~np.isnan(data.y)).sum(axis=0).min())


def season_candidates(
    forecaster: Any, context: Context, data: Data, allowed: bool
) -> dict[tuple[float, ...], float]:
    """Return every set of the periods that the index implies, or that the values plainly show."""
    if not allowed:
        return {(1.0,): 0.0}
    found = seasonal_periods(context.series.grid)
    named = any(name.startswith("seasonal") for name in checked_priors(forecaster.priors))
    if forecaster.harmonics is not None or named:  # these say that there is a season
        return {tuple(context.periods("auto") or found[:1] or [1.0]): 0.0}
    hidden = context.with_hidden_period("auto", forecaster._defaults).hidden_period
    periods = [
        period
        for period in sorted({*found, hidden or 1} - {1})
        if _count(data) >= max(FEWEST_CYCLES * period, period + 1 + _FEWEST_TO_JUDGE)
    ]
    sets = (each for size in range(len(periods) + 1) for each in combinations(periods, size))
    return {each or (1.0,): len(each) * forecaster._defaults.each_season_odds for each in sets}


def _trends(forecaster: Any, priors: set[str], rich: bool, odds: float) -> dict[Any, float]:
    for argument, trend in (("damping", "damped"), ("growth", "growth")):
        if getattr(forecaster, argument) is not None or argument in priors:
            return {trend: 0.0}
    slopes = dict.fromkeys(("damped", "linear"), odds)
    return slopes if "slope_var" in priors else {"level": 0.0} | (slopes if rich else {})


def _orders(forecaster: Any, priors: set[str], rich: bool, odds: float) -> dict[Any, float]:
    if forecaster.ar_coef is not None:
        return {np.size(forecaster.ar_coef): 0.0}
    orders = dict.fromkeys((1, 2), odds)
    return (
        orders
        if priors & {"ar_coef", "autoregressive_var"}
        else {0: 0.0} | (orders if rich else {})
    )


def component_candidates(
    forecaster: Any, name: str, context: Context, data: Data, slope_odds: float
) -> dict[Any, float]:
    """Return the candidates for one argument of a model whose states are components."""
    priors, defaults = checked_priors(forecaster.priors), forecaster._defaults
    given = [getattr(forecaster, each, None) is not None for each in _SIZED_BY_THE_STATE]
    free = not any(given) and not isinstance(priors.get("state_var"), InverseWishart)
    if name == "sp":
        return season_candidates(forecaster, context, data, free)
    named = {parameter.partition("[")[0] for parameter in priors}
    rich = free and _count(data) >= 2 + _FEWEST_TO_JUDGE
    if name == "trend":
        return _trends(forecaster, named, rich, slope_odds)
    return _orders(forecaster, named, rich, defaults.autoregression_odds)
