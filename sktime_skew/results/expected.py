"""The expected value of y, with an interval for that value and not for the outcome."""

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import interpolate, special

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.hurdle import HurdleFit
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.single import SingleFit
from sktime_skew.frames.panel import Rows
from sktime_skew.models.base import Data, over_rows
from sktime_skew.models.gamma_beta.model import GammaBeta
from sktime_skew.models.statespace.kalman import KalmanModel
from sktime_skew.panels.unit import Horizon, Unit
from sktime_skew.results.members import opened
from sktime_skew.results.response import mean_at

_DRAWS, _MOST_VALUES = 4000, 20_000_000
_SCORES = np.linspace(-4.0, 4.0, 17)  # the normal scores at which the signal's law is read


def _of_a_signal(fit: SingleFit, past: Data, future: Data | None, rows: Array, count: int) -> Array:
    """Return evenly spread values (count, cells) of the mean of y given the state."""
    model, data = cast(KalmanModel, fit.model), past if future is None else future
    laws = model.signal_laws(fit.draws, fit.modelled(past), future)
    signals = over_rows(laws, rows, lambda law: law.quantiles(special.ndtr(_SCORES)))
    means = [mean_at(fit, data, rows, 0 * each, each) for each in signals.T]
    strata = special.ndtri((np.arange(count) + 0.5) / count)
    return np.asarray(interpolate.pchip_interpolate(_SCORES, means, strata.clip(-4, 4)))


def _draws(
    future: Data | None, rows: Array, rng: np.random.Generator, fit: Fit, past: Data, count: int
) -> Array:
    """Return draws (count, cells) at ``rows`` of the ``future``; with none, one step ahead in the past."""
    if isinstance(fit, Mixture):
        draws = opened(fit).draw(partial(_draws, future, rows, rng), past, count, rng)
        return draws if future is None or fit.risks is None else fit.risks.in_means(draws, rng)
    if isinstance(fit, HurdleFit):
        stages = fit.stages(past)
        futures = dict.fromkeys(stages) if future is None else fit.futures(future)
        chance, size = (_draws(futures[k], rows, rng, *stages[k], count) for k in stages)
        return chance * (rng.permutation(size) + fit.shift)
    single = instance(fit, SingleFit)
    if isinstance(single.model, GammaBeta):
        return single.model.expected_values(single.draws, past, future, rows, count, rng)
    return _of_a_signal(single, past, future, rows, count)


def expected(
    unit: Unit, horizon: Horizon, X: Rows | None, coverage: float, rng: np.random.Generator
) -> dict[Any, pd.DataFrame]:
    """Return the ``mean``, ``lower`` and ``upper`` of each column of y."""
    unit, steps, labels = unit.locate(horizon)
    count, limits = min(_DRAWS, _MOST_VALUES // len(steps)), []
    for data, rows, ahead in unit.stretches(steps, X):
        past, future = (unit.series.past(), data) if ahead else (data, None)
        draws = _draws(future, rows, rng, unit.fit, past, count)
        limits.append(
            np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], 0, method="hazen")
        )
    table = np.vstack([unit.law(steps, X).point(), np.hstack(limits)]).reshape(3, len(steps), -1)
    return unit.by_column(
        [pd.DataFrame(each, labels, ["mean", "lower", "upper"]) for each in table.T]
    )
