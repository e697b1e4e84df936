"""Equal mixtures of sinh-arcsinh laws, each on the identity, square-root or log scale.

Both curved scales go on as straight lines above a ``knee``, so that no forecast explodes.
"""

import math

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, inlined, kernel
from sktime_skew.kernels.lanes import WIDTH, Lanes, absolute, broadcast, if_less, sqrt
from sktime_skew.kernels.special import exp, greatest, log, normal_pdf_cdf, smaller, total

IDENTITY, ROOT, LOG = range(3)
LOC, SCALE, SKEW, TAIL, TRANSFORM = range(5)  # of a component
_FARTHEST = 1e100  # sds: beyond it a square would overflow
_MOST_STEPS = 200


@inlined
def by_transform(transform: Lanes, identity: Lanes, root: Lanes, logarithm: Lanes) -> Lanes:
    return if_less(transform, ROOT, identity, if_less(transform, LOG, root, logarithm))


@inlined
def forward(y: float, transform: Lanes, knee: float) -> tuple[Lanes, Lanes]:
    """The transform of y, and its slope. The root keeps y's sign."""
    bent = min(y, knee)
    root = math.sqrt(abs(bent))
    logarithm = math.log(bent) if bent > 0 else -math.inf
    slope = by_transform(transform, 1.0, 0.5 / max(root, 1e-150), 1 / bent if bent > 0 else 0.0)
    return by_transform(transform, bent, math.copysign(root, y), logarithm) + slope * (
        y - bent
    ), slope


@inlined
def inverse(z: Lanes, transform: Lanes, knee: float) -> Lanes:
    top, slope = forward(knee, transform, knee)
    bent = smaller(z, top)
    return by_transform(transform, bent, bent * absolute(bent), exp(bent)) + (z - bent) / slope


@inlined
def shaped(arcsinh_of_normal: float, skew: Lanes, tail: Lanes) -> Lanes:
    """The sinh-arcsinh error that a standard normal value maps to."""
    grown = exp(tail * arcsinh_of_normal + skew)
    return 0.5 * (grown - 1.0 / grown)


@inlined
def shaped_pdf_cdf(error: Lanes, skew: Lanes, tail: Lanes) -> tuple[Lanes, Lanes]:
    """Return the density and the cdf of a sinh-arcsinh error."""
    size = smaller(absolute(error), broadcast(_FARTHEST))
    hypotenuse = sqrt(1.0 + size * size)
    arcsinh = if_less(error, 0.0, -1.0, 1.0) * log(size + hypotenuse)
    grown = exp((arcsinh - skew) / tail)
    shrunk = 1.0 / grown
    pdf, cdf = normal_pdf_cdf(0.5 * (grown - shrunk))
    return if_less(1e-300, pdf, pdf * 0.5 * (grown + shrunk) / (hypotenuse * tail), 0.0), cdf


@helper
def _cdf_pdf(components: Lanes, y: float, knee: float) -> tuple[float, float]:
    below, density = broadcast(0.0), broadcast(0.0)
    for group in range(len(components)):
        part = components[group]
        z, slope = forward(y, part[TRANSFORM], knee)
        pdf, cdf = shaped_pdf_cdf((z - part[LOC]) / part[SCALE], part[SKEW], part[TAIL])
        below += cdf
        density += if_less(0.0, pdf, pdf * slope / part[SCALE], 0.0)
    count = len(components) * WIDTH
    return total(below) / count, total(density) / count


@kernel
def mixture_cdf_pdf(components: Array, knee: float, y: Array, cdf: Array, pdf: Array) -> None:
    """At ``y`` (cells, points), for ``components`` (cells, groups, 5)."""
    parts = as_lanes(components)
    for cell in range(y.shape[0]):
        for k in range(y.shape[1]):
            cdf[cell, k], pdf[cell, k] = _cdf_pdf(parts[cell], y[cell, k], knee)


@kernel
def mixture_quantiles(components: Array, knee: float, p: Array, normal: Array, y: Array) -> None:
    """Fill ``y`` (cells, points) with the quantiles at ``p``, whose normal scores are ``normal``.

    Newton's method starts from the mean of the components' quantiles, which also bracket the root.
    """
    parts = as_lanes(components)
    for cell in range(y.shape[0]):
        for k in range(y.shape[1]):
            low, high, x, arcsinh = math.inf, -math.inf, 0.0, math.asinh(normal[cell, k])
            for group in range(parts.shape[1]):
                part = parts[cell, group]
                z = part[LOC] + part[SCALE] * shaped(arcsinh, part[SKEW], part[TAIL])
                each = inverse(z, part[TRANSFORM], knee)
                low, high = min(low, -greatest(-each)), max(high, greatest(each))
                x += total(each) / (parts.shape[1] * WIDTH)
            tolerance = 1e-5 * min(p[cell, k], 1.0 - p[cell, k])  # one more step squares it
            for step in range(_MOST_STEPS):
                cdf, pdf = _cdf_pdf(parts[cell], x, knee)
                excess = cdf - p[cell, k]
                low, high = (x, high) if excess < 0 else (low, x)
                new = x - excess / pdf
                inside = low <= new <= high
                if abs(excess) <= tolerance or high - low <= 1e-15 * abs(x):
                    x = new if inside else x
                    break
                x = new if inside and (step < 10 or step % 2 == 0) else 0.5 * (low + high)
            y[cell, k] = x
