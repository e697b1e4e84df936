"""The forecaster with a closed skew-normal start."""

from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base import exact_states
from sktime_skew.forecasters._base.argument_types import Numbers, Scale
from sktime_skew.forecasters._base.arguments import Context, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.gaussian.skewed_start import Closed


@arguments
class ClosedSkewNormalDLM(StructuralModel):
    """A dynamic linear model whose starting state is skewed in several directions.

    The start is closed skew-normal, with location ``initial_mean`` and scale matrix
    ``initial_cov`` (Naveau et al., 2005). The skew fades as data arrive. These arguments are a
    prior, and ``None`` scales them to the data.

    Parameters
    ----------
    skew_matrix : array of shape (directions, states), optional
        D, with up to eight rows. By default one direction: the level, leaning as the first
        twelve values do.
    skew_mean : float or array, optional
        nu; zero by default.
    skew_cov : float, diagonal or matrix, optional
        Delta; the identity by default.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import ClosedSkewNormalDLM
    >>> forecaster = ClosedSkewNormalDLM(trend="linear", skew_matrix=[[1, 0], [0, 5]])
    >>> forecaster.fit(pd.Series([3.0, 5.0, 4.0, 7.0])).states("filtered")["mean"].shape
    (4, 2)
    """

    skew_matrix: Numbers = None
    skew_mean: Numbers = None
    skew_cov: Numbers = None
    transform: Scale = None

    _joint = True
    state_distribution = exact_states.state_distribution
    skew_distribution = exact_states.skew_distribution

    def _stated_spec(self, context: Context) -> SingleSpec:
        skew = Closed(self.skew_matrix, self.skew_mean, self.skew_cov)
        components, transform = self._component_spec(context), checked_transform(self.transform)
        return context.single(DLMSpec(components=components, transform=transform, skew=skew), self)
