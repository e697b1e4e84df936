"""The matrices of a state-space model, and how a parameter draw fills them in.

Observation noise is carried as the last ``r`` states, which the transition forgets. So V is a
block of W, correlated series can be observed one at a time, and no matrix is ever inverted.
"""

from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import zeros_of_each
from sktime_skew.kernels.jit import helper
from sktime_skew.kernels.lanes import Lanes, broadcast, sqrt
from sktime_skew.kernels.special import exp

# Rows of System.slots: (kind, first parameter, place, size, state). In the order they apply:
TRANSITION = 0  # G's stored entry `place` is the parameter
VARIANCE = 1  # W[place, place] is the parameter
CORRELATION = 2  # the noises of `size` members from `place` on, by their partial correlations
AUTOREGRESSION = 3  # `size` entries of G from `place` on, by their partial autocorrelations
FADING = 4  # `size` stationary states from `state` on: a variance, a time constant and any speed
START_VARIANCE = 5  # the parameter multiplies the starting covariance of `size` states
# An autoregression starts in its stationary law from `state` on, unless that is negative.
# With a negative first parameter, its partial autocorrelations are fixed, and stored in G's row.


class System(NamedTuple):
    """What all draws share. An array with a time axis of length one is constant."""

    row_starts: Array  # (p + 1,) G in compressed rows; each row stores at least one entry
    columns: Array  # (entries,)
    first_column: Array  # (p,) the least column that each row, or any below it, uses
    constant: tuple[int, int]  # the first and the end of a run of states that G leaves as they are
    transition: Array  # (time, entries)
    observation: Array  # (time, r, p) F
    offset: Array  # (time, p), added to the state
    noise: Array  # (p, p) W, where no parameter sets it
    noisy: Array  # (pairs, 2) the entries of W's upper triangle that may be non-zero
    varying: Array  # (time or 0, pairs) those entries at each step; NaN leaves one as it is
    slots: Array  # (slots, 5)
    members: Array  # runs of state numbers, which slots refer to
    mean: Array  # (p, c) the starting mean, then the columns that multiply a skewed variable
    cov: Array  # (p, p)
    least_variance: float  # keeps a model with no noise at all finite


class Filters(NamedTuple):
    """Eight filters in flight. Every field is an array of lanes."""

    G: Lanes  # (entries,)
    W: Lanes  # (p, p)
    mean: Lanes  # (p, c)
    cov: Lanes  # (p, p), upper triangle only
    deviance: Lanes  # (c, c): given u, minus twice the log-likelihood is (1, u) D (1, u)'
    gain: Lanes  # (p,) the covariance of the state with the observation in hand
    error: Lanes  # (c,) its innovation, by column
    scratch: Lanes  # (p + 1, p + c)
    usual_noise: Lanes  # (pairs,) W at the noisy pairs, in a step for which nothing else is given


def new_filters(system: System) -> Filters:
    p, c = system.mean.shape
    entries, pairs = len(system.columns), len(system.noisy)
    shapes = (entries,), (p, p), (p, c), (p, p), (c, c), (p,), (c,), (p + 1, p + c), (pairs,)
    return Filters(*zeros_of_each(*shapes))


@helper
def _correlate(filters: Filters, theta: Lanes, k: int, members: Array) -> None:
    """Fill a block of W, whose diagonal is set, from its partial correlations row by row."""
    W, root = filters.W, filters.scratch
    for i in range(len(members)):
        left = W[members[i], members[i]]
        for j in range(i):
            root[i, j] = theta[k] * sqrt(left)
            left *= 1.0 - theta[k] * theta[k]
            k += 1
            value = broadcast(0.0)
            for m in range(j + 1):
                value += root[i, m] * root[j, m]
            W[members[i], members[j]] = W[members[j], members[i]] = value
        root[i, i] = sqrt(left)


@helper
def _autoregress(
    filters: Filters, theta: Lanes, first: int, place: int, order: int, state: int
) -> None:
    """Durbin and Levinson's recursion: G's row, and the stationary covariance if state >= 0."""
    G, work, unexplained = filters.G, filters.scratch, broadcast(1.0)
    work[0, 0] = 1.0  # row 0 holds the autocorrelations
    for k in range(order):
        partial = theta[first + k] if first >= 0 else G[place + k]
        work[0, k + 1] = partial * unexplained
        for j in range(k):
            work[0, k + 1] += G[place + j] * work[0, k - j]
            work[1, j] = G[place + j] - partial * G[place + k - 1 - j]
        for j in range(k):
            G[place + j] = work[1, j]
        G[place + k] = partial
        unexplained *= 1.0 - partial * partial
    if state >= 0:
        for i in range(order):
            for j in range(order):
                covariance = filters.W[state, state] / unexplained * work[0, abs(i - j)]
                filters.cov[state + i, state + j] = covariance


@helper
def _fade(filters: Filters, theta: Lanes, first: int, place: int, size: int, state: int) -> None:
    """A deviation that fades; or a cycle of two states, whose speed is the tangent of half its turn."""
    left, G = exp(-1.0 / theta[first + 1]), filters.G
    G[place] = left
    for i in range(state, state + size):
        filters.cov[i, i], filters.W[i, i] = theta[first], theta[first] * (1.0 - left * left)
    if size == 2:
        speed = theta[first + 2]
        G[place] = G[place + 3] = left * (1.0 - speed * speed) / (1.0 + speed * speed)
        G[place + 1] = 2.0 * left * speed / (1.0 + speed * speed)
        G[place + 2] = -G[place + 1]


@helper
def start(system: System, theta: Lanes, filters: Filters) -> None:
    """Set eight filters to time zero, from their parameters."""
    p, c = system.mean.shape
    for k in range(len(system.columns)):
        filters.G[k] = system.transition[0, k]
    for i in range(p):
        for j in range(p):
            filters.W[i, j] = system.noise[i, j]
            filters.cov[i, j] = system.cov[i, j]
        for j in range(c):
            filters.mean[i, j] = system.mean[i, j]
    for i in range(c):
        for j in range(c):
            filters.deviance[i, j] = 0.0
    for s in range(len(system.slots)):
        kind, first, place = system.slots[s, 0], system.slots[s, 1], system.slots[s, 2]
        if kind == TRANSITION:
            filters.G[place] = theta[first]
        elif kind == VARIANCE:
            filters.W[place, place] = theta[first]
        elif kind == CORRELATION:
            _correlate(filters, theta, first, system.members[place : place + system.slots[s, 3]])
        elif kind == FADING:
            _fade(filters, theta, first, place, system.slots[s, 3], system.slots[s, 4])
        elif kind == START_VARIANCE:
            states = range(system.slots[s, 4], system.slots[s, 4] + system.slots[s, 3])
            for i in states:
                for j in states:
                    filters.cov[i, j] *= theta[first]
        else:
            _autoregress(filters, theta, first, place, system.slots[s, 3], system.slots[s, 4])

    for k in range(len(system.noisy)):
        filters.usual_noise[k] = filters.W[system.noisy[k, 0], system.noisy[k, 1]]


def state_size(system: System) -> int:
    """The length of a packed state: deviance, mean, and the covariance's upper triangle."""
    p, c = system.mean.shape
    return c * c + p * c + p * (p + 1) // 2


@helper
def exchange(filters: Filters, state: Lanes, saving: bool) -> None:
    """Copy the filters to their packed ``state``, or back from it."""
    k = 0
    for part, values in enumerate((filters.deviance, filters.mean, filters.cov)):
        for i in range(values.shape[0]):
            for j in range(i if part == 2 else 0, values.shape[1]):
                if saving:
                    state[k] = values[i, j]
                else:
                    values[i, j] = state[k]
                k += 1
