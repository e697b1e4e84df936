"""Aliverti et al. (2023), scenario 3: where the two-piece model's gain under heavy tails comes from.

The gain is the Gaussian model's sum of squared one-step errors less the two-piece model's. The
paper's is about 65 at every T, as if from one series whose first values favoured one start. We
measure the gain over many series, then follow those that gain about as much as the paper's.
The paper does not say which starts it fits here, so we take those of scenarios 1 and 2.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sktime_skew import GaussianDLM, TwoPieceNormalDLM
from sktime_skew.distributions import TwoPieceNormal
from sktime_skew.priors import InverseGamma

PAPER = {10: 93.45 - 28.62, 50: 418.34 - 351.09, 100: 806.81 - 742.56}
VAGUE = InverseGamma(0.001, 0.001)
GIBBS = {"inference": "mcmc", "n_draws": 5000, "n_warmup": 500}
GIBBS |= {"priors": {"obs_var": VAGUE, "state_var": VAGUE}}
U = TwoPieceNormal(3, np.sqrt(3), 0.5)
START = -3 + 2 * U.mean()

gaussian = GaussianDLM(initial_mean=-3, initial_cov=2, **GIBBS)
two_piece = TwoPieceNormalDLM(
    initial_mean=-3, initial_cov=2, loading=2, loc=3, scale=np.sqrt(3), asymmetry=0.5, **GIBBS
)
unskewed = GaussianDLM(initial_mean=START, initial_cov=2 + 4 * U.var(), **GIBBS)


def errors(model, y):
    return model.fit(y).predict_residuals().to_numpy()


def peek(fit, n):
    """What Proposition 3.5, as printed, adds to each forecast by updating u with y[t] first.

    It is worked out at the point estimate of the variances.
    """
    fitted, loading, variance, loadings = fit.get_fitted_params(), 2.0, 2.0, []
    for _ in range(n):
        loadings.append(loading)
        variance += fitted["level_var"]
        kept = fitted["obs_var"] / (variance + fitted["obs_var"])
        loading, variance = kept * loading, kept * variance
    return loadings * np.diff([U.mean(), *(fit.skew_distribution(t).mean()[0] for t in range(n))])


def gains(y):
    """Over the Gaussian model, for each row of the table."""
    plain, skewed = errors(gaussian, y), errors(two_piece, y)
    rivals = [skewed, errors(unskewed, y), skewed - peek(two_piece, len(y))]
    return np.sum(plain**2 - np.square(rivals), axis=1)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replicates", type=int, default=400)
count, rng = parser.parse_args().replicates, np.random.default_rng(0)
warnings.simplefilter("ignore", ConvergenceWarning)  # aliverti_simulation.py counts these
levels = np.cumsum(rng.standard_t(3, (count, 101)), axis=1)[:, 1:]
series = pd.DataFrame((levels + rng.standard_t(3, (count, 100))).T)
table = np.array([gains(y) for _, y in series[:10].items()]).T

print(f"First forecasts: -3 and {START:.2f}. Expected gain at the first step: {9 - START**2:.1f}")
print("Gain at T = 10               mean (s.e.)  median  share at or above the paper's")
names = ["two-piece", "its moments, with no skew", "Proposition 3.5 as printed"]
for name, own in zip(names, table, strict=True):
    error, share = own.std(ddof=1) / np.sqrt(count), np.mean(own >= PAPER[10])
    print(f"{name:27} {own.mean():5.0f} ({error:3.0f}) {np.median(own):8.0f} {share:7.1%}")

near = np.abs(table[0] - PAPER[10]) < 20
print(f"{near.sum()} series gain within 20 of the paper's at T = 10.")
if near.any():
    alike = series.loc[:, near]
    print(f"Their median first value is {alike.iloc[0].median():.1f}.")
    print(f"With no skew their median gain is {np.median(table[1, near]):.0f}.")
    for n, paper in PAPER.items():
        own = [
            np.sum(errors(gaussian, y) ** 2 - errors(two_piece, y) ** 2)
            for _, y in alike[:n].items()
        ]
        print(f"T = {n:3}: their median gain is {np.median(own):.0f}, the paper's {paper:.0f}")
