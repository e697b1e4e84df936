"""What the automatic forecaster says of its choice, and its check of the chosen models' backtest."""

from dataclasses import replace

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.features import Features
from sktime_skew.fits.mixture import Mixture
from sktime_skew.kernels.scores import COVERED, LEVELS, MEDIAN_ERROR
from sktime_skew.models.warped.reading import kind_of

_NOMINAL = LEVELS[-1] - LEVELS[0]
_REMEDY = (
    "Look at plot_diagnostics; then try sp, regressors, holidays, or fitting on recent data alone."
)


def _naive_error(y: Array, rows: Array, steps: Array, weights: Array, period: int) -> float:
    """The mean error of seasonal naive, on the same forecasts."""
    source = rows - period * (steps // period + 1)
    errors = np.abs(y[rows] - y[np.maximum(source, 0)])
    known = (source >= 0) & ~np.isnan(errors)
    return float(errors[known] @ weights[known] / (weights[known].sum() + 1e-300))


def _self_check(scores: Array, features: Features) -> tuple[list[str], list[str]]:
    """A note and any warnings, from the candidates' ``scores`` (3,) averaged by their weights."""
    origins, censored, defaults = features.origins, features.data.censored, features.defaults
    rows = origins.targets(len(features.y))
    weights = origins.weights if censored is None else origins.weights * ~censored[rows]
    if np.count_nonzero(weights.any(axis=1)) < defaults.fewest_origins:
        return [], []
    scores = scores / weights.sum()
    naive = {
        p: _naive_error(features.y, rows, origins.steps, weights, p)
        for p in features.settings.rivals
    }
    # Nothing beats an exact repeat.
    ratios = {p: scores[MEDIAN_ERROR] / error if error else 1.0 for p, error in naive.items()}
    period = max(ratios, key=lambda p: ratios[p])
    rival = f"seasonal naive's (period {period})" if period > 1 else "the last value's"
    far, ratio = origins.steps[-1] + 1, ratios[period]
    errors = (
        f"Its models' past forecasts, up to {far} steps ahead, had {ratio:.2f} times {rival} error."
    )
    coverage = f"Their {_NOMINAL:.0%} intervals covered {scores[COVERED]:.0%} of the values."
    failed = [errors] if ratio > defaults.worse_than_naive else []
    if scores[COVERED] < defaults.least_coverage:
        failed.append(coverage.replace("Their", "Its models' past"))
    return [f"{errors} {coverage}"], [
        f"The forecast may be poor. {text} {_REMEDY}" for text in failed
    ]


def _findings(mixture: Mixture, features: Features) -> list[str]:
    settings, kind, source = features.settings, features.settings.kind, "you said"
    if kind == "auto":
        kind, source = kind_of(features.support, features.seen), "read from the values"
    periods = [round(p, 2) for p in settings.seasonality.profiles + settings.seasonality.waves]
    chosen = "; ".join(f"{member.label.name} {member.weight:.0%}" for member in mixture.present)
    notes = [
        f"Support: {kind}, as {source}. Seasonal periods tried: {periods or 'none'}.",
        settings.stated.describe(features.support),
        f"It weighed {len(mixture.considered)} candidates on a backtest from "
        f"{len(features.origins.rows)} origins: {chosen}.",
    ]
    if features.refund:
        notes.append("The few negative values are taken for refunds, and count as zeros.")
    sources = {member.label.model: member.label.source for member in mixture.present}
    notes += [
        f"The model of {model} is from {source}." for model, source in sources.items() if source
    ]
    informed = sum(
        each.weight for each in mixture.members if each.label.effects or each.label.pooled
    )
    if features.data.X.shape[1] > len(settings.past_only) and informed < 0.5:
        notes.append(
            f"No regressor or holiday plainly helped, so their models have {informed:.0%} of the weight."
        )
    return notes


def reviewed(mixture: Mixture, scores: Array, features: Features) -> Mixture:
    """Return the mixture with its notes and warnings."""
    checked, warnings = _self_check(scores, features)
    return replace(
        mixture,
        notes=_findings(mixture, features) + checked,
        warnings=warnings,
    )
