"""The saved form of a forecaster's series and fits: a format number, and plain values.

To change what is saved, raise FORMAT, add a reader that turns the last format into the new one, and
add fixtures under ``tests/saved``. An old reader knows no class, so it never changes.
"""

from typing import Any

from sktime_skew.records import from_plain, to_plain
from sktime_skew.saving import format_1, format_2, format_3, format_4
from sktime_skew.saving.format_3 import Plain as Plain
from sktime_skew.saving.indexes import without_indexes

FORMAT = 5


def write(state: Plain, panel: Any, pretrained: Plain) -> Plain:
    state = state | without_indexes({key: state[key] for key in ("params", "fh") if key in state})
    return state | {"format": FORMAT, "panel": to_plain(panel), "pretrained": to_plain(pretrained)}


def read(state: Plain) -> tuple[Any, Plain]:
    """The panel, if the forecaster was fitted, and what it learned by pretraining."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This forecaster was saved in format {state['format']}, by a newer sktime-skew. "
            f"This version reads formats up to {FORMAT}: upgrade the package."
        )
    if state["format"] == 1:
        plain: Any = format_1.migrate(state), {}
    else:
        plain = state["panel"], state.get("pretrained", {})
    if state["format"] == 2:
        plain = format_2.migrate(plain)
    if state["format"] <= 3:
        plain = format_3.migrate(plain)
    if state["format"] <= 4:
        plain = format_4.migrate(plain)
    return from_plain(plain)


def arguments(state: Plain) -> Plain:
    """Return the saved arguments, as they are written today."""
    return format_4.arguments(state["params"]) if state["format"] <= 4 else state["params"]
