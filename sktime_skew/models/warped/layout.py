"""How a warped model is laid out: its time scales, default priors, regressors and units."""

from dataclasses import field, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Shape
from sktime_skew.models.base import Data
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
from sktime_skew.models.warped.tables import phases
from sktime_skew.records import record, saved

FEWEST_CYCLES = 1.4  # of a season, before it is looked for


@record("seasonality")
class Rhythm:
    """The time scales of a series, in steps."""

    reach: int  # how far ahead such a series is usually forecast; the priors' unit of time
    profiles: list[int] = field(default_factory=list)  # periods with a value for each phase
    waves: list[float] = field(default_factory=list)  # periods with a smooth, fixed curve
    year: float | None = None  # where the rows have dates
    recurring: bool = False  # whether to learn days or weeks that stand out each year
    patterned: bool = True

    @property
    def each_day(self) -> int:
        return max(round((self.year or 0) / 365.25), 1)

    @property
    def long(self) -> list[int]:
        """The profiles that also get a rough pattern: the plain mean of the cycles so far.

        The first's strength may pass. The others are regressors, since a table alone is slow to
        tell a weekend from a passing deviation.
        """
        return [period for period in self.profiles if period >= 24 and self.patterned]

    def harmonics(self) -> list[tuple[float, int]]:
        """Each wave's period and number."""
        counts = [min(12 if period < 60 else 5, int((period - 1) / 2)) for period in self.waves]
        return [
            (p, k) for p, count in zip(self.waves, counts, strict=True) for k in range(1, count + 1)
        ]


def read_rhythm(
    periods: list[float], natural: list[float], year: float | None, count: int, recurring: bool
) -> Rhythm:
    """For ``count`` rows with these seasonal ``periods``, of the ``natural`` ones of a longer series."""
    first = min([*(natural), np.inf])
    if first == np.inf:
        reach = min(max(count / 10, 6), 21)
    elif first > 20 and (first % 1 or first in (52, 53)):  # weeks look a quarter ahead
        reach = first / 4
    else:  # days three weeks, hours two days, months a year and quarters two
        reach = first * (3 if 5 <= first <= 7 else 1 if 7 < first <= 12 else 2)
    profiles, waves = (
        [p for p in sorted(set(periods)) if (p % 1 == 0 and (p != year or p < 60)) == whole]
        for whole in (True, False)
    )
    recurring = recurring and year is not None and year > 50 and count > FEWEST_CYCLES * year
    return Rhythm(
        reach=max(round(reach), 2),
        profiles=[int(p) for p in profiles],
        waves=waves,
        year=year,
        recurring=recurring,
    )


@saved("error model")
class Errors(NamedTuple):
    """The shape of the forecast errors, and their size at each phase of one period."""

    shape: Shape = Shape()
    sizes: Array = np.ones(1)


@saved("seasonal pattern")
class Pattern(NamedTuple):
    """A season's rough shape: each phase's mean distance from the running mean, of unit size."""

    means: Array
    start: int
    own: Array  # how far that mean is from the one known before each row, from ``start`` on

    @classmethod
    def read(cls, z: Array, data: Data, period: int) -> tuple["Pattern", Array]:
        """The pattern, and what is left of ``z`` without it."""
        seen, at = ~np.isnan(z), phases(period, data)
        filled = np.interp(np.arange(len(z)), np.flatnonzero(seen), z[seen])
        gaps = np.nan_to_num(z - ndimage.uniform_filter1d(filled, min(period, len(z))))
        counts = np.bincount(at, seen, period)
        means = np.bincount(at, gaps, period) / np.maximum(counts, 1)
        table = np.zeros((2, -(-len(z) // period) * period))
        table[:, : len(z)] = gaps, seen
        cycles = table.reshape(2, -1, period)
        total, count = (np.cumsum(cycles, axis=1) - cycles).reshape(2, -1)[:, : len(z)]
        own = means[at] - total / np.maximum(count, 1)
        size = np.sqrt(np.mean(means**2)) + 1e-300
        return cls(means / size, data.start, own / size), z - means[at]

    def at(self, data: Data) -> Array:
        """Each row's value, from earlier cycles alone: else past forecasts would see their target."""
        rows = data.start - self.start + np.arange(len(data.y))
        own = np.append(self.own, 0.0)[np.where((rows >= 0) & (rows < len(self.own)), rows, -1)]
        return self.means[phases(len(self.means), data)] - own


@saved("warped scales")
class WarpedScales(NamedTuple):
    support: Support
    warp: Warp
    latent: Scales
    centres: Array  # what is taken off each regressor
    season: float  # the sd of the seasonal pattern, in the latent's units
    patterns: tuple[Pattern, ...] = ()
    errors: Errors = Errors()


def default_components(
    base: Components, rhythm: Rhythm, deviations: int, cycle: float | None, drift: float
) -> Components:
    """With priors in units of the series' change over ``reach`` steps, whatever the step.

    The more of that change is a steady ``drift``, the more room the slope gets.
    """
    reach = rhythm.reach
    fast = Fading("fast", DEFAULTS.fast_sd, (max(DEFAULTS.fast_time * reach, 1), 1.0))
    fading = [fast, Fading("slow", DEFAULTS.slow_sd, (DEFAULTS.slow_time * reach, 1.0))][
        :deviations
    ]
    if deviations and rhythm.long:  # a quiet day lowers the peak, and not the night
        fading.append(Fading("strength", DEFAULTS.strength_sd, (reach, 1.0), scales_season=True))
    fading += [Fading("cycle", DEFAULTS.cycle_sd, (cycle, 0.8), cycle)] if cycle else []
    (level, level_width), (slope, slope_width) = DEFAULTS.level_sd, DEFAULTS.slope_sd
    slope += DEFAULTS.drifting_slope[0] * drift
    start_slope = DEFAULTS.start_slope + DEFAULTS.drifting_slope[1] * drift
    noises = NoisePriors(
        DEFAULTS.noise_sd, (level / reach**0.5, level_width), (slope / reach**1.5, slope_width)
    )
    start = StartPriors(level=2.0, slope=start_slope / reach, seasonal=1.0, regression=1.0)
    damping = (max(reach * DEFAULTS.damping_time, 5), 1.0)
    return replace(
        base, fading=fading, noise_priors=noises, start_priors=start, damping_prior=damping
    )


def with_waves(base: Components, rhythm: Rhythm) -> tuple[Components, list[int]]:
    """The state's components, and which columns of X they use. Holidays are in tables instead."""
    columns = [k for k in range(len(base.regressors)) if base.kinds.get(k) != HOLIDAY]
    names = [base.regressors[k] for k in columns]
    kinds = {place: base.kinds[k] for place, k in enumerate(columns) if k in base.kinds}
    waves = [
        f"seasonal_{p:.0f}_{part}{k}" for p, k in rhythm.harmonics() for part in ("cos", "sin")
    ]
    waves += [f"seasonal_{period}_pattern" for period in rhythm.long[1:]]
    kinds |= dict.fromkeys(range(len(names), len(names) + len(waves)), WAVE)
    shrunk = {WAVE: DEFAULTS.wave_sd, CURVE: DEFAULTS.curve_sd}
    known = {place: base.known[k] for place, k in enumerate(columns) if k in base.known}
    return replace(base, regressors=names + waves, kinds=kinds, shrunk=shrunk, known=known), columns


def design(data: Data, columns: list[int], rhythm: Rhythm, patterns: tuple[Pattern, ...]) -> Array:
    """The regressors of ``with_waves``, then any first pattern. The k-th wave is shrunk by k."""
    steps, parts = data.start + np.arange(len(data.y)), [data.X[:, columns]]
    for period, k in rhythm.harmonics():
        angles = 2 * np.pi * k / period * steps
        parts.append(np.column_stack([np.cos(angles), np.sin(angles)]) / k)
    return np.column_stack(parts + [pattern.at(data) for pattern in patterns[1:] + patterns[:1]])


def latent_scales(
    z: Array, inside: Array, rhythm: Rhythm, seasons: list[int]
) -> tuple[Array, float]:
    """The first value, spread, unit and sd (4, 1) of latent values ``z``, and the season's sd.

    The unit is the change over the reach, at the same phase. Changes within a run at a bound, where
    ``inside`` is false, say nothing of it.
    """
    seen = z[~np.isnan(z)]
    overall = robust_size(seen - np.median(seen)) or abs(seen[0]) / 2 or 1.0

    def change(lag: int) -> float:
        return robust_size((z[lag:] - z[:-lag])[inside[lag:] | inside[:-lag]]) / np.sqrt(2)

    periods = [period for period in (*rhythm.profiles, *seasons) if len(seen) >= period + 3]
    lags = [max(round(rhythm.reach / p), 1) * p for p in periods] or [
        max(min(rhythm.reach, len(z) // 4), 1)
    ]
    unit = max(min((own for lag in lags if (own := change(lag))), default=overall), 1e-4 * overall)
    season = max(
        (np.sqrt(max(change(p // 2) ** 2 - change(p) ** 2, 0) / 2) for p in periods),
        default=overall,
    )
    first = np.median(seen[: max([3, *periods])])
    return np.array([[first], [overall], [unit], [overall]]), max(season, 0.3 * unit)


def read_drift(z: Array, rhythm: Rhythm) -> float:
    """The mean change over the reach, in the priors' units: from zero to the root of two."""
    period = min(rhythm.profiles, default=1)
    lag = period * max(round(min(rhythm.reach, len(z) // 4) / period), 1)
    changes = (z[lag:] - z[:-lag])[~np.isnan(z[lag:] - z[:-lag])]
    return (
        float(np.sqrt(2) * abs(changes.mean()) / np.sqrt(np.mean(changes**2)))
        if changes.any()
        else 0.0
    )
