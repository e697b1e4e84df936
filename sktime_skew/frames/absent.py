"""What a GROUP BY of sales leaves behind: absent rows that are zeros, and zero prices that are blanks."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array

ABSENT = ("auto", "missing", "zero")
_PLAIN = 3.0  # expected zeros: the chance of seeing none of so many is 5%
_RARE = 0.1  # of the expected zeros may be recorded, as when a sale is refunded
_ACCOUNTED = 0.25  # of the expected zeros must be found as absent rows
_SLOW = 0.25  # of a series' rows are absent
_TOO_FEW = 3  # rows to tell a slow series from a fast one
_UNLIKELY = 1e-3
_GIVEN_AWAY = 0.03  # of the days with sales, which may have no takings
_CLEAR_OF_ZERO = 0.15  # of its largest value: a price is seldom cut further


class SmallCounts(NamedTuple):
    """How many values there are, and how many of them are 0, 1 and 2."""

    values: int
    zeros: int
    ones: int
    twos: int

    @classmethod
    def of(cls, y: Array) -> "SmallCounts":
        return cls(int(np.sum(~np.isnan(y))), *(int(np.sum(y == k)) for k in range(3)))

    @property
    def expected_zeros(self) -> float:
        """Chao's (1987) estimate, from the ones and the twos. It is a lower bound for mixed Poissons."""
        return self.ones * (self.ones - 1) / (2 * (self.twos + 1))

    @property
    def lacks_zeros(self) -> bool:
        """Whether the values would plainly hold more zeros, if rows were absent at random."""
        expected = self.values * self.expected_zeros / max(self.values + self.expected_zeros, 1)
        return expected >= _PLAIN and self.zeros <= _RARE * expected


def blank_at_zero(y: Array, X: Array) -> tuple[int, ...]:
    """Return the columns of X that are zero just where nothing was sold, as a price made from takings is.

    Such a column jumps to zero from far above it. Opening hours do too, but more of them sell more.
    """
    found, sold = [], np.nansum(y, axis=1) > 0
    unsold = ~sold & ~np.isnan(y).all(axis=1)
    for k, x in enumerate(X.T if sold.any() and unsold.any() else ()):
        priced = sold & (x != 0)
        given = x[priced]
        if (
            np.mean(x[unsold] == 0) > 0.5
            and len(given) >= (1 - _GIVEN_AWAY) * sold.sum()
            and given.min() > _CLEAR_OF_ZERO * given.max() > 0
            and np.any(given != 1)
        ):
            sales = np.nansum(y[priced], axis=1)
            rises = (
                np.cov(given, sales, bias=True)[0, 1] * np.sqrt(len(given))
                > 2 * given.std() * sales.std()
            )
            found += [] if rises and np.ptp(given) else [k]
    return tuple(found)


def _are_planned(gaps: Array) -> bool:
    """Whether short gaps are much rarer than between chance events, whose gaps are geometric."""
    short = gaps.mean() // 2
    chance = 1 - (1 - 1 / gaps.mean()) ** short
    return bool(special.bdtr(np.sum(gaps <= short), len(gaps), chance) < _UNLIKELY)


def absent_means_zero(y: Array, table_lacks_zeros: bool) -> bool:
    """Whether the absent rows of ``y``, which are NaN, are zeros.

    Either its own values show it, or those of its table do and it sells slowly enough to have zeros.
    """
    rows = np.flatnonzero(~np.isnan(y).all(axis=1))
    own, absent = SmallCounts.of(y), rows[-1] + 1 - rows[0] - len(rows)
    if own.zeros > _RARE * absent or absent + 1 < _ACCOUNTED * own.expected_zeros / y.shape[1]:
        return False
    if table_lacks_zeros:
        return own.ones + own.twos > 0 or absent > _SLOW * len(y) or len(rows) <= _TOO_FEW
    return own.lacks_zeros and absent > 0 and not _are_planned(np.diff(rows))
