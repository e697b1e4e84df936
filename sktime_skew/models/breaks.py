"""One account of breaks: what was found, what may come again, and what may yet last.

A spike or an episode is left out of the filter, and a shift restarts the level. Two things then go
back into the forecast: spikes that recur, and the chance that a jump at the very end is a shift.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, special, stats

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults, not_saved
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import Episode, Residuals, find_episodes, residuals
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.records import record

_RUN, _SURROUNDINGS = 5, 91  # values, in the medians that a mild run is found by
_RUN_SDS, _RUN_EDGE = 6.0, 2.0  # how far out its peak must be, and its ends


@record("break finder")
class BreakFinder:
    """What it takes to look for breaks, at ``fit`` and again at each ``update``."""

    seasonality: Seasonality
    periods: list[int]
    floor: float
    holidays: Array  # (columns of X,) which are events, whose days are never breaks
    defaults: Defaults = not_saved()

    def residuals(self, data: Data) -> Residuals | None:
        X = data.X[:, : len(self.holidays)]
        usable = ~np.asarray(X[:, self.holidays].any(axis=1))
        if data.censored is not None:
            usable &= ~data.censored
        steps = self.seasonality.steps(data) - data.start
        return residuals(
            data.y[:, 0], X[:, ~self.holidays], usable, self.periods, self.floor, steps
        )

    def find(self, data: Data) -> list[Episode]:
        year = self.seasonality.year or max(self.seasonality.waves, default=None)
        found = self.residuals(data)
        episodes = [] if found is None else find_episodes(data.y[:, 0], found, year, self.defaults)
        return [episode._replace(start=episode.start + data.start) for episode in episodes]

    def revised(
        self, before: list[Episode], new_rows: int, latest: Callable[[int], Data]
    ) -> list[Episode]:
        """With those among the last rows found afresh. It is the same list if none has changed."""
        fresh = new_rows + self.defaults.unsettled_rows
        recent = latest(fresh + max([self.defaults.rows_looked_at, *(5 * p for p in self.periods)]))
        edge = recent.start + len(recent.y) - fresh
        old = [each for each in before if each.start < edge and not each.chance]
        after = max([edge, *(each.start + len(each.values) for each in old)])
        episodes = old + [each for each in self.find(recent) if each.start >= after]
        now, then = (
            [(e.start, len(e.values), e.chance) for e in some] for some in (episodes, before)
        )
        return before if now == then else episodes

    def mild_runs(self, data: Data) -> list[Episode]:
        """Runs in which no one value is far out, but all are out together. The filter sees these."""
        y, found = data.y[:, 0], self.residuals(data)
        if found is None or len(found.values) < _SURROUNDINGS:
            return []
        gaps = found.values - ndimage.median_filter(found.values, _SURROUNDINGS, mode="nearest")
        smooth = ndimage.median_filter(gaps, _RUN, mode="nearest")
        scores = smooth / (np.quantile(np.abs(smooth), 0.8) / 1.28 + 1e-300)
        runs = []
        for (span,) in ndimage.find_objects(ndimage.label(np.abs(scores) > _RUN_EDGE)[0]):
            first, last = found.rows[[span.start, span.stop - 1]]
            peak = float(np.abs(scores[span]).max())
            if peak > _RUN_SDS and span.stop - span.start >= _RUN:
                runs.append(Episode(int(data.start + first), y[first : last + 1], distance=peak))
        return runs


def probability(distance: float, defaults: Defaults) -> float:
    """That a jump of so many sds is a break, with a heavy-tailed size, and not a far error."""
    odds = stats.cauchy.logpdf(distance, scale=defaults.break_size) - stats.t.logpdf(
        distance, defaults.error_df
    )
    return float(special.expit(odds + np.log(defaults.break_rate)))


def recurring_spikes(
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
