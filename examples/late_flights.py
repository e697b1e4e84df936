"""Hourly counts with zeros at night: how many flights will leave New York late?"""

import matplotlib.pyplot as plt

from sktime_skew import WarpedDLM
from sktime_skew.datasets import load_late_flights
from sktime_skew.plotting import plot_forecast

y = load_late_flights("h")["2013-08":"2013-10-22"]
forecaster, hours = WarpedDLM(holidays="US").fit(y[:-48]), range(1, 49)
totals = forecaster.sample_paths(hours).groupby("sample").sum().quantile([0.05, 0.95]).iloc[:, 0]
print(
    f"Late flights over two days: {totals.iloc[0]:.0f} to {totals.iloc[1]:.0f}; there were {y[-48:].sum()}"
)
ax = plot_forecast(forecaster, hours, n_history=120, actual=y[-48:])
ax.figure.autofmt_xdate()
plt.savefig("late-flights.png", dpi=110)
