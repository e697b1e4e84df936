"""What the user said to the automatic or the warped forecaster. What was found is in the features."""

from sktime_skew.auto.pooling.prior import PooledPrior
from sktime_skew.defaults import Defaults
from sktime_skew.inference.posterior import Options
from sktime_skew.laws.warp import Support
from sktime_skew.models.design.proposals import DesignSpec
from sktime_skew.models.statespace.spec import Components
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.models.warped.seasonality import Seasonality
from sktime_skew.models.warped.spec import WarpedSpec
from sktime_skew.records import frozen


@frozen
class Settings:
    components: Components
    stated: StatedSupport
    seasonality: Seasonality  # from ``sp`` and the index
    horizon: int
    options: Options
    defaults: Defaults
    design: DesignSpec | None  # None if the regressors are in the state
    in_state: list[int]  # the columns of X that are
    past_only: list[int]  # the columns of X whose future is not known

    season_stated: bool = False

    # Only the warped forecaster can change these.
    warp: str = "auto"
    textbook: bool = False  # with the other DLMs' priors and start
    learns_errors: bool = True
    deviations: int = 2
    cycle: bool | None = None  # None looks for one
    finds_episodes: bool = True
    dummies_if_short: bool = True

    # Only the automatic forecaster has these.
    automatic: bool = False  # whether the family is open too, and the choice is reviewed
    kind: str = "auto"  # the name of the support

    rivals: tuple[int, ...] = ()  # the periods of the seasonal naive forecasts that it should beat
    pooled_prior: PooledPrior | None = None
    epoch: int = 0  # the number of step zero, counted from 1970

    def warped(
        self, components: Components, seasonality: Seasonality, support: Support
    ) -> WarpedSpec:
        """The warped DLM that these settings give, with what was found in a series."""
        return WarpedSpec(
            components=components,
            seasonality=seasonality,
            warp=self.warp,
            stated=self.stated,
            support=support,
            horizon=self.horizon,
            textbook=self.textbook,
            learns_errors=self.learns_errors,
            in_state=self.in_state,
            past_only=self.past_only,
            far_error=self.defaults.far_error,
            recurs=(self.defaults.recurs,) * 2,
            defaults=self.defaults,
        )
