"""The automatic forecaster's choice among linear models of a continuous series.

Every candidate is tried at a few dozen draws from its priors, with the common scale integrated
out. Each draw is then weighed by its one-step record, on the scale of y and over the same rows.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.fits.ensemble import Ensemble
from sktime_skew.fits.single import Recipe, SingleFit, build
from sktime_skew.inference.posterior import Options, Posterior, effective_size
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.sobol import uniform_points
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.heavy_tailed.common_scale import CommonScale, CommonScaleSpec
from sktime_skew.models.statespace.scales import Scales
from sktime_skew.models.statespace.spec import Components, NoisePriors, StartPriors

_HOPELESS = 2.5  # a gap in log weight
FAILURES = (ValueError, FloatingPointError, np.linalg.LinAlgError)


class Form(NamedTuple):
    """One story of a series, told by its priors."""

    name: str
    log_prior: float
    trend: str
    sds: tuple[float, float, float, float]  # median sds, in steps: noise, level, slope and season
    start: tuple[float, float]  # the starting slope's sd, and the season's
    discount_prior: tuple[float, float] = (2, 1)
    slope_spread: float = 1.0
    damping_prior: tuple[float, float] = (6, 1)
    damping: float | None = None
    ar_order: int = 0

    def apply(self, base: Components) -> Components:
        obs, level, slope, season = self.sds
        sds = (obs, 1.3), (level, 1.4), (slope, self.slope_spread), (season, 1.4), (season / 6, 1.4)
        priors = NoisePriors(*sds), StartPriors(slope=self.start[0], seasonal=self.start[1])
        base = replace(base, trend=self.trend, ar_order=self.ar_order, damping=self.damping)
        base = replace(base, damping_prior=self.damping_prior)
        return replace(base, noise_priors=priors[0], start_priors=priors[1])


# They were chosen to complement one another on the M3 collection: a single prior wide enough for
# all of them forecasts worse.
_LEVEL = Form("level", -0.1, "level", (0.6, 0.06, 1, 0.03), (0, 0.35))
_DRIFT = Form("steady drift", 1.35, "linear", (0.07, 0.53, 0.025, 0.22), (0.28, 0.4), (2.3, 1), 0.5)
_DAMPED = Form("damped trend", -0.6, "damped", (0.18, 0.12, 0.13, 0.32), (1.0, 0.8), (1.4, 2))
_REVERSION = Form(
    "mean reversion", 1.1, "damped", (0.45, 0.017, 0.0012, 0.007), (0.1, 0.28), (3.3, 1)
)
FORMS = [
    _LEVEL,
    _DRIFT,
    _DAMPED._replace(damping_prior=(4.5, 1.7)),
    _REVERSION._replace(damping=0.985, ar_order=1),
]


class Tuning(NamedTuple):
    """One set of defaults for all series, chosen on the M3 collection."""

    draws: int = 48  # from the priors, for each candidate
    carried: int = 48  # in all, into the forecast
    # Powers on the likelihood, among one candidate's draws and between candidates. No candidate is
    # the truth, so the plain likelihood would be too sure of the best.
    temper: float = 0.6
    temper_models: float = 0.47
    scale_shape: float = 0.5  # of the common scale's gamma prior
    season_odds: float = 1.6  # log prior weights, beside the forms' own
    log_odds: float = -3.5  # a trend in logs compounds, so it must earn its place
    knee: float = 2.0  # back-transforms turn linear at this multiple of the largest value


class Candidate(NamedTuple):
    name: str
    spec: CommonScaleSpec
    log_prior: float
    ladder: tuple[Form, bool]  # shared by the candidates that differ only in their transform


class _Trial(NamedTuple):
    recipe: Recipe
    theta: Array
    state: Array
    scores: Array


def _candidates(base: CommonScaleSpec, data: Data, signed: bool, tuning: Tuning) -> list[Candidate]:
    """Scale by scale, from the straightest."""
    y = data.y[~np.isnan(data.y)]
    scales: dict[str, tuple[Transform | None, float]] = {"identity": (None, 0.0)}
    if not signed:
        scales["identity"], knee = (Transform(1.0, False), 0.0), tuning.knee * float(y.max())
        if np.ptp(y) > 0:
            scales["square-root"] = Transform(0.5, False, knee), 0.0
        if np.ptp(y) > 0 and y.min() > 0:
            scales["log"] = Transform(0.0, True, knee), tuning.log_odds
    # Under two cycles, nothing can show that a season which was asked for is not there.
    cycles = len(data.y) / max([1e-9, *(period for period, _ in base.components.seasons)])
    kinds = range(cycles < 2, 1 + bool(base.components.seasons))
    seasons, candidates = base.components.seasons, []
    for form, seasonal in product(FORMS[: None if len(y) > 3 else 1], kinds):
        components = form.apply(replace(base.components, seasons=seasons * seasonal))
        for rung, (scale, (transform, odds)) in enumerate(scales.items()):
            spec = replace(
                base, components=components, transform=transform, discount_prior=form.discount_prior
            )
            name = f"{form.name}{', seasonal' * seasonal}, {scale} scale"
            odds += form.log_prior + tuning.season_odds * seasonal
            candidates.append((rung, Candidate(name, spec, odds, (form, bool(seasonal)))))
    return [candidate for _, candidate in sorted(candidates, key=lambda pair: pair[0])]


def _later_jacobian(spec: CommonScaleSpec, data: Data) -> float:
    if spec.transform is None:
        return 0.0
    return float(spec.transform.log_jacobian(data.y[~np.isnan(data.y)])[spec.settled :].sum())


def _try(spec: CommonScaleSpec, data: Data, scales: dict[object, Scales], count: int) -> _Trial:
    """Filter at ``count`` draws from the priors. ``scales`` keeps what was read from the data."""
    inner, key = spec.check(data), (spec.transform, bool(spec.components.seasons))
    if key not in scales:
        scales[key] = spec.calibrate(inner)
    model = build(recipe := Recipe(spec=spec, scales=scales[key]))
    assert isinstance(model, CommonScale)
    theta = model.space.prior_quantiles(uniform_points(count, model.space.size, 0))
    state = model.filter(theta, inner)
    scores = model.score(state) + _later_jacobian(spec, data)
    if not np.isfinite(scores).all():
        raise ValueError("its filter overflowed")
    return _Trial(recipe, theta, state, scores)


def _screen(
    candidates: list[Candidate], data: Data, tuning: Tuning, notes: list[str]
) -> tuple[dict[str, _Trial], Array]:
    """Try the candidates at draws from their priors, and weigh those that worked."""
    trials, log_weights = {}, []
    scales: dict[object, Scales] = {}
    ladders: dict[object, list[float]] = {}  # each form's log weight on the scales tried so far
    for name, spec, log_prior, key in candidates:
        ladder = ladders.setdefault(key, [])
        if ladder:  # go on to the next scale only while in the running, and still improving
            rivals = (own[len(ladder) - 1] for own in ladders.values() if len(own) >= len(ladder))
            if ladder[-1] < max(max(rivals) - _HOPELESS, *ladder):
                continue
        try:
            trials[name] = _try(spec, data, scales, tuning.draws)
        except FAILURES as error:
            notes.append(f"Dropped {name}: {error}")
            continue
        evidence = float(log_sum_exp(tuning.temper * trials[name].scores)) / tuning.temper
        log_weights.append(tuning.temper_models * evidence + log_prior)
        ladder.append(log_weights[-1])
    if not trials:
        raise ValueError(f"No model could be fitted. {notes[-1]}")
    return trials, normalise(np.array(log_weights))


def _member(trial: _Trial, count: int, options: Options, tuning: Tuning) -> SingleFit:
    space, weights = build(trial.recipe).space, normalise(tuning.temper * trial.scores)
    point = space.from_open(weights @ space.to_open(trial.theta))
    posterior = Posterior(point, trial.theta, weights, effective_draws=effective_size(weights))
    draws = Draws(trial.theta, weights, trial.state).at_most(count)
    return SingleFit(trial.recipe, options, posterior, draws)


def average_linear(
    components: Components, data: Data, signed: bool, tuning: Tuning, notes: list[str]
) -> Ensemble:
    """``components`` holds all the seasons that fit. A ``signed`` series takes no transform."""
    seen, options = int(np.sum(~np.isnan(data.y))), Options("importance", 0)
    seasonal = sum(
        2 * len(harmonics) or int(period) - 1 for period, harmonics in components.seasons
    )
    settled = min(1 + seasonal + len(components.regressors), seen)
    base = CommonScaleSpec(components=components, scale_shape=tuning.scale_shape, settled=settled)
    candidates = _candidates(base, data, signed, tuning)
    trials, weights = _screen(candidates, data, tuning, notes)
    shares = np.round(tuning.carried * weights).astype(int)
    pairs = zip(trials.items(), shares, strict=True)
    members = {name: _member(trial, n, options, tuning) for (name, trial), n in pairs if n}
    return Ensemble.of(members, weights[shares > 0], False, notes, trials)
