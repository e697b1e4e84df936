"""A few plain figures about one series and its fit."""

from typing import Any

import numpy as np

from sktime_skew._types import Named
from sktime_skew.defaults import Defaults
from sktime_skew.fits.stages import Stage
from sktime_skew.frames.spacing import seasonal_periods
from sktime_skew.models.warped.reading import StatedSupport, kind_of
from sktime_skew.panels.fitted_series import FittedSeries, Learner
from sktime_skew.results.anomalies import anomalies
from sktime_skew.results.components import components
from sktime_skew.results.explanation import sources_of
from sktime_skew.results.response import season_name

COVERAGE = 0.9
_ONE_SD, _PLAIN = 0.8413, 1.2  # a season is shown if its size is so many times its sd
_RECENT = 400  # rows that are checked
_FEWEST_VALUES = 30  # for a poor score to be more than luck
_ODD = 0.01  # the chance below which a value counts as an anomaly


def seasons(unit: FittedSeries) -> list[float]:
    return sorted({round(part.period, 2) for part in unit.parts() if part.period})


def seasons_shown(unit: FittedSeries) -> list[float]:
    """A model that looks for seasons has each that the dates allow. These stand out from their noise."""
    if not (unit.series.encoder.dated and seasons(unit)):
        return seasons(unit)
    leader = unit.stages()[-1].leader
    rows = np.flatnonzero(leader.past.recorded)[-_RECENT:]
    tables = components(
        [Stage([leader])], rows, np.array([_ONE_SD]), sources_of(unit, leader.past.X)
    )
    means_and_tops = {period: tables[season_name(period)].T for period in seasons(unit)}
    return [
        period
        for period, (mean, top) in means_and_tops.items()
        if mean.std() > _PLAIN * np.mean(top - mean)
    ]


def naive_period(unit: FittedSeries) -> int:
    periods = seasons(unit) or seasonal_periods(unit.series.grid)
    return min((round(p) for p in periods if 2 * p <= len(unit.series)), default=1)


def figures_of(unit: FittedSeries) -> list[Named]:
    """For each column: how its recent one-step forecasts did. NaN where there are too few."""
    past, period = unit.series.past(), naive_period(unit)
    rows, figures = np.arange(len(past.y))[period:][-_RECENT:], []
    levels = np.array([(1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2])
    found = unit.fit.one_step(past, rows).quantiles(levels) if len(rows) else np.zeros((0, 3))
    for column, y in enumerate(past.y.T):
        low, middle, high = found[column :: past.y.shape[1]].T
        value, naive = y[rows], y[rows - period]
        known = ~np.isnan(value + naive + middle)
        ours, theirs = (np.abs(value - forecast)[known].sum() for forecast in (middle, naive))
        covered = ((low <= value) & (value <= high))[known]
        figures.append(
            {
                "length": int(np.sum(~np.isnan(y))),
                "kind": kind_of(StatedSupport().read(past._replace(y=y[:, None])), y),
                "seasons": ", ".join(f"{p:g}" for p in seasons_shown(unit)) or "none",
                "model": unit.models()[-1].title,
                "coverage": covered.mean() if known.any() else np.nan,
                "score": ours / theirs if theirs else 1.0 if known.any() else np.nan,
            }
        )
    return figures


def warnings_of(unit: FittedSeries, figures: Named, defaults: Defaults) -> list[str]:
    found = unit.fit.problems() + unit.fit.forecast_warnings()
    if np.isnan(figures["score"]):
        return [*found, "There are too few values to check the forecasts."]
    poor = f"One step ahead, its error is {figures['score']:.2f} times a naive forecast's."
    if figures["score"] > defaults.worse_than_naive and figures["length"] >= _FEWEST_VALUES:
        found.append(poor)
    return found


def overview(
    unit: FittedSeries, name: str, learner: Learner, defaults: Defaults
) -> dict[Any, Named]:
    """For each column."""
    rows = unit.by_column(figures_of(unit))
    for column, odd in anomalies(unit, _ODD, learner, defaults).items():
        row = rows[column]
        status = " ".join(warnings_of(unit, row, defaults))
        row |= {"model": row["model"] or name, "anomalies": len(odd)}
        row["status"] = f"warning: {status}" if status else "ok"
    for row, y in zip(rows.values(), unit.series.values().T, strict=True):
        row["length"], row["last_seen"] = (
            int(np.sum(~np.isnan(y))),
            unit.labels()[~np.isnan(y)].max(),
        )
    return rows
