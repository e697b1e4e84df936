"""A break, and the data without it."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.models.base import Data
from sktime_skew.records import saved


@saved("episode")
class Episode(NamedTuple):
    start: int  # a step
    values: Array  # those left out; none for a shift
    size: float = np.nan  # in y's units
    probability: float = 1.0  # that it is real
    chance: float = 0.0  # that it is in truth a shift, if the series ends in it

    @property
    def is_shift(self) -> bool:
        return len(self.values) == 0

    @property
    def end(self) -> int:
        return self.start + len(self.values)


def without(data: Data, episodes: list[Episode]) -> Data:
    """The data as a model is given them. A value that has since been revised is not left out."""
    if not episodes:
        return data
    y, left_out = data.y[:, 0], np.zeros(len(data.y), bool)
    for start, values, *_ in episodes:
        rows = start - data.start + np.arange(len(values))
        inside = (rows >= 0) & (rows < len(y))
        left_out[rows[inside]] |= y[rows[inside]] == values[inside]
    shifts = tuple(sorted({*data.shifts, *(each.start for each in episodes if each.is_shift)}))
    return data._replace(
        y=np.where(left_out[:, None], np.nan, data.y), left_out=left_out, shifts=shifts
    )
