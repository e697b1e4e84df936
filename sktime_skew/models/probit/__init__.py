"""The dynamic probit of Fasano et al. (2021): y is one where a latent Gaussian z is positive."""
