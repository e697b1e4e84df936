"""The Gaussian forecaster."""

from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base import exact_states
from sktime_skew.forecasters._base.argument_types import Scale
from sktime_skew.forecasters._base.arguments import Context, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.gaussian.dlm import DLMSpec


@arguments
class GaussianDLM(StructuralModel):
    """The Gaussian dynamic linear model: the baseline.

    Several columns are modelled jointly, with correlated noise and level shocks.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import GaussianDLM
    >>> forecaster = GaussianDLM(trend="linear", sp=12, transform="log").fit(load_airline())
    >>> forecaster.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    transform: Scale = None

    _joint = True
    state_distribution = exact_states.state_distribution

    def _stated_spec(self, context: Context) -> SingleSpec:
        components, transform = self._component_spec(context), checked_transform(self.transform)
        return context.single(DLMSpec(components=components, transform=transform), self)
