"""Aliverti et al. (2023), section 5: three scenarios, each replicated many times.

The paper's Table 1 grows with T, so it seems to hold sums of squared one-step errors, each from
one simulated series. We print the mean of that sum. Both models get the paper's starting laws
and inverse-gamma(0.001, 0.001) priors, and run its Gibbs sampler.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sktime_skew import GaussianDLM, TwoPieceNormalDLM
from sktime_skew.datasets import simulate
from sktime_skew.priors import InverseGamma

PAPER = {
    1: [(118.74, 43.01), (327.60, 251.34), (599.97, 524.32)],
    2: [(183.86, 206.06), (560.51, 580.75), (996.08, 1016.96)],
    3: [(93.45, 28.62), (418.34, 351.09), (806.81, 742.56)],
}
START = {"initial_mean": -3, "initial_cov": 2}
SKEW = {"loading": 2, "loc": 3, "scale": np.sqrt(3), "asymmetry": 0.5}
VAGUE = InverseGamma(0.001, 0.001)
PRIORS = {"obs_var": VAGUE, "state_var": VAGUE}
GIBBS = {"inference": "mcmc", "n_draws": 5000, "n_warmup": 500, "priors": PRIORS}


def draw(scenario, n, rng):
    if scenario == 3:
        return pd.Series(np.cumsum(rng.standard_t(3, n + 1))[1:] + rng.standard_t(3, n))
    truth = TwoPieceNormalDLM(**START, **SKEW) if scenario == 1 else GaussianDLM(**START)
    return simulate(truth.set_params(obs_var=5, state_var=3), n, random_state=rng)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replicates", type=int, default=200)
replicates, rng = parser.parse_args().replicates, np.random.default_rng(0)
models = GaussianDLM(**START, **GIBBS), TwoPieceNormalDLM(**START, **SKEW, **GIBBS)

print("scenario    T   Gaussian (paper)  two-piece (paper)  difference (s.e.)  R-hat warnings")
for scenario, rows in PAPER.items():
    for n, paper in zip((10, 50, 100), rows, strict=True):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            series = [draw(scenario, n, rng) for _ in range(replicates)]
            sums = np.array(
                [[(m.fit(y).predict_residuals() ** 2).sum() for m in models] for y in series]
            )
        (gaussian, two_piece), gap = sums.mean(axis=0), sums[:, 1] - sums[:, 0]
        print(
            f"{scenario:8} {n:4} {gaussian:9.0f} ({paper[0]:5.0f}) {two_piece:10.0f} ({paper[1]:5.0f})"
            f" {gap.mean():11.1f} ({gap.std(ddof=1) / np.sqrt(replicates):4.1f}) {len(caught):10}"
        )
