"""What a warped DLM is told."""

from dataclasses import field

import numpy as np

from sktime_skew._types import Array
from sktime_skew.defaults import Defaults, not_saved
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.models.statespace.spec import holiday_columns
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
    muted: tuple[str, ...] = ()  # the parameters that the data show to be next to nothing
    support: Support | None = None  # of all the values, with those left out; by default it is read
    in_state: list[int] | None = None  # the columns of X with a state; by default all but holidays
    past_only: list[int] = field(default_factory=list)  # the columns of X whose future is not known
    whitens_recurring_days: bool = (
        False  # they are too many, and too seldom seen, to repay the cost
    )

    # The filter needs these, so a saved fit keeps them.
    far_error: float
    recurs: tuple[float, float]
    defaults: Defaults = not_saved()

    def recent_table(self, scales: WarpedScales, data: Data) -> Array:
        """What a correction sees (n, 2 + past_only): the latent, the design's effect, and those columns."""
        z = scales.warp.forward(data.y[:, 0])[0]
        effect = np.zeros(len(z)) if data.effect is None else data.effect
        return np.column_stack([z - scales.latent.first, effect, data.X[:, self.past_only]])

    @property
    def holiday_columns(self) -> list[int]:
        return holiday_columns(self.components.kinds)

    @property
    def warp_memory(self) -> float:
        """In rows. Only data finer than a day have enough recent values to forget the older ones."""
        day = self.seasonality.daily_period
        return self.defaults.warp_memory * day if day > 1 else np.inf
