"""Awkward inputs, for every forecaster."""

import pickle
import signal

import numpy as np
import pandas as pd
import pytest
from estimators import SUBJECTS, N, each, forecast, regressors
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

import sktime_skew as ss

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


def assert_sensible(forecaster, fh=(1, 3), X=None):
    table = forecast(forecaster, fh, X)
    assert np.isfinite(table).all() and np.all(np.diff(table[:, :3]) >= 0)
    return table


# The same answer as the clean input.


@each()
def test_types_and_containers(subject):
    y = subject.y()
    expected = forecast(subject.new().fit(y))
    types = ["int64", "float32", "Int64", "Float64", "int64[pyarrow]"] + ["bool", "boolean"] * (
        subject.support == "binary"
    )
    for variant in [*(y.astype(kind) for kind in types), y.to_frame(), y.to_numpy(), y[::-1]]:
        assert_array_equal(forecast(subject.new().fit(variant)), expected)


def months(freq, **options):
    return pd.date_range("2001-01-01", periods=N + 3, freq=freq, **options)


INDEXES = [
    months("MS"),
    months("ME", unit="s"),
    months("MS", tz="America/New_York"),
    months("MS") + pd.Timedelta(days=14, hours=9),
    months("QE"),
    months("W-WED"),
    months("BMS"),
    months("D", tz="Europe/Paris") + pd.DateOffset(months=2),
    months("15min"),
    pd.bdate_range("2001-01-01", periods=N + 3),
    pd.RangeIndex(7, N + 10),
]


@each()
def test_indexes(subject):
    y = subject.y()
    expected = forecast(subject.new().fit(y))
    # Labels are the shared layer's work, so one model tries them all.
    for index in INDEXES if subject is SUBJECTS["gaussian"] else INDEXES[:1]:
        for labels in (index[:N], pd.Index(list(index[:N]))):
            forecaster = subject.new().fit(y.set_axis(labels))
            assert_array_equal(forecast(forecaster), expected)
            assert forecaster.predict([1, 3]).index.tolist() == index[[N, N + 2]].tolist()


def test_a_thousand_years_ahead():
    y = SUBJECTS["gaussian"].y().set_axis(months("YS")[:N])
    assert ss.GaussianDLM().fit(y).predict([1000]).index[0].year == 3040


def test_custom_business_days():
    index = pd.bdate_range(
        "2024-01-01", periods=N + 2, freq="C", weekmask="Sun Mon Tue", holidays=["2024-01-08"]
    )
    forecaster = ss.GaussianDLM().fit(SUBJECTS["gaussian"].y().set_axis(index[:N]))
    assert (
        pickle.loads(pickle.dumps(forecaster)).predict([1, 2]).index.tolist() == index[N:].tolist()
    )
    assert forecaster.history().notna().all()


@each()
def test_absent_rows_and_leading_nan(subject):
    y = subject.y().mask(np.isin(np.arange(N), [0, 1, 7, 8, 20]))
    padded, dropped = subject.new().fit(y), subject.new().fit(y.dropna().to_timestamp())
    assert_array_equal(forecast(padded, (-9, 1, 3)), forecast(dropped, (-9, 1, 3)))
    assert padded.states().index[0] == y.index[2]


@each("real")
@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e9)])
def test_rescaled_y(subject, factor, shift):
    changes = {"support": "real"} if shift and "support" in subject.quick.get_params() else {}
    y = subject.y()
    scaled = {"skew_loading": 2.0 * factor} if "skew_loading" in subject.quick.get_params() else {}
    if scaled:
        changes, scaled = {"skew_var": 1.0}, scaled | {"skew_var": 1.0}
    found = (forecast(subject.new(**changes | scaled).fit(y * factor + shift)) - shift) / factor
    assert_allclose(found, forecast(subject.new(**changes).fit(y)), rtol=1e-5)


@pytest.mark.parametrize(
    "family", ["gamma", "weibull", "inverse_gaussian", "power_exponential", "pareto", "rayleigh"]
)
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_rescaled_amounts(family, factor):
    y, model = SUBJECTS["gaussian"].y(), ss.GammaBetaForecaster(family=family)
    assert_allclose(
        forecast(model.fit(y * factor), [1]) / factor, forecast(model.fit(y), [1]), rtol=1e-5
    )


@each()
def test_X_is_matched_by_name_and_time_and_may_be_rescaled(subject):
    y = subject.y()
    X = regressors(y)
    expected = forecast(subject.new().fit(y, X[:N]), X=X[N:])
    forecaster = subject.new().fit(y, X)
    assert_array_equal(forecast(forecaster, X=X[["b", "a"]].assign(unused=1)), expected)
    assert_allclose(forecast(forecaster, [1], X.iloc[[N]]), expected[:1])
    assert_allclose(
        forecast(subject.new().fit(y, X * [1e6, 1]), X=X * [1e6, 1]), expected, rtol=1e-5
    )


@each()
def test_updates_are_one_pass(subject):
    y = subject.y().mask(np.isin(np.arange(N), [33, 34]))
    start = subject.new().fit(y[:30])
    expected = forecast(pickle.loads(pickle.dumps(start)).update(y[30:], update_params=False))
    start.update(y[:31], update_params=False)
    forecast(start)
    for label in y.index[31:36].drop(y.index[33:35]):
        start = pickle.loads(pickle.dumps(start)).update(y[[label]], update_params=False)
    start.update(y[36:].to_numpy(), update_params=False).update(y[5:9], update_params=False)
    assert_allclose(forecast(start), expected, rtol=1e-9)
    assert_array_equal(forecast(start), forecast(start))
    assert start.cutoff[0] == y.index[-1] and start.predict([1]).name == "y"


@each(fixed=True)
def test_a_revised_value_replaces_the_old_one(subject):
    y = subject.y()
    revised = y.mask(np.arange(N) == 37, float(y.iloc[37] == 0))
    updated = subject.fixed.clone().fit(y).update(revised.iloc[[37]], update_params=False)
    assert_allclose(forecast(updated), forecast(subject.fixed.clone().fit(revised)))
    assert not np.allclose(forecast(updated), forecast(subject.fixed.clone().fit(y)))


# A sensible forecast.


@each("real")
@pytest.mark.parametrize("value", [0.0, 7.5, -3e8])
def test_constant_series(subject, value):
    changes = {"skew_loading": None} if "skew_loading" in subject.quick.get_params() else {}
    table = assert_sensible(subject.new(**changes).fit(pd.Series([value] * 30)))
    assert_allclose(table[:, 1], value, atol=1e-3, rtol=1e-3)


@each("counts", "binary")
@pytest.mark.parametrize(
    "values", [[0] * 30, [0] * 15 + [1] + [0] * 15, [1, 1] + [0] * 5000, [1] * 30]
)
def test_series_that_hardly_change(subject, values):
    forecaster = subject.new().fit(pd.Series(values))
    assert_sensible(forecaster)
    assert 0.3 < forecaster.predict_proba([1]).pmf(values[-1]).iloc[0, 0] < 1


@each()
@pytest.mark.parametrize("n", [1, 2, 5, 14])
def test_short_series(subject, n):
    seasonal = {"sp": 12} if "sp" in subject.quick.get_params() else {}
    table = assert_sensible(subject.new(**seasonal).fit(subject.y(3)[:n]))
    assert subject.support != "real" or np.all(table[:, 2] - table[:, 0] > 1)


@each()
def test_missing_stretches(subject):
    y = subject.y(n=100)
    assert_sensible(subject.new().fit(y.mask(np.arange(100) % 5 > 0)))
    if subject.support == "real":
        trailing, whole = (
            assert_sensible(subject.new().fit(own))
            for own in (y.mask(np.arange(100) >= 70), y[:70])
        )
        assert np.ptp(trailing[0, :3]) > np.ptp(whole[0, :3])


@each()
def test_two_columns_with_one_missing_for_a_while(subject):
    y = pd.concat(
        {"p": subject.y(1), "q": subject.y(2).mask((np.arange(N) < 3) | (np.arange(N) > 30))},
        axis=1,
    )
    changes = {"skew_loading": [2.0, 1.0]} if "skew_loading" in subject.quick.get_params() else {}
    forecaster = subject.new(**changes).fit(y)
    assert np.isfinite(forecaster.predict_interval([-39, 0, 2])).all().all()
    assert forecaster.sample_paths([1, 2], n_samples=3).columns.tolist() == ["p", "q"]
    assert forecaster.sample_states(3).shape == (3, N, forecaster.states()["mean"].shape[1])
    assert np.isfinite(forecaster.predict_components([0, 1])).all().all()
    assert forecaster.residuals().isna().equals(y.isna()) and "[q]" in str(
        forecaster.get_fitted_params()
    )


@each("real", "counts")
def test_huge_values_and_a_gross_outlier(subject):
    y = subject.y()
    assert_sensible(subject.new().fit(y * 3e9 + 1))
    assert_sensible(subject.new().fit(y.mask(np.arange(N) == 25, np.round(y.std() * 1e6))))


@each()
def test_degenerate_and_categorical_X(subject):
    y = subject.y()
    X = regressors(y)[["a"]].assign(
        twice=lambda X: 2 * X["a"], constant=5.0, late=np.arange(N + 3) >= N
    )
    X["kind"] = np.array(["low", "high"])[(y.reindex(X.index) > y.median()).astype(int)]
    forecaster = subject.new().fit(y, X)
    assert_sensible(forecaster, X=X)
    with pytest.raises(ValueError, match="'kind'.*'new'"):
        forecaster.predict([1], X.assign(kind="new"))


@each()
def test_trading_days_with_holidays(subject):
    days = pd.bdate_range("2024-01-01", periods=N + 3).delete([10, 26, 36])
    y = subject.y().set_axis(pd.DatetimeIndex(list(days)))
    assert subject.new().fit(y).predict([1]).index[0] == days[-1] + pd.offsets.BDay()
    scores = evaluate(
        subject.new(),
        ExpandingWindowSplitter([1, 2], 33, 4),
        y,
        strategy="update",
        error_score="raise",
    )
    assert np.isfinite(scores.filter(like="test_")).all().all()


@each()
def test_hours_across_a_clock_change(subject):
    hours = pd.date_range("2024-10-25 10:00", periods=N + 3, freq="h", tz="Europe/Paris")
    forecaster = subject.new().fit(subject.y().set_axis(pd.DatetimeIndex(list(hours[:N]))))
    assert forecaster.predict([1, 2, 3]).index.equals(hours[N:])
    assert_array_equal(
        forecaster.predict(hours[N:]), subject.new().fit(subject.y()).predict([1, 2, 3])
    )


@each()
def test_long_and_mixed_horizons(subject):
    forecaster = subject.new().fit(subject.y())
    mixed = assert_sensible(forecaster, [-3, 0, 2, 1000])
    assert_allclose(
        mixed[:3], np.vstack([forecast(forecaster, [-3, 0]), forecast(forecaster, [2])]), rtol=1e-7
    )


# A quick error that names the cause.


@each()
def test_bad_y(subject):
    y = subject.y()
    faults = {
        "empty": y[:0],
        "all NaN from 2001-01": y * np.nan,
        "infinite.* at 2001-04": y.mask(np.arange(N) == 3, np.inf),
        "duplicate label 2001-03": pd.concat([y[:3], y[2:]]),
        "stray timestamp, 3000000000": y.set_axis([*range(N - 1), 3 * 10**9]),
    }
    for message, bad in faults.items():
        with pytest.raises(ValueError, match=message):
            subject.new().fit(bad)


@pytest.mark.parametrize(
    ("forecaster", "value", "remedy"),
    [
        (ss.GammaBetaForecaster(family="poisson"), -1, '"auto"'),
        (ss.GammaBetaForecaster(family="poisson"), 1.5, '"gamma"'),
        (ss.GammaBetaForecaster(family="gamma"), 0, "HurdleForecaster"),
        (ss.HurdleForecaster(), -1, "SkewTDLM"),
        (ss.DynamicProbitForecaster(), 2, "GammaBetaForecaster"),
        (ss.GaussianDLM(transform="log"), 0, "sqrt"),
        (ss.AutoSkewForecaster(support="non-negative"), -1, '"real"'),
    ],
)
def test_value_outside_the_support(forecaster, value, remedy):
    y = pd.Series([1, 1, 1, value], pd.period_range("2001", periods=4, freq="Y"))
    with pytest.raises(ValueError, match=f"at 2004, the value {value} .*{remedy}"):
        forecaster.fit(y)
    for update_params in (False, True):
        with pytest.raises(ValueError, match=f"at 2004, the value {value} "):
            forecaster.fit(y[:3]).update(y[3:], update_params=update_params)


@each()
def test_bad_X_and_a_failed_update(subject):
    y = subject.y()
    X = regressors(y)
    with pytest.raises(ValueError, match="'b' at 2001-05"):
        subject.new().fit(y, X.assign(b=X["b"].mask(np.arange(N + 3) == 4)))
    forecaster = subject.new().fit(y[:-2], X)
    before = forecast(forecaster, X=X)
    for bad, message in [
        (None, "'a' at 2004-03"),
        (X[["a"]], "no column 'b'"),
        (X[:-4], "'a' at 2004-04"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecaster.predict([1, 2], bad)
        with pytest.raises(ValueError, match=message):
            forecaster.update(y[-2:], bad)
    assert forecaster.cutoff[0] == y.index[-3]
    assert_array_equal(forecast(forecaster, X=X), before)


@each("real", "binary")
def test_timestamps_on_no_grid(subject):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        np.random.default_rng(0).integers(1, 9000, N).cumsum(), "s"
    )
    with pytest.raises(ValueError, match="no regular grid.*Resample.*GammaBetaForecaster"):
        subject.new().fit(subject.y().set_axis(times))


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (ss.GaussianDLM(trend="linear", state_var=np.eye(3)), "state_var.*2 by 2"),
        (
            ss.GaussianDLM(trend="linear", initial_cov=[[1, 2], [2, 1]]),
            "initial_cov.*semi-definite",
        ),
        (ss.GaussianDLM(state_var={"slope": 1}), "state_var names 'slope'.*level"),
        (ss.GaussianDLM(obs_var=-1), "obs_var"),
        (ss.GaussianDLM(trend="cubic"), "trend must be one of .*'damped'"),
        (ss.GaussianDLM(inference="vb"), "inference must be one of"),
        (ss.GaussianDLM(sp=0.5), "sp, unless it is 1 for no season, must be"),
        (ss.GaussianDLM(sp=8760, harmonics=3000), "6,000 states, over the limit"),
        (
            ss.GaussianDLM(trend="level", priors={"slope_var": ss.priors.Gamma(1, 1)}),
            "priors names 'slope_var'",
        ),
        (
            ss.GaussianDLM(system=ss.StateSpace(observation=[[1, 0]], transition=[[1]])),
            "observation must have shape",
        ),
        (
            ss.GaussianDLM(system=ss.StateSpace(observation=np.ones((5, 1, 1)), transition=[[1]])),
            "covers 5 steps",
        ),
        (ss.TwoPieceNormalDLM(asymmetry=1), r"asymmetry must be a number in \(-1, 1\)"),
        (ss.ClosedSkewNormalDLM(skew_matrix=[[1, 2]]), "skew_matrix must have shape"),
        (
            ss.SkewComponentDLM(skew_transition=[0.1, 0.2], skew_mean=[1, 2, 3]),
            "skew_transition .2,., skew_mean",
        ),
        (ss.SkewTDLM(df=2), "df must be"),
        (ss.SkewTDLM(skewed="level", trend=None), "needs a trend"),
        (ss.ScaleMixtureDLM(obs_noise="cauchy"), "obs_noise must be one of"),
        (ss.GammaBetaForecaster(discount=1.1), "discount must be"),
        (ss.GammaBetaForecaster(exposure="size"), "exposure must name"),
        (ss.DynamicProbitForecaster(method="vb"), "method must be one of"),
        (ss.HurdleForecaster(size="gamma"), "size must be"),
        (ss.AutoSkewForecaster(support="positive"), "support must be one of"),
    ],
)
def test_bad_argument(forecaster, message):
    with pytest.raises(ValueError, match=message):
        forecaster.fit(SUBJECTS["probit"].y())


def test_requests_that_are_too_large():
    forecaster = ss.GaussianDLM().fit(SUBJECTS["gaussian"].y())
    for request in (
        lambda: forecaster.predict([10**9]),
        lambda: forecaster.sample_states(10**8),
        lambda: forecaster.sample_paths([9], n_samples=10**8),
    ):
        with pytest.raises(ValueError, match="over the limit"):
            request()


@each()
def test_every_member_works_and_leaves_its_inputs_alone(subject):
    y = subject.y().rename("<b>$y$")
    X = regressors(y).rename(columns={"a": "<i>a"})
    copies, random_state = (y.copy(), X.copy()), np.random.get_state()[1].copy()
    forecaster = subject.new().fit(y, X)
    results = [forecaster.states(kind) for kind in ("smoothed", "filtered", "predicted")]
    results += [
        forecaster.sample_states(5),
        forecaster.sample_paths([1, 3], X, 5),
        forecaster.predict_components([-1, 2], X),
    ]
    results += [
        forecaster.residuals("quantile"),
        forecaster.predict_residuals(),
        forecaster.log_likelihood_,
    ]
    results += [
        forecaster.residuals("pearson"),
        forecaster.predict_proba([1], X).sample(2),
        *forecaster.to_arviz().posterior.data_vars.values(),
    ]
    assert all(np.isfinite(np.asarray(result)).all() for result in results)
    summary = forecaster.summary()
    assert "AIC" in str(summary) and "<i>" not in summary._repr_html_()
    assert (
        y.equals(copies[0])
        and X.equals(copies[1])
        and np.array_equal(np.random.get_state()[1], random_state)
    )


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_an_interrupt_stops_a_long_fit():
    y = SUBJECTS["gaussian"].y(n=2000)
    ss.GaussianDLM(inference="mcmc", n_draws=16).fit(y[:20])
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            ss.GaussianDLM(inference="mcmc", n_draws=10**7).fit(y)  # hours, if it ran to the end
    finally:
        signal.signal(signal.SIGALRM, previous)
