"""The settings of a gamma-beta model, and what it reads from the data."""

from dataclasses import field
from typing import Any, NamedTuple

from sktime_skew._types import Array
from sktime_skew.checks import DataError, SupportChanged
from sktime_skew.models import parameters as par
from sktime_skew.models.base import ModelSpec
from sktime_skew.models.clock import Clock
from sktime_skew.models.gamma_beta.links import Link
from sktime_skew.models.statespace.spec import Season
from sktime_skew.records import frozen, saved


@saved("gamma-beta scales")
class GammaBetaScales(NamedTuple):
    least: float
    mean: float
    median: float
    sd: float
    x_sd: Array
    y: Array  # these three are the opening rows
    X: Array
    times: Array
    idle: tuple[tuple[int, float], ...] = ()  # each column of X that never varied, with its value


@frozen
class GammaBetaSettings(ModelSpec):
    """A value of ``None`` is estimated, or scaled to the data."""

    regressors: list[str]
    kinds: dict[int, str] = field(default_factory=dict)  # as in Components
    family: str = "poisson"
    discount: float | None = None
    discount_at: dict[float, float] = field(default_factory=dict)  # by time, as in Data.clock
    vague: bool = False  # whether the initial shape and rate are both zero
    initial_shape: float | None = None
    initial_rate: float | None = None
    coef: Any = None
    link: Link = "log"
    shape: float | None = None
    power: float | None = None
    location: float | None = None
    minimum: float | None = None
    exposure: int | None = None  # a column of X
    seasons: list[Season] = field(default_factory=list)
    clock: Clock | None = None  # that the seasons keep to
    multistep: str = "simulate"
    priors: par.Priors = field(default_factory=dict)
    default_priors: par.Priors = field(default_factory=dict)

    @property
    def off_the_support(self) -> type[DataError]:
        """Return the error for a value that the family cannot take. A chosen family gives way to it."""
        return SupportChanged if "family" in self.chosen else DataError
