"""A design: blocks of columns, each a basis times a modifier.

A new kind of block is one function here, and one line in ``proposals.py`` that offers it.
"""

from collections.abc import Callable
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data, Part
from sktime_skew.models.design.leads import Lead
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.records import record, saved

# A saved design is rebuilt from these, so they are part of the saved format.
_BUMPS = np.linspace(0, 1, 7)  # the centres of a curve's bumps, in scaled values
STRAIGHT = (
    3.0  # ranges past the edge for which a line holds, so that one wild value does bounded harm
)
_LEVELS_OFF = 0.5  # within so many more
_ERAS = 2  # over each of which a coefficient may drift; with more, it follows single campaigns
# The parts of the history after which an effect may have changed its size for good.
CHANGES = {f"before {percent}%": percent / 100 for percent in (50, 65, 75, 83, 90, 95)}
_HALF_LIVES = 6  # that a fading average looks back
_WINDOW = np.array([-28, -21, -15, -10, -7, -4, -2, 0, 2, 4, 7, 10, 15, 21])  # knots, in days
REACH = int(_WINDOW[0]), int(_WINDOW[-1])  # the days before and after an event that it can move
_WINDOW_ROOT = np.linalg.cholesky(
    np.exp(-np.abs(np.subtract.outer(_WINDOW[1:-1], _WINDOW[1:-1])) / 8)
)
_YEAR = 365.2425
_BUMP_SD = 1.2 * _BUMPS[1]  # a little over their spacing, so that their sum can be a line


@saved("block")
class Block(NamedTuple):
    """Columns that share one prior variance."""

    basis: str  # a key of BASES
    sources: tuple[int, ...] = ()  # the columns of X, or the events, or the days, that it is of
    half_life: float = 0.0  # in steps, of a fading average of the regressor
    lags: int = 0
    modifier: str = ""  # a key of MODIFIERS
    other: int = -1  # the column of X that modifies it

    @property
    def is_plain(self) -> bool:
        return not (self.half_life or self.lags or self.modifier)

    @property
    def is_a_line(self) -> bool:
        """Whether it is the plain effect of one of the user's regressors."""
        return self.basis in ("line", "levels") and self.is_plain

    @property
    def part(self) -> Part:
        if self.basis == "day":
            return Part("seasonal", self.sources[0])
        if self.basis in _OF_EVENTS:
            return Part("holidays")
        if self.basis == "lead":
            return Part("correction")
        return (
            Part("regression", column=self.sources[0]) if self.basis in _OF_X else Part("calendar")
        )


@record("design")
class Design:
    blocks: list[Block]
    seasonality: Seasonality
    ranges: Array  # (3, columns of X) the least, mean and largest value seen
    events: list[Array] = field(default_factory=list)  # each one's days since 1970
    week: Array = field(
        default_factory=lambda: np.zeros(1)
    )  # y's rough pattern, by step of the week
    signs: dict[int, int] = field(
        default_factory=dict
    )  # of columns known to matter; zero for either
    span: float = 1.0  # days in a step, and at least one
    steps: tuple[int, int] = (0, 1)  # the first and last that it was chosen on
    straight: float = _LEVELS_OFF  # as STRAIGHT
    extrapolation_sd: float | None = None  # as in Defaults; with none, a line's is that of a curve
    leads: dict[int, Lead] = field(default_factory=dict)  # of the columns whose future is not known

    @cached_property
    def memory(self) -> int:
        """How many earlier rows of X the columns need."""
        return max(
            [0, *(max(block.lags, int(_HALF_LIVES * block.half_life)) for block in self.blocks)]
        )

    def evaluated(self, data: Data, earlier: Array | None = None) -> Data:
        """Return the data with each block's columns. ``earlier`` holds the rows of X just before them."""
        rows = Rows(self, data, earlier)
        return data._replace(columns={block: rows.columns(block) for block in self.blocks})

    def lasting_columns(self, X: Array) -> list[Array | None]:
        """Return each block's columns if each row of X held for good, at an average time.

        A block that then adds nothing, or does not depend on X alone, is ``None``.
        """
        rows = Rows(self, Data(X[:, :1], X), None, lasting=True)
        results: list[Array | None] = []
        for block in self.blocks:
            if block.basis not in _OF_X or block.modifier not in ("", "column"):
                results.append(None)
            else:
                values = BASES[block.basis](rows, block)
                results.append(values * _column(rows, block) if block.modifier else values)
        return results

    def scaled(self, X: Array) -> Array:
        """Return X scaled so that the range seen runs from zero to one."""
        low, _, high = self.ranges
        return (X[:, : len(low)] - low) / np.where(high > low, high - low, 1.0)

    def gaps(self, X: Array, column: int) -> Array:
        """Return a column's scaled gaps from its mean."""
        return self.scaled(X)[:, column] - self.scaled(self.ranges[1:2])[0, column]


def bounded(scaled: Array, straight: float) -> Array:
    """Return scaled values, levelled off where they lie far outside the range seen."""
    near = scaled.clip(-straight, 1 + straight)
    return near + _LEVELS_OFF * np.tanh((scaled - near) / _LEVELS_OFF)


class Rows:
    """What the blocks of some consecutive rows share."""

    def __init__(
        self, design: Design, data: Data, earlier: Array | None, lasting: bool = False
    ) -> None:
        self.design, self.data, self.lasting = design, data, lasting
        mean, count = design.scaled(design.ranges[1:2]), 0 if lasting else design.memory
        known = np.zeros((0, mean.shape[1])) if earlier is None else design.scaled(earlier)
        scaled = np.vstack([np.repeat(mean, count, axis=0), known, design.scaled(data.X)])
        self.mean, self.bases = mean[0], dict[Block, Array]()
        for column, lead in design.leads.items():
            scaled[:, column] = mean[0, column] + lead.filled(scaled[:, column] - mean[0, column])
        self.scaled = bounded(np.where(np.isnan(scaled), mean, scaled), design.straight)[
            len(known) :
        ]

    def columns(self, block: Block) -> Array:
        if (plain := block._replace(modifier="", other=-1)) not in self.bases:
            self.bases[plain] = BASES[block.basis](self, block)
        values = self.bases[plain]
        if not block.modifier:
            return values
        by = MODIFIERS[block.modifier](self, block)
        return (values[:, :, None] * by[:, None, :]).reshape(
            len(values), values.shape[1] * by.shape[1]
        )

    def x(self, column: int, half_life: float = 0.0, lag: int = 0) -> Array:
        """Return a scaled regressor: lagged, or as a fading average."""
        values, count = self.scaled[:, column], len(self.data.y)
        if self.lasting:
            return values
        if half_life and count:
            weights = 0.5 ** (np.arange(int(_HALF_LIVES * half_life) + 1) / half_life)
            values = np.convolve(values, weights / weights.sum(), "valid")
        return values[len(values) - count - lag : len(values) - lag]

    @cached_property
    def steps(self) -> Array:
        return self.design.seasonality.steps(self.data)

    @cached_property
    def last_days(self) -> Array:
        return np.zeros(len(self.data.y), int) if self.data.days is None else self.data.days

    @cached_property
    def days(self) -> Array:
        """Every day that the rows touch."""
        if self.data.first_days is None or not len(self.data.y):
            return np.zeros(0, int)
        return np.arange(self.data.first_days[0], self.last_days[-1] + 1)

    def by_step(self, daily: Array) -> Array:
        """Columns over ``days``, as their average over each step."""
        if not len(daily) or self.data.first_days is None:
            return daily
        first, last = self.data.first_days - self.days[0], self.last_days - self.days[0]
        if self.design.span == 1:
            return daily[last]
        sums = np.vstack([np.zeros(daily.shape[1]), daily.cumsum(axis=0)])
        return (sums[last + 1] - sums[first]) / self.design.span

    @cached_property
    def is_event(self) -> Array:
        """(days + 2, events), from the day before the first to the day after the last."""
        events = self.design.events
        table, places = (
            np.zeros((len(self.days) + 2, len(events))),
            np.concatenate(events) - self.days[0] + 1,
        )
        inside, owners = (
            (places >= 0) & (places < len(table)),
            np.arange(len(events)).repeat([*map(len, events)]),
        )
        table[places[inside].astype(int), owners[inside]] = 1.0
        return table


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
    scaled = np.append(
        rows.x(block.sources[0], block.half_life).clip(0, 1), rows.mean[block.sources[0]]
    )
    bumps = np.exp(-0.5 * ((scaled[:, None] - _BUMPS) / _BUMP_SD) ** 2)
    return bumps[:-1] - bumps[-1]


def _ramps(rows: Rows, block: Block) -> Array:
    """Smooth steps up. With coefficients of one sign, they make a curve that never turns."""
    scaled = np.append(rows.x(block.sources[0]).clip(0, 1), rows.mean[block.sources[0]])
    steps = np.tanh((scaled[:, None] - _BUMPS) / _BUMPS[1]) / 2
    return steps[:-1] - steps[-1]


def _levels(rows: Rows, block: Block) -> Array:
    """Return a category's dummies, and one more for the first level, so that none is special in the prior.

    A level that has not occurred yet is a departure from the first, which is the commonest.
    """
    dummies = np.column_stack([rows.x(column) for column in block.sources])
    return np.column_stack([dummies, -dummies @ rows.design.ranges[2, list(block.sources)]])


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


def _before(rows: Rows, block: Block) -> Array:
    """One until the change, so that the plain coefficient is the latest."""
    first, last = rows.design.steps
    return 1.0 * (rows.steps[:, None] < first + CHANGES[block.modifier] * (last - first))


Columns = Callable[[Rows, Block], Array]
_OF_X: dict[str, Columns] = {
    "line": _line,
    "log": _log,
    "curve": _curve,
    "ramps": _ramps,
    "levels": _levels,
}
_OF_EVENTS: dict[str, Columns] = {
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
BASES = _OF_X | _OF_EVENTS | _OF_DATES | {"lead": _lead}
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
    **dict.fromkeys(CHANGES, _before),
}
