"""The two forecasters whose skew lasts."""

from typing import Any

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.forecasters.single import ContinuousModel, arguments
from sktime_skew.frames.series import Series
from sktime_skew.inference.ensemble import Ensemble
from sktime_skew.inference.fit import Fit, SingleFit
from sktime_skew.models.base import Data
from sktime_skew.models.skew_component import MOST_COMPONENTS, VARIANCE


@arguments
class SkewTDLM(ContinuousModel):
    """A dynamic linear model with skewed, heavy-tailed shocks: the choice for continuous data.

    Each shock is a skew-t with mean zero, so intervals lean as the data do, at every horizon. The
    filter is deterministic, and matches the state's first two moments at each step. Columns are
    modelled one by one. Under a log transform, or a power of 1 / df or less, there is no mean, and
    ``predict`` gives the median.

    Parameters
    ----------
    skewed : {"auto", "observation", "level", "both"}, default="auto"
        Which shocks are skew-t: passing ones, lasting ones, or both with one shape. "auto" fits
        the first two, and averages them by their evidence.
    skewness : float in (-1, 1), optional
        Azzalini's delta; positive leans right. Estimated if ``None``, like the next two.
    df : float above 2, optional
        The degrees of freedom; ``inf`` gives skew-normal shocks. A prior is put on
        ``"inverse_df"``, in (0, 0.4).
    discount : float in (0, 1], optional
        How much the common scale of all the variances remembers each step. One holds it
        constant; otherwise ``obs_var`` and ``state_var`` are the variances at the start.

    Examples
    --------
    >>> from sktime_skew import SkewTDLM
    >>> from sktime_skew.datasets import load_melbourne_temperatures
    >>> forecaster = SkewTDLM().fit(load_melbourne_temperatures()[:750])
    >>> low, middle, high = forecaster.predict_quantiles([1], alpha=[0.05, 0.5, 0.95]).iloc[0]
    >>> bool(high - middle > 1.5 * (middle - low))
    True
    """

    skewed: str = "auto"
    skewness: float | None = None
    df: float | None = None
    discount: float | None = None

    @property
    def _model(self) -> str:  # type: ignore[override]
        gaussian_shocks = self.skewness == 0 and self.df == np.inf
        return "scaled" if gaussian_shocks and self.discount != 1 else "skew_t"

    def _settings(self, series: Series) -> Plain:
        skewed = checks.option("skewed", self.skewed, ("auto", "observation", "level", "both"))
        return super()._settings(series) | {
            "skewed": "observation" if skewed == "auto" else skewed,
            "skewness": checks.optional("skewness", self.skewness, -1, 1),
            "df": checks.optional("df", self.df, 2, np.inf, "(]"),
            "discount": checks.optional("discount", self.discount, 0, 1, "(]"),
            "seed": self.random_state,
        }

    def _learn(self, series: Series, data: Data, last: Fit | None) -> Fit:
        settings, options = self._settings(series), self._options()
        wishart = any(prior["kind"] == "InverseWishart" for prior in settings["priors"].values())
        correlated = np.ndim(self.state_var) == 2 and np.any(np.array(self.state_var)[0, 1:])
        no_level = self.trend is None or self.system is not None or wishart or correlated
        if self.skewed != "auto" or no_level or (self.skewness == 0 and self.df == np.inf):
            return SingleFit.estimate(self._model, settings, options, data, last)
        before = last.members if isinstance(last, Ensemble) else {}
        members = {
            skewed: SingleFit.estimate(
                self._model, settings | {"skewed": skewed}, options, data, before.get(skewed)
            )
            for skewed in ("observation", "level")
        }
        return Ensemble.by_evidence(members, data)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Plain]:
        fixed = {"obs_var": 1.0, "state_var": 0.2, "discount": 1.0}
        return [
            {"skewed": "observation", "df": 6.0, "inference": "mle", **fixed},
            {"skewness": 0.0, "df": np.inf, "n_draws": 16},
        ]


@arguments
class SkewComponentDLM(ContinuousModel):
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
    skew_mean : float or (components,), optional
        The mean of eta, which sets where the fold falls.
    skew_var : float or (components,), optional
        The variance of eta. It is one if ``skew_loading`` is estimated too.
    skew_loading : float, (series, components), (time,) or (time, series, components), optional
        P.
    skew_initial_mean, skew_initial_var : float or (components,), optional
        V's normal law at time 0; give both or neither. The variance may be up to 100 times
        ``skew_var``, which must be known. By default V starts in the stationary law of the first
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

    skew_transition: Any = None
    skew_mean: Any = None
    skew_var: Any = None
    skew_loading: Any = None
    skew_initial_mean: Any = None
    skew_initial_var: Any = None
    method: str = "quadrature"

    _model, _joint = "skew_component", True

    def _skew_table(self, r: int) -> Array:
        """L, mu, Sigma and P as (time, components, 3 + r), NaN where estimated."""
        names = ("skew_transition", "skew_mean", "skew_var", "skew_loading")
        given = {name: getattr(self, name) for name in names}
        L, mean, variance, P = (
            np.array(np.nan) if v is None else checks.finite(k, v) for k, v in given.items()
        )
        if variance.ndim == 2 and np.array_equal(variance, np.diag(np.diag(variance))):
            variance = np.diag(variance)
        if L.ndim == 2 and 1 < len(L) <= MOST_COMPONENTS and np.array_equal(L, np.diag(np.diag(L))):
            L = np.diag(L)
        if L.ndim == 1 and len(L) > MOST_COMPONENTS:
            L = L[:, None]
        if P.ndim == 1:
            P = (
                P[:, None]
                if len(P) == r
                else P[:, None, None]
                if len(P) > MOST_COMPONENTS
                else P[None]
            )
        if self.skew_var is None and self.skew_loading is None:
            variance = np.array(1.0)
        try:
            P = np.moveaxis(np.broadcast_to(P, np.broadcast_shapes(P.shape, (1, r, 1))), 1, 0)
            steps = min((len(a) for a in (np.atleast_2d(L), P[0]) if len(a) > 1), default=1)
            table = np.stack(
                np.broadcast_arrays(np.atleast_2d(L)[:steps], mean, variance, *P[:, :steps]),
                axis=-1,
            )
        except ValueError:
            table = np.empty(0)
        if (
            table.ndim != 3
            or table.shape[2] != 3 + r
            or table.shape[1] > MOST_COMPONENTS
            or max(mean.ndim, variance.ndim) > 1
        ):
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

    def _settings(self, series: Series) -> Plain:
        method = checks.option("method", self.method, ("quadrature", "linear"))
        table = self._skew_table(len(series.columns))
        start = self._skew_start(table[0, :, VARIANCE])
        own = {"skew": table, "skew_start": start, "method": method}
        return super()._settings(series) | own

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Plain]:
        fixed = {
            "skew_transition": 0.7,
            "skew_mean": 1.0,
            "skew_loading": 0.5,
            "state_var": 0.1,
            "obs_var": 1.0,
        }
        return [{"inference": "mle", **fixed}, {"method": "linear", "skew_var": 2.0, **fixed}]
