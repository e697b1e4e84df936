"""The series that need a look now. It reads each state's monitor, and fits nothing."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.fits.step import monitor_of
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key
from sktime_skew.models.monitor import (
    ACTUAL,
    ALTERNATIVES,
    COUNT,
    EXPECTED,
    LARGEST,
    LOG_ODDS,
    SINCE,
    Monitor,
)
from sktime_skew.panels.fitted_series import FittedSeries
from sktime_skew.panels.panel import Panel

_ONE_ROW = 2.5  # the most log odds that one row gives to a run, so that an old spike is no rise
_NEWS = 6  # rows for which a shift is listed
_USUAL = 13  # last values, whose mean is what a series with no new row is expected to have


class Alert(NamedTuple):
    """``actual`` and ``expected`` are means for a step."""

    kind: str
    since: Any
    actual: float
    expected: float
    size: float
    probability: float

    def __str__(self) -> str:
        since = str(self.since).removesuffix(" 00:00:00")
        if self.kind == "stale":
            return f"stale: no value since {since}"
        word = "at" if self.kind == "spike" else "since"
        return f"{self.kind}: {self.actual:,.4g} {word} {since}, for {self.expected:,.4g} expected"


def _change(kind: str, step: float, actual: float, expected: float, chance: float) -> Alert:
    kind = kind or ("rise" if actual > expected else "fall")
    return Alert(kind, int(step), actual, expected, abs(actual - expected), float(chance))


def _evidence(runs: Array, latest: Array) -> tuple[Array, Array]:
    """Return the log odds that the latest row is a spike, and those of each run (..., alternatives)."""
    far = ALTERNATIVES.max()
    spike = far * (np.abs(latest[..., 0]) - far / 2)
    return spike, runs[..., LOG_ODDS] - np.maximum(runs[..., LARGEST] - _ONE_ROW, 0)


def _of_monitor(unit: FittedSeries, monitor: Monitor, column: int, limit: float) -> Alert | None:
    """Return the alert of one column. At the ``limit``, a change is as likely as not."""
    spike, lasting = _evidence(runs := monitor.runs[column], monitor.latest[column])
    if lasting.max() > limit:
        # A large change has a run under both alternatives, and the sharper one dates it better.
        sharp = (np.abs(ALTERNATIVES) > 1) & (lasting > limit)
        run = runs[np.argmax(sharp) if sharp.any() else np.argmax(lasting)]
        means = run[[ACTUAL, EXPECTED]] / run[COUNT]
        return _change("", run[SINCE], means[0], means[1], special.expit(lasting.max() - limit))
    # Once a model knows of a shift it forecasts well again, and the monitor falls quiet.
    if shift := _recent_shift(unit):
        return shift
    _, actual, expected = monitor.latest[column]
    chance = special.expit(spike - limit)
    return _change("spike", unit.series.last, actual, expected, chance) if spike > limit else None


def _recent_shift(unit: FittedSeries) -> Alert | None:
    if not unit.fit.breaks:
        return None
    series, last = unit.series, unit.fit.breaks[-1]
    if last.start <= series.last - _NEWS or not (last.is_shift or last.chance):
        return None
    actual = float(np.nanmean(series.between(last.start, series.last + 1).y))
    return _change("", last.start, actual, actual - last.size, last.probability)


def _without_rows(unit: FittedSeries, column: int, kind: str) -> Alert:
    y = unit.series.values()[:, column]
    rows = np.flatnonzero(~np.isnan(y))
    usual = float(y[rows[-_USUAL:]].mean())
    return Alert(kind, unit.series.first + int(rows[-1]) + 1, np.nan, usual, abs(usual), 1.0)


def _found(
    panel: Panel, failed: set[Key], limit: float
) -> Iterator[tuple[Key, FittedSeries, int, Alert]]:
    """Yield each alert, with its step for ``since``. Only series whose monitor is high get a second look."""
    pairs = [(key, unit) for key, units in panel.units.items() for unit in units]
    monitors = [monitor_of(unit.state, unit.series, unit.series.last + 1) for _, unit in pairs]
    spike, lasting = _evidence(*(np.array(each) for each in zip(*monitors, strict=True)))
    high = (np.maximum(spike, lasting.max(axis=-1)) > limit).any(axis=1)
    calendar = panel.calendar()

    @cache
    def now(grid: Grid) -> float:
        """Numbered rows have no common time."""
        return -np.inf if grid.kind in ("integer", "uneven") else int(calendar.steps(grid)[1])

    for (key, unit), monitor, is_high in zip(pairs, monitors, high.tolist(), strict=True):
        series = unit.series
        is_late = series.last < now(series.grid)
        if key not in failed and series.is_planned(max(series.last, now(series.grid)), is_late):
            continue
        for column, value in enumerate(series.last_values()):
            if key in failed or is_late or value != value:
                yield (
                    key,
                    unit,
                    column,
                    _without_rows(unit, column, "failed" if key in failed else "stale"),
                )
            elif (is_high or unit.fit.breaks) and (
                alert := _of_monitor(unit, monitor, column, limit)
            ):
                yield key, unit, column, alert


def alerts(panel: Panel, failed: set[Key], limit: float) -> dict[tuple[Key, Any], Alert]:
    """Return the alert of each series and column that has one."""
    label = cache(lambda grid, step: grid.labels(np.array([step]))[0])
    found = {
        (key, unit.series.columns[column]): alert._replace(
            since=label(unit.series.grid, alert.since)
        )
        for key, unit, column, alert in _found(panel, failed, limit)
    }
    never_fitted = Alert("failed", None, np.nan, np.nan, np.nan, 1.0)
    return found | {
        (key, name): never_fitted for key in failed - panel.units.keys() for name in panel.columns
    }
