"""The evidence for a model, by Laplace's approximation at its posterior mode."""

from typing import NamedTuple

import numpy as np

from sktime_skew._types import Array
from sktime_skew.inference.optimise import maximise
from sktime_skew.inference.posterior import log_posterior, starting_points
from sktime_skew.models.base import Data, Model
from sktime_skew.models.parameters import Space

_TOLERANCE = 0.1  # nats; a smaller gain would change no choice between models
_FLATTEST = 0.5  # of the prior's curvature; a flat ridge must not earn unbounded evidence
_NUDGE = 1e-2


class Evidence(NamedTuple):
    """A model at its posterior mode, with the log of its marginal likelihood."""

    model: Model
    data: Data
    mode: Array
    log_evidence: float

    def after(self, count: int) -> float:
        """Return the log evidence of the values that follow the first ``count``, given those."""
        rows = np.flatnonzero(self.data.recorded)[:count]
        if not len(rows):
            return self.log_evidence
        opening = self.model.quick_likelihood(self.data.rows(0, rows[-1] + 1))
        return self.log_evidence - float(opening(self.mode[None])[0])


def _prior_at_its_centre(space: Space) -> tuple[float, Array]:
    """Return the log prior at the typical values, and its curvature along each parameter there."""
    centre, nudges = space.to_open(space.typical), _NUDGE * np.eye(space.size)
    top = space.log_prior(centre[None])[0]
    drops = 2 * top - space.log_prior(centre + nudges) - space.log_prior(centre - nudges)
    return top, np.maximum(drops / _NUDGE**2, 1e-8)


def evidence(model: Model, data: Data) -> Evidence:
    """Return the mode z, and the evidence there.

    With the posterior's curvature H at z, and the prior's curvature K at its own centre c:

        log p(y) = log p(y | z) + log p(z) - log p(c) - log det(K^-1 H) / 2
    """
    space, likelihood = model.space, model.quick_likelihood(data)
    if space.size == 0:
        return Evidence(model, data, np.zeros(0), float(likelihood(np.zeros((1, 0)))[0]))
    target, starts = log_posterior(space, likelihood), starting_points(space, 1, None)
    mode, (top, K) = maximise(target, starts, _TOLERANCE, 1), _prior_at_its_centre(space)
    axes = mode.axes / np.sqrt(K)[:, None]
    narrowing = np.maximum(np.linalg.eigvalsh((axes * mode.curvatures) @ axes.T), _FLATTEST)
    log_evidence = mode.value - top - 0.5 * np.log(narrowing).sum()
    return Evidence(model, data, space.from_open(mode.x), float(log_evidence))
