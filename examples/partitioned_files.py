"""Forecast any number of series, from a folder of Parquet files to another, on a Dask cluster.

    python partitioned_files.py FOLDER [--partitions 1000 --series 1000]

Each file of FOLDER/sales holds whole series, in the columns ``item``, ``month`` and ``sales``. If there
is no such folder, made-up sales are written to it. Each file is one task, so memory does not grow with
their number. A file that is done is never done again, so a run that was stopped can be started again.
Series that cannot be fitted are listed in FOLDER/failures. This needs the ``dask`` extra.

For a real cluster, give ``Client`` its scheduler's address, and use a folder that all workers can reach.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from dask.distributed import Client, LocalCluster, as_completed

from sktime_skew import AutoSkewForecaster

HORIZON, LEVELS = range(1, 13), [0.05, 0.5, 0.95]


def write_whole(frame, path):
    """A worker may die while it writes, so a file gets its name only once it is complete."""
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_name(f".{path.name}")
    frame.to_parquet(unfinished)
    unfinished.replace(path)


def forecast_file(source, folder):
    """Write the forecasts and the failures of one file, and return how many there are of each."""
    sales = pd.read_parquet(source).set_index(["item", "month"])
    forecaster = AutoSkewForecaster(on_error="skip", progress=False)
    try:
        with warnings.catch_warnings(action="ignore"):  # each worker has one thread
            quantiles = forecaster.fit(sales).predict_quantiles(HORIZON, alpha=LEVELS)["sales"]
        failures = dict(forecaster.failures_)
    except ValueError as error:  # the file as a whole is unusable
        quantiles, failures = None, dict.fromkeys(sales.index.unique("item"), str(error))
    if failures:
        table = pd.Series(failures, name="problem").rename_axis("item").reset_index()
        write_whole(table, folder / "failures" / source.name)
    if quantiles is not None:
        write_whole(quantiles.rename(columns=str).reset_index(), folder / "forecasts" / source.name)
    return sales.index.unique("item").size - len(failures), len(failures)


def make_up_file(number, series, folder):
    """Four years of seasonal sales that wander. The first series has no values, and must fail."""
    rng, months = np.random.default_rng(number), pd.date_range("2022", periods=48, freq="MS")
    level = rng.normal(5, 1, (series, 1)) + rng.normal(0, 0.03, (series, 48)).cumsum(axis=1)
    season = 0.3 * np.sin(np.pi * months.month.to_numpy() / 6 + rng.uniform(0, 7, (series, 1)))
    sales = rng.gamma(50, np.exp(level + season) / 50)
    sales[0] = np.nan
    items = number * series + np.arange(series)
    index = pd.MultiIndex.from_product([items, months], names=["item", "month"])
    table = pd.DataFrame({"sales": sales.ravel()}, index).reset_index()
    write_whole(table, folder / "sales" / f"{number:05}.parquet")


def forecast_folder(client, folder):
    """Yield the counts of each file as it is done. Dask gives a dead worker's files to another."""
    waiting = [
        source
        for source in sorted((folder / "sales").glob("[!.]*.parquet"))
        if not (folder / "forecasts" / source.name).exists()
    ]
    for future in as_completed(client.map(forecast_file, waiting, folder=folder, pure=False)):
        yield future.result()


def memory_in_use():
    """In megabytes, of this process and its workers."""
    main = psutil.Process()
    return sum(each.memory_info().rss for each in [main, *main.children(recursive=True)]) / 1e6


def main(folder, partitions, series):
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        if not (folder / "sales").exists():
            folder.mkdir(parents=True, exist_ok=True)
            client.gather(client.map(make_up_file, range(partitions), series=series, folder=folder))
        start, totals = time.perf_counter(), np.zeros(2, int)
        for count, counts in enumerate(forecast_folder(client, folder), 1):
            totals += counts
            if count % 50 == 0:
                print(
                    f"{count} files, {time.perf_counter() - start:.0f} s, {memory_in_use():.0f} MB",
                    flush=True,
                )
    print(
        f"{totals[0]:,} series forecast, and {totals[1]:,} failed, in {time.perf_counter() - start:.0f} s."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", help="by default, a temporary one")
    parser.add_argument("--partitions", type=int, default=4)
    parser.add_argument("--series", type=int, default=50, help="in each partition")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(given.folder or Path(temporary), given.partitions, given.series)
