"""Values at risk one day ahead, with parameters from the first two thirds of each series.

python examples/benchmarks/risk.py
"""

import warnings

import numpy as np
from scipy import stats
from scores import sp500_returns

import sktime_skew as ss
from sktime_skew.datasets import load_dax_returns


def kupiec(breaches, level):
    """The p-value of the likelihood ratio test that the limit is breached at this rate."""
    count, days = breaches.sum(), len(breaches)
    ratio = stats.binom.logpmf(count, days, count / days) - stats.binom.logpmf(count, days, level)
    return stats.chi2.sf(2 * ratio, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, y in {"DAX": load_dax_returns(), "S&P 500": sp500_returns()}.items():
        split = 2 * len(y) // 3
        for model in (
            ss.AutoSkewForecaster(),
            ss.GammaBetaForecaster(family="power_exponential"),
            ss.SkewTDLM(),
        ):
            year = np.diff(
                model.fit(y.iloc[:split]).predict_total(range(1, 251)).quantile([0.05, 0.95]).T,
                axis=0,
            ).item()
            law = model.update(y.iloc[split:], update_params=False).predict_proba(
                np.arange(split - len(y), 0) + 1
            )
            actual = y.to_numpy()[split:, None]
            texts = [f"log score {law.log_pdf(actual).mean().item():.4f}"]
            for level in 0.01, 0.05:
                breaches = actual < law.ppf(level).to_numpy()
                texts.append(
                    f"{level:.0%} limit breached {breaches.mean():.1%} (p {kupiec(breaches, level):.2f})"
                )
            texts.append(
                f"a year's 90% interval {year / (3.29 * y.iloc[:split].std() * 250**0.5):.2f} of independent days'"
            )
            print(f"{name}, {type(model).__name__}: {'; '.join(texts)}")
