"""Reads from a forecaster's arguments, and from its first y and X, how regressors become columns."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.frames.calendar import Calendar, is_weekly
from sktime_skew.frames.panel import split
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.spacing import steps_a_year
from sktime_skew.panels.panel import longest_grid


def read_encoder(forecaster: Any, y: pd.DataFrame, X: pd.DataFrame | None) -> Encoder:
    encoder = Encoder.learn(X, getattr(forecaster, "censored", None))._replace(
        dated=forecaster._finds_effects,
        label=checks.option("label", forecaster.label, ("auto", "start", "end")),
    )
    encoder = encoder.with_past_only(getattr(forecaster, "past_only", None))
    with_curves = encoder.with_curves(X, forecaster.curved)  # this checks the names
    encoder = (
        encoder if forecaster._finds_effects else with_curves
    )  # a design has curves of its own
    if forecaster.holidays is None and not encoder.knots:
        return encoder
    grid = longest_grid(split(y.index, np.empty(len(y))))
    half_a_day = round((steps_a_year(grid) or 0) / 730.5)
    encoder = encoder._replace(memory=half_a_day * (half_a_day > 1))
    if forecaster.holidays is None:
        return encoder
    times = y.index.get_level_values(-1)
    calendar, label = (
        Calendar.read(forecaster.holidays, times, grid, forecaster._many_effects),
        encoder.label,
    )
    if label == "auto" and is_weekly(grid):
        label = calendar.label_of_weeks(
            grid, list(split(y.index, forecaster._values(y)[:, 0]).values())
        )
    return encoder._replace(calendar=calendar, label=label)
