"""X as numbers: columns matched by name, text and categories as dummies, curves as splines."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from sktime_skew._types import Array
from sktime_skew.frames import categories
from sktime_skew.frames.calendar import Calendar
from sktime_skew.frames.cells import as_levels, as_numbers, holds_amounts
from sktime_skew.frames.panel import Key, Rows
from sktime_skew.frames.table import Table
from sktime_skew.models.statespace.spec import CURVE, HOLIDAY
from sktime_skew.records import saved

_KNOTS = [0.02, 0.25, 0.5, 0.75, 0.98]

_LATEST = 28  # rows


def _knots(x: Array) -> Array:
    values = np.unique(x[~np.isnan(x)])
    return np.unique(np.quantile(values, _KNOTS)) if len(values) >= 3 else values[:0]


def yes_or_no(X: Array) -> Array:
    """Which columns hold only zeros and ones."""
    return np.asarray(np.isin(np.nan_to_num(X), (0, 1)).all(axis=0))


def _bends(x: Array, knots: Array) -> Array:
    """Natural cubic splines that are one at an inner knot and zero at the others, and straight outside."""
    splines = CubicSpline(
        (knots - knots[0]) / np.ptp(knots), np.eye(len(knots))[:, 1:-1], bc_type="natural"
    )
    x = (x - knots[0]) / np.ptp(knots)
    inside = np.clip(x, 0, 1)
    return splines(inside) + (x - inside)[:, None] * splines(inside, 1)


def _lately(x: Array, rows: int) -> Array:
    """The average of the last ``rows`` values that are known, weighted down a straight line."""
    weights = np.arange(rows, 0, -1.0)
    total, weight = (
        np.convolve(values, weights)[: len(x)] for values in (np.nan_to_num(x), ~np.isnan(x))
    )
    return total / np.where(weight > 0, weight, np.nan)


@saved("encoder")
class Encoder(NamedTuple):
    """Each column of X at fit, with its levels if it is not numeric.

    A panel's encoder knows every level, in the user's order. Each series has one of its own, in which
    the first level is the baseline and has no column.
    """

    columns: list[Any]
    levels: list[list[Any] | None]
    censored: Any = None  # a further column of X, which is stored last and is no regressor
    calendar: Calendar | None = None
    knots: tuple[tuple[Any, Array], ...] = ()  # of each column whose effect is a curve
    memory: int = 0  # rows over which a curved effect also builds up, as heat does in a building
    dated: bool = False  # whether the model is given each row's date
    past_only: tuple[Any, ...] = ()  # the columns of X whose future is not known
    label: str = "end"  # which end of a week its timestamp is at, or "auto"

    declared: tuple[Any, ...] = ()  # the categories whose levels count even if they do not occur
    common: tuple[
        tuple[Any, list[Any]], ...
    ] = ()  # categories that all series code by these levels
    order: tuple[tuple[Any, list[Any]], ...] = ()  # of a series: its levels in the user's order
    blank_at_zero: tuple[
        int, ...
    ] = ()  # of a series: the stored numbers in which zero means not known

    @classmethod
    def learn(cls, X: pd.DataFrame | None, censored: Any = None) -> "Encoder":
        """Return the encoder of a panel with these columns."""
        if censored is not None:
            if X is None or not isinstance(censored, Hashable) or censored not in X:
                raise ValueError(
                    f"censored must name a yes/no column of X; X has no column {censored!r}."
                )
            return cls.learn(X.drop(columns=[censored]))._replace(censored=censored)
        if X is None:
            return cls([], [])
        levels, declared = [], []
        for name, column in X.items():
            if column.dtype.kind in "mM":
                raise ValueError(f"Column {name!r} of X holds times. Turn it into numbers first.")
            levels.append(None if holds_amounts(column) else categories.ordered_levels(column))
            if column.dtype == "category" and len(column.cat.categories) <= categories.FEW_LEVELS:
                declared.append(name)
        return cls(X.columns.tolist(), levels, declared=tuple(declared))

    @property
    def categories(self) -> dict[Any, list[Any]]:
        """The levels of each column that has them."""
        pairs = zip(self.columns, self.levels, strict=True)
        return {name: levels for name, levels in pairs if levels is not None}

    @property
    def numeric(self) -> list[Any]:
        """The columns of X that ``read`` gives as numbers."""
        names = [name for name, own in zip(self.columns, self.levels, strict=True) if own is None]
        return names if self.censored is None else [*names, self.censored]

    def _with_levels(self, levels: dict[Any, list[Any]]) -> "Encoder":
        return self._replace(levels=[levels.get(name) for name in self.columns])

    def knowing(self, X: pd.DataFrame) -> "Encoder":
        """Return a panel's encoder with any new levels of ``X`` after the others."""
        found = {
            name: list(dict.fromkeys([*levels, *categories.ordered_levels(X[name])]))
            for name, levels in self.categories.items()
            if name in X
        }
        return self._with_levels(self.categories | found) if found else self

    def with_first_levels(self) -> "Encoder":
        """Return a panel's encoder whose baselines are the first levels, as given coefficients assume."""
        return self._replace(common=tuple(self.categories.items()))

    def with_common_levels(self, X: Table) -> "Encoder":
        """Return a panel's encoder that codes all series alike, so that they can share effects."""
        common = []
        for name, levels in self.categories.items():
            given = as_levels(X.cells[name])
            if np.any((given[1:] != given[:-1]) & (np.diff(X.series) == 0)):  # else it names series
                common.append((name, categories.commonest_first(given, levels)))
        return self._replace(common=tuple(common))

    def of_series(self, X: Rows, past: Array, alone: bool) -> "Encoder":
        """Return the encoder of one series, from its own rows. ``past`` marks those that y spans.

        The commonest level is the baseline, so a category that never changes has no column.
        """
        own, order = dict(self.common), []
        for j, (name, levels) in enumerate(self.categories.items()):
            if name not in own:
                assert X.levels is not None
                own[name] = categories.commonest_first(X.levels[past, j], X.levels[:, j])
                if name in self.declared and (alone or own[name][1:]):
                    own[name] = categories.commonest_first(own[name], levels)
            categories.check_levels(name, len(own[name]), len(past))
            if len(kept := set(own[name])) > 1:
                order.append((name, [level for level in levels if level in kept]))
        knots = [(name, _knots(X.values[:, self.numeric.index(name)])) for name, _ in self.knots]
        return self._with_levels(own)._replace(
            common=(), order=tuple(order), knots=tuple(each for each in knots if len(each[1]))
        )

    def including(self, X: Rows, rows: Array) -> "Encoder":
        """Return a series' encoder with a column for each new level in these ``rows``."""
        found = {
            name: categories.commonest_first(levels, (k for k in X.levels[rows, j] if k == k))
            for j, (name, levels) in enumerate(self.categories.items())
            if X.levels is not None
        }
        return self if found == self.categories else self._with_levels(found)

    def as_shown(self) -> "Encoder":
        """Return the encoder whose baselines are the user's first levels, which effects count from."""
        order = dict(self.order)
        return self._with_levels(
            {
                name: categories.commonest_first(order.get(name, ()), levels)
                for name, levels in self.categories.items()
            }
        )

    def recoded(self, X: Array, other: "Encoder") -> Array:
        """Return columns that this encoder made as the ``other`` would, with its own levels."""
        parts, first = [], 0
        for own, levels in zip(self.levels, other.levels, strict=True):
            part = X[:, first : (first := first + (1 if own is None else len(own) - 1))]
            if own is not None and levels is not None and own != levels:
                every = np.column_stack([1 - part.sum(axis=1), part])
                part = every @ np.array([[a == b for b in levels[1:]] for a in own], float)
            parts.append(part)
        return np.hstack([*parts, X[:, first:]])

    @property
    def sources(self) -> list[Any]:
        """The column of X behind each stored number."""
        pairs = zip(self.columns, self.levels, strict=True)
        numbers = [name for name, levels in pairs for _ in ([0] if levels is None else levels[1:])]
        return numbers if self.censored is None else [*numbers, self.censored]

    @property
    def names(self) -> list[str]:
        names = []
        for name, levels in zip(self.columns, self.levels, strict=True):
            names += (
                [str(name)]
                if levels is None
                else [categories.level_name(name, level) for level in levels[1:]]
            )
        return names + [name for name, _ in self._added()]

    def _added(self) -> list[tuple[str, str]]:
        """The name and kind of each regressor that is worked out, not stored."""
        added = [(name, HOLIDAY) for name in (self.calendar.names if self.calendar else ())]
        for name, knots in self.knots:
            bends = [f"bend {k}" for k in range(1, len(knots) - 1)]
            parts = (
                [*bends, "lately", *(f"lately {bend}" for bend in bends)] if self.memory else bends
            )
            added += [(f"{name} {part}", CURVE) for part in parts]
        return added

    @property
    def kinds(self) -> dict[int, str]:
        added = self._added()
        return {k: kind for k, (_, kind) in enumerate(added, len(self.names) - len(added))}

    def origins(self) -> list[Any]:
        """The column of X behind each of ``names``; None for a holiday."""
        holidays = len(self.calendar.names) if self.calendar else 0
        curves = [
            (len(knots) - 2) + (len(knots) - 1) * bool(self.memory) for _, knots in self.knots
        ]
        bends = [
            name for (name, _), count in zip(self.knots, curves, strict=True) for _ in range(count)
        ]
        return (
            self.sources[: len(self.sources) - (self.censored is not None)]
            + [None] * holidays
            + bends
        )

    def effect_places(self) -> list[int]:
        """The regressors that have an effect of their own: no bend of a curve, and none that is past only."""
        kinds, past_only = self.kinds, self.past_only_places
        return [k for k in range(len(self.names)) if kinds.get(k) != CURVE and k not in past_only]

    def usual(self, X: Array) -> Array:
        """Each regressor's average over the last rows of ``X``, on a day that is no holiday."""
        return np.where(
            [origin is None for origin in self.origins()], 0.0, X[-_LATEST:].mean(axis=0)
        )

    def rows_with(self, X: Array, values: dict[int, Array]) -> Array:
        """Rows of regressors in which each of some takes its ``values`` in turn.

        All else is as ``usual``.
        """
        origins, kinds, flags = self.origins(), self.kinds, yes_or_no(X)
        usual, parts = self.usual(X), []
        for place, each in values.items():
            rows = np.tile(usual, (len(each), 1))
            if flags[place]:  # a level counts from the first level
                rows[:, [origin == origins[place] for origin in origins]] = 0.0
            rows[:, place] = each
            parts.append(rows)
        rows = np.vstack(parts)
        for name, knots in self.knots:
            x = rows[:, self.sources.index(name)]
            lately = [x[:, None], _bends(x, knots)] if self.memory else []
            columns = [k for k, kind in kinds.items() if kind == CURVE and origins[k] == name]
            rows[:, columns] = np.hstack([_bends(x, knots), *lately])
        return rows

    @property
    def past_only_places(self) -> list[int]:
        return [k for k, source in enumerate(self.sources) if source in self.past_only]

    def with_past_only(self, given: Any) -> "Encoder":
        names = (
            [] if given is None else list(given) if pd.api.types.is_list_like(given) else [given]
        )
        for name in names:
            if name not in self.columns:
                raise ValueError(
                    f"past_only names {name!r}, which is no column. The columns of X are {self.columns}."
                )
        return self._replace(past_only=tuple(names))

    def with_curves(self, X: pd.DataFrame | None, curved: Any) -> "Encoder":
        """With knots for the ``curved`` columns."""
        numeric, knots = [name for name in self.numeric if name in self.columns], []
        chosen = list(curved) if pd.api.types.is_list_like(curved) else [curved]
        for name in () if curved is None else chosen:
            if X is None or name not in numeric:
                raise ValueError(
                    f"curved must name numeric columns of X, from {numeric}; got {name!r}."
                )
            knots.append((name, _knots(as_numbers(X[name])[0])))
            if not len(knots[-1][1]):
                raise ValueError(f"curved names {name!r}, which has fewer than three values.")
        return self._replace(knots=tuple(knots))

    def regressors(self, stored: Array, earlier: Array, days: tuple[Array, Array] | None) -> Array:
        """The columns in ``names``, from the ``stored`` numbers, those of the rows just ``earlier``,
        and each row's first and last day.
        """
        parts = [stored[:, : stored.shape[1] - (self.censored is not None)]]
        parts += [self.calendar.columns(*days)] if self.calendar and days else []
        for name, knots in self.knots:
            place = self.sources.index(name)
            parts.append(_bends(stored[:, place], knots))
            if self.memory:
                x = _lately(np.r_[earlier[:, place], stored[:, place], np.nan], self.memory)[
                    len(earlier) : -1
                ]
                parts += [x[:, None], _bends(x, knots)]
        return np.hstack(parts)

    def read(self, X: Table) -> dict[Key, Rows]:
        """Return each series' rows of X: its ``numeric`` columns, and the levels of the others."""
        for name in self.columns:
            if name not in X.cells and name not in self.past_only:
                raise ValueError(f"X has no column {name!r}, which it had at fit.")
        X, values = X.numbers("X", self.numeric)
        if self.censored is not None:
            flags = values[:, -1]
            X = X.with_faults(
                ~np.isin(np.nan_to_num(flags), (0, 1)),
                lambda row: (
                    f"censored names {self.censored!r}, which must be yes/no; "
                    f"it has {flags[row]:g} at {X.times[row]}."
                ),
            )
        if not (known := self.categories):
            return X.split(values)
        given = np.full((len(X), len(known)), np.nan, object)
        for j, name in enumerate(known):
            if name in X.cells:
                seen = None if name in self.past_only else set(known[name])
                given[:, j] = categories.marked(X.cells[name], seen)
        return X.split(values, given)

    def stored(self, X: Rows, rows: Array) -> Array:
        """Return these ``rows`` of one series' X as the numbers that ``sources`` names."""
        if X.levels is None:
            return X.values[rows]
        numbers, given = iter(X.values[rows].T), iter(X.levels[rows].T)
        parts = [
            next(numbers)
            if levels is None
            else categories.dummies(name, next(given), X.labels[rows], levels)
            for name, levels in zip(self.columns, self.levels, strict=True)
        ]
        return np.column_stack([*parts, *numbers])
