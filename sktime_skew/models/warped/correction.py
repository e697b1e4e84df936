"""A correction from the recent past: the filter's forecast errors, regressed on what it had just seen.

The features are the same time on recent days and weeks, the latest changes, and the regressors that
are known only for the past. The fitted error is added to the forecast, as far as it held out of sample.
"""

from dataclasses import field, replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.models.origins import Origins
from sktime_skew.records import record

# A saved correction is rebuilt from these, so they are part of the saved format.
_WEEKS, _LAGS = 4, 8
_FOLDS, _ROUNDS = 6, 3


def _at(values: Array, rows: Array) -> Array:
    return np.where(rows >= 0, values[np.maximum(rows, 0)], np.nan)


def _mean(values: list[Array]) -> Array:
    known = ~np.isnan(values)
    return np.nansum(values, axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)


@record("correction")
class Correction:
    day: int  # steps in a day; one where the series' own past is left to the filter
    horizon: int
    columns: list[int]  # of X, that are known only for the past
    centres: Array  # of those
    coefficients: Array
    limit: float  # on the size of the correction
    end: int = 0  # the step after the last row seen
    recent: Array = field(
        default_factory=lambda: np.zeros((0, 1))
    )  # (rows, 1 + columns) the latent, then those of X

    def features(self, table: Array, origins: Array, steps: Array, means: Array) -> Array:
        """As (origins, steps, features), for forecasts with these ``means`` from rows of ``table``."""
        first, day, z = origins[:, None], self.day, table[:, 0]
        target, by_distance, fixed = first + steps, [], []
        if day > 1:
            days, weeks = (
                [_at(z, target - p * (steps // p + k)) for k in range(1, count + 1)]
                for p, count in ((day, 7), (7 * day, _WEEKS))
            )
            by_distance += [
                each - means
                for each in (days[0], _mean(days[:3]), _mean(days), weeks[0], _mean(weeks))
            ]
            sums, counts = (
                np.concatenate([[0], np.cumsum(each)]) for each in (np.nan_to_num(z), ~np.isnan(z))
            )

            def level(rows: int, back: int = 0) -> Array:
                end, start = np.maximum(first - back, 0), np.maximum(first - back - rows, 0)
                return (sums[end] - sums[start]) / np.where(
                    counts[end] > counts[start], counts[end] - counts[start], np.nan
                )

            hours = max(day // 8, 1)
            by_distance += [
                level(rows) - level(rows, back)
                for rows in (1, hours, day)
                for back in (day, 7 * day)
            ]
            by_distance += [level(rows) - means for rows in (1, day, 7 * day)]
        for x in (table[:, 1:] - self.centres).T:
            fixed += [
                _at(x, np.where(steps < lag, target - lag, -1)) for lag in range(1, _LAGS + 1)
            ]
            by_distance += [
                _at(x, first - 1),
                _mean([_at(x, first - lag) for lag in range(1, _LAGS + 1)]),
            ]
        fading = [1.0, np.exp(-steps / (self.horizon / 8)), np.exp(-steps / (self.horizon / 2))]
        columns = fixed + [each * weight for each in by_distance for weight in fading]
        return np.nan_to_num(np.stack(np.broadcast_arrays(*columns, means)[:-1], axis=-1))

    def after(self, table: Array, start: int) -> "Correction":
        """With the rows of ``table`` seen, of which the first is at step ``start``."""
        rows = np.vstack([self.recent, table]) if start == self.end and len(self.recent) else table
        recent, end = rows[-max(7 * self.day * (_WEEKS + 1), _LAGS) :].copy(), start + len(table)
        if end == self.end and np.array_equal(
            recent[-len(table) :], self.recent[-len(table) :], equal_nan=True
        ):
            return self
        return replace(self, recent=recent, end=end)

    def ahead(self, means: Array) -> Array:
        """For the next steps, whose forecasts have these ``means`` (steps,)."""
        features = self.features(
            self.recent, np.array([len(self.recent)]), np.arange(len(means)), means[None]
        )
        return (features[0] @ self.coefficients).clip(-self.limit, self.limit)


def fit_correction(
    blank: Correction, table: Array, origins: Origins, means: Array, sd: Array
) -> tuple[Correction | None, Array]:
    """From a backtest's ``means`` and ``sd`` (origins, steps). Also gives its cross-validated values."""
    errors = (table[origins.targets(len(table)), 0] - means) / sd
    weights = np.where(np.isnan(errors), 0.0, origins.weights)
    if np.count_nonzero(weights.any(axis=1)) < DEFAULTS.fewest_origins:
        return None, np.zeros(means.shape)
    errors, features = (
        np.nan_to_num(errors),
        blank.features(table, origins.rows, origins.steps, means) / sd[..., None],
    )
    sizes = np.sqrt(np.mean(features**2, axis=(0, 1))) + 1e-100
    features, folds = features / sizes, np.array_split(np.arange(len(errors)), _FOLDS)
    fitted, ridge = np.zeros(errors.shape), DEFAULTS.correction_ridge * np.eye(len(sizes))
    for _ in range(_ROUNDS):  # Huber's weights
        robust = weights / np.maximum(np.abs(errors - fitted), 1)
        weighted = features * robust[..., None]
        products = np.array(
            [np.tensordot(weighted[fold], features[fold], ([0, 1], [0, 1])) for fold in folds]
        )
        cross = np.array(
            [np.tensordot(weighted[fold], errors[fold], ([0, 1], [0, 1])) for fold in folds]
        )
        for k, fold in enumerate(folds):
            fitted[fold] = features[fold] @ np.linalg.solve(
                products.sum(axis=0) - products[k] + ridge, cross.sum(axis=0) - cross[k]
            )
    information = np.sum(robust * fitted**2) + 1e-100
    slope = np.sum(robust * fitted * errors) / information
    trust = float(np.clip(slope - DEFAULTS.correction_caution / np.sqrt(information), 0, 1))
    if not trust:
        return None, np.zeros(means.shape)
    coefficients = trust * np.linalg.solve(products.sum(axis=0) + ridge, cross.sum(axis=0)) / sizes
    values = trust * fitted * sd
    return replace(
        blank, coefficients=coefficients, limit=1.5 * float(np.abs(values).max())
    ), values
