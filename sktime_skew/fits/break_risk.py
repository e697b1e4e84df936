"""What past breaks add to a forecast: spikes that recur, and a last jump that may yet last."""

from dataclasses import replace
from typing import Self

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.models.breaks.finder import BreakFinder
from sktime_skew.records import record

_GRACE = 14  # rows of updates that never bring a warning to estimate again
_LEAST_RATIO = 1e-6  # of a level that fell to zero
# Four sizes stand for the spikes on one side: the trapezoid rule over their quantiles.
_SPIKE_LEVELS, _SPIKE_WEIGHTS = np.linspace(0, 1, 4), np.array([1, 2, 2, 1]) / 6


def _moved(law: Law, ratio: float, shift: float) -> Law:
    """The law of ``ratio * y + shift``, on the same support."""
    warp = Warp(np.array([shift, shift + ratio]), np.array([0.0, 1.0]))
    return Warped(law.unrounded() or law, warp, Support(law.discrete, law.lower, law.upper))


def _recurring_spikes(episodes: list[Episode], defaults: Defaults) -> tuple[Array, Array] | None:
    """Return the sizes, in y's units, of the spikes that will come again, and how many each stands for.

    One or two spikes on a side are accidents.
    """
    sizes = np.array([each.size for each in episodes if len(each.values) == 1 and not each.chance])
    sides = [
        side for side in (sizes[sizes > 0], sizes[sizes < 0]) if len(side) >= defaults.fewest_spikes
    ]
    if not sides:
        return None
    return (
        np.concatenate([np.quantile(side, _SPIKE_LEVELS) for side in sides]),
        np.concatenate([len(side) * _SPIKE_WEIGHTS for side in sides]),
    )


@record("break risk")
class BreakRisk:
    """How a fit finds its breaks, and what they add to its forecasts."""

    finder: BreakFinder
    fitted_rows: int  # when the parameters were estimated
    fitted_breaks: list[Episode]  # those that were known then
    fitted_shifts: int  # how many the models were chosen with
    # The rest is state.
    rows: int
    spikes: tuple[Array, Array] | None = None  # sizes, and how many spikes each stands for
    open_jump: tuple[float, float, float] | None = None  # its chance to last, ratio and shift

    def of(self, episodes: list[Episode], usual: float | None) -> Self:
        """Return the risk that these breaks leave. If they end in a jump, ``usual`` was expected there."""
        open_jump = None
        if usual is not None:
            actual = float(np.nanmean(episodes[-1].values))
            by_ratio = (
                self.finder.support.floor == 0 and actual < usual
            )  # a fall cannot pass the floor
            move = (max(actual / usual, _LEAST_RATIO), 0.0) if by_ratio else (1.0, actual - usual)
            open_jump = episodes[-1].chance, *move
        return replace(
            self, spikes=_recurring_spikes(episodes, self.finder.defaults), open_jump=open_jump
        )

    @property
    def any(self) -> bool:
        return self.spikes is not None or self.open_jump is not None

    def in_means(self, means: Array, rng: np.random.Generator) -> Array:
        """Return draws (count, cells) of the expected value, with these risks."""
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            means = np.where(rng.random((len(means), 1)) < chance, ratio * means + shift, means)
        return means if self.spikes is None else means + self.spikes[0] @ self.spikes[1] / self.rows

    def in_law(self, law: Law, ahead: bool) -> Law:
        if ahead and self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            law = Blend([law, _moved(law, ratio, shift)], np.array([1 - chance, chance]))
        if self.spikes is None:
            return law
        sizes, chances = self.spikes[0], self.spikes[1] / self.rows
        laws = [law, *(_moved(law, 1.0, size) for size in sizes)]
        return Blend(laws, np.append(1 - chances.sum(), chances))

    def in_paths(self, paths: Array, support: Support, rng: np.random.Generator) -> Array:
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            unrounded = paths + support.discrete * rng.uniform(-0.5, 0.5, paths.shape)
            moved = support.snap(ratio * unrounded.clip(*support.bounds) + shift)
            paths = np.where(rng.random((len(paths), 1, 1)) < chance, moved, paths)
        if self.spikes is not None:
            sizes, chances = self.spikes[0], self.spikes[1] / self.rows
            kinds = chances.cumsum().searchsorted(rng.random(paths.shape))
            paths = paths + np.append(sizes, 0.0)[kinds]
        return support.snap(paths)

    def warnings(self) -> list[str]:
        defaults = self.finder.defaults
        if self.rows <= defaults.stale_growth * self.fitted_rows + _GRACE:
            return []
        return [
            f"The parameters come from the first {self.fitted_rows:,} rows, and there are now far "
            "more. Update once with update_params=True."
        ]
