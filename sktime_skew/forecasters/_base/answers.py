"""The members that answer an analyst's next questions. ``Forecaster`` names each in its body."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.defaults import Defaults
from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.forecasters._base.adapter import SktimeAdapter
from sktime_skew.frames.panel import Key, public_key
from sktime_skew.frames.series import check_rows
from sktime_skew.panels import paths
from sktime_skew.panels.doubts import warn_by_cause
from sktime_skew.panels.fitted_series import FittedSeries, Horizon
from sktime_skew.panels.panel import Panel
from sktime_skew.panels.reductions import reduced
from sktime_skew.results import anomalies as odd_values
from sktime_skew.results import overview as figures
from sktime_skew.results.alerts import alerts
from sktime_skew.results.changes import changes as break_table
from sktime_skew.results.difference import difference
from sktime_skew.results.effects import effect_curves, effect_names, effect_tables, inseparable
from sktime_skew.results.expected import expected
from sktime_skew.results.explanation import explanation
from sktime_skew.results.impact import ImpactSummary, comparison
from sktime_skew.results.summary import Summary, section


def _each_unit(
    job: Callable[..., dict[Any, Any]], units: list[FittedSeries], *arguments: Any
) -> dict[Any, Any]:
    """One series' results by column. An argument that is a list has an entry for each unit."""
    results: dict[Any, Any] = {}
    for k, unit in enumerate(units):
        results |= job(
            unit,
            *(argument[k] if isinstance(argument, list) else argument for argument in arguments),
        )
    return results


def _ask(
    self: SktimeAdapter, job: Callable[..., Any], *arguments: Any, panel: Panel | None = None
) -> dict[Key, dict[Any, Any]]:
    """An argument that is a dict has an entry for each series."""
    tasks = {
        key: (
            units,
            *(argument[key] if isinstance(argument, dict) else argument for argument in arguments),
        )
        for key, units in (panel or self._fitted).units.items()
    }
    return self._run(partial(_each_unit, job), tasks)


def effects(self: SktimeAdapter, coverage: float = 0.9) -> pd.DataFrame:
    """What each regressor, category level and holiday does, in the units of y.

    An effect is the change in the mean of y, at the latest level, for one unit more. It is the
    average slope over the values that were seen, and includes any delayed part. Seasons and passing
    deviations are averaged over. A yes/no column goes from no to yes, and a level from the first level.

    Returns
    -------
    pd.DataFrame
        ``effect``, ``lower`` and ``upper``. They are the median and the limits of one posterior, from
        the models that use X. A forecast also averages in any model without X that did as well, so it
        may move by less. ``total`` is all that one occurrence of an event adds, over the days round it;
        for a regressor it is the effect, which includes its delays. Where y is never negative,
        ``percent`` is the same as a share of y; and where the regressor is positive too,
        ``elasticity`` is the percent change in y for one percent more than of late.
        ``n`` is how often an event or
        a yes was seen: at zero, the effect is only a guess. With no regressors or holidays it is empty.
    """
    coverage = checks.level("coverage", coverage)
    tables = _ask(self, effect_tables, coverage, self._fitted.grouped(self._fitted.streams()))
    units = self._fitted.units.items()
    warn_by_cause((key, text) for key, (unit, *_) in units for text in inseparable(unit))
    return self._fitted.stacked(tables, "regressor")


def predict_mean(
    self: SktimeAdapter, fh: Any = None, X: Any = None, coverage: float = 0.9
) -> pd.DataFrame:
    """The expected value of y, with an interval for that value and not for the outcome.

    It is the chance of a yes, or a count's rate. The interval holds the doubt about the state
    and the parameters, and leaves out the noise. Past rows are one step ahead.

    Returns
    -------
    pd.DataFrame
        ``mean``, ``lower`` and ``upper``. Where y has no mean, ``mean`` is the median.
    """
    coverage, requests = checks.level("coverage", coverage), self._checked_requests(fh, X)
    panel = self._fitted.asked(requests)
    horizons, regressors = ({key: request[k] for key, request in requests.items()} for k in (1, 2))
    tables = _ask(
        self, expected, horizons, regressors, coverage, panel.grouped(panel.streams()), panel=panel
    )
    return panel.stacked(tables, panel.index_names[-1])


def predict_difference(
    self: SktimeAdapter, fh: Any, X: Any, baseline: Any, coverage: float = 0.9
) -> pd.DataFrame:
    """What the plan ``X`` adds to the mean of y, over the plan ``baseline``.

    Parameters
    ----------
    X, baseline : as X at ``predict``
        Two futures of the regressors, such as the prices with a promotion and without it.

    Returns
    -------
    pd.DataFrame
        The ``difference`` between the two mean forecasts, with its ``lower`` and ``upper`` limits,
        and the same summed so far. The interval is for the mean, so it leaves out the noise that
        both plans would share.
    """
    coverage, panel = checks.level("coverage", coverage), self._fitted
    if not panel.encoder.columns or X is None or baseline is None:
        raise ValueError(
            "predict_difference compares two plans for X. Fit with X, and give both X and baseline."
        )
    plan, other = self._checked_requests(fh, X), self._checked_requests(fh, baseline)
    plan = {key: each for key, each in plan.items() if key in other and key in panel.units}
    paths.future_labels(plan, "predict_difference")
    panel = panel.asked(plan)
    horizons, *plans = (
        {key: each[k] for key, each in requests.items()}
        for requests, k in ((plan, 1), (plan, 2), (other, 2))
    )
    tables = _ask(
        self, difference, horizons, *plans, coverage, panel.grouped(panel.streams()), panel=panel
    )
    return panel.stacked(tables, panel.index_names[-1])


def effect_curve(self: SktimeAdapter, name: Any, coverage: float = 0.9) -> pd.DataFrame:
    """One regressor's effect over the range that was seen, or an event's over the days round it.

    Parameters
    ----------
    name : str
        A row of ``effects()``.

    Returns
    -------
    pd.DataFrame
        ``effect``, ``lower`` and ``upper``, in the units of y. The index is the regressor's value,
        and the effect counts from its average; or it is the number of days after the event.
    """
    coverage, streams = (
        checks.level("coverage", coverage),
        self._fitted.grouped(self._fitted.streams()),
    )
    names = dict.fromkeys(each for unit in self._fitted.every_unit() for each in effect_names(unit))
    if str(name) not in names:
        raise ValueError(f"name must be a regressor or an event, from {list(names)}; got {name!r}.")
    return self._fitted.stacked(_ask(self, effect_curves, str(name), coverage, streams), name)


def explain(self: SktimeAdapter, fh: Any = None, X: Any = None) -> pd.DataFrame:
    """Why the forecast is what it is: what each part adds to y, past or future.

    Each row sums to ``predict``; in the past, to the smoothed fit. A yes/no regressor counts from
    no, and any other from its average. Where parts multiply, the trend gets what y would be without
    the others, and they share the rest in proportion to their terms.

    Returns
    -------
    pd.DataFrame
        Columns ``trend``, ``seasonal_<period>``, ``holidays``, each regressor, ``deviation``
        and any ``intervention``.
    """
    requests = self._checked_requests(fh, X)
    horizons, regressors = ({key: request[k] for key, request in requests.items()} for k in (1, 2))
    tables = _ask(
        self,
        explanation,
        horizons,
        regressors,
        self.point == "median",
        panel=self._fitted.asked(requests),
    )
    table = self._fitted.stacked(tables, self._fitted.index_names[-1])
    return table.fillna(0.0)  # a series adds nothing through a part that it lacks


def anomalies(self: SktimeAdapter, alpha: float = 0.01) -> pd.DataFrame:
    """The past values that are too unlikely, given the values both before and after them.

    Parameters
    ----------
    alpha : float
        About this share of ordinary values is listed too.

    Returns
    -------
    pd.DataFrame
        ``value``, the ``expected`` value, the ``lower`` and ``upper`` limits of what would pass,
        and the ``probability`` of a value as far out. That is a tail area, so a small one marks an
        odd value. It is not the chance that something went wrong.
    """
    learner = self._portable_learner(self._fitted)
    tables = _ask(self, odd_values.anomalies, checks.level("alpha", alpha), learner, self._defaults)
    return self._fitted.stacked(tables, self._fitted.index_names[-1])


def changes(self: SktimeAdapter) -> pd.DataFrame:
    """The likely breaks: lone spikes, episodes that passed, and shifts that lasted.

    Returns
    -------
    pd.DataFrame
        A row for each, with its ``start``, ``end``, ``kind``, ``size`` in the units of y, and
        ``probability``. That is the chance that the break is real, so a large one marks a clear
        break; in ``anomalies`` and ``impact`` it is a tail area instead. A shift ends at the last
        value. A jump in the last few values has two rows, since it may pass or last.
    """
    return self._fitted.stacked(_ask(self, break_table, self._defaults), "change")


def predict_total(
    self: SktimeAdapter, fh: Any = None, X: Any = None, over: Any = "time", freq: Any = None
) -> Any:
    """The distribution of a sum of future values, such as the demand over a lead time.

    Parameters
    ----------
    over : str or list of str

        The index levels to sum across: "time", a level of a panel, or several. "all" gives every
        node of the hierarchy at each time, labelled with sktime's "__total", from one set of paths.
        ``["all", "time"]`` sums each node over time too. In a sum across series, ``fh`` counts
        from the panel's latest time.
    freq : str, optional
        A calendar period, such as "M". Time is then summed within each period that ``fh`` touches,
        and values already seen in those periods count. A missing one is estimated. ``fh`` must
        cover the rest of each period.
        A step counts whole in the period of its label, on the local clock.

    Returns
    -------
    PredictiveDistribution
        A row for each label of the levels that are left, or the one row ("total", the last
        time). Series labelled "__total" are never added again. It is exact for a Gaussian
        model's sum over time; otherwise it is the distribution of 1,000 to 5,000 joint paths.
    """
    law, index = self._total(fh, X, over, freq)
    return PredictiveDistribution(law, index, pd.Index(self._names))


def impact(self: SktimeAdapter, y: Any, X: Any = None, coverage: float = 0.9) -> pd.DataFrame:
    """How later values differ from what was forecast without the change. Nothing is updated.

    Parameters
    ----------
    y : as at ``fit``
        The values after the cutoff, when the change was in force. Missing ones are left out.
    X : as at ``predict``
        Such as control series, which the change did not touch.

    Returns
    -------
    pd.DataFrame
        ``actual``, ``expected``, and their difference ``effect`` with its ``lower`` and ``upper``
        limits; the same summed so far; and that sum as a ``percent`` of what was expected.
        ``probability`` is how often a sum this far from zero would come about if nothing had
        changed. That is a tail area: a small value speaks for an effect, and it is not the chance of one.
    """
    tables = _impact_tables(self, y, X, checks.level("coverage", coverage))
    return self._fitted.stacked(tables, self._fitted.index_names[-1])


def impact_summary(
    self: SktimeAdapter, y: Any, X: Any = None, coverage: float = 0.9
) -> ImpactSummary:
    """The average, total and relative effect of ``impact``, with a verdict in plain sentences."""
    coverage, many = checks.level("coverage", coverage), len(self._fitted.columns) > 1
    tables = _impact_tables(self, y, X, coverage)
    return ImpactSummary(
        {
            (*key, name) if many else key: table
            for key, each in tables.items()
            for name, table in each.items()
        },
        coverage,
    )


def _impact_tables(
    self: SktimeAdapter, y: Any, X: Any, coverage: float
) -> dict[Key, dict[Any, pd.DataFrame]]:
    panel = self._fitted
    y, X = panel.new_rows(*self._checked_frames(y, X))
    y, values = self._numbers(y)
    actual, regressors, requests = y.split(values), panel.split_X(X), {}
    for key, rows in actual.items():
        if key not in panel.units:
            raise ValueError(f"No series {public_key(key)!r} was fitted.")
        check_rows(rows, "y", panel.columns)
        requests[key] = panel.units[key], Horizon(rows.labels, False), regressors.get(key)
    paths.future_labels(requests, "impact", "y")
    forecasts, tables = self._run(partial(reduced, self._point_forecast()), requests), {}
    for key, draws in paths.draws(
        panel, requests, self._run, paths.enough_paths(panel), None, False
    ):
        (labels, values, *_), points = actual[key], forecasts[key][1].reshape(len(draws[0]), -1)
        tables[key] = {
            name: pd.DataFrame(
                comparison(values[:, j], points[:, j], draws[..., j], coverage), labels
            )[~np.isnan(values[:, j])]
            for j, name in enumerate(panel.columns)
        }
    return tables


def overview(self: SktimeAdapter) -> pd.DataFrame:
    """One row a series, to sort the worst to the top.

    Returns
    -------
    pd.DataFrame
        ``length``, the time ``last_seen``, ``kind``, ``seasons`` and the chosen ``model``. For the
        last 400 one-step forecasts, the ``coverage`` of 90% intervals and the ``score``: the median's
        error over seasonal naive's. The number of ``anomalies``.
        ``status`` is "ok", the series' entry in ``alerts``, a warning, or why it failed.
    """
    panel = self._fitted
    found = _ask(
        self, figures.overview, type(self).__name__, self._portable_learner(panel), self._defaults
    )
    for (key, name), alert in alerts(panel, set(), self._defaults.alert_limit).items():
        status = found[key][name]["status"]
        found[key][name]["status"] = str(alert) if status == "ok" else f"{alert}; {status}"
    for key, text in self._causes().items():
        columns = found.get(key) or {name: {} for name in panel.columns}
        found[key] = {name: row | {"status": f"failed: {text}"} for name, row in columns.items()}
    rows = {(key, name): row for key, columns in found.items() for name, row in columns.items()}
    return pd.DataFrame(list(rows.values()), panel.by_series(list(rows))).astype(
        {"length": "Int64", "anomalies": "Int64"}
    )


def _section(
    unit: FittedSeries, name: str, rng: np.random.Generator, defaults: Defaults
) -> dict[Any, Any]:
    return {tuple(unit.series.columns): section(unit, name, rng, defaults)}


def summary(self: SktimeAdapter) -> Summary:
    """The model in a sentence, its effects, how well it fits, any warning, and then the details.

    Of a panel, it gives one screen: how the series fared, and which did worst.
    """
    panel, name = self._fitted, type(self).__name__
    found = _ask(self, _section, name, panel.grouped(panel.streams()), self._defaults)
    sections = {
        key + columns if len(each) > 1 else key: text
        for key, each in found.items()
        for columns, text in each.items()
    }
    return Summary(name, sections, panel.causes())
