"""The scales that a warped DLM reads from a series, and the model that they make."""

from typing import ClassVar

import numpy as np

from sktime_skew.models.base import Data
from sktime_skew.models.statespace.scales import Scales, centred, read_scales, regressor_scales
from sktime_skew.models.statespace.spec import HOLIDAY, WAVE
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.priors import (
    Pattern,
    WarpedScales,
    latent_scales,
    state_regressors,
    with_waves,
)
from sktime_skew.models.warped.reading import read_warp
from sktime_skew.models.warped.settings import WarpedSettings
from sktime_skew.records import record

_LEAST_UNIT = 0.4  # of one whole step of y, on the latent scale
_BINARY_SEASON = 0.3  # the sd of a season of yes or no, in the latent's noise


@record("warped spec")
class WarpedSpec(WarpedSettings):
    model: ClassVar[type[WarpedModel]] = WarpedModel

    def check(self, data: Data) -> Data:
        self.stated.check(data.y)
        return data

    def calibrate(self, data: Data) -> WarpedScales:
        y, support = data.y[:, 0], self.support or self.stated.read(data)
        warp = read_warp(
            self.warp, y[~np.isnan(y)], support, self.defaults, self.least_shift, self.warp_memory
        )
        components, columns = with_waves(
            self.components, self.seasonality, self.in_state, self.defaults
        )
        z = warp.forward(y)[0]
        z = rest = z if data.effect is None else z - data.effect
        patterns: tuple[Pattern, ...] = ()
        for period in self.seasonality.long:
            pattern, rest = Pattern.read(rest, data, period, self.seasonality)
            patterns += (pattern,)
        latent = Data(z[:, None], state_regressors(data, columns, self.seasonality, patterns))
        x_mean, x_sd = regressor_scales(latent)
        shrunk = np.isin(
            np.arange(len(x_mean)), [k for k, kind in components.kinds.items() if kind != HOLIDAY]
        )
        x_sd[[k for k, kind in components.kinds.items() if kind == WAVE]] = 1.0
        seasons = [round(period) for period, _ in components.seasons]
        sizes, season = latent_scales(
            latent.y[:, 0], (y > support.floor) & (y < support.ceiling), self.seasonality, seasons
        )
        if self.textbook:
            sizes = np.array(read_scales(components.seasons, latent)[:4])
        if support.discrete:  # a unit far below one step of y would make a steady count certain
            sizes[1:] = np.maximum(
                sizes[1:], _LEAST_UNIT * warp.forward(np.nanmedian(y, keepdims=True) + 0.5)[1]
            )
        if support.binary:
            sizes, season = np.array([[0.0], [1.0], [1.0], [1.0]]), _BINARY_SEASON
        first, opening_sd, unit, overall = sizes
        span = 2 * float(np.nanmax(z) - np.nanmin(z))
        scales = centred(
            Scales(first, opening_sd, unit, overall, x_mean * ~shrunk, x_sd, span=span)
        )
        return WarpedScales(support, warp, scales, x_mean * shrunk, season, patterns)

    def build(self, scales: WarpedScales) -> WarpedModel:
        return self.model(self, scales)
