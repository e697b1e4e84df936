"""The forecaster with a skewed autoregressive component."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base.argument_types import (
    Numbers,
    Scale,
)
from sktime_skew.forecasters._base.arguments import Context, arguments, checked_transform
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.models.skew_component.model import MOST_COMPONENTS, VARIANCE, SkewComponentSpec
from sktime_skew.models.statespace.spec import Components


def _refuse_coupling(name: str, matrices: Array) -> None:
    square = matrices.ndim >= 2 and matrices.shape[-1] == matrices.shape[-2]
    if square and np.any(matrices * (1 - np.eye(matrices.shape[-1]))):
        raise ValueError(
            f"{name} must be diagonal. The fold that skews a component is defined for a scalar "
            "only, so the components must be independent. To share one among several series, "
            "use skew_loading."
        )


@arguments
class SkewComponentDLM(StructuralModel):
    """A dynamic linear model with a skewed autoregressive component (Naveau et al., 2005).

    y gains ``P @ S``, where ``S[t] = eta[t] - L * fold(V[t-1])`` and ``V[t] = eta[t] - L * V[t-1]``.
    The fold turns a normal V into a truncated one, so S is skewed at every step. Several columns
    are modelled jointly. There is one component, unless the shape of one of the first four
    arguments says two or three. A one-dimensional L or P longer than three varies in time. The
    filter follows the first component most closely, so put the most persistent one first.

    Parameters
    ----------
    skew_transition : float, (components,), (time,) or (time, components), optional
        L, in (-1, 1). Zero gives a Gaussian model. Estimated if ``None``, like the next three.
        A matrix L must be diagonal, since the fold is defined for a scalar only.
    skew_mean : float or (components,), optional
        The mean of eta, which sets where the fold falls.
    skew_var : float or (components,), optional
        The variance of eta. It is one if ``skew_loading`` is estimated too.
    skew_loading : float, (series, components), (time,) or (time, series, components), optional
        P.
    skew_initial_mean, skew_initial_var : float or (components,), optional
        V's normal distribution at time 0; give both or neither. The variance may be up to 100 times
        ``skew_var``, which must be known. By default V starts in the stationary distribution of the first
        step's parameters.
    method : {"quadrature", "linear"}, default="quadrature"
        The update integrates over the last V, or is the linear one of the paper's Proposition 8.

    Examples
    --------
    >>> from sktime_skew import SkewComponentDLM
    >>> from sktime_skew.datasets import simulate
    >>> skew = {"skew_transition": 0.9, "skew_mean": 2, "skew_var": 1, "skew_loading": 1}
    >>> forecaster = SkewComponentDLM(obs_var=0.1, state_var=0.01, **skew)
    >>> y = simulate(forecaster, 100, random_state=0)
    >>> forecaster.fit(y).states()["mean"].columns.tolist()
    ['level', 'skew']
    """

    skew_transition: Numbers = None
    skew_mean: Numbers = None
    skew_var: Numbers = None
    skew_loading: Numbers = None
    skew_initial_mean: Numbers = None
    skew_initial_var: Numbers = None
    method: Literal["quadrature", "linear"] = "quadrature"
    transform: Scale = None

    _joint = True

    def _skew_table(self, n: int, r: int) -> Array:
        """L, mu, Sigma and P as (time, components, 3 + r), NaN where estimated."""
        names = ("skew_transition", "skew_mean", "skew_var", "skew_loading")
        given = {name: getattr(self, name) for name in names}
        L, mean, variance, P = (
            np.array(np.nan) if v is None else checks.finite(k, v) for k, v in given.items()
        )
        _refuse_coupling("skew_var", variance)
        if L.ndim != 2 or len(L) < n or len(L) > MOST_COMPONENTS:  # else its rows may be the steps
            _refuse_coupling("skew_transition", L)
        if variance.ndim == 2 and np.array_equal(variance, np.diag(np.diag(variance))):
            variance = np.diag(variance)
        if L.ndim == 2 and 1 < len(L) <= MOST_COMPONENTS and np.array_equal(L, np.diag(np.diag(L))):
            L = np.diag(L)
        if L.ndim == 1 and len(L) > MOST_COMPONENTS:
            L = L[:, None]
        if P.ndim == 1 and len(P) == r:
            P = P[:, None]
        elif P.ndim == 1:
            P = P[:, None, None] if len(P) > MOST_COMPONENTS else P[None]
        if self.skew_var is None and self.skew_loading is None:
            variance = np.array(1.0)
        try:
            P = np.moveaxis(np.broadcast_to(P, np.broadcast_shapes(P.shape, (1, r, 1))), 1, 0)
            steps = min((len(a) for a in (np.atleast_2d(L), P[0]) if len(a) > 1), default=1)
            parts = np.broadcast_arrays(np.atleast_2d(L)[:steps], mean, variance, *P[:, :steps])
            table = np.stack(parts, axis=-1)
        except ValueError:
            table = np.empty(0)
        fits = table.ndim == 3 and table.shape[2] == 3 + r and table.shape[1] <= MOST_COMPONENTS
        if not fits or max(mean.ndim, variance.ndim) > 1:
            shapes = ", ".join(
                f"{name} {np.shape(v)}" for name, v in given.items() if v is not None
            )
            raise ValueError(
                f"The shapes {shapes} do not describe 1 to {MOST_COMPONENTS} independent components "
                f"of {r} series. See the docstring for the shapes allowed."
            )
        if np.any(np.abs(L) >= 1) or np.any(variance <= 0):
            raise ValueError("skew_transition must be in (-1, 1), and skew_var positive.")
        return table

    def _skew_start(self, shock_var: Array) -> tuple[Array, Array] | None:
        mean, variance = self.skew_initial_mean, self.skew_initial_var
        if mean is None and variance is None:
            return None
        if mean is None or variance is None:
            raise ValueError("Give both skew_initial_mean and skew_initial_var, or neither.")
        if np.isnan(shock_var).any():
            raise ValueError("skew_initial_var needs a known skew_var: give that too.")
        variance = checks.vector("skew_initial_var", variance, len(shock_var))
        if np.any((variance <= 0) | (variance > 100 * shock_var)):  # the nodes would be too sparse
            raise ValueError(
                "skew_initial_var must be positive, and at most 100 times skew_var; got "
                f"{self.skew_initial_var!r}. If the start is unknown, leave it out."
            )
        return checks.vector("skew_initial_mean", mean, len(shock_var)), variance

    def _one_column(self, context: Context) -> Components:
        """The skewed component is an autoregression of order one, so the stand-in always has that."""
        components = super()._one_column(context)
        return replace(components, ar_order=max(components.ar_order, 1))

    def _stated_spec(self, context: Context) -> SingleSpec:
        table = self._skew_table(len(context.series), len(context.series.columns))
        model = SkewComponentSpec(
            components=self._component_spec(context),
            transform=checked_transform(self.transform),
            table=table,
            start=self._skew_start(table[0, :, VARIANCE]),
            linear_update=checks.option("method", self.method, ("quadrature", "linear"))
            == "linear",
        )
        return context.single(model, self)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        fixed = {"skew_transition": 0.7, "skew_mean": 1.0, "skew_loading": 0.5}
        fixed |= {"state_var": 0.1, "obs_var": 1.0}
        return [{"inference": "mle", **fixed}, {"method": "linear", "skew_var": 2.0, **fixed}]
