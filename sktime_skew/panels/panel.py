"""Every series that a forecaster holds, each with its fit. One series is a panel of one."""

import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import field, replace
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sktime_skew.checks import attempt
from sktime_skew.frames.grid import Grid
from sktime_skew.frames.panel import Key, Rows, SharedRows, join, one_nan, public_key, split
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.series import Series
from sktime_skew.frames.spacing import FEWEST_FOR_A_GRID, infer_grid
from sktime_skew.frames.strays import on_the_grid
from sktime_skew.panels.newcomers import Newcomer
from sktime_skew.panels.unit import Horizon, Learner, Unfitted, Unit, fit_all
from sktime_skew.records import record

Request = tuple[list[Unit], Horizon, Rows | None]  # one series' units, its horizon and its X


class EverySeriesFailed(ValueError):
    """Skipping the bad series left none. Its argument has each one's cause."""

    def __str__(self) -> str:
        key, message = next(iter(self.args[0].items()))
        return f"Every series failed. Series {public_key(key)!r}: {message}"


def longest_grid(y: dict[Key, Rows]) -> Grid:
    return infer_grid(max(y.values(), key=lambda rows: len(rows.labels)).labels.unique())


class Reader(NamedTuple):
    """Reads one series' rows: a ``Series`` for each column, unless they are modelled jointly."""

    columns: list[Any]
    encoder: Encoder
    joint: bool
    needs_grid: bool
    usual: Grid | None = None  # the panel's grid, for a series too short to show its own

    def split(self, y: Rows) -> list[tuple[Rows, list[Any]]]:
        spans = [slice(None)] if self.joint else [slice(j, j + 1) for j in range(len(self.columns))]
        return [(Rows(y.labels, y.values[:, span]), self.columns[span]) for span in spans]

    def read(self, y: Rows, X: Rows | None) -> list[Series]:
        if self.needs_grid:
            y, X = on_the_grid(y, X)
        return [
            Series.read(rows, X, names, self.encoder, self.needs_grid, self.usual)
            for rows, names in self.split(y)
        ]


def _take_rows(
    reader: Reader,
    learner: Learner,
    estimate: bool,
    units: list[Unit] | None,
    y: Rows,
    X: Rows | None,
) -> list[Unit | Unfitted]:
    if units is None:
        return [Unfitted(series) for series in reader.read(y, X)]
    pairs = zip(units, reader.split(y), strict=True)
    return [unit.update(rows, X, estimate, learner) for unit, (rows, _) in pairs]


def absorb(
    reader: Reader, learner: Learner, estimate: bool, tasks: list[Any]
) -> list[list[Unit] | ValueError]:
    """Each series' units, new or updated, or its error. A task is its units so far, y and X."""
    taken = [attempt(_take_rows, reader, learner, estimate, *task) for task in tasks]
    columns = [column for each in taken if not isinstance(each, ValueError) for column in each]
    fitted = iter(fit_all([each for each in columns if isinstance(each, Unfitted)], learner))

    def completed(columns: list[Unit | Unfitted]) -> list[Unit] | ValueError:
        results = [next(fitted) if isinstance(each, Unfitted) else each for each in columns]
        errors = [each for each in results if isinstance(each, ValueError)]
        return errors[0] if errors else [each for each in results if isinstance(each, Unit)]

    return [each if isinstance(each, ValueError) else completed(each) for each in taken]


def _warn_of_problems(fitted: dict[Key, list[Unit]]) -> None:
    for ask, kind in (
        (methodcaller("problems"), ConvergenceWarning),
        (methodcaller("forecast_warnings"), UserWarning),
    ):
        found = [
            (key, text) for key, units in fitted.items() for unit in units for text in ask(unit.fit)
        ]
        if found:
            key, text = found[0]
            where = f"{len(found)} fit(s), first series {public_key(key)!r}: " if key else ""
            warnings.warn(where + text, kind, stacklevel=2)


def _warn_of_news(before: dict[Key, list[Unit]], after: dict[Key, list[Unit]]) -> None:
    """Of the warnings that an update has brought about."""
    for key in before.keys() & after.keys():
        for old, new in zip(before[key], after[key], strict=True):
            for text in set(new.fit.forecast_warnings()) - set(old.fit.forecast_warnings()):
                warnings.warn(f"Series {public_key(key)!r}: {text}" if key else text, stacklevel=2)
                return


@record("panel")
class Panel:
    columns: list[Any]
    index_names: list[Any]
    encoder: Encoder
    seed: int
    units: dict[Key, list[Unit]] = field(default_factory=dict)
    failures: dict[Key, str] = field(default_factory=dict)
    shared: Any = None  # what the forecaster learned for all the series at once
    horizon: int | None = None  # the furthest step ahead that was asked for at fit
    takes_newcomers: bool = False  # whether a series with X and no history gets the pooled forecast

    @property
    def is_single(self) -> bool:
        return len(self.index_names) == 1

    def with_one_nan(self) -> "Panel":
        return replace(self, units={one_nan(key): units for key, units in self.units.items()})

    def every_unit(self) -> list[Unit]:
        return [unit for units in self.units.values() for unit in units]

    def cutoff(self) -> pd.Index:
        """The last label of the series that runs furthest."""
        ends = {(units[0].series.grid, units[0].series.last) for units in self.units.values()}
        latest = max((grid.run(last, 1) for grid, last in ends), key=lambda labels: labels[0])
        return latest.rename(self.index_names[-1])

    def usual_grid(self, y: dict[Key, Rows]) -> Grid | None:
        """That of the longest series, if a new one in ``y`` needs it."""
        new = {key: rows for key, rows in y.items() if key not in self.units}
        lengths = [len(rows.labels) for rows in new.values()]
        if self.is_single or min(lengths, default=FEWEST_FOR_A_GRID) >= FEWEST_FOR_A_GRID:
            return None
        known = max((unit.series for unit in self.every_unit()), key=len, default=None)
        return known.grid if known and len(known) >= max(lengths) else longest_grid(new)

    def selected(self, labels: list[Any]) -> "Panel":
        """With only the series whose keys begin with one of the ``labels``."""
        wanted = [one_nan(each if isinstance(each, tuple) else (each,)) for each in labels]
        starts, sizes = set(wanted), set(map(len, wanted))
        units, failures = self.units, self.failures
        keys = {key for key in (*units, *failures) if any(key[:k] in starts for k in sizes)}
        found = {key[:k] for key in keys for k in sizes}
        if missing := [key for key in wanted if key not in found]:
            raise KeyError(f"No series {public_key(missing[0])!r} was fitted.")
        if not keys & units.keys():
            raise ValueError("select needs at least one series that was fitted: see failures_.")
        return replace(
            self,
            takes_newcomers=False,
            units={key: each for key, each in units.items() if key in keys},
            failures={key: text for key, text in failures.items() if key in keys},
        )

    def take_in(
        self,
        y: dict[Key, Rows],
        regressors: dict[Key, Rows],
        run: Callable[..., Any],
        estimate: bool,
    ) -> "Panel":
        """With these rows. ``run`` calls ``absorb`` on the series' tasks, and may return errors."""
        if self.takes_newcomers:  # they wait for their first value
            waiting = {key for key in y.keys() & regressors.keys() if np.isnan(y[key].values).all()}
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
        _warn_of_problems(
            {k: units for k, units in done.items() if estimate or k not in self.units}
        )
        if not estimate:
            _warn_of_news(self.units, done)
        failures = {key: text for key, text in self.failures.items() if key not in done} | failed
        return replace(self, units=self.units | done, failures=failures)

    def before(self, y: pd.DataFrame) -> "Panel":
        """As it was before each series' first row in ``y``, with the parameters of now."""
        units = dict(self.units)
        for key, rows in split(y.index, np.empty(len(y))).items():
            if key in units:
                units[key] = [unit.rewind(rows.labels[:1]) for unit in units[key]]
        return replace(self, units=units)

    def requests(self, horizon: Horizon, X: Any) -> dict[Key, Request]:
        regressors = self.split_X(None if X is None else self.labelled(X, horizon))
        known = {key: (units, horizon, regressors.get(key)) for key, units in self.units.items()}
        if not self.takes_newcomers or isinstance(regressors, SharedRows):
            return known
        return known | self._newcomers(horizon, regressors)

    def _newcomers(self, horizon: Horizon, X: dict[Key, Rows]) -> dict[Key, Request]:
        """The series that were never fitted, and whose X covers the ``horizon``."""
        if not (keys := [key for key in X if key not in self.units and key not in self.failures]):
            return {}
        end = self.cutoff()[0]
        others = [each for each in self.units.values() if each[0].labels()[-1] == end]
        units: list[Unit] = [Newcomer.like(list(column)) for column in zip(*others, strict=True)]
        requests = {key: (units, horizon, X[key]) for key in keys}
        return {key: each for key, each in requests.items() if not attempt(check_request, *each)}

    def asked(self, requests: dict[Key, Request], newcomers: bool = False) -> "Panel":
        """With the series of these ``requests``. The others count as failures."""
        failures = (
            dict.fromkeys(self.units.keys() - requests.keys(), "not forecast") | self.failures
        )
        return replace(
            self,
            units={
                key: each[0] for key, each in requests.items() if newcomers or key in self.units
            },
            failures=failures,
        )

    def split_X(self, X: pd.DataFrame | None) -> dict[Key, Rows]:
        if X is None or not self.encoder.sources or len(X) == 0:
            return {}
        rows, given, levels = (
            split(X.index, self.encoder.encode(X)),
            X.index.names[:-1],
            self.index_names[:-1],
        )
        if len(given) == len(levels):
            return rows
        if not all(name is not None and levels.count(name) == 1 for name in given):
            raise ValueError(
                f"X must have the {len(self.index_names)} index levels of y at fit. To be shared by several "
                f"series, it may have only the time, or the time and some of {levels} by name."
            )
        return SharedRows(rows, [levels.index(name) for name in given])

    def like_fit(self, y: pd.DataFrame) -> pd.DataFrame:
        if y.index.nlevels != len(self.index_names):
            raise ValueError(f"y must have the {len(self.index_names)} index levels it had at fit.")
        if y.shape[1] == len(self.columns) and (y.shape[1] == 1 or y.attrs.get("unlabelled")):
            return y
        if set(y.columns) != set(self.columns):
            raise ValueError(f"y must have the columns {self.columns}; got {y.columns.tolist()}.")
        return y[self.columns]

    def labelled(self, frame: pd.DataFrame, horizon: Horizon | None = None) -> pd.DataFrame:
        """An array's rows as each series' next steps, or as the ``horizon`` if they are as many."""
        if not frame.attrs.get("unlabelled"):
            return frame
        parts, labels = split(frame.index, np.arange(len(frame))), []
        if not parts.keys() <= self.units.keys():
            raise ValueError("An array must hold the series of the array at fit. Pass a frame.")
        for key, rows in parts.items():
            unit, count = self.units[key][0], len(rows.labels)
            if horizon is not None and len(horizon.values) == count:
                labels.append(unit.locate(horizon)[2])
            else:
                labels.append(unit.series.grid.run(unit.series.last + 1, count))
        frame = frame.set_axis(join(list(parts), labels, self.index_names))
        frame.attrs = {}
        return frame

    def new_rows(self, y: pd.DataFrame, X: Any) -> tuple[pd.DataFrame, Any]:
        if X is not None and X.attrs.get("unlabelled") and not y.attrs.get("unlabelled"):
            raise ValueError("X is an array, so it must have one row for each row of y.")
        y = self.like_fit(y).set_axis(self.columns, axis=1)
        return self.labelled(y), None if X is None else self.labelled(X)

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

    def named(self, unit: Unit, name: str) -> str:
        """A name that tells apart the columns that are modelled one by one."""
        alone = len(unit.series.columns) < len(self.columns)
        return f"{name}[{unit.series.columns[0]}]" if alone else name

    def over_units(self, frame: Callable[[Key, Unit], pd.DataFrame]) -> pd.DataFrame:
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

    def only_series(self, member: str) -> list[Unit]:
        if not self.is_single:
            raise ValueError(f"On a panel, pick a series first: get_series(label).{member}.")
        return self.units[()]


def check_request(units: list[Unit], horizon: Horizon, X: Rows | None) -> None:
    """Raise what the forecast would, about its dates and its X."""
    unit, steps, _ = units[0].locate(horizon)
    list(unit.stretches(steps, X))
