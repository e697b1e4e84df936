"""The backtest against plain loops over sktime's interface."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from sktime.datasets import load_airline
from sktime.forecasting.compose import (
    EnsembleForecaster,
    TransformedTargetForecaster,
    make_reduction,
)
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import PolynomialTrendForecaster
from sktime.transformations.series.boxcox import LogTransformer
from sktime.transformations.series.difference import Differencer
from sktime.transformations.series.impute import Imputer

from sktime_skew import AutoSkewForecaster, DynamicProbitForecaster, GaussianDLM, backtest, plotting
from sktime_skew.evaluation.skill import skill

AIRLINE, ALPHA, FH = load_airline(), np.arange(1, 20) / 20, [1, 2, 3]
MONTHS = pd.date_range("2020", periods=40, freq="MS", name="month")


def ragged():
    """One series starts late, one ends within a horizon, and one has a gap."""
    rng, spans = (
        np.random.default_rng(0),
        {"a": slice(40), "late": slice(35, 40), "gone": slice(35), "b": slice(40)},
    )
    X = pd.concat(
        {k: pd.DataFrame({"x": rng.normal(size=40)}, MONTHS)[s] for k, s in spans.items()},
        names=["shop"],
    )
    y = (20 + 2 * X["x"] + rng.normal(size=len(X))).to_frame("y")
    y.loc[("b", MONTHS[38]), "y"] = np.nan
    return y, X


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize(
    "model", [AutoSkewForecaster(), LogTransformer() * GaussianDLM()], ids=["ours", "pipeline"]
)
def test_scores_are_those_of_a_plain_loop(model, refit):
    scores = backtest(model, AIRLINE, horizon=3, cutoffs=3, step=2, refit=refit).scores()
    for row, (each, anew) in enumerate([(model, refit), (NaiveForecaster(sp=12), True)]):
        errors = []
        for end in 137, 139, 141:
            if anew or not errors:
                fitted = each.clone().fit(AIRLINE[:end])
            else:
                fitted.update(AIRLINE[end - 2 : end], update_params=False)
            errors += [
                AIRLINE[end : end + 3].to_numpy()[:, None]
                - fitted.predict_quantiles(FH, alpha=list(ALPHA))
            ]
        errors = np.concatenate(errors)
        crps = 2 * np.maximum(ALPHA * errors, (ALPHA - 1) * errors).mean()
        covered = np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))
        assert_allclose(scores.iloc[row][["crps", "coverage"]], [crps, covered], rtol=1e-9)
    assert scores["skill"].tolist() == pytest.approx(1 - scores["crps"] / scores["crps"].iloc[1])


def test_a_model_with_no_quantiles_is_scored_as_a_point():
    result = backtest(
        PolynomialTrendForecaster().set_tags(**{"capability:pred_int": False}), AIRLINE, horizon=3
    )
    assert result.scores()["crps"].iloc[0] == pytest.approx(result.scores()["mae"].iloc[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("refit", [True, False])
def test_a_ragged_panel_is_cut_at_the_same_dates(refit):
    y, X = ragged()
    models = {"ours": AutoSkewForecaster(), "last": NaiveForecaster()}
    result = backtest(models, y, X, horizon=3, cutoffs=["2022-10-15", MONTHS[36]], refit=refit)
    table = result.forecasts.dropna(subset="actual")
    assert result.failures.empty
    for _, own in table.groupby("model"):
        assert own.groupby("shop").size().to_dict() == {"a": 6, "b": 5, "gone": 1, "late": 3}
    last = table[table["model"] == "last"]
    assert_allclose(last["mean"], y["y"][list(zip(last["shop"], last["cutoff"], strict=True))])
    assert_allclose(table["actual"], y["y"][list(zip(table["shop"], table["month"], strict=True))])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_future_changes_no_forecast():
    (y, X), model = ragged(), AutoSkewForecaster(pool=True, past_only=["x"])
    factor = 1 + 9 * (y.index.get_level_values(-1) > MONTHS[30])[:, None]
    one, other = (
        backtest(model, y * k, X * k, horizon=3, cutoffs=[MONTHS[30]]).forecasts
        for k in (1, factor)
    )
    assert_frame_equal(one.drop(columns="actual"), other.drop(columns="actual"))


def test_a_failure_is_listed_and_left_out_for_all():
    y = ragged()[0].loc[["a", "b"]]
    y.loc[("b", MONTHS[0]), "y"] = -1
    with pytest.warns(UserWarning, match="failed"):
        result = backtest(GaussianDLM(transform="log"), y, horizon=2, cutoffs=2)
    assert result.failures["series"].tolist() == ["b", "b"]
    assert_frame_equal(
        result.scores(),
        backtest(GaussianDLM(transform="log"), y.loc[["a"]], horizon=2, cutoffs=2).scores(),
    )
    assert "cannot tell" in str(result) and "failed 2" in str(result)


@pytest.mark.parametrize(("folds", "step"), [(5, 6), (12, 2), (30, 1)])
def test_equal_models_have_a_skill_interval_that_holds_zero(folds, step):
    rng, cutoffs, held = np.random.default_rng(0), step * np.arange(folds), []
    for _ in range(1000):
        walks = (
            rng.normal(size=(cutoffs[-1] + 7, 1)) + rng.normal(size=(cutoffs[-1] + 7, 4))
        ).cumsum(axis=0)
        errors = walks[cutoffs[:, None] + np.arange(1, 7)] - walks[cutoffs, None]
        found = skill(*(np.abs(errors + bias).sum(axis=(1, 2)) for bias in (1, -1)), cutoffs, 6)
        held.append(found.skill_lower <= 0 <= found.skill_upper)
    assert 0.85 <= np.mean(held) <= 0.97


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cutoffs": ["1970-01"]}, "outside"),
        ({"cutoffs": 99}, "fewer cutoffs"),
        ({"cutoffs": [3]}, "times like"),
    ]
    + [({"step": 0}, "step"), ({"coverage": 90}, "coverage")],
)
def test_a_bad_argument_is_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        backtest(AutoSkewForecaster(), AIRLINE, horizon=3, **given)


def test_the_plots_show_the_forecasts_or_the_scores():
    y = ragged()[0].loc[["a", "b"]].assign(z=lambda frame: 2 * frame["y"])
    result = backtest(AutoSkewForecaster(), y, horizon=2, cutoffs=3)
    assert_allclose(
        plotting.plot_backtest(result)[0].lines[0].get_ydata(), result.scores("step")["crps"][:2]
    )
    shown = plotting.plot_backtest(result, series="a", column="z").lines[1].get_ydata()
    assert_allclose(shown, result.forecasts.query("shop == 'a' and variable == 'z'")["median"][:2])


def test_forecasts_made_elsewhere_are_the_baseline():
    y = pd.concat(
        {k: pd.Series(np.random.default_rng(k).poisson(0.6, 40), MONTHS) for k in range(3)}
    )
    y = y.rename_axis(["item", "month"]).to_frame("y")
    first = backtest({"ours": AutoSkewForecaster()}, y, horizon=3, cutoffs=4)
    table = first.forecasts.query("model == 'ours'")
    assert_allclose(
        first.scores().loc["ours", "wape"],
        (table["median"] - table["actual"]).abs().sum() / table["actual"].sum(),
    )
    given = table[["mean", "month", "cutoff", "item"]].astype({"month": str, "cutoff": str})[::-1]
    result = backtest({"ours": AutoSkewForecaster()}, y, baseline=given)
    assert_frame_equal(result.forecasts.query("model == 'ours'"), table)
    assert result.scores()["skill"].tolist() == [0, 0]
    worse = backtest(AutoSkewForecaster(), y, baseline=given.assign(mean=3.0)).scores()
    assert_allclose(
        worse["skill"].iloc[0], 1 - worse["mae"].iloc[0] / (3 - table["actual"]).abs().mean()
    )
    for bad, cause in (
        (given.drop(columns="cutoff"), r"lacks \['cutoff'\]"),
        (pd.concat([given, given[:1]]), "two forecasts"),
        (given.astype({"item": str}), "No forecast of the baseline"),
    ):
        with pytest.raises(ValueError, match=cause):
            backtest(AutoSkewForecaster(), y, baseline=bad)


@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: Imputer() * model])
def test_discrete_intervals_are_judged_by_what_they_promised(wrap):
    y = pd.Series(np.random.default_rng(0).random(300) < 0.4).astype(int)
    model = wrap(DynamicProbitForecaster(state_var=0.0))
    assert "about right: they held 100% of values, and promised 100%" in str(
        backtest(model, y, horizon=10, cutoffs=8)
    )


def test_columns_are_matched_by_name():
    y = pd.DataFrame(np.random.default_rng(0).normal([1000, 5], 0.1, (20, 2)), columns=["z", "a"])
    model = EnsembleForecaster([("last", NaiveForecaster()), ("mean", NaiveForecaster("mean"))])
    assert backtest(model, y, horizon=2, cutoffs=2).scores()["mae"].max() < 1


@pytest.mark.parametrize(
    "model", [AutoETS(), TransformedTargetForecaster([Differencer(), NaiveForecaster("mean")])]
)
def test_a_forecaster_that_cannot_update_is_refitted(model):
    expected = backtest(model, AIRLINE, horizon=3, cutoffs=3).forecasts
    with pytest.warns(UserWarning, match="every fold was refitted"):
        assert_frame_equal(
            backtest(model, AIRLINE, horizon=3, cutoffs=3, refit=False).forecasts, expected
        )


def test_a_global_model_that_was_fitted_series_by_series_says_so():
    y = ragged()[0].loc[["a", "b"]]
    y.iloc[5] = np.nan
    model = make_reduction(LinearRegression(), window_length=3, pooling="global")
    with pytest.warns(UserWarning, match="fitted to some series alone"):
        assert "alone" in str(backtest(model, y, horizon=2, cutoffs=[MONTHS[30]]))


@pytest.mark.parametrize("backend", ["None", "threading", "dask", "dask_lazy"])
def test_every_backend_gives_the_same_forecasts(backend):
    y, model = ragged()[0], NaiveForecaster()
    found = backtest(
        model.clone().set_config(**{"backend:parallel": backend}), y, horizon=2, cutoffs=2
    )
    assert_frame_equal(found.forecasts, backtest(model, y, horizon=2, cutoffs=2).forecasts)


def test_cutoffs_may_lie_either_side_of_a_clock_change_and_far_from_the_horizons_end():
    days = pd.date_range("2024", periods=120, tz="Europe/Berlin")
    y = pd.Series(np.random.default_rng(0).normal(size=120), days)
    result = backtest(
        NaiveForecaster(), y, horizon=100_000, cutoffs=[str(days[50]), str(days[110])]
    )
    assert result.forecasts.groupby("cutoff").size().to_dict() == {
        days[50]: 2 * 69,
        days[110]: 2 * 9,
    }


def test_days_with_no_sales_are_scored_as_zeros():
    y = pd.Series(np.random.default_rng(0).poisson(0.5, 200), pd.date_range("2024", periods=200))
    y.iloc[[0, -1]] = 1
    found, expected = (backtest(AutoSkewForecaster(), each, horizon=7) for each in (y[y > 0], y))
    assert_frame_equal(found.forecasts, expected.forecasts)
