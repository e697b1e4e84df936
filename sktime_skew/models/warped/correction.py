"""A correction from the recent past: the filter's forecast errors, regressed on what it had just seen.

The features are the same time on recent days and weeks, the latest changes, the same for the design's
effect, and the regressors that are known only for the past. The fitted error is added to the
forecast, as far as it held out of sample.
"""

from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.models.origins import Origins
from sktime_skew.records import record

# A saved correction is rebuilt from these, so they are part of the saved format.
_WEEKS, _LAGS = 4, 8
_FOLDS, _ROUNDS = 6, 3
_SMALL_ERROR = 0.3  # in sds; past this an error costs its size and not its square, as in the CRPS
LATENT, EFFECT, PAST_ONLY = range(3)  # the columns of a table of rows
_PARTS = 8  # of a day, for the last few hours' mean; and of the horizon, over which the latest errors fade
_BEYOND_SEEN = 1.5  # times the backtest's largest correction, which no later one may pass


def _at(values: Array, rows: Array) -> Array:
    return np.where(rows >= 0, values.take(rows, mode="clip"), np.nan)


def _mean(values: list[Array]) -> Array:
    known = ~np.isnan(values)
    return np.nansum(values, axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)


def _by_the_clock(table: Array, clock: Array) -> Array:
    """A row for each step of the ``clock``, which skips or repeats an hour when it changes."""
    places = np.maximum(clock - clock[0], 0)
    rows = np.full((places.max() + 1, table.shape[1]), np.nan)
    rows[places] = table
    return rows[: places[-1] + 1]


def _comparisons(
    values: Array, first: Array, steps: Array, day: int
) -> tuple[list[Array], list[Array]]:
    """For forecasts from the rows ``first``: plain guesses at the target, and the latest changes."""
    target = first + steps
    days, weeks = (
        [_at(values, target - period * (steps // period + k)) for k in range(1, count + 1)]
        for period, count in ((day, 7), (7 * day, _WEEKS))
    )
    sums, counts = (
        np.concatenate([[0], np.cumsum(each)])
        for each in (np.nan_to_num(values), ~np.isnan(values))
    )

    def level(rows: int, back: int = 0) -> Array:
        end, start = (np.clip(first - back - k, 0, len(values)) for k in (0, rows))
        count = counts[end] - counts[start]
        return (sums[end] - sums[start]) / np.where(count > 0, count, np.nan)

    spans = 1, max(day // _PARTS, 1), day
    guesses = [
        days[0],
        weeks[0],
        *map(level, (*spans, 7 * day)),
        _mean(days[:3]),
        _mean(days),
        _mean(weeks),
    ]
    return guesses, [level(rows) - level(rows, back) for rows in spans for back in (day, 7 * day)]


class RecentRows(NamedTuple):
    """The state that a correction reads."""

    table: Array  # the last rows, one for each step of the clock
    end: int  # the step after them


@record("correction")
class Correction:
    """The features and the coefficients of a correction. No row changes them."""

    day: int  # steps in a day; one where the series' own past is left to the filter
    horizon: int
    centres: Array  # of the regressors that are known only for the past
    units: Array  # of those, for each unit of the latent
    has_effect: bool
    bounds: tuple[float, float]  # of the latent values that are seen as they are
    coefficients: Array = field(default_factory=lambda: np.zeros(0))
    limit: float = 0.0  # on the size of the correction

    @classmethod
    def blank(
        cls, table: Array, day: int, horizon: int, bounds: tuple[float, float]
    ) -> "Correction":
        """With its features set by a ``table`` of past rows, and no coefficients yet."""
        spreads = np.nanstd(table, axis=0)
        return cls(
            day=day,
            horizon=horizon,
            bounds=bounds,
            centres=np.nanmean(table[:, PAST_ONLY:], axis=0),
            units=(spreads[PAST_ONLY:] + 1e-100) / (spreads[LATENT] + 1e-100),
            has_effect=bool(spreads[EFFECT]),
        )

    def features(
        self, table: Array, origins: Array, steps: Array, means: Array, effects: Array
    ) -> Array:
        """As (origins, steps, features), for forecasts from these rows of the ``table``.

        The filter's ``means`` and the design's ``effects`` are (origins, steps).
        """
        first, by_distance, fixed = origins[:, None], [], []
        if self.day > 1:
            guesses, changes = _comparisons(table[:, LATENT], first, steps, self.day)
            by_distance += [
                guess - (means + effects).clip(*self.bounds) for guess in guesses
            ] + changes
            if self.has_effect:
                guesses = _comparisons(table[:, EFFECT], first, steps, self.day)[0]
                by_distance += [guess - effects for guess in guesses]
        lags = range(1, _LAGS + 1)
        for x in ((table[:, PAST_ONLY:] - self.centres) / self.units).T:
            fixed += [_at(x, np.where(steps < lag, first + steps - lag, -1)) for lag in lags]
            by_distance += [_at(x, first - 1), _mean([_at(x, first - lag) for lag in lags])]
        fading = np.exp(-steps / (self.horizon / _PARTS))
        columns = fixed + by_distance + [each * fading for each in by_distance]
        return np.nan_to_num(np.stack(np.broadcast_arrays(*columns, means)[:-1], axis=-1))

    def remembered(
        self, recent: RecentRows | None, table: Array, clock: Array
    ) -> RecentRows | None:
        """Return the ``recent`` rows followed by a ``table``, whose steps on the ``clock`` are given."""
        if not len(table):
            return recent
        if recent is not None:
            earlier = np.arange(recent.end - len(recent.table), recent.end)
            table, clock = np.vstack([recent.table, table]), np.append(earlier, clock)
        kept = max(7 * self.day * (_WEEKS + 1), _LAGS)
        return RecentRows(_by_the_clock(table, clock)[-kept:].copy(), int(clock[-1]) + 1)

    def ahead(self, recent: RecentRows, means: Array, effects: Array, clock: Array) -> Array:
        """Return the next steps' correction, given the filter's ``means`` and the design's ``effects``."""
        origin, steps = np.array([len(recent.table)]), np.maximum(clock - recent.end, 0)
        features = self.features(recent.table, origin, steps, means[None], effects[None])
        return (features[0] @ self.coefficients).clip(-self.limit, self.limit)


def fit_correction(
    blank: Correction,
    table: Array,
    clock: Array,
    origins: Origins,
    means: Array,
    effects: Array,
    sd: Array,
    defaults: Defaults,
) -> tuple[Correction | None, Array]:
    """From a backtest's ``means``, ``effects`` and ``sd`` (origins, steps). Also gives held-out values."""
    forecasts = means + effects
    errors = table[origins.targets(len(table)), LATENT] - forecasts
    # A forecast past a bound says only that the value will be at the bound, and needs no correction.
    inside = (forecasts > blank.bounds[0]) & (forecasts < blank.bounds[1])
    weights = np.where(inside & ~np.isnan(errors), origins.weights, 0.0)
    if np.count_nonzero(weights.any(axis=1)) < defaults.fewest_origins:
        return None, np.zeros(means.shape)
    # Where there is no target, the filter left no forecast and no sd.
    inverse = np.divide(1, sd, np.zeros(sd.shape), where=(weights > 0) & (sd > 0))
    errors = np.nan_to_num(errors) * inverse
    places = np.append(0, clock - clock[0] + 1)  # of the row after each
    first = places[origins.rows]
    steps = np.maximum(places[origins.targets(len(table)) + 1] - 1 - first[:, None], 0)
    features = blank.features(_by_the_clock(table, clock), first, steps, means, effects)
    features, unscaled = features * inverse[..., None], features
    # A feature that hardly varied must not be blown up to the size of the others.
    sizes = np.sqrt(np.mean(features**2, axis=(0, 1)) + _SMALL_ERROR**2)
    features, folds = features / sizes, np.array_split(np.arange(len(errors)), _FOLDS)
    fitted, ridge = np.zeros(errors.shape), defaults.correction_ridge * np.eye(len(sizes))
    for _ in range(_ROUNDS):  # Huber's weights
        robust = 0.5 * weights / np.maximum(np.abs(errors - fitted), _SMALL_ERROR)
        rows = np.dstack([features, errors]) * np.sqrt(robust)[..., None]
        parts = (rows[fold].reshape(-1, rows.shape[-1]) for fold in folds)
        sums = np.array([part.T @ part for part in parts])
        products, cross = sums[:, :-1, :-1], sums[:, :-1, -1]
        for k, fold in enumerate(folds):
            fitted[fold] = features[fold] @ np.linalg.solve(
                products.sum(axis=0) - products[k] + ridge, cross.sum(axis=0) - cross[k]
            )
    slope = np.sum(robust * fitted * errors) / (np.sum(robust * fitted**2) + 1e-100)
    trust = float(np.clip(slope, 0, 1))
    if not trust:
        return None, np.zeros(means.shape)
    coefficients = trust * np.linalg.solve(products.sum(axis=0) + ridge, cross.sum(axis=0)) / sizes
    values = np.where(
        weights > 0, trust * fitted * sd, (unscaled @ coefficients) * (origins.weights > 0)
    )
    return replace(
        blank, coefficients=coefficients, limit=_BEYOND_SEEN * float(np.abs(values).max())
    ), values
