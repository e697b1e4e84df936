"""The expected value of y, with an interval for that value and not for the outcome."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, special

from sktime_skew._types import Array
from sktime_skew.fits.stages import Single, mean_draws
from sktime_skew.frames.panel import Rows
from sktime_skew.models.base import over_rows
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.moves import means_moved
from sktime_skew.results.response import mean_at

_DRAWS, _MOST_VALUES = 4000, 20_000_000
_COLUMNS = ["mean", "lower", "upper"]
_SCORES = np.linspace(-4.0, 4.0, 17)  # the normal scores at which the signal's law is read


def _draws(rows: Array, ahead: bool, rng: np.random.Generator, member: Single, count: int) -> Array:
    """Return values (count, cells) of y's mean given the state: ``ahead``, or one step on in the past."""
    fit, past, future = member.fit, member.past, member.future if ahead else None
    if (own := fit.model.expected_values(fit.draws, past, future, rows, count, rng)) is not None:
        return own
    laws = fit.signal_laws(past, future)
    signals = over_rows(laws, rows, lambda law: law.quantiles(special.ndtr(_SCORES)))
    means = [mean_at(fit, future or past, rows, 0 * each, each) for each in signals.T]
    strata = special.ndtri((np.arange(count) + 0.5) / count).clip(_SCORES[0], _SCORES[-1])
    return np.asarray(interpolate.pchip_interpolate(_SCORES, means, strata))


def expected(
    unit: FittedSeries, horizon: Horizon, X: Rows | None, coverage: float, rng: np.random.Generator
) -> dict[Any, pd.DataFrame]:
    """Return the ``mean``, ``lower`` and ``upper`` of each column of y."""
    unit, steps, labels = unit.locate(horizon)
    count, limits = min(_DRAWS, _MOST_VALUES // len(steps)), []
    if unit.is_closed(steps):
        return unit.by_column([pd.DataFrame(0.0, labels, _COLUMNS)] * len(unit.series.columns))
    for data, rows, ahead in unit.stretches(steps, X):
        stages, risk = unit.stages(data) if ahead else unit.fit.stages(data), unit.fit.break_risk
        draws = mean_draws(stages, partial(_draws, rows, ahead, rng), count, rng)
        draws = risk.in_means(draws, rng) if ahead and risk else draws
        if moves := unit.moves(at := data.start + rows):
            draws = means_moved(draws.reshape(len(draws), len(rows), -1), at, moves).reshape(
                draws.shape
            )
        limits.append(
            np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], 0, method="hazen")
        )
    table = np.vstack([unit.law(steps, X).point(), np.hstack(limits)]).reshape(3, len(steps), -1)
    return unit.by_column([pd.DataFrame(each, labels, _COLUMNS) for each in table.T])
