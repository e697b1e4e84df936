"""The vector special functions against scipy."""

import numpy as np
import pandas as pd
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import special

from sktime_skew import AutoSkewForecaster
from sktime_skew.kernels.arrays import as_lanes, from_lanes, to_lanes
from sktime_skew.kernels.lanes import absolute
from sktime_skew.kernels.special import exp, log, log_cdf_and_hazard, log_gamma, normal_quantile
from sktime_skew.laws.terms import quick_quantiles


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


@pytest.mark.parametrize("whole", [False, True])
def test_compiled_quantiles_of_warped_mixtures_invert_their_cdf(whole):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.gamma(2, 9, 400), pd.date_range("2020", periods=400))
    y.iloc[::60] += 400
    forecaster = AutoSkewForecaster().fit(y.round() if whole else y)
    law, p = forecaster.predict_proba([1, 9])._law, np.array([[1e-6, 0.05, 0.5, 0.99, 1 - 1e-6]])
    found = quick_quantiles(law, p)
    assert np.all(law.cdf(found) >= p - 1e-9)
    assert np.all(law.cdf(found - (1 if whole else 1e-6)) <= p + 1e-9)
