"""Oracles and fixtures that several test files share."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import sktime_skew

ROOT = Path(__file__).parent.parent
Z = 4.5  # standard errors: a right answer fails one such comparison in 150,000


def slow(*values):
    """Cases of a parametrised test that the quick run leaves out."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def cases(*estimators):
    loaded = json.loads((ROOT / "tests" / "cases.json").read_text()).values()
    return [case for case in loaded if case["estimator"].endswith(estimators)]


def build(case, **changes):
    params = case["params"] | changes
    if "system" in params:
        params["system"] = sktime_skew.StateSpace(**params["system"])
    y = pd.DataFrame(np.array(case["y"], float))
    return getattr(sktime_skew, case["estimator"])(**params), y


def outside_data(name):
    """A file that may not be redistributed, from the folder that SKTIME_SKEW_DATA names."""
    path = Path(os.environ.get("SKTIME_SKEW_DATA", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip(f"{name} is not redistributed; set SKTIME_SKEW_DATA to a folder that has it")
    return pd.read_csv(path)


def assert_mean(samples, expected):
    """The mean of independent samples along axis 0, within its Monte Carlo error."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    gap = np.abs(samples.mean(axis=0) - expected)
    assert np.all(gap <= Z * error + 1e-9), f"off by {np.max(gap / (error + 1e-12)):.1f} errors"


def assert_moments(samples, mean, variance):
    assert_mean(samples, mean)
    assert_mean((np.asarray(samples) - mean) ** 2, variance)


def assert_share(hits, expected):
    error = np.sqrt(expected * (1 - expected) / len(hits))
    assert np.all(np.abs(np.mean(hits, axis=0) - expected) <= Z * error)


class DenseGaussian:
    """A whole path and its observations as one normal vector. F, G and offsets have a time axis."""

    def __init__(self, F, G, V, W, m0, C0, obs_offset=0.0, state_offset=0.0):
        self.n, self.r, self.p = n, r, p = np.shape(F)
        V, W = np.broadcast_to(V, (n, r, r)), np.broadcast_to(W, (n, p, p))
        rows, means, mean = [], [], np.asarray(m0, float)
        row = np.eye(p, (n + 1) * p)
        for t in range(n):
            row = G[t] @ row + np.eye(p, (n + 1) * p, (t + 1) * p)
            mean = G[t] @ mean + (np.zeros((n, p)) + state_offset)[t]
            rows.append(row)
            means.append(mean)
        A, self.H = np.vstack(rows), linalg.block_diag(*F)
        self.mean, self.cov = np.concatenate(means), A @ linalg.block_diag(C0, *W) @ A.T
        self.y_mean = self.H @ self.mean + (np.zeros((n, self.r)) + obs_offset).ravel()
        self.y_cov = self.H @ self.cov @ self.H.T + linalg.block_diag(*V)

    def _seen(self, y):
        y = np.ravel(y)
        return np.flatnonzero(~np.isnan(y)), y[~np.isnan(y)]

    def log_likelihood(self, y):
        seen, values = self._seen(y)
        return stats.multivariate_normal(self.y_mean[seen], self.y_cov[np.ix_(seen, seen)]).logpdf(
            values
        )

    def _given(self, y, mean, cov, cross):
        seen, values = self._seen(y)
        gain = np.linalg.solve(self.y_cov[np.ix_(seen, seen)], cross[:, seen].T).T
        return mean + gain @ (values - self.y_mean[seen]), cov - gain @ cross[:, seen].T

    def states(self, y):
        return self._given(y, self.mean, self.cov, self.cov @ self.H.T)

    def observations(self, y):
        return self._given(y, self.y_mean, self.y_cov, self.y_cov)


def leading(forecaster):
    """Return the heaviest single fit of a forecaster of one series, and the rows that it is given."""
    leader = forecaster._panel.every_unit()[0].stages()[-1].leader
    return leader.fit, leader.past
