"""How hot could the coming week get? Melbourne's summer days run hot more often than cold."""

import matplotlib.pyplot as plt

from sktime_skew import GaussianDLM, SkewTDLM
from sktime_skew.datasets import load_melbourne_temperatures
from sktime_skew.plotting import plot_forecast

temperatures = load_melbourne_temperatures()
y, actual = temperatures["1986-01-01":"1990-01-31"], temperatures["1990-02-01":"1990-02-21"]

year = {"sp": 365.25, "harmonics": 2}
figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
for ax, forecaster in zip(axes, [GaussianDLM(**year), SkewTDLM(**year)], strict=True):
    week = forecaster.fit(y).sample_paths(range(1, 8), n_samples=10_000)
    chance = (week.groupby("sample").max() > 35).mean().item()
    print(
        f"{type(forecaster).__name__}: a {chance:.0%} chance of a day over 35 degrees in the next week"
    )
    plot_forecast(forecaster, range(1, 22), n_history=50, actual=actual, ax=ax)
    ax.set(title=type(forecaster).__name__, ylim=(12, 48))
    ax.tick_params(axis="x", labelrotation=30)
axes[1].get_legend().remove()
figure.savefig("temperature.png", dpi=100)
