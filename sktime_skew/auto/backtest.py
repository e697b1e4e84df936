"""Each family's forecasts of the past, as quantiles (origins, steps, levels), for the one score."""

from dataclasses import replace

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.fits.base import Fit
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.single import SingleFit
from sktime_skew.fits.warped import LEVELS
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.models.base import Data
from sktime_skew.models.origins import Origins
from sktime_skew.models.statespace.kalman import LinearSpec
from sktime_skew.models.warped.layout import Rhythm, WarpedScales
from sktime_skew.models.warped.reading import Stated
from sktime_skew.models.warped.spec import WarpedSpec

_HEAVIEST = 2


def _nothing(origins: Origins) -> Array:
    return np.zeros((*origins.weights.shape, len(LEVELS)))


def _linear(fit: SingleFit, data: Data, origins: Origins) -> Array:
    """A linear form is a warped model with nothing added, whose kernel can look ahead."""
    spec = fit.recipe.spec
    assert isinstance(spec, LinearSpec)
    components, scales = replace(spec.components, kinds={}), fit.recipe.scales
    plain = WarpedSpec(
        components=components,
        warp="identity",
        stated=Stated(),
        rhythm=Rhythm(reach=1),
        horizon=1,
        learns_errors=False,
    )
    model = plain.build(
        WarpedScales(Support(), Warp(), scales, np.zeros(len(components.regressors)), 0.0)
    )
    inner, used = fit.modelled(data), origins.weights > 0
    point = fit.posterior.point[None, : model.space.size]
    mean, variance, _ = model.runner(inner, origins)(point).ahead[0].transpose(2, 0, 1)
    mean, sd = mean + model.linear.shift, np.sqrt(variance)
    errors = (inner.y[origins.targets(len(data.y)), 0] - mean)[used] / sd[used]
    scale = np.average(np.abs(errors), weights=origins.weights[used]) * np.sqrt(np.pi / 2)
    latent = mean[..., None] + scale * sd[..., None] * special.ndtri(LEVELS)
    return latent if fit.transform is None else fit.transform.inverse(latent)


def of_linear(family: Ensemble, data: Data, origins: Origins) -> Array:
    """The heaviest members speak for the rest."""
    if not origins.weights.any():
        return _nothing(origins)
    members, places = list(family.members.values()), np.argsort(-family.weights)[:_HEAVIEST]
    each = [_linear(fit, data, origins) for k in places if isinstance(fit := members[k], SingleFit)]
    return np.average(each, 0, family.weights[places])


def of_level(fit: Fit, data: Data, origins: Origins) -> Array:
    """A model with a level alone forecasts each step much as it does the next."""
    if not origins.weights.any():
        return _nothing(origins)
    law = fit.one_step(data, origins.rows)
    return np.repeat(law.quantiles(LEVELS)[:, None], len(origins.steps), axis=1)
