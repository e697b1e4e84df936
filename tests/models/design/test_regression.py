"""The whitened regression against the dense filter, and the shrinkage against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_share, leading
from numpy.testing import assert_allclose
from scipy import stats

from sktime_skew import WarpedDLM
from sktime_skew.models.design.shrinkage import shrink
from sktime_skew.models.warped.whitening import whiten

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(170, 2)) + [5, 0], columns=["a", "b"])
Y = (2 * X["a"] - X["b"] + 0.2 * RNG.normal(size=170).cumsum() + RNG.normal(size=170) - 10).rename(
    "y"
)
Y[[20, 21, 90]] = np.nan
PLAIN = {"warp": "identity", "errors": "normal", "episodes": False, "lags": None, "curved": []}


def at_the_point(fit, data):
    return replace(
        fit, draws=fit.draws._replace(theta=fit.posterior.point[None], weights=np.ones(1))
    ).rerun(data)


def dense_covariance(fit, count):
    """Of the state's signal over time, by multiplying the matrices out."""
    model = fit.model
    (G,), (W,), P = model.linear.dense(model.system, fit.posterior.point[None])
    F, P, cov = np.ones(len(G)), P.reshape(G.shape), np.empty((count, count))
    F[model.state_names.index("slope")] = 0
    for t in range(count):
        P = later = G @ P @ G.T + W
        for s in range(t, count):
            cov[t, s] = cov[s, t] = F @ later @ F
            later = G @ later
    return cov


def test_the_forecast_and_coefficients_are_those_of_the_joint_normal():
    fit, past = leading(WarpedDLM(**PLAIN).fit(Y[:160], X))
    regression, spec = replace(fit.regression, weight=1.0), replace(fit.recipe.spec, far_error=1e3)
    future = past.rows(0, 10)._replace(y=np.full((10, 1), np.nan), X=X[160:].to_numpy(), start=160)
    future = regression.design.evaluated(future)
    fit = at_the_point(
        replace(fit, recipe=replace(fit.recipe, spec=spec), regression=regression), past
    )
    D = np.vstack([regression.columns(past), regression.columns(future)])
    cov, seen, first = (
        dense_covariance(fit, 170) + D @ D.T,
        np.flatnonzero(Y[:160].notna()),
        fit.model.linear.shift,
    )
    solved = np.linalg.solve(cov[np.ix_(seen, seen)], np.c_[Y[seen] - first, cov[seen, 160:]])
    assert_allclose(fit.coefficients.law.mean, D[seen].T @ solved[:, 0], rtol=1e-6)
    mean, variance = fit.forecast(future, np.arange(10)).inner.moments()
    assert_allclose(mean, first + cov[160:, seen] @ solved[:, 0], rtol=1e-6)
    assert_allclose(variance, np.diag(cov[160:, 160:] - cov[160:, seen] @ solved[:, 1:]), rtol=1e-5)

    # Learning row by row ends where learning at once does.
    stepwise = fit.rerun(past.rows(0, 100)).advance(past.rows(100, 160))
    assert_allclose(
        stepwise.forecast(future, np.arange(10)).inner.moments(), [mean, variance], rtol=1e-6
    )


def test_whitening_the_latent_gives_the_filters_own_errors_with_profiles_too():
    y = pd.Series(np.tile([0.0, 3, 1, 5], 40) + RNG.normal(size=160) - 9)
    fit, data = leading(WarpedDLM(sp=4, seasonal="profile", **PLAIN).fit(y))
    model, inputs = fit.model, fit.model.inputs(data)
    run = model.run(inputs, fit.posterior.point[None], gains=True)
    white = whiten(model, inputs, run, data.y - model.offset(data))
    assert_allclose(white.columns[:, 0], white.errors, atol=1e-9)


def test_each_block_gets_the_variance_of_the_highest_marginal_likelihood():
    D = RNG.normal(size=(80, 9))
    y = D[:, :3] @ [1.0, -2.0, 0.5] + RNG.normal(size=80)
    table = np.c_[D, y]
    found = shrink(table.T @ table, [3, 3, 3], np.full(3, -4.0), 80, np.ones(3, bool))

    def profiled(variance):
        cov = np.eye(80) + variance * D[:, :3] @ D[:, :3].T
        return stats.multivariate_normal(cov=cov * (y @ np.linalg.solve(cov, y)) / 80).logpdf(y)

    best = max(np.geomspace(0.01, 100, 200), key=profiled)
    assert found.variances[0] == pytest.approx(best, rel=0.3)  # the search's grid has steps of 58%
    assert found.log_odds[0] == pytest.approx(
        profiled(found.variances[0]) - profiled(0) - 4, abs=0.1
    )
    assert found.variances[1:].max() < 1e-3


def test_paths_hold_the_doubt_about_the_coefficients():
    forecaster = WarpedDLM(**PLAIN).fit(Y[:14], X)
    far = X.assign(a=X["a"][:14].max() + 1)
    paths = forecaster.sample_paths([1, 5], far, n_samples=20_000).to_numpy().reshape(-1, 2, 1)
    assert_share(
        paths < forecaster.predict_interval([1, 5], far).to_numpy(), np.array([0.05, 0.95])
    )


@pytest.mark.slow
def test_intervals_of_effects_cover_as_they_say():
    covered = []
    for rng in map(np.random.default_rng, range(150)):
        X = pd.DataFrame(rng.normal(size=(200, 2)))
        y = X[0] - 0.5 * X[1] + 0.1 * rng.normal(size=200).cumsum() + rng.normal(size=200)
        table = WarpedDLM().fit(y, X).effects()
        covered += list((table["lower"] < [1, -0.5]) & (table["upper"] > [1, -0.5]))
    assert_share(np.array(covered), 0.9)
