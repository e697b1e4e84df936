"""The warped DLM's observation model, against exact results worked out another way."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z, assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from sktime_skew import DynamicProbitForecaster, GammaBetaForecaster, GaussianDLM, WarpedDLM
from sktime_skew.datasets import load_late_flights, simulate
from sktime_skew.laws.orthant import Orthant
from sktime_skew.laws.warp import Support, Warp
from sktime_skew.laws.warped import Shape, ShapedMixture, Warped, within

KNOWN = {"obs_var": 1.0, "state_var": 0.1, "initial_mean": 0.5, "initial_cov": 2.0}


@pytest.mark.parametrize("start", [-300.0, -38.0, -3.0, -0.2, 0.0, 1.0, 9.0, 500.0])
@pytest.mark.parametrize("width", [1e-12, 1e-4, 0.04, 0.06, 1.0, 7.0, np.inf])
def test_an_interval_against_quadrature(start, width):
    near = float(np.clip(0, start, start + width))
    reach = 12 / max(abs(near) / 4, 1)
    low, high = max(start - near, -reach), min(start - near + width, reach)

    def moment(k):
        own = lambda u: u**k * np.exp(-u * near - u * u / 2)  # noqa: E731
        return integrate.fixed_quad(own, low, high, n=200)[0]

    mean = moment(1) / moment(0)
    expected = (
        np.log(moment(0)) + stats.norm.logpdf(near),
        near + mean,
        1 - moment(2) / moment(0) + mean**2,
    )
    assert_allclose(
        within(np.array([start]), np.array([width]))[:, 0], expected, rtol=1e-7, atol=2e-7
    )


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"trend": "damped", "damping": 0.9, "sp": 4},
        {"ar_order": 1, "ar_coef": [0.6], "regression": "dynamic"},
    ],
)
def test_the_identity_on_continuous_values_is_the_gaussian_model(parts):
    rng = np.random.default_rng(0)
    y, X = (
        pd.Series(rng.normal(size=40).cumsum()).mask(np.arange(40) == 7),
        pd.DataFrame({"x": rng.normal(size=44)}),
    )
    ours, theirs = WarpedDLM(**KNOWN, **parts).fit(y, X), GaussianDLM(**KNOWN, **parts).fit(y, X)
    assert_allclose(ours.log_likelihood_, theirs.log_likelihood_)
    for ask in (
        lambda f: f.predict_quantiles([-5, 1, 4], X),
        lambda f: f.predict_var([1, 4], X),
        lambda f: f.predict_components([-5, 4], X),
        lambda f: f.states("smoothed"),
        lambda f: f.states("filtered"),
    ):
        assert_allclose(ask(ours), ask(theirs), rtol=1e-6, atol=1e-8)


def test_maximum_likelihood_on_the_log_scale_is_the_gaussian_models():
    y = np.exp(
        simulate(GaussianDLM(obs_var=0.02, state_var=0.005, initial_cov=0.01), 80, random_state=0)
    )
    given = {"inference": "mle", "initial_mean": 0.0, "initial_cov": 1.0}
    ours, theirs = (
        WarpedDLM(warp="log", horizon=1, **given).fit(y),
        GaussianDLM(transform="log", **given).fit(y),
    )
    assert_allclose(ours.log_likelihood_, theirs.log_likelihood_, rtol=1e-7)
    assert_allclose(ours.predict_interval([1]), theirs.predict_interval([1]), rtol=1e-3)


def test_yes_or_no_is_the_probit():
    y = pd.Series(np.random.default_rng(0).random(60) < np.linspace(0.1, 0.8, 60))
    given = {"state_var": 0.05, "initial_mean": 0.0, "initial_cov": 1.0}
    ours, theirs = WarpedDLM(**given).fit(y), DynamicProbitForecaster(**given).fit(y)
    assert_allclose(ours.log_likelihood_, theirs.log_likelihood_, atol=1e-4)
    assert_allclose(ours.states(), theirs.states(), atol=1e-3)
    assert_allclose(
        ours.predict([1, 5]), theirs.predict([1, 5]), atol=0.01
    )  # one pass, against sweeps


def exact_log_likelihood(lower, upper):
    """Of a local level, by minimax tilting where every interval is one-sided, else by scipy."""
    steps = np.arange(1, len(lower) + 1)
    cov = 2.0 + 0.1 * np.minimum.outer(steps, steps) + np.eye(len(steps))
    if np.all(np.isinf(lower) | np.isinf(upper)):
        signs = np.where(np.isinf(upper), 1.0, -1.0)
        return Orthant(
            signs * (0.5 - np.where(signs > 0, lower, upper)), cov * np.outer(signs, signs)
        ).log_probability(2**14, 0)[0]
    # A grid filter.
    grid = np.linspace(-12, 14, 1301)
    density, total = stats.norm.pdf(grid, 0.5, np.sqrt(2.0)) * 0.02, 0.0
    move = stats.norm.pdf(grid[:, None], grid, np.sqrt(0.1)) * 0.02
    for low, high in zip(lower, upper, strict=True):
        density = move @ density * (special.ndtr(high - grid) - special.ndtr(low - grid))
        total, density = total + np.log(density.sum()), density / density.sum()
    return total


@pytest.mark.parametrize(
    ("centre", "capacity"), [(3.0, np.inf), (-0.8, np.inf), (3.0, 3.0), (0.5, 1.0)]
)
def test_the_likelihood_is_within_a_hundredth_of_a_nat_a_step(centre, capacity):
    demand = np.round(np.random.default_rng(1).normal(centre, 1.2, 25)).clip(0)
    y, sold_out = pd.Series(np.minimum(demand, capacity)), pd.DataFrame({"out": demand >= capacity})
    lower, upper = np.where(y > 0, y - 0.5, -np.inf), np.where(sold_out["out"], np.inf, y + 0.5)
    forecaster = WarpedDLM(censored="out", floor=0, ceiling=None, **KNOWN).fit(y, sold_out)
    assert abs(forecaster.log_likelihood_ - exact_log_likelihood(lower, upper)) < 0.01 * len(y)


def test_counts_in_the_billions_have_the_mass_of_the_density():
    y = pd.Series(np.round(np.random.default_rng(0).lognormal(22, 0.1, 50)))
    given = {"warp": "log", "obs_var": 0.01, "state_var": 1e-4}
    whole, smooth = (WarpedDLM(discrete=own, **given).fit(y) for own in (True, False))
    assert_allclose(whole.log_likelihood_, smooth.log_likelihood_, rtol=1e-9)
    assert_allclose(
        whole.predict_proba([1]).pmf(y[0]), smooth.predict_proba([1]).pdf(y[0]), rtol=1e-6
    )


@pytest.mark.parametrize(
    "given",
    [
        {"warp": "sqrt", "discrete": True, "floor": 0},
        {"discrete": False, "floor": 0, "ceiling": 1.5},
    ],
)
def test_simulated_values_give_uniform_quantile_residuals(given):
    model = WarpedDLM(
        **KNOWN | {"state_var": 0.002, "initial_mean": 1.0, "initial_cov": 0.1}, **given
    )
    y = simulate(model, 1500, random_state=0)
    residuals = model.fit(y).residuals().to_numpy()
    levels = np.array([0.05, 0.3, 0.5, 0.7, 0.95])
    assert (y == 0).mean() > 0.05
    assert_share(special.ndtr(residuals)[:, None] < levels, levels)
    assert abs(np.corrcoef(residuals[1:], residuals[:-1])[0, 1]) < Z / np.sqrt(len(y))


def test_sold_out_days_give_the_law_of_demand():
    demand = pd.Series(
        np.random.default_rng(0).poisson(30, 600), pd.date_range("2020", periods=600)
    )
    X = pd.DataFrame({"out": demand >= 33})
    assert 0.28 < X["out"].mean() < 0.38
    found = (
        WarpedDLM(censored="out")
        .fit(demand.clip(upper=33), X)
        .predict_quantiles([7], alpha=[0.1, 0.5, 0.9])
    )
    # The 90% quantile lies past the capacity. Its standard error from 600 days is 0.5, and it is rounded.
    assert np.abs(found.to_numpy() - stats.poisson(30).ppf([0.1, 0.5, 0.9])).max() <= 2


SERIES = {
    "counts": load_late_flights()[:150] // 40,
    "bounded": pd.Series(np.random.default_rng(0).normal(50, 45, 200).clip(0, 100)),
    "skewed": pd.Series(np.random.default_rng(0).gamma(2, 3, 300) - 5),
}


@pytest.mark.parametrize("name", SERIES)
def test_the_law_is_one_law(name):
    y = SERIES[name]
    forecaster = WarpedDLM().fit(y)
    law, values = (
        forecaster.predict_proba([2, 9]),
        forecaster.sample_paths([2, 9], n_samples=20_000),
    )
    paths, truth = (
        values.to_numpy().reshape(-1, 2),
        pd.DataFrame(y.median(), law.index, law.columns),
    )
    for x in y.quantile([0, 0.3, 0.8, 1], interpolation="lower"):
        assert_share(paths <= x, np.clip(law.cdf(x).to_numpy()[:, 0], 1e-3, 1 - 1e-3))
        hits, mass = (paths == x).sum(axis=0), law.pmf(x).to_numpy()[:, 0]
        least, most = stats.binom.interval(1 - 1e-5, len(paths), mass)
        assert np.all((least <= hits) & (hits <= most))
    assert_mean(paths, law.mean().to_numpy()[:, 0])
    crps = np.abs(paths[:10_000] - y.median()) - np.abs(paths[:10_000] - paths[10_000:]) / 2
    assert_mean(crps.mean(axis=1), CRPS()(truth, law))
    one = law.iat[0, 0]
    if name == "counts":
        assert_allclose(sum(one.pmf(k) for k in range(6)), one.cdf(5))
    else:
        grid = np.linspace(1, 9, 4001)
        assert_allclose(
            np.trapezoid(np.exp(one._law.log_pdf(grid[None])[0]), grid),
            one.cdf(9) - one.cdf(1),
            rtol=1e-3,
        )
    if name == "bounded":
        assert_allclose(
            LogLoss()(0 * truth + 100, law), -np.log(1 - law.cdf(100 - 1e-9)).mean().item()
        )


def test_summary_says_what_was_read_and_a_read_bound_gives_way():
    forecaster = WarpedDLM().fit(SERIES["bounded"])
    assert "a ceiling of 100 (read from the data)" in " ".join(forecaster.summary().notes)
    forecaster.update(pd.Series([130.0, -20.0], [200, 201]), update_params=False)
    low, high = forecaster.predict_interval([1], coverage=0.9999).iloc[0]
    assert low < 0 and high > 100 and np.isfinite(forecaster.log_likelihood_)


@pytest.mark.parametrize("inference", ["importance", "mle", "mcmc"])
def test_every_kind_of_inference_agrees(inference):
    y, given = (
        SERIES["counts"],
        {"warp": "sqrt", "sp": 1, "trend": "level", "deviations": 0, "errors": "normal"},
    )
    ours, usual = (WarpedDLM(inference=own, **given).fit(y) for own in (inference, "laplace"))
    gap = ours.get_fitted_params()["obs_var"] - usual.get_fitted_params()["obs_var"]
    assert abs(gap) < ours.summary().estimates.loc["obs_var", "sd"]


@pytest.mark.parametrize(
    ("given", "flags", "message"),
    [
        ({"floor": 2}, None, "at 0, the value 1 is below floor=2"),
        ({"ceiling": 2}, None, "at 2, the value 2.5 is above ceiling=2"),
        ({"discrete": True}, None, "the value 2.5 is not a whole number"),
        ({"floor": 3, "ceiling": 1}, None, "floor must be below ceiling"),
        ({"warp": "cube"}, None, "warp must be one of"),
        ({"horizon": 0}, None, "horizon must be"),
        ({"censored": "gone"}, [0, 1, 0], "no column 'gone'"),
        ({"censored": "out"}, [0, 2, 0], "must be yes/no; it has.*2.* at 1"),
        ({"censored": "out"}, [1, 1, 1], "Every value is censored"),
    ],
)
def test_bad_input_is_named(given, flags, message):
    with pytest.raises(ValueError, match=message):
        WarpedDLM(**given).fit(pd.Series([1.0, 2.0, 2.5]), flags and pd.DataFrame({"out": flags}))


def test_poisson_warns_of_overdispersion_only(recwarn):
    rng = np.random.default_rng(0)
    for rate in (
        np.full(200, 0.3),
        np.full(200, 40.0),
        np.exp(3 + 0.1 * rng.normal(size=200).cumsum()),
    ):
        GammaBetaForecaster(family="poisson").fit(pd.Series(rng.poisson(rate)))
    assert not recwarn
    with pytest.warns(UserWarning, match="overdispersed.*negative_binomial"):
        GammaBetaForecaster(family="poisson").fit(pd.Series(rng.negative_binomial(4, 0.2, 150)))


def test_moments_of_a_count_that_is_nearly_always_zero_but_has_a_long_tail():
    latent = ShapedMixture(np.ones(1), np.array([[-900.0]]), np.array([[300.0]]), Shape())
    law, counts = Warped(latent, Warp(), Support(True, 0.0)), np.arange(3000)
    masses = np.diff(stats.norm(-900, 300).cdf(counts + 0.5), prepend=0)
    mean = counts @ masses
    assert_allclose(np.ravel(law.moments()), [mean, counts**2 @ masses - mean**2], rtol=1e-4)
    assert not np.signbit(law.ppf(np.array([[0.5]]))).any()
