"""Forecasts as a flat table."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.frames.panel import Rows
from sktime_skew.panels.fitted_series import FittedSeries, Horizon, predictive


def limits(coverage: Any) -> dict[str, float]:
    """The name and the quantile level of each limit of the central intervals."""
    return {
        side + (f"_{100 * each:g}" if np.ndim(coverage) else ""): 0.5 + sign * each / 2
        for each in checks.levels("coverage", coverage)
        for side, sign in (("lower", -1), ("upper", 1))
    }


def level_names(names: list[Any]) -> list[Any]:
    """Those of an index, as columns."""
    stand_ins = [*(f"level_{k}" for k in range(len(names) - 1)), "time"]
    return [other if name is None else name for name, other in zip(names, stand_ins, strict=True)]


def cells(
    levels: Array, units: list[FittedSeries], horizon: Horizon, X: Rows | None
) -> tuple[pd.Index, Array]:
    """One series' labels, and the step, mean and quantiles of each of its rows and columns."""
    labels, law = predictive(units, horizon, X)
    steps = np.repeat(units[0].locate(horizon)[1] - units[0].series.last, law.size // len(labels))
    return labels, np.column_stack([steps, law.point(False), law.quantiles(levels)])


def flat(index: pd.Index, variables: list[Any], values: Array, limits: list[str]) -> pd.DataFrame:
    """From the ``cells`` of every series."""
    names, own = level_names(list(index.names)), ["step", "mean", "median", *limits]
    if taken := set(names) & {*own, *(["variable"] if variables[1:] else [])}:
        raise ValueError(
            f"The table has its own column {taken.pop()!r}, so rename that index level."
        )
    labels = {
        name: index.get_level_values(k).repeat(len(variables)) for k, name in enumerate(names)
    }
    if variables[1:]:
        labels["variable"] = pd.Index(variables * len(index), tupleize_cols=False)
    return pd.concat(
        [pd.DataFrame(labels), pd.DataFrame(values, columns=own).astype({"step": int})], axis=1
    )
