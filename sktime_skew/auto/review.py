"""The automatic forecaster's check of itself, on the backtest of the models that it chose."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.features import Features
from sktime_skew.defaults import Defaults
from sktime_skew.kernels.scores import COVERED, LEVELS, MEDIAN_ERROR

_NOMINAL = LEVELS[-1] - LEVELS[0]
_REMEDY = (
    "Look at plot_diagnostics; then try sp, regressors, holidays, or fitting on recent data alone."
)


def _naive_error(y: Array, rows: Array, steps: Array, weights: Array, period: int) -> float:
    """The mean error of seasonal naive, on the same forecasts."""
    source = rows - period * (steps // period + 1)
    errors = np.abs(y[rows] - y[np.maximum(source, 0)])
    known = (source >= 0) & ~np.isnan(errors)
    return float(errors[known] @ weights[known] / (weights[known].sum() + 1e-300))


def review(
    scores: Array, features: Features, periods: list[int], defaults: Defaults
) -> tuple[list[str], list[str]]:
    """A note and any warnings, from the candidates' ``scores`` (3,) averaged by their weights."""
    origins, censored = features.origins, features.data.censored
    rows = origins.targets(len(features.y))
    weights = origins.weights if censored is None else origins.weights * ~censored[rows]
    if np.count_nonzero(weights.any(axis=1)) < defaults.fewest_origins:
        return [], []
    scores = scores / weights.sum()
    naive = {p: _naive_error(features.y, rows, origins.steps, weights, p) for p in periods}
    # Nothing beats an exact repeat.
    ratios = {p: scores[MEDIAN_ERROR] / error if error else 1.0 for p, error in naive.items()}
    period = max(ratios, key=lambda p: ratios[p])
    rival = f"seasonal naive's (period {period})" if period > 1 else "the last value's"
    far, ratio = origins.steps[-1] + 1, ratios[period]
    errors = (
        f"Its models' past forecasts, up to {far} steps ahead, had {ratio:.2f} times {rival} error."
    )
    coverage = f"Their {_NOMINAL:.0%} intervals covered {scores[COVERED]:.0%} of the values."
    failed = [errors] if ratio > defaults.worse_than_naive else []
    if scores[COVERED] < defaults.least_coverage:
        failed.append(coverage.replace("Their", "Its models' past"))
    return [f"{errors} {coverage}"], [
        f"The forecast may be poor. {text} {_REMEDY}" for text in failed
    ]
