"""What the warped family estimates once, under its first warp, for its other candidates to share."""

from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.models.design.blocks import Block
from sktime_skew.models.design.regression import Regression
from sktime_skew.models.warped.spec import WarpedSpec


class Found(NamedTuple):
    """A design, and the fit under the warp that it was chosen on."""

    fit: WarpedFit
    regression: Regression
    strengths: Array  # of each block: its prior variance over that of its estimate
    columns: dict[Block, Array]  # of its blocks, over the history
    log_odds: float  # that the design has an effect, which a model with no design would miss


class Estimates(NamedTuple):
    specs: list[WarpedSpec]  # one for each warp
    plain: WarpedFit  # under the first, with no design
    design: Found | None
