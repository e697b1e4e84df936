"""Checks the arguments that shape a design, and turns column names into positions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sktime_skew import checks
from sktime_skew.frames.regressors import Encoder
from sktime_skew.models.design.proposals import DesignSpec
from sktime_skew.models.warped.seasonality import Seasonality

_MOST_LAGS = 1000
_SIGNS = {"positive": 1, "negative": -1, "either": 0}
_TIMES = ("hour", "weekday", "weekend", "season")


def _places(encoder: Encoder, name: Any, argument: str, others: tuple[str, ...] = ()) -> list[int]:
    if not pd.api.types.is_hashable(name) or name not in encoder.columns:
        known = f"The columns of X are {encoder.columns}"
        also = f", and the times are {list(others)}" if others else ""
        raise ValueError(f"{argument} names {name!r}, which is no column. {known}{also}.")
    return [k for k, source in enumerate(encoder.sources) if source == name]


def _lags(lags: Any, encoder: Encoder) -> dict[int, int] | None:
    if lags is None or isinstance(lags, str):
        return None if checks.option("lags, unless a dict,", lags, ("auto", None)) else {}
    if not isinstance(lags, Mapping):
        raise ValueError(f'lags must be "auto", None or a dict of steps by column; got {lags!r}.')
    return {
        place: checks.whole(f"lags[{name!r}]", steps, 0, _MOST_LAGS)
        for name, steps in lags.items()
        for place in _places(encoder, name, "lags")
    }


def _pair(pair: Any, encoder: Encoder, seasonality: Seasonality) -> list[tuple[int, str, int]]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(
            f'interactions must hold pairs, such as ("price", "weekend"); got {pair!r}.'
        )
    name, by = pair[::-1] if pair[0] in _TIMES and pair[0] not in encoder.columns else pair
    places = _places(encoder, name, "interactions", _TIMES)
    if by not in _TIMES or by in encoder.columns:
        others = _places(encoder, by, "interactions", _TIMES)
        return [(place, "column", other) for place in places for other in others]
    steps_a_year = {"hour": 700, "weekday": 200, "weekend": 200, "season": 3}[by]
    if (seasonality.year or 0) < steps_a_year:
        raise ValueError(
            f"interactions names {by!r}, but y has no dates, or its steps are too long."
        )
    return [(place, by, -1) for place in places]


def _signs(signs: Any, encoder: Encoder, pairs: Any) -> dict[int, int]:
    if not isinstance(signs, Mapping | None):
        raise ValueError(f'signs must be a dict such as {{"price": "negative"}}; got {signs!r}.')
    found: dict[int, int] = {}
    for name, word in (signs or {}).items():
        places, sign = (
            _places(encoder, name, "signs"),
            _SIGNS[checks.option(f"signs[{name!r}]", word, _SIGNS)],
        )
        if name in encoder.past_only:
            raise ValueError(
                f"signs names {name!r}, which is past_only, and so has no effect of its own."
            )
        if sign and encoder.levels[encoder.columns.index(name)] is not None:
            raise ValueError(
                f'signs gives a sign to the category {name!r}. Use "either", or a yes/no column.'
            )
        if sign and any(places[0] in (place, other) for place, _, other in pairs or ()):
            raise ValueError(
                f'{name!r} has a sign, which an interaction could reverse. Use "either".'
            )
        found |= dict.fromkeys(places, sign)
    return found


def design_spec(forecaster: Any, encoder: Encoder, seasonality: Seasonality) -> DesignSpec:
    pairs, curved = forecaster.interactions, forecaster.curved
    if isinstance(pairs, list | tuple):
        pairs = [each for pair in pairs for each in _pair(pair, encoder, seasonality)]
    else:
        pairs = None if checks.option("interactions, unless a list,", pairs, ("auto", None)) else []
    if curved is not None:
        names = list(curved) if pd.api.types.is_list_like(curved) else [curved]
        curved = [place for name in names for place in _places(encoder, name, "curved")]
    groups: dict[Any, list[int]] = {}
    for place, source in enumerate(encoder.sources):
        groups.setdefault(source, []).append(place)
    for name in (encoder.censored, *encoder.past_only):
        groups.pop(name, None)
    return DesignSpec(
        regressors=[tuple(places) for places in groups.values()],
        events=encoder.calendar.events if encoder.calendar else [],
        past_only=encoder.past_only_places,
        curved=curved,
        lags=_lags(forecaster.lags, encoder),
        interactions=pairs,
        signs=_signs(forecaster.signs, encoder, pairs),
        defaults=forecaster._defaults,
        calendar=bool(checks.option("calendar", forecaster.calendar, ("auto", None))),
    )
