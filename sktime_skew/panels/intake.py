"""Takes the rows of a fit or an update into each series."""

from typing import Any, NamedTuple

from sktime_skew.checks import attempt
from sktime_skew.frames.panel import Key, Rows
from sktime_skew.frames.panel_calendar import PanelCalendar
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.series import Series
from sktime_skew.panels.fitted_series import FittedSeries, Learner, Unfitted, fit_all


class Intake(NamedTuple):
    """The rows of one call, by series, and the panel's calendar once it has them."""

    y: dict[Key, Rows]
    X: dict[Key, Rows]
    calendar: PanelCalendar | None  # a single series has only its own grid


class Reader(NamedTuple):
    """Reads one series' rows: a ``Series`` for each column, unless they are modelled jointly."""

    columns: list[Any]
    encoder: Encoder
    joint: bool
    needs_grid: bool
    absent: str
    calendar: PanelCalendar | None

    def split(self, y: Rows) -> list[tuple[Rows, list[Any]]]:
        spans = [slice(None)] if self.joint else [slice(j, j + 1) for j in range(len(self.columns))]
        return [(y._replace(values=y.values[:, span]), self.columns[span]) for span in spans]

    def read(self, y: Rows, X: Rows | None) -> list[Series]:
        return [
            Series.read(rows, X, names, self.encoder, self.needs_grid, self.absent, self.calendar)
            for rows, names in self.split(y)
        ]


def _take_rows(
    reader: Reader,
    learner: Learner,
    estimate: bool,
    units: list[FittedSeries] | None,
    y: Rows,
    X: Rows | None,
) -> list[FittedSeries | Unfitted]:
    if units is None:
        return [Unfitted(series) for series in reader.read(y, X)]
    pairs = zip(units, reader.split(y), strict=True)
    return [unit.update(rows, X, reader.calendar, estimate, learner) for unit, (rows, _) in pairs]


def absorb(
    reader: Reader, learner: Learner, estimate: bool, tasks: list[Any]
) -> list[list[FittedSeries] | ValueError]:
    """Each series' units, new or updated, or its error. A task is its units so far, y and X."""
    taken = [attempt(_take_rows, reader, learner, estimate, *task) for task in tasks]
    columns = [column for each in taken if not isinstance(each, ValueError) for column in each]
    fitted = iter(fit_all([each for each in columns if isinstance(each, Unfitted)], learner))

    def completed(columns: list[FittedSeries | Unfitted]) -> list[FittedSeries] | ValueError:
        results = [next(fitted) if isinstance(each, Unfitted) else each for each in columns]
        errors = [each for each in results if isinstance(each, ValueError)]
        return errors[0] if errors else [each for each in results if isinstance(each, FittedSeries)]

    return [each if isinstance(each, ValueError) else completed(each) for each in taken]
