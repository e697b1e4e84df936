"""CRPS over Chronos-2 on tasks of fev-bench and GIFT-Eval.

FOLDER holds the boards' public data (huggingface.co/datasets/autogluon/fev_datasets and
Salesforce/GiftEval) in this form: ``tasks.json`` lists each task's name, board, file, freq, horizon,
windows, step, seasonality, covariates and any first_cutoff; each file has the columns series, time and y,
then the covariates; and ``published.csv`` has each task's published metric by model.
"""

import harness as h  # isort: skip

import json

import numpy as np
import pandas as pd

from sktime_skew import AutoSkewForecaster

DECILES, MOST_HISTORY = np.arange(1, 10) / 10, 8192
STATISTICAL = ["FLAIR", "Stat. Ensemble", "AutoARIMA", "AutoETS", "AutoTheta", "Seasonal Naive"]


def cutoffs(task, times):
    """The number of past rows in each window."""
    numbers = np.arange(task["windows"]) * task["step"]
    if "first_cutoff" in task:
        return times.searchsorted(
            [pd.Timestamp(task["first_cutoff"]) + k * times.freq for k in numbers], "right"
        )
    return len(times) - task["horizon"] - numbers[::-1]


def read_series(folder, task):
    table = pd.read_csv(
        folder / task["file"], parse_dates=["time"], dtype={"series": str}, low_memory=False
    )
    return {
        name: rows.set_index("time")[["y", *task["covariates"]]].asfreq(task["freq"])
        for name, rows in table.groupby("series")
    }


def windows(task, series):
    """For each window, the past and the future of each series that is long enough."""
    ends, horizon = (
        {name: cutoffs(task, rows.index) for name, rows in series.items()},
        task["horizon"],
    )
    for k in range(task["windows"]):
        yield {
            name: (rows[: ends[name][k]], rows[ends[name][k] :][:horizon])
            for name, rows in series.items()
            if 1 <= ends[name][k] <= len(rows) - horizon
        }


def losses(task, window, columns):
    """A row for each future value of one window."""
    pasts, futures = ({name: pair[k] for name, pair in window.items()} for k in (0, 1))
    y = pd.concat({name: past[["y"]].tail(MOST_HISTORY) for name, past in pasts.items()})
    known = {
        name: pd.concat([pasts[name].tail(MOST_HISTORY), future])[columns].ffill().bfill()
        for name, future in futures.items()
    }
    X, actual = pd.concat(known) if columns else None, pd.concat(futures)["y"]
    forecaster = AutoSkewForecaster(progress=False)
    quantiles = forecaster.fit(y, X).predict_quantiles(
        range(1, task["horizon"] + 1), X, list(DECILES)
    )
    errors = actual.to_numpy()[:, None] - quantiles.to_numpy()
    names = actual.index.get_level_values(0)
    scales = {
        name: past["y"].diff(task["seasonality"]).abs().mean() for name, past in pasts.items()
    }
    table = {
        "loss": 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1),
        "cover": h.covered(actual.to_numpy(), quantiles.to_numpy()),
        "size": actual.abs().to_numpy(),
        "scale": names.map(scales),
        "target": [name.partition("|")[2] for name in names],
    }
    return pd.DataFrame(table).dropna(subset="loss")


def metric(folder, task):
    """GIFT-Eval's weighted quantile loss, or fev-bench's scaled one; and the 80% intervals' coverage."""
    columns = task["covariates"]
    rows = pd.concat(
        [
            losses(task, window, columns).assign(window=k)
            for k, window in enumerate(windows(task, read_series(folder, task)))
        ],
        ignore_index=True,
    )
    if task["board"] == "gift":
        return rows["loss"].sum() / rows["size"].sum(), rows["cover"].mean()
    valid = rows[rows["scale"] > 0]
    scaled = (valid["loss"] / valid["scale"]).groupby([valid["window"], valid["target"]]).mean()
    return scaled.mean(), rows["cover"].mean()


if __name__ == "__main__":
    folder, ratios = h.folder(__doc__), []
    published = pd.read_csv(folder / "published.csv", index_col=["task", "model"])["metric"]
    tasks = json.loads((folder / "tasks.json").read_text())
    h.header("Task", "Over Chronos-2", "Over the best statistical entry", "80% interval covers")
    for task, (loss, cover) in zip(
        tasks, h.each(metric, ((folder, k) for k in tasks)), strict=True
    ):
        others, name = published[task["name"]], f"`{task['name'].removesuffix('/short')}`"
        ratios.append(
            [loss / others["Chronos-2"], loss / others[others.index.isin(STATISTICAL)].min()]
        )
        h.row(name + ", with X" * bool(task["covariates"]), *ratios[-1], h.share(cover))
    means = map(h.geometric_mean, np.transpose(ratios))
    h.row("**geometric mean**", *(f"**{value:.3f} ± {error:.3f}**" for value, error in means), "")
