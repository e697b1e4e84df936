"""As Gamerman et al. (2013), section 6.3: a dynamic regression with t noises of 3 degrees of freedom.

The paper's Candy sales are not at hand, so this regresses the growth of US consumption on that of
income, quarterly from 1959 to 2009, from sktime's macroeconomic data (which needs statsmodels).
"""

import matplotlib.pyplot as plt
import numpy as np
from sktime.datasets import load_macroeconomic

from sktime_skew import ScaleMixtureDLM

growth = 100 * np.log(load_macroeconomic()[["realcons", "realdpi"]]).diff().dropna()
forecaster = ScaleMixtureDLM(
    trend="level",
    sp=1,
    ar_order=0,
    inference="mcmc",
    regression="dynamic",
    df=3,
    discount=0.98,
    obs_var=1.0,
    initial_shape=0.1,
    initial_rate=0.1,
).fit(growth["realcons"], growth[["realdpi"]])
states, shocks = forecaster.states(), forecaster.shocks()
print(forecaster.summary(), "", shocks.nlargest(5, "outlier").round(2), sep="\n")

figure, axes = plt.subplots(5, sharex=True, figsize=(8, 10), layout="constrained")
times = states.index.to_timestamp()
for ax, name in zip(axes, ["level", "realdpi"], strict=False):
    mean, sd = states["mean", name], np.sqrt(states["var", name])
    ax.plot(times, mean)
    ax.fill_between(times, mean - 2 * sd, mean + 2 * sd, alpha=0.2)
    ax.set_ylabel("intercept" if name == "level" else "effect of income")
drawn = forecaster.sample_shocks()
for ax, name in zip(axes[2:], ["volatility", "outlier", "level_shift"], strict=True):
    low, median, high = np.quantile(drawn[name].unstack(), [0.025, 0.5, 0.975], axis=0)
    ax.plot(times, median)
    ax.fill_between(times, low, high, alpha=0.2)
    ax.set_yscale("linear" if name == "volatility" else "log")
    ax.set_ylabel(name)
figure.savefig("gamerman_robust.png")
