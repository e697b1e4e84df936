"""Aliverti's Gibbs sampler, four chains at a time.

Each sweep begins with a Metropolis move of all the parameters with the states integrated out,
since the conjugate steps alone crawl when a variance is small. The move is free: the chains run in
four lanes and their proposals in the other four, and the sweep ends by keeping the accepted lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.kalman import Batch, forward
from sktime_skew.kernels.lanes import WIDTH, Lanes, broadcast, if_less, lane, sqrt, with_lane
from sktime_skew.kernels.smoother import Path, cholesky, draw_path
from sktime_skew.kernels.special import exp, log, log_cdf_and_hazard, normal_quantile
from sktime_skew.kernels.system import System, start

CHAINS = WIDTH // 2
WALK_SD, JUMP_SD = 2.38, 1.15  # of the two Metropolis proposals, in posterior sds


class Target(NamedTuple):
    """The priors, and which parameters have conjugate steps."""

    bounds: Array  # (d, 3) lower, upper, and the prior's centre
    prior: Array  # (d, 6) coefficients of the terms in `log_prior`
    whole: Array  # (d, 6) the same, with the terms that `wishart_scale` took over
    excess: Array  # (d, 6) the same, less those of the prior that a conjugate draw assumes
    blocks: Array  # (blocks, 5) first variance, size, first member, members, is it conjugate
    wishart_df: Array  # (blocks,) of the assumed prior
    wishart_scale: Array  # (blocks, p, p)
    growth: Array  # (0 or 1, 2) the parameter, and the state that it multiplies
    skew_precision: Array  # (2, k, k) for positive u, then for negative u if `two_sided`
    skew_linear: Array  # (k,)
    two_sided: bool
    centre: Array  # (d,) roughly the posterior's mean, on the scale of `_unbounded`
    root: Array  # (d, d) and its covariance's lower root; empty for no Metropolis move


class Chains(NamedTuple):
    theta: Array  # (d,)
    spare: Array  # (2, d)
    matrices: Array  # (3, p, p)


@inlined
def paired_normal(rng: Any) -> Lanes:
    """A normal number for each chain, shared with its proposal's lane."""
    result = broadcast(0.0)
    for chain in range(CHAINS):
        value = rng.standard_normal()
        result = with_lane(with_lane(result, chain, value), chain + CHAINS, value)
    return result


@helper
def _gamma(rng: Any, shape: float) -> Lanes:
    result = broadcast(0.0)
    for index in range(WIDTH):
        result = with_lane(result, index, rng.standard_gamma(shape))
    return result


@helper
def _log_uniform(rng: Any) -> Lanes:
    result = broadcast(0.0)
    for index in range(WIDTH):
        result = with_lane(result, index, -rng.standard_exponential())
    return result


@helper
def log_prior(value: Lanes, bounds: Array, terms: Array) -> Lanes:
    """One parameter's log prior density, up to a constant."""
    gap = value - bounds[2]
    result = terms[3] * gap * gap + terms[2] * gap
    if bounds[0] > -np.inf:
        above = log(value - bounds[0])
        result += (terms[0] + terms[5] * above) * above + terms[4] / (value - bounds[0])
    if bounds[1] < np.inf:
        result += terms[1] * log(bounds[1] - value)
    return if_less(bounds[0], value, if_less(value, bounds[1], result, -np.inf), -np.inf)


@inlined
def _unbounded(value: Lanes, lower: float, upper: float) -> Lanes:
    if lower == -np.inf:
        return value
    return log((value - lower) / (upper - value) if upper < np.inf else value - lower)


@helper
def _propose(target: Target, chains: Chains, rng: Any) -> Lanes:
    """Move the upper lanes: by a random walk, or half the time by a jump that forgets the present.

    Returns each lane's log prior, with the Jacobian and the proposal's correction.
    """
    theta, white, root, density = chains.theta, chains.spare[0], target.root, broadcast(0.0)
    jump, proposing = rng.random() < 0.5, broadcast(0.0)
    for chain in range(CHAINS):
        proposing = with_lane(proposing, chain + CHAINS, 1.0)
    for i in range(len(root)):
        white[i] = _unbounded(theta[i], target.bounds[i, 0], target.bounds[i, 1]) - target.centre[i]
        for j in range(i):
            white[i] -= root[i, j] * white[j]
        white[i] /= root[i, i]
    for i in range(len(root)):
        noise, lower, upper = paired_normal(rng), target.bounds[i, 0], target.bounds[i, 1]
        moved = JUMP_SD * noise if jump else white[i] + WALK_SD / np.sqrt(len(root)) * noise
        white[i] = if_less(0.0, proposing, moved, white[i])
        if jump:
            density += 0.5 / JUMP_SD**2 * white[i] * white[i]
        value = broadcast(target.centre[i])
        for j in range(i + 1):
            value += root[i, j] * white[j]
        if lower > -np.inf:
            density += value
            value = exp(value)
            if upper < np.inf:
                density -= 2.0 * log(1.0 + value)
                value *= (upper - lower) / (1.0 + value)
            value += lower
        theta[i] = if_less(0.0, proposing, value, theta[i])
        density += log_prior(theta[i], target.bounds[i], target.prior[i])
    return density


@helper
def solve(root: Lanes, size: int, values: Lanes) -> None:
    """Solve a lower-triangular system in place."""
    for i in range(size):
        for j in range(i):
            values[i] -= root[i, j] * values[j]
        values[i] /= root[i, i]


@helper
def _wishart_exponent(system: System, W: Lanes, target: Target, chains: Chains) -> Lanes:
    """Minus half the trace of scale over covariance: the part of a Wishart prior that couples."""
    block, root, solved = chains.matrices[0], chains.matrices[1], chains.matrices[2]
    result = broadcast(0.0)
    for b in range(len(target.blocks)):
        size, members = target.blocks[b, 1], system.members[target.blocks[b, 2] :]
        if target.wishart_scale[b, 0, 0] > 0:
            for i in range(size):
                for j in range(size):
                    block[i, j] = W[members[i], members[j]]
                    solved[i, j] = 1.0 if i == j else 0.0
            cholesky(block, size, root)
            for i in range(size):
                solve(root, size, solved[i])
                for j in range(i + 1):
                    scale = target.wishart_scale[b, i, j] * (0.5 if i == j else 1.0)
                    for k in range(size):
                        result -= scale * solved[i, k] * solved[j, k]
    return result


@helper
def _draw_skew(target: Target, deviance: Lanes, weights: Lanes, rng: Any) -> None:
    """Draw each coordinate of u given all the data, with the states integrated out."""
    for i in range(len(target.skew_linear)):
        linear = target.skew_linear[i] - deviance[0, i + 1]
        for j in range(len(target.skew_linear)):
            if j != i:
                linear -= (target.skew_precision[0, i, j] + deviance[i + 1, j + 1]) * weights[j + 1]
        best = broadcast(-np.inf)
        for side in range(2 if target.two_sided else 1):
            sign = 1.0 - 2.0 * side
            sd = 1.0 / sqrt(target.skew_precision[side, i, i] + deviance[i + 1, i + 1])
            bound = sign * linear * sd
            log_mass, _ = log_cdf_and_hazard(bound)
            value = sign * sd * (bound - normal_quantile(log_mass + _log_uniform(rng)))
            # The largest log mass plus Gumbel noise picks a side with its probability.
            score = log_mass + 0.5 * bound * bound + log(sd) - log(-_log_uniform(rng))
            weights[i + 1] = if_less(best, score, value, weights[i + 1])
            best = score


@helper
def _accept(target: Target, chains: Chains, first: int, count: int, rng: Any) -> None:
    """Take the conjugate draw in ``spare``, corrected where the prior is not the conjugate one."""
    theta, drawn, ratio = chains.theta, chains.spare[1], broadcast(0.0)
    for k in range(first, first + count):
        ratio += log_prior(drawn[k], target.bounds[k], target.excess[k])
        ratio -= log_prior(theta[k], target.bounds[k], target.excess[k])
    threshold = _log_uniform(rng)
    for k in range(first, first + count):
        theta[k] = if_less(threshold, ratio, drawn[k], theta[k])


@helper
def _draw_covariance(
    system: System, batch: Batch, path: Path, target: Target, chains: Chains, b: int, rng: Any
) -> None:
    """Equations (24) and (25): a block of V or W from its inverse-Wishart full conditional."""
    first, size, count = target.blocks[b, 0], target.blocks[b, 1], target.blocks[b, 3]
    members, n = system.members[target.blocks[b, 2] :], len(path.errors)
    squares, root, factor = chains.matrices[0], chains.matrices[1], chains.matrices[2]
    kind = int(members[0] >= len(system.mean) - system.observation.shape[1])
    for i in range(size):
        for j in range(i, size):
            value = broadcast(target.wishart_scale[b, i, j])
            for copy in range(0, count, size):  # several states may share one variance
                for t in range(n):
                    shock, row = path.shocks[t + 1], t if len(batch.factors) > 1 else 0
                    product = shock[members[copy + i]] * shock[members[copy + j]]
                    value += product / batch.factors[row, kind]
            squares[i, j] = value
    cholesky(squares, size, root)
    # Bartlett's decomposition, taken from the far corner so that the result is a Cholesky factor.
    df = target.wishart_df[b] + n * (count // size)
    for i in range(size):
        factor[i, i] = sqrt(2.0 * _gamma(rng, 0.5 * (df - (size - 1 - i))))
        for j in range(i):
            factor[i, j] = paired_normal(rng)
    drawn, k = chains.spare[1], first + size
    for i in range(size):
        left = broadcast(0.0)
        for j in range(i, -1, -1):
            for m in range(j + 1, i + 1):
                root[i, j] -= root[i, m] * factor[m, j]
            root[i, j] /= factor[j, j]
            left += root[i, j] * root[i, j]
            if j < i:
                drawn[k + j] = root[i, j] / sqrt(left)
        drawn[first + i] = left
        k += i
    _accept(target, chains, first, k - first, rng)


@helper
def _draw_growth(
    W: Lanes, factors: Lanes, path: Path, target: Target, chains: Chains, rng: Any
) -> None:
    """The growth rate of section 6, from the regression of the level on its last value."""
    parameter, state = target.growth[0, 0], target.growth[0, 1]
    squares, products = broadcast(0.0), broadcast(0.0)
    for t in range(len(path.errors)):
        weighted = path.states[t, state] / factors[t if len(factors) > 1 else 0, 0]
        squares += weighted * path.states[t, state]
        products += weighted * path.shocks[t + 1, state]
    old = chains.theta[parameter]
    sd = sqrt(W[state, state] / squares)
    chains.spare[1, parameter] = old + products / squares + sd * paired_normal(rng)
    _accept(target, chains, parameter, len(target.growth), rng)
    for t in range(len(path.errors)):
        path.shocks[t + 1, state] -= (chains.theta[parameter] - old) * path.states[t, state]


@inlined
def keep(values: Lanes, accepted: Lanes) -> Lanes:
    """Each chain's surviving lane, copied to both of its lanes."""
    for chain in range(CHAINS):
        value = lane(values, chain + CHAINS * int(lane(accepted, chain)))
        values = with_lane(with_lane(values, chain, value), chain + CHAINS, value)
    return values


@helper
def sweep(
    system: System, y: Array, batch: Batch, path: Path, target: Target, chains: Chains, rng: Any
) -> Lanes:
    """One sweep. Returns one in the lanes of the chains that took their proposal."""
    filters, u = batch.filters, path.weights
    density = _propose(target, chains, rng)
    start(system, chains.theta, filters)
    density += _wishart_exponent(system, filters.W, target, chains)
    forward(system, batch, y, len(y) < 0)
    for i in range(len(u)):
        for j in range(len(u)):
            density -= 0.5 * u[i] * filters.deviance[i, j] * u[j]
    accepted, threshold = broadcast(0.0), _log_uniform(rng)
    for chain in range(CHAINS):
        gain = lane(density, chain + CHAINS) - lane(density, chain)
        accepted = with_lane(accepted, chain, 1.0 if lane(threshold, chain) < gain else 0.0)

    _draw_skew(target, filters.deviance, u, rng)
    for i in range(len(system.mean)):
        path.shocks[0, i] = paired_normal(rng)
    for t in range(len(y)):
        for k in range(len(system.noisy)):
            if system.noisy[k, 0] == system.noisy[k, 1]:
                path.shocks[t + 1, system.noisy[k, 0]] = paired_normal(rng)
    start(system, chains.theta, filters)
    draw_path(system, batch, y, path)
    if len(target.growth):
        _draw_growth(filters.W, batch.factors, path, target, chains, rng)
    for b in range(len(target.blocks)):
        if target.blocks[b, 4]:
            _draw_covariance(system, batch, path, target, chains, b, rng)
    for i in range(len(chains.theta)):
        chains.theta[i] = keep(chains.theta[i], accepted)
    for i in range(len(u)):
        u[i] = keep(u[i], accepted)
    return accepted


@kernel
def run_chains(
    system: System, y: Array, work: tuple[Batch, Path, Chains], target: Target, rng: Any, out: Array
) -> None:
    """Write one sweep's parameters to each row of ``out`` (sweeps, d, WIDTH)."""
    batch, path, chains = as_lanes(work[0]), as_lanes(work[1]), as_lanes(work[2])
    draws = as_lanes(out)
    for s in range(len(draws)):
        sweep(system, y, batch, path, target, chains, rng)
        for i in range(len(chains.theta)):
            draws[s, i] = chains.theta[i]
