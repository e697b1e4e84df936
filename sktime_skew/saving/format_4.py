"""Turns the plain records of format 4 into those of format 5."""

from typing import Any

from sktime_skew.records import TAG
from sktime_skew.saving.format_3 import Plain, each_record


def _migrated(tag: str, old: Plain) -> Plain:
    if tag == "panel":  # a series whose update had failed was still forecast
        failures = old.get("failures", {}).items()
        old["failures"] = {
            k: {TAG: "failure", "cause": text, "stale": False} for k, text in failures
        }
    if tag == "design":  # a level that had not occurred was coded as the others were
        old["ranges"] = old["ranges"].copy()
        for block in old["blocks"]:
            if block["basis"] == "levels":
                old["ranges"][2, list(block["sources"])] = 1.0
    return {TAG: tag} | old


def migrate(value: Any) -> Any:
    return each_record(value, _migrated)


def arguments(old: Plain) -> Plain:
    """``sp=None`` meant no season, and now leaves the season to the data."""
    return old | {"sp": 1} if old.get("sp", 1) is None else old
