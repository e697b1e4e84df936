"""The mean of y without its noise: over the past, and at the latest level for any X."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.mixture import Mixture, reweighed, weights_of
from sktime_skew.fits.regressed import RegressedFit, with_regression
from sktime_skew.fits.single import SingleFit
from sktime_skew.models.base import Data, over_rows
from sktime_skew.results.components import part_laws
from sktime_skew.results.members import leading, opened, parts, weighted
from sktime_skew.results.response import mean_at, through
from sktime_skew.results.states import row_quantiles

_STRATA = (np.arange(89) + 0.5) / 89


def _mean_now(fit: SingleFit, past: Data, signal: Array, variance: Any = 0.0) -> Array:
    rows = np.full(signal.size // past.y.shape[1], len(past.y) - 1)
    return mean_at(fit, past, rows, np.resize(variance, signal.size), signal)


def _size_now(fit: SingleFit, past: Data, signal: Array) -> Array:
    """One sd above the mean."""
    law = fit.model.law_at(fit.draws, past, np.zeros(len(signal), int), signal, 0 * signal)
    return law.mean() + np.sqrt(law.moments()[1])


def _sets_the_spread(fit: Fit) -> bool:
    return isinstance(fit, SingleFit) and fit.model.fixed_location


def signal(fit: Fit, past: Data, levels: Array) -> Array:
    """Quantiles (n, r, levels) of the mean of y, given all the past."""
    if isinstance(fit, Mixture):
        like = _sets_the_spread(leading(fit, past)[0])
        members = [each for each in weighted(fit, past) if _sets_the_spread(each[0]) == like]
        fits, data, weights = zip(*members, strict=True)
        return np.average(
            [signal(*pair, levels) for pair in zip(fits, data, strict=True)], 0, weights
        )
    if isinstance(fit, HurdleFit):  # its stages are independent: pair their quantiles on a lattice
        chance, size = (signal(*stage, _STRATA) for stage in fit.stages(past).values())
        pairs = chance * (size[..., np.arange(len(_STRATA)) * 34 % len(_STRATA)] + fit.shift)
        return np.moveaxis(np.quantile(pairs, levels, axis=2, method="hazen"), 0, 2)
    fit = instance(fit, SingleFit)
    signals = row_quantiles(
        part_laws(fit, past, past.rows(0, 0), lambda part: "")[""], past, levels
    )
    to_y = _size_now if fit.model.fixed_location else _mean_now
    means = through(partial(to_y, fit, past), signals.swapaxes(1, 2)).swapaxes(1, 2)
    return np.sort(means, axis=2)  # the mean falls as a rate rises


def _passing_variance(fit: SingleFit, past: Data) -> Array:
    """Of each column's seasons and deviations, over the history."""
    laws = part_laws(fit, past, past.rows(0, 0), lambda part: "" if part.lasting else "passing")
    if "passing" not in laws:
        return np.zeros(past.y.shape[1])
    seen = np.flatnonzero(past.recorded)
    moments = over_rows(laws["passing"], seen, lambda law: np.column_stack(law.anchor()))
    means, sds = moments.reshape(len(seen), -1, 2).T
    return np.asarray(means.var(axis=1) + np.mean(sds**2, axis=1))


def has_effects(fit: Fit) -> bool:
    return any(part.component in ("regression", "holidays") for part in parts(fit))


# A fit's draws (count, ...) of the mean of y, from the fit, its past and their number.
Means = Callable[[SingleFit, Data, int], Array]


def drawn(means: Means, fit: Fit, past: Data, count: int, rng: np.random.Generator) -> Array:
    """For an interval. Only members that know of X count, and none shrinks the user's regressors."""
    if isinstance(fit, Mixture):
        fit = opened(fit)
        weights = weights_of(fit.members) * [has_effects(member.fit) for member in fit.members]
        informed = replace(fit, members=reweighed(fit.members, weights)) if weights.any() else fit
        return informed.draw(lambda f, d, n: drawn(means, f, d, n, rng), past, count, rng)
    if isinstance(fit, HurdleFit):
        chance, size = (drawn(means, *stage, count, rng) for stage in fit.stages(past).values())
        return chance * (size + fit.shift)
    single = fit.open_minded(past) if isinstance(fit, RegressedFit) else instance(fit, SingleFit)
    return means(single, past, count)


def as_forecast(
    means: Means, fit: Fit, past: Data, count: int, rng: np.random.Generator
) -> list[tuple[Array, float]]:
    """For an estimate that agrees with the forecasts: the draws and weight of each member that knows of X."""
    if not (isinstance(fit, Mixture) and any(member.label.effects for member in fit.members)):
        return []  # nothing is shrunk, so the draws of the interval serve
    found = []
    for member, data, weight in weighted(fit, past):
        if isinstance(member, RegressedFit):  # at the mean of its coefficients
            certain = replace(member.regression, design=replace(member.regression.design, signs={}))
            member = with_regression(
                member, replace(certain, precision=1e20 * np.eye(len(certain.mean)))
            )
        if has_effects(member):
            found.append((means(instance(member, SingleFit), data, count), weight))
    return found


def lasting_means(
    X: Array, rng: np.random.Generator, fit: SingleFit, past: Data, count: int
) -> Array:
    """Joint draws (count, rows of X, r) of the mean of y, at the latest level."""
    return _to_y(
        fit, past, fit.model.signals(fit.draws, past, X, count, rng), _passing_variance(fit, past)
    )


def planned_means(
    plans: list[Data], rng: np.random.Generator, fit: SingleFit, past: Data, count: int
) -> Array:
    """Joint draws (count, rows of each plan in turn, r) of the mean of y under each future of X."""
    steps, X = len(plans[0].y), np.vstack([plan.X for plan in plans])
    if isinstance(fit, RegressedFit):  # its effects may be delayed, or differ by the time
        level = with_regression(fit, None).model.signals(fit.draws, past, X[:1], count, rng)
        columns = np.vstack([fit.regression.columns(plan) for plan in plans])
        signals = level + (fit.regression.draws(count, rng) @ columns.T)[..., None]
    else:
        signals = fit.model.signals(fit.draws, past, X, count, rng)
    # The trend and the seasons of each step are the same under every plan.
    whole = part_laws(fit, past, plans[-1], lambda part: "")[""]
    moments = over_rows(
        whole, len(past.y) + np.arange(steps), lambda law: np.column_stack(law.anchor())
    )
    (mean, sd), last = moments.reshape(steps, -1, 2).transpose(2, 0, 1), signals[:, -steps:]
    signals = signals + np.tile(mean - last.mean(axis=0), (len(plans), 1))
    return _to_y(fit, past, signals, np.maximum(sd**2 - last.var(axis=0), 0).mean(axis=0))


def _to_y(fit: SingleFit, past: Data, signals: Array, variance: Array) -> Array:
    if np.isin(np.nan_to_num(past.y), (0, 1)).all():
        # A chance is flat near 0 and 1, where most draws of a vague level lie. So the level is
        # averaged over too, and the draws differ in their coefficients alone.
        levels = signals.mean(axis=1, keepdims=True)
        signals = signals - levels + levels.mean(axis=0)
        variance = variance + levels.var(axis=0)[0]
    return through(partial(_mean_now, fit, past, variance=variance), signals)
