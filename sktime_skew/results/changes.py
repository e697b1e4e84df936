"""The breaks of one series, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.defaults import Defaults
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.regressed import RegressedFit
from sktime_skew.models.base import Data
from sktime_skew.models.breaks import probability
from sktime_skew.models.episodes import Episode, without
from sktime_skew.panels.unit import Unit
from sktime_skew.results.members import episodes, leading

_AROUND = 14  # values on a side, against which a break that has no size yet is measured


def _unexplained(unit: Unit) -> Data:
    """The past with its episodes left out, and less the effect of any design."""
    past = unit.series.past()
    y, fit = without(past, episodes(unit.fit)).y[:, 0], leading(unit.fit, past)[0]
    if isinstance(fit, RegressedFit):
        warp, support = fit.recipe.scales.warp, fit.recipe.scales.support
        rest = warp.inverse(warp.forward(y)[0] - fit.regression.effect(past)).clip(*support.bounds)
        y = np.where(y <= support.floor, y, rest)
    return past._replace(y=y[:, None])


def every_break(unit: Unit) -> list[Episode]:
    """Those that the filter allows for, and the mild runs that it sees as they are."""
    found = episodes(unit.fit)
    if isinstance(unit.fit, Mixture) and unit.fit.risks:
        past = unit.series.past()
        for run in unit.fit.risks.finder.mild_runs(_unexplained(unit)):
            values = past.y[run.start - past.start :, 0][: len(run.values)]
            found = [*found, run._replace(values=values)]
    return sorted(found, key=lambda episode: episode.start)


def changes(unit: Unit, defaults: Defaults) -> dict[Any, pd.DataFrame]:
    series, rows = unit.series, []
    y = pd.Series(series.past().y[:, 0], series.first + np.arange(len(series)))
    for episode in every_break(unit):
        start, size, chance = episode.start, episode.size, probability(episode.distance, defaults)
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
