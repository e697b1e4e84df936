"""What Dask, pipelines, searches and copies expect, and arguments that have no effect."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from dask.base import tokenize
from estimators import SUBJECTS, each, forecast, regressors
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.series.boxcox import LogTransformer

import sktime_skew as ss

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
Y, YES = SUBJECTS["gaussian"].y(), SUBJECTS["probit"].y()


@each()
def test_tokens_and_copies(subject):
    one, other = (subject.new().fit(subject.y(seed)) for seed in (0, 1))
    assert tokenize(one) == tokenize(subject.new().fit(subject.y(0))) != tokenize(other)
    one.owner_ = "sales"
    for twin in (copy.copy(one), copy.deepcopy(one), pickle.loads(pickle.dumps(one))):
        twin.set_config(display="text")
        assert twin.owner_ == "sales" and one.get_config()["display"] != "text"


def test_classifiers_have_their_own_tokens_and_take_new_arguments():
    X = regressors(YES, 0)
    one, other = (
        ss.DynamicProbitClassifier(state_var=0.01).fit(X[:30], y[:30]) for y in (YES, 1 - YES)
    )
    assert tokenize(one) != tokenize(other)
    with pytest.warns(UserWarning, match="state_var has no effect with update_params=False"):
        one.set_params(state_var=1.0).partial_fit(X[30:35], YES[30:35])
    one.partial_fit(X[35:], YES[35:], update_params=True)
    expected = ss.DynamicProbitClassifier(state_var=1.0).fit(X, YES)
    assert_allclose(one.predict_proba(X[:2]), expected.predict_proba(X[:2]))


def test_an_array_that_a_pipeline_numbers_from_zero_is_refused():
    piped = TransformedTargetForecaster([LogTransformer(), ss.GaussianDLM()]).fit(Y.to_numpy()[:30])
    with pytest.raises(ValueError, match="numbered from 0.*from 30 on"):
        piped.update(Y.to_numpy()[30:])
    piped.update(Y.to_numpy())
    assert_allclose(np.ravel(piped.forecaster_.history()), np.log(Y))


@pytest.mark.parametrize("unit", [1, 0.37])
def test_a_default_part_of_the_hurdle_takes_nested_arguments(unit):
    y = unit * SUBJECTS["hurdle"].y()
    changed = ss.HurdleForecaster().set_params(size__discount=0.93, occurrence__ar_coef=[0.5])
    assert changed.clone().get_params()["size__discount"] == 0.93
    fitted = changed.clone().fit(y).get_fitted_params()
    assert fitted["size__discount"] == 0.93 and "occurrence__ar_coef[1]" not in fitted
    same = ss.HurdleForecaster().set_params(occurrence__ar_order=1)
    assert_array_equal(forecast(same.fit(y)), forecast(ss.HurdleForecaster().fit(y)))


def test_crps_on_trading_days_with_a_holiday_left_out():
    y = Y.set_axis(pd.DatetimeIndex(list(pd.bdate_range("2024-01-01", periods=41).delete(36))))
    model, splitter = SUBJECTS["gaussian"].fixed, ExpandingWindowSplitter([1, 2], 35, 9)
    with pytest.warns(UserWarning, match="by position"):
        found = evaluate(model, splitter, y, scoring=CRPS(), error_score="raise")
    expected = evaluate(model, splitter, Y, scoring=CRPS(), error_score="raise")
    assert_allclose(found["test_CRPS"], expected["test_CRPS"])


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (ss.GaussianDLM(trend="level", growth=1.1), "growth .* trend='level'"),
        (ss.TwoPieceNormalDLM(trend="level", damping=0.5), "damping .* trend='level'"),
        (ss.GaussianDLM(ar_order=0, ar_coef=[0.5]), "ar_coef .* ar_order=0"),
        (ss.GaussianDLM(sp=1, harmonics=2), "harmonics .* sp=1"),
        (ss.GaussianDLM(regression="dynamic"), "regression .* X=None"),
        (ss.GaussianDLM(n_chains=2), "n_chains .* inference='importance'"),
        (
            ss.GaussianDLM(inference="mle", priors={"obs_var": ss.priors.Gamma(1, 1)}),
            "priors .*mle",
        ),
        (ss.SkewTDLM(skewed="level", skewness=0.0, df=np.inf), "skewed .* skewness=0"),
        (
            ss.ScaleMixtureDLM(obs_noise="normal", state_noise="normal", df=4, inference="mle"),
            "df .* obs_noise",
        ),
        (ss.GammaBetaForecaster(power=2.0), "power .* family='poisson'"),
        (ss.DynamicProbitForecaster(n_particles=9), "n_particles .* method='ep'"),
        (ss.HurdleForecaster(size={"power": 2.0}), "size__power .* family='poisson'"),
    ],
)
def test_an_argument_with_no_effect_warns(forecaster, message):
    with pytest.warns(UserWarning, match=message):
        forecaster.fit(YES)


@each()
@pytest.mark.filterwarnings("error:.*has no effect")
def test_arguments_that_have_an_effect_are_quiet(subject):
    assert subject.new().fit(subject.y()).is_fitted


@pytest.mark.parametrize("kind", [ss.GaussianDLM, ss.TwoPieceNormalDLM, ss.SkewTDLM])
def test_variances_of_zero_must_fit_the_data(kind):
    model = kind(trend="linear", obs_var=0.0, state_var=0.0)
    with pytest.raises(ValueError, match="impossible with obs_var and state_var at zero"):
        model.fit(Y)
    assert_allclose(model.fit(pd.Series(np.arange(9.0))).predict([1]), 9, rtol=1e-4)


def test_unsettled_expectation_propagation_warns(monkeypatch):
    monkeypatch.setattr("sktime_skew.models.probit.propagation.CONVERGED", 1e-12)
    with pytest.warns(ConvergenceWarning, match="had not converged"):
        ss.DynamicProbitForecaster().fit(YES)
