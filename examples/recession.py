"""Does the yield curve warn of a recession a year ahead?"""

from sktime_skew import DynamicProbitForecaster
from sktime_skew.datasets import load_us_recessions
from sktime_skew.plotting import plot_probability

recession, rates = load_us_recessions()
spread = (rates["tbond"] - rates["tbill"]).to_frame("spread a year before")
spread.index += 4  # so the next four quarters' regressors are already known
y = recession["1958Q1":]

# Recessions come in spells, which an autoregression carries from one quarter to the next.
forecaster = DynamicProbitForecaster(ar_order=1).fit(y, spread)
effect = forecaster.states().iloc[-1].unstack(0).loc["spread a year before"]
print(f"Effect of a point of spread: {effect['mean']:.2f}, with sd {effect['var'] ** 0.5:.2f}")
print(
    "Chance of a recession", forecaster.predict([1, 2, 3, 4], spread).round(2).to_string(), sep="\n"
)
plot_probability(forecaster, [1, 2, 3, 4], spread).figure.savefig("recession.png")
