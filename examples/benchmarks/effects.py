"""How often the 90% intervals of ``effects`` and ``predict_difference`` cover a known effect.

The peer is generalised least squares with the right model. An effect's size is in its standard errors.
"""

import harness as h  # isort: skip

import itertools

import numpy as np
import pandas as pd

from sktime_skew import AutoSkewForecaster

AHEAD, LEVEL_SD = 4, 0.15


def case(length, size, columns, seed):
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
    return columns, *np.ravel(found)


if __name__ == "__main__":
    kinds = "independent", "correlated", "wandering"
    rows = h.each(case, itertools.product((30, 100, 300, 1000), (0, 1, 2, 6), kinds, range(10)))
    h.header(
        "The columns are",
        "`effects()` covers",
        "Its width, over least squares'",
        "`predict_difference` covers",
        "Its width",
    )
    for kind, covered, width, plans, their_width in (
        pd.DataFrame(rows).groupby(0).mean().itertuples()
    ):
        h.row(kind, h.share(covered), width, h.share(plans), their_width)
