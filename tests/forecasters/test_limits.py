"""Pretraining inside sktime, other libraries' frames, limits, threads and what a file holds."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import SingleWindowSplitter
from sktime.transformations.series.boxcox import LogTransformer

import sktime_skew as ss

MONTHS = pd.period_range("2015-01", periods=56, freq="M")
DAILY = pd.Series(
    np.random.default_rng(0).poisson(30, 50), pd.date_range("2024", periods=50), float, "y"
)


def shop(seed):
    return pd.Series(
        500 * (1 + (MONTHS.month == 11)) + np.random.default_rng(seed).normal(0, 9, 56), MONTHS
    )


def others():
    return pd.concat({k: shop(k)[:48] for k in range(5)}).to_frame("y")


@pytest.mark.slow
def test_a_search_keeps_the_pretraining():
    pretrained = ss.AutoSkewForecaster().pretrain(others())
    search = ForecastingGridSearchCV(
        pretrained, SingleWindowSplitter([1]), {"point": ["mean", "median"]}
    )
    assert search.fit(shop(9)[48:]).predict([3]).item() == pytest.approx(1000, rel=0.1)


def test_pretraining_on_another_scale_brings_a_warning():
    with pytest.warns(UserWarning, match="size of the pretraining data.*transformer"):
        (LogTransformer() * ss.AutoSkewForecaster().pretrain(others())).fit(shop(9)[48:])


@pytest.mark.parametrize("kind", ["timestamp[s][pyarrow]", "date32[pyarrow]"])
@pytest.mark.parametrize("panel", [False, True])
def test_arrow_gives_the_same_answer(kind, panel):
    pa = pytest.importorskip("pyarrow")
    values = pd.array(
        pa.array(DAILY).cast(pa.decimal128(12, 1)), pd.ArrowDtype(pa.decimal128(12, 1))
    )
    forms = (
        DAILY.to_frame(),
        pd.DataFrame({"y": values}, DAILY.index.astype("timestamp[s][pyarrow]").astype(kind)),
    )
    plain, arrow = (
        ss.GaussianDLM().fit(pd.concat({"a": y}) if panel else y).predict([1, 2]) for y in forms
    )
    assert_allclose(arrow, plain)
    assert arrow.index.tolist() == plain.index.tolist()


def test_a_series_labelled_nan_is_found_again():
    y = pd.concat({1.0: DAILY, np.nan: DAILY + 5}).to_frame()
    early = y.index.get_level_values(1) < "2024-02-10"
    forecaster = pickle.loads(pickle.dumps(ss.GaussianDLM().fit(y[early])))
    assert_allclose(
        forecaster.update(y[~early]).predict([1]), ss.GaussianDLM().fit(y).predict([1]), atol=0.1
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory with setrlimit")
def test_what_would_not_fit_in_memory_is_refused():
    script = """
import resource, numpy as np, pandas as pd, pytest, sktime_skew as ss
y = pd.Series(np.random.default_rng(0).normal(size=40_000))
one = ss.GaussianDLM().fit(y[:30])
shops = pd.concat({k: y[:40] + y[40 * k : 40 * k + 40].values / 5 for k in (1, 2)})
many = ss.GaussianDLM().fit(shops.to_frame())
with open("/proc/self/statm") as file:
    used = int(file.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9,) * 2)
for message, work in {
    "so it is an id": lambda: ss.WarpedDLM().fit(y, y.index.astype(str).to_frame(False, "order")),
    "the limit is 2,000": lambda: ss.WarpedDLM().fit(y, (y.index % 9000).astype(str).to_frame(False, "sku")),
    "sp, unless": lambda: ss.WarpedDLM(sp=10**10).fit(y[:99]),
    "n_samples must be from 1 to": lambda: one.predict_proba([1]).sample(10**10),
    "Lower n_samples": lambda: one.predict_proba(range(1, 101)).sample(10**8),
    "over the limit": lambda: many.sample_paths([1500], n_samples=10**6),
}.items():
    with pytest.raises(ValueError, match=message):
        work()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_library_leaves_the_warning_filters_alone(monkeypatch):
    forecaster, enter, callers = (
        ss.AutoSkewForecaster(pool=True),
        warnings.catch_warnings.__enter__,
        [],
    )

    def watched(self):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    y = others()
    y.iloc[30] *= 1.15
    forecaster.fit(y).anomalies()
    assert not [name for name in callers if name.startswith("sktime_skew")]


@pytest.mark.parametrize("y", [DAILY, DAILY.tz_localize("Asia/Tokyo"), DAILY.to_period()])
def test_a_file_holds_no_pandas_object(y):
    forecaster = ss.GaussianDLM(holidays={"fair": y.index[::9]}).fit(y[:45])
    before, saved = forecaster.predict(y.index[45:]), pickle.dumps(forecaster)
    assert b"pandas" not in saved
    assert pickle.loads(saved).predict().equals(before)


def test_a_lambda_cannot_be_saved():
    with pytest.raises(ValueError, match="link is a lambda.*def"):
        ss.GammaBetaForecaster(link=lambda x: np.exp(x)).save()


def test_polars_gives_the_same_answer_or_a_remedy():
    pl = pytest.importorskip("polars")
    y = pl.DataFrame({"day": DAILY.index.to_numpy(), "y": DAILY.to_numpy()})
    with pytest.raises(ValueError, match="__index__day"):
        ss.GaussianDLM().fit(y)
    found = ss.GaussianDLM().fit(y.rename({"day": "__index__day"})).predict([1])
    assert_allclose(found["y"], ss.GaussianDLM().fit(DAILY).predict([1]))
