"""The breaks of one series, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.regressed import RegressedFit
from sktime_skew.fits.with_breaks import WithBreaks
from sktime_skew.models.base import Data
from sktime_skew.models.breaks import probability
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.panels.unit import Unit

_AROUND = 14  # values on a side, against which a break that has no size yet is measured


def _unexplained(unit: Unit) -> Data:
    """The past with its episodes left out, and less the effect of any design."""
    past, fit = unit.series.past(), unit.fit.details
    y, fit = masked(past, unit.fit.episodes()), fit.leader if isinstance(fit, Ensemble) else fit
    if isinstance(fit, RegressedFit):
        warp, support = fit.recipe.scales.warp, fit.recipe.scales.support
        rest = warp.inverse(warp.forward(y)[0] - fit.regression.effect(past)).clip(*support.bounds)
        y = np.where(y <= support.floor, y, rest)
    return past._replace(y=y[:, None])


def every_break(unit: Unit) -> list[Episode]:
    """Those that the filter allows for, and the mild runs that it sees as they are."""
    episodes = unit.fit.episodes()
    if isinstance(unit.fit, WithBreaks):
        past = unit.series.past()
        for run in unit.fit.finder.mild_runs(_unexplained(unit)):
            episodes = [
                *episodes,
                run._replace(values=past.y[run.start - past.start :, 0][: len(run.values)]),
            ]
    return sorted(episodes, key=lambda episode: episode.start)


def changes(unit: Unit) -> dict[Any, pd.DataFrame]:
    series, rows = unit.series, []
    y = pd.Series(series.past().y[:, 0], series.first + np.arange(len(series)))
    for episode in every_break(unit):
        start, size, chance = episode.start, episode.size, probability(episode.distance)
        if np.isnan(size):
            inside = y.loc[start:].head(len(episode.values) or _AROUND)
            size = inside.mean() - y.loc[: start - 1].tail(_AROUND).mean()
        if not episode.is_shift:
            kind = "spike" if len(episode.values) == 1 else "episode"
            rows.append(
                (start, start + len(episode.values) - 1, kind, size, chance * (1 - episode.chance))
            )
        if episode.is_shift or episode.chance:
            rows.append((start, series.last, "shift", size, chance * (episode.chance or 1)))
    table = pd.DataFrame(rows, columns=["start", "end", "kind", "size", "probability"])
    labels = {name: series.grid.labels(table[name].to_numpy(int)) for name in ("start", "end")}
    return unit.by_column([table.assign(**labels).astype({"size": float, "probability": float})])
