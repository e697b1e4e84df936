"""The container that y or X came in, so that results go back out in the same kind."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.frames.cells import as_numbers, is_number
from sktime_skew.frames.table import Table, refuse_long, to_pandas, with_marked_index

# sktime's names for one series, a panel and a hierarchy.
_SCITYPES = ("Series", "Panel", "Hierarchical")
_MTYPES = {
    "pandas": ("pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"),
    "polars": ("pl.DataFrame", "polars_panel", "polars_hierarchical"),
    "dask": ("dask_series", "dask_panel", "dask_hierarchical"),
    "numpy": ("np.ndarray",),
}


def _library(data: Any) -> str:
    if isinstance(data, pd.Series | pd.DataFrame):
        return "pandas"
    return type(data).__module__.partition(".")[0].removesuffix("_expr")


def as_frame(data: Any, name: str) -> pd.DataFrame | None:
    """Return a table or an array as a pandas frame with its labels in the index.

    The result is None for any other container, such as sktime's nested panels.
    """
    if isinstance(data, np.ndarray):
        frame = pd.DataFrame(data) if 0 < data.ndim < 3 else None
    elif isinstance(frame := to_pandas(data), pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        return None
    if frame.size and object in list(frame.dtypes) and isinstance(frame.iloc[0, 0], pd.Series):
        return None
    if _library(data) in ("polars", "dask"):
        frame = with_marked_index(frame, name)
    if _library(data) in ("numpy", "polars") and frame.index.names == [None]:
        frame.attrs["unlabelled"] = isinstance(frame.index, pd.RangeIndex)
    if name == "y" and frame.index.nlevels == 1 and len(frame):
        refuse_long(frame)
    return frame


def check_y(y: pd.DataFrame) -> None:
    """Raise if y is empty, or has a column of words, which no way of reading makes numbers."""
    if not y.size:
        raise ValueError("y is empty. Give at least one value.")
    for column in (y.iloc[:, k].dropna() for k, kind in enumerate(y.dtypes) if not is_number(kind)):
        words = as_numbers(column)[1].all() and not column.astype(str).str.contains(r"\d").any()
        if len(column) and (words or column.dtype == "category"):
            raise TypeError(  # sktime's checks ask for these first words
                "Forecasters do not support categorical features in endogeneous y. Column "
                f"{column.name!r} holds {column.iloc[0]!r}: turn it into numbers."
            )


def form_of(data: Any, y: pd.DataFrame | Table) -> dict[str, Any]:
    """Return what sktime notes of a ``y`` that came as ``data``."""
    names, cells = (y.names, y.cells) if isinstance(y, Table) else (y.index.names, y)
    depth, columns = min(len(names), 3) - 1, cells.columns.tolist()
    mtype = _MTYPES.get(_library(data), _MTYPES["pandas"])[depth]
    mtype = "pd.Series" if isinstance(data, pd.Series) and not depth else mtype
    return {"mtype": mtype, "scitype": _SCITYPES[depth], "feature_names": columns}
