"""The automatic forecaster's check of itself, on its own past forecasts."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.warped import LEVELS
from sktime_skew.models.base import Data
from sktime_skew.models.origins import Origins

_FEWEST = 15  # origins, to say anything
WORSE = 1.2  # than seasonal naive
_NOMINAL, _PLAINLY_LOW = LEVELS[-1] - LEVELS[0], 0.65
_REMEDY = (
    "Look at plot_diagnostics; then try sp, regressors, holidays, or fitting on recent data alone."
)


def review(
    quantiles: Array, origins: Origins, data: Data, periods: list[int]
) -> tuple[list[str], list[str]]:
    """A note on past forecasts' ``quantiles`` (origins, steps, levels), and any warnings."""
    y, rows, weights = data.y[:, 0], origins.targets(len(data.y)), origins.weights
    weights = weights if data.censored is None else weights * ~data.censored[rows]
    if np.count_nonzero(weights.any(axis=1)) < _FEWEST:
        return [], []
    truth, ratios = np.nan_to_num(y[rows]), {}
    for period in periods:
        source = rows - period * (origins.steps // period + 1)
        naive = np.where(source >= 0, y[np.maximum(source, 0)], np.nan)
        ours, theirs = (
            np.sum(weights * np.abs(truth - own), where=~np.isnan(naive))
            for own in (quantiles[..., len(LEVELS) // 2], naive)
        )
        ratios[period] = ours / theirs if theirs else 1.0  # nothing beats an exact repeat
    period = max(ratios, key=lambda key: ratios[key])
    rival = f"seasonal naive's (period {period})" if period > 1 else "the last value's"
    covered = np.average(
        (quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1]), weights=weights
    )
    far, ratio = origins.steps[-1] + 1, ratios[period]
    errors = f"Its past forecasts, up to {far} steps ahead, had {ratio:.2f} times {rival} error."
    coverage = f"Its past {_NOMINAL:.0%} intervals covered {covered:.0%} of the values."
    failed = [errors] * bool(ratio > WORSE) + [coverage] * bool(covered < _PLAINLY_LOW)
    return [f"{errors} {coverage}"], [
        f"The forecast may be poor. {text} {_REMEDY}" for text in failed
    ]
