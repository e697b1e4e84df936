"""The dynamic probit of Fasano et al. (2021): y is one where a latent Gaussian z is positive."""

from sktime_skew.models.probit.exact import ExactProbit
from sktime_skew.models.probit.gaussian import Probit
from sktime_skew.models.probit.particles import ParticleProbit

__all__ = ["ExactProbit", "ParticleProbit", "Probit"]
