"""What a warped DLM is told, and the scales that it reads from a series."""

from dataclasses import field

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.defaults import DEFAULTS
from sktime_skew.models.base import Data
from sktime_skew.models.episodes import Episode, masked
from sktime_skew.models.origins import Origins, choose_origins
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.models.statespace.scales import Scales, read_scales, regressor_scales
from sktime_skew.models.statespace.spec import WAVE
from sktime_skew.models.warped.layout import (
    Pattern,
    Rhythm,
    WarpedScales,
    design,
    latent_scales,
    with_waves,
)
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.reading import Stated, read_warp, widened
from sktime_skew.records import record


@record("warped spec")
class WarpedSpec(LinearSpec):
    warp: str
    stated: Stated
    rhythm: Rhythm
    horizon: int
    least_shift: float = 0.0  # of the log warp
    textbook: bool = False  # with the other DLMs' priors and start
    learns_errors: bool = True  # their shape, and their size by phase and over time
    episodes: list[Episode] = field(default_factory=list)
    holiday_offsets: list[int] = field(default_factory=list)
    # The filter needs these, so a saved fit keeps them.
    far_error: float = DEFAULTS.far_error
    recurs: tuple[float, float, float] = DEFAULTS.recurs

    def check(self, data: Data) -> Data:
        self.stated.check(data.y)
        return data

    def calibrate(self, data: Data) -> WarpedScales:
        y = masked(data, self.episodes)
        support = self.stated.read(data)
        if self.warp in ("sqrt", "log") and support.floor == -np.inf:
            checks.require(
                data.y >= 0,
                data.y,
                f'is negative. Give a floor, or use another warp than "{self.warp}".',
            )
        warp = read_warp(self.warp, y[~np.isnan(y)], support, self.least_shift)
        components, columns = with_waves(self.components, self.rhythm)
        z = rest = warp.forward(y)[0]
        patterns: tuple[Pattern, ...] = ()
        for period in self.rhythm.long:
            pattern, rest = Pattern.read(rest, data, period)
            patterns += (pattern,)
        latent = Data(z[:, None], design(data, columns, self.rhythm, patterns))
        x_mean, x_sd = regressor_scales(latent)
        shrunk = np.isin(np.arange(len(x_mean)), list(components.kinds))
        x_sd[[k for k, kind in components.kinds.items() if kind == WAVE]] = 1.0
        seasons = [round(period) for period, _ in components.seasons]
        sizes, season = latent_scales(
            latent.y[:, 0], (y > support.floor) & (y < support.ceiling), self.rhythm, seasons
        )
        if self.textbook:
            sizes = np.array(read_scales(components.seasons, latent)[:4])
        if support.discrete:  # a unit far below one step of y would make a steady count certain
            sizes[1:] = np.maximum(
                sizes[1:], 0.4 * warp.forward(np.nanmedian(y, keepdims=True) + 0.5)[1]
            )
        if support.binary:
            sizes, season = np.array([[0.0], [1.0], [1.0], [1.0]]), 0.3
        first, spread, unit, overall = sizes
        span = 2 * float(np.nanmax(z) - np.nanmin(z))
        scales = Scales(first, spread, unit, overall, x_mean * ~shrunk, x_sd, span=span)
        return WarpedScales(support, warp, scales, x_mean * shrunk, season, patterns)

    def origins(self, data: Data, horizon: int, seen: Array) -> Origins:
        """The past forecasts that judge a model of this spec. None reaches across a shift."""
        shifts = [step - data.start for step in self.shifts]
        return choose_origins(seen, horizon, max([0, *self.rhythm.profiles]), shifts)

    @property
    def shifts(self) -> list[int]:
        return self.components.shifts + [e.start for e in self.episodes if e.is_shift]

    def widen(self, scales: WarpedScales, data: Data) -> WarpedScales:
        support = widened(scales.support, data.y[~np.isnan(data.y)])
        return scales if support == scales.support else scales._replace(support=support)

    def build(self, scales: WarpedScales) -> WarpedModel:
        return WarpedModel(self, scales)
