"""Small public series, each with its credit."""

from importlib.resources import files

import numpy as np
import pandas as pd

from sktime_skew import checks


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


def load_van_drivers() -> tuple[pd.Series, pd.DataFrame]:
    """Van drivers killed each month in Great Britain, 1969 to 1984, and the seat-belt law as X.

    From Harvey and Durbin (1986), through ``Seatbelts`` in R's ``datasets`` package.
    """
    table = _read("van_drivers", "1969-01", "M")
    return table["killed"], table[["law"]]


def load_dax_returns() -> pd.Series:
    """Daily percent log returns of the DAX, by trading day from 1991 to 1998.

    From Erste Bank AG, Vienna, through ``EuStockMarkets`` in R's ``datasets`` package.
    """
    return (100 * np.log(_read("dax")["DAX"]).diff()).iloc[1:].rename("return")


def load_us_recessions() -> tuple[pd.Series, pd.DataFrame]:
    """Whether each US quarter from 1957 to 2005 was in recession, and Treasury rates as X.

    A recession runs from the quarter after the National Bureau of Economic Research's peak to that
    of its trough. The 3-month and 1-year rates are the Federal Reserve's, from Stock and Watson
    (2007), *Introduction to Econometrics*, through ``USMacroSW`` in R's ``AER`` package.
    """
    table = _read("us_recessions", "1957Q1", "Q")
    return table["recession"], table[["tbill", "tbond"]]


def load_melbourne_temperatures() -> pd.Series:
    """Daily maximum temperatures in Melbourne in degrees Celsius, 1981 to 1990, less leap days.

    From Hyndman, Bashtannyk and Grunwald (1996), through ``MelTemp`` in R's ``quantreg`` package.
    """
    days = pd.period_range("1981-01-01", "1990-12-31", freq="D")
    return _read("melbourne_temperatures")["temperature"].set_axis(
        days[(days.month != 2) | (days.day != 29)]
    )


def load_us_unemployment() -> pd.Series:
    """Unemployed people in the US each month in thousands, July 1967 to April 2015.

    From the Bureau of Labor Statistics and FRED, through ``economics`` in R's ``ggplot2`` package.
    """
    return _read("us_unemployment", "1967-07", "M")["unemployed"]


def load_late_flights(freq: str = "D") -> pd.Series:
    """Flights that left New York's three airports over 15 minutes late in 2013, by day or by hour.

    ``freq`` is "D" or "h". Hours are those scheduled, on the local clock. Counted from the US Bureau
    of Transportation Statistics' records, through ``flights`` in R's ``nycflights13`` package.
    """
    hourly = _read("late_flights")["late"].set_axis(pd.date_range("2013", periods=8760, freq="h"))
    return hourly.resample(checks.option("freq", freq, ("D", "h"))).sum()
