"""Forecast the flights that leave New York late, score the forecast, and save a fan chart."""

from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import EmpiricalCoverage, PinballLoss
from sktime.split import ExpandingWindowSplitter

from sktime_skew import AutoSkewForecaster
from sktime_skew.datasets import load_late_flights
from sktime_skew.plotting import plot_forecast

y, week = load_late_flights(), list(range(1, 8))
forecaster = AutoSkewForecaster().fit(y)
print("Late flights a day, next week")
print(forecaster.predict_quantiles(week, alpha=[0.05, 0.5, 0.95]).astype(int))

print("\nBacktested on each week of the last half year")
splitter = ExpandingWindowSplitter(fh=week, initial_window=182, step_length=7)
metrics = [PinballLoss(alpha=[0.05, 0.25, 0.5, 0.75, 0.95]), EmpiricalCoverage(coverage=0.9)]
for name, candidate in {"automatic": forecaster, "seasonal naive": NaiveForecaster(sp=7)}.items():
    scores = evaluate(candidate, splitter, y, scoring=metrics, error_score="raise")
    loss, covered = scores.filter(like="test_").mean()
    print(f"{name:16}pinball loss {loss:.1f}; 90% intervals covered {covered:.0%}")

plot_forecast(forecaster, range(1, 22)).figure.savefig("quickstart.png", dpi=120)
print("\nSaved the fan chart as quickstart.png")
