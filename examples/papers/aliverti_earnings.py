"""Aliverti et al. (2023), section 6: Johnson & Johnson's earnings, by the Gibbs sampler.

The paper does not give its starting law. We take Shumway and Stoffer's, and skew the level. Its
Wishart prior on a singular W becomes an inverse gamma on each of the two variances.
"""

import numpy as np

from sktime_skew import GaussianDLM, TwoPieceNormalDLM
from sktime_skew.datasets import load_johnson_johnson
from sktime_skew.priors import InverseGamma, Uniform

y = load_johnson_johnson()
shared = {"trend": "growth", "sp": 4, "initial_mean": [0.7, 0, 0, 0], "initial_cov": 0.04}
priors = {
    "obs_var": InverseGamma(0.001, 0.001),
    "state_var": InverseGamma(0.05, 0.05),
    "growth": Uniform(1, 2),
}
gibbs = {"inference": "mcmc", "n_draws": 20_000, "priors": priors}
skew = {"loading": [0.2, 0, 0, 0], "loc": 0, "scale": 1, "asymmetry": 0.5}
models = {
    "Gaussian, Gibbs": (GaussianDLM(**shared, **gibbs), 4, "0.3512  -70.18"),
    "two-piece, Gibbs": (TwoPieceNormalDLM(**shared, **skew, **gibbs), 5, "0.2131 -107.69"),
    "Gaussian, maximum": (GaussianDLM(**shared, inference="mle"), 4, ""),
}
print(f"{'':20} growth  one-step MSE  the paper's BIC   paper: MSE     BIC")
for name, (model, size, paper) in models.items():
    mse = np.mean(model.fit(y).predict_residuals() ** 2)
    bic = len(y) * np.log(mse) + size * np.log(len(y))
    print(
        f"{name:20} {model.get_fitted_params()['growth']:.4f} {mse:13.4f} {bic:16.2f} {paper:>20}"
    )
print(models["two-piece, Gibbs"][0].summary())
