"""Forecast a panel on a Dask cluster. Needs the ``dask`` extra.

For a real cluster, give ``Client`` its scheduler's address; every worker needs this package.
"""

import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

from sktime_skew import AutoSkewForecaster

if __name__ == "__main__":
    rng, months = np.random.default_rng(0), pd.period_range("2020-01", periods=48, freq="M")
    season = 1 + 0.3 * np.sin(2 * np.pi * months.month / 12)
    shops = {shop: pd.Series(rng.gamma(30, 10 * season), months) for shop in range(64)}
    sales = pd.concat(shops, names=["shop", "month"]).to_frame("sales")

    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**local) as cluster, Client(cluster):
        forecaster = AutoSkewForecaster(on_error="skip").set_config(**{"backend:parallel": "dask"})
        print(forecaster.fit(sales).predict_interval(fh=[1, 2, 3]).round())
        print("Series that failed:", forecaster.failures_)
