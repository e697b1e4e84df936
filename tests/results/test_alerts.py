"""Alerts list what has changed, and little else."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sktime_skew as ss
from sktime_skew import plotting

WEEKS = pd.date_range("2022-01-07", periods=100, freq="W-FRI", name="week")


def panel(values):
    index = pd.MultiIndex.from_product([range(len(values)), WEEKS], names=["item", "week"])
    return pd.DataFrame({"y": np.ravel(values)}, index, dtype=float)


def rows(y, first, end):
    return y[y.index.get_level_values("week").isin(WEEKS[first:end])]


def eventful():
    values = np.random.default_rng(0).poisson(100, (7, 100))
    values[1, 92:], values[2, 94], values[3, 91:], values[4, 93] = 10, 900, 150, 900
    y = panel(values).drop([(5, WEEKS[93]), (5, WEEKS[94])])
    y.loc[(6, WEEKS[94])] = np.inf
    return y


@pytest.mark.filterwarnings("ignore:1 series were skipped")
@pytest.mark.parametrize("kind", [ss.AutoSkewForecaster, ss.GaussianDLM, ss.GammaBetaForecaster])
def test_each_kind_is_named_and_the_largest_comes_first(kind):
    y = eventful().drop(4, level=0) if kind is not ss.AutoSkewForecaster else eventful()
    fitted = kind(on_error="skip").fit(rows(y, 0, 90)).update(rows(y, 90, 95), update_params=False)
    found = fitted.alerts()
    # The spike of the week before is no news, and no rise.
    assert found["kind"].to_dict() == {1: "fall", 2: "spike", 3: "rise", 5: "stale", 6: "failed"}
    assert found["since"][[1, 2, 3, 5]].tolist() == WEEKS[[92, 94, 91, 93]].tolist()
    assert found["size"].is_monotonic_decreasing and found.index[0] == 2
    assert found.loc[2, "actual"] == 900 and found.loc[2, "expected"] == pytest.approx(100, abs=10)
    assert found["probability"].between(0.5, 1).all()
    status = fitted.overview()["status"]
    assert all(status[item].startswith(word) for item, word in found["kind"].items())
    assert status[0] == "ok"
    titles = [each.get_title() for each in plotting.plot_alerts(fitted).flat]
    assert titles[0] == "2: spike" and sorted(titles[1:]) == ["1: fall", "3: rise"]


def test_a_fit_lists_a_recent_change_and_a_quiet_series_has_none():
    y = eventful().loc[1, "y"]
    assert ss.AutoSkewForecaster().fit(y[:95]).alerts()["kind"].tolist() == ["fall"]
    quiet = ss.AutoSkewForecaster().fit(y[:90]).alerts()
    assert quiet.empty and list(quiet) == [
        "kind",
        "since",
        "actual",
        "expected",
        "size",
        "probability",
    ]


def test_few_healthy_series_are_listed_and_a_fall_soon_is():
    values = np.random.default_rng(1).normal(100, 10, (80, 100))
    values[:20, 94:] -= 20
    y, caught, false = panel(values), set(), 0
    fitted = ss.AutoSkewForecaster().fit(rows(y, 0, 94))
    for k in range(94, 100):
        listed = set(fitted.update(rows(y, k, k + 1), update_params=False).alerts().index)
        caught, false = caught | listed & set(range(20)), false + len(listed - set(range(20)))
    # Of 20 at a chance of 0.9, and of 360 at 0.02, these are beyond the 1% tails.
    assert len(caught) >= 14 and false <= 14


def test_one_warning_for_one_cause_counts_its_series():
    rng = np.random.default_rng(0)
    y, X = panel(rng.poisson(100, (4, 100))), panel(rng.random((4, 100))).rename(columns={"y": "a"})
    X["b"] = rng.random(400)
    X.loc[(slice(None), WEEKS[90]), "a"] = 50 + np.arange(4.0)
    X.loc[(2, WEEKS[90]), "b"] = 70.0
    fitted = ss.GaussianDLM(trend="level", sp=1, ar_order=0).fit(rows(y, 0, 90), X)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fitted.predict([1], X)
    assert [str(each.message).partition(" of X")[0] for each in said] == [
        "4 series, such as 0: Column 'a'",
        "Series 2: Column 'b'",
    ]
