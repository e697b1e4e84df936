"""Forecast Johnson & Johnson's earnings, score the forecast, and save a fan chart."""

from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
from sktime.split import ExpandingWindowSplitter

from sktime_skew import TwoPieceNormalDLM
from sktime_skew.datasets import load_johnson_johnson
from sktime_skew.plotting import plot_forecast

y = load_johnson_johnson()
horizon = range(1, 9)
forecaster = TwoPieceNormalDLM(trend="linear", sp=4, transform="log").fit(y)

forecast = forecaster.predict_interval(horizon, coverage=0.9)["earnings"][0.9]
forecast.insert(1, "mean", forecaster.predict(horizon))
print("Earnings per share in dollars, with 90% intervals", forecast.round(2), sep="\n")

print("\nCross-validated over the last 8 years, 1 to 4 quarters ahead (lower is better)")
print(f"{'':20}{'abs. error':>12}{'pinball':>10}")
splitter = ExpandingWindowSplitter(fh=[1, 2, 3, 4], initial_window=52, step_length=4)
metrics = [MeanAbsoluteError(), PinballLoss(alpha=[0.05, 0.25, 0.5, 0.75, 0.95])]
candidates = {
    type(forecaster).__name__: forecaster,
    "seasonal naive": NaiveForecaster(sp=4),
    "naive with drift": NaiveForecaster(strategy="drift"),
}
for name, candidate in candidates.items():
    scores = evaluate(candidate, splitter, y, scoring=metrics, error_score="raise")
    error, pinball = scores.filter(like="test_").mean()
    print(f"{name:20}{error:12.3f}{pinball:10.3f}")

plot_forecast(forecaster, horizon).figure.savefig("quickstart.png", dpi=120)
print("\nSaved the fan chart as quickstart.png")
