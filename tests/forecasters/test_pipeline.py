"""A distribution through a pipeline, against the same model with no pipeline."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, each, panel
from helpers import assert_moments
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sktime.datasets import load_airline
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.compose import Id
from sktime.transformations.series.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.series.detrend import Deseasonalizer, Detrender
from sktime.transformations.series.difference import Differencer
from sktime.transformations.series.exponent import ExponentTransformer
from sktime.transformations.series.impute import Imputer
from sktime.utils.estimator_checks import check_estimator

import sktime_skew as ss

AIRLINE, FH = load_airline(), [1, 2, 5]
LEVEL = {"trend": "level", "sp": 1, "ar_order": 0}
NOISE = {"obs_var": 1.0, "state_var": 0.0, "initial_mean": 0.0, "initial_cov": 1e-12}
WALK = pd.Series(100 + np.random.default_rng(0).normal(size=60).cumsum(), AIRLINE.index[:60])


def answers(forecaster, y):
    """Scores, quantiles and the point forecast, after a fit and an update."""
    fitted = forecaster.fit(y[:-8]).update(y[-8:-5], update_params=False)
    law, actual = fitted.predict_proba(FH), y.iloc[[-5, -4, -1]]
    scores = [metric(actual, law) for metric in (LogLoss(), CRPS())]
    return np.r_[scores, np.ravel(fitted.predict_interval(FH)), fitted.predict(FH)]


@each()
@pytest.mark.parametrize("idle", [Imputer(), Id()], ids=["imputer", "identity"])
def test_a_transformer_that_changes_nothing_changes_no_score(subject, idle):
    y = subject.y()
    assert_allclose(answers(idle * subject.new(), y), answers(subject.new(), y), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:This distribution's far tail")
@pytest.mark.parametrize("name", [k for k, s in SUBJECTS.items() if hasattr(s.quick, "transform")])
def test_a_log_transformer_scores_as_the_transform_argument_does(name):
    subject = SUBJECTS[name]
    piped, own = LogTransformer() * subject.new(), subject.new(transform="log")
    assert_allclose(answers(piped, subject.y()), answers(own, subject.y()), rtol=1e-6)


@pytest.mark.parametrize(
    ("transformer", "transform"),
    [
        (ExponentTransformer(0.5, offset=0), "sqrt"),
        (BoxCoxTransformer(method="fixed", lambda_fixed=0.3), 0.3),
        (BoxCoxTransformer(method="fixed", lambda_fixed=-0.4), -0.4),
        (FunctionTransformer(np.log, np.exp), "log"),
        (FunctionTransformer(lambda y: -np.log(y), lambda z: np.exp(-z)), "log"),
        (StandardScaler(), None),
    ],
)
def test_any_curve_gives_the_law_of_that_transform(transformer, transform):
    model = ss.GaussianDLM(inference="mle", **LEVEL)
    own = model.clone().set_params(transform=transform)
    assert_allclose(answers(transformer * model, AIRLINE), answers(own, AIRLINE), rtol=1e-3)


def test_steps_that_depend_on_the_time_move_each_row_by_its_own_line():
    steps = LogTransformer() * Deseasonalizer(12) * Detrender()
    piped = (steps * ss.GaussianDLM(inference="mle", **LEVEL)).fit(AIRLINE)
    inner = piped.forecaster_.predict_proba(FH)
    mean, sd = (part.iloc[:, 0] for part in (inner.mean(), inner.var() ** 0.5))
    middle = [piped.inverse_transform(mean.reindex([t]).astype(float)).item() for t in mean.index]
    peer, law = stats.lognorm(sd, scale=middle), piped.predict_proba(FH)
    assert_allclose(law.log_pdf(450.0).squeeze(), peer.logpdf(450.0), rtol=1e-6)
    assert_allclose(piped.predict(FH), peer.mean(), rtol=1e-6)


@pytest.mark.parametrize("lag", [1, 3])
def test_differences_add_up_as_a_random_walk_does(lag):
    piped, steps = (Differencer(lag) * ss.GaussianDLM(**NOISE)).fit(WALK[:40]), np.array([1, 4, 16])
    for start in (40, 45, 46):  # a step back of three needs the rows of more than one update
        piped.update(WALK[start : {40: 45, 45: 46, 46: 60}[start]], update_params=False)
    mean, sd = WALK.to_numpy()[(steps - 1) % lag - lag], np.sqrt(np.ceil(steps / lag))
    assert_allclose(piped.predict(steps), mean, atol=1e-6)
    # The standard error of a 5% quantile of 4,000 paths is 0.033 sds.
    found = piped.predict_interval(steps).to_numpy()
    assert np.all(
        np.abs(found - mean[:, None] - np.outer(sd, [-1.645, 1.645])) < 0.15 * sd[:, None]
    )
    paths = piped.sample_paths(steps, n_samples=4000, random_state=0).to_numpy().reshape(-1, 3)
    assert_moments(paths, mean, sd**2)


def test_past_rows_through_a_difference_are_one_step_ahead():
    piped = (Differencer() * ss.GaussianDLM(**NOISE)).fit(WALK)
    assert_allclose(piped.predict([-3, -2, 0, 2]), WALK.iloc[[-5, -4, -2, -1]], atol=1e-6)
    assert_allclose(piped.predict_var([-3, -2, 0]), 1.0, rtol=1e-6)


def test_each_series_of_a_panel_gets_its_own_forecast():
    y, model = (
        panel(SUBJECTS["gaussian"], (30, 30)),
        LogTransformer() * Differencer() * ss.GaussianDLM(**NOISE | {"obs_var": 0.01}),
    )
    found = model.fit(y).predict_quantiles([1, 4], alpha=[0.5, 0.95])
    expected = np.outer(
        y.groupby(level=0).last().loc["a"].item(), [1, np.exp(0.1645), 1, np.exp(0.329)]
    )
    assert_allclose(np.ravel(found.loc["a"]), expected[0], rtol=0.025)


@pytest.mark.slow
def test_a_step_that_mixes_columns_goes_by_paths():
    rng = np.random.default_rng(0)
    y = pd.DataFrame(rng.normal(size=(200, 2)) @ [[3.0, 2.0], [0.0, 1.0]], columns=["a", "b"])
    piped = (PCA() * ss.GaussianDLM(inference="mle", **LEVEL)).fit(y)
    assert_allclose(piped.predict_var([1]).iloc[0], y.var(), rtol=4.5 * np.sqrt(2 / 500))


def test_another_librarys_forecaster_gets_the_right_density_or_a_refusal():
    piped = ss.ProbabilisticPipeline([LogTransformer(), NaiveForecaster()]).fit(AIRLINE)
    sd = np.sqrt(piped.forecaster_.predict_var([1]).iloc[0, 0])
    expected = stats.lognorm(sd, scale=AIRLINE.iloc[-1]).logpdf(450.0)
    assert piped.predict_proba([1]).log_pdf(450.0).iloc[0, 0] == pytest.approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match="Differencer reads other rows"):
        ss.ProbabilisticPipeline([Differencer(), NaiveForecaster()]).fit(WALK).predict_interval(
            [1, 2]
        )


def test_a_failed_update_changes_nothing_and_a_saved_pipeline_goes_on():
    piped = (Differencer() * ss.GaussianDLM(**NOISE)).fit(WALK[:50])
    before = piped.predict([1, 2])
    with pytest.raises(ValueError, match="inf"):
        piped.update(WALK[50:52] * np.inf + WALK[50:52].mul([0, 0]), update_params=False)
    assert_array_equal(pickle.loads(pickle.dumps(piped)).predict([1, 2]), before)


def test_a_search_by_log_loss_keeps_the_parents_names_and_the_bare_scores():
    y, folds = SUBJECTS["gamma_beta"].y(), ExpandingWindowSplitter([1], 34)
    bare, piped = (
        ForecastingGridSearchCV(
            model, folds, {key: [0.2, 0.9]}, scoring=LogLoss(), backend=None
        ).fit(y)
        for model, key in [
            (ss.GammaBetaForecaster(), "discount"),
            (Imputer() * ss.GammaBetaForecaster(), "GammaBetaForecaster__discount"),
        ]
    )
    assert_allclose(piped.cv_results_["mean_test_LogLoss"], bare.cv_results_["mean_test_LogLoss"])


@pytest.mark.slow
@pytest.mark.parametrize("first", [None, Imputer(), LogTransformer(offset=100), Differencer()])
def test_sktimes_checks(first):
    model = ss.GaussianDLM(obs_var=1.0, state_var=0.1)
    results = check_estimator(
        ss.ProbabilisticPipeline if first is None else first * model, verbose=False
    )
    assert not {name: found for name, found in results.items() if found != "PASSED"}


@pytest.mark.parametrize("lags", [12, [1, 12]])
def test_a_horizon_shorter_than_a_difference_starts_as_a_long_one_does(lags):
    y = load_airline()
    pipeline = (Differencer(lags=lags) * ss.GaussianDLM(trend="level", sp=1)).fit(y)
    assert_allclose(pipeline.predict([1, 2, 3]), pipeline.predict(range(1, 30))[:3], rtol=1e-6)
    assert_allclose(pipeline.predict([-1, 0]), pipeline.predict(range(-30, 1))[-2:], rtol=1e-6)


@pytest.mark.parametrize("transformer", [Differencer(), BoxCoxTransformer()])
def test_a_panel_with_unsorted_keys_is_updated_as_each_series_alone(transformer):
    series = {"z": 10 * load_airline(), "a": load_airline()}
    pipeline = transformer * ss.GaussianDLM(trend="level", sp=1, inference="mle")
    parts = ({key: y[span] for key, y in series.items()} for span in (slice(132), slice(132, None)))
    old, new = (pd.concat(each, names=["key", "month"]).to_frame() for each in parts)
    together = (
        pipeline.clone().fit(old).update(new, update_params=False).predict_quantiles([1], alpha=0.5)
    )
    for key, y in series.items():
        alone = pipeline.clone().fit(y[:132]).update(y[132:], update_params=False)
        assert_allclose(together.loc[key], alone.predict_quantiles([1], alpha=0.5), rtol=1e-3)


def test_a_log_with_an_offset_and_a_scale_is_undone():
    log = LogTransformer(offset=50, scale=3)
    piped = (log * ss.GaussianDLM(**LEVEL)).fit(AIRLINE).predict_quantiles(FH)
    inner = ss.GaussianDLM(**LEVEL).fit(np.log(3 * (AIRLINE + 50))).predict_quantiles(FH)
    assert_allclose(piped, np.exp(inner) / 3 - 50, rtol=1e-6)
