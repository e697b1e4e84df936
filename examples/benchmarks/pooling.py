"""What a new series gains from ``pretrain``. FOLDER is that of collections_of_series.py."""

import harness as h  # isort: skip

import numpy as np
from collections_of_series import described
from totals import as_panel, cuts, wide

import sktime_skew as ss

FIRST_VALUES = {"cash_machines": 5, "pasta": 5, "retail": 8, "m4_hourly": 16}


def loss(forecaster, future, unit):
    """The mean over series of the CRPS, each in its ``unit``."""
    found = forecaster.predict_quantiles(range(1, len(future) + 1), alpha=list(h.LEVELS))
    each = []
    for name in unit.index[unit > 0].intersection(future.columns[future.count() > 0]):
        seen = future[name].notna().to_numpy()
        each.append(h.crps(future[name][seen], found.loc[name].to_numpy()[seen]) / unit[name])
    return np.mean(each)


def new_series(folder, name, about):
    """Half of the series teach. The others show only their last few values."""
    rows = []
    for past, future in cuts(wide(folder, name, about), about, 3, 19):
        new = past.iloc[-FIRST_VALUES[name] :, 1::2].dropna(axis=1)
        taught = ss.AutoSkewForecaster().pretrain(as_panel(past.iloc[-400:, ::2]))
        fits = (own.fit(as_panel(new)) for own in (taught, ss.AutoSkewForecaster()))
        rows.append([loss(own, future, future[new.columns].mean()) for own in fits])
    pooled, alone = np.mean(rows, axis=0)
    return pooled / alone


if __name__ == "__main__":
    folder = h.folder(__doc__)
    ratios = h.each(new_series, ((folder, name, described(folder)[name]) for name in FIRST_VALUES))
    h.header("Collection", "Values shown", "CRPS with pretraining, over CRPS without")
    for (name, count), ratio in zip(FIRST_VALUES.items(), ratios, strict=True):
        h.row(name.replace("_", " "), count, ratio)
