"""Accuracy and CPU time on collections of real daily, hourly, weekly and monthly series.

The folder holds collections.json, which gives each collection's freq, season, horizon, origins,
stride, history, kind and source; NAME.csv.gz with columns series, time, y and any regressors; and
peers.csv with columns collection, method and score, for the pretrained model amazon/chronos-2.

We used twenty collections from: the M4 and NN5 competitions; GEFCom2012; Mancuso, Piccialli and
Sudoso (2021); ETT, Zhou et al. (2021); Prophet's examples; and the R packages expsmooth, surveillance,
mosaicData, deseasonalize, tsibble, tsibbledata and rattle.
"""

import timing  # noqa: F401  # isort: skip
import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scores import LEVELS, covered, crps, geometric_mean

import sktime_skew as ss

REMOVALS = {
    "passing deviations": {"deviations": 0},
    "the slow deviation": {"deviations": 1},
    "the slope": {"trend": "level"},
    "several horizons": {"horizon": 1},
    "learned errors": {"errors": "normal"},
    "episodes": {"episodes": False},
    "curved effects": {"curved": []},
    "the other warps": {"warp": "identity"},
}


def backtests(folder, name, about):
    """The past and the future of each series at each origin, and the unit of its errors."""
    table = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"]).set_index("time")
    for _, rows in table.groupby("series"):
        rows = rows.drop(columns="series").asfreq(about["freq"])
        ends = len(rows) - about["stride"] * np.arange(about["origins"])
        for end in ends:
            past = rows[: end - about["horizon"]].tail(about["history"])
            future = rows[:end].tail(about["horizon"])
            unit = past["y"].diff(about["season"]).abs().mean()
            if unit > 0 and future["y"].notna().any():
                yield past, future, unit


def regressors(rows):
    return rows.drop(columns="y").ffill().bfill() if rows.shape[1] > 1 else None


def ours(forecaster, past, future, about):
    fh, fitted = range(1, len(future) + 1), forecaster.clone().fit(past["y"], regressors(past))
    if about["kind"] == "binary":
        return fitted.predict(fh, regressors(future)).to_numpy()
    return fitted.predict_quantiles(fh, regressors(future), list(LEVELS)).to_numpy()


def ets_seconds(past, steps, season):
    from statsforecast.models import AutoETS

    y, start = past["y"].interpolate().bfill().to_numpy(), time.process_time()
    AutoETS(season_length=season).forecast(y, steps, level=list(range(10, 100, 10)))
    return time.process_time() - start


def measure(folder, name, about, forecaster, timed, every):
    rows, cases = [], list(backtests(folder, name, about))[::every]
    with warnings.catch_warnings(action="ignore"):
        ours(forecaster, *cases[0][:2], about)  # loads the compiled code
    for count, (past, future, unit) in enumerate(cases):
        start = time.process_time()
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = ours(forecaster, past, future, about)
        row = {
            "ms": 1000 * (time.process_time() - start),
            "warned": any("poor" in str(w.message) for w in said),
        }
        seen = future["y"].notna().to_numpy()
        actual, found = future["y"].to_numpy()[seen], found[seen]
        if about["kind"] == "binary":
            row["score"] = np.mean((actual - found) ** 2)
        else:
            row |= {"score": crps(actual, found) / unit, "cover": covered(actual, found).mean()}
        if timed and count % 5 == 0:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                row["time / AutoETS"] = (
                    row["ms"] / 1000 / ets_seconds(past, len(future), about["season"])
                )
        rows.append(row)
    table = pd.DataFrame(rows)
    table["slowest / median"] = table["ms"].max() / table["ms"].median()
    return table.agg(
        {column: "median" if column[:2] in ("ms", "ti") else "mean" for column in table}
    )


def run(folder, forecaster, names=None, timed=False, every=1):
    abouts = json.loads((folder / "collections.json").read_text())
    names = names or list(abouts)
    results = Parallel(-1)(
        delayed(measure)(folder, name, abouts[name], forecaster, timed, every) for name in names
    )
    table = pd.DataFrame(results, names)
    peers = pd.read_csv(folder / "peers.csv", index_col=["method", "collection"])
    return table.assign(**{"/ Chronos-2": table["score"] / peers["score"]["Chronos-2"]})


def daily_counts():
    from statsforecast.models import AutoETS

    days = pd.date_range("2020", periods=1000)
    y = pd.Series(
        np.random.default_rng(0).negative_binomial(4, 4 / (12 + 4 * (days.dayofweek > 4))), days
    )
    times = timing.race(
        lambda: ss.WarpedDLM().fit(y).predict_interval(range(1, 29)),
        lambda: AutoETS(season_length=7).forecast(y.to_numpy(float), 28, level=[90]),
    )
    timing.show("1,000 daily counts, WarpedDLM", "AutoETS", *times)


def long_hourly():
    import tracemalloc

    for years in (0.1, 1, 10):  # the first compiles
        hours = pd.date_range("2010", periods=int(8766 * years), freq="h")
        mean = 200 + 80 * np.sin(hours.hour * np.pi / 12) - 40 * (hours.dayofweek > 4)
        y = pd.Series(np.random.default_rng(0).gamma(50, mean / 50), hours)
        tracemalloc.start()
        seconds = timing.seconds(lambda y=y: ss.WarpedDLM().fit(y).predict_interval(range(1, 169)))
        print(
            f"{years:4} years of hours: {seconds:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        )
        tracemalloc.stop()
    fitted = ss.WarpedDLM().fit(y[:8766])
    for steps in 168, 1680:
        seconds = min(
            timing.seconds(lambda k=steps: fitted.predict_interval(range(1, k + 1)))
            for _ in range(3)
        )
        print(f"intervals for {steps} hours: {1000 * seconds:.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "what", choices=["WarpedDLM", "AutoSkewForecaster", "removals", "holidays", "size"]
    )
    parser.add_argument("folder", type=Path, nargs="?")
    given = parser.parse_args()
    if given.what == "size":
        daily_counts()
        long_hourly()
    elif given.what == "holidays":
        print(run(given.folder, ss.WarpedDLM(holidays="US"), ["births"]).round(3))
    elif given.what == "removals":
        whole = run(given.folder, ss.WarpedDLM(), every=3)["score"]
        for part, changes in REMOVALS.items():
            loss = run(given.folder, ss.WarpedDLM(**changes), every=3)["score"] / whole
            print(
                f"without {part:20}{geometric_mean(loss)}; most on {loss.idxmax()}, {loss.max():.2f}",
                flush=True,
            )
    else:
        table = run(given.folder, getattr(ss, given.what)(), timed=True)
        print(table.round(3).to_string())
        print(table[["/ Chronos-2", "time / AutoETS"]].apply(geometric_mean).to_string())
        print(
            "Covered 85% to 95%:",
            table["cover"].between(0.85, 0.95).sum(),
            "of",
            table["cover"].count(),
        )
