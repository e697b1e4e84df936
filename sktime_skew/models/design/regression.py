"""A fitted design: its blocks, and the prior of their coefficients. No row changes it."""

from dataclasses import field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sktime_skew._types import Array
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.orthant import Orthant
from sktime_skew.models.base import Data, Part
from sktime_skew.models.design.blocks import Design, bounded
from sktime_skew.models.origins import Origins
from sktime_skew.records import record

_DRAWS = 2048  # quasi-random ones, for the moments of a truncated law
_VAGUE = 3.0  # the diffuse prior sd of a column's effect over its range, in ranges of the latent
_SPENT = 6  # degrees of freedom that the level, the errors' size and their tails take up
_LEAST_FREEDOM = 0.1  # of the rows, that a diffuse prior leaves for the errors' variance
_CONFOUNDED = 0.85  # the correlation from which the data can hardly tell two columns apart


class Normal(NamedTuple):
    """A normal law of the coefficients, whose covariance is ``root @ root.T``."""

    mean: Array
    root: Array


def inverse_root(precision: Array) -> Array:
    """Return an upper triangular root of the inverse of a positive definite matrix."""
    upper, failed = lapack.dpotrf(precision)
    if failed:
        raise ValueError("The regression overflowed. Rescale X or y.")
    return np.asarray(lapack.dtrtri(upper)[0])


def confounded(columns: Array) -> Array:
    """Return which pairs of the ``columns`` (n, k) move together, in the long run and from row to row."""
    together = ~np.eye(columns.shape[1], dtype=bool)
    for values in (columns - columns.mean(axis=0), np.diff(columns, axis=0)):
        values = values / (np.abs(values).max(axis=0, initial=0) + 1e-300)
        values = values / (np.linalg.norm(values, axis=0) + 1e-300)
        together &= np.abs(values.T @ values) > _CONFOUNDED
    return together


@record("regression")
class Regression:
    """The latent gains ``columns(data) @ coefficients``. Each coefficient's prior is a standard normal.

    The filter runs at the ``chosen`` coefficients, and the state learns how far they are out.
    """

    design: Design
    widths: list[int]  # of the blocks
    chances: Array  # (blocks,) that each is there
    scales: Array  # (k,) each column's prior sd, which is multiplied into it
    chosen: Array  # (k,) the coefficients' mean when the blocks were chosen
    precision: Array  # (k, k) their precision then. Outliers are judged against these two.
    weight: float  # of a whitened row
    event_columns: list[int]  # of X. Their days are the design's, and no days that recur.
    # Further columns of X, each of which stands for a row of the design.
    stand_ins: dict[int, Array] = field(default_factory=dict)

    def columns(self, data: Data) -> Array:
        """Return the design's columns (n, k), from those that ``data`` carries."""
        assert data.columns is not None
        return (
            np.concatenate([data.columns[block] for block in self.design.blocks], axis=1)
            * self.scales
        )

    def with_effect(self, data: Data, effect: Array) -> Data:
        """Return the data with the design's ``effect`` (n,), and with the days of its events marked."""
        named = (
            np.asarray(data.X[:, self.event_columns].any(axis=1)) if self.event_columns else None
        )
        return data._replace(effect=effect, named_days=named)

    def parts(self) -> list[Part]:
        """Return the part that each column belongs to."""
        pairs = zip(self.design.blocks, self.widths, strict=True)
        return [block.part for block, width in pairs for _ in range(width)]

    @cached_property
    def signs(self) -> Array:
        """Of each coefficient: 1 or -1 where the user has given it, and else zero."""
        each = [
            self.design.signs.get(block.sources[0], 0)
            if block.part.component == "regression"
            else 0
            for block in self.design.blocks
        ]
        return np.repeat(each, self.widths)

    def _signed_part(self, law: Normal) -> tuple[Array, Array, Orthant]:
        """Return the coefficients that have a sign, their covariance with all, and their truncated law."""
        held = np.flatnonzero(self.signs)
        cov, signs = law.root @ law.root[held].T, self.signs[held]
        return held, cov, Orthant(signs * law.mean[held], cov[held] * np.outer(signs, signs))

    def draws(self, law: Normal, count: int, rng: np.random.Generator) -> Array:
        """Return draws (count, k). Coefficients with a sign are truncated, and the others follow them."""
        free = law.mean + rng.standard_normal((count, len(law.mean))) @ law.root.T
        if not self.signs.any():
            return free
        held, cov, truncated = self._signed_part(law)
        inside = self.signs[held] * truncated.sample(count, rng)
        return free + (inside - free[:, held]) @ np.linalg.solve(cov[held], cov.T)

    def within_signs(self, law: Normal, precision: Array) -> Normal:
        """Return the normal law with the moments of this one, once that is truncated to the signs."""
        if not self.signs.any():
            return law
        held, cov, truncated = self._signed_part(law)
        draws, logs = truncated.weighted(_DRAWS, 0)
        weights, draws, precision = normalise(logs), self.signs[held] * draws, precision.copy()
        gaps = draws - (mean := weights @ draws)
        precision[np.ix_(held, held)] += np.linalg.inv((gaps.T * weights) @ gaps)
        precision[np.ix_(held, held)] -= np.linalg.inv(cov[held])
        moved = law.mean + cov @ np.linalg.solve(cov[held], mean - law.mean[held])
        return Normal(moved, inverse_root(precision))

    def with_diffuse_prior(self, mean: Array, past: Data, span: float) -> "Regression":
        """Return the design with a vague prior on the user's lines, and on any event that moves with one.

        ``mean`` holds the coefficients now, and ``span`` is twice the range of the latent.
        """
        columns, blocks = self.columns(past)[past.recorded], self.design.blocks
        lines = np.repeat([block.is_a_line for block in blocks], self.widths)
        events = np.repeat(
            [each.basis == "event" and each.is_plain for each in blocks], self.widths
        )
        vague = lines | (events & confounded(columns)[lines].any(axis=0))
        spans = np.ptp(columns, axis=0) / self.scales
        widest = _VAGUE * span / 2 / np.where(spans > 0, spans, np.inf)
        growth = np.where(vague, np.maximum(widest / self.scales, 1), 1.0)
        # The errors' variance is estimated too, which a Student's t would allow for.
        freedom = 1 - (vague.sum() + _SPENT) / np.count_nonzero(~np.isnan(past.y))
        prior = np.eye(len(growth))
        return replace(
            self,
            scales=self.scales * growth,
            chosen=mean / growth,
            precision=prior + (self.precision - prior) * np.outer(growth, growth),
            weight=self.weight * max(freedom, _LEAST_FREEDOM),
        )

    def _lead_responses(self, mean: Array, count: int) -> dict[int, Array]:
        """Return, for each column that leads, the latent's response to its innovation over so many steps."""
        by_lag: dict[int, Array] = {}
        firsts = np.cumsum([0, *self.widths]) if self.design.leads else ()
        for block, k in zip(self.design.blocks, firsts, strict=False):
            if block.basis == "lead":
                own = by_lag.setdefault(block.sources[0], np.zeros(self.design.memory + 1))
                own[block.lags] = self.scales[k] * mean[k]
        return {k: self.design.leads[k].response(own, count) for k, own in by_lag.items()}

    def unforeseen_variance(self, mean: Array, count: int) -> Array:
        """Return the variance that the leads' unknown values add, over the next steps."""
        responses = self._lead_responses(mean, count).values()
        return sum((np.cumsum(each**2) for each in responses), np.zeros(count))

    def unforeseen(self, data: Data, origins: Origins) -> tuple[Array, Array]:
        """Return the effect (origins, steps) and variance of the leads' innovations after each origin."""
        part, count = np.zeros(origins.weights.shape), origins.steps[-1] + 1
        for column, response in self._lead_responses(self.chosen, count).items():
            innovations = self.design.leads[column].innovations(self.design.gaps(data.X, column))
            targets = origins.targets(len(innovations))
            for k, step in enumerate(origins.steps):
                part[:, k] += np.convolve(innovations, response[: step + 1])[targets[:, k]]
        return part, self.unforeseen_variance(self.chosen, count)[origins.steps]

    def held_columns(self, X: Array) -> Array:
        """Return the columns (rows of X, k) of the regressors, if each row of X held for good."""
        pairs = zip(self.design.lasting_columns(X), self.widths, strict=True)
        parts = [np.zeros((len(X), width)) if part is None else part for part, width in pairs]
        return np.hstack(parts) * self.scales

    def extrapolation_sd(self, mean: Array, X: Array) -> Array:
        """Return the sd (n,) that regressors outside their range add. A curve adds more than a line."""
        low, _, high = self.design.ranges
        if not ((X[:, : len(low)] < low) | (X[:, : len(low)] > high)).any():
            return np.zeros(len(X))
        scaled = np.nan_to_num(self.design.scaled(X))
        outside = np.abs(bounded(scaled, self.design.straight) - scaled.clip(0, 1))
        if self.design.extrapolation_sd is not None:
            bent = np.zeros(outside.shape[1])
            for block, chance in zip(self.design.blocks, self.chances, strict=True):
                if block.basis in ("curve", "ramps"):
                    bent[block.sources[0]] = max(bent[block.sources[0]], chance)
            outside = bent * outside.clip(0, 1) + self.design.extrapolation_sd * outside**2
        count = outside.shape[1]
        ends = np.tile(self.design.ranges[1], (2, count, 1))
        ends[:, np.arange(count), np.arange(count)] = self.design.ranges[::2]
        low, high = (self.held_columns(ends.reshape(-1, count)) @ mean).reshape(2, -1)
        return np.linalg.norm(outside**2 * (high - low), axis=1)
