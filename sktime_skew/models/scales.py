"""What the default priors read from the data."""

import numpy as np

from sktime_skew._types import Array, Plain
from sktime_skew.models.base import Data
from sktime_skew.structure import Block, Structure


def _size(values: Array) -> float:
    """The root mean square, with wild outliers pulled in; zero for no values."""
    values = np.abs(values[~np.isnan(values)])
    if len(values) == 0:
        return 0.0
    typical = np.partition(values, rank := int(0.9 * (len(values) - 1) + 0.5))[rank]
    values = np.minimum(values, 5 * typical) if typical > 0 else values
    return float(np.sqrt(values @ values / len(values)))


def read_scales(settings: Plain, data: Data) -> Plain:
    """The first value, the spread of the opening, the step size and the overall sd of each series.

    The starting state's prior uses the opening alone, so later data do not change it.
    """
    periods = [round(period) for period, _ in settings["seasons"]]
    rows = []
    for column in data.y.T:
        seen = column[~np.isnan(column)]
        moves = np.flatnonzero(seen != seen[0])
        if len(moves) == 0:
            rows.append((seen[0], *[abs(seen[0]) / 2 or 1.0] * 3))
            continue
        steps = np.diff(seen)
        sizes = [_size(steps)]
        for lag in periods:
            if len(seen) > lag + 6:
                yearly = column[lag:] - column[:-lag]
                sizes += [_size(yearly), _size(np.diff(yearly)) / np.sqrt(2)]
        unit = min(size for size in sizes if size > 1e-4 * sizes[0])
        opening = seen[: max(12, 2 * max(periods, default=0), moves[0] + 1)] - seen[0]
        spread = max(np.sqrt(opening @ opening / (len(opening) - 1)), unit / 10)
        rows.append((seen[0], spread, unit, max(float(np.std(seen)), spread)))
    first, spreads, units, overall = np.array(rows).T
    scales = {"first": first, "spread": spreads, "unit": units, "overall": overall}
    return scales | regressor_scales(data)


def regressor_scales(data: Data) -> Plain:
    """The mean and sd of each column of X where y is observed; a constant's sd is its size."""
    if data.X.shape[1] == 0:
        return {"x_mean": np.zeros(0), "x_sd": np.zeros(0)}
    X = data.X[~np.isnan(data.y).all(axis=1)]
    mean, sd = X.mean(axis=0), X.std(axis=0)
    sd = np.where(sd > 1e-12 * np.abs(mean), sd, np.where(mean == 0, 1.0, np.abs(mean)))
    return {"x_mean": mean, "x_sd": sd}


def in_state_units(structure: Structure, block: Block, scales: Plain, name: str) -> float:
    """One of the data's scales, in the units of a block's states."""
    if block.component == "state":
        loading = np.abs(structure.observation[:, :, block.states[0]]).max(axis=0)
        seen = int(np.argmax(loading / scales["unit"]))
        return scales[name][seen] / (loading[seen] or 1.0)
    per = scales["x_sd"][block.source] if block.component == "regression" else 1.0
    return scales[name][block.series] / per
