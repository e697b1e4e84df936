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
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.models.breaks.finder import BreakFinder
from sktime_skew.records import record

_GRACE = 14  # rows of updates that never bring a warning to estimate again
_LEAST_RATIO = 1e-6  # of a level that fell to zero


def _moved(law: Law, ratio: float, shift: float) -> Law:
    """The law of ``ratio * y + shift``, on the same support."""
    warp = Warp(np.array([shift, shift + ratio]), np.array([0.0, 1.0]))
    return Warped(law.unrounded() or law, warp, Support(law.discrete, law.lower, law.upper))


def _recurring_spikes(
    episodes: list[Episode], count: int, defaults: Defaults
) -> tuple[Array, Array]:
    """The sizes, in y's units, of the spikes that will come again, and each one's chance in a step.

    One or two spikes on a side are accidents.
    """
    sizes = np.array([each.size for each in episodes if len(each.values) == 1 and not each.chance])
    kept, chances = [], []
    for side in (sizes[sizes > 0], sizes[sizes < 0]):
        if len(side) >= defaults.fewest_spikes:
            kept += np.quantile(side, [0, 1 / 3, 2 / 3, 1]).tolist()
            chances += [len(side) / count * share / 6 for share in (1, 2, 2, 1)]
    return np.array(kept), np.array(chances)


@record("risks")
class Risks:
    finder: BreakFinder
    fitted_rows: int  # when the parameters were estimated
    rows: int
    fitted_shifts: int = 0  # how many the models were chosen with
    settled: int | None = None  # in a file of an older format, the step before which breaks stay
    spikes: tuple[Array, Array] | None = None  # sizes, and each one's chance in a step
    open_jump: tuple[float, float, float] | None = None  # its chance to last, ratio and shift

    def episodes(self, past: Data, before: list[Episode]) -> list[Episode]:
        found, settled = self.finder.sure(past), self.settled
        if settled is None:
            return found
        return [each for each in before if each.start < settled] + [
            each for each in found if each.start >= settled
        ]

    def of(self, episodes: list[Episode], rows: int, usual: float | None) -> Self:
        """In so many ``rows``. If they end in a jump, ``usual`` is what was expected there."""
        open_jump = None
        if usual is not None:
            actual = float(np.nanmean(episodes[-1].values))
            by_ratio = (
                self.finder.support.floor == 0 and actual < usual
            )  # a fall cannot pass the floor
            move = (max(actual / usual, _LEAST_RATIO), 0.0) if by_ratio else (1.0, actual - usual)
            open_jump = episodes[-1].chance, *move
        spikes = _recurring_spikes(episodes, rows, self.finder.defaults)
        return replace(
            self, rows=rows, spikes=spikes if len(spikes[0]) else None, open_jump=open_jump
        )

    @property
    def any(self) -> bool:
        return self.spikes is not None or self.open_jump is not None

    def in_means(self, means: Array, rng: np.random.Generator) -> Array:
        """Return draws (count, cells) of the expected value, with these risks."""
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            means = np.where(rng.random((len(means), 1)) < chance, ratio * means + shift, means)
        return means if self.spikes is None else means + self.spikes[0] @ self.spikes[1]

    def in_law(self, law: Law, ahead: bool) -> Law:
        if ahead and self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            law = Blend([law, _moved(law, ratio, shift)], np.array([1 - chance, chance]))
        if self.spikes is None:
            return law
        sizes, chances = self.spikes
        laws = [law, *(_moved(law, 1.0, size) for size in sizes)]
        return Blend(laws, np.append(1 - chances.sum(), chances))

    def in_paths(self, paths: Array, support: Support, rng: np.random.Generator) -> Array:
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            unrounded = paths + support.discrete * rng.uniform(-0.5, 0.5, paths.shape)
            moved = support.snap(ratio * unrounded.clip(*support.bounds) + shift)
            paths = np.where(rng.random((len(paths), 1, 1)) < chance, moved, paths)
        if self.spikes is not None:
            sizes, chances = self.spikes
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
