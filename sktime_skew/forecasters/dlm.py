"""The Gaussian dynamic linear model, and the three with a skewed starting state."""

from typing import Any, ClassVar

from sktime_skew._types import Array, Plain
from sktime_skew.distributions import ClosedSkewNormal, SkewNormalMixture
from sktime_skew.forecasters.exact_states import ExactStates, row_at
from sktime_skew.forecasters.single import ContinuousModel, arguments
from sktime_skew.frames.series import Series
from sktime_skew.inference.fit import SingleFit
from sktime_skew.laws.selection import Joint
from sktime_skew.models.base import Data
from sktime_skew.models.dlm import DLM


def _as_distribution(weights: Array, joints: list[Joint]) -> Any:
    laws = [ClosedSkewNormal._from_joint(joint) for joint in joints]
    return laws[0] if len(laws) == 1 else SkewNormalMixture(weights, laws)


class _ExactDLM(ExactStates, ContinuousModel):
    _model, _joint = "dlm", True
    _start: ClassVar[str]
    _skew_arguments: ClassVar[tuple[str, ...]] = ()

    def _settings(self, series: Series) -> Plain:
        skew = {name: getattr(self, name) for name in self._skew_arguments}
        return super()._settings(series) | {"start": self._start, "skew": skew}

    def _state_distribution(self, fit: SingleFit, data: Data, row: int | None) -> Any:
        assert isinstance(fit.model, DLM)
        return _as_distribution(*fit.model.state_law(fit.posterior.point[None], data, row))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Plain]:
        fixed = {"obs_var": 1.0, "state_var": 0.1, "damping": 0.9}
        return [
            {"state_var": 0.5, "n_draws": 32},
            {"trend": "damped", "sp": 3, "point": "median", **fixed},
        ]


class SkewedStart(_ExactDLM):
    """The member that the three skewed-start models share."""

    def skew_distribution(self, time: Any = None) -> Any:
        """The exact law of u, which skews the start, at the point estimate of the parameters.

        Parameters
        ----------
        time : label, optional
            Use the data up to this time; by default all of them.

        Returns
        -------
        ClosedSkewNormal or SkewNormalMixture
            A truncated normal; for ``TwoPieceNormalDLM``, one above ``loc`` and then one below.
        """
        series, fit = self._single_fit("skew_distribution()")
        assert isinstance(fit.model, DLM)
        seen = fit.modelled(series.past()).rows(0, row_at(series, time) + 1)
        return _as_distribution(*fit.model.skew_law(fit.posterior.point[None], seen))


@arguments
class GaussianDLM(_ExactDLM):
    """The Gaussian dynamic linear model: the baseline.

    Several columns are modelled jointly, with correlated noise and level shocks.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import GaussianDLM
    >>> forecaster = GaussianDLM(trend="linear", sp=12, transform="log").fit(load_airline())
    >>> forecaster.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _start = "gaussian"


@arguments
class TwoPieceNormalDLM(SkewedStart):
    """A dynamic linear model with a two-piece normal belief about the starting state.

    The start is normal with mean ``initial_mean + loading * u``, for a two-piece normal u
    (Aliverti et al., 2023). The skew fades as data arrive, so it matters on short series. One
    series holds one draw of the start, too little to estimate its shape: these arguments are a
    prior, and ``None`` scales them to the data.

    Parameters
    ----------
    loading : float or array, optional
        The effect of u on each state. By default the level's starting sd, on the level.
    loc : float, optional
        The mode of u; zero by default.
    scale : float, optional
        The scale of u; one by default.
    asymmetry : float, optional
        In (-1, 1): u has scale ``scale * (1 + asymmetry)`` above its mode, and
        ``scale * (1 - asymmetry)`` below. By default it leans as the first twelve values do.
    asymmetry_form : {"additive", "reciprocal"}, default="additive"
        With "reciprocal" the scales are ``scale / asymmetry`` and ``scale * asymmetry``.

    Examples
    --------
    >>> from sktime_skew import TwoPieceNormalDLM
    >>> from sktime_skew.datasets import load_johnson_johnson
    >>> forecaster = TwoPieceNormalDLM(trend="growth", sp=4, asymmetry=0.5)
    >>> forecaster.fit(load_johnson_johnson()).predict(fh=[1]).round().tolist()
    [18.0]
    """

    loading: Any = None
    loc: float | None = None
    scale: float | None = None
    asymmetry: float | None = None
    asymmetry_form: str = "additive"

    _start = "two_piece"
    _skew_arguments = ("loading", "loc", "scale", "asymmetry", "asymmetry_form")


@arguments
class ExtendedSkewNormalDLM(SkewedStart):
    """A dynamic linear model with a one-sided belief about the starting state.

    The start is normal with mean ``initial_mean + loading * u``, for a normal u truncated to be
    positive (Cabral et al., 2014). The skew fades as data arrive. These arguments are a prior,
    and ``None`` scales them to the data.

    Parameters
    ----------
    loading : float or array, optional
        The effect of u on each state. By default the level's starting sd, on the level, in the
        direction that the first twelve values lean.
    loc : float, optional
        The mean of u before truncation; zero by default.
    scale : float, optional
        Its sd before truncation; one by default.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import ExtendedSkewNormalDLM
    >>> forecaster = ExtendedSkewNormalDLM(initial_mean=10, initial_cov=1, loading=8, obs_var=25)
    >>> forecaster.fit(pd.Series([14.0, 9.0])).predict_quantiles(fh=[1]).shape
    (1, 2)
    """

    loading: Any = None
    loc: float | None = None
    scale: float | None = None

    _start = "extended"
    _skew_arguments = ("loading", "loc", "scale")


@arguments
class ClosedSkewNormalDLM(SkewedStart):
    """A dynamic linear model whose starting state is skewed in several directions.

    The start is closed skew-normal, with location ``initial_mean`` and scale matrix
    ``initial_cov`` (Naveau et al., 2005). The skew fades as data arrive. These arguments are a
    prior, and ``None`` scales them to the data.

    Parameters
    ----------
    skew_matrix : array of shape (directions, states), optional
        D, with up to eight rows. By default one direction: the level, leaning as the first
        twelve values do.
    skew_mean : float or array, optional
        nu; zero by default.
    skew_cov : float, diagonal or matrix, optional
        Delta; the identity by default.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import ClosedSkewNormalDLM
    >>> forecaster = ClosedSkewNormalDLM(trend="linear", skew_matrix=[[1, 0], [0, 5]])
    >>> forecaster.fit(pd.Series([3.0, 5.0, 4.0, 7.0])).states("filtered")["mean"].shape
    (4, 2)
    """

    skew_matrix: Any = None
    skew_mean: Any = None
    skew_cov: Any = None

    _start = "closed"
    _skew_arguments = ("skew_matrix", "skew_mean", "skew_cov")
