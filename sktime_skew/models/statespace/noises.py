"""The covariances V and W: which entries are fixed, and the parameters that set the others."""

from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.kernels import system as kinds
from sktime_skew.models import parameters as par
from sktime_skew.models.statespace.scales import Scales, in_state_units
from sktime_skew.models.statespace.spec import Components
from sktime_skew.models.statespace.structure import COMPONENTS, Block, Structure
from sktime_skew.priors import InverseWishart


class NoiseBlock(NamedTuple):
    """Estimated variances, followed in the parameters by their partial correlations."""

    first: int
    size: int
    place: int  # where its states start in System.members
    n_states: int  # more than `size` where they share one variance
    wishart: tuple[float, Array] | None


def wishart_terms(size: int, df: float) -> list[par.Terms]:
    """An inverse-Wishart's determinant and Jacobian, in variances and partial correlations."""
    powers = [(size - j - 2 - (df + size + 1)) / 2 for i in range(size) for j in range(i)]
    return [(-df / 2 - 1, 0, 0, 0, 0, 0)] * size + [(a, a, 0, 0, 0, 0) for a in powers]


class Noises:
    """W with V as its last block, as the kernels carry them."""

    def __init__(self, spec: Components, scales: Scales, structure: Structure) -> None:
        self.structure, self.scales, self.noise_priors = structure, scales, spec.noise_priors
        self.p, self.r = p, r = len(structure.names), len(structure.columns)
        self.priors = dict(spec.priors)  # the user's, less those that are applied here
        self.parameters: list[par.Parameter] = []
        self.slots: list[tuple[int, ...]] = []
        self.blocks: list[NoiseBlock] = []
        self.members: list[int] = []
        self.fixed = np.zeros((p + r, p + r))  # at the first step
        self.noisy = np.zeros((p + r, p + r), bool)
        self.varying: dict[str, tuple[range, Array]] = {}  # by argument: its states and matrices
        self._observation_noise(spec.obs_var)
        self._state_noise(spec.state_var)

    def wishart_exponent(self, W: Array) -> Array:
        """The part of the inverse-Wishart priors that couples each draw's parameters."""
        result = np.zeros(len(W))
        for block in self.blocks:
            if block.wishart:
                states = self.members[block.place : block.place + block.size]
                inverse = np.linalg.pinv(W[:, states][:, :, states], 0, hermitian=True)
                result -= 0.5 * np.abs((inverse * block.wishart[1]).sum(axis=(1, 2)))
        return result

    def _correlations(self, states: list[int], names: list[str], label: str) -> None:
        if len(states) > 1:
            slot = (kinds.CORRELATION, len(self.parameters), len(self.members), len(states), 0)
            self.slots.append(slot)
            self.noisy[np.ix_(states, states)] = True
            for i in range(len(states)):
                for j in range(i):
                    shape = 2 + (len(states) - 2 - j) / 2  # Lewandowski, Kurowicka and Joe, eta = 2
                    name = f"{label}[{names[j]}, {names[i]}]"
                    self.parameters.append(par.bounded(name, -1, 1, shape, shape))
        self.members += states

    def _estimate(
        self, states: list[int], variances: list[par.Parameter], label: str, names: list[str]
    ) -> None:
        """Give ``states`` one shared variance, or one each and a correlation for every pair."""
        first, place, size = len(self.parameters), len(self.members), len(variances)
        self.parameters += variances
        for k, state in enumerate(states):
            self.slots.append((kinds.VARIANCE, first + k % size, state, 0, 0))
            self.noisy[state, state] = True
        if size > 1:
            self._correlations(states, names, f"{label}_corr")
        else:
            self.members += states
        wishart, key = None, f"{label}_var"
        if isinstance(prior := self.priors.get(key), InverseWishart):
            del self.priors[key]
            df = checks.number(f"The df of the prior for {key}", prior.df, size - 1)
            wishart = df, checks.covariance(f"The prior scale of {key}", prior.scale, size, True)
            for k, terms in enumerate(wishart_terms(size, df), first):
                self.parameters[k] = self.parameters[k]._replace(terms=terms)
        self.blocks.append(NoiseBlock(first, size, place, len(states), wishart))

    def _fix(self, states: range, matrix: Array) -> None:
        """``matrix`` may have a time axis."""
        area = np.s_[states.start : states.stop, states.start : states.stop]
        steps = matrix if matrix.ndim == 3 else matrix[None]
        self.fixed[area], used = steps[0], (steps != 0).any(axis=0)
        # Also the entries that a Cholesky factor of the matrix fills in.
        linked = used.sum(axis=0) > 1
        self.noisy[area] = used | np.outer(linked, linked)

    def _fix_argument(self, name: str, states: range, value: Any) -> None:
        shape, size = checks.finite(name, value).shape, len(states)
        if len(shape) == 1 and shape[0] > size:
            raise ValueError(
                f"{name} has {shape[0]} values, but its diagonal has {size}. If it varies in time, "
                f"give it the shape (time, {size}, {size})."
            )
        if len(shape) < 3:
            self._fix(states, checks.covariance(name, value, size))
            return
        self._fix(states, steps := checks.covariances(name, value, size))
        if len(steps) > 1:
            self.varying[name] = states, steps

    def _variance(self, name: str, kind: str, unit: float) -> par.Parameter:
        median, sigma = getattr(self.noise_priors, kind)
        return par.variance(name, median * unit, sigma, 1e-8 if kind == "obs" else 1e-13)

    def _observation_noise(self, value: Any) -> None:
        states, columns = range(self.p, self.p + self.r), self.structure.columns
        if isinstance(value, dict):
            if sorted(map(str, value)) != sorted(columns):
                raise ValueError(f"obs_var as a dict must have the keys {columns}; got {value}.")
            value = [{str(key): v for key, v in value.items()}[column] for column in columns]
        if value is not None:
            self._fix_argument("obs_var", states, value)
        elif self.noise_priors.obs is None:  # a probit's noise has unit variances
            self._fix(states, np.eye(self.r))
            self._correlations(list(states), columns, "obs_corr")
        else:
            variances = [
                self._variance("obs_var" + self.structure.suffix(j), "obs", self.scales.unit[j])
                for j in range(self.r)
            ]
            self._estimate(list(states), variances, "obs", columns)

    def _block_variance(self, block: Block, name: str) -> par.Parameter:
        kind = "harmonics" if len(block.noisy) > 1 else block.component
        unit = in_state_units(self.structure, block, self.scales, self.scales.unit)
        return self._variance(name, kind, unit)

    def _state_noise(self, value: Any) -> None:
        structure = self.structure
        if value is not None and not isinstance(value, dict):
            if checks.finite("state_var", value).ndim == 0:
                value = checks.covariance("state_var", value, self.p)
                static = [b.states[0] for b in structure.of("regression") if not b.noisy]
                value[static, static] = 0.0
            self._fix_argument("state_var", range(self.p), value)
            return
        noisy = [block for block in structure.blocks if block.noisy]
        if value is None and isinstance(self.priors.get("state_var"), InverseWishart):
            pairs = [(block, state) for block in noisy for state in block.noisy]
            names = [structure.names[state] for _, state in pairs]
            variances = [self._block_variance(b, f"{structure.names[s]}_var") for b, s in pairs]
            self._estimate([state for _, state in pairs], variances, "state", names)
            return
        fixed = self._fixed_by_block(value or {}, noisy)
        first = len(self.parameters)
        levels = [block for block in structure.of("level") if block not in fixed]
        if levels:  # the levels of several series move together
            variances = [self._block_variance(block, block.label) for block in levels]
            self._estimate([b.states[0] for b in levels], variances, "level", structure.columns)
        for block in noisy:
            if block in fixed:
                self._fix(block.noisy, fixed[block] * np.eye(len(block.noisy)))
            elif block not in levels:
                self._estimate(
                    list(block.noisy), [self._block_variance(block, block.label)], "", []
                )
        if "state_var" in self.priors and len(self.parameters) > first:
            shared = self.priors.pop("state_var")
            for parameter in self.parameters[first:]:
                if parameter.vanishes and parameter.name.split("[")[0] not in self.priors:
                    self.priors.setdefault(parameter.name, shared)

    def _fixed_by_block(self, given: dict[str, Any], noisy: list[Block]) -> dict[Block, float]:
        fixed = {}
        for key, value in given.items():
            blocks = [block for block in noisy if block.component == key]
            if not blocks:
                present = [name for name in COMPONENTS if any(b.component == name for b in noisy)]
                raise ValueError(
                    f"state_var names {key!r}, but the components with noise are {present}."
                )
            if value is not None:
                name = f"state_var[{key!r}]"
                values = checks.vector(name, value, len(blocks))
                for block, variance in zip(blocks, values, strict=True):
                    fixed[block] = checks.number(name, float(variance), 0, np.inf, "[)")
        return fixed
