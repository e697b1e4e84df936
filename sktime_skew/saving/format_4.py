"""Turns the plain records of format 4 into those of format 5."""

from sktime_skew.saving.format_3 import Plain


def migrate(panel: Plain | None) -> Plain | None:
    """Return the panel with a record for each failure. Those series were still forecast, and still are."""
    if panel is None:
        return None
    failures = {
        key: {"__record__": "failure", "cause": cause, "stale": False}
        for key, cause in panel.get("failures", {}).items()
    }
    return panel | {"failures": failures}


def arguments(old: Plain) -> Plain:
    """``sp=None`` meant no season, and now leaves the season to the data."""
    return old | {"sp": 1} if old.get("sp", 1) is None else old
