"""Empirical Bayes over a panel: reads a lesson from one fit, and turns a lesson into priors."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.lesson import Footing, Lesson, Spread
from sktime_skew.fits.single import SingleFit
from sktime_skew.laws.warp import Support
from sktime_skew.laws.warped import Shape
from sktime_skew.models.base import Data, over_rows
from sktime_skew.models.episodes import masked
from sktime_skew.models.statespace.spec import CURVE, HOLIDAY
from sktime_skew.models.warped.layout import Errors
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.pooled import Borrowed, PooledSpec, cells_of
from sktime_skew.models.warped.reading import Stated
from sktime_skew.models.warped.spec import WarpedSpec

_DRAWS = 400
_SHIFT = 0.3
_FEW = 2.0  # series' worth of doubt, added to what a panel shows of its own spread


def footing_of(values: list[Array], periods: list[float], stated: Stated) -> Footing:
    """That of most of the series, unless the user allows negative values."""
    seen = [y[~np.isnan(y)] for y in values]
    binary, signed, zeros = np.mean(
        [[np.isin(y, (0, 1)).all(), np.any(y < 0), np.any(y == 0)] for y in seen], axis=0
    )
    logs = binary <= 0.5 and signed <= 0.5 and (stated.floor == "auto" or stated.floor >= 0)
    return Footing(
        "log" if logs else "identity", bool(binary > 0.5), _SHIFT * (logs and zeros > 0.1), periods
    )


def suits(footing: Footing, support: Support) -> bool:
    return footing.binary == support.binary and (footing.warp != "log" or support.floor >= 0)


def _recent_mean(model: WarpedSpec, data: Data) -> float:
    """Never zero: a run of zeros counts half a unit."""
    y = np.abs(masked(data, model.episodes))
    recent = y[~np.isnan(y)][-max(8 * model.rhythm.reach, 50) :]
    return float(recent.mean() or 0.5 / len(recent))


def on_footing(model: WarpedSpec, footing: Footing, data: Data) -> WarpedSpec:
    """Without its curves, whose knots differ from one X to the next."""
    base = model.components
    kinds = {k: kind for k, kind in base.kinds.items() if kind != CURVE}
    regressors = base.regressors[: len(base.regressors) + len(kinds) - len(base.kinds)]
    components = replace(base, regressors=regressors, kinds=kinds)
    shift = footing.shift * _recent_mean(model, data)
    return replace(model, components=components, warp=footing.warp, least_shift=shift)


def _shapes(fit: SingleFit, data: Data, epoch: int) -> dict[float, Spread]:
    """Each season's average over its last few cycles."""
    periods, shapes = {part.period for part in fit.parts() if part.period}, {}
    laws = fit.model.part_laws(fit.draws, data, data.rows(0, 0), lambda part: str(part.period))
    for period in periods if len(data.y) >= 2 * min(periods, default=0) else ():
        rows = np.arange(len(data.y))[
            -round(period) * int(np.clip(len(data.y) / period / 2, 1, 4)) - 1 :
        ]
        values = over_rows(laws[str(period)], rows, lambda law: law.mean())
        cells = cells_of(period, epoch + data.start + rows)
        shape = np.bincount(cells, values, round(period)) / np.maximum(
            np.bincount(cells, None, round(period)), 1
        )
        shapes[float(period)] = Spread.of(shape - shape.mean())
    return shapes


def _effects(fit: SingleFit, names: list[str], data: Data) -> dict[str, Spread]:
    """Of the columns that varied."""
    varied = np.flatnonzero(np.ptp(data.X[~np.isnan(data.y[:, 0]), : len(names)], axis=0))
    X = np.vstack([np.zeros(data.X.shape[1]), np.eye(data.X.shape[1])[varied]])
    signals = fit.model.signals(fit.draws, data, X, _DRAWS, np.random.default_rng(0))[..., 0]
    gaps = (signals[:, 1:] - signals[:, :1]).T
    return {names[k]: Spread.of(own.mean(), own.var()) for k, own in zip(varied, gaps, strict=True)}


def read_lesson(fit: SingleFit, data: Data, footing: Footing, epoch: int) -> Lesson:
    """From a ``fit`` on that ``footing``."""
    model = fit.model
    assert isinstance(model, WarpedModel)
    unit, (shape, sizes) = model.scales.unit[0], model.read.errors
    parameters = {}
    for k, own in enumerate(model.linear.parameters):
        if own.upper == np.inf and own.lower >= 0 and k not in model.linear.shrinkers.values():
            logs = np.log(fit.posterior.draws[:, k] / unit ** (power := 2 * own.vanishes))
            parameters[own.name] = Spread.of(logs.mean(), logs.var(), power)
    return Lesson(
        footing=footing,
        last=epoch + data.start + len(data.y) - 1,
        size=Spread.of(np.log([_recent_mean(model.spec, data), unit])),
        length=Spread.of(len(data.y)),
        errors=Spread.of(*shape),
        shapes=_shapes(fit, data, epoch),
        sizes={len(sizes): Spread.of(np.roll(sizes, epoch))},
        effects=_effects(fit, model.spec.components.regressors, data),
        parameters=parameters,
    )


def _directions(spread: Spread) -> tuple[Array, float]:
    """The average shape and the main ways in which series differ, and the variance left over."""
    sizes = np.mean(spread.root**2, axis=1)
    kept = np.cumsum(sizes) - sizes < 0.97 * sizes.sum()
    unseen = (sizes.sum() + 0.1 * np.mean(spread.mean**2)) * _FEW / (spread.series + _FEW)
    return np.vstack([spread.mean, spread.root[kept]]), float(sizes[~kept].sum() + unseen)


def _unit(size: Spread, mean: float) -> tuple[float, float]:
    """By regression on the log mean, since small counts are relatively noisier."""
    cov = size.root.T @ size.root
    slope = cov[0, 1] / (cov[0, 0] + 1 / size.series) * size.series / (size.series + 2 * _FEW)
    gap = np.clip(np.log(mean) - size.mean[0], *(np.array([-3, 3]) * np.sqrt(cov[0, 0])))
    return size.mean[1] + slope * gap, cov[1, 1] - slope * cov[0, 1] + 0.03 + 1 / size.series


def _effect(spread: Spread) -> tuple[float, float]:
    """The mean and sd of the true effects: the estimates' variance, less their own errors'."""
    (mean, error), total = spread.mean, spread.variance[0]
    between = max(total - error, 0.2 * total) + (0.1 * mean) ** 2
    return mean, np.sqrt(between + (total + error + mean**2 / spread.series) * _FEW / spread.series)


def pooled_spec(model: WarpedSpec, lesson: Lesson, data: Data, epoch: int) -> PooledSpec:
    """``model`` under the priors of a ``lesson``. Its own tables learn what those leave out."""
    model = on_footing(model, lesson.footing, data)
    base, rhythm = model.components, model.rhythm
    # A season that few of the series showed is left to them.
    found = {
        p: _directions(own)
        for p, own in sorted(lesson.shapes.items())
        if own.series >= min(3, lesson.size.series / 2)
    }
    profiles = {
        *rhythm.profiles,
        *(round(p) for p, _ in base.seasons),
        *(int(p) for p in found if p % 1 == 0),
    }
    rhythm = replace(rhythm, profiles=sorted(profiles), patterned=False)
    effects = {
        k: _effect(lesson.effects[name])
        for k, name in enumerate(base.regressors)
        if name in lesson.effects
    }
    holidays = np.zeros(len(base.regressors))
    for k in [k for k in effects if base.kinds.get(k) == HOLIDAY]:
        holidays[k] = effects.pop(k)[0]
    period = min(profiles, default=1)
    sizes = (
        np.roll(lesson.sizes[period].mean, -epoch) if period in lesson.sizes else np.ones(period)
    )
    borrowed = Borrowed(
        epoch,
        {period: shapes for period, (shapes, _) in found.items()},
        float(np.sqrt([left for _, left in found.values()] or [0.0])[0]),
        holidays,
        _unit(lesson.size, _recent_mean(model, data)),
        {
            name: (
                own.mean[0],
                np.sqrt(own.variance[0] + own.mean[1] + _FEW**2 / own.series),
                round(own.mean[2]),
            )
            for name, own in lesson.parameters.items()
        },
        Errors(Shape(*lesson.errors.mean), sizes),
    )
    further = {len(holidays) + k: (mean, sd) for k, (_, mean, sd) in enumerate(borrowed.terms())}
    components = replace(
        base,
        regressors=base.regressors + [f"pooled_{k + 1}" for k in range(len(further))],
        known=effects | further,
        seasons=[],
        fading=[own for own in base.fading if not own.scales_season],
    )
    model = replace(model, components=components, rhythm=rhythm)
    return PooledSpec(**vars(model), borrowed=borrowed)


def log_odds(spec: PooledSpec, unit: float, lesson: Lesson, count: int) -> float:
    """The pooled model's log odds grow with what a series of ``count`` values cannot yet see.

    Series of the same dates also share chance events, which look like a season. So the others count
    for more if they are longer.
    """
    shapes = spec.borrowed.shapes.items()
    unseen = sum(np.mean(shape[0] ** 2) / (1 + count / period) ** 2 for period, shape in shapes)
    news = max(1 - count / lesson.length.mean[0], 0.0) + 0.03
    season = 30 * news * unseen / unit**2
    return float(np.log(0.3 + news + season + (20 / count) ** 2))
