"""A series with its fit: the unit of work that a forecaster keeps, and sends to workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.checks import DataError, SupportChanged, attempt, check_samples
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.mixture import Mixture
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.series import Series
from sktime_skew.laws.base import Law
from sktime_skew.laws.stacked import side_by_side, stack
from sktime_skew.models.base import Data
from sktime_skew.records import saved

Learner = Callable[[Series], FitSpec]


class Horizon(NamedTuple):
    """Whole steps after each series' own last one, time spans after it, or labels."""

    values: pd.Index
    relative: bool

    def furthest(self, calendar: PanelCalendar) -> int | None:
        """Return how many steps its end lies past the panel's latest time, if it lies ahead."""
        if self.relative and self.values.dtype.kind in "iu":
            return int(self.values.max()) if self.values.max() > 0 else None
        labels = calendar.span
        try:
            end = labels[-1] + self.values.max() if self.relative else self.values.max()
            last, steps = calendar.grid.locate(labels[-1:].append(pd.Index([end])))[0]
        except (ValueError, TypeError):  # predict will say what is wrong with it
            return None
        return int(steps - last) if steps > last else None


def _labelled_error(error: ValueError, series: Series, start: int) -> ValueError:
    if not isinstance(error, DataError):
        return error
    label = series.grid.labels(np.array([start + error.row]))[0]
    column = series.columns[error.column]
    return ValueError(f"In column {column!r} of y at {label}, {error.problem}")


@contextmanager
def labelled(series: Series, data: Data) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise _labelled_error(error, series, data.start) from None


class Unfitted(NamedTuple):
    series: Series
    last: Fit | None = None  # where a search may start


def _followed(series: Series, fit: Fit, new: Data | None, learner: Learner) -> Fit:
    """The ``fit`` after the ``new`` rows, or after a revised history if there are none."""
    data = series.past() if new is None else new
    with labelled(series, data):
        try:
            return (
                fit.rerun(data)
                if new is None
                else fit.advance(new, series.past)
                if len(new.y)
                else fit
            )
        except SupportChanged as error:
            revised = new is None and not isinstance(fit, Mixture)
            known = series if revised else series.until(data.start + error.row % len(data.y))
    # Only the rows up to that value are used, so that the size of the updates does not matter.
    with labelled(known, past := known.past()):
        chosen = learner(known).fit(past)
    if isinstance(fit, Mixture) and isinstance(chosen, Mixture):
        chosen = replace(chosen, superseded=fit.superseded or fit)
    return _followed(series, chosen, series.past().rows(len(known)), learner)


@saved("fitted series")
class Unit(NamedTuple):
    series: Series
    fit: Fit

    def update(
        self,
        y: Rows,
        X: Rows | None,
        calendar: PanelCalendar | None,
        estimate: bool,
        learner: Learner,
    ) -> "Unit | Unfitted":
        """With these rows too. If its parameters are to be estimated, it is left to be fitted."""
        (series, new), fit = self.series.update(y, X, calendar), self.fit
        if series.encoder is not self.series.encoder or series.absent != self.series.absent:
            return Unfitted(series)  # it has a new level, or has gained its zeros
        if estimate:
            return Unfitted(series, None if new is None else fit)
        if new is None and isinstance(fit, Mixture):  # the value that ended a choice may have gone
            fit = fit.superseded or fit
        return Unit(series, _followed(series, fit, new, learner))

    def rewind(self, label: pd.Index) -> "Unit":
        """As it was before ``label``, with the parameters of now."""
        step = int(self.series.grid.locate(label)[0][0])
        if step > self.series.last:
            return self
        series = self.series.until(step - 1)
        return Unit(series, self.fit.rerun(series.past()))

    def locate(self, horizon: Horizon) -> tuple["Unit", Array, pd.Index]:
        """The horizon's steps and labels, and this unit with a grid that holds them."""
        series, labels = self.series, horizon.values
        if horizon.relative and labels.dtype.kind in "iu":
            steps = series.last + labels.to_numpy()
            if steps[-1] - steps[0] == len(steps) - 1:
                return self, steps, series.grid.run(int(steps[0]), len(steps))
            return self, steps, series.grid.labels(steps)
        if horizon.relative:
            cutoff = series.grid.labels(np.array([series.last]))[0]
            labels = pd.Index([cutoff + span for span in labels])
        series = series.reaching(labels)
        return Unit(series, self.fit), series.grid.steps(labels), labels

    def past_rows(self, steps: Array) -> Array:
        """The rows of those ``steps`` that are past. Before the first value nothing is known."""
        series = self.series
        if steps[0] < min(series.first, 0):
            early, start = series.grid.labels(np.array([steps[0], series.first]))
            raise ValueError(f"The horizon includes {early}, before the series starts at {start}.")
        return np.maximum(steps[steps <= series.last] - series.first, 0)

    def stretches(self, steps: Array, X: Rows | None) -> Iterator[tuple[Data, Array, bool]]:
        """The past, then the future, with their rows among ``steps`` and whether they lie ahead."""
        series, rows = self.series, self.past_rows(steps)
        if len(rows):
            yield series.past_with(X, rows), rows, False
        if len(rows) < len(steps):
            future = series.future(steps, X)
            yield future, steps[len(rows) :] - future.start, True

    def law(self, steps: Array, X: Rows | None) -> Law:
        """One step ahead in the past, and from the last step in the future."""
        return stack(
            [
                self.fit.forecast(data, rows) if ahead else self.fit.one_step(data, rows)
                for data, rows, ahead in self.stretches(steps, X)
            ]
        )

    def sample(self, steps: Array, X: Rows | None, count: int, rng: np.random.Generator) -> Array:
        """Draws (count, steps, columns): joint in the future, and independent in the past."""
        parts = []
        for data, rows, ahead in self.stretches(steps, X):
            if ahead:
                check_samples(count, data.y.size)
                parts.append(self.fit.sample_paths(data, count, rng)[:, rows])
            else:
                law = self.fit.one_step(data, rows)
                parts.append(law.ppf(rng.random((law.size, count))).T.reshape(count, len(rows), -1))
        return np.concatenate(parts, axis=1)

    def by_column(self, results: list[Any]) -> dict[Any, Any]:
        return dict(zip(self.series.columns, results, strict=True))

    def labels(self) -> pd.Index:
        return self.series.grid.run(self.series.first, len(self.series))


def fit_all(waiting: list[Unfitted], learner: Learner) -> list[Unit | ValueError]:
    """Fit the series as one batch. A bad series' result is its error."""
    tasks = [
        attempt(lambda s=series, f=last: (learner(s), s.past(), f)) for series, last in waiting
    ]
    valid = [task for task in tasks if not isinstance(task, ValueError)]
    fits = iter(valid[0][0].fit_batch(valid) if valid else ())
    results = [task if isinstance(task, ValueError) else next(fits) for task in tasks]
    return [
        _labelled_error(fit, series, series.first)
        if isinstance(fit, ValueError)
        else Unit(series, fit)
        for (series, _), fit in zip(waiting, results, strict=True)
    ]


def predictive(units: list[Unit], horizon: Horizon, X: Rows | None) -> tuple[pd.Index, Law]:
    """The law of one series' columns, its cells running over rows and then columns."""
    laws = []
    for unit in units:
        unit, steps, labels = unit.locate(horizon)
        laws.append(unit.law(steps, X))
    return labels, side_by_side(laws)
