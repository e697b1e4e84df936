"""The warped forecaster."""

from typing import Any, Literal

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.auto.families.intermittent import Intermittent
from sktime_skew.auto.families.warped import Warped
from sktime_skew.auto.settings import Settings
from sktime_skew.auto.spec import SelectorSpec
from sktime_skew.forecasters._base.argument_types import (
    Auto,
    Bound,
    Column,
    Columns,
    Inference,
    Interactions,
    Lags,
    Periods,
    Signs,
    Trend,
)
from sktime_skew.forecasters._base.arguments import (
    Context,
    Idle,
    arguments,
    checked_horizon,
    checked_support,
    has_no_season,
)
from sktime_skew.forecasters._base.design_arguments import design_spec
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.models.warped.reading import WARPS


@arguments
class WarpedDLM(StructuralModel):
    """Daily and hourly data, counts, zeros, bounds and sold-out days, with every component.

    A latent dynamic linear model is seen through an increasing map, the warp, and each value says
    that the latent lay in an interval. Columns are modelled one by one. States and components are
    on the latent's scale.

    If you give ``system``, a variance or the start, the model is yours: each "auto" below then adds
    nothing, and with the identity warp continuous values give ``GaussianDLM``.

    Parameters
    ----------
    warp : {"auto", "identity", "sqrt", "log", "asinh", "empirical"}, default="auto"
        The log is shifted if there are zeros, "asinh" suits sharp peaks on either side, and
        "empirical" gives normal scores. "auto" averages those that apply, by their past forecasts.
    discrete : "auto" or bool, default="auto"
        Whether y is whole numbers. Forecast quantiles and paths then are too.
    seasonal : {"auto", "dummies", "harmonics", "profile"}, default="auto"
        A profile keeps one value for each phase, at a cost that does not grow with the period.
        "auto" gives whole periods a profile (dummies under five cycles),
        and others, such as the year, a smooth curve.
    deviations : "auto", 0, 1 or 2, default="auto"
        Passing deviations beside the level: a fast one, and then a slow one. "auto" is both.
    cycle : "auto" or bool, default="auto"
        A stochastic cycle. "auto" adds one if a daily or slower series shows it.
    episodes : "auto" or bool, default="auto"
        Whether to leave out stock-outs, lockdowns and mistyped values, and to follow lasting shifts.
        ``summary()`` lists those found.
    errors : {"auto", "learned", "normal"}, default="auto"
        Learned errors may be skewed and heavy-tailed, their size follows the season and drifts, and
        no one value moves the state far.
    trend : {"auto", "level", "linear", "damped", "growth", None}, default="auto"
        "auto" is "damped".
    sp : float, list of float or "auto", default="auto"
        Seasonal periods. "auto" reads them from the index, and learns days that recur each year.
    ar_order : int, default=0
        The order of a stationary autoregressive component.
    inference : {"laplace", "importance", "mle", "mcmc"}, default="laplace"
        The default is the normal approximation to the posterior, and much the fastest.

    Examples
    --------
    >>> from sktime_skew import WarpedDLM
    >>> from sktime_skew.datasets import load_van_drivers
    >>> y, X = load_van_drivers()
    >>> forecaster = WarpedDLM().fit(y[:-1], X[:-1])
    >>> low, high = forecaster.predict_interval(fh=[1], X=X[-1:]).iloc[0]
    >>> bool(0 <= low <= y.iloc[-1] <= high and high % 1 == 0)
    True
    """

    warp: Literal["auto", "identity", "sqrt", "log", "asinh", "empirical"] = "auto"
    discrete: bool | Auto = "auto"
    floor: Bound = "auto"
    ceiling: Bound = "auto"
    censored: Column = None
    seasonal: Literal["auto", "dummies", "harmonics", "profile"] = "auto"
    horizon: int | None = None
    deviations: Literal["auto", 0, 1, 2] = "auto"
    cycle: bool | Auto = "auto"
    episodes: bool | Auto = "auto"
    errors: Literal["auto", "learned", "normal"] = "auto"
    trend: Trend | Auto = "auto"
    sp: Periods = "auto"
    ar_order: int = 0
    inference: Inference = "laplace"
    lags: Lags = "auto"
    interactions: Interactions = "auto"
    calendar: Auto | None = "auto"
    past_only: Columns = None
    signs: Signs = None

    @property
    def _textbook(self) -> bool:
        given = (self.system, self.obs_var, self.state_var, self.initial_mean, self.initial_cov)
        return any(value is not None for value in given)

    @property
    def _finds_effects(self) -> bool:  # type: ignore[override]
        return not self._textbook and self.regression != "dynamic"

    def _choice(self, name: str, allowed: tuple[Any, ...], usual: Any, plain: Any) -> Any:
        value = getattr(self, name)
        if isinstance(value, str) and value == "auto":
            return plain if self._textbook else usual
        return (
            checks.whole(name, value, 0, 2)
            if name == "deviations"
            else checks.option(name, value, ("auto", *allowed))
        )

    def _spec(self, context: Context) -> SelectorSpec:
        seasonal = checks.option(
            "seasonal", self.seasonal, ("auto", "dummies", "harmonics", "profile")
        )
        as_states = seasonal in ("dummies", "harmonics") or (
            seasonal == "auto" and (self._textbook or self.harmonics is not None)
        )
        custom_model = self._textbook and isinstance(self.sp, str) and seasonal == "auto"
        seasonality, periods = context.seasonality(1 if custom_model else self.sp, as_states)
        states = seasons(periods, self.harmonics, seasonal) if as_states else []
        trend = self._choice(
            "trend", ("level", "linear", "damped", "growth", None), "damped", "level"
        )
        encoder = context.series.encoder
        if self.signs and not self._finds_effects:
            raise ValueError(
                'signs cannot be used with regression="dynamic", system, a variance or a start.'
            )
        settings = Settings(
            components=self._component_spec(context, (trend, states)),
            warp=self._choice("warp", WARPS, "auto", "identity"),
            stated=checked_support(self.discrete, self.floor, self.ceiling),
            seasonality=seasonality,
            horizon=checked_horizon(self.horizon, seasonality),
            textbook=self._textbook,
            learns_errors=self._choice("errors", ("learned", "normal"), "learned", "normal")
            == "learned",
            in_state=[]
            if self._finds_effects
            else [k for k in range(len(encoder.names)) if k not in encoder.past_only_places],
            past_only=encoder.past_only_places,
            options=context.options(self),
            defaults=self._defaults,
            design=design_spec(self, encoder, seasonality) if self._finds_effects else None,
            season_stated=not isinstance(self.sp, str),
            dummies_if_short=seasonal == "auto",
            deviations=self._choice("deviations", (), 2, 0),
            cycle=self._choice("cycle", (True, False), None, False),
            finds_episodes=self._choice("episodes", (True, False), True, False),
        )
        # Slow sales have priors of their own, unless the user has said what the model is.
        stated = (self.warp, self.trend, self.deviations, self.cycle, self.errors, self.seasonal)
        is_open = self._finds_effects and set(stated) == {"auto"} and not self.ar_order
        return SelectorSpec(settings=settings, families=[Warped(), *[Intermittent()] * is_open])

    def _idle(self, has_X: bool) -> Idle:
        yield from super()._idle(has_X)
        if not self._finds_effects:
            yield from (
                (name, "plain coefficients") for name in ("lags", "interactions", "calendar")
            )
        if self.seasonal in ("profile", "dummies"):
            yield "harmonics", f"seasonal={self.seasonal!r}"
        if has_no_season(self.sp):
            yield "seasonal", f"sp={self.sp}"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        return [
            {"warp": "identity"},
            {"obs_var": 1.0, "state_var": 0.2, "sp": 3, "floor": None, "point": "median"},
        ]
