"""How much stock covers a three-month lead time? Use joint paths: quantiles do not add up."""

from sktime.datasets import load_PBS_dataset

from sktime_skew import HurdleForecaster

demand = load_PBS_dataset()[:"2003-12"]  # monthly prescriptions of immune sera in Australia
forecaster = HurdleForecaster().fit(demand)
lead_time = [1, 2, 3]

total = forecaster.sample_paths(lead_time, n_samples=20_000).groupby("sample").sum().squeeze()
print(f"Chance of no demand at all in the lead time: {(total == 0).mean():.0%}")
for service in (0.9, 0.95, 0.99):
    point = total.quantile(service, interpolation="higher")
    added = forecaster.predict_quantiles(lead_time, alpha=service).sum().item()
    print(
        f"{service:.0%} service: reorder at {point:.0f} (adding monthly quantiles gives {added:.0f})"
    )
