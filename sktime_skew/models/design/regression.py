"""A fitted design: its coefficients' posterior, and what it takes to go on learning them."""

from dataclasses import field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from sktime_skew._types import Array
from sktime_skew.laws.normal_mixture import normalise
from sktime_skew.laws.orthant import Orthant
from sktime_skew.models.base import Data, Part
from sktime_skew.models.design.blocks import Design, bounded
from sktime_skew.models.origins import Origins
from sktime_skew.records import record

_DRAWS = 2048  # quasi-random ones, for the moments of a truncated law


@record("regression")
class Regression:
    """The latent gains ``columns(data) @ mean``. Each coefficient's prior is a standard normal."""

    design: Design
    widths: list[int]  # of the blocks
    chances: Array  # (blocks,) that each is there
    scales: Array  # (k,) each column's prior sd, which is multiplied into it
    mean: Array  # (k,)
    chosen: Array  # the mean when the blocks were chosen, from which it is learned again
    precision: Array  # (k, k)
    weight: float  # of a whitened row
    event_rows: dict[int, Array]  # by holiday column of X: the design's usual row on that day
    end: int  # the step after the last row seen
    recent: Array  # the last rows of X, for delays
    rows_for_effects: dict[int, Array] = field(
        default_factory=dict
    )  # as event_rows, for other columns
    state: Array = field(default_factory=lambda: np.zeros(0))  # of the filter at the point estimate
    column_states: Array = field(
        default_factory=lambda: np.zeros(0)
    )  # (k, means) its state for each

    @cached_property
    def root(self) -> Array:
        """Of the coefficients' covariance, which is ``root @ root.T``."""
        upper = linalg.cholesky(self.precision, check_finite=False)
        return linalg.solve_triangular(upper, np.eye(len(upper)), check_finite=False)

    @cached_property
    def signs(self) -> Array:
        """Of each coefficient: 1 or -1 where the user has given it, and else zero."""
        of_X = [block.part.component == "regression" for block in self.design.blocks]
        each = [
            self.design.signs.get(block.sources[0], 0) if used else 0
            for block, used in zip(self.design.blocks, of_X, strict=True)
        ]
        return np.repeat(each, self.widths)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Of the coefficients (count, k). Those with a sign are truncated, and the others follow them."""
        free = self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T
        if not len(held := np.flatnonzero(self.signs)):
            return free
        cov, signs = self.root @ self.root[held].T, self.signs[held]
        inside = Orthant(signs * self.mean[held], cov[held] * np.outer(signs, signs)).sample(
            count, rng
        )
        return free + (signs * inside - free[:, held]) @ np.linalg.solve(cov[held], cov.T)

    def within_signs(self) -> "Regression":
        """With the normal law that has the moments of the truncated one."""
        if not len(held := np.flatnonzero(self.signs)):
            return self
        cov, signs = self.root @ self.root[held].T, self.signs[held]
        draws, logs = Orthant(signs * self.mean[held], cov[held] * np.outer(signs, signs)).weighted(
            _DRAWS, 0
        )
        weights, precision = normalise(logs), self.precision.copy()
        gaps = signs * draws - (mean := signs * (weights @ draws))
        precision[np.ix_(held, held)] += np.linalg.inv((gaps.T * weights) @ gaps) - np.linalg.inv(
            cov[held]
        )
        moved = self.mean + cov @ np.linalg.solve(cov[held], mean - self.mean[held])
        return replace(self, mean=moved, precision=precision)

    def _unscaled(self, data: Data) -> Array:
        if data.start == self.end:
            return np.hstack(self.design.columns(data, self.recent))
        return np.hstack(self.design.opening_columns(data))

    def columns(self, data: Data) -> Array:
        """(n, k), for rows that start the series or follow the last one seen."""
        return self._unscaled(data) * self.scales

    def effect(self, data: Data) -> Array:
        return self._unscaled(data) @ (self.scales * self.mean)

    def after(self, data: Data) -> "Regression":
        recent = np.vstack([self.recent, data.X]) if data.start == self.end else data.X
        recent = recent[max(len(recent) - self.design.memory, 0) :].copy()
        return replace(self, end=data.start + len(data.y), recent=recent)

    def prior_variances(self) -> dict[str, float]:
        """Of a coefficient on the latent scale, averaged over each kind of block that is shrunk together."""
        kinds = {
            "curve": "curve_var",
            "any event": "holiday_var[shared]",
            "event": "holiday_var[own]",
        }
        bases = np.repeat([block.basis for block in self.design.blocks], self.widths)
        offered = {
            "curve": self.design.ranges.size,
            "any event": self.design.events,
            "event": self.design.events,
        }
        return {
            name: float(np.sum(self.scales[bases == basis] ** 2) / max(np.sum(bases == basis), 1))
            for basis, name in kinds.items()
            if offered[basis]
        }

    def parts(self) -> list[Part]:
        """Of each column."""
        pairs = zip(self.design.blocks, self.widths, strict=True)
        return [block.part for block, width in pairs for _ in range(width)]

    def lasting_columns(self, X: Array) -> Array:
        """(rows of X, k) if each row held for good. A holiday counts as on its usual day."""
        pairs = zip(self.design.lasting_columns(X), self.widths, strict=True)
        values = np.hstack(
            [np.zeros((len(X), width)) if part is None else part for part, width in pairs]
        )
        for column, row in (self.event_rows | self.rows_for_effects).items():
            values += X[:, [column]] * row
        return values * self.scales

    def rows_around(self, event: int, column: int, days: Array) -> Array:
        """The design's rows (days, k) round a lone occurrence of an ``event``, with this ``column`` of X."""
        dates = [np.array([0] if k == event else [], int) for k in range(len(self.design.events))]
        X = np.tile(self.design.ranges[1], (len(days), 1))
        data = Data(np.zeros((len(days), 1)), X, days=days, first_days=days)
        parts = replace(self.design, events=dates, span=1.0).columns(data)
        wanted = [
            block.part.component == "holidays" and not block.modifier
            for block in self.design.blocks
        ]
        kept = np.repeat(wanted, self.widths)
        rows = np.hstack(parts) * kept / self.design.span
        rows[days == 0] += ~kept * self.event_rows.get(
            column, 0.0
        )  # as on its usual days of the week
        return rows

    def _lead_responses(self, count: int) -> dict[int, Array]:
        """For each column that leads, the latent's response to its news, over so many steps."""
        by_lag: dict[int, Array] = {}
        firsts = np.cumsum([0, *self.widths])
        for block, k in zip(self.design.blocks, firsts, strict=False):
            if block.basis == "lead":
                own = by_lag.setdefault(block.sources[0], np.zeros(self.design.memory + 1))
                own[block.lags] = self.scales[k] * self.mean[k]
        return {k: self.design.leads[k].response(own, count) for k, own in by_lag.items()}

    def unforeseen_variance(self, count: int) -> Array:
        """What the leads' unknown values add, over the next steps."""
        return sum(
            (np.cumsum(each**2) for each in self._lead_responses(count).values()), np.zeros(count)
        )

    def unforeseen(self, data: Data, origins: Origins) -> tuple[Array, Array]:
        """The part of the effect (origins, steps) that came from news after the origin, and its variance."""
        part, count = np.zeros(origins.weights.shape), origins.steps[-1] + 1
        for column, response in self._lead_responses(count).items():
            news = self.design.leads[column].news(self.design.gaps(data.X, column))
            for k, step in enumerate(origins.steps):
                part[:, k] += np.convolve(news, response[: step + 1])[
                    origins.targets(len(news))[:, k]
                ]
        return part, self.unforeseen_variance(count)[origins.steps]

    def unseen_sd(self, X: Array) -> Array:
        """The sd (n,) that regressors outside their range add. A curve is in more doubt than a line."""
        shares = np.nan_to_num(self.design.shares(X))
        outside = np.abs(bounded(shares, self.design.straight) - shares.clip(0, 1))
        if self.design.bend_doubt is not None and outside.any():
            bent = np.zeros(outside.shape[1])
            for block, chance in zip(self.design.blocks, self.chances, strict=True):
                if block.basis in ("curve", "ramps"):
                    bent[block.sources[0]] = max(bent[block.sources[0]], chance)
            outside = bent * outside.clip(0, 1) + self.design.bend_doubt * outside**2
        columns = np.flatnonzero(outside.any(axis=0))
        if not len(columns):
            return np.zeros(len(X))
        ends = np.tile(self.design.ranges[1], (2, len(columns), 1))
        ends[:, np.arange(len(columns)), columns] = self.design.ranges[::2, columns]
        padded = np.pad(
            ends.reshape(2 * len(columns), -1), ((0, 0), (0, X.shape[1] - ends.shape[2]))
        )
        low, high = (self.lasting_columns(padded) @ self.mean).reshape(2, -1)
        return np.linalg.norm(outside[:, columns] ** 2 * (high - low), axis=1)
