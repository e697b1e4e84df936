"""The scale-mixture forecaster."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Named
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base.argument_types import Noise, Scale
from sktime_skew.forecasters._base.arguments import Context, Idle, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.frames.panel import Key, repeat_for_samples
from sktime_skew.models.heavy_tailed.scale_mixture import (
    NOISES,
    PARTS,
    ScaleMixture,
    ScaleMixtureSpec,
)
from sktime_skew.models.statespace.spec import Components
from sktime_skew.panels.fitted_series import FittedSeries

# Times the usual draws. With two heavy tails, a few rare draws set the width of an interval.
_EFFORT = 2.0


@arguments
class ScaleMixtureDLM(StructuralModel):
    """A dynamic linear model for outliers, level shifts and a drifting variance.

    Each noise is a normal with its own random scale, and the observation precision drifts by a
    gamma-beta distribution (Gamerman et al., 2013, section 5). The Gibbs sampler and the smoothed states
    are exact. The log-likelihood, filtered states and forecasts come from a filter that matches
    moments, so ``update`` needs no chain. Columns are modelled one by one. Under a log transform,
    or a power of 1 / df or less, there is no mean, and ``predict`` gives the median.

    Parameters
    ----------
    obs_noise : {"t", "normal", "laplace", "logistic", "power_exponential", "stable"}, default="t"
        Heavy tails here absorb outliers. ``obs_var`` is the squared scale at a precision of one.
    state_noise : str, default="t"
        One of the same. Heavy tails here allow sudden shifts. ``state_var`` is the squared scale.
    df : float above 1, or dict, optional
        The degrees of freedom of the t noises. Estimated if ``None``; a prior is put on
        ``"inverse_df"``, in (0, 0.5). A dict such as ``{"obs": 4, "state": None}`` gives each noise
        its own.
    discount : float in (0, 1], optional
        How much the precision remembers each step; one holds it constant. Estimated if ``None``.
    initial_shape, initial_rate : float, optional
        The precision's gamma distribution at time 0. It divides ``obs_var``, so fix that at one to state the
        distribution in the data's units. By default its mean is one, and its shape is what the discount
        holds steady. A shape alone keeps that mean; a rate alone has shape one.
    power : float in [0.5, 1.95], default=1.5
        Of the "power_exponential" noises: one is Laplace, and two would be normal.
    stable_index : float in (1, 1.95], default=1.7
        Of the "stable" noises, which have a mean but no variance. Two would be normal.
    inference : {"importance", "mcmc", "mle", "laplace"}, default="importance"
        "mcmc" is the paper's Gibbs sampler, which is exact. The others use the filter's likelihood.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_skew import ScaleMixtureDLM
    >>> y = pd.Series(np.random.default_rng(0).normal(size=60))
    >>> y[20] += 12
    >>> int(ScaleMixtureDLM().fit(y).shocks()["outlier"].idxmax())
    20
    """

    obs_noise: Noise = "t"
    state_noise: Noise = "t"
    df: float | dict[str, float | None] | None = None
    discount: float | None = None
    initial_shape: float | None = None
    initial_rate: float | None = None
    power: float = 1.5
    stable_index: float = 1.7
    transform: Scale = None

    def _checked_df(self) -> float | dict[str, float | None] | None:
        if not isinstance(self.df, dict):
            return checks.optional("df", self.df, 1, np.inf, "(]")
        for part in self.df:
            noise = getattr(self, checks.option("A key of df", part, PARTS) + "_noise")
            if noise != "t":
                raise ValueError(f"df names {part!r}, but {part}_noise is {noise!r}, not 't'.")
        return {
            part: checks.optional(f"df[{part!r}]", df, 1, np.inf, "(]")
            for part, df in self.df.items()
        }

    def _checked_initial(self) -> tuple[float, float] | None:
        shape = checks.optional("initial_shape", self.initial_shape, 0)
        rate = checks.optional("initial_rate", self.initial_rate, 0)
        if rate is None:
            return None if shape is None else (shape, shape)
        shape = shape or 1.0
        checks.number("initial_rate / initial_shape", rate / shape, 1e-12, 1e100, "[]")
        return shape, rate

    def _one_column(self, context: Context) -> Components:
        """Here ``obs_var`` is a squared scale, which the precision divides, so the stand-in has its own."""
        return replace(super()._one_column(context), obs_var=None)

    def _stated_spec(self, context: Context) -> SingleSpec:
        model = ScaleMixtureSpec(
            components=self._component_spec(context),
            transform=checked_transform(self.transform),
            seed=context.seed,
            obs_noise=checks.option("obs_noise", self.obs_noise, NOISES),
            state_noise=checks.option("state_noise", self.state_noise, NOISES),
            df=self._checked_df(),
            discount=checks.optional("discount", self.discount, 0, 1, "(]"),
            initial=self._checked_initial(),
            power=checks.number("power", self.power, 0.5, 1.95, "[]"),
            stable_index=checks.number("stable_index", self.stable_index, 1, 1.95, "(]"),
        )
        return context.single(model, self, _EFFORT)

    def _idle(self, has_X: bool) -> Idle:
        yield from super()._idle(has_X)
        owners = {"df": "t", "power": "power_exponential", "stable_index": "stable"}
        for name, noise in owners.items():
            if noise not in (self.obs_noise, self.state_noise):
                yield name, f"obs_noise={self.obs_noise!r} and state_noise={self.state_noise!r}"

    def shocks(self) -> pd.DataFrame:
        """The volatility path, and each point's outlier and level-shift weights, given all data.

        Returns
        -------
        pd.DataFrame
            "volatility" is the observation noise's scale. "outlier" and "level_shift" say how many
            times its usual variance the observation noise and the state noise had: near one at an
            ordinary point, and large at an unusual one. Each is a posterior geometric mean.
        """

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            fit = unit.models()[0].leader.fit
            model = cast(ScaleMixture, fit.model)
            columns = model.shocks(fit.draws, fit.modelled(unit.series.past()))
            return pd.DataFrame(
                {self._fitted.named(unit, k): v for k, v in columns.items()}, unit.labels()
            )

        return self._fitted.over_units(frame)

    def sample_shocks(self, n_samples: int = 1000, random_state: Any = None) -> pd.DataFrame:
        """Joint posterior draws of the precision path and of each point's weights.

        They come in turn from up to 16 Gibbs chains, each at one draw of the parameters, so they
        are not independent.

        Returns
        -------
        pd.DataFrame
            Indexed by (sample, time), with a panel's levels in between. "precision" is lambda,
            "outlier" gamma and "level_shift" delta. "volatility" is the root of ``obs_var`` over
            lambda.
        """
        streams = self._fitted.streams(random_state)
        size = sum(4 * len(unit.series) for unit in self._fitted.every_unit())
        count = checks.check_samples(n_samples, size)

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            fit = unit.models()[0].leader.fit
            model = cast(ScaleMixture, fit.model)
            past = fit.modelled(unit.series.past())
            drawn = model.sample_shocks(fit.draws, past, count, next(streams))
            names = pd.Index([self._fitted.named(unit, name) for name in drawn]).repeat(count)
            return pd.DataFrame(np.concatenate(list(drawn.values())).T, unit.labels(), names)

        wide = self._fitted.over_units(frame)  # a column for each name and sample
        values = wide.to_numpy().reshape(len(wide), -1, count).transpose(2, 0, 1)
        index = repeat_for_samples(wide.index, count)
        return pd.DataFrame(values.reshape(len(index), -1), index, wide.columns[::count])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        short = {
            "inference": "mcmc",
            "n_draws": 8,
            "n_warmup": 8,
            "state_noise": "normal",
            "discount": 1.0,
        }
        fixed = {"obs_var": 1.0, "state_var": 0.5, "discount": 0.9, "inference": "mle"}
        return [short, {"obs_noise": "normal", "state_noise": "laplace", **fixed}]
