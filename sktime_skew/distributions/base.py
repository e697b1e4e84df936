"""The skpro face of a law."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.frames.panel import repeat_for_samples
from sktime_skew.laws.base import Law
from sktime_skew.laws.normal_mixture import NormalMixture

_METHODS = ["mean", "var", "energy", "pdf", "log_pdf", "pmf", "log_pmf", "cdf", "ppf", "pdfnorm"]


def _labels(index: pd.Index, key: Any) -> Any:
    if not isinstance(key, slice):
        return key
    return (
        index if key == slice(None) else index[index.slice_indexer(key.start, key.stop, key.step)]
    )


class _ByLabel:
    """skpro's ``loc``, which takes ``[:, columns]`` on a MultiIndex for a row's label."""

    def __init__(self, distribution: "LawDistribution", skpro_indexer: Any) -> None:
        self.distribution, self.skpro_indexer = distribution, skpro_indexer

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], slice):
            rows, columns = map(_labels, (self.distribution.index, self.distribution.columns), key)
            return self.distribution._loc(rows, columns)
        return self.skpro_indexer[key]


class LawDistribution(BaseDistribution):
    """Every skpro method, deterministic and vectorised, from a distribution over the cells in row order.

    Where the distribution has mass, ``pdf`` and ``log_pdf`` give it, so that ``LogLoss`` can score counts.
    """

    _tags = {
        "authors": "sktime-skew developers",
        "maintainers": "sktime-skew developers",
        "capabilities:approx": [],
        "capabilities:exact": _METHODS,
        "distr:measuretype": "continuous",
        "distr:paramtype": "parametric",
        "broadcast_init": "on",
    }

    def _build_law(self, **parameters: Array) -> Law:
        """The law, from the parameters as arrays (cells, 1)."""
        raise NotImplementedError

    @property
    def _law(self) -> Law:
        # Not a cached_property: set_params would keep it, as it keeps any name of the class.
        if "_built" not in self.__dict__:
            names = self.get_tag("broadcast_params") or self._get_dist_params()
            given = {name: np.array(self._bc_params[name], float).reshape(-1, 1) for name in names}
            self._built = self._build_law(**given)
        return self._built

    @property
    def loc(self) -> Any:
        return _ByLabel(self, super().loc)

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> Array:
        if isinstance(keys, pd.Index) and index.equals(keys):
            return np.arange(len(index))
        places = super()._get_indexer_like_pandas(index, keys)
        if (places < 0).any():  # skpro would read the last row instead
            raise KeyError(f"The distribution has no label {keys[int(np.argmin(places))]!r}.")
        return places

    def _at(self, rowidx: Any = None, colidx: Any = None) -> Any:
        return self._iat(self.index.get_loc(rowidx), self.columns.get_loc(colidx))

    def _at_points(self, method: str, x: Any) -> Array:
        points = np.array(x, float).reshape(-1, 1)
        missing = np.isnan(points)
        values = getattr(self._law, method)(np.where(missing, 0.5, points))
        return np.where(missing, np.nan, values).reshape(self.shape)

    def _row_sums(self, values: Array) -> Array:
        return values.reshape(self.shape).sum(axis=1) if self.ndim else values.reshape(())

    def pdf(self, x: Any) -> Any:
        """The density, or the mass where there is mass."""
        return self._boilerplate("_pdf", x=x)

    def log_pdf(self, x: Any) -> Any:
        """The log of ``pdf``."""
        return self._boilerplate("_log_pdf", x=x)

    def pdfnorm(self, a: float = 2) -> Any:
        """The integral of the density to the power ``a``."""
        values = self._law.density_power(a).reshape(self.shape)
        return pd.DataFrame(values, self.index, self.columns) if self.ndim else float(values)

    def expected_excess(self, x: Any, tail: str = "upper") -> Any:
        """How far past ``x`` a value lies on average, counting zero where it does not pass.

        With ``x`` the stock, the upper tail gives the expected lost sales, and the lower one the
        expected leftover.

        Parameters
        ----------
        x : float, array or pd.DataFrame
        tail : {"upper", "lower"}
        """
        checks.option("tail", tail, ("upper", "lower"))
        return self._boilerplate(f"_{tail}_excess", x=x)

    def tail_mean(self, x: Any, tail: str = "upper") -> Any:
        """The mean, given a value above ``x``; or, for the "lower" tail, given one at most ``x``.

        Expected shortfall at 5% is ``tail_mean(ppf(0.05), "lower")``. Where the tail has no
        chance, the result is ``x``.
        """
        checks.option("tail", tail, ("upper", "lower"))
        return self._boilerplate(f"_{tail}_mean", x=x)

    def _excess(self, x: Any, upper: bool) -> Array:
        points, law = np.array(x, float).ravel(), self._law
        values = law.beyond(np.nan_to_num(points))[:, int(upper)]
        endless = np.isinf(law.mean()) & np.isinf(law.upper if upper else law.lower)
        values = np.where(np.isnan(points), np.nan, np.where(endless, np.inf, values))
        return values.reshape(self.shape)

    def _upper_excess(self, x: Any) -> Array:
        return self._excess(x, True)

    def _lower_excess(self, x: Any) -> Array:
        return self._excess(x, False)

    def _upper_mean(self, x: Any) -> Array:
        chance = 1 - self._cdf(x)
        return x + self._excess(x, True) / np.where(chance > 1e-11, chance, np.inf)

    def _lower_mean(self, x: Any) -> Array:
        chance = self._cdf(x)
        return x - self._excess(x, False) / np.where(chance > 1e-11, chance, np.inf)

    def _pdf(self, x: Any) -> Array:
        return np.exp(self._log_pdf(x))

    def _log_pdf(self, x: Any) -> Array:
        return self._at_points("log_pdf", x)

    def _pmf(self, x: Any) -> Array:
        return self._at_points("mass", x)

    def _log_pmf(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return self._log_pdf(x) if self._law.discrete else np.log(self._pmf(x))

    def _cdf(self, x: Any) -> Array:
        return self._at_points("cdf", x)

    def _ppf(self, p: Any) -> Array:
        if np.any((p < 0) | (p > 1)):
            raise ValueError("Probabilities must be between 0 and 1.")
        return self._at_points("ppf", p)

    def _mean(self) -> Array:
        return self._law.mean().reshape(self.shape)

    def _var(self) -> Array:
        return self._law.moments()[1].reshape(self.shape)

    def _energy_x(self, x: Any) -> Array:
        points = np.array(x, float).ravel()
        distances = self._law.beyond(np.nan_to_num(points)).sum(axis=1)
        return self._row_sums(np.where(np.isnan(points), np.nan, distances))

    def _energy_self(self) -> Array:
        if self._law.far_tail_matters():
            warnings.warn(
                "This distribution's far tail inflates its energy and its CRPS, which may be "
                "infinite; the value stops at the 1e-11 tails. Score it by LogLoss or PinballLoss.",
                RuntimeWarning,
                stacklevel=2,
            )
        return self._row_sums(self._law.self_distance())

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._law.ppf(rng.random((self._law.size, count))).T

    def sample(self, n_samples: int | None = None, random_state: Any = None) -> Any:
        """Draws: independent across cells, unless from ``predict_proba(marginal=False)``."""
        values = self._draw(
            checks.check_samples(n_samples or 1, self._law.size),
            np.random.default_rng(random_state),
        )
        if self.ndim == 0:
            return float(values[0, 0]) if n_samples is None else pd.DataFrame(values)
        index = self.index
        if n_samples is not None:
            index = repeat_for_samples(index, n_samples).rename([None, *index.names])
        return pd.DataFrame(values.reshape(-1, self.shape[1]), index, self.columns)


class PredictiveDistribution(LawDistribution):
    """A forecaster's predictive distribution, as ``predict_proba`` returns it.

    Parameters
    ----------
    law : object
        The forecaster's internal representation.
    index, columns : pd.Index, optional

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import GaussianDLM
    >>> forecast = GaussianDLM(sp=12).fit(load_airline()).predict_proba(fh=[1, 2])
    >>> forecast.cdf(500.0).shape
    (2, 1)
    """

    _tags = {"distr:paramtype": "composite", "broadcast_init": "off", "distr:measuretype": "mixed"}

    def __init__(self, law: Law, index: Any = None, columns: Any = None) -> None:
        self.law = law
        super().__init__(index=index, columns=columns)
        measure = "discrete" if law.discrete else "mixed" if law.has_atom() else "continuous"
        self.set_tags(**{"distr:measuretype": measure})

    @property
    def _law(self) -> Law:
        return self.law

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "PredictiveDistribution":
        cell = np.arange(self.law.size).reshape(self.shape)[rowidx, colidx]
        return PredictiveDistribution(self.law.take(np.array([cell])))

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "PredictiveDistribution":
        if np.isscalar(rowidx) and np.isscalar(colidx):
            return self._iat(rowidx, colidx)
        rows, columns = (
            np.arange(size) if chosen is None else np.atleast_1d(np.arange(size)[chosen])
            for size, chosen in zip(self.shape, (rowidx, colidx), strict=True)
        )
        cells = (rows[:, None] * self.shape[1] + columns).ravel()
        whole = np.array_equal(cells, np.arange(self.law.size))
        law = self.law if whole else self.law.take(cells)
        return self._part(law, cells, self.index[rows], self.columns[columns])

    def _part(self, law: Law, cells: Array, index: Any, columns: Any) -> "PredictiveDistribution":
        return PredictiveDistribution(law, index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        loc, weights = np.arange(12.0).reshape(6, 2), np.array([0.3, 0.7])
        skewed = NormalMixture(weights, loc, np.ones(2), np.array([2.0, -1.0]), 0.5)
        table = {"law": skewed, "index": pd.Index([1, 2, 5]), "columns": pd.Index(["a", "b"])}
        return [table, {"law": NormalMixture(weights, loc[:1], np.ones(2))}]
