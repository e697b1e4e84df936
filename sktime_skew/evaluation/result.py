"""What a backtest found: its forecasts, their scores, and a verdict."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_skew._types import Array
from sktime_skew.evaluation.skill import CONFIDENCE, FEWEST_FOLDS, Skill, separate_folds, skill

_VISIBLE = 0.01  # in a percentage
_NEAR = 0.05  # coverage this close to its aim is as good as right


class Losses(NamedTuple):
    """How one model did on each value. ``covered`` is NaN for a model with no quantiles."""

    crps: Array
    absolute: Array
    error: Array
    covered: Array
    promised: Array  # the chance that the forecast gave its own interval

    @property
    def is_point(self) -> bool:
        return bool(np.isnan(self.covered).all())


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What ``backtest`` returns. Print it for the verdict.

    Attributes
    ----------
    forecasts : pd.DataFrame
        The columns of ``predict_table``, with ``model``, ``cutoff`` and ``actual``.
    failures : pd.DataFrame
        The ``model``, ``cutoff``, ``series`` and ``error`` of each forecast that could not be made.
    baseline : str
        The name of the model that skill is measured against.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_skew import AutoSkewForecaster, backtest
    >>> result = backtest(AutoSkewForecaster(), load_airline(), horizon=12)
    >>> result.scores(by="step").shape
    (24, 8)
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    baseline: str
    horizon: int
    coverage: float
    y: pd.DataFrame
    _labels: list[Any]  # the columns that name a series, and then the time
    _cells: (
        pd.DataFrame
    )  # the labels of those that every model forecast, with ``fold`` and ``actual``
    _losses: dict[Any, Losses]
    _notes: list[str]

    def scores(self, by: Any = None) -> pd.DataFrame:
        """A row for each model, on the values that every model forecast.

        Parameters
        ----------
        by : str or list of str, optional
            "step", "cutoff", a level of the panel, or "variable" if y has several columns.

        Returns
        -------
        pd.DataFrame
            The ``crps``, the median's ``mae`` and the mean's ``bias``, in the units of y, so that large
            series count for more. The interval's ``coverage``, if the model has one. The ``skill``, which
            is one less the CRPS over the baseline's, with its 90% limits. One fold sets no limit.
            The ``wape`` is the sum of the absolute errors over the sum of the absolute values.

            A model with no quantiles is compared like with like: skill against it compares absolute
            errors, and every model's ``mae`` and ``wape`` are then those of its point forecast.
        """
        names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        if not set(names) <= set(allowed := ["step", "cutoff", *self._labels]):
            raise ValueError(f"by must be among {allowed}; got {by!r}.")
        groups = self._groups(names)
        rows = {
            (model, *key): self._scores(model, rows)
            for model in self._losses
            for key, rows in groups.items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["model", *names])
        columns = ["crps", "mae", "bias", "coverage", *Skill._fields, "wape"]
        return pd.DataFrame(
            list(rows.values()), index if names else index.get_level_values(0), columns
        )

    def _scores(self, model: Any, rows: Array) -> list[float]:
        crps, mae, bias, coverage, _ = (each[rows].mean() for each in self._losses[model])
        size = np.abs(self._cells["actual"].to_numpy()[rows]).mean()
        wape = mae / size if size else np.inf if mae else 0.0
        return [crps, mae, bias, coverage, *self._skill(model, self.baseline, rows), wape]

    def _compared(self, *models: Any) -> tuple[str, list[Array]]:
        """Return the name of the loss by which these models can be compared, and each one's losses."""
        losses = [self._losses[model] for model in models]
        if any(each.is_point for each in losses):
            return "absolute error", [each.absolute for each in losses]
        return "error (CRPS)", [each.crps for each in losses]

    def _groups(self, names: list[Any]) -> dict[tuple[Any, ...], Array]:
        if not names:
            return {(): np.arange(len(self._cells))}
        groups = self._cells.groupby(names, dropna=False, observed=True).indices
        return {key if names[1:] else (key,): rows for key, rows in groups.items()}

    def _skill(self, model: Any, other: Any, rows: Any = slice(None)) -> Skill:
        cutoffs, folds = np.unique(self._cells["fold"].to_numpy()[rows], return_inverse=True)
        ours, theirs = (np.bincount(folds, each[rows]) for each in self._compared(model, other)[1])
        return skill(ours, theirs, cutoffs, self.horizon)

    def _comparison(self, model: Any, other: Any) -> str:
        gain, low, high = self._skill(model, other)
        if not np.isfinite(gain):
            return f"{other} made no error, so {model} is worse."
        side = "lower" if gain >= 0 else "higher"
        loss = self._compared(model, other)[0]
        text = f"The {loss} of {model} is {abs(gain):.0%} {side} than that of {other}."
        if separate_folds(self._cells["fold"].unique(), self.horizon) < FEWEST_FOLDS:
            return f"{text} With so few separate folds, we cannot tell whether that is chance."
        said = (
            "That could be chance"
            if low <= 0 <= high
            else f"So {model if gain > 0 else other} is better"
        )
        said += "" if low <= 0 <= high else ", by more than chance"
        return (
            f"{text} {said}: the {CONFIDENCE:.0%} interval of the gain is {low:.0%} to {high:.0%}."
        )

    def _coverage(self, model: Any) -> str:
        """Judge the intervals against what they promised, which for whole numbers is more than was asked."""
        if (losses := self._losses[model]).is_point:
            return f"{model} gives no intervals, so it is scored as a point."
        held, promised = losses.covered.mean(), losses.promised.mean()
        misses = losses.covered - losses.promised
        by_fold = np.bincount(np.unique(self._cells["fold"], return_inverse=True)[1], misses)
        folds = separate_folds(self._cells["fold"].unique(), self.horizon)
        error = by_fold.std() * len(by_fold) / len(misses) / np.sqrt(max(folds - 1, 1))
        error = max(error, np.sqrt(max(promised * (1 - promised), 0) / len(misses)))
        gap = abs(held - promised)
        side = "too narrow" if held < promised else "too wide"
        said = (
            "about right"
            if gap <= _NEAR
            else side
            if gap > 2 * error and folds >= FEWEST_FOLDS
            else f"perhaps {side}"
        )
        text = f"The {self.coverage:.0%} intervals of {model} are {said}: they held {held:.0%} of values"
        more = promised > self.coverage + _VISIBLE
        return text + (
            f", and promised {promised:.0%}, since values can lie on a limit." if more else "."
        )

    def _weakest(self, model: Any) -> str:
        found, losses = [], self._compared(model, self.baseline)[1]
        for word, names in ("at step", ["step"]), ("on series", self._labels[:-1]):
            if len(groups := self._groups(names)) > 1:
                sums = {
                    key: [each[rows].sum() + 1e-300 for each in losses]
                    for key, rows in groups.items()
                }
                key = max(sums, key=lambda each: np.log(sums[each][0]) - np.log(sums[each][1]))
                gain = self._skill(model, self.baseline, groups[key]).skill
                found.append(f"{word} {'/'.join(map(str, key))} (skill {gain:.0%})")
        return f"Against {self.baseline}, it does worst {' and '.join(found)}." if found else ""

    def __repr__(self) -> str:
        rivals = [name for name in self._losses if name != self.baseline]
        means = [each.mean() for each in self._compared(*self._losses)[1]]
        best, *others = sorted(rivals, key=dict(zip(self._losses, means, strict=True)).__getitem__)
        lines = [
            f"{len(self._cells):,} values were forecast from {self._cells['fold'].nunique()} cutoff(s), "
            f"up to {self.horizon} step(s) ahead.",
            self._comparison(best, self.baseline),
            self._coverage(best),
            self._weakest(best),
            *(self._comparison(best, other) for other in others),
            *self._notes,
        ]
        for model, count in self.failures["model"].value_counts().items():
            lines.append(
                f"{model} failed {count} time(s), and no model is scored there: see failures."
            )
        return "\n".join(filter(None, lines))
