"""Finds breaks by their evidence, in values that have no season. No threshold is put on a jump's size.

A break competes with a level that wanders, since the evidence is averaged over a grid of variances.
It competes with heavy tails and rough spells too: the Gaussian pass only proposes it, and its odds
then come from errors that are Student's, with a scale that drifts. The likeliest break is taken out,
and the pass is run again.
"""

from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.kernels import breaks as kernels
from sktime_skew.kernels.arrays import to_lanes, zeros

# Over the noise's variance: the level's, and an AR(1)'s coefficient and variance.
_LEVELS = (0, 1e-4, 1e-3, 1e-2, 0.06, 0.3, 2, 30)
_DEVIATIONS = ((0, 0), (0.5, 2), (0.8, 0.3), (0.8, 10), (0.95, 0.05), (0.95, 3))
GRID = to_lanes(np.array([(level, *ar) for level, ar in product(_LEVELS, _DEVIATIONS)]))
_LONGEST = 100  # values in an episode; a longer one is two shifts
_SEARCHED = 12  # the longest episode that is tried at every row; longer ones grow from its edges
_NEAR = 10  # rows, within which two shifts are the same one
_SPREAD = 2.0  # about the most that the places near the best one add to its log odds
_PATIENCE = 3  # unlikely breaks in a row that are tried, since together they may be likely
_MOST_BREAKS = 40


class Jump(NamedTuple):
    first: int
    end: int  # the number of values, for one that has not come back
    size: float
    log_odds: float


class Places(NamedTuple):
    """Where the values of a search stand in their series."""

    shifts: Array  # the rows of the shifts that are known
    since: int  # the first row at which a break may start
    before: int  # how many earlier rows the series has


WHOLE = Places(np.zeros(0, int), 0, 0)


def length_prior(defaults: Defaults) -> Array:
    """How many passing breaks of each length, from zero, a series is expected to have."""
    weights = np.arange(2, _LONGEST + 1) ** -defaults.episode_decay
    return np.r_[0, defaults.spikes, defaults.episodes * weights / weights.sum()]


@lru_cache(maxsize=256)
def _log_priors(count: int, before: int, defaults: Defaults) -> tuple[Array, Array]:
    """Of a passing break by its length, and of a shift by its row.

    A break that the end of the series cuts short, or its start, looks like a shift.
    """
    passing = length_prior(defaults)
    outlasting, rows, total = (
        np.append(passing[::-1].cumsum()[::-1], 0),
        np.arange(count),
        count + before,
    )
    by_row = defaults.shifts + outlasting.take([before + rows, count - rows], mode="clip").sum(
        axis=0
    )
    return np.log(passing[: max(count // 3, 2) + 1] / total + 1e-300), np.log(by_row / total)


def _log_sum(logs: Array, axis: int | None = None) -> Array:
    top = logs.max()
    return top + np.log(np.exp(logs - top).sum(axis) + 1e-300)


class Background:
    """One pass over the values ``y``, whose level starts afresh at the ``fresh`` rows."""

    def __init__(self, y: Array, fresh: Array, defaults: Defaults, places: Places = WHOLE) -> None:
        self.since = max(places.since, 1)
        self.rows, self.defaults, self.counted = len(y), defaults, ~np.isnan(y)
        seen = np.flatnonzero(self.counted)
        self.counted[seen[np.minimum(seen.searchsorted(np.flatnonzero(fresh)), len(seen) - 1)]] = (
            False
        )
        self.count = np.count_nonzero(self.counted)
        self.by_length, self.by_row = _log_priors(len(y), places.before, defaults)
        table = zeros(len(GRID), len(y) + 1, kernels.COLUMNS)
        self.passes = kernels.Passes(GRID, table, zeros(len(GRID), 4))
        kernels.run_passes(y, fresh, self.counted, self.passes)

    def weighed(self, firsts: Array, ends: Array) -> Array:
        """Each break's score, information and Gaussian log Bayes factor (3, breaks, points)."""
        results = zeros(3, len(firsts), len(GRID))
        kernels.weigh_breaks(
            self.passes, self.count, self.defaults.break_size, firsts, ends, results
        )
        return results.reshape(3, len(firsts), -1)

    def _best(self, firsts: Array, ends: Array) -> tuple[int, int, float]:
        """The likeliest of these breaks, and the log of the odds of them all over its own."""
        logs = self.weighed(firsts, ends)[2] + self.passes.sums[:, kernels.LIKELIHOOD].ravel()
        odds = _log_sum(logs, 1) + self._log_prior(firsts, ends)
        best = odds.argmax()
        return int(firsts[best]), int(ends[best]), float(_log_sum(odds) - odds[best])

    def _log_prior(self, firsts: Array, ends: Array) -> Array:
        return np.where(
            ends < self.rows, self.by_length.take(ends - firsts, mode="clip"), self.by_row[firsts]
        )

    def _heavy(self, first: int, end: int, sizes: Array) -> Array:
        results, gain = zeros(len(kernels.TAILS), len(GRID)), self.defaults.rough_gain
        sizes = sizes.reshape(len(GRID), -1)
        kernels.heavy_likelihoods(self.passes, self.counted, first, end, sizes, gain, results)
        return results.reshape(len(results), -1)

    @cached_property
    def unbroken(self) -> float:
        return float(_log_sum(self._heavy(0, 0, np.zeros(GRID[:, 0].size))))

    def ragged(self, y: Array, first: int, end: int, without_it: "Background") -> Jump:
        """An episode whose values ``y`` are spread evenly between the background and their peak."""
        sums = without_it.passes.sums
        best = sums[:, kernels.LIKELIHOOD].argmax()
        variance = (sums[:, kernels.UNIT] * sums[:, kernels.SQUARES]).ravel()[
            best
        ] / without_it.count
        gaps = y[first:end] - np.linspace(y[first - 1], y[end], end - first + 2)[1:-1]
        scale, span = self.defaults.break_size * np.sqrt(variance), np.ptp(np.append(gaps, 0))
        density = -np.log(np.pi * scale * (1 + (span / scale) ** 2)) - (len(gaps) - 1) * np.log(
            span
        )
        prior = self._log_prior(np.array([first]), np.array([end]))[0]
        return Jump(
            first, end, float(gaps.mean()), without_it.unbroken + density + prior - self.unbroken
        )

    def judged(self, first: int, end: int, spread: float) -> Jump:
        """By Laplace's method, with a Cauchy prior on the size. ``spread`` is for its uncertain place."""
        at = np.array([first]), np.array([end])
        (score, information, _), sums = self.weighed(*at)[:, 0], self.passes.sums
        unit = self.defaults.break_size**2 * sums[:, kernels.UNIT].ravel()
        sizes, squares = score / (information + 1e-6 / unit), sums[:, kernels.SQUARES].ravel()
        prior_variance = unit * np.maximum(squares - score * sizes, 1e-12 * squares) / self.count
        occam = -0.5 * np.log1p(np.pi / 2 * unit * information) - np.log1p(
            sizes**2 / prior_variance
        )
        logs = _log_sum(self._heavy(first, end, sizes) + occam, 0)
        evidence = _log_sum(logs)
        odds = evidence - self.unbroken + self._log_prior(*at)[0] + spread
        return Jump(first, end, float(np.exp(logs - evidence) @ sizes), float(odds))

    def _episode(self, edges: list[int]) -> Jump | None:
        """The likeliest that starts or ends at one of the ``edges``, with its other edge refined."""
        lengths = np.arange(2, len(self.by_length))

        def best(firsts: Array, ends: Array) -> tuple[int, int, float] | None:
            inside = (firsts >= self.since) & (ends < self.rows)
            return self._best(firsts[inside], ends[inside]) if inside.any() else None

        pairs = [(edge + 0 * lengths, edge + lengths) for edge in edges]
        pairs += [(edge - lengths, edge + 0 * lengths) for edge in edges]
        if (found := best(*np.concatenate(pairs, axis=1))) is None:
            return None
        first, _, before = best(found[1] - lengths, found[1] + 0 * lengths) or found
        _, end, after = best(first + 0 * lengths, first + lengths) or found
        return self.judged(first, end, before + after)

    def likeliest(self, least: float) -> Jump | None:
        """Of the breaks whose Gaussian log odds, at their best place, pass the ``least``."""
        best = np.full((3, 3), least)
        priors = self.by_length[: _SEARCHED + 1], self.by_row
        kernels.likeliest(
            self.passes, self.count, self.defaults.break_size, *priors, self.since, best
        )
        spike, episode, shift = (
            [int(first), int(end)] * (odds > least) for odds, first, end in best.tolist()
        )
        found = [self.judged(spike[0], spike[1], 0.0)] if spike else []
        if shift:
            near = np.arange(
                max(shift[0] - _NEAR, self.since), min(shift[0] + _NEAR + 1, self.rows)
            )
            found.append(self.judged(*self._best(near, np.full(len(near), self.rows))))
        if (episode or shift) and (passing := self._episode(episode + shift[:1])):
            found.append(passing)
        return max(found, key=lambda jump: jump.log_odds, default=None)


def _span(jumps: list[Jump], count: int) -> tuple[int, int] | None:
    """The rows that several passing jumps cover, if they touch."""
    firsts, ends = np.array(sorted(jump[:2] for jump in jumps)).reshape(-1, 2).T
    touch = len(jumps) > 1 and ends.max() < count and np.all(firsts[1:] <= ends[:-1])
    return (int(firsts[0]), int(ends.max())) if touch else None


def find_jumps(
    values: Array, least: float, defaults: Defaults, places: Places = WHOLE
) -> list[Jump]:
    """Those whose log odds pass the ``least``, in order of time."""
    unit, count = np.abs(values - values[0]).mean(), len(values)
    whole, fresh = (values - values[0]) / unit, np.arange(count) == 0
    fresh[places.shifts[places.shifts < count]] = True
    found, pending, y = list[Jump](), list[Jump](), whole.copy()
    before = background = Background(y, fresh, defaults, places)
    while len(found) < min(_MOST_BREAKS, count // 5) and 2 * background.count > count:
        if (jump := background.likeliest(least - _SPREAD)) is None:
            break
        if jump.end == count:
            fresh[jump.first] = True
        else:
            if any(each.first <= jump.end and jump.first <= each.end < count for each in found):
                jump = jump._replace(log_odds=jump.log_odds + np.log(count))  # its place was known
            y[jump.first : jump.end] = np.nan
        pending.append(jump)
        background = Background(y, fresh, defaults, places)
        # While several far values remain, each passes for a heavy tail. They are judged together.
        together = sum(each.log_odds for each in pending)
        judged = [each._replace(log_odds=together) for each in pending]
        if together <= least and (span := _span(pending, count)):
            judged = [before.ragged(whole, *span, background)]
        if judged[0].log_odds > least:
            found, pending, before = found + judged, [], background
        elif len(pending) > _PATIENCE * (1 + (_span(pending, count) is not None)):
            break
    return sorted(jump._replace(size=unit * jump.size) for jump in found)
