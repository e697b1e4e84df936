"""Naveau et al. (2005), section 5: the skewed filter against the Gaussian one, replicated.

The paper shows L only in a figure, so here it rises evenly from 0 to 0.95. Its errors, 0.84 and
1.58, come from one simulated series. The truth is simulated here from Lemma 4.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sktime_skew import GaussianDLM, SkewComponentDLM, StateSpace

STEPS, MEAN = 40, 2.0
L, P = np.linspace(0, 0.95, STEPS), (-1.0) ** np.arange(1, STEPS + 1) / 2


def fold(z, k):
    if z <= k:
        return z
    if k <= 0 and z >= -k:
        return -z
    return ndtri(ndtr(k) * (ndtr(z) - ndtr(k)) / (1 - (2 if k <= 0 else 1) * ndtr(k)))


def skewed_states(rng):
    psi, omega, v, states = MEAN, 1.0, rng.normal(MEAN), []
    for pull in L:
        next_psi = MEAN - pull * psi
        next_omega = pull**2 * omega + 1
        sd = omega**0.5
        shock = rng.normal(MEAN)
        joint = (omega * pull / next_omega * next_psi - psi) / sd
        states.append(shock - pull * (psi + sd * fold((v - psi) / sd, joint)))
        psi, omega, v = next_psi, next_omega, shock - pull * v
    return np.array(states)


skew = {
    "trend": None,
    "sp": 1,
    "ar_order": 0,
    "obs_var": 1,
    "skew_transition": L,
    "skew_mean": MEAN,
    "skew_var": 1,
    "skew_loading": P,
}
unfolded = StateSpace(
    observation=P[:, None, None], transition=-L[:, None, None], state_offset=[MEAN]
)
filters = {
    "Gaussian (paper 1.58)": GaussianDLM(
        system=unfolded, obs_var=1, state_var=1, initial_mean=MEAN, initial_cov=1
    ),
    "Proposition 8 (paper 0.84)": SkewComponentDLM(method="linear", **skew),
    "quadrature": SkewComponentDLM(**skew),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replicates", type=int, default=300)
rng, errors = np.random.default_rng(0), []
for _ in range(parser.parse_args().replicates):
    truth = skewed_states(rng)
    y = pd.Series(P * truth + rng.normal(size=STEPS))
    errors.append(
        [np.mean((f.fit(y).states("filtered").iloc[:, 0] - truth) ** 2) for f in filters.values()]
    )
print(f"{'':28}state MSE  share of the Gaussian's")
for name, error in zip(filters, np.mean(errors, axis=0), strict=True):
    print(f"{name:28}{error:9.2f}{error / np.mean(errors, axis=0)[0]:7.2f}")
