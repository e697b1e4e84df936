"""The time grid of a series: labels to step numbers and back."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from sktime_skew._types import Array
from sktime_skew.frames.fiscal import FiscalYear
from sktime_skew.frames.writing import as_dates, as_written
from sktime_skew.records import saved

DAY = 86_400 * 10**6  # microseconds
MONDAY = 4 * DAY
SHORT_RUN = (
    2000  # steps; the calendar work of up to so many is kept for the next series on the grid
)


def elapsed(labels: pd.DatetimeIndex) -> Array:
    """Nanoseconds since the epoch."""
    return labels.as_unit("ns").values.view(np.int64)


def wall(labels: pd.DatetimeIndex) -> Array:
    """Microseconds on the local clock, which reach far enough for a thousand yearly steps."""
    local = labels if labels.tz is None else labels.tz_localize(None)
    return local.values.astype("M8[us]").view(np.int64)


def month_numbers(days: Array) -> Array:
    return days.astype("M8[D]").astype("M8[M]").view(np.int64)


def first_days(months: Array) -> Array:
    return months.astype("M8[M]").astype("M8[D]").view(np.int64)


@saved("grid")
@dataclass(frozen=True)
class Grid:
    """Step k is ``origin + k * step`` on a count that depends on ``kind``.

    The counts are whole numbers ("integer"), period ordinals ("period"), nanoseconds ("elapsed"),
    and local "days", "business" days or "months". A "weekly" or "monthly" pattern counts its
    ``slots``: times since Monday's midnight, or days of the month. "fiscal" periods are those of
    ``FiscalYear(times[0], slots, day)``. Any other pandas "offset" is walked one step at a time.
    "uneven" times lie on no grid: they are listed, and go on at their median gap.
    """

    kind: str
    origin: int = 0
    step: int = 1
    freq: Any = None  # its name, or the pandas offset itself if no name gives it
    tz: Any = field(default=None, hash=False)  # some zones have no hash
    unit: str = "ns"
    clock: int = 0  # the time of day; for uneven times, their median gap
    day: int = 0  # of the month, from zero
    weekmask: str = "Mon Tue Wed Thu Fri"
    holidays: tuple[int, ...] = ()
    times: tuple[int, ...] = ()
    slots: tuple[int, ...] = ()
    written: str = ""  # how the labels write the dates, if they are not the dates themselves

    @cached_property
    def shared(self) -> "Grid":
        """The grid with the same times, whose step zero does not depend on where a series starts."""
        return replace(self, origin=self.origin % self.step)

    @property
    def _fiscal(self) -> FiscalYear:
        return FiscalYear(self.times[0], self.slots, self.day)

    @cached_property
    def _calendar(self) -> dict[str, Any]:
        return {"weekmask": self.weekmask, "holidays": np.array(self.holidays, "M8[D]")}

    @cached_property
    def offset(self) -> Any:
        """The pandas frequency, if there is one."""
        if self.freq is None or self.kind == "period":
            return None
        if self.kind == "business" and self.freq.endswith("C"):
            return offsets.CustomBusinessDay(self.step, **self._calendar)
        return to_offset(self.freq)

    def _counts(self, labels: pd.Index) -> Array:
        if self.kind == "integer":
            return np.asarray(labels, np.int64)
        if self.kind == "period":
            return labels.asi8
        if self.kind in ("elapsed", "uneven"):
            return elapsed(labels)
        if self.kind == "offset":
            last = max(labels.max(), self._walk(1)[0])
            return pd.date_range(self._walk(1)[0], last, freq=self.offset).searchsorted(labels)
        if self.kind == "weekly":
            weeks, into = np.divmod(wall(labels) - MONDAY, 7 * DAY)
            return weeks * len(self.slots) + np.searchsorted(self.slots, into)
        days = wall(labels) // DAY
        if self.kind == "fiscal":
            return self._fiscal.periods(days)
        if self.kind == "monthly":
            into = days - first_days(month_numbers(days))
            return month_numbers(days) * len(self.slots) + np.searchsorted(self.slots, into)
        if self.kind == "business":
            return np.busday_count(np.datetime64(0, "D"), days.astype("M8[D]"), **self._calendar)
        return month_numbers(days) if self.kind == "months" else days

    def _walk(self, count: int) -> pd.DatetimeIndex:
        first = pd.Timestamp(self.times[0], unit="us").tz_localize(self.tz)
        return pd.date_range(first, periods=max(count, 2), freq=self.offset)[:count]

    def _stamps(self, counts: Array) -> Array:
        """As ``elapsed`` for elapsed and uneven time, else as ``wall``."""
        if self.kind == "elapsed":
            return counts
        if self.kind == "uneven":
            times, known = np.array(self.times), np.clip(counts, 0, len(self.times) - 1)
            return times[known] + (counts - known) * self.clock
        if self.kind == "offset":
            return wall(self._walk(counts.max(initial=0) + 1))[np.maximum(counts, 0)]
        if self.kind == "fiscal":
            return self._fiscal.days(counts) * DAY + self.clock
        day = np.array(self.day)
        if self.slots:
            counts, slot = np.divmod(counts, len(self.slots))
            day = np.array(self.slots)[slot]
        if self.kind == "weekly":
            return MONDAY + counts * 7 * DAY + day
        if self.kind == "business":
            epoch = np.datetime64(0, "D")
            counts = np.busday_offset(epoch, counts, "forward", **self._calendar).view(np.int64)
        elif self.kind in ("months", "monthly"):
            counts = np.minimum(first_days(counts) + day, first_days(counts + 1) - 1)
        return counts * DAY + self.clock

    def labels(self, steps: Array) -> pd.Index:
        """Return the labels of these steps, written as the user's are."""
        return as_written(self.dates(steps), self.written) if self.written else self.dates(steps)

    def dates(self, steps: Array) -> pd.Index:
        """Return the timestamps or periods of these steps, or their numbers if they have no dates."""
        counts = self.origin + steps * self.step
        if self.kind == "integer":
            return pd.Index(counts)
        if self.kind == "period":
            return pd.PeriodIndex.from_ordinals(counts, freq=self.freq)
        stamps = self._stamps(counts).view(
            "M8[ns]" if self.kind in ("elapsed", "uneven") else "M8[us]"
        )
        in_grid_unit = stamps.astype(
            f"M8[{self.unit}]"
        )  # nanoseconds wrap round after the year 2262
        fits = np.array_equal(in_grid_unit.astype(stamps.dtype), stamps)
        index = pd.DatetimeIndex(in_grid_unit if fits else stamps)
        if self.tz is None:
            return index
        if self.kind in ("elapsed", "uneven"):
            return index.tz_localize("UTC").tz_convert(self.tz)
        return index.tz_localize(self.tz, np.ones(len(index), bool), "shift_forward")

    def run(self, first: int, count: int) -> pd.Index:
        """The labels of consecutive steps, carrying their frequency."""
        return (_short_run if count <= SHORT_RUN else _run)(self, first, count).copy()

    def conform(self, labels: pd.Index) -> pd.Index:
        """Return the labels as ``dates`` gives them. Raises if they are of another kind."""
        labels = as_dates(labels, self.written) if self.written else labels
        if self.kind == "integer":
            fits = pd.api.types.is_integer_dtype(labels)
        elif self.kind == "period":
            fits = isinstance(labels, pd.PeriodIndex) and labels.freqstr == self.freq
        else:
            fits = isinstance(labels, pd.DatetimeIndex) and (labels.tz is None) == (self.tz is None)
        if not fits:
            example = self.labels(np.zeros(1, int))[0]
            raise ValueError(
                f"The time labels must be of the same kind as at fit, like {example!r}; "
                f"got {labels[0]!r}. If the rows have another frequency, resample them."
            )
        return labels if self.tz is None else labels.tz_convert(self.tz)

    def locate(self, labels: pd.Index) -> tuple[Array, Array]:
        """Each label's step, and whether it is on the grid at all."""
        if len(labels) == 0:
            return np.zeros(0, int), np.zeros(0, bool)
        labels = self.conform(labels)
        counts = self._counts(labels)
        if self.kind == "uneven":
            beyond = np.maximum(counts - self.times[-1], 0) // self.clock
            counts = np.minimum(np.searchsorted(self.times, counts), len(self.times) - 1) + beyond
        steps, spare = np.divmod(counts - self.origin, self.step)
        if self.kind in ("integer", "period", "elapsed"):
            return steps, spare == 0
        stamps = elapsed(labels) if self.kind == "uneven" else wall(labels)
        exact = self._stamps(counts) == stamps
        if self.tz is not None and not exact.all():  # the clock may have skipped the usual time
            exact = np.asarray(self.dates(steps) == labels)
        return steps, exact & (spare == 0)

    def steps(self, labels: pd.Index) -> Array:
        steps, exact = self.locate(labels)
        if not exact.all():
            around = self.labels(steps[~exact][0] + np.arange(2))
            raise ValueError(
                f"{labels[~exact][0]} is not on the series' time grid, which has {around[0]} and "
                f"{around[1]}. Resample the data, or fit again on all of them."
            )
        return steps

    def including(self, labels: pd.Index, known: int) -> "Grid":
        """An uneven grid cut to ``known`` steps, with any later ``labels`` as its next ones."""
        times, stamps = self.times[:known], np.unique(self._counts(self.conform(labels)))
        return replace(self, times=times + tuple(stamps[stamps > times[-1]].tolist()))

    def uneven_times(self, first: int, count: int) -> Array | None:
        """For uneven times: each step's time and the gap before it, in median gaps."""
        if self.kind != "uneven":
            return None
        times = (self._stamps(first - 1 + np.arange(count + 1)) - self.times[0]) / self.clock
        return np.column_stack([times[1:], np.diff(times)])

    def periods(self) -> list[float]:
        """The seasonal periods that the spacing of timestamps suggests, shortest first."""
        if self.kind == "offset":
            per_year = 365.25 * DAY * 24 / np.ptp(self._stamps(np.array([0, 24])))
            cycles = [float(round(per_year))] if per_year < 60 else []
        elif self.kind == "weekly":
            each_day = set(np.unique(np.array(self.slots) // DAY, return_counts=True)[1])
            cycles = [*each_day, len(self.slots)] if len(each_day) == 1 else [len(self.slots)]
        elif self.kind == "elapsed":
            cycles = [days * DAY * 1000 / self.step for days in (1, 7)]
        else:
            week = len(self.weekmask.split())
            by_kind: dict[str, list[float]] = {
                "months": [12.0],
                "monthly": [12.0 * len(self.slots)],
                "fiscal": [len(self.slots)],
                "days": [7.0, 365.25],
                "business": [week, week * 365.25 / 7],
            }
            cycles = [cycle / self.step for cycle in by_kind.get(self.kind, [])]
        return [float(cycle) for cycle in cycles if cycle >= 2]


def _run(grid: Grid, first: int, count: int) -> pd.Index:
    labels = grid.labels(first + np.arange(count))
    if grid.offset is not None and not grid.written:
        with suppress(ValueError):  # pandas counts some offsets otherwise across a clock change
            labels.freq = grid.offset
    return labels


_short_run = lru_cache(maxsize=512)(_run)
