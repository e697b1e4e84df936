"""The gamma-beta forecaster."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.fits.base import FitSpec
from sktime_skew.fits.hurdle import HurdleSpec
from sktime_skew.fits.search import StandIn
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base.argument_types import (
    Column,
    Harmonics,
    Inference,
    Periods,
    Variances,
)
from sktime_skew.forecasters._base.arguments import (
    Context,
    Idle,
    arguments,
    checked_priors,
    has_no_season,
    idle_in_single,
    in_use,
)
from sktime_skew.forecasters._base.candidates import search, season_candidates
from sktime_skew.forecasters._base.members import Forecaster
from sktime_skew.forecasters.probit import DynamicProbitForecaster
from sktime_skew.frames.grid import Grid, elapsed
from sktime_skew.frames.series import Series
from sktime_skew.laws.families import FAMILIES
from sktime_skew.models.base import Data
from sktime_skew.models.gamma_beta.links import LINKS, Link
from sktime_skew.models.gamma_beta.spec import GammaBetaSpec
from sktime_skew.models.gamma_beta.support import families_for, has_zeros_among_amounts
from sktime_skew.models.statespace.structure import seasons
from sktime_skew.priors import Prior

_SHAPES = ("shape", "power", "location", "minimum")  # the arguments that only some families take


def _time(label: Any, grid: Grid) -> float | None:
    """A label's time on the model's clock, or None if it is before the series."""
    first = grid.labels(np.zeros(1, int))[0]
    if isinstance(label, str) and grid.kind != "integer":
        label = pd.Period(label, grid.freq) if grid.kind == "period" else pd.Timestamp(label)
    elif isinstance(label, date | np.datetime64):
        label = pd.Timestamp(label)
    if isinstance(label, pd.Timestamp) and label.tz is None:
        label = label.tz_localize(grid.tz)
    if pd.isna(label):
        raise ValueError("It is missing.")
    labels = pd.Index([label])
    grid.locate(labels)  # refuses a label of another kind
    if label < first:
        return None
    if grid.kind == "uneven":
        return float((elapsed(labels)[0] - grid.times[0]) / grid.clock)
    return float(grid.steps(labels)[0])


def _discounts_by_time(given: Any, grid: Grid) -> dict[float, float]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise ValueError(f"discount_at must map time labels to discounts; got {given!r}.")
    found: dict[float, float] = {}
    for label, value in () if given is None else given.items():
        discount = checks.number(f"discount_at[{label!r}]", value, 0, 1, "(]")
        try:
            time = _time(label, grid)
        except (TypeError, ValueError) as error:
            raise ValueError(f"discount_at has {label!r}, which is no time of y. {error}") from None
        if time in found:
            raise ValueError(f"discount_at names the time {label!r} twice.")
        if time is not None:
            found[time] = discount
    return found


def _intervenes(given: Any, series: Series) -> bool:
    """Whether any of these discounts falls on the series or its future."""
    times = _discounts_by_time(given, series.grid)
    return bool(times) and max(times) >= series.past().clock()[0, 0]


@arguments
class GammaBetaForecaster(Forecaster):
    """Counts, amounts, durations and volatility, with an exact likelihood.

    y has a rate or precision ``mu = level * exposure * g(X @ coef + season)``, and the level
    drifts by a gamma-beta distribution (Gamerman et al., 2013). Times may be uneven. Columns are modelled
    one by one. ``predict`` gives the median where the mean does not exist: always for "pareto" and
    "borel_tanner", and for the other continuous families while little is known of the level.

    Parameters
    ----------
    family : str, default="auto"
        For counts, "poisson", "negative_binomial" or "borel_tanner". For positive values, "gamma",
        "weibull", "generalized_gamma", "pareto", "inverse_gaussian" or "rayleigh". For a changing
        spread round a fixed centre, "normal", "laplace" or "power_exponential". "auto" reads which
        of these three kinds y is, and chooses among its families by the evidence. Amounts with
        zeros among them also get a probit for whether y is positive, as in ``HurdleForecaster``.
    discount : float in (0, 1], optional
        The share of information that survives each step. Estimated if ``None``.
    discount_at : dict or pd.Series, optional
        Time labels, past or future, each with the discount of the step into it. A small one lets
        the level jump there, as at an intervention. Other steps use ``discount``.
    initial_shape, initial_rate : float, optional
        The level's gamma distribution at time 0. By default shape one, scaled to the opening values.
        ``initial_shape=0`` is the vague start: the likelihood is then conditional on the values
        up to the first that informs the level.
    coef : array, optional
        The coefficients of X, less the exposure column; the seasonal waves' may follow.
    link : {"log", "identity", "inverse", "softplus"} or callable, default="log"
        Makes g(x) exp(x), 1 + x, 1 / (1 + x) or log2(1 + exp(x)). A callable is g itself, and
        acts on each element of an array. Coefficients that make g zero or less have no likelihood.
    shape : float, optional
        Of "gamma" and "generalized_gamma". For "negative_binomial", the shape of the gamma shock
        that multiplies the rate at each step; a large one gives "poisson".
    power : float, optional
        Of "weibull", "generalized_gamma" and "power_exponential".
    location : float, optional
        The centre of the last three families, the mean of "inverse_gaussian", and the lower
        bound of "rayleigh".
    minimum : float, optional
        The lower bound of "pareto" and "borel_tanner"; by default the least value seen.
    exposure : column name, optional
        A positive column of X that multiplies the rate.
    sp : float, list of float or "auto", optional
        Seasonal periods, as fixed effects; 1 is no season. By default the evidence chooses among
        those of the index, unless you give a starting level or ``coef``.
    harmonics : int or list of int, optional
        Fourier pairs for each period. By default all of them for whole periods up to 24, which is
        the same as dummies, and up to six for others.
    multistep : {"simulate", "discount"}, default="simulate"
        Past one step: the paper's equation (7), by simulation, or its approximation (9), which
        grows too wide within a few steps.

    Examples
    --------
    >>> from sktime_skew import GammaBetaForecaster
    >>> from sktime_skew.datasets import load_van_drivers
    >>> y, X = load_van_drivers()
    >>> forecaster = GammaBetaForecaster().fit(y[:-1], X[:-1])
    >>> forecaster.predict_quantiles(fh=[1], X=X[-1:], alpha=[0.05, 0.5, 0.95]).to_numpy()
    array([[2., 5., 9.]])
    """

    family: Literal[
        "auto",
        "poisson",
        "negative_binomial",
        "borel_tanner",
        "gamma",
        "weibull",
        "generalized_gamma",
        "pareto",
        "normal",
        "laplace",
        "power_exponential",
        "inverse_gaussian",
        "rayleigh",
    ] = "auto"
    discount: float | None = None
    discount_at: Mapping[Any, float] | None = None
    initial_shape: float | None = None
    initial_rate: float | None = None
    coef: Variances = None
    link: Link = "log"
    shape: float | None = None
    power: float | None = None
    location: float | None = None
    minimum: float | None = None
    exposure: Column = None
    sp: Periods = None
    harmonics: Harmonics = None
    multistep: Literal["simulate", "discount"] = "simulate"
    inference: Inference = "importance"
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    priors: dict[str, Prior] | None = None

    _needs_grid = _many_effects = False

    def _spec(self, context: Context) -> FitSpec:
        checks.option("family", self.family, ("auto", *FAMILIES))
        if self.family != "auto" or not has_zeros_among_amounts(context.series.past().y):
            return search(self, context)
        events = DynamicProbitForecaster(sp=self.sp, harmonics=self.harmonics)
        return HurdleSpec(occurrence=events._spec(context), size=search(self, context))

    def _candidates(self, name: str, context: Context, data: Data) -> dict[Any, float]:
        if name == "sp":
            given = self.initial_shape, self.initial_rate, self.coef
            return season_candidates(self, context, data, all(each is None for each in given))
        families = families_for(data.y)
        named = {each for each in _SHAPES if getattr(self, each) is not None}
        named |= checked_priors(self.priors).keys() & _SHAPES
        taking = {k: odds for k, odds in families.items() if named <= set(FAMILIES[k].takes)}
        return taking or families

    def _stand_in(self, context: Context) -> StandIn:
        return StandIn(self._stated_spec(context).model)

    def _stated_spec(self, context: Context) -> SingleSpec:
        encoder, minimum = context.series.encoder, checks.optional("minimum", self.minimum, 0)
        if self.family == "borel_tanner" and (minimum or 0) % 1:
            raise ValueError(f"minimum must be a whole number for this family; got {self.minimum}.")
        numeric = [
            k for k, levels in zip(encoder.columns, encoder.levels, strict=True) if levels is None
        ]
        if self.exposure is not None and self.exposure not in numeric:
            raise ValueError(
                f"exposure must name a numeric column of X, one of {numeric}; got {self.exposure!r}."
            )
        lowest = 0.0 if self.family == "inverse_gaussian" else -np.inf
        shape = checks.optional("initial_shape", self.initial_shape, 0, np.inf, "[)")
        rate = checks.optional("initial_rate", self.initial_rate, 0, np.inf, "[)")
        if rate is not None and (rate == 0) != (shape == 0):
            raise ValueError(
                "initial_shape and initial_rate can be zero only together, for the vague start; "
                f"got {self.initial_shape} and {self.initial_rate}."
            )
        if not callable(self.link):
            checks.option("link, unless a function,", self.link, LINKS)
        waves = seasons(context.periods(self.sp), self.harmonics)
        model = GammaBetaSpec(
            regressors=encoder.names,
            kinds=encoder.kinds,
            seed=context.seed,
            family=self.family,
            discount=checks.optional("discount", self.discount, 0, 1, "(]"),
            discount_at=_discounts_by_time(self.discount_at, context.series.grid),
            vague=shape == 0,
            initial_shape=shape or None,
            initial_rate=rate or None,
            coef=self.coef,
            link=self.link,
            shape=checks.optional("shape", self.shape, 0),
            power=checks.optional("power", self.power, 0),
            location=checks.optional("location", self.location, lowest),
            minimum=minimum,
            exposure=None if self.exposure is None else encoder.sources.index(self.exposure),
            seasons=waves,
            clock=context.clock(waves, self._defaults),
            multistep=checks.option("multistep", self.multistep, ("simulate", "discount")),
            priors=checked_priors(self.priors),
        )
        return context.single(model, self)

    def _idle(self, has_X: bool) -> Idle:
        yield from idle_in_single(self)
        for name in (name for name in _SHAPES if getattr(self, name) is not None):
            families = in_use(self, "family")
            if "auto" not in families and not any(name in FAMILIES[k].takes for k in families):
                yield name, f"family={families[0]!r}"
        given = self.coef is not None or self.link != "log"
        no_season = given and all(map(has_no_season, in_use(self, "sp")))
        if not has_X and no_season:
            yield from ((name, "X=None and sp=1") for name in ("coef", "link"))
        if not hasattr(self, "_panel"):  # a hurdle's part holds no data of its own
            return
        if self._panel.encoder.names == [str(self.exposure)] and no_season:
            yield "link", "sp=1 and only the exposure in X"
        if not any(_intervenes(self.discount_at, unit.series) for unit in self._panel.every_unit()):
            yield "discount_at", "no label at or after the first value of y"

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        quick = {"inference": "mle", "multistep": "discount", "sp": 2}
        return [{"family": "normal"}, {"family": "power_exponential", "power": 1.5, **quick}]
