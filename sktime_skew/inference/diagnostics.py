"""Checks on Markov chains (Vehtari et al., 2021) and on residuals."""

import numpy as np
from scipy import special, stats

from sktime_skew._types import Array


def _split_scores(chains: Array) -> Array:
    """Halve each of ``chains`` (chains, draws, d), and replace the values by normal scores."""
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    ranks = stats.rankdata(split.reshape(-1, split.shape[-1]), axis=0)
    return special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(split.shape)


def _variances(scores: Array) -> tuple[Array, Array]:
    n = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean(axis=0) + 1e-300
    return within, within * (n - 1) / n + scores.mean(axis=1).var(axis=0, ddof=1)


def r_hat(chains: Array) -> Array:
    """Each parameter's rank-normalised split R-hat: the worse of its location's and its spread's."""
    folded = np.abs(chains - np.median(chains, axis=(0, 1)))
    within, pooled = np.swapaxes([_variances(_split_scores(x)) for x in (chains, folded)], 0, 1)
    stuck = np.ptp(chains, axis=1).min(axis=0) == 0  # in any one chain
    return np.where(stuck, np.inf, np.sqrt(pooled / within).max(axis=0))


def bulk_ess(chains: Array) -> Array:
    """Each parameter's effective sample size, by Geyer's initial monotone sequence."""
    scores = _split_scores(chains)
    (count, n, _), (within, pooled) = scores.shape, _variances(scores)
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n, axis=1)) ** 2
    covariance = np.fft.irfft(spectrum, axis=1)[:, :n].mean(axis=0) / n
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1.0
    pairs = correlation[: n - n % 2].reshape(n // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=0).sum(axis=0) - 1
    return count * n / np.maximum(time, 1 / np.log10(count * n + 10))


def weighted_quantiles(values: Array, weights: Array, levels: list[float]) -> Array:
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def autocorrelations(values: Array, lags: Array) -> Array:
    """Of a series that may have gaps."""
    gaps = np.nan_to_num(values - np.nanmean(values))
    return np.array([gaps[lag:] @ gaps[:-lag] for lag in lags]) / (gaps @ gaps + 1e-300)


def residual_checks(residuals: Array) -> dict[str, float]:
    """Of one series' quantile residuals, which are independent standard normal if all is well."""
    seen = residuals[~np.isnan(residuals)]
    n = len(seen)
    if n < 8 or seen.std() == 0:
        return {}
    gaps = np.nan_to_num((residuals - seen.mean()) / seen.std())
    lags = np.arange(1, min(10, n // 4) + 1)
    correlations = autocorrelations(residuals, lags)
    ljung_box = n * (n + 2) * np.sum(correlations**2 / (n - lags))
    skewness, kurtosis = np.sum(gaps**3) / n, np.sum(gaps**4) / n - 3
    return {
        "mean": float(seen.mean()),
        "sd": float(seen.std()),
        "skewness": float(skewness),
        "excess kurtosis": float(kurtosis),
        "Ljung-Box p": float(special.chdtrc(len(lags), ljung_box)),
        "Jarque-Bera p": float(special.chdtrc(2, n / 6 * (skewness**2 + kurtosis**2 / 4))),
    }
