"""The automatic choice, and why each candidate gets the weight that it has.

Each series is read once. The families that suit it propose candidates, with log priors. Every
candidate forecasts the past from the same origins and at the same distances. Its loss is the
pinball loss on the scale of y, which treats a mass and a density alike. Then

    log weight = log prior - sharpness * sqrt(origins) * log(loss)

With many origins the backtest decides, and with few the priors do. The origins overlap, so only the
root of their number counts. Only the candidates that earn weight are then built.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.families.base import Entry, Family, Proposal
from sktime_skew.auto.families.intermittent import Intermittent
from sktime_skew.auto.families.linear import Linear
from sktime_skew.auto.families.pooled import Pooled
from sktime_skew.auto.families.rare import Rare
from sktime_skew.auto.families.volatility import Volatility
from sktime_skew.auto.families.warped import Warped
from sktime_skew.auto.features import Features, read
from sktime_skew.auto.review import reviewed
from sktime_skew.auto.settings import Settings
from sktime_skew.checks import attempt
from sktime_skew.fits.mixture import Member, Mixture
from sktime_skew.kernels.scores import PINBALL
from sktime_skew.models.base import Data

# The warped family comes first: the effects that it finds decide which values are breaks.
FAMILIES = (Warped(), Intermittent(), Pooled(), Volatility(), Rare(), Linear())


def select(
    batch: Sequence[tuple[Settings, Data]], families: Sequence[Family]
) -> list[Mixture | ValueError]:
    """A mixture for each series. A bad series' result is its error."""
    results: list[Any] = [attempt(read, *series) for series in batch]
    entries: list[list[Entry]] = [[] for _ in batch]
    for family in families:
        proposed = {}
        for k, features in enumerate(results):
            if (
                isinstance(features, Features)
                and (log_prior := family.propose(features)) is not None
            ):
                results[k] = attempt(family.explore, features)
                if isinstance(results[k], Features):
                    proposed[k] = Proposal(results[k], log_prior)
        for k, scored in zip(proposed, family.backtest(list(proposed.values())), strict=True):
            if isinstance(scored, ValueError):
                results[k] = scored
            else:
                entries[k] += scored
    return [
        attempt(_mixture, each, scored) if isinstance(each, Features) else each
        for each, scored in zip(results, entries, strict=True)
    ]


def weigh(log_priors: Array, scores: Array, features: Features) -> Array:
    """Weights that sum to one, from the candidates' ``scores`` (candidates, 3)."""
    if not np.isfinite(scores).all():
        raise ValueError("The filter overflowed. Rescale y.")
    losses, defaults = scores[:, PINBALL], features.defaults
    # A perfect forecast has no log loss, so all losses start a little above zero.
    losses = losses + 1e-6 * losses.max() + 1e-300
    logs = log_priors - defaults.sharpness * np.sqrt(features.origins.weights.sum()) * np.log(
        losses
    )
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _members(features: Features, entries: list[Entry], weights: Array) -> list[Member]:
    """Every member costs time in each forecast, so a light one fades to nothing."""
    each_own = np.split(weights, np.cumsum([len(entry.names) for entry in entries[:-1]], dtype=int))
    kept = np.maximum([own.sum() - features.defaults.least_weight for own in each_own], 0)
    kept, design = kept / kept.sum(), features.settings.design
    # The user's regressors are likely to matter, however a short backtest falls.
    informed = np.array([entry.label.effects or entry.label.pooled for entry in entries])
    least = 1.0 if design and design.signs else features.defaults.least_with_effects
    if features.data.X.shape[1] and informed.any() and kept[informed].sum() < least:
        best = max(np.flatnonzero(informed), key=lambda k: each_own[k].sum())
        own = informed * kept if kept[informed].any() else np.eye(len(entries))[best]
        kept = least * own / own.sum() + (1 - least) * ~informed * kept / max(
            kept[~informed].sum(), 1e-300
        )
    return [
        Member(entry.label, weight, entry.build(own))
        for entry, own, weight in zip(entries, each_own, kept.tolist(), strict=True)
        if weight
    ]


def _mixture(features: Features, entries: list[Entry]) -> Mixture:
    settings = features.settings
    scores = np.concatenate([entry.scores for entry in entries])
    weights = weigh(np.concatenate([entry.log_priors for entry in entries]), scores, features)
    members = _members(features, entries, weights)
    no_choice = settings.warp != "auto" and len(members) == 1
    found = features.estimates and features.estimates.design
    mixture = Mixture(
        members=members,
        considered=() if no_choice else tuple(name for entry in entries for name in entry.names),
        alike=no_choice,
        support=features.support,
        design=found.regression.design if found and any(m.label.effects for m in members) else None,
        searched_rows=len(features.y),
        refund=features.refund,
        episodes=features.episodes,
        risk=features.break_risk,
    )
    return reviewed(mixture, weights @ scores, features) if settings.automatic else mixture
