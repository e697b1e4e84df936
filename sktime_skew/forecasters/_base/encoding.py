"""Reads from a forecaster's arguments, and from its first y and X, how regressors become columns."""

from typing import Any

import numpy as np

from sktime_skew import checks
from sktime_skew.frames.calendar import Calendar, is_weekly
from sktime_skew.frames.panel import Key, Rows
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.spacing import steps_a_year
from sktime_skew.frames.table import Table

_AN_ENTRY_FOR_EACH_COLUMN = ("coef", "initial_mean", "initial_cov", "loading", "skew_matrix")


def read_encoder(
    forecaster: Any, y: dict[Key, Rows], X: Table | None, calendar: PanelCalendar
) -> Encoder:
    """Return the encoder of the whole panel."""
    cells, grid = None if X is None else X.cells, calendar.grid
    encoder = Encoder.learn(cells, getattr(forecaster, "censored", None))._replace(
        dated=forecaster._finds_effects,
        label=checks.option("label", forecaster.label, ("auto", "start", "end")),
    )
    if any(np.ndim(getattr(forecaster, name, 0)) for name in _AN_ENTRY_FOR_EACH_COLUMN):
        encoder = encoder.with_first_levels()
    elif X is not None and getattr(forecaster, "pool", False) is True and len(y) > 1:
        encoder = encoder.with_common_levels(X)
    encoder = encoder.with_past_only(getattr(forecaster, "past_only", None))
    with_curves = encoder.with_curves(cells, forecaster.curved)  # this checks the names
    if not forecaster._finds_effects:  # a design has curves of its own
        encoder = with_curves
    if forecaster.holidays is None and not encoder.knots:
        return encoder
    half_a_day = round((steps_a_year(grid) or 0) / 730.5)
    encoder = encoder._replace(memory=half_a_day * (half_a_day > 1))
    if forecaster.holidays is None:
        return encoder
    span = grid.conform(calendar.span)
    events = Calendar.read(forecaster.holidays, span, grid, forecaster._many_effects)
    if encoder.label == "auto" and is_weekly(grid):
        encoder = encoder._replace(label=events.label_of_weeks(grid, list(y.values())))
    return encoder._replace(calendar=events)
