"""Speed on daily and weekly data, and of updates, as ratios to peers. Needs the ``bench`` extra.

The series are simulated shop sales, with a price, promotions and a temperature.
"""

import argparse
import itertools
import tracemalloc
import warnings

from timing import race, seconds, show  # isort: skip

import numpy as np
import pandas as pd
from scores import LEVELS
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.structural import UnobservedComponents
from sktime.split import ExpandingWindowSplitter
from statsforecast.models import AutoETS
from statsmodels.tsa.statespace.structural import UnobservedComponents as Structural

from sktime_skew import AutoSkewForecaster

DAYS, AHEAD, FOR_THE_PEER = 1095, 28, 10  # the peer's time for more series is scaled up


def shop(seed, days=DAYS, useless=0):
    """Sales, and regressors that run on past them."""
    rng, times = (
        np.random.default_rng(seed),
        pd.date_range("1990", periods=days + AHEAD, name="day"),
    )
    X = pd.DataFrame(rng.normal(size=(len(times), 3 + useless)), times).add_prefix("x")
    X["x0"], X["x1"] = np.exp(0.1 * X["x0"]), 1.0 * (X["x1"] > 1.3)
    X["x2"] = 10 + 8 * np.sin(times.dayofyear * 2 * np.pi / 365) + 3 * X["x2"]
    level = 0.01 * rng.normal(size=len(times)).cumsum()
    mean = (
        50 * np.exp(level + 0.3 * (times.dayofweek > 4) + 0.3 * X["x1"] + 0.01 * X["x2"]) / X["x0"]
    )
    return pd.Series(1.0 * rng.negative_binomial(20, 20 / (20 + mean)), times, name="y")[:days], X


def panel(parts):
    return pd.concat(dict(enumerate(map(pd.DataFrame, parts))), names=["shop"])


def forecast(ys, Xs=None, steps=AHEAD, **settings):
    X = Xs and panel(Xs)
    fitted = AutoSkewForecaster(progress=False, **settings).fit(panel(ys), X)
    fitted.predict_quantiles(range(1, steps + 1), X, list(LEVELS))


def against_ets(work, ys, period, steps, Xs=None, **settings):
    def peer():
        for y in ys[:FOR_THE_PEER]:
            AutoETS(season_length=period).forecast(
                y.to_numpy(), steps, level=list(range(10, 100, 10))
            )

    forecast(ys[:2], Xs and Xs[:2], steps, **settings), peer()  # loads the compiled code
    ours = seconds(lambda: forecast(ys, Xs, steps, **settings)) / len(ys)
    show(work, "AutoETS", ours, seconds(peer) / FOR_THE_PEER)


def panels(count=500):
    ys, Xs = zip(*map(shop, range(count)), strict=True)
    against_ets(f"a series of {count} daily ones, X and holidays", ys, 7, AHEAD, Xs, holidays="US")
    weekly = [y.resample("W").sum()[1:-1] for y in ys]
    against_ets(f"a series of {count} weekly ones", weekly, 1, 13)  # the peer fits no season


def one_row():
    y, days = shop(0, DAYS + 100)[0], (itertools.count(DAYS), itertools.count(DAYS))
    ours = AutoSkewForecaster().fit(y[:DAYS])
    peer = [Structural(y[:DAYS], "lltrend", seasonal=7).fit(disp=False)]

    def our_step():
        ours.update(y[next(days[0]) :][:1], update_params=False).predict_interval(range(1, 8))

    def peer_step():
        peer[0] = peer[0].extend(y[next(days[1]) :][:1])
        peer[0].get_forecast(7).conf_int()

    show("one new day, and a week's intervals", "statsmodels", *race(our_step, peer_step, 15))


def evaluating():
    y, splitter = shop(0, DAYS + 140)[0], ExpandingWindowSplitter(range(1, 8), DAYS, 7)
    peer = UnobservedComponents(level="lltrend", seasonal=7, disp=False)
    for strategy in ("update", "no-update_params"):
        works = (
            lambda each=each, how=strategy: evaluate(
                each, splitter, y, strategy=how, error_score="raise"
            )
            for each in (AutoSkewForecaster(), peer)
        )
        show(f"evaluate, 20 weeks, {strategy}", "UnobservedComponents", *race(*works, 1, 1))


def growth():
    sizes = {"length": (2, 10 * DAYS, 0), "series": (20, DAYS, 0), "regressors": (2, DAYS, 27)}

    def cost(series, days, useless):
        ys, Xs = zip(*(shop(k, days, useless) for k in range(series)), strict=True)
        taken = seconds(lambda: forecast(ys, Xs, holidays="US"))
        tracemalloc.start()
        forecast(ys, Xs, holidays="US")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([taken, peak])

    usual = [cost(2, DAYS, 0) for _ in range(2)][-1]
    for name, size in sizes.items():
        time, memory = cost(*size) / usual
        print(f"ten times the {name}: {time:.1f} times the time, and {memory:.1f} times the memory")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    works = {work.__name__: work for work in (panels, one_row, evaluating, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(works)}; all by default")
    parser.add_argument("--size", type=int, default=500, help="of the panels")
    given = parser.parse_args()
    for name in given.names or works:
        works[name](*[given.size] * (name == "panels"))
