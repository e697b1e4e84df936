"""Score AutoSkewForecaster through the fev package, on any of its benchmarks. Needs ``pip install fev``.

    python fev_bench.py TASKS.yaml [--output summaries.csv]

For the whole of fev-bench, give benchmarks/fev_bench/tasks.yaml from github.com/autogluon/fev; fev then
downloads the data. ``fev.leaderboard`` can rank the summaries beside the published ones. With no file, the
script scores one small task, which it makes from a bundled series.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import fev
import pandas as pd

from sktime_skew import AutoSkewForecaster
from sktime_skew.datasets import load_late_flights

MOST_HISTORY = 8192  # the pretrained models see no more


def forecast_window(task, window):
    """For each target column, a record for each series."""
    past, future, _ = fev.convert_input_data(window, adapter="pandas")
    past, future = (
        rows.set_index([task.id_column, task.timestamp_column]) for rows in (past, future)
    )
    past, X = past.groupby(level=0).tail(MOST_HISTORY), None
    if columns := task.known_dynamic_columns + task.past_dynamic_columns:
        X = pd.concat([past[columns], future]).sort_index()
        X = X.groupby(level=0).ffill().groupby(level=0).bfill()
        X = X.fillna(dict.fromkeys(X.select_dtypes("number"), 0))
    forecaster = AutoSkewForecaster(pool=True, past_only=task.past_dynamic_columns or None)
    forecaster.fit(past[task.target_columns], X, range(1, task.horizon + 1))
    levels = sorted({0.5, *task.quantile_levels})
    quantiles = forecaster.predict_quantiles(X=X, alpha=levels)
    # fev's point metrics are absolute errors, which the median suits.
    names = {"predictions": 0.5} | {str(level): level for level in task.quantile_levels}
    return {
        target: [
            {name: rows[level].tolist() for name, level in names.items()}
            for _, rows in quantiles[target].groupby(level=0, sort=False)
        ]
        for target in task.target_columns
    }


def summary(task):
    predictions = [forecast_window(task, window) for window in task.iter_windows(num_proc=1)]
    return task.evaluation_summary(predictions, model_name="sktime-skew")


def small_task(folder):
    late = load_late_flights("D")
    record = {"id": "New York", "timestamp": late.index.tolist(), "target": late.tolist()}
    record |= {"weekend": (late.index.dayofweek > 4).tolist(), "yesterday": late.shift().tolist()}
    pd.DataFrame([record]).to_parquet(folder / "flights.parquet")
    return fev.Task(
        dataset_path=str(folder / "flights.parquet"),
        horizon=14,
        num_windows=3,
        seasonality=7,
        eval_metric="SQL",
        quantile_levels=[0.1, 0.5, 0.9],
        known_dynamic_columns=["weekend"],
        past_dynamic_columns=["yesterday"],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="?")
    parser.add_argument("--output", default="summaries.csv")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        tasks = (
            fev.Benchmark.from_yaml(given.tasks).tasks
            if given.tasks
            else [small_task(Path(temporary))]
        )
        table = pd.DataFrame([summary(task) for task in tasks])
    table.to_csv(given.output, index=False)
    print(table[["task_name", "eval_metric", "test_error"]].to_string(index=False))
