"""What a normal variable's lying in an interval says about it."""

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import helper, kernel
from sktime_skew.kernels.lanes import Lanes, absolute, any_less, broadcast, if_less
from sktime_skew.kernels.special import LOG_ROOT_2PI, exp, larger, log, mills, smaller

_NARROW = 0.05  # below this a series in the width is good to 1e-8, and the tails' difference is not


@helper
def within(start: Lanes, width: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """For a standard normal from ``start`` to ``start + width``: its log chance of lying there, its
    mean there, and the variance reduction: one less its variance there.

    The width may be infinite. At a width of zero the first result is the log density.
    """
    width = smaller(width, absolute(start) + 40.0)
    middle, loss = start + 0.5 * width, width * width / 12
    log_width = log(if_less(0.0, width, width, 1.0))
    log_mass = log_width - LOG_ROOT_2PI + 0.5 * (loss * (middle * middle - 1.0) - middle * middle)
    extent = width * (1.0 + absolute(middle))
    if not any_less(_NARROW, extent):
        return log_mass, middle * (1.0 - loss), 1.0 - loss
    # Reflect, so that the near end is the lower one. Densities are over that of the near end.
    near = if_less(middle, 0.0, -start - width, start)
    far, ratio = near + width, exp(-width * absolute(middle))
    log_density = -0.5 * near * near - LOG_ROOT_2PI
    density = if_less(0.0, near, 1.0, exp(log_density))
    inner, outer = mills(absolute(near)), ratio * mills(far)
    mass = if_less(0.0, near, inner - outer, 1.0 - density * (inner + outer))
    mean = density * (1.0 - ratio) / mass
    reduction = if_less(1e4, near, 1.0, mean * mean + density * (far * ratio - near) / mass)
    return (
        if_less(_NARROW, extent, log(mass) + if_less(0.0, near, log_density, 0.0), log_mass),
        if_less(_NARROW, extent, if_less(middle, 0.0, -mean, mean), middle * (1.0 - loss)),
        if_less(
            _NARROW, extent, smaller(larger(reduction, broadcast(0.0)), broadcast(1.0)), 1.0 - loss
        ),
    )


@kernel
def within_each(table: Array) -> None:
    """Replace each row's start and width (groups, 3) by the results of ``within``."""
    rows = as_lanes(table)
    for k in range(len(rows)):
        rows[k, 0], rows[k, 1], rows[k, 2] = within(rows[k, 0], rows[k, 1])
