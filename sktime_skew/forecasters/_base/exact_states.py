"""The whole law of the states, for the models where it has a closed form.

A forecaster that has one of these members names it in its class body.
"""

from typing import Any, cast

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.distributions import ClosedSkewNormal, SkewNormalMixture, UnifiedSkewNormal
from sktime_skew.fits.single import SingleFit
from sktime_skew.forecasters._base.members import STATE_KINDS, Forecaster
from sktime_skew.frames.series import MOST_AHEAD, Series
from sktime_skew.laws.selection import Joint
from sktime_skew.models.base import Data
from sktime_skew.models.gaussian.dlm import DLM
from sktime_skew.models.probit.exact import ExactProbit
from sktime_skew.models.probit.propagation import ProbitSpec


def row_at(series: Series, time: Any) -> int:
    """The row of a label, which may lie in the future; of the last one for ``None``."""
    if time is None:
        return len(series) - 1
    first = series.grid.run(series.first, 1)
    if isinstance(time, str) and first.dtype.kind != "i":
        try:
            time = pd.Index([time], dtype=first.dtype)[0]
        except ValueError:
            raise ValueError(f"time must be a label such as {first[0]}; got {time!r}.") from None
    row = int(series.grid.steps(pd.Index([time]))[0]) - series.first
    if not 0 <= row < len(series) + MOST_AHEAD:
        raise ValueError(
            f"time must be from {first[0]} to {MOST_AHEAD:,} steps after the last; got {time!r}."
        )
    return row


def single_fit(forecaster: Forecaster, member: str) -> tuple[Series, SingleFit]:
    unit = forecaster._fitted.only_series(member)[0]
    return unit.series, unit.models()[0].leader.fit


def _as_distribution(weights: Array, joints: list[Joint]) -> Any:
    laws = [ClosedSkewNormal._from_joint(joint) for joint in joints]
    return laws[0] if len(laws) == 1 else SkewNormalMixture(weights, laws)


def state_distribution(self: Forecaster, kind: str = "smoothed", time: Any = None) -> Any:
    """The exact distribution of the states, at the point estimate of the parameters.

    Parameters
    ----------
    kind : {"smoothed", "filtered", "predicted"}
        Given all the data, the data up to ``time``, or the data before it.
    time : label, optional
        Past or future. By default the last; but for "smoothed", all the states at all times,
        time by time.

    Returns
    -------
    ClosedSkewNormal, SkewNormalMixture or UnifiedSkewNormal
        The second for ``TwoPieceNormalDLM``; the third for the probit, up to 500 values.
    """
    checks.option("kind", kind, STATE_KINDS)
    series, fit = single_fit(self, "state_distribution()")
    past, row = fit.modelled(series.past()), row_at(series, time)
    seen = past if kind == "smoothed" else past.rows(0, row + (kind == "filtered"))
    whole = kind == "smoothed" and time is None
    unseen = max(row + 1 - len(seen.y), 0)
    y, X = (np.full((unseen, part.shape[1]), np.nan) for part in (past.y, past.X))
    given = fit.posterior.point[None], seen.then(Data(y, X)), None if whole else row
    if isinstance(model := fit.model, DLM):
        return _as_distribution(*model.state_law(*given))
    spec = cast(ProbitSpec, fit.recipe.spec)
    return UnifiedSkewNormal._from_joint(ExactProbit(spec, fit.recipe.scales).state_law(*given))


def skew_distribution(self: Forecaster, time: Any = None) -> Any:
    """The exact distribution of u, which skews the start, at the point estimate of the parameters.

    Parameters
    ----------
    time : label, optional
        Use the data up to this time; by default all of them.

    Returns
    -------
    ClosedSkewNormal or SkewNormalMixture
        A truncated normal; for ``TwoPieceNormalDLM``, one above ``loc`` and then one below.
    """
    series, fit = single_fit(self, "skew_distribution()")
    seen = fit.modelled(series.past()).rows(0, row_at(series, time) + 1)
    return _as_distribution(*cast(DLM, fit.model).skew_law(fit.posterior.point[None], seen))
