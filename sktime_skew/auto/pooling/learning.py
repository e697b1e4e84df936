"""Empirical Bayes over a panel: what one fit adds to the pooled prior, and the model that it makes."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.pooling.model import PooledSpec, PooledTerms, cells_of
from sktime_skew.auto.pooling.prior import PooledPrior, PoolingScale, SeriesMoments
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.kernels.scores import FARTHEST
from sktime_skew.laws.warp import Support
from sktime_skew.laws.warped import Shape
from sktime_skew.models.base import Data, over_rows
from sktime_skew.models.errors import Errors
from sktime_skew.models.statespace.spec import HOLIDAY
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.reading import StatedSupport
from sktime_skew.models.warped.seasonality import FEWEST_CYCLES
from sktime_skew.models.warped.settings import WarpedSettings
from sktime_skew.models.warped.spec import WarpedSpec

_DRAWS = 400
_MOST_EFFECTS = 100  # in the pooled model's state
_SHIFT = 0.3
_SHOCKS = 52  # rows
_FEW = 2.0  # series' worth of uncertainty, added to what a panel shows of its own spread
_SOME_ZEROS = 0.1  # of the series: if more have a zero, the log needs a shift
_RECENT_HORIZONS, _RECENT_ROWS = 8, 50  # a series' size is its mean over the longer of these
_EXPLAINED = 0.97  # of the variance of the shapes, by the directions that are kept
_NOVEL = (
    0.1  # of the mean shape's variance, or of a mean effect: what a new series may differ by anyway
)
_UNIT_VARIANCE = 0.03  # of a log unit, beyond what the donors show
_LEAST_BETWEEN = 0.2  # of the estimates' variance, that is put down to real differences
# The pooled model's odds add up a base, the part of the usual length that a series lacks (at least
# _LEAST_UNSEEN), its unseen season times _SEASON_ODDS, and the square of _SHORT over its length.
_BASE_ODDS, _LEAST_UNSEEN, _SEASON_ODDS, _SHORT = 0.3, 0.03, 30, 20


def read_pooling_scale(
    values: list[Array], periods: list[float], stated: StatedSupport
) -> PoolingScale:
    """That of most of the series, unless the user allows negative values."""
    seen = [y[~np.isnan(y)] for y in values]
    binary, signed, zeros = np.mean(
        [[np.isin(y, (0, 1)).all(), np.any(y < 0), np.any(y == 0)] for y in seen], axis=0
    )
    logs = binary <= 0.5 and signed <= 0.5 and (stated.floor == "auto" or stated.floor >= 0)
    return PoolingScale(
        "log" if logs else "identity",
        bool(binary > 0.5),
        _SHIFT * (logs and zeros > _SOME_ZEROS),
        periods,
        True,
    )


def suits(pooling_scale: PoolingScale, support: Support) -> bool:
    return pooling_scale.binary == support.binary and (
        pooling_scale.warp != "log" or support.floor >= 0
    )


def _recent_mean(model: WarpedSettings, data: Data) -> float:
    """Never zero: a run of zeros counts half a unit."""
    y = np.abs(data.y[:, 0])
    recent = y[~np.isnan(y)][-max(_RECENT_HORIZONS * model.seasonality.horizon, _RECENT_ROWS) :]
    return float(recent.mean() or 0.5 / len(recent))


def on_pooling_scale(model: WarpedSpec, pooling_scale: PoolingScale, data: Data) -> WarpedSpec:
    shift = pooling_scale.shift * _recent_mean(model, data)
    return replace(model, warp=pooling_scale.warp, least_shift=shift)


def _shapes(fit: WarpedFit, data: Data, epoch: int) -> dict[float, SeriesMoments]:
    """Each season's average over its last few cycles."""
    seasonality = fit.model.spec.seasonality
    periods, shapes = {part.period for part in fit.parts() if part.period}, {}
    laws = fit.part_laws(data, data.rows(0, 0), lambda part: str(part.period))
    for period in periods if len(data.y) > FEWEST_CYCLES * min(periods, default=0) else ():
        rows = np.arange(len(data.y))[
            -round(period) * int(np.clip(len(data.y) / period / 2, 1, 4)) - 1 :
        ]
        values = over_rows(laws[str(period)], rows, lambda law: law.mean())
        cells = cells_of(period, epoch + seasonality.steps(data)[rows])
        shape = np.bincount(cells, values, round(period)) / np.maximum(
            np.bincount(cells, None, round(period)), 1
        )
        shapes[float(period)] = SeriesMoments.of(shape - shape.mean())
    return shapes


def _effects(fit: WarpedFit, names: list[str], data: Data) -> dict[str, SeriesMoments]:
    """Of the columns that varied: the slope from the least value seen to the largest."""
    fit = fit.with_diffuse_prior(data)  # shrunk ones would not average out
    seen = data.X[data.recorded]
    varied, least = np.flatnonzero(np.ptp(seen, axis=0)), seen.min(axis=0)
    spans = np.ptp(seen, axis=0)[varied]
    X = np.vstack([least, least + spans[:, None] * np.eye(len(least))[varied]])
    signals = fit.signals(data, X, _DRAWS, np.random.default_rng(0))[..., 0]
    gaps = ((signals[:, 1:] - signals[:, :1]) / spans).T
    return {
        names[k]: SeriesMoments.of(draws.mean(), draws.var())
        for k, draws in zip(varied, gaps, strict=True)
    }


def _shocks(model: WarpedModel, theta: Array, data: Data, epoch: int) -> SeriesMoments:
    """The last one-step errors, with a mean square of one."""
    errors, precisions = (
        model.run(model.inputs(data), theta[None], gains=True).gains[0, -_SHOCKS:, -2:].T
    )
    cells = (epoch + data.start + np.arange(len(data.y))[-_SHOCKS:]) % _SHOCKS
    shocks = np.bincount(cells, (errors * np.sqrt(precisions)).clip(-FARTHEST, FARTHEST), _SHOCKS)
    return SeriesMoments.of(shocks / (np.sqrt(np.mean(shocks**2)) + 1e-300))


def read_pooled_prior(
    fit: WarpedFit, data: Data, pooling_scale: PoolingScale, epoch: int
) -> PooledPrior:
    """From a ``fit`` on that ``pooling_scale``."""
    model = fit.model
    unit, (shape, sizes, *_) = model.scales.unit[0], model.read.errors
    parameters = {}
    for k, parameter in enumerate(model.linear.parameters):
        if (
            parameter.upper == np.inf
            and parameter.lower >= 0
            and k not in model.linear.shrinkers.values()
        ):
            logs = np.log(fit.posterior.draws[:, k] / unit ** (power := 2 * parameter.vanishes))
            parameters[parameter.name] = SeriesMoments.of(logs.mean(), logs.var(), power)
    return PooledPrior(
        scale=pooling_scale,
        last=epoch + data.start + len(data.y) - 1,
        size=SeriesMoments.of(np.log([_recent_mean(model.spec, data), unit])),
        length=SeriesMoments.of(len(data.y)),
        errors=SeriesMoments.of(*shape),
        shapes=_shapes(fit, data, epoch),
        sizes={len(sizes): SeriesMoments.of(np.roll(sizes, epoch))},
        effects=_effects(fit, model.spec.components.regressors, data),
        parameters=parameters,
        shocks=_shocks(model, fit.posterior.point, fit.modelled(data), epoch),
    )


def _directions(moments: SeriesMoments) -> tuple[Array, float]:
    """The average shape and the main ways in which series differ, and the variance left over."""
    sizes = np.mean(moments.root**2, axis=1)
    kept = np.cumsum(sizes) - sizes < _EXPLAINED * sizes.sum()
    unseen = (sizes.sum() + _NOVEL * np.mean(moments.mean**2)) * _FEW / (moments.series + _FEW)
    return np.vstack([moments.mean, moments.root[kept]]), float(sizes[~kept].sum() + unseen)


def _unit(size: SeriesMoments, mean: float) -> tuple[float, float]:
    """By regression on the log mean, since small counts are relatively noisier."""
    cov = size.root.T @ size.root
    slope = cov[0, 1] / (cov[0, 0] + 1 / size.series) * size.series / (size.series + 2 * _FEW)
    gap = np.clip(np.log(mean) - size.mean[0], *(np.array([-3, 3]) * np.sqrt(cov[0, 0])))
    return size.mean[1] + slope * gap, cov[1, 1] - slope * cov[
        0, 1
    ] + _UNIT_VARIANCE + 1 / size.series


def _effect(moments: SeriesMoments) -> tuple[float, float]:
    """The mean and sd of the true effects: the estimates' variance, less their own errors'."""
    (mean, error), total = moments.mean, moments.variance[0]
    between = max(total - error, _LEAST_BETWEEN * total) + (_NOVEL * mean) ** 2
    return mean, np.sqrt(
        between + (total + error + mean**2 / moments.series) * _FEW / moments.series
    )


def pooled_spec(model: WarpedSpec, pooled_prior: PooledPrior, data: Data, epoch: int) -> PooledSpec:
    """A ``model`` on the pooling scale, under a ``pooled_prior``. Its tables learn the rest."""
    base, seasonality = model.components, model.seasonality
    # A season that few of the series showed is left to them.
    found = {
        p: _directions(shape)
        for p, shape in sorted(pooled_prior.shapes.items())
        if shape.series >= min(3, pooled_prior.size.series / 2)
    }
    profiles = {
        *seasonality.profiles,
        *(round(p) for p, _ in base.seasons),
        *(int(p) for p in found if p % 1 == 0),
    }
    seasonality = replace(seasonality, profiles=sorted(profiles), patterned=False)
    effects = {
        k: _effect(pooled_prior.effects[name])
        for k, name in enumerate(base.regressors)
        if name in pooled_prior.effects and pooled_prior.effects[name].mean.any()
    }
    holidays = np.zeros(len(base.regressors))
    for k in [k for k in effects if base.kinds.get(k) == HOLIDAY]:
        holidays[k] = effects.pop(k)[0]
    period = min(profiles, default=1)
    sizes = (
        np.roll(pooled_prior.sizes[period].mean, -epoch)
        if period in pooled_prior.sizes
        else np.ones(period)
    )
    pooled = PooledTerms(
        epoch,
        {period: shapes for period, (shapes, _) in found.items()},
        float(np.sqrt([left for _, left in found.values()] or [0.0])[0]),
        holidays,
        _unit(pooled_prior.size, _recent_mean(model, data)),
        {
            name: (
                logs.mean[0],
                np.sqrt(logs.variance[0] + logs.mean[1] + _FEW**2 / logs.series),
                round(logs.mean[2]),
            )
            for name, logs in pooled_prior.parameters.items()
        },
        Errors(Shape(*pooled_prior.errors.mean), sizes),
    )
    further = {len(holidays) + k: (mean, sd) for k, (_, mean, sd) in enumerate(pooled.regressors())}
    components = replace(
        base,
        regressors=base.regressors + [f"pooled_{k + 1}" for k in range(len(further))],
        known=effects | further,
        seasons=[],
        fading=[deviation for deviation in base.fading if not deviation.scales_season],
    )
    model = replace(
        model,
        components=components,
        seasonality=seasonality,
        in_state=[*components.known][-_MOST_EFFECTS:],
    )
    return PooledSpec(**vars(model), pooled=pooled)


def log_odds(spec: PooledSpec, unit: float, pooled_prior: PooledPrior, count: int) -> float:
    """The pooled model's log odds grow with what a series of ``count`` values cannot yet see.

    Series of the same dates also share chance events, which look like a season. So the others count
    for more if they are longer.
    """
    shapes = spec.pooled.shapes.items()
    unseen = sum(np.mean(shape[0] ** 2) / (1 + count / period) ** 2 for period, shape in shapes)
    unseen_length = max(1 - count / pooled_prior.length.mean[0], 0.0) + _LEAST_UNSEEN
    season = _SEASON_ODDS * unseen_length * unseen / unit**2
    return float(np.log(_BASE_ODDS + unseen_length + season + (_SHORT / count) ** 2))


def shared_dates(pooled_prior: PooledPrior, data: Data, epoch: int) -> float:
    """The share of the donors' rows that lie within this series' backtest.

    On those dates the donors' shapes have seen chance events that the series had too, and its own.
    """
    first, length = epoch + data.start, pooled_prior.length.mean[0]
    last = min(pooled_prior.last, first + len(data.y) - 1)
    return float(max(last - max(first, pooled_prior.last - length), 0) / length)


def optimism(pooled_prior: PooledPrior, shared: float) -> float:
    """The ratio of a pooled model's errors on new dates to those on the ``shared`` share of the donors'.

    A shape is a mean over some cycles, so each row has that leverage on it, through the part of its
    error that the donors have in common. Leverage h takes the variance to 1 - h on the rows seen, and
    to 1 + h on new ones (Mallows, 1973).
    """
    if not pooled_prior.shapes or pooled_prior.shocks is None:
        return 1.0
    cycles = max(pooled_prior.length.mean[0] / max(pooled_prior.shapes), FEWEST_CYCLES)
    leverage = shared * np.mean(pooled_prior.shocks.mean**2) / cycles
    return float(np.sqrt((1 + leverage) / (1 - leverage)))
