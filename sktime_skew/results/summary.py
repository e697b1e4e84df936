"""The object that ``summary()`` returns."""

import html
import textwrap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sktime_skew._types import Named
from sktime_skew.defaults import Defaults
from sktime_skew.frames.calendar import is_weekly, starts_weeks
from sktime_skew.frames.panel import Key, public_key
from sktime_skew.inference.diagnostics import residual_checks
from sktime_skew.panels.fitted_series import FittedSeries
from sktime_skew.panels.reductions import residuals
from sktime_skew.results import overview
from sktime_skew.results.effects import effect_tables, inseparable
from sktime_skew.results.estimates import Report, report

_MOST_EFFECTS, _MOST_SERIES = 15, 5
_WORDS = {"signal": "a given state", "deviation": "passing deviations", "trend": "a trend"}
_WORDS |= {"calendar": "calendar effects", "correction": "a correction from the recent past"}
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


def _sentence(unit: FittedSeries, name: str, figures: Named) -> str:
    terms, labels = unit.parts(), unit.labels()[[0, -1]].astype(str)
    words = list(dict.fromkeys(_WORDS[p.component] for p in terms if p.component in _WORDS))
    names = [name for stage in unit.models() for name in stage.leader.fit.model.state_names]
    if not any(name.startswith("slope") for name in names):
        words = ["a level" if word == _WORDS["trend"] else word for word in words]
    periods = [f"{period:g}" for period in overview.seasons_shown(unit)]
    if periods:
        words.insert(1, f"{'seasons' if periods[1:] else 'a season'} of {_listed(periods)} steps")
    count = len(unit.series.encoder.columns)
    if unit.series.encoder.calendar:
        words.append("holidays")
    if count:
        words.append("1 regressor" if count == 1 else f"{count} regressors")
    chosen = f" (mostly {figures['model']})" if figures["model"] else ""
    return (
        f"{name}{chosen} with {_listed(words) or 'noise alone'}, fitted to {figures['length']:,} "
        f"values ({figures['kind']}) from {labels[0]} to {labels[1]}."
    )


def _report(unit: FittedSeries) -> Report:
    """The fit's, with its episodes by their labels."""
    found, notes = report(unit.stages()), []
    for start, values, *_ in unit.fit.breaks:
        first, last = unit.series.grid.labels(np.array([start, start + len(values) - 1])).astype(
            str
        )
        span = f"{first} to {last}" if len(values) > 1 else first
        notes.append(
            f"Episode, left out of the fit: {span}." if len(values) else f"Lasting shift at {span}."
        )
    if unit.series.absent == "zero":
        notes.append('A time with no row is taken for a zero. Set absent="missing" if it is not.')
    for k in unit.series.encoder.blank_at_zero:
        name = unit.series.encoder.sources[k]
        notes.append(
            f"Column {name!r} of X is zero only where y is, so a zero there is taken for its last value."
        )
    if (written := unit.series.grid.written) and unit.series.grid.tz:
        notes.append(f"The times are read as midnights in a zone like {unit.series.grid.tz}.")
    elif written:
        notes.append(f"The times are read as dates, written {written}.")
    if unit.series.encoder.calendar and is_weekly(unit.series.grid):
        day = "first" if starts_weeks(unit.series.grid, unit.series.encoder.label) else "last"
        notes.append(f"Each week's timestamp is taken for its {day} day. Set label to change that.")
    return found._replace(notes=found.notes + notes + inseparable(unit))


def section(unit: FittedSeries, name: str, rng: np.random.Generator, defaults: Defaults) -> Section:
    checked: Named = {}
    found = _report(unit)
    errors, figures = residuals(unit, "quantile", rng), overview.figures_of(unit)[0]
    for column, values in zip(unit.series.columns, errors.T, strict=True):
        suffix = f"[{column}]" if errors.shape[1] > 1 else ""
        checked |= {f"residual {k}{suffix}": v for k, v in residual_checks(values).items()}
    tables = effect_tables(unit, overview.COVERAGE, rng)
    return Section(
        _sentence(unit, name, figures),
        found._replace(statistics=found.statistics | checked),
        figures | {"period": overview.naive_period(unit)},
        pd.concat(tables) if len(tables) > 1 else next(iter(tables.values())),
        overview.warnings_of(unit, figures, defaults),
    )


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is pd.NA else str(value)
    return "" if value != value else f"{value:.2f}" if 100 <= abs(value) < 1e7 else f"{value:.4g}"


def _of_series(section: Section) -> list[Block]:
    blocks: list[Block] = [section.sentence]
    if len(section.effects):
        width = section.effects["upper"] - section.effects["lower"]
        clearest = (section.effects["effect"].abs() / width).rank(
            ascending=False, method="first", na_option="bottom"
        )
        some = (
            f" (the clearest {_MOST_EFFECTS}: see effects())" if len(width) > _MOST_EFFECTS else ""
        )
        title = f"Effects of one unit more, in the units of y, with {overview.COVERAGE:.0%} intervals{some}:"
        blocks += [title, section.effects[clearest <= _MOST_EFFECTS]]
    score, coverage, period = (section.figures[name] for name in ("score", "coverage", "period"))
    if score == score:
        rival = f"seasonal naive's (period {period})" if period > 1 else "the naive forecast's"
        blocks.append(
            f"One step ahead, its error is {score:.2f} times {rival}, and its "
            f"{overview.COVERAGE:.0%} intervals cover {coverage:.0%} of the values."
        )
    blocks += [f"Warning: {text}" for text in section.warnings]
    blocks += [note for note in section.report.notes if note not in section.warnings]
    statistics = pd.Series(section.report.statistics, dtype=object)
    unused = statistics.index.str.startswith("weight: ") & (statistics == 0)
    return [
        *blocks,
        "Details of the estimation:",
        pd.DataFrame(section.report.estimates).T,
        statistics[~unused].to_frame(""),
    ]


def _of_panel(title: str, sections: dict[Key, Section], failures: dict[Key, str]) -> list[Block]:
    labels = pd.Index([public_key(key) for key in sections])
    table = pd.DataFrame([section.figures for section in sections.values()], labels).drop(
        columns="period"
    )

    def counted(column: str) -> str:
        counts = table[column].replace("", title).value_counts()
        some = [f"{name} ({count:,})" for name, count in counts.head(4).items()]
        if len(counts) > len(some):
            some.append(f"others ({counts[len(some) :].sum():,})")
        return "; ".join(some)

    spread = table[["length", "coverage", "score"]].quantile([0, 0.1, 0.5, 0.9, 1]).T
    blocks: list[Block] = [
        f"{title}, fitted to {len(table):,} series. Kinds: {counted('kind')}. "
        f"Seasons: {counted('seasons')}. Models: {counted('model')}.",
        f"One step ahead: coverage of {overview.COVERAGE:.0%} intervals, "
        "and error over seasonal naive's (score).",
        spread.set_axis(["least", "10%", "median", "90%", "most"], axis=1),
    ]
    effects = [section.effects["effect"] for section in sections.values()]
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
    warned = {key: section.warnings[0] for key, section in sections.items() if section.warnings}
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
        self.title, reports = title, {label: section.report for label, section in sections.items()}
        tables = {label: pd.DataFrame(report.estimates).T for label, report in reports.items()}
        statistics = {label: report.statistics for label, report in reports.items()}
        if list(sections) == [()]:
            self.estimates, self.statistics = tables[()], pd.Series(statistics[()], dtype=object)
        else:
            self.estimates = pd.concat(tables)
            self.statistics = pd.DataFrame(statistics.values(), pd.Index(list(statistics)))
        shared = set.intersection(*(set(report.notes) for report in reports.values()))
        notes = (
            note if note in shared else f"{label}: {note}"
            for label, report in reports.items()
            for note in report.notes
        )
        self.notes = list(dict.fromkeys(notes))
        alone = list(sections) == [()]
        blocks = _of_series(sections[()]) if alone else _of_panel(title, sections, failures or {})
        self._blocks = [
            b if isinstance(b, str) else b.astype(object).map(_number) for b in blocks if len(b)
        ]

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
