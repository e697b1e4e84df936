"""Series drawn from a model with known parameters."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.auto.spec import SelectorSpec
from sktime_skew.fits.evidence import EvidenceSpec
from sktime_skew.fits.search import SearchSpec
from sktime_skew.fits.single import SingleSpec
from sktime_skew.forecasters._base.arguments import Context
from sktime_skew.forecasters._base.structural import StructuralModel
from sktime_skew.forecasters.gamma_beta import GammaBetaForecaster
from sktime_skew.frames.panel import Rows
from sktime_skew.frames.regressors import Encoder
from sktime_skew.frames.series import MOST_STEPS, Series
from sktime_skew.frames.table import read_table
from sktime_skew.laws.warp import Support
from sktime_skew.models.base import Draws
from sktime_skew.models.warped.reading import FITTED_WARPS


def simulate(
    forecaster: StructuralModel | GammaBetaForecaster,
    n_steps: int,
    X: pd.DataFrame | None = None,
    n_columns: int = 1,
    random_state: Any = None,
) -> pd.Series | pd.DataFrame:
    """Draw a series from any single model whose parameters are all given.

    Parameters
    ----------
    forecaster : a single model, not fitted
        Its arguments are the truth. A starting state that is not given is of unit size.
    n_steps : int
    X : pd.DataFrame with ``n_steps`` rows, optional
        Regressors. The result takes its index.
    n_columns : int, default=1
        The number of columns, for a model of several series.
    random_state : int or numpy Generator, optional

    Examples
    --------
    >>> from sktime_skew import GaussianDLM
    >>> from sktime_skew.datasets import simulate
    >>> simulate(GaussianDLM(obs_var=1.0, state_var=0.1), 50, random_state=0).shape
    (50,)
    """
    if not isinstance(forecaster, StructuralModel | GammaBetaForecaster):
        raise ValueError(f"simulate needs one of the single models; got {forecaster!r}.")
    n = checks.whole("n_steps", n_steps, 1, MOST_STEPS)
    r = checks.whole("n_columns", n_columns, 1, 100 if forecaster._joint else 1)
    if X is not None and len(X) != n:
        raise ValueError(f"X must have n_steps = {n} rows; got {len(X)}.")
    index, encoder = (
        pd.RangeIndex(n) if X is None else X.index,
        Encoder.learn(X).with_first_levels(),
    )
    regressors = None if X is None else encoder.read(read_table(X, "X"))[()]
    typical = 0.0  # a value in the support, which gives any scale that the arguments do not
    if isinstance(forecaster, GammaBetaForecaster):
        typical = (forecaster.minimum or 1.0) + max(forecaster.location or 0.0, 0.0)
    rows = Rows(index, np.full((n, r), typical))
    series = Series.read(rows, regressors, list(range(r)), encoder, forecaster._needs_grid)
    spec, blank = forecaster._spec(Context(series, 0)), series.past()
    spec = spec.plainest(blank) if isinstance(spec, SearchSpec) else spec
    spec = next(iter(spec.members.values())) if isinstance(spec, EvidenceSpec) else spec
    if isinstance(
        spec, SelectorSpec
    ):  # no values can show the support, so only what is stated holds
        settings = spec.settings
        if settings.warp in ("auto", *FITTED_WARPS):
            raise ValueError(
                'To simulate, give the variances, and a warp of "identity", "sqrt" or "log".'
            )
        given = {
            name: value for name, value in settings.stated._asdict().items() if value != "auto"
        }
        warped = settings.warped(settings.components, settings.seasonality, Support(**given))
        spec = SingleSpec(model=warped, options=settings.options)
        blank.y[:, 0] = np.geomspace(1e-3, 1e6, n)  # the range over which the warp curves
    assert isinstance(spec, SingleSpec)
    model, transform = spec.model.build(spec.model.calibrate(blank)), spec.model.transform
    if model.space.size:
        raise ValueError(f"To simulate, give every parameter. Missing: {model.space.names}.")
    theta, future = np.zeros((1, 0)), blank._replace(y=np.full(blank.y.shape, np.nan))
    draws = Draws(theta, np.ones(1), model.filter(theta, future.rows(0, 0)))
    values = model.sample_paths(draws, future, 1, np.random.default_rng(random_state))[0]
    values = values if transform is None else transform.inverse(values)
    frame = pd.DataFrame(values[series.grid.steps(index)], index)
    return frame if r > 1 else frame[0].rename(None)
