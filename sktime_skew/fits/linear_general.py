"""The draws of a linear fit as general state-space fits, which can smooth and explain."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.single import Recipe, SingleFit
from sktime_skew.fits.stages import Label
from sktime_skew.inference.posterior import Options, Posterior, effective_size
from sktime_skew.kernels import shared_gains as gains
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.heavy_tailed.common_scale import CommonScaleSpec
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.models.statespace.spec import FIRST_SEASON, Components, StartPriors

_VARIANCES = {
    "obs_var": gains.OBS_VAR,
    "level_var": gains.LEVEL_VAR,
    "slope_var": gains.SLOPE_VAR,
    "seasonal_var": gains.SEASON_VAR,
    "autoregressive_var": gains.AR_VAR,
}
_OTHERS = {
    f"{FIRST_SEASON}_var": gains.START_SEASON,
    "damping": gains.DAMPING,
    "ar_coef[1]": gains.AR_COEF,
    "discount": gains.DISCOUNT,
}


if TYPE_CHECKING:
    from sktime_skew.fits.linear import LinearFit


# The general models far outweigh the fit itself, so only the last few series have theirs.
@lru_cache(maxsize=4)
def general_members(linear: "LinearFit") -> list[tuple[SingleFit, float, Label]]:
    """Return each model among the draws as a general fit, with its weight and its label."""
    labels, members = linear.labels(), []
    for label in dict.fromkeys(labels):
        places = np.flatnonzero([each == label for each in labels])
        members.append((_general(linear, label.name, places), len(places) / len(labels), label))
    return members


def _spec(linear: "LinearFit", theta: Array, transform: int) -> CommonScaleSpec:
    trend = "linear" if theta[gains.DAMPING] == 1 else "damped"
    sds = np.sqrt(theta[[gains.START_LEVEL, gains.START_SLOPE]])
    components = Components(
        columns=["y"],
        regressors=[],
        trend=trend if theta[gains.SLOPE_VAR] else "level",
        seasons=[(linear.period, [])] if theta[gains.SEASON_VAR] else [],
        ar_order=int(theta[gains.AR_VAR] > 0),
        shift_state=bool(linear.shifts),
        shrunk={FIRST_SEASON: (1.0, 1.0)},
        start_priors=StartPriors(*sds),
    )
    return CommonScaleSpec(
        components=components,
        transform=[None, Transform(0.5, False, linear.knee), Transform(0.0, True, linear.knee)][
            transform
        ],
        scale_shape=theta[gains.SCALE_SHAPE],
    )


def _general(linear: "LinearFit", name: str, places: Array) -> SingleFit:
    transform, theta = linear.scales[places[0]], linear.theta[places]
    centre, unit = linear.standards[transform, :, None]
    span = float(unit[0] * np.sqrt(gains.SHIFT_VARIANCE))
    scales = Scales(centre, unit, unit, unit, np.zeros(0), np.zeros(0), span=span)
    recipe = Recipe(spec=_spec(linear, theta[0], transform), scales=scales)
    space = recipe.model.space

    def converted(draws: Array) -> Array:
        columns = {key: draws[:, place] * unit**2 for key, place in _VARIANCES.items()}
        columns |= {key: draws[:, place] for key, place in _OTHERS.items()}
        return np.column_stack([columns[key] for key in space.names])

    equal = np.full(len(theta), 1 / len(theta))
    draws, weights = linear.posterior[1:] if name == linear.posterior.name else (theta, equal)
    point = space.from_open(weights @ space.to_open(converted(draws)))
    posterior = Posterior(point, converted(draws), weights, effective_draws=effective_size(weights))
    fit = SingleFit(
        recipe, Options("importance", 0), posterior, Draws(converted(theta), equal, None)
    )
    return fit.rerun(
        Data(linear.y[:, None], np.zeros((len(linear.y), 0)), linear.start, shifts=linear.shifts)
    )
