"""The columns of each kind of block, and of each modifier.

A new kind of block is one function here, and one line in ``proposals.py`` that offers it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sktime_skew._types import Array

if TYPE_CHECKING:
    from sktime_skew.models.design.blocks import Block, Rows

# A saved design is rebuilt from these, so they are part of the saved format.
_BUMPS = np.linspace(0, 1, 7)  # the centres of a curve's bumps, as shares of the range seen
_ERAS = 2  # over each of which a coefficient may drift; with more, it follows single campaigns
_WINDOW = np.array([-28, -21, -15, -10, -7, -4, -2, 0, 2, 4, 7, 10, 15, 21])  # knots, in days
_WINDOW_ROOT = np.linalg.cholesky(
    np.exp(-np.abs(np.subtract.outer(_WINDOW[1:-1], _WINDOW[1:-1])) / 8)
)
_YEAR = 365.2425


def _waves(turns: Array, count: int) -> Array:
    """The first harmonics. Each is shrunk by its number, so that the prior is smooth."""
    angles, sizes = (
        2 * np.pi * np.outer(turns, np.arange(1, count + 1)),
        np.arange(1, count + 1) ** -0.5,
    )
    return np.hstack([sizes * np.cos(angles), sizes * np.sin(angles)])


def weekday(days: Array) -> Array:
    """Zero for Monday."""
    return (days + 3) % 7


def _line(rows: Rows, block: Block) -> Array:
    """A yes/no column counts from no, and any other from its mean."""
    (column,), (low, _, high) = block.sources, rows.design.ranges[:, block.sources[0]]
    centre = 0.0 if (low, high) == (0, 1) else rows.mean[column]
    if block.lags:
        lags = range(1, block.lags + 1)
        sizes = np.exp(-np.array(lags) / block.lags)
        return np.column_stack([rows.x(column, lag=lag) - centre for lag in lags]) * sizes
    return rows.x(column, block.half_life)[:, None] - centre


def _lead(rows: Rows, block: Block) -> Array:
    return rows.x(block.sources[0], lag=block.lags)[:, None] - rows.mean[block.sources[0]]


def _log(rows: Rows, block: Block) -> Array:
    low, mean, high = rows.design.ranges[:, block.sources[0]]
    return np.log(np.maximum(low + (high - low) * rows.x(block.sources[0]), low / 2) / mean)[
        :, None
    ]


def _curve(rows: Rows, block: Block) -> Array:
    """Smooth bumps, which hold their value outside the range seen."""
    shares = np.append(
        rows.x(block.sources[0], block.half_life).clip(0, 1), rows.mean[block.sources[0]]
    )
    bumps = np.exp(-0.5 * ((shares[:, None] - _BUMPS) / (1.2 * _BUMPS[1])) ** 2)
    return bumps[:-1] - bumps[-1]


def _ramps(rows: Rows, block: Block) -> Array:
    """Smooth steps up. With coefficients of one sign, they make a curve that never turns."""
    shares = np.append(rows.x(block.sources[0]).clip(0, 1), rows.mean[block.sources[0]])
    steps = np.tanh((shares[:, None] - _BUMPS) / _BUMPS[1]) / 2
    return steps[:-1] - steps[-1]


def _levels(rows: Rows, block: Block) -> Array:
    """Of a category. No level is special in the prior, and each counts from the first."""
    dummies = np.column_stack([rows.x(column) for column in block.sources])
    return np.column_stack([dummies, -dummies.sum(axis=1)])


def _event(rows: Rows, block: Block) -> Array:
    return rows.by_step(
        rows.is_event[1:-1][:, block.sources]
        if len(rows.days)
        else np.zeros((0, len(block.sources)))
    )


def _any_event(rows: Rows, block: Block) -> Array:
    if not len(rows.days):
        return np.zeros((0, 1))
    return rows.by_step(rows.is_event[1:-1][:, block.sources].sum(axis=1, keepdims=True))


def _each_side(rows: Rows, block: Block) -> Array:
    """The day before each event and the day after, unless that is an event too."""
    if not len(rows.days):
        return np.zeros((0, 2 * len(block.sources)))
    events, plain = (
        rows.is_event[:, block.sources],
        1 - rows.is_event[1:-1].max(axis=1, keepdims=True),
    )
    return rows.by_step(np.hstack([events[2:], events[:-2]]) * plain)


def _any_side(rows: Rows, block: Block) -> Array:
    return _each_side(rows, block).reshape(-1, 2, len(block.sources)).max(axis=2)


def _window(rows: Rows, block: Block) -> Array:
    """A smooth effect over the weeks round the first day of each occurrence."""
    dates = rows.design.events[block.sources[0]]
    starts = dates[np.diff(dates, prepend=-np.inf) > 1]
    gaps = np.arange(_WINDOW[0], _WINDOW[-1] + 1)
    shapes = np.column_stack(
        [np.interp(gaps, _WINDOW, [0, *values, 0]) for values in _WINDOW_ROOT.T]
    )
    daily = np.zeros((len(rows.days), shapes.shape[1]))
    if len(daily):
        places = np.add.outer(starts - rows.days[0], gaps)
        occurrence, gap = np.nonzero((places >= 0) & (places < len(daily)))
        np.add.at(daily, places[occurrence, gap], shapes[gap])
    return rows.by_step(daily)


def _day_of_month(rows: Rows, block: Block) -> Array:
    """Days counted from one at the month's start, or from minus one at its end."""
    dates = rows.days.astype("M8[D]")
    months = dates.astype("M8[M]")
    forward, backward = (
        (dates - months).astype(int) + 1,
        (dates - (months + 1).astype("M8[D]")).astype(int),
    )
    days = np.array(block.sources)
    return rows.by_step(1.0 * (forward[:, None] == days) + (backward[:, None] == days))


def _working_day(rows: Rows, block: Block) -> Array:
    """Mondays to Fridays, counted as in ``_day_of_month``."""
    dates = rows.days.astype("M8[D]")
    months = dates.astype("M8[M]")
    counts = np.array([np.busday_count(months, dates) + 1, -np.busday_count(dates, months + 1)])
    return rows.by_step(
        1.0 * np.is_busday(dates)[:, None] * (counts[..., None] == block.sources).any(axis=0)
    )


def _fortnight(rows: Rows, block: Block) -> Array:
    """Some weekdays, up in one week and down in the next."""
    signs = 1.0 - 2 * ((rows.days + 3) // 7 % 2)
    return rows.by_step(signs[:, None] * (weekday(rows.days)[:, None] == block.sources))


def _weekdays(rows: Rows, block: Block) -> Array:
    """The share of a step that some weekdays take, less the usual share."""
    chosen = np.isin(weekday(rows.days), block.sources)
    return rows.by_step(chosen[:, None] * 1.0) - len(block.sources) / 7


def _year(rows: Rows, block: Block) -> Array:
    return _waves(rows.last_days / _YEAR, 2)


def _day(rows: Rows, count: int) -> Array:
    steps = rows.design.seasonality.each_day
    return _waves(rows.steps / steps, min(count, steps // 2))


def _daily_pattern(rows: Rows, block: Block) -> Array:
    """A band of the day's harmonics. Its sources are the season's period, and the band's ends."""
    _, first, last = block.sources
    day, numbers = rows.design.seasonality.each_day, np.arange(first, last + 1)
    angles = 2 * np.pi / day * np.outer(np.arange(day), numbers)
    waves = np.hstack([np.cos(angles), np.sin(angles)[:, numbers % (day / 2) > 0]])
    return waves[rows.steps % day]


def _weekend(rows: Rows, block: Block) -> Array:
    return (weekday(rows.last_days)[:, None] > 4) - 2 / 7


def _pattern(rows: Rows, block: Block) -> Array:
    """How busy the series usually is at that time of the week."""
    return rows.design.week[rows.steps % len(rows.design.week), None]


def _like_sunday(rows: Rows, block: Block) -> Array:
    week, steps = rows.design.week, rows.design.seasonality.each_day
    sunday = rows.steps + (6 - weekday(rows.last_days)) * steps
    return (week[sunday % len(week)] - week[rows.steps % len(week)])[:, None]


def _column(rows: Rows, block: Block) -> Array:
    return rows.x(block.other)[:, None] - rows.mean[block.other]


def _eras(rows: Rows, block: Block) -> Array:
    """Slow ramps down to zero, so that the plain coefficient is the latest, and holds from there on."""
    first, last = rows.design.steps
    return (np.arange(1, _ERAS + 1) - _ERAS * (rows.steps[:, None] - first) / (last - first)).clip(
        0, 1
    )


Columns = Callable[["Rows", "Block"], Array]
OF_X: dict[str, Columns] = {
    "line": _line,
    "log": _log,
    "curve": _curve,
    "ramps": _ramps,
    "levels": _levels,
}
OF_EVENTS: dict[str, Columns] = {
    "event": _event,
    "any event": _any_event,
    "each side": _each_side,
    "any side": _any_side,
    "window": _window,
}
_OF_DATES: dict[str, Columns] = {
    "day of month": _day_of_month,
    "month": lambda rows, block: rows.by_step(_waves(rows.days / (_YEAR / 12), 3)),
    "working day": _working_day,
    "fortnight": _fortnight,
    "weekdays": _weekdays,
    "year": _year,
    "day": _daily_pattern,
}
BASES = OF_X | OF_EVENTS | _OF_DATES | {"lead": _lead}
MODIFIERS: dict[str, Columns] = {
    "time of day": lambda rows, block: _day(rows, 2),
    "hour": lambda rows, block: _day(rows, 10),
    "weekend": _weekend,
    "weekend hour": lambda rows, block: _day(rows, 4) * _weekend(rows, block),
    "weekday": lambda rows, block: (weekday(rows.last_days)[:, None] == np.arange(7)) - 1 / 7,
    "pattern": _pattern,
    "like Sunday": _like_sunday,
    "season": _year,
    "column": _column,
    "era": _eras,
}
