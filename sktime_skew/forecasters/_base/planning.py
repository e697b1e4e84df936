"""Management by exception: where to look, and what the planner knows. ``Forecaster`` names these."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.forecasters._base.adapter import SktimeAdapter
from sktime_skew.frames.interventions import Intervention, step_of
from sktime_skew.frames.panel import key_index
from sktime_skew.panels.fitted_series import FittedSeries, Learner
from sktime_skew.results import alerts as monitors

Own = TypeVar("Own", bound=SktimeAdapter)


def alerts(self: SktimeAdapter) -> pd.DataFrame:
    """The series that need a look now, the largest first. Nothing is fitted.

    Returns
    -------
    pd.DataFrame
        A row for each such series, indexed as ``overview`` is. ``kind`` is "spike" for one far value,
        high or low, in the last row; "rise" or "fall" for a run of them; "stale" if the series has no
        value at the panel's latest time; or "failed", which ``failures_`` explains. ``actual`` and
        ``expected`` are the means for a step from ``since`` on, and ``size`` is the distance between
        them. ``probability`` is the chance that the change is real. No spike, rise or fall is
        listed while an intervention is open, and a closed series is not stale.
    """
    panel = self._fitted
    found = monitors.alerts(panel, set(self._causes()), self._defaults.alert_limit)
    table = pd.DataFrame(list(found.values()), panel.by_series(list(found)), monitors.Alert._fields)
    table = table.astype(dict.fromkeys(monitors.Alert._fields[2:], float))
    return table.sort_values("size", ascending=False, kind="stable")


def _told(
    guess: Intervention, times: tuple[Any, Any], learner: Learner, *units: FittedSeries
) -> list[FittedSeries]:
    """Return one series' units, with the ``guess`` at these ``times``."""
    grid = units[0].series.grid
    start = step_of(grid, times[0], "start")
    end = None if times[1] is None else step_of(grid, times[1], "end")
    if end is not None and end < start:
        raise ValueError(
            f"From start={times[0]!r} to end={times[1]!r} there is no step. The end must not lie "
            f"before the start, and they must hold a label of y, such as {grid.labels(np.array([start]))[0]}."
        )
    results = []
    for unit in units:
        if (of_odds := unit.is_binary()) and guess.add is not None:
            raise ValueError("y is yes or no, so nothing can be added. Give a factor for the odds.")
        results.append(unit.told(guess._replace(start=start, end=end, of_odds=of_odds), learner))
    return results


def intervene(
    self: Own,
    start: Any,
    end: Any = None,
    *,
    factor: float | None = None,
    add: float | None = None,
    sd: float = 0.0,
    series: Any = None,
) -> Own:
    """Tell the forecaster what you know and the data do not. If that fails, it stays as it was.

    The change reaches every forecast, path and total, and ``explain``. It is kept by ``save`` and
    ``update``. When its rows arrive, they correct a wrong guess. A second call with the same start
    and series replaces the first, and ``factor=1`` then withdraws it.

    Parameters
    ----------
    start, end : label
        The first and the last time of the change, past or future. With no ``end``, it lasts.
    factor : float, optional
        y is multiplied by this; for yes or no, the odds are. Zero closes or withdraws a series, which
        keeps its history and resumes if it sells again.
    add : float, optional
        y is raised by this at each step. With neither, the change is a break of unknown size.
    sd : float, default=0.0
        How far out the ``factor`` or the amount to ``add`` may be.
    series : list or mask, optional
        As in ``select``. By default, every series.

    Examples
    --------
    >>> from sktime_skew import AutoSkewForecaster
    >>> from sktime_skew.datasets import load_van_drivers
    >>> forecaster = AutoSkewForecaster().fit(load_van_drivers()[0])
    >>> forecaster.intervene("1985-02", "1985-02", factor=0).predict([1, 2, 3]).gt(0).tolist()
    [True, False, True]
    """
    panel, sd = self._fitted, checks.number("sd", sd, 0.0, np.inf, "[)")
    factor = None if factor is None else checks.number("factor", factor, 0.0, np.inf, "[)")
    add = None if add is None else checks.number("add", add, -np.inf)
    if factor is not None and add is not None:
        raise ValueError("Give factor or add, and not both.")
    if factor == 0 and sd:
        raise ValueError("factor=0 is a closure, which has no sd. Give a small factor instead.")
    if factor is None and add is None and sd:
        raise ValueError(
            "sd is the doubt about a factor or an amount to add. Give one of those too."
        )
    if pd.api.types.is_list_like(series) and not len(series):
        return self
    if series is not None and panel.is_single:
        raise ValueError("series picks from a panel, and this forecaster has one series.")
    chosen = panel if series is None else panel.selected(series)
    seed = zlib.crc32(repr((str(start), factor, add)).encode())
    guess = Intervention(0, None, factor, add, sd, seed)
    job = partial(_told, guess, (start, end), self._portable_learner(panel))
    told = self._run(job, {key: tuple(units) for key, units in chosen.units.items()})
    return self._hold(replace(panel, units=panel.units | told))


def interventions(self: SktimeAdapter) -> pd.DataFrame:
    """What ``intervene`` was told: a row for each series and start, with its arguments."""
    panel, keys, rows = self._fitted, [], []
    for key, (unit, *_) in panel.units.items():
        for start, end, factor, add, sd, *_ in unit.series.interventions:
            first, last = unit.series.grid.labels(np.array([start, start if end is None else end]))
            keys.append(key)
            rows.append((first, None if end is None else last, factor, add, sd))
    index = None if panel.is_single else key_index(keys, panel.index_names)
    table = pd.DataFrame(rows, index, ["start", "end", "factor", "add", "sd"])
    return table.astype(dict.fromkeys(["factor", "add", "sd"], float))
