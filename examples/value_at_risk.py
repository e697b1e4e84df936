"""What could the DAX lose tomorrow? A 1% value at risk should be breached on 1% of days."""

from sktime_skew import GammaBetaForecaster, GaussianDLM, SkewTDLM
from sktime_skew.datasets import load_dax_returns

returns = load_dax_returns()
train, test = returns.iloc[:1200], returns.iloc[1200:]
models = {
    "Gaussian": GaussianDLM(),
    "drifting volatility": GammaBetaForecaster(family="power_exponential"),
    "skew-t, drifting scale": SkewTDLM(skewed="observation"),
}
print(f"{len(test)} held-out days, so {0.01 * len(test):.0f} breaches are expected")
for name, forecaster in models.items():
    forecaster.fit(train).update(test, update_params=False)
    # In-sample forecasts are one step ahead, and the parameters have seen only the training days.
    limits = forecaster.predict_quantiles(range(1 - len(test), 2), alpha=0.01).iloc[:, 0]
    breaches = (test < limits.iloc[:-1]).sum()
    print(f"{name:24}{breaches:3} breaches; tomorrow's value at risk is {-limits.iloc[-1]:.1f}%")
