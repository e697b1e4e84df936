"""How often ``changes()`` finds a break that is there, or one that is not, in 400 values.

python examples/benchmarks/breaks.py [series for each case]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

from sktime_skew import GaussianDLM
from sktime_skew.defaults import DEFAULTS

STEPS = np.arange(400)
NOISES = {
    "white noise": lambda rng: rng.normal(size=400),
    "AR(1), 0.5": lambda rng: signal.lfilter([1], [1, -0.5], rng.normal(size=400)),
    "AR(1), 0.9": lambda rng: signal.lfilter([1], [1, -0.9], rng.normal(size=400)),
    "a random walk": lambda rng: rng.normal(size=400).cumsum(),
    "a trend": lambda rng: rng.normal(size=400) + STEPS / 50,
    "t(4) noise": lambda rng: rng.standard_t(4, size=400),
}


def changes(values):
    """Every forecaster finds breaks in the same way, so the quickest stands for all."""
    return GaussianDLM(obs_var=1.0, state_var=0.1).fit(pd.Series(values)).changes()


def found(kind, size, end, rng):
    table = changes(rng.normal(size=400) + size * ((STEPS >= 250) & (end > STEPS)))
    return ((table["kind"] == kind) & (abs(table["start"] - 250) <= 5)).any()


def listed_and_real(rng):
    """In a series whose breaks come at the prior's rates, and are of modest size."""
    y, starts = NOISES[rng.choice(list(NOISES))](rng), []
    for rate, length in (
        (DEFAULTS.spikes, 1),
        (DEFAULTS.episodes, int(2 / rng.random() ** (2 / 3))),
        (DEFAULTS.shifts, 400),
    ):
        for start in rng.integers(1, 400, rng.poisson(rate)):
            y[start : start + length] += 5 * rng.standard_cauchy()
            starts += [start, start + length]
    table = changes(y)
    table = table[table["end"] < 399] if table["start"].duplicated().any() else table
    return [
        (p, any(abs(start - real) <= 5 for real in starts))
        for start, p in zip(table["start"], table["probability"], strict=True)
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, rng = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0)
    cases = [("shift", size, 400) for size in (1, 2, 5)] + [
        ("episode", size, 265) for size in (2, 3)
    ]
    for kind, size, end in cases:
        print(
            f"{kind} of {size} sds: found in {np.mean([found(kind, size, end, rng) for _ in range(count)]):.1%}"
        )
    for name, noise in NOISES.items():
        kinds = [set(changes(noise(rng))["kind"]) for _ in range(count)]
        lasting, spikes = np.mean(
            [(bool(each - {"spike"}), "spike" in each) for each in kinds], axis=0
        )
        print(f"{name}: a false shift or episode in {lasting:.1%}, a false spike in {spikes:.1%}")
    listed = pd.DataFrame(
        [row for _ in range(15 * count) for row in listed_and_real(rng)],
        columns=["probability", "real"],
    )
    bands = pd.cut(listed["probability"], [0, 0.6, 0.8, 0.95, 1])
    print(listed.groupby(bands, observed=True)["real"].agg(["size", "mean", "sem"]).round(2))
