"""What the planner knows reaches every answer, and the rows that arrive have the last word."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktime_skew as ss

WEEKS = pd.date_range("2022-01-07", periods=130, freq="W-FRI", name="week")
KINDS = [
    ss.AutoSkewForecaster,
    ss.GaussianDLM,
    ss.GammaBetaForecaster,
    *(
        pytest.param(kind, marks=pytest.mark.slow)
        for kind in (
            ss.WarpedDLM,
            ss.SkewTDLM,
            ss.TwoPieceNormalDLM,
            ss.ScaleMixtureDLM,
            ss.SkewComponentDLM,
            ss.HurdleForecaster,
        )
    ),
]


def sales(rates=100.0, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(rates, 130), WEEKS, name="y")


def after(week, rate):
    return np.where(np.arange(130) < week, 100.0, rate)


def shop(count=3):
    return pd.concat({f"i{k}": sales(seed=k) for k in range(count)}, names=["item"]).to_frame()


def rows(y, first, end):
    return y[y.index.get_level_values("week").isin(WEEKS[first:end])]


@pytest.mark.parametrize("kind", KINDS)
def test_a_known_change_reaches_every_answer(kind):
    fitted, fh = kind().fit(sales()[:90]), np.arange(1, 6)
    plain, (mean, variance) = (
        fitted.predict_interval(fh),
        (fitted.predict(fh), fitted.predict_var(fh)),
    )
    assert fitted.intervene(WEEKS[92], WEEKS[93], factor=1.5, sd=0.2) is fitted
    factor, sd = np.array([1, 1, 1.5, 1.5, 1]), np.array([0, 0, 0.2, 0.2, 0])
    assert_allclose(fitted.predict(fh), factor * mean, rtol=0.005)
    variance = variance.to_numpy().ravel()
    assert_allclose(
        fitted.predict_var(fh).squeeze(),
        factor**2 * variance + sd**2 * (mean**2 + variance),
        rtol=0.08,
    )
    assert_array_equal(fitted.predict_interval(fh).iloc[[0, 1, 4]], plain.iloc[[0, 1, 4]])
    paths = fitted.sample_paths(fh, n_samples=4000).to_numpy().reshape(4000, 5)
    assert np.all(np.abs(paths.mean(axis=0) - factor * mean) < 4 * paths.std(axis=0) / 4000**0.5)
    assert np.corrcoef(paths[:, 2], paths[:, 3])[0, 1] > 0.5  # one draw of the factor for both
    assert fitted.predict_total(fh).mean().squeeze() == pytest.approx(factor @ mean, rel=0.01)
    why = fitted.explain(fh)
    assert_allclose(why.sum(axis=1), fitted.predict(fh))
    assert_allclose(why["intervention"], (factor - 1) * mean, atol=0.7)
    limits = fitted.predict_mean(fh).iloc[2]
    assert limits["lower"] < 1.25 * mean.iloc[2] and limits["upper"] > 1.75 * mean.iloc[2]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "told, truth",
    [({"factor": 2}, 200), ({"factor": 2}, 100), ({"add": -20, "sd": 5}, 40), ({}, 160)],
)
def test_the_rows_correct_a_guess(kind, told, truth):
    y = sales(after(92, truth))
    fitted = kind().fit(y[:90]).intervene(WEEKS[92], **told)
    for end in (95, 99, 112):
        fitted = pickle.loads(pickle.dumps(fitted)).update(y[:end], update_params=end == 112)
        # The mean of three Poisson values has an sd of (truth / 3) ** 0.5.
        assert fitted.predict([1]).item() == pytest.approx(truth, abs=3 * (truth / 3) ** 0.5)
    assert_array_equal(fitted.history(), y[:112])
    assert len(fitted.interventions_) == 1


def test_one_update_or_several_settle_alike():
    y = sales(after(92, 150))
    once, by_rows = (
        ss.AutoSkewForecaster().fit(y[:90]).intervene(WEEKS[92], factor=1.4) for _ in "ab"
    )
    once.update(y[90:105], update_params=False)
    for k in range(90, 105):
        by_rows.update(y[k : k + 1], update_params=False)
    assert_allclose(once.predict([1, 4]), by_rows.predict([1, 4]))


def test_a_break_of_unknown_size_is_wide():
    fitted = ss.AutoSkewForecaster().fit(sales()[:90]).intervene(WEEKS[91])
    widths = np.diff(fitted.predict_interval([1, 2]).to_numpy())
    assert widths[1] > 4 * widths[0]


@pytest.mark.parametrize("told_late", [False, True])
def test_a_planned_closure_leaves_no_trace(told_late):
    y, shut = sales().astype(float), slice(92, 96)
    blank, y = y.mask(y.index.isin(WEEKS[shut])), y.mask(y.index.isin(WEEKS[shut]), 0)
    fitted, twin = (ss.AutoSkewForecaster().fit(y[:90]) for _ in "ab")
    if told_late:
        assert fitted.update(y[90:95], update_params=False).alerts()["kind"].tolist() == ["fall"]
    fitted.intervene(WEEKS[92], WEEKS[95], factor=0)
    for k in range(95 if told_late else 90, 99):
        assert fitted.alerts().empty
        assert (fitted.predict([1]).item() == 0) == (92 <= k < 96)
        fitted.update(y[k : k + 1], update_params=False)
    twin.update(blank[90:99], update_params=False)
    assert_allclose(fitted.predict_interval([1, 5]), twin.predict_interval([1, 5]))
    assert_allclose(fitted.update(y[99:100]).predict([1]), twin.update(y[99:100]).predict([1]))


def test_a_shop_that_opens_early_is_forecast_again():
    y = sales().mask(WEEKS.isin(WEEKS[90:92]), 0)
    fitted = ss.AutoSkewForecaster().fit(y[:90]).intervene(WEEKS[90], WEEKS[99], factor=0)
    assert fitted.update(y[90:94], update_params=False).predict([1]).item() == pytest.approx(
        100, abs=25
    )


def test_an_items_whole_life():
    y = shop()
    y = y.drop([("i1", week) for week in WEEKS[93:100]] + [("i2", week) for week in WEEKS[:91]])
    fitted = ss.AutoSkewForecaster().fit(rows(y, 0, 90))

    def total(first):
        return fitted.predict_total(WEEKS[first : first + 1], over="item").mean().squeeze()

    assert total(90) == pytest.approx(200, abs=15)
    fitted.update(rows(y, 90, 95), update_params=False)  # one is launched, and one is late
    assert fitted.alerts()["kind"].to_dict() == {"i1": "stale"}
    assert total(95) == pytest.approx(300, abs=25)
    fitted.intervene(WEEKS[93], factor=0, series="i1")
    assert fitted.alerts().empty and total(95) == pytest.approx(200, abs=20)
    october = fitted.predict_total(WEEKS[95:99], over="time", freq="M").mean().loc["i1"]
    assert_array_equal(october, 0)
    fitted.update(rows(y, 95, 101), update_params=False)
    assert total(101) == pytest.approx(300, abs=25) and fitted.overview().loc["i1", "length"] == 94


def test_a_withdrawn_item_needs_no_X():
    y = shop(2)
    X = y.assign(price=np.random.default_rng(0).choice([2.0, 3.0], len(y)))[["price"]]
    fitted = (
        ss.AutoSkewForecaster().fit(rows(y, 0, 90), X).intervene(WEEKS[90], factor=0, series=["i1"])
    )
    later = rows(X, 90, 92).drop("i1")
    assert_array_equal(fitted.predict([1, 2], later).loc["i1"], 0)
    assert_array_equal(fitted.explain([1, 2], later).loc["i1"], 0)
    total = fitted.predict_total([1, 2], later, over=["item", "time"]).mean().squeeze()
    assert total == pytest.approx(200, abs=15)


def test_a_listing_starts_from_nothing():
    y = sales(np.where(np.arange(130) < 40, 0.0, 30.0))
    fitted = ss.AutoSkewForecaster().fit(y[:38]).intervene(WEEKS[40], add=50, sd=15)
    assert_allclose(fitted.predict([2, 3]), [0, 50], atol=1)
    for end in (43, 50):
        assert fitted.update(y[:end], update_params=False).predict([1]).item() == pytest.approx(
            30, abs=10
        )


def test_series_that_are_told_together_share_the_error_of_the_guess():
    fitted = ss.AutoSkewForecaster().fit(rows(shop(9), 0, 90)).intervene(WEEKS[90], add=100, sd=30)
    total = fitted.predict_total([1], over="item")
    assert np.sqrt(total.var().squeeze()) == pytest.approx(np.hypot(9 * 30, 30), rel=0.1)


@pytest.mark.parametrize("kind", [ss.AutoSkewForecaster, ss.DynamicProbitForecaster])
def test_a_factor_multiplies_the_odds_of_a_yes(kind):
    y = pd.Series(1 * (np.random.default_rng(0).random(130) < 0.3), WEEKS)
    fitted = kind().fit(y)
    p = fitted.predict([1]).item()
    with pytest.raises(ValueError, match="yes or no"):
        fitted.intervene(WEEKS[-1] + WEEKS.freq, add=0.1)
    q = fitted.intervene(WEEKS[-1] + WEEKS.freq, factor=3).predict([1]).item()
    assert q / (1 - q) == pytest.approx(3 * p / (1 - p))
    assert fitted.sample_paths([1], n_samples=4000).mean().item() == pytest.approx(
        q, abs=4 * 0.5 / 4000**0.5
    )


def test_a_second_call_replaces_the_first_and_dates_need_not_be_on_the_grid():
    fitted = ss.GaussianDLM().fit(rows(shop(2), 0, 90))
    plain = fitted.predict([1, 2])
    fitted.intervene("2023-09-25", "2023-10", factor=3, series="i0").intervene(
        WEEKS[90], "2023-10", add=7, series="i0"
    )
    listed = fitted.interventions_.loc["i0"]
    assert (listed["start"], listed["end"], listed["add"]) == (WEEKS[90], WEEKS[94], 7)
    assert_allclose((fitted.predict([1, 2]) - plain).squeeze(), [7, 7, 0, 0], atol=0.01)
    assert fitted.intervene(WEEKS[90], factor=1, series="i0").interventions_.empty


@pytest.mark.parametrize(
    "arguments, options, words",
    [
        ((WEEKS[95],), {"series": ["i0", "nobody"]}, "No series 'nobody'"),
        ((WEEKS[95], WEEKS[93]), {"factor": 2}, "before the start"),
        (("2023-10-02", "2023-10-03"), {"factor": 2}, "there is no step"),
        (("soon",), {"factor": 2}, "start must be a time"),
        ((3,), {"factor": 2}, "start must be a time"),
        ((WEEKS[95],), {"factor": -1}, "factor must be"),
        ((WEEKS[95],), {"add": np.nan}, "add must be"),
        ((WEEKS[95],), {"factor": 2, "add": 1}, "not both"),
        ((WEEKS[95],), {"factor": 2, "sd": -1}, "sd must be"),
        ((WEEKS[95],), {"sd": 1}, "Give one of those"),
    ],
)
def test_bad_input_changes_nothing(arguments, options, words):
    fitted = ss.GaussianDLM(trend="level", sp=1, ar_order=0).fit(rows(shop(2), 0, 90))
    with pytest.raises((ValueError, KeyError), match=words):
        fitted.intervene(*arguments, **options)
    assert fitted.interventions_.empty


@pytest.mark.parametrize(
    "kind", [ss.GammaBetaForecaster, ss.HurdleForecaster, ss.AutoSkewForecaster]
)
def test_a_rise_in_amounts_holds_once_it_is_settled(kind):
    y = pd.Series(np.random.default_rng(0).normal(after(100, 200), 5), WEEKS)
    fitted = kind().fit(y[:100]).intervene(WEEKS[100], factor=2, sd=0.2)
    for end in 105, 106, 112:
        assert fitted.update(y[:end], update_params=False).predict([1]).item() == pytest.approx(
            200, abs=10
        )


@pytest.mark.parametrize("kind", KINDS)
def test_a_launch_is_forecast_from_its_own_sales(kind):
    y = pd.Series([0, 0, 0, 18, 45, 31, 22, 40, 30, 29.0], WEEKS[:10])
    fitted = kind().fit(y[:1]).intervene(WEEKS[3], add=30, sd=5)
    for end in 8, 9, 10:
        row = fitted.update(y[:end], update_params=False).predict_table([1]).iloc[0]
        assert row["lower"] < 23 < row["mean"] < 39 < row["upper"] < 80


@pytest.mark.parametrize("end", [None, WEEKS[110]])
@pytest.mark.parametrize("values", [[0, 0, 3], [95, 0, 0]])
def test_leftover_stock_and_a_late_start_do_not_undo_a_closure(end, values):
    y = sales()[:103].copy()
    y.iloc[100:] = values
    fitted = ss.AutoSkewForecaster().fit(y[:100]).intervene(WEEKS[100], end, factor=0)
    assert fitted.update(y, update_params=False).predict([1]).item() == 0


def test_a_later_listing_adds_to_a_withdrawn_item_and_a_promotion_does_not():
    fitted = ss.AutoSkewForecaster().fit(sales()[:100]).intervene(WEEKS[100], factor=0)
    fitted.intervene(WEEKS[101], WEEKS[101], factor=2).intervene(WEEKS[102], add=10)
    assert_array_equal(fitted.predict([1, 2, 3]), [0, 0, 10])


def test_a_lasting_change_mutes_no_alert_for_good():
    y = shop()
    y.loc[("i0", slice(WEEKS[105], None)), "y"] = 0
    fitted = (
        ss.AutoSkewForecaster().fit(rows(y, 0, 96)).intervene(WEEKS[96], factor=1.02, series="i0")
    )
    fitted.intervene(WEEKS[104], factor=1.02, series="i1").intervene(WEEKS[104], series=[])
    fitted.update(rows(y, 96, 107).drop(("i1", WEEKS[106])), update_params=False)
    assert fitted.alerts()["kind"].to_dict() == {"i0": "fall", "i1": "stale"}
