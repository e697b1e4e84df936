"""As Gamerman et al. (2013), section 6.1: a Poisson regression, with forecasts and residuals.

The paper's hospital admissions are not at hand, so this uses van drivers killed, and the seat-belt
law. Harvey and Durbin (1986) and Durbin and Koopman (2001) put the law's effect near -0.28.
"""

import matplotlib.pyplot as plt
import pandas as pd

from sktime_skew import GammaBetaForecaster
from sktime_skew.datasets import load_van_drivers
from sktime_skew.plotting import plot_forecast

y, X = load_van_drivers()
held_out = range(1, 11)
fits = {
    inference: GammaBetaForecaster(family="poisson", sp=12, harmonics=1, inference=inference).fit(
        y[:-10], X[:-10]
    )
    for inference in ("mle", "mcmc", "importance")
}
tables = {
    name: fit.summary().estimates[["estimate", "2.5%", "97.5%"]] for name, fit in fits.items()
}
print(pd.concat(tables, axis=1).round(3).to_string())

# The law as an intervention, with no regressor: the level may jump in its first month.
jump = GammaBetaForecaster(family="poisson", sp=12, harmonics=1, discount_at={"1983-02": 0.1}).fit(
    y[:-10]
)
print(jump.states().loc["1982-12":"1983-03"].round(2))

forecaster = fits["mcmc"]
forecast = forecaster.predict_interval(held_out, X, coverage=0.95)["killed"][0.95]
print(forecast.assign(mean=forecaster.predict(held_out, X).round(1), actual=y[-10:]))

figure, axes = plt.subplot_mosaic("AA;BC;DE", figsize=(9, 8), layout="constrained")
plot_forecast(forecaster, held_out, X, actual=y[-10:], n_history=100, ax=axes["A"])
for kind, over_time, by_lag in [("pearson", "B", "C"), ("deviance", "D", "E")]:
    residuals = forecaster.residuals(kind)
    axes[over_time].plot(residuals.index.to_timestamp(), residuals, ".")
    axes[over_time].set_title(f"{kind} residuals")
    axes[by_lag].bar(range(1, 25), [residuals.autocorr(lag) for lag in range(1, 25)])
    axes[by_lag].axhspan(-2 / len(y) ** 0.5, 2 / len(y) ** 0.5, alpha=0.15)
    axes[by_lag].set_title("their autocorrelations")
figure.savefig("gamerman_counts.png")
