"""``forecast_many`` from Parquet to Parquet on a local Dask cluster: its time and its workers' memory.

    python examples/benchmarks/long_tables.py [series] [workers]

The series are four years of made-up monthly sales. It needs the ``dask`` and ``bench`` extras.
"""

import timing  # noqa: F401, I001

import os
import sys
import tempfile
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from sktime_skew import AutoSkewForecaster, forecast_many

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


def main(series=100_000, workers=2):
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=workers, **local) as cluster,
        Client(cluster) as client,
    ):
        dd.from_map(made_up, range(series // IN_A_FILE)).to_parquet(
            f"{folder}/in", write_index=False
        )
        client.run(warm_up)
        processes, memory = [psutil.Process(pid) for pid in client.run(os.getpid).values()], []
        lazy = forecast_many(
            AutoSkewForecaster(progress=False), dd.read_parquet(f"{folder}/in"), **NAMES
        )
        start, job = (
            time.perf_counter(),
            client.compute(lazy.to_parquet(f"{folder}/out", compute=False)),
        )
        while not job.done():
            memory.append(max(each.memory_info().rss for each in processes) / 1e6)
            time.sleep(0.2)
        job.result()
        print(f"{series:,} series on {workers} worker(s): {time.perf_counter() - start:.0f} s")
        print(
            "A worker's peak MB in each fifth:",
            [round(max(part)) for part in np.array_split(memory, 5)],
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
