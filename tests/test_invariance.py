"""What must change no forecast, through every entry point."""

import pickle
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktime_skew as ss

pytestmark = pytest.mark.filterwarnings("ignore:.*(see failures_|see the backtest)")
DAYS = pd.date_range("2024-01-01", periods=49)
DAYS = DAYS[DAYS.dayofweek != 5]
CUT, END, HORIZON = DAYS[32], DAYS[38], 3
LEVELS, COLUMNS = ["shop", "item", "day"], ["y", "price", "deal"]
FIGURES = ["mean", "median", "lower", "upper"]
MODELS = {
    "auto": ss.AutoSkewForecaster(on_error="skip"),
    "paper": ss.TwoPieceNormalDLM(
        trend="level", sp=1, ar_order=0, inference="mle", on_error="skip"
    ),
}


def clean_table():
    """Four series, of which one is short. ``number`` tells them apart under any keys."""
    rng, parts = np.random.default_rng(0), []
    for number, days in enumerate([DAYS, DAYS, DAYS.delete([4, 9]), DAYS[29:]]):
        deal = rng.choice(3, len(days), p=[0.6, 0.2, 0.2])
        deal[:3] = 0, 1, 2
        price = rng.uniform(1, 2, len(days)).round(2)
        y = 40 * (1 + number) - 10 * price + 8 * deal + rng.normal(size=len(days))
        rows = {"number": number, "day": days, "y": np.where(days <= END, y, np.nan)}
        parts.append(pd.DataFrame(rows | {"price": price, "deal": deal}))
    return pd.concat(parts, ignore_index=True)


KEYS = st.sampled_from([["a", "b"], ["z", None], [2**60 + 1, 2**60 + 2], [2**60 + 1, None], [1, 0]])
BREAKS = {
    "a repeat": lambda rows: pd.concat([rows, rows[:1]]),
    "an infinity": lambda rows: rows.assign(y=rows["y"].mask(rows["day"] == DAYS[3], np.inf)),
    "no time": lambda rows: rows.assign(day=rows["day"].mask(rows["day"] == DAYS[3])),
    "a stray date": lambda rows: rows.replace({"day": {DAYS[3]: pd.Timestamp("2204-01-04")}}),
}
CHANGES = st.fixed_dictionaries(
    {
        "shops": KEYS,
        "items": KEYS,
        "deals": st.permutations([None, "closed", "none", "tv"]),
        "categorical": st.booleans(),
        "text dates": st.booleans(),
        "broken": st.sampled_from([None, *BREAKS]),
        "order": st.integers(0, 1000),
        "columns": st.permutations([*LEVELS, *COLUMNS]),
        "levels": st.permutations(LEVELS),
        "library": st.sampled_from(["pandas", "polars", "dask"]),
        "partitions": st.integers(1, 5),
        "saved": st.booleans(),
        "updates": st.integers(1, 3),
    }
)
PLAIN = {"shops": ["a", "b"], "items": ["a", "b"], "deals": ["none", "tv", "web"], "order": None}
PLAIN |= {"columns": [*LEVELS, *COLUMNS], "levels": LEVELS, "library": "pandas", "updates": 1}


def written(change):
    """Return the table as this user has it, and each series' number by its key."""
    rows, keys = (
        clean_table(),
        [(shop, item) for shop in change["shops"] for item in change["items"]],
    )
    if change.get("broken"):
        rows = pd.concat(
            [rows, BREAKS[change["broken"]](rows.query("number == 0").assign(number=4))]
        )
        keys.append((keys[0][0], 7 if isinstance(keys[0][1], int) else "broken"))
    for k, name in enumerate(LEVELS[:2]):
        rows[name] = pd.array([keys[number][k] for number in rows["number"]])
    rows["deal"] = pd.array([change["deals"][k] for k in rows["deal"]], "string")
    if change.get("categorical"):
        rows["deal"] = rows["deal"].astype("category")
    if change["order"] is not None:
        rows = rows.sample(frac=1, random_state=change["order"])
    return rows[change["columns"]].reset_index(drop=True), {key: k for k, key in enumerate(keys)}


def in_library(rows, change):
    if change.get("text dates"):
        rows = (
            rows.rename(columns={"__index__day": "day"})
            .assign(day=lambda rows: rows["day"].dt.strftime("%Y-%m-%d"))
            .set_axis(rows.columns, axis=1)
        )
    if change["library"] == "dask":
        return dd.from_pandas(rows, npartitions=change["partitions"])
    return pl.from_pandas(rows) if change["library"] == "polars" else rows


def indexed(rows, columns, change, levels=LEVELS):
    rows = rows[[*levels, *(name for name in change["columns"] if name in columns)]]
    if change["library"] == "pandas":
        return in_library(rows, change).set_index(list(levels))
    return in_library(rows.rename(columns={name: f"__index__{name}" for name in levels}), change)


def figures(table, numbers):
    """Return the times and the figures of the sound series, in the order of the clean table."""
    keys = zip(*(table[name].to_list() for name in LEVELS[:2]), strict=True)
    found = [numbers[tuple(None if pd.isna(label) else label for label in key)] for key in keys]
    table = pd.DataFrame({name: table[name].to_list() for name in ["day", *FIGURES]})
    table = table.assign(number=found).query("number < 4").sort_values(["number", "day"])
    return table["day"].tolist(), table[FIGURES].to_numpy(float)


def by_forecast_many(model, change):
    rows, numbers = written(change)
    given = in_library(rows, change)
    table = ss.forecast_many(
        model, given, horizon=HORIZON, series=LEVELS[:2], time="day", target="y"
    )
    return figures(
        table.compute(scheduler="sync") if change["library"] == "dask" else table, numbers
    )


def by_fit_and_update(model, change):
    rows, numbers = written(change)
    later, X = (
        rows["day"].between(CUT, END, "right"),
        indexed(rows, COLUMNS[1:], change, change["levels"]),
    )
    fitted = model.clone().fit(indexed(rows[~later & rows["y"].notna()], ["y"], change), X)
    for days in np.array_split(DAYS[33:39].to_numpy(), change["updates"]):
        fitted = pickle.loads(pickle.dumps(fitted)) if change.get("saved") else fitted
        new = indexed(rows[rows["day"].isin(days)], ["y"], change, change["levels"])
        fitted.update(new, X, update_params=False)
    return figures(fitted.predict_table(np.arange(HORIZON) + 1, X), numbers)


def by_backtest(model, change):
    rows, numbers = written(change)
    y, X = indexed(rows, ["y"], change), indexed(rows, COLUMNS[1:], change, change["levels"])
    table = ss.backtest({"m": model}, y, X, horizon=HORIZON, cutoffs=1).forecasts
    return figures(table[table["model"] == "m"], numbers)


@cache
def expected(entry, model):
    return entry(MODELS[model], PLAIN)


@pytest.mark.parametrize("entry", [by_forecast_many, by_fit_and_update, by_backtest])
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(change=CHANGES, model=st.sampled_from(list(MODELS)))
def test_the_form_of_a_table_changes_no_forecast(entry, change, model):
    (times, values), (found_times, found) = expected(entry, model), entry(MODELS[model], change)
    assert len(times) == 4 * HORIZON and found_times == times
    assert_allclose(found, values, rtol=1e-6)
