"""The time scales of a series: its seasons, and how far ahead it is usually forecast."""

from dataclasses import field

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data
from sktime_skew.records import record

FEWEST_CYCLES = 1.4  # of a season, before it is looked for
_AHEAD, _LEAST_AHEAD, _MOST_AHEAD = (
    0.1,
    6,
    21,
)  # the horizon with no season: of the length, and in steps


@record("seasonality")
class Seasonality:
    """The time scales of a series, in steps."""

    horizon: int  # how far ahead such a series is usually forecast; the priors' unit of time
    profiles: list[int] = field(default_factory=list)  # periods with a value for each phase
    waves: list[float] = field(default_factory=list)  # periods with a smooth, fixed curve
    year: float | None = None  # where the rows have dates
    recurring: bool = False  # whether to learn days or weeks that stand out each year
    patterned: bool = True
    local_clock: bool = False  # whether the seasons keep to the local clock when it changes

    def steps(self, data: Data) -> Array:
        """Each row's step, as the seasons count it."""
        steps = data.start + np.arange(len(data.y))
        return (
            steps + data.clock_shifts
            if self.local_clock and data.clock_shifts is not None
            else steps
        )

    def phases(self, period: int, data: Data) -> Array:
        return self.steps(data) % period

    @property
    def each_day(self) -> int:
        return max(round((self.year or 0) / 365.25), 1)

    @property
    def daily_period(self) -> int:
        """The steps in a day if the series has a season of that length, and one if not."""
        return self.each_day if self.each_day in self.profiles else 1

    @property
    def long(self) -> list[int]:
        """The profiles that also get a rough pattern: the plain mean of the cycles so far.

        The first's strength may pass. The others are regressors, since a table alone is slow to
        tell a weekend from a passing deviation.
        """
        return [period for period in self.profiles if period >= 24 and self.patterned]

    def harmonics(self) -> list[tuple[float, int]]:
        """Each wave's period and number."""
        counts = [min(12 if period < 60 else 5, int((period - 1) / 2)) for period in self.waves]
        return [
            (p, k) for p, count in zip(self.waves, counts, strict=True) for k in range(1, count + 1)
        ]


def read_seasonality(
    periods: list[float], natural: list[float], year: float | None, count: int, recurring: bool
) -> Seasonality:
    """For ``count`` rows with these seasonal ``periods``, of the ``natural`` ones of a longer series."""
    first = min([*(natural), np.inf])
    if first == np.inf:
        horizon = min(max(count * _AHEAD, _LEAST_AHEAD), _MOST_AHEAD)
    elif first > 20 and (first % 1 or first in (52, 53)):  # weeks look a quarter ahead
        horizon = first / 4
    else:  # days three weeks, hours two days, months a year and quarters two
        horizon = first * (3 if 5 <= first <= 7 else 1 if 7 < first <= 12 else 2)
    profiles, waves = (
        [p for p in sorted(set(periods)) if (p % 1 == 0 and (p != year or p < 60)) == whole]
        for whole in (True, False)
    )
    recurring = recurring and year is not None and year > 50 and count > FEWEST_CYCLES * year
    return Seasonality(
        horizon=max(round(horizon), 2),
        profiles=[int(p) for p in profiles],
        waves=waves,
        year=year,
        recurring=recurring,
    )
