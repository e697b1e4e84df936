"""The states of a fit: their moments, their quantiles and draws of their path."""

from operator import methodcaller
from typing import Any

import numpy as np
from scipy import special

from sktime_skew._types import Array
from sktime_skew.checks import instance
from sktime_skew.fits.base import Fit
from sktime_skew.fits.mixture import Mixture, blended, weights_of
from sktime_skew.fits.single import SingleFit
from sktime_skew.laws.normal_mixture import mixture_moments
from sktime_skew.models.base import Data, RowLaws, over_rows
from sktime_skew.results.coefficients import coefficients
from sktime_skew.results.members import heaviest, stages, weighted


def row_quantiles(laws: RowLaws, past: Data, levels: Array) -> Array:
    """As (n, cells of a row, levels)."""
    values = over_rows(laws, np.arange(len(past.y)), methodcaller("quantiles", levels))
    return values.reshape(len(past.y), -1, len(levels))


def state_names(fit: Fit, past: Data) -> list[str]:
    pairs = heaviest(fit, past).items()
    names = [prefix[:-1] + name for prefix, (each, _) in pairs for name in each.model.state_names]
    return names + (design.names if (design := coefficients(fit, past)) else [])


def _singles(stage: Mixture, past: Data) -> list[tuple[SingleFit, Data]]:
    fits = [(instance(fit, SingleFit), data) for fit, data, _ in weighted(stage, past)]
    return [(fit, fit.modelled(data)) for fit, data in fits]


def state_moments(fit: Fit, past: Data, kind: str) -> Array:
    """Their means and variances (2, n, states)."""
    found: list[Any] = []
    for stage, seen in stages(fit, past).values():
        each = [one.model.states(one.draws, data, kind) for one, data in _singles(stage, seen)]
        moments = np.stack(each, axis=-1)
        found.append(mixture_moments(weights_of(stage.present), *moments) if each[1:] else each[0])
    if design := coefficients(fit, past):
        found.append(design.moments(kind))
    return np.concatenate(found, axis=2)


def state_quantiles(fit: Fit, past: Data, kind: str, levels: Array) -> Array:
    """As (n, states, levels)."""

    def laws(stage: Mixture, seen: Data) -> RowLaws:
        each = [one.model.state_laws(one.draws, data, kind) for one, data in _singles(stage, seen)]
        return lambda rows: blended([at(rows) for at in each], weights_of(stage.present))

    found = [row_quantiles(laws(*each), past, levels) for each in stages(fit, past).values()]
    if design := coefficients(fit, past):
        mean, variance = design.moments(kind)[..., None]
        found.append(mean + np.sqrt(variance) * special.ndtri(levels))
    return np.hstack(found)


def sample_states(fit: Fit, past: Data, count: int, rng: np.random.Generator) -> Array:
    """As (count, n, states)."""

    def draws(member: Fit, data: Data, count: int) -> Array:
        one = instance(member, SingleFit)
        return one.model.sample_states(one.draws, one.modelled(data), count, rng)

    found = [stage.draw(draws, seen, count, rng) for stage, seen in stages(fit, past).values()]
    if design := coefficients(fit, past):
        found.append(design.draws(count, rng))
    return np.concatenate(found, axis=2)
