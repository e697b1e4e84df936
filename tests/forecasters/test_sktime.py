"""The forecasters inside sktime's own tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.preprocessing import StandardScaler
from sktime.datasets import load_airline, load_longley
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import ForecastingPipeline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.series.adapt import TabularToSeriesAdaptor
from sktime.transformations.series.boxcox import LogTransformer
from sktime.utils import check_estimator

import sktime_skew
from sktime_skew import GaussianDLM, TwoPieceNormalDLM

PUBLIC = [getattr(sktime_skew, name) for name in sktime_skew.__all__]
PUBLIC = [each for each in PUBLIC if hasattr(each, "get_params") or each is sktime_skew.StateSpace]
FORECASTERS = [kind for kind in PUBLIC if issubclass(kind, BaseForecaster)]
# Over half of sktime's checks by time. They try index handling, which all the forecasters share.
INDEX_GRIDS = [
    "test_predict_time_index",
    "test_predict_time_index_with_X",
    "test_predict_time_index_in_sample_full",
    "test_update_predict_single",
    "test_update_predict_predicted_index",
]
AIRLINE = load_airline()
CV = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=108, step_length=12)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "kind",
    [pytest.param(k, marks=() if k is GaussianDLM else pytest.mark.slow) for k in FORECASTERS],
)
def test_sktime_contract(kind):
    assert check_estimator(kind, raise_exceptions=True, verbose=False, tests_to_exclude=INDEX_GRIDS)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.slow
@pytest.mark.parametrize("kind", FORECASTERS)
def test_sktime_index_grids(kind):
    results = check_estimator(kind, raise_exceptions=True, verbose=False, tests_to_run=INDEX_GRIDS)
    assert {name.split("[")[0] for name in results} == set(INDEX_GRIDS)


def test_transformer_pipeline_has_the_quantiles_of_the_built_in_transform():
    model = TwoPieceNormalDLM(trend="linear", sp=12)
    piped = (LogTransformer() * model).fit(AIRLINE).predict_quantiles([1, 12])
    assert_allclose(
        piped, model.set_params(transform="log").fit(AIRLINE).predict_quantiles([1, 12])
    )


def test_pipeline_that_rescales_X_changes_nothing():
    y, X = load_longley()
    X = X[["GNP", "UNEMP"]]
    pipeline = ForecastingPipeline([TabularToSeriesAdaptor(StandardScaler()), GaussianDLM()])
    piped, plain = (
        f.fit(y[:-3], X[:-3]).predict([1, 2, 3], X[-3:]) for f in (pipeline, GaussianDLM())
    )
    assert_allclose(piped, plain, rtol=1e-6)


@pytest.mark.parametrize("metric", [CRPS(), LogLoss()])
def test_grid_search_finds_the_season(metric):
    search = ForecastingGridSearchCV(
        TwoPieceNormalDLM(transform="log"),
        CV,
        {"sp": [1, 12, 5]},
        scoring=metric,
        error_score="raise",
    )
    assert search.fit(AIRLINE).best_params_ == {"sp": 12}


def test_evaluate_gives_the_same_scores_by_refitting_and_by_updating():
    model = GaussianDLM(trend="linear", sp=12, transform="log", inference="mle")
    refit, update = (
        evaluate(model, CV, AIRLINE, strategy=strategy, scoring=CRPS(), error_score="raise")[
            "test_CRPS"
        ]
        for strategy in ("refit", "update")
    )
    assert_allclose(refit, update, rtol=1e-3)


def test_replaying_known_rows_does_not_see_the_future():
    y = pd.Series(np.cumsum(np.random.default_rng(0).normal(size=30)))
    forecaster = GaussianDLM().fit(y)
    before = forecaster.predict([1])
    replayed = forecaster.update_predict(
        y[20:29], ExpandingWindowSplitter([1], 1), update_params=False
    )
    assert_allclose(replayed, forecaster.predict(np.arange(-8, 0)))
    assert_allclose(forecaster.predict([1]), before)


def test_a_replay_that_keeps_its_updates_loses_nothing():
    forecaster = GaussianDLM(inference="mle").fit(AIRLINE[:140])
    with pytest.raises(ValueError, match="window"):
        forecaster.update_predict(AIRLINE[50:55], CV, reset_forecaster=False)
    forecaster.update_predict(AIRLINE[50:55], reset_forecaster=False)
    assert forecaster.history().equals(AIRLINE[:140])
    forecaster.update_predict(AIRLINE[140:], reset_forecaster=False)
    assert forecaster.history().equals(AIRLINE[:143])  # the last row is only ever forecast


def test_replay_takes_arrays_and_timestamps_with_no_frequency():
    values, model = AIRLINE.to_numpy()[:30], GaussianDLM(sp=1, inference="mle")
    expected = model.fit(AIRLINE[:25]).update_predict(AIRLINE[25:30])
    y = pd.Series(
        values, pd.DatetimeIndex(AIRLINE.index[:30].to_timestamp() + pd.Timedelta(days=14))
    )
    for given in (y, values):
        found = model.fit(given[:25]).update_predict(given[25:])
        assert_allclose(np.ravel(found), expected)


def test_arrays_are_matched_by_position():
    values, model = AIRLINE.to_numpy(), GaussianDLM(obs_var=9.0, state_var=100.0)
    X = np.sin(np.arange(146.0) ** 2)[:, None]
    expected = model.fit(values[:100], X).update(values[100:], X[100:]).predict([1, 2], X[144:])
    model.fit(AIRLINE[:100], X[:100]).update(AIRLINE[100:][::-1], X[100:144][::-1])
    assert_allclose(model.predict([1, 2], X[144:]), np.ravel(expected))
    with pytest.raises(ValueError, match="X is an array"):
        model.update(AIRLINE[100:], X)
    ys, Xs = np.stack([values, 2 * values])[:, None], np.stack([X.T, X.T])
    model.fit(ys[..., :100], Xs[..., :100]).update(ys[..., 100:], Xs[..., 100:144])
    assert_allclose(np.ravel(model.predict([1, 2], Xs[..., 144:])[0]), np.ravel(expected))


def test_residuals_of_an_array_do_not_depend_on_an_earlier_forecast():
    values = AIRLINE.to_numpy()
    forecaster = GaussianDLM(inference="mle").fit(values)
    forecaster.predict([1])
    assert_allclose(forecaster.predict_residuals(values), forecaster.predict_residuals())


def test_a_subclass_may_take_fewer_arguments():
    class Seasonal(GaussianDLM):
        def __init__(self, sp=12):
            super().__init__(sp=sp, inference="mle")

    expected = GaussianDLM(sp=12, inference="mle").fit(AIRLINE).predict([1])
    assert_allclose(Seasonal().fit(AIRLINE).predict([1]), expected)
