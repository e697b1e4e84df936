"""Chooses a model's structure by the evidence: its trend, season, autoregression or family.

A cheap model stands in for each candidate, and is fitted at its posterior mode. Only the likeliest
candidate then gets the full inference.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from sktime_skew.checks import attempt
from sktime_skew.fits.base import Fit, FitSpec
from sktime_skew.inference.evidence import Evidence, evidence
from sktime_skew.models.base import Data, Draws, ModelSpec
from sktime_skew.records import frozen

Choice: TypeAlias = dict[str, Any]  # a value for each argument that the search sets
# For each such argument, its candidate values and their log prior odds. They run from plain to rich.
Candidates: TypeAlias = dict[str, dict[Any, float]]

_RECENT = 1000  # values; older ones would cost time, and say little about the structure of now
_OPENINGS = 4  # as many times the longest opening are kept, even if that is more
_SWEEPS = 2  # over the arguments; an autoregression can change which trend is best
_BEATEN = 4.0  # nats; a value that loses by more is not tried again in the next sweep
_WILD = special.ndtr(-5.0)  # the tail area, given all other values, that marks an outlier


class StandIn(NamedTuple):
    """The cheap model of one column of y under one choice."""

    spec: ModelSpec
    opening: int = 0  # the values that it takes to place the states that start vague


@frozen
class SearchSpec(FitSpec):
    candidates: Callable[[Data], Candidates]
    stand_in: Callable[[Choice], StandIn]
    chosen: Callable[[Choice], FitSpec]
    drops_outliers: bool = False  # whether the stand-in is Gaussian, and would be misled by them

    def plainest(self, data: Data) -> FitSpec:
        return self.chosen({k: next(iter(each)) for k, each in self.candidates(data).items()})

    def then(self, change: Callable[[Any], FitSpec]) -> "SearchSpec":
        """Return this search, with a ``change`` made to the spec that it chooses."""
        return replace(self, chosen=lambda choice: change(self.chosen(choice)))

    def fit(self, data: Data, last: Fit | None = None) -> Fit:
        candidates = self.candidates(data)
        if all(len(each) == 1 for each in candidates.values()):
            return self.plainest(data).fit(data, last)
        return self.chosen(_Search(self, candidates, data).likeliest()).fit(data, last)


def _recent(data: Data, column: int, count: int) -> Data:
    """Return the rows that hold the last ``count`` values of one column."""
    rows = np.flatnonzero(~np.isnan(data.y[:, column]))[-count:]
    return data._replace(y=data.y[:, [column]]).rows(rows[0], rows[-1] + 1)


class _Search:
    """Changes one argument at a time. Columns that are modelled jointly add up their evidence."""

    def __init__(self, spec: SearchSpec, candidates: Candidates, data: Data) -> None:
        self.spec, self.candidates = spec, candidates
        self.fitted: dict[tuple[Any, ...], tuple[int, list[Evidence]]] = {}
        # From the richest, since a part that is missing would pass its work on to the others.
        self.start = {name: list(odds)[-1] for name, odds in candidates.items()}
        richest = attempt(spec.stand_in, self.start)
        count = max(_RECENT, 0 if isinstance(richest, ValueError) else _OPENINGS * richest.opening)
        self.columns = [_recent(data, j, count) for j in range(data.y.shape[1])]
        if spec.drops_outliers:
            self._drop_outliers()

    def _fit(self, choice: Choice) -> tuple[int, list[Evidence]]:
        """Return the stand-in's opening, and its fit to each column; no fits if it cannot be made."""
        key = tuple(choice.values())
        if key not in self.fitted:
            try:
                spec, opening = self.spec.stand_in(choice)
                checked = [spec.check(column) for column in self.columns]
                fits = [evidence(spec.build(spec.calibrate(each)), each) for each in checked]
            except ValueError:  # if every candidate fails, the plainest one's full fit says why
                opening, fits = 0, []
            self.fitted[key] = opening, fits
        return self.fitted[key]

    def _drop_outliers(self) -> None:
        for j, (model, data, mode, _) in enumerate(self._fit(self.start)[1]):
            draws = Draws(mode[None], np.ones(1), model.filter(mode[None], data))
            below = model.left_out(draws, data).cdf(np.nan_to_num(data.y))
            wild = (np.minimum(below, 1 - below) < _WILD) & ~np.isnan(data.y)
            if wild.any():
                column = self.columns[j]
                self.columns[j] = column._replace(y=np.where(wild, np.nan, column.y))
                self.fitted = {}

    def _best(self, choice: Choice, name: str) -> Any:
        """Return the likeliest value of one argument, with the others held.

        A vague start would charge a structure for each of its states. So the rivals are compared
        on the values that follow the longest opening among them.
        """
        odds = self.candidates[name]
        rivals = {value: self._fit(choice | {name: value}) for value in odds}
        opening = max(opening for opening, _ in rivals.values())
        scores = {
            value: odds[value] + sum(fit.after(opening) for fit in fits) if fits else -np.inf
            for value, (_, fits) in rivals.items()
        }
        best = max(scores, key=scores.__getitem__)
        self.candidates[name] = {k: odds[k] for k in odds if not scores[k] < scores[best] - _BEATEN}
        return best

    def likeliest(self) -> Choice:
        choice = dict(self.start)
        for name in list(choice) * _SWEEPS:
            if len(self.candidates[name]) > 1:
                choice[name] = self._best(choice, name)
        return choice
