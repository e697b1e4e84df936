"""What each regressor and holiday does to y."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.fits.stages import Stage, mean_draws
from sktime_skew.frames.regressors import Encoder, yes_or_no
from sktime_skew.frames.spacing import steps_a_year
from sktime_skew.models.design.blocks import REACH
from sktime_skew.models.design.regression import confounded
from sktime_skew.panels.fitted_series import FittedSeries
from sktime_skew.results.signal import event_totals, informed, lasting_means

_DRAWS, _MOST_VALUES = 4000, 2_000_000
_SLOPE_LEVELS = np.linspace(0.05, 0.95, 5)  # a slope is averaged between these quantiles
_NUDGE = 0.01  # of a regressor, or of its range if that is less, for its elasticity
_CURVE_POINTS, _DAYS_AROUND = 41, np.arange(REACH[0], REACH[1] + 1)


def shown_regressors(unit: FittedSeries) -> tuple[Encoder, Array]:
    """Return the encoder that counts from the user's first levels, and its X where y is known."""
    past, own = unit.series.past(), unit.series.encoder
    return own.as_shown(), own.recoded(past.X[past.recorded], own.as_shown())


def effect_names(unit: FittedSeries) -> list[str]:
    encoder = unit.series.encoder.as_shown()
    return [encoder.names[place] for place in encoder.effect_places()]


def _no_effects(unit: FittedSeries) -> dict[Any, pd.DataFrame]:
    empty = pd.DataFrame(np.zeros((0, 3)), pd.Index([], object), ["effect", "lower", "upper"])
    return unit.by_column([empty] * len(unit.series.columns))


def _is_switch(encoder: Encoder, X: Array, place: int) -> bool:
    return encoder.origins()[place] is None or bool(yes_or_no(X[:, [place]])[0])


def _compared_values(x: Array) -> Array:
    """Those between which a regressor's slope is taken. A constant one moves by one."""
    values = np.unique(np.quantile(x, _SLOPE_LEVELS))
    if len(values) == 1:
        values = np.array([x.min(), x.max()])
    return values if np.ptp(values) else values[0] + np.arange(2)


def _effect(draws: Array, values: Array, levels: list[float], positive: bool) -> dict[str, float]:
    """Return a row of the table, from draws (count, values) of the mean of y at a regressor's ``values``.

    The last two are its usual value of late, and a little more.
    """

    def slope(means: Array) -> Array:
        return np.mean(np.diff(means[:, :-2]) / np.diff(values[:-2]), axis=1)

    row = dict(
        zip(("effect", "lower", "upper"), np.quantile(slope(draws), [0.5, *levels]), strict=True)
    )
    if positive and np.median(draws[:, 0]) > 0:
        logs = np.log(np.maximum(draws, 1e-100))
        row["percent"] = 100 * np.expm1(min(np.median(slope(logs)), 600))
        if values[0] > 0:
            row["elasticity"] = np.median(logs[:, -1] - logs[:, -2]) / np.log(
                values[-1] / values[-2]
            )
    return row


def _totals(
    unit: FittedSeries, stages: list[Stage], effects: pd.Series, rng: np.random.Generator
) -> pd.Series:
    """Return all that one unit of each regressor adds over its delays, or one occurrence of each event."""
    (encoder, X), totals = shown_regressors(unit), effects.copy()
    if (calendar := encoder.calendar) is None:
        return totals
    events = calendar.names[: len(calendar.events)]
    plain = encoder.recoded(encoder.usual(X)[None], unit.series.encoder)
    own = (
        [None] if stages[1:] else [event_totals(plain, rng, member) for member in stages[0].members]
    )
    if all(each is not None and len(each) for each in own):
        totals[events] = stages[0].weights @ np.array(own)
        return totals
    # Without a design, an event has its own days, and one on each side.
    steps = max(round((steps_a_year(unit.series.grid) or 0) / 365.25), 1)
    for name, days in zip(events, calendar.events, strict=True):
        length = len(days) / np.count_nonzero(np.diff(days, prepend=-np.inf) > 1)
        sides = [
            f"day {word} {each}" for word in ("before", "after") for each in (name, "a holiday")
        ]
        totals[name] = steps * (length * effects[name] + effects.reindex(sides).sum())
    return totals


def inseparable(unit: FittedSeries) -> list[str]:
    """A sentence for each pair of regressors, or of a regressor and an event, that move together."""
    encoder, X = shown_regressors(unit)
    places, origins, names = encoder.effect_places(), encoder.origins(), encoder.names
    pairs: Any = np.array(places)[np.argwhere(np.triu(confounded(X[:, places])))] if places else []
    return [
        f"The data can hardly tell {names[one]!r} from {names[other]!r}, since they move together. "
        "They share the effect, with wide intervals."
        for one, other in pairs
        if origins[one] != origins[other]
    ]


def effect_tables(
    unit: FittedSeries, coverage: float, rng: np.random.Generator
) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    past, (encoder, X) = unit.series.past(), shown_regressors(unit)
    places, names = encoder.effect_places(), encoder.names
    if not places:
        return _no_effects(unit)
    origins, flags, usual = encoder.origins(), yes_or_no(X), encoder.usual(X)
    switches = [origins[k] is None or flags[k] for k in places]
    values = [
        np.r_[
            np.arange(2.0) if switch else _compared_values(X[:, k]),
            usual[k],
            usual[k] + _NUDGE * min(abs(usual[k]), np.ptp(X[:, k]) or np.inf),
        ]
        for k, switch in zip(places, switches, strict=True)
    ]
    rows = encoder.rows_with(X, dict(zip(places, values, strict=True)))
    means = partial(lasting_means, encoder.recoded(rows, unit.series.encoder), rng)
    stages = informed(unit.stages())
    draws = mean_draws(stages, means, min(_DRAWS, _MOST_VALUES // len(rows) + 100), rng)
    frames, levels = [], [(1 - coverage) / 2, (1 + coverage) / 2]
    spans = [slice(*pair) for pair in pairwise(np.cumsum([0, *map(len, values)]))]
    for j, y in enumerate(past.y.T):
        found = [
            _effect(
                draws[:, span, j],
                each,
                levels,
                np.nanmin(y) >= 0,
            )
            for span, each in zip(spans, values, strict=True)
        ]
        frame = pd.DataFrame(found, pd.Index([names[k] for k in places], object))
        if any(switches):
            seen = [
                _times_seen(X[:, k], origins[k] is None) if on else None
                for k, on in zip(places, switches, strict=True)
            ]
            frame["n"] = pd.array(seen, "Int64")
        frames.append(frame.assign(total=_totals(unit, stages, frame["effect"], rng)))
    return unit.by_column(frames)


def _times_seen(x: Array, is_event: bool) -> int:
    """An event counts once however many steps it lasts. A yes/no column counts each yes."""
    return int(np.count_nonzero(np.diff(np.sign(x), prepend=0) > 0 if is_event else x))


def _around_event(unit: FittedSeries, place: int, X: Array) -> tuple[list[Stage], Array, Array]:
    """Return the stages, some days from an event, and rows of X for an ordinary day and each of those."""
    encoder, stages = unit.series.encoder.as_shown(), informed(unit.stages())
    plain = encoder.rows_with(X, {place: np.zeros(1)})
    if stages[1:] or not any(member.label.effects for member in stages[0].members):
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
            stages,
            days,
            np.vstack([plain, plain + np.eye(X.shape[1])[[places[day] for day in days]]]),
        )
    # Each day gets a further column of X, which stands for the design's row on that day.
    number = place - encoder.origins().index(None)
    members = [
        m._replace(fit=m.fit.around_event(m.past, number, _DAYS_AROUND)) for m in stages[0].members
    ]
    marks = np.eye(len(_DAYS_AROUND) + 1, len(_DAYS_AROUND), -1)
    rows_of_X = np.hstack([np.repeat(plain, len(marks), axis=0), marks])
    return [stages[0]._replace(members=members)], _DAYS_AROUND, rows_of_X


def effect_curves(
    unit: FittedSeries, name: Any, coverage: float, rng: np.random.Generator
) -> dict[Any, pd.DataFrame]:
    """For each column of y."""
    encoder, X = shown_regressors(unit)
    origins = encoder.origins()
    places = {encoder.names[k]: k for k in encoder.effect_places()}
    if str(name) not in places:  # a level that only other series have
        return _no_effects(unit)
    place = places[str(name)]
    is_side = (
        origins[place] is None
        and encoder.calendar
        and encoder.calendar.offsets[place - origins.index(None)]
    )
    if origins[place] is None and not is_side:
        stages, values, rows = _around_event(unit, place, X)
    else:
        stages, x = informed(unit.stages()), X[:, place]
        values, usual = np.unique(x), x.mean()
        if _is_switch(encoder, X, place):
            values, usual = np.arange(2.0), 0.0
        elif len(values) > _CURVE_POINTS:
            values = np.linspace(values[0], values[-1], _CURVE_POINTS)
        rows = encoder.rows_with(X, {place: np.append(usual, values)})
    means = partial(lasting_means, encoder.recoded(rows, unit.series.encoder), rng)
    draws = mean_draws(stages, means, _DRAWS, rng)
    table = np.quantile(
        draws[:, 1:] - draws[:, :1], [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=0
    )
    return unit.by_column(
        [pd.DataFrame(each, values, ["effect", "lower", "upper"]) for each in table.T]
    )
