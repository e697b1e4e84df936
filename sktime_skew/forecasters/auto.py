"""The automatic forecaster."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.auto.pooling import pretraining
from sktime_skew.auto.pooling.prior import PooledPrior
from sktime_skew.auto.settings import Settings
from sktime_skew.auto.spec import SelectorSpec
from sktime_skew.forecasters._base.argument_types import (
    Auto,
    Bound,
    Column,
    Columns,
    Interactions,
    Lags,
    Periods,
    Signs,
)
from sktime_skew.forecasters._base.arguments import (
    Context,
    Idle,
    arguments,
    checked_horizon,
    checked_support,
)
from sktime_skew.forecasters._base.design_arguments import design_spec
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.inference.posterior import Options
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.panels.intake import Intake
from sktime_skew.panels.panel import Panel
from sktime_skew.panels.parallel import for_each

SUPPORTS = {
    "auto": StatedSupport(),
    "binary": StatedSupport(True, 0.0, 1.0),
    "counts": StatedSupport(True, 0.0),
    "intermittent": StatedSupport("auto", 0.0),
    "non-negative": StatedSupport(False, 0.0),
    "real": StatedSupport(False, -np.inf),
}


@arguments
class AutoSkewForecaster(Forecaster):
    """Any series, with no decisions: the models that suit it compete, and the good ones are averaged.

    It reads the support from the values and the seasons from the index, and finds episodes, curved
    effects and recurring days. Each candidate then forecasts the past, several steps ahead, and is
    weighed by its pinball loss. It warns if those forecasts were poor. ``summary()`` says what it
    found and chose. Columns are modelled one by one.

    Parameters
    ----------
    sp : float, list of float or "auto", default="auto"
        Seasonal periods. "auto" takes those of the index, once the data span them 1.4 times.
    support : {"auto", "binary", "counts", "intermittent", "non-negative", "real"}, default="auto"
        A support that you state is enforced. One that was read gives way to later values.
    pool : bool, default=False
        Whether the series of the panel given to ``fit`` learn from each other: their seasonal
        shapes, effects, variances and errors. Each borrows from those most like it; a short
        series borrows much, and a long one nothing. ``pretrain`` learns the same from other
        series, beforehand.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import AutoSkewForecaster
    >>> forecaster = AutoSkewForecaster().fit(load_airline())
    >>> bool(420 < forecaster.predict(fh=[1]).item() < 470)
    True
    """

    sp: Periods = "auto"
    support: Literal["auto", "binary", "counts", "intermittent", "non-negative", "real"] = "auto"
    censored: Column = None
    floor: Bound = "auto"
    ceiling: Bound = "auto"
    horizon: int | None = None
    pool: bool = False
    lags: Lags = "auto"
    interactions: Interactions = "auto"
    calendar: Auto | None = "auto"
    past_only: Columns = None
    signs: Signs = None

    _tags = {"capability:pretrain": True}
    _finds_effects = _spec_from_grid = True

    def _spec(self, context: Context) -> SelectorSpec:
        named = SUPPORTS[checks.option("support", self.support, SUPPORTS)]
        given = checked_support(named.discrete, self.floor, self.ceiling)
        stated = named._replace(
            **{name: setting for name, setting in given._asdict().items() if setting != "auto"}
        )
        seasonality = context.seasonality(self.sp)[0]
        pooled_prior = pretraining.prior_for(context.series, context.shared)
        horizon = checked_horizon(self.horizon, seasonality)
        if self.horizon is None and context.horizon is not None:
            horizon = max(context.horizon, 2)
        settings = Settings(
            components=replace(context.components(), trend="damped"),
            stated=stated,
            seasonality=seasonality,
            horizon=horizon,
            # Its quasi-random points are a fixed design, so the seed moves only sampled paths.
            options=Options("laplace", 0, progress=context.progress),
            defaults=self._defaults,
            design=design_spec(self, context.series.encoder, seasonality),
            in_state=[],
            past_only=context.series.encoder.past_only_places,
            automatic=True,
            kind=self.support,
            season_stated=not isinstance(self.sp, str),
            rivals=tuple(
                sorted({1, *seasonality.profiles, *context.seasonality("auto")[0].profiles})
            ),
            pooled_prior=pooled_prior,
            epoch=pretraining.first_step(context.series, pooled_prior),
        )
        return SelectorSpec(settings=settings)

    def _learn(
        self, panel: Panel, intake: Intake, skip: bool, pooled: bool = False
    ) -> PooledPrior | None:
        """From these series, and from any that it was pretrained on."""
        donors = pretraining.gather(panel, self._reader(panel, intake), intake.y, intake.X, skip)
        learner = self._portable_learner(replace(panel, shared=None))
        run = partial(for_each, self.get_config(), self.progress, skip)
        learn = partial(pretraining.learn, learner, run, getattr(self, "lesson_", None))
        if pooled:
            return pretraining.by_cutoff(learn, donors, pretraining.cutoffs(panel, intake))
        return learn(donors)

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> Self:
        before = getattr(self, "lesson_", None)
        pooled_prior = self._learn(*self._first_rows(y, X, None), self.on_error == "skip")
        if pooled_prior is None or (before and before.size.series == pooled_prior.size.series):
            raise ValueError(
                f"No series can teach: pretrain needs some with {pretraining.FEWEST_VALUES} values "
                "that vary, and of the kind and frequency of any earlier pretraining."
            )
        self.lesson_ = pooled_prior
        return self

    def set_params(self, **params: Any) -> Self:
        """Set arguments, and forget any fit. What was learned by ``pretrain`` is kept."""
        learned = {name: getattr(self, name) for name in self.get_pretrained_params(False)}
        super().set_params(**params)
        return self._remember_pretraining(learned) if params else self

    def _with_shared(self, panel: Panel, intake: Intake) -> Panel:
        if panel.is_single and panel.units:  # it may have been taken from a pooled panel
            return panel
        pooled = checks.option("pool", self.pool, (False, True)) and not panel.is_single
        if pooled:
            shared = self._learn(panel, intake, skip=True, pooled=True)
            return replace(
                panel, shared=shared, takes_newcomers=panel.takes_newcomers or not panel.units
            )
        return replace(panel, shared=getattr(self, "lesson_", None))

    def _fit(self, y: pd.DataFrame, X: Any, fh: Any) -> Self:
        super()._fit(y, X, fh)
        if hasattr(self, "lesson_"):
            pretraining.check_use(self.lesson_, self._panel)
        return self

    def _idle(self, has_X: bool) -> Idle:
        if self._panel.is_single:
            yield "pool", "a single series"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        return [{"support": "real"}, {"sp": 3, "support": "non-negative", "point": "median"}]
