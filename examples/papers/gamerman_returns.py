"""As Gamerman et al. (2013), section 6.2: families compared on daily stock returns.

The paper's CEMIG returns are not at hand, so this uses the DAX. The positive families model the
squared return. A return is either root of that, so its density is theirs times |return|.
"""

import numpy as np
import pandas as pd

from sktime_skew import GammaBetaForecaster
from sktime_skew.datasets import load_dax_returns

PAPER_RANKS = {
    "generalized_gamma": 1,
    "gamma": 2,
    "normal": 3,
    "laplace": 4,
    "pareto": 5,
    "inverse_gaussian": 6,
}

returns = load_dax_returns()
returns = returns.mask(returns == 0)  # holidays repeat the last close
rows = {}
for family in [*PAPER_RANKS, "power_exponential"]:
    squared = family not in ("normal", "laplace", "power_exponential")
    y, jacobian = (returns**2, np.log(returns.abs()).sum()) if squared else (returns, 0.0)
    classical, bayesian = (
        GammaBetaForecaster(family=family, sp=1, inference=inference).fit(y).summary().statistics
        for inference in ("mle", "importance")
    )
    rows[family] = {
        "log-likelihood": classical["log-likelihood"] + jacobian,
        "AIC": classical["AIC"] - 2 * jacobian,
        "BIC": classical["BIC"] - 2 * jacobian,
        "DIC": bayesian["DIC"] - 2 * jacobian,
        "paper's rank": PAPER_RANKS.get(family, ""),
    }
print(pd.DataFrame.from_dict(rows, orient="index").sort_values("AIC").round(1).to_string())
