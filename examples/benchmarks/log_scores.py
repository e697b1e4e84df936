"""Held-out one-step log scores on long series: fitted on two thirds, scored on the last third."""

import timing  # noqa: F401, isort: skip

import pandas as pd
from scores import garch_score, held_out_score, sp500_returns

import sktime_skew as ss
from sktime_skew import datasets

series = {
    "Melbourne": datasets.load_melbourne_temperatures().reset_index(drop=True),
    "US unemployed": datasets.load_us_unemployment().reset_index(drop=True),
    "S&P 500": sp500_returns(),
}
models = [ss.GaussianDLM(), ss.SkewTDLM()]
table = pd.DataFrame(
    {name: {repr(m): held_out_score(m, y) for m in models} for name, y in series.items()}
)
for errors in ("normal", "t", "skewt"):
    table.loc[f"GARCH, {errors} errors", "S&P 500"] = garch_score(series["S&P 500"], errors)
print(table.to_string(float_format="{:.4f}".format, na_rep=""))
