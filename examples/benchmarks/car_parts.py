"""Slow sales of car parts.

FOLDER holds carparts.csv, from the R package expsmooth: a column of months, then one for each part.
"""

import harness as h  # isort: skip

import numpy as np
import pandas as pd

import sktime_skew as ss

FITTED, AHEAD = 39, range(1, 13)

if __name__ == "__main__":
    table = pd.read_csv(h.folder(__doc__) / "carparts.csv").iloc[:, 1:].dropna(axis=1)
    train, actual = table[:FITTED].T.stack().to_frame("sales"), table[FITTED:].T.stack()
    h.header("Forecaster", "CRPS", "Sum of forecasts over sum of values")
    for model in (
        ss.AutoSkewForecaster(sp=12),
        ss.WarpedDLM(sp=12),
        ss.HurdleForecaster(),
        ss.GammaBetaForecaster(),
    ):
        model.set_config(**{"backend:parallel": "loky"}).fit(train)
        quantiles = model.predict_quantiles(AHEAD, alpha=list(h.LEVELS))
        loss = h.crps(actual[quantiles.index], quantiles.to_numpy())
        h.row(f"`{model!r}`", f"{loss:.3f}", model.predict(AHEAD)["sales"].sum() / actual.sum())
    recent = np.quantile(table[FITTED - 12 : FITTED], h.LEVELS, axis=0).T.repeat(12, axis=0)
    h.row("quantiles of the last 12 months", f"{h.crps(actual, recent):.3f}", "")
