"""X as numbers: columns matched by name, text and categories as dummies, curves as splines."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.frames.calendar import Calendar
from sktime_skew.models.statespace.spec import CURVE, HOLIDAY
from sktime_skew.records import saved

_KNOTS = [0.02, 0.25, 0.5, 0.75, 0.98]
_FEW_LEVELS, _MOST_LEVELS = 50, 2000  # of a category
_LATEST = 28  # rows


def _is_number(dtype: Any) -> bool:
    return pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def _check_levels(name: Any, levels: list[Any] | None, rows: int) -> None:
    count = len(levels or ())
    if count > max(_FEW_LEVELS, 0.8 * rows):
        raise ValueError(
            f"Column {name!r} of X has {count:,} levels in {rows:,} rows, so it is an id and no regressor. "
            "Drop it, or put it in the index if it names the series."
        )
    if count > _MOST_LEVELS or count * rows > checks.MOST_SAMPLED_VALUES:
        raise ValueError(
            f"Column {name!r} of X has {count:,} levels, too many for {rows:,} rows; the limit is "
            f"{min(_MOST_LEVELS, checks.MOST_SAMPLED_VALUES // rows):,}. Merge the rare ones, or drop it."
        )


def as_floats(frame: pd.DataFrame | pd.Series) -> Array:
    """A fresh, writable float64 copy, with every kind of missing value as NaN."""
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")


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
    """Each column of X at fit, with its levels if it is not numeric. The first is the baseline."""

    columns: list[Any]
    levels: list[list[Any] | None]
    censored: Any = None  # a further column of X, which is stored last and is no regressor
    calendar: Calendar | None = None
    knots: tuple[tuple[Any, Array], ...] = ()  # of each column whose effect is a curve
    memory: int = 0  # rows over which a curved effect also builds up, as heat does in a building
    dated: bool = False  # whether the model is given each row's date
    past_only: tuple[Any, ...] = ()  # the columns of X whose future is not known
    label: str = "end"  # which end of a week its timestamp is at, or "auto"

    @classmethod
    def learn(cls, X: pd.DataFrame | None, censored: Any = None) -> "Encoder":
        if censored is not None:
            if X is None or not isinstance(censored, Hashable) or censored not in X:
                raise ValueError(
                    f"censored must name a yes/no column of X; X has no column {censored!r}."
                )
            return cls.learn(X.drop(columns=[censored]))._replace(censored=censored)
        if X is None:
            return cls([], [])
        levels = []
        for name, column in X.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels.append(column.cat.categories.tolist())
            elif _is_number(column.infer_objects().dtype):
                levels.append(None)
            elif column.dtype.kind in "mM":
                raise ValueError(f"Column {name!r} of X holds times. Turn it into numbers first.")
            else:
                levels.append(sorted(column.dropna().unique().tolist(), key=str))
            _check_levels(name, levels[-1], len(X))
        return cls(X.columns.tolist(), levels)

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
            names += [str(name)] if levels is None else [f"{name}={level}" for level in levels[1:]]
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
        pairs = zip(self.columns, self.levels, strict=True)
        numeric, knots = [name for name, levels in pairs if levels is None], []
        chosen = list(curved) if pd.api.types.is_list_like(curved) else [curved]
        for name in () if curved is None else chosen:
            if X is None or name not in numeric:
                raise ValueError(
                    f"curved must name numeric columns of X, from {numeric}; got {name!r}."
                )
            values = np.unique(X[name].dropna().to_numpy(float))
            if len(values) < 3:
                raise ValueError(f"curved names {name!r}, which has fewer than three values.")
            knots.append((name, np.unique(np.quantile(values, _KNOTS))))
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

    def _flags(self, X: pd.DataFrame) -> Array:
        """The censored column, which a forecast does not need."""
        column = X[self.censored] if self.censored in X else pd.Series(np.nan, X.index)
        odd = column[column.notna() & ~column.astype(object).isin([0, 1])]
        if len(odd):
            raise ValueError(
                f"censored names {self.censored!r}, which must be yes/no; "
                f"it has {odd.iloc[0]!r} at {odd.index[0]}."
            )
        return as_floats(column.astype(float))[:, None]

    def encode(self, X: pd.DataFrame) -> Array:
        X = (
            X.reindex(columns=[*X.columns, *(name for name in self.past_only if name not in X)])
            if self.past_only
            else X
        )
        absent = [name for name in self.columns if name not in X.columns]
        if absent:
            raise ValueError(f"X has no column {absent[0]!r}, which it had at fit.")
        parts = [np.empty((len(X), 0))]
        for name, levels in zip(self.columns, self.levels, strict=True):
            column = X[name]
            if levels is None:
                try:
                    parts.append(as_floats(column)[:, None])
                except (TypeError, ValueError):
                    raise ValueError(f"Column {name!r} of X must be numeric, as at fit.") from None
                continue
            codes, missing = pd.Index(levels).get_indexer(column), column.isna().to_numpy()
            unseen = np.flatnonzero((codes < 0) & ~missing)
            if len(unseen):
                raise ValueError(
                    f"Column {name!r} of X has the level {column.iloc[unseen[0]]!r} at "
                    f"{X.index[unseen[0]]}, which fit did not see. Declare every level with a "
                    "pandas Categorical."
                )
            dummies = codes[:, None] == np.arange(1, len(levels))
            parts.append(np.where(missing[:, None], np.nan, dummies))
        return np.hstack(parts + ([] if self.censored is None else [self._flags(X)]))
