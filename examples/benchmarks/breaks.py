"""How often ``changes()`` finds a break that is there, or one that is not, in 400 values."""

import harness as h  # isort: skip

import numpy as np
import pandas as pd
from scipy import signal

from sktime_skew import GaussianDLM

STEPS, SERIES = np.arange(400), 200
NOISES = {
    "white noise": lambda rng: rng.normal(size=400),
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


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    breaks = [("shift", size, 400) for size in (1, 2, 5)] + [
        ("episode", size, 265) for size in (2, 3)
    ]
    h.header(
        "A break in white noise",
        "Found",
        "A series with no break",
        "A false shift or episode",
        "A false spike",
    )
    for (kind, size, end), (name, noise) in zip(breaks, NOISES.items(), strict=True):
        hits = np.mean([found(kind, size, end, rng) for _ in range(SERIES)])
        kinds = [set(changes(noise(rng))["kind"]) for _ in range(SERIES)]
        false = np.mean([(bool(each - {"spike"}), "spike" in each) for each in kinds], axis=0)
        h.row(f"{kind} of {size} sd", h.share(hits), name, *map(h.share, false))
