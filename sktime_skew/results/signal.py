"""The mean of y without its noise: over the past, and at the latest level for any X."""

from functools import partial
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.single import SingleFit
from sktime_skew.fits.stages import Single, Stage
from sktime_skew.models.base import Data, over_rows
from sktime_skew.results.response import mean_at, through
from sktime_skew.results.states import row_quantiles

_STRATA, _PARTNERS = (np.arange(89) + 0.5) / 89, np.arange(89) * 34 % 89  # a Fibonacci lattice
_LEVEL_DRAWS = 400


def _mean_now(fit: SingleFit, past: Data, signal: Array, variance: Any = 0.0) -> Array:
    rows = np.full(signal.size // past.y.shape[1], len(past.y) - 1)
    return mean_at(fit, past, rows, np.resize(variance, signal.size), signal)


def _size_now(fit: SingleFit, past: Data, signal: Array) -> Array:
    """One sd above the mean."""
    law = fit.model.law_at(fit.draws, past, np.zeros(len(signal), int), signal, 0 * signal)
    return law.mean() + np.sqrt(law.moments()[1])


def signal(stages: list[Stage], levels: Array) -> Array:
    """Return quantiles (n, r, levels) of the mean of y, given all the past."""
    if not stages[1:]:
        return _of_stage(stages[0], levels)
    # A hurdle's stages are independent, so their quantiles are paired on a lattice.
    chance, size = (_of_stage(stage, _STRATA) for stage in stages)
    pairs = chance * (size[..., _PARTNERS] + stages[1].shift)
    return np.moveaxis(np.quantile(pairs, levels, axis=2, method="hazen"), 0, 2)


def _of_stage(stage: Stage, levels: Array) -> Array:
    of_spread = stage.leader.fit.model.fixed_location
    stage = stage.where(lambda member: member.fit.model.fixed_location == of_spread)
    return np.average(
        [_of_single(*member[:3], levels) for member in stage.members], 0, stage.weights
    )


def _of_single(fit: SingleFit, past: Data, future: Data, levels: Array) -> Array:
    signals = row_quantiles(fit.part_laws(past, future, lambda part: "")[""], past, levels)
    to_y = _size_now if fit.model.fixed_location else _mean_now
    means = through(partial(to_y, fit, past), signals.swapaxes(1, 2)).swapaxes(1, 2)
    return np.sort(means, axis=2)  # the mean falls as a rate rises


def _passing_variance(fit: SingleFit, past: Data) -> Array:
    """Of each column's seasons and deviations, over the history."""
    laws = fit.part_laws(past, past.rows(0, 0), lambda part: "" if part.lasting else "passing")
    if "passing" not in laws:
        return np.zeros(past.y.shape[1])
    seen = np.flatnonzero(past.recorded)
    moments = over_rows(laws["passing"], seen, lambda law: np.column_stack(law.anchor()))
    means, sds = moments.reshape(len(seen), -1, 2).T
    return np.asarray(means.var(axis=1) + np.mean(sds**2, axis=1))


def _has_effects(member: Single) -> bool:
    return any(part.component in ("regression", "holidays") for part in member.fit.parts())


def informed(stages: list[Stage]) -> list[Stage]:
    """Return the posterior of the effects: the members that know of X, with a wide prior on its columns."""
    return [
        stage._replace(
            members=[m._replace(fit=m.fit.with_diffuse_prior(m.past)) for m in stage.members]
        )
        for stage in (stage.where(_has_effects) for stage in stages)
    ]


def event_totals(plain: Array, rng: np.random.Generator, member: Single) -> Array | None:
    """Return what one occurrence of each event adds to y, on a ``plain`` row of X, if a design knows."""
    fit, past, *_ = member
    if (added := fit.event_signals(past)) is None:
        return None
    level = np.median(fit.signals(past, plain, _LEVEL_DRAWS, rng))
    signals = level + np.concatenate([[0.0], *(each for each, _ in added)])
    means = through(
        partial(_mean_now, fit, past, variance=_passing_variance(fit, past)), signals[:, None]
    )[:, 0]
    gaps = np.split(
        means[1:] - means[0], np.cumsum([len(each) for each, _ in added[:-1]], dtype=int)
    )
    return np.array([steps * own.sum() for own, (_, steps) in zip(gaps, added, strict=True)])


def lasting_means(X: Array, rng: np.random.Generator, member: Single, count: int) -> Array:
    """Return joint draws (count, rows of X, r) of the mean of y, at the latest level."""
    fit, past, *_ = member
    return _to_y(fit, past, fit.signals(past, X, count, rng), _passing_variance(fit, past))


def planned_means(other: Data, rng: np.random.Generator, member: Single, count: int) -> Array:
    """Return joint draws (count, rows of each, r) of y's mean under the member's future and an ``other``."""
    fit, past, future, *_ = member
    plans = [future, other]
    steps, signals = len(future.y), fit.planned_signals(past, plans, count, rng)
    # The trend and the seasons of each step are the same under every plan.
    whole = fit.part_laws(past, plans[-1], lambda part: "")[""]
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
