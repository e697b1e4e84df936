"""Reads a calendar of the ``holidays`` package, under names that stay the same from year to year."""

import copy
import re
from typing import Any

_DAY_OFF = "day off in lieu"
_ESTIMATED = re.compile(
    r"\s*\([^)]*estimated\)|\*.*"
)  # as the package marks a lunar date in the future


def _filled(calendar: Any, years: range) -> Any:
    for year in years:
        calendar.get(f"{year}-01-01")  # a look-up fills in its year
    return calendar


def _as_published(calendar: Any) -> Any:
    """The same calendar without the user's changes."""
    fresh = copy.deepcopy(calendar)
    fresh.clear()
    fresh.years, fresh.expand = set(), True
    return fresh


def _in_english(calendar: Any) -> Any:
    """Unless the user chose a language, since the package would take the machine's."""
    if calendar.language is not None or "en_US" not in calendar.supported_languages:
        return _as_published(calendar)
    return type(calendar)(subdiv=calendar.subdiv, categories=calendar.categories, language="en_US")


def official_holidays(given: Any, years: range) -> dict[str, list[Any]]:
    """Each holiday's dates, from a country or region code or from a calendar."""
    import holidays

    if isinstance(given, str):
        country, _, region = given.partition("-")
        try:
            given = holidays.country_holidays(country, subdiv=region or None)
        except NotImplementedError as error:
            raise ValueError(f'holidays must be a code such as "US" or "DE-BY". {error}.') from None
    if not isinstance(given, holidays.HolidayBase):
        raise ValueError(
            "holidays must be a country or region code, a calendar from the holidays package, or a "
            f"mapping from each event's name to its dates; got {given!r}."
        )
    calendar, published = _filled(copy.deepcopy(given), years), _filled(_as_published(given), years)
    on_the_day = _in_english(given)
    on_the_day.observed = False
    _filled(on_the_day, years)
    events: dict[str, list[Any]] = {}
    for date in sorted(calendar):
        names = [name for name in calendar.get_list(date) if name not in published.get_list(date)]
        if len(names) < len(calendar.get_list(date)):
            names += [_ESTIMATED.sub("", name) for name in on_the_day.get_list(date)] or [_DAY_OFF]
        for name in names:
            events.setdefault(name, []).append(date)
    return events
