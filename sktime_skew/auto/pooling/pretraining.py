"""Learns the pooled prior from the series of a panel. Each gives a prior, and these merge."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sktime_skew.auto.backtest import backtest
from sktime_skew.auto.families.warped import candidates, estimated, with_columns
from sktime_skew.auto.features import read
from sktime_skew.auto.pooling.learning import (
    on_pooling_scale,
    read_pooled_prior,
    read_pooling_scale,
    suits,
)
from sktime_skew.auto.pooling.likeness import grouped
from sktime_skew.auto.pooling.prior import PooledPrior, PoolingScale, merge
from sktime_skew.auto.spec import SelectorSpec
from sktime_skew.frames.panel import Key, Rows, public_key
from sktime_skew.frames.series import Series
from sktime_skew.frames.spacing import epoch, local_epoch, seasonal_periods
from sktime_skew.panels.fitted_series import labelled
from sktime_skew.panels.intake import Intake, Reader
from sktime_skew.panels.panel import Panel
from sktime_skew.panels.paths import Run

Learner = Callable[[Series], SelectorSpec]

MOST_DONORS, FEWEST_VALUES = 200, 8
# Of the series, by when they end. Each cutoff costs a fit of every donor, so there are few.
_CUTOFF_SHARES = np.array([0.0, 0.2, 0.7])
_UNLIKE = 5  # times larger or smaller than the donors, beyond their own range
_LONG_QUANTILE, _SHORTER = (
    0.9,
    3,
)  # a series this many times shorter than the long ones teaches little


def gather(
    panel: Panel, reader: Reader, y: dict[Key, Rows], X: dict[Key, Rows], skip: bool
) -> dict[Key, Series]:
    """The series to learn from: an even sample of the longer ones, updated with ``y`` and ``X``."""
    lengths = {key: len(units[0].series) for key, units in panel.units.items()}
    lengths |= {
        key: lengths.get(key, 0) + int(np.sum(~np.isnan(rows.values[:, 0])))
        for key, rows in y.items()
    }
    least = np.quantile(list(lengths.values()), _LONG_QUANTILE) / _SHORTER
    # They are ranked by their values, so that neither their names nor their order picks the sample.
    sizes = {key: np.nansum(units[0].series.past().y) for key, units in panel.units.items()}
    sizes = {key: np.nansum(rows.values) for key, rows in y.items()} | sizes
    longer = sorted((key for key in lengths if lengths[key] >= least), key=sizes.__getitem__)
    found: dict[Key, Series] = {}
    for key in longer[:: max(-(-len(longer) // MOST_DONORS), 1)]:
        try:
            if key not in panel.units:
                columns = reader.read(y[key], X.get(key))
            else:
                columns = [unit.series for unit in panel.units[key]]
                if key in y:
                    pairs = zip(columns, reader.split(y[key]), strict=True)
                    columns = [
                        series.update(rows, X.get(key), reader.calendar)[0]
                        for series, (rows, _) in pairs
                    ]
        except ValueError as error:
            if not skip:
                raise ValueError(f"Series {public_key(key)!r}: {error}") from error
            continue
        found |= {
            (*key, *series.columns) if len(columns) > 1 else key: series for series in columns
        }
    return found


def _pooled_prior_of(
    learner: Learner, pooling_scale: PoolingScale, series: Series
) -> PooledPrior | None:
    past = series.past()
    if np.sum(~np.isnan(past.y)) < FEWEST_VALUES or np.nanmin(past.y) == np.nanmax(past.y):
        return None
    settings = learner(series).settings
    with labelled(series, past):
        features = read(settings, past)
    if not suits(pooling_scale, features.support):
        return None
    spec = on_pooling_scale(features.warped[0], pooling_scale, features.data)
    features = estimated(features, [spec])
    # A donor lends its effects whatever its backtest says of them: many series average out.
    donor = [each for each in candidates(features, 0.0) if not each.label.constant][-1]
    data = with_columns(features)
    fit = backtest(donor.fit, data, features.origins)[0].rerun(data)
    return read_pooled_prior(fit, data, pooling_scale, settings.epoch)


def learn(
    learner: Learner, run: Run, before: PooledPrior | None, donors: dict[Key, Series]
) -> PooledPrior | None:
    """The donors' priors, merged with the one from ``before``. A failed donor is left out."""
    if not donors:
        return before
    first = next(iter(donors.values()))
    settings = learner(first).settings
    if before is None:
        values = [donor.past().y for donor in donors.values()]
        pooling_scale = read_pooling_scale(values, seasonal_periods(first.grid), settings.stated)
    else:
        pooling_scale = before.scale
    tasks = {
        k: (donor,)
        for k, donor in donors.items()
        if seasonal_periods(donor.grid) == pooling_scale.periods
    }
    results = (
        run(partial(_pooled_prior_of, learner, pooling_scale), tasks).values() if tasks else []
    )
    priors = [result for result in results if isinstance(result, PooledPrior)]
    if not priors:
        return before
    if before is None:
        return replace(merge(priors), groups=grouped(priors, settings.defaults))
    return replace(
        merge([before, *priors]),
        groups=grouped([*(before.groups or [before]), *priors], settings.defaults),
    )


def cutoffs(panel: Panel, intake: Intake) -> pd.Index:
    """A few of the series' last times, the earliest first. Numbered rows have no common time."""
    y, calendar = intake.y, intake.calendar
    assert calendar is not None
    if calendar.grid.kind == "integer":
        return calendar.span[:0]
    if calendar.lacks_zeros:  # every series runs to the latest time
        return calendar.span[1:]
    ends = [min(rows.labels[-1], calendar.span[1]) for rows in y.values() if len(rows.labels)]
    ends += [
        units[0].series.grid.run(units[0].series.last, 1)[0]
        for key, units in panel.units.items()
        if key not in y
    ]
    times = pd.Index(ends).sort_values()

    return times[(_CUTOFF_SHARES * len(times)).astype(int)].unique()


def by_cutoff(
    learn_from: Callable[[dict[Key, Series]], PooledPrior | None],
    donors: dict[Key, Series],
    times: pd.Index,
) -> PooledPrior | None:
    """A prior from the donors as they were at each of the ``times``, so none tells a series its future."""
    if not len(times) or not donors:
        return learn_from(donors)
    result = learn_from({})
    for k in range(len(times)):
        steps = {key: int(each.grid.locate(times[k : k + 1])[0][0]) for key, each in donors.items()}
        known = {
            key: each.until(steps[key]) for key, each in donors.items() if each.first <= steps[key]
        }
        if (found := learn_from(known)) is not None:
            key = next(iter(donors))
            cutoff = first_step(donors[key], found) + steps[key]
            result = replace(found, cutoff=cutoff, earlier=result)
    return result


def prior_for(series: Series, pooled_prior: PooledPrior | None) -> PooledPrior | None:
    """The latest prior that knows nothing past the end of the ``series``, if it has its frequency."""
    if pooled_prior is None or pooled_prior.scale.periods != seasonal_periods(series.grid):
        return None
    end = first_step(series, pooled_prior) + series.last
    if pooled_prior.cutoff is None or pooled_prior.cutoff <= end:
        return pooled_prior
    return prior_for(series, pooled_prior.earlier)


def first_step(series: Series, pooled_prior: PooledPrior | None) -> int:
    """The number of the series' step zero, counted from 1970 as the prior counts."""
    local = pooled_prior is None or pooled_prior.scale.local
    return local_epoch(series.grid, series.encoder.label) if local else epoch(series.grid)


def check_use(pooled_prior: PooledPrior, panel: Panel) -> None:
    """Warn where a pretrained ``pooled_prior`` does not apply, or knows the future."""
    series = [unit.series for unit in panel.every_unit()]
    if seasonal_periods(series[0].grid) != pooled_prior.scale.periods:
        warnings.warn(
            "The pretraining data have another frequency than y, so they are not used.",
            stacklevel=2,
        )
    elif series[0].grid.kind != "integer" and pooled_prior.last > max(
        first_step(each, pooled_prior) + each.last for each in series
    ):
        warnings.warn(
            "The pretraining data run past the end of y, so a backtest would see its future. "
            "Pretrain on earlier rows, or use pool=True, which learns within each fold.",
            stacklevel=2,
        )
    means = [np.nanmean(np.abs(each.past().y)) for each in series[:MOST_DONORS]]
    gap = np.log(np.median(means) + 1e-300) - pooled_prior.size.mean[0]
    if np.median(means) > 0 and abs(gap) > np.log(_UNLIKE) + 3 * np.sqrt(
        pooled_prior.size.variance[0]
    ):
        warnings.warn(
            f"y is {np.exp(gap):.3g} times the size of the pretraining data, so what was learned may not "
            "suit it. If y passes through a transformer, pretrain on data transformed in the same way.",
            stacklevel=2,
        )
