"""One-step log scores and values at risk on the last third of a series, with parameters from the rest."""

import harness as h  # isort: skip

import numpy as np
import pandas as pd
from scipy import stats

import sktime_skew as ss
from sktime_skew import datasets


def sp500_returns():
    from arch.data import sp500

    return pd.Series(100 * np.diff(np.log(sp500.load()["Adj Close"])))


def kupiec(breaches, level):
    """The p-value of the likelihood ratio test that the limit is breached at this rate."""
    count, days = breaches.sum(), len(breaches)
    ratio = stats.binom.logpmf(count, days, count / days) - stats.binom.logpmf(count, days, level)
    return stats.chi2.sf(2 * ratio, 1)


def scored(forecaster, y):
    """Return the mean log score, and whether each value is under its 1% quantile."""
    split = 2 * len(y) // 3
    forecaster.fit(y.iloc[:split]).update(y.iloc[split:], update_params=False)
    law, actual = (
        forecaster.predict_proba(np.arange(split - len(y), 0) + 1),
        y.to_numpy()[split:, None],
    )
    return law.log_pdf(actual).mean().item(), actual < law.ppf(0.01).to_numpy()


def garch_score(y, errors):
    from arch import arch_model

    split = 2 * len(y) // 3
    params = arch_model(y[:split], dist=errors).fit(disp="off").params
    whole = arch_model(y, dist=errors).fix(params)
    variances = whole.conditional_volatility**2
    each = whole.model.distribution.loglikelihood(
        params[4:], whole.resid, variances, individual=True
    )
    return np.mean(each[split:])


if __name__ == "__main__":
    series = [datasets.load_melbourne_temperatures(), datasets.load_us_unemployment()]
    series = [
        y.reset_index(drop=True) for y in (*series, datasets.load_dax_returns(), sp500_returns())
    ]
    h.header(
        "",
        "Melbourne temperatures",
        "US unemployed",
        "DAX returns",
        "S&P 500 returns",
        "DAX: 1% limit breached (p)",
        "S&P 500: the same",
    )
    for kind in ss.GaussianDLM, ss.SkewTDLM, ss.GammaBetaForecaster, ss.AutoSkewForecaster:
        logs, breaches = zip(*h.each(scored, ((kind(), y) for y in series)), strict=True)
        risks = (f"{each.mean():.1%} ({kupiec(each, 0.01):.2f})" for each in breaches[2:])
        h.row(f"`{kind.__name__}()`", *(f"{each:.3f}" for each in logs), *risks)
    for errors, name in ("t", "t"), ("skewt", "skew-t"):
        h.row(
            f"GARCH with {name} errors",
            "",
            "",
            *(f"{garch_score(y, errors):.3f}" for y in series[2:]),
            "",
            "",
        )
