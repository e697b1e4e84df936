"""The arguments that single models share, and how they become a model's settings."""

import inspect
import textwrap
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np
import pandas as pd

from sktime_skew import checks, structure
from sktime_skew._types import Array, Plain
from sktime_skew.forecasters.members import Forecaster
from sktime_skew.frames.series import MOST_STEPS, Series
from sktime_skew.inference.fit import METHODS, Fit, SingleFit
from sktime_skew.inference.posterior import Options
from sktime_skew.models.base import Data
from sktime_skew.priors import Prior

Class = TypeVar("Class", bound=type)
_HEADING = "Parameters\n----------\n"


@dataclass_transform(kw_only_default=True, eq_default=False)
def arguments(cls: Class) -> Class:
    """Make a class's annotated fields its keyword arguments, after those that it inherits.

    sktime reads the arguments from the signature, so every class must list them all. The
    docstring gains the inherited arguments' entries likewise.
    """
    own = inspect.cleandoc(cls.__doc__ or "")
    documented = (inspect.cleandoc(base.__doc__ or "") for base in cls.__mro__[1:])
    inherited = (
        next(doc for doc in documented if _HEADING in doc).split(_HEADING)[1].split("\n\n")[0]
    )
    head, _, rest = own.partition(_HEADING)
    if not rest:
        head, gap, tail = own.partition("Examples\n")
        entries, tail = "", gap + tail
    else:
        entries, _, tail = rest.partition("\n\n")
    names = {line.split(" :")[0] for line in entries.splitlines()}
    kept, keeping = entries.splitlines(), True
    for line in inherited.splitlines():
        keeping = keeping if line.startswith(" ") else line.split(" :")[0] not in names
        kept += [line] * keeping
    text = f"{head.rstrip()}\n\n{_HEADING}" + "\n".join(kept) + f"\n\n{tail}"
    cls.__doc__ = textwrap.indent(text, "    ").lstrip()
    return dataclass(kw_only=True, eq=False, repr=False)(cls)  # type: ignore[return-value]


def periods(sp: Any, series: Series) -> list[float]:
    """The seasonal periods. "auto" takes those of the index that the data span twice."""
    if isinstance(sp, str):
        checks.option("sp as a string", sp, ("auto",))
        return [period for period in series.grid.periods() if len(series) >= 2 * period]
    given = [1] if sp is None else list(sp) if np.ndim(sp) else [sp]
    return [1.0 if value == 1 else checks.number("sp", value, 2, np.inf, "[)") for value in given]


def plain_priors(priors: Any) -> Plain:
    valid = isinstance(priors, dict) and all(isinstance(p, Prior) for p in priors.values())
    if priors is not None and not valid:
        raise ValueError(
            f"priors must map names to objects from sktime_skew.priors; got {priors!r}."
        )
    return {name: {"kind": type(p).__name__} | asdict(p) for name, p in (priors or {}).items()}


def plain_transform(transform: Any) -> tuple[float, bool] | None:
    if transform is None or isinstance(transform, str):
        named = {None: None, "log": (0.0, True), "sqrt": (0.5, False)}
        return named[checks.option("transform, unless a Box-Cox power,", transform, named)]
    return checks.number("transform", transform, -5, 5, "[]"), True


def partial_autocorrelations(coefficients: Any, order: int) -> Any:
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
class SingleModel(Forecaster):
    """A forecaster of one model.

    Parameters
    ----------
    inference : {"importance", "mle", "mcmc"}, default="importance"
        Weighted quasi-random draws from the posterior, maximum likelihood, or Markov chains.
    n_draws : int, optional
        The number of posterior draws, over all chains. By default 256 for "importance" and 4,000
        for "mcmc", and more with eight or more parameters.
    n_chains : int, default=4
    n_warmup : int, optional
        Sweeps that each chain discards. By default half as many as it keeps, and at least 200.
    priors : dict, optional
        A prior from ``sktime_skew.priors`` for any parameter, by its name in ``summary()``;
        but the prior of ``df`` goes on ``"inverse_df"``.
    """

    inference: str = "importance"
    n_draws: int | None = None
    n_chains: int = 4
    n_warmup: int | None = None
    priors: dict[str, Prior] | None = None

    _model: ClassVar[str]

    def _settings(self, series: Series) -> Plain:
        """The checked arguments, as plain values."""
        columns = [str(column) for column in series.columns]
        priors = plain_priors(self.priors)
        return {"columns": columns, "regressors": series.encoder.names, "priors": priors}

    def _placeholder(self) -> float:
        """A value in the support, from which ``simulate`` takes any scale that it is not given."""
        return 0.0

    def _options(self) -> Options:
        return Options(
            checks.option("inference", self.inference, METHODS),
            self.random_state,
            None if self.n_draws is None else checks.whole("n_draws", self.n_draws, 1, 10**7),
            checks.whole("n_chains", self.n_chains, 1, 256),
            None if self.n_warmup is None else checks.whole("n_warmup", self.n_warmup, 0, 10**7),
            bool(self.progress),
        )

    def _learn(self, series: Series, data: Data, last: Fit | None) -> Fit:
        return SingleFit.estimate(self._model, self._settings(series), self._options(), data, last)


@arguments
class StructuralModel(SingleModel):
    """A model whose states are components: level, slope, seasonal, autoregressive, regression.

    Parameters
    ----------
    trend : {"level", "linear", "damped", "growth", None}, default="level"
        "damped" multiplies the slope by ``damping`` each step; "growth", the level by ``growth``.
    sp : float, list of float or "auto", default=1
        Seasonal periods, whole or not. "auto" reads them from the index.
    harmonics : int or list of int, optional
        Fourier pairs for each period. By default whole periods up to 24 get sum-to-zero dummies,
        and others up to six pairs.
    ar_order : int, default=0
        The order of a stationary autoregressive component.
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

    trend: str | None = "level"
    sp: Any = 1
    harmonics: Any = None
    ar_order: int = 0
    regression: str = "static"
    system: structure.StateSpace | None = None
    obs_var: Any = None
    state_var: Any = None
    damping: float | None = None
    growth: float | None = None
    ar_coef: Any = None
    initial_mean: Any = None
    initial_cov: Any = None

    def _settings(self, series: Series) -> Plain:
        order = checks.whole("ar_order", self.ar_order, 0, 100)
        settings = super()._settings(series) | {
            "trend": checks.option("trend", self.trend, structure.TRENDS),
            "seasons": structure.seasons(periods(self.sp, series), self.harmonics),
            "ar_order": order,
            "regression": checks.option("regression", self.regression, ("static", "dynamic")),
            "system": None,
            "damping": checks.optional("damping", self.damping, 0, 1, "[]"),
            "growth": checks.optional("growth", self.growth),
            "ar_partials": partial_autocorrelations(self.ar_coef, order),
        }
        if self.system is not None:
            if settings["regressors"] or settings["seasons"] or order:
                raise ValueError(
                    "system replaces the components, so it cannot be used with X, sp or ar_order. "
                    "Put regressors in its observation matrix, along a time axis."
                )
            settings["system"] = structure.system_arrays(self.system, len(series.columns))
        names = ("obs_var", "state_var", "initial_mean", "initial_cov")
        settings |= {name: getattr(self, name) for name in names}
        if isinstance(self.obs_var, pd.Series) and len(self.obs_var) > len(series.columns) == 1:
            settings["obs_var"] = variances_by_step(self.obs_var, series)
        return settings


@arguments
class ContinuousModel(StructuralModel):
    """A structural model of real values.

    Parameters
    ----------
    transform : {"log", "sqrt"} or float, optional
        Model y on this scale; a number is a Box-Cox power. Forecasts and the likelihood are
        brought back exactly. Variances, states and components stay on the transformed scale.
    """

    transform: Any = None

    def _settings(self, series: Series) -> Plain:
        return super()._settings(series) | {"transform": plain_transform(self.transform)}
