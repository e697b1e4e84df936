"""How later values differ from what was forecast, as a table and in plain sentences."""

import html
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from sktime_skew._types import Array

_MOST_VERDICTS = 5


def comparison(actual: Array, expected: Array, paths: Array, coverage: float) -> dict[str, Array]:
    """Of one column's values with its forecast and its ``paths`` (count, steps)."""
    levels, gaps = [(1 - coverage) / 2, (1 + coverage) / 2], actual - paths
    sums = np.nancumsum(gaps, axis=1)
    (lower, upper), (low, high) = (
        np.quantile(values, levels, 0, method="inverted_cdf") for values in (gaps, sums)
    )
    # The actual values count as one more path, so that no chance is zero.
    tail = 1 + np.minimum(np.sum(sums >= 0, axis=0), np.sum(sums <= 0, axis=0))
    cumulative = np.nancumsum(actual - expected)
    base = np.abs(np.cumsum(np.where(np.isnan(actual), 0, expected)))
    hundredth = np.where(base > 0, base / 100, np.nan)
    return {
        "actual": actual,
        "expected": expected,
        "effect": actual - expected,
        "lower": lower,
        "upper": upper,
        "cumulative": cumulative,
        "cumulative_lower": low,
        "cumulative_upper": high,
        "probability": np.minimum(2 * tail / (len(paths) + 1), 1),
        "percent": cumulative / hundredth,
        "percent_lower": low / hundredth,
        "percent_upper": high / hundredth,
    }


def _figures(steps: pd.DataFrame) -> pd.DataFrame:
    last, ends = steps.iloc[-1], ("", "_lower", "_upper")
    total = np.array(
        [
            steps["actual"].sum(),
            steps["expected"].sum(),
            *(last[f"cumulative{end}"] for end in ends),
        ]
    )
    rows = [total / len(steps), total, [np.nan, np.nan, *(last[f"percent{end}"] for end in ends)]]
    return pd.DataFrame(
        rows, ["average", "total", "percent"], ["actual", "expected", "effect", "lower", "upper"]
    )


def _number(value: float) -> str:
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _verdict(steps: pd.DataFrame, coverage: float) -> str:
    figures, chance = _figures(steps), steps["probability"].iloc[-1]
    actual, expected, effect, lower, upper = figures.loc["total"]
    percent = figures.loc["percent", "effect"]
    in_percent = "" if percent != percent else f", or {abs(percent):.1f}%"
    if lower > 0 or upper < 0:
        finding = f"y was clearly {'higher' if lower > 0 else 'lower'} than expected."
        caution = (
            "That the change was the cause rests on nothing else having changed at the same time."
        )
    else:
        finding = "There is no clear effect."
        caution = "An effect within that interval may still be there."
    return (
        f"{finding} Over {len(steps)} steps it added up to {_number(actual)}, where "
        f"{_number(expected)} was expected without the change. That is {_number(abs(effect))} "
        f"{'more' if effect > 0 else 'less'}{in_percent}. "
        f"The {coverage:.0%} interval of the difference runs from {_number(lower)} to {_number(upper)}. Had "
        f"nothing changed, a gap this large would come about {100 * chance:.2g}% of the time; this is not "
        f"the chance that there was no effect. {caution}"
    )


class ImpactSummary:
    """The average, total and relative effect of a change. It prints as text, and as HTML in a notebook.

    Attributes
    ----------
    table : pd.DataFrame
        The rows "average", "total" and "percent", under each series' labels if there are several.
    verdicts : dict
        What each series' figures mean, in plain sentences.
    """

    def __init__(self, tables: dict[Any, pd.DataFrame], coverage: float) -> None:
        tables = {key: steps for key, steps in tables.items() if len(steps)}
        if not tables:
            raise ValueError("y has no values after the cutoff, so there is nothing to compare.")
        self.verdicts = {key: _verdict(steps, coverage) for key, steps in tables.items()}
        figures = {key: _figures(steps) for key, steps in tables.items()}
        self.table = figures[()] if () in figures else pd.concat(figures)

    def _texts(self) -> list[str]:
        texts = [
            f"{', '.join(map(str, key))}: {text}" if key else text
            for key, text in self.verdicts.items()
        ]
        more = (
            [f"The attribute verdicts has all {len(texts):,}."]
            if len(texts) > _MOST_VERDICTS
            else []
        )
        return texts[:_MOST_VERDICTS] + more

    def __repr__(self) -> str:
        table = self.table.map(_number).to_string(max_rows=60)
        return "\n\n".join([*(textwrap.fill(text, 90) for text in self._texts()), table])

    def _repr_html_(self) -> str:
        texts = "".join(f"<p>{html.escape(text)}</p>" for text in self._texts())
        return texts + str(self.table.map(_number).to_html(max_rows=60))
