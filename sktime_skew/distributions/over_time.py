"""A forecast that knows its rows are times of one series."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.laws.base import Law


def _some_cells(paths: Any, cells: Array, count: int, rng: np.random.Generator) -> Array:
    return paths(count, rng)[:, cells]


def _skips_days(given: pd.Index, forecast: pd.Index) -> bool:
    """Whether each label is one of ``own`` or up to a week later, and some are later."""
    given, forecast = given.get_level_values(-1), forecast.get_level_values(-1)
    if len(given) != len(forecast) or not isinstance(given, pd.DatetimeIndex):
        return False
    late = np.asarray((given - forecast) / pd.Timedelta(days=7))
    return bool(late.min() >= 0 and 0 < late.max() <= 1)


class ForecastOverTime(PredictiveDistribution):
    """``paths(count, rng)``, if given, makes ``sample`` joint. With ``by_position``, values on
    slightly later days, as after a holiday, are scored by position.
    """

    def __init__(
        self,
        law: Law,
        paths: Any = None,
        by_position: bool = False,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.paths, self.by_position = paths, by_position
        super().__init__(law, index, columns)

    def _part(self, law: Law, cells: Array, index: Any, columns: Any) -> PredictiveDistribution:
        paths = self.paths and partial(_some_cells, self.paths, cells)
        return ForecastOverTime(law, paths, self.by_position, index, columns)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return super()._draw(count, rng) if self.paths is None else self.paths(count, rng)

    def _boilerplate(self, method: str, columns: Any = None, **given: Any) -> Any:
        x = given.get("x")
        if self.by_position and isinstance(x, pd.DataFrame) and _skips_days(x.index, self.index):
            warnings.warn(
                "The values skip a day that was forecast, such as a holiday, so they are matched "
                "to the forecast by position.",
                stacklevel=2,
            )
            given["x"] = x.set_axis(self.index)
        return super()._boilerplate(method, columns, **given)
