"""A series' state, and the one causal step between states.

    state = first_state(fit, past)        once, after the parameters are estimated
    state = step(state, rows, history)    for each update
    law = state.fit.forecast(future, ...)

A step shows each new row to the monitor, and then to the fit. In a fit that looks for breaks, an
alarm starts a search of the last few hundred rows. If that changes the breaks, the rows since a
checkpoint are filtered again. So the cost of a step does not grow with the history.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field, replace
from typing import Protocol

import numpy as np

from sktime_skew._types import Array
from sktime_skew.checks import DataError, SupportChanged
from sktime_skew.fits.base import Fit
from sktime_skew.fits.break_risk import BreakRisk
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import Episode
from sktime_skew.models.monitor import COUNT, SINCE, Monitor, innovations
from sktime_skew.records import UNSAVED, record

_WATCHED = 30  # last rows of a batch that the monitor sees, unless it must start searches
_SHORT = (
    400  # rows. On so few the monitor can wait until it is needed, and a fit is spared its cost.
)
_OPEN = 2  # rows after an episode in which it may yet go on
_LONG_RUN, _EVERY = 16, 8  # an alarm that has lasted so many rows starts a search only so often
_MARGIN = 14  # rows before an alarm's run at which its break may have begun


class History(Protocol):
    """Every row of a series so far, with those of the step in hand."""

    @property
    def first(self) -> int: ...

    def between(self, first: int, end: int) -> Data: ...


@record("state")
class State:
    """All that the rows so far have changed."""

    fit: Fit
    monitor: Monitor | None = None  # None until a short series first needs it
    # A file holds neither of these, since both follow from the rows.
    X_range: Array | None = field(default=None, metadata=UNSAVED)  # (2, k) where y has a value
    checkpoint: tuple[int, Fit] | None = field(
        default=None, metadata=UNSAVED
    )  # a step, and the fit then


def _widened(X_range: Array | None, rows: Data) -> Array | None:
    X = rows.X[~np.isnan(rows.y).all(axis=1)]
    X = X if X_range is None else np.vstack([X, X_range])
    return np.array([X.min(axis=0), X.max(axis=0)]) if X.size else None


def _checkpoint_step(risk: BreakRisk, end: int) -> int:
    """Return the step of the checkpoint, which lies one to two reaches before the ``end``."""
    reach = risk.finder.defaults.search_reach
    return reach * (end // reach - 1)


def first_state(fit: Fit, past: Data, monitor: Monitor | None = None, again: bool = False) -> State:
    """Return the state after the ``past``. A fit keeps any state that it has, unless filtered ``again``."""
    risk, end, checkpoint = fit.break_risk, past.start + len(past.y), None
    if risk is not None and (at := _checkpoint_step(risk, end)) > past.start:
        checkpoint = at, fit.rerun(past.rows(0, at - past.start))
    if checkpoint is not None and (again or fit.derivable):
        fit = checkpoint[1].advance(past.rows(at - past.start))
    else:
        fit = fit.rerun(past) if again else fit.filtered(past)
    state = State(fit=fit, monitor=monitor, X_range=_widened(None, past), checkpoint=checkpoint)
    if risk is not None and risk.open_jump is None and fit.breaks and fit.breaks[-1].chance:
        state = _filtered_again(
            state, fit.breaks, past.rows(max(checkpoint[0] - past.start, 0)) if checkpoint else past
        )
    if monitor is None and len(past.y) > _SHORT:
        state = replace(state, monitor=first_monitor(state, past))
    return state


def first_monitor(state: State, past: Data) -> Monitor:
    """Return the monitor after the last rows of the ``past``, which the state has seen."""
    first, quiet = max(len(past.y) - _WATCHED, 1), Monitor.quiet(past.y.shape[1])
    if first >= len(past.y):
        return quiet
    if state.checkpoint is None:
        law = state.fit.one_step(past, np.arange(first, len(past.y)))
    else:
        at, earlier = state.checkpoint
        law = earlier.step(past.rows(at - past.start))[1]
        law = law.take(np.arange(first - at + past.start, law.size))
    return quiet.after_rows(law, past.rows(first))


def monitor_of(state: State, history: History, end: int) -> Monitor:
    """Return the monitor of a state that has seen the steps before the ``end``."""
    return state.monitor or first_monitor(state, history.between(history.first, end))


def monitor_after(state: State, rows: Data, history: History) -> Monitor | None:
    """Return the monitor after the next ``rows``, for a fit that is about to be estimated again."""
    if len(rows.y) > _WATCHED:
        return None
    monitor = monitor_of(state, history, rows.start)
    try:
        return monitor.after_rows(state.fit.step(rows)[1], rows) if len(rows.y) else monitor
    except DataError:  # the new estimate will say so, if it cannot take them either
        return None


@contextmanager
def _after_rows(count: int) -> Iterator[None]:
    """Make an error about some rows count the ``count`` that came before them."""
    try:
        yield
    except DataError as error:
        raise type(error)(count + error.row, error.column, error.problem) from None


def step(state: State, rows: Data, history: History) -> State:
    """Return the state after the next ``rows``. An error names its row among them."""
    if not len(rows.y):
        return state
    fit, risk = state.fit, state.fit.break_risk
    monitor, X_range = monitor_of(state, history, rows.start), _widened(state.X_range, rows)
    if risk is None:
        if (unwatched := len(rows.y) - _WATCHED) > 0:
            fit, monitor = fit.advance(rows.rows(0, unwatched)), Monitor.quiet(rows.y.shape[1])
        with _after_rows(max(unwatched, 0)):
            fit, law = fit.step(rows := rows.rows(max(unwatched, 0)))
        return State(fit=fit, monitor=monitor.after_rows(law, rows), X_range=X_range)
    state, done = replace(state, monitor=monitor, X_range=X_range), 0
    while done < len(rows.y):
        with _after_rows(done):
            state, taken = _until_alarm(state, rows.rows(done, done + _WATCHED), history)
        done += taken
    return state


def _until_alarm(state: State, rows: Data, history: History) -> tuple[State, int]:
    """Return the state after the rows up to the first that calls for a search, and how many they are."""
    fit, monitor, risk, since = state.fit, state.monitor, state.fit.break_risk, None
    assert monitor is not None and risk is not None
    later, law = fit.step(rows)
    scores, expected = innovations(law, rows)
    for t in range(len(rows.y)):
        monitor = monitor.after(rows.start + t, scores[t], rows.y[t], expected[t])
        if not np.isnan(scores[t, 0]):
            since = _search_from(monitor, risk, fit.breaks, rows.start + t)
        if since is not None:
            break
    if t + 1 < len(rows.y):
        later = fit.advance(rows := rows.rows(0, t + 1))
    end = rows.start + len(rows.y)
    risk = replace(risk, rows=end - history.first)
    state = replace(state, fit=later.with_breaks(fit.breaks, risk), monitor=monitor)
    if since is not None:
        episodes, window = _searched(state, risk, since, history, end)
        if risk.finder.new_pattern(window, episodes) is not None:
            raise SupportChanged(t, 0, "the season has taken another shape.")
        if _are_the_same(episodes, fit.breaks):
            state = replace(state, fit=later.with_breaks(episodes, risk.of(episodes, None)))
        else:
            at = state.checkpoint[0] if state.checkpoint else history.first
            state = _filtered_again(state, episodes, history.between(at, end))
    return _with_checkpoint(state, risk, history, end), len(rows.y)


def _are_the_same(found: list[Episode], known: list[Episode]) -> bool:
    """Return whether a search leaves the filters as they were. An open jump is measured again at each row."""
    spans = [[(each.start, each.end) for each in episodes] for episodes in (found, known)]
    return spans[0] == spans[1] and not (found and found[-1].chance)


def _search_from(
    monitor: Monitor, risk: BreakRisk, episodes: list[Episode], step: int
) -> int | None:
    """Return the step from which to look for breaks, if there is an alarm or the last break is still open."""
    alarms = monitor.alarms(risk.finder.defaults.search_limit)
    starts = [run[SINCE] for run in alarms if run[COUNT] <= _LONG_RUN or not run[COUNT] % _EVERY]
    if episodes and (
        risk.open_jump or (not episodes[-1].is_shift and step < episodes[-1].end + _OPEN)
    ):
        starts.append(episodes[-1].start)
    return int(min(starts)) - _MARGIN if starts else None


def _searched(
    state: State, risk: BreakRisk, since: int, history: History, end: int
) -> tuple[list[Episode], Data]:
    """Return the breaks, with those from ``since`` on found afresh, and the rows that were searched."""
    episodes, earliest = (
        state.fit.breaks,
        state.checkpoint[0] if state.checkpoint else history.first,
    )
    # The last shift may turn out to have been the start of an episode, so it is judged again too.
    shifts = [each.start for each in episodes if each.is_shift][-1:]
    touched = [each.start for each in episodes if each.end >= since]
    since = min([since, *(start for start in shifts + touched if start >= earliest)])
    since = max([since, earliest, *(each.end for each in episodes if each.start < earliest)])
    window = history.between(max(since - risk.finder.background, history.first), end)
    return risk.finder.revised(window, episodes, since, window.start - history.first), window


def _filtered_again(state: State, episodes: list[Episode], rows: Data) -> State:
    """Return the state with these breaks. The ``rows`` run from its checkpoint, or else from the start."""
    risk, usual = state.fit.break_risk, None
    assert risk is not None
    if state.checkpoint is None:
        earlier, rows = state.fit.with_breaks(episodes, risk).rerun(rows.rows(0, 1)), rows.rows(1)
    else:
        earlier = state.checkpoint[1].with_breaks(episodes, risk)
    later, law = earlier.step(rows)
    if episodes and (last := episodes[-1]).chance:
        places = last.start - rows.start + np.flatnonzero(~np.isnan(last.values))
        usual = float(law.take(places).point(median=True).mean())
    return replace(state, fit=later.with_breaks(episodes, risk.of(episodes, usual)))


def _with_checkpoint(state: State, risk: BreakRisk, history: History, end: int) -> State:
    """Return the state with its checkpoint moved on, if that has fallen two reaches behind."""
    at, fit = _checkpoint_step(risk, end), state.fit
    if at <= (state.checkpoint[0] if state.checkpoint else history.first):
        return state
    if state.checkpoint is None:
        return replace(state, checkpoint=(at, fit.rerun(history.between(history.first, at))))
    before, earlier = state.checkpoint
    earlier = earlier.with_breaks(fit.breaks, risk).advance(history.between(before, at))
    return replace(state, checkpoint=(at, earlier))
