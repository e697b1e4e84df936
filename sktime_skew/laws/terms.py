"""A weighted sum of warped latent laws as flat arrays, whose quantiles one compiled call can find."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.warped_quantiles import Latents, warped_quantiles
from sktime_skew.laws.warp import Warp

if TYPE_CHECKING:
    from sktime_skew.laws.base import Law
    from sktime_skew.laws.warped import ShapedMixture

_LEAST_TAIL = 1e-9  # further out, the general search is the more exact
_NEAR_AN_EDGE = 1e-6  # only the cdf can say on which side of a rounding edge such a quantile falls


class Term(NamedTuple):
    """The law of ``ratio * x + shift``, cut to the bounds, where ``warp(x)`` has the ``latent`` law."""

    latent: "ShapedMixture"
    warp: Warp | None = None
    weight: float = 1.0
    ratio: float = 1.0
    shift: float = 0.0
    low: float = -np.inf
    high: float = np.inf

    def warped(self, warp: Warp, low: float, high: float) -> "Term | None":
        """Return the term seen through a further ``warp`` and bounds. A second warp must be a line."""
        if self.warp is None:
            return self._replace(warp=warp, low=low, high=high)
        if warp.scores is None or len(warp.knots) != 2:
            return None
        (x0, x1), (z0, z1) = warp.knots.tolist(), warp.scores.tolist()
        ratio = (x1 - x0) / (z1 - z0)
        shift = x0 - ratio * z0
        ends = [min(max(ratio * end + shift, low), high) for end in (self.low, self.high)]
        return Term(
            self.latent,
            self.warp,
            self.weight,
            ratio * self.ratio,
            ratio * self.shift + shift,
            *ends,
        )


def _latents(terms: list[Term], cells: int) -> Latents:
    """Return the distinct latent laws of these terms, each with its warp."""
    warps = [term.warp or Warp() for term in terms]
    lanes = WIDTH * -(-max(len(term.latent.weights) for term in terms) // WIDTH)
    count, most = len(terms), max(len(warp.knots) for warp in warps)
    weights, components = np.zeros((count, lanes)), np.ones((count, cells, 2, lanes))
    knots = np.zeros((count, 2, most))
    for k, (term, warp) in enumerate(zip(terms, warps, strict=True)):
        latent, size = term.latent, len(term.latent.weights)
        weights[k, :size] = latent.weights
        components[k, :, 0], components[k, :, 1] = latent.loc[:, :1], latent.sd[:, :1]
        components[k, :, 0, :size], components[k, :, 1, :size] = latent.loc, latent.sd
        knots[k, :, : len(warp.knots)] = (
            warp.knots,
            warp.knots if warp.scores is None else warp.scores,
        )
    return Latents(
        weights.reshape(count, -1, WIDTH),
        components.reshape(count, cells, 2, -1, WIDTH),
        np.array([term.latent.shapes for term in terms]),
        knots,
        np.array(
            [(0 if w.scores is None else len(w.knots), w.power, w.shift) for w in warps], float
        ),
    )


def quick_quantiles(law: "Law", p: Array) -> Array | None:
    """Return the quantiles (cells, points) at ``p``, or None if the general search must find them."""
    if not (
        p.size and p.min() >= _LEAST_TAIL and p.max() <= 1 - _LEAST_TAIL and (terms := law.terms())
    ):
        return None
    distinct = {term.latent: term for term in terms}
    places = {latent: k for k, latent in enumerate(distinct)}
    table = np.array([(places[term.latent], *term[2:]) for term in terms])
    p = np.array(np.broadcast_to(p, (law.size, p.shape[-1])), float, order="C")
    y = np.empty(p.shape)
    warped_quantiles(_latents(list(distinct.values()), law.size), table, p, special.ndtri(p), y)
    if not np.isfinite(y).all() or (law.discrete and np.abs(y % 1 - 0.5).min() <= _NEAR_AN_EDGE):
        return None
    return np.ceil(y - 0.5) + 0.0 if law.discrete else y
