"""Every series that a forecaster holds, each with its fit. One series is a panel of one."""

import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sktime_skew._types import Array
from sktime_skew.checks import attempt
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key, Rows, SharedRows, join, key_index, one_nan, public_key
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.table import Table, read_table, shared_places
from sktime_skew.panels.cold_start import ColdStart
from sktime_skew.panels.doubts import warn_by_cause
from sktime_skew.panels.failures import EverySeriesFailed, Failure, time_numbers
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.intake import Intake
from sktime_skew.records import record

Request = tuple[
    list[FittedSeries], Horizon, Rows | None
]  # one series' units, its horizon and its X


def _refuse_retyped(new: list[Key], known: Iterable[Key]) -> None:
    """Raise if a new key is a known one in another type, as "17" is after a trip through a CSV file."""
    as_text = {tuple(map(str, key)): key for key in known}
    for key in new:
        if (old := as_text.get(tuple(map(str, key)))) is not None:
            raise ValueError(
                f"y has the series {public_key(key)!r}, where the fit had {public_key(old)!r}. "
                "Give the keys the type that they had, with astype."
            )


def _doubts(
    fitted: dict[Key, list[FittedSeries]], ask: Callable[[Any], Any]
) -> list[tuple[Key, str]]:
    return [(key, text) for key, units in fitted.items() for unit in units for text in ask(unit)]


def _warn(
    before: dict[Key, list[FittedSeries]], after: dict[Key, list[FittedSeries]], estimate: bool
) -> None:
    """Warn of what an estimate has found, and of what an update has brought about."""
    new = {key: units for key, units in after.items() if key not in before}
    kept = {} if estimate else {key: before[key] for key in after if key in before}
    known = set(_doubts(kept, lambda unit: unit.fit.forecast_warnings()))
    found = _doubts(after, lambda unit: unit.fit.forecast_warnings())
    warn_by_cause(_doubts(new, lambda unit: unit.series.doubts))
    warn_by_cause(
        _doubts(after if estimate else new, lambda unit: unit.fit.problems()), ConvergenceWarning
    )
    warn_by_cause(each for each in found if each not in known)


@record("panel")
class Panel:
    columns: list[Any]
    index_names: list[Any]
    encoder: Encoder
    seed: int
    units: dict[Key, list[FittedSeries]] = field(default_factory=dict)
    failures: dict[Key, Failure] = field(default_factory=dict)
    shared: Any = None  # what the forecaster learned for all the series at once
    horizon: int | None = None  # the furthest step ahead that was asked for at fit
    takes_newcomers: bool = False  # whether a series with X and no history gets the pooled forecast

    dropped: tuple[Key, ...] = ()  # the series that select left out, which are no newcomers
    groups: tuple[Key, ...] = ()  # if select took whole groups, newcomers' keys must begin with one
    lacks_zeros: bool = False  # as in PanelCalendar

    @property
    def is_single(self) -> bool:
        return len(self.index_names) == 1

    def with_one_nan(self) -> "Panel":
        return replace(
            self,
            units={one_nan(key): units for key, units in self.units.items()},
            failures={one_nan(key): failure for key, failure in self.failures.items()},
            dropped=tuple(map(one_nan, self.dropped)),
        )

    def each(self, change: Callable[[FittedSeries], FittedSeries]) -> "Panel":
        """Return the panel with this ``change`` to each fitted series."""
        return replace(self, units={key: list(map(change, own)) for key, own in self.units.items()})

    def causes(self) -> dict[Key, str]:
        """Return why each series that is on record failed."""
        return {key: str(failure) for key, failure in self.failures.items()}

    def stale(self) -> dict[Key, str]:
        """Return the causes for the fitted series whose latest update failed."""
        failures = self.failures.items()
        return {key: each.cause for key, each in failures if each.stale and key in self.units}

    def every_unit(self) -> list[FittedSeries]:
        return [unit for units in self.units.values() for unit in units]

    def _spans(self) -> dict[Grid, tuple[int, int, int]]:
        """Return, for each grid in use, the first and last step of any series, and their total length."""
        spans: dict[Grid, tuple[int, int, int]] = {}
        for series in (units[0].series for units in self.units.values()):
            grid, zero = series.grid.shared, series.grid.origin // series.grid.step
            first, last, length = spans.get(grid, (zero + series.first, zero + series.last, 0))
            first, last = min(first, zero + series.first), max(last, zero + series.last)
            spans[grid] = first, last, length + len(series)
        return spans

    def cutoff(self) -> pd.Index:
        """The last label of the series that runs furthest."""
        ends = (grid.run(last, 1) for grid, (_, last, _) in self._spans().items())
        return max(ends, key=lambda labels: labels[0]).rename(self.index_names[-1])

    def calendar(self) -> PanelCalendar:
        """Return the grid that most rows lie on, with the earliest and latest time of any series."""
        spans = self._spans()
        ends = [grid.labels(np.array(span[:2])) for grid, span in spans.items()]
        times = ends[0].append(ends[1:]).sort_values()
        return PanelCalendar(
            max(spans, key=lambda k: spans[k][2]), times[[0, -1]], self.lacks_zeros
        )

    def keys_at(self, mask: Any) -> list[Key]:
        """Return the keys at which ``mask`` is true: by its labels, or else in the order of ``overview``."""
        keys = list(dict.fromkeys([*self.units, *self.failures]))
        labels = [one_nan(k if isinstance(k, tuple) else (k,)) for k in pd.Series(mask).index]
        if isinstance(mask, pd.Series) and set(labels) <= set(keys):
            keys = labels
        elif len(mask) != len(keys) or not isinstance(pd.Series(mask).index, pd.RangeIndex):
            raise ValueError(
                f"A mask must be indexed by the series' keys, or have one entry for each of the {len(keys)} "
                "series, in the order of overview()."
            )
        return [key for key, wanted in zip(keys, mask, strict=True) if wanted]

    def by_series(self, places: list[tuple[Key, Any]]) -> pd.Index:
        """Return an index of these series and columns. It names the column only where that is needed."""
        named = len(self.columns) > 1 or self.is_single
        keys = [(*key, name) if named else key for key, name in places]
        return key_index(keys, [*self.index_names[:-1], *(["column"] if named else []), None])

    def selected(self, series: Any) -> "Panel":
        """Return the panel of the ``series``: a mask, or one or more leading parts of keys."""
        many = pd.api.types.is_list_like(series) and not isinstance(series, tuple)
        labels = list(series) if many else [series]
        if many and pd.api.types.infer_dtype(labels) == "boolean":
            labels = self.keys_at(series)
        wanted = [one_nan(each if isinstance(each, tuple) else (each,)) for each in labels]
        starts, sizes = set(wanted), set(map(len, wanted))
        units, failures = self.units, self.failures
        keys = {key for key in (*units, *failures) if any(key[:k] in starts for k in sizes)}
        found = {key[:k] for key in keys for k in sizes}
        if missing := [key for key in wanted if key not in found]:
            raise KeyError(f"No series {public_key(missing[0])!r} was fitted.")
        if not keys & units.keys():
            raise ValueError("Choose at least one series that was fitted: see failures_.")
        return replace(
            self,
            groups=tuple(wanted) if max(sizes) < len(self.index_names) - 1 else self.groups,
            dropped=(*self.dropped, *(key for key in units | failures if key not in keys)),
            units={key: each for key, each in units.items() if key in keys},
            failures={key: text for key, text in failures.items() if key in keys},
        )

    def _with_quiet_series(self, intake: Intake) -> dict[Key, Rows]:
        """Return the rows of y, and no rows for each other series whose absent rows may be zeros."""
        if intake.calendar is None or not self.units:
            return intake.y
        some, stale = next(iter(intake.y.values())), self.stale()
        rules = ("zero", "auto") if self.lacks_zeros else ("zero",)
        quiet = [
            key
            for key, (unit, *_) in self.units.items()
            if unit.series.absent in rules and key not in intake.y and key not in stale
            if unit.series.last < intake.calendar.steps(unit.series.grid)[1]
        ]
        return intake.y | dict.fromkeys(quiet, Rows(some.labels[:0], some.values[:0]))

    def _failure(self, key: Key, cause: str, intake: Intake) -> Failure:
        """Return the record of a series that refused its rows of this ``intake``."""
        lost = self.failures.get(key, Failure(cause)).lost
        if key in intake.y and intake.calendar:
            rows, (first, last) = intake.y[key], time_numbers(intake.calendar.span)
            times = time_numbers(rows.labels)[~np.isnan(rows.values).all(axis=1)]
            if key in self.units:
                first = time_numbers(self.units[key][0].labels()[-1:])[0] + 1
            lost = np.union1d(lost, times[(first <= times) & (times <= last)])
        return Failure(cause, lost)

    def take_in(self, intake: Intake, run: Callable[..., Any], estimate: bool) -> "Panel":
        """With these rows. ``run`` calls ``absorb`` on the series' tasks, and may return errors."""
        y, regressors = self._with_quiet_series(intake), intake.X
        if self.takes_newcomers:  # they wait for their first value
            waiting = {
                key
                for key in y.keys() & regressors.keys()
                if np.isnan(y[key].values).all() and not y[key].fault
            }
            y = {
                key: rows for key, rows in y.items() if key in self.units or key not in waiting
            } or y
        results = run({k: (self.units.get(k), rows, regressors.get(k)) for k, rows in y.items()})
        failed = {key: str(error) for key, error in results.items() if isinstance(error, Exception)}
        done = {key: units for key, units in results.items() if key not in failed}
        if not done and not self.units:
            raise EverySeriesFailed(failed)
        if failed:
            warnings.warn(f"{len(failed)} series were skipped: see failures_.", stacklevel=2)
        _warn(self.units, done, estimate)
        earlier = {
            key: failure.after(y[key].labels) if key in done else failure
            for key, failure in self.failures.items()
        }
        failures = {key: failure for key, failure in earlier.items() if failure}
        failures |= {key: self._failure(key, cause, intake) for key, cause in failed.items()}
        return replace(self, units=self.units | done, failures=failures)

    def before(self, y: Table) -> "Panel":
        """As it was before each series' first row in ``y``, with the parameters of now."""
        units = dict(self.units)
        for key, rows in y.split(y.series).items():
            if key in units:
                units[key] = [unit.rewind(rows.labels[:1]) for unit in units[key]]
        return replace(self, units=units)

    def requests(self, horizon: Horizon, X: Any) -> dict[Key, Request]:
        regressors = self.split_X(self.read_X(X, horizon))
        known = {key: (units, horizon, regressors.get(key)) for key, units in self.units.items()}
        if not self.takes_newcomers or isinstance(regressors, SharedRows):
            return known
        return known | self._newcomers(horizon, regressors)

    def _newcomers(self, horizon: Horizon, X: dict[Key, Rows]) -> dict[Key, Request]:
        """The series that were never fitted, and whose X covers the ``horizon``."""
        known = {*self.units, *self.failures, *self.dropped}
        keys, groups = [key for key in X if key not in known], self.groups or [()]
        if not (keys := [key for key in keys if any(key[: len(each)] == each for each in groups)]):
            return {}
        end = self.cutoff()[0]
        others = [each for each in self.units.values() if each[0].labels()[-1] == end]
        others = [each for each in others if not each[0].series.interventions] or others
        units: list[FittedSeries] = [
            ColdStart.like(list(column)) for column in zip(*others, strict=True)
        ]
        requests = {key: (units, horizon, X[key]) for key in keys}
        return {key: each for key, each in requests.items() if not attempt(check_request, *each)}

    def asked(self, requests: dict[Key, Request], newcomers: bool = False) -> "Panel":
        """With the series of these ``requests``. The others count as failures."""
        failures = (
            dict.fromkeys(self.units.keys() - requests.keys(), Failure("not forecast"))
            | self.failures
        )
        return replace(
            self,
            units={
                key: each[0] for key, each in requests.items() if newcomers or key in self.units
            },
            failures=failures,
        )

    def split_X(self, X: Table | None) -> dict[Key, Rows]:
        """Return each series' rows of X."""
        if X is None or not (self.encoder.columns or self.encoder.numeric):
            return {}
        rows, places = self.encoder.read(X), shared_places(X.names, self.index_names)
        return rows if len(X.names) == len(self.index_names) else SharedRows(rows, places)

    def like_fit(self, given: pd.DataFrame | Table) -> Table:
        """Return a later y as a table with the levels and the columns of fit."""
        y = read_table(given, "y", self.index_names)
        if len(y.names) != len(self.index_names):
            raise ValueError(f"y must have the {len(self.index_names)} index levels it had at fit.")
        if (columns := y.cells.columns.tolist()) == self.columns:
            return y
        if len(columns) == len(self.columns) and (len(columns) == 1 or y.unlabelled):
            return replace(y, cells=y.cells.set_axis(self.columns, axis=1))
        if set(columns) != set(self.columns):
            raise ValueError(f"y must have the columns {self.columns}; got {columns}.")
        return replace(y, cells=y.cells[self.columns])

    def read_X(
        self, X: pd.DataFrame | Table | None, horizon: Horizon | None = None
    ) -> Table | None:
        if X is None or not len(X):
            return None
        table, names = read_table(X, "X", self.index_names), self.encoder.columns
        if table.unlabelled and table.cells.shape[1] == len(names):
            table = replace(table, cells=table.cells.set_axis(names, axis=1))
        return self._labelled(table, horizon)

    def _labelled(self, table: Table, horizon: Horizon | None = None) -> Table:
        """An array's rows as each series' next steps, or as the ``horizon`` if they are as many."""
        if not table.unlabelled:
            return table
        if not set(table.keys) <= self.units.keys():
            raise ValueError("An array must hold the series of the array at fit. Pass a frame.")
        labels = []
        for key, count in zip(table.keys, np.diff(table.edges).tolist(), strict=True):
            unit = self.units[key][0]
            if horizon is not None and len(horizon.values) == count:
                labels.append(unit.locate(horizon)[2])
            else:
                labels.append(unit.series.grid.run(unit.series.last + 1, count))
        times = labels[0].append(labels[1:])
        return replace(table, names=self.index_names, times=times, unlabelled=False)

    def new_rows(self, y: pd.DataFrame | Table, X: Any) -> tuple[Table, Table | None]:
        """Return the y and X of an update as tables."""
        y = self.like_fit(y)
        if isinstance(X, pd.DataFrame) and X.attrs.get("unlabelled") and not y.unlabelled:
            raise ValueError("X is an array, so it must have one row for each row of y.")
        return self._labelled(y), self.read_X(X)

    def intake(self, y: Table, values: Array, X: Table | None) -> Intake:
        """Return the rows of an update, by series."""
        calendar = y.calendar
        if new := [key for key in y.keys if key not in self.units]:
            _refuse_retyped(new, self.units)
        if calendar is None and not self.is_single:
            calendar = self.calendar().extended(y.counts(values))
        return Intake(y.split(values), self.split_X(X), calendar)

    def streams(self, random_state: Any = None) -> Iterator[np.random.Generator]:
        """A generator for each unit in turn.

        Each is seeded by the unit's data, so a series gets the same draws alone as in a panel,
        and different series get independent ones.
        """
        given = random_state is not None
        seed = np.random.default_rng(random_state).integers(2**63) if given else self.seed
        seen: Counter[int] = Counter()
        for unit in self.every_unit():
            digest = zlib.crc32(np.nan_to_num(unit.series.past().y).tobytes())
            seen[digest] += 1
            yield np.random.default_rng([int(seed), digest, seen[digest]])

    def grouped(self, each: Iterator[Any]) -> dict[Key, list[Any]]:
        """Something for each unit in turn, by series."""
        return {key: [next(each) for _ in units] for key, units in self.units.items()}

    def named(self, unit: FittedSeries, name: str) -> str:
        """A name that tells apart the columns that are modelled one by one."""
        alone = len(unit.series.columns) < len(self.columns)
        return f"{name}[{unit.series.columns[0]}]" if alone else name

    def over_units(self, frame: Callable[[Key, FittedSeries], pd.DataFrame]) -> pd.DataFrame:
        """Each unit's frame: side by side within a series, and series below one another."""
        frames = []
        for key, units in self.units.items():
            parts = [frame(key, unit) for unit in units]
            frames.append(parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, sort=True))
        index = join(list(self.units), [table.index for table in frames], self.index_names)
        return (frames[0] if len(frames) == 1 else pd.concat(frames)).set_axis(index)

    def stacked(self, tables: dict[Key, dict[Any, pd.DataFrame]], name: Any) -> pd.DataFrame:
        """Tables by series and by column of y, below one another. ``name`` is their own index's."""
        many = len(self.columns) > 1
        frames = {
            (*key, column) if many else key: table
            for key, each in tables.items()
            for column, table in each.items()
        }
        names = [*self.index_names[:-1], *(["column"] if many else []), name]
        index = join(list(frames), [table.index for table in frames.values()], names)
        return pd.concat(
            [table for table in frames.values() if len(table)] or frames.values()
        ).set_axis(index)

    def only_series(self, member: str) -> list[FittedSeries]:
        if not self.is_single:
            raise ValueError(f"On a panel, pick a series first: get_series(label).{member}.")
        return self.units[()]


def check_request(units: list[FittedSeries], horizon: Horizon, X: Rows | None) -> None:
    """Raise what the forecast would, about its dates and its X."""
    unit, steps, _ = units[0].locate(horizon)
    if not unit.is_closed(steps):
        list(unit.stretches(steps, X))
