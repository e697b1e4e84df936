"""How soon ``alerts()`` lists a fall, and how often it lists a healthy series, in simulated weekly panels."""

import harness as h  # isort: skip

import numpy as np
import pandas as pd

from sktime_skew import AutoSkewForecaster

FITTED, WATCHED, SERIES = 156, 6, 300
WEEKS = pd.date_range("2021-01-03", periods=FITTED + WATCHED, freq="W", name="week")
# The mean, and the noise's variance over the mean. One is Poisson's.
KINDS = {"amounts": (1000, 10.0), "counts near 100": (100, 1.0), "overdispersed counts": (300, 4.0)}


def listed(kind, sds):
    """Return whether each series is listed (weeks, series), after a fall of so many sds of its noise."""
    (level, dispersion), rng = KINDS[kind], np.random.default_rng([len(kind), sds])
    season = np.sin(2 * np.pi * (np.arange(len(WEEKS)) / 52.18 + rng.random((SERIES, 1))))
    mean = level * (1 + 0.25 * season)
    mean[:, FITTED:] -= sds * np.sqrt(dispersion * mean[:, FITTED:])
    if kind == "amounts":
        values = rng.gamma(mean / dispersion, dispersion)
    else:
        values = rng.poisson(
            mean if dispersion == 1 else rng.gamma(mean / (dispersion - 1), dispersion - 1)
        )
    y = pd.DataFrame(values, columns=WEEKS).stack().to_frame("y")
    when, found = y.index.get_level_values(-1), []
    fitted = AutoSkewForecaster(progress=False).fit(y[when < WEEKS[FITTED]])
    for week in WEEKS[FITTED:]:
        fitted.update(y[when == week], update_params=False)
        found.append(np.isin(np.arange(SERIES), fitted.alerts().index))
    return np.array(found)


if __name__ == "__main__":
    h.header(
        "Series",
        "A fall of 2 sds is listed within 6 weeks",
        "One of 5 sds at once",
        "Healthy series listed in a week",
        "In the worst week",
    )
    results = iter(h.each(listed, ((kind, sds) for kind in KINDS for sds in (2, 5, 0))))
    for kind, small, large, none in zip(KINDS, results, results, results, strict=True):
        false = (f"{each:.1%}" for each in (none.mean(), none.mean(axis=1).max()))
        h.row(kind, h.share(small.any(axis=0).mean()), h.share(large[0].mean()), *false)
