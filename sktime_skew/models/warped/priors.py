"""A warped model's default priors, its seasonal regressors, and the units that it reads from a series."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.models.base import Data
from sktime_skew.models.errors import Errors
from sktime_skew.models.statespace.scales import Scales, robust_size
from sktime_skew.models.statespace.spec import (
    CURVE,
    HOLIDAY,
    WAVE,
    Components,
    Fading,
    NoisePriors,
    StartPriors,
)
from sktime_skew.models.warped.correction import Correction
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.records import saved

_LEAST_SEASON = 0.3  # in units, so that a season which the opening hides can still be learned


@saved("seasonal pattern")
class Pattern(NamedTuple):
    """A season's rough shape: each phase's mean distance from the running mean, of unit size."""

    means: Array
    start: int
    lookahead: Array  # by row from ``start``: its phase's mean, less that over earlier cycles

    @classmethod
    def read(
        cls, z: Array, data: Data, period: int, seasonality: Seasonality
    ) -> tuple["Pattern", Array]:
        """The pattern, and what is left of ``z`` without it."""
        seen, at = ~np.isnan(z), seasonality.phases(period, data)
        filled = np.interp(np.arange(len(z)), np.flatnonzero(seen), z[seen])
        gaps = np.nan_to_num(z - ndimage.uniform_filter1d(filled, min(period, len(z))))
        counts = np.bincount(at, seen, period)
        means = np.bincount(at, gaps, period) / np.maximum(counts, 1)
        places = seasonality.steps(data) - data.start + period  # a clock change may move them back
        table = np.zeros((2, (places.max() // period + 1) * period))
        table[:, places] = gaps, seen
        cycles = table.reshape(2, -1, period)
        total, count = (np.cumsum(cycles, axis=1) - cycles).reshape(2, -1)[:, places]
        lookahead = means[at] - total / np.maximum(count, 1)
        size = np.sqrt(np.mean(means**2)) + 1e-300
        return cls(means / size, data.start, lookahead / size), z - means[at]

    def at(self, data: Data, seasonality: Seasonality) -> Array:
        """Each row's value, from earlier cycles alone: else past forecasts would see their target."""
        rows = data.start - self.start + np.arange(len(data.y))
        lookahead = np.append(self.lookahead, 0.0)[
            np.where((rows >= 0) & (rows < len(self.lookahead)), rows, -1)
        ]
        return self.means[seasonality.phases(len(self.means), data)] - lookahead


@saved("warped scales")
class WarpedScales(NamedTuple):
    support: Support
    warp: Warp
    latent: Scales
    centres: Array  # what is taken off each regressor
    season: float  # the sd of the seasonal pattern, in the latent's units
    patterns: tuple[Pattern, ...] = ()
    errors: Errors = Errors()
    correction: Correction | None = None


def default_components(
    base: Components,
    seasonality: Seasonality,
    deviations: int,
    cycle: float | None,
    drift: float,
    defaults: Defaults,
) -> Components:
    """With priors in units of the series' change over ``horizon`` steps, whatever the step.

    The more of that change is a steady ``drift``, the more room the slope gets.
    """
    horizon, width = seasonality.horizon, defaults.prior_width
    size, slow = (defaults.part_sd, width), defaults.slow_time * horizon
    fading = [
        Fading("fast", size, (max(defaults.fast_time * horizon, 1), 1.0)),
        Fading("slow", size, (slow, 1.0)),
    ][:deviations]
    if deviations and seasonality.long:  # a quiet day lowers the peak, and not the night
        fading.append(Fading("strength", size, (horizon, 1.0), scales_season=True))
    fading += [Fading("cycle", size, (cycle, 1.0), cycle)] if cycle else []
    slope = defaults.drift_sd + defaults.drifting_slope[0] * drift
    start_slope = defaults.start_slope + defaults.drifting_slope[1] * drift
    noises = NoisePriors(
        size, (defaults.part_sd / horizon**0.5, width), (slope / horizon**1.5, width)
    )
    start = StartPriors(level=2.0, slope=start_slope / horizon, seasonal=1.0, regression=1.0)
    damping = (max(slow, 5), 1.0)
    return replace(
        base, fading=fading, noise_priors=noises, start_priors=start, damping_prior=damping
    )


def with_waves(
    base: Components, seasonality: Seasonality, columns: list[int] | None, defaults: Defaults
) -> tuple[Components, list[int]]:
    """The state's components, and which columns of X they use."""
    if columns is None:
        columns = [k for k in range(len(base.regressors)) if base.kinds.get(k) != HOLIDAY]
    names = [base.regressors[k] for k in columns]
    kinds = {place: base.kinds[k] for place, k in enumerate(columns) if k in base.kinds}
    waves = [
        f"seasonal_{p:.0f}_{part}{k}" for p, k in seasonality.harmonics() for part in ("cos", "sin")
    ]
    waves += [f"seasonal_{period}_pattern" for period in seasonality.long[1:]]
    kinds |= dict.fromkeys(range(len(names), len(names) + len(waves)), WAVE)
    shrunk = dict.fromkeys((WAVE, CURVE), (defaults.part_sd, defaults.prior_width))
    known = {place: base.known[k] for place, k in enumerate(columns) if k in base.known}
    return replace(base, regressors=names + waves, kinds=kinds, shrunk=shrunk, known=known), columns


@lru_cache(maxsize=4)
def _waves(seasonality: Seasonality, start: int, count: int) -> Array:
    """The cosine and sine of each harmonic (count, 2 * harmonics). Harmonic k is divided by k."""
    if not seasonality.waves:
        return np.zeros((count, 0))
    periods, numbers = np.array(seasonality.harmonics()).reshape(-1, 2).T
    angles = np.arange(start, start + count)[:, None] * (2 * np.pi * numbers / periods)
    waves = np.empty((count, 2 * len(numbers)))
    waves[:, ::2], waves[:, 1::2] = np.cos(angles) / numbers, np.sin(angles) / numbers
    return waves


def state_regressors(
    data: Data, columns: list[int], seasonality: Seasonality, patterns: tuple[Pattern, ...]
) -> Array:
    """The regressors of ``with_waves``, then any first pattern."""
    parts = [data.X[:, columns], _waves(seasonality, data.start, len(data.y))]
    parts += [pattern.at(data, seasonality)[:, None] for pattern in patterns[1:] + patterns[:1]]
    return np.concatenate(parts, axis=1)


def latent_scales(
    z: Array, inside: Array, seasonality: Seasonality, seasons: list[int]
) -> tuple[Array, float]:
    """The first level, sd, unit and sd again (4, 1) of latent values ``z``, and the season's sd.

    The unit is the change over the usual horizon, at the same phase. Changes within a run at a bound, where
    ``inside`` is false, say nothing of it.
    """
    seen = z[~np.isnan(z)]
    overall = robust_size(seen - np.median(seen)) or abs(seen[0]) / 2 or 1.0

    def change(lag: int) -> float:
        return robust_size((z[lag:] - z[:-lag])[inside[lag:] | inside[:-lag]]) / np.sqrt(2)

    periods = [period for period in (*seasonality.profiles, *seasons) if len(seen) >= period + 3]
    lags = [max(round(seasonality.horizon / p), 1) * p for p in periods] or [
        max(min(seasonality.horizon, len(z) // 4), 1)
    ]
    unit = max(
        min((size for lag in lags if (size := change(lag))), default=overall), 1e-4 * overall
    )
    season = max(
        (np.sqrt(max(change(p // 2) ** 2 - change(p) ** 2, 0) / 2) for p in periods),
        default=overall,
    )
    first = np.median(seen[: max([3, *periods])])
    return np.array([[first], [overall], [unit], [overall]]), max(season, _LEAST_SEASON * unit)


def read_drift(z: Array, seasonality: Seasonality) -> float:
    """The mean change over the usual horizon, in the priors' units: from zero to the root of two."""
    period = min(seasonality.profiles, default=1)
    lag = period * max(round(min(seasonality.horizon, len(z) // 4) / period), 1)
    changes = (z[lag:] - z[:-lag])[~np.isnan(z[lag:] - z[:-lag])]
    return (
        float(np.sqrt(2) * abs(changes.mean()) / np.sqrt(np.mean(changes**2)))
        if changes.any()
        else 0.0
    )
