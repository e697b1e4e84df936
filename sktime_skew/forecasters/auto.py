"""The automatic forecaster."""

from dataclasses import replace
from typing import Any, ClassVar

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.auto.choice import SUPPORTS, AutoSpec
from sktime_skew.auto.linear import Tuning
from sktime_skew.fits.warped import WarpsSpec
from sktime_skew.forecasters._base.arguments import (
    Context,
    arguments,
    checked_horizon,
    checked_support,
)
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.inference.posterior import Options
from sktime_skew.models.warped.model import WarpedSpec


@arguments
class AutoSkewForecaster(Forecaster):
    """Any series, with no decisions: the models that suit it compete, and the good ones are averaged.

    It reads the support from the values and the seasons from the index, and finds episodes, curved
    effects and recurring days. Each family then forecasts the past, several steps ahead, and is
    weighed by its pinball loss. It warns if those forecasts were poor. ``summary()`` says what it
    found and chose. Columns are modelled one by one.

    Parameters
    ----------
    sp : float, list of float or "auto", default="auto"
        Seasonal periods. "auto" takes those of the index, once the data span them 1.4 times.
    support : {"auto", "binary", "counts", "intermittent", "non-negative", "real"}, default="auto"
        A support that you state is enforced. One that was read gives way to later values.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import AutoSkewForecaster
    >>> forecaster = AutoSkewForecaster().fit(load_airline())
    >>> bool(420 < forecaster.predict(fh=[1]).item() < 470)
    True
    """

    sp: Any = "auto"
    support: str = "auto"
    censored: Any = None
    floor: Any = "auto"
    ceiling: Any = "auto"
    horizon: int | None = None

    _tuning: ClassVar[Tuning] = Tuning()
    _finds_effects = True

    def _spec(self, context: Context) -> AutoSpec:
        named = SUPPORTS[checks.option("support", self.support, SUPPORTS)]
        given = checked_support(named.discrete, self.floor, self.ceiling)
        stated = named._replace(
            **{name: own for name, own in given._asdict().items() if own != "auto"}
        )
        rhythm = context.rhythm(self.sp)[0]
        model = WarpedSpec(
            components=replace(context.components(), trend="damped"),
            warp="auto",
            stated=stated,
            rhythm=rhythm,
            horizon=checked_horizon(self.horizon, rhythm),
            holiday_offsets=context.holiday_offsets(),
        )
        # Its quasi-random points are a fixed design, so the seed moves only sampled paths.
        warped = WarpsSpec(model=model, options=Options("laplace", 0))
        return AutoSpec(
            warped=warped,
            support=self.support,
            curved=self.curved is not None,
            rivals=sorted({1, *rhythm.profiles, *context.rhythm("auto")[0].profiles}),
            tuning=self._tuning,
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        return [{"support": "real"}, {"sp": 3, "support": "non-negative", "point": "median"}]
