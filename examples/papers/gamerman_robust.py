"""As Gamerman et al. (2013), section 6.3: a dynamic regression with t noises of 3 degrees of freedom.

The paper's Candy sales are not at hand, so this regresses the growth of US consumption on that of
income, quarterly from 1959 to 2009, from sktime's macroeconomic data (which needs statsmodels).
"""

import matplotlib.pyplot as plt
import numpy as np
from sktime.datasets import load_macroeconomic

from sktime_skew import ScaleMixtureDLM

growth = 100 * np.log(load_macroeconomic()[["realcons", "realdpi"]]).diff().dropna()
forecaster = ScaleMixtureDLM(regression="dynamic", df=3, discount=0.98).fit(
    growth["realcons"], growth[["realdpi"]]
)
states, shocks = forecaster.states(), forecaster.shocks()
print(forecaster.summary(), "", shocks.nlargest(5, "outlier").round(2), sep="\n")

figure, axes = plt.subplots(4, sharex=True, figsize=(8, 8), layout="constrained")
times = states.index.to_timestamp()
for ax, name in zip(axes, ["level", "realdpi"], strict=False):
    mean, sd = states["mean", name], np.sqrt(states["var", name])
    ax.plot(times, mean)
    ax.fill_between(times, mean - 2 * sd, mean + 2 * sd, alpha=0.2)
    ax.set_ylabel("intercept" if name == "level" else "effect of income")
for ax, name in zip(axes[2:], ["volatility", "outlier"], strict=True):
    ax.plot(times, shocks[name])
    ax.set_ylabel(name)
figure.savefig("gamerman_robust.png")
