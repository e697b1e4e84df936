"""Warnings that depend on what is asked of a fit: its regressors and its dates."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from sktime_skew._types import Array
from sktime_skew.frames.calendar import days_of
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key, Rows
from sktime_skew.models.statespace.scales import ROUNDING
from sktime_skew.panels.doubts import warn_by_cause
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.intake import Intake
from sktime_skew.panels.panel import Panel

_FAR = 1.0  # ranges beyond the least or the largest value seen


def _far_values(unit: FittedSeries, X: Array) -> Iterator[tuple[str, float, float, float]]:
    """Yield each column of ``X`` that is far from what the series has seen: its value, and that range."""
    if unit.state.X_range is None:
        return
    encoder = unit.series.encoder
    count = len(encoder.sources) - (encoder.censored is not None)
    (low, high), X = unit.state.X_range[:, :count], X[:, :count]
    beyond = np.fmax(low - X, X - high)
    for k in np.flatnonzero((beyond > _FAR * (high - low) + ROUNDING * np.abs(high)).any(axis=0)):
        yield encoder.names[k], X[np.nanargmax(beyond[:, k]), k], low[k], high[k]


def _far_regressors(unit: FittedSeries, steps: Array, X: Rows | None) -> Iterator[str]:
    ahead = steps[steps > unit.series.last] - unit.series.last - 1
    if X is None or not len(ahead):
        return
    asked = unit.series.regressors(X, unit.series.last + 1, int(ahead[-1]) + 1)[ahead]
    asked[:, unit.series.encoder.past_only_places] = np.nan
    for name, value, low, high in _far_values(unit, asked):
        yield (
            f"Column {name!r} of X reaches {value:g}, far outside "
            f"the {low:g} to {high:g} that fit saw, so its effect there is a guess."
        )


def _far_updates(before: FittedSeries, after: FittedSeries) -> Iterator[str]:
    for name, value, low, high in (
        () if after.state.X_range is None else _far_values(before, after.state.X_range)
    ):
        yield (
            f"Column {name!r} of X reaches {value:g} in this update, far outside the {low:g} to {high:g} "
            "seen before. If that is an error, update with the right row. If not, use update_params=True."
        )


def warn_of_updates(before: Panel, after: Panel, intake: Intake) -> None:
    """Warn of the series whose update brought an X far from what was seen."""
    pairs = {
        key: (before.units[key][0], after.units[key][0]) for key in intake.y if key in before.units
    }
    warn_by_cause(
        (key, text)
        for key, (old, new) in pairs.items()
        if intake.X.get(key) and new.series.encoder is old.series.encoder
        for text in _far_updates(old, new)
    )


def _ended_events(unit: FittedSeries, steps: Array) -> Iterator[str]:
    series, calendar, ahead = (
        unit.series,
        unit.series.encoder.calendar,
        steps[steps > unit.series.last],
    )
    if calendar and calendar.own and len(ahead):
        first, last = days_of(
            series.grid, int(ahead[0]), int(np.ptp(ahead)) + 1, series.encoder.label
        )
        for name in calendar.run_out(np.arange(first[0], last[-1] + 1)):
            yield (
                f"The event {name!r} has come each year, and has no date in the time that is forecast, "
                "so those days are taken for ordinary ones. If it comes again, add the date to holidays."
            )


def _missing_holidays(unit: FittedSeries, steps: Array) -> Iterator[str]:
    series, calendar = unit.series, unit.series.encoder.calendar
    if calendar and calendar.empty_years:
        count = max(int(steps[-1]), series.last) + 1 - series.first
        days = days_of(series.grid, series.first, count, series.encoder.label)[1]
        years = np.intersect1d(
            days.astype("M8[D]").astype("M8[Y]").astype(int) + 1970, calendar.empty_years
        )
        if len(years):
            yield (
                f"The calendar has no holidays in {years.tolist()}, so none is allowed for there. "
                "Give holidays a calendar that covers those years, or the dates."
            )


def _uneven_ends(
    requests: dict[Key, tuple[list[FittedSeries], Horizon, Rows | None]],
) -> Iterator[tuple[Key, str]]:
    """Numbered rows have no common time, so only dates can differ."""
    units, horizon, _ = next(iter(requests.values()))
    if len(requests) == 1 or not horizon.relative or units[0].series.grid.kind == "integer":
        return
    ends: dict[tuple[Grid, int], list[Key]] = {}
    for key, ((unit, *_), _, _) in requests.items():
        if not unit.is_closed(np.array([unit.series.last + 1])):
            ends.setdefault((unit.series.grid, unit.series.last), []).append(key)
    times = [(grid.run(last, 1)[0], keys) for (grid, last), keys in ends.items()]
    latest = max((time for time, _ in times), default=None)
    for time, keys in sorted(times, key=lambda pair: pair[0]):
        text = (
            f"The series end at different times, and fh counts from each one's own end. This one ends "
            f"at {time}, and the latest at {latest}. Give fh as dates to get the same times."
        )
        yield from ((key, text) for key in keys if time != latest)


def warn_of_requests(requests: dict[Key, tuple[list[FittedSeries], Horizon, Rows | None]]) -> None:
    """Warn once of each doubt about these forecasts."""
    found = list(_uneven_ends(requests))
    for key, (units, horizon, X) in requests.items():
        calendar = units[0].series.encoder.calendar
        if X is None and not (calendar and (calendar.empty_years or calendar.own)):
            continue
        try:
            unit, steps, _ = units[0].locate(horizon)
            texts = chain(
                _far_regressors(unit, steps, X),
                _missing_holidays(unit, steps),
                _ended_events(unit, steps),
            )
            found += [(key, text) for text in texts]
        except ValueError:  # the forecast itself raises it, with the series' name
            continue
    warn_by_cause(found)
