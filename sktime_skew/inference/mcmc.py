"""Markov chains: the model's own sampler where it has one, else adaptive Metropolis."""

import numpy as np
from tqdm.auto import tqdm

from sktime_skew._types import Array
from sktime_skew.inference.diagnostics import bulk_ess, r_hat
from sktime_skew.inference.optimise import cholesky
from sktime_skew.inference.posterior import Options, Posterior, at_the_mode, log_posterior
from sktime_skew.kernels.gibbs import JUMP_SD, WALK_SD
from sktime_skew.models.base import Data, Likelihood, Model, Sampler
from sktime_skew.models.parameters import Space

DEFAULT_DRAWS = 4000
_WINDOWS = 4
_MOST_R_HAT = 1.05
_DISPERSED = 1.5  # sds of the starts, so that chains which disagree can show it
_LEAST_WARMUP = 200  # sweeps
_BLOCK_ROWS, _BLOCK_SWEEPS = 100_000, 250  # the most in one call, which Ctrl-C cannot stop
_PRIOR_SWEEPS = 30  # for each parameter: what the last estimate of the proposal is worth


def metropolis(space: Space, target: Likelihood, z: Array, rng: np.random.Generator) -> Sampler:
    """Chains from the rows of ``z``. A sweep is a random-walk step, then an independent jump."""
    z, current = z.copy(), target(z)

    def advance(sweeps: int, centre: Array, root: Array) -> Array:
        visited, whiten = np.empty((sweeps, *z.shape)), np.linalg.inv(root).T / JUMP_SD
        noise = rng.standard_normal((2, *visited.shape))
        steps = WALK_SD / np.sqrt(space.size) * noise[0] @ root.T
        jumps = centre + JUMP_SD * noise[1] @ root.T
        landings = target(jumps.reshape(-1, space.size)).reshape(sweeps, -1)

        def decide(proposal: Array, value: Array, correction: Array | float) -> None:
            taken = rng.standard_exponential(len(z)) > current - value + correction
            z[taken], current[taken] = proposal[taken], value[taken]

        for sweep in range(sweeps):
            decide(z + steps[sweep], target(z + steps[sweep]), 0.0)
            squares = ((z - centre) @ whiten) ** 2 - noise[1, sweep] ** 2
            decide(jumps[sweep], landings[sweep], squares.sum(axis=1) / 2)
            visited[sweep] = z
        return space.from_open(visited)

    return advance


def estimate(model: Model, data: Data, options: Options, warm: Array | None) -> Posterior:
    space, chains, rng = model.space, options.n_chains, np.random.default_rng(options.seed)
    target = log_posterior(space, model.likelihood(data))
    centre, root = at_the_mode(model, data, warm)
    starts = centre + _DISPERSED * rng.standard_normal((chains, space.size)) @ root.T
    sampler = model.sampler(data, space.from_open(starts), rng)
    sampler = sampler or metropolis(space, target, starts, rng)
    default = DEFAULT_DRAWS * (1 + space.size // 8)
    each = max(-(-(options.n_draws or default) // chains), 4)
    warmup = max(each // 2, _LEAST_WARMUP) if options.n_warmup is None else options.n_warmup
    block = int(np.clip(_BLOCK_ROWS // len(data.y), 1, _BLOCK_SWEEPS))
    hidden = None if options.progress else True
    with tqdm(total=warmup + each, desc="sweeps", disable=hidden, delay=1, leave=False) as bar:

        def run(sweeps: int) -> Array:
            visited = []
            for done in range(0, sweeps, block):
                visited.append(sampler(min(block, sweeps - done), centre, root))
                bar.update(len(visited[-1]))
            return np.concatenate(visited)

        for window in filter(len, np.array_split(range(warmup), _WINDOWS)):
            z = space.to_open(run(len(window))).reshape(-1, space.size)
            trust = len(z) / (len(z) + _PRIOR_SWEEPS * space.size)
            centre = centre + trust * (z.mean(axis=0) - centre)
            gaps = z - centre
            root = cholesky(trust * gaps.T @ gaps / len(z) + (1 - trust) * root @ root.T)
        theta = run(each).swapaxes(0, 1)
    z = space.to_open(theta)
    worst, fewest = float(r_hat(z).max()), float(bulk_ess(z).min())
    problem = f"The chains have not converged (R-hat {worst:.3g}). Raise n_draws."
    draws, point = theta.reshape(-1, space.size), space.from_open(z.mean(axis=(0, 1)))
    posterior = Posterior(point, draws, np.full(len(draws), 1 / len(draws)), chains, worst, fewest)
    return posterior if worst <= _MOST_R_HAT else posterior._replace(problem=problem)
