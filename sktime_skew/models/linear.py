"""A linear system with its noises and starting state: what is fixed, and what is estimated."""

from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.kernels import system as kinds
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import new_batch, run_filter
from sktime_skew.kernels.system import System, state_size
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data
from sktime_skew.structure import COMPONENTS, Block, Structure

# The prior of each noise's sd: its median as a share of the series' step size, and its log's sd.
# Each spans the priors of the automatic forecaster's forms, which were chosen on M3.
NOISE_PRIORS = {
    "obs": (0.4, 1.4),
    "level": (0.15, 1.6),
    "slope": (0.015, 1.7),
    "seasonal": (0.06, 1.7),
    "harmonics": (0.01, 1.7),
    "autoregressive": (0.45, 1.1),
    "regression": (0.03, 1.5),
    "state": (0.2, 2.0),
}
DAMPING_PRIOR = (6.0, 1.0)
WEAK = 5.0  # the starting state's sd, over the spread of the opening values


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


class Linear:
    """Builds the kernels' ``System`` and its parameters from the arguments and the scales.

    The first value of each series is taken off the data and the level (``shift``), so that a
    series far from zero loses no precision.
    """

    def __init__(
        self,
        settings: Plain,
        scales: Plain,
        noise_priors: Plain = NOISE_PRIORS,
        start_sd: Plain | None = None,
    ) -> None:
        self.settings, self.scales = settings, scales
        self.noise_priors = noise_priors | settings.get("noise_priors", {})
        self.structure = structure = Structure(settings)
        self.p, self.r = p, r = len(structure.names), len(structure.columns)
        self.priors = dict(settings["priors"])
        self.parameters: list[par.Parameter] = []
        self.blocks: list[NoiseBlock] = []
        self.members: list[int] = []
        self.stationary: list[int] = []
        self.slots: list[tuple[int, ...]] = []
        self.noise, self.noisy = np.zeros((p + r, p + r)), np.zeros((p + r, p + r), bool)
        self.shift, self.state_shift = np.zeros(r), np.zeros(p + r)
        if structure.trend in ("level", "linear", "damped"):
            self.state_shift[:r] = self.shift = scales["first"]

        pattern = np.zeros((p + r, p + r), bool)
        pattern[:p, :p] = structure.transition.any(axis=0)
        empty = np.flatnonzero(~pattern.any(axis=1))
        pattern[empty, empty] = True
        rows, self.columns = np.array(np.nonzero(pattern), np.int64, order="C")
        self.row_starts = np.searchsorted(rows, np.arange(p + r + 1)).astype(np.int64)
        self.entries = np.zeros((len(structure.transition), len(rows)))
        self.entries[:, rows < p] = structure.transition[:, rows[rows < p], self.columns[rows < p]]

        self._observation_noise(settings["obs_var"])
        self._state_noise(settings["state_var"])
        self._transition()
        self.mean, self.cov = np.zeros(p + r), np.zeros((p + r, p + r))
        self._start((start_sd or {}) | (settings.get("start_sd") or {}))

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
        if self._has_wishart(key):
            prior = self.priors.pop(key)
            df = checks.number(f"The df of the prior for {key}", prior["df"], size - 1)
            wishart = df, checks.covariance(f"The prior scale of {key}", prior["scale"], size, True)
            for k, terms in enumerate(wishart_terms(size, df), first):
                self.parameters[k] = self.parameters[k]._replace(terms=terms)
        self.blocks.append(NoiseBlock(first, size, place, len(states), wishart))

    def _has_wishart(self, key: str) -> bool:
        return self.priors.get(key, {}).get("kind") == "InverseWishart"

    def _fix(self, states: range, matrix: Array) -> None:
        area = np.s_[states.start : states.stop, states.start : states.stop]
        self.noise[area] = matrix
        # Also the entries that a Cholesky factor of the matrix fills in.
        linked = (matrix != 0).sum(axis=0) > 1
        self.noisy[area] = (matrix != 0) | np.outer(linked, linked)

    def _variance(self, name: str, kind: str, unit: float) -> par.Parameter:
        share, sigma = self.noise_priors[kind]
        return par.variance(name, share * unit, sigma, 1e-8 if kind == "obs" else 1e-13)

    def _observation_noise(self, value: Any) -> None:
        states, columns = range(self.p, self.p + self.r), self.structure.columns
        if isinstance(value, dict):
            if sorted(map(str, value)) != sorted(columns):
                raise ValueError(f"obs_var as a dict must have the keys {columns}; got {value}.")
            value = [{str(key): v for key, v in value.items()}[column] for column in columns]
        if value is not None:
            self._fix(states, checks.covariance("obs_var", value, self.r))
        elif "obs" not in self.noise_priors:  # a probit's noise has unit variances
            self._fix(states, np.eye(self.r))
            self._correlations(list(states), columns, "obs_corr")
        else:
            variances = [
                self._variance("obs_var" + self.structure.suffix(j), "obs", self.scales["unit"][j])
                for j in range(self.r)
            ]
            self._estimate(list(states), variances, "obs", columns)

    def _state_unit(self, block: Block, scale: str) -> float:
        """One of the data's scales, in the units of a block's states."""
        if block.component == "state":
            loading = np.abs(self.structure.observation[:, :, block.states[0]]).max(axis=0)
            seen = int(np.argmax(loading / self.scales["unit"]))
            return self.scales[scale][seen] / (loading[seen] or 1.0)
        per = self.scales["x_sd"][block.source] if block.component == "regression" else 1.0
        return self.scales[scale][block.series] / per

    def _block_variance(self, block: Block, name: str) -> par.Parameter:
        kind = "harmonics" if len(block.noisy) > 1 else block.component
        return self._variance(name, kind, self._state_unit(block, "unit"))

    def _state_noise(self, value: Any) -> None:
        structure = self.structure
        if value is not None and not isinstance(value, dict):
            matrix = checks.covariance("state_var", value, self.p)
            for block in structure.of("regression"):
                if np.ndim(value) == 0 and not block.noisy:
                    matrix[block.states[0], block.states[0]] = 0.0
            self._fix(range(self.p), matrix)
            return
        noisy = [block for block in structure.blocks if block.noisy]
        if value is None and self._has_wishart("state_var"):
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

    def _fixed_by_block(self, given: Plain, noisy: list[Block]) -> dict[Block, float]:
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

    def _transition(self) -> None:
        structure, settings = self.structure, self.settings
        component = {"damped": "slope", "growth": "level"}.get(structure.trend, "")
        name = "damping" if component == "slope" else "growth"
        for block in structure.of(component):
            place, label = self.row_starts[block.states[0]], name + structure.suffix(block.series)
            if settings[name] is not None:
                self.entries[0, place] = settings[name]
                continue
            self.slots.append((kinds.TRANSITION, len(self.parameters), place, 0, 0))
            damping = par.bounded(label, 0, 1, *settings.get("damping_prior", DAMPING_PRIOR))
            self.parameters.append(damping if name == "damping" else par.real(label, 1, 0.1, 0.02))
        for block in structure.of("autoregressive"):
            state, order = block.states[0], len(block.states)
            place = self.row_starts[state]
            stationary = settings["initial_cov"] is None and self.noisy[block.states].sum() <= 1
            if stationary:
                self.stationary.append(state)
            if settings["ar_partials"] is not None:
                self.entries[0, place : place + order] = settings["ar_partials"]
            first = len(self.parameters) if settings["ar_partials"] is None else -1
            slot = (first, place, order, state if stationary else -1)
            self.slots.append((kinds.AUTOREGRESSION, *slot))
            for lag in range(1, order + 1) if first >= 0 else ():
                label = f"ar_coef[{lag}]{structure.suffix(block.series)}"
                self.parameters.append(par.bounded(label, -1, 1, 1.9 if lag == 1 else 1.5, 1.5))

    def start_weakly(self, states: Array) -> None:
        """Give the weak start to each autoregression that has a state flagged in ``states``."""
        for i, (kind, first, place, order, state) in enumerate(self.slots):
            if kind == kinds.AUTOREGRESSION and state >= 0 and states[state : state + order].any():
                self.slots[i] = (kind, first, place, order, -1)
                self.stationary.remove(state)

    def _start(self, start_sd: Plain) -> None:
        """``start_sd`` replaces WEAK for some components; a slope's is then in steps.

        It may also move the level's mean, by ``level_mean``.
        """
        structure, scales, p = self.structure, self.scales, self.p
        for block in structure.blocks:
            spread = self._state_unit(
                block, "overall" if block.component == "regression" else "spread"
            )
            if block.component == "slope" and "slope" in start_sd:
                spread = self._state_unit(block, "unit")
            if structure.trend is None and block.component in ("state", "regression"):
                spread = np.hypot(spread, self._state_unit(block, "first"))
            area, size = np.ix_(block.states, block.states), len(block.states)
            shape = np.eye(size)
            if block.component == "seasonal" and block.source:
                shape -= 1 / block.source  # no season is special
            self.cov[area] = (start_sd.get(block.component, WEAK) * spread) ** 2 * shape
        for block in structure.of("level"):
            self.mean[block.series] = scales["first"][block.series] + start_sd.get("level_mean", 0)
            # It is the level at the average X that starts near the first value.
            for other in structure.of("regression"):
                if other.series == block.series:
                    level, state, x = block.series, other.states[0], scales["x_mean"][other.source]
                    self.cov[level, state] = self.cov[state, level] = -x * self.cov[state, state]
                    self.cov[level, level] += x * x * self.cov[state, state]
        if self.settings["initial_mean"] is not None:
            self.mean[:p] = checks.vector("initial_mean", self.settings["initial_mean"], p)
        if self.settings["initial_cov"] is not None:
            self.cov[:p, :p] = checks.covariance("initial_cov", self.settings["initial_cov"], p)

    def space(self, own: list[par.Parameter]) -> par.Space:
        """The system's parameters followed by a model's ``own``, under the user's priors."""
        coupled = any(block.wishart for block in self.blocks)
        parameters = par.apply_priors(self.parameters + own, self.priors)
        return par.Space(parameters, self._wishart_exponent if coupled else None)

    def _wishart_exponent(self, theta: Array) -> Array:
        result, W = np.zeros(len(theta)), self.matrices(theta)[1]
        for block in self.blocks:
            if block.wishart:
                states = self.members[block.place : block.place + block.size]
                inverse = np.linalg.pinv(W[:, states][:, :, states], 0, hermitian=True)
                result -= 0.5 * np.abs((inverse * block.wishart[1]).sum(axis=(1, 2)))
        return result

    def matrices(self, theta: Array, template: System | None = None) -> tuple[Array, Array, Array]:
        """For each draw: G's stored entries, W with V as its last block, and the starting cov."""
        nothing = Data(np.empty((0, self.r)), np.empty((0, len(self.scales["x_sd"]))))
        system = self.during(template or self.template(self.mean[:, None], self.cov), nothing)
        batch, groups = new_batch(system, zeros(1, state_size(system))), []
        for group in to_lanes(theta):
            run_filter(system, group[None], nothing.y, batch, False, False)
            groups.append([part.copy() for part in batch.filters])
        G, W, _, cov = (
            from_lanes(np.array(p), len(theta)) for p in list(zip(*groups, strict=True))[:4]
        )
        return G, W, cov

    def report(self, theta: Array) -> Array:
        """The draws with partial correlations turned into correlations and coefficients."""
        derived = [slot for slot in self.slots if slot[0] >= kinds.CORRELATION and slot[1] >= 0]
        if not derived:
            return theta
        (G, W, _), theta = self.matrices(theta), theta.copy()
        for kind, first, place, size, _ in derived:
            if kind == kinds.AUTOREGRESSION:
                values = G[:, place : place + size]
            else:
                i, j = np.array(self.members[place : place + size])[
                    np.array(np.tril_indices(size, -1))
                ]
                values = W[:, i, j] / np.sqrt(W[:, i, i] * W[:, j, j])
            theta[:, first : first + values.shape[1]] = values
        return theta

    def fitted(self, theta: Array) -> Plain:
        """The arguments that would fix the system at one point."""
        (_, W, cov), p = self.matrices(theta[None]), self.p
        return {
            "obs_var": W[0, p:, p:] if self.r > 1 else float(W[0, p, p]),
            "state_var": W[0, :p, :p],
            "initial_mean": self.mean[:p].copy(),
            "initial_cov": cov[0, :p, :p],
        }

    def template(self, mean: Array, cov: Array) -> System:
        """The system at no time in particular, with this start (p + r, c)."""
        mean = mean.copy()
        mean[:, 0] -= self.state_shift
        pairs = np.argwhere(np.triu(self.noisy))
        seen = np.abs(self.structure.observation).max(axis=0) ** 2 @ np.diag(cov)[: self.p]
        # Above what rounding leaves of the starting variance, and far below any real noise.
        least = np.clip(
            1e-13 * seen.min(), *(np.array([1e-18, 1e-9]) * self.scales["unit"].min() ** 2)
        )
        slots = sorted(self.slots, key=lambda slot: slot[0])
        return System(
            self.row_starts,
            self.columns,
            _reach(self.row_starts, self.columns),
            self.entries,
            np.empty((0, self.r, self.p + self.r)),
            np.empty((0, self.p + self.r)),
            self.noise,
            np.array(pairs, np.int64, order="C"),
            np.array(slots, np.int64).reshape(-1, 5),
            np.array(self.members, np.int64),
            mean,
            cov,
            float(least),
        )

    def during(self, template: System, data: Data) -> System:
        """The system over the rows of ``data``."""
        structure, p = self.structure, self.p
        seen, offset = window(structure.observation, data), window(structure.state_offset, data)
        regression = structure.of("regression")
        F = np.zeros((len(data.y) if regression else len(seen), self.r, len(template.mean)))
        F[:, :, :p], F[:, :, p : p + self.r] = seen, np.eye(self.r)
        for block in regression:
            F[:, block.series, block.states[0]] = np.nan_to_num(data.X[:, block.source])
        padded = np.zeros((len(offset), len(template.mean)))
        padded[:, :p] = offset
        transition = window(template.transition, data)
        return template._replace(observation=F, offset=padded, transition=transition)

    def obs_offset(self, data: Data) -> Array:
        """What the kernels' observations lack (1 or n, r)."""
        return window(self.structure.obs_offset, data) + self.shift


def _reach(row_starts: Array, columns: Array) -> Array:
    return np.minimum.accumulate(columns[row_starts[-2::-1]])[::-1].copy()


def extend(template: System, sources: list[tuple[int, float]]) -> System:
    """With more states at the end, each a multiple of one state's last value, and with no noise."""
    count, (columns, entries) = len(sources), np.reshape(sources, (-1, 2)).T
    starts = np.append(template.row_starts, template.row_starts[-1] + 1 + np.arange(count))
    columns = np.append(template.columns, columns.astype(np.int64))
    return template._replace(
        row_starts=starts,
        columns=columns,
        reach=_reach(starts, columns),
        transition=np.hstack(
            [template.transition, np.tile(entries, (len(template.transition), 1))]
        ),
        noise=np.pad(template.noise, (0, count)),
        mean=np.pad(template.mean, ((0, count), (0, 0))),
        cov=np.pad(template.cov, (0, count)),
    )


def window(values: Array, data: Data) -> Array:
    """The rows of a constant or time-varying array that apply to ``data``."""
    if len(values) == 1 or len(data.y) == 0:
        return values[:1]
    end = data.start + len(data.y)
    if end > len(values) or data.start < 0:
        raise ValueError(
            f"A time-varying argument covers {len(values)} steps, but step {end} is needed. Its "
            "time axis must run from the first row of y to the end of the forecast."
        )
    return values[data.start : end]
