"""The saved form of a forecaster's series and fits: a format number, and plain values.

To change what is saved, raise FORMAT, migrate the older form in ``read``, and add fixtures under
``tests/saved``.
"""

from sktime_skew.forecasters._base import format_1
from sktime_skew.forecasters._base.format_1 import Plain as Plain
from sktime_skew.forecasters._base.panel import Panel
from sktime_skew.records import from_plain, to_plain

FORMAT = 2


def write(state: Plain, panel: Panel | None) -> Plain:
    return state | {"format": FORMAT, "panel": to_plain(panel)}


def read(state: Plain) -> Panel | None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This forecaster was saved in format {state['format']}, by a newer sktime-skew. "
            f"This version reads formats up to {FORMAT}: upgrade the package."
        )
    return from_plain(format_1.migrate(state) if state["format"] == 1 else state["panel"])
