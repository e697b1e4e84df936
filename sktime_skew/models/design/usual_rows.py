"""The design's rows for an effect: on an event's usual day, or when a yes/no column is usually on."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data
from sktime_skew.models.design.blocks import CHANGES, REACH
from sktime_skew.models.design.regression import Regression


def _event_rows(regression: Regression, past: Data, holidays: list[int]) -> dict[int, Array]:
    """Return, for each of the ``holidays`` columns of X, what the events add on average on its days."""
    design, widths, columns = regression.design, regression.widths, regression.columns(past)
    of_events = np.repeat([block.part.component == "holidays" for block in design.blocks], widths)
    rows = {}
    for number, column in enumerate(holidays if of_events.any() else ()):
        if (counts := past.X[:, column] * past.recorded).any():
            rows[column] = of_events * ((counts > 0) @ columns) / counts.sum()
        elif number < len(
            design.events
        ):  # never seen: it has what all share, and a term of its own
            plain = [
                (block.basis == "any event" or (block.basis == "event" and source == number))
                and not block.modifier
                for block, width in zip(design.blocks, widths, strict=True)
                for source in np.resize(block.sources or [0], width)
            ]
            rows[column] = np.array(plain) * regression.scales / design.span
    return rows


def _switch_rows(regression: Regression, past: Data) -> dict[int, Array]:
    """Return, for each yes/no regressor, what its interactions with the time add when it is on."""
    design, rows = regression.design, {}
    for column in np.flatnonzero((design.ranges[0] == 0) & (design.ranges[2] == 1)).tolist():
        timed = [
            block.part.column == column and block.modifier not in ("", "column", "era", *CHANGES)
            for block in design.blocks
        ]
        if any(timed) and (on := past.X[:, column] == 1).any():
            rows[column] = np.repeat(timed, regression.widths) * regression.columns(past)[on].mean(
                axis=0
            )
    return rows


def lasting_columns(regression: Regression, past: Data, holidays: list[int], X: Array) -> Array:
    """Return the design's columns (rows of X, k) if each row held for good, at a usual time."""
    usual = _event_rows(regression, past, holidays) | _switch_rows(regression, past)
    values = regression.held_columns(X)
    for column, row in (usual | regression.stand_ins).items():
        values += X[:, [column]] * row
    return values


def _rows_around(
    regression: Regression, usual: Array | float, event: int, length: int, days: Array
) -> Array:
    """Return the rows (days, k) round an event of so many days from zero, whose ``usual`` row is given."""
    design = regression.design
    dates = [np.arange(length * (k == event)) for k in range(len(design.events))]
    X = np.tile(design.ranges[1], (len(days), 1))
    data = Data(np.zeros((len(days), 1)), X, days=days, first_days=days)
    columns = regression.columns(replace(design, events=dates, span=1.0).evaluated(data))
    plain = [block.part.component == "holidays" and not block.modifier for block in design.blocks]
    kept = np.repeat(plain, regression.widths)
    rows = columns * kept / design.span
    # On the day itself, the blocks that differ by the day of the week count as they usually do.
    # So do the windows of other events, since one that is always a week away can stand in for this one.
    foreign = [block.basis == "window" and block.sources != (event,) for block in design.blocks]
    counted = ~kept | np.repeat(foreign, regression.widths) & (design.span == 1)
    rows[(days >= 0) & (days < length)] += counted * usual
    return rows


def rows_around(
    regression: Regression, past: Data, holidays: list[int], event: int, days: Array
) -> Array:
    """Return the design's rows (days, k) round a lone day of an ``event``."""
    usual = _event_rows(regression, past, holidays).get(holidays[event], 0.0)
    return _rows_around(regression, usual, event, 1, days)


def occurrence_rows(regression: Regression, past: Data, holidays: list[int]) -> list[Array]:
    """Return, for each event, the design's rows round its latest occurrence, by days or longer steps."""
    if not regression.design.events or past.days is None:
        return []
    usual, span, found = _event_rows(regression, past, holidays), regression.design.span, []
    for event, dates in enumerate(regression.design.events):
        runs = np.split(dates, np.flatnonzero(np.diff(dates) > 1) + 1)
        run = next((each for each in runs[::-1] if each[0] <= past.days[-1]), runs[0])
        days = np.arange(REACH[0], REACH[1] + len(run))
        rows = _rows_around(regression, usual.get(holidays[event], 0.0), event, len(run), days)
        steps = np.ceil((run[0] + days - past.days[-1]) / span)
        found.append(np.add.reduceat(rows, np.flatnonzero(np.diff(steps, prepend=-np.inf))))
    return found
