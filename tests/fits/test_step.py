"""The monitor, the cost of a step, and what a corrected row leaves behind."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, forecast
from helpers import leading
from numpy.testing import assert_allclose
from scipy import stats

from sktime_skew import AutoSkewForecaster, GaussianDLM, WarpedDLM
from sktime_skew.frames.series import Series
from sktime_skew.models.monitor import ALTERNATIVES, LOG_ODDS, SINCE, Monitor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def shop(count, seed=0):
    rng, days = np.random.default_rng(seed), pd.date_range("2010", periods=count + 7)
    X = pd.DataFrame({"offer": 1.0 * (rng.random(len(days)) < 0.15)}, days)
    mean = (80 + 30 * (days.dayofweek > 4)) * (1 + 0.5 * X["offer"])
    return pd.Series(rng.poisson(mean), days, float)[:count], X


def monitor(forecaster):
    return forecaster._panel.every_unit()[0].state.monitor


def test_the_monitor_holds_the_log_odds_of_the_likeliest_run():
    u, watching = np.random.default_rng(0).normal(0.4, 1.3, 40), Monitor.quiet(1)
    for t in range(len(u)):
        watching = watching.after(t, u[[t]], u[[t]], np.zeros(1))
        for run, d in zip(watching.runs[0], ALTERNATIVES, strict=True):
            ratios = stats.norm.logpdf(u[: t + 1], d) - stats.norm.logpdf(u[: t + 1])
            odds = ratios[::-1].cumsum()[::-1]
            assert (run[LOG_ODDS], run[SINCE]) == (pytest.approx(odds.max()), odds.argmax())


@pytest.mark.parametrize("name", SUBJECTS)
def test_every_forecaster_monitors_new_rows_however_they_are_split(name):
    subject = SUBJECTS[name]
    y = subject.y(0, 50)
    at_once = subject.new().fit(y[:40]).update(y[40:], update_params=False)
    by_rows = subject.new().fit(y[:40])
    for t in range(40, 50):
        by_rows.update(y[t : t + 1], update_params=False)
    assert monitor(at_once).runs[..., LOG_ODDS].any()
    assert_allclose(
        monitor(by_rows).runs[..., LOG_ODDS], monitor(at_once).runs[..., LOG_ODDS], atol=0.05
    )


def test_the_monitor_reads_the_one_step_errors():
    y = pd.Series(np.random.default_rng(1).normal(size=60).cumsum())
    forecaster = GaussianDLM(trend="level", obs_var=1.0, state_var=1.0).fit(y[:59])
    mean, variance = forecaster.predict([1]).item(), forecaster.predict_var([1]).iloc[0, 0]
    forecaster.update(pd.Series([mean - 4 * variance**0.5], [59]), update_params=False)
    assert monitor(forecaster).runs[0, -1, LOG_ODDS] == pytest.approx(3 * 4 - 9 / 2)


def test_an_update_reads_a_bounded_part_of_a_long_history_even_across_a_break(monkeypatch):
    y, X = shop(4000)
    y[-20:] *= 3
    forecaster, read, between = AutoSkewForecaster().fit(y[:-40], X), [], Series.between

    def counted(series, first, end):
        read.append(end - first)
        return between(series, first, end)

    monkeypatch.setattr(Series, "between", counted)
    monkeypatch.setattr(Series, "past", None)
    for t in range(-40, 0):
        forecaster.update(y.iloc[[t]], X, update_params=False)
    assert max(read) < 800
    monkeypatch.undo()
    assert y.index[-20] in set(forecaster.changes()["start"])


@pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM, GaussianDLM])
@pytest.mark.parametrize("row", [-1, -30])
def test_a_wrong_value_that_was_in_the_fit_leaves_no_trace_once_corrected(model, row):
    y, X = shop(200)
    wrong = y.copy()
    wrong.iloc[row] *= 100
    mended = model().fit(wrong, X).update(y.iloc[[row]], X, update_params=False)
    assert_allclose(forecast(mended, X=X), forecast(model().fit(y, X), X=X))


def test_new_rows_leave_the_model_alone_and_teach_the_coefficients_what_a_whole_pass_does():
    y, X = shop(420)
    forecaster = WarpedDLM(warp="sqrt", holidays="US", signs={"offer": "positive"}).fit(y[:400], X)
    model = leading(forecaster)[0].model
    for first, end in (400, 401), (401, 420):
        forecaster.update(y[first:end], X, update_params=False)
    stepped, past = leading(forecaster)
    whole = stepped.rerun(past)
    assert stepped.model is model
    assert_allclose(stepped.coefficients.law.mean, whole.coefficients.law.mean, atol=1e-8)
    assert_allclose(stepped.draws.state, whole.draws.state, atol=1e-8)


def test_a_saved_daily_series_is_small_and_goes_on_as_it_would_have():
    y, X = shop(1105)
    forecaster = AutoSkewForecaster(holidays="US").fit(y[:1090], X).update(y[1090:1095], X, False)
    saved = pickle.dumps(forecaster)
    assert len(saved) < 400_000
    later = [each.update(y[1095:], X, False) for each in (forecaster, pickle.loads(saved))]
    assert_allclose(*(forecast(each, X=X) for each in later))
