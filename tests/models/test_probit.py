"""The dynamic probit's methods against brute force, a grid filter, and each other."""

import numpy as np
import pandas as pd
import pytest
from helpers import DenseGaussian, assert_moments, assert_share, build, cases, outside_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from sktime_skew import DynamicProbitClassifier, DynamicProbitForecaster, StateSpace
from sktime_skew.datasets import simulate
from sktime_skew.distributions import Bernoulli

CASES = cases("DynamicProbitForecaster")
PARTICLES = [{"method": "lookahead", "lookahead": k} for k in (0, 1, 3)] + [
    {"method": "optimal"},
    {"method": "bootstrap"},
]
METHODS = [{"method": method} for method in ("ep", "ekf", "exact")] + PARTICLES
CAC = {"regression": "dynamic", "state_var": 0.01, "initial_mean": 0, "initial_cov": 3}


def answers(forecaster, case):
    ahead = np.arange(len(case["expected"]["forecast_mean"])) + 1
    expected = np.r_[
        case["expected"]["log_likelihood"], np.ravel(case["expected"]["forecast_mean"])
    ]
    return np.r_[forecaster.log_likelihood_, forecaster.predict(ahead).to_numpy().ravel()], expected


@pytest.mark.parametrize("case", CASES)
def test_exact_reference_case(case):
    forecaster, y = build(case, method="exact")
    assert_allclose(*answers(forecaster.fit(y), case), atol=2e-3, rtol=0)
    assert 0 < forecaster.log_likelihood_error_ < 1e-3
    assert isinstance(forecaster.predict_proba([1]), Bernoulli)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", PARTICLES, ids=str)
@pytest.mark.parametrize("quasi_random", [True, False])
@pytest.mark.slow
def test_particle_filters_converge(case, method, quasi_random):
    forecaster, y = build(case, n_particles=4096, quasi_random=quasi_random, **method)
    found = np.array(
        [answers(forecaster.set_params(random_state=seed).fit(y), case)[0] for seed in range(16)]
    )
    error = found.std(axis=0, ddof=1) / 4
    # Six errors, as sixteen runs estimate them; the file is rounded to four places.
    assert np.all(np.abs(found.mean(axis=0) - answers(forecaster, case)[1]) < 6 * error + 1e-4)
    assert error.max() < 0.02


@pytest.mark.parametrize("case", CASES)
def test_exact_laws_match_rejection_from_the_prior(case):
    forecaster, y = build(case, method="exact")
    y = y[:4].mask(np.arange(y[:4].size).reshape(4, -1) == 2)
    params = case["params"]
    rng = np.random.default_rng(0)
    F, G = ([params["system"][name]] * 5 for name in ("observation", "transition"))
    dense = DenseGaussian(
        np.array(F),
        np.array(G),
        *(params[k] for k in ("obs_var", "state_var", "initial_mean", "initial_cov")),
    )
    states = rng.multivariate_normal(dense.mean, dense.cov, 1_000_000)
    ones = (
        states @ dense.H.T
        + rng.multivariate_normal(
            0 * dense.y_mean, np.kron(np.eye(5), params["obs_var"]), len(states)
        )
        > 0
    )
    agrees = ((ones.reshape(-1, 5, y.shape[1])[:, :4] == y.to_numpy()) | y.isna().to_numpy()).all(
        axis=2
    )
    forecaster.fit(y)
    for kind, time, known in [("smoothed", 1, 4), ("filtered", 2, 3), ("predicted", 2, 2)]:
        kept = states[agrees[:, :known].all(axis=1), 2 * time : 2 * time + 2]
        law = forecaster.state_distribution(kind, time)
        assert_moments(kept, law.mean(), law.var())
        assert_moments(kept, *forecaster.states(kind).iloc[time].to_numpy().reshape(2, 2))
    law = forecaster.state_distribution("predicted", 4)
    assert_moments(states[agrees.all(axis=1), 8:], law.mean(), law.var())
    law = forecaster.state_distribution()
    assert_moments(forecaster.sample_states(20_000).reshape(-1, 8), law.mean(), law.var())
    paths = forecaster.sample_paths([1], n_samples=4000).to_numpy()
    assert_share(paths.all(axis=1), ones[agrees.all(axis=1), -y.shape[1] :].all(axis=1).mean())


@pytest.mark.parametrize("case", CASES)
def test_ep_is_near_exact_and_its_draws_follow_it(case):
    (ep, y), exact = build(case), build(case, method="exact")[0]
    assert_allclose(*answers(ep.fit(y), case), atol=0.03)
    for kind in ("filtered", "smoothed"):
        assert_allclose(ep.states(kind)["mean"], exact.fit(y).states(kind)["mean"], atol=0.05)
    for draws, kind in [
        (ep.sample_states(10_000), "smoothed"),
        (ep.sample_filtered(10_000), "filtered"),
    ]:
        assert_moments(draws, ep.states(kind)["mean"].to_numpy(), ep.states(kind)["var"].to_numpy())


@pytest.mark.parametrize("method", [*METHODS[:1], *METHODS[2:]], ids=str)
def test_time_varying_noise_is_a_rescaled_constant_one(method):
    # With z and the state scaled by sd[t], the signs are those of a model with constant noises.
    sd = np.array([1.0, 3, 0.2, 1, 5, 0.5, 2, 0.1])[:, None, None]
    y, ones = pd.Series([1, 1, 0, 1, 0, 0]), np.ones((7, 1, 1))
    shared = {"initial_mean": 0.3, "initial_cov": 1.0, "n_particles": 256, **method}
    constant = DynamicProbitForecaster(state_var=0.4, **shared).fit(y)
    varying = DynamicProbitForecaster(
        system=StateSpace(observation=ones, transition=sd[1:] / sd[:-1]),
        obs_var=sd[1:] ** 2,
        state_var=0.4 * sd[1:] ** 2,
        **shared,
    ).fit(y)
    assert_allclose(varying.log_likelihood_, constant.log_likelihood_, rtol=1e-6)
    assert_allclose(varying.predict([-2, 0, 1]), constant.predict([-2, 0, 1]), rtol=1e-6)
    assert_allclose(
        varying.states()["mean"] / sd[1:-1, 0], constant.states()["mean"], rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize("method", ["ep", "exact", "lookahead"])
def test_joint_probabilities_are_ratios_of_orthant_probabilities(method):
    V, W = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]), np.diag([0.2, 0.1, 0.3])
    y = pd.DataFrame([[1, 0, 1], [1, 1, 0]], columns=list("abc"))
    forecaster = DynamicProbitForecaster(
        method=method, obs_var=V, state_var=W, initial_mean=0.3, initial_cov=0.5, n_particles=8192
    )
    joint, identity = forecaster.fit(y).predict_joint([-1, 0, 1]), np.tile(np.eye(3), (3, 1, 1))
    dense = DenseGaussian(identity, identity, V, W, [0.3] * 3, 0.5 * np.eye(3))
    ones = np.random.default_rng(0).multivariate_normal(dense.y_mean, dense.y_cov, 1_000_000) > 0
    for t in range(3):
        kept = ones[(ones[:, : 3 * t] == y.to_numpy()[:t].ravel()).all(axis=1), 3 * t : 3 * t + 3]
        assert_share((kept[:, None] == joint.columns.tolist()).all(axis=2), joint.iloc[t])
    assert_allclose(joint.sum(axis=1), 1)
    assert_allclose(joint[1].sum(axis=1), forecaster.predict([-1, 0, 1])["a"])


def test_extended_filter_takes_a_newton_step():
    y, mean, variance = pd.Series([1, 1, 0]), 0.2, 2.0
    found = DynamicProbitForecaster(
        method="ekf", state_var=0.1, initial_mean=mean, initial_cov=variance
    ).fit(y)
    for sign in 2 * y - 1:
        low, mid, high = stats.norm.logcdf(sign * (mean + np.array([-1e-4, 0, 1e-4])))
        variance = 1 / (1 / (variance + 0.1) - (low - 2 * mid + high) / 1e-8)
        mean += variance * (high - low) / 2e-4
    assert_allclose(found.states("filtered").iloc[-1], [mean, variance], rtol=1e-6)


@pytest.fixture(scope="module")
def cac40():
    table = outside_data("data/cac40_nikkei.csv")
    return table["cac40_up"], table[["nikkei_up"]]


@pytest.mark.parametrize("method", ["exact", "ep"])
@pytest.mark.parametrize(("n", "expected"), [(97, -64.689), (241, -162.301)])
def test_cac40_likelihood(cac40, method, n, expected):
    forecaster = DynamicProbitForecaster(method=method, **CAC).fit(cac40[0][:n], cac40[1])
    assert abs(forecaster.log_likelihood_ - expected) < 0.02


def test_cac40_filter(cac40):
    grid = outside_data("reference/cac40_filter.csv").to_numpy()[:, -5:]

    def filtered(forecaster):
        states = forecaster.fit(*cac40).states("filtered")
        return np.c_[forecaster.predict(np.arange(-240, 1)), states["mean"], np.sqrt(states["var"])]

    runs = np.array(
        [
            filtered(DynamicProbitForecaster(method="lookahead", random_state=s, **CAC))
            for s in range(6)
        ]
    )
    error = np.sqrt(np.mean(runs.var(axis=0, ddof=1), axis=0) / len(runs))
    assert np.all(np.sqrt(np.mean((runs.mean(axis=0) - grid) ** 2, axis=0)) < 2 * error + 1e-4)
    assert np.abs(filtered(DynamicProbitForecaster(**CAC)) - grid)[:, 0].max() < 0.01


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_later_data_never_change_the_past_and_updates_equal_one_pass(method):
    model = DynamicProbitForecaster(
        state_var=0.05, obs_var=[[1, 0.5], [0.5, 1]], n_particles=64, **method
    )
    n = 10 if method["method"] == "exact" else 60
    y = simulate(model, n, n_columns=2, random_state=0).mask(
        np.arange(2 * n).reshape(n, 2) % 7 == 3
    )
    one, other = model.clone().fit(y), model.clone().fit(pd.concat([y[: n - 4], 1 - y[n - 4 :]]))
    assert_array_equal(one.states("filtered")[: n - 4], other.states("filtered")[: n - 4])
    assert_array_equal(one.predict(np.arange(1 - n, -2)), other.predict(np.arange(1 - n, -2)))
    assert not np.allclose(one.predict([1]), other.predict([1]))
    model.fit(y[:2]).update(y[2 : n - 1], update_params=False).update(
        y[n - 1 :], update_params=False
    )
    assert_allclose(model.predict([1, 3]), one.predict([1, 3]), rtol=1e-9)


def test_variances_and_correlation_are_recovered():
    truth = DynamicProbitForecaster(state_var=0.004, obs_var=[[1, 0.6], [0.6, 1]], initial_cov=0.1)
    y = simulate(truth, 800, n_columns=2, random_state=1)
    best = DynamicProbitForecaster(initial_cov=0.1, inference="mle").fit(y)
    assert 0 <= 2 * (best.log_likelihood_ - truth.fit(y).log_likelihood_) < stats.chi2(4).isf(1e-4)
    assert best.summary().estimates.loc["obs_corr[0, 1]", "2.5%"] > 0.3


def test_input_is_binary_unless_there_is_a_threshold():
    y = pd.Series([0.0, 1, 2.5, 0])
    with pytest.raises(ValueError, match="at 2, the value 2.5 is not 0 or 1.*threshold"):
        DynamicProbitForecaster().fit(y)
    assert_allclose(
        DynamicProbitForecaster(threshold=1).fit(y).predict([1]),
        DynamicProbitForecaster().fit(y > 1).predict([1]),
    )


def test_exact_method_refuses_a_long_series():
    with pytest.raises(ValueError, match='at most 500 .*"ep"'):
        DynamicProbitForecaster(method="exact").fit(pd.Series(np.arange(100_000) % 2))


def test_classifier_contract():
    reason = "row i is predicted i steps ahead"
    expected = dict.fromkeys(
        ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], reason
    )
    results = check_estimator(
        DynamicProbitClassifier(), expected_failed_checks=expected, on_skip=None
    )
    assert sum(result["status"] == "passed" for result in results) > 40


def test_classifier_in_a_grid_search_prefers_drift_when_there_is_drift():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 1))
    y = np.where(np.linspace(-2, 2, 400) * X[:, 0] > rng.normal(size=400), "up", "down")
    pipeline = make_pipeline(StandardScaler(), DynamicProbitClassifier())
    grid = {"dynamicprobitclassifier__regression": ["static", "dynamic"]}
    search = GridSearchCV(
        pipeline, grid, scoring="neg_log_loss", cv=TimeSeriesSplit(3, test_size=30)
    ).fit(X, y)
    assert list(search.best_params_.values()) == ["dynamic"]


def test_partial_fit_is_one_pass():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50, 2)), rng.choice(["a", "b"], 50)
    model = {"state_var": 0.02, "initial_cov": 1.0}
    online = (
        DynamicProbitClassifier(**model)
        .partial_fit(X[:1], y[:1], classes=["a", "b"])
        .partial_fit(X[1:], y[1:])
    )
    assert_allclose(
        online.predict_proba(X[:3]), DynamicProbitClassifier(**model).fit(X, y).predict_proba(X[:3])
    )


def test_classifier_scores_the_labels_that_its_threshold_makes():
    X = np.random.default_rng(0).normal(size=(40, 1))
    amounts = np.exp(X[:, 0])
    expected = DynamicProbitClassifier().fit(X, amounts > 1).score(X, amounts > 1)
    assert DynamicProbitClassifier(threshold=1).fit(X, amounts).score(X, amounts) == expected > 0.8


def test_the_extended_filter_refuses_a_noise_of_zero():
    with pytest.raises(ValueError, match="needs obs_var to be positive"):
        DynamicProbitForecaster(method="ekf", obs_var=0, state_var=0.1).fit(pd.Series([0, 1, 1]))
