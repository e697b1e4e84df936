"""Tune one model by grid search, then compare forecasters on later years. Needs statsmodels."""

from sktime.datasets import load_airline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter

from sktime_skew import AutoSkewForecaster, GaussianDLM

y, year = load_airline(), list(range(1, 13))
grid = {"trend": ["level", "linear"], "transform": [None, "log"]}
search = ForecastingGridSearchCV(
    GaussianDLM(sp=12), ExpandingWindowSplitter(year, 60, 12), grid, scoring=CRPS()
)
print("Best on the first eight years:", search.fit(y[:96]).best_params_)

candidates = {
    "AutoSkewForecaster": AutoSkewForecaster(),
    "tuned GaussianDLM": search.best_forecaster_,
    "Theta": ThetaForecaster(sp=12),
    "seasonal naive": NaiveForecaster(sp=12),
}
metrics = [PinballLoss(alpha=[0.05, 0.25, 0.5, 0.75, 0.95]), EmpiricalCoverage(coverage=0.9)]
print(f"{'On the last four years':24}{'pinball':>8}{'90% cover':>11}")
for name, forecaster in candidates.items():
    scores = evaluate(
        forecaster, ExpandingWindowSplitter(year, 96, 12), y, scoring=metrics, error_score="raise"
    )
    pinball, covered = scores.filter(like="test_").mean()
    print(f"{name:24}{pinball:8.2f}{covered:11.0%}")
