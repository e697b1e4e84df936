"""Series that learn from each other."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import Z
from numpy.testing import assert_allclose

import sktime_skew as ss
from sktime_skew.auto.pooling.prior import SeriesMoments, _merged
from sktime_skew.panels.parallel import for_each

DAYS = pd.date_range("2024-01-01", periods=160)
WEEK = np.array([-0.3, -0.3, -0.2, 0.0, 0.2, 0.6, 0.0])
X = pd.DataFrame({"promo": 1.0 * (np.arange(160) % 11 == 3)}, DAYS)
FH = range(1, 15)


def sales(seed, week=WEEK, promo=0.0):
    rng = np.random.default_rng(seed)
    logs = week[DAYS.dayofweek] + promo * X["promo"] + rng.normal(0, 0.1, 160)
    return (rng.uniform(50, 200) * np.exp(logs)).rename("y")


def older(count=6, **options):
    return pd.concat(
        {k: sales(k, **options)[k:100] for k in range(count)}, names=["shop", "day"]
    ).to_frame()


def error(forecaster, y, start, end):
    return np.abs(np.log(forecaster.fit(y[start:end]).predict(FH) / y[end : end + 14])).mean()


@pytest.fixture(scope="module")
def taught():
    return ss.AutoSkewForecaster().pretrain(older())


def test_merging_in_steps_gives_the_mean_and_covariance_of_all():
    values = np.random.default_rng(0).normal(size=(12, 5))
    each = [SeriesMoments.of(row) for row in values]
    whole = _merged([_merged(each[:3]), _merged(each[3:])])
    assert_allclose(whole.mean, values.mean(axis=0))
    assert_allclose(whole.root.T @ whole.root, np.cov(values.T, bias=True))


@pytest.mark.parametrize("start", [100, 103])
def test_five_days_get_the_weekly_pattern_in_its_phase(taught, start):
    forecast = taught.clone().fit(sales(50)[start : start + 5]).predict(FH)
    assert np.corrcoef(np.log(forecast), WEEK[forecast.index.dayofweek])[0, 1] > 0.98


def test_a_series_unlike_the_rest_goes_its_own_way(taught):
    y = sales(51, week=-WEEK)
    assert error(taught.clone(), y, 100, 128) < 1.1 * error(ss.AutoSkewForecaster(), y, 100, 128)


def test_a_long_series_borrows_nothing(taught):
    y = pd.Series(np.random.default_rng(0).gamma(9, 2, 400), pd.date_range("2024", periods=400))
    assert_allclose(taught.clone().fit(y).predict(FH), ss.AutoSkewForecaster().fit(y).predict(FH))


def test_an_effect_that_the_series_never_saw_is_borrowed():
    y = older(promo=0.5)
    regressors = pd.concat(dict.fromkeys(range(6), X), names=y.index.names)
    forecaster = ss.AutoSkewForecaster().pretrain(y, regressors).fit(sales(52)[103:110], X)
    assert (
        abs(np.log1p(forecaster.effects().loc["promo", "percent"] / 100) - 0.5) < Z * 0.1 / 54**0.5
    )


def test_a_holiday_that_the_series_never_saw_is_borrowed():
    forecaster = ss.AutoSkewForecaster(holidays={"fair": DAYS[X["promo"] == 1]}).pretrain(
        older(promo=0.5)
    )
    parts = forecaster.fit(sales(52)[104:111]).explain([3])
    assert parts["holidays"].item() > 0.35 * parts["trend"].item()


def test_pool_is_pretraining_on_the_same_panel_and_survives_updates():
    y = pd.concat([older(4), pd.concat({9: sales(9)[95:100].to_frame()})]).rename_axis(
        ["shop", "day"]
    )
    pooled = ss.AutoSkewForecaster(pool=True).fit(y)
    assert_allclose(pooled.predict(FH), ss.AutoSkewForecaster().pretrain(y).fit(y).predict(FH))
    assert not pooled.clone().get_pretrained_params()  # else a backtest would keep a later fold's
    last = y.groupby(level=0).tail(1)
    assert_allclose(
        pooled.clone().fit(y.drop(last.index)).update(last).predict(FH), pooled.predict(FH)
    )


def test_the_lesson_is_cloned_saved_small_and_free_of_values(taught):
    y = sales(50)[100:105]
    expected = taught.clone().fit(y).predict(FH)
    assert_allclose(pickle.loads(pickle.dumps(taught)).fit(y).predict(FH), expected)
    fitted = pickle.loads(pickle.dumps(taught.clone().fit(y)))
    assert_allclose(fitted.predict(FH), expected)
    assert_allclose(fitted.clone().fit(y).predict(FH), expected)
    more = taught.clone().pretrain(older(6))
    assert more.lesson_.size.series == 12 and taught.lesson_.size.series == 6
    assert len(pickle.dumps(more)) < 1.2 * len(pickle.dumps(taught)) < 30_000


def test_a_lesson_from_the_future_or_of_another_frequency_warns(taught):
    with pytest.warns(UserWarning, match="see its future"):
        taught.clone().fit(sales(50)[:50])
    with pytest.warns(UserWarning, match="another frequency"):
        taught.clone().fit(pd.Series([1.0, 3, 2], pd.period_range("2030-01", periods=3, freq="M")))
    with pytest.warns(UserWarning, match="pool has no effect"):
        ss.AutoSkewForecaster(pool=True).fit(sales(0)[:20])
    with pytest.raises(ValueError, match="No series can teach"):
        ss.AutoSkewForecaster().pretrain(older(2).groupby(level=0).head(3))


def test_positive_series_teach_when_negative_values_are_allowed():
    pooled_prior = ss.AutoSkewForecaster(support="real").pretrain(older(2)).lesson_
    assert pooled_prior.size.series == 2 and pooled_prior.scale.warp == "identity"


def test_a_failed_series_is_named_and_teaches_nothing():
    good = older(3)
    y = pd.concat([good, pd.concat({7: sales(7)[:100].to_frame() * np.inf})]).rename_axis(
        good.index.names
    )
    with pytest.warns(UserWarning, match="skipped"):
        pooled = ss.AutoSkewForecaster(pool=True, on_error="skip").fit(y)
    assert "infinite" in pooled.overview().loc[7, "status"]
    assert_allclose(pooled.predict(FH), ss.AutoSkewForecaster(pool=True).fit(good).predict(FH))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_every_backend_gives_the_numbers_of_one_core(backend):
    def results(**config):
        fitted = (
            ss.AutoSkewForecaster(pool=True)
            .set_config(**config)
            .fit(
                older(4)
                * np.tile(np.random.default_rng(0).gamma(50, 0.02, 100), 4)[
                    np.r_[:100, 101:200, 202:300, 303:400], None
                ]
            )
        )
        return fitted.predict(FH), fitted.predict_total(FH, over="shop").ppf(0.9), fitted.overview()

    options = {"backend:parallel:params": {"n_jobs": 2}} if backend == "loky" else {}
    for ours, theirs in zip(
        results(**{"backend:parallel": backend}, **options), results(), strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(tmp_path):
    def job(k):
        if k == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return k

    config = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    with pytest.warns(UserWarning, match="worker process died"):
        assert list(
            for_each(config, False, False, job, {(k,): (k,) for k in range(4)}).values()
        ) == [0, 1, 2, 3]


def test_nothing_after_a_series_cutoff_is_used_for_it():
    def forecasts(later_week):
        others = {k: pd.concat([sales(k)[:60], sales(k, later_week)[60:]]) for k in range(5)}
        y = pd.concat(others | {9: sales(9)[55:60], 10: sales(10, later_week)[-5:]}).to_frame()
        return ss.AutoSkewForecaster(pool=True).fit(y).predict(FH)["y"]

    same, changed = forecasts(WEEK), forecasts(-WEEK)
    assert_allclose(same[9], changed[9])
    for forecast, week in ((same[9], WEEK), (same[10], WEEK), (changed[10], -WEEK)):
        assert np.corrcoef(np.log(forecast), week[forecast.index.dayofweek])[0, 1] > 0.9


@pytest.mark.parametrize(("week", "promo"), [(WEEK, 0.6), (-WEEK, -0.3)])
def test_a_series_borrows_its_effects_from_those_with_its_season(week, promo):
    kinds = [(WEEK, 0.6), (-WEEK, -0.3)]
    others = pd.concat({k: sales(k, *kinds[k % 2])[:90] for k in range(16)}).to_frame()
    taught = ss.AutoSkewForecaster().pretrain(others, pd.concat(dict.fromkeys(range(16), X)))
    new = sales(50, week, promo)[92:102]  # with no promotion yet
    on, off = (taught.fit(new, X).predict([1], X.assign(promo=k)).item() for k in (1.0, 0.0))
    assert np.log(on / off) == pytest.approx(promo, abs=0.1)
