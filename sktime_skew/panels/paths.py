"""Joint draws of a panel's future, and the sums that are made from them."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.checks import check_samples
from sktime_skew.frames.panel import Key, Rows, public_key
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import side_by_side
from sktime_skew.panels import dependence
from sktime_skew.panels.cold_start import ColdStart
from sktime_skew.panels.dependence import Link
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.panel import Panel, Request
from sktime_skew.panels.reductions import residuals

# Calls a job on each series' arguments, perhaps on other processes.
Run = Callable[[Callable[..., Any], dict[Key, Any]], dict[Key, Any]]
_BATCH_VALUES = 20_000_000  # drawn at once
_OPENING, _OPENING_PART = 14, 5  # the opening is so many rows, or that part of a short series
_ALL_PATHS, _PATHS = 100_000, (1000, 5000)  # of a panel, and bounds on those of each series


class Stream(NamedTuple):
    """One unit's randomness."""

    rng: np.random.Generator
    link: Link | None = None


def future_labels(requests: dict[Key, Request], member: str, source: str = "fh") -> list[pd.Index]:
    """Each series' labels, which must all lie ahead."""
    labels = []
    for units, horizon, _ in requests.values():
        unit, steps, times = units[0].locate(horizon)
        if steps[0] <= unit.series.last:
            raise ValueError(
                f"{member} needs future times, after the cutoff, but {source} includes {times[0]}."
            )
        labels.append(times)
    return labels


def _recent_errors(
    units: list[FittedSeries], streams: list[np.random.Generator]
) -> list[tuple[Array, Array]]:
    """For each unit, its last times and its quantile residuals there."""
    results = []
    for unit, rng in zip(units, streams, strict=True):
        count, series = min(len(unit.series), dependence.RECENT), unit.series
        labels = series.grid.labels(series.last + np.arange(1 - count, 1))
        errors = residuals(unit, "quantile", rng, count)
        # The opening forecasts are vague, so their errors say nothing.
        errors[: max(min(len(series) // _OPENING_PART, _OPENING) + count - len(series), 0)] = np.nan
        results.append((np.asarray(getattr(labels, "asi8", labels)), errors))
    return results


def streams(panel: Panel, run: Run, random_state: Any, linked: bool) -> dict[Key, list[Stream]]:
    generators = list(panel.streams(random_state))
    if not linked or len(panel.every_unit()) == 1:
        return panel.grouped(map(Stream, generators))
    fixed = panel.grouped(panel.streams())
    found = run(_recent_errors, {key: (units, fixed[key]) for key, units in panel.units.items()})
    recent = [pair for pairs in found.values() for pair in pairs]
    times = np.unique(np.concatenate([errors for errors, _ in recent]))[-dependence.RECENT :]
    tables, behind = [], []
    for stamps, errors in recent:
        table, inside = np.full((len(times), errors.shape[1]), np.nan), stamps >= times[0]
        table[np.searchsorted(times, stamps[inside])] = errors[inside]
        tables.append(dependence.standardised(table))
        behind.append(int(np.sum(times > stamps[-1])))
    trust = dependence.trust(np.hstack(tables))
    seed = int(generators[0].spawn(1)[0].integers(2**63))
    links = (
        Link(*pair, trust, seed) if trust else None for pair in zip(tables, behind, strict=True)
    )
    return panel.grouped(map(Stream, generators, links))


def _draw(unit: FittedSeries, steps: Array, X: Rows | None, count: int, stream: Stream) -> Array:
    last = unit.series.last
    if (
        stream.link is None
        or steps[0] <= last
        or isinstance(unit, ColdStart)
        or unit.is_closed(steps)
    ):
        return unit.sample(steps, X, count, stream.rng)
    future, least = unit.series.future(steps, X), max(count, dependence.FEWEST_DRAWS)
    check_samples(least, future.y.size)
    paths = unit.fit.sample_paths(future, least, stream.rng)
    paths = dependence.coupled(paths, stream.link, stream.rng)[:count, steps - last - 1]
    return unit.moved(paths, future, steps - last - 1, stream.rng)


def _series_paths(
    units: list[FittedSeries], horizon: Horizon, X: Rows | None, count: int, sources: list[Stream]
) -> Array:
    """Draws (count, steps, columns)."""
    located = zip((unit.locate(horizon) for unit in units), sources, strict=True)
    return np.concatenate(
        [_draw(unit, steps, X, count, s) for (unit, steps, _), s in located], axis=2
    )


def _check_reach(requests: dict[Key, Request]) -> None:
    """Raise if joint paths of these series would take too much memory."""
    ends = {(each[0][0].series.grid, each[0][0].series.last): key for key, each in requests.items()}
    for key in ends.values():
        (unit, *_), horizon, _ = requests[key]
        reach = (unit.locate(horizon)[1][-1] - unit.series.last) * len(unit.series.columns)
        if reach > dependence.MOST_STEPS:
            raise ValueError(
                f"Joint paths of a panel reach at most {dependence.MOST_STEPS:,} steps ahead; series "
                f"{public_key(key)!r} needs {reach:,}. Resample y, or take each series alone with get_series."
            )


def draws(
    panel: Panel,
    requests: dict[Key, Request],
    run: Run,
    count: int,
    random_state: Any,
    linked: bool = True,
) -> Iterator[tuple[Key, Array]]:
    """Each series' joint draws (count, steps, columns), made a batch at a time."""
    units, horizon, _ = next(iter(requests.values()))
    if linked and len(requests) > 1:
        _check_reach(requests)
    if linked and len(requests) == 1 and units[1:]:
        linked = units[0].locate(horizon)[1][-1] - units[0].series.last <= dependence.MOST_STEPS
        if not linked:
            warnings.warn(
                f"Past {dependence.MOST_STEPS:,} steps, y's columns are drawn apart.", stacklevel=2
            )
    sources, keys = (
        streams(panel.asked(requests, True), run, random_state, linked),
        list(requests),
    )
    size = max(_BATCH_VALUES // (count * len(requests[keys[0]][1].values)), 1)
    for first in range(0, len(keys), size):
        tasks = {key: (*requests[key], count, sources[key]) for key in keys[first : first + size]}
        yield from run(_series_paths, tasks).items()


def sample(
    panel: Panel, requests: dict[Key, Request], run: Run, count: int, random_state: Any
) -> Array:
    """Joint draws (count, cells), with cells over series, then rows, then columns."""
    blocks = draws(panel, requests, run, count, random_state)
    return np.hstack([block.reshape(count, -1) for _, block in blocks])


def enough_paths(panel: Panel) -> int:
    return int(np.clip(_ALL_PATHS // len(panel.units), *_PATHS))


def lead_time_total(
    units: list[FittedSeries], horizon: Horizon, X: Rows | None, count: int, sources: list[Stream]
) -> Law:
    """Of one series over time, with a cell for each column."""
    laws = []
    for whole, stream in zip(units, sources, strict=True):
        unit, steps, _ = whole.locate(horizon)
        exact, rows = None, steps - unit.series.last - 1
        if not unit.moves(steps):
            exact = unit.fit.total(unit.series.future(steps, X), rows)
        laws.append(exact or Sampled(unit.sample(steps, X, count, stream.rng).sum(axis=1).T))
    return side_by_side(laws)
