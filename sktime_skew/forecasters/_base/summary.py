"""The object that ``summary()`` returns."""

import html
import textwrap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_skew._types import Named
from sktime_skew.fits.base import Report
from sktime_skew.forecasters._base import overview, questions
from sktime_skew.forecasters._base.reductions import residuals
from sktime_skew.forecasters._base.unit import Unit
from sktime_skew.frames.panel import Key, public_key
from sktime_skew.inference.diagnostics import residual_checks

_MOST_EFFECTS, _MOST_SERIES = 15, 5
_WORDS = {"signal": "a given state", "deviation": "passing deviations", "trend": "a trend"}
_WORDS |= {"cycle": "a cycle", "skew": "a skewed part", "autoregressive": "an autoregression"}
Block: TypeAlias = str | pd.DataFrame


class Section(NamedTuple):
    """What is said of one fit."""

    sentence: str
    report: Report
    figures: Named
    effects: pd.DataFrame
    warnings: list[str]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _sentence(unit: Unit, name: str, figures: Named) -> str:
    parts, labels = unit.fit.details.parts(), unit.labels()[[0, -1]].astype(str)
    words = list(dict.fromkeys(_WORDS[p.component] for p in parts if p.component in _WORDS))
    periods = [f"{period:g}" for period in overview.seasons(unit)]
    if periods:
        words.insert(1, f"{'seasons' if periods[1:] else 'a season'} of {_listed(periods)} steps")
    count = len(unit.series.encoder.columns)
    words += ["holidays"] * bool(unit.series.encoder.calendar)
    words += [f"{count} regressor{'s' * (count > 1)}"] * bool(count)
    chosen = f" (mostly {figures['model']})" * bool(figures["model"])
    return (
        f"{name}{chosen} with {_listed(words) or 'noise alone'}, fitted to {figures['length']:,} "
        f"values ({figures['kind']}) from {labels[0]} to {labels[1]}."
    )


def section(unit: Unit, name: str, rng: np.random.Generator) -> Section:
    checked: Named = {}
    report = unit.report()
    errors, figures = residuals(unit, "quantile", rng), overview.figures_of(unit)[0]
    for column, own in zip(unit.series.columns, errors.T, strict=True):
        suffix = f"[{column}]" if errors.shape[1] > 1 else ""
        checked |= {f"residual {k}{suffix}": v for k, v in residual_checks(own).items()}
    tables = questions.effects(unit, 0.95, rng)
    return Section(
        _sentence(unit, name, figures),
        report._replace(statistics=report.statistics | checked),
        figures | {"period": overview.naive_period(unit)},
        pd.concat(tables) if len(tables) > 1 else next(iter(tables.values())),
        overview.warnings_of(unit, figures),
    )


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if value != value else f"{value:.2f}" if 100 <= abs(value) < 1e7 else f"{value:.4g}"


def _of_series(own: Section) -> list[Block]:
    blocks: list[Block] = [own.sentence]
    if len(own.effects):
        width = own.effects["upper"] - own.effects["lower"]
        clearest = (own.effects["effect"].abs() / width).rank(
            ascending=False, method="first", na_option="bottom"
        )
        some = f" (the clearest {_MOST_EFFECTS}: see effects())" * (len(width) > _MOST_EFFECTS)
        title = f"Effects of one unit more, in the units of y, with 95% intervals{some}:"
        blocks += [title, own.effects[clearest <= _MOST_EFFECTS]]
    score, coverage, period = (own.figures[name] for name in ("score", "coverage", "period"))
    if score == score:
        rival = f"seasonal naive's (period {period})" if period > 1 else "the naive forecast's"
        blocks.append(
            f"One step ahead, its error is {score:.2f} times {rival}, and its "
            f"{overview.COVERAGE:.0%} intervals cover {coverage:.0%} of the values."
        )
    blocks += [f"Warning: {text}" for text in own.warnings]
    blocks += [note for note in own.report.notes if note not in own.warnings]
    statistics = pd.Series(own.report.statistics, dtype=object)
    unused = statistics.index.str.startswith("weight: ") & (statistics == 0)
    return [
        *blocks,
        "Details of the estimation:",
        pd.DataFrame(own.report.estimates).T,
        statistics[~unused].to_frame(""),
    ]


def _of_panel(title: str, sections: dict[Key, Section], failures: dict[Key, str]) -> list[Block]:
    labels = pd.Index([public_key(key) for key in sections])
    table = pd.DataFrame([own.figures for own in sections.values()], labels).drop(columns="period")

    def shares(column: str) -> str:
        counts = table[column].replace("", title).value_counts()
        some = [f"{name} ({count:,})" for name, count in counts.head(4).items()]
        return "; ".join(some + [f"others ({counts[4:].sum():,})"] * (len(counts) > 4))

    spread = table[["length", "coverage", "score"]].quantile([0, 0.1, 0.5, 0.9, 1]).T
    blocks: list[Block] = [
        f"{title}, fitted to {len(table):,} series. Kinds: {shares('kind')}. "
        f"Seasons: {shares('seasons')}. Models: {shares('model')}.",
        f"One step ahead: coverage of {overview.COVERAGE:.0%} intervals, "
        "and error over seasonal naive's (score).",
        spread.set_axis(["least", "10%", "median", "90%", "most"], axis=1),
    ]
    effects = [own.effects["effect"] for own in sections.values()]
    if len(effects[0]):
        middle = pd.concat(effects, axis=1).quantile([0.1, 0.5, 0.9], axis=1).T
        largest = middle.loc[middle[0.5].abs().nlargest(_MOST_SERIES).index]
        blocks += [
            "The largest effects, across series:",
            largest.set_axis(["10%", "median", "90%"], axis=1),
        ]
    worst = table.sort_values("score", ascending=False).head(_MOST_SERIES)
    blocks += [
        "The worst scores; overview() has every series:",
        worst.drop(columns=["seasons", "model"]),
    ]
    warned = {key: own.warnings[0] for key, own in sections.items() if own.warnings}
    for word, found in (("had a warning", warned), ("failed", failures)):
        for key, text in list(found.items())[:1]:
            blocks.append(f"{len(found):,} series {word}. The first is {public_key(key)!r}: {text}")
    return blocks


class Summary:
    """What was fitted and how well. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    estimates : pd.DataFrame
        A row for each estimated parameter, under its series' labels if there are several.
    statistics : pd.Series
        Log-likelihood, AIC, BIC, DIC and diagnostics. With several series, a frame with a row each.
    notes : list of str
    """

    def __init__(
        self, title: str, sections: dict[Key, Section], failures: dict[Key, str] | None = None
    ) -> None:
        self.title, reports = title, {label: own.report for label, own in sections.items()}
        tables = {label: pd.DataFrame(own.estimates).T for label, own in reports.items()}
        statistics = {label: own.statistics for label, own in reports.items()}
        if list(sections) == [()]:
            self.estimates, self.statistics = tables[()], pd.Series(statistics[()], dtype=object)
        else:
            self.estimates = pd.concat(tables)
            self.statistics = pd.DataFrame(statistics.values(), pd.Index(list(statistics)))
        shared = set.intersection(*(set(own.notes) for own in reports.values()))
        notes = (
            note if note in shared else f"{label}: {note}"
            for label, own in reports.items()
            for note in own.notes
        )
        self.notes = list(dict.fromkeys(notes))
        alone = list(sections) == [()]
        blocks = _of_series(sections[()]) if alone else _of_panel(title, sections, failures or {})
        self._blocks = [b if isinstance(b, str) else b.map(_number) for b in blocks if len(b)]

    def __repr__(self) -> str:
        texts = [
            textwrap.fill(block, 90) if isinstance(block, str) else block.to_string(max_rows=200)
            for block in self._blocks
        ]
        lines = ([line.rstrip() for line in text.splitlines() if line.strip()] for text in texts)
        return "\n\n".join(map("\n".join, lines)).replace(":\n\n", ":\n")

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(block)}</p>"
            if isinstance(block, str)
            else block.to_html(max_rows=200)
            for block in self._blocks
        )
