"""The two models with lasting skew, against large particle filters written from their definitions."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_moments, assert_share, slow
from numpy.testing import assert_allclose
from scipy import special, stats

from sktime_skew import GaussianDLM, SkewComponentDLM, SkewTDLM, StateSpace
from sktime_skew.datasets import simulate
from sktime_skew.distributions import ClosedSkewNormal
from sktime_skew.priors import LogNormal

COUNT, STEPS = 100_000, 100
START = {"initial_mean": 0, "initial_cov": 1}


def skew_t_moments(delta, df):
    mean = delta * np.sqrt(df / np.pi) * special.gamma((df - 1) / 2) / special.gamma(df / 2)
    return mean, np.sqrt(df / (df - 2) - mean**2)


def skew_t_draws(delta, df, rng):
    raw = delta * np.abs(rng.normal(size=COUNT)) + np.sqrt(1 - delta**2) * rng.normal(size=COUNT)
    mean, sd = skew_t_moments(delta, df)
    return (raw / np.sqrt(rng.chisquare(df, COUNT) / df) - mean) / sd


def skew_t_density(delta, df):
    (mean, sd), grid = skew_t_moments(delta, df), np.sinh(np.linspace(-7, 7, 20_001))
    z = mean + sd * grid
    tilt = delta / np.sqrt(1 - delta**2) * z * np.sqrt((df + 1) / (df + z * z))
    values = 2 * sd * stats.t.pdf(z, df) * stats.t.cdf(tilt, df + 1)
    return lambda x: np.interp(x, grid, values)


def check_against_particles(forecaster, x, move, signal, density, noise):
    """The log score within 0.01 a step, and the 5% and 95% quantiles within a point of their level."""
    path, y = x, []
    for _ in range(STEPS):
        path = move(path[..., :1])
        y.append(signal(path)[0] + noise()[0])
    y, total, levels = pd.Series(y), 0.0, []
    for t, value in enumerate(y):
        x = move(x)
        weights = density(value - signal(x))
        total += np.log(weights.mean())
        x = x[
            ...,
            np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(COUNT) + 0.5) / COUNT),
        ]
        if t % 20 == 19:
            bounds, ahead = forecaster.fit(y[: t + 1]).predict_interval([1, 12]).to_numpy(), x
            for step in range(12):
                ahead = move(ahead)
                if step in (0, 11):
                    levels.append(
                        np.mean((signal(ahead) + noise())[:, None] < bounds[step // 11], axis=0)
                    )
    assert abs(forecaster.log_likelihood_ - total) < 0.01 * STEPS
    assert_allclose(np.reshape(levels, (-1, 2, 2)).mean(axis=0), [[0.05, 0.95]] * 2, atol=0.01)
    return y


@pytest.mark.parametrize("skewed", ["observation", "level", "both"])
@pytest.mark.parametrize("delta", [0.95, *slow(0.5, -0.5, -0.95)])
def test_skew_t_filter(skewed, delta):
    rng, sd = np.random.default_rng(0), 0.3 if skewed == "observation" else 1.0
    forecaster = SkewTDLM(
        skewed=skewed, skewness=delta, df=5, discount=1, obs_var=1.0, state_var=sd**2, **START
    )

    def shock(plain):
        return rng.normal(size=COUNT) if plain else skew_t_draws(delta, 5, rng)

    check_against_particles(
        forecaster,
        rng.normal(size=COUNT),
        lambda x: x + sd * shock(skewed == "observation")[: len(x)],
        lambda x: x,
        stats.norm.pdf if skewed == "level" else skew_t_density(delta, 5),
        lambda: shock(skewed == "level"),
    )
    paths = forecaster.sample_paths([1, 12], n_samples=2000).to_numpy().reshape(-1, 2, 1)
    assert_share(paths < forecaster.predict_interval([1, 12]).to_numpy(), np.array([0.05, 0.95]))


def fold(z, k):
    below = special.ndtr(k)
    folded = special.ndtri(
        below * (special.ndtr(z) - below) / (1 - 2 * below if k <= 0 else 1 - below)
    )
    return np.where(z <= k, z, np.where((k <= 0) & (z >= -k), -z, folded))


@pytest.mark.parametrize(
    "components",
    [
        *slow([(0.5, 2, 1)], [(0.5, 2, -1)], [(0.8, 2, 1)], [(0.95, -2, -1)]),
        [(0.95, 2, 1)],
        [(-0.9, 0.2, 1)],
        [(0.8, 1, 1), (-0.6, -0.2, 0.7)],
    ],
    ids=str,
)
def test_skew_component_filter(components):
    rng, (L, mean, P) = np.random.default_rng(0), np.array(components, float).T[..., None]
    psi, sd, size = mean / (1 + L), 1 / np.sqrt(1 - L**2), len(L)
    forecaster = SkewComponentDLM(
        skew_transition=L[:, 0],
        skew_mean=mean[:, 0],
        skew_var=1,
        skew_loading=P.T,
        obs_var=1.0,
        state_var=0.02,
        **START,
    )

    def move(x):
        v, shock = x[1 : 1 + size], mean + rng.normal(size=(size, x.shape[1]))
        folded = psi + sd * [
            fold(z, k) for z, k in zip((v - psi) / sd, ((L - 1) * psi / sd)[:, 0], strict=True)
        ]
        return np.vstack(
            [x[0] + np.sqrt(0.02) * rng.normal(size=x.shape[1]), shock - L * v, shock - L * folded]
        )

    start = np.vstack([rng.normal(size=COUNT), psi + sd * rng.normal(size=(size, COUNT))])
    check_against_particles(
        forecaster,
        start,
        move,
        lambda x: x[0] + P[:, 0] @ x[1 + size :],
        stats.norm.pdf,
        lambda: rng.normal(size=COUNT),
    )
    paths = forecaster.sample_paths([1, 12], n_samples=4000).to_numpy().reshape(-1, 2, 1)
    assert_share(paths < forecaster.predict_interval([1, 12]).to_numpy(), np.array([0.05, 0.95]))


def test_the_first_skewed_state_follows_lemma_4_from_a_chosen_start():
    # S is then V[1] given that V[0] is under the fold, which is closed skew-normal.
    L, mean, psi, omega = 0.8, 2.0, -1.0, 3.0
    next_psi, next_omega = mean - L * psi, L * L * omega + 1
    D = omega * L / next_omega
    law = ClosedSkewNormal(
        [next_psi], next_omega, D, psi - D * next_psi, omega - D * D * next_omega
    )
    forecaster = SkewComponentDLM(
        trend=None,
        obs_var=1e-12,
        skew_transition=L,
        skew_mean=mean,
        skew_var=1,
        skew_loading=1,
        skew_initial_mean=psi,
        skew_initial_var=omega,
    )
    assert_allclose(forecaster.fit(pd.Series([4.5])).log_likelihood_, law.log_pdf(4.5), atol=5e-3)
    first = [simulate(forecaster, 1, random_state=seed) for seed in range(300)]
    assert_moments(first, law.mean(), law.var())


SHARED = {
    **START,
    "trend": "linear",
    "sp": 3,
    "state_var": {"level": 0.3, "slope": 0.01, "seasonal": 0.1},
}
GAPPY = simulate(GaussianDLM(obs_var=1.0, **SHARED), 40, random_state=0).mask(
    np.arange(40) % 9 == 4
)


@pytest.mark.parametrize(
    "forecaster",
    [
        SkewTDLM(skewness=0, df=np.inf, discount=1, obs_var=1.0, **SHARED),
        SkewTDLM(skewed="level", skewness=0, df=np.inf, discount=1, obs_var=1.0, **SHARED),
        SkewTDLM(skewed="both", skewness=0, df=np.inf, discount=1, obs_var=1.0, **SHARED),
        SkewTDLM(skewness=0, df=np.inf, discount=1 - 1e-11, obs_var=1.0, **SHARED),
        SkewComponentDLM(
            skew_transition=0, skew_mean=0, skew_var=0.1, skew_loading=2, obs_var=0.6, **SHARED
        ),
        SkewComponentDLM(
            skew_transition=0.8,
            skew_mean=1,
            skew_var=1,
            skew_loading=0,
            obs_var=1.0,
            method="linear",
            **SHARED,
        ),
    ],
)
def test_collapses_to_the_gaussian_model(forecaster):
    gaussian = GaussianDLM(obs_var=1.0, **SHARED).fit(GAPPY)
    assert_allclose(forecaster.fit(GAPPY).log_likelihood_, gaussian.log_likelihood_, atol=1e-6)
    assert_allclose(
        forecaster.predict_quantiles([-30, 0, 1, 9]),
        gaussian.predict_quantiles([-30, 0, 1, 9]),
        atol=1e-4,
    )
    for kind in ("predicted", "filtered", "smoothed"):
        expected = gaussian.states(kind)
        assert_allclose(forecaster.states(kind)[expected.columns], expected, rtol=1e-5, atol=1e-6)
    assert_allclose(
        forecaster.predict_components([-3, 2])["trend"],
        gaussian.predict_components([-3, 2])["trend"],
        atol=1e-5,
    )
    assert_moments(
        forecaster.sample_states(4000)[..., :4],
        expected["mean"].to_numpy(),
        expected["var"].to_numpy(),
    )


def test_drifting_scale_with_gaussian_shocks_is_west_and_harrisons():
    y = GAPPY.dropna().reset_index(drop=True)
    w = 0.9
    mean, variance, shape, rate = (0, 1, 5, 5)
    expected = 0.0
    for value in y:
        variance, shape, rate = variance + 2, w * shape, w * rate
        expected += stats.t.logpdf(value, 2 * shape, mean, np.sqrt((variance + 1) * rate / shape))
        shape, rate = shape + 0.5, rate + (value - mean) ** 2 / (2 * (variance + 1))
        mean = mean + variance / (variance + 1) * (value - mean)
        variance = variance / (variance + 1)
    forecaster = SkewTDLM(
        skewness=0, df=np.inf, discount=w, obs_var=1.0, state_var=2.0, **START
    ).fit(y)
    assert_allclose(forecaster.log_likelihood_, expected)
    peer = stats.t(2 * w * shape, mean, np.sqrt((variance + 3) * rate / shape))
    assert_allclose(peer.cdf(forecaster.predict_interval([1])), [[0.05, 0.95]], atol=1e-4)


@pytest.mark.parametrize("skewed", ["observation", "level"])
def test_smoother_beats_the_filter_and_is_calibrated(skewed):
    rng = np.random.default_rng(0)
    skew, normal = skew_t_draws(0.9, 5, rng)[:3000], rng.normal(size=3000)
    level = np.cumsum(skew if skewed == "level" else 0.3 * normal)
    variance = 1.0 if skewed == "level" else 0.09
    forecaster = SkewTDLM(
        skewed=skewed, skewness=0.9, df=5, discount=1, obs_var=1.0, state_var=variance
    )
    forecaster.fit(pd.Series(level + (normal if skewed == "level" else skew)))
    smoothed, filtered = (forecaster.states(kind).to_numpy() for kind in ("smoothed", "filtered"))
    assert np.mean((smoothed[:, 0] - level) ** 2) < 0.9 * np.mean((filtered[:, 0] - level) ** 2)
    assert_mean(((smoothed[:, 0] - level) ** 2 / smoothed[:, 1]).reshape(30, -1).mean(axis=1), 1)
    assert_moments(forecaster.sample_states(1000)[:, ::100, 0], *smoothed[::100].T)


@pytest.mark.parametrize(("skewed", "delta"), [("observation", 0.9), ("level", -0.9)])
def test_skew_is_recovered_and_a_negated_series_is_a_mirror(skewed, delta):
    variances = (
        {"obs_var": 1.0, "state_var": 0.05}
        if skewed == "observation"
        else {"obs_var": 0.1, "state_var": 1.0}
    )
    y = simulate(
        SkewTDLM(skewed=skewed, skewness=delta, df=6, discount=1, **variances), 800, random_state=0
    )
    forecaster, mirror = SkewTDLM().fit(y), SkewTDLM().fit(-y)
    row = forecaster.summary().estimates.loc["skewness"]
    assert abs(row["estimate"] - delta) < 4 * row["sd"] < 0.4
    assert forecaster.get_fitted_params()["weights"][skewed] > 0.95
    assert_allclose(
        forecaster.predict_interval([1, 6]),
        -mirror.predict_interval([1, 6]).iloc[:, ::-1],
        atol=1e-5,
    )


@pytest.mark.slow
def test_skew_component_is_recovered_in_two_series():
    known = {"trend": None, "sp": 1, "ar_order": 0, "obs_var": 0.3, "skew_var": 1.0}
    truth = SkewComponentDLM(skew_transition=0.85, skew_mean=1.0, skew_loading=[1.0, -0.5], **known)
    y = simulate(truth, 600, n_columns=2, random_state=0)
    table = SkewComponentDLM(inference="mle", **known).fit(y).summary().estimates
    assert (
        np.all(np.abs(table["estimate"] - [0.85, 1, 1, -0.5]) < 4 * table["sd"])
        and table["sd"].max() < 0.5
    )


def test_little_is_lost_on_gaussian_data():
    gaps = []
    for seed in range(4):
        y = simulate(GaussianDLM(obs_var=1.0, state_var=0.1), 900, random_state=seed)
        fits = (
            kind().fit(y[:300]).update(y[300:], update_params=False)
            for kind in (GaussianDLM, SkewTDLM)
        )
        gaps.append(
            np.diff(
                [
                    fit.predict_proba(np.arange(-599, 1)).log_pdf(y[300:].to_frame()).mean()
                    for fit in fits
                ],
                axis=0,
            )
        )
    assert np.mean(gaps) > -0.01


def test_a_path_of_one_step_uses_that_steps_transition():
    system = StateSpace(observation=[[1]], transition=np.reshape([1, 1, 1, -2], (4, 1, 1)))
    forecaster = SkewTDLM(system=system, skewness=0.5, df=9, discount=1, obs_var=1, state_var=1)
    forecaster.fit(pd.Series([5.0, 6, 7]))
    assert_mean(forecaster.sample_paths([1]), forecaster.predict([1]).item())


@pytest.mark.parametrize(
    ("transform", "moments"), [("log", 0), (0.05, 0), (0.2, 0), (0.3, 1), (0.4, 1), ("sqrt", 2)]
)
def test_a_power_of_a_t_has_the_moments_below_its_df(transform, moments):
    forecaster = SkewTDLM(
        transform=transform, skewed="observation", df=5, discount=1, inference="mle"
    )
    law = forecaster.fit(np.exp(GAPPY / 20)).predict_proba([1, 2])
    assert np.isfinite([law.mean(), law.var()]).sum() == 2 * moments
    assert_allclose(forecaster.predict([1, 2]), np.ravel(law.mean() if moments else law.ppf(0.5)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_crps_that_the_far_tail_inflates_comes_with_a_warning():
    y, forecaster = np.exp(GAPPY / 2), SkewTDLM(df=3, discount=1, inference="mle")
    assert np.isfinite(forecaster.fit(y).predict_proba(1).energy().to_numpy()).all()
    with pytest.warns(RuntimeWarning, match="far tail"):
        forecaster.set_params(transform="log").fit(y).predict_proba(1).energy()


def test_a_drifting_scale_keeps_its_expected_variance_in_very_heavy_tails():
    # With next to no level noise, the variance is the same at every step, and exact at the first.
    known = {"skewness": 0.8, "df": 5, "discount": 0.7, "obs_var": 1, "state_var": 0}
    fits = (SkewTDLM(skewed="observation", random_state=k, **known).fit(GAPPY) for k in range(30))
    first, later = np.transpose([fit.predict_var([1, 6]).squeeze() for fit in fits])
    assert_mean(later, first[0])
    assert later.std() < 0.1 * first[0]  # it is three times that if rare nodes are not favoured


@pytest.mark.parametrize(
    ("known", "message"), [({"skew_var": 1}, "at most 100 times"), ({"skew_loading": 1}, "known")]
)
def test_a_start_that_the_quadrature_cannot_follow_is_refused(known, message):
    with pytest.raises(ValueError, match=message):
        SkewComponentDLM(skew_initial_mean=0, skew_initial_var=1e6, **known).fit(GAPPY)


def test_a_learned_scale_goes_on_drifting_under_gaussian_shocks():
    """Against the local level's own recursions, with the scale's steps drawn one by one."""
    rng, count, discount = np.random.default_rng(0), 20_000, 0.85
    known = {"obs_var": 1e-9, "state_var": 1.0, "discount": discount}
    forecaster = SkewTDLM(skewness=0.0, df=np.inf, **known).fit(
        pd.Series(rng.normal(size=200).cumsum())
    )
    df, first = discount / (1 - discount), forecaster.predict_proba([1]).iat[0, 0]
    scale = (np.ptp([first.ppf(0.25), first.ppf(0.75)]) / 2 / stats.t(df).ppf(0.75)) ** 2
    steps = discount + (1 - discount) * rng.standard_normal((count, 79)) ** 2
    total = scale * df / rng.chisquare(df, count) * (1 + np.cumprod(steps, axis=1).sum(axis=1))
    futures = first.mean() + np.sqrt(total) * rng.standard_normal(count)
    levels = np.array([0.05, 0.25, 0.75])
    bounds = forecaster.predict_quantiles([80], alpha=levels).to_numpy()
    assert_share(futures[:4000, None] < bounds, levels)
    assert_share(forecaster.sample_paths([80], n_samples=4000).to_numpy() < bounds, levels)


@pytest.mark.slow
@pytest.mark.parametrize("skewed", ["observation", "level"])
def test_skew_t_is_calibrated_on_series_from_its_own_priors(skewed):
    rng, covered = np.random.default_rng(0), []
    priors = {"obs_var": LogNormal(1, 1), "level_var": LogNormal(0.2, 1)}
    for _ in range(150):
        truth = {"obs_var": rng.lognormal(0, 1), "level_var": 0.2 * rng.lognormal(0, 1)}
        truth |= {"skewness": 0.9995 * (2 * rng.beta(1.5, 1.5) - 1), "df": 2.5 / rng.beta(1, 2)}
        given = {"state_var" if name == "level_var" else name: v for name, v in truth.items()}
        y = simulate(SkewTDLM(skewed=skewed, discount=1, **given), 110, random_state=rng)
        forecaster = SkewTDLM(skewed=skewed, discount=1, priors=priors).fit(y[:100])
        table, bounds = (
            forecaster.summary().estimates,
            forecaster.predict_interval([1, 10], coverage=0.95),
        )
        row = [table.loc[name, "2.5%"] < v < table.loc[name, "97.5%"] for name, v in truth.items()]
        covered.append(row + [low < y[t] < high for t, (low, high) in bounds.iterrows()])
    print(np.mean(covered, axis=0))
    assert_share(covered, 0.95)
