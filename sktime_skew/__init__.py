"""State-space forecasters for series that are not Gaussian."""

from sktime_skew import priors as priors
from sktime_skew.classifier import DynamicProbitClassifier
from sktime_skew.evaluation.result import Backtest
from sktime_skew.evaluation.run import backtest
from sktime_skew.forecasters.auto import AutoSkewForecaster
from sktime_skew.forecasters.closed import ClosedSkewNormalDLM
from sktime_skew.forecasters.extended import ExtendedSkewNormalDLM
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.forecasters.gaussian import GaussianDLM
from sktime_skew.forecasters.hurdle import HurdleForecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster
from sktime_skew.forecasters.scale_mixture import ScaleMixtureDLM
from sktime_skew.forecasters.skew_component import SkewComponentDLM
from sktime_skew.forecasters.skew_t import SkewTDLM
from sktime_skew.forecasters.two_piece import TwoPieceNormalDLM
from sktime_skew.forecasters.warped import WarpedDLM
from sktime_skew.many import forecast_many
from sktime_skew.pipelines.pipeline import ProbabilisticPipeline
from sktime_skew.state_space import StateSpace

__version__ = "0.5.0"
__all__ = [
    "AutoSkewForecaster",
    "Backtest",
    "ClosedSkewNormalDLM",
    "DynamicProbitClassifier",
    "DynamicProbitForecaster",
    "ExtendedSkewNormalDLM",
    "GammaBetaForecaster",
    "GaussianDLM",
    "HurdleForecaster",
    "ProbabilisticPipeline",
    "ScaleMixtureDLM",
    "SkewComponentDLM",
    "SkewTDLM",
    "StateSpace",
    "TwoPieceNormalDLM",
    "WarpedDLM",
    "backtest",
    "forecast_many",
]

# Pickles name a class by its module. The public one never moves, so saved files outlive refactoring.
for _name in __all__:
    globals()[_name].__module__ = __name__
