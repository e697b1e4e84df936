"""Says in words what a design found."""

from sktime_skew.models.design.blocks import CHANGES, Block, Design
from sktime_skew.models.design.regression import Regression

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_BY = {
    "time of day": "differs by the time of day",
    "hour": "differs by the time of day",
    "weekend": "differs at weekends",
    "weekend hour": "differs at weekends",
    "weekday": "differs by the day of the week",
    "pattern": "differs between busy and quiet times",
    "like Sunday": "makes a day more like a Sunday",
    **dict.fromkeys(("era", *CHANGES), "has changed over time"),
    "season": "differs by the time of year",
}
_SHAPES = {
    "line": "a straight effect",
    "log": "follows its log",
    "curve": "curved",
    "ramps": "curved",
    "levels": "its levels differ",
    "event": "acts on the day",
    "any event": "act on the day",
    "each side": "act on the days either side",
    "any side": "act on the days either side",
    "window": "acts over the weeks around it",
    "working day": "working days at the turn of the month",
    "month": "a monthly cycle",
    "fortnight": "a two-week cycle",
}
_PLAIN_LINE = 0.9  # the chance from which a line is mentioned, since every regressor has one


def _duration(steps: float, design: Design) -> str:
    year = design.seasonality.year
    days = steps * 365.25 / year if year else 0.0
    units = [(1 / 1440, "minute"), (1 / 24, "hour"), (1, "day"), (7, "week"), (30.4, "month")]
    size, unit = next(
        ((size, unit) for size, unit in units[::-1] if days >= 1.5 * size), (0, "step")
    )
    count = max(round(days / size if size else steps), 1)
    return f"{count} {unit}" if count == 1 else f"{count} {unit}s"


def _words(block: Block, design: Design, names: list[str]) -> list[str]:
    if block.basis == "year":
        return [
            f"the {'daily' if block.modifier == 'hour' else 'weekly'} pattern moves with the time of year"
        ]
    if block.basis == "lead":
        return [f"leads by {_duration(block.lags, design)}"]
    if block.basis == "weekdays":
        return [f"the number of days from {_DAYS[block.sources[0]]} to {_DAYS[block.sources[-1]]}"]
    if block.basis == "day of month":
        edge = min(block.sources) <= 3
        return ["the turn of the month" if edge else f"day {block.sources[0]} of the month"]
    words = [] if block.basis == "line" and not block.is_plain else [_SHAPES[block.basis]]
    if block.half_life:
        words.append(f"builds up over about {_duration(block.half_life, design)}")
    if block.lags:
        words.append(f"lingers for up to {_duration(block.lags, design)}")
    if block.modifier:
        words.append(_BY.get(block.modifier) or f"depends on {names[block.other]}")
    return words


def describe(regression: Regression, names: list[str], events: int) -> list[str]:
    """A sentence for each thing that more likely than not has an effect. The last ``names`` are events'."""
    design, found = regression.design, dict[str, list[str]]()
    first_event = len(names) - events
    for block, chance in zip(design.blocks, regression.chances, strict=True):
        # The user's own columns are likely beforehand, so theirs must be plain.
        if chance < (_PLAIN_LINE if block.is_a_line else 0.5) or block.basis == "day":
            continue
        words = _words(block, design, names)
        if block.part.component in ("regression", "correction"):
            subject = (
                names[block.sources[0]].partition("=")[0]
                if block.basis == "levels"
                else names[block.sources[0]]
            )
        elif block.part.component == "calendar":
            subject = "The calendar"
        elif block.basis == "window":
            subject = names[first_event + block.sources[0]]
        else:
            continue  # effects() lists the events
        found.setdefault(subject, []).extend(words)
    for words in found.values():
        if {_SHAPES["curve"], _SHAPES["log"]} & set(words) and _SHAPES["line"] in words:
            words.remove(_SHAPES["line"])
    return [f"{subject}: {', '.join(dict.fromkeys(words))}." for subject, words in found.items()]
