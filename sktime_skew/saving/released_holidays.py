"""The warped DLM's holidays in format 2: two tables beside the state. New fits have a design."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.pooling.model import PooledModel, PooledSpec
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.design.blocks import weekday
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.models.warped.tables import HOLIDAYS, Table
from sktime_skew.records import record, saved

_SD, _RECURS = (0.7, 1.0), 0.8


@saved("released holidays")
class HolidayTables(NamedTuple):
    """What all holidays share by the time of day, and what each adds. Weekends have other cells."""

    columns: list[int]  # of X
    offsets: list[int]  # of each: -1 for a day before, 1 for a day after

    def _each(self, data: Data) -> Array:
        assert data.days is not None
        marks = data.X[:, self.columns]
        return np.where(marks.any(axis=1), 2 * marks.argmax(axis=1) + (weekday(data.days) > 4), -1)

    def tables(self, each_day: int) -> list[Table]:
        def shared(data: Data) -> Array:
            cell, steps = self._each(data), data.start + np.arange(len(data.y))
            kind = 2 * (np.array(self.offsets)[cell // 2] + 1) + cell % 2
            return np.where(cell < 0, -1, kind * each_day + steps % each_day)

        return [
            Table("holiday[shared]", HOLIDAYS, 6 * each_day, shared, _SD),
            Table("holiday[own]", HOLIDAYS, 2 * len(self.columns), self._each, _SD, None, _RECURS),
        ]

    def effects(self, X: Array, cells: Array, each_day: int, rng: np.random.Generator) -> Array:
        """Draws (count, rows of X, 1) on a weekday, from a state's end, with its ``cells``."""
        result, rows = np.zeros((len(cells), len(X), 1)), np.repeat(X, each_day, axis=0)
        for table in self.tables(each_day)[::-1]:
            cells, last = np.split(cells, [cells.shape[1] - 2 * table.size], axis=1)
            places = table.cells(Data(rows[:, :1], rows, days=np.zeros(len(rows), int)))
            values = np.where(
                places < 0, 0.0, rng.normal(last[:, ::2], np.sqrt(last[:, 1::2]))[:, places]
            )
            result += values.reshape(len(cells), len(X), each_day).mean(axis=2, keepdims=True)
        return result


class _HolidayModel(WarpedModel):
    spec: Any

    def _tables(self) -> list[Table]:
        return [*super()._tables(), *self.spec.holidays.tables(self.spec.seasonality.each_day)]

    def signals(
        self, draws: Draws, past: Data, X: Array, count: int, rng: np.random.Generator
    ) -> Array:
        result = super().signals(draws, past, X, count, rng)
        states = draws.state[draws.pick(count, rng)]
        return result + self.spec.holidays.effects(X, states, self.spec.seasonality.each_day, rng)


class _PooledHolidayModel(_HolidayModel, PooledModel):
    pass


@record("warped spec with holidays")
class HolidaySpec(WarpedSpec):
    model: ClassVar[type[WarpedModel]] = _HolidayModel
    holidays: HolidayTables


@record("pooled spec with holidays")
class PooledHolidaySpec(PooledSpec):
    model: ClassVar[type[WarpedModel]] = _PooledHolidayModel
    holidays: HolidayTables
