"""The dynamic probit forecaster."""

from typing import Any, cast

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.checks import check_samples
from sktime_skew.distributions import Bernoulli
from sktime_skew.fits.search import SearchSpec, StandIn
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base import exact_states
from sktime_skew.forecasters._base.argument_types import ProbitMethod
from sktime_skew.forecasters._base.arguments import Context, Idle, arguments
from sktime_skew.forecasters._base.candidates import component_candidates, search
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.frames.panel import Key
from sktime_skew.laws.base import Law
from sktime_skew.laws.orthant import sign_probabilities
from sktime_skew.models.base import Data
from sktime_skew.models.probit.exact import ExactProbitSpec
from sktime_skew.models.probit.particles import ParticleSpec
from sktime_skew.models.probit.propagation import Probit, ProbitSpec, with_probit_priors
from sktime_skew.panels.fitted_series import FittedSeries
from sktime_skew.results.estimates import report

_MOST_JOINT = 8
_METHODS = ("ep", "exact", "lookahead", "optimal", "bootstrap", "ekf")


@arguments
class DynamicProbitForecaster(StructuralModel):
    """Yes/no series: y is one when the components plus a unit normal noise are positive.

    The model of Fasano et al. (2021). ``predict`` is the probability of a one, and
    ``predict_proba`` a Bernoulli. Several columns are modelled jointly, with correlated noise.

    Parameters
    ----------
    method : {"ep", "exact", "lookahead", "optimal", "bootstrap", "ekf"}, default="ep"
        Expectation propagation is deterministic, linear in the length, and close to exact.
        "exact" takes up to 500 values. The next three are particle filters. These four estimate
        parameters by expectation propagation, and run at the point estimate.
    lookahead : int, default=1
        For "lookahead": how many past steps are drawn afresh. Zero is the Rao-Blackwellised filter.
    n_particles : int, default=1000
    quasi_random : bool, default=True
        Sequential quasi-Monte Carlo; ``False`` gives the paper's plain sampling.
    threshold : float, optional
        Values above it count as one. Without it, y must be 0, 1 or boolean. Metrics see y as you
        gave it, so to score or to tune, pass ``y > threshold`` instead.
    obs_var : matrix, optional
        The latent noise's covariance. By default its variances are one, and its correlations are
        estimated.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_skew import DynamicProbitForecaster
    >>> y = pd.Series([0, 0, 1, 0, 0, 1, 1, 0, 1, 1, 1, 1])
    >>> DynamicProbitForecaster().fit(y).predict(fh=[1]).round(1).tolist()
    [0.7]
    """

    method: ProbitMethod = "ep"
    lookahead: int = 1
    n_particles: int = 1000
    quasi_random: bool = True
    threshold: float | None = None

    _joint = True
    state_distribution = exact_states.state_distribution

    def _spec(self, context: Context) -> SearchSpec:
        return search(self, context)

    def _candidates(self, name: str, context: Context, data: Data) -> dict[Any, float]:
        return component_candidates(self, name, context, data, self._defaults.binary_slope_odds)

    def _stand_in(self, context: Context) -> StandIn:
        return StandIn(ProbitSpec(components=with_probit_priors(self._one_column(context))))

    def _stated_spec(self, context: Context) -> SingleSpec:
        method, seed = checks.option("method", self.method, _METHODS), context.seed
        components = with_probit_priors(self._component_spec(context))
        model: ProbitSpec = ParticleSpec(
            components=components,
            seed=seed,
            method=method,
            lookahead=checks.whole("lookahead", self.lookahead, 0, 30) * (method == "lookahead"),
            n_particles=checks.whole("n_particles", self.n_particles, 2, 2_000_000),
            quasi_random=checks.option("quasi_random", self.quasi_random, (True, False)),
        )
        if method in ("ep", "ekf", "exact"):
            kind = ExactProbitSpec if method == "exact" else ProbitSpec
            model = kind(components=components, seed=seed, extended=method == "ekf")
        return context.single(model, self)

    def _idle(self, has_X: bool) -> Idle:
        yield from super()._idle(has_X)
        names = ["lookahead"] * (self.method != "lookahead")
        if self.method in ("ep", "ekf", "exact"):
            names += ["n_particles", "quasi_random"]
        yield from ((name, f"method={self.method!r}") for name in names)

    def _values(self, y: Array) -> Array:
        if (threshold := checks.optional("threshold", self.threshold)) is None:
            return y
        return np.where(np.isfinite(y), y > threshold, y)

    def _distribution(self, law: Law, index: pd.Index, columns: pd.Index) -> Any:
        return Bernoulli(law.mean().reshape(len(index), -1), index, columns)

    @property
    def log_likelihood_error_(self) -> float:
        """For ``method="exact"``: the Monte Carlo standard error of ``log_likelihood_``."""
        if self.method != "exact":
            raise AttributeError('Only method="exact" estimates the error of its log-likelihood.')
        reports = (report(units[0].stages()) for units in self._fitted.units.values())
        return float(np.linalg.norm([each.statistics["log-likelihood error"] for each in reports]))

    def predict_joint(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The probability of each combination of outcomes, for up to eight columns of y.

        Returns
        -------
        pd.DataFrame
            A row for each time, which sums to one. The columns have a level for each column of y.
        """
        requests, r = self._checked_requests(fh, X), len(self._fitted.columns)
        if r > _MOST_JOINT:
            raise ValueError(
                f"predict_joint takes at most {_MOST_JOINT} columns of y; got {r}. Count the "
                "event in sample_paths instead."
            )
        outcomes = pd.MultiIndex.from_product([[0, 1]] * r, names=self._fitted.columns)

        def frame(key: Key, unit: FittedSeries) -> pd.DataFrame:
            _, horizon, regressors = requests[key]
            unit, steps, labels = unit.locate(horizon)
            fit, table = unit.models()[0].leader.fit, []
            for data, rows, ahead in unit.stretches(steps, regressors):
                distinct, places = np.unique(rows, return_inverse=True)
                laws = cast(Probit, fit.model).latent_laws(fit.draws, data, distinct, ahead)
                table.append(np.array([sign_probabilities(*law) for law in laws])[places])
            return pd.DataFrame(np.concatenate(table), labels, outcomes)

        return self._fitted.over_units(frame)

    def sample_filtered(self, n_samples: int | None = None, random_state: Any = None) -> Array:
        """Draws from the filtered distribution at each time, by ``method``. They are not joint across time.

        Parameters
        ----------
        n_samples : int, optional
            By default ``n_particles``, so that a particle filter returns its particles.

        Returns
        -------
        np.ndarray
            Samples by time by states.
        """
        series, fit = exact_states.single_fit(self, "sample_filtered()")
        count = check_samples(
            self.n_particles if n_samples is None else n_samples,
            len(series) * len(fit.model.state_names),
        )
        return cast(Probit, fit.model).sample_filtered(
            fit.draws, series.past(), count, next(self._fitted.streams(random_state))
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[Named]:
        particles = {"method": "optimal", "n_particles": 16, "state_var": 0.1, "obs_var": 1.0}
        return [{"threshold": 3.0, "inference": "mle"}, {"threshold": 2.0, **particles}]
