"""The argument that gives a model your own matrices."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class StateSpace:
    """Your own system matrices, in place of the components.

    The model is ``y[t] = obs_offset + F state[t] + noise`` and
    ``state[t] = state_offset + G state[t - 1] + noise``. A leading time axis starts at the first
    row of ``y``, and must reach as far as you forecast.

    Parameters
    ----------
    observation : array of shape (r, p) or (time, r, p)
        F, for r series and p states.
    transition : array of shape (p, p) or (time, p, p)
        G.
    obs_offset : array of shape (r,) or (time, r), optional
    state_offset : array of shape (p,) or (time, p), optional

    Examples
    --------
    >>> from sktime_skew import GaussianDLM, StateSpace
    >>> trend = StateSpace(observation=[[1, 0]], transition=[[1, 1], [0, 1]])
    >>> forecaster = GaussianDLM(system=trend)
    """

    observation: Any
    transition: Any
    obs_offset: Any = None
    state_offset: Any = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StateSpace) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
        )
