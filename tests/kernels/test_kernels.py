"""The vector special functions against scipy."""

import numpy as np
from numba import njit
from numpy.testing import assert_allclose
from scipy import special

from sktime_skew.kernels.arrays import as_lanes, from_lanes, to_lanes
from sktime_skew.kernels.lanes import absolute
from sktime_skew.kernels.special import exp, log, log_cdf_and_hazard, log_gamma, normal_quantile


@njit
def evaluate(values, results):
    x, out = as_lanes(values), as_lanes(results)
    for i in range(len(x)):
        out[i, 0], out[i, 1] = exp(x[i]), log(absolute(x[i]))
        out[i, 2], out[i, 3] = log_cdf_and_hazard(x[i])
        out[i, 4], out[i, 5] = normal_quantile(-absolute(x[i])), log_gamma(absolute(x[i]))


def test_special_functions():
    x = np.geomspace(1e-4, 700, 501)
    x = np.r_[x, -x]
    out = to_lanes(np.zeros((len(x), 6)))
    evaluate(to_lanes(x), out)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
    size = np.abs(x)
    expected = [
        np.exp(x),
        np.log(size),
        special.log_ndtr(x),
        hazard,
        special.ndtri_exp(-size),
        special.gammaln(size),
    ]
    assert_allclose(from_lanes(out, len(x)).T, expected, rtol=1e-11, atol=1e-11)
