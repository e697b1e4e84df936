"""Proposals for a normal vector truncated to an orthant, by Botev's minimax tilting."""

from sktime_skew._types import Array
from sktime_skew.kernels.arrays import as_lanes
from sktime_skew.kernels.jit import kernel
from sktime_skew.kernels.lanes import broadcast
from sktime_skew.kernels.special import log, log_cdf_and_hazard, normal_quantile


@kernel
def propose(root: Array, bounds: Array, tilt: Array, points: Array, log_weights: Array) -> None:
    """Turn uniform ``points`` (groups, d, WIDTH) into z with ``bounds + root z > 0``, in place.

    ``root`` is lower triangular with a unit diagonal.
    """
    z, weights = as_lanes(points), as_lanes(log_weights)
    for group in range(len(z)):
        draw, weight = z[group], broadcast(0.0)
        for k in range(len(bounds)):
            even, odd = broadcast(bounds[k] + tilt[k]), broadcast(0.0)
            for j in range(0, k - 1, 2):  # two sums, so that neither waits for the other
                even += root[k, j] * draw[j]
                odd += root[k, j + 1] * draw[j + 1]
            if k % 2:
                even += root[k, k - 1] * draw[k - 1]
            log_mass = log_cdf_and_hazard(even + odd)[0]
            draw[k] = tilt[k] - normal_quantile(log_mass + log(draw[k]))
            weight += log_mass + tilt[k] * (0.5 * tilt[k] - draw[k])
        weights[group] = weight
