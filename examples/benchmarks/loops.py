"""The loops that users run: backtests, a grid search and daily updates. Needs the ``bench`` extra."""

import argparse
import warnings

from timing import seconds, show  # isort: skip

from scale import monthly_panel
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

from sktime_skew import AutoSkewForecaster, backtest

MONTHS, FOLDS, STEPS = 96, 10, 6
SPLITTER = ExpandingWindowSplitter(range(1, STEPS + 1), MONTHS - STEPS - FOLDS + 1)
MOST_FOR_THE_PEER = 10  # series; its time for more is scaled up


def even_panel(count):
    y = monthly_panel(2 * count + 10).groupby(level=0).filter(lambda rows: len(rows) >= MONTHS)
    return y.groupby(level=0).head(MONTHS).head(count * MONTHS).rename_axis(["unique_id", "ds"])


def peer_seconds(y, refit, folds=FOLDS, step=1):
    table = y.head(MOST_FOR_THE_PEER * MONTHS).reset_index()
    peer = StatsForecast([AutoETS(season_length=12)], freq="MS")
    table["ds"] = table["ds"].dt.start_time
    return (
        seconds(lambda: peer.cross_validation(STEPS, table, folds, step, refit=refit))
        * len(y)
        / len(table)
    )


def backtests(count):
    panel = even_panel(count)
    y, name = panel.droplevel(0)["y"] if count == 1 else panel, f"{count:,} series"
    ours, peer = AutoSkewForecaster(progress=False), "cross_validation"
    for strategy, refit in (("refit", True), ("no-update_params", False)):
        taken = seconds(
            lambda s=strategy: evaluate(ours, SPLITTER, y, strategy=s, error_score="raise")
        )
        show(f"{name}, evaluate, {strategy}", peer, taken, peer_seconds(panel, refit))
    search = ForecastingGridSearchCV(ours, SPLITTER, {"sp": [1, 12]}, backend=None)
    show(
        f"{name}, grid of two",
        f"{peer} twice",
        seconds(lambda: search.fit(y)),
        2 * peer_seconds(panel, True),
    )
    if count == 1:
        print(
            f"sktime's own evaluate of a naive forecast: {1000 * seconds(lambda: evaluate(NaiveForecaster(), SPLITTER, y)):.0f} ms"
        )


def own_backtest(count):
    y, ours = even_panel(count), AutoSkewForecaster(progress=False)
    months, alpha = y.index.get_level_values(-1), [k / 20 for k in range(1, 20)]
    pasts = [y[months <= months.max() - STEPS * k] for k in range(1, 6)]

    def plain_loop():
        for past in pasts:
            fitted = ours.clone().fit(past)
            fitted.predict(range(1, STEPS + 1)), fitted.predict_quantiles(alpha=alpha)

    taken = seconds(lambda: backtest(ours, y, horizon=STEPS))
    show(f"{count:,} series, backtest", "cross_validation", taken, peer_seconds(y, True, 5, STEPS))
    print(f"That is {taken / seconds(plain_loop):.2f} times its own fits and forecasts.")


def one_new_row(count):
    y, ours = monthly_panel(count), AutoSkewForecaster(progress=False)
    new = y.groupby(level=0).tail(1)
    old = y.drop(new.index)
    fit = seconds(lambda: ours.fit(old))
    update = seconds(lambda: ours.update(new, update_params=False))
    forecast = seconds(lambda: ours.predict([1]))
    print(
        f"{count:,} series: fit {fit:.1f} s, one new row {update:.1f} s, the next forecast "
        f"{forecast:.1f} s; the last two are {(update + forecast) / fit:.2f} of the first"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    size = parser.parse_args().size
    AutoSkewForecaster().fit(monthly_panel(100)).predict([1]), peer_seconds(even_panel(1), False)
    backtests(1)
    backtests(size)
    own_backtest(size)
    one_new_row(10 * size)
