"""The quantiles of a weighted sum of warped mixtures of sinh-arcsinh laws.

A term is y = ratio · x + shift, cut to its bounds, where g(x) is a mixture of loc + sd · error. So

    F(y) = Σ weight · Φ(sinh((asinh(((g(x) − loc) / sd − a) / b) − skew) / tail))

with a and b the errors' own location and scale. Newton's method solves F(y) = p inside a bracket.
"""

import math
from typing import NamedTuple

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.box_cox_mixture import shaped_pdf_cdf
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.lanes import Lanes, broadcast
from sktime_skew.kernels.special import greatest, total

LATENT, WEIGHT, RATIO, SHIFT, LOW, HIGH = range(6)  # of a term
LOC, SCALE, SKEW, TAIL = range(4)  # of the errors' shape
KNOTS, POWER, OFFSET = range(3)  # of a warp
_MOST_STEPS = 200


class Latents(NamedTuple):
    """The distinct latent laws, each with its warp g."""

    weights: Array  # (laws, groups) in lanes
    components: Array  # (laws, cells, 2, groups) in lanes: loc and sd
    shapes: Array  # (laws, 4, cells)
    knots: Array  # (laws, 2, most) g's knots, and a broken line's values there
    warps: Array  # (laws, 3) a broken line's number of knots, or else zero, the power and the shift


@helper
def _along(x: float, knots: Array, values: Array, count: int) -> tuple[float, float]:
    piece = 0
    while piece < count - 2 and knots[piece + 1] < x:
        piece += 1
    slope = (values[piece + 1] - values[piece]) / (knots[piece + 1] - knots[piece])
    return values[piece] + slope * (x - knots[piece]), slope


@helper
def _forward(x: float, knots: Array, warp: Array) -> tuple[float, float]:
    """Return g(x) and g'(x), as ``Warp.forward`` does."""
    if warp[KNOTS]:
        return _along(x, knots[0], knots[1], int(warp[KNOTS]))
    inside = min(max(x, knots[0, 0]), knots[0, 1])
    base = inside + warp[OFFSET]
    z, slope = (
        (math.sqrt(base), 0.5 / math.sqrt(base)) if warp[POWER] else (math.log(base), 1 / base)
    )
    return z + slope * (x - inside), slope


@helper
def _inverse(z: float, knots: Array, warp: Array) -> float:
    if warp[KNOTS]:
        return _along(z, knots[1], knots[0], int(warp[KNOTS]))[0]
    inside = min(
        max(z, _forward(knots[0, 0], knots, warp)[0]), _forward(knots[0, 1], knots, warp)[0]
    )
    base = inside * inside if warp[POWER] else math.exp(inside)
    return base - warp[OFFSET] + (z - inside) * (2 * inside if warp[POWER] else base)


@helper
def _cdf_pdf(
    latents: Latents, weights: Lanes, components: Lanes, terms: Array, cell: int, y: float
) -> tuple[float, float]:
    below, density = 0.0, 0.0
    for term in terms:
        if y >= term[HIGH]:
            below += term[WEIGHT]
        elif y >= term[LOW]:
            k = int(term[LATENT])
            z, slope = _forward((y - term[SHIFT]) / term[RATIO], latents.knots[k], latents.warps[k])
            shape = latents.shapes[k]
            skew, tail = broadcast(shape[SKEW, cell]), broadcast(shape[TAIL, cell])
            for group in range(weights.shape[1]):
                sd = components[k, cell, 1, group]
                error = ((z - components[k, cell, 0, group]) / sd - shape[LOC, cell]) / shape[
                    SCALE, cell
                ]
                pdf, cdf = shaped_pdf_cdf(error, skew, tail)
                below += term[WEIGHT] * total(weights[k, group] * cdf)
                stretch = term[WEIGHT] * slope / (term[RATIO] * shape[SCALE, cell])
                density += stretch * total(weights[k, group] * pdf / sd)
    return below, density


@helper
def _bracket(
    latents: Latents, weights: Lanes, components: Lanes, terms: Array, cell: int, normal: float
) -> tuple[float, float, float]:
    """Return the least and the greatest of the components' quantiles, and a weighted mean of them."""
    low, high, middle = math.inf, -math.inf, 0.0
    for term in terms:
        k = int(term[LATENT])
        shape, knots, warp = latents.shapes[k], latents.knots[k], latents.warps[k]
        bent = math.sinh(shape[TAIL, cell] * math.asinh(normal) + shape[SKEW, cell])
        error, least, most, mean = (
            shape[LOC, cell] + shape[SCALE, cell] * bent,
            math.inf,
            -math.inf,
            0.0,
        )
        for group in range(weights.shape[1]):
            z = components[k, cell, 0, group] + components[k, cell, 1, group] * error
            least, most = min(least, -greatest(-z)), max(most, greatest(z))
            mean += total(weights[k, group] * z)
        for place, latent in enumerate((least, most, mean)):
            y = term[RATIO] * _inverse(latent, knots, warp) + term[SHIFT]
            y = min(max(y, term[LOW]), term[HIGH])
            low, high, middle = min(low, y), max(high, y), middle + (place == 2) * term[WEIGHT] * y
    return low, high, min(max(middle, low), high)


@kernel
def warped_quantiles(latents: Latents, terms: Array, p: Array, normal: Array, y: Array) -> None:
    """Fill ``y`` (cells, points) with the quantiles at ``p``, whose normal scores are ``normal``."""
    weights, components = as_lanes(latents.weights), as_lanes(latents.components)
    for cell in range(y.shape[0]):
        for k in range(y.shape[1]):
            goal = p[cell, k]
            low, high, x = _bracket(latents, weights, components, terms, cell, normal[cell, k])
            if _cdf_pdf(latents, weights, components, terms, cell, low)[0] >= goal:  # an atom
                y[cell, k] = low
                continue
            tolerance = 1e-6 * min(goal, 1.0 - goal)  # one more step squares it
            for step in range(_MOST_STEPS):
                cdf, pdf = _cdf_pdf(latents, weights, components, terms, cell, x)
                low, high = (x, high) if cdf < goal else (low, x)
                new = x - (cdf - goal) / pdf
                inside = low <= new <= high
                if abs(cdf - goal) <= tolerance:
                    x = new if inside else x
                    break
                if high - low <= 1e-15 * abs(x):  # the cdf jumps here
                    x = high
                    break
                x = new if inside and (step < 10 or step % 2 == 0) else 0.5 * (low + high)
            y[cell, k] = x
