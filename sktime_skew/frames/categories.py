"""The levels of X's categories, coded so that no forecast depends on their names or their order."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.frames.cells import as_levels

FEW_LEVELS, _MOST_LEVELS = 50, 2000
_NEARLY_UNIQUE = 0.8  # levels for each row, past which a column is an id


@dataclass(frozen=True)
class Unseen:
    """Stands for a level that no series had at fit. It is refused in a row that a forecast needs."""

    level: Any


def ordered_levels(column: pd.Series) -> list[Any]:
    """Return the levels in the user's order: a blank, then as declared or else sorted."""
    found = set(as_levels(column.drop_duplicates()))
    blank = [None] if None in found else []
    if isinstance(column.dtype, pd.CategoricalDtype):
        declared = as_levels(column.cat.categories.to_series())
        return blank + [level for level in declared if level is not None]
    return blank + sorted(found - {None}, key=str)


def marked(column: pd.Series, seen: set[Any] | None) -> Array:
    """Return the column's levels, with any that is not among the ``seen`` as ``Unseen``."""
    levels = as_levels(column)
    if seen is not None and not seen.issuperset(levels):
        for row in np.flatnonzero([level not in seen for level in levels]):
            levels[row] = Unseen(levels[row])
    return levels


def commonest_first(past: Iterable[Any], others: Iterable[Any]) -> list[Any]:
    """Return the ``past`` levels by how often they occur, ties in order of time, and then any ``others``."""
    return list(dict.fromkeys([*(level for level, _ in Counter(past).most_common()), *others]))


def check_levels(name: Any, count: int, rows: int) -> None:
    if count > max(FEW_LEVELS, _NEARLY_UNIQUE * rows):
        raise ValueError(
            f"Column {name!r} of X has {count:,} levels in {rows:,} rows, so it is an id and no regressor. "
            "Drop it, or put it in the index if it names the series."
        )
    if count > _MOST_LEVELS or count * rows > checks.MOST_SAMPLED_VALUES:
        raise ValueError(
            f"Column {name!r} of X has {count:,} levels, too many for {rows:,} rows; the limit is "
            f"{min(_MOST_LEVELS, checks.MOST_SAMPLED_VALUES // rows):,}. Merge the rare ones, or drop it."
        )


def dummies(name: Any, given: Array, labels: pd.Index, levels: list[Any]) -> Array:
    """Return a column for each of the ``levels`` but the first, which any other level counts as."""
    places = {level: k for k, level in enumerate(levels)}
    codes = np.array([places.get(level, 0) if level == level else -1 for level in given], int)
    for row in np.flatnonzero(codes == 0).tolist():
        if isinstance(unseen := given[row], Unseen):
            what = "is blank" if unseen.level is None else f"has the level {unseen.level!r}"
            raise ValueError(
                f"Column {name!r} of X {what} at {labels[row]}, which fit did not see. Use one of "
                "its levels, or declare every level with a pandas Categorical."
            )
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(1, len(levels)))


def level_name(column: Any, level: Any) -> str:
    return f"{column}={'(blank)' if level is None else level}"
