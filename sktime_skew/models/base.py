"""The protocol that inference and forecasting are written against."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from sktime_skew import checks
from sktime_skew._types import Array, Named
from sktime_skew.laws.base import Law
from sktime_skew.laws.sampled import Sampled
from sktime_skew.laws.stacked import stack
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.parameters import Space
from sktime_skew.records import frozen, saved

MOST_PATH_STATES = 4000  # in the exact joint law of a whole path


Likelihood = Callable[[Array], Array]
# Given a number of sweeps and the posterior's rough centre and covariance root on the open scale, a
# sampler moves its chains on and returns the parameters it visited (sweeps, chains, d).
Sampler = Callable[[int, Array, Array], Array]


class Data(NamedTuple):
    """Consecutive steps of one series, or of several that are modelled jointly."""

    y: Array  # (n, r), NaN where missing
    X: Array  # (n, k)
    start: int = 0  # the first row's step number
    times: Array | None = None  # (n, 2) each row's time and the gap before it, if they are uneven
    censored: Array | None = None  # (n,) whether the real value was at least y
    # These are given where a model asked for dates.
    days: Array | None = None  # (n,) each row's last day, since 1970
    first_days: Array | None = None  # (n,)
    clock_shifts: Array | None = (
        None  # (n,) steps by which the local clock has moved since step zero
    )
    # These are set where breaks have been found.
    left_out: Array | None = None  # (n,) whether y had a value, which was a spike or in an episode
    shifts: tuple[int, ...] = ()  # steps at which the level starts afresh
    # These are set for a model with a design.
    columns: dict[Any, Array] | None = None  # each block's (n, width)
    effect: Array | None = None  # (n,) what the design adds to the latent
    named_days: Array | None = None  # (n,) whether one of its events falls in the row

    @property
    def recorded(self) -> Array:
        """Which rows had a value, even if it is left out."""
        seen = np.asarray(~np.isnan(self.y).all(axis=1))
        return seen if self.left_out is None else seen | self.left_out

    def rows(self, first: int, end: int | None = None) -> "Data":
        """Return the rows from ``first`` to before ``end``, counted from this one's first."""
        cut = (each[first:end] if isinstance(each, np.ndarray) else each for each in self)
        columns = self.columns and {block: each[first:end] for block, each in self.columns.items()}
        return Data._make(cut)._replace(start=self.start + first, columns=columns)

    def clock(self) -> Array:
        """As ``times``, for even rows too."""
        steps = self.start + np.arange(len(self.y), dtype=float)
        return np.column_stack([steps, np.ones(len(steps))]) if self.times is None else self.times

    def then(self, later: "Data") -> "Data":
        """Return these rows followed by the ``later`` ones."""
        later = later if self.times is None else later._replace(times=later.clock())
        return Data._make(map(_joined, self, later))


def _joined(own: Any, later: Any) -> Any:
    if own is None or later is None:
        return None
    if isinstance(own, dict):
        return {key: _joined(each, later[key]) for key, each in own.items()}
    return np.concatenate([own, later]) if isinstance(own, np.ndarray) else own


class Part(NamedTuple):
    """One term of the signal."""

    component: str
    period: float = 0.0  # of a season
    column: int = -1  # of X

    @property
    def lasting(self) -> bool:
        """Whether it stays as it is, unlike a season or a deviation."""
        return self.component in ("trend", "signal", "regression", "holidays")


Naming = Callable[[Part], str]  # parts that get one name are added up
# The law at some rows. A law of all the rows at once may not fit in memory.
RowLaws = Callable[[Array], Law]
_BLOCK = 64


def over_rows(laws: RowLaws, rows: Array, reduce: Callable[[Law], Array]) -> Array:
    """``reduce`` of the law at ``rows``, a block at a time."""
    return np.concatenate([reduce(laws(rows[k : k + _BLOCK])) for k in range(0, len(rows), _BLOCK)])


def sampled(values: Array) -> RowLaws:
    """From draws (count, n, cells of a row)."""
    return lambda rows: Sampled(values[:, rows].reshape(len(values), -1).T)


@saved("draws")
class Draws(NamedTuple):
    """A weighted set of parameter draws, each with its filter's state after the last row."""

    theta: Array  # (draws, d)
    weights: Array  # (draws,)
    state: Any  # the model's own business; most use an array (draws, size)

    def at_most(self, count: int) -> "Draws":
        """Fewer draws, for work whose memory grows with their number."""
        if len(self.weights) <= count:
            return self
        found = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        kept, copies = np.unique(found, return_counts=True)
        return Draws(self.theta[kept], copies / count, self.state[kept])

    def at(self, picks: Array) -> "Draws":
        """Return the draws at these places, equally weighted."""
        return Draws(self.theta[picks], np.full(len(picks), 1 / len(picks)), self.state[picks])

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        return pick(self.weights, count, rng)


def pick(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Places in random order, each as often as its weight asks to within one."""
    found = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count)
    return rng.permutation(np.minimum(found, len(weights) - 1))


@frozen
class ModelSpec(ABC):
    """Everything that the user chose about a model. It holds no data."""

    transform: Transform | None = None
    seed: int = 0
    chosen: tuple[str, ...] = ()  # the arguments that were left to the data

    def check(self, data: Data) -> Data:
        """The data as the model reads them. Raises ``DataError`` for a value off the support."""
        if self.transform is None:
            return data
        zeros = self.transform.power > 0
        problem = f"is {'negative' if zeros else 'not positive'}, so it cannot be transformed."
        remedy = 'Use transform="sqrt" for zeros, and no transform for negative values.'
        checks.require(data.y >= 0 if zeros else data.y > 0, data.y, f"{problem} {remedy}")
        return data._replace(y=self.transform.forward(data.y))

    def with_shift_state(self) -> Self:
        """Return the spec with a state that takes up lasting shifts, if the model can have one."""
        return self

    @abstractmethod
    def calibrate(self, data: Data) -> Any:
        """Read from the data the scales that the default priors need, as a record."""

    @abstractmethod
    def build(self, scales: Any) -> "Model": ...


class Model(ABC):
    """The filters and forecasts of one spec, given the scales that it read from the data.

    A law's cells run over rows, then series.
    """

    space: Space
    state_names: list[str]
    averages_draws = True  # else it runs at the point estimate alone
    costly = False  # whether a step of its filter costs many Gaussian ones
    has_quick_likelihood = False
    climbs = 1  # searches for the mode, from different starts
    estimates_dynamics = False  # whether a parameter sets how the state moves
    fixed_location = False  # whether the state sets only the spread
    is_linear = False  # whether its signal is y itself, or a transform of it, less noise
    note = ""

    @abstractmethod
    def likelihood(self, data: Data) -> Likelihood:
        """The log-likelihood as a function of draws (draws, d)."""

    def rough_likelihood(self, data: Data) -> Likelihood:
        """As ``likelihood``, within a hundredth of a nat. That serves a weight, but not a derivative."""
        return self.likelihood(data)

    def quick_likelihood(self, data: Data) -> Likelihood:
        """Return a cheaper, smooth likelihood if the model has one, to find where the posterior lies."""
        return self.likelihood(data)

    def hidden_peaks(self, theta: Array) -> list[Array]:
        """Return starts (points, d), like ``theta``, for each peak that the quick likelihood may lack."""
        return []

    def terms(self, data: Data) -> tuple[Likelihood, Array] | None:
        """If ``likelihood`` is a weighted sum of log scores: their function (draws, terms), and weights."""
        return None

    def log_likelihood(self, theta: Array, data: Data) -> float:
        """The figure to report at one point."""
        return float(self.likelihood(data)(theta[None])[0])

    @abstractmethod
    def filter(self, theta: Array, data: Data, state: Array | None = None) -> Array:
        """Each draw's state after ``data``, from time zero or on from ``state``."""

    @abstractmethod
    def one_step(self, draws: Draws, past: Data, rows: Array) -> Law:
        """The law of each of the ``rows``, given the rows before it."""

    def next_steps(self, draws: Draws, new: Data) -> Law:
        """Return the law of each of the ``new`` rows, given the state and the new rows before it."""
        laws = []
        for t in range(len(new.y)):
            if t:
                draws = draws._replace(
                    state=self.filter(draws.theta, new.rows(t - 1, t), draws.state)
                )
            row = new.rows(t, t + 1)
            laws.append(self.forecast(draws, row._replace(y=np.nan * row.y), np.zeros(1, int)))
        return stack(laws)

    @abstractmethod
    def forecast(self, draws: Draws, future: Data, rows: Array) -> Law:
        """The law of each of the ``rows`` of the future."""

    @abstractmethod
    def states(self, draws: Draws, past: Data, kind: str) -> tuple[Array, Array]:
        """The means and variances (n, states) of the predicted, filtered or smoothed states."""

    @abstractmethod
    def sample_states(
        self, draws: Draws, past: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Draws of the smoothed path (count, n, states)."""

    @abstractmethod
    def sample_paths(
        self, draws: Draws, future: Data, count: int, rng: np.random.Generator
    ) -> Array:
        """Joint draws of the future (count, n, r)."""

    @abstractmethod
    def state_laws(self, draws: Draws, past: Data, kind: str) -> RowLaws:
        """Of the states, skewed where they are skewed. Cells run over rows, then states."""

    @abstractmethod
    def parts(self) -> list[Part]: ...

    @abstractmethod
    def part_laws(
        self, draws: Draws, past: Data, future: Data, naming: Naming
    ) -> dict[str, RowLaws]:
        """Of the parts of the signal, given all the past. Rows count on into the future."""

    @abstractmethod
    def law_at(self, draws: Draws, data: Data, rows: Array, mean: Array, variance: Array) -> Law:
        """Roughly, the law at ``rows`` if their signals had these moments (cells,)."""

    @abstractmethod
    def signals(
        self, draws: Draws, past: Data, X: Array, count: int, rng: np.random.Generator
    ) -> Array:
        """Joint draws (count, rows of X, r) of the latest signal, with no season or deviation."""

    @abstractmethod
    def left_out(self, draws: Draws, past: Data) -> Law:
        """The law of each row given all the others, for a single draw."""

    def next_signals(self, draws: Draws, past: Data) -> RowLaws:
        """Return the laws of each past row's signal, given the rows before it."""
        raise NotImplementedError

    def expected_values(
        self,
        draws: Draws,
        past: Data,
        future: Data | None,
        rows: Array,
        count: int,
        rng: np.random.Generator,
    ) -> Array | None:
        """Return draws (count, cells) of the mean of y, if the model has no ``next_signals``."""
        return None

    def total(self, draws: Draws, future: Data, rows: Array) -> Law | None:
        """The law of the sum over ``rows``, if it has a closed form."""
        return None

    def report(self, theta: Array) -> dict[str, Array]:
        """The estimated quantities by name, as users think of them, for each draw."""
        return self.space.named(theta)

    def fitted(self, theta: Array) -> Named:
        """The model's arguments at one point, the fixed ones too."""
        return {name: float(values[0]) for name, values in self.report(theta[None]).items()}

    def structure(self) -> Named:
        """Return the arguments that state this model's trend, seasons, autoregression or family."""
        return {}

    def to_y(self, signal: Array) -> Array:
        """From the scale on which the components add up, to that of the data that the model sees."""
        return signal

    def notes(self, theta: Array, data: Data) -> list[str]:
        """What a reader of the summary should know."""
        return [self.note] if self.note else []

    def require_room(self, theta: Array, data: Data) -> None:  # noqa: B027
        """Raise ``DataError`` if the arguments make a value impossible."""

    def warning(self, theta: Array, data: Data) -> str:
        """A sign that this family does not suit the data, if there is one."""
        return ""

    def problem(self, theta: Array, data: Data) -> str:
        """A failure to converge at the estimate, if there is one."""
        return ""

    def statistics(self, theta: Array, data: Data) -> Named:
        """Further figures for the summary."""
        return {}

    def deviance_residuals(self, draws: Draws, past: Data) -> Array:
        raise ValueError('This model has no deviance residuals. Use "pearson" or "quantile".')

    def sampler(self, data: Data, starts: Array, rng: np.random.Generator) -> Sampler | None:
        """The model's own Markov chains from ``starts`` (chains, d), if it has them."""
        return None
