"""The linear candidates: each form, with and without a season, on each scale.

A candidate is a fixed set of draws from its form's priors. Series with the same period, gaps and
shifts share one table of Kalman gains, and go through the backtest in one compiled call.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.auto.families.base import Entry, Family, Proposal, fading, if_it_matters
from sktime_skew.auto.features import Features
from sktime_skew.defaults import Defaults, up_to
from sktime_skew.fits.linear import SCALES, LinearFit, LinearPosterior, row_flags
from sktime_skew.fits.stages import Label
from sktime_skew.kernels import shared_gains as gains
from sktime_skew.kernels.arrays import zeros
from sktime_skew.kernels.lanes import WIDTH
from sktime_skew.kernels.linear_backtest import (
    Backtest,
    BacktestWorkspace,
    SeriesBatch,
    run_backtest,
    standardise,
)
from sktime_skew.kernels.scores import LEVELS
from sktime_skew.laws.box_cox_mixture import forward
from sktime_skew.laws.sobol import uniform_points
from sktime_skew.models.errors import NORMAL, learn_moments
from sktime_skew.models.warped.reading import knee

_QUARTERS = 4  # steps in a season, up to which the doubt about a trend counts in full
_SPANS = 3  # a slope is measured over that part of the history
_TABLE_ROWS = 150  # a table grows by so many rows, so that series of like lengths share it


@lru_cache(maxsize=16)
def prior_draws(period: int, defaults: Defaults) -> Array:
    """Quasi-random draws (draws, parameters, forms), with a season of this period or with none."""
    normal = special.ndtri(uniform_points(defaults.draws, 9, 0)).T[..., None]
    form = dict(
        zip(
            defaults.forms[0]._fields, map(np.array, zip(*defaults.forms, strict=True)), strict=True
        )
    )

    def variance(sd: Array | float, width: float, k: int) -> Array:
        return (sd * np.exp(width * normal[k])) ** 2

    def on_unit_interval(median: Array | float, k: int) -> Array:
        return special.expit(special.logit(median) + defaults.memory_width * normal[k])

    theta, noise = (
        np.zeros((gains.PARAMETERS, defaults.draws, WIDTH)),
        1 / np.hypot(1, form["signal"]),
    )
    theta[gains.OBS_VAR] = variance(noise, defaults.noise_width, 0)
    theta[gains.LEVEL_VAR] = variance(noise * form["signal"], defaults.noise_width, 1)
    theta[gains.SLOPE_VAR] = variance(form["slope"], defaults.slope_width, 2)
    theta[gains.DISCOUNT] = on_unit_interval(defaults.discount, 3)
    theta[gains.AR_VAR] = variance(form["autoregression"], defaults.slope_width, 5)
    theta[gains.AR_COEF] = on_unit_interval((form["autoregression"] > 0) / 2, 6)
    theta[gains.DAMPING] = on_unit_interval(form["damping"], 7)
    theta[gains.START_LEVEL] = defaults.start_level**2
    theta[gains.START_SLOPE] = (form["slope"] > 0) * defaults.first_slope**2
    theta[gains.SCALE_SHAPE], theta[gains.BURN_IN] = defaults.scale_shape, max(period, 1)
    if period:
        theta[gains.SEASON_VAR] = variance(defaults.season_change, defaults.noise_width, 4)
        theta[gains.START_SEASON] = variance(defaults.first_season, defaults.noise_width, 8)
    return np.ascontiguousarray(theta.swapaxes(0, 1))


@lru_cache(maxsize=64)
def _form_draws(period: int, form: int, defaults: Defaults) -> Array:
    """One array (draws, parameters) that all the series with this form share."""
    return prior_draws(period, defaults)[:, :, form].copy()


def _gains(period: int, flags: Array, steps: Array, defaults: Defaults) -> gains.Gains:
    theta, states = prior_draws(period, defaults), gains.SEASON + period
    table = zeros(len(flags), len(theta), gains.GAIN + states + len(steps))
    result = gains.Gains(theta, zeros(len(theta), len(steps), 3), table)
    gains.fill_gains(flags, steps, result, zeros(states, states), zeros(states))
    return result


@lru_cache(maxsize=8)
def _complete_gains(
    period: int, rows: int, steps: tuple[int, ...], defaults: Defaults
) -> gains.Gains:
    """For series with no gap or shift. A shorter one uses the start of the table."""
    return _gains(
        period, np.full(rows, gains.OBSERVED, np.int64), np.array(steps, np.int64), defaults
    )


@lru_cache(maxsize=16)
def candidate_names(seasonal: bool, scales: int, defaults: Defaults) -> tuple[str, ...]:
    """In the order of every array of candidates: by season, then scale, then form."""
    return tuple(
        Label(form.name, season, scale).name
        for season in (False, True)[: 1 + seasonal]
        for scale in SCALES[:scales]
        for form in defaults.forms
    )


class LinearBacktest(NamedTuple):
    """Of one series. The first axis of each array is: without a season, and with one."""

    standards: Array  # (3, 2) each scale's centre and unit
    knee: float
    scores: Array  # (1 or 2, scales, 3, forms)
    log_density: Array  # (1 or 2, scales, draws, forms)
    last: Array  # the same shape: each draw's furthest forecast
    sums: Array  # (1 or 2, scales, steps, 5, forms) of the errors' powers


def _batch(group: Sequence[Features], defaults: Defaults) -> SeriesBatch:
    offsets = np.cumsum([0, *(len(each.y) for each in group)])
    y, steps = np.concatenate([each.y for each in group]), len(group[0].origins.steps)
    weights = np.zeros((len(y), steps))
    for each, first in zip(group, offsets, strict=False):
        weights[first + each.origins.rows] = each.origins.weights
    low, high = np.fmin.reduceat(y, offsets[:-1]), np.fmax.reduceat(y, offsets[:-1])
    limits = np.array([(*each.support, 0.0) for each in group])
    limits[:, 3] = np.where(high > 0, [knee(each.seen, defaults) for each in group], 1.0)
    curved = (limits[:, 1] >= 0) & (high > low)
    transforms = 1 + curved.astype(np.int64) + (curved & (low > 0))
    z, standards = np.zeros((3, len(y))), np.ones((len(group), 3, 2))
    batch = SeriesBatch(offsets, y, z, weights, transforms, standards, limits)
    standardise(batch, group[0].period)
    return batch


def _backtest_group(
    group: Sequence[Features], pattern: bytes, defaults: Defaults
) -> list[LinearBacktest]:
    batch, steps, results = _batch(group, defaults), group[0].origins.steps, []
    rows = -(-max(len(each.y) for each in group) // _TABLE_ROWS) * _TABLE_ROWS
    for period in sorted({0, group[0].period}):
        kept = zeros(3, defaults.draws, gains.MEANS + gains.SEASON + period)
        work = BacktestWorkspace(kept, zeros(len(steps), 2), zeros(len(LEVELS)), zeros(len(LEVELS)))
        shapes = [(3,), (defaults.draws,), (defaults.draws,), (len(steps), 5)]
        out = Backtest(*(zeros(len(group), 3, *shape) for shape in shapes))
        if pattern:
            table = _gains(period, np.frombuffer(pattern, np.int64).copy(), steps, defaults)
        else:
            table = _complete_gains(period, rows, tuple(steps), defaults)
        run_backtest(batch, table, steps, defaults.temper, work, out)
        results.append(out)
    arrays = [np.stack(each, axis=1) for each in zip(*results, strict=True)]
    return [
        LinearBacktest(
            batch.standards[k].copy(),
            float(batch.limits[k, 3]),
            *(each[k, :, :scales] for each in arrays),
        )
        for k, scales in enumerate(batch.transforms)
    ]


def backtest_linear(batch: Sequence[Features]) -> list[LinearBacktest]:
    groups: dict[tuple[int, bytes, bytes, Defaults], list[int]] = {}
    for k, each in enumerate(batch):
        pattern = b""
        if each.episodes or each.data.shifts or len(each.seen) < len(each.y):
            pattern = row_flags(each.y, each.data.start, each.data.shifts).tobytes()
        key = each.period, each.origins.steps.tobytes(), pattern, each.defaults
        groups.setdefault(key, []).append(k)
    results: dict[int, LinearBacktest] = {}
    for (*_, pattern, defaults), places in groups.items():
        found = _backtest_group([batch[k] for k in places], pattern, defaults)
        results |= zip(places, found, strict=True)
    return [results[k] for k in range(len(batch))]


@lru_cache(maxsize=64)
def _log_priors(season: float | None, scales: int, defaults: Defaults) -> Array:
    by_form = np.array([form.log_prior for form in defaults.forms])
    on_logs = [defaults.log_odds if form.slope else defaults.curved_odds for form in defaults.forms]
    by_scale = np.array([by_form, by_form + defaults.curved_odds, by_form + on_logs])[:scales]
    odds = np.add.outer([0.0] if season is None else [0.0, season], by_scale).ravel()
    return odds - special.logsumexp(odds)


def log_priors(features: Features, scales: int) -> Array:
    """Of the candidates, within their family.

    In its first cycles the data can neither show a season nor refute it. One that the user stated is
    then kept, and one that only the index suggests fades in.
    """
    defaults = features.defaults
    if not features.period:
        return _log_priors(None, scales, defaults)
    unproven = up_to(len(features.y) / features.period, defaults.unproven_season)
    extra = defaults.strong_odds * (unproven if features.settings.season_stated else -unproven)
    return _log_priors(defaults.season_odds + extra, scales, defaults)


def _slopes(features: Features, knee: float) -> Array:
    """Return the size of the mean change in a step since the last shift, on each scale."""
    y = features.y[max([0, *(step - features.data.start for step in features.data.shifts)]) :]
    period, z = max(features.period, 1), forward(y, knee)[0]
    lag = period * max(len(y) // _SPANS // period, 1)
    changes = (z[:, lag:] - z[:, :-lag])[:, ~np.isnan(y[lag:] - y[:-lag])]
    return np.asarray(np.abs(changes.sum(axis=1)) / (lag * max(changes.shape[1], 1)))


def linear_fit(features: Features, backtest: LinearBacktest, weights: Array) -> LinearFit:
    """A few draws that stand for all the candidates, at their ``weights``.

    They are picked at even steps of weight, in the order of their forecasts. So a small change in
    the weights swaps a draw for one much like it.
    """
    (seasons, scales), defaults = backtest.last.shape[:2], features.defaults
    logs = defaults.temper * backtest.log_density
    within = np.exp(logs - logs.max(axis=2, keepdims=True))
    within /= within.sum(axis=2, keepdims=True)
    order = np.argsort(backtest.last, axis=None)
    sums = (within * weights.reshape(seasons, scales, 1, -1)).ravel()[order].cumsum()
    picks = order[
        sums.searchsorted((np.arange(defaults.carried) + 0.5) * (sums[-1] / defaults.carried))
    ]
    season, scale, draw, form = np.unravel_index(picks, within.shape)
    banks = [prior_draws(period, defaults) for period in (0, features.period)]
    theta = np.where(season[:, None], banks[1][draw, :, form], banks[0][draw, :, form])
    names, candidates = (
        candidate_names(seasons > 1, scales, defaults),
        (season * scales + scale) * WIDTH + form,
    )
    k = np.argmax(np.bincount(candidates)[candidates])  # a draw of the heaviest candidate
    heaviest = LinearPosterior(
        names[candidates[k]],
        _form_draws(features.period if season[k] else 0, int(form[k]), defaults),
        within[season[k], scale[k], :, form[k]].copy(),
    )
    # A draw's own Student law has the errors' size and tails, so only their skew is left to learn.
    sums = backtest.sums[season, scale, :, :, form].transpose(2, 0, 1)
    skewness = learn_moments(sums, features.origins.steps, NORMAL, defaults).skewness
    # Trends change with the years, so a step of a longer season meets less of that.
    doubt, most = defaults.slope_doubt
    doubt *= _QUARTERS / max(
        [_QUARTERS, *features.seasonality.profiles, *features.seasonality.waves]
    )
    return LinearFit(
        y=features.y,
        start=features.data.start,
        shifts=features.data.shifts,
        period=features.period if season.any() else 0,
        knee=backtest.knee,
        standards=backtest.standards,
        forms=[defaults.forms[each].name for each in form.tolist()],
        transforms=scale.copy(),
        theta=theta,
        posterior=heaviest,
        slope_doubt=(doubt * _slopes(features, backtest.knee), most),
        skewness=(features.origins.steps, skewness) if skewness.any() else None,
    )


def suitability(features: Features) -> float:
    """Draws from a prior find the posterior of a short series only, and of exact values."""
    if features.support.binary or features.data.censored is not None:
        return 0.0
    if features.period and features.seasonality.local_clock:  # their phases count rows
        return 0.0
    # They have no mass at zero. Rounding gives them one, and amounts are not rounded.
    zeros = 0.0 if features.support.discrete else np.mean(features.seen == features.support.floor)
    defaults = features.defaults
    return up_to(len(features.y), defaults.short_for_linear) * up_to(zeros, defaults.many_zeros)


def steady_evidence(features: Features, backtest: LinearBacktest) -> Array:
    """Each candidate's tempered log Bayes factor, if a steady level on any scale fits better.

    The pinball loss hardly sees the far tail of skewed values. On too straight a scale, a trend then
    follows their peaks, and the mean drifts up.
    """
    seasons, scales = backtest.scores.shape[:2]
    slopes = np.log(forward(features.seen, backtest.knee)[1] / backtest.standards[:, 1:])[:scales]
    jacobians = [
        slopes[:, max(period, 1) :].sum(axis=1) for period in (0, features.period)[:seasons]
    ]
    logs = backtest.log_density.max(axis=2) + np.array(jacobians)[..., None]
    steady = [not form.slope and form.signal < 1 for form in features.defaults.forms]
    gaps = logs - logs[..., steady].max(axis=(1, 2), keepdims=True)
    return features.defaults.temper * np.minimum(gaps, 0).ravel()


def linear_entry(proposal: Proposal, backtest: LinearBacktest) -> Entry:
    features, (seasons, scales) = proposal.features, backtest.scores.shape[:2]
    odds = log_priors(features, scales) + steady_evidence(features, backtest)
    return Entry(
        Label("linear models"),
        candidate_names(seasons > 1, scales, features.defaults),
        odds - np.logaddexp.reduce(odds) + proposal.log_prior,
        backtest.scores.swapaxes(2, 3).reshape(-1, 3),
        partial(linear_fit, features, backtest),
    )


class Linear(Family):
    def propose(self, features: Features) -> float | None:
        return if_it_matters(fading(suitability(features), features.defaults), features.defaults)

    def backtest(self, batch: Sequence[Proposal]) -> Sequence[list[Entry] | ValueError]:
        backtests = backtest_linear([proposal.features for proposal in batch])
        return [[linear_entry(*pair)] for pair in zip(batch, backtests, strict=True)]
