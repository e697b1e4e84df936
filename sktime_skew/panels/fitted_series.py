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
from sktime_skew.fits.stages import Stage
from sktime_skew.fits.step import State, first_state, monitor_after, step
from sktime_skew.frames.interventions import Intervention
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.series import Series
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import side_by_side, stack
from sktime_skew.models.base import Data, Part
from sktime_skew.models.monitor import Monitor
from sktime_skew.panels.moves import Move, is_closed, law_moved, open_moves, paths_moved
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
    """A series whose parameters are to be estimated."""

    series: Series
    last: Fit | None = None  # where a search may start
    monitor: Monitor | None = None  # if the last fit has already watched the new rows


@saved("fitted series")
class FittedSeries(NamedTuple):
    """A series, and the state that its rows have brought about."""

    series: Series
    state: State
    fitted_until: int  # the last step of the rows that the user had the parameters estimated from
    learned_until: int  # or a later one, if a value there made the models be chosen again

    @classmethod
    def of(
        cls, series: Series, fit: Fit, past: Data, monitor: Monitor | None = None
    ) -> "FittedSeries":
        """Return the series with a ``fit`` that has just been estimated from all its rows, the ``past``."""
        return cls(series, first_state(fit, past, monitor), series.last, series.last)

    @property
    def fit(self) -> Fit:
        return self.state.fit

    def stages(self, future: Data | None = None) -> list[Stage]:
        """Return the single models of its fit, each with the whole history."""
        return self.fit.stages(self.series.past(), future)

    def models(self) -> list[Stage]:
        """Return ``stages`` with only the first row, for questions that need no data."""
        return self.fit.stages(self.series.between(self.series.first, self.series.first + 1))

    def parts(self) -> list[Part]:
        """Return the terms of the signal of each stage's heaviest model."""
        return [part for stage in self.models() for part in stage.leader.fit.parts()]

    def stored(self) -> "FittedSeries":
        """Return it as a file holds it, without what ``restored`` derives."""
        return self._replace(state=State(fit=self.fit.stored(), monitor=self.state.monitor))

    def restored(self) -> "FittedSeries":
        return self._replace(state=first_state(self.fit, self.series.past(), self.state.monitor))

    def update(
        self,
        y: Rows,
        X: Rows | None,
        calendar: PanelCalendar | None,
        estimate: bool,
        learner: Learner,
    ) -> "FittedSeries | Unfitted":
        """Return it with these rows too. If its parameters are to be estimated, it is left to be fitted."""
        before, (series, new) = self.series, self.series.update(y, X, calendar)
        if series.encoder is not before.encoder or series.absent != before.absent:
            return Unfitted(series)  # it has a new level, or has gained its zeros
        if new is not None and not (estimate and self._settling(series)):
            if estimate:
                return Unfitted(series, self.fit, monitor_after(self.state, new, series))
            return self._stepped(series, new, learner)
        if estimate:
            return Unfitted(series)
        return self._replayed(series, series.corrects(before, self.learned_until), learner)

    def told(self, new: Intervention, learner: Learner) -> "FittedSeries":
        """Return it with this intervention, in place of any with the same start."""
        known = [each for each in self.series.interventions if each.start != new.start]
        known += [] if (new.factor == 1 or new.add == 0) and not new.sd else [new]
        series = replace(self.series, interventions=tuple(sorted(known, key=lambda k: k.start)))
        if new.start > series.last:
            return self._replace(series=series)
        return self._replayed(series, new.start <= self.learned_until, learner)

    def is_binary(self) -> bool:
        """Return whether y is a yes or no, and the model knows it."""
        y = self.series.values()
        if not (np.isin(y[~np.isnan(y)], (0, 1)).all() and np.any(y == 1)):
            return False
        law = self.fit.one_step(self.series.past(), np.flatnonzero(y[:, 0] == y[:, 0])[-1:])
        return law.discrete and bool(np.all(law.cdf(np.ones((law.size, 1))) > 1 - 1e-12))

    def _settling(self, series: Series) -> list[int]:
        """Return the later steps of the ``series`` at which lasting interventions are settled."""
        steps = (span.settled for _, span in series.spans) if series.interventions else ()
        return [step for step in steps if step is not None and step > self.series.last]

    def _replayed(self, series: Series, was_learned: bool, learner: Learner) -> "FittedSeries":
        """Return it as the ``series``, whose past has changed. The old rows leave no trace."""
        if was_learned:
            earlier = self._estimated_again(series, self.fitted_until, learner)
        else:
            try:
                earlier = self._as_estimated(series.until(self.learned_until))
            except SupportChanged:
                earlier = self._estimated_again(series, self.learned_until, learner)
        return earlier._stepped(
            series, series.between(earlier.series.last + 1, series.last + 1), learner
        )

    def _stepped(self, series: Series, new: Data, learner: Learner) -> "FittedSeries":
        """Return it as the ``series``, which goes on from its own by the ``new`` rows."""
        if (until := min(self._settling(series), default=None)) is None:
            with labelled(series, new):
                try:
                    return self._replace(series=series, state=step(self.state, new, series))
                except SupportChanged as error:
                    until = new.start + error.row
        # Only the rows up to that value are used, so that the size of the updates does not matter.
        chosen = self._estimated_again(series, until, learner)
        return chosen._stepped(series, series.between(until + 1, series.last + 1), learner)

    def _estimated_again(self, series: Series, until: int, learner: Learner) -> "FittedSeries":
        known = series.until(until)
        with labelled(known, past := known.past()):
            state = first_state(learner(known).fit(past), past)
        return FittedSeries(known, state, self.fitted_until, until)

    def _as_estimated(self, series: Series) -> "FittedSeries":
        """Return the same parameters, with the breaks that were known then, filtered over this ``series``."""
        fit, past = self.fit, series.past()
        if (risk := fit.break_risk) is not None:
            episodes = [
                each for each in risk.fitted_breaks if max(each.start, each.end - 1) <= series.last
            ]
            fit = fit.with_breaks(episodes, replace(risk, rows=len(series)).of(episodes, None))
        try:
            return self._replace(series=series, state=first_state(fit, past, again=True))
        except DataError as error:
            raise (
                error
                if isinstance(error, SupportChanged)
                else _labelled_error(error, series, past.start)
            ) from None

    def until(self, last: int) -> "FittedSeries":
        """Return it as it was after the step ``last``, with the parameters of now."""
        if last >= self.series.last:
            return self
        series, earlier = (
            self.series.until(last),
            self._as_estimated(self.series.until(min(last, self.learned_until))),
        )
        state = step(
            earlier.state, series.between(earlier.series.last + 1, series.last + 1), series
        )
        return FittedSeries(series, state, min(last, self.fitted_until), earlier.series.last)

    def rewind(self, label: pd.Index) -> "FittedSeries":
        """Return it as it was before ``label``, with the parameters of now."""
        return self.until(int(self.series.grid.locate(label)[0][0]) - 1)

    def locate(self, horizon: Horizon) -> tuple["FittedSeries", Array, pd.Index]:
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
        return self._replace(series=series), series.grid.steps(labels), labels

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

    def moves(self, steps: Array) -> list[Move]:
        """Return the interventions that are open at any of these ``steps``."""
        return open_moves(self.series, self.fit, steps) if self.series.interventions else []

    def is_closed(self, steps: Array) -> bool:
        """Return whether all these ``steps`` lie ahead and in a closure, so that they need no X."""
        return steps[0] > self.series.last and is_closed(self.moves(steps), steps)

    def law(self, steps: Array, X: Rows | None) -> Law:
        """One step ahead in the past, and from the last step in the future."""
        if self.is_closed(steps):
            return Sampled(np.zeros((len(steps) * len(self.series.columns), 2)))
        laws = []
        for data, rows, ahead in self.stretches(steps, X):
            law = self.fit.forecast(data, rows) if ahead else self.fit.one_step(data, rows)
            moves = self.moves(data.start + rows)
            laws.append(law_moved(law, data.start + rows, moves) if moves else law)
        return stack(laws)

    def moved(self, paths: Array, future: Data, rows: Array, rng: np.random.Generator) -> Array:
        """Return the model's ``paths`` (count, rows, columns) of the ``future``, after any interventions."""
        if not (moves := self.moves(future.start + rows)):
            return paths
        return paths_moved(paths, future.start + rows, moves, self.fit.forecast(future, rows), rng)

    def sample(self, steps: Array, X: Rows | None, count: int, rng: np.random.Generator) -> Array:
        """Draws (count, steps, columns): joint in the future, and independent in the past."""
        if self.is_closed(steps):
            return np.zeros((count, len(steps), len(self.series.columns)))
        parts = []
        for data, rows, ahead in self.stretches(steps, X):
            if ahead:
                check_samples(count, data.y.size)
                paths = self.fit.sample_paths(data, count, rng)[:, rows]
                parts.append(self.moved(paths, data, rows, rng))
            else:
                law = self.law(steps[: len(rows)], X)
                parts.append(law.ppf(rng.random((law.size, count))).T.reshape(count, len(rows), -1))
        return np.concatenate(parts, axis=1)

    def by_column(self, results: list[Any]) -> dict[Any, Any]:
        return dict(zip(self.series.columns, results, strict=True))

    def labels(self) -> pd.Index:
        return self.series.grid.run(self.series.first, len(self.series))


def fit_all(waiting: list[Unfitted], learner: Learner) -> list[FittedSeries | ValueError]:
    """Fit the series as one batch. A bad series' result is its error."""
    tasks = [
        attempt(lambda s=series, f=last: (learner(s), s.past(), f)) for series, last, _ in waiting
    ]
    valid = [task for task in tasks if not isinstance(task, ValueError)]
    fits = iter(valid[0][0].fit_batch(valid) if valid else ())
    results: list[FittedSeries | ValueError] = []
    for (series, _, monitor), task in zip(waiting, tasks, strict=True):
        result: Any = task if isinstance(task, ValueError) else next(fits)
        if not isinstance(result, ValueError) and not isinstance(task, ValueError):
            result = attempt(FittedSeries.of, series, result, task[1], monitor)
        failed = isinstance(result, ValueError)
        results.append(_labelled_error(result, series, series.first) if failed else result)
    return results


def predictive(units: list[FittedSeries], horizon: Horizon, X: Rows | None) -> tuple[pd.Index, Law]:
    """The law of one series' columns, its cells running over rows and then columns."""
    laws = []
    for unit in units:
        unit, steps, labels = unit.locate(horizon)
        laws.append(unit.law(steps, X))
    return labels, side_by_side(laws)
