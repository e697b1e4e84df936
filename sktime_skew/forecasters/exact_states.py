"""The whole law of the states, for the models where it has a closed form."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew import checks
from sktime_skew.forecasters.members import STATE_KINDS, Forecaster
from sktime_skew.frames.series import MOST_AHEAD, Series
from sktime_skew.inference.fit import SingleFit
from sktime_skew.models.base import Data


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


class ExactStates(Forecaster):
    """The member that the Gaussian model, the skewed-start models and the probit share."""

    def _state_distribution(self, fit: SingleFit, data: Data, row: int | None) -> Any:
        """Given all of ``data``, at one row or at every row."""
        raise NotImplementedError

    def _single_fit(self, member: str) -> tuple[Series, SingleFit]:
        series, fit = self._only_series(member)[0]
        assert isinstance(fit, SingleFit)
        return series, fit

    def state_distribution(self, kind: str = "smoothed", time: Any = None) -> Any:
        """The exact law of the states, at the point estimate of the parameters.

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
        series, fit = self._single_fit("state_distribution()")
        past, row = fit.modelled(series.past()), row_at(series, time)
        seen = past if kind == "smoothed" else past.rows(0, row + (kind == "filtered"))
        whole = kind == "smoothed" and time is None
        unseen = max(row + 1 - len(seen.y), 0)
        y, X = (np.full((unseen, part.shape[1]), np.nan) for part in (past.y, past.X))
        return self._state_distribution(fit, seen.then(Data(y, X)), None if whole else row)
