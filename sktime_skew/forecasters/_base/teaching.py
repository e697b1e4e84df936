"""Learns a lesson from the series of a panel. Each worker sends back one series' small share of it."""

import warnings
from functools import partial

import numpy as np

from sktime_skew.auto.lesson import Footing, Lesson, merge
from sktime_skew.auto.pooling import footing_of
from sktime_skew.auto.spec import AutoSpec
from sktime_skew.forecasters._base.panel import Panel, Reader
from sktime_skew.forecasters._base.paths import Run
from sktime_skew.forecasters._base.unit import Learner, labelled
from sktime_skew.frames.panel import Key, Rows, public_key
from sktime_skew.frames.series import Series
from sktime_skew.frames.spacing import epoch, seasonal_periods

MOST_TEACHERS, FEWEST_VALUES = 200, 8


def gather(
    panel: Panel, reader: Reader, y: dict[Key, Rows], X: dict[Key, Rows], skip: bool
) -> dict[Key, Series]:
    """The series that will teach: an even sample of all but the shortest, with these rows taken in."""
    lengths = {key: len(units[0].series) for key, units in panel.units.items()}
    lengths |= {
        key: lengths.get(key, 0) + int(np.sum(~np.isnan(own.values[:, 0])))
        for key, own in y.items()
    }
    least = np.quantile(list(lengths.values()), 0.9) / 3
    longer = [key for key, length in lengths.items() if length >= least]
    found: dict[Key, Series] = {}
    for key in longer[:: max(-(-len(longer) // MOST_TEACHERS), 1)]:
        try:
            if key not in panel.units:
                own = reader.read(y[key], X.get(key))
            else:
                own = [unit.series for unit in panel.units[key]]
                if key in y:
                    pairs = zip(own, reader.split(y[key]), strict=True)
                    own = [series.update(rows, X.get(key))[0] for series, (rows, _) in pairs]
        except ValueError as error:
            if not skip:
                raise ValueError(f"Series {public_key(key)!r}: {error}") from error
            continue
        found |= {key + tuple(series.columns) * (len(own) > 1): series for series in own}
    return found


def _teach(learner: Learner, footing: Footing, series: Series) -> Lesson | None:
    past = series.past()
    if np.sum(~np.isnan(past.y)) < FEWEST_VALUES or np.nanmin(past.y) == np.nanmax(past.y):
        return None
    spec = learner(series)
    assert isinstance(spec, AutoSpec)
    with labelled(series, past), warnings.catch_warnings(action="ignore"):
        return spec.teach(past, footing)


def learn(
    teachers: dict[Key, Series], learner: Learner, run: Run, before: Lesson | None
) -> Lesson | None:
    """With what was learned ``before``. ``run`` may give a failed series' error as its result."""
    if not teachers:
        return before
    if before is None:
        first, values = next(iter(teachers.values())), [own.past().y for own in teachers.values()]
        spec = learner(first)
        assert isinstance(spec, AutoSpec)
        footing = footing_of(values, seasonal_periods(first.grid), spec.warped.model.stated)
    else:
        footing = before.footing
    tasks = {
        k: (own,) for k, own in teachers.items() if seasonal_periods(own.grid) == footing.periods
    }
    results = run(partial(_teach, learner, footing), tasks).values() if tasks else []
    lessons = [own for own in (before, *results) if isinstance(own, Lesson)]
    return merge(lessons) if lessons else None


def check_use(lesson: Lesson, panel: Panel) -> None:
    """Warn where a pretrained ``lesson`` does not apply, or knows the future."""
    series = [unit.series for unit in panel.every_unit()]
    if seasonal_periods(series[0].grid) != lesson.footing.periods:
        warnings.warn(
            "The pretraining data have another frequency than y, so they are not used.",
            stacklevel=2,
        )
    elif series[0].grid.kind != "integer" and lesson.last > max(
        epoch(own.grid) + own.last for own in series
    ):
        warnings.warn(
            "The pretraining data run past the end of y, so a backtest would see its future. "
            "Pretrain on earlier rows, or use pool=True, which learns within each fold.",
            stacklevel=2,
        )
