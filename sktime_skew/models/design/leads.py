"""A regressor whose future is not known. It acts through its lags, and an AR(1) stands in for the rest."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.records import saved


@saved("lead")
class Lead(NamedTuple):
    """The AR(1) law of a column's gaps from its mean."""

    persistence: float
    sd: float  # of its innovations

    @classmethod
    def read(cls, gaps: Array) -> "Lead":
        known = ~np.isnan(gaps[:-1] + gaps[1:])
        before, after = gaps[:-1][known], gaps[1:][known]
        persistence = float(np.clip(before @ after / (before @ before + 1e-300), -1, 1))
        innovations = after - persistence * before
        return cls(
            persistence, float(np.sqrt(innovations @ innovations / max(len(innovations), 1)))
        )

    def filled(self, gaps: Array) -> Array:
        """With each missing value forecast from the last one known."""
        rows = np.arange(len(gaps))
        last = np.maximum.accumulate(np.where(np.isnan(gaps), 0, rows))
        return np.nan_to_num(gaps[last]) * self.persistence ** (rows - last)

    def innovations(self, gaps: Array) -> Array:
        """Return each row's innovation, in sds."""
        gaps = self.filled(gaps)
        return (gaps - self.persistence * np.append(0, gaps[:-1])) / (self.sd + 1e-300)

    def response(self, by_lag: Array, count: int) -> Array:
        """Return the latent's response to an innovation of one sd, for these coefficients ``by_lag``."""
        return self.sd * np.convolve(by_lag, self.persistence ** np.arange(count))[:count]
