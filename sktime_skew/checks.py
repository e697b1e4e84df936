"""Checks of arguments. Each error names the argument and says what is allowed."""

import numbers
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

from sktime_skew._types import Array

Result = TypeVar("Result")
_MOST_SIMULATED_STEPS = 10_000
MOST_SAMPLED_VALUES = 500_000_000


class DataError(ValueError):
    """A fault at one row and column of the arrays, for the pandas layer to label."""

    def __init__(self, row: int, column: int, problem: str) -> None:
        super().__init__(row, column, problem)
        self.row, self.column, self.problem = row, column, problem


class SupportChanged(DataError):
    """A new value that the models chosen from earlier ones cannot take.

    They must be chosen again, on the history up to its ``row``.
    """


def attempt(job: Callable[..., Result], *arguments: Any) -> Result | ValueError:
    """The job's result, or its error, so that one bad series of a batch spoils no other."""
    try:
        return job(*arguments)
    except ValueError as error:
        return error


def require(valid: Array, y: Array, problem: str, error: type[DataError] = DataError) -> None:
    """Raise for the first observed value of ``y`` (n, r) that is not ``valid``."""
    bad = ~(valid | np.isnan(y))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise error(int(row), int(column), f"the value {y[row, column]:g} {problem}")


def option(name: str, value: Any, allowed: Collection[Any]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | bool | None) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")
    return value


def number(
    name: str, value: Any, lower: float = -np.inf, upper: float = np.inf, ends: str = "()"
) -> float:
    """A real number in an interval whose ``ends`` are open, closed or one of each."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        x = float(value)
        if lower < x < upper or (x == lower and ends[0] == "[") or (x == upper and ends[1] == "]"):
            return x
    interval = f"{ends[0]}{lower:g}, {upper:g}{ends[1]}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def level(name: str, value: Any) -> float:
    """A probability, such as an interval's coverage."""
    if isinstance(value, numbers.Real) and 1 < float(value) < 100:
        meant = float(value) / 100
        raise ValueError(f"{name} is a share, not a percentage: for {value}%, pass {meant:g}.")
    return number(name, value, 0, 1)


def levels(name: str, given: Any) -> list[float]:
    return [level(name, value) for value in (given if np.ndim(given) else [given])]


def optional(name: str, value: Any, *interval: Any) -> float | None:
    return None if value is None else number(name, value, *interval)


def whole(name: str, value: Any, lower: int, upper: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number from {lower} to {upper:,}; got {value!r}.")
    if not lower <= int(value) <= upper:
        raise ValueError(f"{name} must be from {lower} to {upper:,}; got {value!r}.")
    return int(value)


def finite(name: str, value: Any) -> Array:
    try:
        array = np.array(value, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number or an array of numbers; got {value!r}."
        ) from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        where = f" at {place}" if place else ""
        got = None if value is None else array[tuple(place)]
        raise ValueError(f"{name} must be finite; got {got}{where}.")
    return array


def vector(name: str, value: Any, size: int) -> Array:
    """A vector, or a scalar repeated."""
    array = finite(name, value)
    if array.shape not in ((), (size,)):
        raise ValueError(f"{name} must be a scalar or have shape ({size},); got {array.shape}.")
    return array + np.zeros(size)


def covariance(name: str, value: Any, size: int, definite: bool = False) -> Array:
    """A covariance matrix from a scalar (times the identity), a diagonal or a matrix."""
    array = finite(name, value)
    if array.shape in ((), (size,)):
        array = np.diag(array + np.zeros(size))
    if array.shape != (size, size):
        raise ValueError(
            f"{name} must be a scalar, a diagonal of length {size} or a {size} by {size} matrix; "
            f"got shape {array.shape}."
        )
    if _improper(array, definite):
        kind = "definite" if definite else "semi-definite"
        raise ValueError(f"{name} must be symmetric and positive {kind}; got {value!r}.")
    return (array + array.T) / 2


def covariances(name: str, value: Any, size: int) -> Array:
    """A covariance matrix for each step."""
    array = finite(name, value)
    if array.shape[1:] != (size, size) or len(array) == 0:
        raise ValueError(
            f"{name} with a time axis must have shape (time, {size}, {size}); got {array.shape}."
        )
    for step in np.flatnonzero(_improper(array, False)):
        covariance(f"{name}[{step}]", array[step], size)
    return (array + array.swapaxes(1, 2)) / 2


def _improper(matrices: Array, definite: bool) -> Array:
    sd = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    sd = np.where(sd > 0, sd, 1.0)
    scaled = matrices / sd[..., None] / sd[..., None, :]
    least = np.linalg.eigvalsh(scaled).min(axis=-1, initial=1.0)
    asymmetry = np.abs(scaled - scaled.swapaxes(-1, -2)).max(axis=(-2, -1), initial=0)
    return (asymmetry > 1e-8) | (least < (1e-12 if definite else -1e-9))


def check_samples(n_samples: Any, values_each: int) -> int:
    count = whole("n_samples", n_samples, 1, MOST_SAMPLED_VALUES)
    if count * values_each > MOST_SAMPLED_VALUES:
        raise ValueError(
            f"{count:,} samples of {values_each:,} values each are over the limit of "
            f"{MOST_SAMPLED_VALUES:,} values. Lower n_samples, and call again with other seeds."
        )
    return count


def check_simulated_steps(steps: int) -> None:
    """For a forecast that keeps many simulated courses of every step up to its last."""
    if steps > _MOST_SIMULATED_STEPS:
        raise ValueError(
            f"This model forecasts by simulation, at most {_MOST_SIMULATED_STEPS:,} steps ahead; got "
            f"{steps:,}. Resample y, or use GaussianDLM or WarpedDLM."
        )
