"""Plots of a fitted forecaster. They need matplotlib, from the ``plot`` extra.

Each returns its axes. A plot of one series takes ``series``, its label in a panel.
"""

from sktime_skew.plotting.alerts import plot_alerts
from sktime_skew.plotting.answers import (
    plot_anomalies,
    plot_effect_curve,
    plot_effects,
    plot_impact,
)
from sktime_skew.plotting.backtests import plot_backtest
from sktime_skew.plotting.fitted import (
    plot_components,
    plot_diagnostics,
    plot_parameters,
    plot_signal,
)
from sktime_skew.plotting.forecasts import plot_density, plot_forecast, plot_panel, plot_probability
from sktime_skew.plotting.seasons import plot_seasons
from sktime_skew.plotting.totals import plot_total

__all__ = [
    "plot_alerts",
    "plot_anomalies",
    "plot_backtest",
    "plot_components",
    "plot_density",
    "plot_diagnostics",
    "plot_effect_curve",
    "plot_effects",
    "plot_forecast",
    "plot_impact",
    "plot_panel",
    "plot_parameters",
    "plot_probability",
    "plot_seasons",
    "plot_signal",
    "plot_total",
]
