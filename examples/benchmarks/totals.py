"""How well totals are covered. FOLDER is that of collections_of_series.py."""

import harness as h  # isort: skip

import numpy as np
import pandas as pd
from collections_of_series import cases, described

import sktime_skew as ss


def wide(folder, name, about):
    """A column for each series, up to the last time that most of them reach."""
    long = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"])
    table = long.set_index(["time", "series"])["y"].unstack().asfreq(about["freq"])
    return table[: table.index[table.notna().mean(axis=1) >= 0.5][-1]]


def as_panel(table):
    columns = {name: own for name, own in table.items() if own.count()}
    return pd.concat(columns, names=["series", "time"]).to_frame("y")


def cuts(table, about, count, stride):
    """The past and the future, at several origins."""
    for back in stride * np.arange(count):
        end = len(table) - back - about["horizon"]
        past = table[:end].tail(about["history"])
        yield past.loc[:, past.count() > 0], table[end:].head(about["horizon"])


def inside(distribution, actual, low, high):
    """The chance that a value's randomised cdf lies between two levels."""
    top, mass = distribution.cdf(actual).to_numpy(), distribution.pmf(actual).to_numpy() + 1e-12
    overlap = np.minimum(top, high) - np.maximum(top - mass, low)
    return np.mean(np.clip(overlap, 0, None) / mass)


def shares(total, actual):
    return [inside(total, actual, *levels) for levels in ((0.05, 0.95), (-1, 0.01), (0.99, 2))]


def across_series(folder, name, about):
    """Of the total of up to 24 series at each step."""
    table, rows = (
        wide(folder, name, about).iloc[:, :24].interpolate(limit=3, limit_area="inside"),
        [],
    )
    for past, future in cuts(table, about, 6, max(about["horizon"] // 4, about["history"] // 40)):
        future = future[past.columns].dropna(axis=1)
        fitted = ss.AutoSkewForecaster(progress=False).fit(as_panel(past[future.columns]))
        total = fitted.predict_total(range(1, len(future) + 1), over="series")
        rows.append(shares(total, future.sum(axis=1).to_numpy()[:, None]))
    return np.mean(rows, axis=0)


def over_time(folder, name, about):
    """Of each series' sum over the horizon."""
    found, rows = list(cases(folder, name, about)), []
    for past, actual, _, X in found[:: max(len(found) // 80, 1)]:
        total = (
            ss.AutoSkewForecaster()
            .fit(past, X)
            .predict_total(1 + np.flatnonzero(pd.notna(actual)), X)
        )
        rows.append(shares(total, np.nansum(actual)))
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    abouts = described(folder := h.folder(__doc__))
    # A panel's series must share their dates, and M4's are made up.
    panels = [
        k for k in abouts if abouts[k]["series"] >= 4 and k not in ("pasta_promotions", "m4_weekly")
    ]
    h.header(
        "Total",
        "90% interval covers",
        "Under the 1% quantile",
        "Over the 99% quantile",
        "Collections from 85% to 95%",
        "Lowest",
    )
    for work, names in (over_time, list(abouts)), (across_series, panels):
        table = pd.DataFrame(h.each(work, ((folder, k, abouts[k]) for k in names)), names)
        good, worst = table[0].between(0.85, 0.95).sum(), table[0].idxmin()
        means = (f"{each:.1%}" for each in table.mean())
        h.row(
            work.__name__.replace("_", " "),
            *means,
            f"{good} of {len(names)}",
            f"{worst.replace('_', ' ')}, {table[0].min():.0%}",
        )
