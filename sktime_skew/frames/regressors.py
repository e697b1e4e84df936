"""X as numbers: columns matched by name, text and categories as dummies."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.records import saved


def _is_number(dtype: Any) -> bool:
    return pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype)


def as_floats(frame: pd.DataFrame | pd.Series) -> Array:
    """A fresh, writable float64 copy, with every kind of missing value as NaN."""
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")


@saved
class Encoder(NamedTuple):
    """Each column of X at fit, with its levels if it is not numeric. The first is the baseline."""

    columns: list[Any]
    levels: list[list[Any] | None]

    @classmethod
    def learn(cls, X: pd.DataFrame | None) -> "Encoder":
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
        return cls(X.columns.tolist(), levels)

    @property
    def sources(self) -> list[Any]:
        """The column of X behind each number."""
        pairs = zip(self.columns, self.levels, strict=True)
        return [name for name, levels in pairs for _ in ([0] if levels is None else levels[1:])]

    @property
    def names(self) -> list[str]:
        names = []
        for name, levels in zip(self.columns, self.levels, strict=True):
            names += [str(name)] if levels is None else [f"{name}={level}" for level in levels[1:]]
        return names

    def encode(self, X: pd.DataFrame) -> Array:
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
        return np.hstack(parts)
