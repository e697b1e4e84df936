"""The object that ``summary()`` returns."""

import html
import textwrap
from typing import Any

import pandas as pd

from sktime_skew.fits.base import Report


def _number(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if value != value else f"{value:.2f}" if 100 <= abs(value) < 1e7 else f"{value:.4g}"


class Summary:
    """A fit's estimates and diagnostics. It prints as text, and shows as HTML in a notebook.

    Attributes
    ----------
    estimates : pd.DataFrame
        A row for each estimated parameter, under its series' labels if there are several.
    statistics : pd.Series
        Log-likelihood, AIC, BIC, DIC and diagnostics. With several series, a frame with a row each.
    notes : list of str
    """

    def __init__(self, title: str, sections: dict[tuple[Any, ...], Report]) -> None:
        self.title = title
        tables = {label: pd.DataFrame(own.estimates).T for label, own in sections.items()}
        statistics = {label: own.statistics for label, own in sections.items()}
        if list(sections) == [()]:
            self.estimates, self.statistics = tables[()], pd.Series(statistics[()], dtype=object)
        else:
            self.estimates = pd.concat(tables)
            self.statistics = pd.DataFrame(statistics.values(), pd.Index(list(statistics)))
        notes = (
            note if all(note in other.notes for other in sections.values()) else f"{label}: {note}"
            for label, own in sections.items()
            for note in own.notes
        )
        self.notes = list(dict.fromkeys(notes))

    def _tables(self) -> list[pd.DataFrame]:
        statistics = self.statistics
        tables = [self.estimates, statistics.to_frame("") if statistics.ndim == 1 else statistics]
        return [table.map(_number) for table in tables if len(table)]

    def __repr__(self) -> str:
        tables = [table.to_string(max_rows=200).strip("\n") for table in self._tables()]
        return "\n\n".join([self.title, *tables, *(textwrap.fill(note, 90) for note in self.notes)])

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html(max_rows=200) for table in self._tables())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<h4>{self.title}</h4>{tables}{notes}"
