"""The law of a sum over time, over series, or over both."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import Key, join, key_index
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.panels import paths
from sktime_skew.panels.panel import Panel, Request


def _summed_levels(over: Any, names: list[Any]) -> set[int]:
    places = {"time": len(names) - 1} | {k: j for j, k in enumerate(names) if k is not None}
    given = list(over) if isinstance(over, list | tuple) else [over]
    if not given or not all(isinstance(k, str | int) and k in places for k in given):
        raise ValueError(f"over must name index levels, from {list(places)}; got {over!r}.")
    return {places[name] for name in given}


def total(
    panel: Panel, requests: dict[Key, Request], run: paths.Run, over: Any
) -> tuple[Law, pd.Index]:
    """The law, and its rows' labels: those of the levels that are left."""
    names, count = panel.index_names, paths.enough_paths(panel)
    summed, labels = _summed_levels(over, names), paths.future_labels(requests, "predict_total")
    kept = [k for k in range(len(names) - 1) if k not in summed]
    over_time, left = len(names) - 1 in summed, [names[k] for k in (*kept, -1)]

    def index(keys: list[Key]) -> pd.Index:
        return key_index(keys, left) if kept else pd.Index(["total"])

    if summed == {len(names) - 1}:
        sources = paths.streams(panel, run, None, False)
        laws = run(paths.lead_time_total, {k: (*v, count, sources[k]) for k, v in requests.items()})
        return stack(list(laws.values())), index(list(laws))
    sums: dict[Key, Array] = {}
    times: dict[Key, pd.Index] = {}
    for (key, draws), series_times in zip(
        paths.draws(panel, requests, run, count, None), labels, strict=True
    ):
        group = tuple(key[k] for k in kept)
        if not times.setdefault(group, series_times).equals(series_times):
            raise ValueError(
                f"The series end at different times, so fh means {times[group][0]} for one and "
                f"{series_times[0]} for another. Give fh as dates, or end them all at one time."
            )
        sums[group] = sums.get(group, 0.0) + (draws.sum(axis=1) if over_time else draws)
    law = Sampled(np.vstack([total.reshape(count, -1).T for total in sums.values()]))
    return law, index(list(sums)) if over_time else join(list(sums), list(times.values()), left)
