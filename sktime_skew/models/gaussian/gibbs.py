"""Sets up the compiled Gibbs sampler for a linear system."""

import numpy as np

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.gibbs import CHAINS, Chains, Target, run_chains
from sktime_skew.kernels.kalman import Batch, new_batch, new_trace
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.smoother import Path, new_path
from sktime_skew.kernels.system import TRANSITION, System
from sktime_skew.models.base import Sampler
from sktime_skew.models.gaussian.skewed_start import Start
from sktime_skew.models.parameters import Space
from sktime_skew.models.statespace.linear import Linear
from sktime_skew.models.statespace.noises import wishart_terms


def build_target(linear: Linear, space: Space, start: Start) -> Target:
    """Give each noise block the inverse-Wishart prior that is nearest the user's."""
    prior, noises = space.terms.T.copy(), linear.noises
    excess, size = prior.copy(), max((block.size for block in noises.blocks), default=1)
    rows, dfs, scales = [], [], np.zeros((len(noises.blocks), size, size))
    for b, block in enumerate(noises.blocks):
        df, scales[b, : block.size, : block.size] = block.wishart or (block.size - 1.0, 0.0)
        span = slice(block.first, block.first + block.size * (block.size + 1) // 2)
        if block.size == 1 and prior[block.first, 4]:  # an inverse gamma is an inverse Wishart
            df, scales[b, 0, 0] = -2 * (prior[block.first, 0] + 1), -2 * prior[block.first, 4]
            prior[block.first, 4] = excess[block.first, 4] = 0.0
        excess[span] -= wishart_terms(block.size, df)
        ranges = zip(space.parameters[span], linear.parameters[span], strict=True)
        # A stationary start depends on its variance too, which the conjugate step would ignore.
        conjugate = all(prior[1:3] == default[1:3] for prior, default in ranges)
        conjugate &= noises.members[block.place] not in linear.stationary
        rows.append((*block[:4], conjugate))
        dfs.append(df)
    alone = linear.structure.trend == "growth" and linear.r == 1 and noises.noisy[0].sum() == 1
    alone &= "state_var" not in noises.varying
    growth = [(slot[1], 0) for slot in linear.slots if alone and slot[0] == TRANSITION]
    return Target(
        np.column_stack([space.lower, space.upper, space.centre]),
        prior,
        space.terms.T.copy(),
        excess,
        np.array(rows, np.int64).reshape(-1, 5),
        np.array(dfs, float),
        scales,
        np.array(growth, np.int64).reshape(-1, 2),
        np.ascontiguousarray(start.precision),
        start.linear,
        len(start.precision) == 2,
        np.zeros(0),
        np.zeros((0, 0)),
    )


def aimed(target: Target, space: Space, centre: Array, root: Array) -> Target:
    """With Metropolis moves to suit a posterior of this centre and root on the open scale."""
    shifted = np.where(space.both, centre, centre + np.log(space.unit))
    centre = np.where(space.free, space.from_open(centre), shifted)
    return target._replace(
        centre=centre, root=root * np.where(space.free, space.unit, 1)[: len(root), None]
    )


def new_chains(system: System, steps: int, starts: Array) -> tuple[Batch, Path, Chains]:
    """The workspace of up to four chains."""
    p, d = len(system.mean), starts.shape[1]
    chains = Chains(zeros(d), zeros(2, d), zeros(3, p, p))
    chains.theta[:] = starts[np.arange(WIDTH) % CHAINS % len(starts)].T
    path = new_path(system, steps)
    path.weights[:] = 1.0
    return new_batch(system, zeros(0, 0), new_trace(system, steps)), path, chains


def chain_rows(groups: Array, count: int) -> Array:
    """Results (groups, rows, columns, WIDTH) as (rows, chains, columns)."""
    return np.concatenate(list(groups[..., :CHAINS]), axis=-1).swapaxes(1, 2)[:, :count]


def gibbs_sampler(
    linear: Linear,
    space: Space,
    start: Start,
    system: System,
    y: Array,
    starts: Array,
    rng: np.random.Generator,
) -> Sampler:
    target = build_target(linear, space, start)
    groups = [
        new_chains(system, len(y), starts[k : k + CHAINS]) for k in range(0, len(starts), CHAINS)
    ]

    def advance(sweeps: int, centre: Array, root: Array) -> Array:
        current = aimed(target, space, centre, root)
        out = np.empty((len(groups), sweeps, space.size, WIDTH))
        for work, rows in zip(groups, out, strict=True):
            run_chains(system, y, work, current, rng, rows)
        return chain_rows(out, len(starts))

    return advance
