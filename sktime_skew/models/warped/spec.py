"""The scales that a warped DLM reads from a series, and the model that they make."""

import copy
from functools import lru_cache
from typing import ClassVar

import numpy as np

from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Data
from sktime_skew.models.statespace.scales import Scales, read_scales, regressor_scales
from sktime_skew.models.statespace.spec import HOLIDAY, WAVE
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.priors import (
    Pattern,
    WarpedScales,
    latent_scales,
    state_regressors,
    with_waves,
)
from sktime_skew.models.warped.reading import read_warp, widened
from sktime_skew.models.warped.settings import WarpedSettings
from sktime_skew.records import SameObject, record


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
        z = rest = z if self.regression is None else z - self.regression.effect(data)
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
                sizes[1:], 0.4 * warp.forward(np.nanmedian(y, keepdims=True) + 0.5)[1]
            )
        if support.binary:
            sizes, season = np.array([[0.0], [1.0], [1.0], [1.0]]), 0.3
        first, opening_sd, unit, overall = sizes
        span = 2 * float(np.nanmax(z) - np.nanmin(z))
        scales = Scales(first, opening_sd, unit, overall, x_mean * ~shrunk, x_sd, span=span)
        return WarpedScales(support, warp, scales, x_mean * shrunk, season, patterns)

    def contradicted(self, scales: WarpedScales, new: Data) -> bool:
        return widened(scales.support, new.y[~np.isnan(new.y)]) != scales.support

    def following(self, scales: WarpedScales, data: Data, whole: bool) -> WarpedScales:
        support = scales.support
        if whole:  # less whatever the values contradict
            support = widened(self.support or support, data.y[~np.isnan(data.y)])
        scales = scales if support == scales.support else scales._replace(support=support)
        if scales.correction is None:
            return scales
        correction = scales.correction.after(
            self.recent_table(scales, data), self.seasonality.steps(data)
        )
        return scales if correction is scales.correction else scales._replace(correction=correction)

    def build(self, scales: WarpedScales) -> WarpedModel:
        model = copy.copy(_built(self, scales.support, SameObject(scales.latent, scales)))
        model.read = scales
        return model


# Learned errors and a correction change the scales, but not the filter's inputs.
@lru_cache(maxsize=8)
def _built(spec: WarpedSpec, support: Support, latent: SameObject) -> WarpedModel:
    model = copy.copy(_with_matrices(SameObject(spec.components, spec), latent))
    model.spec, model.last_results = spec, {}
    return model


# A design's coefficients change those inputs, but not the matrices.
@lru_cache(maxsize=8)
def _with_matrices(components: SameObject, latent: SameObject) -> WarpedModel:
    return components.payload.model(components.payload, latent.payload)
