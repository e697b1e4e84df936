"""Held-out one-step log scores on long series: fitted on two thirds, scored on the last third."""

import argparse

import timing  # noqa: F401, isort: skip

import pandas as pd
from scores import garch_score, held_out_score, read, sp500_returns

import sktime_skew as ss
from sktime_skew import datasets

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--data", help="a folder with petrobras_returns.csv, from the R package NGSSEML"
)
arguments = parser.parse_args()
series = {
    "Melbourne": datasets.load_melbourne_temperatures().reset_index(drop=True),
    "US unemployed": datasets.load_us_unemployment().reset_index(drop=True),
    "S&P 500": sp500_returns(),
}
if arguments.data:
    series["Petrobras"] = 100 * read(arguments.data, "petrobras_returns.csv")["log_return"]
models = [
    ss.GaussianDLM(),
    ss.GammaBetaForecaster(family="power_exponential"),
    ss.SkewTDLM(),
    ss.AutoSkewForecaster(),
]
table = pd.DataFrame(
    {name: {repr(m): held_out_score(m, y) for m in models} for name, y in series.items()}
)
for errors in ("normal", "t", "skewt"):
    table.loc[f"GARCH, {errors} errors", "S&P 500"] = garch_score(series["S&P 500"], errors)
print(table.to_string(float_format="{:.4f}".format, na_rep=""))
