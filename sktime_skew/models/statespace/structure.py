"""Components to system matrices: which states there are, and how they move and are seen."""

from typing import Any, NamedTuple

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array
from sktime_skew.models.statespace.spec import Components, Matrices, Season
from sktime_skew.state_space import StateSpace

MOST_STATES = 400
LONGEST_DUMMY_PERIOD = 24
DEFAULT_HARMONICS = 6
TRENDS = (None, "level", "linear", "damped", "growth")
COMPONENTS = ("level", "slope", "seasonal", "autoregressive", "regression")


def system_arrays(system: Any, n_series: int) -> Matrices:
    """A ``StateSpace`` as checked arrays, each with a time axis."""
    if not isinstance(system, StateSpace):
        raise ValueError(f"system must be None or a StateSpace; got {system!r}.")
    p = np.atleast_2d(checks.finite("transition", system.transition)).shape[-1]
    _check_size(p)
    shapes = {
        "observation": (n_series, p),
        "transition": (p, p),
        "obs_offset": (n_series,),
        "state_offset": (p,),
    }
    arrays = {}
    for name, shape in shapes.items():
        value = getattr(system, name)
        array = checks.finite(name, 0.0 if value is None and "offset" in name else value)
        if array.ndim == 0 and "offset" in name:
            array = np.full(shape, array)
        if name == "obs_offset" and array.ndim == 1 and n_series == 1:
            array = array[:, None]
        array = array.reshape((1,) * (len(shape) + 1 - array.ndim) + array.shape)
        if array.shape[1:] != shape or len(array) == 0:
            raise ValueError(
                f"StateSpace {name} must have shape {shape}, with or without a leading time axis, "
                f"for {n_series} series and {p} states; got {np.shape(value)}."
            )
        arrays[name] = array
    return Matrices(**arrays)


def _check_size(states: int) -> None:
    if states > MOST_STATES:
        raise ValueError(
            f"The model has {states:,} states, over the limit of {MOST_STATES}. Use fewer "
            "harmonics or columns of X, or pass the series as a panel to model them one by one."
        )


def seasons(periods: list[float], harmonics: Any, form: str = "auto") -> list[Season]:
    """Each period with its harmonics' numbers; none stands for dummies.

    A frequency that a shorter period already covers is left out of a longer one.
    """
    counts = list(harmonics) if np.ndim(harmonics) else [harmonics] * len(periods)
    if len(counts) != len(periods):
        raise ValueError(f"harmonics must be one number, or one for each period; got {harmonics}.")
    result, covered = [], set()
    for period, count in sorted(zip(periods, counts, strict=True), key=lambda pair: pair[0]):
        if period == 1:
            continue
        dummies = (
            count is None and period <= LONGEST_DUMMY_PERIOD
            if form == "auto"
            else form == "dummies"
        )
        dummies &= period % 1 == 0
        if count is None or dummies:
            count = int(period // 2) if dummies else min(int(period // 2), DEFAULT_HARMONICS)
        checks.whole(f"harmonics for the period {period:g}", count, 1, int(period // 2))
        _check_size(2 * count)
        fresh = [j for j in range(1, count + 1) if round(j / period, 12) not in covered]
        covered |= {round(j / period, 12) for j in fresh}
        if fresh:
            result.append((period, [] if dummies and len(fresh) == count else fresh))
    return result


class Block(NamedTuple):
    """The states of one component of one series."""

    component: str
    label: str  # names its variance
    series: int
    states: range
    noisy: range
    source: int = 0  # the column of X, the period of seasonal dummies, or which deviation


class Structure:
    """The matrices of the components, or of a ``StateSpace``, with a time axis.

    An entry of ``transition`` that a parameter sets holds a one.
    """

    def __init__(self, spec: Components) -> None:
        self.columns, self.trend = spec.columns, spec.trend
        self.names: list[str] = []
        self.blocks: list[Block] = []
        r, system = len(self.columns), spec.system
        if system is not None:
            self.trend = None
            self.observation, self.transition, self.obs_offset, self.state_offset = system
            for i in range(self.transition.shape[1]):
                self.names.append(f"state_{i}")
                states = range(i, i + 1)
                self.blocks.append(Block("state", f"state_{i}_var", 0, states, states))
            return
        plan = self._plan(spec)
        p = r * sum(len(names) for _, _, names, *_ in plan)
        _check_size(p)
        self.observation, self.transition = np.zeros((1, r, p)), np.zeros((1, p, p))
        self.obs_offset, self.state_offset = np.zeros((1, r)), np.zeros((1, p))
        for component, label, names, G, F, noisy, source in plan:
            for series in range(r):
                first, end = len(self.names), len(self.names) + len(names)
                self.names += [name + self.suffix(series) for name in names]
                self.transition[0, first:end, first:end] = G
                self.observation[0, series, first:end] = F
                if component == "slope":
                    self.transition[0, first - r, first] = 1.0
                states, label_here = range(first, end), label + self.suffix(series)
                self.blocks.append(
                    Block(component, label_here, series, states, states[:noisy], source)
                )

    def suffix(self, series: int) -> str:
        return f"[{self.columns[series]}]" if len(self.columns) > 1 else ""

    def unknowns(self) -> int:
        """How many values it takes to place the states that start vague."""
        vague = ("level", "seasonal", "regression")
        return sum(len(block.states) for block in self.blocks if block.component in vague)

    def of(self, component: str) -> list[Block]:
        return [block for block in self.blocks if block.component == component]

    def _plan(self, spec: Components) -> list[tuple[Any, ...]]:
        """For one series: component, label, state names, G, F, noisy states, source."""
        plan: list[tuple[Any, ...]] = []
        if self.trend is not None:
            plan.append(("level", "level_var", ["level"], 1.0, 1.0, 1, 0))
        if self.trend in ("linear", "damped"):
            plan.append(("slope", "slope_var", ["slope"], 1.0, 0.0, 1, 0))
        for period, harmonics in spec.seasons:
            stem = f"seasonal_{period:g}" if len(spec.seasons) > 1 else "seasonal"
            if harmonics:
                names, G, F = _fourier(stem, period, harmonics)
                plan.append(("seasonal", f"{stem}_var", names, G, F, len(names), 0))
            else:
                lags = _lags(stem, int(period) - 1, -1.0)
                plan.append(("seasonal", f"{stem}_var", *lags, 1, int(period)))
        if spec.ar_order:
            lags = _lags("autoregressive", spec.ar_order, 1.0)
            plan.append(("autoregressive", "autoregressive_var", *lags, 1, 0))
        for k, fading in enumerate(spec.fading):
            names = [fading.name, f"{fading.name}_turn"][: 1 + bool(fading.period)]
            plan.append(
                (
                    "cycle" if fading.period else "deviation",
                    fading.name,
                    names,
                    1.0,
                    [1, 0][: len(names)],
                    0,
                    k,
                )
            )
        if spec.shift_state:
            plan.append(("shift", "shift", ["shift"], 1.0, 1.0, 0, 0))
        for column, name in enumerate(spec.regressors):
            noisy = int(spec.dynamic_regression and column not in spec.kinds)
            plan.append(("regression", f"regression_var[{name}]", [name], 1.0, 0.0, noisy, column))
        return plan


def _lags(stem: str, size: int, first_row: float) -> tuple[list[str], Array, Array]:
    G = np.eye(size, k=-1)
    G[0] = first_row
    return [stem] + [f"{stem}_lag{lag}" for lag in range(1, size)], G, np.eye(1, size)[0]


def _fourier(stem: str, period: float, harmonics: list[int]) -> tuple[list[str], Array, Array]:
    size = 2 * len(harmonics)
    names, G = [], np.zeros((size, size))
    for place, j in enumerate(harmonics):
        cos, sin = np.cos(2 * np.pi * j / period), np.sin(2 * np.pi * j / period)
        G[2 * place : 2 * place + 2, 2 * place : 2 * place + 2] = [[cos, sin], [-sin, cos]]
        names += [f"{stem}_cos{j}", f"{stem}_sin{j}"]
    size -= 2 * harmonics[-1] == period  # the fastest wave has no sine
    return names[:size], G[:size, :size], 1.0 - np.arange(size) % 2
