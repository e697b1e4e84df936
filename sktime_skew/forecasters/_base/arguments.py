"""How a forecaster declares its arguments, and the checks of those that several share."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, dataclass_transform

import numpy as np

from sktime_skew import checks
from sktime_skew.defaults import Defaults
from sktime_skew.fits.single import METHODS, SingleSpec
from sktime_skew.frames.calendar import local_clock
from sktime_skew.frames.series import Series
from sktime_skew.frames.spacing import seasonal_periods, steps_a_year
from sktime_skew.inference.posterior import Options
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.base import ModelSpec
from sktime_skew.models.clock import Clock, keeps_to_the_clock
from sktime_skew.models.parameters import Priors
from sktime_skew.models.periods import FEWEST_VALUES, hidden_period
from sktime_skew.models.statespace.spec import Components, Season
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES, Seasonality, read_seasonality
from sktime_skew.priors import InverseWishart, Prior, Uniform
from sktime_skew.records import Class
from sktime_skew.results.estimates import structure

# Each argument that would have no effect, with the other arguments that make it so.
Idle = Iterator[tuple[str, str]]
_LONGEST_SEASON = 1_000_000  # steps; a year of minutes is half of this
_HEADING = "Parameters\n----------\n"


class _Shared:
    """The entries of the arguments that several forecasters take.

    Parameters
    ----------
    inference : {"importance", "mle", "mcmc", "laplace"}, default="importance"
        Weighted quasi-random draws from the posterior, maximum likelihood, Markov chains,
        or the normal approximation to the posterior at its mode.
    n_draws : int, optional
        The number of posterior draws, over all chains. By default 256 for "importance" and 4,000
        for "mcmc", and more with eight or more parameters, or few values for each.
    n_chains : int, default=4
    n_warmup : int, optional
        Sweeps that each chain discards. By default half as many as it keeps, and at least 200.
    priors : dict, optional
        A prior from ``sktime_skew.priors`` for any parameter, by its name in ``summary()``;
        but the prior of ``df`` goes on ``"inverse_df"``.
    transform : {"log", "sqrt"} or float, optional
        Model y on this scale; a number is a Box-Cox power. Forecasts and the likelihood are
        brought back exactly. Variances, states and components stay on the transformed scale.
    holidays : str, calendar, mapping or list of them, optional
        A country or region code such as "US" or "DE-BY", a calendar from the ``holidays`` package,
        or a mapping from each event's name to its dates. A list is the union of its entries.
        Pass no X for them.
    curved : list of column names, optional
        The columns of X whose effect is a smooth curve, not a line.
    lags : "auto", None or dict, default="auto"
        Delayed and lingering effects of X. "auto" looks for them in every column, and
        ``{column: steps}`` allows up to so many steps in those columns alone.
    interactions : "auto", None or list of pairs, default="auto"
        Effects that differ by the time or by another column. A pair is a column of X with another,
        or with "hour", "weekday", "weekend" or "season". "auto" looks for them.
    calendar : "auto" or None, default="auto"
        Whether to look for effects that the dates imply: the working days in a month, the turn of
        the month, paydays, a fortnight's cycle, and daily patterns that move with the time of year.
    past_only : list of column names, optional
        The columns of X whose future is not known. They act through their past values, as leading
        indicators, and ``predict`` does not need them.
    signs : dict, optional
        ``{column: "positive", "negative" or "either"}``. A named column is known to matter. It is
        never dropped, and its effect keeps that sign over its whole curve. Unless the sign is
        "either", it gets no interactions.
    label : {"auto", "start", "end"}, default="auto"
        Whether a week's timestamp is its first day or its last. "auto" lets the holidays show it
        where they can, and otherwise takes a Monday for a start and any other day for an end.
    censored : column name, optional
        A yes/no column of X. Where it is true the real value was at least y, as on a sold-out day.
        It is no regressor, and ``predict`` does not need it: forecasts are of the real value.
    floor, ceiling : float, None or "auto", default="auto"
        Bounds that y can reach but not pass. "auto" reads them from the data, and gives way to a
        later value that passes them.
    horizon : int, optional
        How many steps ahead estimation looks; 1 is the likelihood. By default it follows the index,
        or ``sp`` if you give that: three weeks of days, two days of hours, a year of months.
        ``AutoSkewForecaster`` takes it from ``fh`` instead, if ``fit`` is given that.
    point : {"mean", "median"}, default="mean"
        What ``predict`` returns. The mean is held within a quarter of the mean of the forecast
        clipped at its 5% and 95% quantiles. Where there is no mean, it gives the median.
    random_state : int, default=0
        Seeds every random step. ``None`` takes a fresh seed at each ``fit``.
    absent : {"auto", "missing", "zero"}, default="auto"
        What a time with no row means. "auto" takes it for zero where the values plainly show that,
        as small counts that are never zero do. Zeros go on to a panel's latest time. A NaN is missing.
    on_error : {"raise", "skip"}, default="raise"
        With "skip", a bad series of a panel is left out and listed in ``failures_``.
    progress : bool, default=True
        Whether long fits show a progress bar on a terminal or in a notebook.
    """


def _sections(cls: type) -> tuple[str, dict[str, str], str]:
    """A docstring's text before its parameters, their entries by name, and the text after."""
    doc = inspect.cleandoc(cls.__doc__ or "").replace("Examples\n", _HEADING + "\n\nExamples\n")
    head, _, rest = doc.partition(_HEADING)
    entries, _, tail = rest.partition("\n\n")
    by_name = {text.split(" :")[0]: text for text in re.split(r"\n(?=\S)", entries) if text}
    return head, by_name, tail.replace(_HEADING + "\n\n", "")


@dataclass_transform(kw_only_default=True, eq_default=False)
def arguments(cls: Class) -> Class:
    """Make a class's annotated fields its keyword arguments, before those that it inherits.

    sktime reads the arguments from the signature, so every class must list them all. The
    docstring gains the entries of inherited and shared arguments likewise.
    """
    init = vars(dataclass(kw_only=True, eq=False, repr=False)(cls))["__init__"]
    signature = inspect.signature(init)
    declared = (name for owner in cls.__mro__ for name in vars(owner).get("__annotations__", ()))
    names = [name for name in dict.fromkeys(declared) if name in signature.parameters]
    ordered = [signature.parameters[name] for name in ("self", *names)]
    init.__signature__ = signature.replace(parameters=ordered)
    head, entries, tail = _sections(cls)
    for source in (cls.__mro__[1], _Shared):
        for key, text in _sections(source)[1].items():
            if key.split(",")[0] in names:
                entries.setdefault(key, text)
    cls.__doc__ = head.rstrip() + f"\n\n{_HEADING}" + "\n".join(entries.values()) + f"\n\n{tail}"
    return cls


class Context(NamedTuple):
    """What a forecaster needs, beside its arguments, to build the spec for one series."""

    series: Series
    seed: int
    progress: bool = False
    shared: Any = None  # as in Panel
    horizon: int | None = None  # as in Panel
    hidden_period: int | None = None  # a season that the values show and the index does not imply
    chosen: tuple[str, ...] = ()  # the arguments that were left to the data

    def with_hidden_period(self, sp: Any, defaults: Defaults) -> "Context":
        series, year = self.series, steps_a_year(self.series.grid)
        natural = seasonal_periods(series.grid)
        if not isinstance(sp, str) or len(series) <= FEWEST_VALUES or (year and 1 < year <= 12):
            return self
        past, months = series.past(), [year / 12] if year and year > 300 else []
        X = past.X[:, : len(series.encoder.sources)]
        return self._replace(
            hidden_period=hidden_period(past.y[:, 0], X, natural + months, defaults)
        )

    def components(self) -> Components:
        """A level for each column, and the regressors."""
        columns = [str(column) for column in self.series.columns]
        return Components(
            columns=columns, regressors=self.series.encoder.names, kinds=self.series.encoder.kinds
        )

    def periods(self, sp: Any) -> list[float]:
        """The seasonal periods. "auto" takes those of the index that the data span twice."""
        if isinstance(sp, str):
            checks.option("sp as a string", sp, ("auto",))
            return [p for p in seasonal_periods(self.series.grid) if len(self.series) >= 2 * p]
        given = [1] if sp is None else list(sp) if np.ndim(sp) else [sp]
        return [
            1.0
            if p == 1
            else checks.number("sp, unless it is 1 for no season,", p, 2, _LONGEST_SEASON, "[]")
            for p in given
        ]

    def clock(self, seasons: list[Season], defaults: Defaults) -> Clock | None:
        """The local clock, if it changes and these ``seasons`` keep to it."""
        series = self.series
        if not seasons or (clock := local_clock(series.grid, series.last)) is None:
            return None
        steps, shifts = series.first + np.arange(len(series)), clock.at(series.first, len(series))
        period, y = round(min(period for period, _ in seasons)), series.past().y[:, 0]
        return clock if keeps_to_the_clock(y, steps, shifts, period, defaults.strong_odds) else None

    def seasonality(self, sp: Any, as_states: bool = False) -> tuple[Seasonality, list[float]]:
        """The time scales of a warped model, and its periods; ``as_states`` keeps them out of tables.

        "auto" takes each period of the index, and the year, once the data span it 1.4 times.
        """
        grid, count, auto = self.series.grid, len(self.series), isinstance(sp, str)
        periods = natural = [p for p in self.periods(sp) if p > 1]
        dated = self.series.encoder.calendar or self.series.encoder.dated
        year = steps_a_year(grid) if dated else None
        if auto:
            natural = seasonal_periods(grid)
        if auto and not as_states:
            periods = [p for p in {*natural, year or 1} if p >= 2 and count >= FEWEST_CYCLES * p]
            if self.hidden_period:
                periods, natural = [*periods, self.hidden_period], natural or [self.hidden_period]
        return read_seasonality(
            [] if as_states else periods, natural, year, count, auto and not as_states
        ), periods

    def single(self, model: ModelSpec, forecaster: Any, effort: float = 1.0) -> SingleSpec:
        """Return the spec that estimates ``model`` as the ``forecaster``'s arguments ask."""
        options = self.options(forecaster)._replace(effort=effort)
        return SingleSpec(model=replace(model, chosen=self.chosen), options=options)

    def options(self, forecaster: Any) -> Options:
        draws, warmup = forecaster.n_draws, forecaster.n_warmup
        return Options(
            checks.option("inference", forecaster.inference, METHODS),
            self.seed,
            None if draws is None else checks.whole("n_draws", draws, 1, 10**7),
            checks.whole("n_chains", forecaster.n_chains, 1, 256),
            None if warmup is None else checks.whole("n_warmup", warmup, 0, 10**7),
            self.progress,
        )


def checked_priors(priors: Any) -> Priors:
    valid = isinstance(priors, dict) and all(isinstance(p, Prior) for p in priors.values())
    if priors is not None and not valid:
        raise ValueError(
            f"priors must map names to objects from sktime_skew.priors; got {priors!r}."
        )
    return dict(priors or {})


def checked_support(discrete: Any, floor: Any, ceiling: Any) -> StatedSupport:
    def bound(name: str, value: Any, absent: float) -> Any:
        if isinstance(value, str):
            return checks.option(f"{name}, unless a number or None,", value, ("auto",))
        value = absent if value is None else checks.number(name, value, -np.inf, np.inf, "[]")
        if discrete is True and np.isfinite(value) and value % 1:
            raise ValueError(f"{name} must be a whole number with discrete=True; got {value}.")
        return value

    discrete = checks.option("discrete", discrete, ("auto", True, False))
    floor, ceiling = bound("floor", floor, -np.inf), bound("ceiling", ceiling, np.inf)
    if "auto" not in (floor, ceiling) and floor >= ceiling:
        raise ValueError(f"floor must be below ceiling; got {floor:g} and {ceiling:g}.")
    return StatedSupport(discrete, floor, ceiling)


def checked_horizon(horizon: Any, seasonality: Seasonality) -> int:
    return seasonality.horizon if horizon is None else checks.whole("horizon", horizon, 1, 100_000)


def checked_transform(transform: Any) -> Transform | None:
    if transform is None or isinstance(transform, str):
        named = {None: None, "log": Transform(0.0), "sqrt": Transform(0.5, False)}
        return named[checks.option("transform, unless a Box-Cox power,", transform, named)]
    return Transform(checks.number("transform", transform, -5, 5, "[]"))


def has_no_season(sp: Any) -> bool:
    return sp is None or bool(np.all(np.equal(np.array(sp, object), 1)))


def in_use(forecaster: Any, name: str) -> list[Any]:
    """Return an argument's value for each series: the one that was chosen, or else the one given."""
    units = forecaster._panel.every_unit() if hasattr(forecaster, "_panel") else []
    given = getattr(forecaster, name)
    return [structure(unit.models()).get(name, given) for unit in units] or [given]


def ignored(forecaster: Any, has_X: bool) -> Iterator[str]:
    """A message for each argument that was given, and has no effect."""
    for name, because in forecaster._idle(has_X):
        part, _, argument = name.rpartition("__")
        owner = forecaster._part(part) if part else forecaster
        value, default = getattr(owner, argument), getattr(type(owner), argument)
        if value is not None and (default is None or value != default):
            yield f"{name} has no effect with {because}, and is ignored."


def idle_in_single(forecaster: Any) -> Idle:
    """Among the arguments of inference and of the seasons."""
    because = f"inference={forecaster.inference!r}"
    if forecaster.inference != "mcmc":
        yield from (("n_chains", because), ("n_warmup", because))
    if forecaster.inference == "mle":
        yield "n_draws", because
        shaping = Uniform | InverseWishart  # these set bounds, or which covariances are estimated
        if not all(isinstance(p, shaping) for p in checked_priors(forecaster.priors).values()):
            yield "priors", because
    if forecaster.harmonics is not None and all(map(has_no_season, in_use(forecaster, "sp"))):
        yield "harmonics", "sp=1"
