"""The data and scores that several benchmarks use."""

from pathlib import Path

import numpy as np
import pandas as pd

LEVELS = np.arange(1, 20) / 20
DATA_HELP = (
    "a folder with polio.csv (column cases; R package NGSSEML), carparts.csv (a column of months, "
    "then one for each part; R package expsmooth) and cac40_nikkei.csv (columns cac40_up and "
    "nikkei_up; GitHub augustofasano/Dynamic-Probit-EP)"
)


def read(folder, name):
    if folder is None:
        raise FileNotFoundError(f"It needs {name}: pass --data, {DATA_HELP}.")
    return pd.read_csv(Path(folder) / name)


def sp500_returns():
    from arch.data import sp500

    return pd.Series(100 * np.diff(np.log(sp500.load()["Adj Close"])))


def crps(actual, quantiles):
    """Twice the mean pinball loss, for quantiles (steps, 19)."""
    errors = np.asarray(actual)[:, None] - quantiles
    return 2 * np.mean(np.maximum(LEVELS * errors, (LEVELS - 1) * errors))


def geometric_mean(ratios):
    """As text, with its standard error across the ratios."""
    logs = pd.Series(np.log(ratios))
    mean = np.exp(logs.mean())
    return f"{mean:.3f} ± {mean * logs.sem():.3f}"


def held_out_score(forecaster, y):
    """The mean one-step log score on the last third, with parameters from the first two."""
    split = 2 * len(y) // 3
    forecaster.fit(y.iloc[:split]).update(y.iloc[split:], update_params=False)
    law = forecaster.predict_proba(np.arange(split - len(y), 0) + 1)
    return law.log_pdf(y.to_numpy()[split:, None]).mean().item()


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


def covered(actual, quantiles):
    """The share of each value that lies between the outer quantiles, which are at even levels.

    A value that ties with some quantiles is spread evenly over their parts of the distribution.
    """
    below = (actual[:, None] > quantiles).sum(axis=1)
    up_to = (actual[:, None] >= quantiles).sum(axis=1)
    bins = np.arange(quantiles.shape[1] + 1)
    possible = (bins >= below[:, None]) & (bins <= up_to[:, None])
    return possible[:, 1:-1].sum(axis=1) / possible.sum(axis=1)
