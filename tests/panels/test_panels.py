"""Panels and hierarchies, on one core, on several, and on a cluster."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each, forecast, panel
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter

from sktime_skew import AutoSkewForecaster, GammaBetaForecaster, GaussianDLM

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
REAL = SUBJECTS["gaussian"]


@each()
def test_a_series_is_forecast_as_it_would_be_alone(subject):
    y = panel(subject)
    together = subject.new().fit(y)
    quantiles = together.predict_quantiles([0, 2])
    law = together.predict_proba([0, 2])
    paths = together.sample_paths([2], n_samples=500)
    for shop in "abc":
        alone = subject.new().fit(y.loc[shop])
        pd.testing.assert_frame_equal(
            quantiles.loc[shop], alone.predict_quantiles([0, 2]), check_exact=True
        )
        draws = paths.xs(shop, level="shop"), alone.sample_paths([2], n_samples=500)
        assert_array_equal(*np.sort(draws, axis=1))  # a panel's dependence only reorders them
        assert_array_equal(forecast(together.get_series(shop)), forecast(alone))
    actual = pd.DataFrame({"y": 1.0}, law.index)
    assert_allclose(
        CRPS().evaluate_by_index(actual, law).loc["c"],
        CRPS().evaluate_by_index(actual.loc["c"], alone.predict_proba([0, 2])),
    )
    assert np.isfinite(LogLoss()(actual, law)) and together.states("filtered").index.equals(y.index)
    assert together.get_fitted_params()["log_likelihood"].sum() == pytest.approx(
        together.log_likelihood_
    )
    assert len(together.summary().statistics) == 3


@each()
def test_update_matches_series_by_label(subject):
    y = panel(subject, (30, 30, 30))
    early = y.groupby(level=0, sort=False).head(26)
    updated = (
        subject.new()
        .fit(early)
        .update(y.loc[["c", "b"]].groupby(level=0).tail(4), update_params=False)
    )
    alone = subject.new().fit(early.loc["c"]).update(y.loc["c"], update_params=False)
    assert_allclose(updated.predict([1]).loc["c"], alone.predict([1]))
    assert [str(month) for _, month in updated.predict([1]).index] == [
        "2003-07",
        "2003-03",
        "2003-07",
    ]


def test_a_new_series_at_update_is_fitted():
    y = panel(REAL)
    updated = GaussianDLM().fit(y.loc[["a"]]).update(y.loc[["b"]], update_params=False)
    assert_array_equal(updated.predict([1]), GaussianDLM().fit(y.loc[["a", "b"]]).predict([1]))


@pytest.mark.parametrize("name", ["auto", "gaussian", "hurdle"])
@pytest.mark.slow
def test_evaluation_search_and_reconciliation(name):
    subject, splitter = SUBJECTS[name], ExpandingWindowSplitter([1, 2], 24, 4)
    y = panel(subject, (30, 30, 30)).sort_index()
    assert (
        evaluate(
            subject.new(), splitter, y, scoring=CRPS(), strategy="update", error_score="raise"
        )["test_CRPS"]
        .gt(0)
        .all()
    )
    search = ForecastingGridSearchCV(
        subject.new(), splitter, {"random_state": [0, 1]}, scoring=CRPS(), error_score="raise"
    )
    assert search.fit(y).predict([1]).shape == (3, 1)
    hierarchy = pd.concat({"north": y, "south": 2 * y}, names=["region"])
    reconciled = (
        ReconcilerForecaster(subject.new(), method="mint_shrink")
        .fit(hierarchy)
        .predict([1])
        .droplevel(-1)["y"]
    )
    assert reconciled["__total", "__total"] == pytest.approx(
        reconciled.drop("__total", level=1).sum()
    )


def test_a_bad_series_is_named_or_skipped():
    y = panel(SUBJECTS["gamma_beta"])
    y.loc[("a", "2001-05"), "y"] = -2
    with pytest.raises(ValueError, match="Series 'a'.*2001-05"):
        GammaBetaForecaster(family="poisson").fit(y)
    with pytest.warns(UserWarning, match="1 series were skipped"):
        forecaster = GammaBetaForecaster(family="poisson", on_error="skip").fit(y)
    assert list(forecaster.failures_) == ["a"] and "-2" in forecaster.failures_["a"]
    assert_array_equal(
        forecaster.predict([1]), GammaBetaForecaster(family="poisson").fit(y.drop("a")).predict([1])
    )


@pytest.mark.parametrize("progress", [True, False])
def test_progress_shows_on_a_terminal_unless_silenced(progress, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("sktime_skew.panels.parallel._QUIET_SECONDS", 0)
    GaussianDLM(progress=progress).fit(panel(REAL))
    assert ("series" in capsys.readouterr().err) == progress


def many(count):
    return pd.concat({k: REAL.y(k) for k in range(count)}, names=["shop", "month"]).to_frame()


@pytest.mark.parametrize("backend", ["threading", "loky", "dask"])
@pytest.mark.slow
def test_backends_give_the_same_numbers(backend):
    options = {
        "backend:parallel": backend,
        "backend:parallel:params": {} if backend == "dask" else {"n_jobs": 2},
    }
    y = many(40)
    assert_array_equal(
        forecast(AutoSkewForecaster().set_config(**options).fit(y)),
        forecast(AutoSkewForecaster().fit(y)),
    )


@pytest.mark.slow
def test_a_cluster_survives_losing_a_worker():
    from distributed import Client, LocalCluster

    y, killed = many(160), []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid)

        def kill_a_busy_worker():
            while not killed:
                busy = [address for address, tasks in client.processing().items() if len(tasks) > 1]
                if busy:
                    os.kill(workers[busy[0]], signal.SIGKILL)
                    killed.append(busy[0])
                time.sleep(0.05)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        forecaster = AutoSkewForecaster(sp=1).set_config(**{"backend:parallel": "dask"}).fit(y)
        was_killed = list(killed)
        killed.append(None)
        found = forecaster.predict_quantiles([1, 3])
        assert was_killed and was_killed[0] not in client.run(os.getpid)
    assert_array_equal(found, AutoSkewForecaster(sp=1).fit(y).predict_quantiles([1, 3]))
