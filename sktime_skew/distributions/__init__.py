"""Predictive laws and the skew-normal family."""

from sktime_skew.distributions.base import PredictiveDistribution
from sktime_skew.distributions.multivariate import (
    ClosedSkewNormal,
    SkewNormalMixture,
    UnifiedSkewNormal,
)
from sktime_skew.distributions.univariate import (
    Bernoulli,
    ExtendedSkewNormal,
    SkewT,
    TwoPieceNormal,
)

__all__ = [
    "Bernoulli",
    "ClosedSkewNormal",
    "ExtendedSkewNormal",
    "PredictiveDistribution",
    "SkewNormalMixture",
    "SkewT",
    "TwoPieceNormal",
    "UnifiedSkewNormal",
]
