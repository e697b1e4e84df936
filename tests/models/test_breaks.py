"""The evidence for a break, against dense algebra, and what is found in series whose breaks are known."""

import numpy as np
import pandas as pd
import pytest
from estimators import each
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.datasets import nile

from sktime_skew import AutoSkewForecaster, GaussianDLM
from sktime_skew.defaults import DEFAULTS
from sktime_skew.kernels import breaks as kernels
from sktime_skew.kernels.arrays import from_lanes
from sktime_skew.models.breaks.evidence import GRID, Background

STEPS = np.arange(400)
POINTS = from_lanes(GRID, GRID[:, 0].size)


def covariance(point, count, restart):
    level, phi, ar = point
    t = np.arange(count)
    levels = 1e7 * (1 + np.outer(t >= restart, t >= restart)) + level * np.minimum.outer(t, t)
    return levels + ar / (1 - phi**2) * phi ** np.abs(np.subtract.outer(t, t)) + np.eye(count)


def test_a_breaks_score_and_information_are_those_of_generalised_least_squares():
    y, t = np.random.default_rng(0).normal(size=30), np.arange(30)
    y[[4, 17]] = np.nan
    background, seen = Background(y, (t == 0) | (t == 20), DEFAULTS), ~np.isnan(y)
    firsts, ends = np.array([[3, 3, 3, 9, 15, 25, 7], [4, 8, 6, 30, 24, 30, 8]])
    pulses = 1.0 * ((t >= firsts[:, None]) & (t < ends[:, None]))[:, seen]
    score, information, _ = background.weighed(firsts, ends)
    for k, point in enumerate(POINTS):
        weighted = np.linalg.solve(covariance(point, 30, 20)[np.ix_(seen, seen)], pulses.T).T
        assert_allclose(score[:, k], weighted @ y[seen], atol=1e-6)
        assert_allclose(information[:, k], np.sum(weighted * pulses, axis=1), atol=1e-6)


def test_the_heavy_likelihood_is_that_of_students_errors_with_a_scale_that_follows_them():
    y, t = np.random.default_rng(1).standard_t(3, size=41), np.arange(41)
    found = Background(y, t == 0, DEFAULTS)._heavy(10, 15, np.full(len(POINTS), 2.5))
    for k in range(0, len(POINTS), 7):
        root = np.linalg.cholesky(covariance(POINTS[k], 41, 41))
        errors = np.linalg.solve(root, y - 2.5 * ((t >= 10) & (t < 15)))[1:]
        for df, value in zip(kernels.TAILS, found[:, k], strict=True):
            variance, expected = (
                np.pi / 2 * np.abs(errors).mean() ** 2,
                -np.log(np.diag(root)[1:]).sum(),
            )
            for error in errors:
                expected += stats.t.logpdf(error, df, scale=variance**0.5)
                variance *= 1 + DEFAULTS.rough_gain * (
                    (df + 1) * error**2 / (df * variance + error**2) - 1
                )
            assert value == pytest.approx(expected, abs=1e-4)


def changes(values):
    return GaussianDLM(obs_var=1.0, state_var=0.1).fit(pd.Series(values)).changes()


@pytest.mark.parametrize(
    ("kind", "size", "end", "least"),
    [("shift", 2, 400, 18), ("shift", 5, 400, 20), ("episode", 2, 265, 16)],
)
def test_modest_breaks_are_found(kind, size, end, least):
    pulse = size * ((STEPS >= 250) & (end > STEPS))
    tables = (changes(np.random.default_rng(seed).normal(size=400) + pulse) for seed in range(20))
    assert (
        sum(((each["kind"] == kind) & (abs(each["start"] - 250) <= 5)).any() for each in tables)
        >= least
    )


NOISES = {
    "white": lambda rng: rng.normal(size=400),
    "autoregressive": lambda rng: signal.lfilter([1], [1, -0.9], rng.normal(size=400)),
    "walk": lambda rng: rng.normal(size=400).cumsum(),
    "heavy walk": lambda rng: rng.standard_t(4, size=400).cumsum(),
    "trend": lambda rng: rng.normal(size=400) + STEPS / 50,
    "heavy": lambda rng: rng.standard_t(4, size=400),
}


@pytest.mark.parametrize("name", NOISES)
def test_false_shifts_and_episodes_are_rare(name):
    kinds = [set(changes(NOISES[name](np.random.default_rng(seed)))["kind"]) for seed in range(40)]
    assert np.mean([bool(each - {"spike"}) for each in kinds]) <= (
        0.25 if name == "heavy walk" else 0.05
    )


def test_the_nile_fell_in_1899():
    table = AutoSkewForecaster().fit(nile.load_pandas().data["volume"]).changes()
    assert table.loc[table["kind"] == "shift", "start"].tolist() == [1899 - 1871]


def test_a_dip_that_recovers_slowly_is_one_episode():
    depth = np.interp(STEPS[:110], [70, 71, 74, 82], [1, 0.1, 0.2, 1])
    table = changes(500 * depth * np.random.default_rng(0).lognormal(0, 0.04, 110))
    assert (
        table[["start", "kind"]].to_numpy().tolist() == [[71, "episode"]] and table["end"][0] >= 78
    )


@each("real", "counts")
@pytest.mark.slow
def test_every_forecaster_lists_a_plain_shift(subject):
    y = pd.Series(np.random.default_rng(0).poisson(np.where(STEPS[:120] < 70, 20, 50)), dtype=float)
    table = subject.new().fit(y).changes()
    assert table[["start", "kind"]].to_numpy().tolist() == [[70, "shift"]]
    assert table["size"][0] == pytest.approx(30, abs=6)
