"""The function g that turns the linear predictor into a factor on the rate."""

from collections.abc import Callable

import numpy as np

from sktime_skew._types import Array

Link = str | Callable[[Array], Array]

# Each is one at zero: the level is the intercept, and g's own scale could not be told from it.
_FACTORS: dict[str, Callable[[Array], Array]] = {
    "identity": lambda x: 1 + x,
    "inverse": lambda x: 1 / (1 + x),
    "softplus": lambda x: np.logaddexp(0, np.maximum(x, -700)) / np.log(2),
}
LINKS = ("log", *_FACTORS)


def log_factor(link: Link, predictor: Array) -> Array:
    """log g, and NaN where g is not a positive number."""
    if link == "log":
        return predictor
    try:
        with np.errstate(all="ignore"):
            g = np.asarray((_FACTORS[link] if isinstance(link, str) else link)(predictor), float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"link must map an array to an array of numbers: {error}") from error
    if g.shape != predictor.shape:
        raise ValueError(
            f"link must return an array of the shape it is given, {predictor.shape}; got {g.shape}."
        )
    return np.log(np.where((g > 0) & (g < np.inf), g, np.nan))
