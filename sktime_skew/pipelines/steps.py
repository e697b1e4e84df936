"""Moves a forecast through one step of a pipeline.

A transformer is a black box that takes one frame in each call, and a call takes milliseconds. So a
few calls find out what kind of map it is, and the whole distribution then moves by that map:

| The step | Its effect |
| --- | --- |
| picks or reorders cells | the same laws |
| acts on each value, in a straight line | ``Affine`` |
| acts on each value, along a curve | ``Curved``, or exactly for the log and Box-Cox |
| adds up earlier rows, as undoing a difference does | joint paths, through its impulse response |
| anything else | joint paths, one call for each |
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from sktime.transformations.series.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.series.difference import Differencer

from sktime_skew._types import Array
from sktime_skew.frames.panel import split
from sktime_skew.laws.base import Law
from sktime_skew.laws.blend import Blend
from sktime_skew.laws.mapped import KNOTS, Affine, Curved
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.laws.transformed import Transform, Transformed

Paths = Callable[[int, Any], Array]  # from a count and a seed, joint draws (count, cells)
_PATHS, _PATHS_ONE_BY_ONE = 4000, 500
_MOST_VALUES = 20_000_000  # of all the paths together
_TOLERANCE = 1e-7  # of a probe's size


class Forecast(NamedTuple):
    """A law whose cells run over the ``index`` and then the ``columns``, and its joint paths if any."""

    law: Law
    paths: Paths | None
    index: pd.Index
    columns: pd.Index

    def at(self, cells: Array, index: pd.Index, columns: pd.Index) -> "Forecast":
        paths = self.paths and _then(self.paths, lambda draws: draws[:, cells])
        return Forecast(self.law.take(cells), paths, index, columns)

    def rows(self, index: pd.Index) -> "Forecast":
        if index.equals(self.index):
            return self
        cells = np.arange(self.law.size).reshape(len(self.index), -1)[self.index.get_indexer(index)]
        return self.at(cells.ravel(), index, self.columns)

    def mapped(self, law: Law, move: Callable[[Array], Array]) -> "Forecast":
        return self._replace(law=law, paths=self.paths and _then(self.paths, move))


def joined(parts: list[Forecast], index: pd.Index) -> Forecast:
    """Return the rows of all the ``parts``, in the order of ``index``."""
    if len(parts) == 1:
        return parts[0].rows(index[index.isin(parts[0].index)])
    first, second = parts

    def paths(count: int, seed: Any) -> Array:
        return np.hstack([part.paths(count, seed) for part in parts if part.paths])

    law, labels = stack([first.law, second.law]), first.index.append(second.index)
    whole = Forecast(law, first.paths and paths, labels, first.columns)
    return whole.rows(index[index.isin(labels)])


def _then(paths: Paths, move: Callable[[Array], Array]) -> Paths:
    return lambda count, seed: move(paths(count, seed))


class Step(NamedTuple):
    """One call of a fitted transformer, and the history in the form that the call takes."""

    transformer: Any
    call: Callable[[Any], Any]
    like: pd.DataFrame | pd.Series
    undoes: bool = True

    def apply(self, values: Array, index: pd.Index) -> pd.DataFrame:
        values = values.reshape(len(index), -1)
        if isinstance(self.like, pd.Series):
            given = pd.Series(values[:, 0], index, name=self.like.name)
        else:
            given = pd.DataFrame(values, index, self.like.columns)
        if self.undoes and isinstance(self.transformer, Differencer):
            return pd.DataFrame(self.call(self._over_its_lags(given))).reindex(index)
        with np.errstate(all="ignore"):
            return pd.DataFrame(self.call(given))

    def _over_its_lags(self, given: Any) -> Any:
        """Return the rows after enough history. sktime undoes a difference wrongly on fewer than its lags."""
        reach, parts = int(np.sum(self.transformer.lags)), []
        history = split(self.like.index, np.arange(len(self.like)))
        for key, rows in split(given.index, np.arange(len(given))).items():
            if len(rows.values) < reach:
                earlier = history[key].values[history[key].labels < rows.labels[0]]
                parts.append(self.like.iloc[earlier[len(rows.values) - reach :]])
            parts.append(given.iloc[rows.values])
        return pd.concat(parts) if sum(map(len, parts)) > len(given) else given

    def cells(self, forecast: Forecast, values: Array) -> Array:
        """Return what the step makes of these values, which are in the ``forecast``'s cells."""
        return self.apply(values, forecast.index).reindex(forecast.index).to_numpy(float).ravel()


def _near(found: Array, expected: Array, size: Array) -> bool:
    slack = _TOLERANCE * np.abs(size) + 1e-12 * np.abs(expected)
    return bool(np.all(np.abs(found - expected) <= slack))


def _affine(forecast: Forecast, offset: Any, slope: Any) -> Forecast:
    offset, slope = (np.zeros(forecast.law.size) + each for each in (offset, slope))
    if _near(offset, 0 * offset, _TOLERANCE + 0 * offset) and _near(slope, 1 + 0 * slope, slope):
        return forecast
    return forecast.mapped(Affine(forecast.law, offset, slope), lambda z: offset + slope * z)


def is_a_power(transformer: Any) -> bool:
    """Return whether it is a log, or a Box-Cox with one power. Their inverses are known exactly."""
    kind = type(transformer)
    return (
        kind is LogTransformer
        or kind is BoxCoxTransformer
        and getattr(transformer, "lambda_", None) is not None
    )


def _transformed(law: Law, power: Transform) -> Law:
    """Go down to the mixtures of normals, which know whether the result has a mean."""
    if isinstance(law, Blend):
        return Blend([_transformed(part, power) for part in law.parts], law.weights)
    return Transformed(law, power)


def _undo_power(transformer: Any, forecast: Forecast) -> Forecast:
    log = type(transformer) is LogTransformer
    power = Transform(0.0 if log else float(transformer.lambda_))
    forecast = forecast.mapped(_transformed(forecast.law, power), power.inverse)
    return _affine(forecast, -transformer.offset, 1 / transformer.scale) if log else forecast


def _numbered(index: pd.Index) -> pd.Index:
    """Return the index with the rows' numbers in place of their times."""
    keys = [index.get_level_values(level) for level in range(index.nlevels - 1)]
    numbers = pd.RangeIndex(len(index))
    return pd.MultiIndex.from_arrays([*keys, numbers], names=index.names) if keys else numbers


def _along_a_curve(
    step: Step, forecast: Forecast, centre: Array, spread: Array, at_centre: Array
) -> Forecast:
    """Read the curve at each knot: in one call, if the step pays no heed to the times."""
    z, rows, middle = (
        centre + spread * np.sinh(KNOTS)[:, None],
        len(forecast.index),
        len(KNOTS) // 2,
    )
    values = np.empty((0, 0))
    with suppress(Exception):  # another library's transformer may raise anything
        by_row = z.reshape(len(KNOTS), rows, -1).swapaxes(0, 1)
        found = step.apply(by_row, _numbered(forecast.index.repeat(len(KNOTS)))).to_numpy(float)
        values = found.reshape(by_row.shape).swapaxes(0, 1).reshape(z.shape)
    if not values.size or not _near(values[middle], at_centre, at_centre):
        values = np.array([step.cells(forecast, each) for each in z])
    sign = np.where(values[middle + 1] < values[middle - 1], -1.0, 1.0)
    # Only the branch through the centre counts. Where it turns back or ends, the curve stays flat.
    rising = np.where(np.isfinite(values), sign * values, np.nan)
    lower, upper = np.fmin.accumulate(rising[middle::-1]), np.fmax.accumulate(rising[middle:])
    law = Curved(forecast.law, centre, spread, np.vstack([lower[:0:-1], upper]).T)
    return _affine(forecast.mapped(law, lambda paths: law.through(paths.T).T), 0.0, sign)


def _by_paths(
    step: Step, forecast: Forecast, move: Callable[[Array], Array], count: int
) -> Forecast:
    if forecast.paths is None:
        raise ValueError(
            f"{type(step.transformer).__name__} reads other rows, so a distribution through it needs joint "
            "paths, and this forecaster gives none. Use a forecaster of sktime_skew, or call predict alone."
        )
    paths = _then(forecast.paths, move)
    count = min(count, max(_MOST_VALUES // forecast.law.size, _PATHS_ONE_BY_ONE))
    return forecast._replace(law=Sampled(paths(count, None).T), paths=paths)


def _convolved(series: list[Array], response: Array, gaps: Array) -> Array:
    """Return each series' ``gaps`` (draws, rows, columns) through its impulse ``response``."""
    result = np.empty_like(gaps)
    for rows in series:
        whole = signal.fftconvolve(gaps[:, rows], response[None, rows], axes=1)
        result[:, rows] = whole[:, : len(rows)]
    return result


def through(step: Step, forecast: Forecast, past: bool) -> Forecast:
    """Return the forecast after the ``step``. Its rows are consecutive: all ``past``, or all ahead."""
    unbounded = not forecast.law.has_atom() and not forecast.law.discrete
    if step.undoes and is_a_power(step.transformer) and unbounded:
        return _undo_power(step.transformer, forecast)
    low, centre, high = forecast.law.quantiles(np.array([0.16, 0.5, 0.84])).T
    spread = np.where(high > low, (high - low) / 2, 1.0)
    first = step.apply(centre, forecast.index)
    if len(first) != len(forecast.index) or first.shape[1] != len(forecast.columns):
        return _reshaped(step, forecast, centre, first)
    base, shape = first.reindex(forecast.index).to_numpy(float).ravel(), first.shape
    series = [rows.values for rows in split(forecast.index, np.arange(shape[0])).values()]

    def response(nudge: Array) -> Array:
        return step.cells(forecast, centre + nudge.ravel()) - base

    # Does a change in one cell move another? The rows of each series are tried from its first.
    impulse = np.zeros(shape)
    impulse[[rows[0] for rows in series]] = spread.reshape(shape)[[rows[0] for rows in series]]
    moved, rough = (
        response(impulse),
        spread * np.random.default_rng(0).uniform(0.3, 0.9, len(spread)),
    )
    apart = not np.any(moved[impulse.ravel() == 0])
    alone = (np.arange(len(spread)) == 0) * spread
    apart = apart and (np.count_nonzero(impulse) == 1 or not np.any(response(alone)[1:]))
    if apart:
        slope = (moved if shape[0] == len(series) else response(spread)) / spread
        if _near(response(-rough), -slope * rough, slope * spread):
            return _affine(forecast, base - slope * centre, slope)
        return _along_a_curve(step, forecast, centre, spread, base)
    unit = moved.reshape(shape).copy()
    for rows in series:
        unit[rows] /= impulse[rows[0]]
    if past:  # each row is one step ahead of the real rows before it
        actual = pd.DataFrame(step.like).reindex(forecast.index).to_numpy(float).ravel()
        actual, slope = np.where(np.isnan(actual), centre, actual), np.empty(shape)
        for rows in series:
            slope[rows] = unit[rows[0]]
        return _affine(
            forecast, step.cells(forecast, actual) - slope.ravel() * actual, slope.ravel()
        )
    linear = partial(_convolved, series, unit)
    if _near(response(rough), linear(rough.reshape(1, *shape)).ravel(), spread.max()):
        mean = forecast.law.point()

        def added_up(paths: Array) -> Array:
            return base + linear((paths - centre).reshape(-1, *shape)).reshape(paths.shape)

        summed = _by_paths(step, forecast, added_up, _PATHS)
        # The mean needs no simulation, so the paths' error in it is taken off.
        error = added_up(mean[None])[0] - summed.law.mean()
        return (
            summed
            if summed.law.discrete
            else summed._replace(law=Affine(summed.law, error, 1 + 0 * error))
        )
    each = partial(step.cells, forecast)
    return _by_paths(
        step, forecast, lambda paths: np.array(list(map(each, paths))), _PATHS_ONE_BY_ONE
    )


def _reshaped(step: Step, forecast: Forecast, centre: Array, first: pd.DataFrame) -> Forecast:
    """Return the forecast through a step that changes its rows or its columns."""
    places = forecast.index.get_indexer(first.index)
    given = centre.reshape(len(forecast.index), -1)
    if (places >= 0).all() and np.array_equal(first, given[places]):
        return forecast.rows(first.index)

    def each(paths: Array) -> Array:
        return np.array(
            [step.apply(path, forecast.index).to_numpy(float).ravel() for path in paths]
        )

    moved = _by_paths(step, forecast, each, _PATHS_ONE_BY_ONE)
    return moved._replace(index=first.index, columns=first.columns)
