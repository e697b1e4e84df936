"""The mean of y without its noise: over the past, and at the latest level for any X."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.mixture import Mixture, reweighed, weights_of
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


def _informed(fit: Mixture) -> Mixture:
    """Of the members that have effects, if any has: the others know nothing of X."""
    kinds = [{part.component for part in parts(member.fit)} for member in fit.members]
    weights = weights_of(fit.members) * [bool(each & {"regression", "holidays"}) for each in kinds]
    return replace(fit, members=reweighed(fit.members, weights)) if weights.any() else fit


def responses(fit: Fit, past: Data, X: Array, count: int, rng: np.random.Generator) -> Array:
    """Joint draws (count, rows of X, r) of the mean of y, at the latest level."""
    if isinstance(fit, Mixture):
        return _informed(opened(fit)).draw(
            lambda f, d, n: responses(f, d, X, n, rng), past, count, rng
        )
    if isinstance(fit, HurdleFit):
        chance, size = (responses(*stage, X, count, rng) for stage in fit.stages(past).values())
        return chance * (size + fit.shift)
    fit = instance(fit, SingleFit)
    signals = fit.model.signals(fit.draws, past, X, count, rng)
    variance = _passing_variance(fit, past)
    if np.isin(np.nan_to_num(past.y), (0, 1)).all():
        # A chance is flat near 0 and 1, where most draws of a vague level lie. So the level is
        # averaged over too, and the draws differ in their coefficients alone.
        levels = signals.mean(axis=1, keepdims=True)
        signals = signals - levels + levels.mean(axis=0)
        variance = variance + levels.var(axis=0)[0]
    return through(partial(_mean_now, fit, past, variance=variance), signals)
