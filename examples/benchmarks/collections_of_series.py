"""Accuracy on collections of real daily, hourly, weekly and monthly series.

FOLDER holds collections.json, which gives each collection's freq, season, horizon, origins,
stride, history, kind and source; NAME.csv.gz with columns series, time, y and any regressors; and
peers.csv with columns collection, method and score, for the pretrained model amazon/chronos-2.

We used twenty collections from: the M4 and NN5 competitions; GEFCom2012; Mancuso, Piccialli and
Sudoso (2021); ETT, Zhou et al. (2021); Prophet's examples; and the R packages expsmooth, surveillance,
mosaicData, deseasonalize, tsibble, tsibbledata and rattle.
"""

import harness as h  # isort: skip

import json

import pandas as pd

from sktime_skew import AutoSkewForecaster


def described(folder):
    return json.loads((folder / "collections.json").read_text())


def cases(folder, name, about):
    """Yield each series at each origin."""
    table = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"]).set_index("time")
    for _, rows in table.groupby("series"):
        rows = rows.drop(columns="series").asfreq(about["freq"])
        for end in len(rows) - about["stride"] * pd.RangeIndex(about["origins"]):
            used = rows[:end].tail(about["history"] + about["horizon"])
            if (case := as_case(used, about["horizon"], about["season"])) is not None:
                yield case


def as_case(rows, horizon, season):
    """Return the case whose last rows are to be forecast, unless it has nothing to score."""
    X = rows.drop(columns="y").ffill().bfill() if rows.shape[1] > 1 else None
    case = h.Case(rows["y"][:-horizon], rows["y"][-horizon:].to_numpy(float), season, X)
    return case if case.unit > 0 and pd.notna(case.actual).any() else None


if __name__ == "__main__":
    folder, ratios = h.folder(__doc__), []
    chronos = pd.read_csv(folder / "peers.csv", index_col=["method", "collection"])["score"][
        "Chronos-2"
    ]
    h.header("Collection", "Horizon", "CRPS over Chronos-2's", "90% interval covers")
    for name, about in described(folder).items():
        method = h.ours(AutoSkewForecaster(), about["kind"] == "binary")
        found = h.scores(method, list(cases(folder, name, about))).mean()
        ratios.append(found["loss"] / chronos[name])
        h.row(name.replace("_", " "), about["horizon"], ratios[-1], h.share(found["cover"]))
    h.row("**geometric mean**", "", "**{:.3f} ± {:.3f}**".format(*h.geometric_mean(ratios)), "")
