"""The Gaussian and skewed-start models against brute force and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from helpers import DenseGaussian, assert_mean, assert_moments, assert_share, build, cases
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sktime.datasets import load_airline
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_skew import (
    ClosedSkewNormalDLM,
    ExtendedSkewNormalDLM,
    GaussianDLM,
    SkewTDLM,
    StateSpace,
    TwoPieceNormalDLM,
)
from sktime_skew.datasets import load_johnson_johnson, simulate
from sktime_skew.models.statespace import passes

CASES = cases("DLM")
AIRLINE = np.log(load_airline())


@pytest.mark.parametrize("case", CASES)
def test_reference_case(case):
    forecaster, y = build(case)
    forecaster.fit(y)
    expected = case["expected"]
    past, ahead = np.arange(1 - len(y), 1), np.arange(len(expected["forecast_mean"])) + 1
    found = {
        "log_likelihood": forecaster.log_likelihood_,
        "one_step_mean": forecaster.predict(past),
        "one_step_var": forecaster.predict_var(past),
        "forecast_mean": forecaster.predict(ahead),
        "forecast_var": forecaster.predict_var(ahead),
    }
    for kind in ("filtered", "smoothed"):
        found |= {f"{kind}_{part}": forecaster.states(kind)[part] for part in ("mean", "var")}
    tolerance = 1e-6 if case["estimator"] == "ClosedSkewNormalDLM" else 1e-8
    for name, value in found.items():
        assert_allclose(value, expected[name], atol=tolerance, rtol=0, err_msg=name)
    quantiles = forecaster.predict_quantiles(ahead, alpha=expected["alphas"]).to_numpy()
    assert_allclose(quantiles.ravel(), np.ravel(expected["forecast_quantiles"]), atol=1e-6, rtol=0)


@pytest.mark.parametrize("case", CASES)
def test_draws_follow_the_exact_laws(case):
    forecaster, y = build(case)
    expected = case["expected"]
    draws = forecaster.fit(y).sample_states(20_000)
    assert_moments(draws, expected["smoothed_mean"], expected["smoothed_var"])
    ahead = np.arange(len(expected["forecast_mean"])) + 1
    paths = (
        forecaster.sample_paths(ahead, n_samples=20_000).to_numpy().reshape(20_000, len(ahead), -1)
    )
    assert_share(paths[..., None] < expected["forecast_quantiles"], np.array(expected["alphas"]))


@pytest.mark.parametrize("varying", ["", "V", "W", "VW"])
@pytest.mark.parametrize("block_work", [2**20, 1])
def test_time_varying_singular_system_with_gaps_matches_dense_gaussian(
    block_work, varying, monkeypatch
):
    monkeypatch.setattr(passes, "_BLOCK_WORK", block_work)
    rng, n, h = np.random.default_rng(0), 40, 3
    F, G = rng.normal(size=(n + h, 2, 3)), 0.5 * rng.normal(size=(n + h, 3, 3))
    G[:, 2] = 0
    offsets = {
        "obs_offset": rng.normal(size=(n + h, 2)),
        "state_offset": rng.normal(size=(n + h, 3)),
    }
    V = np.array([[1, 0.6], [0.6, 2]])
    W = np.outer([1, 2, 0], [1, 2, 0])
    m0 = np.ones(3)
    C0 = np.eye(3)
    roots = rng.normal(size=(n + h, 5, 2))
    V = roots[:, :2] @ roots[:, :2].swapaxes(1, 2) if "V" in varying else V
    W = roots[:, 2:] @ roots[:, 2:].swapaxes(1, 2) if "W" in varying else W
    y = rng.normal(size=(n, 2))
    y[3], y[5, 0], y[17, 1], y[-1, 0] = np.nan, np.nan, np.nan, np.nan
    system = StateSpace(observation=F, transition=G, **offsets)
    forecaster = GaussianDLM(system=system, obs_var=V, state_var=W, initial_mean=m0, initial_cov=C0)
    forecaster.fit(pd.DataFrame(y[:20])).update(pd.DataFrame(y)[20:], update_params=False)
    dense = DenseGaussian(F, G, V, W, m0, C0, **offsets)
    assert_allclose(forecaster.log_likelihood_, dense.log_likelihood(y))
    for kind, t, known in [
        ("smoothed", 4, n),
        ("smoothed", 30, n),
        ("filtered", 17, 18),
        ("predicted", 33, 33),
    ]:
        mean, cov = dense.states(y[:known])
        expected = np.r_[mean[3 * t : 3 * t + 3], np.diag(cov)[3 * t : 3 * t + 3]]
        assert_allclose(forecaster.states(kind).iloc[t], expected, atol=1e-9)
    mean, cov = dense.states(y)
    direction = rng.normal(size=3 * n)  # a random sum tests the joint law, not just the margins
    sums = forecaster.sample_states(5000).reshape(5000, -1) @ direction
    assert_moments(sums, direction @ mean[: 3 * n], direction @ cov[: 3 * n, : 3 * n] @ direction)
    mean, cov = dense.observations(y)
    assert_allclose(forecaster.predict([1, 2, 3]).to_numpy().ravel(), mean[2 * n :])
    assert_allclose(forecaster.predict_var([1, 2, 3]).to_numpy().ravel(), np.diag(cov)[2 * n :])
    sums = (
        forecaster.sample_paths([1, 2, 3], n_samples=5000).to_numpy().reshape(5000, -1).sum(axis=1)
    )
    assert_moments(sums, mean[2 * n :].sum(), cov[2 * n :, 2 * n :].sum())


STATSMODELS = [
    (
        {"trend": "linear", "sp": 12},
        {"level": "lltrend", "seasonal": 12},
        {"slope": 2e-4, "seasonal": 3e-4},
        [],
    ),
    (
        {"sp": 11.5, "harmonics": 2},
        {"level": "llevel", "freq_seasonal": [{"period": 11.5, "harmonics": 2}]},
        {"seasonal": 3e-4},
        [],
    ),
    (
        {"sp": [3, 12], "harmonics": [None, 2]},
        {"level": "llevel", "seasonal": 3, "freq_seasonal": [{"period": 12, "harmonics": 2}]},
        {"seasonal": [3e-4, 1e-4]},
        [],
    ),
    (
        {"ar_order": 3, "ar_coef": [0.5, -0.3, 0.2]},
        {"level": "llevel", "autoregressive": 3},
        {"autoregressive": 4e-3},
        [0.5, -0.3, 0.2],
    ),
]


@pytest.mark.parametrize(("ours", "theirs", "variances", "coefficients"), STATSMODELS)
def test_components_agree_with_statsmodels(ours, theirs, variances, coefficients):
    variances = {"level": 1e-3} | variances
    X = pd.DataFrame({"x": np.sin(np.arange(144.0) ** 2)}, AIRLINE.index)
    forecaster = GaussianDLM(
        obs_var=2e-3, state_var=variances, initial_mean=1, initial_cov=4, **ours
    )
    forecaster.fit(AIRLINE, X)
    peer = UnobservedComponents(
        AIRLINE, exog=X, mle_regression=False, loglikelihood_burn=0, **theirs
    )
    params = np.hstack([2e-3, *variances.values(), coefficients])
    peer.update(params)
    G, R = peer["transition"], peer["selection"]
    peer.initialize_known(G.sum(axis=1), 4 * G @ G.T + R @ peer["state_cov"] @ R.T)
    result = peer.smooth(params)
    assert_allclose(forecaster.log_likelihood_, result.llf_obs.sum())
    assert_allclose(forecaster.states()["mean"], result.smoothed_state.T, atol=1e-7)
    assert_allclose(forecaster.predict(AIRLINE.index), result.fittedvalues, atol=1e-7)
    parts = forecaster.predict_components(AIRLINE.index).xs("mean", axis=1, level=1)
    assert_allclose(parts.sum(axis=1), result.smoother_results.smoothed_forecasts[0], atol=1e-7)


def test_estimated_autoregression_agrees_with_statsmodels():
    truth = GaussianDLM(
        trend=None, ar_order=2, ar_coef=[0.9, -0.4], obs_var=0, state_var={"autoregressive": 1}
    )
    y = simulate(truth, 300, random_state=1)
    forecaster = GaussianDLM(trend=None, ar_order=2, obs_var=0, inference="mle").fit(y)
    peer = SARIMAX(y, order=(2, 0, 0)).fit(disp=False, cov_type="approx")
    table = forecaster.summary().estimates.loc[["ar_coef[1]", "ar_coef[2]", "autoregressive_var"]]
    assert_allclose(forecaster.log_likelihood_, peer.llf, atol=1e-5)
    assert_allclose(table["estimate"], peer.params, atol=1e-3)
    assert_allclose(table["sd"], peer.bse, rtol=0.05)


def test_johnson_johnson_maximum():
    y = load_johnson_johnson()
    forecaster = GaussianDLM(
        trend="growth", sp=4, initial_mean=[0.7, 0, 0, 0], initial_cov=0.04, inference="mle"
    )
    fitted = forecaster.fit(y).get_fitted_params()
    found = [
        fitted["growth"],
        *np.sqrt([fitted[f"{part}_var"] for part in ("level", "seasonal", "obs")]),
    ]
    assert_allclose(found, [1.0351, 0.1397, 0.2209, 0], atol=1e-4)
    assert_allclose(forecaster.log_likelihood_, -44.091, atol=5e-4)
    assert_allclose(np.mean(forecaster.predict_residuals() ** 2), 0.1651, atol=5e-5)
    assert 0 <= forecaster.summary().estimates.loc["obs_var", "2.5%"] < 1e-8


@pytest.mark.parametrize(
    ("kind", "no_skew"),
    [
        (TwoPieceNormalDLM, {"loading": 0}),
        (ExtendedSkewNormalDLM, {"loading": 0}),
        (ClosedSkewNormalDLM, {"skew_matrix": np.zeros((2, 5))}),
    ],
)
@pytest.mark.parametrize("inference", ["mle", "importance"])
def test_no_skew_is_the_gaussian_model(kind, no_skew, inference):
    y, shared = np.log(load_johnson_johnson()), {"trend": "linear", "sp": 4, "inference": inference}
    skewed, gaussian = kind(**shared, **no_skew).fit(y), GaussianDLM(**shared).fit(y)
    assert_allclose(skewed.log_likelihood_, gaussian.log_likelihood_, atol=1e-6)
    assert_allclose(
        skewed.predict_quantiles([-80, 1, 8]), gaussian.predict_quantiles([-80, 1, 8]), atol=1e-6
    )


def test_symmetric_two_piece_start_is_a_wider_gaussian_one():
    y, fixed = pd.Series([3.0, 1, 4, 1, 5]), {"obs_var": 2, "state_var": 1}
    gaussian = GaussianDLM(initial_mean=2, initial_cov=37, **fixed).fit(y)
    for form, symmetric in [("additive", 0), ("reciprocal", 1)]:
        skewed = TwoPieceNormalDLM(
            initial_mean=0,
            initial_cov=1,
            loading=2,
            loc=1,
            scale=3,
            asymmetry=symmetric,
            asymmetry_form=form,
            **fixed,
        ).fit(y)
        assert_allclose(skewed.states(), gaussian.states())


@pytest.mark.parametrize("kind", [TwoPieceNormalDLM, ExtendedSkewNormalDLM, ClosedSkewNormalDLM])
@pytest.mark.parametrize("transform", [None, "log", "sqrt", 0.3])
def test_one_step_densities_multiply_to_the_likelihood(kind, transform):
    y = load_johnson_johnson()[:30]
    forecaster = kind(trend="damped", sp=4, transform=transform, inference="mle").fit(y)
    total = forecaster.predict_proba(y.index).log_pdf(y.to_frame()).sum().item()
    assert_allclose(total, forecaster.log_likelihood_)


def test_three_skew_directions_match_weighted_prior_draws():
    rng, y = np.random.default_rng(0), np.array([1.0, 2.5, 2.0])
    D, nu = np.array([[2.0, 0], [1, 3], [-1, 1]]), np.array([0.5, 0, -1])
    forecaster = ClosedSkewNormalDLM(
        trend="linear",
        obs_var=4,
        state_var=0,
        initial_mean=0,
        initial_cov=1,
        skew_matrix=D,
        skew_mean=nu,
    ).fit(pd.Series(y))
    start = rng.normal(size=(400_000, 2))
    weights = special.ndtr(start @ D.T - nu).prod(axis=1)
    fit = stats.norm(start @ [[1, 1, 1], [1, 2, 3]], 2).pdf(y).prod(axis=1)
    assert_mean(weights * (fit - np.exp(forecaster.log_likelihood_)), 0)
    assert_mean(weights * fit * (start @ [1, 4] - forecaster.predict(1).item()), 0)


@pytest.mark.parametrize("transform", ["log", "sqrt", 0.3, -0.5])
def test_transformed_forecast_has_its_own_moments_and_crps(transform):
    y = pd.Series([4.0, 1, 3, 9, 2, 5])
    law = GaussianDLM(transform=transform, inference="mle").fit(y).predict_proba(2).iat[1, 0]

    def area(function, low, high):
        return integrate.quad(function, low, high, limit=200)[0]

    assert_allclose(area(law.pdf, 0, 6) + law.cdf(0), law.cdf(6), rtol=1e-6)
    if transform == -0.5:
        assert np.isinf(law.mean())
        return
    assert_allclose(area(lambda x: 1 - law.cdf(x), 0, 3000), law.mean(), rtol=1e-5)
    crps = area(lambda x: law.cdf(x) ** 2, 0, 6) + area(lambda x: (1 - law.cdf(x)) ** 2, 6, 3000)
    assert_allclose(law.energy(6) - law.energy() / 2, crps, rtol=1e-5)


def test_dynamic_regression_tracks_a_drifting_coefficient():
    rng = np.random.default_rng(0)
    X, slope = pd.DataFrame({"price": rng.normal(size=400)}), np.cumsum(rng.normal(0, 0.1, 400))
    y = 5 + slope * X["price"] + rng.normal(0, 0.3, 400)
    dynamic, static = (
        GaussianDLM(regression=kind).fit(y, X).states() for kind in ("dynamic", "static")
    )
    z = (dynamic["mean", "price"] - slope) / np.sqrt(dynamic["var", "price"])
    assert 0.7 < z.std() < 1.3
    assert np.ptp(static["mean", "price"]) < 1e-8


def test_known_varying_noise_weighs_the_values_while_the_rest_is_estimated():
    V = np.random.default_rng(0).choice([0.1, 10.0], (60, 1, 1))
    y = simulate(GaussianDLM(obs_var=V, state_var=0.5), 60, random_state=0)
    start, ones = {"initial_mean": 0, "initial_cov": 4}, np.ones((60, 1, 1))
    fitted = GaussianDLM(obs_var=V, inference="mle", **start).fit(y).get_fitted_params()
    best = optimize.minimize_scalar(
        lambda W: -DenseGaussian(ones, ones, V, W, [0], 4).log_likelihood(y), bounds=(0.01, 5)
    )
    assert_allclose([fitted["level_var"], fitted["log_likelihood"]], [best.x, -best.fun], rtol=1e-3)
    assert_allclose(fitted["obs_var"], V)


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (GaussianDLM(obs_var=np.ones((3, 1, 1))), "covers 3 steps, but step 4"),
        (GaussianDLM(obs_var=np.ones((4, 2, 2))), r"obs_var .* shape \(time, 1, 1\)"),
        (GaussianDLM(state_var=np.reshape([1, 1, -1, 1], (4, 1, 1))), r"state_var\[2\] must be"),
        (SkewTDLM(obs_var=np.ones((4, 1, 1))), "no time axis on obs_var"),
        (GaussianDLM(obs_var=np.ones(4)), r"4 values.*shape \(time, 1, 1\)"),
        (GaussianDLM(obs_var=np.reshape([1, np.nan, 1, 1], (4, 1, 1))), r"nan at \[1, 0, 0\]"),
        (GaussianDLM(obs_var=pd.Series(1.0, [1, 2, 3])), "run from y's first value, at 0"),
        (GaussianDLM(obs_var=pd.Series(1.0, pd.date_range("2020", periods=4))), "labelled as y"),
    ],
)
def test_bad_varying_noise_is_named(forecaster, message):
    with pytest.raises(ValueError, match=message):
        forecaster.fit(pd.Series([1.0, 3, 2, 4]))


def test_labelled_variances_follow_the_labels_of_each_series():
    y = load_airline()[:30] / 100
    V = pd.Series(np.random.default_rng(0).choice([0.1, 10.0], 33), load_airline().index[:33])
    V.iloc[20] = V.iloc[19]
    panel = pd.concat({"a": y, "b": y[10:]}).to_frame()
    fit = GaussianDLM(obs_var=V.drop(V.index[20]), state_var=0.5).fit(panel)
    for key, first in (("a", 0), ("b", 10)):
        alone = GaussianDLM(obs_var=V.to_numpy()[first:, None, None], state_var=0.5).fit(y[first:])
        assert_allclose(fit.predict_var([-9, 1, 3]).loc[key], alone.predict_var([-9, 1, 3]))
    with pytest.raises(ValueError, match="cannot cover earlier rows"):
        alone.update(y[:10])


def test_joint_model_recovers_correlations():
    V, W = np.array([[1, 0.7], [0.7, 1]]), np.array([[0.5, -0.3], [-0.3, 0.5]])
    y = simulate(GaussianDLM(obs_var=V, state_var=W), 1500, n_columns=2, random_state=0)
    table = GaussianDLM(inference="mle").fit(y).summary().estimates
    assert np.all(np.abs(table["estimate"] - [1, 1, 0.7, 0.5, 0.5, -0.6]) < 4 * table["sd"])


def test_a_closed_start_on_an_autoregression_keeps_its_covariance():
    # A truncation that never binds leaves the normal start, whatever the skew's direction.
    y = pd.Series(np.random.default_rng(0).normal(size=30))
    fixed = {"ar_order": 1, "ar_coef": [0.5], "obs_var": 1, "state_var": 1, "skew_mean": -40}
    one, other = (
        ClosedSkewNormalDLM(skew_matrix=[direction], **fixed).fit(y).log_likelihood_
        for direction in ([0.2, 0.2], [0.1, -0.5])
    )
    assert_allclose(one, other, rtol=1e-9)


def test_a_box_cox_power_that_would_round_the_data_away_is_refused():
    with pytest.raises(ValueError, match="power -2.*rounding. Rescale y"):
        GaussianDLM(transform=-2).fit(1e6 * load_airline())
