"""The base of the forecasters whose states are components."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.fits.base import FitSpec
from sktime_skew.fits.search import StandIn
from sktime_skew.forecasters._base.argument_types import (
    Auto,
    Harmonics,
    Inference,
    Numbers,
    Periods,
    Regression,
    Trend,
    Variances,
)
from sktime_skew.forecasters._base.arguments import (
    Context,
    Idle,
    arguments,
    checked_priors,
    checked_transform,
    idle_in_single,
    in_use,
)
from sktime_skew.forecasters._base.candidates import component_candidates, search
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.frames.series import MOST_STEPS, Series
from sktime_skew.models.base import Data
from sktime_skew.models.gaussian.dlm import DLMSpec
from sktime_skew.models.statespace import structure
from sktime_skew.models.statespace.spec import Components, Season
from sktime_skew.models.statespace.structure import Structure
from sktime_skew.priors import Prior
from sktime_skew.state_space import StateSpace


def partial_autocorrelations(coefficients: Any, order: int) -> Any:
    """Of an autoregression, by Durbin and Levinson's recursion run backward."""
    if coefficients is None or order == 0:
        return None
    coefficients, partials = checks.vector("ar_coef", coefficients, order), np.empty(order)
    for k in range(order - 1, -1, -1):
        partials[k] = last = coefficients[k]
        if abs(last) >= 1:
            raise ValueError("ar_coef must be the coefficients of a stationary autoregression.")
        coefficients = (coefficients[:k] + last * coefficients[:k][::-1]) / (1 - last**2)
    return partials


def variances_by_step(variances: pd.Series, series: Series) -> Array:
    """A labelled ``obs_var`` as matrices from y's first row on. Each holds until the next."""
    known = variances.dropna().sort_index()
    try:
        steps = series.grid.steps(known.index)
    except (TypeError, ValueError) as error:
        raise ValueError(f"obs_var as a pandas Series must be labelled as y is. {error}") from None
    if not (len(steps) and known.index.is_unique and steps[0] <= series.first < steps[-1]):
        raise ValueError(
            "obs_var as a pandas Series must have unique labels, and run from y's first value, at "
            f"{series.grid.run(series.first, 1)[0]}, to the end of the forecast."
        )
    wanted = np.arange(min(steps[-1], MOST_STEPS) + 1)
    places = np.maximum(np.searchsorted(steps, wanted, side="right") - 1, 0)
    return checks.finite("obs_var", known)[places, None, None]


@arguments
class StructuralModel(Forecaster):
    """A model whose states are components: level, slope, seasonal, autoregressive, regression.

    Parameters
    ----------
    trend : {"auto", "level", "linear", "damped", "growth", None}, default="auto"
        "damped" multiplies the slope by ``damping`` each step; "growth", the level by ``growth``.
        "auto" chooses among the first three by the evidence. If you give an argument that is sized
        by the state, such as ``state_var``, the defaults are a level, no season and no autoregression.
    sp : float, list of float or "auto", optional
        Seasonal periods, whole or not; 1 is no season. By default the evidence chooses among those
        of the index. "auto" takes every period of the index that the data span twice.
    harmonics : int or list of int, optional
        Fourier pairs for each period. By default whole periods up to 24 get sum-to-zero dummies,
        and others up to six pairs.
    ar_order : int, optional
        The order of a stationary autoregressive component. By default the evidence chooses 0, 1 or 2.
    regression : {"static", "dynamic"}, default="static"
        Whether the coefficients of X are constant or random walks.
    system : StateSpace, optional
        Your own matrices, in place of all the components.
    obs_var : float, diagonal or matrix, optional
        The observation noise's variance. Estimated if ``None``, like the next four.
    state_var : float, diagonal, matrix or dict, optional
        The state noise's. A dict fixes components by name and leaves the rest to be estimated. A
        scalar goes on every state but static coefficients. ``GaussianDLM``, the skewed-start models
        and the probit also take either variance as known matrices (time, size, size), and one
        column's ``obs_var`` as a pandas Series, matched to y by label.
    damping : float in [0, 1], optional
    growth : float, optional
    ar_coef : array of length ``ar_order``, optional
    initial_mean : float or array, optional
        The state's mean at time 0, before the first transition.
    initial_cov : float, diagonal or matrix, optional
        Its covariance. The default start is weak, and scaled to the opening values.
    """

    inference: Inference = "importance"
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    priors: dict[str, Prior] | None = None
    trend: Trend | Auto = "auto"
    sp: Periods = None
    harmonics: Harmonics = None
    ar_order: int | None = None
    regression: Regression = "static"
    system: StateSpace | None = None
    obs_var: Variances = None
    state_var: Variances = None
    damping: float | None = None
    growth: float | None = None
    ar_coef: Numbers = None
    initial_mean: Numbers = None
    initial_cov: Numbers = None

    def _spec(self, context: Context) -> FitSpec:
        return search(self, context, drops_outliers=True)

    def _candidates(self, name: str, context: Context, data: Data) -> dict[Any, float]:
        return component_candidates(self, name, context, data, self._defaults.slope_odds)

    def _stated_spec(self, context: Context) -> FitSpec:
        """Return the spec of one series, once the trend, the seasons and the autoregression are set."""
        raise NotImplementedError

    def _stand_in(self, context: Context) -> StandIn:
        """Return the Gaussian model of one column with these components."""
        transform = checked_transform(getattr(self, "transform", None))
        components = self._one_column(context)
        vague = Structure(components).unknowns() + (self.trend in ("linear", "damped"))
        # A season's states are placed only once a whole cycle has passed.
        opening = max([vague, *(math.ceil(period) for period, _ in components.seasons)])
        return StandIn(DLMSpec(components=components, transform=transform), opening)

    def _one_column(self, context: Context) -> Components:
        """Return the components of a stand-in, which has the default priors.

        Raises if the joint model of all the columns would be too large.
        """
        components = replace(self._component_spec(context), priors={})
        if len(components.columns) == 1:
            return components
        joint = DLMSpec(components=components)
        joint.build(joint.calibrate(context.series.past()))
        return replace(components, columns=components.columns[:1], obs_var=None)

    def _component_spec(
        self, context: Context, given: tuple[str | None, list[Season]] | None = None
    ) -> Components:
        """Return the checked components. ``given`` is a trend and seasons that the caller has worked out."""
        series, order = context.series, checks.whole("ar_order", self.ar_order, 0, 100)
        trend, seasons = given or (
            self.trend,
            structure.seasons(context.periods(self.sp), self.harmonics),
        )
        r = len(series.columns)
        if self.system is not None and (series.encoder.names or seasons or order):
            raise ValueError(
                "system replaces the components, so it cannot be used with X, sp or ar_order. "
                "Put regressors in its observation matrix, along a time axis."
            )
        labelled = isinstance(self.obs_var, pd.Series) and len(self.obs_var) > r == 1
        regression = checks.option("regression", self.regression, ("static", "dynamic"))
        return replace(
            context.components(),
            trend=checks.option("trend", trend, ("auto", *structure.TRENDS)),
            seasons=seasons,
            clock=context.clock(seasons, self._defaults),
            ar_order=order,
            dynamic_regression=regression == "dynamic",
            system=None if self.system is None else structure.system_arrays(self.system, r),
            damping=checks.optional("damping", self.damping, 0, 1, "[]"),
            growth=checks.optional("growth", self.growth),
            ar_partials=partial_autocorrelations(self.ar_coef, order),
            obs_var=variances_by_step(self.obs_var, series) if labelled else self.obs_var,
            state_var=self.state_var,
            initial_mean=self.initial_mean,
            initial_cov=self.initial_cov,
            priors=checked_priors(self.priors),
        )

    def _idle(self, has_X: bool) -> Idle:
        yield from idle_in_single(self)
        custom = self.system is not None
        for name, trend in (("damping", "damped"), ("growth", "growth")):
            used = [] if getattr(self, name) is None else in_use(self, "trend")
            if used and not {trend, "auto"} & set(used):
                yield name, "system" if custom else f"trend={used[0]!r}"
        if custom:
            yield "trend", "system"
        if self.ar_order == 0:
            yield "ar_coef", "ar_order=0"
        if not has_X:
            yield "regression", "X=None"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        fixed = {"obs_var": 1.0, "state_var": 0.1, "damping": 0.9, "point": "median"}
        return [{"state_var": 0.5, "n_draws": 32}, {"trend": "damped", "sp": 3, **fixed}]
