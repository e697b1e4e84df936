"""The forecaster with skew-t shocks."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.fits.evidence import EvidenceSpec
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base.argument_types import (
    Scale,
)
from sktime_skew.forecasters._base.arguments import Context, Idle, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.heavy_tailed.common_scale import CommonScaleSpec
from sktime_skew.models.heavy_tailed.skew_t import SkewTSpec
from sktime_skew.priors import InverseWishart


@arguments
class SkewTDLM(StructuralModel):
    """A dynamic linear model with skewed, heavy-tailed shocks: the choice for continuous data.

    Each shock is a skew-t with mean zero, so intervals lean as the data do, at every horizon. The
    filter is deterministic, and matches the state's first two moments at each step. Columns are
    modelled one by one. Under a log transform, or a power of 1 / df or less, there is no mean, and
    ``predict`` gives the median.

    Parameters
    ----------
    skewed : {"auto", "observation", "level", "both"}, default="auto"
        Which shocks are skew-t: passing ones, lasting ones, or both with one shape. "auto" fits
        the first two, and averages them by their evidence.
    skewness : float in (-1, 1), optional
        Azzalini's delta; positive leans right. Estimated if ``None``, like the next two.
    df : float above 2, optional
        The degrees of freedom; ``inf`` gives skew-normal shocks. A prior is put on
        ``"inverse_df"``, in (0, 0.4).
    discount : float in (0, 1], optional
        How much the common scale of all the variances remembers each step. One holds it
        constant; otherwise ``obs_var`` and ``state_var`` are the variances at the start.

    Examples
    --------
    >>> from sktime_skew import SkewTDLM
    >>> from sktime_skew.datasets import load_melbourne_temperatures
    >>> forecaster = SkewTDLM(ar_order=0).fit(load_melbourne_temperatures()[:750])
    >>> low, middle, high = forecaster.predict_quantiles([1], alpha=[0.05, 0.5, 0.95]).iloc[0]
    >>> bool(high - middle > 1.5 * (middle - low))
    True
    """

    skewed: Literal["auto", "observation", "level", "both"] = "auto"
    skewness: float | None = None
    df: float | None = None
    discount: float | None = None
    transform: Scale = None

    def _stated_spec(self, context: Context) -> SingleSpec | EvidenceSpec:
        skewed = checks.option("skewed", self.skewed, ("auto", "observation", "level", "both"))
        components, transform = self._component_spec(context), checked_transform(self.transform)
        model = SkewTSpec(
            components=components,
            transform=transform,
            seed=context.seed,
            skewed="observation" if skewed == "auto" else skewed,
            skewness=checks.optional("skewness", self.skewness, -1, 1),
            df=checks.optional("df", self.df, 2, np.inf, "(]"),
            discount=checks.optional("discount", self.discount, 0, 1, "(]"),
        )
        gaussian_shocks = model.skewness == 0 and model.df == np.inf
        if gaussian_shocks and model.discount != 1:
            exact = CommonScaleSpec(
                components=components,
                transform=transform,
                discount=model.discount,
                seed=context.seed,
                wanders=True,
            )
            return context.single(exact, self)
        wishart = any(isinstance(prior, InverseWishart) for prior in components.priors.values())
        given = components.state_var
        correlated = np.ndim(given) == 2 and np.any(np.array(given)[0, 1:])
        no_level = self.trend is None or self.system is not None or wishart or correlated
        if skewed != "auto" or no_level or gaussian_shocks:
            return context.single(model, self)
        forms = {shock: replace(model, skewed=shock) for shock in ("observation", "level")}
        return EvidenceSpec(members={k: context.single(form, self) for k, form in forms.items()})

    def _idle(self, has_X: bool) -> Idle:
        yield from super()._idle(has_X)
        if self.skewness == 0 and self.df == np.inf:
            yield "skewed", "skewness=0 and df=inf"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        fixed = {"obs_var": 1.0, "state_var": 0.2, "discount": 1.0}
        return [
            {"skewed": "observation", "df": 6.0, "inference": "mle", **fixed},
            {"skewness": 0.0, "df": np.inf, "n_draws": 16},
        ]
