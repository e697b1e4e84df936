"""The forecaster with an extended skew-normal start."""

from sktime_skew import checks
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base import exact_states
from sktime_skew.forecasters._base.argument_types import Numbers, Scale
from sktime_skew.forecasters._base.arguments import Context, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.gaussian.skewed_start import Extended


@arguments
class ExtendedSkewNormalDLM(StructuralModel):
    """A dynamic linear model with a one-sided belief about the starting state.

    The start is normal with mean ``initial_mean + loading * u``, for a normal u truncated to be
    positive (Cabral et al., 2014). The skew fades as data arrive. These arguments are a prior,
    and ``None`` scales them to the data.

    Parameters
    ----------
    loading : float or array, optional
        The effect of u on each state. By default the level's starting sd, on the level, in the
        direction that the first twelve values lean.
    loc : float, optional
        The mean of u before truncation; zero by default.
    scale : float, optional
        Its sd before truncation; one by default.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import ExtendedSkewNormalDLM
    >>> forecaster = ExtendedSkewNormalDLM(initial_mean=10, initial_cov=1, loading=8, obs_var=25)
    >>> forecaster.fit(pd.Series([14.0, 9.0])).predict_quantiles(fh=[1]).shape
    (1, 2)
    """

    loading: Numbers = None
    loc: float | None = None
    scale: float | None = None
    transform: Scale = None

    _joint = True
    state_distribution = exact_states.state_distribution
    skew_distribution = exact_states.skew_distribution

    def _stated_spec(self, context: Context) -> SingleSpec:
        loc = checks.optional("loc", self.loc) or 0.0
        scale = checks.optional("scale", self.scale, 0.0) or 1.0
        skew = Extended(self.loading, loc, scale)
        components, transform = self._component_spec(context), checked_transform(self.transform)
        return context.single(DLMSpec(components=components, transform=transform, skew=skew), self)
