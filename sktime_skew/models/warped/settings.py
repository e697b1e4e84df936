"""What a warped DLM is told."""

from dataclasses import field
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.models.base import Data
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.models.origins import Origins, choose_origins
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.models.warped.priors import WarpedScales
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.records import frozen


@frozen
class WarpedSettings(LinearSpec):
    warp: str
    stated: StatedSupport
    seasonality: Seasonality
    horizon: int
    least_shift: float = 0.0  # of the log warp
    textbook: bool = False  # with the other DLMs' priors and start
    learns_errors: bool = True  # their shape, and their size by phase and over time
    episodes: list[Episode] = field(default_factory=list)
    in_state: list[int] | None = None  # the columns of X with a state; by default all but holidays
    past_only: list[int] = field(default_factory=list)  # the columns of X whose future is not known
    regression: Regression | None = None  # the design, which is out of the state
    released_holidays: Any = None  # only in a file of format 2
    # The filter needs these, so a saved fit keeps them.
    far_error: float = DEFAULTS.far_error
    recurs: tuple[float, float] = DEFAULTS.recurs

    def recent_table(self, scales: WarpedScales, data: Data) -> Array:
        """What a correction sees (n, 2 + past_only): the latent, the design's effect, and those columns."""
        z = scales.warp.forward(masked(data, self.episodes))[0]
        effect = np.zeros(len(z)) if self.regression is None else self.regression.effect(data)
        return np.column_stack([z - scales.latent.first, effect, data.X[:, self.past_only]])

    def origins(self, data: Data, horizon: int, seen: Array) -> Origins:
        """The origins of its backtest. No forecast crosses a shift."""
        shifts = [step - data.start for step in self.shifts]
        return choose_origins(seen, horizon, max([0, *self.seasonality.profiles]), shifts)

    @property
    def warp_memory(self) -> float:
        """In rows. Only data finer than a day have enough recent values to forget the older ones."""
        day = self.seasonality.daily_period
        return DEFAULTS.warp_memory * day if day > 1 else np.inf

    @property
    def shifts(self) -> list[int]:
        return self.components.shifts + [e.start for e in self.episodes if e.is_shift]
