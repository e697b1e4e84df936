"""Chooses a series' models, or estimates again those that were chosen a few rows ago."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sktime_skew._types import Array
from sktime_skew.auto.families.base import Family, Proposal
from sktime_skew.auto.families.linear import Linear
from sktime_skew.auto.families.warped import still_factors
from sktime_skew.auto.features import Features, read
from sktime_skew.auto.select import FAMILIES, select, weigh
from sktime_skew.auto.settings import Settings
from sktime_skew.checks import attempt, instance
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.fits.mixture import Member, Mixture
from sktime_skew.fits.regressed import RegressedFit, with_regression
from sktime_skew.fits.single import SingleFit
from sktime_skew.inference import laplace
from sktime_skew.models.base import Data
from sktime_skew.models.warped.model import WarpedModel
from sktime_skew.models.warped.reading import on_support
from sktime_skew.records import frozen


def _choice_holds(last: Mixture, settings: Settings, data: Data) -> bool:
    """Whether the new rows are too few, and too like the others, to call for a new search."""
    rows, singles = (
        last.searched_rows,
        [m.fit for m in last.members if isinstance(m.fit, SingleFit)],
    )
    if not (
        singles
        and (last.risks.rows if last.risks else rows)
        < len(data.y)
        <= settings.defaults.search_growth * rows
    ):
        return False
    X = np.nan_to_num(data.X)
    first_moved = (np.ptp(X[:rows], axis=0) == 0) & (np.ptp(X, axis=0) > 0)
    return bool(
        settings.options.inference == "laplace"
        and settings.pooled_prior is None
        and all(isinstance(fit.model, WarpedModel) for fit in singles)
        and on_support(singles[0].recipe.scales.support, data.y).all()
        and not first_moved.any()
    )


def _move(member: Member, data: Data) -> Array:
    """How far the ``data`` move the member's estimate, on the open scale.

    From an estimate on nearly the same data, one Newton step is as good as a whole climb.
    """
    fit = instance(member.fit, SingleFit)
    if not (space := fit.model.space).size:
        return np.zeros(0)
    before = fit.posterior.point / (still_factors(fit) if member.label.still else 1.0)
    start, terms = space.to_open(before), instance(fit.model, WarpedModel).terms(data)
    return laplace.score_mode(space, *terms, start, steps=1)[0] - start


def _moved(fit: SingleFit, move: Array) -> SingleFit:
    space = fit.model.space
    point, draws, theta = (
        space.from_open(space.to_open(each) + move)
        for each in (*fit.posterior[:2], fit.draws.theta)
    )
    if isinstance(fit, RegressedFit):
        fit = with_regression(fit, replace(fit.regression, chosen=fit.regression.mean))
    posterior = fit.posterior._replace(point=point, draws=draws)
    return replace(fit, posterior=posterior, draws=fit.draws._replace(theta=theta))


def _linear_again(features: Features) -> Fit:
    """The linear models have no search to start, and weighing them afresh costs little."""
    (entry,) = instance(Linear().backtest([Proposal(features, 0.0)])[0], list)
    return entry.build(weigh(entry.log_priors, entry.scores, features))


def _refreshed(settings: Settings, recorded: Data, last: Fit | None) -> Mixture | None:
    """The ``last`` members at the same weights, estimated again. None if a new search is called for.

    As at ``fit``, the heaviest member of each kind is estimated, and the other warps move as it did.
    """
    if not (isinstance(last, Mixture) and _choice_holds(last, settings, recorded)):
        return None
    features = read(settings, recorded, last.risks.finder if last.risks else None)
    if features.data.shifts != tuple(each.start for each in last.episodes if each.is_shift):
        return None
    moves, members = dict[tuple[str, bool], Array](), []
    for member in sorted(last.members, key=lambda each: -each.weight):
        if not isinstance(member.fit, SingleFit):
            members.append(member._replace(fit=_linear_again(features)))
            continue
        if (kind := (member.label.model, member.label.effects)) not in moves:
            moves[kind] = _move(member, features.data)
        members.append(member._replace(fit=_moved(member.fit, moves[kind])))
    risks = last.risks and replace(last.risks, fitted_rows=len(recorded.y))
    fit = replace(last, members=members, episodes=features.episodes, risks=risks, superseded=None)
    return fit.filtered(recorded)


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
