"""What each regressor and holiday does to y."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.panels.unit import Unit

_DRAWS = 4000


def effect_tables(unit: Unit, coverage: float, rng: np.random.Generator) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    past = unit.series.past()
    names, X = unit.series.encoder.contrasts(past.X[~np.isnan(past.y).all(axis=1)])
    count, r = min(_DRAWS, 2_000_000 // (len(names) + 1)), past.y.shape[1]
    draws = (
        unit.fit.details.responses(past, np.concatenate(X), count, rng)
        if names
        else np.zeros((1, 0, r))
    )
    frames, levels = [], [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    for y, means in zip(past.y.T, np.moveaxis(draws, 2, 0), strict=True):
        without, gains = means[:, ::2], means[:, 1::2] - means[:, ::2]
        table = np.quantile(gains, levels, axis=0).T
        frame = pd.DataFrame(table, pd.Index(names, object), ["effect", "lower", "upper"])
        if np.nanmin(y) >= 0 and np.all(np.median(without, axis=0) > 0):
            frame["percent"] = 100 * np.median(gains / np.maximum(without, 1e-100), axis=0)
        frames.append(frame)
    return unit.by_column(frames)
