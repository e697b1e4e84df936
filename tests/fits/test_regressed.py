"""A fit with a design goes on from its new rows alone."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from sktime_skew import WarpedDLM
from sktime_skew.fits.regressed import RegressedFit


def test_new_rows_give_what_the_whole_history_does_without_reading_it():
    rng, days = np.random.default_rng(0), pd.date_range("2023", periods=420)
    X = pd.DataFrame({"x": rng.normal(size=420)}, days)
    y = 50 + 3 * X["x"] + 2 * X["x"].shift(1, fill_value=0) + rng.uniform(-1, 1, 420)
    forecaster = WarpedDLM(warp="identity", holidays="US").fit(y[:400], X)
    fit = forecaster._panel.every_unit()[0].fit.leader.fit
    past = forecaster.update(y[400:], X, False)._panel.every_unit()[0].series.past()
    assert isinstance(fit, RegressedFit)
    stepped, whole = fit, fit.rerun(past)
    for first, end in (400, 401), (401, 420):
        stepped = stepped.advance(past.rows(first, end), None)
    assert_allclose(stepped.regression.mean, whole.regression.mean, atol=1e-8)
    assert_allclose(stepped.regression.precision, whole.regression.precision, atol=1e-6)
    assert_allclose(stepped.draws.state[:, 1:], whole.draws.state[:, 1:], atol=1e-8)
