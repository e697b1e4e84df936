"""What one plan for X adds over another."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.fits.stages import mean_draws
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.series import Series
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.moves import means_moved
from sktime_skew.results.signal import informed, planned_means

_DRAWS, _MOST_VALUES = 4000, 4_000_000
_COLUMNS = ["difference", "lower", "upper", "cumulative", "cumulative_lower", "cumulative_upper"]


def _refuse_past_only(series: Series, steps: Array, X: Rows | None, baseline: Rows | None) -> None:
    ours, other = (
        series.regressors(each, series.last + 1, steps[-1] - series.last) for each in (X, baseline)
    )
    for k in series.encoder.past_only_places:
        if np.any(np.abs(ours[:, k] - other[:, k]) > 0):
            raise ValueError(
                f"The plans differ in column {series.encoder.sources[k]!r}, which is past_only, so the model "
                "knows no effect of planning it. Leave it out of past_only."
            )


def difference(
    unit: FittedSeries,
    horizon: Horizon,
    X: Rows | None,
    baseline: Rows | None,
    coverage: float,
    rng: np.random.Generator,
) -> dict[Any, pd.DataFrame]:
    """For each column of y. Both plans share each draw of the effects and of the level."""
    unit, steps, labels = unit.locate(horizon)
    if unit.is_closed(steps):
        return unit.by_column([pd.DataFrame(0.0, labels, _COLUMNS)] * len(unit.series.columns))
    _refuse_past_only(unit.series, steps, X, baseline)
    plans = [unit.series.future(steps, each) for each in (X, baseline)]
    rows, count = steps - plans[0].start, min(_DRAWS, _MOST_VALUES // plans[0].y.size + 200)
    with_it, without = (
        unit.law(steps, each).point().reshape(len(rows), -1) for each in (X, baseline)
    )
    # Every member of a stage is given the same X and design, so the leader's baseline serves all.
    stages, others = (unit.stages(plan) for plan in plans)
    draws = mean_draws(
        informed(stages), partial(planned_means, others[0].leader.future, rng), count, rng
    )
    ours, theirs = (
        means_moved(draws[:, k + rows], steps, unit.moves(steps)) for k in (0, len(plans[0].y))
    )
    gaps, estimate, table = ours - theirs, with_it - without, []
    for values, centre in ((gaps, estimate), (gaps.cumsum(axis=1), estimate.cumsum(axis=0))):
        lower, upper = np.quantile(values, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
        table += [centre, np.minimum(lower, centre), np.maximum(upper, centre)]
    return unit.by_column([pd.DataFrame(each, labels, _COLUMNS) for each in np.transpose(table)])
