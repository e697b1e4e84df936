"""What open interventions do to a forecast (West and Harrison, 1997, chapter 11).

With b the model's own forecast, y = size · b or y = size + b. The size starts at the user's guess.
The rows seen since the start measure it, with a variance t², and its posterior has two parts:

    the guess was fair      N(guess, sd²), updated by the measure as usual
    the guess was wrong     N(measure, t²)

Each is weighed by how well it foresaw the measure. So rows correct even a guess with an sd of zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.frames.interventions import Intervention, Span
from sktime_skew.frames.series import Series
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Binary
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack

_WRONG = 0.1  # the chance that a guess is wrong by more than its sd allows
_UNKNOWN_FACTOR, _UNKNOWN_SDS = 0.6, 5.0  # the sd of a break of unknown size: a ratio, or in sds
_LAUNCH_NOISE = 0.25  # of a launch's sales, until its rows say more
_SHARED = 0.1  # of a forecast error's variance is common to all rows, and does not average out
_LEVELS, _COPIES = (np.arange(512) + 0.5) / 512, 8  # of the values that stand for a law


class Move(NamedTuple):
    """An open intervention, with the posterior ``mean`` and ``sd`` (r,) of its size."""

    told: Intervention
    span: Span
    multiplies: bool
    mean: Array
    sd: Array
    # The sd of a launch's sales, of which a model of zeros knows nothing.
    noise: Array | None = None

    def sizes(self, count: int) -> Array:
        """Return draws (count, 1, r), evenly spread. A factor is log-normal."""
        levels = np.random.default_rng(self.told.seed).permutation(count)
        normal = special.ndtri((levels + 0.5) / count)[:, None, None]
        if not self.multiplies:
            return np.asarray(self.mean + self.sd * normal)
        spread = np.log1p((self.sd / np.maximum(self.mean, 1e-9)) ** 2)
        return np.asarray(self.mean * np.exp(np.sqrt(spread) * normal - spread / 2))


def _posterior(guess: Array, sd: Array, measure: Array, variance: Array, usual: float) -> Array:
    """Return the mean and sd (2, r) of a size, whose value with no change is the ``usual`` one."""
    total, gap = sd**2 + variance, measure - guess
    reach = 2 * (np.abs(guess - usual) + np.abs(measure - usual)) + 5 * np.sqrt(total)
    fair = -0.5 * (gap**2 / total + np.log(2 * np.pi * total)) + np.log(reach)
    wrong = special.expit(special.logit(_WRONG) - fair)
    gain = sd**2 / total
    moved = gain + wrong * (1 - gain)
    return np.array(
        [
            guess + moved * gap,
            np.sqrt(moved * variance + wrong * (1 - wrong) * ((1 - gain) * gap) ** 2),
        ]
    )


def _measured(move: Move, y: Array, expected: Array, counts: bool) -> Move:
    """Return the move given its rows ``y`` (n, r), and values (count, n, r) of what was expected there."""
    seen = ~np.isnan(y)
    rows, guess, sd = np.maximum(seen.sum(axis=0), 1), move.mean, move.sd
    actual, mean, variance = (
        np.where(seen, each, 0.0).sum(axis=0) / rows
        for each in (y, expected.mean(axis=0), expected.var(axis=0))
    )
    if move.noise is not None:
        squares = np.nansum((y - actual) ** 2, axis=0)
        move = move._replace(noise=(noise := np.sqrt((move.noise**2 + squares) / rows)))
        variance = variance + noise**2
    variance = variance * (1 / rows + _SHARED) + 1e-12 * (actual**2 + mean**2) + 1e-100
    if move.told.of_odds:  # on the scale of the log odds
        chance, before = (
            (actual * rows + 0.5) / (rows + 1),
            special.logit(mean.clip(1e-6, 1 - 1e-6)),
        )
        guess = np.maximum(guess, 1e-6)
        variance = 1 / ((rows + 1) * chance * (1 - chance))
        log, spread = _posterior(
            np.log(guess), sd / guess, special.logit(chance) - before, variance, 0.0
        )
        found = np.exp(log) * np.array([np.ones(len(log)), spread])
    elif move.multiplies:
        seen &= mean != 0
        mean = np.where(mean == 0, 1.0, mean)
        ratio = np.maximum(actual / mean, 0)
        variance = np.maximum(ratio, guess) ** 2 * variance / mean**2 + 1e-100
        # However small a count's factor, a few rows cannot tell it from zero.
        poisson = (
            counts * (np.maximum(ratio, guess) + 1 / np.abs(rows * mean)) / np.abs(rows * mean)
        )
        found = _posterior(guess, sd, ratio, np.maximum(variance, poisson), 1.0)
    else:
        poisson = counts * np.maximum(actual, mean + guess) / rows
        found = _posterior(guess, sd, actual - mean, np.maximum(variance, poisson), 0.0)
    mean, sd = np.where(seen.any(axis=0), found, [move.mean, move.sd])
    return move._replace(mean=mean, sd=sd)


def _as_told(told: Intervention, span: Span, first: int, y: Array) -> Move:
    """Return the move before any of its rows. ``y`` is the history."""
    size, sd = told.add if told.factor is None else told.factor, np.full(y.shape[1], told.sd)
    multiplies = told.factor is not None or (size is None and np.nanmin(y) >= 0 < np.nanmax(y))
    if size is None:
        size = float(multiplies)
        usual = np.nan_to_num(np.nanstd(np.diff(y, axis=0, prepend=y[:1]), axis=0)) / np.sqrt(2)
        sd = sd + (_UNKNOWN_FACTOR if multiplies else _UNKNOWN_SDS * usual)
    mean = np.full(y.shape[1], size)
    noise = _LAUNCH_NOISE * np.abs(mean) if told.add and told.launches(first, y) else None
    return Move(told, span, multiplies, mean, sd, noise)


def _values(law: Law, columns: int) -> Array:
    """Return evenly spread values (count, rows, columns) of a law."""
    return law.quantiles(_LEVELS).T.reshape(len(_LEVELS), -1, columns)


def open_moves(series: Series, fit: Fit, steps: Array) -> list[Move]:
    """Return the interventions that are open at any of these ``steps``, given their rows so far."""
    moves: list[Move] = []
    for told, span in series.spans:
        if span.settled is not None or not span.holds(steps).any():
            continue
        y = series.values()
        move, own = (
            _as_told(told, span, series.first, y),
            span.holds(series.first + np.arange(len(y))),
        )
        if told.closes:  # it is as told, unless its latest rows are sales
            idle = own & ~told.sales(series.first, y) & ~np.isnan(y).all(axis=1)
            own &= np.arange(len(y)) > np.flatnonzero(idle).max(initial=-1)
        if len(rows := np.flatnonzero(own & ~np.isnan(y).all(axis=1))):
            law = fit.one_step(series.past(), rows)
            expected = means_moved(_values(law, y.shape[1]), series.first + rows, moves)
            move = _measured(move, y[rows], expected, law.discrete and law.lower == 0)
        moves.append(move)
    return moves


def _held(moves: list[Move], steps: Array) -> Array:
    """Return which of the ``steps`` any of the ``moves`` holds."""
    return np.asarray(np.any([each.span.holds(steps) for each in moves], axis=0))


def is_closed(moves: list[Move], steps: Array) -> bool:
    """Return whether y is surely zero at all these ``steps``, so that neither the model nor X is needed."""
    shut = np.zeros(len(steps), bool)
    for each in moves:
        if not each.multiplies or not each.mean.any():
            shut[each.span.holds(steps)] = each.multiplies
    return bool(shut.all())


def means_moved(means: Array, steps: Array, moves: list[Move]) -> Array:
    """Return draws (count, steps, r) of y's mean, or of y before any rounding, after the ``moves``."""
    for move in moves:
        size = move.sizes(len(means))
        if move.told.of_odds:
            new = size * means / np.maximum(size * means + 1 - means, 1e-300)
        else:
            new = size * means if move.multiplies else size + means
        means = np.where(move.span.holds(steps)[:, None], new, means)
    return means


def _values_moved(
    values: Array, steps: Array, moves: list[Move], like: Law, rng: np.random.Generator
) -> Array:
    """Return draws of y after the ``moves``. They keep to the law's bounds, and are rounded without bias."""
    values, count = means_moved(values, steps, moves), len(values)
    noise, uniform = (
        rng.permuted(
            np.broadcast_to((np.arange(count)[:, None, None] + 0.5) / count, values.shape), axis=0
        )
        for _ in range(2)
    )
    for move in moves:
        if move.noise is not None:
            is_open = move.span.holds(steps)[:, None] & (values != 0)
            values = values + is_open * move.noise * special.ndtri(noise)
    return (np.floor(values + uniform) if like.discrete else values).clip(like.lower, like.upper)


def paths_moved(
    paths: Array, steps: Array, moves: list[Move], like: Law, rng: np.random.Generator
) -> Array:
    """Return the ``paths`` (count, steps, r) after the ``moves``. Each path has one draw of each size."""
    if not moves[0].told.of_odds:
        moved = _values_moved(paths, steps, moves, like, rng)
        return np.where(_held(moves, steps)[:, None], moved, paths)
    # Just enough answers change to give the new chance.
    old = np.broadcast_to(like.mean().reshape(paths.shape[1:]), paths.shape)
    new, uniform = means_moved(old, steps, moves), rng.random(paths.shape)
    return np.where(paths > 0, uniform * old < new, uniform * (1 - old) < new - old).astype(float)


def law_moved(law: Law, steps: Array, moves: list[Move]) -> Law:
    """Return the law of the ``steps`` after the ``moves``. A step that none of them holds keeps its own."""
    held, r = _held(moves, steps), law.size // len(steps)
    cells, others = np.flatnonzero(held.repeat(r)), np.flatnonzero(~held.repeat(r))
    if moves[0].told.of_odds:
        chances = np.tile(law.take(cells).mean().reshape(-1, r), (len(_LEVELS), 1, 1))
        moved: Law = Binary(means_moved(chances, steps[held], moves).mean(axis=0))
    else:
        values = _values(law.take(cells), r).repeat(_COPIES, axis=0)
        values = _values_moved(values, steps[held], moves, law, np.random.default_rng(0))
        moved = Sampled(values.reshape(len(values), -1).T)
    if not len(others):
        return moved
    return stack([moved, law.take(others)], np.argsort(np.concatenate([cells, others])))
