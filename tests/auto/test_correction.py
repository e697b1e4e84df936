"""The correction from the recent past, and regressors whose future is not known."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose

from sktime_skew import AutoSkewForecaster, WarpedDLM

RNG = np.random.default_rng(0)
X = pd.DataFrame({"visits": RNG.normal(size=420), "price": RNG.normal(size=420)})
Y = (5 * X["visits"].shift(3, fill_value=0) - 2 * X["price"] + RNG.normal(size=420)).rename("y")


@pytest.mark.parametrize("model", [AutoSkewForecaster, WarpedDLM])
def test_a_leading_indicator_needs_no_future(model):
    forecaster = model(past_only=["visits"]).fit(Y[:400], X[:400])
    for end in (400, 410):  # an update brings the indicator up to date
        forecaster.update(Y[end - 10 : end], X[:end], update_params=False)
        future = X[["price"]][end:]
        forecast = forecaster.predict([1, 2, 3], future)
        assert_allclose(
            forecast, (5 * X["visits"].shift(3) - 2 * X["price"])[end : end + 3], atol=2
        )
        assert forecast.equals(forecaster.predict([1, 2, 3], X.assign(visits=99.0)))
    parts = forecaster.explain([1, 2, 3], future)
    assert_allclose(parts["correction"], 5 * X["visits"][407:410], atol=2)
    paths = forecaster.sample_paths([1, 2], future, n_samples=5000).to_numpy().reshape(-1, 2, 1)
    assert_share(
        paths < forecaster.predict_interval([1, 2], future).to_numpy(), np.array([0.05, 0.95])
    )


def test_a_useless_indicator_adds_nothing():
    y = pd.Series(np.random.default_rng(1).normal(size=400))
    forecaster = AutoSkewForecaster(past_only="visits").fit(y, X[["visits"]])
    assert_allclose(forecaster.predict([1, 2]), 0, atol=0.25)


def test_the_errors_name_the_argument():
    with pytest.raises(ValueError, match="'visits'.*past_only"):
        AutoSkewForecaster().fit(Y[:100], X[:100]).predict([1])
    with pytest.raises(ValueError, match=r"past_only names 'x'.*\['visits', 'price'\]"):
        AutoSkewForecaster(past_only=["x"]).fit(Y, X)
