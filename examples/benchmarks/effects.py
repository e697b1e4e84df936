"""How often the 90% intervals of ``effects`` and ``predict_difference`` cover a known effect.

    python examples/benchmarks/effects.py [series for each cell]

The peer is generalised least squares with the right model. An effect's size is in its standard errors.
"""

import timing  # noqa: F401, I001

import itertools
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sktime_skew import AutoSkewForecaster

AHEAD, LEVEL_SD = 4, 0.15


def case(length, size, columns, seed):
    warnings.simplefilter("ignore")
    rng, count = np.random.default_rng([length, size, len(columns), seed]), length + AHEAD
    x, other = rng.normal(size=(2, count))
    wanders = columns == "wandering"
    x = 0.3 * x.cumsum() if wanders else x
    other = 0.95 * x + 0.31 * other if columns == "correlated" else other
    steps = np.arange(1, length + 1)
    cov = np.eye(length) + wanders * LEVEL_SD**2 * np.minimum.outer(steps, steps)
    root, design = np.linalg.cholesky(cov), np.column_stack([x, other, np.ones(count)])[:length]
    white = np.linalg.solve(root, design)
    error = np.sqrt(np.linalg.inv(white.T @ white)[0, 0])
    y = pd.Series(50 + size * error * x[:length] + root @ rng.normal(size=length))
    X = pd.DataFrame({"x": x, "other": other})
    fit = AutoSkewForecaster().fit(y, X)
    effect = fit.effects().loc["x", ["lower", "upper"]].to_numpy(float)
    usual = X.assign(x=np.median(x) - x.std() / 2)
    last = fit.predict_difference(
        range(1, AHEAD + 1), usual.assign(x=usual["x"] + x.std()), usual
    ).iloc[-1]
    plans = last[["cumulative_lower", "cumulative_upper"]].to_numpy(float) / (AHEAD * x.std())
    found = [
        (low <= size * error <= high, (high - low) / (3.29 * error))
        for low, high in (effect, plans)
    ]
    return length, size, columns, *np.ravel(found)


if __name__ == "__main__":
    cells = itertools.product(
        (30, 100, 300, 1000), (0, 1, 2, 6), ("independent", "correlated", "wandering")
    )
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 50)
    rows = Parallel(-1, batch_size=8)(
        delayed(case)(*cell, seed) for cell in cells for seed in seeds
    )
    names = [
        "length",
        "size",
        "columns",
        "effect covered",
        "its width",
        "plans covered",
        "their width",
    ]
    table = pd.DataFrame(rows, columns=names)
    for by in ["columns", "length"], ["columns", "size"]:
        print(table.groupby(by)[names[3:]].mean().round(2))
    print("All:", table[names[3:]].mean().round(3).to_dict())
    print("The worst cell:", table.groupby(names[:3])[names[3::2]].mean().min().to_dict())
