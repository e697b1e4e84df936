"""What the user chose about a linear model's components, and their default priors."""

from dataclasses import field
from typing import Any, NamedTuple

from sktime_skew._types import Array
from sktime_skew.models.clock import Clock
from sktime_skew.models.parameters import Priors
from sktime_skew.records import record, saved

Season = tuple[float, list[int]]  # a period and its harmonics' numbers; none stands for dummies
SdPrior = tuple[float, float]  # the median, as a share of the series' step size, and the log's sd
WEAK = 5.0
HOLIDAY, CURVE, WAVE = "holiday", "curve", "wave"
FIRST_SEASON = "first_season"  # in `shrunk`, it makes the size of the starting season a parameter


def holiday_columns(kinds: dict[int, str]) -> list[int]:
    """Return the columns of X that are events, given the ``kinds`` of those that are worked out."""
    return [place for place, kind in kinds.items() if kind == HOLIDAY]


def as_argument(periods: list[float]) -> float | list[float]:
    """Return these seasonal periods as a user would write them for ``sp``."""
    plain = [period if period % 1 else int(period) for period in periods] or [1]
    return plain if len(plain) > 1 else plain[0]


@saved("matrices")
class Matrices(NamedTuple):
    """A checked ``StateSpace``. Each array has a time axis, which may have length one."""

    observation: Array
    transition: Array
    obs_offset: Array
    state_offset: Array


@saved("noise priors")
class NoisePriors(NamedTuple):
    """The prior of each noise's sd. The defaults span the automatic forecaster's, chosen on M3."""

    obs: SdPrior | None = (0.4, 1.4)  # None fixes it at one, as the probit does
    level: SdPrior = (0.15, 1.6)
    slope: SdPrior = (0.015, 1.7)
    seasonal: SdPrior = (0.06, 1.7)
    harmonics: SdPrior = (0.01, 1.7)
    autoregressive: SdPrior = (0.45, 1.1)
    regression: SdPrior = (0.03, 1.5)
    state: SdPrior = (0.2, 2.0)


@saved("start priors")
class StartPriors(NamedTuple):
    """Each component's starting sd, over the spread of the opening values."""

    level: float = WEAK
    slope: float | None = None  # in step sizes; None makes it as weak as the rest
    seasonal: float = WEAK
    autoregressive: float = WEAK
    regression: float = WEAK
    state: float = WEAK
    level_mean: float = 0.0  # added to the first value
    holiday: float = 2.0


@saved("deviation")
class Fading(NamedTuple):
    """A stationary deviation, by its priors. With a period, it is a stochastic cycle."""

    name: str
    sd: SdPrior
    time: tuple[float, float]  # the median number of steps in which it falls by e, and the log's sd
    period: float | None = None
    scales_season: bool = (
        False  # whether it is multiplied by the last column of X, a seasonal pattern
    )


@record("components")
class Components:
    """The states of a linear model. A value of ``None`` is estimated, or scaled to the data."""

    columns: list[str]
    regressors: list[str]
    # Of the regressors that are not plain columns of X: HOLIDAY, CURVE or WAVE, by position.
    kinds: dict[int, str] = field(default_factory=dict)
    shrunk: dict[str, SdPrior] = field(default_factory=dict)  # kinds whose prior sd is estimated
    known: dict[int, tuple[float, float]] = field(default_factory=dict)  # priors' means and sds
    fading: list[Fading] = field(default_factory=list)
    shift_state: bool = (
        False  # whether lasting shifts have a state. If not, they restart the level.
    )
    trend: str | None = "level"
    seasons: list[Season] = field(default_factory=list)
    clock: Clock | None = None  # that the seasons keep to
    ar_order: int = 0
    dynamic_regression: bool = False
    system: Matrices | None = None
    damping: float | None = None
    growth: float | None = None
    ar_partials: Array | None = None
    # These four are checked once the number of states is known.
    obs_var: Any = None
    state_var: Any = None
    initial_mean: Any = None
    initial_cov: Any = None
    priors: Priors = field(default_factory=dict)
    default_priors: Priors = field(default_factory=dict)
    noise_priors: NoisePriors = NoisePriors()
    start_priors: StartPriors = StartPriors()
    damping_prior: tuple[float, float] = (6.0, 1.0)  # a beta law's shapes
