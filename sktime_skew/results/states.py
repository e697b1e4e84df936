"""The states of a fit: their moments, their quantiles and draws of their path."""

from operator import methodcaller

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.fits.stages import Single, Stage, blended
from sktime_skew.laws.normal_mixture import mixture_moments
from sktime_skew.models.base import Data, RowLaws, over_rows
from sktime_skew.models.warped.slopes import Slopes


def row_quantiles(laws: RowLaws, past: Data, levels: Array) -> Array:
    """Return the quantiles (n, cells of a row, levels) of every past row."""
    values = over_rows(laws, np.arange(len(past.y)), methodcaller("quantiles", levels))
    return values.reshape(len(past.y), -1, len(levels))


def _slopes(stages: list[Stage]) -> Slopes | None:
    """Return those of the heaviest member with a design, unless the leader has them among its states."""
    if stages[1:] or stages[0].leader.label.pooled:
        return None
    fit, past, *_ = stages[0].where(lambda member: member.label.effects).leader
    return fit.slopes(past)


def state_names(stages: list[Stage]) -> list[str]:
    names = [
        stage.prefix("_") + name for stage in stages for name in stage.leader.fit.model.state_names
    ]
    return names + (slopes.names if (slopes := _slopes(stages)) else [])


def state_moments(stages: list[Stage], kind: str) -> Array:
    """Return their means and variances (2, n, states)."""
    found = []
    for stage in map(Stage.with_one_state, stages):
        each = [
            fit.model.states(fit.draws, fit.modelled(past), kind) for fit, past, *_ in stage.members
        ]
        found.append(
            np.array(
                mixture_moments(stage.weights, *np.stack(each, axis=-1)) if each[1:] else each[0]
            )
        )
    if slopes := _slopes(stages):
        found.append(slopes.moments(kind))
    return np.concatenate(found, axis=2)


def state_quantiles(stages: list[Stage], kind: str, levels: Array) -> Array:
    """Return their quantiles (n, states, levels)."""

    def laws(stage: Stage) -> RowLaws:
        each = [
            fit.model.state_laws(fit.draws, fit.modelled(past), kind)
            for fit, past, *_ in stage.members
        ]
        return lambda rows: blended([at(rows) for at in each], stage.weights)

    found = [
        row_quantiles(laws(stage.with_one_state()), stage.leader.past, levels) for stage in stages
    ]
    if slopes := _slopes(stages):
        mean, variance = slopes.moments(kind)[..., None]
        found.append(mean + np.sqrt(variance) * special.ndtri(levels))
    return np.hstack(found)


def sample_states(stages: list[Stage], count: int, rng: np.random.Generator) -> Array:
    """Return draws (count, n, states) of their smoothed path."""

    def draws(member: Single, count: int) -> Array:
        fit = member.fit
        return fit.model.sample_states(fit.draws, fit.modelled(member.past), count, rng)

    found = [stage.with_one_state().draw(draws, count, rng) for stage in stages]
    if slopes := _slopes(stages):
        found.append(slopes.draws(count, rng))
    return np.concatenate(found, axis=2)
