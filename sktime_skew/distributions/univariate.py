"""Named skpro distributions."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.distributions.base import LawDistribution
from sktime_skew.laws.base import Law
from sktime_skew.laws.bernoulli import Binary
from sktime_skew.laws.normal_mixture import NormalMixture
from sktime_skew.laws.skew_t import SkewStudent
from sktime_skew.laws.two_piece import TwoPiece, two_piece_scales

_TABLE = {"index": pd.Index([1, 2, 5]), "columns": pd.Index(["a", "b"])}


def _within(name: str, values: Any, *interval: Any) -> None:
    for extreme in (np.min(values), np.max(values)):
        checks.number(name, float(extreme), *interval)


class TwoPieceNormal(LawDistribution):
    """Two half-normals of different scales, joined at their mode.

    Parameters
    ----------
    mu : float or array
        The mode.
    sigma : float or array, positive
    asymmetry : float or array
        In (-1, 1). The scale is ``sigma * (1 + asymmetry)`` above the mode and
        ``sigma * (1 - asymmetry)`` below it.
    asymmetry_form : {"additive", "reciprocal"}
        With "reciprocal", ``asymmetry`` is positive, and the scales are ``sigma / asymmetry``
        above and ``sigma * asymmetry`` below.
    index, columns : pd.Index, optional

    Examples
    --------
    >>> from sktime_skew.distributions import TwoPieceNormal
    >>> float(TwoPieceNormal(mu=0.0, sigma=1.0, asymmetry=0.5).cdf(0.0))
    0.25
    """

    _tags = {"broadcast_params": ["mu", "sigma", "asymmetry"]}

    def __init__(
        self,
        mu: Any = 0.0,
        sigma: Any = 1.0,
        asymmetry: Any = 0.0,
        asymmetry_form: str = "additive",
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.mu, self.sigma = mu, sigma
        self.asymmetry, self.asymmetry_form = asymmetry, asymmetry_form
        _within("mu", mu)
        _within("sigma", sigma, 0)
        two_piece_scales(asymmetry, str(asymmetry_form))
        super().__init__(index=index, columns=columns)

    def get_params_df(self) -> dict[str, pd.DataFrame]:
        """Each parameter as a frame. skpro's own fails on ``asymmetry_form``, which is text."""
        given = self._bc_params
        names, shape = ("mu", "sigma", "asymmetry", "asymmetry_form"), self.shape or (1, 1)
        return {
            name: pd.DataFrame(np.full(shape, given[name]), self.index, self.columns)
            for name in names
        }

    def _build_law(self, **given: Array) -> Law:
        above, below = two_piece_scales(given["asymmetry"], str(self.asymmetry_form))
        return TwoPiece(given["mu"], given["sigma"] * above, given["sigma"] * below)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [
            {"mu": [[0, 1], [2, 3], [4, 5]], "sigma": 2.0, "asymmetry": 0.6},
            {"asymmetry": 2.0, "asymmetry_form": "reciprocal", **_TABLE},
            {"mu": 1.0, "asymmetry": -0.3},
        ]


class ExtendedSkewNormal(LawDistribution):
    """The distribution of ``mu + sigma * (skewness * T + sqrt(1 - skewness**2) * Z)``.

    T and Z are standard normal, and T is conditioned on ``T > -tau``.

    Parameters
    ----------
    mu : float or array
    sigma : float or array, positive
    skewness : float or array
        Azzalini's delta, in (-1, 1). His slant alpha is ``delta / sqrt(1 - delta**2)``.
    tau : float or array
        Zero gives the skew-normal, and a large value the normal.
    index, columns : pd.Index, optional

    Examples
    --------
    >>> from sktime_skew.distributions import ExtendedSkewNormal
    >>> round(float(ExtendedSkewNormal(skewness=0.9, tau=-1.0).mean()), 3)
    1.373
    """

    def __init__(
        self,
        mu: Any = 0.0,
        sigma: Any = 1.0,
        skewness: Any = 0.0,
        tau: Any = 0.0,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.mu, self.sigma, self.skewness, self.tau = mu, sigma, skewness, tau
        _within("mu", mu)
        _within("sigma", sigma, 0)
        _within("skewness", skewness, -1, 1)
        _within("tau", tau)
        super().__init__(index=index, columns=columns)

    def _build_law(self, **given: Array) -> Law:
        sigma, delta = given["sigma"], given["skewness"]
        sd = sigma * np.sqrt(1 - delta**2)
        return NormalMixture(np.ones(1), given["mu"], sd, sigma * delta, given["tau"])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [
            {"mu": [[0, 1], [2, 3], [4, 5]], "sigma": 2.0, "skewness": 0.95, "tau": -1.0},
            {"skewness": -0.4, **_TABLE},
            {"mu": 1.0, "skewness": 0.7, "tau": 0.5},
        ]


class SkewT(LawDistribution):
    """Azzalini and Capitanio's skew-t: a skew-normal over the root of a chi-square per ``df``.

    Parameters
    ----------
    mu : float or array
        The location, which is not the mean unless ``skewness`` is zero.
    sigma : float or array, positive
    skewness : float or array
        Azzalini's delta, in (-1, 1).
    df : float or array, positive
        ``inf`` gives the skew-normal. The mean needs ``df > 1``, and the variance ``df > 2``.
    index, columns : pd.Index, optional

    Examples
    --------
    >>> from sktime_skew.distributions import SkewT
    >>> round(float(SkewT(skewness=0.5, df=4).cdf(0.0)), 4)
    0.3333
    """

    def __init__(
        self,
        mu: Any = 0.0,
        sigma: Any = 1.0,
        skewness: Any = 0.0,
        df: Any = 5.0,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.mu, self.sigma, self.skewness, self.df = mu, sigma, skewness, df
        _within("mu", mu)
        _within("sigma", sigma, 0)
        _within("skewness", skewness, -1, 1)
        _within("df", df, 0, np.inf, "(]")
        super().__init__(index=index, columns=columns)

    def _build_law(self, **given: Array) -> Law:
        return SkewStudent(given["mu"], given["sigma"], given["skewness"], given["df"])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [
            {"mu": [[0, 1], [2, 3], [4, 5]], "sigma": 2.0, "skewness": 0.95},
            {"skewness": -0.4, "df": np.inf, **_TABLE},
            {"mu": 1.0, "skewness": 0.7, "df": 3.0},
        ]


class Bernoulli(LawDistribution):
    """One with probability ``p``, else zero. ``pdf`` gives the mass, so ``LogLoss`` works.

    Parameters
    ----------
    p : float or array in [0, 1]
    index, columns : pd.Index, optional

    Examples
    --------
    >>> from sktime_skew.distributions import Bernoulli
    >>> float(Bernoulli(0.25).var())
    0.1875
    """

    _tags = {"distr:measuretype": "discrete"}

    def __init__(self, p: Any = 0.5, index: Any = None, columns: Any = None) -> None:
        self.p = p
        _within("p", p, 0, 1, "[]")
        super().__init__(index=index, columns=columns)

    def _build_law(self, **given: Array) -> Law:
        return Binary(given["p"])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{"p": [[0.1, 0.5], [0.9, 0.3], [0.2, 0.7]]}, {"p": 0.3, **_TABLE}, {"p": 0.6}]
