"""Gamerman's Gibbs sampler of section 5: a Gaussian sweep, then the latent scales."""

from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.gamma_beta import log_one_plus
from sktime_skew.kernels.gibbs import (
    CHAINS,
    Chains,
    Target,
    keep,
    log_prior,
    paired_normal,
    solve,
    sweep,
)
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import Batch
from sktime_skew.kernels.lanes import Lanes, broadcast, if_less, lane, with_lane
from sktime_skew.kernels.smoother import Path, cholesky
from sktime_skew.kernels.special import exp, log, log_gamma_half_step
from sktime_skew.kernels.system import System, start

NORMAL, STUDENT, LAPLACE = range(3)  # any later noise has a table
DISCOUNT, OBS_VAR = 2, 3  # in Mixing, after each noise's 1 / df
# A table's log variances are GRID_UNIT sinh(u), for even steps of u out to GRID_REACH either way.
GRID_UNIT, GRID_REACH, GRID_SIZE = 0.1, 7.0, 2001
_STEP_SDS = (2.0, 0.6, 0.15)  # a law near the normal is a narrow peak with a long tail
_TAIL_STEP = 0.7  # the sd of a Metropolis step in the tail, on the open scale


class Mixing(NamedTuple):
    noises: tuple[int, int]  # of the states, and of the observation
    places: tuple[int, ...]  # of each 1 / df, the discount and V among the parameters; else -1
    fixed: tuple[float, ...]  # the first three, where they are not parameters
    learning: bool  # whether the parameters move
    tables: Array  # (2, GRID_SIZE) the log density of each noise's log weight, if it has a table
    initial: tuple[float, float]  # lambda's shape and rate at time 0; zeros for the steady law


class Latent(NamedTuple):
    weights: Array  # (n, 3) delta, gamma and 1 / lambda
    squares: Array  # (n, 4) of the state's shock and the observation's; lambda's rate and shape


@inlined
def _value(mixing: Mixing, theta: Lanes, which: int) -> Lanes:
    return (
        theta[mixing.places[which]] if mixing.places[which] >= 0 else broadcast(mixing.fixed[which])
    )


@helper
def _nudge(target: Target, theta: Lanes, place: int, size: float, rng: Any) -> Lanes:
    """Propose a new value of one parameter in the upper lanes. Returns the prior and Jacobian."""
    if place < 0:
        return broadcast(0.0)
    lower, upper = target.bounds[place, 0], target.bounds[place, 1]
    step = paired_normal(rng) * (size * np.exp(rng.standard_normal()))
    for chain in range(CHAINS):
        step = with_lane(step, chain, 0.0)
    above = (theta[place] - lower) * exp(step)
    if upper < np.inf:
        above *= (upper - lower) / (above + upper - theta[place])
    theta[place] = lower + above
    jacobian = log(above * (upper - theta[place]) if upper < np.inf else above)
    return jacobian + log_prior(theta[place], target.bounds[place], target.whole[place])


@helper
def _settle(theta: Lanes, density: Lanes, rng: Any) -> None:
    accepted = broadcast(0.0)
    for chain in range(CHAINS):
        if lane(density, chain) - lane(density, chain + CHAINS) < rng.standard_exponential():
            accepted = with_lane(accepted, chain, 1.0)
    for i in range(len(theta)):
        theta[i] = keep(theta[i], accepted)


@helper
def _draw_weight(noise: int, df: float, size: float, square: float, last: float, rng: Any) -> float:
    """A mixing variable, given ``size`` shocks whose squares sum to ``square``."""
    if noise == STUDENT:
        return (df + square) / (2.0 * rng.standard_gamma(0.5 * (df + size)))
    # Laplace: a generalised inverse Gaussian, whose log is concave. Two Metropolis steps mix well.
    power = 1.0 - 0.5 * size
    sd = 2.0 / (power * power + 2.0 * square + 0.1) ** 0.25
    for _ in range(2):
        step = sd * rng.standard_normal()
        new = last * np.exp(step)
        if (
            new - last + 0.5 * square * (1 / new - 1 / last) - power * step
            < rng.standard_exponential()
        ):
            last = new
    return last


@helper
def _look_up(tables: Array, kind: int, x: float) -> float:
    place = (np.arcsinh(x / GRID_UNIT) / GRID_REACH + 1.0) * (0.5 * (GRID_SIZE - 1))
    if not 0.0 <= place < GRID_SIZE - 1:
        return -np.inf
    below = int(place)
    return tables[kind, below] + (place - below) * (tables[kind, below + 1] - tables[kind, below])


@helper
def _draw_from_table(
    tables: Array, kind: int, size: float, square: float, last: float, rng: Any
) -> float:
    """As ``_draw_weight``, by Metropolis steps in the log weight."""
    x = np.log(last)
    prior = _look_up(tables, kind, x)
    # A proposal from the likelihood alone reaches an outlier's own mode in one step.
    new = np.log(square / (2.0 * rng.standard_gamma(0.5 * size)))
    proposed = _look_up(tables, kind, new)
    if prior - proposed < rng.standard_exponential():
        x, prior = new, proposed
    for sd in _STEP_SDS:
        new = x + sd * rng.standard_normal()
        proposed = _look_up(tables, kind, new)
        loss = 0.5 * (size * (new - x) + square * (np.exp(-new) - np.exp(-x)))
        if prior - proposed + loss < rng.standard_exponential():
            x, prior = new, proposed
    return np.exp(x)


@helper
def _draw_weights(
    target: Target, mixing: Mixing, theta: Lanes, latent: Latent, V: Lanes, rank: float, rng: Any
) -> None:
    """The degrees of freedom with the weights integrated out, then each delta and gamma."""
    weights, squares, n = latent.weights, latent.squares, len(latent.weights)
    for which in range(1 if mixing.places[0] == mixing.places[1] else 2):
        place = mixing.places[which]
        if mixing.learning and place >= 0:
            density = _nudge(target, theta, place, _TAIL_STEP, rng)
            df = 1.0 / theta[place]
            for kind in range(2):
                size = rank if kind == 0 else 1.0
                if mixing.places[kind] == place:
                    # By half steps: a difference of log gammas is rounding noise at a huge df, and a
                    # chain that met a lucky value there would never leave.
                    ratio = broadcast(0.0)
                    for half in range(int(size)):
                        ratio += log_gamma_half_step(0.5 * (df + half))
                    density += n * (ratio - 0.5 * size * log(df))
                    for t in range(n):
                        square = squares[t, 0] if kind == 0 else squares[t, 1] / (V * weights[t, 2])
                        density -= 0.5 * (df + size) * log_one_plus(square / df)
            _settle(theta, density, rng)
    for kind in range(2):
        df = 1.0 / _value(mixing, theta, kind)
        for t in range(n if mixing.noises[kind] != NORMAL else 0):
            square = squares[t, 0] if kind == 0 else squares[t, 1] / (V * weights[t, 2])
            drawn, size = weights[t, kind], rank if kind == 0 else 1.0
            for c in range(CHAINS):
                noise, seen, last = mixing.noises[kind], lane(square, c), lane(drawn, c)
                if noise > LAPLACE:
                    value = _draw_from_table(mixing.tables, kind, size, seen, last, rng)
                else:
                    value = _draw_weight(noise, lane(df, c), size, seen, last, rng)
                drawn = with_lane(with_lane(drawn, c, value), c + CHAINS, value)
            weights[t, kind] = drawn


@helper
def _filter_precision(mixing: Mixing, latent: Latent, w: Lanes, V: Lanes) -> Lanes:
    """Theorem 1 for the noise. Keeps each rate and shape; returns the log evidence."""
    n, steady = len(latent.weights), mixing.initial[0] == 0.0
    shape, rate, evidence = (
        broadcast(mixing.initial[0]),
        broadcast(mixing.initial[1]),
        broadcast(0.0),
    )
    if steady:
        shape = 0.5 / (1.0 - w)
        rate, evidence = shape, n * log_gamma_half_step(shape - 0.5)
    for t in range(n):
        if not steady:
            evidence += log_gamma_half_step(w * shape)
            shape = w * shape + 0.5
        c = 0.5 * latent.squares[t, 1] / (V * latent.weights[t, 1])
        evidence -= shape * log_one_plus(c / (w * rate)) + 0.5 * log(w * rate * V)
        rate = w * rate + c
        latent.squares[t, 2], latent.squares[t, 3] = rate, shape
    return evidence


@helper
def _paired_gamma(shape: Lanes, rng: Any) -> Lanes:
    drawn = broadcast(0.0)
    for c in range(CHAINS):
        value = rng.standard_gamma(lane(shape, c))
        drawn = with_lane(with_lane(drawn, c, value), c + CHAINS, value)
    return drawn


@helper
def _draw_precisions(
    target: Target, mixing: Mixing, theta: Lanes, latent: Latent, V: Lanes, rng: Any
) -> None:
    """The discount and V with lambda integrated out, then lambda backward by Theorem 2."""
    for which in range(DISCOUNT, OBS_VAR + 1 if mixing.learning else 0):
        if mixing.places[which] >= 0:
            density = _nudge(target, theta, mixing.places[which], 0.5, rng)
            variance = theta[mixing.places[OBS_VAR]] if mixing.places[OBS_VAR] >= 0 else V
            w = _value(mixing, theta, DISCOUNT)
            _settle(theta, density + _filter_precision(mixing, latent, w, variance), rng)
    w, n = _value(mixing, theta, DISCOUNT), len(latent.weights)
    _filter_precision(
        mixing, latent, w, theta[mixing.places[OBS_VAR]] if mixing.places[OBS_VAR] >= 0 else V
    )
    precision = _paired_gamma(latent.squares[n - 1, 3], rng) / latent.squares[n - 1, 2]
    for t in range(n - 1, -1, -1):
        if t < n - 1 and mixing.initial[0] > 0.0:
            step = _paired_gamma((1.0 - w) * latent.squares[t, 3], rng)
            precision = w * precision + step / latent.squares[t, 2]
        elif t < n - 1:  # the steady step's gamma has shape one half: a squared normal
            normal = paired_normal(rng)
            precision = w * precision + 0.5 * normal * normal / latent.squares[t, 2]
        latent.weights[t, 2] = 1.0 / precision


@kernel
def run_mixture_chains(
    system: System,
    y: Array,
    work: tuple[Batch, Path, Chains],
    target: Target,
    mixing: Mixing,
    scales: Latent,
    rng: Any,
    out: Array,
) -> None:
    """As ``run_chains``. A missing value's noise is drawn too, so it adds to lambda's shape."""
    batch, path, chains = as_lanes(work[0]), as_lanes(work[1]), as_lanes(work[2])
    draws, latent, theta, p = as_lanes(out), as_lanes(scales), chains.theta, len(system.mean) - 1
    for s in range(len(draws)):
        accepted = sweep(system, y, batch, path, target, chains, rng)
        start(system, theta, batch.filters)
        cholesky(batch.filters.W, p, path.root)
        rank, white = 0.0, path.gradient
        for i in range(p):
            rank += 1.0 if lane(path.root[i, i], 0) > 0 else 0.0
            path.root[i, i] = if_less(0.0, path.root[i, i], path.root[i, i], np.inf)
        for t in range(len(y)):
            square = broadcast(0.0)
            if mixing.noises[0] != NORMAL:
                for i in range(p):
                    white[i] = path.shocks[t + 1, i]
                solve(path.root, p, white)
                for i in range(p):
                    square += white[i] * white[i]
            latent.squares[t, 0] = keep(square, accepted)
            latent.squares[t, 1] = keep(path.shocks[t + 1, p] * path.shocks[t + 1, p], accepted)
        V = batch.filters.W[p, p] + 1e-300
        _draw_weights(target, mixing, theta, latent, V, rank, rng)
        if mixing.places[DISCOUNT] >= 0 or mixing.fixed[DISCOUNT] < 1.0 or mixing.initial[0] > 0.0:
            _draw_precisions(target, mixing, theta, latent, V, rng)
        for t in range(len(y)):
            batch.factors[t, 0] = latent.weights[t, 0]
            batch.factors[t, 1] = latent.weights[t, 1] * latent.weights[t, 2]
        for i in range(len(theta)):
            draws[s, i] = theta[i]
