"""The law of a sum over time, over series, or over both."""

import warnings
from collections.abc import Callable, Hashable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import Key, join, key_index, public_key
from sktime_skew.frames.periods import period_frequency
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.panels import paths
from sktime_skew.panels.fitted_series import Horizon
from sktime_skew.panels.panel import Panel, Request
from sktime_skew.results.addends import Addend, addends, past_values

Answerable = Callable[[dict[Key, Request]], dict[Key, Request]]
TOTAL = "__total"  # sktime's label for a sum
SERIES: Any = object()  # in ``over``: every level but the time, whatever their names


def _summed_levels(over: Any, names: list[Any]) -> tuple[set[int], bool]:
    """The places of the levels to sum across, and whether every node of the hierarchy is wanted."""
    series = set(range(len(names) - 1))
    places = {"time": {len(names) - 1}, "all": series, SERIES: series}
    places |= {name: {k} for k, name in enumerate(names) if name is not None}
    given = list(over) if isinstance(over, list | tuple) else [over]
    if not given or not all(isinstance(k, Hashable) and k in places for k in given):
        choices = [name for name in places if name is not SERIES]
        raise ValueError(f"over must name index levels, from {choices}; got {over!r}.")
    return set().union(*(places[name] for name in given)), "all" in given and "all" not in names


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


def _without_given_sums(requests: dict[Key, Request], across: set[int]) -> dict[Key, Request]:
    """A sum that the user made is left out, unless it stands in for its only series."""
    sums_given = {node for key in requests for node in _nodes(key) if node != key}
    return {
        key: each
        for key, each in requests.items()
        if key not in sums_given or all(key[k] != TOTAL for k in across)
    }


def _series_sums(
    panel: Panel,
    requests: dict[Key, Request],
    parts: dict[Key, Addend],
    run: paths.Run,
    answerable: Answerable,
    linked: bool,
) -> Iterator[tuple[Key, Array]]:
    """Yield each series' draws (draws, rows, columns) of its sums. One draw stands for known values."""
    ahead = {key: parts[key].steps > units[0].series.last for key, (units, *_) in requests.items()}
    futures = {}
    for key, (units, _, X) in requests.items():
        if ahead[key].any():
            grid = units[0].series.reaching(parts[key].labels).grid
            futures[key] = units, Horizon(grid.labels(parts[key].steps[ahead[key]]), False), X
    forecast = answerable(futures)
    left_out = futures.keys() - forecast.keys() | panel.stale().keys()
    if linked and (missing := [*left_out, *(panel.failures.keys() - panel.units.keys())]):
        warnings.warn(
            f"{len(missing)} skipped series, such as {public_key(missing[0])!r}, are not in "
            "the total: see failures_.",
            stacklevel=4,
        )
    count = paths.enough_paths(panel)
    drawn = paths.draws(panel, forecast, run, count, None, linked)
    known = ((key, None) for key in requests if key not in futures and key not in left_out)
    for number, (key, draws) in enumerate(chain(drawn, known)):
        part, sums = parts[key], np.zeros(1)
        if draws is not None:
            sums = part.sums(draws, ahead[key])
        if not ahead[key].all():
            seen = past_values(
                requests[key][0], part.steps[~ahead[key]], count, panel.seed + number
            )
            sums = sums + part.sums(seen, ~ahead[key])
        yield key, np.broadcast_to(sums, (count, len(part.labels), len(panel.columns)))


def total(
    panel: Panel,
    requests: dict[Key, Request],
    run: paths.Run,
    answerable: Answerable,
    over: Any,
    freq: Any = None,
) -> tuple[Law, pd.Index]:
    """The law, and its rows' labels: those of the levels that are left.

    ``answerable`` keeps those of some requests that can be forecast.
    """
    names, count, depth = panel.index_names, paths.enough_paths(panel), len(panel.index_names) - 1
    summed, every_node = _summed_levels(over, names)
    across, over_time = summed - {depth}, depth in summed and freq is None
    kept = [k for k in range(depth) if every_node or k not in summed]
    left, requests = [names[k] for k in (*kept, -1)], _without_given_sums(requests, across)
    if over_time and not across:
        requests = answerable(requests)
        labels = dict(zip(requests, paths.future_labels(requests, "predict_total"), strict=True))
        sources = paths.streams(panel.asked(requests, True), run, None, False)
        laws = run(paths.lead_time_total, {k: (*v, count, sources[k]) for k, v in requests.items()})
        return stack(list(laws.values())), _labelled(labels, left, True)
    freq = None if freq is None else period_frequency(freq)
    parts = addends(panel, requests, bool(across) or freq is None, freq)
    sums: dict[Key, Array] = {}
    times: dict[Key, pd.Index] = {}
    for key, draws in _series_sums(panel, requests, parts, run, answerable, bool(across)):
        for group in _nodes(key) if every_node else [tuple(key[k] for k in kept)]:
            times[group] = parts[key].labels
            sums[group] = sums.get(group, 0.0) + (draws.sum(axis=1) if over_time else draws)
    law = Sampled(np.vstack([each.reshape(count, -1).T for each in sums.values()]))
    return law, _labelled(times, left, over_time)
