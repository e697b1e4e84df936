"""The record of a series whose rows were refused. It is kept until they are sent again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.frames.panel import public_key
from sktime_skew.records import saved


class EverySeriesFailed(ValueError):
    """Skipping the bad series left none. Its argument has each one's cause."""

    def __str__(self) -> str:
        key, message = next(iter(self.args[0].items()))
        return f"Every series failed. Series {public_key(key)!r}: {message}" if key else message


def time_numbers(labels: pd.Index) -> Array:
    """Return an integer for each time, whatever the unit or the zone of the index."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels.values.astype("M8[us]").view(np.int64)
    return np.asarray(getattr(labels, "asi8", labels))


@saved("failure")
class Failure(NamedTuple):
    cause: str
    lost: Array = np.zeros(0, np.int64)  # the ``time_numbers`` of the rows that were not taken in
    stale: bool = True  # whether no later rows were taken in either, so that there is no forecast

    def after(self, labels: pd.Index) -> "Failure | None":
        """Return what is left of the failure once these rows are taken in.

        If the lost rows come again without one, that one was the bad row, and the failure is mended.
        """
        lost = np.setdiff1d(self.lost, time_numbers(labels))
        return (
            Failure(self.cause, lost, False) if len(lost) > (len(lost) < len(self.lost)) else None
        )

    def __str__(self) -> str:
        if self.stale or not len(self.lost):
            return self.cause
        return (
            f"{len(self.lost)} row(s) that were refused earlier are still missing. Send them again, as NaN "
            f"if they are unknown. The cause was: {self.cause}"
        )
