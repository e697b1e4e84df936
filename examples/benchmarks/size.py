"""Cost at size, on made-up monthly sales of four years. It needs the ``dask`` extra too."""

import harness as h  # isort: skip

import os
import tempfile
import time
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from sktime_skew import AutoSkewForecaster, backtest, forecast_many

FILES = 20
IN_A_FILE, MONTHS = 2500, pd.date_range("2022", periods=48, freq="MS")
NAMES = {"horizon": 12, "series": "item", "time": "month", "target": "sales"}


def made_up(number):
    rng = np.random.default_rng(number)
    level = rng.normal(5, 1, (IN_A_FILE, 1)) + rng.normal(0, 0.03, (IN_A_FILE, 48)).cumsum(axis=1)
    season = 0.3 * np.sin(np.pi * MONTHS.month.to_numpy() / 6 + rng.uniform(0, 7, (IN_A_FILE, 1)))
    items = number * IN_A_FILE + np.arange(IN_A_FILE)
    table = pd.MultiIndex.from_product([items, MONTHS], names=["item", "month"]).to_frame(
        index=False
    )
    return table.assign(sales=rng.gamma(50, np.exp(level + season) / 50).ravel())


def warm_up():
    forecast_many(AutoSkewForecaster(), made_up(0)[: 48 * 50], **NAMES)


def panel(files):
    return pd.concat(map(made_up, range(files))).set_index(["item", "month"])


def on_workers(count):
    """Return the seconds from Parquet to Parquet, and a worker's peak MB in each half of them."""
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=count, **local) as cluster,
        Client(cluster) as client,
    ):
        dd.from_map(made_up, range(FILES)).to_parquet(f"{folder}/in", write_index=False)
        client.run(warm_up)
        processes, memory = [psutil.Process(pid) for pid in client.run(os.getpid).values()], []

        def work():
            lazy = forecast_many(
                AutoSkewForecaster(progress=False), dd.read_parquet(f"{folder}/in"), **NAMES
            )
            job = client.compute(lazy.to_parquet(f"{folder}/out", compute=False))
            while not job.done():
                memory.append(max(each.memory_info().rss for each in processes) / 1e6)
                time.sleep(0.2)
            job.result()

        return h.timed(work)[1], [max(part) for part in np.array_split(memory, 2)]


def long_tables():
    y, model = panel(FILES), AutoSkewForecaster(progress=False)
    bare = h.timed(lambda: model.clone().fit(y).predict_table(range(1, 13)))[1]
    h.row(f"a fit and forecast of {FILES * IN_A_FILE:,} series, on one core", f"{bare:.0f} s")
    (one, _), (two, memory) = on_workers(1), on_workers(2)
    h.row(
        "`forecast_many` of them between Parquet files, on one Dask worker",
        f"{one / bare:.2f} times as long",
    )
    h.row("the same on two workers", f"{one / two:.2f} times as fast as on one")
    h.row(
        "a worker's peak memory, in the first half and the second",
        "{:.0f} MB and {:.0f} MB".format(*memory),
    )
    table = made_up(0)
    named = table.assign(name="product " + table["item"].astype(str))
    plain, with_names = (
        h.timed(partial(forecast_many, model, each, **NAMES))[1] for each in (table, named)
    )
    h.row("a column of product names", f"{with_names / plain:.2f} times as long")


def weekly_job():
    y = panel(4)
    months = y.index.get_level_values("month")
    fitted = AutoSkewForecaster(progress=False).fit(y[months < MONTHS[-2]])
    fitted.update(y[months == MONTHS[-2]], update_params=False)
    update = h.timed(partial(fitted.update, y[months == MONTHS[-1]], update_params=False))[1]
    h.row(f"one new row for each of {4 * IN_A_FILE:,} series", f"{update:.1f} s")
    h.row("their `alerts()`", f"{h.timed(fitted.alerts)[1] / update:.2f} times as long")
    total = h.timed(partial(fitted.predict_total, range(1, 7), over=["item", "month"]))[1]
    h.row("their total over six months", f"{total:.0f} s")


def backtests():
    """A tenth of the series have ended."""
    y = panel(1)
    items, months = (y.index.get_level_values(k) for k in range(2))
    y, model = y[(items % 10 > 0) | (months < MONTHS[-12])], AutoSkewForecaster(progress=False)
    few, many = (
        h.timed(partial(backtest, model, y.loc[: count - 1], horizon=3, cutoffs=3))[1]
        for count in (250, 2500)
    )
    h.row(
        "`backtest` of 2,500 series, of which a tenth have ended",
        f"{many / few:.1f} times as long as of 250",
    )


if __name__ == "__main__":
    warm_up()
    h.header("Work", "Result")
    for work in long_tables, weekly_job, backtests:
        work()
