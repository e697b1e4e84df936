"""The maps in docs/papers.md name real tests. Results that no model's tests reach are checked here."""

import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_moments
from numpy.testing import assert_allclose

from sktime_skew import ClosedSkewNormalDLM, SkewComponentDLM, StateSpace
from sktime_skew.distributions import ClosedSkewNormal

Y = pd.Series([3.0, 1.5, 4.0, -1.0, 0.5])


def test_every_test_that_a_map_names_exists():
    named = set(re.findall(r"\btest_\w+\b(?!\.py)", (ROOT / "docs" / "papers.md").read_text()))
    code = "\n".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    missing = named - set(re.findall(r"^def (test_\w+)\(", code, re.MULTILINE))
    assert named and not missing, f"docs/papers.md names tests that do not exist: {sorted(missing)}"


def test_the_closed_filter_is_a_chain_of_naveaus_lemmas():
    """Proposition 3 maps the state and adds noise; Proposition 7 then conditions on y."""
    F, G, W = np.array([[1.0, 0.5]]), np.array([[0.9, 1], [-0.2, 0.7]]), np.diag([0.3, 0.1])
    skew = {"skew_matrix": [[2, -1], [0.5, 3]], "skew_mean": [0.7, -0.2]}
    law = ClosedSkewNormal([1, 0], np.eye(2), **skew)
    system = StateSpace(observation=F, transition=G)
    forecaster = ClosedSkewNormalDLM(
        system=system, obs_var=2, state_var=W, initial_mean=[1, 0], initial_cov=1, **skew
    ).fit(Y)
    for time, value in Y.items():
        predicted = law.affine(G).add_normal(0, W)
        with_y = predicted.affine(np.vstack([np.eye(2), F])).add_normal(0, [0, 0, 2])
        law = with_y.condition([2], [value])
        for kind, expected in [("predicted", predicted), ("filtered", law)]:
            points = expected.sample(3, random_state=0)
            found = forecaster.state_distribution(kind, time)
            assert_allclose(found.log_pdf(points), expected.log_pdf(points), atol=1e-8)


def lemma_4(L, mean, psi, omega):
    """S's law, for shocks of unit variance and a last V that is N(psi, omega); and the cut on V."""
    next_psi, next_omega = mean - L @ psi, L @ omega @ L.T + np.eye(len(L))
    D = omega @ L.T @ np.linalg.inv(next_omega)
    cut = D @ next_psi
    return ClosedSkewNormal(next_psi, next_omega, D, psi - cut, omega - D @ next_omega @ D.T), cut


def test_lemma_4s_law_holds_for_a_full_matrix():
    L, omega = np.array([[0.6, 0.3], [-0.4, 0.5]]), np.array([[2, 0.7], [0.7, 1]])
    mean, psi, rng = np.array([2.0, 1]), np.array([0.5, -0.5]), np.random.default_rng(0)
    (law, cut), v = lemma_4(L, mean, psi, omega), rng.multivariate_normal(psi, omega, 200_000)
    kept = v[(v <= cut).all(axis=1)]
    assert_moments(rng.normal(mean, 1, kept.shape) - kept @ L.T, law.mean(), law.var())


FOLDED = {"trend": None, "obs_var": 0.5, "skew_transition": 0.8, "skew_mean": 2, "skew_var": 1}
FOLDED |= {"skew_loading": 1.5, "skew_initial_mean": -1, "skew_initial_var": 3}


def test_values_follow_proposition_5_while_the_data_say_nothing():
    # A fit starts at its first value, so a loading of zero hides S from that one. The linear
    # update keeps V normal, as it is here; the default would split it into two peaks.
    forecaster = SkewComponentDLM(
        method="linear", **FOLDED | {"skew_loading": [0, 1.5, 1.5, 1.5, 1.5]}
    )
    L, levels = np.array([[0.8]]), [0.05, 0.5, 0.95]
    law = lemma_4(L, 2, np.array([-1.0]), np.array([[3.0]]))[0]
    for quantiles in forecaster.fit(Y[:1]).predict_quantiles([1, 2, 3, 4], alpha=levels).to_numpy():
        law = lemma_4(L, 2, law.loc, law.scale_matrix)[0]
        assert_allclose(law.affine(1.5).add_normal(0, 0.5).cdf(quantiles), levels, atol=1e-3)


def test_the_linear_update_is_a_kalman_step_on_lemma_4s_moments():
    law = lemma_4(np.array([[0.8]]), 2, np.array([-1.0]), np.array([[3.0]]))[0]
    mean, variance = law.mean().item(), law.var().item()
    gain = 1.5 * variance / (1.5**2 * variance + 0.5)
    expected = [mean + gain * (3 - 1.5 * mean), variance * (1 - 1.5 * gain)]
    found = SkewComponentDLM(method="linear", **FOLDED).fit(Y).states("filtered")
    assert_allclose(found.iloc[0], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("skew_transition", [[0.5, 0.2], [0, 0.3]]),
        ("skew_transition", np.tile([[0.5, 0.2], [0, 0.3]], (5, 1, 1))),
        ("skew_var", [[1, 0.5], [0.5, 1]]),
    ],
)
def test_coupled_skew_components_are_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} must be diagonal.*scalar"):
        SkewComponentDLM(**{name: value}).fit(Y)


def test_a_diagonal_matrix_or_a_square_table_of_steps_is_not_coupling():
    known = {"trend": None, "obs_var": 1, "skew_mean": 1, "skew_var": 1, "skew_loading": 1}

    def likelihood(L, y):
        return SkewComponentDLM(skew_transition=L, **known).fit(y).log_likelihood_

    assert likelihood(np.diag([0.5, 0.3]), Y) == likelihood([0.5, 0.3], Y)
    assert_allclose(likelihood([[0.5, 0.3]] * 2, Y[:2]), likelihood([0.5, 0.3], Y[:2]))


@pytest.mark.slow
def test_alivertis_heavy_tailed_example_runs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["aliverti_heavy_tails.py", "--replicates", "3"])
    runpy.run_path(str(ROOT / "examples/papers/aliverti_heavy_tails.py"), run_name="__main__")
    assert "Expected gain at the first step: -24.2" in capsys.readouterr().out
