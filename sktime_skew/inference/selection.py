"""The automatic forecaster's choice among linear models of a continuous series.

Every candidate is tried at a few dozen draws from its priors, with the common scale integrated
out. Each draw is then weighed by its one-step record, on the scale of y and over the same rows.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sktime_skew._types import Array, Plain
from sktime_skew.inference.ensemble import Ensemble
from sktime_skew.inference.fit import Fit, SingleFit, modelled
from sktime_skew.inference.posterior import Options, Posterior, effective_size
from sktime_skew.inference.recipe import Recipe
from sktime_skew.laws.normal_mixture import log_sum_exp, normalise
from sktime_skew.laws.sobol import uniform_points
from sktime_skew.laws.transformed import Transform
from sktime_skew.models.base import Data, Draws
from sktime_skew.models.scaled import Scaled

_HOPELESS = 2.5  # a gap in log weight
FAILURES = (ValueError, FloatingPointError, np.linalg.LinAlgError)


def _form(
    trend: str,
    sds: tuple[float, ...],
    start: tuple[float, float],
    slope_spread: float = 1.0,
    **more: Any,
) -> Plain:
    """From the prior median sds of the noises, in steps, and the starting slope's and season's sds."""
    obs, level, slope, seasonal = sds
    noise = {"obs": (obs, 1.3), "level": (level, 1.4), "slope": (slope, slope_spread)}
    noise |= {"seasonal": (seasonal, 1.4), "harmonics": (seasonal / 6, 1.4)}
    start_sd = {"slope": start[0], "seasonal": start[1]}
    return {"trend": trend, "noise_priors": noise, "start_sd": start_sd} | more


# Four stories of a series, each with its log prior weight. They were chosen to complement one
# another on the M3 collection: a single prior wide enough for all of them forecasts worse.
FORMS = {
    "level": (_form("level", (0.6, 0.06, 1, 0.03), (0, 0.35)), -0.1),
    "steady drift": (
        _form(
            "linear",
            (0.07, 0.53, 0.025, 0.22),
            (0.28, 0.4),
            slope_spread=0.5,
            discount_prior=(2.3, 1),
        ),
        1.35,
    ),
    "damped trend": (
        _form(
            "damped",
            (0.18, 0.12, 0.13, 0.32),
            (1.0, 0.8),
            damping_prior=(4.5, 1.7),
            discount_prior=(1.4, 2),
        ),
        -0.6,
    ),
    "mean reversion": (
        _form(
            "damped",
            (0.45, 0.017, 0.0012, 0.007),
            (0.1, 0.28),
            damping=0.985,
            ar_order=1,
            discount_prior=(3.3, 1),
        ),
        1.1,
    ),
}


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
    long: int = 300  # from this many values, adapt the draws and try skew-t shocks


class Candidate(NamedTuple):
    name: str
    settings: Plain
    log_prior: float


def _candidates(base: Plain, data: Data, support: str, tuning: Tuning) -> list[Candidate]:
    """Scale by scale, from the straightest."""
    y = data.y[~np.isnan(data.y)]
    scales: dict[str, tuple[Transform | None, float]] = {"identity": (None, 0.0)}
    if support != "real":
        scales["identity"], knee = (Transform(1.0, False), 0.0), tuning.knee * float(y.max())
        if np.ptp(y) > 0:
            scales["square-root"] = Transform(0.5, False, knee), 0.0
        if np.ptp(y) > 0 and y.min() > 0:
            scales["log"] = Transform(0.0, True, knee), tuning.log_odds
    forms = FORMS if len(y) > 3 else {"level": FORMS["level"]}
    seasons = {"": ([], 0.0), ", seasonal": (base["seasons"], tuning.season_odds)}
    if not base["seasons"]:
        del seasons[", seasonal"]
    candidates = []
    for scale, (transform, r) in scales.items():
        for (a, (form, p)), (b, (season, q)) in product(forms.items(), seasons.items()):
            own = form | {"seasons": season, "transform": transform and tuple(transform)}
            candidates.append(Candidate(f"{a}{b}, {scale} scale", base | own, p + q + r))
    return candidates


class _Trial(NamedTuple):
    model: Scaled
    theta: Array
    state: Array
    records: Array


def _later_jacobian(settings: Plain, data: Data) -> float:
    if settings["transform"] is None:
        return 0.0
    y = data.y[~np.isnan(data.y)]
    return float(Transform(*settings["transform"]).log_jacobian(y)[settings["settled"] :].sum())


def _try(
    settings: Plain, data: Data, scales: dict[object, Plain], options: Options, count: int
) -> _Trial:
    inner = modelled(Scaled, settings, data)
    key = settings["transform"], bool(settings["seasons"])
    if key not in scales:
        scales[key] = Scaled.calibrate(settings, inner)
    model = Scaled(settings, scales[key])
    theta = model.space.prior_quantiles(uniform_points(count, model.space.size, options.seed))
    state = model.filter(theta, inner)
    records = model.record(state) + _later_jacobian(settings, data)
    if not np.isfinite(records).all():
        raise ValueError("its filter overflowed")
    return _Trial(model, theta, state, records)


def _record(fit: SingleFit, data: Data) -> float:
    """The one-step record at the point estimate, less Schwarz's penalty for having estimated it."""
    rows, settings = np.flatnonzero(~np.isnan(data.y[:, 0])), fit.model.settings
    inner, opening = fit.modelled(data), rows[settings["settled"] - 1] + 1
    whole, early = (
        fit.model.log_likelihood(fit.posterior.point, part)
        for part in (inner, inner.rows(0, opening))
    )
    return (
        whole
        - early
        + _later_jacobian(settings, data)
        - fit.model.space.size * np.log(len(rows)) / 2
    )


def _refine(
    ranked: list[Candidate], data: Data, options: Options, notes: list[str]
) -> tuple[dict[str, Fit], Array]:
    """On a long series: adapt the best two candidates' draws, and try the best with skew-t shocks."""
    skew_t = {"skewness": None, "df": None, "seed": options.seed, "start_sd": None}
    jobs = [(name, "scaled", settings) for name, settings, _ in ranked[:2]] + [
        (
            f"{ranked[0].name}, skew-t {skewed} shocks",
            "skew_t",
            ranked[0].settings | skew_t | {"skewed": skewed},
        )
        for skewed in ("observation", "level")
    ]
    fits: dict[str, Fit] = {}
    records = []
    for name, model, settings in jobs:
        try:
            fit = SingleFit.estimate(model, settings, options, data)
            records.append(_record(fit, data))
            fits[name] = fit
        except FAILURES as error:
            notes.append(f"Dropped {name}: {error}")
    return fits, np.array(records)


def _screen(
    candidates: list[Candidate], data: Data, options: Options, tuning: Tuning, notes: list[str]
) -> tuple[dict[str, _Trial], Array]:
    """Try the candidates at draws from their priors, and weigh those that worked."""
    trials, log_weights = {}, []
    scales: dict[object, Plain] = {}
    ladders: dict[str, list[float]] = {}  # each form's log weight on the scales tried so far
    for name, settings, log_prior in candidates:
        ladder = ladders.setdefault(name.rpartition(",")[0], [])
        if ladder:  # go on to the next scale only while in the running, and still improving
            rivals = (own[len(ladder) - 1] for own in ladders.values() if len(own) >= len(ladder))
            if ladder[-1] < max(max(rivals) - _HOPELESS, *ladder):
                continue
        try:
            trials[name] = _try(settings, data, scales, options, tuning.draws)
        except FAILURES as error:
            notes.append(f"Dropped {name}: {error}")
            continue
        evidence = float(log_sum_exp(tuning.temper * trials[name].records)) / tuning.temper
        log_weights.append(tuning.temper_models * evidence + log_prior)
        ladder.append(log_weights[-1])
    if not trials:
        raise ValueError(f"No model could be fitted. {notes[-1]}")
    return trials, normalise(np.array(log_weights))


def _member(trial: _Trial, count: int, options: Options, tuning: Tuning) -> SingleFit:
    space, weights = trial.model.space, normalise(tuning.temper * trial.records)
    point = space.from_open(weights @ space.to_open(trial.theta))
    posterior = Posterior(point, trial.theta, weights, {"effective draws": effective_size(weights)})
    draws = Draws(trial.theta, weights, trial.state).at_most(count)
    return SingleFit(Recipe.of(trial.model), options, posterior, draws)


def select(
    base: Plain, data: Data, support: str, options: Options, tuning: Tuning, notes: list[str]
) -> Ensemble:
    """``base`` holds the settings of a Gaussian-shock model with all the seasons that fit."""
    seen = int(np.sum(~np.isnan(data.y)))
    seasonal = sum(2 * len(harmonics) or int(period) - 1 for period, harmonics in base["seasons"])
    settled = min(1 + seasonal + len(base["regressors"]), seen)
    base = base | {"scale_shape": tuning.scale_shape, "settled": settled}
    candidates = _candidates(base, data, support, tuning)
    trials, weights = _screen(candidates, data, options, tuning, notes)
    if seen >= tuning.long:
        tried = [candidate for candidate in candidates if candidate.name in trials]
        fits, records = _refine([tried[k] for k in np.argsort(-weights)], data, options, notes)
        if fits:
            return Ensemble.of(
                fits, normalise(tuning.temper_models * records), False, notes, trials
            )
    shares = np.round(tuning.carried * weights).astype(int)
    pairs = zip(trials.items(), shares, strict=True)
    members = {
        name: _member(trial, count, options, tuning) for (name, trial), count in pairs if count
    }
    return Ensemble.of(members, weights[shares > 0], False, notes, trials)
