"""Which blocks are offered for a series, and how likely each is beforehand."""

from collections.abc import Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults
from sktime_skew.models.base import Data
from sktime_skew.models.design.blocks import CHANGES, STRAIGHT, Block, Design, Rows
from sktime_skew.models.design.leads import Lead
from sktime_skew.models.statespace.scales import are_constant
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES, Seasonality
from sktime_skew.records import frozen

Offer = tuple[Block, float]  # with its log prior odds of being there
_FEWEST_FOR_A_CURVE = 20  # distinct values
_ROWS_A_LAG = 5
_FEWEST_FOR_DRIFT = 50  # rows
_KNOWN = 30.0  # the log odds of a column that the user knows to matter
_FEWEST_STEPS_A_DAY = 12
_BANDS = ((1, 3), (4, 7), (8, 12), (13, 24))  # of harmonics
_MONTH_ENDS = (1, 2, 3, -3, -2, -1)
_LAGS_FOR_DRIFT = 8  # that a series must span, to show whether a regressor drifts over one
_MOST_LAGS = 8  # of a delay that the user did not ask for; longer ones are fading averages
_QUICK, _SLOW = 1 / 8, 1 / 3  # the half-lives of those, in days or in horizons


@frozen
class DesignSpec:
    """What the user gave and asked for. Columns of X are named by their position."""

    regressors: list[tuple[int, ...]]  # each one's columns: several for a category
    events: list[Array] = field(default_factory=list)
    past_only: list[int] = field(default_factory=list)
    curved: list[int] | None = None  # None looks for curves
    lags: dict[int, int] | None = None  # the most steps; None looks for delays
    interactions: list[tuple[int, str, int]] | None = None  # column, modifier, other; None looks
    calendar: bool = True
    signs: dict[int, int] = field(default_factory=dict)  # as in Design
    defaults: Defaults


def _odds(kind: float, rivals: int) -> float:
    """The more blocks of a kind are tried, the more evidence each needs."""
    return kind - float(np.log(max(rivals, 1)))


def _suspicion(x: Array, horizon: int, defaults: Defaults) -> float:
    """The log odds against a column that could fit y by chance, and then mislead.

    One that drifts can stand in for the level. One that moves in a few rows can stand in for a few
    odd values. A yes/no column has nowhere to go, so it is not suspect.
    """
    if np.isin(x, (0, 1)).all():
        return 0.0
    lag, gaps = max(min(horizon, len(x) // _LAGS_FOR_DRIFT), 1), (x - x.mean()) / np.ptp(x)
    drift = np.clip(1 - np.mean((gaps[lag:] - gaps[:-lag]) ** 2) / (2 * np.mean(gaps**2)), 0, 1)
    rows = np.sum(gaps**2) ** 2 / np.sum(gaps**4)
    return float(defaults.wander_odds * drift + defaults.few_rows_odds / rows)


def _modifiers(seasonality: Seasonality, span: float, count: int) -> list[str]:
    """Those that the dates allow."""
    if seasonality.year is None:
        return []
    found = ["season"] if count > FEWEST_CYCLES * seasonality.year > 3 else []
    if span == 1:
        found += ["weekend", "pattern"]
    if seasonality.each_day > 1:
        found += ["hour"]
    return found


def _delays(
    column: int, spec: DesignSpec, seasonality: Seasonality, curves: bool
) -> Iterator[Offer]:
    day, usual = seasonality.each_day, spec.defaults.refinement_odds
    if spec.lags is not None:
        if spec.lags.get(column):
            yield Block("line", (column,), lags=spec.lags[column]), spec.defaults.stated_odds
            yield Block("line", (column,), spec.lags[column] / 6), usual
        return
    for lags in (1, min(max(seasonality.horizon // 2, 2), _MOST_LAGS)):
        yield Block("line", (column,), lags=lags), usual
    for half_life in (
        (day * _QUICK, float(day))
        if day > 1
        else (seasonality.horizon * _QUICK, seasonality.horizon * _SLOW)
    ):
        yield Block("line", (column,), half_life), usual
        if curves and day > 1:
            yield Block("curve", (column,), half_life), usual


def _interactions(
    column: int, spec: DesignSpec, design: Design, flags: list[int], curves: bool, count: int
) -> Iterator[Offer]:
    usual, day = spec.defaults.refinement_odds, design.seasonality.each_day
    modifiers = _modifiers(design.seasonality, design.span, count)
    for modifier in [*modifiers, *(["era"] if count >= _FEWEST_FOR_DRIFT else [])]:
        yield Block("line", (column,), modifier=modifier), usual
    for modifier in CHANGES if count >= _FEWEST_FOR_DRIFT else ():
        yield Block("line", (column,), modifier=modifier), _odds(usual, len(CHANGES))
    if column in flags and "pattern" in modifiers:
        yield Block("line", (column,), modifier="like Sunday"), usual
    if "hour" in modifiers:
        yield Block("line", (column,), modifier="weekend hour"), usual
    if curves and "hour" in modifiers:
        for modifier in ("time of day", "weekend", "pattern"):
            yield Block("curve", (column,), day * _QUICK, modifier=modifier), usual
    for other in flags[:3]:
        if other != column and (column not in flags or column > other):
            yield Block("line", (column,), modifier="column", other=other), usual


def lines(spec: DesignSpec, design: Design, X: Array) -> list[Offer]:
    """One block for each regressor that varied."""
    varied = [group for group in spec.regressors if np.ptp(design.ranges[:, group], axis=0).any()]
    odds = _odds(spec.defaults.line_odds, len(varied))
    return [
        (
            Block("line" if len(group) == 1 else "levels", group),
            _KNOWN
            if group[0] in spec.signs
            else odds - _suspicion(X[:, group[0]], design.seasonality.horizon, spec.defaults),
        )
        for group in varied
    ]


def leads(spec: DesignSpec, design: Design, count: int) -> list[Offer]:
    """Each lag of each column whose future is not known, up to the usual horizon."""
    lags = range(1, min(design.seasonality.horizon, count // _ROWS_A_LAG) + 1)
    odds = _odds(spec.defaults.line_odds, len(lags) * len(design.leads))
    return [(Block("lead", (column,), lags=lag), odds) for column in design.leads for lag in lags]


def _keeping_sign(block: Block, signs: dict[int, int]) -> Block | None:
    """The ``block`` in a form whose effect has the sign of its coefficients, if it needs one and has one."""
    if not (signs.get(block.sources[0]) or signs.get(block.other)):
        return block
    if block.modifier or (block.basis == "curve" and block.half_life):
        return None
    return block._replace(basis="ramps") if block.basis == "curve" else block


def refinements(spec: DesignSpec, design: Design, X: Array, chosen: Sequence[Offer]) -> list[Offer]:
    """The logs, curves, delays and interactions of the ``chosen`` lines."""
    columns = [block.sources[0] for block, _ in chosen if block.basis == "line"]
    distinct = {column: len(np.unique(X[:, column])) for column in columns}
    flags, offers = [column for column in columns if distinct[column] == 2], []
    for block, line_odds in chosen:
        if (column := block.sources[0]) not in distinct:
            continue
        curves = spec.curved is None and distinct[column] >= _FEWEST_FOR_A_CURVE
        found = [*_delays(column, spec, design.seasonality, curves)]
        if curves:
            found.append((Block("curve", (column,)), spec.defaults.refinement_odds))
        if spec.curved is None and distinct[column] > 2 and design.ranges[0, column] > 0:
            found.append((Block("log", (column,)), 0.0))
        if spec.interactions is None:
            found += _interactions(column, spec, design, flags, curves, len(X))
        behind = min(line_odds - spec.defaults.line_odds, 0)
        offers += [(each, odds + behind) for each, odds in found]
    offers += [
        (Block("curve", (column,)), spec.defaults.stated_odds) for column in spec.curved or ()
    ]
    for column, modifier, other in spec.interactions or ():
        offers.append(
            (Block("line", (column,), modifier=modifier, other=other), spec.defaults.stated_odds)
        )
    return [(kept, odds) for block, odds in offers if (kept := _keeping_sign(block, spec.signs))]


def seen_apart(design: Design, data: Data) -> list[int]:
    """The events, less any whose only showing fell while one of the user's yes/no columns was on.

    Nothing tells such an event's own effect from the noise in that column's effect.
    """
    if not design.events:
        return []
    X = data.X[:, : design.ranges.shape[1]]
    is_on = Rows(design, data, None).columns(Block("event", tuple(range(len(design.events))))) > 0
    is_on[~data.recorded] = False
    flags = X[:, np.isin(X, (0, 1)).all(axis=0) & (X.mean(axis=0) < 0.5)] > 0
    flagged = flags[:, flags[~is_on.any(axis=1)].any(axis=0)].any(axis=1)
    showings = np.sum(np.diff(is_on.astype(int), axis=0, prepend=0) > 0, axis=0)
    return np.flatnonzero((showings != 1) | is_on[~flagged].any(axis=0)).tolist()


def each_event(spec: DesignSpec, design: Design, basis: str, events: list[int]) -> list[Offer]:
    """Return a block for each of these events alone: its "event" day, or the "window" round it."""
    odds = _odds(0.0 if basis == "event" else spec.defaults.refinement_odds, len(design.events))
    return [(Block(basis, (k,)), odds) for k in events]


def events(spec: DesignSpec, design: Design, apart: list[int], refined: list[int]) -> list[Offer]:
    """Return what all events share, and what each adds to that. A rare one then borrows from the rest.

    Those seen ``apart`` have an effect of their own, and the ``refined`` ones may have more.
    """
    every, usual = tuple(range(len(design.events))), spec.defaults.refinement_odds
    if not every:
        return []
    some = every if refined == apart else tuple(refined)
    offers = [(Block("any event", every), 0.0)]
    offers += [(Block("event", tuple(apart)), spec.defaults.stated_odds)] if apart else []
    offers += each_event(spec, design, "event", refined) + each_event(
        spec, design, "window", refined
    )
    if design.span > 1:
        return offers
    offers += [(Block("any side", every), 0.0), (Block("each side", some), 0.0)]
    modifiers = ["weekend", "like Sunday", "pattern"]
    if design.seasonality.each_day > 1:
        modifiers.append("hour")
        offers += [
            (Block(basis, events, modifier="time of day"), usual)
            for basis, events in (("any side", every), ("event", some))
        ]
    offers += [(Block("any event", every, modifier=each), 0.0) for each in modifiers]
    return [
        *offers,
        (Block("event", some, modifier="weekend"), usual),
        (Block("event", some, modifier="like Sunday"), usual),
    ]


def daily_patterns(design: Design) -> list[Offer]:
    """Smooth patterns over the day, which neighbouring times share. The profiles add what is left."""
    day, profiles = design.seasonality.each_day, design.seasonality.profiles
    if day < _FEWEST_STEPS_A_DAY or day not in profiles:
        return []
    bands = [(first, min(last, day // 2)) for first, last in _BANDS if first <= day // 2]
    offers = [(Block("day", (day, *band)), 0.0) for band in bands]
    if 7 * day in profiles:
        offers += [
            (Block("day", (7 * day, *band), modifier="weekend"), 0.0)
            for band in [(0, 0), *bands[:-1]]
        ]
        offers += [
            (Block("day", (7 * day, *band), modifier="weekday"), 0.0) for band in [(0, 0), (1, 3)]
        ]
    return offers


def calendar(spec: DesignSpec, design: Design, count: int) -> list[Offer]:
    """What the dates imply, where ``count`` steps could show it."""
    seasonality, usual = design.seasonality, spec.defaults.refinement_odds
    if seasonality.year is None or seasonality.year < 4:
        return []
    if seasonality.year <= 12:
        kinds = [(0, 1, 2, 3, 4), (0, 1, 2, 3, 4, 5), (4, 5), (5, 6)]
        return [(Block("weekdays", kind), _odds(usual, len(kinds))) for kind in kinds]
    offers, months = [], 12 * count / seasonality.year
    if months >= 3:
        offers += [(Block("month"), usual), (Block("day of month", _MONTH_ENDS), usual)]
        offers += [(Block("fortnight", tuple(range(7))), usual)]
    if months >= 3 and design.span == 1:
        days = [*range(1, 29), -3, -2, -1]
        offers += [(Block("day of month", (day,)), _odds(usual, len(days))) for day in days]
        offers += [(Block("fortnight", (day,)), _odds(usual, 7)) for day in range(7)]
        offers += [
            (Block("working day", (day,)), _odds(usual, len(_MONTH_ENDS))) for day in _MONTH_ENDS
        ]
    if months >= 12 and design.span == 1:
        modifiers = ["hour", "weekend"] if seasonality.each_day > 1 else ["weekend", "weekday"]
        offers += [(Block("year", modifier=modifier), usual) for modifier in modifiers]
    return offers


def empty_design(spec: DesignSpec, seasonality: Seasonality, data: Data, z: Array) -> Design:
    """With what its blocks will need from the data. ``z`` is y on the latent scale."""
    places = [k for group in spec.regressors for k in group] + spec.past_only
    seen = ~np.isnan(z)
    X = data.X[seen, : max(places, default=-1) + 1]
    ranges = np.array([X.min(axis=0), X.mean(axis=0), X.max(axis=0)])
    constant = are_constant(X)
    ranges[:, constant] = X[0, constant]
    design = Design(
        blocks=[],
        seasonality=seasonality,
        ranges=ranges,
        events=spec.events,
        signs=spec.signs,
        steps=(data.start, data.start + max(len(z) - 1, 1)),
        straight=STRAIGHT,
        extrapolation_sd=spec.defaults.extrapolation_sd,
    )
    varied = [k for k in spec.past_only if not constant[k]]
    design = replace(design, leads={k: Lead.read(design.gaps(data.X, k)) for k in varied})
    if data.days is None or data.first_days is None or seasonality.year is None:
        return design
    span = float(np.mean(data.days - data.first_days + 1))
    period = 7 * seasonality.each_day
    if span > 1 or round(seasonality.year / seasonality.each_day) != 365:  # no whole weeks of days
        return replace(design, span=span)
    ordinary = seen & ~np.isin(data.days, np.concatenate([[], *spec.events]))
    seen = ordinary if ordinary.any() else seen
    phases = seasonality.steps(data)[seen] % period
    week = np.bincount(phases, z[seen] - z[seen].mean(), period) / np.maximum(
        np.bincount(phases, None, period), 1
    )
    return replace(design, week=week / (week.std() + 1e-300))
