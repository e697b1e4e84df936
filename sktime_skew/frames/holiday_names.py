"""Reads a calendar of the ``holidays`` package, under names that stay the same from year to year."""

import copy
import datetime
import re
from typing import Any

_DAY_OFF = "day off in lieu"
_LABELS = ("observed_estimated_label", "estimated_label", "observed_label")  # that mark a name
_FURTHEST_MOVE = 7  # days
_MARKED = re.compile(r"\s*\([^)]*estimated\)|\*.*")  # a lunar date in the future, in older versions


def _filled(calendar: Any, years: range) -> Any:
    for year in years:
        calendar.get(f"{year}-01-01")  # a look-up fills in its year
    return calendar


def _parts(calendar: Any) -> list[Any]:
    """The calendars that a sum is of."""
    return list(getattr(calendar, "holidays", None) or [calendar])


def _as_published(calendar: Any) -> Any:
    """The same calendar without the user's changes."""
    fresh = copy.deepcopy(calendar)
    for each in fresh, *_parts(fresh):
        each.clear()
        each.years, each.expand = set(), True
    return fresh


def _in_english(calendar: Any, observed: bool) -> Any:
    """Return it with or without its ``observed`` days. The user's language stays, but not the machine's."""
    stock = type(calendar).__module__.startswith("holidays.")
    if stock and calendar.language is None and "en_US" in calendar.supported_languages:
        calendar = type(calendar)(
            subdiv=calendar.subdiv, categories=calendar.categories, language="en_US"
        )
    fresh = _as_published(calendar)
    fresh.observed = observed
    return fresh


def _names(calendar: Any, date: Any) -> list[str]:
    """Return the names, without the words that mark an estimated, observed or exchanged day."""

    def match(label: str, name: str) -> re.Match[str] | None:
        template = calendar.tr(getattr(calendar, label, None) or "no label")
        return (
            re.fullmatch(re.escape(template).replace("%s", "(.+)"), name)
            if "%s" in template
            else None
        )

    return [
        _DAY_OFF
        if match("substituted_label", name)
        else _MARKED.sub(
            "", next((found[1] for label in _LABELS if (found := match(label, name))), name)
        )
        for name in calendar.get_list(date)
    ]


def _moved_to(date: Any, observed: Any, on_the_day: Any) -> list[str]:
    """Return the holidays that were moved to this ``date``. A day in lieu leaves its holiday where it was."""
    near = [date + datetime.timedelta(days) for days in range(-_FURTHEST_MOVE, _FURTHEST_MOVE + 1)]
    return [
        name
        for name in _names(observed, date)
        if any(
            name in _names(on_the_day, day) and name not in _names(observed, day)
            for day in near
            if day in on_the_day
        )
    ]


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
            "holidays must be a country or region code, a calendar from the holidays package, a "
            f"mapping from each event's name to its dates, or a list of those; got {given!r}."
        )
    calendar, published = _filled(copy.deepcopy(given), years), _filled(_as_published(given), years)
    parts = [
        [_filled(_in_english(part, k), years) for k in (True, False)] for part in _parts(given)
    ]
    events: dict[str, list[Any]] = {}
    for date in sorted(calendar):
        names = [name for name in calendar.get_list(date) if name not in published.get_list(date)]
        if len(names) < len(calendar.get_list(date)):
            found = [k for both in parts for k in _names(both[1], date) or _moved_to(date, *both)]
            names += found or [_DAY_OFF]
        for name in dict.fromkeys(names):
            events.setdefault(name, []).append(date)
    return events
