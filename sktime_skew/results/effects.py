"""What each regressor and holiday does to y."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.fits.mixture import Mixture
from sktime_skew.fits.regressed import RegressedFit, with_regression
from sktime_skew.frames.regressors import Encoder, yes_or_no
from sktime_skew.panels.unit import Unit
from sktime_skew.results.signal import responses

_DRAWS, _MOST_VALUES = 4000, 2_000_000
_SLOPE_LEVELS = np.linspace(0.05, 0.95, 5)  # a slope is averaged between these quantiles
_CURVE_POINTS, _DAYS_AROUND = 41, np.arange(-28, 22)


def _is_switch(encoder: Encoder, X: Array, place: int) -> bool:
    return encoder.origins()[place] is None or bool(yes_or_no(X[:, [place]])[0])


def _compared_values(x: Array) -> Array:
    """Those between which a regressor's slope is taken. A constant one moves by one."""
    values = np.unique(np.quantile(x, _SLOPE_LEVELS))
    if len(values) == 1:
        values = np.array([x.min(), x.max()])
    return values if np.ptp(values) else values[0] + np.arange(2)


def _effect(means: Array, values: Array, levels: list[float], positive: bool) -> dict[str, float]:
    """From draws (count, values) of the mean of y at each of a regressor's ``values``."""
    slopes = np.mean(np.diff(means) / np.diff(values), axis=1)
    row = dict(zip(("effect", "lower", "upper"), np.quantile(slopes, levels), strict=True))
    if positive and np.median(means[:, 0]) > 0:
        changes = np.diff(np.log(np.maximum(means, 1e-100)))
        row["percent"] = 100 * np.expm1(
            min(np.median(np.mean(changes / np.diff(values), axis=1)), 600)
        )
        if values[0] > 0:
            row["elasticity"] = np.median(np.mean(changes / np.diff(np.log(values)), axis=1))
    return row


def effect_tables(unit: Unit, coverage: float, rng: np.random.Generator) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    past, encoder = unit.series.past(), unit.series.encoder
    X, places, names = past.X[past.recorded], encoder.effect_places(), encoder.names
    if not places:
        empty = pd.DataFrame(np.zeros((0, 3)), pd.Index([], object), ["effect", "lower", "upper"])
        return unit.by_column([empty] * past.y.shape[1])
    origins, flags = encoder.origins(), yes_or_no(X)
    switches = [origins[k] is None or flags[k] for k in places]
    values = [
        np.arange(2.0) if switch else _compared_values(X[:, k])
        for k, switch in zip(places, switches, strict=True)
    ]
    rows = encoder.rows_with(X, dict(zip(places, values, strict=True)))
    draws = responses(unit.fit, past, rows, min(_DRAWS, _MOST_VALUES // len(rows) + 100), rng)
    frames, levels = [], [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    for y, means in zip(past.y.T, np.moveaxis(draws, 2, 0), strict=True):
        pairs = zip(
            np.split(means, np.cumsum([len(each) for each in values])[:-1], axis=1),
            values,
            strict=True,
        )
        frame = pd.DataFrame(
            [_effect(*pair, levels, np.nanmin(y) >= 0) for pair in pairs],
            pd.Index([names[k] for k in places], object),
        )
        if any(switches):
            frame["n"] = pd.array(
                [
                    _times_seen(X[:, k], origins[k] is None) if switch else None
                    for k, switch in zip(places, switches, strict=True)
                ],
                "Int64",
            )
        frames.append(frame)
    return unit.by_column(frames)


def _times_seen(x: Array, is_event: bool) -> int:
    """An event counts once however many steps it lasts. A yes/no column counts each yes."""
    return int(np.count_nonzero(np.diff(np.sign(x), prepend=0) > 0 if is_event else x))


def _around_event(unit: Unit, place: int, X: Array) -> tuple[Fit, Array, Array]:
    """A fit, some days from an event, and rows of X for an ordinary day and then each of those."""
    encoder, fit = unit.series.encoder, unit.fit
    plain = encoder.rows_with(X, {place: np.zeros(1)})
    if not (isinstance(fit, Mixture) and any(member.label.effects for member in fit.members)):
        name = encoder.names[place]
        sides = {
            day: [f"day {word} {each}" for each in (name, "a holiday")]
            for day, word in ((-1, "before"), (1, "after"))
        }
        places = {0: place} | {
            day: encoder.names.index(k)
            for day, each in sides.items()
            for k in each
            if k in encoder.names
        }
        days = np.array(sorted(places))
        return (
            fit,
            days,
            np.vstack([plain, plain + np.eye(X.shape[1])[[places[day] for day in days]]]),
        )
    # Each day gets a further column of X, which stands for the design's row on that day.
    number, members = place - encoder.origins().index(None), list(fit.members)
    for k, member in enumerate(members):
        if isinstance(member.fit, RegressedFit):
            regression = member.fit.regression
            rows = dict(enumerate(regression.rows_around(number, place, _DAYS_AROUND), X.shape[1]))
            regression = replace(regression, rows_for_effects=regression.rows_for_effects | rows)
            members[k] = member._replace(fit=with_regression(member.fit, regression))
    marks = np.eye(len(_DAYS_AROUND) + 1, len(_DAYS_AROUND), -1)
    rows_of_X = np.hstack([np.repeat(plain, len(marks), axis=0), marks])
    return replace(fit, members=members), _DAYS_AROUND, rows_of_X


def effect_curves(
    unit: Unit, name: Any, coverage: float, rng: np.random.Generator
) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    past, encoder, fit = unit.series.past(), unit.series.encoder, unit.fit
    X, origins = past.X[past.recorded], encoder.origins()
    places = {encoder.names[k]: k for k in encoder.effect_places()}
    if str(name) not in places:
        raise ValueError(
            f"name must be a regressor or an event, from {list(places)}; got {name!r}."
        )
    place = places[str(name)]
    is_side = (
        origins[place] is None
        and encoder.calendar
        and encoder.calendar.offsets[place - origins.index(None)]
    )
    if origins[place] is None and not is_side:
        fit, values, rows = _around_event(unit, place, X)
    else:
        x = X[:, place]
        values, usual = np.unique(x), x.mean()
        if _is_switch(encoder, X, place):
            values, usual = np.arange(2.0), 0.0
        elif len(values) > _CURVE_POINTS:
            values = np.linspace(values[0], values[-1], _CURVE_POINTS)
        rows = encoder.rows_with(X, {place: np.append(usual, values)})
    draws = responses(fit, past, rows, _DRAWS, rng)
    table = np.quantile(
        draws[:, 1:] - draws[:, :1], [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=0
    )
    return unit.by_column(
        [pd.DataFrame(each, values, ["effect", "lower", "upper"]) for each in table.T]
    )
