"""A linear system with its noises and starting state: what is fixed, and what is estimated."""

from functools import cached_property, partial
from itertools import product

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.kernels import system as kinds
from sktime_skew.kernels.arrays import from_lanes, to_lanes, zeros
from sktime_skew.kernels.kalman import new_batch, run_filter
from sktime_skew.kernels.system import System, state_size
from sktime_skew.models import parameters as par
from sktime_skew.models.base import Data
from sktime_skew.models.statespace.noises import Noises
from sktime_skew.models.statespace.scales import Scales, in_state_units
from sktime_skew.models.statespace.spec import FIRST_SEASON, HOLIDAY, WEAK, Components
from sktime_skew.models.statespace.structure import Structure

_GROWTH_PRIOR = 0.1, 0.02  # the sd of a growth factor round one, and a first step of its search
_FIRST_PARTIAL, _LATER_PARTIAL = (1.9, 1.5), (1.5, 1.5)  # beta laws: the first lag leans positive
_PERIOD_WIDTH = 0.2  # the log sd of a cycle's speed, round the one that the periodogram found


class Linear:
    """Builds the kernels' ``System`` and its parameters from the arguments and the scales.

    The first value of each series is taken off the data and the level (``shift``), so that a
    series far from zero loses no precision.
    """

    def __init__(self, spec: Components, scales: Scales, noise_may_vary: bool = False) -> None:
        self.spec, self.scales = spec, scales
        self.structure = structure = Structure(spec)
        self.p, self.r = p, r = len(structure.names), len(structure.columns)
        self.noises = noises = Noises(spec, scales, structure)
        if noises.varying and not noise_may_vary:
            raise ValueError(
                f"This model takes no time axis on {' or '.join(noises.varying)}. GaussianDLM, "
                "the skewed-start models and the probit do."
            )
        self.parameters, self.slots = list(noises.parameters), list(noises.slots)
        self.regressed = [
            (block, block.source) for block in structure.of("regression")
        ]  # and its column of X
        self.regressed += [
            (b, -1) for b in structure.of("deviation") if spec.fading[b.source].scales_season
        ]
        self.stationary: list[int] = []
        self.shrinkers: dict[str, int] = {}
        self.shift, self.state_shift = np.zeros(r), np.zeros(p + r)
        if structure.trend in ("level", "linear", "damped"):
            self.state_shift[:r] = self.shift = scales.first

        pattern = np.zeros((p + r, p + r), bool)
        pattern[:p, :p] = structure.transition.any(axis=0)
        empty = np.flatnonzero(~pattern.any(axis=1))
        pattern[empty, empty] = True
        rows, self.columns = np.array(np.nonzero(pattern), np.int64, order="C")
        self.row_starts = np.searchsorted(rows, np.arange(p + r + 1)).astype(np.int64)
        self.entries = np.zeros((len(structure.transition), len(rows)))
        self.entries[:, rows < p] = structure.transition[:, rows[rows < p], self.columns[rows < p]]

        self._transition()
        self._fading()
        self.mean, self.cov = np.zeros(p + r), np.zeros((p + r, p + r))
        self._start()

    def _transition(self) -> None:
        structure, spec = self.structure, self.spec
        component = {"damped": "slope", "growth": "level"}.get(structure.trend or "", "")
        name, given = ("damping", spec.damping) if component == "slope" else ("growth", spec.growth)
        for block in structure.of(component):
            place, label = self.row_starts[block.states[0]], name + structure.suffix(block.series)
            if given is not None:
                self.entries[0, place] = given
                continue
            self.slots.append((kinds.TRANSITION, len(self.parameters), place, 0, 0))
            damping = par.bounded(label, 0, 1, *spec.damping_prior)
            self.parameters.append(
                damping if name == "damping" else par.real(label, 1, *_GROWTH_PRIOR)
            )
        for block in structure.of("autoregressive"):
            state, order = block.states[0], len(block.states)
            place = self.row_starts[state]
            stationary = spec.initial_cov is None and self.noises.noisy[block.states].sum() <= 1
            if stationary:
                self.stationary.append(state)
            if spec.ar_partials is not None:
                self.entries[0, place : place + order] = spec.ar_partials
            first = len(self.parameters) if spec.ar_partials is None else -1
            slot = (first, place, order, state if stationary else -1)
            self.slots.append((kinds.AUTOREGRESSION, *slot))
            for lag in range(1, order + 1) if first >= 0 else ():
                label = f"ar_coef[{lag}]{structure.suffix(block.series)}"
                self.parameters.append(
                    par.bounded(label, -1, 1, *(_FIRST_PARTIAL if lag == 1 else _LATER_PARTIAL))
                )

    def _fading(self) -> None:
        structure = self.structure
        for block in structure.of("deviation") + structure.of("cycle") + structure.of("shift"):
            self.noises.noisy[block.states, block.states] = True
            if block.component == "shift":
                continue
            name, (median, width), time, period, _ = self.spec.fading[block.source]
            state, end = block.states[0], structure.suffix(block.series)
            self.slots.append(
                (
                    kinds.FADING,
                    len(self.parameters),
                    self.row_starts[state],
                    len(block.states),
                    state,
                )
            )
            sd = median * self.scales.unit[block.series]
            self.parameters += [
                par.variance(f"{name}_var{end}", sd, width, 1e-13),
                par.positive(f"{name}_time{end}", *time),
            ]
            if period:
                self.parameters.append(
                    par.positive(f"{name}_speed{end}", np.tan(np.pi / period), _PERIOD_WIDTH)
                )

    def _shrink(self, kind: str, states: range) -> None:
        """Let one parameter set the prior variance of all the coefficients of a ``kind``."""
        if kind not in self.shrinkers:
            self.shrinkers[kind] = len(self.parameters)
            self.parameters.append(par.variance(f"{kind}_var", *self.spec.shrunk[kind], 1e-13))
        self.slots.append((kinds.START_VARIANCE, self.shrinkers[kind], 0, len(states), states[0]))

    def start_weakly(self, states: Array) -> None:
        """Give the weak start to each autoregression that has a state flagged in ``states``."""
        for i, (kind, first, place, order, state) in enumerate(self.slots):
            if kind == kinds.AUTOREGRESSION and state >= 0 and states[state : state + order].any():
                self.slots[i] = (kind, first, place, order, -1)
                self.stationary.remove(state)

    def _start(self) -> None:
        """The state's mean and covariance at time zero."""
        structure, scales, p, priors = self.structure, self.scales, self.p, self.spec.start_priors
        for block in structure.blocks:
            scale = partial(in_state_units, structure, block, scales)
            sd = getattr(priors, block.component, 0.0)
            opening_sd = scale(
                scales.overall if block.component == "regression" else scales.opening_sd
            )
            if block.component == "slope" and sd is not None:
                opening_sd = scale(scales.unit)
            if structure.trend is None and block.component in ("state", "regression"):
                opening_sd = np.hypot(opening_sd, scale(scales.first))
            kind = self.spec.kinds.get(block.source) if block.component == "regression" else None
            kind = FIRST_SEASON if block.component == "seasonal" else kind
            if kind == HOLIDAY:  # seen a few times at most, so shrunk toward no effect
                sd, opening_sd = priors.holiday, scales.opening_sd[block.series]
                if scales.x_jump is not None:  # or a large effect would pass for a moving level
                    opening_sd = max(opening_sd, scales.x_jump[block.series, block.source])
            elif kind in self.spec.shrunk:
                sd, opening_sd = 1.0, scale(scales.unit)
                self._shrink(kind, block.states)
            own, shape = slice(block.states.start, block.states.stop), np.eye(len(block.states))
            if block.component == "seasonal" and block.source:
                shape -= 1 / block.source  # no season is special
            self.cov[own, own] = ((WEAK if sd is None else sd) * opening_sd) ** 2 * shape
        for block, column in self.regressed:
            if column in self.spec.known:
                state, (mean, sd) = block.states[0], self.spec.known[column]
                self.mean[state], self.cov[state, state] = mean, sd**2
        for block in structure.of("level"):
            self.mean[block.series] = scales.first[block.series] + priors.level_mean
            # It is the level at the average X that starts near the first value.
            for other in structure.of("regression"):
                if other.series == block.series:
                    level, state, x = block.series, other.states[0], scales.x_mean[other.source]
                    self.cov[level, state] = self.cov[state, level] = -x * self.cov[state, state]
                    self.cov[level, level] += x * x * self.cov[state, state]
        if self.spec.initial_mean is not None:
            self.mean[:p] = checks.vector("initial_mean", self.spec.initial_mean, p)
        if self.spec.initial_cov is not None:
            self.cov[:p, :p] = checks.covariance("initial_cov", self.spec.initial_cov, p)

    def space(self, extra: list[par.Parameter]) -> par.Space:
        """The system's parameters followed by a model's ``own``, under the user's priors."""
        parameters = par.apply_priors(
            self.parameters + extra, self.noises.priors, self.spec.default_priors
        )
        if not any(block.wishart for block in self.noises.blocks):
            return par.Space(parameters)
        return par.Space(parameters, self._wishart_exponent)

    def _wishart_exponent(self, theta: Array) -> Array:
        return self.noises.wishart_exponent(self.matrices(theta)[1])

    def matrices(self, theta: Array, template: System | None = None) -> tuple[Array, Array, Array]:
        """Each draw's G as stored entries, W with V as its last block, and starting covariance.

        G and W are those of the first step.
        """
        nothing = Data(np.empty((0, self.r)), np.empty((0, len(self.scales.x_sd))))
        system = self.during(template or self.template(self.mean[:, None], self.cov), nothing)
        batch, groups = new_batch(system, zeros(1, state_size(system))), []
        for group in to_lanes(theta):
            run_filter(system, group[None], nothing.y, batch, False, False)
            groups.append([part.copy() for part in batch.filters[:4]])
        G, W, _, cov = (from_lanes(np.array(p), len(theta)) for p in zip(*groups, strict=True))
        return G, W, cov

    def report(self, theta: Array) -> Array:
        """The draws with partial correlations turned into correlations and coefficients."""
        derived = [
            s for s in self.slots if s[0] in (kinds.CORRELATION, kinds.AUTOREGRESSION) and s[1] >= 0
        ]
        if not derived:
            return theta
        (G, W, _), theta = self.matrices(theta), theta.copy()
        for kind, first, place, size, _ in derived:
            if kind == kinds.AUTOREGRESSION:
                values = G[:, place : place + size]
            else:
                states = np.array(self.noises.members[place : place + size])
                i, j = states[np.array(np.tril_indices(size, -1))]
                values = W[:, i, j] / np.sqrt(W[:, i, i] * W[:, j, j])
            theta[:, first : first + values.shape[1]] = values
        return theta

    def fitted(self, theta: Array) -> Named:
        """The arguments that would fix the system at one point."""
        (_, W, cov), p = self.matrices(theta[None]), self.p
        return {
            "obs_var": W[0, p:, p:] if self.r > 1 else float(W[0, p, p]),
            "state_var": W[0, :p, :p],
            "initial_mean": self.mean[:p].copy(),
            "initial_cov": cov[0, :p, :p],
        } | {name: steps.copy() for name, (_, steps) in self.noises.varying.items()}

    def template(self, mean: Array, cov: Array) -> System:
        """The system at no time in particular, with this start (p + r, c)."""
        mean = mean.copy()
        mean[:, 0] -= self.state_shift
        pairs = np.argwhere(np.triu(self.noises.noisy))
        seen = np.abs(self.structure.observation).max(axis=0) ** 2 @ np.diag(cov)[: self.p]
        # Above what rounding leaves of the starting variance, and far below any real noise.
        least = np.clip(
            1e-13 * seen.min(), *(np.array([1e-18, 1e-9]) * self.scales.unit.min() ** 2)
        )
        slots = sorted(self.slots, key=lambda slot: slot[0])
        return System(
            self.row_starts,
            self.columns,
            _first_columns(self.row_starts, self.columns),
            (self.p - len(self.structure.of("regression")), self.p),
            self.entries,
            np.empty((0, self.r, self.p + self.r)),
            np.empty((0, self.p + self.r)),
            self.noises.fixed,
            np.array(pairs, np.int64, order="C"),
            np.empty((0, len(pairs))),
            np.array(slots, np.int64).reshape(-1, 5),
            np.array(self.noises.members, np.int64),
            mean,
            cov,
            float(least),
        )

    def _on_the_clock(self, shifts: Array) -> Array:
        """The observation matrices (n, r, p). Each season is read so many steps on, or back."""
        structure, (distinct, places) = self.structure, np.unique(shifts, return_inverse=True)
        seen = np.repeat(structure.observation, len(distinct), axis=0)
        for block, (k, shift) in product(structure.of("seasonal"), enumerate(distinct.tolist())):
            turn = np.linalg.matrix_power(
                structure.transition[0][np.ix_(block.states, block.states)], shift
            )
            seen[k, block.series, block.states] = seen[k, block.series, block.states] @ turn
        return seen[places] if len(shifts) else structure.observation

    @property
    def _is_centred(self) -> bool:
        """Whether a level takes up the offsets of X. A start that the user gave is for X as it is."""
        return (
            bool(self.structure.of("level"))
            and self.spec.initial_mean is None
            and self.spec.initial_cov is None
        )

    @cached_property
    def _regressed_places(self) -> Array:
        """The series, the state and the column of X of each loading that is a regressor."""
        return np.array(
            [(block.series, block.states[0], column) for block, column in self.regressed]
        ).T

    def during(self, template: System, data: Data) -> System:
        """The system over the rows of ``data``."""
        structure, p = self.structure, self.p
        seen, offset = window(structure.observation, data), window(structure.state_offset, data)
        regression = self.regressed
        if self.spec.clock is not None:
            seen = self._on_the_clock(self.spec.clock.at(data.start, len(data.y)))
        F = np.zeros((len(data.y) if regression else len(seen), self.r, len(template.mean)))
        F[:, :, :p], F[:, :, p : p + self.r] = seen, np.eye(self.r)
        if regression:
            series, states, columns = self._regressed_places
            X = data.X[:, columns]
            if (centres := self.scales.x_offset) is not None and self._is_centred:
                X = X - centres[columns]
            F[:, series, states] = np.where(np.isnan(X), 0.0, X)
        padded = np.zeros((len(offset), len(template.mean)))
        padded[:, :p] = offset
        transition = window(template.transition, data)
        system = template._replace(observation=F, offset=padded, transition=transition)
        fresh = [step - data.start for step in data.shifts if 0 <= step - data.start < len(data.y)]
        if not (self.noises.varying or fresh):
            return system
        varying = np.full((len(data.y), len(system.noisy)), np.nan)
        for states, steps in self.noises.varying.values():
            inside = np.isin(system.noisy[:, 0], states)
            i, j = (system.noisy[inside] - states.start).T
            varying[:, inside] = window(steps, data)[:, i, j]
        for block in structure.of("shift") or structure.of("level"):
            pair = np.flatnonzero((system.noisy == block.states[0]).all(axis=1))
            size = max(WEAK * self.scales.overall[block.series], self.scales.span)
            varying[np.ix_(np.array(fresh, dtype=int), pair)] = size**2
        return system._replace(varying=varying)

    def dense(self, system: System, theta: Array) -> tuple[Array, Array, Array]:
        """As ``matrices`` for one draw, with G and W whole (time or 1, size, size)."""
        (entries, W, cov), size = self.matrices(theta, system), len(system.mean)
        entries = entries if len(self.entries) == 1 else system.transition
        G = np.zeros((len(entries), size, size))
        G[:, np.repeat(np.arange(size), np.diff(system.row_starts)), system.columns] = entries
        if len(system.varying):
            (i, j), W = system.noisy.T, np.repeat(W, len(system.varying), axis=0)
            W[:, i, j] = W[:, j, i] = np.where(np.isnan(system.varying), W[:, i, j], system.varying)
        return G, W, cov[0]

    def obs_offset(self, data: Data) -> Array:
        """What the kernels' observations lack (1 or n, r)."""
        return window(self.structure.obs_offset, data) + self.shift


def _first_columns(row_starts: Array, columns: Array) -> Array:
    return np.minimum.accumulate(columns[row_starts[-2::-1]])[::-1].copy()


def extend(template: System, sources: list[tuple[int, float]]) -> System:
    """With more states at the end, each a multiple of one state's last value, and with no noise."""
    count, (columns, entries) = len(sources), np.reshape(sources, (-1, 2)).T
    starts = np.append(template.row_starts, template.row_starts[-1] + 1 + np.arange(count))
    columns = np.append(template.columns, columns.astype(np.int64))
    return template._replace(
        row_starts=starts,
        columns=columns,
        first_column=_first_columns(starts, columns),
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
    if data.start < 0:
        raise ValueError(
            "A time-varying argument starts at the first row of y at fit, so it cannot cover "
            "earlier rows. Fit again on the whole series."
        )
    if end > len(values):
        raise ValueError(
            f"A time-varying argument covers {len(values)} steps, but step {end} is needed. Its "
            "time axis must run from the first row of y to the end of the forecast."
        )
    return values[data.start : end]
