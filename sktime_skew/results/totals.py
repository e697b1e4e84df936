"""The law of a sum over time, over series, or over both."""

import warnings
from collections.abc import Hashable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key, join, key_index, public_key
from sktime_skew.frames.periods import period_frequency, whole_periods
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.panels import paths
from sktime_skew.panels.panel import Panel, Request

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


class _Periods:
    """Sums each series' draws by calendar period, with what was seen of the first."""

    def __init__(self, requests: dict[Key, Request], freq: Any) -> None:
        found, self.parts, gaps = cache(partial(self._find, period_frequency(freq))), {}, []
        for key, (units, horizon, _) in requests.items():
            unit, steps, _ = units[0].locate(horizon)
            try:
                labels, starts, count = found(
                    unit.series.grid, unit.series.last, tuple(steps.tolist())
                )
            except ValueError as error:
                raise ValueError(
                    f"Series {public_key(key)!r}: {error}" if key else str(error)
                ) from None
            seen = [each.series.past().y[::-1][:count] for each in units]
            gaps += [key] * any(np.isnan(values).any() for values in seen)
            self.parts[key] = (
                labels,
                starts,
                np.concatenate([np.nansum(values, axis=0) for values in seen]),
            )
        if gaps:
            where = f" of {len(gaps)} series, such as {public_key(gaps[0])!r}," if gaps[0] else ""
            warnings.warn(f"Missing values{where} in the first period count as zero.", stacklevel=4)

    @staticmethod
    def _find(
        freq: Any, grid: Grid, last: int, steps: tuple[int, ...]
    ) -> tuple[pd.Index, Array, int]:
        return whole_periods(grid, last, np.array(steps), freq)

    def sums(self, key: Key, draws: Array) -> tuple[pd.Index, Array]:
        labels, starts, seen = self.parts[key]
        sums = np.add.reduceat(draws, starts, axis=1)
        sums[:, 0] += seen
        return labels, sums


def _addends(panel: Panel, requests: dict[Key, Request], across: set[int]) -> dict[Key, Request]:
    """A sum that the user made is left out, unless it stands in for its only series."""
    if across and (missing := [key for key in panel.failures if key not in panel.units]):
        warnings.warn(
            f"{len(missing)} skipped series, such as {public_key(missing[0])!r}, are not in "
            "the total: see failures_.",
            stacklevel=4,
        )
    sums_given = {node for key in requests for node in _nodes(key) if node != key}
    return {
        key: each
        for key, each in requests.items()
        if key not in sums_given or all(key[k] != TOTAL for k in across)
    }


def total(
    panel: Panel, requests: dict[Key, Request], run: paths.Run, over: Any, freq: Any = None
) -> tuple[Law, pd.Index]:
    """The law, and its rows' labels: those of the levels that are left."""
    panel = panel.asked(requests, True)
    names, count, depth = panel.index_names, paths.enough_paths(panel), len(panel.index_names) - 1
    summed, every_node = _summed_levels(over, names)
    across, over_time = summed - {depth}, depth in summed and freq is None
    kept = [k for k in range(depth) if every_node or k not in summed]
    left, requests = [names[k] for k in (*kept, -1)], _addends(panel, requests, across)
    labels = dict(zip(requests, paths.future_labels(requests, "predict_total"), strict=True))
    if over_time and not across:
        sources = paths.streams(panel, run, None, False)
        laws = run(paths.lead_time_total, {k: (*v, count, sources[k]) for k, v in requests.items()})
        return stack(list(laws.values())), _labelled(labels, left, True)
    sums: dict[Key, Array] = {}
    times: dict[Key, pd.Index] = {}
    periods = None if freq is None else _Periods(requests, freq)
    for key, draws in paths.draws(panel, requests, run, count, None, bool(across)):
        steps, draws = periods.sums(key, draws) if periods else (labels[key], draws)
        for group in _nodes(key) if every_node else [tuple(key[k] for k in kept)]:
            if not times.setdefault(group, steps).equals(steps):
                raise ValueError(
                    f"The series end at different times, so fh means {times[group][0]} for one and "
                    f"{steps[0]} for another. Give fh as dates, or end them all at one time."
                )
            sums[group] = sums.get(group, 0.0) + (draws.sum(axis=1) if over_time else draws)
    law = Sampled(np.vstack([each.reshape(count, -1).T for each in sums.values()]))
    return law, _labelled(times, left, over_time)
