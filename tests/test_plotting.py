"""The plots draw the forecaster's own numbers."""

import copy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from estimators import SUBJECTS, each, panel, regressors
from numpy.testing import assert_allclose

from sktime_skew import plotting

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@each()
def test_every_plot_of_one_series_of_a_panel(subject):
    forecaster = subject.new().fit(panel(subject))
    alone = forecaster.get_series("a")
    median = plotting.plot_forecast(forecaster, [1, 2], series="a").lines[1].get_ydata()
    assert_allclose(median, alone.predict_quantiles([1, 2], alpha=0.5).iloc[:, 0])
    trend = plotting.plot_components(forecaster, [1, 2], series="a")[0].lines[0].get_ydata()
    assert_allclose(trend[-2:], alone._component_table([1, 2], None, 0.9).iloc[:, 3])
    assert_allclose(
        plotting.plot_density(forecaster, 2, series="a").lines[-1].get_xdata(), median[1]
    )
    assert_allclose(
        plotting.plot_diagnostics(forecaster, series="a")[0, 0].lines[0].get_ydata(),
        alone.residuals().iloc[:, 0],
    )
    assert len(plotting.plot_parameters(forecaster, series="a")) == len(alone.summary().estimates)
    with pytest.raises(ValueError, match="series="):
        plotting.plot_forecast(forecaster, [1])


def test_probability_path_on_given_axes_with_an_awkward_name():
    y, ax = SUBJECTS["probit"].y().rename(r"$\oops$"), plt.subplots()[1]
    y, X = y.drop(y.index[5]), regressors(y).drop(y.index[5])
    forecaster = SUBJECTS["probit"].new().fit(y, X, fh=[3])
    assert plotting.plot_probability(forecaster, [1, 2], X, ax=ax) is ax
    assert_allclose(ax.lines[2].get_ydata(), copy.copy(forecaster).predict([1, 2], X))
    assert np.array_equal(forecaster.fh, [3])
    ax.figure.canvas.draw()  # raises if the name is read as mathematics


def test_a_missing_extra_is_named(monkeypatch):
    forecaster = SUBJECTS["gaussian"].new().fit(SUBJECTS["gaussian"].y())
    for module in ("matplotlib.pyplot", "arviz", "dask"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="'plot' extra"):
        plotting.plot_forecast(forecaster, [1])
    with pytest.raises(ImportError, match="'arviz' extra"):
        forecaster.to_arviz()
    with pytest.raises(ImportError, match="'dask' extra"):
        forecaster.set_config(**{"backend:parallel": "dask"}).fit(panel(SUBJECTS["gaussian"]))


def test_a_panel_is_plotted_with_its_actuals():
    y = panel(SUBJECTS["gaussian"])
    past = y.groupby(level=0).head(20)
    forecaster = SUBJECTS["gaussian"].new().fit(past)
    ax = plotting.plot_forecast(forecaster, [1, 2], actual=y.drop(past.index), series="a")
    assert_allclose(ax.lines[-1].get_ydata(), y.loc["a", "y"][20:])


@pytest.mark.parametrize("kind", ["quantile", "pearson", "deviance"])
def test_residual_plots_show_each_kind(kind):
    forecaster = SUBJECTS["gamma_beta"].new().fit(SUBJECTS["gamma_beta"].y())
    axes = plotting.plot_diagnostics(forecaster, kind=kind)
    assert_allclose(axes[0, 0].lines[0].get_ydata(), forecaster.residuals(kind))


@pytest.mark.parametrize("name", ["gaussian", "gamma_beta"])
def test_the_signal_of_a_level_alone_is_that_level(name):
    forecaster = SUBJECTS[name].fixed.clone().fit(SUBJECTS[name].y())
    drawn = plotting.plot_signal(forecaster).lines[1].get_ydata()
    assert_allclose(drawn, forecaster.state_quantiles(0.5).iloc[:, 0], rtol=1e-4)


def test_the_answers_are_drawn_as_they_are_given():
    y = SUBJECTS["gaussian"].y()
    y.iloc[20] += 40
    X, forecaster = regressors(y), SUBJECTS["gaussian"].new()
    forecaster.fit(y[:35], X)
    drawn = plotting.plot_effects(forecaster).lines[0].get_xdata()
    assert_allclose(drawn, np.sort(forecaster.effects()["effect"] * np.ptp(X[:35], axis=0)))
    assert y.iloc[20] in plotting.plot_anomalies(forecaster).lines[1].get_ydata()
    axes = plotting.plot_impact(forecaster, y[35:], X)
    assert_allclose(axes[2].lines[0].get_ydata(), forecaster.impact(y[35:], X)["cumulative"])
    assert axes[2].get_xlabel() and axes[0].get_legend()


@pytest.mark.parametrize("fh", [None, [1, 2]])
def test_a_panel_is_plotted_worst_first(fh):
    forecaster = SUBJECTS["gaussian"].new().fit(panel(SUBJECTS["gaussian"]))
    titles = [ax.get_title() for ax in plotting.plot_panel(forecaster, fh, n_series=2).flat]
    assert [title[0] for title in titles] == forecaster.overview()["score"].nlargest(
        2
    ).index.tolist()
