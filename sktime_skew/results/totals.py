"""The law of a sum over time, over series, or over both."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import Key, join, key_index, public_key
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.panels import paths
from sktime_skew.panels.panel import Panel, Request

TOTAL = "__total"  # sktime's label for a sum


def _summed_levels(over: Any, names: list[Any]) -> set[int]:
    places = {"time": len(names) - 1} | {k: j for j, k in enumerate(names) if k is not None}
    given = list(over) if isinstance(over, list | tuple) else [over]
    if not given or not all(isinstance(k, str | int) and k in places for k in given):
        raise ValueError(
            f'over must name index levels, from {list(places)}, or be "all"; got {over!r}.'
        )
    return {places[name] for name in given}


def _nodes(key: Key) -> list[Key]:
    """The sums that a series is part of, from the top, and then the series itself."""
    return list(dict.fromkeys(key[:k] + (TOTAL,) * (len(key) - k) for k in range(len(key) + 1)))


def _labelled(times: dict[Key, pd.Index], names: list[Any], over_time: bool) -> pd.Index:
    """The one sum of everything also gets its last time, without which sktime's metrics refuse it."""
    if not over_time:
        return join(list(times), list(times.values()), names)
    if len(names) > 1:
        return key_index(list(times), names)
    return join([("total",)], [times[()][-1:]], [None, *names])


def total(
    panel: Panel, requests: dict[Key, Request], run: paths.Run, over: Any, everything: bool = False
) -> tuple[Law, pd.Index]:
    """The law, and its rows' labels: those of the levels that are left."""
    panel = panel.asked(requests, True)
    names, count, depth = panel.index_names, paths.enough_paths(panel), len(panel.index_names) - 1
    every_node = isinstance(over, str) and over == "all" and over not in names
    summed = (
        set(range(depth + everything)) if every_node or everything else _summed_levels(over, names)
    )
    kept, over_time = [k for k in range(depth) if every_node or k not in summed], depth in summed
    left = [names[k] for k in (*kept, -1)]
    if summed == {depth}:
        times = dict(zip(requests, paths.future_labels(requests, "predict_total"), strict=True))
        sources = paths.streams(panel, run, None, False)
        laws = run(paths.lead_time_total, {k: (*v, count, sources[k]) for k, v in requests.items()})
        return stack(list(laws.values())), _labelled(times, left, True)
    # A sum that the user made is left out, unless it stands in for its only series.
    sums_given = {node for key in requests for node in _nodes(key) if node != key}
    requests = {
        key: each
        for key, each in requests.items()
        if key not in sums_given or all(key[k] != TOTAL for k in summed - {depth})
    }
    if missing := [key for key in panel.failures if key not in panel.units]:
        warnings.warn(
            f"{len(missing)} skipped series, such as {public_key(missing[0])!r}, are not in "
            "the total: see failures_.",
            stacklevel=3,
        )
    sums: dict[Key, Array] = {}
    times, labels = {}, paths.future_labels(requests, "predict_total")
    for (key, draws), steps in zip(
        paths.draws(panel, requests, run, count, None), labels, strict=True
    ):
        for group in _nodes(key) if every_node else [tuple(key[k] for k in kept)]:
            if not times.setdefault(group, steps).equals(steps):
                raise ValueError(
                    f"The series end at different times, so fh means {times[group][0]} for one and "
                    f"{steps[0]} for another. Give fh as dates, or end them all at one time."
                )
            sums[group] = sums.get(group, 0.0) + (draws.sum(axis=1) if over_time else draws)
    law = Sampled(np.vstack([each.reshape(count, -1).T for each in sums.values()]))
    return law, _labelled(times, left, over_time)
