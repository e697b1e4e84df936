"""Chooses a series' models, or estimates again those that were chosen a few rows ago."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.families.base import Family, Proposal
from sktime_skew.auto.families.linear import backtest_linear, linear_entry
from sktime_skew.auto.families.warped import constant_factors
from sktime_skew.auto.features import Features, read
from sktime_skew.auto.select import FAMILIES, select, weigh
from sktime_skew.auto.settings import Settings
from sktime_skew.checks import attempt
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.linear import LinearFit
from sktime_skew.fits.mixture import Member, Mixture
from sktime_skew.fits.warped import WarpedFit
from sktime_skew.inference import laplace
from sktime_skew.models.base import Data
from sktime_skew.models.breaks.episodes import without
from sktime_skew.models.warped.reading import on_support, without_refunds
from sktime_skew.records import frozen


def _choice_holds(last: Mixture, settings: Settings, data: Data) -> bool:
    """Whether the new rows are too few, and too like the others, to call for a new search."""
    rows, seen = last.searched_rows, last.risk.rows if last.risk else last.searched_rows
    warped = [isinstance(member.fit, WarpedFit) for member in last.members]
    linear = [isinstance(member.fit, LinearFit) for member in last.members]
    if not (any(warped) and seen < len(data.y) <= settings.defaults.search_growth * rows):
        return False
    X = np.nan_to_num(data.X)
    first_moved = (np.ptp(X[:rows], axis=0) == 0) & (np.ptp(X, axis=0) > 0)
    return bool(
        settings.options.inference == "laplace"
        and settings.pooled_prior is None
        and sum(warped) + sum(linear) == len(last.members)
        and last.support is not None
        and on_support(last.support, without_refunds(data, last.refund).y).all()
        and not first_moved.any()
    )


def _move(fit: WarpedFit, constant: bool, data: Data) -> Array:
    """Return how far the ``data`` move the fit's estimate, on the open scale.

    From an estimate on nearly the same data, one Newton step is as good as a whole climb.
    """
    if not (space := fit.model.space).size:
        return np.zeros(0)
    start = space.to_open(fit.posterior.point / (constant_factors(fit) if constant else 1.0))
    return (
        laplace.score_mode(space, *fit.model.terms(fit.modelled(data)), start, steps=1)[0] - start
    )


def _moved(fit: WarpedFit, move: Array) -> WarpedFit:
    """Return the fit with its parameters moved, and with its coefficients chosen as they now are."""
    if (learned := fit.coefficients) is not None:
        now = {"chosen": learned.unsigned.mean, "precision": learned.precision}
        fit = replace(fit, regression=replace(learned.regression, **now))  # type: ignore[arg-type]
    space = fit.model.space
    return fit.with_parameters(lambda theta: space.from_open(space.to_open(theta) + move))


def _linear_again(features: Features) -> Fit:
    """The linear models have no search to start, and weighing them afresh costs little."""
    entry = linear_entry(Proposal(features, 0.0), backtest_linear([features])[0])
    return entry.build(weigh(entry.log_priors, entry.scores, features))


def _refreshed(settings: Settings, recorded: Data, last: Fit | None) -> Mixture | None:
    """Return the ``last`` members at the same weights, estimated again. None if a new search is called for.

    As at ``fit``, the heaviest member of each kind is estimated, and the other warps move as it did.
    """
    if not (isinstance(last, Mixture) and _choice_holds(last, settings, recorded)):
        return None
    features = read(settings, recorded, last.risk.finder if last.risk else None)
    if features.support != last.support and features.refund != last.refund:
        return None
    if features.data.shifts != without(recorded, last.episodes).shifts:
        return None
    data = features.data if last.design is None else last.design.evaluated(features.data)
    moves, members = dict[tuple[str, bool], Array](), []
    for label, weight, fit, *_ in sorted(last.members, key=lambda each: -each.weight):
        if isinstance(fit, WarpedFit):
            if (kind := (label.model, label.effects)) not in moves:
                moves[kind] = _move(fit, label.constant, data)
            members.append(Member(label, weight, _moved(fit, moves[kind])))
        else:
            members.append(Member(label, weight, _linear_again(features)))
    return replace(last, members=members, episodes=features.episodes, risk=features.break_risk)


@frozen
class SelectorSpec(FitSpec):
    settings: Settings
    families: Sequence[Family] = FAMILIES

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        """One series is a batch of one."""
        (result,) = self.fit_batch([(self, data, last)])
        if isinstance(result, ValueError):
            raise result
        return result

    @classmethod
    def fit_batch(cls, tasks: Sequence[tuple[Any, Data, Fit | None]]) -> list[Fit | ValueError]:
        kept = [attempt(_refreshed, spec.settings, data, last) for spec, data, last in tasks]
        rest = [
            (spec.settings, data)
            for (spec, data, _), fit in zip(tasks, kept, strict=True)
            if fit is None
        ]
        chosen = iter(select(rest, tasks[0][0].families))
        return [next(chosen) if fit is None else fit for fit in kept]
