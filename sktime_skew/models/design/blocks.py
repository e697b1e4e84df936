"""A design: blocks of columns, each a basis times a modifier."""

from dataclasses import field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data, Part
from sktime_skew.models.design.bases import BASES, MODIFIERS, OF_EVENTS, OF_X
from sktime_skew.models.design.leads import Lead
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.records import SameObject, record, saved

# A saved design is rebuilt from these, so they are part of the saved format.
STRAIGHT = 3.0  # ranges past the edge for which a line holds, so a wild value does bounded harm
_LEVELS_OFF = 0.5  # within so many more
_HALF_LIVES = 6  # that a fading average looks back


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
        if self.basis in OF_EVENTS:
            return Part("holidays")
        if self.basis == "lead":
            return Part("correction")
        return (
            Part("regression", column=self.sources[0]) if self.basis in OF_X else Part("calendar")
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
    bend_doubt: float | None = None  # as in Defaults; with none, a line is doubted as a curve is
    leads: dict[int, Lead] = field(default_factory=dict)  # of the columns whose future is not known

    @cached_property
    def memory(self) -> int:
        """How many earlier rows of X the columns need."""
        return max(
            [0, *(max(block.lags, int(_HALF_LIVES * block.half_life)) for block in self.blocks)]
        )

    def columns(self, data: Data, earlier: Array | None = None) -> list[Array]:
        """Each block's columns (n, width). ``earlier`` holds the rows of X just before ``data``."""
        return list(map(Rows(self, data, earlier).columns, self.blocks))

    def opening_columns(self, data: Data) -> list[Array]:
        """As ``columns``, for rows that start a series. All its designs share them."""
        made, rows = _made(SameObject(self.ranges), SameObject(data.X), data.start), None
        for block in self.blocks:
            if block not in made:
                rows = rows or Rows(self, data, None)
                made[block] = rows.columns(block)
        return [made[block] for block in self.blocks]

    def lasting_columns(self, X: Array) -> list[Array | None]:
        """As ``columns``, if each row of X held for good, at an average time.

        A block that then adds nothing, or does not depend on X alone, is ``None``.
        """
        rows = Rows(self, Data(X[:, :1], X), None, lasting=True)
        results: list[Array | None] = []
        for block in self.blocks:
            if block.basis not in OF_X or block.modifier not in ("", "column"):
                results.append(None)
            else:
                values = BASES[block.basis](rows, block)
                results.append(
                    values * MODIFIERS["column"](rows, block) if block.modifier else values
                )
        return results

    def shares(self, X: Array) -> Array:
        """X as shares of the range seen."""
        low, _, high = self.ranges
        return (X[:, : len(low)] - low) / np.where(high > low, high - low, 1.0)

    def gaps(self, X: Array, column: int) -> Array:
        """A column's gaps from its mean, as shares of its range."""
        return self.shares(X)[:, column] - self.shares(self.ranges[1:2])[0, column]


# The columns are too large to keep with each fit, so only the last two series have theirs.
@lru_cache(maxsize=2)
def _made(ranges: SameObject, X: SameObject, start: int) -> dict[Block, Array]:
    return {}


def bounded(share: Array, straight: float) -> Array:
    """A share of the range seen, levelled off where it lies far outside."""
    near = share.clip(-straight, 1 + straight)
    return near + _LEVELS_OFF * np.tanh((share - near) / _LEVELS_OFF)


class Rows:
    """What the blocks of some consecutive rows share."""

    def __init__(
        self, design: Design, data: Data, earlier: Array | None, lasting: bool = False
    ) -> None:
        self.design, self.data, self.lasting = design, data, lasting
        mean, count = design.shares(design.ranges[1:2]), 0 if lasting else design.memory
        known = np.zeros((0, mean.shape[1])) if earlier is None else design.shares(earlier)
        shares = np.vstack([np.repeat(mean, count, axis=0), known, design.shares(data.X)])
        self.mean, self.bases = mean[0], dict[Block, Array]()
        for column, lead in design.leads.items():
            shares[:, column] = mean[0, column] + lead.filled(shares[:, column] - mean[0, column])
        self.shares = bounded(np.where(np.isnan(shares), mean, shares), design.straight)[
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
        """A regressor as a share of its range: lagged, or as a fading average."""
        values, count = self.shares[:, column], len(self.data.y)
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
