"""Finds the values that are too unlikely given all the others."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.fits.base import Fit
from sktime_skew.fits.stages import Single
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Hurdle
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.breaks.episodes import without
from sktime_skew.panels.fitted_series import FittedSeries, Learner
from sktime_skew.results.changes import every_break

_SUSPECT, _PASSES = 1e-3, 5  # a less likely value has no say on the others
_GROSS = 0.01  # the chance of so odd a value anywhere in the series


def _tails(law: Law, y: Array) -> tuple[Array, Array]:
    """The chance of a lower value and of a higher one. Half of any mass at y goes to each."""
    x = np.nan_to_num(y)[:, None]
    below = (law.cdf(x) - law.mass(x) / 2)[:, 0]
    return np.clip(below, 0, 1), np.clip(1 - below, 0, 1)


def _least_tails(law: Law) -> list[Array]:
    """The least chance that each tail can have: at its bound."""
    return [
        _tails(law, np.full(law.size, end))[side] if np.isfinite(end) else np.zeros(law.size)
        for side, end in enumerate((law.lower, law.upper))
    ]


def _chances(law: Law, y: Array, censored: Array | None) -> Array:
    """Of a value at least as far out, on either side.

    Where a bound holds much of the mass, its side has no such values, and the other side's chance
    is not doubled. So false alarms keep their rate for sparse counts too.
    """
    below, above = _tails(law, y)
    low, high = _least_tails(law)
    chance = np.minimum(below + below * (below >= high), above + above * (above >= low))
    if censored is not None:  # the real value may have been higher, so it cannot be too low
        chance = np.where(censored, 2 * above, chance)
    return np.where(np.isnan(y), 1.0, np.minimum(chance, 1))


def _left_out(fit: Fit, past: Data) -> Law:
    """The law of each row, given all the others."""
    stages = fit.stages(past)
    first, *others = (stage.law(_of_member) for stage in stages)
    return Hurdle(first.mean(), others[0], stages[1].shift) if others else first


def _of_member(member: Single) -> Law:
    # At the point estimate: it has seen these values, which offsets its own error.
    fit = member.fit
    data, theta = fit.modelled(member.past), fit.posterior.point[None]
    draws = Draws(theta, np.ones(1), fit.model.filter(theta, data))
    return fit.restored(fit.model.left_out(draws, data))


def _left_out_laws(unit: FittedSeries, learner: Learner, defaults: Defaults) -> tuple[Law, Array]:
    """Each cell's law given the other values that are not suspect, and its value's chance."""
    past, fit = unit.series.past(), unit.fit
    y, refitted = past.y.ravel(), False
    known = np.isnan(without(past, fit.breaks).y[:, 0]).repeat(past.y.shape[1])
    # The values of a run must not vouch for each other.
    runs = (
        [each for each in every_break(unit, defaults)[0] if len(each.values) > 1]
        if past.y.shape[1] == 1
        else []
    )
    suspect = in_runs = np.isnan(without(past, runs).y).ravel() & ~np.isnan(y) & ~known
    for _ in range(_PASSES):
        law = _left_out(fit, past._replace(y=np.where(suspect, np.nan, y).reshape(past.y.shape)))
        chances = _chances(law, y, past.censored)
        now, gross = (chances < _SUSPECT) | in_runs, (chances < _GROSS / len(y)) & ~known
        if now.sum() > np.sum(~np.isnan(y)) / 3 or (
            np.array_equal(now, suspect) and (refitted or not gross.any())
        ):
            break
        if suspect.any() and gross.any() and not refitted:  # they have inflated the variances
            clean = past._replace(y=np.where(gross, np.nan, y).reshape(past.y.shape))
            refitted = True
            with suppress(ValueError):
                other = learner(unit.series).fit(clean, fit).filtered(clean)
                other.rerun(past)  # it must allow the values that it did not see
                fit = other
        suspect = now
    return law, chances


def anomalies(
    unit: FittedSeries, alpha: float, learner: Learner, defaults: Defaults
) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    (law, chances), y, labels = (
        _left_out_laws(unit, learner, defaults),
        unit.series.past().y,
        unit.labels(),
    )
    frames = []
    for column in range(y.shape[1]):
        rows = np.flatnonzero(chances[column :: y.shape[1]] < alpha)
        cells, table = rows * y.shape[1] + column, np.zeros((len(rows), 5))
        if len(rows):
            odd, values = law.take(cells), y[rows, column]
            table = np.column_stack([values, odd.point(), _limits(odd, alpha), chances[cells]])
        names = ["value", "expected", "lower", "upper", "probability"]
        frames.append(pd.DataFrame(table, labels[rows], names))
    return unit.by_column(frames)


def _limits(law: Law, alpha: float) -> Array:
    """The lowest and highest values (cells, 2) that ``_chances`` would pass."""
    over, under = np.clip(_least_tails(law), alpha / 2, alpha)
    limits = law.ppf(np.column_stack([under, 1 - over]))
    if law.discrete:
        for k, step in enumerate((1, -1)):
            limits[:, k] += step * (_chances(law, limits[:, k], None) < alpha)
    return limits
