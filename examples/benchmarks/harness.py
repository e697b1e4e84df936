"""The one loop and the one timer of the benchmarks. Import it first: it holds each process to one thread."""

import os

for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{name}_NUM_THREADS"] = "1"
os.environ["PYTHONWARNINGS"] = "ignore"

import argparse  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import NamedTuple  # noqa: E402

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from joblib import Parallel, delayed  # noqa: E402

warnings.simplefilter("ignore")
LEVELS, WIDTHS = np.arange(1, 20) / 20, list(range(10, 100, 10))
LONGEST_SEASON = 24  # that AutoARIMA is told, since it takes minutes over a longer one


def folder(doc):
    """Return the folder of outside data, which the script's ``doc`` describes."""
    parser = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    return parser.parse_args().folder


# The timer.


def timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def race(*works, rounds=3):
    """Return the median warm seconds of each. They take turns, so that a noisy machine treats them alike."""
    return np.median([[timed(work)[1] for work in works] for _ in range(rounds + 1)][1:], axis=0)


# The loop.


class Case(NamedTuple):
    past: pd.Series
    actual: np.ndarray
    season: int = 1
    X: pd.DataFrame | None = None  # past and future

    @property
    def unit(self):
        return self.past.diff(self.season).abs().mean()


def ours(forecaster, binary=False):
    """Return a method: a function from a case to its quantiles, or to its chances of a yes."""

    def method(case):
        fitted, fh = forecaster.clone().fit(case.past, case.X), range(1, len(case.actual) + 1)
        found = (
            fitted.predict(fh, case.X)
            if binary
            else fitted.predict_quantiles(fh, case.X, list(LEVELS))
        )
        return found.to_numpy()

    return method


def peer(name):
    """Return a method of statsforecast. It is told the season."""

    def method(case):
        from statsforecast import models

        season = 1 if name == "AutoARIMA" and case.season > LONGEST_SEASON else case.season
        found = getattr(models, name)(season_length=season).forecast(
            case.past.to_numpy(float), len(case.actual), level=WIDTHS
        )
        lower, upper = ([found[f"{side}-{width}"] for width in WIDTHS] for side in ("lo", "hi"))
        return np.column_stack([*lower[::-1], found["mean"], *upper])

    return method


def each(job, tasks):
    """Return the job's result for each tuple of arguments, on every core."""
    return Parallel(-1)(delayed(job)(*task) for task in tasks)


def _scores(method, cases, warm):
    if warm:
        method(cases[0])  # loads or compiles its code
    rows = []
    for case in cases:
        (found, seconds), seen = timed(method, case), ~np.isnan(case.actual)
        actual, found = case.actual[seen], found[seen]
        if found.ndim == 1:
            rows.append((np.mean((actual - found) ** 2), np.nan, seconds))
        else:
            rows.append((crps(actual, found) / case.unit, covered(actual, found).mean(), seconds))
    return rows


def scores(method, cases, warm=False):
    """Return each case's loss, the share that its 90% intervals cover, and its seconds.

    The loss is the CRPS in the case's unit, or Brier's score.
    """
    parts = filter(len, np.array_split(np.arange(len(cases)), 2 * os.cpu_count()))
    rows = each(_scores, ((method, [cases[k] for k in part], warm) for part in parts))
    return pd.DataFrame(
        [row for part in rows for row in part], columns=["loss", "cover", "seconds"]
    )


BESIDE_PEERS = (
    "CRPS over AutoETS's",
    "Over AutoARIMA's",
    "Our 90% interval covers",
    "AutoETS",
    "AutoARIMA",
)


def beside_peers(method, cases, most_for_arima):
    """Return the CRPS over AutoETS's and AutoARIMA's, and the three coverages. AutoARIMA gets a sample."""
    picked = np.random.default_rng(0).permutation(len(cases))[:most_for_arima]
    own, ets = scores(method, cases), scores(peer("AutoETS"), cases)
    arima = scores(peer("AutoARIMA"), [cases[k] for k in picked]).set_axis(picked)
    ratios = [ratio(own["loss"][theirs.index], theirs["loss"]) for theirs in (ets, arima)]
    return ratios, [table["cover"].mean() for table in (own, ets, arima)]


# Scores, and their text.


def crps(actual, quantiles):
    """Return twice the mean pinball loss of quantiles (steps, 19)."""
    errors = np.asarray(actual)[:, None] - quantiles
    return 2 * np.mean(np.maximum(LEVELS * errors, (LEVELS - 1) * errors))


def covered(actual, quantiles):
    """Return the share of each value that lies between the outer quantiles, which are at even levels.

    A value that ties with some quantiles is spread evenly over their parts of the distribution.
    """
    below = (actual[:, None] > quantiles).sum(axis=1)
    up_to = (actual[:, None] >= quantiles).sum(axis=1)
    bins = np.arange(quantiles.shape[1] + 1)
    possible = (bins >= below[:, None]) & (bins <= up_to[:, None])
    return possible[:, 1:-1].sum(axis=1) / possible.sum(axis=1)


class Estimate(NamedTuple):
    value: float
    error: float

    def __str__(self):
        return f"{self.value:.2f} ± {self.error:.2f}"


def ratio(own, theirs):
    value = own.mean() / theirs.mean()
    return Estimate(value, (own - value * theirs).sem() / theirs.mean())


def geometric_mean(ratios):
    logs = pd.Series(np.log(ratios))
    return Estimate(np.exp(logs.mean()), np.exp(logs.mean()) * logs.sem())


def share(value):
    return "" if np.isnan(value) else f"{value:.0%}"


def row(*cells):
    """Print a row of the manual's table."""
    print(
        "|",
        " | ".join(f"{k:.2f}" if isinstance(k, float) else str(k) for k in cells),
        "|",
        flush=True,
    )


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
