"""What the automatic forecaster reads from a series, and how well each family of models suits it."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.warped import WarpsSpec
from sktime_skew.defaults import Defaults, ramp
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import masked
from sktime_skew.models.origins import Origins
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES
from sktime_skew.models.warped.spec import WarpedSpec


class Features(NamedTuple):
    data: Data
    model: WarpedSpec  # with the seasons and the episodes
    support: Support
    y: Array  # (n,) less the episodes
    seen: Array  # its observed values
    origins: Origins
    period: int  # of the linear models' season; zero for none


def read_features(warped: WarpsSpec, data: Data, defaults: Defaults) -> Features:
    model, support = warped.read(data)
    y = masked(data, model.episodes)
    observed = ~np.isnan(y)
    origins = model.origins(data, max(model.horizon, 2), observed)
    period = min((p for p in model.seasonality.profiles if p <= defaults.longest_period), default=0)
    return Features(data, model, support, y, y[observed], origins, period)


def linear_suitability(features: Features, defaults: Defaults) -> float:
    """Draws from a prior find the posterior of a short series only, and of exact values."""
    if features.support.binary or features.data.censored is not None:
        return 0.0
    if features.period and features.model.seasonality.local_clock:  # their phases count rows
        return 0.0
    return ramp(len(features.y), defaults.short_for_linear)


def _cycle(seen: Array, defaults: Defaults) -> float:
    """How plainly the values swing round their straight line."""
    steps = np.arange(len(seen)) - (len(seen) - 1) / 2
    gaps = seen - seen.mean() - steps * (steps @ seen) / (steps @ steps)
    gaps /= np.abs(gaps).max() + 1e-300
    first, second = (gaps[lag:] @ gaps[:-lag] / (gaps @ gaps + 1e-300) for lag in (1, 2))
    return ramp((second - first**2) / (1 - first**2), defaults.cycle)


def working_days(features: Features, defaults: Defaults) -> float:
    """How plainly months or quarters, beside the year before, follow their number of working days."""
    data, year = features.data, round(features.model.seasonality.year or 0)
    if (
        data.days is None
        or data.first_days is None
        or not 4 <= year <= 12
        or len(data.y) < 3 * year
    ):
        return 0.0
    days = np.busday_count(data.first_days.astype("M8[D]"), (data.days + 1).astype("M8[D]"))
    x, y = (np.diff(values[year:] - values[:-year]) for values in (days, features.y))
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    y = y / (np.abs(y).max(initial=0) + 1e-300)
    share = (x @ y) ** 2 / ((x @ x) * (y @ y) + 1e-300)
    return ramp(np.sqrt(len(y) / 2 * share / (1 - share + 1e-12)), defaults.working_days)


def warped_suitability(features: Features, defaults: Defaults) -> float:
    """The warped DLM is costly, so it needs a reason: something that the linear models lack."""
    seen, support, seasonality = features.seen, features.support, features.model.seasonality
    at_bound = np.count_nonzero((seen <= support.floor) | (seen >= support.ceiling)) / len(seen)
    reasons = [
        1 - linear_suitability(features, defaults),
        ramp(len(features.y), defaults.long_for_warped),
        ramp(at_bound, defaults.at_bound),
    ]
    if support.discrete:
        mean_step = np.abs(seen[1:] - seen[:-1]).sum() / max(len(seen) - 1, 1)
        reasons.append(ramp(mean_step, defaults.coarse))
    for period in (*seasonality.profiles, *seasonality.waves):
        if period != features.period:
            reasons.append(ramp(len(features.y) / period, (FEWEST_CYCLES - 1, FEWEST_CYCLES)))
    if not features.period and (long := ramp(len(seen), defaults.long_for_cycle)):
        reasons.append(long * _cycle(seen, defaults))
    return max(reasons)
