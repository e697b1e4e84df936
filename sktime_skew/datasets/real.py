"""Small public series, each with its credit."""

from importlib.resources import files

import pandas as pd


def _read(name: str, start: str | None = None, freq: str | None = None) -> pd.DataFrame:
    with (files("sktime_skew.datasets") / f"{name}.csv").open() as file:
        table = pd.read_csv(file)
    if start is not None:
        table.index = pd.period_range(start, periods=len(table), freq=freq)
    return table


def load_johnson_johnson() -> pd.Series:
    """Johnson & Johnson's quarterly earnings per share in dollars, 1960 to 1980.

    From Shumway and Stoffer (2000), *Time Series Analysis and its Applications*, through R's
    ``datasets`` package.
    """
    return _read("johnson_johnson", "1960Q1", "Q")["earnings"]
