"""Properties that hold for any series."""

import numpy as np
import pandas as pd
import pytest
from estimators import each, forecast
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
QUICK = settings(max_examples=8, derandomize=True, deadline=None, database=None)
LEVELS = np.array([0.01, 0.2, 0.5, 0.9, 0.999])


def series(support):
    value = {
        "real": st.integers(-5000, 5000).map(lambda k: k / 16),
        "counts": st.integers(0, 40),
        "binary": st.integers(0, 1),
    }[support]
    rest = st.lists(value | st.just(np.nan), min_size=2, max_size=25)
    return st.tuples(value, rest).map(lambda parts: pd.Series([parts[0], *parts[1]], dtype=float))


@each()
@QUICK
@given(st.data())
def test_quantiles_are_ordered_in_the_support_and_invert_the_cdf(subject, data):
    law = (
        subject.new()
        .fit(data.draw(series(subject.support)))
        .predict_proba([1, 4])
        .iloc[:, [0]]
        ._law
    )
    quantiles = law.ppf(np.tile(LEVELS, (2, 1)))
    assert np.isfinite(quantiles).all() and np.all(np.diff(quantiles) >= 0)
    if subject.support != "real":
        assert np.all((quantiles >= 0) & (quantiles % 1 == 0)) and (
            subject.support == "counts" or quantiles.max() <= 1
        )
    below = law.cdf(quantiles)
    assert np.all(below >= LEVELS - 1e-6) and np.all(below - law.mass(quantiles) <= LEVELS + 1e-6)


@each(fixed=True)
@QUICK
@given(st.data())
def test_any_split_into_fit_and_update_is_one_pass(subject, data):
    y = data.draw(series(subject.support))
    split = data.draw(st.integers(1, len(y) - 1))
    updated = subject.fixed.clone().fit(y[:split]).update(y[split:], update_params=False)
    assert_allclose(forecast(updated), forecast(subject.fixed.clone().fit(y)), rtol=1e-7, atol=1e-7)


@each("real")
@QUICK
@given(st.data())
def test_forecasts_rescale_with_the_data(subject, data):
    y = data.draw(series("real").filter(lambda y: y.nunique() > 2))
    factor = 2.0 ** data.draw(st.integers(-30, 30))
    available = subject.quick.get_params()
    changes = {
        name: value
        for name, value in [("skew_loading", None), ("support", "real")]
        if name in available
    }
    expected = forecast(subject.new(**changes).fit(y))
    assert_allclose(
        forecast(subject.new(**changes).fit(y * factor)) / factor,
        expected,
        atol=1e-5 * np.abs(expected).max(),
    )
