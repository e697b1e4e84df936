"""One warning for one cause, with the number of series that it affects."""

import re
import warnings
from collections.abc import Iterable

from sktime_skew.frames.panel import Key, public_key

_MOST_CAUSES = 5
_FIGURES = re.compile(r"('[^']*')|[-+]?\d[\d.,:e+\- ]*")  # a quoted name is part of the cause


def warn_by_cause(found: Iterable[tuple[Key, str]], kind: type[Warning] = UserWarning) -> None:
    """Warn once for each cause. Texts that differ only in their figures have the same one."""
    causes: dict[str, dict[Key, str]] = {}
    for key, text in found:
        causes.setdefault(_FIGURES.sub(r"\1", text), {}).setdefault(key, text)
    for texts in sorted(causes.values(), key=len, reverse=True)[:_MOST_CAUSES]:
        key, text = next(iter(texts.items()))
        who = f"{len(texts):,} series, such as" if len(texts) > 1 else "Series"
        warnings.warn(f"{who} {public_key(key)!r}: {text}" if key else text, kind, stacklevel=3)
