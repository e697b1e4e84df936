"""A fit that keeps account of breaks: it puts their risk in its forecasts, and looks for new ones."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.fits.average import FOR_EFFECTS_ONLY, Average
from sktime_skew.fits.base import DetailedFit, Fit
from sktime_skew.fits.linear import LinearFit
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Warped
from sktime_skew.models.base import Data
from sktime_skew.models.breaks import BreakFinder, recurring_spikes
from sktime_skew.models.episodes import Episode
from sktime_skew.records import record

_LEAST_RATIO = 1e-6  # of a level that fell to zero


def with_episodes(fit: Any, episodes: list[Episode]) -> Any:
    """The same models and parameters with other episodes. It must be filtered again."""
    if isinstance(fit, Average):
        members = {name: with_episodes(member, episodes) for name, member in fit.members.items()}
        # Normal scores need the values' law to be that of the future, which a shift ends.
        kept = np.array(["empirical" not in name for name in members])
        if (
            any(episode.is_shift for episode in episodes)
            and fit.weights[kept].sum() > FOR_EFFECTS_ONLY
        ):
            members = dict(compress(members.items(), kept))
            fit = replace(fit, weights=fit.weights[kept] / fit.weights[kept].sum())
        extra: dict[str, Any] = (
            {"episodes_found": episodes} if hasattr(fit, "episodes_found") else {}
        )
        return replace(fit, members=members, **extra)
    if isinstance(fit, LinearFit):
        return replace(fit, episodes_found=episodes)
    return replace(
        fit, recipe=replace(fit.recipe, spec=replace(fit.recipe.spec, episodes=episodes))
    )


def _moved(law: Law, ratio: float, shift: float) -> Law:
    """The law of ``ratio * y + shift``, on the same support."""
    warp = Warp(np.array([shift, shift + ratio]), np.array([0.0, 1.0]))
    return Warped(law.unrounded() or law, warp, Support(law.discrete, law.lower, law.upper))


@record("fit with breaks")
class WithBreaks(Fit):
    inner: Fit
    finder: BreakFinder
    fitted_rows: int  # when the parameters were estimated
    rows: int
    support: Support
    spikes: tuple[Array, Array] | None = None  # sizes, and each one's chance in a step
    open_jump: tuple[float, float, float] | None = (
        None  # the chance that it lasts, its ratio and shift
    )

    @classmethod
    def of(cls, inner: Fit, finder: BreakFinder, support: Support, data: Data) -> "WithBreaks":
        count = len(data.y)
        return cls(
            inner=inner, finder=finder, fitted_rows=count, rows=count, support=support
        )._accounted(data)

    def _accounted(self, past: Data) -> "WithBreaks":
        episodes, open_jump = self.episodes(), None
        if not episodes:
            return (
                self
                if self.spikes is self.open_jump is None
                else replace(self, spikes=None, open_jump=None)
            )
        if (last := episodes[-1]).chance:
            rows = last.start - past.start + np.flatnonzero(~np.isnan(last.values))
            usual = float(self.inner.one_step(past, rows).point(median=True).mean())
            actual = float(np.nanmean(last.values))
            by_ratio = self.support.floor == 0 and actual < usual  # a fall cannot pass the floor
            move = (max(actual / usual, _LEAST_RATIO), 0.0) if by_ratio else (1.0, actual - usual)
            open_jump = last.chance, *move
        spikes = recurring_spikes(episodes, len(past.y))
        return replace(self, spikes=spikes if len(spikes[0]) else None, open_jump=open_jump)

    def looking_again(self, new_rows: int, latest: Callable[[int], Data]) -> "WithBreaks":
        """With the breaks among the last rows found afresh. Older ones stay as they are."""
        fresh = new_rows + DEFAULTS.unsettled_rows
        recent = latest(
            fresh + max([DEFAULTS.rows_looked_at, *(5 * p for p in self.finder.periods)])
        )
        edge, before = recent.start + len(recent.y) - fresh, self.episodes()
        old = [each for each in before if each.start < edge and not each.chance]
        after = max([edge, *(each.start + len(each.values) for each in old)])
        episodes = old + [each for each in self.finder.find(recent) if each.start >= after]
        if [(e.start, len(e.values), e.chance) for e in episodes] == [
            (e.start, len(e.values), e.chance) for e in before
        ]:
            return self
        return replace(self, inner=with_episodes(self.inner, episodes)).rerun(latest(self.rows))

    def advance(self, new: Data) -> "WithBreaks":
        return replace(self, inner=self.inner.advance(new), rows=self.rows + len(new.y))

    def rerun(self, past: Data) -> "WithBreaks":
        end, before = past.start + len(past.y), self.episodes()
        # A jump is open only while the series ends in it.
        episodes = [e if e.start + len(e.values) == end else e._replace(chance=0.0) for e in before]
        inner = with_episodes(self.inner, episodes) if any(e.chance for e in before) else self.inner
        return replace(self, inner=inner.rerun(past), rows=len(past.y))._accounted(past)

    def _with_spikes(self, law: Law) -> Law:
        if self.spikes is None:
            return law
        sizes, chances = self.spikes
        return Blend(
            [law, *(_moved(law, 1.0, size) for size in sizes)],
            np.append(1 - chances.sum(), chances),
        )

    def one_step(self, past: Data, rows: Array) -> Law:
        return self._with_spikes(self.inner.one_step(past, rows))

    def forecast(self, future: Data, rows: Array) -> Law:
        law = self.inner.forecast(future, rows)
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            law = Blend([law, _moved(law, ratio, shift)], np.array([1 - chance, chance]))
        return self._with_spikes(law)

    def sample_paths(self, future: Data, count: int, rng: np.random.Generator) -> Array:
        paths = self.inner.sample_paths(future, count, rng)
        if self.spikes is self.open_jump is None:
            return paths
        law = self.inner.forecast(future, np.zeros(1, int))
        support = Support(law.discrete, law.lower, law.upper)
        if self.open_jump is not None:
            chance, ratio, shift = self.open_jump
            unrounded = (paths + support.discrete * rng.uniform(-0.5, 0.5, paths.shape)).clip(
                *support.bounds
            )
            paths = np.where(
                rng.random((count, 1, 1)) < chance, support.snap(ratio * unrounded + shift), paths
            )
        if self.spikes is not None:
            sizes, chances = self.spikes
            paths = (
                paths
                + np.append(sizes, 0.0)[chances.cumsum().searchsorted(rng.random(paths.shape))]
            )
        return support.snap(paths)

    def problems(self) -> list[str]:
        return self.inner.problems()

    def forecast_warnings(self) -> list[str]:
        found = self.inner.forecast_warnings()
        if self.rows <= DEFAULTS.stale_growth * self.fitted_rows + DEFAULTS.unsettled_rows:
            return found
        stale = f"The parameters come from the first {self.fitted_rows:,} rows, and there are now far more."
        return [*found, f"{stale} Update once with update_params=True."]

    def episodes(self) -> list[Episode]:
        return self.inner.episodes()

    @property
    def details(self) -> DetailedFit:
        return self.inner.details
