"""How a latent normal becomes a value: an increasing map, then rounding, then bounds."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.records import saved

_UNIT = np.array([0.0, 1.0])


def _along(x: Array, knots: Array, values: Array) -> tuple[Array, Array]:
    """The broken line through the knots, which goes on straight past both ends, and its slope."""
    piece = knots[1:-1].searchsorted(x)
    slope = ((values[1:] - values[:-1]) / (knots[1:] - knots[:-1]))[piece]
    return values[piece] + slope * (x - knots[piece]), slope


@saved("warp")
class Warp(NamedTuple):
    """An increasing map of the whole line: a broken line, or a root or log of ``y + shift``.

    The root and the log hold between the two ``knots``, and go on straight outside them. So a
    forecast cannot explode, and a later value below the floor still has a place.
    """

    knots: Array = _UNIT
    scores: Array | None = _UNIT  # the broken line's values at the knots
    power: float = 1.0  # a half, or zero for the log
    shift: float = 0.0

    def forward(self, y: Array) -> tuple[Array, Array]:
        """g(y) and g'(y)."""
        if self.scores is not None:
            return _along(y, self.knots, self.scores)
        inside = np.clip(y, *self.knots)
        base = inside + self.shift
        z, slope = (np.sqrt(base), 0.5 / np.sqrt(base)) if self.power else (np.log(base), 1 / base)
        return z + slope * (y - inside), slope

    def inverse(self, z: Array) -> Array:
        if self.scores is self.knots:
            return z
        if self.scores is not None:
            return _along(z, self.scores, self.knots)[0]
        inside = np.clip(z, *self.forward(self.knots)[0])
        base = inside**2 if self.power else np.exp(inside)
        return base - self.shift + (z - inside) * (2 * inside if self.power else base)


@saved("support")
class Support(NamedTuple):
    """The values that y can take."""

    discrete: bool = False
    floor: float = -np.inf
    ceiling: float = np.inf

    @property
    def binary(self) -> bool:
        return self == (True, 0, 1)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.floor, self.ceiling

    def snap(self, y: Array) -> Array:
        return (np.ceil(y - 0.5) + 0.0 if self.discrete else y).clip(self.floor, self.ceiling)

    def intervals(
        self, warp: Warp, y: Array, censored: Array | bool = False
    ) -> tuple[Array, Array, Array]:
        """Where the latent lay, for each value: an edge, a width, and the side of the edge (1 or -1)."""
        half, low, high = self.discrete / 2, y <= self.floor, (y >= self.ceiling) | censored
        edge, width = warp.forward(np.where(low, y + half, y - half))[0], np.zeros(y.shape)
        if self.discrete:  # among huge counts, the difference would be lost in rounding
            width = np.where(np.abs(y) > 1e7, warp.forward(y)[1], warp.forward(y + half)[0] - edge)
        edge = np.where(low & high, np.nan, edge)  # at least the floor: that says nothing
        return edge, np.where(low | high, np.inf, width), np.where(low, -1.0, 1.0)
