"""The forecaster with a two-piece normal start."""

from typing import Literal

from sktime_skew import checks
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base import exact_states
from sktime_skew.forecasters._base.argument_types import (
    Numbers,
    Scale,
)
from sktime_skew.forecasters._base.arguments import Context, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.gaussian.skewed_start import TwoPieceStart


@arguments
class TwoPieceNormalDLM(StructuralModel):
    """A dynamic linear model with a two-piece normal belief about the starting state.

    The start is normal with mean ``initial_mean + loading * u``, for a two-piece normal u
    (Aliverti et al., 2023). The skew fades as data arrive, so it matters on short series. One
    series holds one draw of the start, too little to estimate its shape: these arguments are a
    prior, and ``None`` scales them to the data.

    Parameters
    ----------
    loading : float or array, optional
        The effect of u on each state. By default the level's starting sd, on the level.
    loc : float, optional
        The mode of u; zero by default.
    scale : float, optional
        The scale of u; one by default.
    asymmetry : float, optional
        In (-1, 1): u has scale ``scale * (1 + asymmetry)`` above its mode, and
        ``scale * (1 - asymmetry)`` below. By default it leans as the first twelve values do.
    asymmetry_form : {"additive", "reciprocal"}, default="additive"
        With "reciprocal" the scales are ``scale / asymmetry`` and ``scale * asymmetry``.

    Examples
    --------
    >>> from sktime_skew import TwoPieceNormalDLM
    >>> from sktime_skew.datasets import load_johnson_johnson
    >>> forecaster = TwoPieceNormalDLM(trend="growth", sp=4, asymmetry=0.5)
    >>> forecaster.fit(load_johnson_johnson()).predict(fh=[1]).round().tolist()
    [18.0]
    """

    loading: Numbers = None
    loc: float | None = None
    scale: float | None = None
    asymmetry: float | None = None
    asymmetry_form: Literal["additive", "reciprocal"] = "additive"
    transform: Scale = None

    _joint = True
    state_distribution = exact_states.state_distribution
    skew_distribution = exact_states.skew_distribution

    def _stated_spec(self, context: Context) -> SingleSpec:
        loc = checks.optional("loc", self.loc) or 0.0
        scale = checks.optional("scale", self.scale, 0.0) or 1.0
        asymmetry = checks.optional("asymmetry", self.asymmetry)
        skew = TwoPieceStart(self.loading, loc, scale, asymmetry, self.asymmetry_form)
        components, transform = self._component_spec(context), checked_transform(self.transform)
        return context.single(DLMSpec(components=components, transform=transform, skew=skew), self)
