"""Fasano et al. (2021), section 5: Table 1 and the smoothing figure, on 97 days of the CAC40."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cac40 import MODEL, exact_cdfs, table_entry

from sktime_skew import DynamicProbitForecaster

PAPER = {
    "i.i.d.": ({"method": "exact"}, "0.019  0.024"),
    "lookahead 1": ({"method": "lookahead"}, "0.026  0.036"),
    "Rao-Blackwellised": ({"method": "lookahead", "lookahead": 0}, "0.027  0.037"),
    "optimal": ({"method": "optimal"}, "0.066  0.091"),
    "bootstrap": ({"method": "bootstrap"}, "0.072  0.100"),
    "extended Kalman": ({"method": "ekf"}, "0.061  0.100"),
    "expectation prop.": ({"method": "ep"}, ""),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "data",
    type=Path,
    help="a folder with cac40_nikkei.csv, which has the columns cac40_up and nikkei_up, "
    "from augustofasano/Dynamic-Probit-EP on GitHub",
)
parser.add_argument("--replicates", type=int, default=20)
parser.add_argument("--particles", type=int, default=1000, help="the paper's figures are for 1000")
arguments = parser.parse_args()
table = pd.read_csv(arguments.data / "cac40_nikkei.csv")[:97]
y, X = table["cac40_up"], table[["nikkei_up"]]
cdfs = exact_cdfs(y, X["nikkei_up"])


def distances(**options):
    model = DynamicProbitForecaster(n_particles=arguments.particles, **MODEL, **options)
    runs = (
        model.set_params(random_state=seed).fit(y, X).sample_filtered()
        for seed in range(arguments.replicates)
    )
    return "{:.3f}  {:.3f}".format(*table_entry(runs, cdfs))


print(
    f"Wasserstein distance to the exact filter, for both states\n{'':20}{'paper':16}{'plain':16}quasi-random"
)
for name, (options, paper) in PAPER.items():
    particles = options["method"] in ("lookahead", "optimal", "bootstrap")
    plain = distances(quasi_random=False, **options) if particles else distances(**options)
    quasi = distances(**options) if particles else ""
    print(f"{name:20}{paper:16}{plain:16}{quasi}")

draws = DynamicProbitForecaster(method="exact", **MODEL).fit(y, X).sample_states(100_000)
figure, axes = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
quartiles = np.quantile(draws, [0.25, 0.5, 0.75], axis=0).transpose(2, 0, 1)
for ax, name, (low, median, high) in zip(
    axes, ["intercept", "effect of the Nikkei"], quartiles, strict=True
):
    ax.fill_between(y.index + 1, low, high, alpha=0.25)
    ax.plot(y.index + 1, median)
    ax.set(title=f"{name}: median and quartiles", xlabel="trading day of 2018")
figure.savefig("fasano_smoothing.png")
