"""Forecast the flights that leave New York late, score the forecast, and save a fan chart."""

from sktime_skew import AutoSkewForecaster, backtest
from sktime_skew.datasets import load_late_flights
from sktime_skew.plotting import plot_forecast

y, week = load_late_flights(), list(range(1, 8))
forecaster = AutoSkewForecaster().fit(y)
print("Late flights a day, next week")
print(forecaster.predict_quantiles(week, alpha=[0.05, 0.5, 0.95]).astype(int))

print("\nBacktested on each week of the last half year")
print(backtest(forecaster, y, horizon=7, cutoffs=26))

plot_forecast(forecaster, range(1, 22)).figure.savefig("quickstart.png", dpi=120)
print("\nSaved the fan chart as quickstart.png")
