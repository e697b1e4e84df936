"""Effects, impacts and hierarchies, as an analyst would put them in a report."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.transformations.hierarchical.aggregate import Aggregator

import sktime_skew as ss
from sktime_skew import plotting

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2022-01-03", periods=760)
PRICE = pd.DataFrame({"price": RNG.uniform(1, 3, 760)}, DAYS)
FAIRS = DAYS[50::90]
AFTER_FAIR = np.subtract.outer(np.arange(760), np.arange(50, 760, 90))
LIFT = np.where((AFTER_FAIR >= 0) & (AFTER_FAIR < 10), 0.5 - 0.05 * AFTER_FAIR, 0).sum(axis=1)
SALES = (
    800
    * PRICE["price"] ** -1.5
    * np.exp(LIFT + 0.2 * (DAYS.dayofweek == 5) + RNG.normal(0, 0.03, 760))
)
EVENTS = {"fair": FAIRS, "$ale$": ["2024-06-01"]}


@pytest.fixture(scope="module")
def shop():
    return pickle.loads(
        pickle.dumps(ss.AutoSkewForecaster(holidays=EVENTS).fit(SALES[:730], PRICE))
    )


def test_effects_give_the_elasticity_and_count_the_events(shop):
    table = shop.effects()
    assert table.loc["price", "elasticity"] == pytest.approx(-1.5, abs=0.05)
    assert table.loc["fair", "percent"] == pytest.approx(100 * np.expm1(0.5), abs=6)
    assert table["n"][["fair", "$ale$"]].tolist() == [8, 0] and pd.isna(table.loc["price", "n"])


@pytest.mark.parametrize("model", [ss.AutoSkewForecaster(), ss.GaussianDLM(transform="log")])
def test_an_effect_does_not_depend_on_the_units_of_x(model):
    one, other = (model.fit(SALES[:200], PRICE * k).effects().loc["price"] for k in (1, 100))
    assert one["effect"] == pytest.approx(100 * other["effect"], rel=0.01)
    assert one["elasticity"] == pytest.approx(other["elasticity"], rel=0.01)


def test_curves_follow_the_truth(shop):
    curve = shop.effect_curve("price")
    assert_allclose(curve["effect"], 823 * (curve.index**-1.5 - 2**-1.5), atol=15, rtol=0.06)
    around = shop.effect_curve("fair")["effect"]
    assert_allclose(
        np.log1p(around[[-10, 0, 4, 20]] / around[0] * np.expm1(0.5)), [0, 0.5, 0.3, 0], atol=0.05
    )
    plain = ss.GaussianDLM(holidays=EVENTS).fit(SALES[:300], PRICE)
    assert plain.effect_curve("fair").index.tolist() == [-1, 0, 1]
    with pytest.raises(ValueError, match="from \\['price', 'fair'"):
        shop.effect_curve("prize")


def test_the_summary_names_only_the_seasons_that_show(shop):
    assert "a season of 7 steps" in " ".join(str(shop.summary()).split())
    noise = pd.Series(np.random.default_rng(1).normal(size=760), DAYS)
    assert "season" not in str(ss.AutoSkewForecaster().fit(noise).summary()).split("fitted")[0]


@pytest.mark.parametrize("model", [ss.AutoSkewForecaster(), ss.GaussianDLM()])
def test_the_plot_and_the_explanation_have_one_trend(model):
    X = PRICE + 50
    model.fit(3 * X["price"][:200] + RNG.normal(size=200), X)
    axes = {ax.get_ylabel(): ax for ax in plotting.plot_components(model, [1], X)}
    assert axes["trend"].lines[0].get_ydata()[-1] == pytest.approx(
        model.explain([1], X)["trend"].item(), rel=0.01
    )
    assert "price" in axes


def test_the_new_plots(shop):
    (week,) = [ax for ax in plotting.plot_seasons(shop) if "week" in ax.get_ylabel()]
    assert week.get_xticklabels()[int(np.argmax(week.lines[0].get_ydata()))].get_text() == "Sat"
    assert_allclose(
        plotting.plot_effect_curve(shop, "fair").lines[0].get_ydata(),
        shop.effect_curve("fair")["effect"],
    )
    ax = plotting.plot_total(shop, range(1, 8), PRICE)
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1, abs=0.01)
    assert [
        text.get_text() for text in plotting.plot_effects(shop, n_effects=1).get_yticklabels()
    ] == ["price"]


def test_an_impact_in_percent_and_in_words(shop):
    table, summary = (
        shop.impact(1.1 * SALES[730:], PRICE),
        shop.impact_summary(1.1 * SALES[730:], PRICE),
    )
    last = table.iloc[-1]
    assert last["percent"] == pytest.approx(100 * last["cumulative"] / table["expected"].sum())
    assert last["percent_lower"] < 10 < last["percent_upper"]
    assert summary.table.loc["average", "effect"] == pytest.approx(table["effect"].mean())
    assert "clearly higher" in str(summary) and "<table" in summary._repr_html_()
    assert "no clear effect" in str(shop.impact_summary(SALES[730:], PRICE))


@pytest.mark.slow
def test_the_interval_of_an_impact_covers_and_finds_a_lift():
    covered, found = [], []
    for rng in map(np.random.default_rng, range(100)):
        X = pd.DataFrame({"control": 50 + rng.normal(size=230).cumsum()})
        y = X["control"] + 0.1 * rng.normal(size=230).cumsum() + rng.normal(size=230)
        last = ss.AutoSkewForecaster().fit(y[:200], X).impact(y[200:] + 2, X).iloc[-1]
        covered.append(last["cumulative_lower"] < 60 < last["cumulative_upper"])
        found.append(last["cumulative_lower"] > 0)
    assert_share(np.array(covered), 0.9)
    assert np.mean(found) > 0.85


def shops():
    keys = [("north", "<a>"), ("north", "b"), ("south", "c"), ("south", "d")]
    series = {key: pd.Series(RNG.normal(100, 3, 40), DAYS[:40]) for key in keys}
    return pd.concat(series, names=["region", "shop", "day"]).to_frame("y")


@pytest.mark.parametrize("with_totals", [False, True])
def test_every_node_of_a_hierarchy_adds_up(with_totals):
    y = shops()
    forecaster = ss.AutoSkewForecaster().fit(Aggregator().fit_transform(y) if with_totals else y)
    means = forecaster.predict_total([1, 2], over="all").mean().sort_index()
    bottom = means.drop(index="__total", level="shop")
    assert_allclose(means, Aggregator().fit_transform(bottom).sort_index())
    assert_allclose(forecaster.predict_total([1], over=["region", "shop"]).mean(), 400, atol=6)


def test_every_member_answers_on_a_panel():
    y = shops()
    X, later = y.rename(columns={"y": "x"}) ** 2, y.groupby(level=1).tail(5)
    forecaster = ss.AutoSkewForecaster().fit(y.groupby(level=1).head(35), X)
    assert forecaster.effect_curve("x").index.names == ["region", "shop", "x"]
    assert "&lt;a&gt;" in forecaster.impact_summary(later, X)._repr_html_()
    axes = plotting.plot_panel(forecaster, range(1, 6), X, actual=later)
    assert all("actual" in ax.get_legend_handles_labels()[1] for ax in axes.flat[:4])
    assert plotting.plot_total(forecaster, [1], X).lines[0].get_xdata()[0] == pytest.approx(
        400, abs=20
    )


def test_a_total_warns_of_skipped_series_and_can_be_scored():
    y = shops()
    y.iloc[0] = np.inf
    with pytest.warns(UserWarning, match="skipped"):
        forecaster = ss.AutoSkewForecaster(on_error="skip").fit(y)
    with pytest.warns(UserWarning, match="1 skipped series.*not in the total"):
        whole = forecaster.predict_total([1, 2], over=["region", "shop", "day"])
    for total in (whole, forecaster.get_series(("south", "c")).predict_total([1, 2])):
        assert 0 < CRPS()(total.mean(), total) < 5


def test_a_sum_that_stands_in_for_its_only_series_counts():
    y = Aggregator().fit_transform(shops().drop(index="d", level="shop"))
    total = ss.AutoSkewForecaster().fit(y).predict_total([1], over=["region", "shop"])
    assert_allclose(total.mean(), 300, atol=6)
